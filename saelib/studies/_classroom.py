"""Turn book/exercises/ into the book's exercises, the students' notebooks and the teacher's copies.

An exercise starts at a `###` heading. A cell with no tag is for everyone, and tags mark the rest:

    title       the hand-out's heading
    setup       imports, and a line `seed = ...` that each hand-out rewrites
    data        makes the tables named in its `tables` option; hand-outs read them from CSV files instead
    hint        folded
    starter     where the student works, and calls `answers.check`
    solution    folded in the book, open in the teacher's copy, and never in the student's
    key         sets key["1a"] = answer, tolerance, {feedback: mistaken value}; it runs, but shows nowhere
"""

import hashlib
import json
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from saelib._tables.errors import SaeError
from saelib.studies import _notebooks
from saelib.studies._answers import Expected, sealed
from saelib.studies._notebooks import tags
from saelib.studies._parallel import run_all
from saelib.studies._project import BOOK, CHAPTERS

CLASSES = ("primer", *CHAPTERS)
_FOLDERS = ("student", "teacher")
_FOR_READERS = """\
## Exercises

Try each one before you open its solution. The first cell makes the tables that they use. For a class,
`saelib exercises` writes them as notebooks that check your answers, with other numbers for each student."""
_FOR_STUDENTS = """\
Run each cell in turn: click in it and press **Shift+Enter**. Start with the one below, and wait until it says "Ready".

To answer, replace the `...` in a line such as `answers.check("1a", ...)` with a number, a calculation or a variable,
and run the cell. Write numbers as `1250000` and `0.25`, with no commas, and 12.5% as `12.5`. Keep at least four
significant digits. You may try as often as you like. Save with **Ctrl+S**."""
_EXPLANATION = "**Your explanation:** *double-click here, write a sentence or two, and press Shift+Enter.*"


def book_cells(name: str) -> list[NotebookNode]:
    """The cells that close the chapter `name`: none, if it has no exercises."""
    if name not in CLASSES:
        return []
    source = _source(name)
    start = f"{_only(source, 'setup').source}\n\n{_only(source, 'data').source}"
    cells = [new_markdown_cell(_FOR_READERS), new_code_cell(start, metadata={"tags": ["hide-input"]})]
    for solution, group in groupby(_body(source, without={"starter", "key"}), lambda cell: "solution" in tags(cell)):
        if solution:
            explanation, *rest = group
            cells += [new_markdown_cell(_opened("Worked solution", explanation.source)), *rest]
            cells.append(new_markdown_cell("</details>", metadata={"tags": ["site"]}))
        else:
            cells += group
    return cells


def write_handouts(out: Path, seed: int) -> None:
    """Write out/student and out/teacher, both or neither."""
    if out.exists() and not out.is_dir():
        raise SaeError(f"{out} is a file. Give --out a folder.")
    _require_free(out)
    out.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".unfinished-", dir=out) as temporary:
        stage = Path(temporary).resolve()
        for folder in _FOLDERS:
            (stage / folder).mkdir()
        jobs = {name: partial(_write_class, name, seed, stage) for name in CLASSES}
        if failures := run_all(jobs, "Working out the answers"):
            raise SaeError("\n\n".join(failures.values()))
        _require_free(out)
        (stage / "teacher").rename(out / "teacher")
        try:
            (stage / "student").rename(out / "student")
        except BaseException:
            (out / "teacher").rename(stage / "teacher")
            raise


def _require_free(out: Path) -> None:
    for folder in _FOLDERS:
        if (out / folder).exists():
            raise SaeError(f"{out / folder} already exists, and may hold someone's work. Choose another --out.")


def _source(name: str) -> list[NotebookNode]:
    return _notebooks.read_cells(BOOK / "exercises" / f"{name}.md")


def _only(cells: Iterable[NotebookNode], tag: str) -> NotebookNode:
    (cell,) = (cell for cell in cells if tag in tags(cell))
    return cell


def _opened(summary: str, text: str) -> str:
    return f'<details class="sae-fold"><summary>{summary}</summary>\n\n{text}'


def _body(source: Iterable[NotebookNode], without: set[str]) -> Iterator[NotebookNode]:
    for cell in source:
        if "hint" in tags(cell):
            yield new_markdown_cell(f"{_opened('Hint', cell.source)}\n\n</details>")
        elif not tags(cell) & {"title", "setup", "data", *without}:
            yield cell


def _stem(name: str) -> str:
    return f"{CLASSES.index(name) + 1}-{name}"


def _files(name: str, source: list[NotebookNode]) -> dict[str, str]:
    """The CSV file of each table, by the variable that holds it."""
    return {table: f"data/{_stem(name)}-{table}.csv" for table in _only(source, "data").metadata["tables"]}


def _setup(name: str, source: list[NotebookNode], seed: int) -> str:
    # Simulations count up from the seed, so students 1 and 2 would otherwise share nearly all their surveys.
    own = int(hashlib.sha256(f"{name} {seed}".encode()).hexdigest(), 16) % 10**9
    return re.sub(r"(?m)^seed = \d+", f"seed = {own}", _only(source, "setup").source)


def _handout(name: str, source: list[NotebookNode], seed: int, *, teacher: bool) -> list[NotebookNode]:
    start = [_setup(name, source, seed), ""]
    start += [f'{table} = pd.read_csv("{file}")' for table, file in _files(name, source).items()]
    if not teacher:
        start.insert(0, "from saelib.studies import Answers")
        start += [f'answers = Answers("data/{_stem(name)}-checks.json")', 'print("Ready.")']
    about = f"**Teacher's copy**, for the hand-out made with `--seed {seed}`." if teacher else _FOR_STUDENTS
    cells = [new_markdown_cell(f"{_only(source, 'title').source}\n\n{about}"), new_code_cell("\n".join(start))]
    for cell in _body(source, without={"starter"} if teacher else {"solution", "key"}):
        if cell.cell_type == "markdown":
            lead = "**Worked solution.** " * ("solution" in tags(cell))
            cells.append(new_markdown_cell(lead + re.sub(r"^### ", "## ", cell.source)))
        elif "hide-input" in tags(cell):
            cells.append(new_code_cell(f"# Run this cell to see your numbers.\n{cell.source}"))
        else:
            cells += [cell, new_markdown_cell(_EXPLANATION)] if "starter" in tags(cell) else [cell]
    return cells


def _write_class(name: str, seed: int, stage: Path) -> None:
    source, stem = _source(name), _stem(name)
    student, teacher = (stage / folder for folder in _FOLDERS)
    for folder in (student, teacher):
        (folder / "data").mkdir(exist_ok=True)
    cells, key = _solve(name, source, seed, teacher)
    _notebooks.write(cells, teacher / f"{stem}-solutions.ipynb")
    _marking_table(key).to_csv(teacher / f"{stem}-answers.csv", index=False, encoding="utf-8-sig")

    _notebooks.write(_handout(name, source, seed, teacher=False), student / f"{stem}.ipynb")
    (student / "data" / f"{stem}-checks.json").write_text(sealed(key, f"{name} {seed}"), encoding="utf-8")
    for file in _files(name, source).values():
        shutil.copyfile(teacher / file, student / file)


def _solve(
    name: str, source: list[NotebookNode], seed: int, folder: Path
) -> tuple[list[NotebookNode], dict[str, Expected]]:
    """Write the data into `folder`, and run the teacher's copy on those very files, as a student would."""
    make_data = [f"import os\nos.chdir({str(folder)!r})", _setup(name, source, seed), _only(source, "data").source]
    make_data += [f"{table}.to_csv({file!r}, index=False)" for table, file in _files(name, source).items()]
    cells = [new_code_cell("\n".join(make_data)), new_code_cell("%reset -f\nkey = {}")]
    for cell in _handout(name, source, seed, teacher=True):
        if "key" in tags(cell):
            report = "import json\nprint(json.dumps(key, default=float))\nkey = {}"
            cell = new_code_cell(f"{cell.source}\n{report}", metadata={"tags": ["key"]})
        cells.append(cell)

    shown = []
    key: dict[str, Expected] = {}
    for cell in _notebooks.for_notebook(_notebooks.execute(cells, f"book/exercises/{name}.md")[2:]):
        if "key" in tags(cell):
            printed = "".join(output.text for output in cell.outputs if output.get("name") == "stdout")
            part = {question: Expected(*entry) for question, entry in json.loads(printed).items()}
            key |= part
            cell = new_markdown_cell(_answer_table(part))
        shown.append(cell)
    for number, cell in enumerate((cell for cell in shown if cell.cell_type == "code"), 1):
        for counted in (cell, *(output for output in cell.outputs if "execution_count" in output)):
            counted.execution_count = number
    return shown, key


def _rounded(value: float, tolerance: float) -> str:
    decimals = next(places for places in range(12) if tolerance >= 10 ** (1 - places))
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def _answer_table(key: Mapping[str, Expected]) -> str:
    rows = ["| Question | Answer | Give or take | Mistakes that the check recognises |", "|:--|--:|--:|:--|"]
    for question, expected in key.items():
        value, tolerance = expected.value, expected.tolerance
        mistakes = (f"{_rounded(wrong, tolerance)}: {text}" for text, wrong in expected.recognised().items())
        rows.append(f"| {question} | **{_rounded(value, tolerance)}** | {tolerance:,g} | {'<br>'.join(mistakes)} |")
    return "\n".join(rows)


def _marking_table(key: Mapping[str, Expected]) -> pd.DataFrame:
    rows = [
        (question, not feedback, value, expected.tolerance, feedback)
        for question, expected in key.items()
        for feedback, value in {"": expected.value, **expected.recognised()}.items()
    ]
    return pd.DataFrame(rows, columns=["question", "right", "value", "tolerance", "feedback"])
