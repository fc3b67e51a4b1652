"""Study files, and the chapters that run on them. The ``saelib`` command is built on this."""

from saelib.studies import _quick_start  # noqa: F401
from saelib.studies._answers import Answers
from saelib.studies._groupings import Groupings
from saelib.studies._loading import case, from_parameters, load
from saelib.studies._plan import Decision, Plan
from saelib.studies._project import published
from saelib.studies._run import run
from saelib.studies._settings import key_reference
from saelib.studies._study import Study

__all__ = [
    "Answers",
    "Decision",
    "Groupings",
    "Plan",
    "Study",
    "case",
    "from_parameters",
    "key_reference",
    "load",
    "published",
    "run",
]
