"""Files as R, Stata, Earth Engine and GIS programs write them. awkward/ holds invented tables, and their CSV twin."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from pyogrio import raw
from study_checks import refusal
from study_files import area_table, household_table, write_study

from saelib import read_table, studies
from saelib.course.roster import read_roster
from saelib.messages.errors import SaeError

AWKWARD = Path(__file__).parent / "awkward"
TWIN = pd.read_csv(AWKWARD / "areas.csv")
NAME = "Ma’contoh Désa"
pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")


@pytest.mark.parametrize("name", ["integer64.rds", "with-function.RData"])
def test_an_r_file_reads_as_its_csv_twin(name):
    table = read_table(AWKWARD / name)
    for column in ["kode", "y", "dana"]:
        np.testing.assert_array_equal(table[column], TWIN[column])


def test_r_keeps_both_columns_of_one_name():
    table = read_table(AWKWARD / "duplicate-names.rds")
    np.testing.assert_array_equal(table["y (1)"], TWIN.y)
    assert not table["y (2)"].equals(table["y (1)"])


def test_a_user_missing_value_is_missing_from_r_as_from_spss():
    from_r, from_spss = (read_table(AWKWARD / f"user-missing.{suffix}").sekolah for suffix in ("rds", "sav"))
    assert from_spss.isna().sum() == 1
    np.testing.assert_array_equal(from_r, from_spss)


def test_r_scaled_columns_and_row_names_are_read():
    scaled = (TWIN.sekolah - TWIN.sekolah.mean()) / TWIN.sekolah.std()
    np.testing.assert_allclose(read_table(AWKWARD / "scaled.rds").sekolah, scaled)
    assert read_table(AWKWARD / "row-names.rds")["row names"].tolist() == [6301, 6302, 6303, 6371]


def test_a_dbf_text_field_may_claim_decimals():
    assert read_table(AWKWARD / "text-with-decimals.dbf").Y.tolist() == [12.345, 1.5]


def test_long_text_in_stata_and_in_csv(tmp_path):
    table = pd.DataFrame({"code": [1, 2], "geo": ["[1.5, 2.5], " * 20_000 + "end", "short"], "x": [0.5, 1.5]})
    table.to_stata(tmp_path / "a.dta", write_index=False, version=118, convert_strl=["geo"])
    table.to_csv(tmp_path / "a.csv", index=False)
    for name in ("a.dta", "a.csv"):
        assert read_table(tmp_path / name).to_dict("list") == table.to_dict("list")


def test_columns_lined_up_with_spaces(tmp_path):
    (tmp_path / "a.txt").write_text("kode   p     tani\n9901  0.18  0.54\n9902  0.2   0.34\n", encoding="utf-8")
    assert read_table(tmp_path / "a.txt").to_dict("list") == {
        "kode": [9901, 9902],
        "p": [0.18, 0.2],
        "tani": [0.54, 0.34],
    }


def test_a_parquet_folder_is_read_whole(tmp_path):
    table = pd.DataFrame({"code": [1, 2, 3], "roof": ["tile", "tin", "tile"]})
    table.to_parquet(tmp_path / "census.parquet", partition_cols=["roof"])
    assert read_table(tmp_path / "census.parquet").sort_values("code").to_dict("list") == table.to_dict("list")


def test_a_roster_keeps_a_student_whose_number_looks_like_a_total(tmp_path):
    rows = "".join(f"211051100{n},Siswa {n}\n" for n in range(8))
    (tmp_path / "list.csv").write_text(f"Kelas A,\nNIM,Nama\n{rows}", encoding="utf-8")
    assert [student.name for student in read_roster(tmp_path / "list.csv")] == [
        f"Siswa {n} (211051100{n})" for n in range(8)
    ]


def write_shapefile(path, codes, first=0, crs="EPSG:4326", encoding="utf-8"):
    path.parent.mkdir(exist_ok=True)
    boxes = shapely.to_wkb(
        [shapely.box(110 + n / 10, -7, 110 + (n + 1) / 10, -6.9) for n in first + np.arange(len(codes))]
    )
    names = np.array([NAME, *(f"Contoh {code}" for code in codes[1:])], dtype=object)
    fields = [np.array(codes, dtype=object), names]
    raw.write(str(path), boxes, fields, ["kode", "nama"], geometry_type="Polygon", crs=crs, encoding=encoding)


CODES = area_table().code.tolist()


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_names_in_a_shapefile_with_no_cpg(tmp_path, encoding):
    write_shapefile(tmp_path / "kec.shp", CODES, encoding=encoding)
    (tmp_path / "kec.cpg").unlink()
    assert studies.load(write_study(tmp_path, boundaries="kec.shp", label=None)).region.names.iloc[0] == NAME


def test_a_shapefile_in_any_case_and_in_a_folder_with_an_exclamation_mark(tmp_path):
    write_shapefile(tmp_path / "plain" / "Kec.shp", CODES)
    (tmp_path / "plain").rename(tmp_path / "PENTING!")
    assert len(studies.load(write_study(tmp_path, boundaries="PENTING!/kec.shp")).region.shapes) == len(CODES)


def test_a_zip_with_a_shapefile_for_each_regency(tmp_path):
    write_shapefile(tmp_path / "parts" / "a.shp", CODES[:18])
    write_shapefile(tmp_path / "parts" / "b.shp", CODES[18:], first=18)
    with zipfile.ZipFile(tmp_path / "kec.zip", "w") as archive:
        for part in (tmp_path / "parts").iterdir():
            archive.write(part, part.name)
    assert len(studies.load(write_study(tmp_path, boundaries="kec.zip")).region.shapes) == len(CODES)


def test_degrees_that_claim_to_be_metres_are_refused(tmp_path):
    write_shapefile(tmp_path / "kec.shp", CODES, crs="EPSG:32749")
    assert "kec.prj says that the coordinates are in metres" in refusal(write_study(tmp_path, boundaries="kec.shp"))


def test_codes_with_thousands_marks_are_matched(tmp_path):
    areas = area_table().assign(code=[str(9901010 + 10 * n) for n in range(30)])
    dotted = areas[["code", "doctors"]].assign(code=[f"{int(code):,}".replace(",", ".") for code in areas.code])
    path = write_study(tmp_path, areas.drop(columns="doctors"), {"b.csv": dotted[::-1]})
    np.testing.assert_allclose(studies.load(path, areas=["areas.csv", "b.csv"]).areas.doctors, areas.doctors)


def test_a_blank_code_is_the_only_problem_and_drop_blank_mends_it(tmp_path):
    households = household_table(area_table())
    households.loc[3, "code"] = None
    keys = {"response": "expenditure", "variance": None, "households": "h.csv"}
    path = write_study(tmp_path, None, {"h.csv": households}, **keys)
    assert "has 1 problem" in refusal(path)
    assert "drop_blank: true" in refusal(path)
    result = studies.estimate(path, households={"file": "h.csv", "drop_blank": True})
    assert len(result.study.households) == len(households) - 1
    assert any("left out 1 row with a blank in code" in note for note in result.notes)


@pytest.mark.filterwarnings("error::UserWarning")
def test_an_r_file_reads_in_silence_however_its_extension_is_spelt(tmp_path):
    (tmp_path / "areas.Rds").write_bytes((AWKWARD / "integer64.rds").read_bytes())
    np.testing.assert_array_equal(read_table(tmp_path / "areas.Rds").y, TWIN.y)


@pytest.mark.parametrize(("cell", "is_read"), [("H50000", True), ("XFD40", True), ("XFD1048576", False)])
def test_a_stray_space_in_a_workbook_is_passed_over_or_named(tmp_path, cell, is_read):
    with pd.ExcelWriter(tmp_path / "areas.xlsx", engine="xlsxwriter") as writer:
        TWIN.to_excel(writer, sheet_name="data", index=False)
        writer.sheets["data"].write(cell, " ")
    if is_read:
        np.testing.assert_array_equal(read_table(tmp_path / "areas.xlsx").y, TWIN.y)
    else:
        with pytest.raises(SaeError, match=f"something in cell {cell}, far from its table"):
            read_table(tmp_path / "areas.xlsx")
