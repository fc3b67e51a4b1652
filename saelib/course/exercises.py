"""Read book/exercises/, the one source of the book's exercises and of a class's hand-outs.

An exercise starts at a `###` heading. A cell with no tag is for everyone, and tags mark the rest:

    title       the hand-out's heading
    setup       imports, and a line `seed = ...` that each hand-out rewrites
    data        makes the tables named in its `tables` option; hand-outs read them from CSV files instead
    hint        folded
    starter     where the student works, and calls `answers.check`
    solution    folded in the book, open in the teacher's copy, and never in the student's; its text has a
                `rubric` option, for marking the explanation
    key         sets key["1a"] = answer, tolerance, {feedback: mistaken value}; it runs, but shows nowhere
"""

from collections.abc import Iterable, Iterator
from itertools import groupby

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from saelib.messages.languages import Language
from saelib.report.notebooks.cells import read_cells, tagged, tags
from saelib.report.notebooks.translation import translated_cells
from saelib.studies.cases import BOOK
from saelib.studies.papers import CHAPTERS

CLASSES = ("primer", *CHAPTERS, "real-survey", "real-people")  # in order, since a class's files carry its number


def book_cells(name: str, code: str = "en") -> list[NotebookNode]:
    """The cells that close the chapter `name`: none, if it has no exercises."""
    if name not in CLASSES:
        return []
    _ = Language(code)
    source = exercise_cells(name, code)
    start = f"{tagged(source, 'setup').source}\n\n{tagged(source, 'data').source}"
    advice = _(
        "Click an exercise to open it, and try it before you open its solution. For a class, `saelib exercises` writes "
        "them as notebooks that check your answers, with other numbers for each student."
    )
    cells = [new_markdown_cell(f"## {_('Exercises')}\n\n{advice}"), _fold(_("The tables that the exercises use"))]
    cells.append(new_code_cell(start))
    for solution, group in groupby(body(source, {"starter", "key"}, _), lambda cell: "solution" in tags(cell)):
        if solution:
            explanation, *rest = group
            cells += [new_markdown_cell(_opened(_("Worked solution"), explanation.source)), *rest, _end_of_fold()]
            continue
        for cell in group:
            if cell.source.startswith("### "):  # the page folds it under its heading, and a notebook keeps that
                heading, text = cell.source.split("\n\n", 1)
                cells += [_end_of_fold(), _fold(heading.removeprefix("### "))]
                cells += [new_markdown_cell(heading, metadata={"tags": ["remove-cell"]}), new_markdown_cell(text)]
            else:
                cells.append(cell)
    return [*cells, _end_of_fold()]


def _fold(summary: str) -> NotebookNode:
    return new_markdown_cell(_opened(summary, ""), metadata={"tags": ["site"]})


def _end_of_fold() -> NotebookNode:
    return new_markdown_cell("</details>", metadata={"tags": ["site"]})


def stem_of(name: str) -> str:
    """What a class's files are called, such as 3-jambi."""
    return f"{CLASSES.index(name) + 1}-{name}"


def exercise_cells(name: str, code: str = "en") -> list[NotebookNode]:
    return translated_cells(read_cells(BOOK / "exercises" / f"{name}.md"), code)


def _opened(summary: str, text: str) -> str:
    return f'<details class="sae-fold"><summary>{summary}</summary>\n\n{text}'


def body(source: Iterable[NotebookNode], without: set[str], _: Language) -> Iterator[NotebookNode]:
    for cell in source:
        if "hint" in tags(cell):
            yield new_markdown_cell(f"{_opened(_('Hint'), cell.source)}\n\n</details>")
        elif not tags(cell) & {"title", "setup", "data", *without}:
            yield cell
