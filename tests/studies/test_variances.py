"""How far a study trusts its variances: as it is told, as the evidence shows, or else cautiously and with a question.

Expected values are the simulations' own truth, and the survey's own margin of error.
"""

import numpy as np
import pandas as pd
import pytest
from known_tables import coverage, keys_for, precise_table, table_from_blocks
from numpy.testing import assert_allclose

import saelib
from saelib import SaeError, studies
from saelib.report import wording
from saelib.report.indicators import indicators_of
from scripts.coverage.survey_worlds import Province

SMALL = precise_table(30)
LARGE = precise_table(800)
SUSENAS = table_from_blocks(Province())


def width_in_best_areas(result, table, response):
    """The model's margin over the survey's own, in the tenth of the areas with the largest samples."""
    best = table.n >= table.n.quantile(0.9)
    return ((result.estimates.upper - result.estimates.lower) / (3.92 * table[f"{response}_se"]))[best].median()


@pytest.mark.parametrize("response", ["mean", "rate"])
def test_a_large_table_shows_that_its_variances_are_right(response):
    result = studies.estimate(**keys_for(LARGE, response))
    assert not result.questions and "used as given" in " ".join(result.notes)
    assert 0.9 < width_in_best_areas(result, LARGE, response) < 1.05
    assert coverage(result, LARGE[f"true_{response}"]) == pytest.approx(0.95, abs=0.025)  # three standard errors


@pytest.mark.parametrize("response", ["mean", "rate"])
def test_a_small_table_cannot_so_it_is_pooled_and_the_user_is_asked(response):
    asked = studies.estimate(**keys_for(SMALL, response))
    told = studies.estimate(**keys_for(SMALL, response, blocks="many"))
    assert width_in_best_areas(asked, SMALL, response) > 1.5
    assert 0.9 < width_in_best_areas(told, SMALL, response) < 1.05
    (question,) = asked.questions
    assert "`blocks: many`" in question and question not in asked.notes and not told.questions
    row = told.estimates.set_index("area").loc[question.split(" would be ")[0].split()[-1]]
    assert f"would be {row.estimate:,.{told.study.region.decimals}f}" in question


@pytest.mark.parametrize("design", [{"blocks": 4}, {"blocks": "many"}, {"sample_size": "n"}, {"smooth": "unusable"}])
def test_a_study_that_names_its_design_has_no_question(design):
    assert studies.estimate(**keys_for(SMALL, "mean", **design)).questions == []


def test_zero_variances_settle_it():
    result = studies.estimate(**keys_for(SUSENAS, "mean"))
    assert not result.questions and "sign of areas with one census block" in " ".join(result.notes)
    assert result.estimates.variance_smoothed[result.estimates.sampled].all()


def test_one_zero_does_not_since_it_may_be_rounding():
    rounded = LARGE.assign(mean_se=LARGE.mean_se.mask(LARGE.n == LARGE.n.max(), 0))
    assert "used as given" in " ".join(studies.estimate(**keys_for(rounded, "mean")).notes)


def test_a_large_skewed_survey_is_not_believed_because_its_rich_samples_have_large_variances():
    table = table_from_blocks(Province(areas=1200, blocks_in_an_area=16, tail=0.5, uneven_weights=0.5))
    result = studies.estimate(**keys_for(table[table.mean_se > 0], "mean"))
    assert result.estimates.variance_smoothed.all()


def test_a_typical_number_of_blocks_does_about_as_well_as_their_column():
    by_number, by_column = (studies.estimate(**keys_for(SUSENAS, "mean", blocks=told)) for told in (4, "k"))
    assert by_number.estimates.rse.median() == pytest.approx(by_column.estimates.rse.median(), rel=0.1)
    assert "rests on 4 census blocks" in " ".join(by_number.notes)


def test_several_responses_share_one_answer():
    table = LARGE.assign(other=LARGE.total / LARGE.n, other_se=LARGE.total_se / LARGE.n)
    both = {"response": ["mean", "other"], "std_error": ["mean_se", "other_se"]}
    study = studies.estimate(areas=table, area="code", auxiliary=["x"], **both).study
    assert_allclose(study.table[["var_mean", "var_other"]], table[["mean_se", "other_se"]] ** 2)


def test_several_years_share_one_answer():
    table = pd.concat([precise_table(30, seed=year).assign(year=year) for year in (2023, 2024)])
    asked = studies.estimate(**keys_for(table, "mean", time="year"))
    assert len(asked.questions) == 1
    told = studies.estimate(**keys_for(table, "mean", time="year", blocks="many"))
    assert not told.questions and not told.estimates.variance_smoothed.any()

    few_in_one_year = LARGE.assign(year=2023, mean=lambda t: (1.01 * t["mean"]).where(t.index < 20))
    study = studies.estimate(
        **keys_for(pd.concat([few_in_one_year, LARGE.assign(year=2024)]), "mean", time="year")
    ).study
    assert not study.years[2023].survey.variance_changed.any(axis=None)


def test_a_clearly_large_variance_stays_large():
    table = SUSENAS.dropna().assign(v=lambda t: t.mean_se**2).reset_index(drop=True)
    row = table.index[table.k == 4][0]
    table.loc[row, "v"] *= 200
    for known in ({}, {"blocks": "k"}):
        pooled = saelib.pool_variances(table, "mean", variance="v", **known)
        assert pooled[row] > table.v[row] / 4  # χ² on 3 degrees of freedom exceeds 16 once in a thousand


def test_a_rate_of_zero_gets_a_small_sample():
    table = SMALL.assign(v=SMALL.rate_se**2)
    table.loc[0, ["rate", "v"]] = 0
    sizes = saelib.effective_sizes(table, "rate", variance="v", blocks="many")
    assert_allclose(sizes[1:], table.n[1:])
    assert sizes[0] < table.n.quantile(0.2)


@pytest.mark.parametrize("blocks", [0, -2, 0.5])
def test_too_few_blocks_are_refused(blocks):
    with pytest.raises(SaeError, match="a number of 1 or more"):
        studies.estimate(**keys_for(SMALL, "mean", blocks=blocks))
    with pytest.raises(SaeError, match="a number of 1 or more"):
        saelib.pool_variances(SMALL, "mean", variance="mean_se", blocks=blocks)


def test_a_column_may_still_be_called_many():
    table = SUSENAS.assign(many=SUSENAS.k)
    by_name, plain = (studies.estimate(**keys_for(table, "mean", blocks=name)) for name in ("many", "k"))
    assert np.array_equal(by_name.estimates.estimate, plain.estimates.estimate)


@pytest.mark.parametrize("response", ["mean", "rate"])
def test_the_surveys_own_rse_is_published_beside_the_pooled_one(response):
    result = studies.estimate(**keys_for(SMALL, response, blocks=4))
    own = 100 * SMALL[f"{response}_se"] / SMALL[response]
    assert_allclose(result.estimates.direct_rse, own)
    assert_allclose(result.estimates.pooled_rse, result.study.direct.estimates.rse)
    said = wording.gain(indicators_of(result)[0])
    for rse in (own, result.estimates.pooled_rse, result.estimates.rse):
        assert f" {rse.median():.1f}%." in said
    assert f"{(own <= 25).sum()} of them are reliable" in said
