"""Rerun a chapter on a user's study."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from saelib._messages.errors import SaeError
from saelib.show._region import language_of
from saelib.studies._notebooks.cells import for_notebook, tags, write
from saelib.studies._notebooks.chapters import parameters_of, rerun_cells, with_parameters
from saelib.studies._notebooks.kernel import Kernel
from saelib.studies._notebooks.report import report_html
from saelib.studies._notebooks.scratch import scratch_in
from saelib.studies._results.outputs import FOR_THE_TERMINAL
from saelib.studies._study.loading import load_to_run
from saelib.studies._study.study_file import without_folders

OUTPUTS = ("report.html", "report.ipynb", "estimates.csv", "estimates.xlsx")


def run_study(
    path: Path, out: Path, overrides: Mapping[str, Any], *, progress: bool, inputs: Iterable[Path] = ()
) -> None:
    """`inputs` are other studies' files, which this run must leave alone too."""
    with Kernel("page notebook") as kernel:
        study = load_to_run(path, overrides)
        _require_harmless(out, [path, *study.files, *inputs])
        with scratch_in(out) as ready:
            cells = rerun_cells(study)
            parameters = parameters_of(study, cells)
            cells = with_parameters(cells, without_folders(parameters))
            kernel.hand_over(study, ready)
            injected = {"folder": str(path.parent.resolve()), **parameters}
            cells = kernel.execute(cells, path.name, injected, progress=progress)
            # The injected parameters hold this computer's paths.
            cells = [cell for cell in cells if "injected-parameters" not in tags(cell)]
            report = report_html(cells, study.settings.title, language_of(study.region))
            (ready / "report.html").write_text(report, encoding="utf-8")
            write(for_notebook(cells), ready / "report.ipynb")
            _replace_all(ready, out)
            print(f"{path}\n{(ready / FOR_THE_TERMINAL).read_text(encoding='utf-8')}", flush=True)


def _require_harmless(out: Path, inputs: list[Path]) -> None:
    for target in (out / name for name in OUTPUTS):
        if target.is_dir():
            raise SaeError(f"{target} is a folder, where an output should go. Choose another output folder.")
        if target.exists() and any(target.samefile(source) for source in inputs):
            raise SaeError(f"{target.name} is an input, and the run would overwrite it. Choose another output folder.")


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
    study = load_to_run(path, overrides)
    target, number = path.with_suffix(".ipynb"), 1
    while target.exists():
        target = path.with_name(f"{path.stem}-{(number := number + 1)}.ipynb")
    cells = rerun_cells(study)
    write(with_parameters(cells, parameters_of(study, cells)), target)
    return target
