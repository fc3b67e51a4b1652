"""Pooled variances against the true ones, in simulations where those are known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import saelib
from saelib import SaeError

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")


def block_means(counts, seed=0, sd=1.0, weights=0.0):
    """A row for each block. Block means are independent, so an area's mean has variance sd²·Σ(share of weight)²."""
    rng, area = np.random.default_rng(seed), np.repeat(np.arange(len(counts)), counts)
    y = 100 + np.broadcast_to(sd, len(counts))[area] * rng.standard_normal(len(area))
    return pd.DataFrame({"area": area, "psu": range(len(area)), "y": y, "weight": rng.lognormal(3, weights, len(area))})


def reported(blocks):
    """As survey software gives them: the squared deviations over k², which is zero for one block."""
    by_area = blocks.groupby("area").y
    k = by_area.size()
    return pd.DataFrame({"y": by_area.mean(), "v": by_area.var(ddof=0) / k, "k": k, "n": 10 * k})


FEW = 1 + np.random.default_rng(0).poisson(2.5, 1500)


@pytest.mark.parametrize("known", [{"blocks": "k"}, {"size": "n"}])
def test_with_few_blocks_every_area_gets_about_its_true_variance(known):
    table = reported(block_means(FEW))
    pooled = saelib.pool_variances(table, "y", variance="v", relative=False, **known)
    assert (table.v * table.k).mean() < 0.7
    lower_limit = table.v * table.k / stats.chi2.ppf(0.975, table.k - 1)  # of the area's own 95% interval
    stays_large = np.isclose(pooled, lower_limit)
    assert stays_large.mean() < 0.025 and not (pooled < 0.999 * lower_limit).any()
    # 3,750 degrees of freedom, and 2% or so of an area's own noise.
    assert_allclose((pooled * table.k)[~stays_large], 1, atol=0.15)


def test_a_bare_table_gets_the_right_level_and_a_zero_means_one_block():
    table = reported(block_means(FEW))
    pooled = saelib.pool_variances(table, "y", variance="v", relative=False)
    assert pooled.mean() == pytest.approx((1 / table.k).mean(), rel=0.15)
    assert_allclose(pooled[table.k == 1], 1, rtol=0.2)
    assert pooled.min() > 0.1


def test_with_many_blocks_an_areas_own_variance_is_the_guide():
    sd = np.geomspace(0.5, 2, 80)
    table = reported(block_means([200] * 80, sd=sd))
    pooled = saelib.pool_variances(table, "y", variance="v", blocks="k", relative=False)
    assert np.polyfit(table.v, pooled, 1)[0] > 0.9
    assert np.corrcoef(pooled, sd**2)[0, 1] > 0.97


@pytest.mark.parametrize("known", [{"size": "n"}, {"blocks": "k"}])
def test_variances_that_were_smoothed_already_are_kept(known):
    table = reported(block_means(FEW[:150] + 1)).assign(v=lambda t: 1 / t.k)
    assert_allclose(saelib.pool_variances(table, "y", variance="v", relative=False, **known), table.v, rtol=0.1)


def test_exact_variances_over_a_wide_range_are_kept():
    table = pd.DataFrame({"y": np.random.default_rng(0).normal(10, 1, 100), "v": np.linspace(0.4, 2, 100) ** 2})
    assert_allclose(saelib.pool_variances(table, "y", variance="v", relative=False), table.v, rtol=0.02)


@pytest.mark.parametrize("strata", [None, "stratum"])
def test_one_block_and_uneven_weights_get_the_variance_between_blocks_elsewhere(strata):
    blocks = block_means(np.resize([1, 1, 2, 4], 4000), weights=0.8).assign(stratum=lambda t: t.psu % 7)
    design = saelib.direct(blocks, "y", area="area", weight="weight", psu="psu", strata=strata)
    pooled = saelib.pool_variances(design.table, "y", design=design, relative=False)
    true = blocks.groupby("area").weight.apply(lambda w: ((w / w.sum()) ** 2).sum())
    assert (design.table.var_y / true).mean() < 0.85  # k/(k − 1) alone is too little when weights differ
    assert_allclose((pooled / true).groupby(blocks.groupby("area").size()).mean(), 1, atol=0.08)  # 3.5 standard errors


def test_the_link_with_an_estimates_own_luck_is_broken():
    """Every area has the same mean, so any link of variance with estimate is chance."""
    rng, area = np.random.default_rng(0), np.repeat(np.arange(1500), 8)
    sd = rng.uniform(0.3, 1.1, 1500)[area]
    table = reported(pd.DataFrame({"area": area, "y": rng.lognormal(-(sd**2) / 2, sd)}))
    pooled = saelib.pool_variances(table, "y", variance="v", blocks="k")
    assert np.log(table.v / table.y**2).corr(np.log(table.y)) > 0.15
    assert (pooled / table.y**2).std() > 0.1 * (pooled / table.y**2).mean()  # areas do keep some of their own
    assert abs(np.log(pooled / table.y**2).corr(np.log(table.y))) < 0.08  # three standard errors


def test_covariances_take_the_common_correlation_however_they_are_given():
    blocks = block_means([2] * 1500)
    blocks["z"] = 0.6 * blocks.y + 0.8 * np.random.default_rng(1).standard_normal(len(blocks))
    design = saelib.direct(blocks, ["y", "z"], area="area", psu="psu")
    assert_allclose(design.table.eval("cov_y_z**2 / var_y / var_z"), 1, rtol=0.05)
    from_design = saelib.pool_variances(design.table, ["y", "z"], design=design, relative=False)
    assert_allclose(from_design.eval("cov_y_z / sqrt(var_y * var_z)"), 0.6, atol=0.1)

    table = design.table[["y", "z"]].assign(a=design.estimates.mse["y"], b=design.estimates.mse["z"], k=2)
    columns = {"variance": ["a", "b"], "covariance": {("z", "y"): "cov_y_z"}, "blocks": "k"}
    from_table = saelib.pool_variances(table.join(design.covariances), ["y", "z"], **columns, relative=False)
    assert_allclose(from_table, from_design, rtol=0.01)  # the design knows that 3,000 PSUs allow for 1/3,000 already


@pytest.mark.parametrize("known", [{}, {"blocks": "k"}])
def test_row_order_and_units_change_nothing_and_areas_with_no_sample_stay_blank(known):
    table = reported(block_means(FEW[:80], sd=20)).reindex(range(83))
    pooled = saelib.pool_variances(table, "y", variance="v", **known)
    other = table.assign(y=table.y * 1e4, v=table.v * 1e8).sample(frac=1, random_state=0)
    assert_allclose(saelib.pool_variances(other, "y", variance="v", **known).sort_index() / 1e8, pooled, rtol=1e-3)
    assert pooled.isna().tolist() == [False] * 80 + [True] * 3


@pytest.mark.parametrize(
    ("change", "options", "expected"),
    [
        ({}, {"variance": None}, "Give a variance column"),
        ({"v": -1.0}, {}, "is negative"),
        ({"v": 0.0}, {}, "fewer than three usable"),
        ({"y": -1.0}, {}, "relative=False"),
        ({"k": np.nan}, {"blocks": "k"}, "missing or zero beside a direct estimate"),
        ({}, {"blocks": "kk"}, "no column 'kk'"),
        ({}, {"variance": None, "design": "psu"}, "result of saelib.direct"),
        ({}, {"design": "psu"}, "leave out the columns"),
    ],
)
def test_bad_input_is_named(change, options, expected):
    with pytest.raises(SaeError, match=expected):
        saelib.pool_variances(reported(block_means(FEW[:30])).assign(**change), "y", **{"variance": "v"} | options)
