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

TESTS = Path(__file__).parents[1]
STUDIES = [*(f"version1/{name}" for name in PAPERS), *(f"version2/{name}" for name in (*PAPERS, "rates", "years"))]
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
    if name.startswith("version2"):  # its chapters took the very steps that `estimate` takes
        np.testing.assert_allclose(again.estimate, studies.estimate(folder).estimates.estimate, rtol=1e-5)


@pytest.mark.parametrize(("version", "classes"), [("version1", 6), ("version2", 8)])
def test_the_hand_outs_run_and_their_checks_accept_the_stored_answers(version, classes, tmp_path, capsys, kernel):
    folder = shutil.copytree(TESTS / version / "classes", tmp_path / "classes")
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
