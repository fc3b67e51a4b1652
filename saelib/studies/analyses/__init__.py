"""The analyses, a file each. One holds all that sets its chapter apart, and nothing else asks which chapter it is."""

from saelib.studies.analyses.banyuwangi import Banyuwangi
from saelib.studies.analyses.base import Analysis
from saelib.studies.analyses.central_java import CentralJava
from saelib.studies.analyses.garut import Garut
from saelib.studies.analyses.jambi import Jambi
from saelib.studies.analyses.rates import RateAnalysis
from saelib.studies.analyses.south_sulawesi import SouthSulawesi
from saelib.studies.analyses.years import Years
from saelib.studies.settings import KEYS

# In the order of the book's classes.
_EVERY = (SouthSulawesi(), Jambi(), CentralJava(), Garut(), Banyuwangi(), RateAnalysis(), Years())
ANALYSES: dict[str, Analysis] = {analysis.name: analysis for analysis in _EVERY}
CHAPTERS = tuple(ANALYSES)
USUAL_ANALYSIS = ANALYSES[Jambi.name]


def keys_of(analysis: Analysis) -> list[str]:
    """Its own keys, and those that no analysis calls its own."""
    claimed = {key for other in ANALYSES.values() for key in other.own_keys}
    return [key for key in KEYS if key in analysis.own_keys or key not in claimed]
