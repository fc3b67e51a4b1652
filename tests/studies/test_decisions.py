"""Why a model ran. A decision needs only keys and facts, and what it shows can be typed back in."""

import numpy as np
import pandas as pd
import pytest
from study_files import area_table, write_study

import saelib
from saelib import studies
from saelib.command import main
from saelib.messages.languages import Message
from saelib.report.record import record_rows
from saelib.studies.facts import Facts, HouseholdFacts, TotalFacts, ValueFacts
from saelib.studies.keys.settings import KEYS, keys_for
from saelib.studies.papers import CHAPTERS
from saelib.studies.plan import decide, decide_variances
from scripts.data.freeze_estimates import TESTS

TABLE = {"area": "code", "response": ("y",), "variance": ("v",)}
RATE = Facts((ValueFacts(is_a_rate=True),))
TOTAL = Facts(total=TotalFacts(varies_widely=True, base="people", values_per_base=(ValueFacts(),)))


def plan_for(facts=Facts(), chapter="jambi", ruled_out=None, **keys):  # noqa: B008
    return decide(keys_for(CHAPTERS[chapter], TABLE | {"chapter": chapter} | keys), facts, ruled_out or {})


@pytest.mark.parametrize(
    ("facts", "keys", "name", "value", "by"),
    [
        (Facts(), {}, "method", "averaged", "a default"),
        (Facts(), {"method": "ml"}, "method", "ml", "the study"),
        (Facts(), {}, "transform", "unbiased-log", "evidence"),
        (Facts((ValueFacts(is_positive=False),)), {}, "transform", "none", "evidence"),
        (Facts((ValueFacts(households=HouseholdFacts(1, 0.2)),)), {}, "transform", "none", "evidence"),
        (Facts(), {"recipe": "paper"}, "nonsampled", "cluster-mean", "a default"),
        (Facts(), {"smooth": "doubtful", "method": "reml"}, "recipe", "paper", "the study"),
        (
            Facts(covariates_named=np.inf),
            {"smooth": "doubtful", "method": "reml"},
            "recipe",
            "safeguarded",
            "a default",
        ),
        (Facts(), {"smooth": "doubtful", "method": "averaged"}, "recipe", "safeguarded", "a default"),
        (RATE, {}, "chapter", "rates", "evidence"),
        (RATE, {"transform": "none"}, "chapter", "jambi", "the study"),
        (TOTAL, {}, "per", "people", "evidence"),
    ],
)
def test_a_decision_follows_from_keys_and_facts(facts, keys, name, value, by):
    decision = plan_for(facts, **keys).decisions[name]
    assert (decision.value, decision.by) == (value, by)


def test_a_reading_that_failed_is_given_up_with_its_cause():
    decision = plan_for(RATE, ruled_out={"rate": Message("Too few.")}).decisions["chapter"]
    assert decision.value == "jambi"
    assert str(decision.reason).endswith("cannot take it. Too few.")


def test_the_years_get_one_scale_and_one_answer_about_their_variances():
    logs, level = ValueFacts(), ValueFacts(errors_stay_level=True)
    assert plan_for(Facts((logs, logs, level)), "years").transform == "unbiased-log"
    assert plan_for(Facts((level, level, logs)), "years").transform is None
    assert decide_variances(plan_for(), 9.0, [9.0, -8.0]).decisions["variances"].value == "pooled"
    assert decide_variances(plan_for(), 9.0, [9.0, 8.0]).decisions["variances"].value == "kept as given"


@pytest.mark.parametrize(
    ("chapter", "keys"),
    [
        *((chapter, {}) for chapter in CHAPTERS),
        ("jambi", {"smooth": "doubtful"}),
        ("jambi", {"smooth": "doubtful", "method": "reml"}),
        ("jambi", {"robust": True}),
        ("jambi", {"recipe": "paper"}),
        ("south-sulawesi", {"nonsampled": "cluster-effect", "cluster_method": "ward"}),
        ("banyuwangi", {"recipe": "paper"}),
        ("banyuwangi", {"prior": "flat"}),
        ("banyuwangi", {"smooth": "doubtful", "prior": "flat"}),
    ],
)
def test_what_is_shown_can_be_typed_back_in(chapter, keys):
    folder = TESTS / "version3" / chapter
    result = studies.estimate(folder, **keys)
    assert list(result.decisions) == ["value", "by", "reason"]
    assert result.decisions.reason.str.endswith(".").all()
    typed = {name: value for name, value in result.decisions.value.items() if name in KEYS}
    again = studies.estimate(folder, **keys | typed)
    pd.testing.assert_frame_equal(again.estimates, result.estimates)
    assert set(again.decisions.by[list(set(typed) - {"method", "auxiliary"})]) == {"the study"}
    assert {name: getattr(result.study.settings, name) for name in ("transform", "recipe") if name in typed} == {
        name: typed[name] for name in ("transform", "recipe") if name in typed
    }


def test_the_terminal_says_when_the_papers_recipe_came_unasked(tmp_path, capsys):
    path = write_study(tmp_path, smooth="doubtful", method="reml")
    assert main(["run", str(path), "--out", str(tmp_path / "out"), "--no-report"]) == 0
    assert "To keep the safeguards, add `recipe: safeguarded`." in capsys.readouterr().out
    assert studies.load(write_study(tmp_path)).settings.method == "averaged"


def test_one_fit_has_one_name(tmp_path):
    chapters = ("jambi", "south-sulawesi", "banyuwangi", None)
    results = [studies.estimate(write_study(tmp_path, chapter=chapter)) for chapter in chapters]
    assert len({(result.final.method, dict(record_rows(result.study))["analysis"]) for result in results}) == 1
    assert results[-1].decisions.by["chapter"] == "a default"


def totals_by(people):
    table = area_table().assign(people=people)
    return table.assign(direct=table.direct * people, variance=table.variance * people**2)


@pytest.mark.parametrize("table", [area_table(), totals_by(np.linspace(100, 300, 30))], ids=["mean", "narrow total"])
def test_a_caption_may_raise_a_question_and_changes_no_number(tmp_path, table):
    path = write_study(tmp_path, table.assign(regency=np.arange(30) // 10), area_size="people", blocks=4)
    plain, as_a_total = (studies.estimate(path, indicator=words) for words in ("spending", "total spending"))
    pd.testing.assert_frame_equal(as_a_total.estimates, plain.estimates)
    pd.testing.assert_frame_equal(as_a_total.regencies, plain.regencies)
    assert plain.questions == []
    assert as_a_total.questions[0].startswith("Is direct a total?")


def test_a_caption_changes_no_number_over_several_years():
    table = area_table().assign(direct=lambda t: t.direct / 3e6, variance=lambda t: t.variance / 9e12)
    years = pd.concat([table.assign(year=2023), table.assign(year=2024, direct=table.direct[::-1].to_numpy())]).dropna()
    keys = {"areas": years, "area": "code", "time": "year", "response": "direct", "variance": "variance", "blocks": 4}
    keys["area_size"] = "people"
    plain, gini = (studies.estimate(**keys, auxiliary=[], indicator=words) for words in ("share", "Gini ratio"))
    pd.testing.assert_frame_equal(gini.estimates, plain.estimates)
    assert ["`transform: none`" in asked for asked in set(gini.questions) - set(plain.questions)] == [True]


def test_a_regency_may_be_a_covariate_too():
    result = studies.estimate(TESTS / "version3" / "jambi", auxiliary=["schooling", "regency"])
    assert result.regencies.estimate.notna().all()


def test_two_loads_of_a_study_have_equal_plans_whose_method_the_library_takes(tmp_path):
    study = studies.load(write_study(tmp_path))
    assert study.plan == studies.load(write_study(tmp_path)).plan
    chosen = saelib.select_variables(
        "direct ~ doctors + farm_share", study.area_table(), **study.columns(), method=study.settings.method
    )
    assert (
        chosen.selected
        == saelib.select_variables("direct ~ doctors + farm_share", study.area_table(), **study.columns()).selected
    )
