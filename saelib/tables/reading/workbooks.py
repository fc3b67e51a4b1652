"""Excel and OpenDocument workbooks."""

import re
import zipfile
from html import unescape
from pathlib import Path
from typing import Any

import pandas as pd

from saelib.messages.errors import SaeError, suggestion
from saelib.messages.languages import Message
from saelib.tables.reading.grid import PADDING, UNSAVED_FORMULA, Grid, Log

_FORMULA_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"([^>]*)>\s*<(?:\w+:)?f[ />](.*?)</(?:\w+:)?c>', re.DOTALL)
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>]*(?<!/)>\s*<(?!/)')


def read_workbook(path: Path, sheet: str | None, log: Log) -> Grid:
    from python_calamine import CalamineWorkbook

    with path.open("rb") as file:  # by content, as .xls and .xlsx often carry each other's extension
        chosen = _choose_sheet(CalamineWorkbook.from_filelike(file), path, sheet, log)
    rows = chosen.to_python(skip_empty_area=False)
    for row, column in _unsaved_formulas(path, chosen.name):
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = UNSAVED_FORMULA
    for (top, left), (bottom, right) in chosen.merged_cell_ranges or []:
        # A cell merged downwards, such as a regency beside its sub-districts, belongs to each row.
        for row in rows[top + 1 : bottom + 1] if left == right else []:
            if left < len(row) and any(cell != "" for cell in row):
                row[left] = rows[top][left]
    filled = {number: _trimmed(row) for number, row in enumerate(rows, 1) if row.count("") < len(row)}
    width = max(map(len, filled.values()), default=0)
    padded = [[*row, *[""] * (width - len(row))] for row in filled.values()]
    return Grid(pd.DataFrame(padded, index=list(filled), dtype=object).fillna(""))


def _trimmed(row: list[Any]) -> list[Any]:
    """Without the blanks at its end, of which one stray cell elsewhere in the sheet can make thousands."""
    cells = [cell.strip(PADDING) if isinstance(cell, str) else cell for cell in row]
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def _open_sheet(book: Any, path: Path, name: str) -> Any:
    from python_calamine import CalamineError

    try:
        return book.get_sheet_by_name(name)
    except CalamineError as error:
        if "limit" not in str(error):
            raise
        cells = _FILLED_CELL.findall(_sheet_xml(path, name)[1])
        far = max(cells, key=lambda cell: (_column_number(cell[0]) + 1) * int(cell[1]), default=None)
        raise SaeError(
            "{file}: the sheet '{sheet}' has something in {cell}, far from its table. It may be only a space. Delete "
            "the rows and columns beyond the table, and save the workbook.",
            file=path.name,
            sheet=name,
            cell=Message("cell {name}", name=b"".join(far).decode()) if far else Message("its last cell"),
        ) from error


def _choose_sheet(book: Any, path: Path, sheet: str | None, log: Log) -> Any:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    about = [item for item in book.sheets_metadata if item.typ == SheetTypeEnum.WorkSheet]
    if sheet is not None:
        for item in about:
            if item.name.strip().casefold() == str(sheet).strip().casefold():
                return _open_sheet(book, path, item.name)
        raise SaeError(
            "{file} has no sheet named '{sheet}'. {hint}",
            file=log.file,
            sheet=sheet,
            hint=suggestion(sheet, (item.name for item in about)),
        )
    visible = [_open_sheet(book, path, item.name) for item in about if item.visible == SheetVisibleEnum.Visible]
    used = [item for item in visible if item.height]
    tables = [item for item in used if item.height > 1 and item.width > 1] or used
    if not tables:
        raise SaeError("{file} is empty: none of its visible sheets has a table.", file=log.file)
    if len(tables) > 1:
        names = [repr(item.name) for item in tables]
        raise SaeError(
            "{file} has tables on the sheets {names}. Set `sheet` to the one to read.", file=log.file, names=names
        )
    if len(about) > 1:
        log.note("only-sheet", sheet=tables[0].name, caution=len(used) > 1)
    return tables[0]


def _unsaved_formulas(path: Path, sheet: str) -> list[tuple[int, int]]:
    """Rows and columns, from 0, of formulas that a script wrote and no spreadsheet has worked out.

    Such a cell is blank, or is 0 in a workbook that asks to be calculated on opening.
    """
    book, content = _sheet_xml(path, sheet)
    results = {}
    for letters, row, attributes, rest in _FORMULA_CELL.findall(content):
        result = re.search(rb"<(?:\w+:)?v(?: [^>/]*)?>([^<]*)<", rest)
        blank_text = b't="str"' in attributes and re.search(rb"<(?:\w+:)?v\b", rest)
        results[int(row) - 1, _column_number(letters)] = (
            result[1] if result and result[1] else b"blank text" if blank_text else None
        )
    never_opened = "fullCalcOnLoad" in book and set(results.values()) <= {b"0", None}
    return [cell for cell, result in results.items() if result is None or never_opened]


def _tags(xml: str, name: str) -> list[dict[str, str]]:
    tags = re.findall(rf"<(?:\w+:)?{name}\s((?:[^>\"]|\"[^\"]*\")*)>", xml)
    return [{key: unescape(text) for key, _, text in re.findall(r"(\w+)=([\"'])(.*?)\2", tag)} for tag in tags]


def _sheet_xml(path: Path, sheet: str) -> tuple[str, bytes]:
    """The XML of an .xlsx workbook and of one of its sheets. Both are empty for any other format."""
    if not zipfile.is_zipfile(path):
        return "", b""
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return "", b""
        book, links = (archive.read(name).decode() for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels"))
        link = next(tag["id"] for tag in _tags(book, "sheet") if tag["name"] == sheet)
        target = next(tag["Target"] for tag in _tags(links, "Relationship") if tag["Id"] == link)
        return book, archive.read(target[1:] if target.startswith("/") else f"xl/{target}")


def _column_number(letters: bytes) -> int:
    """From 0."""
    return sum((letter - ord("@")) * 26**power for power, letter in enumerate(reversed(letters))) - 1
