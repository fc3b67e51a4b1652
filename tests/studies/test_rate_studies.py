"""Studies of a rate: answers, units and poverty lines, and rates that are given to other chapters."""

import numpy as np
import pytest
from study_checks import refusal
from study_files import area_table, household_table, write_study

from saelib import studies
from saelib.report import annex
from saelib.studies.calls import study_to_fit

AREAS = area_table().assign(people=lambda t: 60 * t.people, half=["west"] * 15 + ["east"] * 15)
AREAS["line"] = np.where(AREAS.half == "west", 550_000, 750_000)
SAMPLE = household_table(AREAS, 30).merge(AREAS[["code", "line", "doctors", "farm_share"]])
SAMPLE = SAMPLE.assign(poor=1 * (SAMPLE.expenditure < 600_000), heads=1 + np.arange(len(SAMPLE)) % 5)
RECORDS = {"chapter": "rates", "households": "h.csv", "variance": None, "weight": "weight", "psu": "psu"}


def weighted(yes, weight=SAMPLE.weight):
    return (yes * weight).groupby(SAMPLE.code).sum() / weight.groupby(SAMPLE.code).sum()


def of_households(folder, answers=SAMPLE.poor, sample=SAMPLE, **settings):
    return write_study(folder, AREAS, {"h.csv": sample.assign(y=answers)}, **RECORDS | {"response": "y"} | settings)


def of_table(folder, scale=1, **settings):
    rate = AREAS.code.map(weighted(SAMPLE.poor))
    areas = AREAS.assign(direct=scale * rate, variance=scale**2 * 1.5 * rate * (1 - rate) / 30, n=30)
    return write_study(folder, areas, **{"chapter": "rates", "sample_size": "n"} | settings)


def direct(path):
    return studies.load(path).direct.estimates.estimate.dropna()


@pytest.mark.parametrize(("yes", "no", "named"), [(1, 5, 1), ("1.0", "2.0", [1]), (" ya", "Tidak", "YA"), (0, 1, 0)])
def test_coded_answers_need_yes_values_and_then_give_the_rate(tmp_path, yes, no, named):
    answers = SAMPLE.poor.map({1: yes, 0: no})
    np.testing.assert_allclose(direct(of_households(tmp_path, answers, yes_values=named)), weighted(SAMPLE.poor))
    assert "must name some of those" in refusal(of_households(tmp_path, answers, yes_values="maybe"))
    for chapter in ["rates", "jambi"] if yes else []:
        assert "yes_values" in refusal(of_households(tmp_path, answers, chapter=chapter))


def test_a_blank_answer_is_neither_yes_nor_no(tmp_path):
    answers = SAMPLE.poor.map({1: "Ya", 0: "Tidak"}).mask(SAMPLE.heads == 1, "").mask(SAMPLE.heads == 2, "NA")
    expected = weighted(SAMPLE.poor, SAMPLE.weight * (SAMPLE.heads > 2))
    np.testing.assert_allclose(direct(of_households(tmp_path, answers, yes_values="Ya")), expected)


@pytest.mark.parametrize("unit", ["%", "persen", "Percent", "per cent", "(%)", "persentase", "% of homes"])
@pytest.mark.parametrize("chapter", ["rates", "jambi"])
def test_zero_and_one_with_a_unit_of_percent_give_a_percentage(tmp_path, unit, chapter):
    study = studies.load(of_households(tmp_path, unit=unit, chapter=chapter))
    found = study.direct.estimates.dropna(subset="estimate")
    np.testing.assert_allclose(found.estimate, 100 * weighted(SAMPLE.poor))
    assert study.region.unit == (unit if "homes" in unit else "%")
    assert found.lower.min() >= 0 and found.upper.max() <= 100


def test_spending_below_a_line_counts_people_with_members(tmp_path):
    def rate(**settings):
        return direct(of_households(tmp_path, SAMPLE.expenditure, **settings))

    below = SAMPLE.expenditure < SAMPLE.line
    np.testing.assert_allclose(rate(poverty_line=600000), weighted(SAMPLE.poor))
    np.testing.assert_allclose(rate(poverty_line="line", sample=SAMPLE.drop(columns="line")), weighted(below))
    np.testing.assert_allclose(
        rate(poverty_line="line", members="heads"), weighted(below, SAMPLE.weight * SAMPLE.heads)
    )
    assert "name poverty_line" in refusal(of_households(tmp_path, SAMPLE.expenditure))
    assert "one side of poverty_line" in refusal(of_households(tmp_path, SAMPLE.expenditure, poverty_line=600))
    assert "neither a number nor a column" in refusal(of_households(tmp_path, poverty_line="450,000"))


def test_garut_takes_a_column_of_lines_and_sends_yes_or_no_to_rates(tmp_path):
    census = AREAS.drop(columns="line")
    keys = RECORDS | {"chapter": "garut", "population": "areas.csv", "count": "people", "response": "expenditure"}
    path = write_study(tmp_path, census, {"h.csv": SAMPLE}, **keys, poverty_line="line")
    assert "has no line for area 0101 and 0102" in refusal(path)
    assert studies.load(path, regency="half").poverty_line.tolist() == AREAS.line.tolist()
    said = refusal(path, response="poor", poverty_line=5)
    assert "is yes or no" in said and "chapter: rates" in said and "logs" not in said


def test_a_table_keeps_its_unit_and_may_have_sizes_alone(tmp_path):
    rate = weighted(SAMPLE.poor)
    np.testing.assert_allclose(direct(of_table(tmp_path)), rate)
    np.testing.assert_allclose(direct(of_table(tmp_path, 100)), 100 * rate)
    study = studies.load(of_table(tmp_path, unit="%"))
    np.testing.assert_allclose(
        study.area_table()[["direct", "effective_direct"]].dropna().T, [100 * rate, 0 * rate + 20]
    )
    for given, size in [({}, 15), ({"design_effect": 3}, 10)]:
        study = studies.load(of_table(tmp_path, variance=None, **given))
        assert set(study.area_table().effective_direct.dropna()) == {size}
        assert any("taken to be 2" in asked for asked in studies.estimate(study).questions) == (not given)
    assert "If 0.07 means 7%" in refusal(of_table(tmp_path, unit="%", sample_size=None))
    assert "a share or a percentage" in refusal(of_table(tmp_path, 100, unit="per 1,000 births"))
    assert "above 100" in refusal(of_table(tmp_path, 1000))
    assert "logit or arcsine" in refusal(of_table(tmp_path, transform="log"))
    assert "between 0 and 1" in refusal(of_table(tmp_path, benchmark={"target": 12, "size": "people"}))


def test_another_chapter_hands_a_rate_over_unless_the_study_says_how_to_fit_it(tmp_path):
    def chapter_and_kind(path):
        study = study_to_fit(path, {})
        return study.settings.chapter, study.findings[0].kind

    assert chapter_and_kind(of_households(tmp_path, chapter="banyuwangi")) == ("rates", "run-as-a-rate")
    assert chapter_and_kind(of_table(tmp_path, 100, chapter="jambi", unit="persen")) == ("rates", "run-as-a-rate")
    assert chapter_and_kind(of_households(tmp_path, chapter="jambi", method="ml")) == ("jambi", "is-a-rate")
    assert chapter_and_kind(of_table(tmp_path, chapter="jambi")) == ("jambi", "may-be-a-rate")


def test_a_rerun_of_a_high_rate_stays_in_range_and_meets_its_benchmark(tmp_path):
    benchmark = {"target": 93, "size": "people"}
    above = 1 * (SAMPLE.expenditure > 350_000)
    path = of_households(tmp_path, above, chapter="jambi", unit="persen", benchmark=benchmark)
    result = studies.estimate(path)
    written = result.estimates
    assert written.direct.max() == pytest.approx(100) and written.upper.max() <= 100 and written.estimate.max() < 100
    assert np.average(written.estimate, weights=AREAS.people) == pytest.approx(93)
    np.testing.assert_allclose(written.margin_points, (written.upper - written.lower) / 2)
    assert "Write chapter: rates" in annex.summary(result).body
