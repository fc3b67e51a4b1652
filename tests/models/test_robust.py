"""The robust model, against JAGS (reference/robust.csv) and against the truth of simulations."""

import numpy as np
import pandas as pd
import pytest
from library_data import table
from numpy.testing import assert_allclose

import saelib
from saelib import SaeError


def with_outliers(seed, outliers, areas=100):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(areas)
    effect = np.where(np.arange(areas) < outliers, 7, rng.standard_normal(areas))
    psi = rng.uniform(0.5, 2, areas)
    truth = 20 + x + effect
    return pd.DataFrame({"x": x, "truth": truth, "y": rng.normal(truth, psi**0.5), "psi": psi})


def test_the_posterior_is_that_of_jags():
    jags = table("robust")
    fit = saelib.fay_herriot("y ~ x", jags, variance="psi", robust=True)
    found = fit.estimates
    # In posterior standard deviations. 60,000 draws give a mean to 0.005, and a limit in a heavy tail to 0.03.
    assert_allclose((found.estimate - jags.estimate) / jags.sd, 0, atol=0.02)
    assert_allclose((found[["lower", "upper"]] - jags[["lower", "upper"]]).div(jags.sd, axis=0), 0, atol=0.08)
    assert_allclose((found.mse**0.5 / jags.sd)[found.sampled], 1, atol=0.015)
    assert_allclose(fit.outlying, jags.outlying, atol=0.015)


@pytest.mark.parametrize("outliers", [4, 0])
def test_it_gains_much_with_outliers_and_loses_little_without(outliers):
    rows = []
    for seed in range(40):
        data = with_outliers(seed, outliers)
        plain, robust = (saelib.fay_herriot("y ~ x", data, variance="psi", robust=flag) for flag in (False, True))
        errors = {"plain": plain.estimates.estimate - data.truth, "robust": robust.estimates.estimate - data.truth}
        rows.append(
            pd.DataFrame(errors).assign(held=data.truth.between(robust.estimates.lower, robust.estimates.upper))
        )
    rows = pd.concat(rows)
    assert np.sqrt((rows.robust**2).mean() / (rows.plain**2).mean()) < (0.92 if outliers else 1.05)
    assert 0.93 < rows.held.mean() < 0.97
    if outliers:
        assert rows.held[rows.index < outliers].mean() > 0.78


@pytest.mark.parametrize("rule", ["synthetic", "cluster-mean", "cluster-effect"])
def test_it_goes_with_logs_shrunk_slopes_groups_and_areas_with_no_sample(rule):
    data = with_outliers(0, 0, 240).assign(group=np.arange(240) % 8, idle=np.arange(240) % 7)
    logs = 0.1 * (data.y + np.where(data.index == 0, 12, 0) + np.where(data.group == 1, 3, 0))
    data = data.assign(y=np.exp(logs).where(data.index < 232), v=0.01 * data.psi * np.exp(2 * logs))
    options = {"variance": "v", "transform": "unbiased-log", "shrink": True, "nonsampled": rule}
    options["clusters"] = None if rule == "synthetic" else "group"
    robust = saelib.fay_herriot("y ~ x + idle", data, robust=True, **options)
    plain = saelib.fay_herriot("y ~ x + idle", data, method="averaged", **options)
    assert robust.outlying.idxmax() == 0 and robust.outlying[0] > 0.95
    assert_allclose(robust.outlying[232:], 0.05, atol=0.002)
    assert plain.estimates.estimate[0] < robust.estimates.estimate[0] < data.y[0]
    above_the_rest = robust.random_effects[233] - robust.random_effects[234:].mean()
    assert above_the_rest > 0.08 if rule != "synthetic" else abs(above_the_rest) < 0.01


@pytest.mark.parametrize("option", [{"method": "ml"}, {"mse": "jackknife"}, {"area_variance": 1.0}])
def test_what_is_not_offered_is_refused(option):
    with pytest.raises(SaeError, match="robust=True averages"):
        saelib.fay_herriot("y ~ x", with_outliers(0, 0), variance="psi", robust=True, **option)
