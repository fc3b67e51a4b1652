"""The model for rates, against JAGS and by hand, and the tools that go with it."""

import numpy as np
import pandas as pd
import pytest
from library_data import changed, table
from numpy.testing import assert_allclose
from scipy import special, stats

import saelib
from saelib import SaeError

MODEL = "rate ~ x + z"
NUMBERS = ["estimate", "mse", "lower", "upper"]


@pytest.fixture(scope="module")
def areas():
    return table("rates").assign(rate=lambda t: t.yes / t.n, half=np.arange(40) % 2)


def fit(data, formula=MODEL, **options):
    return saelib.rate_model(formula, data, **{"area": "area", "effective": "n", "size": "n"} | options)


def from_jags(name):
    expected = table("rates_expected")
    return expected[expected.quantity.str.fullmatch(rf"{name}(\[\d+\])?")].reset_index(drop=True)


def in_blocks(seed, areas=300, correlation=0.1, mean=-2.0):
    """Beta-binomial blocks of ten, whose design effect is 1 + 9·correlation."""
    rng = np.random.default_rng(seed)
    x, group = rng.standard_normal(areas), np.arange(areas) % 10
    truth = special.expit(mean + 0.5 * x + 0.6 * np.cos(group) + rng.normal(0, 0.3, areas))
    area = np.repeat(np.arange(areas), rng.integers(1, 7, areas))
    local = rng.beta(*(np.array([truth, 1 - truth])[:, area] * (1 / correlation - 1)))
    block = np.repeat(np.arange(len(area)), 10)
    sample = pd.DataFrame({"area": area[block], "psu": block, "rate": 1 * (rng.random(len(block)) < local[block])})
    means = sample.groupby(["area", "psu"]).rate.mean().groupby("area")
    data = pd.DataFrame({"rate": means.mean(), "v": means.var(ddof=0) / means.size(), "k": means.size()})
    return data.assign(n=10 * data.k, x=x, noise=rng.standard_normal(areas), group=group, truth=truth), sample


# The tolerances are in posterior standard deviations. JAGS's own error is about 0.01 for a mean, 0.03 for a limit.
def test_the_posterior_is_that_of_jags(areas):
    assert {0, 1} <= set(areas.rate)
    found, jags = fit(areas), from_jags("p")
    ours = found.estimates.reset_index()
    assert ((ours.estimate - jags["mean"]) / jags.sd).abs().max() < 0.04
    assert_allclose(ours.mse**0.5, jags.sd, rtol=0.04)
    assert (ours[["lower", "upper"]] - jags[["lower", "upper"]]).div(jags.sd, axis=0).abs().max(axis=None) < 0.15
    slopes, sigma2 = from_jags("slope"), from_jags("sigma2").iloc[0]
    assert_allclose(found.coefficients.estimate[1:] / slopes.sd.to_numpy(), slopes["mean"] / slopes.sd, atol=0.04)
    assert_allclose(found.coefficients.std_error[1:], slopes.sd, rtol=0.04)
    assert found.variance_components["area"] == pytest.approx(sigma2["mean"], abs=0.04 * sigma2.sd)


def test_a_finite_areas_rate_is_that_of_jags(areas):
    ours, jags = fit(areas, area_size="households").estimates.reset_index(), from_jags("finite")
    assert ((ours.estimate - jags["mean"]) / jags.sd).abs().max() < 0.04
    assert_allclose(ours.mse**0.5, jags.sd, rtol=0.04)
    step = 1 / areas.households  # JAGS's limits are whole households
    for limit in ("lower", "upper"):
        assert ((ours[limit] - jags[limit]).abs() < 0.15 * jags.sd + step).all()


@pytest.mark.parametrize(
    "options",
    [{}, {"area_size": "households"}, {"transform": "arcsine"}, {"shrink": True, "nonsampled": "cluster-effect"}],
)
def test_estimates_stay_in_range_and_ignore_unit_order_and_which_answer_is_yes(areas, options):
    options = options | ({"clusters": "half"} if "nonsampled" in options else {})
    found = fit(areas, **options).estimates
    assert ((found.lower >= 0) & (found.lower < found.estimate) & (found.estimate < found.upper)).all()
    assert (found.upper <= 1).all()
    pd.testing.assert_frame_equal(found, fit(areas, **options).estimates, check_exact=True)
    other = fit(areas.assign(rate=100 - 100 * areas.rate, x=1e6 * areas.x)[::-1], **options).estimates[::-1]
    assert_allclose(1 - other[["estimate", "upper", "lower"]] / 100, found[["estimate", "lower", "upper"]], atol=2e-4)


def test_a_category_with_no_yes_and_a_huge_sample_do_no_harm(areas):
    data = changed(areas.assign(none=1 * (areas.rate == 0)), "n", [3], 1e7)
    found = fit(data, "rate ~ x + none")
    assert found.converged and np.isfinite(found.estimates[NUMBERS]).all(axis=None)
    rate = data.rate[3]
    assert found.estimates.estimate.iloc[3] == pytest.approx(rate, rel=1e-4)
    assert found.estimates.mse.iloc[3] == pytest.approx(rate * (1 - rate) / 1e7, rel=0.01)


def test_the_arcsine_model_is_fay_herriot_on_the_angle(areas):
    angles = areas.assign(rate=np.arcsin(areas.rate**0.5), v=1 / (4 * areas.n.where(areas.n > 0)))
    angle = saelib.fay_herriot(MODEL, angles, variance="v", area="area").estimates
    expected = [
        stats.norm(mean, mse**0.5).expect(lambda a: np.sin(np.clip(a, 0, np.pi / 2)) ** 2)
        for mean, mse in zip(angle.estimate[:6], angle.mse[:6], strict=True)
    ]
    found = fit(areas, transform="arcsine").estimates
    assert_allclose(found.estimate[:6], expected, atol=1e-4)
    assert_allclose(found.upper, np.sin(angle.upper.clip(upper=np.pi / 2)) ** 2)


@pytest.mark.filterwarnings("ignore::saelib.SaeWarning")
@pytest.mark.parametrize("correlation", [0.03, 0.2])
def test_the_pooled_design_effect_is_the_true_one_by_every_route(correlation):
    data, sample = in_blocks(0, 1500, correlation)
    design = saelib.direct(sample, "rate", area="area", psu="psu")
    for given in [{"design": design}, {"variance": "v", "size": "n"}, {"variance": "v", "blocks": "k"}]:
        effect = data.n / saelib.effective_sizes(data, "rate", **given)
        assert effect.median() == pytest.approx(1 + 9 * correlation, rel=0.08)


def test_variances_from_a_formula_are_kept_and_sizes_alone_warn(areas):
    data = areas.assign(v=1.5 * areas.rate * (1 - areas.rate) / areas.n)
    assert_allclose(saelib.effective_sizes(data, "rate", variance="v", size="n")[3:], areas.n[3:] / 1.5)
    assert_allclose(saelib.effective_sizes(data, "rate", size="n", design_effect=2)[3:], areas.n[3:] / 2)
    with pytest.warns(saelib.SaeWarning, match="count as independent"):
        assert_allclose(fit(areas, effective=None).estimates[NUMBERS], fit(areas).estimates[NUMBERS])


def test_selection_cross_validation_and_group_effects_find_what_is_there():
    data = in_blocks(1)[0]
    data["e"] = saelib.effective_sizes(data, "rate", variance="v", size="n")
    assert saelib.select_variables("rate ~ x + noise", data, effective="e", level=0.001).selected == ("x",)
    assert saelib.cross_validate("rate ~ x", data, effective="e", clusters=["group"]).choice == "group"
    alone, grouped = (
        saelib.rate_model("rate ~ x", data, effective="e", **rule)
        for rule in ({}, {"nonsampled": "cluster-effect", "clusters": "group"})
    )
    errors = [((found.estimates.estimate - data.truth) ** 2).mean() for found in (alone, grouped)]
    assert errors[1] < errors[0] < ((data.rate - data.truth) ** 2).mean()
    assert data.truth.between(grouped.estimates.lower, grouped.estimates.upper).mean() > 0.91
    assert saelib.anderson_darling(grouped.standardised_residuals).p_value > 0.001


@pytest.mark.filterwarnings("ignore::saelib.SaeWarning")
@pytest.mark.parametrize("target", [0.01, 0.6])
def test_benchmarking_meets_the_target_by_one_odds_ratio(areas, target):
    before = fit(areas)
    after = saelib.benchmark(before, areas, target=target, size="households", area="area").estimates
    assert np.average(after.estimate, weights=areas.households) == pytest.approx(target, rel=1e-10)
    assert np.ptp(special.logit(after.estimate) - special.logit(before.estimates.estimate)) < 1e-9
    assert after.lower.min() >= 0 and after.upper.max() <= 1
    with pytest.raises(SaeError, match="between 0 and 1"):
        saelib.benchmark(before, areas, target=12, size="households", area="area")


def test_a_direct_rate_has_korn_and_graubards_interval():
    """R's survey 4.1: svyciprop(~y, svydesign(~psu, weights = ~1, data = sample), method = "beta")."""
    yes = np.array([0, 0, 0, 1, 0, 3])
    sample = pd.DataFrame({"area": "a", "psu": np.arange(60) // 10, "y": 1 * (np.arange(60) % 10 < yes.repeat(10))})
    found = saelib.direct(sample, "y", area="area", psu="psu").estimates
    assert_allclose(found[["lower", "upper"]].iloc[0], [0.001840769, 0.3144967], rtol=1e-5)
    with pytest.warns(saelib.SaeWarning):
        none = saelib.direct(sample.assign(area=sample.psu // 3), "y", area="area", psu="psu").estimates.iloc[0]
    assert (none.lower, none.upper) == pytest.approx((0, 1 - 0.025 ** (1 / 3)))


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (("rate", [6], -0.1), {}, "below 0 or above 1 in area R07"),
        (("rate", [6], 1.5), {"percent": False}, "above 1 in area R07"),
        (("rate", slice(3, None), 0), {}, "three areas with some yes"),
        (("n", [6], np.nan), {}, "'n' of the data is missing or zero beside"),
        (("households", [3], 100), {"area_size": "households"}, "smaller than the sample in area R04"),
        (("z", slice(None), 1e-9), {"effective": None, "variance": "z", "formula": "rate ~ x"}, "cannot be"),
        (("z", slice(None), 5), {"effective": None, "variance": "z", "formula": "rate ~ x"}, "standard errors"),
        (("z", [0], 1), {"effective": None, "size": None}, "its variance, its sample size, or both"),
        (("z", [0], 1), {"variance": "z"}, "one or the other"),
        (("z", [0], 1), {"nonsampled": "cluster-mean"}, "nonsampled cannot be"),
    ],
)
def test_bad_input_is_refused_with_its_cause(areas, change, options, words):
    with pytest.raises(SaeError, match=words):
        fit(changed(areas, *change), **options)


def test_the_ebp_takes_a_line_for_each_area():
    sample, census = table("households"), table("census")
    codes = census.area.unique()
    lines = pd.Series(np.where(np.arange(len(codes)) % 2, 5e5, 8e5), codes)

    def gap(line):
        options = {"area": "area", "population": census, "indicator": "poverty_gap", "replicates": 2}
        return saelib.ebp("expenditure ~ schooling", sample, poverty_line=line, **options).estimates[NUMBERS]

    mixed = gap(lines[::-1])
    for line in (5e5, 8e5):
        assert_allclose(mixed.loc[codes[lines == line]], gap(line).loc[codes[lines == line]])
