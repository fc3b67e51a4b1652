"""Build the book: run its notebooks through papermill, stage them away from their sources, and call Sphinx."""

import hashlib
import shutil
from collections.abc import Iterable
from functools import partial
from importlib.metadata import version
from pathlib import Path

import yaml
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from saelib.course.exercises import book_cells
from saelib.messages.errors import SaeError
from saelib.report.notebooks.cells import read_cells, tags, without, write
from saelib.report.notebooks.chapters import book_cells_of, with_every_key
from saelib.report.notebooks.kernel import Kernel
from saelib.report.notebooks.page import for_page
from saelib.report.parallel import run_all
from saelib.studies.analyses import CHAPTERS
from saelib.studies.cases import BOOK, DATA, ROOT, case_file
from saelib.studies.opening import estimate

_MARKER = ".saelib-build"
_SLOWEST = ("which-method", "real-survey", "real-people", "central-java")  # these start first


def build(out: Path) -> Path:
    """Build into out/html, and return the front page. Only notebooks whose source, data or code changed are run."""
    out = out.resolve()
    stage = out / "stage"
    cache = out / "executed"
    if not (out / _MARKER).exists() and any((out / name).exists() for name in ("stage", "executed", "html")):
        raise SaeError(f"{out} already has folders that a build would replace. Choose another with --out.")
    cache.mkdir(parents=True, exist_ok=True)
    (out / _MARKER).touch()

    sources = [
        path for path in sorted(BOOK.glob("*.md")) if path.read_text(encoding="utf-8").startswith("---\njupytext")
    ]
    folders = {path.stem: cache / f"{path.stem}-{_fingerprint(path)}" for path in sources}
    for stale in set(cache.iterdir()) - set(folders.values()):
        shutil.rmtree(stale)
    waiting = sorted((name for name in folders if not folders[name].exists()), key=lambda name: name not in _SLOWEST)
    print(f"{len(waiting)} of {len(folders)} notebooks to run", flush=True)
    if failures := run_all({name: partial(_execute, name, folders[name]) for name in waiting}, "Running notebooks"):
        raise SaeError("\n\n".join(failures.values()))

    wanted = {path.relative_to(BOOK): path for path in BOOK.rglob("*") if path.is_file() and path not in sources}
    wanted = {
        target: path for target, path in wanted.items() if target.parts[0] not in ("annexes", "exercises", "parts")
    }
    wanted |= {Path(name): ROOT / name for name in ("_config.yml", "_toc.yml")}
    wanted[Path("_included/provenance.md")] = DATA / "README.md"
    for folder in folders.values():
        wanted |= {path.relative_to(folder): path for path in folder.rglob("*") if path.is_file()}
    _mirror({target: _relinked(path, folders) for target, path in wanted.items()}, stage)

    print("Building pages", flush=True)
    if waiting:  # Sphinx would keep the downloads of earlier runs
        shutil.rmtree(out / "html", ignore_errors=True)
        shutil.rmtree(out / "doctrees", ignore_errors=True)
    _sphinx(stage, out)
    return out / "html" / "index.html"


def _fingerprint(source: Path) -> str:
    package = Path(__file__).parents[1]
    inputs = [
        source,
        *BOOK.glob(f"exercises/{source.name}"),
        *BOOK.glob("parts/*.md"),
        *DATA.rglob("*.*"),
        *package.rglob("*.py"),
    ]
    digest = hashlib.sha256(" ".join(map(version, ("numpy", "scipy", "pandas", "statsmodels", "plotly"))).encode())
    for path in sorted(inputs):
        digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()[:16]


def _execute(name: str, folder: Path) -> None:
    """Leave in `folder` what the page needs: its executed notebook, and its downloads."""
    partial_folder = folder.with_name(f"{folder.name}.partial")
    downloads = partial_folder / "downloads"
    downloads.mkdir(parents=True, exist_ok=True)
    with Kernel("page") as kernel:
        if name in CHAPTERS:
            result = estimate(case_file(name))
            kernel.hand_over(result)
            cells = with_exercises(book_cells_of(name), name)
            to_download = with_every_key(cells, name)
            cells.append(new_code_cell(f"published.write({str(downloads)!r})", metadata={"tags": ["remove-cell"]}))
            parameters = result.study.raw
        else:
            cells = to_download = with_exercises(read_cells(BOOK / f"{name}.md"), name)
            parameters = {}
        executed = kernel.execute(cells, f"book/{name}.md", parameters)
    write(for_page(executed), partial_folder / f"{name}.ipynb")
    write(without(to_download, {"site"}), downloads / f"{name}.ipynb")
    for path in list(downloads.glob("estimates.*")):
        path.rename(downloads / f"{name}-simulated-{path.name}")
    partial_folder.rename(folder)


def with_exercises(cells: list[NotebookNode], name: str) -> list[NotebookNode]:
    """Exercises come last, so that their variables disturb nothing, but before the section tagged `closing`."""
    place = next((number for number, cell in enumerate(cells) if "closing" in tags(cell)), len(cells))
    return [*cells[:place], *book_cells(name), *cells[place:]]


def _relinked(path: Path, notebooks: Iterable[str]) -> bytes:
    """A file's content, with links to notebooks' sources pointed at the executed ones."""
    content = path.read_bytes()
    for name in notebooks if path.suffix in (".md", ".ipynb") else ():
        content = content.replace(f"]({name}.md".encode(), f"]({name}.ipynb".encode())
    return content


def _mirror(wanted: dict[Path, bytes], stage: Path) -> None:
    """Make `stage` hold exactly these files, touching only those that changed, so that Sphinx can skip the rest."""
    for path in list(stage.rglob("*")):
        if path.is_file() and path.relative_to(stage) not in wanted and path.name != "conf.py":
            path.unlink()
    for target, content in wanted.items():
        copy = stage / target
        if not copy.exists() or copy.read_bytes() != content:
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)


def _sphinx(stage: Path, out: Path) -> None:
    """Jupyter Book turns _config.yml into Sphinx's settings; calling Sphinx with them lets us choose the folders."""
    from jupyter_book.config import get_final_config
    from sphinx.cmd.build import build_main

    user = yaml.safe_load((stage / "_config.yml").read_text(encoding="utf-8"))
    command_line = {"external_toc_path": "_toc.yml", "latex_individualpages": False}
    settings = get_final_config(user_yaml=user, sourcedir=stage, cli_config=command_line)[0]
    lines = [f"{key} = {value!r}\n" for key, value in sorted(settings.items())]
    (stage / "conf.py").write_text("".join(lines), encoding="utf-8")
    options = ["-q", "-W", "--keep-going", "-b", "html", "-d", str(out / "doctrees")]
    if build_main([*options, str(stage), str(out / "html")]):
        shutil.rmtree(out / "doctrees", ignore_errors=True)  # or a second build would pass without rereading the page
        raise SaeError("The pages did not build cleanly. Sphinx's messages are above.")
