"""Workbooks, statistical packages' files, and files that cannot be read."""

import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pyreadstat
import pytest
from reading import PLAIN, contents

from saelib.messages.errors import SaeError
from saelib.tables.reading import formats, read_table

pytestmark = pytest.mark.filterwarnings("ignore::saelib.messages.errors.SaeWarning")


@pytest.fixture
def workbook(tmp_path):
    def write(merged=(), **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
            for cells in merged:
                sheet.merge_cells(cells)
        book.save(tmp_path / "data.xlsx")
        return tmp_path / "data.xlsx"

    return write


def test_workbook_numbers_are_never_reinterpreted(workbook):
    path = workbook(Data=[["kode", "y", "teks"], [1501010.0, 656.725, "12,5"], ["0102", "1.500,5", 1e-21]])
    assert contents(path, decimal=",") == {"kode": ["1501010", "0102"], "y": [656.725, 1500.5], "teks": [12.5, 1e-21]}


def test_typed_percentages_among_stored_numbers_are_refused(workbook):
    with pytest.raises(SaeError, match="'12,5%' in row 3"):
        read_table(workbook(Data=[["nama", "p"], ["A", 0.125], ["B", "12,5%"]]))


def test_merged_cells(workbook):
    rows = [["Judul"], [], ["Kab", "Kec", "Jiwa"], [None, None, 2020, 2021], ["Alfa", "A", 1, 2], [None, "B", 3, 4]]
    path = workbook(["A1:D1", "A3:A4", "B3:B4", "C3:D3", "A5:A6"], Data=rows)
    assert contents(path) == {"Kab": ["Alfa", "Alfa"], "Kec": ["A", "B"], "Jiwa 2020": [1, 3], "Jiwa 2021": [2, 4]}


def test_sheets_are_not_guessed(workbook):
    first, second = [["nama", "y"], ["A", 1]], [["nama", "y"], ["A", 2]]
    assert contents(workbook(Kosong=[], Data=second))["y"] == [2]
    path = workbook(**{"Maret": first, "2023": second})
    with pytest.raises(SaeError, match=r"'Maret' and '2023'\. Set `sheet`"):
        read_table(path)
    assert contents(path, sheet=2023)["y"] == [2]
    with pytest.raises(SaeError, match="Did you mean 'Maret'"):
        read_table(path, sheet="Mart")


def test_spss_stata_and_parquet_keep_codes(tmp_path):
    frame = pd.DataFrame({"kode": ["01", "02"], "jk": [1.0, 2.0], "y": [656.725, 99.0]})
    labels = {"jk": {1: "Laki-laki", 2: "Perempuan"}}
    pyreadstat.write_sav(frame, tmp_path / "a.sav", variable_value_labels=labels, missing_ranges={"y": [99]})
    frame.loc[1, "y"] = None
    pyreadstat.write_dta(frame, tmp_path / "a.dta", variable_value_labels=labels)
    frame.astype({"kode": "category", "jk": "Int8"}).set_index("kode").to_parquet(tmp_path / "a.parquet")
    for name in ["a.sav", "a.dta", "a.parquet"]:
        assert contents(tmp_path / name) == {"kode": ["01", "02"], "jk": [1, 2], "y": [656.725, None]}


def test_dbf(csv):
    fields = struct.pack("<11sc4xBB14x", b"NAMA", b"C", 4, 0) + struct.pack("<11sc4xBB14x", b"Y", b"N", 7, 3)
    data = struct.pack("<4BIHH20x", 3, 124, 1, 1, 2, 97, 12) + fields + b"\r" + b" Al\xe9 656.725 Beta       "
    assert contents(csv(data, "a.dbf")) == {"NAMA": ["Alé", "Beta"], "Y": [656.725, None]}
    with pytest.raises(SaeError, match="cut short"):
        read_table(csv(data[:-10], "a.dbf"))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", "", "is empty"),
        ("a.csv", "\n \n,,\n", "is empty"),
        ("a.csv", "nama,y\n", "no data rows"),
        ("a.csv", "Alfa,1.5\nBeta,2.5\n", "where the column names should be"),
        ("a.csv", "nama,y\nA,1\nB,12,5\nC,3\n", "line 3 has 3 fields"),
        ("a.csv", "nama,y,v\nA,1,2\nB,12,5,\n", "line 3 has 4 fields"),
        ("a.csv", 'nama,y\n"A,1\nB,2\n', "line 2 has a quotation mark"),
        ("a.csv", "nama;y\nA;1,5\nB;2.5\n", "mixes decimal marks"),
        ("a.csv", "nama;y;p;q\nA;1.500;2.5;2,5\n", "does not settle"),
        ("a.csv", "nama,y\nA,1e999\n", "not a finite number"),
        ("a.csv", b"\x01\x02\x03binary", "not a text table"),
        ("a.csv", b"PK\x03\x04", "Rename it"),
        ("a.xls", "<html><table>", "web page"),
        ("a.docx", "x", "not a kind of file"),
        *((f"a{suffix}", PLAIN, "") for suffix in [".xlsx", ".xls", ".ods", ".sav", ".dta", ".dbf", ".parquet"]),
    ],
)
def test_refusals_name_the_file_but_not_its_folder(csv, tmp_path, name, content, message):
    with pytest.raises(SaeError, match=f"^{name}.*{message}") as refusal:
        read_table(csv(content, name))
    assert tmp_path.name not in str(refusal.value)


def test_missing_and_locked_files_and_folders(csv, tmp_path, monkeypatch):
    with pytest.raises(SaeError, match="was not found"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(SaeError, match="is a folder"):
        read_table(tmp_path)

    def locked(*args, **kwargs):
        raise PermissionError

    path = csv(PLAIN)
    with monkeypatch.context() as patch, pytest.raises(SaeError, match="Close it in Excel"):
        patch.setattr(Path, "open", locked)
        read_table(path)


@pytest.mark.parametrize("setting", [{"decimal": ";"}, {"encoding": "klingon"}])
def test_bad_settings(csv, setting):
    with pytest.raises(SaeError, match=f"`{next(iter(setting))}`"):
        read_table(csv(PLAIN), **setting)


def test_the_size_limit_counts_a_workbook_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(formats, "MAX_FILE_BYTES", 10_000)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 20_000)
    with pytest.raises(SaeError, match="more than the limit"):
        read_table(tmp_path / "a.xlsx")


def test_format_libraries_load_only_when_needed():
    code = "import sys, saelib.tables.reading; assert not {'python_calamine', 'pyreadstat', 'rdata'} & {*sys.modules}"
    subprocess.run([sys.executable, "-c", code], check=True)
