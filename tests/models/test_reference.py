"""saelib against what R computed on the same tables. reference/README.md says which package gave each value."""

import pandas as pd
import pytest
from library_data import AREA_MODEL, AUXILIARY, COLUMNS, DESIGNS, POVERTY_LINE, REFERENCE, UNIT_MODEL, table
from numpy.testing import assert_allclose

import saelib

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")

EXPECTED = pd.read_csv(REFERENCE / "expected.csv", keep_default_na=False, dtype={"key": str})

# Relative, and 1e-6 unless listed. Each wider one is the reference's own error.
TOLERANCES = {
    "hb_flat": {"estimate": 1e-4, "mse": 2e-3},  # hbsae's numerical integration
    "hb_gamma": {"estimate": 2e-3, "mse": 3e-2},  # Monte Carlo error of JAGS
    "mfh_unstructured": {"estimate": 1e-4},  # metafor's optimiser
    "unit_eblup": {"estimate": 1e-5, "variance": 1e-4, "coefficient": 1e-5},  # the optimiser behind sae::eblupBHF
    "ebp_mean": {"estimate": 5e-3},  # Monte Carlo error of sae::ebBHF, which is larger for rarer events
    "ebp_headcount": {"estimate": 2e-2},
    "ebp_poverty_gap": {"estimate": 3e-2},
}


def direct(design):
    return saelib.direct(table("households"), "expenditure", area="area", **DESIGNS[design])


def fay_herriot(**options):
    return saelib.fay_herriot(AREA_MODEL, table("areas"), **COLUMNS, **options)


def gamma_prior():
    areas = table("areas")
    millions = areas.assign(total=areas.total / 1e6, var_total=areas.var_total / 1e12)
    return saelib.hierarchical_bayes(AREA_MODEL, millions, **COLUMNS, prior=(0.001, 0.001))


def multivariate(structure):
    return saelib.multivariate_fay_herriot(
        ["food ~ population + farm_share", "nonfood ~ doctors"],
        table("areas"),
        variance=["var_food", "var_nonfood"],
        covariance={("food", "nonfood"): "cov_food_nonfood"},
        area="area",
        structure=structure,
    )


def unit_level(estimator, **options):
    return estimator(UNIT_MODEL, table("households"), area="area", population=table("census"), **options)


MODELS = {
    "direct_srs": lambda: direct("srs"),
    "direct_weighted": lambda: direct("weighted"),
    "direct_design": lambda: direct("design"),
    "fh_reml": fay_herriot,
    "fh_ml": lambda: fay_herriot(method="ml"),
    "fh_moments": lambda: fay_herriot(method="moments"),
    "fh_log": lambda: fay_herriot(transform="log"),
    "fh_jackknife": lambda: fay_herriot(mse="jackknife"),
    "fh_cluster_mean": lambda: fay_herriot(nonsampled="cluster-mean", clusters="cluster"),
    "hb_flat": lambda: saelib.hierarchical_bayes(AREA_MODEL, table("areas"), **COLUMNS),
    "hb_gamma": gamma_prior,
    "mfh_diagonal": lambda: multivariate("diagonal"),
    "mfh_unstructured": lambda: multivariate("unstructured"),
    "spatial": lambda: saelib.spatial_fay_herriot(
        AREA_MODEL, table("areas_all_sampled"), **COLUMNS, neighbours=table("neighbours")
    ),
    "unit_eblup": lambda: unit_level(saelib.unit_eblup),
    "ebp_mean": lambda: unit_level(saelib.ebp, bias_correction=False),
    "ebp_headcount": lambda: unit_level(saelib.ebp, indicator="headcount", poverty_line=POVERTY_LINE, replicates=2),
    "ebp_poverty_gap": lambda: unit_level(saelib.ebp, indicator="poverty_gap", poverty_line=POVERTY_LINE, replicates=2),
}

QUANTITIES = {
    "estimate": lambda result: result.estimates.estimate,
    "mse": lambda result: result.estimates.mse,
    "coefficient": lambda result: result.coefficients.estimate,
    "std_error": lambda result: result.coefficients.std_error,
    "variance": lambda result: result.variance_components,
    "aic": lambda result: {"": result.aic},
}


def expected(case):
    rows = EXPECTED[EXPECTED.case == case]
    return {quantity: part.set_index("key").value for quantity, part in rows.groupby("quantity")}


def test_every_case_in_the_file_is_checked():
    assert set(EXPECTED.case) == {*MODELS, "pam", "screening"}


@pytest.mark.parametrize("case", MODELS)
def test_estimator_equals_r(case):
    result = MODELS[case]()
    for quantity, values in expected(case).items():
        found = QUANTITIES[quantity](result)
        found = [found[tuple(key.split("/")) if "/" in key else key] for key in values.index]
        assert_allclose(found, values, rtol=TOLERANCES.get(case, {}).get(quantity, 1e-6), err_msg=quantity)


@pytest.mark.parametrize(("k", "cost"), list(expected("pam")["cost"].items()))
def test_k_medoids_costs_no_more_than_r(k, cost):
    areas = table("areas").set_index("area")[AUXILIARY]
    clusters = saelib.cluster_areas(areas, AUXILIARY, k=int(k))
    z = (areas - areas.mean()) / areas.std()
    distances = ((z - z.loc[clusters.labels.map(clusters.medoids)].to_numpy()) ** 2).sum(axis=1) ** 0.5
    assert clusters.k == int(k)
    assert clusters.cost == pytest.approx(distances.sum())
    assert clusters.cost <= cost * (1 + 1e-6)  # PAM is a local search, so a cheaper clustering is no error


def test_screening_equals_r():
    areas, values = table("areas"), expected("screening")
    assert_allclose(saelib.kmo(areas[AUXILIARY]), values["kmo"], rtol=1e-6)
    assert_allclose(saelib.vif(areas[AUXILIARY])[values["vif"].index], values["vif"], rtol=1e-6)
    normality = saelib.anderson_darling(areas.total.dropna())
    assert_allclose(normality[1:], values["anderson_darling"][["statistic", "p_value"]], rtol=1e-6)
