"""What one published number must be beside another, on every route. These hold in any population."""

import numpy as np
import pandas as pd
import pytest
from known_tables import keys_for, precise_table

import saelib
from saelib import SaeError, studies
from saelib.studies.draft.examples import write_example
from saelib.studies.papers import CHAPTERS
from scripts.coverage.survey_worlds import Province

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")
PROVINCE = Province(areas=24, blocks_in_an_area=15, crowding=0.3, idle=0)
OF_A_CENSUS = {"population": PROVINCE.census, "area": "area", "response": "spending", "auxiliary": ["schooling"]}
DESIGN = {"weight": "weight", "psu": "block", "members": "members"}
ROUTES = {
    "safeguarded": DESIGN,
    "paper": {"recipe": "paper"},
    "paper, people": {"recipe": "paper", "members": "members"},
    "log-shift": DESIGN | {"transform": "log-shift"},
    "box-cox": DESIGN | {"transform": "box-cox"},
    "none": DESIGN | {"transform": "none"},
    "benchmarked": DESIGN | {"benchmark": {"headcount": 0.01}},
}
SLACK = 1 + 1e-9


@pytest.mark.parametrize("poor_share", [0.01, 0.4])
@pytest.mark.parametrize("route", ROUTES)
def test_poverty_and_quantiles_are_in_order(route, poor_share):
    line = PROVINCE.census.spending.quantile(poor_share)
    keys = OF_A_CENSUS | ROUTES[route] | {"poverty_line": line, "quantiles": [0.1, 0.45, 0.9]}
    result = studies.estimate(households=PROVINCE.survey(0), **keys)
    levels = [{name: one.estimates for name, one in result.extras.items()}]
    if getattr(result.extras["headcount"], "regencies", None) is not None:
        levels.append({name: one.regencies for name, one in result.extras.items()})
    for tables in levels:
        p0, p1, p2 = (tables[name].estimate for name in ("headcount", "poverty_gap", "poverty_severity"))
        assert ((p2 >= 0) & (p2 <= p1 * SLACK) & (p1 <= p0 * SLACK) & (p0 <= 1) & (p1**2 <= p0 * p2 * SLACK)).all()
        quantiles = [tables[name].estimate for name in ("quantile_10", "quantile_45", "median", "quantile_90")]
        assert (np.diff(quantiles, axis=0) > 0).all()
        assert all(((own.lower <= own.estimate) & (own.estimate <= own.upper)).all() for own in tables.values())


@pytest.mark.parametrize("options", [{}, {"safeguards": True}])
@pytest.mark.parametrize("indicator", ["mean", "headcount", "gini"])
def test_asking_for_regencies_changes_no_estimate(indicator, options):
    line = {"poverty_line": 700_000} if indicator == "headcount" else {}
    given = {"area": "area", "population": PROVINCE.census, "indicator": indicator, "replicates": 5} | line | options
    alone, summed = (
        saelib.ebp("spending ~ schooling", PROVINCE.survey(0), **given, regency=name) for name in (None, "regency")
    )
    pd.testing.assert_frame_equal(summed.estimates, alone.estimates)
    if indicator != "gini":
        households = summed.estimates.estimate[PROVINCE.census.area].groupby(PROVINCE.census.regency.to_numpy())
        np.testing.assert_allclose(summed.regencies.estimate, households.mean())


@pytest.mark.parametrize("chapter", CHAPTERS)
def test_a_regency_lies_between_its_areas(chapter, tmp_path):
    write_example(tmp_path, chapter)
    result = studies.estimate(tmp_path, area_size="population")
    rows = result.estimates
    rows = rows[rows.time == rows.time.max()] if "time" in rows else rows
    areas = rows.groupby([name for name in ("response", "regency") if name in rows]).estimate
    regencies = result.regencies.estimate.sort_index()
    assert ((areas.min() <= regencies) & (regencies <= areas.max())).all()


@pytest.mark.parametrize("more", [{}, {"transform": "arcsine"}, {"area_size": "people"}, {"blocks": "many"}])
@pytest.mark.parametrize("mirrored", [False, True])
def test_a_rate_stays_in_range(more, mirrored):
    table = precise_table(30)
    table.loc[:3, ["rate", "rate_se"]] = 0
    table["rate"] = 1 - table.rate if mirrored else table.rate
    official = {"benchmark": {"target": 0.02 if mirrored else 0.97, "size": "people"}}
    for benchmark in ({}, official):
        keys = keys_for(table, "rate", sample_size="n", **more, **benchmark)
        rows = studies.estimate(**keys | {"areas": table}).estimates
        assert ((rows.lower >= 0) & (rows.lower <= rows.estimate) & (rows.estimate <= rows.upper)).all()
        assert (rows.upper <= 1).all()


def test_a_year_of_a_panel_of_rates_is_benchmarked_in_range():
    table = pd.concat([precise_table(30, seed=year).assign(year=year) for year in (1, 2)], ignore_index=True)
    panel = saelib.panel_rate_model("rate ~ x", table, area="code", time="year", effective="n")
    sizes = {"data": table[table.year == 2], "area": "code", "size": "people"}
    found = saelib.benchmark(panel.in_year(2), target=0.85, **sizes).estimates
    assert np.average(found.estimate, weights=sizes["data"].people) == pytest.approx(0.85)
    assert found.upper.max() <= 1
    with pytest.raises(SaeError, match="in_year"):
        saelib.benchmark(panel, target=0.85, **sizes)
