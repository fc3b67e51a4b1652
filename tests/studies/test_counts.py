"""Counts out of so many, counts against an expected number, and percentages that are no counts."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import saelib
from saelib import SaeError, studies
from saelib.command import main
from saelib.models.count_model import count_model

JAGS = pd.read_csv(Path(__file__).parents[1] / "reference" / "counts.csv").rename_axis("code").reset_index()
KEYS = {"area": "code", "response": "y", "auxiliary": ["x"]}


def test_the_poisson_posterior_is_that_of_jags():
    """counts.jags. Its 40,000 draws place a mean to about 0.01 standard deviations, and an upper limit to 0.05."""
    found = count_model("y ~ x", JAGS.assign(y=JAGS.y / JAGS.expected), area="code", base="expected").estimates
    assert (JAGS.y == 0).sum() > 3
    seen = found.sampled.to_numpy()  # the others' moments are infinite, so only their limits can be compared
    np.testing.assert_allclose(((found.estimate - JAGS["mean"]) / JAGS.sd)[seen], 0, atol=0.03)
    np.testing.assert_allclose(np.sqrt(found.mse[seen]), JAGS.sd[seen], rtol=0.05)
    for limit in ("lower", "upper"):
        np.testing.assert_allclose((found[limit] - JAGS[limit]) / JAGS.sd, 0, atol=0.12)


@pytest.mark.parametrize("errors", [{}, {"variance": "v"}, {"std_error": "se", "chapter": "banyuwangi"}])
def test_small_counts_add_up_to_what_was_seen_and_a_zero_lowers_its_area(errors):
    table = JAGS[["code", "x", "expected", "y"]].assign(v=JAGS.y, se=np.sqrt(JAGS.y).round(1))
    result = studies.estimate(areas=table, **KEYS, per="expected", **errors)
    rows = result.estimates
    assert result.final.method.startswith("Poisson") and result.questions == []
    assert rows.estimate[rows.sampled].sum() == pytest.approx(JAGS.y.sum(), rel=0.01)
    assert (result.model.random_effects.to_numpy()[JAGS.y == 0] < 0).all()


def test_what_ran_can_be_typed_back_in():
    result = studies.estimate(areas=JAGS, **KEYS, per="expected")
    typed = result.decisions.value[["chapter", "transform", "method", "recipe", "design_effect"]].to_dict()
    again = studies.estimate(areas=JAGS, **KEYS, per="expected", **typed)
    pd.testing.assert_frame_equal(again.estimates, result.estimates)


@pytest.mark.parametrize("keys", [{}, {"chapter": "rates"}, {"design_effect": 2}])
def test_so_many_out_of_n_is_the_binomial_model(keys):
    table = JAGS[["code", "x", "y"]].assign(n=20 + JAGS.code % 7)
    result = studies.estimate(areas=table, **KEYS, per="n", **keys)
    data = result.study.table.assign(size=table.n / keys.get("design_effect", 1))
    formula = result.specifications["y"].formula
    expected = saelib.rate_model(formula, data, effective="size", shrink=True).estimates
    np.testing.assert_allclose(result.estimates.estimate, table.n * expected.estimate, rtol=1e-6)
    assert result.questions == []


def test_what_may_be_no_count_is_refused_or_asked_about():
    with pytest.raises(SaeError, match="'y' is no count"):
        studies.estimate(areas=JAGS.assign(y=JAGS.y + 0.5), **KEYS, per="expected")
    with pytest.raises(SaeError, match="needs exactly one of variance"):
        studies.estimate(areas=JAGS, **KEYS, per="expected", method="reml")
    weighted_up = JAGS[["code", "x"]].assign(y=JAGS.y * 317, expected=JAGS.expected * 300)
    assert "weighted up" in studies.estimate(areas=weighted_up, **KEYS, per="expected").questions[0]


@pytest.mark.slow
def test_a_report_of_counts_states_the_poisson_model(tmp_path):
    JAGS[["code", "x", "expected", "y"]].to_csv(tmp_path / "areas.csv", index=False)
    keys = "title: Test\nareas: areas.csv\narea: code\nresponse: y\nper: expected\nauxiliary: [x]\n"
    (tmp_path / "study.yml").write_text(keys, encoding="utf-8")
    assert main(["run", str(tmp_path), "--out", str(tmp_path / "out")]) == 0
    assert "~ Poisson(" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("error", "keys"), [(0.4, {}), (0.4, {"sample_size": "n"}), (1.0, {})])
def test_a_percentage_that_is_a_mean_of_shares_keeps_its_precision(error, keys):
    """An interval may be as wide as the survey's own, and is not much narrower where the survey is this precise."""
    rng = np.random.default_rng(0)
    share = 55 - 3 * JAGS.x + rng.normal(0, 3, len(JAGS))
    table = JAGS[["code", "x"]].assign(y=share, se=error, n=600, size=rng.integers(3000, 40000, len(JAGS)))
    result = studies.estimate(areas=table, **KEYS, std_error="se", unit="%", blocks="many", area_size="size", **keys)
    rows = result.estimates
    assert ((rows.upper - rows.lower) / (2 * 1.96 * error)).between(0.9, 1.02).all()
    assert result.questions == []


PLAIN = JAGS[["code", "x", "expected", "y"]].assign(n=20 + JAGS.code % 7)


@pytest.mark.parametrize("keys", [{"per": "expected"}, {"per": "n", "chapter": "jambi"}])
def test_a_design_effect_widens_the_intervals_of_counts(keys):
    plain, clustered = (studies.estimate(areas=PLAIN, **KEYS, **keys, **more) for more in ({}, {"design_effect": 3}))
    assert clustered.study.settings.design_effect == 3
    assert clustered.model.shrinkage.mean() < plain.model.shrinkage.mean()


@pytest.mark.parametrize("keys", [{"area_size": "n"}, {"nonsampled": "cluster-mean"}])
def test_counts_out_of_n_stay_binomial(keys):
    assert studies.estimate(areas=PLAIN, **KEYS, per="n", **keys).final.method.startswith("Binomial")


def test_one_count_above_its_base_is_asked_about():
    result = studies.estimate(areas=PLAIN.assign(y=PLAIN.y.mask(PLAIN.code == 0, 21)), **KEYS, per="n")
    assert "21 out of 20" in result.questions[0]


def test_a_variance_that_is_not_the_count_is_never_passed_over():
    with pytest.raises(SaeError, match="Remove transform"):
        studies.estimate(areas=PLAIN.assign(v=4 * PLAIN.y), **KEYS, per="expected", variance="v", transform="poisson")


def test_three_events_in_all_ask_nothing_and_stay_in_their_intervals():
    result = studies.estimate(areas=PLAIN.assign(y=0 * PLAIN.y + (PLAIN.code % 14 == 0)), **KEYS, per="expected")
    rows = result.estimates
    assert result.questions == [] and rows.estimate.between(rows.lower, rows.upper).all()
    assert rows.estimate.sum() < 5
