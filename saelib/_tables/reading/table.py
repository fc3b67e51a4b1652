"""A file's table, whose columns are typed only when they are asked for."""

import os
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from saelib._messages.errors import SaeError, suggestion
from saelib._messages.findings import Gravity, warn, worded
from saelib._tables.reading.formats import load
from saelib._tables.reading.grid import LARGEST_EXACT_INTEGER, Log, as_text
from saelib._tables.reading.layout import find_table
from saelib._tables.reading.numerals import DASHES, RUPIAH, THOUSANDS_MARK, Numerals, holds_codes
from saelib._tables.reading.totals import total_rows


class Table:
    """The data rows of a file. `findings` grows as columns are typed."""

    def __init__(
        self, cells: pd.DataFrame, totals: list[int], decimal: str | None, separator: str | None, log: Log
    ) -> None:
        self._cells = cells.drop(totals) if totals else cells
        self._with_totals = cells  # a total such as 1.234.567 is often what settles the decimal mark
        self._decimal, self._separator, self._log = decimal, separator, log
        self.columns: list[str] = list(cells.columns)
        self.rows: list[int] = self._cells.index.tolist()
        self.findings = log.findings

    def text(self, name: str) -> pd.Series:
        """The column as it was typed, with blanks missing."""
        text = as_text(self._column(name))
        return text.mask(text == "").reset_index(drop=True)

    def numbers(self, name: str) -> pd.Series:
        """The column as floats. Raises SaeError for text that is not a number, or that could be two numbers."""
        column = Numerals(self._column(name))
        if column.is_word.any():
            raise SaeError(
                f"{self._log.file}: column '{name}' has {self._first(column, column.is_word)}, which is not a number. "
                "Correct it, or leave the cell blank if the value is missing."
            )
        return self._parse(name, column)

    def values(self, name: str) -> pd.Series:
        """The column as integers or floats if it holds numbers, and otherwise as text."""
        cells = self._column(name)
        column = Numerals(cells)
        if column.is_word.any():
            if column.mostly_numbers():
                row = column.is_word.idxmax()
                self._log.note("stays-text", column=name, cell=_cell(column, row), rows=[row], caution=True)
            return self.text(name)
        too_long = pd.api.types.is_integer_dtype(cells) and column.stored.abs().max() >= LARGEST_EXACT_INTEGER
        if too_long or holds_codes(name, column):
            return self.text(name)
        numbers = self._parse(name, column)
        whole = (numbers == numbers.round()) & (numbers.abs() < LARGEST_EXACT_INTEGER)
        return numbers.astype("int64") if whole.all() else numbers

    def _column(self, name: str) -> pd.Series:
        if name not in self.columns:
            raise SaeError(f"{self._log.file} has no column '{name}'. {suggestion(name, self.columns)}")
        return self._cells[name]

    def _first(self, column: Numerals, among: pd.Series) -> str:
        row = among.idxmax()
        return f"'{_cell(column, row)}' in {self._log.at(row)}"

    def _parse(self, name: str, column: Numerals) -> pd.Series:
        numbers = column.read(self._decimal_mark(name, column))
        where = f"{self._log.file}: column '{name}' has"
        if (infinite := np.isinf(numbers)).any():
            raise SaeError(f"{where} {self._first(column, infinite)}, which is not a finite number. Correct it.")
        if (percent := column.typed.str.endswith("%")).any():
            if column.stored.notna().any():  # a spreadsheet stores the 12.5% that it shows as 0.125
                raise SaeError(f"{where} the text {self._first(column, percent)} among numbers. Retype it as a number.")
            self._log.note("in-percent", column=name)
        if dashes := int(column.typed.isin(DASHES).sum()):
            self._log.note("dashes", column=name, count=dashes, caution=True)
        return numbers.rename(name).reset_index(drop=True)

    def _decimal_mark(self, name: str, column: Numerals) -> str:
        """The column's own cells decide first, then the setting, then the rest of the file."""
        proof = column.proof()
        if len(proof) == 2:
            raise SaeError(
                f"{self._log.file}: column '{name}' mixes decimal marks: {self._first(column, proof['.'])} and "
                f"{self._first(column, proof[','])}. Write all its numbers in one way."
            )
        for mark, cells in proof.items():
            row = cells.idxmax()
            if self._decimal not in (None, mark):
                cell = _cell(column, row)
                self._log.note("decimal-overruled", column=name, mark=mark, cell=cell, rows=[row], caution=True)
            elif mark == "," and (column.stored % 1 > 0).any() and not column.typed.str.contains(",").any():
                other = (column.stored % 1 > 0).idxmax()
                cell, number = _cell(column, row), _cell(column, other)
                self._log.note(
                    "text-and-numbers", column=name, cell=cell, number=number, rows=[row, other], caution=True
                )
            return mark
        if self._decimal or (ambiguous := column.ambiguous()).empty:
            return self._decimal or "."
        row, value = next(iter(ambiguous.items()))
        written = "." if "." in value else ","
        marks = set(self._marks_by_column.get(name) or set().union(*self._marks_by_column.values()))
        if column.typed[ambiguous.index].str.contains(RUPIAH).any():
            marks.add(THOUSANDS_MARK[written])  # rupiah are not written to three decimals
        readings = {mark: f"{column.read(mark)[row]:.15g}" for mark in THOUSANDS_MARK}
        if len(marks) != 1:
            raise SaeError(
                f"{self._log.file}: column '{name}' has '{column.typed[row]}' in {self._log.at(row)}, and the file "
                f'does not settle what it means. Set `decimal` to "," to read it as {readings[","]}, '
                f'or to "." to read it as {readings["."]}.'
            )
        mark = marks.pop()
        if not mark == written == "." or self._separator != ",":  # an ordinary CSV file needs no remark
            cell, doubtful = column.typed[row], mark == written == "."
            self._log.note("decimal-guessed", column=name, cell=cell, value=readings[mark], caution=doubtful)
        return mark

    @cached_property
    def _marks_by_column(self) -> dict[str, set[str]]:
        """The decimal marks that each column proves. A code such as 15.01 proves nothing."""
        columns = ((name, Numerals(self._with_totals[name])) for name in self.columns)
        return {name: set(c.proof()) for name, c in columns if c.mostly_numbers() and not holds_codes(name, c)}


def _cell(column: Numerals, row: object) -> object:
    return column.typed[row] or column.stored[row]


def open_table(
    path: str | os.PathLike[str], *, sheet: str | None = None, decimal: str | None = None, encoding: str | None = None
) -> Table:
    """Find the table in a file, as `read_table` does, without typing its columns and without warning."""
    if not isinstance(path, str | os.PathLike):
        raise SaeError(f"Expected the path of a file, not a {type(path).__name__}.")
    if decimal not in (None, ".", ","):
        raise SaeError(f'`decimal` must be "." or ",", not {decimal!r}.')
    if encoding is not None:
        try:
            "a".encode(encoding)
        except (LookupError, TypeError):
            raise SaeError(f"`encoding` {encoding!r} is not known. Usual ones are utf-8 and cp1252.") from None
    file = Path(path).expanduser()
    log = Log(file.name)
    grid = load(file, sheet, encoding, log)
    cells, heading = find_table(grid, log)
    if cells.empty:
        raise SaeError(f"{file.name} has no data rows under its header.")
    return Table(cells, total_rows(cells, heading, log), decimal, grid.separator, log)


def read_table(
    path: str | os.PathLike[str], *, sheet: str | None = None, decimal: str | None = None, encoding: str | None = None
) -> pd.DataFrame:
    """Read the table in a file, leaving out titles, footers and total rows.

    Parameters
    ----------
    path : str or path
        A CSV, TSV, TXT, Excel, OpenDocument, SPSS, Stata, DBF or Parquet file.
    sheet : str, optional
        The name of the sheet, for a workbook that has tables on several.
    decimal : {".", ","}, optional
        The decimal mark, for columns of values like ``656.725`` that the file does not settle.
    encoding : str, optional
        The encoding of the file's text, if it is not UTF-8, UTF-16 or cp1252.

    Returns
    -------
    pandas.DataFrame
        Columns of integers, floats or text. Codes such as ``0101`` and ``15.01.01`` stay text.
        ``attrs["notes"]`` lists what was repaired or left out.

    Raises
    ------
    SaeError
        If the file cannot be read, or could be read in more than one way.

    Warns
    -----
    SaeWarning
        For anything left out or assumed that could alter a result.
    """
    table = open_table(path, sheet=sheet, decimal=decimal, encoding=encoding)
    frame = pd.DataFrame({name: table.values(name) for name in table.columns})
    frame.attrs["notes"] = [worded(found) for found in table.findings]
    for found in table.findings:
        if found.gravity > Gravity.REMARK:
            warn(found)
    return frame
