"""What users stored with each release still runs. The README of each ../version folder says how it was made."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from notebooks import run_in
from study_files import PAPERS

import saelib
from saelib import studies
from saelib.form.answers import FormAnswers
from saelib.messages.languages import ENGLISH
from saelib.studies.draft.proposal import Role

TESTS = Path(__file__).parents[1]
CHAPTERS = (*PAPERS, "rates", "years")
STUDIES = [f"version1/{name}" for name in PAPERS] + [f"version2/{name}" for name in CHAPTERS]
STUDIES += [f"version3/{name}" for name in (*CHAPTERS, "indonesian")]
FORM = TESTS / "version3" / "form" / "my-study"
# What the library's page listed of a Study at b8141e3.
EARLIER_NAMES = """
    settings plan candidates covariates direct households population neighbours regions notes area response region block
    regency years pairs_of_years in_money regency_column poverty_line area_size columns joint_columns area_table
    measured leading truth clustering grouping groupings cross_validation worth_trying decide together rule benchmarked
    benchmarked_headcount spread check advise describe conclude front_pages record
"""


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_file_runs_and_its_estimates_keep_their_columns(name, tmp_path):
    studies.estimate(TESTS / name / "study.yml").write(tmp_path)
    written = pd.read_csv(tmp_path / "estimates.csv")
    assert set((TESTS / name / "columns.txt").read_text(encoding="utf-8").strip().split(",")) <= set(written)
    assert np.isfinite(written[["estimate", "lower", "upper"]]).all(axis=None)


@pytest.mark.parametrize("name", STUDIES)
def test_a_report_notebook_runs_to_its_end(name, tmp_path, kernel):
    folder = shutil.copytree(TESTS / name, tmp_path / "study")
    published = "fit" if name.endswith("years") else "final"
    cells = run_in(kernel, folder, folder / "report.ipynb", after=f"{published}.estimates.to_csv('again.csv')")
    again = pd.read_csv(folder / "again.csv")
    assert again.area.nunique() == 36
    assert ((again.lower < again.estimate) & (again.estimate < again.upper)).all()
    assert any("SHA-256 of" in str(cell.get("outputs")) for cell in cells[-4:])
    if not name.startswith("version1"):  # its chapters took the very steps that `estimate` takes
        np.testing.assert_allclose(again.estimate, studies.estimate(folder).estimates.estimate, rtol=1e-5)


@pytest.mark.parametrize(
    ("stored", "classes"), [("version1/classes", 6), ("version2/classes", 8), ("version3/classes", 10)]
)
def test_the_hand_outs_run_and_their_checks_accept_the_stored_answers(stored, classes, tmp_path, capsys, kernel):
    folder = shutil.copytree(TESTS / stored, tmp_path / "classes")
    notebooks = sorted(folder.glob("*.ipynb"))
    assert len(notebooks) == 2 * classes
    cells = run_in(kernel, folder, *notebooks)
    printed = "".join(output.get("text", "") for cell in cells for output in cell.get("outputs", []))
    assert printed.count("Not answered yet.") > 48
    for path in folder.glob("*-answers.csv"):
        answers = studies.Answers(folder / "data" / path.name.replace("answers.csv", "checks.json"))
        right = pd.read_csv(path).query("right")
        for row in right.itertuples():
            answers.check(row.question, row.value)
        assert capsys.readouterr().out.count("Right.") == len(right)


@pytest.mark.parametrize(
    "folder", [*(TESTS / name for name in STUDIES if name.startswith("version3")), FORM], ids=lambda folder: folder.name
)
def test_a_study_of_version_3_gives_the_estimates_that_it_gave(folder, monkeypatch):
    """But for one correction: that release gave small places the same variance as large ones."""
    monkeypatch.setattr("saelib.models.core.bayes.SIZE_TERMS", (0,))
    stored = pd.read_csv(folder / "results" / "estimates.csv")
    columns = ["estimate", "lower", "upper", "publish"]
    pd.testing.assert_frame_equal(studies.estimate(folder).estimates[columns], stored[columns], rtol=1e-4)


def test_the_form_opens_the_folder_that_it_saved():
    answers = FormAnswers(ENGLISH)
    answers.add([FORM / "study.yml"])
    assert [entry.role for entry in answers.proposal.entries] == [
        Role.VILLAGES,
        Role.AREAS,
        Role.ESTIMATES,
        Role.BOUNDARIES,
    ]
    assert answers.keys["response"] == "Pengeluaran"


@pytest.mark.parametrize("chapter", CHAPTERS)
def test_a_downloaded_chapter_runs_to_its_end(chapter, tmp_path, kernel):
    notebook = TESTS / "version3" / "chapters" / f"{chapter}.ipynb"
    run_in(kernel, tmp_path, notebook, after="published.estimates.to_csv('again.csv')")
    keys = {"psu": "psu"} if chapter in ("jambi", "garut", "banyuwangi") else {}
    expected = studies.estimate(studies.case(chapter), recipe="safeguarded", **keys).estimates
    np.testing.assert_allclose(pd.read_csv(tmp_path / "again.csv").estimate, expected.estimate, rtol=1e-4)


def test_the_indonesian_hand_outs_run(tmp_path, kernel):
    folder = shutil.copytree(TESTS / "version3" / "classes-indonesian", tmp_path / "classes")
    cells = run_in(kernel, folder, *sorted(folder.glob("*.ipynb")), after="show.set_language('en')")
    assert "Belum dijawab" in str([cell.get("outputs") for cell in cells])


def test_a_study_keeps_every_name_that_was_public():
    study = studies.case("south-sulawesi")
    assert [name for name in EARLIER_NAMES.split() if not hasattr(study, name)] == []
    assert studies.Study.together([studies.Decision()])[0].nonsampled == "synthetic"


def test_the_first_releases_notebooks_still_write_their_estimates(tmp_path):
    study = studies.from_parameters({"chapter": "south-sulawesi", "output_folder": tmp_path})
    fit = saelib.fay_herriot("direct ~ 1", study.area_table(), **study.columns())
    study.conclude(fit, fit)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "estimates.csv").estimate, fit.estimates.estimate)


def test_scripts_that_were_installed_earlier_find_the_command():
    from saelib import command
    from saelib.studies import _cli

    assert _cli.main is command.main
