"""A reader can retype the book's code: what a page shows runs by itself, and spells its arguments out."""

import ast
import re
import runpy
import subprocess
import sys
import warnings

import pandas as pd
import pytest
from study_files import PAPERS

from saelib import studies
from saelib.course.build import page_cells
from saelib.report.notebooks.cells import read_cells, tags
from saelib.report.notebooks.chapters import book_cells_of
from saelib.studies.cases import BOOK, case_file
from saelib.studies.keys.settings import KEYS
from saelib.studies.keys.study_file import read_study_file
from saelib.studies.papers import CHAPTERS

pytestmark = pytest.mark.slow

LESSONS = [*CHAPTERS, "primer", "real-survey", "real-people", "which-method"]
PAGES_WITH_CODE = [*LESSONS, "library", "reading-files"]
OUT_OF_SIGHT = {"remove-input", "hide-input", "remove-cell", "solution"}


def code_cells(name):
    return [cell for cell in page_cells(name) if cell.cell_type == "code"]


def unfolded(name):
    text = (BOOK / f"{name}.md").read_text(encoding="utf-8")
    if not text.startswith("---\njupytext"):
        return re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    return [cell.source for cell in code_cells(name) if not tags(cell) & OUT_OF_SIGHT]


@pytest.mark.parametrize("name", [*PAGES_WITH_CODE, "../README"])
def test_a_pages_unfolded_code_runs_in_order_in_a_fresh_namespace(name, tmp_path, monkeypatch):
    code = unfolded(name)
    assert code
    if name == "reading-files":  # its code opens the reader's own workbook
        pd.DataFrame({"area": ["A"], "poor": ["7,5"]}).to_excel(tmp_path / "kemiskinan.xlsx", sheet_name="Maret")
    if name in PAPERS:  # the steps that it shows by hand are those that were taken
        place = next(number for number, source in enumerate(code, 1) if "by_paper =" in source)
        taken = f"studies.estimate(studies.case({name!r})).model.estimates.estimate"
        code.insert(place, f"np.testing.assert_allclose(by_paper.estimates.estimate, {taken})")
    (tmp_path / "page.py").write_text("\n".join(code), encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    if name in LESSONS:  # the build has run these in a Python of their own
        with warnings.catch_warnings(action="ignore"):
            assert "saelib" in runpy.run_path("page.py")
    else:
        done = subprocess.run([sys.executable, "-X", "utf8", "page.py"], capture_output=True, encoding="utf-8")
        assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("name", LESSONS)
def test_a_lesson_shows_few_lines_and_none_that_wraps(name):
    cells = book_cells_of(name) if name in CHAPTERS else read_cells(BOOK / f"{name}.md")
    shown = [cell.source for cell in cells if cell.cell_type == "code" and not tags(cell) & OUT_OF_SIGHT]
    assert len("\n".join(shown).splitlines()) <= 80
    assert max(map(len, "\n".join(unfolded(name)).splitlines())) <= 88


def test_no_other_page_shows_code_that_could_be_run():
    assert [path.stem for path in BOOK.glob("*.md") if path.stem not in PAGES_WITH_CODE and unfolded(path.stem)] == []


@pytest.mark.parametrize("path", sorted(BOOK.rglob("*.md")), ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_arguments_are_spelt_out_and_a_chapters_sentences_hold_no_conditions(path):
    for cell in read_cells(path) if "code-cell" in path.read_text(encoding="utf-8") else []:
        for node in ast.walk(ast.parse(cell.source if cell.cell_type == "code" else "")):
            assert not (isinstance(node, ast.keyword) and node.arg is None), cell.source
            assert not (isinstance(node, ast.Name) and node.id == "globals"), cell.source
            if isinstance(node, ast.JoinedStr) and path.parent.name != "exercises":
                assert not any(isinstance(inner, ast.IfExp) for inner in ast.walk(node)), cell.source


@pytest.mark.parametrize("chapter", CHAPTERS)
def test_a_case_shows_the_parameters_that_it_runs_on_and_leaves_them_alone(chapter):
    cells = code_cells(chapter)
    (parameters,), (study,) = ([cell for cell in cells if tag in tags(cell)] for tag in ("parameters", "study"))
    _, *assignments = ast.parse(parameters.source).body
    shown = {line.targets[0].id: ast.literal_eval(line.value) for line in assignments}
    assert studies.load(case_file(chapter), **shown).settings == studies.case(chapter).settings
    assert set(read_study_file(case_file(chapter))) <= set(shown)
    (call,) = ast.parse(study.source).body
    assert {(word.arg, word.value.id) for word in call.value.keywords} == {(key, key) for key in shown}

    assigned, pending = set(), [ast.parse(cell.source) for cell in cells if cell is not parameters]
    own_scope = ast.FunctionDef | ast.Lambda | ast.ListComp | ast.DictComp | ast.SetComp | ast.GeneratorExp
    while pending:
        node = pending.pop()
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            assigned.add(node.id)
        if not isinstance(node, own_scope):
            pending += ast.iter_child_nodes(node)
    assert "study" in assigned
    assert assigned & {*KEYS, "folder"} == set()


def test_no_chapter_repeats_a_cell_of_another():
    """What they share is in book/parts. A line or two is clearer where it is used."""
    texts = [
        (folder / f"{name}.md").read_text(encoding="utf-8") for name in CHAPTERS for folder in (BOOK, BOOK / "annexes")
    ]
    cells = [cell for text in texts for cell in re.findall(r"```\{code-cell\} python\n(.*?)\n```", text, re.DOTALL)]
    assert len(cells) > 100
    assert [cell for cell in cells if cells.count(cell) > 1 and cell.count("\n") > 1] == []
