"""A file's table, whose columns are typed only when they are asked for."""

import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError, suggestion
from saelib.messages.findings import Gravity, warn, worded
from saelib.messages.languages import Message
from saelib.tables.checks import Mask
from saelib.tables.codes import code_key
from saelib.tables.reading.formats import load
from saelib.tables.reading.grid import LARGEST_EXACT_INTEGER, UNSAVED_FORMULA, Log, as_text, is_filled, stored_numbers
from saelib.tables.reading.layout import EDGE_ROWS, find_table
from saelib.tables.reading.numerals import DASHES, RUPIAH, THOUSANDS_MARK, Numerals, holds_codes, names_a_code
from saelib.tables.reading.stored import read_frame
from saelib.tables.reading.totals import LABEL_COLUMNS, total_rows


class Table:
    """The data rows of a file. `findings` grows as columns are typed."""

    def __init__(
        self,
        cells: pd.DataFrame,
        names: list[str],
        rows: pd.Index,
        decimal: str | None,
        separator: str | None,
        log: Log,
    ) -> None:
        self._cells = cells if len(rows) == len(cells) else cells.loc[rows]
        self._with_totals = cells  # a total such as 1.234.567 is often what settles the decimal mark
        self._decimal = decimal
        self._separator = separator
        self._log = log
        self.columns = names
        self.findings = log.findings
        self._parsed: dict[str, pd.Series] = {}

    @cached_property
    def rows(self) -> Sequence[object]:
        return list(self._cells.index.tolist())

    def drop_blank(self, names: Sequence[str]) -> None:
        """Leave out the rows that are blank in any of these columns. It must come before any column is read."""
        filled = np.all([is_filled(self._column(name)) for name in names], axis=0)
        if names and not filled.all():
            self._log.note("blanks-dropped", count=int((~filled).sum()), names=names, caution=True)
            self._cells = self._cells[filled]

    def text(self, name: str) -> pd.Series:
        """The column as it was typed, with blanks missing."""
        cells = self._column(name)
        if cells.dtype != "str" and not pd.api.types.is_integer_dtype(cells):
            numbers = stored_numbers(cells)
            if (numbers.abs() >= LARGEST_EXACT_INTEGER).any():
                raise SaeError(
                    "{file}: column '{name}' stores codes of over 15 digits as numbers, so their last digits are "
                    "lost. Export the column again as text.",
                    file=self._log.file,
                    name=name,
                )
            if _are_dotted_codes(numbers):
                return numbers.map("{:.2f}".format).astype("str").reset_index(drop=True)
        text = as_text(cells)
        return text.mask(text == "").reset_index(drop=True)

    def numbers(self, name: str) -> pd.Series:
        """The column as floats. Raises SaeError for text that is not a number, or that could be two numbers."""
        if (stored := self._stored(name)) is not None:
            return stored
        if name in self._parsed:
            return self._parsed[name]
        column = Numerals(self._column(name))
        if column.is_word.any():
            raise SaeError(
                "{file}: column '{name}' has {cell}, which is not a number. Correct it, or leave the cell blank if "
                "the value is missing.",
                file=self._log.file,
                name=name,
                cell=self._first(column, column.is_word),
            )
        return self._parsed.setdefault(name, self._parse(name, column))

    def _stored(self, name: str) -> pd.Series | None:
        """A column that the file stores as finite floats needs no parsing."""
        cells = self._column(name)
        if cells.dtype == object and pd.api.types.infer_dtype(cells) == "floating":
            cells = cells.astype(float)
        return cells.reset_index(drop=True) if cells.dtype == float and not np.isinf(cells).any() else None

    def values(self, name: str) -> pd.Series:
        """The column as integers or floats if it holds numbers, and otherwise as text."""
        if (stored := self._stored(name)) is not None:
            return self.text(name) if names_a_code(name) and _are_dotted_codes(stored) else _whole_if_possible(stored)
        cells = self._column(name)
        column = Numerals(cells)
        if column.is_word.any():
            if column.mostly_numbers():
                row = column.first_row(column.is_word)
                self._log.note("stays-text", column=name, cell=_cell(column, row), rows=[row], caution=True)
            return as_text(cells).replace("", None).reset_index(drop=True)
        too_long = pd.api.types.is_integer_dtype(cells) and column.stored.abs().max() >= LARGEST_EXACT_INTEGER
        if too_long or holds_codes(name, column):
            return self.text(name)
        return _whole_if_possible(self._parse(name, column))

    def _column(self, name: str) -> pd.Series:
        if name not in self.columns:
            raise SaeError(
                "{file} has no column '{name}'. {hint}",
                file=self._log.file,
                name=name,
                hint=suggestion(name, self.columns),
            )
        cells = self._cells[name]
        if cells.dtype == object and (unsaved := cells == UNSAVED_FORMULA).any():
            raise SaeError(
                "{file}: column '{name}' has formulas with no saved result, in {where}. Open the workbook in Excel or "
                "LibreOffice, and save it.",
                file=self._log.file,
                name=name,
                where=self._log.at(*cells.index[unsaved]),
            )
        return cells

    def _first(self, column: Numerals, among: Mask) -> Message:
        row = column.first_row(among)
        return Message("'{cell}' in {where}", cell=str(_cell(column, row)), where=self._log.at(row))

    def _parse(self, name: str, column: Numerals) -> pd.Series:
        numbers = column.read(self._decimal_mark(name, column))
        file = self._log.file
        if (infinite := np.isinf(numbers.to_numpy())).any():
            cell = self._first(column, infinite)
            raise SaeError(
                "{file}: column '{name}' has {cell}, which is not a finite number. Correct it.",
                file=file,
                name=name,
                cell=cell,
            )
        if (percent := column.typed.str.endswith("%").to_numpy()).any():
            if column.stored.notna().any():  # a spreadsheet stores the 12.5% that it shows as 0.125
                cell = self._first(column, percent)
                raise SaeError(
                    "{file}: column '{name}' has the text {cell} among numbers. Retype it as a number.",
                    file=file,
                    name=name,
                    cell=cell,
                )
            self._log.note("in-percent", column=name)
        if not column.is_number.all() and (dashes := int(column.typed.isin(DASHES).sum())):
            self._log.note("dashes", column=name, count=dashes, caution=True)
        return pd.Series(numbers.to_numpy(), name=name)

    def _decimal_mark(self, name: str, column: Numerals) -> str:
        """The column's own cells decide first, then the setting, then the rest of the file."""
        proof = column.proof()
        if len(proof) == 2:
            raise SaeError(
                "{file}: column '{name}' mixes decimal marks: {cell} and {other_cell}. Write all its numbers in one "
                "way.",
                file=self._log.file,
                name=name,
                cell=self._first(column, proof["."]),
                other_cell=self._first(column, proof[","]),
            )
        for mark, cells in proof.items():
            row = column.first_row(cells)
            if self._decimal not in (None, mark):
                cell = _cell(column, row)
                self._log.note("decimal-overruled", column=name, mark=mark, cell=cell, rows=[row], caution=True)
            elif mark == "," and (column.stored % 1 > 0).any() and not column.typed.str.contains(",").any():
                other = (column.stored % 1 > 0).idxmax()
                cell = _cell(column, row)
                number = _cell(column, other)
                self._log.note(
                    "text-and-numbers", column=name, cell=cell, number=number, rows=[row, other], caution=True
                )
            return mark
        if self._decimal or not (ambiguous := column.ambiguous()).any():
            return self._decimal or "."
        row = column.first_row(ambiguous)
        written = "." if "." in column.bare[row] else ","
        marks = set(self._marks_by_column.get(name) or set().union(*self._marks_by_column.values()))
        if column.typed[ambiguous].str.contains(RUPIAH).any():
            marks.add(THOUSANDS_MARK[written])  # rupiah are not written to three decimals
        readings = {mark: f"{column.read(mark)[row]:.15g}" for mark in THOUSANDS_MARK}
        if len(marks) != 1:
            raise SaeError(
                "{file}: column '{name}' has '{typed}' in {where}, and the file does not settle what it means. Set "
                '`decimal` to "," to read it as {readings}, or to "." to read it as {other_readings}.',
                file=self._log.file,
                name=name,
                typed=column.typed[row],
                where=self._log.at(row),
                readings=readings[","],
                other_readings=readings["."],
            )
        mark = marks.pop()
        if not mark == written == "." or self._separator != ",":  # an ordinary CSV file needs no remark
            cell = column.typed[row]
            doubtful = mark == written == "."
            self._log.note("decimal-guessed", column=name, cell=cell, value=readings[mark], caution=doubtful)
        return mark

    @cached_property
    def _marks_by_column(self) -> dict[str, set[str]]:
        """The decimal marks that each column proves. A code such as 15.01 proves nothing."""
        columns = ((name, Numerals(self._with_totals[name])) for name in self._with_totals)
        return {name: set(c.proof()) for name, c in columns if c.mostly_numbers() and not holds_codes(name, c)}


def _whole_if_possible(numbers: pd.Series) -> pd.Series:
    values = numbers.to_numpy()
    whole = (values == values.round()).all() and np.abs(values).max() < LARGEST_EXACT_INTEGER
    return numbers.astype("int64") if whole else numbers


def _are_dotted_codes(numbers: pd.Series) -> bool:
    """Whether these are codes such as 15.01 and 15.10, the second of which a number would turn into 15.1."""
    hundredths = (100 * numbers).round(6)
    return bool(
        ((hundredths % 1 == 0) & (hundredths % 100 > 0) & numbers.between(11, 98)).all() and (hundredths % 10).any()
    )


def _cell(column: Numerals, row: object) -> object:
    return column.typed[row] or column.stored[row]


def matching(columns: Sequence[str], name: str) -> list[str]:
    """The column of exactly this name, or else those that differ from it only in case or spacing."""
    return [name] if name in columns else [column for column in columns if folded(column) == folded(name)]


@cache
def folded(name: str) -> str:
    return " ".join(name.split()).casefold()


def keys_of_values(values: Iterable[object]) -> list[str]:
    """So that 63 matches 63.0 and "Kota" matches "KOTA"."""
    return [folded(code_key(value)) for value in values]


def _chosen_rows(cells: pd.DataFrame, names: list[str], where: Mapping[str, Sequence[str]], log: Log) -> pd.DataFrame:
    kept = cells
    for name, values in where.items():
        if len(found := matching(names, name)) != 1:
            raise SaeError(
                "where: {file} has no column '{name}'. {hint}", file=log.file, name=name, hint=suggestion(name, names)
            )
        group, distinct = pd.factorize(as_text(kept[found[0]]))
        keys = keys_of_values(distinct)
        if absent := [value for value in values if folded(code_key(value)) not in keys]:
            has = sorted(filter(None, distinct))
            raise SaeError(
                "where: no row of {file} has {absent} in column '{name}', which holds {has:20}.",
                file=log.file,
                absent=absent,
                name=name,
                has=has,
            )
        kept = kept[np.isin(keys, keys_of_values(values))[group]]
    if where:
        log.note("rows-chosen", kept=len(kept), total=len(cells), names=list(where))
    return kept


def open_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    most_rows: int = 0,
) -> Table:
    """Find the table in a file, as `read_table` does, without typing its columns and without warning.

    With `most_rows`, a file that is too large to read quickly gives only a sample of about so many.
    """
    if not isinstance(path, str | os.PathLike):
        raise SaeError("Expected the path of a file, not a {kind}.", kind=type(path).__name__)
    if decimal not in (None, ".", ","):
        raise SaeError('`decimal` must be "." or ",", not {decimal}.', decimal=repr(decimal))
    layout = read_layout(Path(path).expanduser(), sheet=sheet, encoding=encoding, most_rows=most_rows)
    return table_in(layout, decimal)


class Layout(NamedTuple):
    """What `find_table` gives, with the file's separator and the notes so far."""

    cells: pd.DataFrame
    names: list[str]
    heading: str
    separator: str | None
    log: Log


def read_layout(
    file: Path,
    *,
    sheet: str | None,
    encoding: str | None,
    wanted: Callable[[str], bool] | None = None,
    most_rows: int = 0,
) -> Layout:
    """Columns that are not `wanted` may be left unread."""
    if encoding is not None:
        try:
            "a".encode(encoding)
        except (LookupError, TypeError):
            raise SaeError(
                "`encoding` {encoding} is not known. Usual ones are utf-8 and cp1252.", encoding=repr(encoding)
            ) from None
    log = Log(file.name)
    grid = load(
        file, sheet, encoding, lambda place, name: not wanted or place < LABEL_COLUMNS or wanted(name), log, most_rows
    )
    return Layout(*find_table(grid, log), grid.separator, log)


def open_list(path: Path, headings: Collection[str]) -> Table:
    """A list of people, under the first row that has one of these `headings`. No row of it is a total."""
    log = Log(path.name)
    grid = load(path, None, None, lambda *_: True, log)
    top = grid.cells.head(EDGE_ROWS).map(lambda cell: folded(str(cell)) in headings).any(axis=1)
    if grid.names is None and top.any():
        grid = replace(grid, cells=grid.cells.loc[top.idxmax() :])
    cells, names, _ = find_table(grid, log)
    return Table(cells, names, cells.index, None, grid.separator, log)


def layout_of_frame(frame: pd.DataFrame, name: str) -> Layout:
    """A data frame, read as the same table in a file would be. Its rows are numbered from 1."""
    log = Log(name)
    return Layout(*find_table(read_frame(frame, log), log), None, log)


def table_in(layout: Layout, decimal: str | None, where: Mapping[str, Sequence[str]] | None = None) -> Table:
    """The rows that have the values in `where`, without any totals."""
    cells, names, heading, separator, log = layout
    log = replace(log, findings=[*log.findings])
    if cells.empty:
        raise SaeError("{file} has no data rows under its header.", file=log.file)
    chosen = _chosen_rows(cells, names, where or {}, log)
    return Table(cells, [*names], chosen.index.drop(total_rows(chosen, heading, log)), decimal, separator, log)


def read_table(
    path: str | os.PathLike[str], *, sheet: str | None = None, decimal: str | None = None, encoding: str | None = None
) -> pd.DataFrame:
    """Read the table in a file, leaving out titles, footers and total rows.

    Parameters
    ----------
    path : str or path
        A CSV, TSV, TXT, Excel, OpenDocument, SPSS, Stata, DBF, Parquet or R (.rds, .rda) file.
    sheet : str, optional
        The name of the sheet, for a workbook that has tables on several; or of the data frame, in an R file.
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
    frame = pd.DataFrame({name: table.values(name) for name in table.columns}, copy=False)
    frame.attrs["notes"] = [worded(found) for found in table.findings]
    for found in table.findings:
        if found.gravity > Gravity.REMARK:
            warn(found)
    return frame
