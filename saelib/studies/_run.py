"""Rerun a chapter on a user's study."""

import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from saelib._tables.errors import SaeError
from saelib.studies import _notebooks
from saelib.studies._conclusion import without_folders
from saelib.studies._loading import load
from saelib.studies._report import report_html

OUTPUTS = ("report.html", "report.ipynb", "estimates.csv", "estimates.xlsx")


def run(path: str | Path, out: str | Path, **overrides: Any) -> None:
    """Check a study, run its chapter, and write the four outputs into the folder `out`, as ``saelib run`` does.

    Keyword arguments replace the study file's settings. Earlier outputs are replaced only once all four are ready.
    """
    run_study(Path(path), Path(out), overrides, progress=False)


def run_study(
    path: Path, out: Path, overrides: Mapping[str, Any], *, progress: bool, inputs: Iterable[Path] = ()
) -> None:
    """`inputs` are other studies' files, which this run must leave alone too."""
    study = load(path, **overrides)
    for target in (out / name for name in OUTPUTS):
        if target.is_dir():
            raise SaeError(f"{target} is a folder, where an output should go. Choose another output folder.")
        if target.exists() and any(target.samefile(source) for source in [path, *study._files, *inputs]):
            raise SaeError(f"{target.name} is an input, and the run would overwrite it. Choose another output folder.")
    try:
        out.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(prefix=".saelib-", dir=out, ignore_cleanup_errors=True)
    except OSError as error:
        raise SaeError(f"Cannot write into {out}: {error.strerror}. Choose another output folder.") from error
    with scratch:
        ready = Path(scratch.name).resolve()
        parameters = {**study._raw, "study_folder": str(path.parent.resolve()), "output_folder": str(ready)}
        cells = _notebooks.execute(
            _notebooks.rerun_cells(study), path.name, parameters, audiences="page notebook", progress=progress
        )
        cells = _notebooks.with_parameters(cells, without_folders(study._raw))
        (ready / "report.html").write_text(report_html(cells, study.settings.title), encoding="utf-8")
        _notebooks.write(_notebooks.for_notebook(cells), ready / "report.ipynb")
        _replace_all(ready, out)


def _replace_all(ready: Path, out: Path) -> None:
    """Move the new outputs in, or if one cannot be, as when Excel has it open, put the old ones back."""
    moves = [(out / name, ready / f"old-{name}") for name in OUTPUTS if (out / name).exists()]
    moves += [(ready / name, out / name) for name in OUTPUTS]
    try:
        for source, target in moves:
            source.replace(target)
        moves = []
    except OSError as error:
        raise SaeError(f"Cannot replace {source.name}: {error.strerror}. Close it, and run again.") from error
    finally:
        for source, target in reversed(moves):
            if not source.exists():
                target.replace(source)


def output_folders(paths: Sequence[Path], out: Path) -> list[Path]:
    """`out` itself for one study. For several, a folder each, named after the file or, if names repeat, its folder."""
    if len(paths) == 1:
        return [out]
    stems = [path.stem.casefold() for path in paths]
    names = [p.resolve().parent.name if stems.count(p.stem.casefold()) > 1 else p.stem for p in paths]
    if len({name.casefold() for name in names}) < len(names):
        names = [f"{number}-{name}" for number, name in enumerate(names, start=1)]
    return [out / name for name in names]


def write_notebook(path: Path, overrides: Mapping[str, Any]) -> Path:
    """Put the study's chapter beside it, to work on in JupyterLab. An earlier one is never overwritten."""
    study = load(path, **overrides)
    target, number = path.with_suffix(".ipynb"), 1
    while target.exists():
        target = path.with_name(f"{path.stem}-{(number := number + 1)}.ipynb")
    _notebooks.write(_notebooks.with_parameters(_notebooks.rerun_cells(study), study._raw), target)
    return target
