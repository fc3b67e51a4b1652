"""Studies from several files. Expected values come from pandas, or from the same study given one joined table."""

import numpy as np
import pandas as pd
import pytest
from study_checks import refusal
from study_files import area_table, household_table, squares, write_study

from saelib import studies
from saelib.command import main


@pytest.fixture
def areas():
    """No part fills its width in BPS's codes, so the padding cannot be read off the values."""
    table = area_table().assign(prov=63, kab=np.arange(30) // 6 + 1, kec=10 * (np.arange(30) % 6 + 1))
    return table.assign(code=(6_300_000 + 1000 * table.kab + table.kec).astype(str))


def split_up(areas):
    survey = areas[["prov", "code", "direct", "variance"]].dropna()
    national = pd.concat([survey.assign(prov=16, code="16" + survey.code.str[2:], direct=1), survey[::-1]])
    return {
        "podes.csv": areas[["prov", "kab", "kec", "name", "doctors"]],
        "survey.csv": national.rename(columns={"code": "Kecamatan"}),
        "farms.csv": areas[["code", "farm_share"]].sample(frac=1, random_state=0),
    }


TABLES = [
    {"file": "podes.csv", "area": ["prov", "kab", "kec"]},
    {"file": "survey.csv", "area": "Kecamatan", "where": {"prov": 63}},
    {"file": "farms.csv", "area": "code"},
]


def study_of(folder, files, tables=TABLES, **settings):
    return write_study(folder, None, files, **{"areas": tables, "area": None} | settings)


def test_split_and_whole_codes_join_as_one_table_would(areas, tmp_path):
    joined = studies.load(study_of(tmp_path, split_up(areas)))
    whole = studies.load(write_study(tmp_path, areas))
    pd.testing.assert_frame_equal(joined.direct.estimates, whole.direct.estimates)
    np.testing.assert_allclose(joined.area_table().farm_share, areas.farm_share)


@pytest.mark.parametrize("widths", [(2, 2), (2, 3), (3, 4)])
def test_parts_are_padded_to_match_the_other_table_or_the_map(areas, tmp_path, widths):
    areas["code"] = [f"63{kab:0{widths[0]}}{kec:0{widths[1]}}" for kab, kec in zip(areas.kab, areas.kec, strict=True)]
    assert studies.load(study_of(tmp_path, split_up(areas))).direct.estimates.index.tolist() == areas.code.tolist()
    files, keys = {"b.json": squares(areas.code)}, {"area": ["prov", "kab", "kec"], "boundaries": "b.json"}
    assert len(studies.load(write_study(tmp_path, areas.drop(columns="code"), files, **keys)).region.shapes) == 30


def test_rows_that_do_not_match_are_named_from_both_sides(areas, tmp_path):
    files = split_up(areas)
    files["survey.csv"] = files["survey.csv"].replace({"Kecamatan": {"6301030": "6309990"}})
    notes = studies.load(study_of(tmp_path, files)).notes
    assert "survey.csv: 27 of 28 rows matched a row of podes.csv." in notes
    assert "survey.csv: left out, since podes.csv does not list them: 6309990." in notes
    assert "survey.csv has no row for 3 areas (Place A0, Place B1 and Place C2) of podes.csv." in notes
    files["farms.csv"] = files["farms.csv"].replace({"code": {"6301040": "6309980"}})
    message = refusal(study_of(tmp_path, files))
    assert "farms.csv has no row for area 6301040" in message
    assert "match no area: 6309980" in message
    files["farms.csv"]["code"] += "1"
    assert "Most area codes do not match" in refusal(study_of(tmp_path, files))


def test_columns_of_one_name_are_never_mixed_up(areas, tmp_path):
    files = split_up(areas)
    files["farms.csv"] = files["farms.csv"].rename(columns={"farm_share": "Doctors"})
    assert "'doctors (podes.csv)' and 'Doctors (farms.csv)'" in refusal(
        study_of(tmp_path, files, auxiliary=["doctors"])
    )
    for auxiliary in (["doctors (podes.csv)", "Doctors (farms.csv)"], "all"):
        study = studies.load(study_of(tmp_path, files, auxiliary=auxiliary))
        np.testing.assert_allclose(study.area_table()[study.candidates], areas[["doctors", "farm_share"]])


def test_all_never_offers_what_is_made_from_the_response_and_naming_it_warns(areas, tmp_path):
    areas = areas.dropna().assign(error=lambda t: t.variance**0.5)
    made = {"a": areas.direct - 1.96 * areas.error, "b": 100 * areas.error / areas.direct, "c": areas.direct / 1000}
    table = areas.assign(**made, DEFF=np.arange(28) % 3, lower_secondary=np.arange(28) % 5, gappy=[None, *range(27)])
    study = studies.load(write_study(tmp_path, table, auxiliary="all"))
    assert study.candidates == ["doctors", "farm_share", "people", "lower_secondary"]
    warned = studies.load(write_study(tmp_path, table, auxiliary=["doctors", "a"]))
    assert any(note.startswith("These covariates seem to be made from the response: a.") for note in warned.notes)


def test_villages_are_summed_averaged_and_shared(areas, tmp_path):
    rng = np.random.default_rng(0)
    villages = (
        areas[["prov", "kab", "kec", "code", "name"]].loc[np.repeat(areas.index, 4)].sample(frac=1, random_state=1)
    )
    villages = villages.assign(families=rng.integers(1, 900, 120), km=rng.random(120), kind=rng.integers(1, 4, 120))
    table = {"file": "v.csv", "area": ["prov", "kab", "kec"], "sum": "families", "mean": ["km", "families"]}
    tables, files = [table | {"share": {"kind": [2, 3]}}, TABLES[1]], split_up(areas) | {"v.csv": villages}
    found = studies.load(study_of(tmp_path, files, tables, auxiliary=None)).area_table()
    by_area = villages.assign(kind=villages.kind > 1).groupby("code")
    np.testing.assert_allclose(found.families, by_area.families.sum())
    np.testing.assert_allclose(found[["km", "families (mean)", "kind"]], by_area[["km", "families", "kind"]].mean())
    assert found.name.tolist() == areas.name.tolist()
    assert "differs between the villages" in refusal(study_of(tmp_path, files, [table, TABLES[1]], auxiliary="kind"))
    files["v.csv"] = pd.concat([villages.assign(tahun=2018), villages.assign(tahun=2021)])
    assert "holds several years" in refusal(study_of(tmp_path, files, tables, auxiliary=None))


def test_several_years_are_named_and_one_can_be_chosen(areas, tmp_path):
    panel = pd.concat([areas.assign(thn=2023, direct=areas.direct / 2), areas.assign(thn=2024)])
    assert "column 'thn' has 2023 and 2024" in refusal(write_study(tmp_path, panel))
    study = studies.load(write_study(tmp_path, panel, areas={"file": "areas.csv", "where": {"thn": 2024}}))
    np.testing.assert_allclose(study.direct.estimates.estimate, areas.direct)
    wrong = {"file": "areas.csv", "where": {"thn": 2025}}
    assert "has 2025 in column 'thn', which holds 2023 and 2024" in refusal(write_study(tmp_path, panel, areas=wrong))


def test_households_in_several_files_with_a_design_in_several_columns(areas, tmp_path):
    records = household_table(areas).merge(areas[["code", "prov", "kab", "kec"]])
    records = records.assign(urut=records.groupby("kab").cumcount() + 1, block=records.groupby("code").cumcount() // 10)
    keys = {"response": "expenditure", "variance": None, "weight": "weight"}
    whole = studies.load(
        write_study(tmp_path, areas, {"h.csv": records}, households="h.csv", psu="psu", strata="kab", **keys)
    )
    files = {
        "kor.csv": records[["prov", "kab", "kec", "urut", "block", "weight"]],
        "kp.csv": records[["kab", "urut", "weight", "expenditure"]].sample(frac=1, random_state=0),
        **{f"{half}.csv": part for half, part in records.groupby(records.kab > 2)},
    }
    keys |= {"psu": ["kab", "kec", "block"], "strata": ["prov", "kab"]}
    joined = [{"file": "kor.csv", "area": ["prov", "kab", "kec"]}, "kp.csv"]
    for settings in (
        {"households": joined, "household_id": ["kab", "urut"]},
        {"households": ["False.csv", "True.csv"]},
    ):
        study = studies.load(write_study(tmp_path, areas, files, **keys, **settings))
        pd.testing.assert_frame_equal(study.direct.estimates, whole.direct.estimates)
    for settings, message in [
        ({"households": joined}, "Name household_id"),
        ({"households": joined, "household_id": "urut"}, "repeats a household"),
        ({"households": ["True.csv", "True.csv"]}, "counted twice"),
    ]:
        assert message in refusal(write_study(tmp_path, areas, files, **keys, **settings))


def test_a_margin_of_error_stands_in_for_the_variance(areas, tmp_path):
    table = areas.assign(moe=1.959964 * areas.variance**0.5)
    study = studies.load(write_study(tmp_path, table, variance=None, margin="moe", smooth="unusable"))
    np.testing.assert_allclose(study.direct.estimates.mse, areas.variance, rtol=1e-6)


@pytest.mark.parametrize("header", ["{}", "X{}", "V{n}"])
def test_a_square_matrix_of_neighbours(areas, tmp_path, header):
    names = [header.format(code, n=n) for n, code in enumerate(areas.code, 1)]
    matrix = pd.DataFrame(np.eye(30, k=1) / 2 + np.eye(30, k=-1) / 2, areas.code, names).reset_index()
    path = write_study(tmp_path, areas, {"w.csv": matrix}, chapter="south-sulawesi", neighbours="w.csv")
    chain = list(zip(areas.code[:-1], areas.code[1:], strict=True))
    assert set(studies.load(path).neighbours) == {*chain, *(pair[::-1] for pair in chain)}


def test_a_draft_runs_as_it_is_and_marks_its_guesses(areas, tmp_path):
    files = split_up(areas)
    files["survey.csv"] = files["survey.csv"].assign(**{"CI LOWER": lambda t: t.direct - 2 * t.variance**0.5})
    study_of(tmp_path, files)
    assert main(["new", str(tmp_path / "draft"), "--from", *(str(tmp_path / name) for name in files)]) == 0
    draft = tmp_path / "draft" / "study.yml"
    assert "where: {prov: 63}  # guess" in draft.read_text(encoding="utf-8")
    study = studies.load(draft)
    assert (study.settings.chapter, study.candidates) == ("jambi", ["doctors", "farm_share"])
    np.testing.assert_allclose(study.direct.estimates.estimate, areas.direct)
    assert main(["new", str(tmp_path / "draft"), "--from", str(tmp_path / "areas.csv")]) == 1


def test_a_draft_from_households_in_two_files(areas, tmp_path):
    records = household_table(areas).rename(columns={"weight": "FWT", "expenditure": "KAPITA"})
    records["URUT"] = records.index + 500_001
    files = {"kor.csv": records[["URUT", "code", "psu", "FWT"]], "kp.csv": records[["URUT", "KAPITA"]][::-1]}
    write_study(tmp_path, areas[["code", "doctors"]], files)
    assert main(["new", str(tmp_path / "draft"), "--from", str(tmp_path / "*.csv")]) == 0
    found = studies.load(tmp_path / "draft" / "study.yml").direct.estimates.estimate.dropna()
    expected = (records.KAPITA * records.FWT).groupby(records.code).sum() / records.groupby("code").FWT.sum()
    np.testing.assert_allclose(found, expected)


def test_households_are_stacked_and_joined_and_must_agree_on_their_area(areas, tmp_path):
    records = household_table(areas).merge(areas[["code", "prov", "kab", "kec"]]).rename_axis("urut").reset_index()
    kor, kp = records[["urut", "prov", "kab", "kec", "weight"]], records[["urut", "prov", "kab", "kec", "expenditure"]]
    files = {"a.csv": kor[:200], "b.csv": kor[200:].assign(extra=1), "kp.csv": kp[::-1]}
    tables = [{"file": "a.csv", "area": ["prov", "kab", "kec"]}, "b.csv", "kp.csv"]
    keys = {"households": tables, "household_id": "urut", "response": "expenditure", "variance": None}
    found = studies.load(write_study(tmp_path, areas, files, **keys)).direct.estimates.estimate.dropna()
    np.testing.assert_allclose(found, records.groupby("code").expenditure.mean())
    files["kp.csv"] = kp.assign(urut=kp.urut[::-1].to_numpy())
    assert "same household in different areas" in refusal(write_study(tmp_path, areas, files, **keys))


def test_villages_count_once_and_a_size_is_summed(areas, tmp_path):
    villages = areas[["code", "name"]].loc[np.repeat(areas.index, 3)].assign(R104=[1, 2, 3] * 30, families=range(1, 91))
    tables = [{"file": "v.csv", "area": "code", "mean": "all"}, TABLES[1]]

    def study(villages):
        return study_of(tmp_path, split_up(areas) | {"v.csv": villages}, tables, auxiliary=None, area_size="families")

    assert studies.load(study(villages)).area_table().families[0] == 1 + 2 + 3
    for extra in (villages[:1], villages[:1].assign(R104=0)):
        assert "subtotal or a repeated village, in row 92" in refusal(study(pd.concat([villages, extra])))
    assert "'tidak ada' in line 2" in refusal(study(villages.assign(families=["tidak ada", *range(89)])))
