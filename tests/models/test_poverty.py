"""Poverty, quantiles and inequality from the EBP, against brute force on simulated households."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import saelib
from saelib.models.core.indicators import Indicator
from saelib.models.core.transforms import choose_transform
from scripts.coverage.poverty_study import POVERTY, QUANTILE, by_brute_force, measure
from scripts.coverage.survey_worlds import Province

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")
AREAS, LINE = 12, 0.8
INDICATORS = {"mean": {}, "median": {}, "gini": {}, "quantile": {"quantile": QUANTILE}}
INDICATORS |= {name: {"poverty_line": LINE} for name in POVERTY}


@pytest.fixture(scope="module")
def census():
    rng, area = np.random.default_rng(0), np.repeat(np.arange(AREAS), 3000)
    table = pd.DataFrame({"area": area, "regency": area // 4, "x": rng.normal(area / 10, 1)})
    table["members"] = 1 + rng.poisson(2.5, len(area))
    errors = rng.normal(0, 0.2, len(area)) + rng.exponential(0.3, len(area))
    table["y"] = np.exp(0.25 * table.x - 0.3 * np.log(table.members) + rng.normal(0, 0.15, AREAS)[area] + errors)
    return table


@pytest.fixture(scope="module", params=["log", "log-shift", "box-cox"])
def fit(census, request):
    options = {"members": "members", "regency": "regency", "safeguards": True, "transform": request.param}
    return saelib.ebp("y ~ x", census[::30], area="area", population=census, **options)


@pytest.mark.parametrize("name", INDICATORS)
def test_each_indicator_agrees_with_a_monte_carlo_of_whole_censuses(census, fit, name):
    """300 censuses are drawn from the fitted model, household by household, and each one's indicator is counted."""
    predictor, rng = fit._predictor, np.random.default_rng(1)
    model, fitted = predictor._distributions, predictor.fitted
    x = fitted.to_x(np.column_stack([np.ones(len(census)), census.x]), census.members.to_numpy())
    own, errors = x @ fitted.fit.beta[: x.shape[1]], model.errors
    rows = np.flatnonzero(census.area == 5)
    centre = np.average(own[rows], weights=census.members[rows])
    draws = []
    for _ in range(300):
        z_level, z_spread = rng.multivariate_normal([0, 0], [[1, errors.with_level[5]], [errors.with_level[5], 1]])
        spread = np.exp(errors.log_spread[5] + z_spread * errors.log_spread_error[5])
        slope = rng.normal(model.own_slope[5], model.own_slope_error[5])
        t = centre + slope * (own[rows] - centre) + model.level[5] + z_level * model.level_error[5] ** 0.5
        t += spread * np.interp(rng.random(len(rows)), errors.below, errors.points)
        draws.append(by_brute_force(model.transform.back(t), census.members.to_numpy()[rows], LINE)[name])

    indicator = Indicator(name, np.full(AREAS, LINE), INDICATORS[name].get("quantile", 0.5))
    unsampled = replace(model, unseen=model.everyone, errors=errors._replace(sample_size=np.inf))
    found = unsampled.predict(indicator, np.zeros(AREAS), None)[0]
    assert found.estimate[5] == pytest.approx(np.mean(draws), abs=3.5 * np.std(draws) / 300**0.5)
    assert found.mse[5] ** 0.5 == pytest.approx(np.std(draws), rel=0.15)  # 3.5 standard errors of 300 draws


@pytest.mark.parametrize("name", INDICATORS)
def test_areas_and_regencies_are_near_the_truth_for_people(census, fit, name):
    result = fit.also(name, **INDICATORS[name])
    for level, table in {"area": result.estimates, "regency": result.regencies}.items():
        parts = census.groupby(level)
        truth = [by_brute_force(part.y.to_numpy(), part.members.to_numpy(), LINE)[name] for _, part in parts]
        assert (np.abs(table.estimate - truth) < 3.5 * table.mse**0.5).all()
        assert ((table.lower < table.estimate) & (table.estimate < table.upper)).all()
    assert result.regencies.mse.max() < result.estimates.mse.max()


def test_a_regencys_headcount_is_the_mean_of_its_areas_by_people(census, fit):
    result, people = fit.also("headcount", poverty_line=LINE), census.groupby("area").members.sum()
    assert result.regencies.estimate[0] == pytest.approx(np.average(result.estimates.estimate[:4], weights=people[:4]))


def test_weights_remove_the_bias_of_a_design_that_favours_the_poor():
    province = Province(areas=48, favouring=1.5, seed=1)
    without, weighted = (measure(province, name, ("mean",), range(4))["mean"] for name in ("no weights", "as a rerun"))
    assert without["bias"] < -10
    assert abs(weighted["bias"]) < 3  # the standard error of four such surveys is about 1%


def test_equal_weights_change_nothing(census):
    sample = census[::30].assign(psu=np.arange(1200) // 10, weight=7.0)
    plain, weighted = (
        saelib.ebp("y ~ x", sample, area="area", population=census, psu="psu", **more)
        for more in ({}, {"weight": "weight"})
    )
    assert_allclose(weighted.coefficients, plain.coefficients, rtol=1e-5, atol=1e-9)
    assert_allclose(weighted.variance_components, plain.variance_components, atol=1e-7)


def test_the_shift_and_the_power_that_made_the_data_are_found():
    rng, area = np.random.default_rng(0), np.repeat(np.arange(40), 200)
    x = rng.standard_normal((len(area), 1))
    t = 0.3 * x[:, 0] + rng.normal(0, 0.3, len(area))
    assert choose_transform("log-shift", np.exp(t + 2) - 2, x, area).shift == pytest.approx(2, abs=0.4)
    assert choose_transform("box-cox", (3 + t) ** 2, x, area).power == pytest.approx(0.5, abs=0.08)


def test_zero_spending_needs_a_shift(census):
    sample = census[::30].assign(y=lambda t: t.y.mask(t.index % 3000 == 0, 0))
    with pytest.raises(saelib.SaeError, match="log-shift"):
        saelib.ebp("y ~ x", sample, area="area", population=census)
    for transform in ("log-shift", "box-cox"):
        found = saelib.ebp("y ~ x", sample, area="area", population=census, transform=transform)
        assert found.estimates.estimate.mean() == pytest.approx(sample.y.mean(), rel=0.03)


def test_a_census_in_parts_gives_the_same_as_a_whole_one(census):
    shuffled = census.sample(frac=1, random_state=0).sort_values("regency", ascending=False)
    options = {"area": "area", "members": "members", "safeguards": True, "clusters": "regency", "indicator": "gini"}
    whole, parts = (
        saelib.ebp("y ~ x", census[::30], population=given, **options)
        for given in (census, lambda: (shuffled[start : start + 5000] for start in range(0, len(census), 5000)))
    )
    pd.testing.assert_frame_equal(parts.estimates, whole.estimates, rtol=1e-4)
    assert pickle.loads(pickle.dumps(parts)).estimates.equals(parts.estimates)


def test_benchmarked_headcounts_stay_in_range(census, fit):
    sizes = census.groupby("area").members.sum().to_frame()
    found = saelib.benchmark(fit.also("headcount", poverty_line=LINE), sizes, target=0.8, size="members").estimates
    assert np.average(found.estimate, weights=sizes.members) == pytest.approx(0.8)
    assert found[["estimate", "lower", "upper"]].stack().between(0, 1).all()


def test_a_covariate_that_the_survey_defines_otherwise_is_doubtful(census):
    sample = census[::30].assign(x=lambda t: t.x + 0.5, weight=lambda t: 1.0 + t.area)
    found = saelib.compare_covariates("y ~ x + members", sample, area="area", population=census, weight="weight")
    assert_allclose(found.survey, np.average(sample[["x", "members"]], axis=0, weights=sample.weight))
    assert_allclose(found.census, census[["x", "members"]].mean())
    assert found.doubtful.tolist() == [True, False]
