"""Text files: their encoding, their separator and their fields."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from saelib.messages.errors import SaeError
from saelib.tables.reading.grid import PADDING, Grid, Log

SEPARATORS = "\t;|,"  # a tie goes to the one that is rarest inside a value
SAMPLE_CHARACTERS = 200_000
_START_BYTES = 100_000
_PLACES_SAMPLED = 300
_LONGEST_FIELD = 2**31 - 1  # the most that Windows allows; a cell may hold a whole polygon
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_delimited(data: bytes, encoding: str | None, log: Log) -> Grid:
    log.row_word = "line"
    text = _decode(data, encoding, log).lstrip("\ufeff").rstrip("\x1a")  # DOS programs end a file with Ctrl-Z
    if "\x00" in text or re.search(r"[\x01-\x08]", text[:SAMPLE_CHARACTERS]):
        raise SaeError(
            "{file} is damaged or is not a text table. Save it again as CSV, or set `encoding`.", file=log.file
        )
    if declared := re.match(r'"?sep=([^"\r\n])"?[;,\t]*(?=[\r\n])', text, re.IGNORECASE):
        separator = declared[1]
        text = text[declared.end() :]
    else:
        separator = _find_separator(text[:SAMPLE_CHARACTERS])
        if with_tabs := _spaces_as_tabs(text, separator):
            text = with_tabs
            separator = "\t"
    records, lines = _split_quoted(text, separator, log) if '"' in text else _split_plain(text, separator)
    columns, counts = _to_columns(records)
    if '="' in text:  # how exports make Excel keep the leading zero of a code
        columns = [column.str.replace(r'^="([\d.]+)"$', r"\1", regex=True) for column in columns]
    cells = pd.DataFrame(dict(enumerate(columns)), index=range(len(lines))).set_axis(lines)
    return Grid(cells, field_counts=pd.Series(counts, index=lines), separator=separator)


def lines_from_throughout(path: Path) -> bytes:
    """The start of a large file, and whole lines from all along it."""
    with path.open("rb") as file:
        start = file.read(_START_BYTES)
        if 0 in start:  # UTF-16 cannot be entered at any byte
            return start[: start.rfind(b"\n") // 2 * 2]
        lines = start.splitlines(keepends=True)[:-1]
        for place in np.linspace(_START_BYTES, path.stat().st_size, _PLACES_SAMPLED, endpoint=False):
            file.seek(int(place))
            lines += [line for line in file.readlines(4000)[1:] if line.count(b'"') % 2 == 0]
    return b"".join(lines)


def _decode(data: bytes, encoding: str | None, log: Log) -> str:
    encoding = next((name for mark, name in BYTE_ORDER_MARKS.items() if data.startswith(mark)), encoding)
    start = data[:2000]
    if encoding is None and start.count(0) > len(start) / 4:  # Latin text in UTF-16 is half zero bytes
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if encoding is None:
        # Lines pasted together from two files can be in different encodings.
        with suppress(UnicodeDecodeError):
            text = "".join(map(_utf8_or_cp1252, data.splitlines(keepends=True)))
            log.note("lines-as-cp1252", line=line, caution=True)
            return text
    raise SaeError(
        "{file}: line {line} is not valid {encoding}. Save the file as 'CSV UTF-8', or set `encoding` to the one it "
        "has.",
        file=log.file,
        line=line,
        encoding=encoding or "UTF-8",
    )


def _utf8_or_cp1252(line: bytes) -> str:
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode("cp1252")


def _find_separator(sample: str) -> str:
    def agreeing_lines(text: str, separator: str) -> int:
        lines = (line[:50_000] for line in re.sub(r'"[^"]*"', "q", text).splitlines()[:500])
        counts = Counter(line.count(separator) for line in lines if separator in line)
        return max(counts.values(), default=0)

    # A comma between digits may be a decimal mark, so it counts only if most lines have other commas too.
    lines = {mark: agreeing_lines(sample, mark) for mark in SEPARATORS}
    if (beside_text := agreeing_lines(re.sub(r"(?<=\d),(?=\d)", "", sample), ",")) <= lines[","] / 2:
        lines[","] = beside_text
    return max(SEPARATORS, key=lambda mark: (lines[mark], mark != "," and mark in sample, mark == ","))


def _spaces_as_tabs(text: str, separator: str) -> str:
    """Empty, unless the lines have no separator, and spaces part them all alike into fields with numbers."""
    header = text.lstrip()[:SAMPLE_CHARACTERS].split("\n", 1)[0]
    if separator in header or " " not in header.strip() or (separator != "," and separator in text):
        return ""
    for field in (r'"[^"]*"|\S+', r"\S+(?: \S+)*"):  # in aligned columns, a name may hold single spaces
        names, *rows = [found for line in text.splitlines() if (found := re.findall(field, line))]
        widths = {len(row) for row in rows}
        if widths == {len(names) + 1} and len(names) > 1 and all(row[0].startswith('"') for row in rows):
            names.insert(0, "row names")  # as R writes them
        with_numbers = sum(any(re.fullmatch(r"[-+]?[\d.,]*\d(?:[eE].*)?", cell) for cell in row) for row in rows)
        if widths == {len(names)} and len(names) > 1 and with_numbers > len(rows) / 2:
            return "\n".join("\t".join(row) for row in [names, *rows])
    return ""


def _split_plain(text: str, separator: str) -> tuple[Any, list[int]]:
    """An Arrow list of fields for each line, and the line numbers. Without quotes, Arrow can split in bulk."""
    whole = pa.array([text.replace("\r\n", "\n").replace("\r", "\n")], pa.large_string())
    records = pc.split_pattern(pc.split_pattern(whole, "\n").flatten(), separator)
    return records, list(range(1, len(records) + 1))


def _split_quoted(text: str, separator: str, log: Log) -> tuple[Any, list[int]]:
    """As `_split_plain`, where a quoted field may hold separators and line breaks."""
    if '" ' in text:  # padding after a closing quote would otherwise pass for a broken quote
        quoted = r'"(?:[^"]|"")*+"'
        mark = re.escape(separator)
        text = re.sub(rf"((?:^|{mark}) *{quoted}) *(?={mark}|\r|$)", r"\1", text, flags=re.MULTILINE)
    csv.field_size_limit(_LONGEST_FIELD)
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True, strict=True)
    starts = [1]

    def records() -> Iterator[list[str]]:
        for record in reader:
            starts.append(reader.line_num + 1)
            yield record

    kind = pa.list_(pa.large_string())
    remaining = records()
    try:  # in batches, so that few fields are Python objects at once
        batches = [pa.array(batch, kind) for batch in iter(lambda: list(islice(remaining, 500)), [])]
        return pa.concat_arrays(batches), starts[:-1]
    except csv.Error:
        raise SaeError(
            '{file}: line {starts} has a quotation mark (") that does not close at the end of its field. Remove or '
            "close it.",
            file=log.file,
            starts=starts[-1],
        ) from None


def _to_columns(records: Any) -> tuple[list[pd.Series], np.ndarray]:
    """Turn records of any length into columns padded with blanks, and count the fields of each."""
    fields = records.flatten()
    offsets = records.offsets.to_numpy()
    counts = np.diff(offsets)
    columns = [fields.take(pa.array(offsets[:-1] + i, mask=counts <= i)) for i in range(counts.max(initial=0))]
    return [pd.Series(pc.utf8_trim(column.fill_null(""), PADDING), dtype="str") for column in columns], counts
