"""The simulator draws what its documentation says. Moments are allowed about four standard errors."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import saelib
from saelib import simulate


def test_areas_follow_the_default_regression():
    areas = simulate.areas(10_000)
    effect = areas.truth - (1_100_000 + 30_000 * areas.doctors - 500_000 * areas.farm_share)
    assert effect.mean() == pytest.approx(0, abs=4 * 1200)
    assert effect.std() == pytest.approx(120_000, rel=0.03)
    assert_allclose(areas.doctors.agg(["mean", "std"]), [6, 4], rtol=0.04)
    assert areas.farm_share.max() == 1
    # Loadings of 0.7 and −0.7 give normal scores a correlation of −0.49.
    ranks = areas.doctors.corr(areas.farm_share, method="spearman")
    assert ranks == pytest.approx(6 / np.pi * np.arcsin(-0.49 / 2), abs=0.03)


def test_areas_take_codes_covariates_and_a_log_scale():
    covariates, coefficients = {"x": simulate.Covariate(5, 2, decimals=2)}, {"Intercept": 1, "x": 0.1}
    areas = simulate.areas(["01", "02"], covariates=covariates, coefficients=coefficients, area_sd=0, log=True)
    assert areas.area.tolist() == ["01", "02"]
    assert_allclose(np.log(areas.truth), 1 + 0.1 * areas.x)


def test_sampling_errors_have_their_stated_variance_and_are_unrelated_to_the_area():
    areas = simulate.direct_estimates(simulate.areas(10_000), std_error=np.resize([1e4, 5e4, np.nan], 10_000))
    z = (areas.direct - areas.truth) / areas.variance**0.5
    assert z.isna().sum() == 3333
    assert_allclose([z.mean(), z.std()], [0, 1], atol=0.05)
    assert areas[["truth", "doctors", "farm_share"]].corrwith(z).abs().max() < 0.05


def test_households_have_their_areas_mean_spread_and_population():
    areas = simulate.areas(3).set_index("area", drop=False)
    sample = simulate.households(areas, size=[10_000, 0, 20_005], cv=[0.3, 1, 0.5], population=[1e6, 1, 3e6])
    by_area = sample.groupby("area")
    assert by_area.size().to_dict() == {"A001": 10_000, "A003": 20_005}
    assert_allclose(by_area.expenditure.mean(), areas.truth[["A001", "A003"]], rtol=0.015)
    assert_allclose(by_area.expenditure.std() / by_area.expenditure.mean(), [0.3, 0.5], rtol=0.04)
    assert_allclose(by_area.weight.sum(), [1e6, 3e6], rtol=1e-4)
    assert sample.groupby("psu").size().value_counts().to_dict() == {10: 3000, 5: 1}


@pytest.mark.parametrize("scenario", simulate.SCENARIOS)
def test_each_scenario_has_its_own_feature_and_no_other(scenario):
    areas, census, neighbours = simulate.province(scenario, side=12, blocks=10)
    assert_allclose(areas.truth, census.groupby("area").expenditure.mean())
    residual = np.log(census.expenditure) - (13.7 + 0.06 * (census.schooling - 8) + 0.5 * (census.paved - 0.5))
    effect = residual.groupby(census.area).mean()
    household_sd = np.sqrt(0.6**2 + 0.02 * 0.98 * np.log(6) ** 2) if scenario == "skew and outliers" else 0.4
    assert residual.groupby(census.psu).var().mean() ** 0.5 == pytest.approx(household_sd, rel=0.02)
    area_sd = 0.25 if scenario == "clusters do not" else 0.15
    assert effect.std() == pytest.approx(np.sqrt(area_sd**2 + 0.1**2 / 10 + household_sd**2 / 300), rel=0.1)
    assert (saelib.morans_i(effect, neighbours).statistic > 0.3) == (scenario == "spatial pattern")
    shared = effect.groupby(areas.regency.to_numpy()).transform("mean").var() / effect.var()
    assert (shared > 0.5) == (scenario == "clusters matter")


def test_a_survey_takes_ten_households_from_each_block_and_weights_them_up():
    province = simulate.province(side=4, blocks=5)
    sample = simulate.survey(province, blocks=2, nonsampled=3)
    assert sample.index.is_unique
    pd.testing.assert_frame_equal(sample.drop(columns="weight"), province.census.loc[sample.index])
    assert sample.groupby(["area", "psu"]).size().tolist() == [10] * 2 * 13
    assert sample.groupby("area").weight.sum().tolist() == [150] * 13


DRAWS = {
    "areas": lambda **seed: simulate.areas(5, **seed),
    "direct_estimates": lambda **seed: simulate.direct_estimates(simulate.areas(5), std_error=1e4, **seed),
    "households": lambda **seed: simulate.households(simulate.areas(5), **seed),
    "province": lambda **seed: simulate.province(side=3, blocks=2, **seed).census,
    "survey": lambda **seed: simulate.survey(simulate.province(side=4, blocks=4), **seed),
}


@pytest.mark.parametrize("draw", DRAWS.values(), ids=DRAWS)
def test_the_seed_decides_the_table_and_the_table_says_it_is_simulated(draw):
    assert draw().equals(draw())
    assert not draw().equals(draw(seed=1))
    assert (draw().provenance == "Simulated data").all()
