"""What a study repairs, and what it refuses, before any notebook starts."""

import numpy as np
import pandas as pd
from study_checks import refusal
from study_files import area_table, household_table, squares, write_study

from saelib import show, studies
from saelib.command import main
from saelib.studies.data import table as inputs

RECORDS = {"households": "h.csv", "response": "expenditure", "variance": None, "weight": "weight", "psu": "psu"}
UNITS = RECORDS | {"chapter": "garut", "population": "p.csv", "count": "people", "auxiliary": ["doctors"]}


def notes(path):
    return "\n".join(studies.load(path).notes)


def unit_files(areas):
    census = areas[["code", "doctors", "people"]]
    return {"h.csv": household_table(areas).merge(census[["code", "doctors"]]), "p.csv": census}


def test_standard_errors_and_rses_stand_in_for_variances(tmp_path):
    areas = area_table().assign(se=lambda t: t.variance**0.5, cv=lambda t: 100 * t.variance**0.5 / t.direct)
    for settings in ({"std_error": "se"}, {"rse": "cv"}):
        study = studies.load(write_study(tmp_path, areas, variance=None, smooth="unusable", **settings))
        np.testing.assert_allclose(study.direct.estimates.mse, areas.variance)
    assert "Is se right as variance?" in studies.estimate(write_study(tmp_path, areas, variance="se")).questions[0]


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
    assert studies.load(write_study(tmp_path, areas)).region.name(["0101", "0102"]) == show.literal(
        "Twin (0101) and Twin (0102)"
    )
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
    monkeypatch.setattr(inputs, "MAX_AREAS", 20)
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
