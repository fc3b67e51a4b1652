"""Block effects against lme4, and the safeguarded EBP."""

import numpy as np
import pandas as pd
import pytest
from library_data import (
    POVERTY_LINE,
    UNIT_ESTIMATORS,
    UNIT_MODEL,
    table,
)
from numpy.testing import assert_allclose

import saelib

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")


@pytest.mark.parametrize(
    ("name", "variances", "slopes", "errors", "effects"),
    [
        (
            "ebp",
            [0.0220568973253, 0.0097108915547, 0.1676272770544],
            [13.423888627505, -0.096846087802, 0.063345122414],
            [0.0865070673506, 0.0123140864078, 0.0084310344191],
            [-0.034942601542, -0.117048359460, -0.076161704809],
        ),
        (
            "eblup",
            [12860785645.3, 8826323292.3, 137502122762.4],
            [711318.829256, -71864.937409, 55400.943727],
            [75592.9633579, 11156.9918976, 7622.0997755],
            [-43393.699203, -92064.417979, -28998.984693],
        ),
    ],
)
def test_the_block_model_equals_lme4(name, variances, slopes, errors, effects):
    """lme4 1.1.31: lmer(y ~ members + schooling + (1 | area) + (1 | area:psu)), with y expenditure or its log."""
    fit = UNIT_ESTIMATORS[name](table("households"), table("census"), psu="psu")
    assert_allclose(fit.variance_components[["area", "block", "unit"]], variances, rtol=1e-5)
    assert_allclose(fit.coefficients.estimate, slopes, rtol=1e-6)
    assert_allclose(fit.coefficients.std_error, errors, rtol=1e-5)
    assert_allclose(fit.random_effects.iloc[:3], effects, rtol=1e-5)


def test_with_blocks_the_ebp_has_the_same_mse_by_formula_and_by_bootstrap():
    options = {"area": "area", "population": table("census"), "psu": "psu"}
    analytic = saelib.ebp(UNIT_MODEL, table("households"), **options).estimates
    resampled = saelib.ebp(UNIT_MODEL, table("households"), **options, mse="bootstrap", replicates=100).estimates
    assert (resampled.mse / analytic.mse).mean() == pytest.approx(1, abs=0.2)  # twelve areas, and 100 replicates


def test_the_safeguarded_mean_is_right_when_logs_are_skewed():
    """An exponential tail of mean 0.5 makes the true factor 1.213, where a normal curve gives 1.133."""
    rng, area = np.random.default_rng(0), np.repeat(np.arange(60), 600)
    census = pd.DataFrame({"area": area, "x": rng.standard_normal(len(area))})
    census["y"] = np.exp(0.2 * census.x + rng.normal(0, 0.2, 60)[area] + rng.exponential(0.5, len(area)))
    sample = census.iloc[::6]

    def against_direct(**options):
        return (
            saelib.ebp("y ~ x", sample, area="area", population=census, **options).estimates.estimate.mean()
            / sample.y.mean()
        )

    assert against_direct() < 0.96
    assert against_direct(safeguards=True) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(("psu", "expected"), [("area", "single 'area'"), ("row", "of its own")])
def test_blocks_that_cannot_have_an_effect_are_noted(psu, expected):
    fit = UNIT_ESTIMATORS["ebp"](table("households").assign(row=range(380)), table("census"), psu=psu)
    assert expected in fit.notes[0]
    assert "block" not in fit.variance_components


@pytest.mark.parametrize("model", ["expenditure ~ 1", "expenditure ~ of_area"])
def test_the_safeguarded_ebp_needs_no_household_covariate(model):
    sample, census = (
        table(name).assign(of_area=lambda t: t.area.str[1:].astype(int) % 5) for name in ("households", "census")
    )
    options = {"area": "area", "population": census, "psu": "psu"}
    found = saelib.ebp(model, sample, **options, safeguards=True, indicator="headcount", poverty_line=POVERTY_LINE)
    by_the_sample = np.average(
        found.estimates.estimate[sample.area.value_counts().index], weights=sample.area.value_counts()
    )
    assert by_the_sample == pytest.approx((sample.expenditure < POVERTY_LINE).mean(), abs=0.01)
