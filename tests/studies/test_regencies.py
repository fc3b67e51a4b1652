"""Regencies beside official figures, in one year and in several. Expected values are NumPy's weighted means."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from study_files import area_table

from saelib import SaeError, studies

KEYS = {"area": "code", "response": "direct", "variance": "variance", "auxiliary": ["farm_share"], "blocks": 4}
AREAS = area_table(24).assign(regency=np.repeat(["West", "East"], 12), official=np.repeat([9e5, 1.1e6], 12))
NOISE = np.random.default_rng(0).lognormal(0, 0.08, (2, 24))
YEARS = pd.concat(
    AREAS.assign(year=2023 + n, direct=AREAS.direct * NOISE[n], official=AREAS.official * 1.1**n) for n in range(2)
)


def mean_of(table):
    return np.average(table.estimate, weights=AREAS.people[: len(table)])


def test_the_sheet_says_what_was_benchmarked_and_the_interval_allows_for_the_move(tmp_path):
    plain = studies.estimate(areas=AREAS, area_size="people", **KEYS).regencies
    studies.estimate(areas=AREAS, area_size="people", benchmark={"target": "official", "by": "regency"}, **KEYS).write(
        tmp_path
    )
    sheet = pd.read_excel(tmp_path / "estimates.xlsx", "regencies", engine="openpyxl").set_index("regency")
    assert_allclose(sheet[["estimate", "official"]], [[1.1e6] * 2, [9e5] * 2])
    assert_allclose(sheet.mse, (plain.rse * plain.estimate / 100) ** 2 + (sheet.estimate - plain.estimate) ** 2)
    assert_allclose(sheet.direct, plain.direct)
    assert sheet.benchmarked.all()


def test_every_year_meets_its_own_figure_and_changes_follow(tmp_path):
    benchmark = {"target": "official", "by": "regency"}
    result = studies.estimate(areas=YEARS, time="year", area_size="people", benchmark=benchmark, **KEYS)
    result.write(tmp_path)
    table = result.estimates
    assert_allclose([mean_of(table[table.time == year].head(12)) for year in (2023, 2024)], [9e5, 9.9e5])
    sheets = pd.read_excel(tmp_path / "estimates.xlsx", sheet_name=None, engine="openpyxl")
    assert_allclose(sheets["changes"].estimate, table.estimate[24:].to_numpy() - table.estimate[:24])
    assert (sheets["changes"].mse.to_numpy() > result.model.change(2023, 2024).mse).all()
    assert_allclose(sheets["regencies"].estimate, [1.1e6, 9e5, 1.21e6, 9.9e5])


@pytest.mark.parametrize(
    ("areas", "target", "is_every_year"),
    [(YEARS, [9e5, 1e6], True), (YEARS, 1e6, False), (YEARS.assign(one=YEARS.year.map({2024: 1e6})), "one", False)],
)
def test_one_figure_is_the_latest_years(areas, target, is_every_year):
    result = studies.estimate(areas=areas, time="year", benchmark={"target": target, "size": "people"}, **KEYS)
    first, last = (mean_of(table) for _, table in result.estimates.groupby("time"))
    assert last == pytest.approx(1e6) and (first == pytest.approx(9e5)) == is_every_year
    assert any("Only the estimates of 2024" in note for note in result.notes) != is_every_year


def test_too_many_figures_for_the_years_are_refused():
    with pytest.raises(SaeError, match="a target for each of 2023 and 2024"):
        studies.estimate(areas=YEARS, time="year", benchmark={"target": [1, 2, 3], "size": "people"}, **KEYS)
