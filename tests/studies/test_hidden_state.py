"""A result depends on its keys and on the data as they were read, and on nothing else."""

import pickle
import shutil
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from study_files import area_table, household_table, write_study

import saelib
from saelib import SaeError, show, studies
from saelib.environment import HANDOVER_VARIABLE
from saelib.report import annex
from saelib.report.terminal import for_the_terminal
from saelib.studies.data import study_files
from saelib.studies.keys.study_file import read_study_file
from scripts.data.freeze_estimates import TESTS


def totals():
    people = np.geomspace(100, 10_000, 30).round()
    table = area_table().assign(people=people)
    return table.assign(direct=table.direct * people, variance=table.variance * people**2)


def test_a_loaded_study_never_reads_its_files_again(tmp_path):
    path = write_study(tmp_path / "study", totals())
    expected, on_logs = (studies.estimate(path, **keys) for keys in ({}, {"transform": "log"}))
    study = studies.load(path)
    shutil.rmtree(path.parent)
    assert expected.study.settings.per == "people"
    for own in (study, pickle.loads(pickle.dumps(study))):
        found = studies.estimate(own)
        pd.testing.assert_frame_equal(found.estimates, expected.estimates)
        assert found.questions == expected.questions != []
    pd.testing.assert_frame_equal(studies.estimate(study, transform="log").estimates, on_logs.estimates)


@pytest.mark.parametrize("chapter", ["south-sulawesi", "years"])
def test_each_file_is_read_once(chapter, monkeypatch):
    opened = []
    for name in ("read_layout", "read_layers"):
        read = getattr(study_files, name)
        monkeypatch.setattr(study_files, name, lambda path, read=read, **how: opened.append(path) or read(path, **how))
    result = studies.estimate(
        TESTS / "version3" / chapter, blocks=None, psu="provenance" if chapter == "years" else None
    )
    assert sorted(opened) == sorted(result.study.data.checksums)


def test_a_column_that_was_not_read_never_comes_from_a_changed_file(tmp_path):
    table = area_table().assign(**{f"x{n}": np.sin(np.arange(30) * n) for n in range(1, 9)})
    survey = {"households": "h.csv", "response": "expenditure", "variance": None}
    path = write_study(tmp_path, None, {"h.csv": household_table(table)}, areas="areas.parquet", **survey)
    table.to_parquet(tmp_path / "areas.parquet")
    first, second = studies.load(path), studies.load(path)
    assert studies.estimate(first, auxiliary=["x8"]).study.candidates[0] == "x8"
    table.assign(direct=2 * table.direct).to_parquet(tmp_path / "areas.parquet")
    with pytest.raises(SaeError, match="has changed since the study was loaded"):
        studies.estimate(second, auxiliary=["x8"])


@pytest.mark.parametrize("chapter", ["jambi", "rates", "years"])
def test_a_result_keeps_its_studys_language(chapter, tmp_path):
    def everything(folder):
        result = studies.estimate(TESTS / "version3" / chapter, benchmark={"target": 30 if chapter == "rates" else 1e6})
        result.write(folder)
        sheets = pd.read_excel(folder / "estimates.xlsx", None, engine="openpyxl")
        files = [(folder / "estimates.csv").read_bytes(), *(sheet.to_csv() for sheet in sheets.values())]
        pages = "".join(getattr(part, "body", "") for part in annex.front_pages(result))
        return [*files, pages, for_the_terminal(result), result.study.notes, result.decisions.to_csv()]

    expected = everything(tmp_path / "plain")
    show.set_language("id")
    try:
        assert everything(tmp_path / "edition") == expected
        assert studies.load(TESTS / "version3" / "jambi" / "study.yml").region.amount(1234).endswith("1&#46;234")
    finally:
        show.set_language("en")


def test_an_unknown_language_is_refused():
    with pytest.raises(SaeError, match=r"no language 'xx'\. Choose from 'en' and 'id'"):
        show.set_language("xx")


@pytest.mark.parametrize(("changed", "is_reused"), [({}, True), ({"transform": "log"}, False)])
def test_what_was_handed_over_is_used_only_for_the_same_keys(tmp_path, monkeypatch, changed, is_reused):
    path = write_study(tmp_path)
    result = studies.estimate(path)
    (tmp_path / "handed").write_bytes(pickle.dumps(result))
    monkeypatch.setenv(HANDOVER_VARIABLE, str(tmp_path / "handed"))
    study = studies.from_keys(tmp_path, **result.study.data.raw | changed)
    assert (study.handed_over is not None) == is_reused
    pd.testing.assert_frame_equal(studies.estimate(study).estimates, studies.estimate(path, **changed).estimates)


def test_only_saelibs_own_warnings_become_notes(tmp_path, monkeypatch):
    notes, others = [], []
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    monkeypatch.setattr("IPython.display.display", notes.append)
    with warnings.catch_warnings(action="always"):
        warnings.showwarning = lambda message, *_: others.append(str(message))
        studies.from_keys(tmp_path, **read_study_file(write_study(tmp_path)))
        np.log(np.zeros(1))
        warnings.warn("Ours.", saelib.SaeWarning, stacklevel=1)
    assert others == ["divide by zero encountered in log"]
    assert ["Ours." in note.body for note in notes] == [True]
