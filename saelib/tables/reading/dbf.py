"""dBASE and Visual FoxPro tables. Their records have one width, so a column is a slice of the file."""

import struct
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError
from saelib.tables.reading.grid import Grid, Log, trimmed
from saelib.tables.text_files import in_any_case

_FOXPRO = (0x30, 0x31, 0x32)
_CODE_PAGES = {0x01: "cp437", 0x02: "cp850", 0x03: "cp1252", 0x57: "cp1252", 0x64: "cp852", 0x65: "cp866"}
_CODE_PAGES |= {0x78: "cp950", 0x7A: "gbk", 0x7C: "cp874", 0xC8: "cp1250", 0xC9: "cp1251", 0xCB: "cp1253"}
_BINARY = {"I": ("<i4", 1), "+": ("<i4", 1), "B": ("<f8", 1), "O": ("<f8", 1), "Y": ("<i8", 10_000)}
_MOST_EXACT_DIGITS = 15


class _Field(NamedTuple):
    name: bytes
    kind: str
    start: int
    width: int
    null_bit: int | None
    length_bit: int | None  # set where a text of varying length ends in its length


def read_dbf(path: Path, encoding: str | None, wanted: Callable[[int, str], bool], most_rows: int, log: Log) -> Grid:
    content = np.memmap(path, np.uint8, "r")
    count, header_length, width = struct.unpack("<4xIHH", content[:12].tobytes())
    fields = _fields(content[:header_length].tobytes(), has_long_texts=True)
    if fields and fields[-1].start + fields[-1].width > width:  # some programs give a text a number of decimals
        fields = _fields(content[:header_length].tobytes(), has_long_texts=False)
    if not fields or fields[-1].start + fields[-1].width > width:
        raise ValueError("the fields do not fit the records")
    if len(content) < header_length + count * width:
        raise SaeError("{file} is cut short: it has fewer rows than it declares. Copy it again.", file=log.file)
    records = np.asarray(content[header_length : header_length + count * width]).reshape(count, width)
    records = records[:: 1 + count // most_rows] if most_rows else records
    kept = records[:, 0] != ord("*")
    flags = next((records[:, f.start : f.start + f.width] for f in fields if f.kind == "0"), records[:, :0])
    bits = np.unpackbits(flags, axis=1, bitorder="little").astype(bool)
    fields = [field for field in fields if field.kind != "0"]
    decode = _Decoder(encoding, _declared_encoding(path, int(content[29])), log)

    names = [decode(field.name) for field in fields]
    cells = {}
    for position, field in enumerate(fields):
        if wanted(position, names[position]):
            raw = records[:, field.start : field.start + field.width].copy()
            if field.length_bit is not None and bits.size:
                raw[bits[:, [field.length_bit]] & (np.arange(field.width) >= raw[:, -1:])] = 0
            column = _column(raw, field, decode)
            if field.null_bit is not None and bits.size:
                column = column.mask(bits[:, field.null_bit], "" if column.dtype == "str" else None)
            cells[position] = column if kept.all() else column[kept]
    return Grid(pd.DataFrame(cells, copy=False).set_axis(range(1, kept.sum() + 1)), names=names)


def _fields(header: bytes, *, has_long_texts: bool) -> list[_Field]:
    fields = []
    start = 1
    bit = 0
    foxpro = header[0] in _FOXPRO
    for offset in range(32, len(header) - 31, 32):
        if header[offset] == 0x0D:
            break
        name, kind, width, decimals, flags = struct.unpack_from("<11sc4xBBB", header, offset)
        width += 256 * decimals if kind == b"C" and has_long_texts else 0  # for over 255 letters
        length_bit = bit if foxpro and kind in b"VQ" else None
        bit += length_bit is not None
        null_bit = bit if foxpro and flags & 2 and kind != b"0" else None
        bit += null_bit is not None
        fields.append(_Field(name.split(b"\0")[0], kind.decode("ascii"), start, width, null_bit, length_bit))
        start += width
    return fields


def _declared_encoding(path: Path, mark: int) -> str | None:
    """A shapefile's table has its code page in a file beside it."""
    beside = in_any_case(path.with_suffix(".cpg"))
    page = beside.read_text(encoding="latin-1").strip().removeprefix("ANSI ") if beside.is_file() else ""
    return f"cp{page}" if page in ("437", "850", "874", "1250", "1251", "1252") else _CODE_PAGES.get(mark)


class _Decoder(NamedTuple):
    named: str | None
    declared: str | None
    log: Log

    def __call__(self, text: bytes) -> str:
        try:
            return text.decode("utf-8")
        except UnicodeDecodeError:
            encoding = self.named or self.declared
        if encoding is None:
            self.log.note("file-as-cp1252", caution=True)
        try:
            return text.decode(encoding or "cp1252")
        except UnicodeDecodeError:
            raise SaeError(
                "{file} is not valid {encoding}. Set `encoding` to the one it has.",
                file=self.log.file,
                encoding=encoding or "UTF-8",
            ) from None


def _column(raw: np.ndarray, field: _Field, decode: _Decoder) -> pd.Series:
    import pyarrow as pa
    import pyarrow.compute as pc

    if field.kind in _BINARY and field.width == np.dtype(_BINARY[field.kind][0]).itemsize:
        layout, divisor = _BINARY[field.kind]
        return pd.Series(raw.view(layout).ravel() / divisor)
    if field.kind == "L":
        return pd.Series(np.select([np.isin(raw[:, 0], list(marks)) for marks in (b"TtYy", b"FfNn")], [1, 0], np.nan))
    if field.kind not in "CVNFD":  # a memo is kept in another file
        return pd.Series("", range(len(raw)), dtype="str")
    raw[raw == 0] = ord(" ")
    offsets = pa.py_buffer(np.arange(len(raw) + 1, dtype=np.int64) * field.width)
    cells = pa.Array.from_buffers(pa.large_binary(), len(raw), [None, offsets, pa.py_buffer(raw)])
    if raw.max(initial=0) > 127:
        distinct = cells.dictionary_encode()
        cells = pa.array([decode(text) for text in distinct.dictionary.to_pylist()], pa.large_string()).take(
            distinct.indices
        )
    if field.kind not in "NF":
        return trimmed(pd.Series(cells.cast(pa.large_string()), dtype="str"))
    text = pc.ascii_trim(cells.view(pa.large_string()), " *")  # asterisks stand for a missing number
    try:
        numbers = pc.if_else(pc.equal(text, ""), None, text).cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return pd.Series(text, dtype="str")
    if (np.abs(numbers) >= 10**_MOST_EXACT_DIGITS).any():  # a code, whose last digits a number would lose
        return pd.Series(text, dtype="str").str.replace(r"\.0*$", "", regex=True)
    return pd.Series(numbers)
