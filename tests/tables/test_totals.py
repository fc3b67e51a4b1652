"""Total rows are left out, and real areas stay."""

import pytest
from reading import contents

from saelib.messages.errors import SaeWarning
from saelib.tables.reading import open_table, read_table

pytestmark = pytest.mark.filterwarnings("ignore::saelib.messages.errors.SaeWarning")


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
    assert not any(found.kind.startswith("total-by") for found in open_table(csv(text)).findings)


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


def test_a_doubtful_total_stays_with_a_warning(csv):
    with pytest.warns(SaeWarning, match=r"kept line 7 \('Kota Baru'\)"):
        read_table(csv(f"kode,kecamatan,y\n{AREAS}6310,Kota Baru,9\n"))
