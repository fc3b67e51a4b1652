"""A class list in, and a workbook of marks out. Expected marks follow from the answers that each test fills in."""

import json
import shutil

import nbformat
import openpyxl
import pandas as pd
import pytest
from notebooks import run_in

from saelib import SaeError
from saelib.command import main
from saelib.course.exercises import CLASSES, exercise_cells
from saelib.course.marking import write_marks
from saelib.course.roster import read_roster
from saelib.studies.cases import ROOT

pytestmark = pytest.mark.slow

NAMES = ["Siti Nur'aini", "Budi <b>$x$", "Dewi", "Con"]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("class")
    pd.DataFrame({"No": range(1, 5), "Nama": NAMES}).to_excel(folder / "list.xlsx", index=False)
    assert main(["exercises", "--roster", str(folder / "list.xlsx"), "--out", str(folder), "--only", "primer"]) == 0
    return folder


def answered(made, folder, kernel):
    """1a right, 1b wrong, the rest left alone, and one explanation."""
    path = made / "student" / folder / "1-primer.ipynb"
    right = pd.read_csv(made / "teacher" / folder / "1-primer-answers.csv").query("right").value.iloc[0]
    notebook = nbformat.read(path, as_version=4)
    for cell in notebook.cells:
        cell.source = cell.source.replace('"1a", ...', f'"1a", {right}').replace('"1b", ...', '"1b", 987')
    next(c for c in notebook.cells if "Your explanation" in c.source).source += " =Four times as many."
    notebook.cells = run_in(kernel, path.parent, notebook.cells)[2:-1]
    return notebook


def test_each_student_has_their_own_name_seed_and_answers(made):
    roster = pd.read_csv(made / "teacher" / "roster.csv")
    assert list(roster.name) == NAMES and roster.seed.is_unique
    assert list(roster.folder) == ["Siti-Nur-aini", "Budi-b-x", "Dewi", "Con-1"]
    answers = set()
    for row in roster.itertuples():
        notebook = nbformat.read(made / "student" / row.folder / "1-primer.ipynb", as_version=4)
        assert notebook.metadata.saelib == {"student": row.name, "seed": row.seed, "language": "en"}
        assert f"with seed {row.seed}" in notebook.cells[0].source and "$" not in notebook.cells[0].source
        answers.add((made / "teacher" / row.folder / "1-primer-answers.csv").read_text(encoding="utf-8"))
    assert len(answers) == len(NAMES)


def test_marks_come_from_what_was_saved_and_every_student_has_a_row(made, tmp_path, kernel):
    returned, notebook = tmp_path / "returned", answered(made, "Siti-Nur-aini", kernel)
    for folder in ("Dewi", "Con-1"):
        (returned / folder).mkdir(parents=True)
    notebook.cells.append(nbformat.v4.new_code_cell(f"open({str(tmp_path / 'ran')!r}, 'w')"))
    nbformat.write(notebook, returned / "tugas (1).ipynb")
    nbformat.write(notebook, returned / "Con-1" / "1-primer.ipynb")
    (returned / "Dewi" / "1-primer.ipynb").write_text(json.dumps(notebook)[:900])
    write_marks(returned, tmp_path / "marks.xlsx", made / "teacher" / "roster.csv")

    sheets = pd.read_excel(tmp_path / "marks.xlsx", sheet_name=None, engine="openpyxl")
    marks = sheets["1-primer"].set_index("student")
    assert marks.loc[NAMES[0], ["1a", "1b", "right"]].tolist() == [1, 0, 1]
    assert marks.loc[NAMES[0], "2a":"4b"].isna().all()
    assert marks.remark[NAMES[1]] == "missing" and marks.remark["Dewi"].startswith("damaged")
    assert marks.remark["Con"] == f"made for {NAMES[0]}"
    written = sheets["explanations"].set_index(["student", "exercise"]).loc[NAMES[0]]
    assert list(written.explanation) == ["=Four times as many.", *["(nothing written)"] * 3]
    assert "four times" in written["a point for each of these"][1]
    cells = openpyxl.load_workbook(tmp_path / "marks.xlsx")["explanations"]["D"]
    assert {cell.data_type for cell in cells} == {"s"}
    assert not (tmp_path / "ran").exists()
    with pytest.raises(SaeError, match="may hold your marks"):
        write_marks(returned, tmp_path / "marks.xlsx")


@pytest.mark.parametrize("text", ["", "[]", '{"cells": 3}', '{"cells": [{"source": null}]}', "\udcff"])
def test_a_damaged_notebook_is_a_row(tmp_path, text):
    (tmp_path / "3-jambi.ipynb").write_text(text, encoding="utf-8", errors="surrogateescape")
    (work,) = write_marks(tmp_path, tmp_path / "marks.xlsx")
    assert work.stem == "3-jambi" and work.fault.startswith("damaged")


def test_a_hand_out_of_the_first_release_is_named_after_its_folder(tmp_path):
    shutil.copytree(ROOT / "tests/version1/classes", tmp_path / "Ani")
    works = write_marks(tmp_path, tmp_path / "marks.xlsx")
    assert [(work.student, work.fault) for work in works] == [("Ani", "no check was run and saved")] * 6


def test_a_class_list_is_checked_and_its_seeds_do_not_depend_on_its_order(tmp_path):
    def read(text):
        (tmp_path / "list.csv").write_text(text, encoding="utf-8")
        return read_roster(tmp_path / "list.csv")

    assert read("name\nAni\nBudi\n") == read("name\nCitra\nBudi\nAni\n")[:0:-1]
    assert [student.name for student in read("NIM;Nama\n007;Ani\n008;Ani\n")] == ["Ani (007)", "Ani (008)"]
    for text, cause in [("name\nAni\nani\n", "repeats"), ("Ani\nBudi\n", "headed name"), ("name,seed\nA,x\n", "seed")]:
        with pytest.raises(SaeError, match=cause):
            read(text)


@pytest.mark.parametrize("name", CLASSES)
def test_every_exercise_has_a_rubric(name):
    cells = exercise_cells(name)
    assert sum("rubric" in cell.metadata for cell in cells) == sum(cell.source.startswith("### ") for cell in cells)
