"""`studies.estimate`, and `saelib run --no-report`."""

import numpy as np
import pandas as pd
import pytest
import yaml
from study_files import area_table, household_table, write_study

import saelib
from saelib import SaeError, SaeWarning, studies
from saelib.command import main
from saelib.studies.papers import CHAPTERS
from scripts.data.freeze_estimates import FROZEN, TESTS, frozen_studies

KEYS = {
    "area": "code",
    "label": "name",
    "response": "direct",
    "variance": "variance",
    "auxiliary": ["doctors", "farm_share"],
}


def read(path):
    return pd.read_csv(path, dtype={"area": str, "regency": str})


@pytest.mark.parametrize(
    ("name", "path", "keys"), list(frozen_studies()), ids=[name for name, _, _ in frozen_studies()]
)
def test_no_published_number_has_moved(name, path, keys, tmp_path):
    """Optimisers stop a little apart on other processors, so the numbers agree to four digits."""
    studies.estimate(path, **keys).write(tmp_path)
    pd.testing.assert_frame_equal(read(tmp_path / "estimates.csv"), read(FROZEN / name), rtol=1e-4)


def test_every_frozen_file_is_checked():
    assert {path.name for path in FROZEN.glob("*.csv")} == {name for name, _, _ in frozen_studies()}


@pytest.mark.parametrize("chapter", CHAPTERS)
def test_data_frames_give_what_their_files_do_and_call_for_the_same_chapter(chapter, tmp_path):
    folder = TESTS / "version2" / chapter
    assert main(["run", str(folder), "--out", str(tmp_path), "--no-report"]) == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["estimates.csv", "estimates.xlsx"]
    keys = yaml.safe_load((folder / "study.yml").read_text(encoding="utf-8"))
    keys |= {key: pd.read_csv(folder / keys[key]) for key in ("areas", "households", "population") if key in keys}
    del keys["title"], keys["boundaries"]
    if chapter not in ("south-sulawesi", "banyuwangi"):  # no key sets those two apart
        del keys["chapter"]
    result = studies.estimate(**keys)
    assert result.study.settings.chapter == chapter
    written = read(tmp_path / "estimates.csv")
    assert list(result.estimates) == list(written)
    columns = ["area", "estimate", "lower", "upper", "direct", "publish"]
    pd.testing.assert_frame_equal(result.estimates[columns], written[columns], rtol=1e-5)


def test_a_path_a_study_and_frames_in_any_form_agree(tmp_path):
    areas = area_table()
    path = write_study(tmp_path, areas)
    expected = studies.estimate(path, transform="log").estimates
    both_years = pd.concat([areas.assign(year=2023, direct=1.0), areas.assign(year=2024)])
    for result in [
        studies.estimate(studies.load(path), transform="log"),
        studies.estimate(studies.load(path, transform="log")),
        studies.estimate(tmp_path, transform="log", areas=areas.set_index("code")),
        studies.estimate(areas={"file": both_years, "where": {"year": 2024}}, transform="log", **KEYS),
        studies.estimate(
            areas=[areas.drop(columns="doctors"), areas[["code", "doctors"]][::-1]],
            transform="log",
            **KEYS | {"auxiliary": pd.Index(KEYS["auxiliary"])},
        ),
    ]:
        pd.testing.assert_frame_equal(result.estimates, expected, rtol=1e-5)
    assert not np.allclose(studies.estimate(path).estimates.estimate, expected.estimate, rtol=1e-3)
    pd.testing.assert_frame_equal(areas, area_table())


def test_a_loaded_study_of_a_rate_goes_where_the_command_sends_it(tmp_path):
    areas = area_table().assign(direct=lambda t: t.direct / 1e5, variance=lambda t: t.variance / 1e10)
    result = studies.estimate(studies.load(write_study(tmp_path, areas, unit="%")))
    assert isinstance(result.model, saelib.RateModel)
    assert any("Write chapter: rates" in note for note in result.notes)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"areas": area_table().drop(columns="doctors")}, "the areas frame has no column 'doctors'"),
        ({"areas": area_table().rename(columns={"people": "doctors"})}, "more than one column named 'doctors'"),
        ({"areas": area_table().head(0)}, "the areas frame is empty"),
        ({"areas": area_table(), "weight": area_table()}, "weight: expected a name"),
        ({"areas": area_table(), "metod": "ml"}, "Did you mean 'method'"),
        ({}, "needs 'areas'"),
    ],
)
def test_a_fault_in_a_frame_or_a_key_is_named(keys, cause):
    with pytest.raises(SaeError, match=cause):
        studies.estimate(**KEYS | keys)


def test_a_frame_in_the_wrong_place_is_explained(tmp_path):
    with pytest.raises(SaeError, match=r"as in estimate\(areas=table"):
        studies.estimate(area_table(), **KEYS)
    with pytest.raises(SaeError, match="Save each data frame"):
        studies.run(write_study(tmp_path), tmp_path / "out", areas=area_table())


def test_regencies_are_weighted_means_beside_the_surveys_own():
    """Expected: NumPy's weighted averages of the areas' estimates, and of the households."""
    areas = area_table().assign(regency=["West"] * 15 + ["East"] * 15)
    records = household_table(areas).assign(weight=lambda t: 20 + t.index % 7)
    survey = {"households": records, "response": "expenditure", "variance": None, "weight": "weight", "psu": "psu"}
    result = studies.estimate(areas=areas, area_size="people", **KEYS | survey)
    east = result.regencies.loc["East"]
    assert list(result.regencies) == ["estimate", "rse", "lower", "upper", "direct"]
    assert east.estimate == pytest.approx(np.average(result.estimates.estimate[15:], weights=areas.people[15:]))
    own = records[records.code.isin(areas.code[15:])]
    assert east.direct == pytest.approx(np.average(own.expenditure, weights=own.weight))
    assert east.lower < east.estimate < east.upper
    assert studies.estimate(areas=area_table(), **KEYS).regencies is None


def test_writing_spares_the_inputs_and_tells_of_an_older_report(tmp_path):
    path = write_study(tmp_path, None, {"estimates.csv": area_table()})
    with pytest.raises(SaeError, match=r"estimates\.csv is an input"):
        studies.estimate(path, areas="estimates.csv").write(tmp_path)
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "report.html").write_text("earlier", encoding="utf-8")
    with pytest.warns(SaeWarning, match=r"report\.html from an earlier run"):
        studies.estimate(path).write(tmp_path / "out")
    assert (tmp_path / "out" / "report.html").read_text(encoding="utf-8") == "earlier"
