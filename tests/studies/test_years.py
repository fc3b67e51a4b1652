"""Studies of several years. Expected values are a single year's study, or pandas on the same files."""

import numpy as np
import pandas as pd
import pytest
from study_checks import opening_of

from saelib import SaeError, studies
from saelib.studies.draft.examples import write_example
from saelib.studies.draft.from_files import write_draft

KEYS = {"chapter": "years", "title": "T", "areas": "long.csv", "area": "code", "time": "year", "response": "direct"}
KEYS |= {"variance": "variance", "blocks": "blocks", "auxiliary": ["Population", "Polyclinics"]}


@pytest.fixture
def table():
    areas, surveys = (pd.read_csv(studies.case_folder("years") / name) for name in ("areas.csv", "surveys.csv"))
    return surveys[surveys.year > 2019].merge(areas.drop(columns="provenance").head(50), on="code")


def loaded(folder, table, **keys):
    table.to_csv(folder / "long.csv", index=False)
    return studies.from_keys(folder, **KEYS | keys)


def test_each_year_is_mended_as_it_would_be_alone(tmp_path, table):
    panel = loaded(tmp_path, table).area_table()
    alone = loaded(tmp_path, table, chapter="jambi", time=None, areas={"file": "long.csv", "where": {"year": 2021}})
    np.testing.assert_array_equal(panel[panel.year == 2021].var_direct, alone.area_table().var_direct)
    with pytest.raises(SaeError, match="chapter: years and time: year"):
        loaded(tmp_path, table, chapter="jambi", time=None)


def test_years_may_be_chosen_or_come_in_files_of_their_own(tmp_path, table):
    chosen = loaded(tmp_path, table, areas={"file": "long.csv", "where": {"year": [2020, 2022]}})
    for year in (2020, 2022):
        table[table.year == year].to_csv(tmp_path / f"{year}.csv", index=False)
    pd.testing.assert_frame_equal(
        loaded(tmp_path, table, areas=["2020.csv", "2022.csv"]).area_table(), chosen.area_table()
    )
    assert list(chosen.years) == [2020, 2022]


def test_codes_that_come_or_go_are_named(tmp_path, table):
    table.loc[(table.code == 150101) & (table.year == 2022), "code"] = 150199
    notes = " ".join(loaded(tmp_path, table).notes)
    assert "2022 has 1 area (150199) that 2021 lacks" in notes and "2021 has 1 area (150101) that 2022 lacks" in notes


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda t: t.assign(direct=t.direct / np.where(t.year == 2020, 1e3, 1)), "different units"),
        (lambda t: t.assign(code=t.code + 1000000 * (t.year == 2020)), "Most area codes of 2020"),
        (lambda t: pd.concat([t, t[t.year == 2021].head(1)]), "(?s)In 2021: .*repeats"),
        (lambda t: t.assign(year=t.year.mask(t.index == 3)), "has a blank"),
        (lambda t: t.assign(year="Maret " + t.year.astype(str)), "years such as 2024"),
        (lambda t: t.assign(variance=t.variance / np.where(t.year == 2021, 1e8, 1)), "median RSE"),
        (lambda t: t.assign(direct=t.groupby("code").direct.transform("first"), blocks=4), "cannot count twice"),
        (lambda t: t.assign(year=t.year.replace(2022, 22)), "written alike"),
        (lambda t: t[t.year == 2020], "needs 2 to"),
        (lambda t: t.rename(columns={"year": "tahun"}), "no column 'year'"),
    ],
)
def test_a_faulty_panel_is_refused_with_its_cause(tmp_path, table, spoil, cause):
    with pytest.raises(SaeError, match=cause):
        loaded(tmp_path, spoil(table))


def test_no_year_is_lost_or_repeated_between_tables(tmp_path, table):
    covariates = ["Population", "Polyclinics"]
    table[["code", "year", *covariates]].query("year < 2022").to_csv(tmp_path / "podes.csv", index=False)
    survey = table.drop(columns=covariates)
    with pytest.raises(SaeError, match=r"podes\.csv has no row for 2022"):
        loaded(tmp_path, survey, areas=["podes.csv", "long.csv"])
    with pytest.raises(SaeError, match=r"no column 'year' in long\.csv"):
        loaded(tmp_path, survey.query("year == 2020").drop(columns="year"), areas=["podes.csv", "long.csv"])
    chosen = {"file": "long.csv", "where": {"year": [2020, 2021]}}
    study = loaded(tmp_path, survey, areas=["podes.csv", chosen], period="2020-2021")
    assert (list(study.years), study.settings.period) == ([2020, 2021], "2021")


def test_shares_are_modelled_as_a_rate_unless_the_study_says_otherwise(tmp_path, table):
    share = table.direct / 1e7
    table = table.assign(direct=share, variance=share * (1 - share) / (5 * table.blocks))
    assert loaded(tmp_path, table).region.whole == 1
    assert not loaded(tmp_path, table, transform="none").region.whole
    assert not loaded(tmp_path, table.rename(columns={"direct": "gini"}), response="gini").region.whole


def test_a_draft_for_this_chapter_keeps_every_year(tmp_path, table):
    table.drop(columns="truth").to_csv(tmp_path / "long.csv", index=False)
    assert list(studies.load(write_draft(tmp_path / "draft", [tmp_path / "long.csv"], "years")).years) == [
        2020,
        2021,
        2022,
    ]


def test_a_rerun_of_a_rate_writes_every_year_and_every_change(tmp_path):
    study = write_example(tmp_path, "years")
    result = studies.estimate(study, poverty_line=750_000, unit="%", indicator="poverty rate")
    result.write(tmp_path / "out")
    written = pd.read_csv(tmp_path / "out" / "estimates.csv").set_index(["time", "area"])
    records = pd.read_csv(tmp_path / "households.csv")
    poor = 100 * (records.expenditure < 750_000).groupby([records.year, records.code]).mean()  # the weights are equal
    np.testing.assert_allclose(written.direct[poor.index], poor)
    assert len(written) == 3 * 36 and written.lower.min() >= 0
    changes = pd.read_excel(tmp_path / "out" / "estimates.xlsx", "changes", engine="openpyxl")
    whole = changes.query("start == 2022 and end == 2024").set_index("area")
    np.testing.assert_allclose(whole.estimate, (written.estimate[2024] - written.estimate[2022])[whole.index])
    assert list(whole.publish) == list((written.publish[2022] & written.publish[2024])[whole.index])
    assert "What changed" in opening_of(result)
