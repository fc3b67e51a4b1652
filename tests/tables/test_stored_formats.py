"""Quirks of formats that store their columns. DBF files are built here from the published dBASE and FoxPro layouts."""

import struct
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import rdata
import xlsxwriter
from reading import contents

from saelib.messages.errors import SaeError, suggestion
from saelib.tables.reading import open_table, read_table

pytestmark = pytest.mark.filterwarnings("ignore::saelib.messages.errors.SaeWarning")
LONG = [150101000100010001, 150101000100010002]


def dbf(fields, records, version=3):
    """A field is its name, type, width and flags."""
    described = b"".join(struct.pack("<11sc4xBxB13x", *field) for field in fields) + b"\r"
    described += bytes(263) * (version == 0x30)
    header = struct.pack("<4BIHH20x", version, 124, 1, 1, len(records), 32 + len(described), len(records[0]))
    return header + described + b"".join(records)


def test_only_an_asterisk_deletes_a_record_and_blanks_of_any_filling_are_missing(csv):
    records = [b" A 1.5", b"\0B 2.5", b"*C 3.5", b" D\0\0\0\0", b" E****"]
    path = csv(dbf([(b"K", b"C", 1, 0), (b"Y", b"N", 4, 0)], records), "a.dbf")
    assert contents(path) == {"K": ["A", "B", "D", "E"], "Y": [1.5, 2.5, None, None]}


def test_foxpros_null_flags(csv):
    fields = [(b"V", b"V", 3, 2), *((b"X%d" % n, b"B", 8, 2) for n in range(7)), (b"I", b"I", 4, 2)]
    values = b"a\0\1" + struct.pack("<7di", *[0.5] * 7, 7)
    flags = [0b1, 0b101, 0b10_0000_0001, 0b10]
    records = [b" " + values + struct.pack("<H", flag) for flag in flags]
    found = contents(csv(dbf([*fields, (b"_NullFlags", b"0", 2, 5)], records, 0x30), "a.dbf"))
    assert (found["V"], found["X0"], found["I"]) == (["a"] * 3 + [None], [0.5, None, 0.5, 0.5], [7, 7, None, 7])
    assert list(found) == [field[0].decode() for field in fields]


def test_long_codes_keep_their_digits_beside_a_blank(csv, tmp_path):
    expected = [*map(str, LONG), None]
    records = [b" %19s1" % (code or "").encode() for code in expected]
    assert contents(csv(dbf([(b"ID", b"N", 19, 0), (b"Y", b"N", 1, 0)], records), "a.dbf"))["ID"] == expected
    for column in (pa.array([*LONG, None]), pa.array([*map(Decimal, LONG), None])):
        pq.write_table(pa.table({"id": column, "shape": [b"\x01\xff"] * 3}), tmp_path / "a.parquet")
        assert contents(tmp_path / "a.parquet") == {"id": expected}
    pyreadstat.write_sav(pd.DataFrame({"id": np.array(LONG, dtype=float)}), tmp_path / "a.sav")
    with pytest.raises(SaeError, match="last digits are lost"):
        open_table(tmp_path / "a.sav").text("id")


def test_statas_short_floats_keep_their_digits(tmp_path):
    frame = pd.DataFrame({"kode": [15.01, 15.1], "y": [0.1, 16777216.0]}, dtype=np.float32)
    frame.to_stata(tmp_path / "a.dta", write_index=False)
    assert contents(tmp_path / "a.dta") == {"kode": ["15.01", "15.10"], "y": [0.1, 16777216]}


@pytest.mark.parametrize("encoding", [None, "cp1252"])
def test_utf8_text_is_right_despite_one_odd_label_or_the_studys_encoding(tmp_path, encoding):
    frame = pd.DataFrame({"nama": ["Alé", "B"]})
    pyreadstat.write_sav(frame, tmp_path / "a.sav", column_labels=["say QQ"])
    (tmp_path / "a.sav").write_bytes((tmp_path / "a.sav").read_bytes().replace(b"QQ", b"\x93\x94"))
    frame.to_stata(tmp_path / "a.dta", write_index=False, version=118)
    for name in ("a.sav", "a.dta"):
        assert contents(tmp_path / name, encoding=encoding) == {"nama": ["Alé", "B"]}


def test_r_data_frames(tmp_path):
    first, second = pd.DataFrame({"kode": ["01", "02"], "y": [1.5, np.nan]}), pd.DataFrame({"x": [1, 2]})
    rdata.write_rds(tmp_path / "a.rds", first.astype({"kode": object}))
    assert contents(tmp_path / "a.rds") == {"kode": ["01", "02"], "y": [1.5, None]}
    rdata.write_rda(tmp_path / "a.rda", {"one": second, "two": second + 1})
    with pytest.raises(SaeError, match=r"'one' and 'two'\. Set `sheet`"):
        read_table(tmp_path / "a.rda")
    assert contents(tmp_path / "a.rda", sheet="two") == {"x": [2, 3]}


def test_formulas_with_no_saved_result_are_refused_only_where_they_are_used(tmp_path):
    rows = [["kode", "x", "y"], ["A", 1, 5], ["B", 2, "=B3*2"], ["C", 4, "=B4*2"]]
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "blank.xlsx")
    for name, saved in {"zero.xlsx": 0, "saved.xlsx": 4}.items():
        with xlsxwriter.Workbook(tmp_path / name) as written:
            sheet = written.add_worksheet("A & B")
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
            sheet.write_formula("C3", "=B3*2", None, saved)
    for name in ("blank.xlsx", "zero.xlsx"):
        with pytest.raises(SaeError, match=r"'y' has formulas with no saved result, in rows 3 and 4\. Open"):
            read_table(tmp_path / name)
        assert open_table(tmp_path / name).numbers("x").tolist() == [1, 2, 4]
    assert contents(tmp_path / "saved.xlsx")["y"][:2] == [5, 4]


def test_a_name_is_suggested_only_if_it_is_close():
    assert str(suggestion("PopDen", ["code", "y"])) == "Choose from 'code' and 'y'."
    assert str(suggestion("PopDen", ["code", "PopDensity"])) == "Did you mean 'PopDensity'?"
