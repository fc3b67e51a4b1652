"""Study files, and the chapters that run on them. The ``saelib`` command is built on this."""

from pathlib import Path
from typing import Any

from saelib.studies._classroom.answers import Answers
from saelib.studies._project import case_folder, published
from saelib.studies._results.opening import case, from_keys, from_parameters, load
from saelib.studies._results.study import Study
from saelib.studies._study.decisions import Decision
from saelib.studies._study.groupings import Groupings
from saelib.studies._study.plan import Plan
from saelib.studies._study.settings import key_reference

__all__ = [
    "Answers", "Decision", "Groupings", "Plan", "Study", "case", "case_folder", "from_keys", "from_parameters",
    "key_reference", "load", "published", "run",
]  # fmt: skip


def run(path: str | Path, out: str | Path, **overrides: Any) -> None:
    """Check a study, run its chapter, and write the four outputs into the folder `out`, as ``saelib run`` does.

    Keyword arguments replace the study file's settings. Earlier outputs are replaced only once all four are ready.
    """
    from saelib.studies._notebooks.rerun import run_study  # a chapter need not import what runs chapters

    run_study(Path(path), Path(out), overrides, progress=False)
