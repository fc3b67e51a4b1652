"""Studies: from a study file or data frames to the estimates that ``saelib run`` publishes."""

from importlib import import_module
from typing import Any

from saelib.studies.calls import case, estimate, from_keys, load
from saelib.studies.cases import case_folder, published
from saelib.studies.estimates import Estimates
from saelib.studies.keys.study_file import key_reference
from saelib.studies.methods.groupings import Groupings
from saelib.studies.plan import Decision, Plan
from saelib.studies.rules.listing import rule_reference
from saelib.studies.study import Study

# Public names whose code is in a later layer. Each is imported when it is first used.
_HANDED_ON = {
    "run": "saelib.report.rerun",
    "Answers": "saelib.course.answers",
    "from_parameters": "saelib.earlier_releases",
}

__all__ = [
    "Decision", "Estimates", "Groupings", "Plan", "Study", "case", "case_folder", "estimate", "from_keys",
    "key_reference", "load", "published", "rule_reference",
]  # fmt: skip
__all__ += list(_HANDED_ON)


def __getattr__(name: str) -> Any:
    if name not in _HANDED_ON:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HANDED_ON[name]), name)


def __dir__() -> list[str]:
    return __all__
