"""The saelib command. Each of its commands imports what it needs, so that none waits for another's libraries."""

import argparse
import atexit
import gc
import os
import re
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from saelib import __version__
from saelib.environment import OBJECTS_BETWEEN_COLLECTIONS, ONE_THREAD
from saelib.messages.error_wording import translated_error
from saelib.messages.errors import SaeError
from saelib.messages.languages import LANGUAGES, Language
from saelib.report.parallel import run_all, tolerant_console

_OVERRIDES = (
    "chapter", "title", "indicator", "unit", "method", "transform", "nonsampled", "clusters", "cluster_method",
    "recipe", "smooth", "poverty_line", "sheet", "decimal", "encoding", "language", "publisher", "source", "period",
)  # fmt: skip


def _new(parser: argparse.ArgumentParser, argv: Sequence[str]) -> int:
    """Write a study file: an example that runs as it is, or a draft from your own files."""
    from saelib.studies.draft.examples import write_example
    from saelib.studies.draft.from_files import write_draft
    from saelib.studies.papers import CHAPTERS

    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("--chapter", choices=CHAPTERS, help="needed for an example, and guessed for a draft")
    parser.add_argument("--from", dest="files", type=Path, nargs="+", metavar="FILE", help="your tables and boundaries")
    parser.add_argument("--language", choices=LANGUAGES, default="en", help="of its comments, and of its report")
    arguments = parser.parse_args(argv)
    _ = Language(arguments.language)
    if arguments.files:
        study = write_draft(arguments.folder, _expanded(arguments.files), arguments.chapter, _)
    elif arguments.chapter:
        study = write_example(arguments.folder, arguments.chapter, _)
    else:
        raise SaeError("Add --from and your files, or --chapter and one of {chapters}.", chapters=CHAPTERS)
    step = _("Check the lines marked as guesses, and then run") if arguments.files else _("Try it with")
    print(
        _("Wrote {path}.", path=str(study)), f'{step}:\n  saelib run "{study}" --out "{arguments.folder / "results"}"'
    )
    return 0


def _form(parser: argparse.ArgumentParser, argv: Sequence[str]) -> int:
    """Open a form in the browser that writes a study file and runs it."""
    from saelib.form.server import serve

    parser.add_argument(
        "files", type=Path, nargs="*", metavar="FILE", help="your tables and boundaries, or a study file"
    )
    parser.add_argument("--language", choices=LANGUAGES, default="en")
    parser.add_argument("--no-browser", action="store_true", help="only print the form's address")
    arguments = parser.parse_args(argv)
    files = _expanded(arguments.files)
    if missing := [path for path in files if not path.exists()]:
        raise SaeError("{missing} was not found. Check its name and its folder.", missing=missing[0])
    serve(files, arguments.language, open_browser=not arguments.no_browser)
    return 0


def _run(parser: argparse.ArgumentParser, argv: Sequence[str]) -> int:
    """Rerun a chapter on your data: a report, its notebook, a CSV file and a workbook."""
    from saelib.report import rerun
    from saelib.report.folders import output_folders

    parser.add_argument("studies", type=Path, nargs="+", metavar="STUDY")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="for several studies, a folder each in it"
    )
    parser.add_argument(
        "--no-report", action="store_true", help="write only the CSV file and the workbook, which is quicker"
    )
    arguments, overrides = _parse_with_overrides(parser, argv)

    paths = list(dict.fromkeys(path / "study.yml" if path.is_dir() else path for path in _expanded(arguments.studies)))
    folders = dict(zip(paths, output_folders(paths, arguments.out), strict=True))
    inputs = [file for path in paths for file in _named_files(path)] if len(paths) > 1 else []
    run = (
        partial(rerun.run_without_report) if arguments.no_report else partial(rerun.run_study, progress=len(paths) == 1)
    )
    jobs = {str(path): partial(run, path, folders[path], overrides, inputs=inputs) for path in paths}
    failures = run_all(jobs, "Running studies")
    for path in paths:
        _ = _language_of(path, overrides)
        if str(path) in failures:
            print(f"{_('FAILED')} {path}\n{translated_error(failures[str(path)], _)}", file=sys.stderr)
        elif arguments.no_report:
            print(_("Wrote {path}, with its workbook beside it.", path=str(folders[path] / "estimates.csv")))
        else:
            report = str(folders[path] / "report.html")
            print(_("Wrote {path}, with its notebook and estimates beside it.", path=report))
    if len(paths) > 1:
        print(_("{ran} of {total} studies ran.", ran=len(paths) - len(failures), total=len(paths)))
        for name in failures:
            print(_("Failed: {path}", path=name))
    return 1 if failures else 0


def _lab(parser: argparse.ArgumentParser, argv: Sequence[str]) -> int:
    """Open a chapter on your study in JupyterLab."""
    from saelib.report.rerun import write_notebook

    parser.add_argument("study", type=Path, metavar="STUDY")
    parser.add_argument("--write-only", action="store_true", help="write the notebook, but do not start JupyterLab")
    arguments, overrides = _parse_with_overrides(parser, argv)
    _ = _language_of(arguments.study, overrides)
    try:
        notebook = write_notebook(arguments.study, overrides)
    except SaeError as error:
        raise SaeError(translated_error(error, _)) from error
    print(_("Wrote {path}", path=str(notebook)), flush=True)
    if arguments.write_only:
        return 0
    return subprocess.run([sys.executable, "-m", "jupyterlab", str(notebook.resolve())], check=False).returncode


def _exercises(parser: argparse.ArgumentParser, argv: Sequence[str]) -> int:
    """Write the students' and the teacher's notebooks for each class."""
    from saelib.course.exercises import CLASSES
    from saelib.course.handouts import write_handouts
    from saelib.course.project import PROJECT
    from saelib.course.roster import read_roster

    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    parser.add_argument("--seed", type=int, default=0, help="each seed gives other data and other answers")
    parser.add_argument("--roster", type=Path, metavar="FILE", help="a table of names, for a folder each")
    parser.add_argument(
        "--only", nargs="+", choices=[*CLASSES, PROJECT], default=CLASSES, help="these classes, or the term project"
    )
    parser.add_argument("--language", choices=LANGUAGES, default="en")
    arguments = parser.parse_args(argv)
    _ = Language(arguments.language)
    students = read_roster(arguments.roster, arguments.seed) if arguments.roster else []
    write_handouts(arguments.out, arguments.seed, students, arguments.only, arguments.language)
    print(
        _(
            "Wrote {student} to hand out, and {teacher} to keep.",
            student=str(arguments.out / "student"),
            teacher=str(arguments.out / "teacher"),
        )
    )
    return 0


def _mark(parser: argparse.ArgumentParser, argv: Sequence[str]) -> int:
    """Gather returned notebooks and projects into one workbook. It runs no student's code."""
    from saelib.course.marking import language_of_marks, write_marks

    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("--out", type=Path, default=Path("marks.xlsx"), metavar="FILE")
    parser.add_argument("--roster", type=Path, metavar="FILE", help="the class list, to show who is missing")
    parser.add_argument("--language", choices=LANGUAGES, help="by default, that of the hand-outs")
    arguments = parser.parse_args(argv)
    works = write_marks(arguments.folder, arguments.out, arguments.roster, arguments.language)
    _ = language_of_marks(works, arguments.language)
    for work in (work for work in works if work.fault):
        print(f"  {work.student}, {work.stem or work.file}: {work.fault}")
    if works:
        count = sum(bool(work.file) for work in works)
        print(_("Wrote {path}, from {count:#notebook}.", path=str(arguments.out), count=count))
    else:
        print(_("Wrote {path}.", path=str(arguments.out)))
    return 0


def _build(parser: argparse.ArgumentParser, argv: Sequence[str]) -> int:
    """Build the book."""
    from saelib.course.build import build

    parser.add_argument("--out", type=Path, default=Path("_build"), metavar="DIR", help="the site goes in DIR/html")
    parser.add_argument("--language", choices=LANGUAGES, help="only this edition")
    arguments = parser.parse_args(argv)
    _ = Language(arguments.language or "en")
    front_page = build(arguments.out, [arguments.language] if arguments.language else LANGUAGES)
    print(_("The book is at {path}", path=str(front_page)))
    return 0


_COMMANDS = {
    "form": _form,
    "new": _new,
    "run": _run,
    "lab": _lab,
    "exercises": _exercises,
    "mark": _mark,
    "build": _build,
}


def _parse_with_overrides(
    parser: argparse.ArgumentParser, argv: Sequence[str]
) -> tuple[argparse.Namespace, dict[str, Any]]:
    group = parser.add_argument_group("settings that override the study file's")
    flags = {key: group.add_argument(f"--{key.replace('_', '-')}") for key in _OVERRIDES}
    if {"-h", "--help"} & set(argv):
        from saelib.studies.keys.study_file import meaning_of

        for key, flag in flags.items():
            flag.help = meaning_of(key).replace("%", "%%")
    arguments = parser.parse_args(argv)
    return arguments, {key: getattr(arguments, key) for key in _OVERRIDES if getattr(arguments, key) is not None}


def _language_of(study: Path, overrides: dict[str, Any]) -> Language:
    from saelib.studies.keys.study_file import read_study_file

    code = overrides.get("language")
    with suppress(SaeError):
        code = code or read_study_file(study).get("language")
    return Language(str(code).casefold() if str(code).casefold() in LANGUAGES else "en")


def _named_files(study: Path) -> list[Path]:
    from saelib.studies.data.study_files import locate
    from saelib.studies.keys.settings import FILE_KEYS
    from saelib.studies.keys.study_file import read_study_file

    with suppress(SaeError):  # its own run will say what is wrong
        named = [value for key, value in read_study_file(study).items() if key in FILE_KEYS]
        tables = [table for value in named for table in (value if isinstance(value, list) else [value])]
        files = [table.get("file") if isinstance(table, dict) else table for table in tables]
        return [path for file in files if isinstance(file, str) and (path := locate(study.parent, file)).exists()]
    return []


def _expanded(given: Sequence[Path]) -> list[Path]:
    """Windows leaves wildcards for the program to expand."""
    paths = []
    for path in given:
        pattern = str(path.relative_to(path.anchor))
        matches = sorted(Path(path.anchor).glob(pattern)) if set("*?[") & set(pattern) and not path.exists() else []
        paths += matches or [path]
    return list(dict.fromkeys(paths))


def main(argv: Sequence[str] | None = None) -> int:
    tolerant_console()
    if "numpy" not in sys.modules:  # so this process is the command's own
        os.environ.update(ONE_THREAD | dict(os.environ))
        gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)  # there is no need to collect on the way out
    argv = sys.argv[1:] if argv is None else argv
    parser = argparse.ArgumentParser(prog="saelib", description="Small area estimation.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"saelib {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND", dest="command")
    parsers = {
        name: commands.add_parser(name, help=command.__doc__, description=command.__doc__, allow_abbrev=False)
        for name, command in _COMMANDS.items()
    }
    name = parser.parse_args(argv[:1]).command
    _ = Language(next((code for code in LANGUAGES if re.search(f"--language[ =]{code}", " ".join(argv))), "en"))
    try:
        return _COMMANDS[name](parsers[name], argv[1:])
    except (SaeError, OSError) as error:
        print(translated_error(error, _), file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(_("Stopped. Earlier outputs are as they were."), file=sys.stderr)
        return 130
