"""What `saelib run` and `saelib lab` do with one study.

Each imports what it needs as it goes. A run with no report then loads nothing of Jupyter, and a run with one starts
its kernel first, so that the two processes get ready side by side.
"""

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from saelib.messages.errors import SaeWarning
from saelib.report.folders import OUTPUTS, replacing

if TYPE_CHECKING:
    from saelib.studies.estimates import Estimates


def run(path: str | Path, out: str | Path, **overrides: Any) -> None:
    """Check a study, run its chapter, and write the four outputs into the folder `out`, as ``saelib run`` does.

    Keyword arguments replace the study file's settings. Earlier outputs are replaced only once all four are ready.
    """
    run_study(Path(path), Path(out), overrides, progress=False)


def run_study(
    path: Path, out: Path, overrides: Mapping[str, Any], *, progress: bool, inputs: Iterable[Path] = ()
) -> None:
    """`inputs` are other studies' files, which this run must leave alone too."""
    from saelib.report.notebooks.kernel import Kernel

    with Kernel("page notebook") as kernel:
        from saelib.report.notebooks.page import write_outputs

        result = _estimate(path, overrides)
        with replacing(out, OUTPUTS, [path, *result.study.data.checksums, *inputs]) as ready:
            write_outputs(result, kernel, path.name, ready, progress=progress)
    _tell(path, result)


def run_without_report(path: Path, out: Path, overrides: Mapping[str, Any], *, inputs: Iterable[Path] = ()) -> None:
    from saelib.report.workbook import write_estimates

    result = _estimate(path, overrides)
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always", SaeWarning)
        write_estimates(result, out, [path, *inputs])
    _tell(path, result, *(f"  - {warning.message}" for warning in warned))


def write_notebook(path: Path, overrides: Mapping[str, Any]) -> Path:
    """Put the study's chapter beside it, to work on in JupyterLab. An earlier one is never overwritten."""
    from saelib.report.notebooks.cells import write
    from saelib.report.notebooks.chapters import rerun_cells
    from saelib.studies.calls import study_to_fit

    study = study_to_fit(path, overrides)
    target = path.with_suffix(".ipynb")
    number = 1
    while target.exists():
        number += 1
        target = path.with_name(f"{path.stem}-{number}.ipynb")
    write(rerun_cells(study, study.data.raw), target)
    return target


def _estimate(path: Path, overrides: Mapping[str, Any]) -> "Estimates":
    from saelib.studies.calls import estimate

    return estimate(path, **overrides)


def _tell(path: Path, result: "Estimates", *more: str) -> None:
    from saelib.report.terminal import for_the_terminal

    print("\n".join([str(path), for_the_terminal(result), *more]), flush=True)
