"""Shrunk slopes, unbiased logs and averaging over σ², against whole-matrix algebra and simulation."""

import numpy as np
import pandas as pd
import pytest
from library_data import (
    AREA_ESTIMATORS,
    AREA_MODEL,
    COLUMNS,
    Dense,
    area_table,
    changed,
    maximise,
    table,
)
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special

import saelib
from saelib.models.core import mixed
from saelib.models.inputs.areas import area_data
from saelib.tables.checks import Columns

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")
SAFE = {"transform": "unbiased-log", "shrink": True}


def dense(areas, sigma2, shared=0.0):
    """The shrunk columns as random effects, with the intercept the only fixed one."""
    z = areas.x[:, 1:]
    g = sigma2 * np.eye(len(z)) + (z / areas.penalty[1:]) @ z.T + shared
    return Dense(areas.x[:, :1], areas.y, g, np.diag(np.nan_to_num(areas.psi)))


@pytest.fixture(scope="module")
def shrunk():
    data = table("areas").assign(total=lambda t: t.total / 1e5, var_total=lambda t: t.var_total / 1e10)
    return data, area_data(AREA_MODEL, Columns.of_areas(data, "area"), "var_total", shrink=True).areas


def test_the_mixed_model_equals_whole_matrix_algebra(shrunk):
    data, areas = shrunk
    group = data.cluster.to_numpy() - 1
    fits = [mixed.regress(areas, sigma2, mixed.Groups(group, tau2)) for sigma2, tau2 in [(1, 0.5), (2, 0.1)]]
    whole = [dense(areas, sigma2, tau2 * np.equal.outer(group, group)) for sigma2, tau2 in [(1, 0.5), (2, 0.1)]]
    unseen = ~areas.sampled
    assert_allclose(fits[0].synthetic[unseen], whole[0].estimate[unseen])
    assert_allclose(1 + fits[0].synthetic_variance[unseen], whole[0].mse()[unseen])
    model = mixed.Mixed(areas, group)
    difference = model.log_likelihood(1, 0.5, areas.penalty) - model.log_likelihood(2, 0.1, areas.penalty)
    assert difference == pytest.approx(whole[0].restricted - whole[1].restricted)


@pytest.mark.parametrize("method", ["reml", "ml", "moments"])
def test_each_estimate_of_the_variance_allows_for_shrunk_slopes(shrunk, method):
    data, areas = shrunk
    fit = saelib.fay_herriot(AREA_MODEL, data, **COLUMNS, method=method, shrink=True)
    if method == "moments":
        y = areas.y[areas.sampled]
        expected = optimize.brentq(lambda sigma2: y @ dense(areas, sigma2).p @ y - (len(y) - 1), 0.01, 50)
    else:
        height = "restricted" if method == "reml" else "log_likelihood"
        expected = np.exp(maximise(lambda point: getattr(dense(areas, np.exp(point[0])), height), [0.0])[0])
    assert fit.variance_components["area"] == pytest.approx(expected, rel=1e-4)
    assert_allclose(fit.estimates.estimate, dense(areas, expected).estimate, rtol=1e-5)


def test_averaging_equals_scipys_integral_under_the_cautious_prior(shrunk):
    data, areas = shrunk
    typical, peak = np.nanmedian(areas.psi), dense(areas, 1).restricted

    def moments(sigma2):
        at = dense(areas, sigma2)
        density = np.exp(at.restricted - peak) * sigma2 / (sigma2 + typical)
        return density * np.array([np.ones(60), at.estimate, at.estimate**2 + at.mse()])

    total, first, second = integrate.quad_vec(moments, 0, 40)[0]
    found = saelib.fay_herriot(AREA_MODEL, data, **COLUMNS, method="averaged", shrink=True).estimates
    assert_allclose(found.estimate, first / total, rtol=1e-6)
    assert_allclose(found.mse, second / total - (first / total) ** 2, rtol=1e-5)


def test_the_coefficients_are_in_the_covariates_own_units():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"a": rng.exponential(500, 200), "b": rng.exponential(0.1, 200), "v": 1e-4})
    data["y"] = 3 + 0.01 * data.a - 20 * data.b + rng.normal(0, 0.05, 200)
    fit = saelib.fay_herriot("y ~ a + b", data, variance="v", method="averaged", shrink=True)
    assert "ranks" not in fit.method
    assert_allclose(fit.coefficients.estimate, [3, 0.01, -20], rtol=0.01)
    assert_allclose(
        fit.coefficients.std_error,
        saelib.fay_herriot("y ~ a + b", data, variance="v").coefficients.std_error,
        rtol=0.05,
    )


def test_the_adjusted_multivariate_fit_is_the_peak_of_the_likelihood_times_the_determinant():
    data = area_table()
    for name in ("total", "food"):
        data[name], data[f"var_{name}"] = data[name] / 1e5, data[f"var_{name}"] / 1e10
    fit = AREA_ESTIMATORS["unstructured"](data, "total ~ 1", method="adjusted")
    y, r = (
        data[["total", "food"]].to_numpy().T.ravel(),
        np.diag(np.nan_to_num(data[["var_total", "var_food"]].T).ravel()),
    )

    def sigma(point):
        root = np.array([[np.exp(point[0]), 0], [point[1], np.exp(point[2])]])
        return root @ root.T

    def height(point):
        model = Dense(np.kron(np.eye(2), np.ones((60, 1))), y, np.kron(sigma(point), np.eye(60)), r)
        return model.restricted + np.linalg.slogdet(sigma(point))[1]

    expected = sigma(maximise(height, [0.0, 0.0, 0.0]))
    assert_allclose(fit.variance_components, expected.ravel()[[0, 1, 3]], rtol=1e-3)


@pytest.mark.parametrize("name", ["reml", "quadrature", "unstructured", "spatial"])
def test_unbiased_logs_are_not_too_low_as_plain_logs_are(name):
    """Direct estimates are log-normal about the truth with a CV of 30%, so their log is too low by 4.3%."""
    rng, m = np.random.default_rng(0), 300
    truth = 1000 * rng.lognormal(0, 0.2, (2, m))
    total, food = truth * rng.lognormal(-np.log(1.09) / 2, np.log(1.09) ** 0.5, (2, m))
    data = pd.DataFrame({"area": range(m), "total": total, "food": food})
    data = data.assign(var_total=0.09 * total**2, var_food=0.09 * food**2)

    def against_direct(transform):
        estimates = AREA_ESTIMATORS[name](data, "total ~ 1", transform=transform).estimates.estimate
        return estimates.iloc[:m].mean() / total.mean() - 1

    assert against_direct("log") < -0.03
    assert abs(against_direct("unbiased-log")) < 0.01


def idle_covariates(seed, m=120, idle=300):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.lognormal(0, 1.5, (m, idle))).add_prefix("x").copy()
    data["strong"] = rng.standard_normal(m)
    truth = 0.2 * data.strong + rng.normal(0, 0.1, m)
    y = (truth + rng.normal(0, 0.1, m)).where(np.arange(m) >= 40)
    return data.assign(y=y, v=0.01), truth, saelib.formula("y", list(data))


def test_one_strong_covariate_among_hundreds_is_found_and_the_intervals_hold():
    errors, best, held = [], [], []
    for seed in range(6):
        data, truth, model = idle_covariates(seed)
        found = saelib.fay_herriot(model, data, variance="v", method="averaged", shrink=True).estimates
        errors.append(((found.estimate - truth) ** 2).mean())
        best.append(((saelib.fay_herriot("y ~ strong", data, variance="v").estimates.estimate - truth) ** 2).mean())
        held.append(truth.between(found.lower, found.upper).mean())
    assert np.mean(errors) < 1.15 * np.mean(best)
    assert 0.92 < np.mean(held) < 0.98


@pytest.mark.parametrize("row", [0, 100], ids=["not sampled", "sampled"])
def test_no_estimate_runs_wild_on_an_extreme_covariate(row):
    data, truth, _ = idle_covariates(0, idle=2)
    data = changed(data.assign(y=np.exp(data.y), v=0.01 * np.exp(2 * data.y)), "strong", row, 1e4)
    found = saelib.fay_herriot("y ~ x0 + x1 + strong", data, variance="v", method="averaged", **SAFE).estimates
    assert found.estimate.max() < 1.5 * data.y.max()
    assert (np.log(found.estimate) - truth).drop(row).std() < 0.1  # and the other areas keep the covariate's help


def test_doubt_about_the_variance_has_no_cliff_and_no_sample_is_never_surer():
    noise = np.append(special.ndtri((np.arange(14) + 0.5) / 14), [np.nan, np.nan])
    widths = []
    for spread in np.linspace(0.5, 1.5, 21):  # REML's σ² leaves zero near 1
        data = pd.DataFrame({"y": 10 + spread * noise, "v": 1.0})
        found = saelib.fay_herriot("y ~ 1", data, variance="v", method="averaged").estimates
        assert found.mse[~found.sampled].min() > found.mse[found.sampled].max()
        widths.append((found.upper - found.lower).iloc[[7, 15]])
    steps = np.diff(np.log(widths), axis=0)
    assert steps.min() > 0
    assert steps.max() < 0.08


@pytest.mark.parametrize(("sd", "choice"), [(0.3, "regency"), (0.0, None)])
def test_cross_validation_chooses_a_grouping_only_on_evidence(sd, choice):
    rng, regency = np.random.default_rng(0), np.arange(200) % 20
    noise = rng.normal(0, 0.2, 200)
    noise -= pd.Series(noise).groupby(regency).transform("mean").to_numpy()  # so that groups share exactly nothing more
    data = pd.DataFrame({"x": rng.standard_normal(200), "regency": regency, "v": 0.01})
    data["y"] = data.x + rng.normal(0, 1, 20)[regency] * sd + noise
    tried = ["regency", saelib.cluster_areas(data, ["x"], k=3)]
    assert saelib.cross_validate("y ~ x", data, variance="v", clusters=tried, shrink=True).choice == choice
