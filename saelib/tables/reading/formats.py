"""Open a file of any supported format as a grid of cells."""

import zipfile
from pathlib import Path

from saelib.messages.errors import SaeError
from saelib.messages.languages import Message
from saelib.tables.reading import stored
from saelib.tables.reading.dbf import read_dbf
from saelib.tables.reading.delimited import lines_from_throughout, read_delimited
from saelib.tables.reading.grid import Grid, Log
from saelib.tables.reading.r_objects import R_SUFFIXES, read_r
from saelib.tables.reading.workbooks import read_workbook

MAX_FILE_BYTES = 2 * 1024**3
TEXT = (".csv", ".tsv", ".txt")
WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
SUFFIXES = (*TEXT, *WORKBOOKS, ".sav", ".dta", ".dbf", ".parquet", *R_SUFFIXES)
# First bytes, what they reveal, and the extensions that such a file may have.
SIGNATURES: dict[tuple[bytes, ...], tuple[Message, tuple[str, ...]]] = {
    (b"PK\x03\x04",): (Message("a workbook or a zip archive"), WORKBOOKS),
    (b"\xd0\xcf\x11\xe0",): (Message("an Excel workbook"), (".xls", ".xlsx", ".xlsm")),
    (b"$FL2", b"$FL3"): (Message("an SPSS file"), (".sav",)),
    (b"<stata_dta>",): (Message("a Stata file"), (".dta",)),
    (b"PAR1\x15",): (Message("a Parquet file"), (".parquet",)),
    (b"%PDF",): (Message("a PDF document"), ()),
    (b"<html", b"<HTML", b"<!DOCTYPE", b"<!doctype", b"<table", b"<?xml"): (Message("a web page or XML"), ()),
}


def load(
    path: Path, sheet: str | None, encoding: str | None, wanted: stored.Wanted, log: Log, most_rows: int = 0
) -> Grid:
    """A format that stores columns apart reads only those that are `wanted`, by position and name.

    With `most_rows`, a format that allows it gives only a sample of about so many.
    """
    suffix = path.suffix.lower()
    try:
        if path.is_dir() and stored.is_parquet(path):
            return stored.read_parquet(path, wanted, most_rows, log)
        _check_file(path, suffix, is_sampled=most_rows > 0 and suffix not in (*WORKBOOKS, *R_SUFFIXES))
        if suffix in TEXT:
            return read_delimited(lines_from_throughout(path) if most_rows else path.read_bytes(), encoding, log)
        if suffix in WORKBOOKS:
            return read_workbook(path, sheet, log)
        if suffix in R_SUFFIXES:
            return read_r(path, sheet, encoding, log)
        if suffix == ".dbf":
            return read_dbf(path, encoding, wanted, most_rows, log)
        if suffix == ".parquet":
            return stored.read_parquet(path, wanted, most_rows, log)
        return stored.read_spss_or_stata(path, encoding, wanted, most_rows, log)
    except (SaeError, ImportError, MemoryError):
        raise
    except FileNotFoundError:
        raise SaeError("{file} was not found. Check its name and its folder.", file=path.name) from None
    except PermissionError:
        raise SaeError("{file} is locked. Close it in Excel, and check that you may read it.", file=path.name) from None
    except Exception as error:  # each format's library has its own exceptions for a damaged file
        raise SaeError(
            "{file} cannot be read as a {suffix} file. It may be damaged, protected by a password, or of another "
            "format. Open it in the program that made it and save it again.",
            file=path.name,
            suffix=suffix,
        ) from error


def _check_file(path: Path, suffix: str, *, is_sampled: bool) -> None:
    if path.is_dir():
        raise SaeError(
            "{file} is a folder, and holds no Parquet files. Name a file inside it.", file=path.resolve().name
        )
    size = path.stat().st_size
    if suffix not in SUFFIXES:
        raise SaeError(
            "{file} is not a kind of file that saelib reads. It reads {suffixes:20}.", file=path.name, suffixes=SUFFIXES
        )
    if size == 0:
        raise SaeError("{file} is empty. Save or download it again.", file=path.name)
    with path.open("rb") as file:
        start = file.read(512).lstrip(b"\xef\xbb\xbf \r\n\t")
    for signatures, (kind, suffixes) in SIGNATURES.items():
        if start.startswith(signatures) and suffix not in suffixes:
            fix = (
                Message("Rename it to end in {suffix}.", suffix=suffixes[0])
                if suffixes
                else Message("Open it and save the table as .xlsx.")
            )
            raise SaeError(
                "{file} is {kind}, not a {suffix} file. {fix}", file=path.name, kind=kind, suffix=suffix, fix=fix
            )
    if suffix in WORKBOOKS and start.startswith(b"PK"):
        with zipfile.ZipFile(path) as archive:
            size = max(size, sum(member.file_size for member in archive.infolist()))
    if size > MAX_FILE_BYTES and not is_sampled:
        raise SaeError(
            "{file} holds more than the limit of {most:g} GB. Save only the rows and columns that you need. A study's "
            "census may be of any size as Parquet.",
            file=path.name,
            most=MAX_FILE_BYTES / 1024**3,
        )
