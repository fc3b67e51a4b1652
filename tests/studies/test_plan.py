"""What a study settles for itself, and that whatever it names keeps its meaning."""

import numpy as np
import pandas as pd
import pytest
from study_files import area_table, household_table, write_study

import saelib
from saelib import SaeError, studies
from scripts.coverage.survey_study import published
from scripts.coverage.survey_worlds import Province, as_software_reports

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")
PROVINCE = Province(areas=60)
SURVEYED = PROVINCE.table[["schooling", "shops"]].join(as_software_reports(PROVINCE.survey(0), "spending"))


def surveyed(folder, table=SURVEYED, **settings):
    table = table.rename_axis("code").reset_index()
    return write_study(folder, table, **{"label": None, "auxiliary": ["schooling", "shops"], "decimal": "."} | settings)


def plan(path):
    found = studies.load(path).plan
    return found.shrink, found.transform, found.method, found.nonsampled


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, (True, "unbiased-log", "averaged", "auto")),
        ({"smooth": "auto", "transform": "auto", "method": "auto"}, (True, "unbiased-log", "averaged", "auto")),
        ({"transform": "log"}, (True, "unbiased-log", "averaged", "auto")),
        ({"transform": "none", "nonsampled": "synthetic"}, (True, None, "averaged", "synthetic")),
        ({"method": "ml"}, (True, "unbiased-log", "ml", "auto")),
        ({"smooth": "doubtful", "transform": "log"}, (True, "log", "averaged", "auto")),
        ({"smooth": "doubtful", "method": "reml"}, (False, "log", "reml", "auto")),
        ({"recipe": "paper"}, (False, "log", "reml", "cluster-mean")),
        ({"recipe": "paper", "chapter": "south-sulawesi"}, (False, None, "ml", "synthetic")),
        ({"chapter": "banyuwangi", "prior": [1, 1e10]}, (True, None, "averaged", "auto")),
    ],
)
def test_safeguards_are_on_unless_the_study_names_something_else(tmp_path, settings, expected):
    assert plan(surveyed(tmp_path, **settings)) == expected


def test_logs_are_for_positive_responses_that_may_be_skewed(tmp_path):
    assert (
        plan(write_study(tmp_path, area_table(80)))[1] is None
    )  # its standard errors have nothing to do with its level
    assert plan(surveyed(tmp_path, SURVEYED.assign(direct=SURVEYED.direct - 1e6)))[1] is None
    records = household_table(area_table())
    settings = {"households": "h.csv", "response": "expenditure", "variance": None}
    assert plan(write_study(tmp_path, None, {"h.csv": records}, **settings))[1] == "unbiased-log"
    level = records.assign(expenditure=np.log(records.expenditure))
    assert plan(write_study(tmp_path, None, {"h.csv": level}, **settings))[1] is None


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, "saelib guessed that a typical one rests on"),
        ({}, "Name blocks, or else sample_size"),
        ({"sample_size": "sampled"}, "The blocks are a guess, at ten households each: name a blocks column"),
        ({"blocks": "blocks"}, f"pooled, since a typical one rests on {SURVEYED.blocks.median():.0f} census blocks"),
    ],
)
def test_a_guess_is_admitted_with_the_column_that_would_help(tmp_path, settings, expected):
    notes = " ".join(studies.load(surveyed(tmp_path, **settings)).notes)
    assert expected in notes
    assert ("guess" in notes) == ("blocks" not in settings)


def test_an_older_study_that_names_every_choice_gets_the_plain_library_calls(tmp_path):
    named = {"smooth": "doubtful", "method": "reml", "transform": "log", "nonsampled": "cluster-mean", "clusters": 3}
    data = SURVEYED.assign(
        variance=saelib.smooth_variances(SURVEYED, "direct", variance="variance", replace="doubtful")
    )
    options = {"variance": "variance", "transform": "log"}
    chosen = saelib.select_variables("direct ~ schooling + shops", data, **options)
    clusters = saelib.cluster_areas(data, chosen.selected, k=3)
    expected = saelib.fay_herriot(chosen.formula, data, **options, nonsampled="cluster-mean", clusters=clusters)
    np.testing.assert_allclose(published(surveyed(tmp_path, **named)).iloc[:, :5], expected.estimates.iloc[:, :5])


@pytest.mark.parametrize(
    ("columns", "settings", "name"),
    [
        ({"Kabupaten": np.arange(60) // 6}, {}, "Kabupaten"),
        ({"r102": np.arange(60) // 6}, {"regency": "r102", "chapter": "banyuwangi"}, "r102"),
        (
            {"bps": 6301010 + 1000 * (np.arange(60) // 6) + np.arange(60)},
            {"area": "bps"},
            "first four digits of the code",
        ),
    ],
)
def test_a_regency_that_matters_is_found_and_used(tmp_path, columns, settings, name):
    factor = np.exp(np.linspace(-0.5, 0.5, 10))[np.arange(60) // 6]
    table = SURVEYED.assign(direct=SURVEYED.direct * factor, variance=SURVEYED.variance * factor**2, **columns)
    table.loc[[1, 60], ["direct", "variance"]] = np.nan
    path = surveyed(tmp_path, table, **settings)
    study = studies.load(path)
    groupings, options = (
        study.groupings(study.leading()),
        {**study.columns(), "transform": "unbiased-log", "shrink": True},
    )
    validation = saelib.cross_validate(
        "direct ~ schooling + shops", study.area_table(), **options, clusters=study.worth_trying(groupings)
    )
    decision = study.decide(validation, groupings)
    assert (decision.nonsampled, decision.name) == ("cluster-effect", name)
    assert f"'{name}' is used" in decision.reason
    ratio = published(path).estimate.to_numpy() / (PROVINCE.table.spending * factor).to_numpy()
    assert np.abs(np.log(ratio[[0, -1]])).max() < 0.3  # the covariates alone would miss by about 0.5


def test_a_census_that_is_the_sample_is_refused_and_one_short_area_is_named(tmp_path):
    areas = area_table(missing=0)
    records = household_table(areas).merge(areas[["code", "doctors"]])
    settings = {"chapter": "garut", "households": "h.csv", "response": "expenditure", "variance": None}
    settings |= {"auxiliary": ["doctors"], "population": "p.csv"}
    for census in (records, pd.concat([records, records.iloc[::10]])):
        with pytest.raises(SaeError, match="A census must hold every household of every area"):
            studies.load(write_study(tmp_path, areas, {"h.csv": records, "p.csv": census}, **settings))
    census = areas.assign(people=[20, *[500] * 29])
    study = studies.load(write_study(tmp_path, areas, {"h.csv": records, "p.csv": census}, **settings, count="people"))
    assert "hardly more households than the sample in area Place A0" in " ".join(study.notes)


def test_blocks_numbered_afresh_in_each_stratum_stay_apart(tmp_path):
    areas = area_table(missing=0)
    records = household_table(areas).merge(areas[["code", "doctors"]]).assign(stratum=lambda t: t.psu % 2, psu=1)
    settings = {"chapter": "garut", "households": "h.csv", "response": "expenditure", "variance": None, "psu": "psu"}
    settings |= {"auxiliary": ["doctors"], "population": "areas.csv", "count": "people", "strata": "stratum"}
    study = studies.load(write_study(tmp_path, areas, {"h.csv": records}, **settings))
    assert study.households.groupby("code")[study.block].nunique().eq(2).all()
