"""Studies: from a study file or data frames to the estimates that ``saelib run`` publishes."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from saelib.studies.analyses.decisions import Decision
from saelib.studies.analyses.groupings import Groupings
from saelib.studies.cases import case_folder, published
from saelib.studies.earlier_releases import from_parameters
from saelib.studies.estimates import Estimates
from saelib.studies.opening import case, estimate, from_keys, load
from saelib.studies.plan import Plan
from saelib.studies.study import Study
from saelib.studies.study_file import key_reference

if TYPE_CHECKING:
    from saelib.course.answers import Answers

__all__ = [
    "Answers", "Decision", "Estimates", "Groupings", "Plan", "Study", "case", "case_folder", "estimate", "from_keys",
    "from_parameters", "key_reference", "load", "published", "run",
]  # fmt: skip


def run(path: str | Path, out: str | Path, **overrides: Any) -> None:
    """Check a study, run its chapter, and write the four outputs into the folder `out`, as ``saelib run`` does.

    Keyword arguments replace the study file's settings. Earlier outputs are replaced only once all four are ready.
    """
    from saelib.report.rerun import run_study

    run_study(Path(path), Path(out), overrides, progress=False)


def __getattr__(name: str) -> Any:
    """Hand-outs find `Answers` here. It belongs to the course, which a study does not need."""
    if name != "Answers":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from saelib.course.answers import Answers

    return Answers
