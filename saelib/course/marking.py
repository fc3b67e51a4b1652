"""Turn returned notebooks into one workbook. Only what was saved is read: no student's code is run."""

import json
import re
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from saelib.course.answers import NOT_ANSWERED, RIGHT
from saelib.course.exercises import CLASSES, exercise_cells, stem_of
from saelib.course.handouts import EXPLANATION, HOW_TO_EXPLAIN, ROSTER
from saelib.course.project import PROJECT, project_marks
from saelib.course.roster import Student, read_roster
from saelib.messages.errors import SaeError
from saelib.messages.languages import LANGUAGES, Language, translatable
from saelib.report.notebooks.cells import tags
from saelib.tables.writing import write_workbook

_STEMS = {stem_of(name): name for name in CLASSES}
_CHECK = re.compile(r"""answers\.check\(\s*["'](\d+[a-z])["']""")
_IN_ANY_LANGUAGE = [*map(Language, LANGUAGES)]
_PROMPT = re.compile(
    "|".join(rf"\*\*{re.escape(_(EXPLANATION))}\*\*|\*?{re.escape(_(HOW_TO_EXPLAIN))}\*?" for _ in _IN_ANY_LANGUAGE)
)
_HINT = re.compile("|".join(f"<summary>{_('Hint')}</summary>" for _ in _IN_ANY_LANGUAGE))
_IN_ENGLISH = {_(reply): reply for _ in _IN_ANY_LANGUAGE for reply in (RIGHT, NOT_ANSWERED)}
_LONGEST_EXPLANATION = 5000


class Work(NamedTuple):
    """One notebook: the last saved reply to each question, and the explanation of each exercise."""

    student: str
    stem: str
    file: str
    replies: dict[str, str]
    explanations: dict[str, str]
    fault: str = ""
    language: str = "en"


def write_marks(folder: Path, out: Path, roster: Path | None = None, language: str | None = None) -> list[Work]:
    """Returns a `Work` for every row, with a `fault` where the notebook is missing or damaged.

    The workbook is in the `language` of the hand-outs, unless another is given.
    """
    if not folder.is_dir():
        raise SaeError("{folder} is not a folder. Give the folder that holds the returned notebooks.", folder=folder)
    if out.suffix.casefold() != ".xlsx":
        raise SaeError("--out must be a workbook, such as marks.xlsx, not {file}.", file=out.name)
    if out.exists():
        raise SaeError("{out} already exists, and may hold your marks. Choose another --out.", out=out)
    teachers = [place / "teacher" for place in (folder, folder.resolve().parent)]
    roster = roster or next((path / ROSTER for path in teachers if (path / ROSTER).is_file()), None)
    students = read_roster(roster) if roster else []
    paths = [path for path in sorted(folder.rglob("*.ipynb")) if _is_returned(path.relative_to(folder))]
    teacher = roster.parent if roster else next((path for path in teachers if path.is_dir()), folder)
    projects = project_marks(folder, teacher, students)
    if not paths and projects.empty:
        raise SaeError(
            "{folder} holds no student's notebook. For projects, give the teacher's --roster.", folder=folder
        )
    works = _with_missing([_read(path, folder, students) for path in paths], students)

    _ = language_of_marks(works, language)
    works = [work._replace(fault=_.label(work.fault)) for work in works]
    projects["remark"] = projects.remark.map(_.label, na_action="ignore")
    by_class = {stem: [work for work in works if work.stem == stem] for stem in _STEMS}
    sheets = {stem: _class_sheet(stem, own) for stem, own in by_class.items() if own}
    out.parent.mkdir(parents=True, exist_ok=True)
    sheets = {"summary": _summary(works), **sheets, "explanations": _explanations(works, _)} if works else {}
    sheets |= {} if projects.empty else {PROJECT: projects}
    write_workbook({}, {_.label(name): sheet.rename(columns=_.label) for name, sheet in sheets.items()}, out, "")
    return works


def language_of_marks(works: list[Work], asked: str | None) -> Language:
    return Language(asked or next((work.language for work in works if work.language != "en"), "en"))


def _is_returned(path: Path) -> bool:
    is_ours = path.stem.endswith("-solutions") or path.name == "report.ipynb"
    return not is_ours and not any(part.startswith((".", "__MACOSX")) for part in path.parts)


def _text(value: Any) -> str:
    """A notebook holds text whole, or as a list of lines."""
    return "".join(value).encode("utf-8", "replace").decode("utf-8")


def _read(path: Path, folder: Path, students: list[Student]) -> Work:
    relative = path.relative_to(folder)
    owner = next((student.name for student in students if student.folder in relative.parts), "")
    stem = next((stem for stem in _STEMS if stem in path.stem), "")
    work = Work(owner or relative.parent.name or path.stem, stem, relative.as_posix(), {}, {})
    try:
        notebook = json.loads(path.read_text(encoding="utf-8-sig"))
        sources = [_text(cell["source"]) for cell in notebook["cells"]]
        made_for = _text(notebook.get("metadata", {}).get("saelib", {}).get("student", ""))
        if (spoken := notebook.get("metadata", {}).get("saelib", {}).get("language")) in LANGUAGES:
            work = work._replace(language=spoken)
        work = work._replace(replies=_replies(notebook["cells"]), explanations=_written(notebook["cells"]))
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return work._replace(fault=translatable("damaged: it cannot be read as a notebook"))
    stem = next((stem for stem in _STEMS if any(f"{stem}-checks.json" in source for source in sources)), stem)
    work = work._replace(stem=stem, student=owner or made_for or work.student)
    if not stem:
        return work._replace(fault=translatable("not one of the hand-outs"))
    if made_for and made_for != work.student:
        return work._replace(fault=f"made for {made_for}")
    return work if work.replies else work._replace(fault=translatable("no check was run and saved"))


def _replies(cells: list[Any]) -> dict[str, str]:
    replies: dict[str, str] = {}
    for cell in cells:
        asked = _CHECK.findall(_text(cell["source"]))
        printed = "".join(_text(output.get("text", "")) for output in cell.get("outputs", []))
        replies |= {
            name: _IN_ENGLISH.get(reply, reply)
            for name, reply in re.findall(r"(?m)^(\d+[a-z]): (.*?)\r?$", printed)
            if name in asked
        }
    return replies


def _written(cells: list[Any]) -> dict[str, str]:
    """The text between an exercise's checks and the next heading."""
    written: dict[str, str] = {}
    exercise = ""
    for cell in cells:
        source = _text(cell["source"])
        if cell["cell_type"] == "code":
            exercise = next((question[:-1] for question in _CHECK.findall(source)), exercise)
        elif re.match(r"## \d+\. ", source):
            exercise = ""
        elif exercise and not _HINT.search(source):
            written[exercise] = f"{written.get(exercise, '')} {_PROMPT.sub('', source)}".strip()
    return written


def _with_missing(works: list[Work], students: list[Student]) -> list[Work]:
    """Everyone gets a row in each class that anyone has handed in."""
    found = Counter((work.student, work.stem) for work in works)
    works = [
        work._replace(fault=work.fault or translatable("handed in more than once"))
        if found[work.student, work.stem] > 1
        else work
        for work in works
    ]
    names = [student.name for student in students] or sorted({work.student for work in works if work.stem})
    stems = {work.stem for work in works} - {""}
    works += [
        Work(name, stem, "", {}, {}, translatable("missing"))
        for name in names
        for stem in stems
        if not found[name, stem]
    ]
    return sorted(works, key=lambda work: (work.stem or "~", work.student.casefold()))


def _questions(stem: str) -> list[str]:
    starters = (cell.source for cell in exercise_cells(_STEMS[stem]) if "starter" in tags(cell))
    return _CHECK.findall("\n".join(starters))


def _score(work: Work) -> int | None:
    return list(work.replies.values()).count(RIGHT) if work.replies else None


def _class_sheet(stem: str, works: list[Work]) -> pd.DataFrame:
    """1 is right, 0 is wrong, and a blank was not answered."""
    rows = []
    questions = _questions(stem)
    for work in works:
        answered = {name: int(reply == RIGHT) for name, reply in work.replies.items() if reply != NOT_ANSWERED}
        marks = {question: answered.get(question) for question in questions}
        rows.append({"student": work.student, **marks, "right": _score(work), "remark": work.fault})
    return pd.DataFrame(rows)


def _summary(works: list[Work]) -> pd.DataFrame:
    totals = {stem: len(_questions(stem)) for stem in {work.stem for work in works} - {""}}
    rows = [(work.stem, work.student, _score(work), totals.get(work.stem), work.fault, work.file) for work in works]
    return pd.DataFrame(rows, columns=["class", "student", "right", "out of", "remark", "file"])


def _explanations(works: list[Work], _: Language) -> pd.DataFrame:
    """One exercise at a time, so that the teacher reads like with like."""
    rows = []
    for stem in sorted({work.stem for work in works} - {""}):
        rubrics = [
            cell.metadata["rubric"] for cell in exercise_cells(_STEMS[stem], _.code) if "rubric" in cell.metadata
        ]
        for number, rubric in enumerate(rubrics, 1):
            for work in (work for work in works if work.stem == stem and work.file):
                text = work.explanations.get(str(number)) or _("(nothing written)")
                if len(text) > _LONGEST_EXPLANATION:
                    text = f"{text[:_LONGEST_EXPLANATION]} {_('(continued in the notebook)')}"
                rows.append((stem, number, work.student, text, rubric, None))
    columns = ["class", "exercise", "student", "explanation", "a point for each of these", "points"]
    return pd.DataFrame(rows, columns=columns)
