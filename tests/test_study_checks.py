"""What a study repairs, and what it refuses, before any notebook starts."""

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from study_files import area_table, household_table, squares, write_study

import saelib
from saelib import SaeError, studies
from saelib.studies import _inputs
from saelib.studies._cli import main

RECORDS = {"households": "h.csv", "response": "expenditure", "variance": None, "weight": "weight", "psu": "psu"}
UNITS = RECORDS | {"chapter": "garut", "population": "p.csv", "count": "people", "auxiliary": ["doctors"]}


def refusal(path, **overrides):
    with pytest.raises(SaeError) as raised:
        studies.load(path, **overrides)
    return str(raised.value)


def notes(path):
    return "\n".join(studies.load(path).notes)


def unit_files(areas):
    census = areas[["code", "doctors", "people"]]
    return {"h.csv": household_table(areas).merge(census[["code", "doctors"]]), "p.csv": census}


def test_every_problem_is_reported_at_once_without_a_traceback(tmp_path, capsys):
    areas = area_table()
    areas.loc[4, "farm_share"] = np.nan
    areas.loc[7, "variance"] = -1
    path = write_study(
        tmp_path, areas, auxiliary=["docters", "farm_share"], metod="ml", transform="lgo", boundaries="x"
    )
    assert main(["run", str(path), "--out", str(tmp_path / "out")]) == 1
    message = capsys.readouterr().err
    for part in ["6 problems", "Did you mean 'doctors'", "Did you mean 'method'", "Did you mean 'log'", "0105", "0108"]:
        assert part in message
    assert "Traceback" not in message
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"variance": None}, "exactly one of variance"),
        ({"rse": "variance"}, "exactly one of variance"),
        ({"chapter": "central-java"}, "two or more"),
        ({"chapter": "garut"}, "needs 'population'"),
        ({"chapter": None}, "needs 'chapter'"),
        ({"weight": "people"}, "table of households"),
        ({"clusters": 0}, "2 to 50"),
        ({"clusters": "regency"}, "no column 'regency'"),
        ({"auxiliary": ["direct"]}, "is the response"),
        ({"clusters": "Direct"}, "is the response"),
        ({"auxiliary": ["Intercept"]}, "uses the name 'Intercept' itself"),
        ({"auxiliary": ["var_direct"]}, "uses the name 'var_direct' itself"),
        ({"unit": ["Rp", "kcal"]}, "one for each response"),
        ({"auxiliary": [["a"]]}, "expected one value"),
        ({"areas": "nowhere.csv"}, "nowhere.csv"),
        ({"method": "ml", "nonsampled": "cluster-effect"}, "REML"),
        ({"benchmark": {"target": 1}}, "needs size"),
        ({"benchmark": {"target": "656.725", "size": "people"}}, "could be two numbers"),
        ({"benchmark": {"target": "doctors", "size": "people"}}, "one official mean"),
        ({"chapter": "banyuwangi", "prior": [0, 1]}, "above zero"),
    ],
)
def test_a_wrong_setting_is_named(tmp_path, settings, expected):
    assert expected in refusal(write_study(tmp_path, **settings))


@pytest.mark.parametrize(
    ("text", "expected"),
    [("a: [1", "line 1"), ("- a", "not a study file"), ("", "not a study file"), ("a: 1\na: 2", "more than once")],
)
def test_a_damaged_study_file_is_explained(tmp_path, text, expected):
    (tmp_path / "study.yml").write_text(text, encoding="utf-8")
    assert expected in refusal(tmp_path / "study.yml")


def test_nothing_in_a_study_is_run_as_code(tmp_path):
    name = f"open({str(tmp_path / 'ran')!r}, 'w')"
    path = write_study(tmp_path, area_table().rename(columns={"doctors": name}), auxiliary=[name], title=None)
    with path.open("a", encoding="utf-8") as file:
        file.write(f"title: !!python/object/apply:os.mkdir '{tmp_path / 'ran'}'\n")
    study = studies.load(path)
    assert len(study.cross_validation(study.covariates).table) > 1
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_written_on_windows_is_read(tmp_path, encoding):
    write_study(tmp_path / "data")
    lines = ["Chapter: Jambi", "title: Pérak", r"areas: data\areas.csv", "area: CODE", "response: ' Direct '"]
    lines += ["variance: variance", "auxiliary:", "\t- Doctors"]
    (tmp_path / "s.yml").write_bytes("\r\n".join(lines).encode(encoding))
    study = studies.load(tmp_path / "s.yml")
    assert (study.settings.title, len(study.direct.estimates)) == ("Pérak", 30)


def test_standard_errors_and_rses_stand_in_for_variances(tmp_path):
    areas = area_table().assign(se=lambda t: t.variance**0.5, cv=lambda t: 100 * t.variance**0.5 / t.direct)
    for settings in ({"std_error": "se"}, {"rse": "cv"}):
        study = studies.load(write_study(tmp_path, areas, variance=None, smooth="unusable", **settings))
        np.testing.assert_allclose(study.direct.estimates.mse, areas.variance)
    assert "hard to believe" in notes(write_study(tmp_path, areas, variance="se"))


def test_zero_missing_and_tiny_variances_are_smoothed_and_listed(tmp_path):
    areas = area_table()
    areas.loc[[3, 4, 5, 6], "variance"] = [0, 1e-21, np.nan, 1e4]
    assert studies.load(write_study(tmp_path, areas)).direct.estimates.rse.min() > 3
    path = write_study(tmp_path, areas, smooth="doubtful")
    assert studies.load(path).direct.estimates.rse.min() > 3
    assert "3 areas (Place D3, Place E4 and Place F5)" in notes(path)
    assert "1 area (Place G6)" in notes(path)
    assert studies.load(path, smooth="unusable").direct.estimates.mse.iloc[6] == 1e4


def test_one_block_one_household_and_non_response_are_reported(tmp_path):
    areas = area_table()
    records = household_table(areas).assign(stratum=lambda t: np.where(t.code == "0103", "alone", "rest"))
    records = records.drop([*range(10, 20), *range(21, 40)])
    records.loc[45:47, "expenditure"] = np.nan
    found = notes(write_study(tmp_path, areas, {"h.csv": records}, **RECORDS, strata="stratum"))
    for part in [
        "The sampling variances were pooled",
        "in area Place E4.",
        "2 areas (Place C2 and Place D3)",
        "3 households",
        "alone has a single PSU",
        "may reveal them",
    ]:
        assert part in found


def test_codes_match_however_they_were_saved_and_come_out_as_typed(tmp_path):
    areas = area_table()
    files = {"h.csv": household_table(areas).astype({"code": float}), "b.json": squares(map(int, areas.code))}
    study = studies.load(write_study(tmp_path, areas, files, **RECORDS, boundaries="b.json"))
    assert study.direct.estimates.index.tolist() == areas.code.tolist()
    assert (study.direct.estimates.sampled.sum(), len(study.region.shapes)) == (28, 30)


def test_unmatched_codes_are_given_from_both_sides(tmp_path):
    areas = area_table()
    records = household_table(areas).replace({"code": {"0110": "9999"}})
    message = refusal(write_study(tmp_path, areas, {"h.csv": records}, **RECORDS))
    assert "Only in h.csv: 9999" in message
    assert "0110" in message


def test_a_few_missing_polygons_warn_and_many_are_an_error(tmp_path):
    codes = area_table().code.tolist()
    found = notes(write_study(tmp_path, None, {"b.json": squares([*codes[1:], "77"])}, boundaries="b.json"))
    assert "no polygon for Place A0" in found
    assert "not drawn: 77" in found
    assert "no polygon" in refusal(write_study(tmp_path, None, {"b.json": squares(codes[:9])}, boundaries="b.json"))


def test_twin_names_stay_apart_and_a_repeated_code_is_refused(tmp_path):
    areas = area_table()
    areas.loc[[0, 1], "name"] = "Twin"
    assert studies.load(write_study(tmp_path, areas)).region._labels(["0101", "0102"]) == ["Twin (0101)", "Twin (0102)"]
    areas.loc[1, "code"] = "101"
    assert "repeats 0101 and 101" in refusal(write_study(tmp_path, areas))


def test_constant_collinear_and_surplus_covariates_are_dropped_by_name(tmp_path):
    areas = area_table().assign(flat=1, twice=lambda t: 2 * t.doctors, coast=["yes", "no"] * 15)
    study = studies.load(write_study(tmp_path, areas, auxiliary=["doctors", "flat", "twice", "coast"], recipe="paper"))
    assert study.covariates == ["doctors", "coast: yes"]
    assert all(f": {name}." in "".join(study.notes) for name in ("flat", "twice"))
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 40))).add_prefix("x")
    study = studies.load(write_study(tmp_path, areas.join(noise), auxiliary=list(noise)))
    assert (len(study.candidates), "too many" in "".join(study.notes)) == (40, False)
    study = studies.load(tmp_path / "study.yml", recipe="paper")
    assert len(study.covariates) == 9
    assert "40 covariates are too many" in "".join(study.notes)


def test_values_that_logs_and_weights_cannot_take_are_named(tmp_path):
    areas = area_table()
    records = household_table(areas)
    records.loc[3, "weight"] = 0
    assert "row 5" in refusal(write_study(tmp_path, areas, {"h.csv": records}, **RECORDS))
    areas.loc[9, "direct"] = 0
    assert "area 0110" in refusal(write_study(tmp_path, areas, transform="log"))


def test_a_census_that_does_not_fit_the_sample_is_refused(tmp_path):
    areas = area_table()
    files = unit_files(areas)
    assert (
        len(studies.load(write_study(tmp_path, areas, files, **UNITS | {"areas": None, "label": None})).covariates) == 1
    )
    files["p.csv"].loc[5, "people"] = 3
    assert "0106 (20 sampled, 3 in the population)" in refusal(write_study(tmp_path, areas, files, **UNITS))
    files = {
        name: table.assign(roof=np.resize(["tile", "tin"], len(table))) for name, table in unit_files(areas).items()
    }
    files["p.csv"].loc[0, "roof"] = "thatch"
    message = refusal(write_study(tmp_path, areas, files, **UNITS | {"auxiliary": ["roof"]}))
    assert "'roof' has 'thatch' only in p.csv" in message


def test_an_ambiguous_number_names_the_setting_and_a_total_is_not_an_area(tmp_path):
    rows = [f"{n};Desa {chr(65 + n)};{600 + 7 * n}.725;{40 + n}.125;{n % 5}" for n in range(1, 15)]
    text = "\n".join(
        ["Tabel 3. Pengeluaran", "code;name;direct;se;doctors", *rows, ";Jumlah;650.000;9.000;30", "Sumber: BPS"]
    )
    path = write_study(tmp_path, text, variance=None, std_error="se", auxiliary=["doctors"])
    assert "column 'direct'" in refusal(path)
    assert "`decimal`" in refusal(path)
    study = studies.load(path, decimal=",")
    assert study.direct.estimates.estimate.tolist() == [600_725 + 7000 * n for n in range(1, 15)]
    assert "Jumlah" in "".join(study.notes)


def test_too_many_and_too_few_areas_are_refused(tmp_path, monkeypatch):
    assert "at least 10 sampled areas" in refusal(write_study(tmp_path, area_table(9)))
    monkeypatch.setattr(_inputs, "MAX_AREAS", 20)
    assert "30 rows; a study takes 20 areas" in refusal(write_study(tmp_path))


def test_the_simulated_label_goes_with_the_data_not_the_study_file(tmp_path):
    assert main(["new", str(tmp_path), "--chapter", "jambi"]) == 0
    assert studies.load(tmp_path / "study.yml").region.stamp == "Simulated data"
    pd.read_csv(tmp_path / "areas.csv").drop(columns="provenance").to_csv(tmp_path / "areas.csv", index=False)
    assert studies.load(tmp_path / "study.yml").region.stamp == ""
    assert main(["new", str(tmp_path), "--chapter", "garut"]) == 1
    assert "provenance" not in pd.read_csv(tmp_path / "areas.csv")


def test_a_blank_column_of_errors_is_blamed_by_its_own_name_and_odd_percentages_are_noted(tmp_path):
    areas = area_table().assign(se=np.nan)
    assert "Column 'se' has fewer" in refusal(write_study(tmp_path, areas, variance=None, std_error="se"))
    assert "The unit is %, but" in notes(write_study(tmp_path, unit="%"))


@pytest.mark.filterwarnings("ignore::saelib.SaeWarning")
def test_the_summary_raises_the_alarm_for_impossible_estimates_and_a_zero_variance(tmp_path):
    def summary(areas, **options):
        study = studies.load(write_study(tmp_path, areas))
        fit = saelib.fay_herriot("direct ~ doctors + farm_share", study.area_table(), **study.columns(), **options)
        return BeautifulSoup(study.conclude(fit, fit).body, "html.parser").get_text()

    assert summary(area_table()).startswith("Estimates for all 30 areas")
    remote = area_table()
    remote.loc[0, "doctors"] = -500
    assert summary(remote).startswith("Do not publish these as they are: some estimates are outside")
    assert "No sampled area has covariates like those of 1 area (Place A0)" in summary(remote)
    vague = area_table().assign(variance=lambda t: t.variance * 30)
    assert summary(vague).startswith("Do not publish these as they are: the variance between areas came out as zero")
    assert "adjusted likelihood was used instead" in summary(vague, method="adjusted")
