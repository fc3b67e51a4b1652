"""Text files, each a small invented one with one quirk of real ones."""

import warnings

import pytest
from reading import PLAIN, contents

from saelib.messages.errors import SaeError, SaeWarning
from saelib.tables.reading import open_table, read_table

pytestmark = pytest.mark.filterwarnings("ignore::saelib.messages.errors.SaeWarning")
PLAIN_VALUES = {"kode": [1501, 1502, 1503], "nama": ["Alé", "Beta", "Gama"], "nilai": [1.5, 20.25, None]}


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


def test_lines_in_two_encodings(csv):
    assert contents(csv("nama,y\nAlé,1\n".encode() + "Béta,2\n".encode("cp1252")))["nama"] == ["Alé", "Béta"]


def test_a_semicolon_in_every_row_of_a_text_column_is_not_the_separator(tmp_path):
    path = tmp_path / "areas.csv"
    path.write_text(
        "code,value,source\n1,2.5,survey; revised\n2,-3.5,survey; revised\n3,,survey; old\n", encoding="utf-8"
    )
    assert read_table(path).source.tolist() == ["survey; revised", "survey; revised", "survey; old"]
