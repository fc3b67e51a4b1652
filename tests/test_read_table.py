"""Reading files: each test is a small invented file with one quirk of real ones."""

import struct
import subprocess
import sys
import warnings
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pyreadstat
import pytest

from saelib._tables.errors import SaeError, SaeWarning
from saelib._tables.reading import formats, open_table, read_table

pytestmark = pytest.mark.filterwarnings("ignore::saelib._tables.errors.SaeWarning")
PLAIN = "kode,nama,nilai\n1501,Alé,1.5\n1502,Beta,20.25\n1503,Gama,\n"
PLAIN_VALUES = {"kode": [1501, 1502, 1503], "nama": ["Alé", "Beta", "Gama"], "nilai": [1.5, 20.25, None]}


@pytest.fixture
def csv(tmp_path):
    def write(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode("utf-8") if isinstance(content, str) else content)
        return path

    return write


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


def as_list(column):
    return [None if pd.isna(value) else value for value in column]


def contents(path, **settings):
    return {name: as_list(column) for name, column in read_table(path, **settings).items()}


def test_a_plain_file_reads_without_remark(csv):
    with warnings.catch_warnings(action="error"):
        frame = read_table(csv("kode,nama,y,v\n1,A,7.310,1e-21\n2,,6.125,0.653\n"))
    assert frame.attrs["notes"] == []
    assert frame.dtypes.astype(str).tolist() == ["int64", "str", "float64", "float64"]
    assert frame[["y", "v"]].to_numpy().tolist() == [[7.31, 1e-21], [6.125, 0.653]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(csv, encoding):
    assert contents(csv(PLAIN.encode(encoding))) == PLAIN_VALUES


def test_a_guessed_encoding_warns_and_can_be_set(csv):
    with pytest.warns(SaeWarning, match="cp1252"):
        read_table(csv(PLAIN.encode("cp1252")))
    assert contents(csv(PLAIN.encode("cp850")), encoding="cp850") == PLAIN_VALUES


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace(",", ";"),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", " | "),
        "sep=;\r\n" + PLAIN.replace(",", ";"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", ",\r\n") + "\x1a",
        PLAIN.replace("Beta", ' "Beta" '),
        PLAIN.replace("\n", "\n\n"),
        "Tabel 3. Nilai, 2023\n\n" + PLAIN + "\nSumber: BPS, 2023, diolah, 2\nAngka sementara\n",
        "Nilai menurut kecamatan, 2023\n" + PLAIN,
        "Tahun:,2023\n" + PLAIN,
        PLAIN.replace("nilai\n", "nilai\n(1),(2),(3)\n"),
        PLAIN.replace("nilai\n", "nilai\n-1,-2,-3\n"),
        PLAIN.replace("nilai\n", "nilai\n-,,-\n") + "=====\n",
        PLAIN.replace("1503", "kode,nama,nilai\n1503"),
    ],
)
def test_one_table_saved_in_many_ways(csv, text):
    assert contents(csv(text)) == PLAIN_VALUES


def test_stacked_headers_are_joined_and_filled_across(csv):
    text = "Wilayah;Indikator;;;\n;Luas   (ha);;Jiwa;\n;2020;2021;2020;2021\nAlfa;1;2;3;4\nBeta;5;6;7;8\n"
    names = ["Wilayah", "Luas (ha) 2020", "Luas (ha) 2021", "Jiwa 2020", "Jiwa 2021"]
    assert contents(csv(text)) == dict(zip(names, [["Alfa", "Beta"], [1, 5], [2, 6], [3, 7], [4, 8]], strict=True))


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Provinsi,2020,2021\nAlfa,1,2\nBeta,3,4\n", ["Provinsi", "2020", "2021"]),
        ("kode,1501,1502\n1501,0,1\n1502,1,0\n", ["kode", "1501", "1502"]),
        ("nama,nilai\n,(Rp)\nAlfa,1\nBeta,2\n", ["nama", "nilai (Rp)"]),
        (",a,b\n0,1,2\n1,3,4\n", ["column 1", "a", "b"]),
        ("nama,x,x\nAlfa,1,2\nBeta,3,4\n", ["nama", "x (1)", "x (2)"]),
        ("dari,ke\nAlfa,Beta\nBeta,Alfa\n", ["dari", "ke"]),
        ("nama\nAlfa\nBeta\n", ["nama"]),
    ],
)
def test_headers(csv, text, names):
    table = open_table(csv(text))
    assert (table.columns, len(table.rows)) == (names, 2)


@pytest.mark.parametrize(
    "row", ["Alfa,,", "Alfa", "Sumber,,", "Sumber Jaya,-,-", "1501,,", "Alfa,2020,2021", "Alfa,12*,<5", ",7,8"]
)
def test_an_odd_first_or_last_row_is_still_an_area(csv, row):
    body = "Beta,1,2\nGama,3,4\n"
    assert open_table(csv(f"nama,y,v\n{row}\n{body}")).rows == [2, 3, 4]
    assert open_table(csv(f"nama,y,v\n{body}{row}\nSumber: BPS\n")).rows == [2, 3, 4]


def test_rows_are_the_lines_of_the_file(csv):
    table = open_table(csv('Judul\n\nnama,y\n"Alfa\nRaya",1\n\nBeta,dua\n'))
    assert table.rows == [4, 7]
    with pytest.raises(SaeError, match=r"^data\.csv: column 'y' has 'dua' in line 7"):
        table.numbers("y")


def test_a_short_row_warns(csv):
    with pytest.warns(SaeWarning, match="too few fields in line 3"):
        read_table(csv("nama,y,v\nAlfa,1,2\nBeta,3\nGama,4,5\n"))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.234.567,89", "656.725"], [1234567.89, 656725]),
        (["1,234,567.89", "656,725"], [1234567.89, 656725]),
        (["Rp 656.725", "Rp. 1.500,-"], [656725, 1500]),
        (["12,5", "1,250"], [12.5, 1.25]),
        (["12,5%", "7 %"], [12.5, 7]),
        (["1\u00a0234,5", "\u22123,5"], [1234.5, -3.5]),
        (["1,5E-03", "0,1"], [0.0015, 0.1]),
        (["-", "...", "NA", "#N/A", "3"], [None, None, None, None, 3]),
    ],
)
def test_numbers_as_people_type_them(csv, cells, expected):
    assert contents(csv("nama;y\n" + "".join(f"A;{cell}\n" for cell in cells)))["y"] == expected


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("codes", [("1501", "1502"), ("15.01", "15.10")])
def test_an_unsettled_column_asks_for_the_decimal_mark(csv, separator, codes):
    path = csv(f"kode,garis\n{codes[0]},656.725\n{codes[1]},701.100\n".replace(",", separator))
    with pytest.raises(SaeError, match=r"'garis' has '656\.725' in line 2.*`decimal`"):
        read_table(path)
    assert open_table(path).text("kode").tolist() == list(codes)
    assert contents(path, decimal=",")["garis"] == [656725, 701100]
    assert contents(path, decimal=".")["garis"] == [656.725, 701.1]


def test_another_column_or_the_total_settles_the_decimal_mark(csv):
    assert contents(csv("nama;y;p\nA;656.725;12,5\n"))["y"] == [656725]
    assert contents(csv("nama;y\nAlfa;656.725\nBeta;700.000\nJumlah;1.356.725\n"))["y"] == [656725, 700000]


def test_codes_and_words_stay_text(csv):
    path = csv(
        'a,b,kode,nik,c,d\n0101,15.01.01,15.10,1501010101010001,=1+1,="007"\n1102,15.01.02,15.20,2,<b>A&B</b>,8\n'
    )
    assert read_table(path).to_numpy().tolist() == [
        ["0101", "15.01.01", "15.10", "1501010101010001", "=1+1", "007"],
        ["1102", "15.01.02", "15.20", "2", "<b>A&B</b>", "8"],
    ]


def test_a_stray_word_or_a_dash_warns(csv):
    with pytest.warns(SaeWarning, match="stays text, because 'dua' in line 3"):
        assert contents(csv("nama,y\nA,1\nB,dua\nC,3\n"))["y"] == ["1", "dua", "3"]
    with pytest.warns(SaeWarning, match="dash in 1 row"):
        read_table(csv("nama,y\nA,1\nB,-\n"))


AREAS = "6301,Alfa,11\n6302,Beta,23\n6303,Gama,35\n6304,Delta,47\n6305,Zeta,59\n"


@pytest.mark.parametrize("first", [True, False])
@pytest.mark.parametrize(
    "row",
    [
        ",Indonesia,9",
        "Jumlah,,9",
        ",J U M L A H,9",
        ",Jumlah/Total,9",
        ",PROVINSI CONTOH,9",
        ",Kalimantan Selatan,9",
        ",Kota Contoh,-",
        "6300,Kalsel,9",
        "6300000,Kalsel,9",
        "63,Kalsel,9",
        ",Semua,175",
    ],
)
def test_a_total_row_is_left_out_with_a_warning(csv, row, first):
    path = csv("Kecamatan di Kota Contoh\nkode,nama,y\n" + (f"{row}\n{AREAS}" if first else f"{AREAS}{row}\n"))
    with pytest.warns(SaeWarning, match=f"left out line {3 if first else 8} .* as a total"):
        assert contents(path)["kode"] == [6301, 6302, 6303, 6304, 6305]


@pytest.mark.parametrize(
    "text",
    [
        f"Kabupaten/Kota di Provinsi Jambi\nkode,nama,y\n{AREAS}6371,Kota Jambi,9\n",
        f"kode,kecamatan,y\n{AREAS}6310,Kota Baru,9\n",
        "Provinsi,y\nAceh,1\nJambi,2\nBali,4\nJawa Barat,3\n",
        "kode,y\n6301090,1\n6301100,2\n6301110,4\n",
        "kode,y\n1199,1\n1200,2\n1201,4\n",
        "nama,y\nAlfa,10\nBeta,20\nGama,30\nDelta,60\n",
        "id,bahasa\n1,Jawa\n2,Indonesia\n3,Jawa\n4,Jawa\n",
    ],
)
def test_a_real_area_stays(csv, text):
    assert open_table(csv(text)).rows[-1] == text.count("\n")
    assert not any("as a total" in note for note in open_table(csv(text)).notes)


@pytest.mark.parametrize(
    ("names", "totals"),
    [
        (["Boalemo", "Gorontalo", "Alfa", "Kota Gorontalo", "Provinsi Gorontalo"], ["Provinsi Gorontalo"]),
        (["Alfa", "Beta", "Kota Jambi", "Jambi"], ["Jambi"]),
        (
            [name for top in ["ACEH", "RIAU", "BALI", "BANTEN", "PAPUA"] for name in (top, f"{top} a", f"{top} b")],
            ["ACEH", "RIAU", "BALI", "BANTEN", "PAPUA"],
        ),
    ],
)
def test_provinces_among_regencies_are_left_out(csv, names, totals):
    path = csv("Wilayah,y\n" + "".join(f"{name},5\n" for name in names))
    assert contents(path)["Wilayah"] == [name for name in names if name not in totals]


def test_lines_in_two_encodings(csv):
    assert contents(csv("nama,y\nAlé,1\n".encode() + "Béta,2\n".encode("cp1252")))["nama"] == ["Alé", "Béta"]


def test_a_doubtful_total_stays_with_a_warning(csv):
    with pytest.warns(SaeWarning, match=r"kept line 7 \('Kota Baru'\)"):
        read_table(csv(f"kode,kecamatan,y\n{AREAS}6310,Kota Baru,9\n"))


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
    code = (
        "import sys, saelib._tables.reading; assert not {'python_calamine', 'pyreadstat', 'dbfread'} & {*sys.modules}"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_semicolon_in_every_row_of_a_text_column_is_not_the_separator(tmp_path):
    path = tmp_path / "areas.csv"
    path.write_text(
        "code,value,source\n1,2.5,survey; revised\n2,-3.5,survey; revised\n3,,survey; old\n", encoding="utf-8"
    )
    assert read_table(path).source.tolist() == ["survey; revised", "survey; revised", "survey; old"]
