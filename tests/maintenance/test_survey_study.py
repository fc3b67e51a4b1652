"""A quick survey study: `studies.estimate` on repeated two-stage surveys, against the truth."""

import numpy as np
import pandas as pd
import pytest

from saelib.command import main
from scripts.coverage.survey_study import MAIN, measure, published, write_study
from scripts.coverage.survey_worlds import Province

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::saelib.SaeWarning")]
PROVINCE = Province()
SURVEYS = range(6)
ERRORS = 3  # Monte Carlo standard errors allowed


def honest(scores):
    return abs(scores.bias) < 2 and abs(scores.coverage - 95) < 1 + ERRORS * scores.noise


@pytest.mark.parametrize("route", [*MAIN, "households, south-sulawesi", "households, banyuwangi"])
def test_a_default_rerun_is_unbiased_honest_and_better_than_the_survey(route):
    scores = measure(PROVINCE, route, SURVEYS if route in MAIN else SURVEYS[:3])
    assert honest(scores), scores
    assert scores.against_direct < 0.75
    assert min(scores.few_blocks, scores.poorest) > 85


@pytest.mark.parametrize("route", ["bare table", "census, garut"])
def test_the_papers_recipes_fail_the_same_bounds(route):
    assert not honest(measure(PROVINCE, f"{route}, recipe: paper", SURVEYS[:4]))


@pytest.mark.parametrize("route", ["rates, table", "rates, households"])
def test_a_rerun_of_a_rate_is_honest_and_better_than_the_survey(route):
    scores = measure(PROVINCE, route, SURVEYS[:4])
    assert abs(scores.coverage - 95) < 1 + ERRORS * scores.noise, scores
    assert abs(scores.bias) < 5 and scores.against_direct < 0.75


def test_with_their_sizes_small_places_are_covered_as_well_as_large_ones():
    """A quarter has 300 intervals here, so its coverage is known to about two points."""
    province = Province(small_places=True, block_sd=0.35, seed=11)
    sized, plain = (measure(province, f"households, jambi{more}", range(10)).by_size for more in (", area_size", ""))
    assert min(sized) > 90 and sized[0] > plain[0], (sized, plain)


def test_with_exact_variances_the_safeguards_cost_little():
    scores = measure(PROVINCE, "exact variances", SURVEYS)
    assert scores.against_plain < 1.05
    assert honest(scores), scores


def test_the_study_scores_what_saelib_run_writes(tmp_path):
    path, _ = write_study(PROVINCE, "bare table", 0, tmp_path)
    assert main(["run", str(path), "--out", str(tmp_path / "out"), "--no-report"]) == 0
    columns = ["estimate", "lower", "upper"]
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "out" / "estimates.csv")[columns], published(path)[columns], rtol=1e-5
    )
