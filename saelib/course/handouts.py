"""Write the students' notebooks and the teacher's copies of the exercises."""

import hashlib
import json
import re
import shutil
from collections.abc import Mapping, Sequence
from copy import deepcopy
from functools import partial
from pathlib import Path

import pandas as pd
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from saelib.course.answers import Expected, sealed
from saelib.course.exercises import CLASSES, body, exercise_cells, stem_of
from saelib.course.project import PROJECT, write_project
from saelib.course.roster import Student
from saelib.messages.english import literal
from saelib.messages.errors import SaeError
from saelib.messages.languages import Language, join_messages, translatable
from saelib.report.folders import scratch_in
from saelib.report.notebooks.cells import for_notebook, tagged, tags, write
from saelib.report.notebooks.kernel import Kernel
from saelib.report.parallel import run_all
from saelib.tables.writing import write_csv

ROSTER = "roster.csv"
_IN_ONE_KERNEL = 5  # students: enough to spread the cost of starting it, and few enough for a progress bar to move
_FOLDERS = ("student", "teacher")
_FOR_STUDENTS = translatable(
    "Run each cell in turn: click in it and press **Shift+Enter**. Start with the one below, and wait until it says "
    '"Ready".\n\nTo answer, replace the `...` in a line such as `answers.check("1a", ...)` with a number, a '
    "calculation or a variable, and run the cell. Write numbers as `1250000` and `0.25`, with no commas, and 12.5% as "
    "`12.5`. Keep at least four significant digits. You may try as often as you like. Save with **Ctrl+S**."
)
EXPLANATION = translatable("Your explanation:")
HOW_TO_EXPLAIN = translatable("double-click here, write a sentence or two, and press Shift+Enter.")


def write_handouts(
    out: Path, seed: int, students: Sequence[Student] = (), classes: Sequence[str] = CLASSES, language: str = "en"
) -> None:
    """Write out/student and out/teacher, both or neither. With `students`, each has a folder in both."""
    if out.exists() and not out.is_dir():
        raise SaeError("{out} is a file. Give --out a folder.", out=out)
    _require_free(out)
    _ = Language(language)
    with scratch_in(out) as stage:
        for folder in _FOLDERS:
            (stage / folder).mkdir()
        everyone = list(students) or [Student("", seed)]
        batches = [everyone[start : start + _IN_ONE_KERNEL] for start in range(0, len(everyone), _IN_ONE_KERNEL)]
        jobs = {
            name if len(batches) == 1 else f"{name} {number}": partial(_write_class, name, batch, stage, _)
            for name in dict.fromkeys(classes)
            if name != PROJECT
            for number, batch in enumerate(batches, 1)
        }
        for student in everyone if PROJECT in classes else ():
            own, teacher = _folders_of(student, stage)
            jobs[f"{PROJECT} {student.name}"] = partial(write_project, own, teacher, _)
        if failures := run_all(jobs, _("Working out the answers")):
            raise SaeError(join_messages("\n\n", failures.values()))
        if students:
            rows = [(student.name, student.seed, student.folder) for student in students]
            write_csv(pd.DataFrame(rows, columns=["name", "seed", "folder"]), stage / "teacher" / ROSTER)
        _require_free(out)
        (stage / "teacher").rename(out / "teacher")
        try:
            (stage / "student").rename(out / "student")
        except BaseException:
            (out / "teacher").rename(stage / "teacher")
            raise


def _folders_of(student: Student, stage: Path) -> list[Path]:
    return [stage / folder / (student.folder if student.name else "") for folder in _FOLDERS]


def _require_free(out: Path) -> None:
    for folder in _FOLDERS:
        if (out / folder).exists():
            raise SaeError("{out} already exists, and may hold someone's work. Choose another --out.", out=out / folder)


def _files(name: str, source: list[NotebookNode]) -> dict[str, str]:
    """The CSV file of each table, by the variable that holds it."""
    return {table: f"data/{stem_of(name)}-{table}.csv" for table in tagged(source, "data").metadata["tables"]}


def _setup(name: str, source: list[NotebookNode], seed: int) -> str:
    # Simulations count up from the seed, so students 1 and 2 would otherwise share nearly all their surveys.
    own = int(hashlib.sha256(f"{name} {seed}".encode()).hexdigest(), 16) % 10**9
    return re.sub(
        r"(?m)^seed = \d+", f"seed = {own}  # made from your own, for this class", tagged(source, "setup").source
    )


def _handout(
    name: str, source: list[NotebookNode], student: Student, _: Language, *, teacher: bool
) -> list[NotebookNode]:
    start = [_setup(name, source, student.seed), *([] if _.code == "en" else [f"show.set_language({_.code!r})"]), ""]
    start += [f'{table} = pd.read_csv("{file}")' for table, file in _files(name, source).items()]
    if not teacher:
        start.insert(0, "from saelib.studies import Answers")
        start += [f'answers = Answers("data/{stem_of(name)}-checks.json")', f'print("{_("Ready.")}")']
    about = _(_FOR_STUDENTS)
    if teacher:
        about = _("**Teacher's copy**, for the hand-out made with `--seed {seed}`.", seed=student.seed)
    if student.name:
        whose = f'<b class="mathjax_ignore tex2jax_ignore">{literal(student.name)}</b>'
        about = _("For {student}, with seed {seed}.", student=whose, seed=student.seed) + f"\n\n{about}"
    explanation = new_markdown_cell(f"**{_(EXPLANATION)}** *{_(HOW_TO_EXPLAIN)}*")
    cells = [new_markdown_cell(f"{tagged(source, 'title').source}\n\n{about}"), new_code_cell("\n".join(start))]
    for cell in body(source, {"starter"} if teacher else {"solution", "key"}, _):
        if cell.cell_type == "markdown":
            lead = f"**{_('Worked solution')}.** " if "solution" in tags(cell) else ""
            cells.append(new_markdown_cell(lead + re.sub(r"^### ", "## ", cell.source)))
        elif "hide-input" in tags(cell):
            cells.append(new_code_cell(f"# {_('Run this cell to see your numbers.')}\n{cell.source}"))
        else:
            cells += [cell, deepcopy(explanation)] if "starter" in tags(cell) else [cell]
    return cells


def _write_class(name: str, students: Sequence[Student], stage: Path, _: Language) -> None:
    source = exercise_cells(name, _.code)
    stem = stem_of(name)
    with Kernel() as kernel:
        for student in students:
            own, teacher = _folders_of(student, stage)
            for folder in (own, teacher):
                (folder / "data").mkdir(parents=True, exist_ok=True)
            cells, key = _solve(kernel, name, source, student, teacher, _)
            write(cells, teacher / f"{stem}-solutions.ipynb")
            _marking_table(key).to_csv(teacher / f"{stem}-answers.csv", index=False, encoding="utf-8-sig")

            about = {"student": student.name, "seed": student.seed, "language": _.code}
            write(_handout(name, source, student, _, teacher=False), own / f"{stem}.ipynb", about)
            (own / "data" / f"{stem}-checks.json").write_text(sealed(key, f"{name} {student.seed}"), encoding="utf-8")
            for file in _files(name, source).values():
                shutil.copyfile(teacher / file, own / file)


def _solve(
    kernel: Kernel, name: str, source: list[NotebookNode], student: Student, folder: Path, _: Language
) -> tuple[list[NotebookNode], dict[str, Expected]]:
    """Write the data into `folder`, and run the teacher's copy on those very files, as a student would."""
    make_data = [
        f"%reset -f\nimport os\nos.chdir({str(folder)!r})",
        _setup(name, source, student.seed),
        "show.set_language('en')",
        tagged(source, "data").source,
    ]
    make_data += [f"{table}.to_csv({file!r}, index=False)" for table, file in _files(name, source).items()]
    cells = [new_code_cell("\n".join(make_data)), new_code_cell("%reset -f\nkey = {}")]
    for cell in _handout(name, source, student, _, teacher=True):
        if "key" in tags(cell):
            report = "import json\nprint(json.dumps(key, default=float))\nkey = {}"
            cell = new_code_cell(f"{cell.source}\n{report}", metadata={"tags": ["key"]})
        cells.append(cell)

    shown = []
    key: dict[str, Expected] = {}
    executed = kernel.execute(cells, f"book/exercises/{name}.md")
    for cell in for_notebook(executed[2:]):
        if "key" in tags(cell):
            printed = "".join(output.text for output in cell.outputs if output.get("name") == "stdout")
            part = {question: Expected(*entry) for question, entry in json.loads(printed).items()}
            key |= part
            cell = new_markdown_cell(_answer_table(part, _))
        shown.append(cell)
    for number, cell in enumerate((cell for cell in shown if cell.cell_type == "code"), 1):
        for counted in (cell, *(output for output in cell.outputs if "execution_count" in output)):
            counted.execution_count = number
    return shown, key


def _rounded(value: float, tolerance: float) -> str:
    decimals = next(places for places in range(12) if tolerance >= 10 ** (1 - places))
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def _answer_table(key: Mapping[str, Expected], _: Language) -> str:
    rows = [_("| Question | Answer | Give or take | Mistakes that the check recognises |"), "|:--|--:|--:|:--|"]
    for question, expected in key.items():
        value = expected.value
        tolerance = expected.tolerance
        mistakes = (f"{_.marked(_rounded(wrong, tolerance))}: {text}" for text, wrong in expected.recognised().items())
        answer = _.marked(f"**{_rounded(value, tolerance)}** | {tolerance:,g}")
        rows.append(f"| {question} | {answer} | {'<br>'.join(mistakes)} |")
    return "\n".join(rows)


def _marking_table(key: Mapping[str, Expected]) -> pd.DataFrame:
    rows = [
        (question, not feedback, value, expected.tolerance, feedback)
        for question, expected in key.items()
        for feedback, value in {"": expected.value, **expected.recognised()}.items()
    ]
    return pd.DataFrame(rows, columns=["question", "right", "value", "tolerance", "feedback"])
