"""Numbers and codes as people type them."""

import pytest
from reading import contents

from saelib.messages.errors import SaeError, SaeWarning
from saelib.tables.reading import open_table, read_table

pytestmark = pytest.mark.filterwarnings("ignore::saelib.messages.errors.SaeWarning")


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
