"""``recipe: paper`` is each paper's own method. Each test spells that out from the paper, in plain library calls."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import saelib
from saelib import studies
from saelib.studies.checks.fit import doubts

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")


def fitted(chapter):
    study = studies.case(chapter)
    assert study.settings.recipe == "paper"
    return study, study.area_table(), studies.estimate(study)


def assert_same(result, expected):
    assert_allclose(result.estimates[["estimate", "mse"]], expected.estimates[["estimate", "mse"]], rtol=1e-9)


def test_jambi():
    """Ginanjar and others (2022): logs, backward elimination at 5%, REML, four K-medoids clusters, cluster means."""
    study, data, result = fitted("jambi")
    given = {"variance": "var_expenditure", "area": "code", "transform": "log", "method": "reml"}
    every = saelib.formula("expenditure", study.covariates)
    chosen = saelib.select_variables(every, data, **given, direction="backward", criterion="p-value", level=0.05)
    clusters = saelib.cluster_areas(data, chosen.selected, area="code", k=4, method="k-medoids")
    assert_same(result, saelib.fay_herriot(chosen.formula, data, **given, nonsampled="cluster-mean", clusters=clusters))


def test_central_java():
    """Desiyanti and others (2023): stepwise, a diagonal Σ by REML, K-medoids by silhouette, cluster means."""
    study, data, result = fitted("central-java")
    formulas = []
    clusters = []
    for name in ("food", "non-food"):
        every = saelib.formula(name, study.covariates)
        chosen = saelib.select_variables(every, data, variance=f"var_{name}", area="code", direction="stepwise")
        formulas.append(chosen.formula)
        clusters.append(saelib.cluster_areas(data, chosen.selected, area="code", method="k-medoids"))
    own = {"structure": "diagonal", "method": "reml", "nonsampled": "cluster-mean", "clusters": clusters}
    assert_same(result, saelib.multivariate_fay_herriot(formulas, data, **study.joint_columns, **own))
    assert studies.case("central-java", structure="unstructured").settings.structure == "unstructured"


def test_garut():
    """Fauziah and others (2025): every covariate, a nested-error model of logs, the bias correction, M1 + M2."""
    study, _, result = fitted("garut")
    every = saelib.formula("expenditure", study.settings.auxiliary)
    census = {"area": "code", "population": study.population, "count": "households"}
    assert_same(result, saelib.ebp(every, study.households, **census, bias_correction=True, mse="analytic"))
    assert {extra.method.split(" of the ")[0] for extra in result.extras.values()} == {"Log-normal EBP"}


def test_south_sulawesi():
    """Miolo and others (2024): screening by correlation at 5%, backward by AIC, maximum likelihood, no logs."""
    study, data, result = fitted("south-sulawesi")
    given = {"variance": f"var_{study.response}", "area": "code", "method": "ml"}
    screened = saelib.correlations(data, study.response, study.covariates).query("p_value < 0.05").index
    every = saelib.formula(study.response, list(screened))
    chosen = saelib.select_variables(every, data, **given, direction="backward", criterion="aic")
    assert_same(result, saelib.fay_herriot(chosen.formula, data, **given))


def test_banyuwangi():
    """Kusuma and others (2017): all five covariates, and a vague Gamma prior on 1/σ², in Rp 100,000."""
    study, data, result = fitted("banyuwangi")
    assert len(study.settings.auxiliary) == 5
    in_its_unit = data.assign(expenditure=data.expenditure / 1e5, v=data.var_expenditure / 1e10)
    every = saelib.formula("expenditure", study.settings.auxiliary)
    expected = saelib.hierarchical_bayes(every, in_its_unit, variance="v", area="code", prior=(0.001, 0.001)).estimates
    assert_allclose(result.estimates.estimate, 1e5 * expected.estimate, rtol=1e-6)
    assert_allclose(result.estimates.rse, expected.rse, rtol=1e-4)


def test_an_adjusted_fit_is_blamed_on_a_zero_only_when_there_was_one():
    study, data, _ = fitted("jambi")
    for scale, was_zero in [(1, False), (1000, True)]:
        noisy = data.assign(v=np.where(data.expenditure > 0, scale * data.var_expenditure.median(), np.nan))
        fit = saelib.fay_herriot("expenditure ~ 1", noisy, variance="v", area="code", method="adjusted")
        assert any(found.kind == "adjusted-instead" for found in doubts(study, fit, fit, {})) == was_zero
