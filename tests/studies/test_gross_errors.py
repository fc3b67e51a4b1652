"""A lost decimal mark is set aside, and a place that is merely rich or poor is not."""

import numpy as np
import pandas as pd
import pytest
from study_files import area_table, household_table, write_study

from saelib import SaeError, studies
from saelib.studies.keys.settings import Settings
from saelib.studies.survey.gross_errors import find_gross_errors


def aside(values, is_rate=False, **settings):
    table = pd.DataFrame({"code": [*map(str, range(len(values)))], "y": values})
    return find_gross_errors(table, Settings(area="code", response=("y",), **settings), is_rate=is_rate)[
        0
    ].index.tolist()


@pytest.mark.parametrize("factor", [1000, 100, 10, 0.1, 0.001])
@pytest.mark.parametrize("rows", [[4], [4, 9]])
def test_gross_errors_of_any_size_in_either_direction(factor, rows):
    values = np.linspace(0.7e6, 1.5e6, 30)
    values[rows] *= factor
    assert aside(values) == [*map(str, rows)]
    assert aside(values, checked=("04",)) == [*map(str, rows[1:])]


def test_gross_errors_among_shares_percentages_and_signed_values():
    shares = np.linspace(0.001, 0.3, 30)
    assert aside([*shares, 17.0], is_rate=True) == ["30"]
    assert aside([*(100 * shares), 1700.0], unit=("%",)) == ["30"]
    assert aside([*np.linspace(-3, 4, 30), -2100.0]) == ["30"]
    assert aside([*np.linspace(8, 12, 30), 0.01, 60.0], unit=("%",)) == []


def test_skewed_but_honest_provinces_lose_almost_no_area():
    rng = np.random.default_rng(0)
    provinces = [np.exp(14 + 0.2 * rng.normal(size=n) + 0.2 * rng.exponential(size=n)) for n in [20, 60, 500] * 100]
    assert sum(bool(aside(values)) for values in provinces) <= 1


def test_one_households_gross_error_sets_its_area_aside(tmp_path):
    areas = area_table(missing=0)
    records = household_table(areas)
    records.loc[records.index[records.code == "0105"][0], "expenditure"] *= 1000
    path = write_study(tmp_path, areas, {"h.csv": records}, households="h.csv", response="expenditure", variance=None)
    study = studies.load(path)
    assert "0105" not in set(study.households.code)
    assert "mistyped in 1 area (Place E4)" in study.notes[0]


def test_many_gross_errors_are_set_aside_and_two_units_are_refused():
    values = np.linspace(0.7e6, 1.5e6, 30)
    assert aside(values * np.where(np.arange(30) < 6, 100, 1)) == [*map(str, range(6))]
    with pytest.raises(SaeError, match="two units"):
        aside(values / np.where(np.arange(30) < 15, 1000, 1))


@pytest.mark.parametrize("factor", [1e4, 1e-6])
def test_a_gross_error_in_a_variance_is_as_if_it_were_blank(factor, tmp_path):
    found = []
    for own in (factor, np.nan):
        areas = area_table()
        areas.loc[9, "variance"] *= own
        found.append(studies.load(write_study(tmp_path, areas)))
    pd.testing.assert_frame_equal(found[0].direct.estimates, found[1].direct.estimates)
    assert "variance" in found[0].notes[0] and "1 area (Place J9)" in found[0].notes[0]
    asked = studies.estimate(found[0], blocks=4).questions
    assert len(asked) == (factor > 1)  # two blocks can give a tiny variance by chance


def test_one_odd_household_is_named_by_its_row(tmp_path):
    areas = area_table(missing=0)
    records = household_table(areas, 200)
    records.loc[7, "expenditure"] = 100 * records.expenditure.median()
    path = write_study(tmp_path, areas, {"h.csv": records}, households="h.csv", response="expenditure", variance=None)
    assert "far from the rest, in row 9" in studies.load(path).notes[0]
