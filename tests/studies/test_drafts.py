"""`saelib new --from` always writes a draft. The tables are invented, so what each column is, is known."""

import numpy as np
import pandas as pd
import pytest
import yaml
from study_checks import refusal
from study_files import area_table, household_table, write_study

from saelib import SaeError, studies
from saelib.studies.draft.from_files import write_draft

AREAS = area_table().assign(code=[str(9901010 + 10 * n) for n in range(30)])
FACTS = AREAS[["code", "doctors", "farm_share"]]
SURVEY = household_table(AREAS)[["code", "psu", "expenditure"]]
WEIGHTS = 20.5 + 30 * (SURVEY.groupby("psu").expenditure.transform("mean") < SURVEY.expenditure.mean())
RNG = np.random.default_rng(0)


def draft_of(folder, chapter=None, **tables):
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    path = write_draft(folder / "draft", sorted(folder.glob("*.*")), chapter)
    text = path.read_text(encoding="utf-8")
    return path, yaml.load(text, yaml.BaseLoader), {line.split(":")[0]: line for line in text.splitlines()}


def test_columns_with_unforeseen_names_are_left_blank_with_their_candidates(tmp_path):
    survey = AREAS.dropna()[["code", "direct", "variance"]].set_axis(["code", "gasto", "zz"], axis=1)
    path, keys, lines = draft_of(tmp_path, facts=FACTS, survey=survey)
    assert keys["response"] == keys["variance"] == ""
    assert "Candidates: gasto and zz" in lines["response"] and "zz" in lines["variance"]
    assert studies.load(path, response="gasto", variance="zz").candidates == ["doctors", "farm_share"]


@pytest.mark.parametrize("name", ["hhweight", "FWT", "p_wgt", "fexp"])
def test_a_weight_is_named(tmp_path, name):
    _, keys, _ = draft_of(tmp_path, facts=FACTS, survey=SURVEY.assign(**{name: WEIGHTS}))
    assert (keys["weight"], keys["psu"], keys["members"]) == (name, "psu", "")


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_weight_with_an_odd_name_is_offered_and_asked_about(tmp_path, suffix):
    survey = SURVEY.assign(faktor=WEIGHTS).rename(columns={"psu": "segmento"})
    path, keys, lines = draft_of(tmp_path, facts=FACTS, survey=survey)
    assert keys["weight"] == keys["psu"] == ""
    assert "Candidates: faktor" in lines["weight"] and "Candidates: segmento" in lines["psu"]
    survey.to_parquet(tmp_path / "survey.parquet")
    result = studies.estimate(path, households={"file": f"../survey.{suffix}", "area": "code"})
    assert any("`weight: faktor`" in asked for asked in result.questions)


def test_design_columns_are_neither_the_response_nor_covariates(tmp_path):
    n = RNG.integers(100, 400, 30)
    rate = RNG.uniform(0.1, 0.3, 30)
    deff = RNG.uniform(1, 3, 30)
    variance = deff * rate * (1 - rate) / n
    design = {"n_ruta": n, "rawan": rate, "rawan_deff": deff, "var_hat": variance, "ln_sigma2": np.log(variance)}
    path, keys, _ = draft_of(tmp_path, table=FACTS.assign(**design, n_eff=n / deff))
    assert [keys[key] for key in ("chapter", "response", "variance", "sample_size")] == [
        "rates",
        "rawan",
        "var_hat",
        "n_ruta",
    ]
    assert studies.load(path).candidates == ["doctors", "farm_share", "log of size"]


def test_a_small_census_is_not_taken_for_villages(tmp_path):
    census = pd.DataFrame({"code": np.repeat(AREAS.code, 60), "rooms": RNG.normal(4, 1, 1800)})
    sample = census[::5].assign(income=lambda table: np.exp(table.rooms / 4 + RNG.normal(9, 0.2, 360)), weight=5)
    path, keys, _ = draft_of(tmp_path, census=census, sample=sample)
    assert (keys["chapter"], keys["population"]["file"]) == ("garut", "../census.csv")
    assert studies.load(path).places.sizes.eq(60).all()


@pytest.mark.parametrize("chapter", [None, "years"])
def test_periods_need_not_be_years(tmp_path, chapter):
    panel = pd.concat(
        [
            AREAS[["code", "variance", "doctors"]].assign(direct=AREAS.direct + RNG.normal(0, 1e5, 30), Time=time)
            for time in (1, 2, 3)
        ]
    )
    path, keys, _ = draft_of(tmp_path, chapter, panel=panel)
    assert keys["time"] == "Time"
    assert list(studies.load(path).years) == [1, 2, 3]


def test_what_a_wildcard_sweeps_up_is_skipped_and_a_bad_file_is_named(tmp_path):
    for name in ("~$areas.xlsx", "kec.sbn", "kec.shp.xml", "broken.xlsx"):
        (tmp_path / name).write_bytes(b"\x00junk")
    path, _, lines = draft_of(tmp_path, areas=AREAS)
    assert "broken.xlsx" in lines["# Left out"] and "kec" not in path.read_text(encoding="utf-8").replace("check", "")
    assert len(studies.load(path).areas) == 30


def test_a_file_with_nothing_to_go_on_still_gives_a_draft(tmp_path):
    path, keys, _ = draft_of(tmp_path, odd=pd.DataFrame({"a: b": [1.5, 2.5], "# c": [3.5, 1.0]}))
    assert keys["areas"] == [{"file": "../odd.csv", "area": ""}]
    assert "needs 'area'" in refusal(path)


def test_a_covariate_named_like_an_error_is_judged_by_its_values(tmp_path):
    error = np.sqrt(AREAS.variance.fillna(AREAS.variance.mean()))
    table = AREAS.assign(
        area_mean=RNG.normal(size=30), cv_area_mean=RNG.uniform(size=30), se=error * RNG.uniform(0.9, 1.1, 30)
    )
    candidates = studies.load(write_study(tmp_path, table, auxiliary="all")).candidates
    assert {"area_mean", "cv_area_mean"} <= set(candidates)
    assert "se" not in candidates


def test_a_column_with_one_cell_of_text_is_still_a_candidate(tmp_path):
    survey = AREAS.dropna()[["code", "direct", "variance"]].astype(str).reset_index(drop=True)
    survey.loc[0, "direct"] = "about 900000"
    path, keys, lines = draft_of(tmp_path, facts=FACTS, survey=survey)
    assert keys["response"] == ""
    assert "Candidates: variance and direct" in lines["response"]
    with pytest.raises(SaeError, match="'about 900000' in line 2"):
        studies.load(path, response="direct", variance="variance")
