"""A quick coverage study. Its worlds have many non-sampled areas, so that a few surveys measure them well."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import saelib
from scripts.coverage import model_rows as rows
from scripts.coverage import model_worlds as worlds
from scripts.coverage.model_rows import Row, call, fay_herriot
from scripts.coverage.model_study import TARGET, measure

pytestmark = pytest.mark.slow

ERRORS = 3  # Monte Carlo standard errors allowed
APPROXIMATION = 0.05  # every MSE here is right to second order only

FEW_AREAS = replace(worlds.SOUTH_SULAWESI, nonsampled=40)
JAMBI = replace(worlds.JAMBI, nonsampled=100)
AREAS = replace(worlds.BANYUWANGI, sampled=60, nonsampled=60)
PAIRS = replace(worlds.CENTRAL_JAVA, sampled=200, nonsampled=100)
GARUT = replace(worlds.GARUT, nonsampled=40)
BOOTSTRAP = {"mse": "bootstrap", "replicates": 10}

QUICK = [
    Row("direct", worlds.Households(rows.ALL_SAMPLED, skewed=False), call(saelib.direct), 20),
    Row("ml", FEW_AREAS, fay_herriot(method="ml"), 100),
    Row("moments", AREAS, fay_herriot(method="moments"), 30),
    Row("jackknife", AREAS, fay_herriot(mse="jackknife"), 20),
    Row("bootstrap", AREAS, fay_herriot(**BOOTSTRAP), 25),
    Row("log", JAMBI, fay_herriot(transform="log"), 25),
    Row("cluster mean", replace(JAMBI, clusters=30), fay_herriot(transform="log", **rows.CLUSTER_MEAN), 25),
    Row(
        "cluster effect", replace(JAMBI, cluster_variance=0.03), fay_herriot(transform="log", **rows.CLUSTER_EFFECT), 25
    ),
    Row("hierarchical Bayes", replace(JAMBI, log=False), call(saelib.hierarchical_bayes), 20),
    Row("diagonal", PAIRS, call(saelib.multivariate_fay_herriot, **rows.CLUSTER_MEAN), 12),
    Row(
        "unstructured",
        replace(PAIRS, correlation=0.6),
        call(saelib.multivariate_fay_herriot, structure="unstructured"),
        12,
    ),
    Row("spatial", replace(rows.LARGE_LATTICE, sampled=100, nonsampled=44), call(saelib.spatial_fay_herriot), 20),
    Row("unit EBLUP", replace(GARUT, log=False), call(saelib.unit_eblup), 50),
    Row("EBP", GARUT, call(saelib.ebp), 70),
    Row(
        "EBP headcount",
        replace(GARUT, indicator="headcount"),
        call(saelib.ebp, indicator="headcount", poverty_line=worlds.POVERTY_LINE, replicates=4),
        70,
    ),
]


def honest(ratio):
    return abs(ratio.value - 1) <= APPROXIMATION + ERRORS * ratio.error


def covers(coverage):
    return TARGET[0] - ERRORS * coverage.error <= coverage.value <= TARGET[1] + ERRORS * coverage.error


@pytest.mark.parametrize("row", QUICK, ids=lambda row: row.name)
def test_estimates_are_unbiased_and_their_errors_honest(row):
    for areas, (bias, ratio, coverage, _) in measure(row, row.replicates).items():
        assert abs(bias.value) <= ERRORS * bias.error, areas
        assert honest(ratio), areas
        assert covers(coverage), areas
        for wrong in (2 / 3, 2):  # the bounds are tight enough to catch an MSE that is out by this factor
            assert not honest(ratio._replace(value=wrong * ratio.value, error=wrong * ratio.error)), areas


def test_treating_a_nonsampled_area_as_sampled_fails_the_same_bounds():
    scores = measure(Row("", PAIRS, rows.as_if_sampled, 5), 5)["non-sampled"]
    assert not honest(scores.mse_ratio)
    assert not covers(scores.plain_coverage)


def test_with_exact_direct_estimates_a_nonsampled_area_gets_the_regression_prediction_interval():
    data, _, arguments = replace(worlds.BANYUWANGI, psi=(1e-8, 2e-8))(np.random.default_rng(0))
    table = saelib.fay_herriot(data=data, **arguments).estimates.query("not sampled")
    multiplier = (table.upper - table.estimate) / np.sqrt(table.mse)
    assert multiplier.to_numpy() == pytest.approx(stats.t.ppf(0.975, 23 - 6), rel=1e-4)


def test_the_ebp_has_the_same_mse_by_formula_and_by_bootstrap():
    survey = GARUT(np.random.default_rng(0))
    analytic, bootstrap = call(saelib.ebp)(survey), call(saelib.ebp, mse="bootstrap", replicates=200)(survey)
    by_kind = (bootstrap.mse / analytic.mse).groupby(analytic.sampled)
    assert (abs(by_kind.mean() - 1) <= APPROXIMATION + ERRORS * by_kind.sem()).all()


def test_a_study_repeats_with_its_seed():
    row = rows.SECTIONS["Fay-Herriot, South Sulawesi size"][0]
    first, again, other = (pd.DataFrame(measure(row, 2, seed)) for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)
