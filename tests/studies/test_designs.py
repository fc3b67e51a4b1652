"""Surveys and censuses that are not like the examples. Expected values come from each simulated population."""

import numpy as np
import pandas as pd
import pytest
from known_tables import coverage, keys_for, precise_table
from numpy.testing import assert_allclose

import saelib
from saelib import SaeError, studies
from saelib.studies.draft.from_files import write_draft
from saelib.studies.papers import CHAPTERS
from scripts.coverage.poverty_study import by_brute_force
from scripts.coverage.survey_worlds import Province

PROVINCE = Province(areas=48, crowding=0.4, idle=0)
CENSUS = PROVINCE.census
SAMPLE = PROVINCE.survey(0).drop(columns="members")
MEMBERS = CENSUS.members[SAMPLE.index]
AREAS = PROVINCE.table[["schooling"]].reset_index()
SURVEY = {"area": "area", "response": "spending", "weight": "weight", "psu": "block", "auxiliary": ["schooling"]}


def of_households(sample, **keys):
    return studies.estimate(**{"areas": AREAS, "households": sample} | SURVEY | keys)


def of_a_census(census, sample=SAMPLE, **keys):
    return studies.estimate(**{"population": census, "households": sample} | SURVEY | keys)


def test_a_file_with_household_sizes_is_asked_whether_to_count_people():
    sample = SAMPLE.assign(R301=MEMBERS)
    (question,) = of_households(sample).questions
    of_people, of_rows = (np.average(sample.spending, weights=sample.weight * size) for size in (MEMBERS, 1))
    assert "`members: R301`" in question and f"{of_people / of_rows - 1:+.1%}" in question
    assert not of_households(sample, members="none").questions and not of_households(sample, members="R301").questions


def test_an_unused_weight_is_asked_about():
    sample = SAMPLE.assign(hhweight=np.where(SAMPLE.spending > SAMPLE.spending.median(), 10, 30)).drop(columns="weight")
    assert "`weight: hhweight`" in of_households(sample, weight=None).questions[0]
    assert of_households(sample, weight="none").questions == []


def test_a_weight_of_people_does_not_count_members_twice():
    sample = SAMPLE.assign(R301=MEMBERS, WEIND=SAMPLE.weight * MEMBERS)
    twice, once = (of_households(sample, weight=name, members="R301") for name in ("WEIND", "weight"))
    assert_allclose(twice.estimates.estimate, once.estimates.estimate, rtol=1e-5)
    assert "count people already" in twice.questions[0]
    assert of_households(sample, weight="WEIND").questions == []


def test_a_draft_counts_people_once(tmp_path):
    sample = SAMPLE[["area", "block", "spending"]].assign(
        R301=MEMBERS, WEIND=SAMPLE.weight * MEMBERS, WERT=SAMPLE.weight
    )
    files = {"survey.csv": sample.rename(columns={"spending": "KAPITA"}), "areas.csv": AREAS}
    for name, table in files.items():
        table.assign(area=table.area + 9901000).to_csv(tmp_path / name, index=False)
    write_draft(tmp_path / "study", [tmp_path / name for name in files], None)
    settings = studies.load(tmp_path / "study" / "study.yml").settings
    assert (settings.weight, settings.members) == ("WERT", "R301")


@pytest.mark.parametrize("keys", [{}, {"chapter": "rates", "response": "poor"}])
def test_areas_with_one_block_each_take_a_design_effect(keys):
    sample = SAMPLE[SAMPLE.block == SAMPLE.groupby("area").block.transform("min")]
    assumed, told = (of_households(sample, design_effect=effect, **keys) for effect in (None, 3))
    independent = of_households(sample, psu=None, **keys)
    assert "`design_effect: 4`" in assumed.questions[0] and not told.questions
    for result, effect in [(assumed, 2), (told, 3)]:
        assert_allclose(result.study.direct.estimates.mse, effect * independent.study.direct.estimates.mse)


def test_blocks_that_show_the_design_effect_overrule_a_given_one():
    result = of_households(SAMPLE, design_effect=5)
    assert result.estimates.equals(of_households(SAMPLE).estimates)
    assert "does not use the study file's design_effect" in " ".join(result.notes)


@pytest.mark.parametrize("chapter", CHAPTERS)
def test_every_chapter_runs_with_no_covariates(chapter):
    result = studies.estimate(studies.case(chapter), auxiliary=[])
    assert not set(result.model.coefficients.index.get_level_values(-1)) & set(studies.case(chapter).candidates[:-1])
    assert result.estimates.estimate.notna().all() and "no covariates" in " ".join(result.notes)


def test_with_no_covariates_areas_borrow_from_their_regency():
    table = precise_table(120).assign(regency=lambda t: pd.qcut(t.x, 6, labels=False))
    table.loc[:19, "mean"] = np.nan
    result = studies.estimate(**keys_for(table, "mean", auxiliary=[], regency="regency", blocks="many"))
    assert result.estimates.estimate[:20].corr(table.true_mean[:20]) > 0.5


def test_size_is_on_offer_where_small_areas_differ():
    table = precise_table(150)
    factor = (table.n / 200) ** -0.15
    table = table.assign(**{name: table[name] * factor for name in ("mean", "mean_se", "true_mean")})
    slope = studies.estimate(**keys_for(table, "mean", sample_size="n")).model.coefficients.loc["log of size"]
    assert slope.estimate < 0 and slope.p_value < 0.001


def test_an_area_far_beyond_the_sample_is_marked_whatever_the_slope():
    table = precise_table(60).assign(idle=np.random.default_rng(1).uniform(1, 2, 60))
    table.loc[0, ["mean", "idle"]] = np.nan, 18
    keys = keys_for(table, "mean", blocks="many", auxiliary=["x", "idle"])
    result = studies.estimate(**keys | {"areas": keys["areas"].assign(idle=table.idle)})
    assert result.model.coefficients.p_value["idle"] > 0.05
    assert result.estimates.remarks.str.contains("extrapolated").tolist() == [True] + [False] * 59


@pytest.mark.parametrize("ending", [".0", ",00"])
def test_codes_that_were_saved_as_decimals_are_whole_ones(ending):
    table = precise_table(36).assign(code=lambda t: (9901010 + 1000 * (t.index // 6) + 10 * (t.index % 6)).astype(str))
    whole, decimal = (
        studies.estimate(**keys_for(table.assign(code=table.code + end), "mean", blocks="many")) for end in ("", ending)
    )
    pd.testing.assert_frame_equal(decimal.estimates, whole.estimates)
    assert whole.estimates.regency.nunique() == 6


VILLAGES = CENSUS.groupby(["area", "block"]).schooling.agg(schooling="mean", households="size").reset_index()


def test_a_census_of_villages_means_is_refused_with_the_key_that_mends_it():
    with pytest.raises(SaeError, match="as in village: block"):
        of_a_census(VILLAGES, count="households")
    assert coverage(of_a_census(VILLAGES, count="households", village="block"), PROVINCE.table.spending) > 0.85
    with pytest.warns(saelib.SaeWarning, match="seems to hold means of schooling"):
        saelib.ebp("spending ~ schooling", SAMPLE, area="area", population=VILLAGES, count="households")


def test_a_census_of_areas_means_gives_the_nested_error_eblup_and_nothing_more():
    """`unit_eblup` is held to R's nlme and sae in tests/models."""
    means = CENSUS.groupby("area").schooling.agg(schooling="mean", households="size").reset_index()
    keys = {"count": "households", "weight": "none"}
    with pytest.raises(SaeError, match=r"need each unit's covariates.*transform: none"):
        of_a_census(means, **keys)
    found = of_a_census(means, **keys, transform="none").estimates
    eblup = saelib.unit_eblup(
        "spending ~ schooling", SAMPLE, area="area", population=means, count="households", psu="block"
    )
    assert_allclose(found.estimate, eblup.estimates.estimate, rtol=1e-3)
    assert "gini" not in found


def test_a_census_of_some_areas_is_fitted_on_all_and_estimates_its_own():
    some = CENSUS[CENSUS.area <= 6]
    options = {"area": "area", "psu": "block"}
    with pytest.warns(saelib.SaeWarning, match="census has no rows"):
        part = saelib.ebp("spending ~ schooling", SAMPLE, population=some, **options)
    whole = saelib.ebp("spending ~ schooling", SAMPLE, population=CENSUS, **options)
    pd.testing.assert_frame_equal(part.estimates, whole.estimates[:6], rtol=1e-5)

    result = of_a_census(some, areas=AREAS, poverty_line=700_000)
    assert result.estimates.area.tolist() == [*"123456"]
    assert_allclose(result.estimates.estimate, of_a_census(CENSUS).estimates.estimate[:6], rtol=0.1)


def test_a_census_in_another_coding_is_still_refused():
    with pytest.raises(SaeError, match="Area codes do not match"):
        of_a_census(CENSUS.assign(area=CENSUS.area.where(CENSUS.area < 30, CENSUS.area + 100)))


def test_inequality_is_covered_where_slopes_differ_and_logs_overshoot():
    """Spending is linear in x, and x sets people further apart in some areas than in others."""
    rng = np.random.default_rng(0)
    area = np.repeat(np.arange(80), 400)
    x = rng.gamma(4, size=len(area))
    y = 300 + rng.normal(0, 30, 80)[area] + 60 * rng.lognormal(0, 0.35, 80)[area] * x + rng.normal(0, 130, len(x))
    census = pd.DataFrame({"area": area, "schooling": x, "spending": np.maximum(y, 10)})
    result = of_a_census(census, census[::10], weight=None, psu=None)
    assert result.study.plan.household_scale == "log-shift"
    truth = pd.DataFrame(by_brute_force(own.to_numpy(), np.ones(400), 1) for _, own in census.groupby("area").spending)
    for name in ("gini", "median"):
        assert truth[name].between(result.estimates[f"{name}_lower"], result.estimates[f"{name}_upper"]).mean() > 0.87


@pytest.mark.parametrize("unit", ["households", "people"])
def test_a_rate_of_people_gives_a_count_of_people_whatever_the_size_counts(unit):
    sizes = CENSUS.groupby("area").members.agg(households="size", people="sum").reset_index(drop=True)
    keys = {"chapter": "rates", "response": "poor", "members": "R301", "area_size": unit}
    found = of_households(SAMPLE.assign(R301=MEMBERS), areas=AREAS.join(sizes), **keys).estimates
    assert_allclose(found["count"], found.estimate * sizes.people, rtol=0.08)  # areas' mean sizes differ by 1% or 2%


def test_part_of_a_regency_does_not_pass_for_the_whole():
    areas = PROVINCE.table[["regency"]].reset_index()
    census = CENSUS.drop(columns="regency")
    assert of_a_census(census[census.area <= 12], areas=areas).regencies.index.tolist() == ["1"]
    assert of_a_census(census[census.area <= 6], areas=areas).regencies is None
    with pytest.raises(SaeError, match="the census leaves out areas"):
        of_a_census(census[census.area <= 6], areas=areas, benchmark={"target": 1e6})


def test_a_census_study_with_one_block_an_area_is_honest_with_the_true_design_effect():
    """Blocks have a variance of 0.04 and households of 0.09, so ten households have a design effect of 1 + 40/9."""
    rng = np.random.default_rng(0)
    area = np.repeat(np.arange(300), 400)
    block = np.arange(len(area)) // 10
    logs = rng.normal(0, 0.15, 300)[area] + rng.normal(0, 0.2, 12_000)[block] + rng.normal(0, 0.3, len(area))
    census = pd.DataFrame({"area": area, "block": block, "spending": np.exp(13 + logs)})
    truth = census.groupby("area").spending.mean()
    ignored, told = (
        of_a_census(census, census[block % 40 == 0], weight=None, auxiliary=[], design_effect=effect)
        for effect in (1, 1 + 40 / 9)
    )
    assert coverage(ignored, truth) < 0.8 and coverage(told, truth) > 0.91
