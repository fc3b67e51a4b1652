"""Area effects whose variance depends on the area's size."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import saelib
from saelib import SaeError, studies

JAGS = pd.read_csv(Path(__file__).parents[1] / "reference" / "sizes.csv")
SIZED = {"variance": "psi", "method": "averaged", "area_size": "size"}


def test_the_posterior_is_that_of_jags():
    """sizes.jags draws t. Its 40,000 draws place a mean to about 0.01 standard deviations, and a limit to 0.03."""
    found = saelib.fay_herriot("y ~ x", JAGS, **SIZED).estimates
    np.testing.assert_allclose((found.estimate - JAGS["mean"]) / JAGS.sd, 0, atol=0.03)
    np.testing.assert_allclose(np.sqrt(found.mse), JAGS.sd, rtol=0.02)
    for limit in ("lower", "upper"):
        np.testing.assert_allclose((found[limit] - JAGS[limit]) / JAGS.sd, 0, atol=0.08)


def test_equal_sizes_change_nothing_and_neither_does_their_unit():
    def estimates(size, **options):
        return saelib.fay_herriot("y ~ x", JAGS.assign(size=size), **SIZED | options).estimates

    pd.testing.assert_frame_equal(estimates(500), estimates(500, area_size=None))
    pd.testing.assert_frame_equal(estimates(JAGS["size"] / 1000), estimates(JAGS["size"]))


@pytest.mark.parametrize("model", ["robust", "multivariate", "cluster-mean", "cluster-effect"])
def test_every_model_of_means_is_less_sure_of_a_small_place_and_surer_of_a_large_one(model):
    data = JAGS.assign(other=JAGS.y + np.cos(JAGS.index), group=JAGS.index % 5)

    def mse(area_size):
        if model == "multivariate":
            fit = saelib.multivariate_fay_herriot(
                ["y ~ x", "other ~ x"], data, variance=["psi", "psi"], area_size=area_size
            )
            return fit.estimates.loc["y"].mse
        options = {"robust": True} if model == "robust" else {"nonsampled": model, "clusters": "group"}
        return saelib.fay_herriot("y ~ x", data, **SIZED | options | {"area_size": area_size}).estimates.mse

    ratio = mse("size") / mse(None)
    assert ratio.iloc[1] > 1.5 and ratio.iloc[38] < 0.7  # neither has a sample


def test_on_logs_a_small_place_with_no_sample_is_no_richer_than_a_large_one():
    data = JAGS.assign(y=np.exp(JAGS.y / 3), psi=JAGS.psi / 9 * np.exp(JAGS.y / 3) ** 2)
    found = saelib.fay_herriot("y ~ 1", data, **SIZED, transform="unbiased-log").estimates
    assert found.mse[1] > 3 * found.mse[38]
    log_variance = np.log1p(found.mse / found.estimate**2)
    if_uncorrected = (log_variance[1] - log_variance[38]) / 2
    assert abs(np.log(found.estimate[1] / found.estimate[38])) < if_uncorrected / 5


@pytest.mark.parametrize("robust", [False, True])
def test_a_place_of_one_household_gets_an_ordinary_estimate(robust):
    y = np.exp(JAGS.y / 10)
    data = JAGS.assign(y=y, psi=JAGS.psi / 100 * y**2, size=JAGS["size"].mask(JAGS.index == 1, 1))
    found = saelib.fay_herriot("y ~ 1", data, **SIZED, transform="unbiased-log", robust=robust).estimates
    assert found.estimate[1] == pytest.approx(found.estimate[38], rel=0.2)


@pytest.mark.parametrize(
    ("options", "words"), [({"method": "reml"}, "area_size goes with"), ({"area_size": "x"}, "An area's size")]
)
def test_a_size_that_cannot_be_used_is_refused(options, words):
    with pytest.raises(SaeError, match=words):
        saelib.fay_herriot("y ~ x", JAGS, **SIZED | options)


def test_a_study_uses_its_sizes_unless_it_follows_a_paper():
    keys = {"areas": JAGS.reset_index(), "area": "index", "response": "y", "variance": "psi", "auxiliary": ["x"]}
    result = studies.estimate(**keys, area_size="size", blocks="many")
    assert "variance by size" in result.final.method and result.decisions.value["sizes"] == "size"
    assert "variance by size" not in studies.estimate(**keys, area_size="size", recipe="paper").final.method
