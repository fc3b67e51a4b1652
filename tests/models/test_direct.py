"""Direct estimates against R's survey package (svyby with svymean, for the first three areas) and against pandas."""

import numpy as np
import pandas as pd
import pytest
from library_data import DESIGNS, changed, table
from numpy.testing import assert_allclose
from scipy import stats

import saelib

BOTH = ["expenditure", "members"]


def direct(households, y="expenditure", **options):
    return saelib.direct(households, y, area="area", **(DESIGNS["design"] | options))


@pytest.mark.parametrize(
    ("without", "variances"),
    [("strata", [958635813.46, 3784914398.66, 15732698549.11]), ("psu", [2322874544.8, 5680301235.7, 12201933849.7])],
)
def test_half_a_design_equals_survey(without, variances):
    assert_allclose(direct(table("households"), **{without: None}).estimates.mse[:3], variances, rtol=1e-9)


def test_sampling_covariances_equal_survey():
    found = direct(table("households"), BOTH)
    assert_allclose(
        found.covariances.cov_expenditure_members[:3], [2296.9640637, 9401.4826620, 30447.4224634], rtol=1e-9
    )
    pd.testing.assert_frame_equal(found.estimates.loc["expenditure"], direct(table("households")).estimates)


def test_with_no_design_the_covariance_and_interval_are_students():
    households = table("households")
    found = saelib.direct(households, BOTH, area="area")
    for code, rows in households.groupby("area"):
        assert found.table.cov_expenditure_members[code] == pytest.approx(rows[BOTH].cov().iloc[0, 1] / len(rows))
        limits = found.estimates.loc[("members", code), ["lower", "upper"]].tolist()
        assert_allclose(limits, stats.ttest_1samp(rows.members, 0).confidence_interval())


@pytest.mark.parametrize("design", DESIGNS)
def test_the_variance_of_a_sum_follows_from_the_covariance(design):
    households = table("households").eval("both = members + schooling")
    found = saelib.direct(households, ["members", "schooling", "both"], area="area", **DESIGNS[design]).table
    assert_allclose(found.var_both, found.var_members + found.var_schooling + 2 * found.cov_members_schooling)


@pytest.mark.parametrize(("policy", "variance"), [("adjust", 982534959.93), ("remove", 982531527.13)])
def test_a_stratum_with_one_psu_equals_survey(policy, variance):
    """options(survey.lonely.psu = policy), with block B002 in a stratum of its own."""
    households = changed(table("households"), "stratum", range(10), "alone")
    with pytest.warns(saelib.SaeWarning, match="alone has a single PSU"):
        found = direct(households, lonely_psu=policy)
    assert_allclose(found.estimates.mse[:3], [variance, 3915643349.93, 16124926490.78], rtol=1e-9)
    assert "alone" in found.notes[0]


def test_missing_responses_equal_survey():
    """na.rm = TRUE, with no answer from block B002 or from every seventh household."""
    silent = sorted({*range(10), *range(0, 380, 7)})
    with pytest.warns(saelib.SaeWarning, match="63 households"):
        found = direct(changed(table("households"), "expenditure", silent, np.nan))
    assert_allclose(found.estimates.estimate[:3], [741289.77437, 717354.43672, 793788.74269], rtol=1e-9)
    assert_allclose(found.estimates.mse[:3], [2153862014.6, 5203022736.1, 16991859696.4], rtol=1e-9)
    assert found.table.n_expenditure.sum() == 380 - 63


def test_psus_may_be_numbered_afresh_in_each_stratum():
    households = table("households")
    renumbered = households.assign(psu=households.groupby("stratum").psu.transform(lambda psu: pd.factorize(psu)[0]))
    pd.testing.assert_frame_equal(direct(renumbered).estimates, direct(households).estimates)


def test_the_table_for_modelling_is_unbiased_with_two_blocks_an_area():
    """Blocks are independent with variance 1, so the mean of two has variance 1/2. The usual formula gives 1/4."""
    blocks = np.arange(8000)
    rows = pd.DataFrame({"area": blocks // 2, "psu": blocks, "y": np.random.default_rng(0).normal(size=8000)})
    found = saelib.direct(rows, "y", area="area", psu="psu")
    assert found.table.var_y.mean() == pytest.approx(1 / 2, rel=0.07)  # three standard errors
    assert found.estimates.mse.mean() == pytest.approx(1 / 4, rel=0.07)


def test_the_degrees_of_freedom_are_psus_less_strata():
    """survey's degf(subset(design, area == a)), and its confint(df = degf) for four PSUs in two strata."""
    assert direct(table("households")).support.degrees.tolist() == [3, 2, 2, 1, 3, 1, 3, 3, 3, 1, 1, 3]
    rows = pd.DataFrame({"area": 1, "stratum": [1, 1, 2, 2], "psu": range(4), "weight": 5, "y": [3.0, 5.0, 4.0, 9.0]})
    found = direct(rows, "y").estimates.iloc[0]
    assert (found.upper - found.estimate) / found.mse**0.5 == pytest.approx(4.303, abs=5e-4)
