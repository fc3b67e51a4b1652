"""The exercises: their solutions, their checks, and what a student is and is not handed."""

import ast
import json
import re
import sys
from contextlib import nullcontext
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from notebooks import one_by_one, run_in
from translation_checks import english_in

from saelib import SaeError
from saelib.course import handouts as classroom
from saelib.course.answers import Expected, sealed
from saelib.course.exercises import CLASSES, book_cells, exercise_cells
from saelib.course.handouts import write_handouts
from saelib.course.marking import write_marks
from saelib.report.notebooks.cells import tags
from saelib.studies import Answers
from saelib.studies.cases import ROOT
from saelib.studies.keys.settings import KEYS

pytestmark = pytest.mark.slow

SEEDS = (0, -1)
STEMS = {name: f"{number}-{name}" for number, name in enumerate(CLASSES, 1)}
each_class = pytest.mark.parametrize("name", CLASSES)


@pytest.fixture(scope="module")
def handouts(tmp_path_factory, kernel):
    """Writing a hand-out runs every solution, and fails if one does."""
    folders = [tmp_path_factory.mktemp("class") / "Siti's café" for _ in SEEDS]
    with pytest.MonkeyPatch.context() as patch:
        # Workers and kernels are slow to start, and test_marking.py tries them.
        patch.setattr(classroom, "run_all", one_by_one)
        patch.setattr(classroom, "Kernel", lambda: nullcontext(kernel))
        for folder, seed in zip(folders, SEEDS, strict=True):
            write_handouts(folder, seed)
    return folders


def cells_of(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    return notebook.cells


def marking(folder, name):
    return pd.read_csv(folder / "teacher" / f"{STEMS[name]}-answers.csv")


@pytest.fixture
def reply(capsys):
    def ask(answers, question, *value):
        answers.check(question, *value)
        return capsys.readouterr().out.removeprefix(f"{question}: ").strip()

    return ask


@pytest.fixture
def checker(tmp_path, reply):
    def make(value, tolerance, mistakes):
        path = tmp_path / "checks.json"
        path.write_text(sealed({"1a": Expected(value, tolerance, mistakes)}, "salt"))
        answers = Answers(path)
        return lambda *given: reply(answers, "1a", *given)

    return make


@each_class
def test_every_exercise_has_goals_a_hint_a_place_to_work_and_a_solution(name):
    exercises = []
    for cell in exercise_cells(name):
        if cell.source.startswith("### "):
            exercises.append([])
        if exercises:
            exercises[-1].append(cell)
    assert len(exercises) >= 4
    for cells in exercises:
        assert "**Goals:**" in cells[0].source
        parts = [(tag, cell.cell_type) for cell in cells for tag in tags(cell) - {"hide-input"}]
        assert parts == [
            ("hint", "markdown"), ("starter", "code"), ("solution", "markdown"), ("solution", "code"), ("key", "code")
        ]  # fmt: skip


@each_class
def test_the_book_folds_each_solution_and_leaves_the_chapters_settings_alone(name):
    cells = book_cells(name)
    assert cells[0].source.startswith("## Exercises")
    depth = 0
    for cell in cells:
        assert depth == 2 if "solution" in tags(cell) else depth <= 1 or cell.source == "</details>"
        depth += cell.source.count("<details") - cell.source.count("</details>")
    assert depth == 0
    code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    names = [node for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Name)]
    assert not {node.id for node in names if isinstance(node.ctx, ast.Store)} & set(KEYS)
    assert not {node.id for node in names} & {"answers", "key"}


def test_a_page_without_exercises_gets_none():
    assert book_cells("which-method") == []


@each_class
def test_the_teachers_copy_has_run_from_top_to_bottom(handouts, name):
    for folder in handouts:
        cells = cells_of(folder / "teacher" / f"{STEMS[name]}-solutions.ipynb")
        code = [cell for cell in cells if cell.cell_type == "code"]
        assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
        solutions = [cell for cell in code if "solution" in tags(cell)]
        assert len(solutions) >= 4 and all(cell.outputs for cell in solutions)
        outputs = [output for cell in code for output in cell.outputs]
        assert {output.output_type for output in outputs} <= {"display_data", "execute_result"}
        assert not re.search(r"(?<!\\)\bnan\b", json.dumps(outputs))


@each_class
def test_each_check_accepts_the_answer_and_recognises_a_mistake(handouts, name, reply):
    for folder in handouts:
        answers = Answers(folder / "student" / "data" / f"{STEMS[name]}-checks.json")
        text = "\n".join(cell.source for cell in cells_of(folder / "student" / f"{STEMS[name]}.ipynb")[1:])
        table = marking(folder, name)
        assert re.findall(r'answers\.check\("(\w+)"', text) == list(table.question.unique())
        for question, rows in table.groupby("question"):
            (right,), wrong = rows[rows.right].itertuples(), rows[~rows.right]
            for slip in (-0.99, 0, 0.99):
                assert reply(answers, question, right.value + slip * right.tolerance) == "Right."
            assert len(wrong), question
            for mistake in wrong.itertuples():
                assert reply(answers, question, mistake.value) == f"Not yet. {mistake.feedback}"


@each_class
def test_a_student_is_handed_no_solution_and_no_answer(handouts, name):
    secret = [cell.source for cell in exercise_cells(name) if tags(cell) & {"solution", "key"}]
    for folder in handouts:
        cells = cells_of(folder / "student" / f"{STEMS[name]}.ipynb")
        text = "\n".join(cell.source for cell in cells)
        assert not any(cell.get("outputs") or tags(cell) & {"solution", "key", "data"} for cell in cells)
        assert not [source for source in secret if source in text]
        assert "Worked solution" not in text and "key[" not in text

        checks = json.loads((folder / "student" / "data" / f"{STEMS[name]}-checks.json").read_text())
        for entry in checks.values():
            assert set(entry) == {"salt", "tolerance", "replies"}
            assert not re.search(r"\d", "".join(entry["replies"]).replace("n − 1", ""))
            assert all(re.fullmatch("[0-9a-f ]*", digests) for digests in entry["replies"].values())
        for value in marking(folder, name).query("right and value % 1 != 0").value:
            assert f"{value:.4f}" not in text and (abs(value) < 1000 or f"{value:,.0f}" not in text)


def test_student_notebooks_run_before_they_are_filled_in(handouts, kernel):
    student = handouts[1] / "student"
    assert sorted(path.name for path in student.iterdir()) == sorted(
        [*(f"{stem}.ipynb" for stem in STEMS.values()), "data"]
    )
    done = run_in(kernel, student, *(cells_of(student / f"{stem}.ipynb") for stem in STEMS.values()))
    replies = "".join(output.text for cell in done if "starter" in tags(cell) for output in cell.outputs).splitlines()
    assert len(replies) > 48 and all(line.endswith("Not answered yet.") for line in replies)


@each_class
def test_seeds_give_different_data_and_answers(handouts, name):
    for path in (handouts[0] / "student" / "data").glob(f"{STEMS[name]}-*.csv"):
        assert path.read_bytes() == (handouts[0] / "teacher" / "data" / path.name).read_bytes()
        is_the_real_truth = path.name == "10-real-people-known.csv"
        assert (path.read_bytes() == (handouts[1] / "student" / "data" / path.name).read_bytes()) == is_the_real_truth
        table = pd.read_csv(path)
        label = "US census, 2000" if name == "real-people" else "Simulated data"
        assert "yours" in table or set(table.provenance) == {label}
    first, second = (marking(folder, name).query("right").set_index("question").value for folder in handouts)
    assert (first != second).groupby(lambda question: question[0]).any().all()


def test_no_file_records_a_path_of_this_computer(handouts):
    for path in handouts[0].rglob("*.*"):
        text = path.read_text(encoding="utf-8")
        assert not [place for place in (handouts[0].parent, ROOT, sys.prefix, "ipykernel_") if str(place) in text]


@pytest.mark.parametrize("taken", ["student", "teacher"])
def test_existing_work_is_never_overwritten(tmp_path, taken):
    (tmp_path / taken).mkdir()
    (tmp_path / taken / "mine.txt").write_text("mine")
    with pytest.raises(SaeError, match="already exists"):
        write_handouts(tmp_path, 0)
    with pytest.raises(SaeError, match="is a file"):
        write_handouts(tmp_path / taken / "mine.txt", 0)
    assert sorted(path.name for path in tmp_path.rglob("*")) == sorted(["mine.txt", taken])


def test_a_failure_leaves_nothing_half_written(tmp_path, monkeypatch):
    def fail(jobs, task):
        (jobs["garut"].args[2] / "student" / "part.ipynb").touch()
        return {"garut": "It broke."}

    monkeypatch.setattr(classroom, "run_all", fail)
    with pytest.raises(SaeError, match="It broke"):
        write_handouts(tmp_path, 0)
    assert not list(tmp_path.iterdir())


def test_a_failure_of_the_last_move_leaves_neither_folder(tmp_path, monkeypatch):
    rename = Path.rename

    def refuse_students(path, target):
        if path.name == "student":
            raise PermissionError
        return rename(path, target)

    monkeypatch.setattr(classroom, "run_all", lambda jobs, task: {})
    monkeypatch.setattr(Path, "rename", refuse_students)
    with pytest.raises(PermissionError):
        write_handouts(tmp_path, 0)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("value", [0, -0.001, -12.5, 3, 1_250_000])
def test_a_mistake_never_shadows_the_answer(checker, value):
    check = checker(value, 0.1, {"Too near.": value + 0.05, "Overlaps.": value + 0.15, "Undefined.": np.nan})
    assert [check(value + slip) for slip in (-0.1, 0, 0.05, 0.099)] == ["Right."] * 4
    assert check(value + 0.15) == "Not yet. Overlaps."
    assert check(value - 0.12) != "Right."


def test_slips_of_any_question_get_their_own_feedback(checker):
    check = checker(24.6, 0.1, {})
    assert "percentage" in check(0.246) and "percentage" in check(2460)
    assert "sign" in check(-24.6) and "Close" in check(24.9)
    assert "commas" in check(24, 6) and "thousands" in check(0.0246) and "missing" in check(np.nan)
    assert all("one number" in check(value) for value in ("24.6%", pd.Series([1, 2]), print))
    assert check(pd.Series([24.6])) == "Right." and "hint" in check(1e308)
    assert "percentage" not in checker(0, 0.005, {})(0.3)


def test_a_moved_notebook_or_an_unknown_question_is_explained(tmp_path):
    with pytest.raises(SaeError, match="Keep the notebook in the folder"):
        Answers(tmp_path / "checks.json")
    (tmp_path / "checks.json").write_text(sealed({"1a": Expected(1, 0.1, {})}, "salt"))
    with pytest.raises(SaeError, match="1a"):
        Answers(tmp_path / "checks.json").check("9z", 1)


def test_a_class_in_indonesian_has_the_same_answers_and_is_marked_in_indonesian(
    handouts, tmp_path, kernel, monkeypatch
):
    monkeypatch.setattr(classroom, "run_all", one_by_one)
    monkeypatch.setattr(classroom, "Kernel", lambda: nullcontext(kernel))
    write_handouts(tmp_path, SEEDS[0], classes=["primer"], language="id")
    answers = marking(tmp_path, "primer")
    assert answers.value.equals(marking(handouts[0], "primer").value)
    assert not any(map(english_in, answers.feedback.dropna()))

    path = tmp_path / "student" / "1-primer.ipynb"
    notebook = nbformat.read(path, as_version=4)
    assert not any(english_in(cell.source) for cell in notebook.cells if cell.cell_type == "markdown")
    right, wrong = answers.query("question == '1a'").value[:2]
    first = next(cell for cell in notebook.cells if "starter" in tags(cell))
    first.source = f'answers.check("1a", {wrong})\nanswers.check("1a", {right})'
    notebook.cells = run_in(kernel, path.parent, notebook.cells)
    run_in(kernel, path.parent, [nbformat.v4.new_code_cell("from saelib import show\nshow.set_language('en')")])
    replies = next(cell for cell in notebook.cells if "starter" in tags(cell)).outputs[0].text
    assert re.fullmatch(r"1a: Belum tepat\. .+\n1a: Benar\.\n", replies)

    nbformat.write(notebook, path)
    write_marks(path.parent, tmp_path / "nilai.xlsx")
    sheets = pd.read_excel(tmp_path / "nilai.xlsx", sheet_name=None, engine="openpyxl")
    assert sheets["ringkasan"].benar.tolist() == [1]
    assert set(sheets["penjelasan"].penjelasan) == {"(tidak ada tulisan)"}
