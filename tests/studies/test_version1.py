"""What users stored with version 1 still runs. ../version1/README.md says how the files were made."""

import shutil
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest

from saelib import studies
from saelib.studies._notebooks.kernel import Kernel
from saelib.studies._project import PAPERS

STORED = Path(__file__).parents[1] / "version1"


def run_in(folder, *notebooks, after="None"):
    """Run stored notebooks as they are, beside their files. One kernel, emptied between them, saves several starts."""
    cells = [nbformat.v4.new_code_cell(f"import os\nos.chdir({str(folder)!r})")]
    for path in notebooks:
        cells += [nbformat.v4.new_code_cell("%reset -f"), *nbformat.read(path, as_version=4).cells]
    with Kernel() as kernel:
        return kernel.execute([*cells, nbformat.v4.new_code_cell(after)], "stored notebooks")


@pytest.mark.parametrize("chapter", PAPERS)
def test_a_study_file_runs_and_its_estimates_keep_their_columns(chapter, tmp_path):
    studies.run(STORED / chapter / "study.yml", tmp_path)
    written = pd.read_csv(tmp_path / "estimates.csv")
    assert set((STORED / chapter / "columns.txt").read_text(encoding="utf-8").strip().split(",")) <= set(written)
    assert np.isfinite(written[["estimate", "lower", "upper"]]).all(axis=None)


@pytest.mark.parametrize("chapter", PAPERS)
def test_a_report_notebook_runs_to_its_end(chapter, tmp_path):
    folder = shutil.copytree(STORED / chapter, tmp_path / chapter)
    cells = run_in(folder, folder / "report.ipynb", after="final.estimates.to_csv('again.csv')")
    again = pd.read_csv(folder / "again.csv")
    assert again.area.nunique() == 36
    assert ((again.lower < again.estimate) & (again.estimate < again.upper)).all()
    assert "SHA-256 of" in cells[-2].outputs[0].data["text/html"]


def test_the_hand_outs_run_and_their_checks_accept_the_stored_answers(tmp_path, capsys):
    folder = shutil.copytree(STORED / "classes", tmp_path / "classes")
    notebooks = sorted(folder.glob("*.ipynb"))
    assert len(notebooks) == 12
    printed = "".join(
        output.get("text", "") for cell in run_in(folder, *notebooks) for output in cell.get("outputs", [])
    )
    assert printed.count("Not answered yet.") > 48
    for path in folder.glob("*-answers.csv"):
        answers = studies.Answers(folder / "data" / path.name.replace("answers.csv", "checks.json"))
        right = pd.read_csv(path).query("right")
        for row in right.itertuples():
            answers.check(row.question, row.value)
        assert capsys.readouterr().out.count("Right.") == len(right)
