"""A quick run of the study of regencies, against the simulated truth."""

import pytest

from scripts.coverage.regency_study import measure
from scripts.coverage.survey_worlds import Province

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("route", ["bare table", "rate"])
def test_a_regencys_interval_is_honest_and_much_narrower_than_its_areas(route):
    """Of 60 intervals, 95% less three standard errors is 86%."""
    scores = measure(Province(blocks_in_an_area=20, idle=0), route, range(6))
    assert scores.coverage > 86 and 0.6 < scores.reported_over_true < 1.8
    assert scores.rse_over_areas < 0.6
