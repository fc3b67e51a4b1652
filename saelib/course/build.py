"""Build the book: run its notebooks through papermill, stage each language's edition, and call Sphinx."""

import hashlib
import os
import shutil
from collections.abc import Mapping, Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path

import yaml
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from saelib.course.editions import executed_editions
from saelib.course.exercises import book_cells
from saelib.course.staging import notebook_sources, stage_edition
from saelib.messages.errors import SaeError
from saelib.messages.languages import ENGLISH, LANGUAGES, join_messages
from saelib.report.notebooks.cells import read_cells, tags, without, write
from saelib.report.notebooks.chapters import book_cells_of, with_every_key
from saelib.report.notebooks.kernel import Kernel
from saelib.report.notebooks.page import for_page
from saelib.report.notebooks.translation import translated_cells
from saelib.report.parallel import run_all
from saelib.studies.cases import BOOK, DATA, case_file
from saelib.studies.keys.study_file import read_study_file
from saelib.studies.papers import CHAPTERS

_MARKER = ".saelib-build"
_WORK = {"which-method": 5, "real-people": 3, "central-java": 3}  # beside that of a usual notebook
_MOST_KERNELS = 4


def build(out: Path, languages: Sequence[str] = LANGUAGES) -> Path:
    """Build into out/html, and return the front page. Only notebooks whose source, data or code changed are run.

    Each language but English goes in a folder of its own there, such as id.
    """
    out = out.resolve()
    cache = out / "executed"
    if not (out / _MARKER).exists() and any((out / name).exists() for name in ("stage", "executed", "html")):
        raise SaeError("{out} already has folders that a build would replace. Choose another with --out.", out=out)
    cache.mkdir(parents=True, exist_ok=True)
    (out / _MARKER).touch()

    shared = _fingerprint_of_all(languages)
    folders = {path.stem: cache / f"{path.stem}-{_fingerprint(path, shared)}" for path in notebook_sources()}
    for stale in set(cache.iterdir()) - set(folders.values()):
        shutil.rmtree(stale)
    waiting = {name: folder for name, folder in folders.items() if not folder.exists()}
    print(f"{len(waiting)} of {len(folders)} notebooks to run", flush=True)
    jobs = {", ".join(batch): partial(_execute_all, batch, languages) for batch in _batches(waiting)}
    if failures := run_all(jobs, "Running notebooks"):
        raise SaeError(join_messages("\n\n", failures.values()))

    print("Building pages", flush=True)
    for folder in ("html", "doctrees") if waiting else ():  # Sphinx would keep the downloads of earlier runs
        shutil.rmtree(out / folder, ignore_errors=True)
    for code in languages:
        stage_edition(code, [folder / code for folder in folders.values()], out / "stage" / code)
    if failures := run_all({code: partial(_sphinx, code, languages, out) for code in languages}, "Building pages"):
        raise SaeError(join_messages("\n\n", failures.values()))
    return _site_of(languages[0], out) / "index.html"


def _site_of(code: str, out: Path) -> Path:
    return out / "html" / ("" if code == ENGLISH.code else code)


def _fingerprint_of_all(languages: Sequence[str]) -> bytes:
    package = Path(__file__).parents[1]
    versions = map(version, ("numpy", "scipy", "pandas", "statsmodels", "plotly"))
    digest = hashlib.sha256(" ".join([*languages, *versions]).encode())
    for path in sorted([*BOOK.glob("parts/*.md"), *DATA.rglob("*.*"), *package.rglob("*.py"), *package.rglob("*.po")]):
        digest.update(path.name.encode() + path.read_bytes())
    return digest.digest()


def _fingerprint(source: Path, shared: bytes) -> str:
    own = [source, *BOOK.glob(f"exercises/{source.name}")]
    return hashlib.sha256(shared + b"".join(path.read_bytes() for path in own)).hexdigest()[:16]


def _batches(waiting: Mapping[str, Path]) -> list[dict[str, Path]]:
    """About equal work for each core, since a kernel takes as long to start as a small notebook takes to run."""
    batches: list[dict[str, Path]] = [{} for _ in range(min(len(waiting), os.cpu_count() or 1, _MOST_KERNELS))]
    for name in sorted(waiting, key=lambda name: -_WORK.get(name, 1)):
        min(batches, key=lambda batch: sum(_WORK.get(other, 1) for other in batch))[name] = waiting[name]
    return batches


def _execute_all(folders: Mapping[str, Path], languages: Sequence[str]) -> None:
    with Kernel("page") as kernel:
        for name, folder in folders.items():
            _execute(kernel, name, folder, languages)


def _execute(kernel: Kernel, name: str, folder: Path, languages: Sequence[str]) -> None:
    """Leave in `folder`, for each language, what the page needs: its executed notebook, and its downloads."""
    partial_folder = folder.with_name(f"{folder.name}.partial")
    is_a_case = name in CHAPTERS
    editions = {code: page_cells(name, code) for code in {ENGLISH.code, *languages}}
    save = f"published.write({str(partial_folder)!r})" if is_a_case else ""
    ending = [new_code_cell(save, metadata={"tags": ["remove-cell"]})]
    executed = executed_editions(
        kernel,
        editions[ENGLISH.code] + ending,
        {code: editions[code] + ending for code in languages},
        f"book/{name}.md",
        read_study_file(case_file(name)) if is_a_case else {},
    )
    for code in languages:
        downloads = partial_folder / code / "downloads"
        downloads.mkdir(parents=True, exist_ok=True)
        write(_with_folds_joined(for_page(executed[code])), partial_folder / code / f"{name}.ipynb")
        kept = without(with_every_key(editions[code], name) if is_a_case else editions[code], {"site"})
        setting = (
            [] if code == ENGLISH.code else [new_code_cell(f"from saelib import show\n\nshow.set_language({code!r})")]
        )
        write([*setting, *kept], downloads / f"{name}.ipynb")
        for path in partial_folder.glob("estimates.*"):
            shutil.copyfile(path, downloads / f"{name}-simulated-{path.name}")
    partial_folder.rename(folder)


def _with_folds_joined(cells: list[NotebookNode]) -> list[NotebookNode]:
    """Folded cells that follow each other, with nothing shown between them, become one fold."""
    joined: list[NotebookNode] = []
    for cell in cells:
        if joined and "hide-input" in tags(cell) & tags(joined[-1]) and not joined[-1].outputs:
            cell.source = f"{joined.pop().source}\n\n{cell.source}"
        joined.append(cell)
    return joined


def page_cells(name: str, code: str = ENGLISH.code) -> list[NotebookNode]:
    """Exercises come last, so that their variables disturb nothing, but before the section tagged `closing`."""
    cells = translated_cells(book_cells_of(name) if name in CHAPTERS else read_cells(BOOK / f"{name}.md"), code)
    place = next((number for number, cell in enumerate(cells) if "closing" in tags(cell)), len(cells))
    return [*cells[:place], *book_cells(name, code), *cells[place:]]


def _sphinx(code: str, languages: Sequence[str], out: Path) -> None:
    """Jupyter Book turns _config.yml into Sphinx's settings; calling Sphinx with them lets us choose the folders."""
    from jupyter_book.config import get_final_config
    from sphinx.cmd.build import build_main

    stage = out / "stage" / code
    doctrees = out / "doctrees" / code
    user = yaml.safe_load((stage / "_config.yml").read_text(encoding="utf-8"))
    command_line = {"external_toc_path": "_toc.yml", "latex_individualpages": False}
    settings = get_final_config(user_yaml=user, sourcedir=stage, cli_config=command_line)[0]
    settings |= {"language": code, "saelib_editions": list(languages)}
    lines = [f"{key} = {value!r}\n" for key, value in sorted(settings.items())]
    (stage / "conf.py").write_text("".join(lines), encoding="utf-8")
    options = ["-q", "-W", "--keep-going", "-b", "html", "-d", str(doctrees)]
    if build_main([*options, str(stage), str(_site_of(code, out))]):
        shutil.rmtree(doctrees, ignore_errors=True)  # or a second build would pass without rereading the page
        raise SaeError("The pages did not build cleanly. Sphinx's messages are above.")
