"""Totals, and the counts of a rate. Expected values are the simulation's truth, and plain multiplication."""

import pytest
from known_tables import coverage, keys_for, precise_table
from numpy.testing import assert_allclose

from saelib import SaeError, studies
from saelib.report.indicators import indicators_of

TABLE = precise_table(200).assign(regency=lambda t: t.index % 8)
TABLE = TABLE.assign(**{name.replace("mean", "spent"): TABLE.people * TABLE[name] for name in ("mean", "mean_se")})
TOLD = {"per": "people", "blocks": "many"}


def test_a_count_is_modelled_as_a_rate_and_given_back_as_a_count():
    totals = studies.estimate(**keys_for(TABLE, "total", **TOLD, indicator="number of poor", unit="people"))
    rates = studies.estimate(**keys_for(TABLE, "rate", blocks="many", auxiliary=["x"], sample_size="n"))
    found = totals.estimates
    assert_allclose(found.direct, TABLE.total)
    assert_allclose(found.estimate / TABLE.people, rates.estimates.estimate, rtol=0.01)
    assert_allclose(found[["per_unit", "per_unit_lower"]].mul(TABLE.people, axis=0), found[["estimate", "lower"]])
    assert_allclose(100 * found.mse**0.5 / found.estimate, found.rse)
    assert coverage(totals, TABLE.true_total) > 0.9
    first, second = (one.region for one in indicators_of(totals))
    assert (first.indicator, first.unit) == ("number of poor", "people")
    assert (second.indicator, second.unit) == ("number of poor per people", "")


def test_a_total_of_amounts_is_modelled_as_a_mean():
    totals = studies.estimate(**keys_for(TABLE, "spent", **TOLD)).estimates
    means = studies.estimate(**keys_for(TABLE, "mean", blocks="many", area_size="people")).estimates
    assert_allclose(totals.estimate, means.estimate * TABLE.people, rtol=1e-5)


@pytest.mark.parametrize("response", ["total", "spent"])
def test_regencies_add_up_and_meet_an_official_total(response):
    official = TABLE.groupby("regency")[response].transform("sum") * 1.03
    keys = keys_for(TABLE, response, **TOLD, regency="regency", benchmark={"target": "official", "by": "regency"})
    result = studies.estimate(**keys | {"areas": keys["areas"].assign(official=official)})
    assert_allclose(result.estimates.estimate.groupby(TABLE.regency).transform("sum"), official)
    assert_allclose(result.regencies.estimate, official[:8])
    assert_allclose(result.regencies.direct, official[:8] / 1.03)


def test_a_likely_total_is_asked_about_until_the_user_answers():
    keys = keys_for(TABLE, "total", blocks="many")
    with_base = keys | {"areas": keys["areas"].assign(people=TABLE.people)}
    assert "`per: people`" in studies.estimate(**with_base).questions[0]
    assert "add a column of each area's size" in studies.estimate(**keys).questions[0]
    assert studies.estimate(**with_base, per="none").questions == []
    assert studies.estimate(**keys_for(TABLE, "mean", blocks="many", area_size="people")).questions == []


@pytest.mark.parametrize(
    ("response", "change", "more", "expected"),
    [
        ("total", {"people": 0}, {}, "zero or negative"),
        ("spent", {}, {"chapter": "rates"}, "is no rate"),
        ("total", {}, {"benchmark": {"target": 5, "size": "x"}}, "needs no size"),
    ],
)
def test_a_base_that_cannot_be_one_is_refused(response, change, more, expected):
    with pytest.raises(SaeError, match=expected):
        studies.estimate(**keys_for(TABLE.assign(**change), response, **TOLD, **more))


@pytest.mark.parametrize("whole", [1, 100])
def test_a_rate_gains_counts_where_the_size_is_known(whole):
    table = TABLE.head(40).assign(rate=whole * TABLE.rate, rate_se=whole * TABLE.rate_se)
    found = studies.estimate(**keys_for(table, "rate", blocks="many", area_size="people")).estimates
    expected = found[["estimate", "lower", "upper"]].mul(table.people / whole, axis=0)
    assert_allclose(found[["count", "count_lower", "count_upper"]], expected)
    assert "count" not in studies.estimate(**keys_for(table, "rate", blocks="many")).estimates


def test_a_total_in_thousands_is_asked_about_by_its_name():
    table = TABLE.assign(total=TABLE.total / 1e5, total_se=TABLE.total_se / 1e5)
    keys = keys_for(table, "total", blocks="many", indicator="number of poor")
    assert "a total?" in studies.estimate(**keys).questions[0]


def test_until_the_user_answers_a_likely_total_is_modelled_per_its_likeliest_base():
    keys = keys_for(TABLE, "total", blocks="many")
    keys["areas"] = keys["areas"].assign(people=TABLE.people)
    asked, told = studies.estimate(**keys), studies.estimate(**keys, per="people")
    assert_allclose(asked.estimates[["estimate", "lower", "upper"]], told.estimates[["estimate", "lower", "upper"]])
    assert "That answer changes" in asked.questions[0] and told.questions == []


def test_with_no_base_a_likely_total_is_withheld_where_the_survey_contradicts_it():
    """A zero rules out logs, and the largest areas are then pulled far towards the rest."""
    table = TABLE.head(60).copy()
    table.loc[table.n.idxmin(), ["total", "total_se"]] = 0
    table["total_se"] = 0.2 * table.total
    keys = keys_for(table, "total", blocks="many", auxiliary=[])
    found = studies.estimate(**keys).estimates.set_axis(table.index).query("direct > 0")
    far = (found.estimate / found.direct - 1).abs() > 1.96 * 0.2
    assert far.any() and found.remarks.str.contains("may be a total").equals(far) and not found.publish[far].any()
    assert not studies.estimate(**keys, per="none").estimates.remarks.str.contains("total").any()
