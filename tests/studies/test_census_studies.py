"""Studies of households with a census: people, streaming, and what is checked first."""

import numpy as np
import pandas as pd
import pytest
from study_checks import opening_of, refusal
from study_files import write_study

import saelib
from saelib import show, studies
from saelib.tables.reading import streaming
from scripts.coverage.survey_worlds import Province

PROVINCE = Province(areas=24, blocks_in_an_area=12, crowding=0.3)
KEYS = {
    "chapter": "garut", "areas": None, "label": None, "variance": None, "households": "h.csv",
    "population": "c.parquet",
    "area": "area", "response": "spending", "weight": "weight", "psu": "block", "members": "members",
    "auxiliary": ["schooling", "roof"], "poverty_line": "line", "decimal": ".",
}  # fmt: skip


def described(table):
    return table.assign(roof=np.where(table.members % 3, "tile", "tin"), line=600_000 + 20_000 * table.regency)


def study_of(folder, census=None, sample=None, **settings):
    census = described(PROVINCE.census).drop(columns="spending") if census is None else census
    census.to_parquet(folder / "c.parquet")
    sample = described(PROVINCE.survey(0)) if sample is None else sample
    return write_study(folder, None, {"h.csv": sample}, **KEYS | settings)


def headcounts(study):
    return saelib.ebp(
        saelib.formula("spending", study.candidates), study.households, area="area", population=study.population,
        members="members", safeguards=True, indicator="headcount", poverty_line=study.poverty_line,
    ).estimates  # fmt: skip


def test_a_streamed_census_gives_what_a_held_one_does(tmp_path, monkeypatch):
    census = described(PROVINCE.census).drop(columns="spending").assign(year=2020)
    both = pd.concat([census, census.assign(year=2010, schooling=0)]).sample(frac=1, random_state=0)
    path = study_of(tmp_path, both, population={"file": "c.parquet", "where": {"year": 2020}})
    held = studies.load(path)
    monkeypatch.setattr(streaming, "ROWS_AT_ONCE", 3000)
    monkeypatch.chdir(tmp_path)
    streamed = studies.load("study.yml")
    monkeypatch.chdir(tmp_path.parent)  # as a kernel is elsewhere
    assert max(len(part) for part in streamed.population()) < 3000
    assert streamed.regency.equals(held.regency)
    pd.testing.assert_frame_equal(headcounts(streamed), headcounts(held), rtol=1e-4)

    census.loc[7000, "schooling"] = np.nan
    assert "'schooling' of c.parquet is missing in row 7001" in refusal(study_of(tmp_path, census))
    census.loc[7000, ["schooling", "roof"]] = 1, "thatch"
    assert "'thatch' only in c.parquet" in refusal(study_of(tmp_path, census))


def test_a_covariate_that_differs_is_left_out_and_named(tmp_path):
    sample = described(PROVINCE.survey(0)).assign(schooling=lambda t: t.schooling + 3)
    study = studies.load(study_of(tmp_path, sample=sample))
    assert study.candidates == ["roof: tin"]
    assert any("disagree about it" in note and "schooling" in note for note in study.notes)


def test_covariates_of_areas_alone_are_a_finding(tmp_path):
    def raised(auxiliary):
        return [note for note in studies.load(study_of(tmp_path, auxiliary=auxiliary)).notes if "World Bank" in note]

    assert "chapter: rates" in raised(["shops"])[0]
    assert raised(["shops", "schooling"]) == []


def test_a_rerun_gives_every_indicator_for_areas_and_regencies_with_zeros_and_a_benchmark(tmp_path):
    sample = described(PROVINCE.survey(0))
    sample.loc[sample.index[:3], "spending"] = 0
    result = studies.estimate(study_of(tmp_path, sample=sample, quantiles=[0.1], benchmark={"headcount": 15}))
    result.write(tmp_path)
    written = pd.read_csv(tmp_path / "estimates.csv")
    people = PROVINCE.census.groupby("area").members.sum()
    assert np.average(written.headcount, weights=people) == pytest.approx(0.15)
    assert (written.poverty_severity < written.poverty_gap).all()
    assert ((written.quantile_10 < written["median"]) & (written["median"] < written.estimate)).all()
    regencies = pd.read_excel(tmp_path / "estimates.xlsx", "regencies", engine="openpyxl")
    assert regencies.groupby("indicator").size().to_dict()["gini"] == 2
    report = opening_of(result)
    assert "Log-shift EBP" in report
    assert "The figures count people." in report


def test_a_q_q_plot_reaches_the_tails_but_shows_no_household():
    values = pd.Series(np.random.default_rng(0).standard_t(3, 2003)).sort_values()
    (plot,) = show.normal_plots(show.Region(), {"A": values}, of_areas=False).to_plotly()
    shown = np.array(plot.data[0].y)
    assert shown[0] == pytest.approx(values[:5].mean(), rel=1e-4)
    assert values.iloc[-9:].mean() <= shown[-1] * 1.0001 <= values.iloc[-5:].mean() * 1.001
