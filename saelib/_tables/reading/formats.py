"""Open a file of any supported format as a grid of cells."""

import zipfile
from pathlib import Path
from typing import Any

import pandas as pd

from saelib._messages.errors import SaeError, listed, suggestion
from saelib._tables.reading.delimited import read_delimited
from saelib._tables.reading.grid import Grid, Log, trimmed

MAX_FILE_BYTES = 2 * 1024**3
TEXT = (".csv", ".tsv", ".txt")
WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
SUFFIXES = (*TEXT, *WORKBOOKS, ".sav", ".dta", ".dbf", ".parquet")
# First bytes, what they reveal, and the extensions that such a file may have.
SIGNATURES: dict[tuple[bytes, ...], tuple[str, tuple[str, ...]]] = {
    (b"PK\x03\x04",): ("a workbook or a zip archive", WORKBOOKS),
    (b"\xd0\xcf\x11\xe0",): ("an Excel workbook", (".xls", ".xlsx", ".xlsm")),
    (b"$FL2", b"$FL3"): ("an SPSS file", (".sav",)),
    (b"<stata_dta>",): ("a Stata file", (".dta",)),
    (b"PAR1\x15",): ("a Parquet file", (".parquet",)),
    (b"%PDF",): ("a PDF document", ()),
    (b"<html", b"<HTML", b"<!DOCTYPE", b"<!doctype", b"<table", b"<?xml"): ("a web page or XML", ()),
}


def load(path: Path, sheet: str | None, encoding: str | None, log: Log) -> Grid:
    suffix = path.suffix.lower()
    try:
        _check_file(path, suffix)
        if suffix in TEXT:
            return read_delimited(path.read_bytes(), encoding, log)
        if suffix in WORKBOOKS:
            return _read_workbook(path, sheet, log)
        return _from_frame(_read_typed(path, suffix, encoding, log))
    except (SaeError, ImportError, MemoryError):
        raise
    except FileNotFoundError:
        raise SaeError(f"{path.name} was not found. Check its name and its folder.") from None
    except PermissionError:
        raise SaeError(f"{path.name} is locked. Close it in Excel, and check that you may read it.") from None
    except Exception as error:  # each format's library has its own exceptions for a damaged file
        raise SaeError(
            f"{path.name} cannot be read as a {suffix} file. It may be damaged, protected by a password, or of "
            "another format. Open it in the program that made it and save it again."
        ) from error


def _check_file(path: Path, suffix: str) -> None:
    if path.is_dir():
        raise SaeError(f"{path.resolve().name} is a folder. Name a file inside it.")
    size = path.stat().st_size
    if suffix not in SUFFIXES:
        raise SaeError(f"{path.name} is not a kind of file that saelib reads. It reads {listed(SUFFIXES, 20)}.")
    if size == 0:
        raise SaeError(f"{path.name} is empty. Save or download it again.")
    with path.open("rb") as file:
        start = file.read(512).lstrip(b"\xef\xbb\xbf \r\n\t")
    for signatures, (kind, suffixes) in SIGNATURES.items():
        if start.startswith(signatures) and suffix not in suffixes:
            fix = f"Rename it to end in {suffixes[0]}" if suffixes else "Open it and save the table as .xlsx"
            raise SaeError(f"{path.name} is {kind}, not a {suffix} file. {fix}.")
    if suffix in WORKBOOKS and start.startswith(b"PK"):
        with zipfile.ZipFile(path) as archive:
            size = max(size, sum(member.file_size for member in archive.infolist()))
    if size > MAX_FILE_BYTES:
        raise SaeError(
            f"{path.name} holds more than the limit of {MAX_FILE_BYTES / 1024**3:g} GB. "
            "Save only the rows and columns that you need."
        )


def _read_workbook(path: Path, sheet: str | None, log: Log) -> Grid:
    from python_calamine import CalamineWorkbook

    with path.open("rb") as file:  # by content, as .xls and .xlsx often carry each other's extension
        chosen = _choose_sheet(CalamineWorkbook.from_filelike(file), sheet, log)
    rows = chosen.to_python(skip_empty_area=False)
    for (top, left), (bottom, right) in chosen.merged_cell_ranges or []:
        # A cell merged downwards, such as a regency beside its sub-districts, belongs to each row.
        for row in rows[top + 1 : bottom + 1] if left == right else []:
            if left < len(row) and any(cell != "" for cell in row):
                row[left] = rows[top][left]
    cells = pd.DataFrame(rows, index=range(1, len(rows) + 1), dtype=object)
    for position, column in cells.items():
        is_text = column.map(type).isin([str])
        cells[position] = column.mask(is_text, trimmed(column[is_text]).astype(object))
    return Grid(cells)


def _choose_sheet(book: Any, sheet: str | None, log: Log) -> Any:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    about = [item for item in book.sheets_metadata if item.typ == SheetTypeEnum.WorkSheet]
    if sheet is not None:
        for item in about:
            if item.name.strip().casefold() == str(sheet).strip().casefold():
                return book.get_sheet_by_name(item.name)
        raise SaeError(f"{log.file} has no sheet named '{sheet}'. {suggestion(sheet, (item.name for item in about))}")
    visible = [book.get_sheet_by_name(item.name) for item in about if item.visible == SheetVisibleEnum.Visible]
    used = [item for item in visible if item.height]
    tables = [item for item in used if item.height > 1 and item.width > 1] or used
    if not tables:
        raise SaeError(f"{log.file} is empty: none of its visible sheets has a table.")
    if len(tables) > 1:
        names = listed(repr(item.name) for item in tables)
        raise SaeError(f"{log.file} has tables on the sheets {names}. Set `sheet` to the one to read.")
    if len(about) > 1:
        log.note("only-sheet", sheet=tables[0].name, caution=len(used) > 1)
    return tables[0]


def _read_typed(path: Path, suffix: str, encoding: str | None, log: Log) -> pd.DataFrame:
    if suffix == ".parquet":
        frame = pd.read_parquet(path)
        return frame.reset_index(drop=not any(frame.index.names))
    if suffix == ".dbf":
        return _read_dbf(path, encoding, log)
    import pyreadstat

    read = pyreadstat.read_sav if suffix == ".sav" else pyreadstat.read_dta
    with path.open("rb") as file:  # ReadStat cannot open every Windows path itself
        return pd.DataFrame(read(file, encoding=encoding)[0])


def _read_dbf(path: Path, encoding: str | None, log: Log) -> pd.DataFrame:
    from dbfread import DBF

    def read(encoding: str | None) -> pd.DataFrame:
        table = DBF(str(path), encoding=encoding, recfactory=None, ignorecase=False, ignore_missing_memofile=True)
        header = table.header
        if path.stat().st_size < header.headerlen + header.numrecords * header.recordlen:
            raise SaeError(f"{log.file} is cut short: it has fewer rows than it declares. Copy it again.")
        return pd.DataFrame([[value for _, value in record] for record in table], columns=table.field_names)

    for candidate in [encoding] if encoding else ["utf-8", None]:  # None: the code page that the file declares
        try:
            return read(candidate)
        except UnicodeDecodeError:
            if encoding:
                raise SaeError(f"{log.file} is not valid {encoding}. Set `encoding` to the one it has.") from None
    log.note("file-as-cp1252", caution=True)
    return read("cp1252")


def _from_frame(frame: pd.DataFrame) -> Grid:
    def plain(column: pd.Series) -> pd.Series:
        kind = pd.api.types.infer_dtype(column)
        if kind == "categorical":
            return plain(column.astype(object))
        if kind == "integer":
            return column.astype("Int64")
        if kind in ("floating", "mixed-integer-float", "decimal", "boolean"):
            return column.astype(float)
        return trimmed(column)

    cells = pd.DataFrame({position: plain(column) for position, (_, column) in enumerate(frame.items())})
    return Grid(cells.set_axis(range(1, len(cells) + 1)), names=[str(name) for name in frame.columns])
