"""Formats that store typed columns under names: SPSS, Stata, Parquet and R."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError, listed, suggestion
from saelib.tables.reading.grid import Grid, Log, trimmed

Wanted = Callable[[int, str], bool]


def read_spss_or_stata(path: Path, encoding: str | None, wanted: Wanted, log: Log) -> Grid:
    """Text is taken as bytes and decoded a value at a time, since one label in another encoding is common."""
    import pyreadstat

    def read(**options: Any) -> tuple[Any, Any]:
        with path.open("rb") as file:  # ReadStat cannot open every Windows path itself
            return (pyreadstat.read_sav if path.suffix.lower() == ".sav" else pyreadstat.read_dta)(file, **options)

    declared = None
    with suppress(pyreadstat.ReadstatError):
        declared = read(metadataonly=True)[1].file_encoding

    def decoded(text: str) -> str:
        raw = text.encode("latin-1")
        for candidate in filter(None, ["utf-8", encoding, declared]):
            with suppress(UnicodeDecodeError, LookupError):
                return raw.decode(candidate)
        log.note("file-as-cp1252", caution=True)
        return raw.decode("cp1252", errors="replace")

    about = read(metadataonly=True, encoding="ISO-8859-1")[1]
    names = [*map(decoded, about.column_names)]
    used = {position: name for position, name in enumerate(about.column_names) if wanted(position, names[position])}
    some = len(used) < len(names) and all(name.isascii() for name in used.values())
    frame = read(encoding="ISO-8859-1", usecols=[*used.values()] if some else None)[0]
    cells = {}
    for position, name in used.items():
        column = frame[name]
        kind = about.readstat_variable_types[name]
        if kind == "string":
            column = column.map({text: decoded(text) for text in column.dropna().unique()})
        cells[position] = column.astype(np.float32) if kind == "float" and column.dtype == float else column
    return _grid(cells, names)


def read_parquet(path: Path, wanted: Wanted, log: Log) -> Grid:
    import pyarrow.parquet as pq

    with pq.ParquetFile(path) as file:
        names = parquet_names(file.schema_arrow, log)
        used = {position: name for position, name in enumerate(names) if wanted(position, name)}
        table = file.read(list(used.values()))
    return _grid({position: from_arrow(table[name]) for position, name in used.items()}, names)


def parquet_names(schema: Any, log: Log) -> list[str]:
    """The columns that hold values, with those that pandas had as its index first."""
    import pyarrow as pa

    def holds_values(kind: Any) -> bool:
        kind = getattr(kind, "storage_type", kind)
        return not (pa.types.is_nested(kind) or "binary" in str(kind))

    if skipped := [field.name for field in schema if not holds_values(field.type)]:
        log.note("columns-skipped", names=skipped)
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    names = [name for name in schema.names if name not in skipped and not name.startswith("__index_level_")]
    return sorted(names, key=lambda name: name not in index)


def from_arrow(column: Any) -> pd.Series:
    """Whole numbers stay whole beside a blank, or long codes would lose their last digits."""
    import pyarrow as pa

    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_integer(column.type) or (pa.types.is_decimal(column.type) and column.type.scale == 0):
        try:
            return column.cast(pa.int64()).to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)
        except pa.ArrowInvalid:
            column = column.cast(pa.string())
    return column.to_pandas()


def read_r(path: Path, sheet: str | None, encoding: str | None, log: Log) -> Grid:
    """The file is parsed as data. R is not needed, and nothing in the file is run."""
    import rdata

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of each class that it does not know, such as a tibble's
        found = rdata.conversion.convert(rdata.parser.parse_file(path), default_encoding=encoding or "utf-8")
    objects = {str(name): value for name, value in found.items()} if isinstance(found, dict) else {path.stem: found}
    frames = {name: value for name, value in objects.items() if isinstance(value, pd.DataFrame)}
    if not frames:
        raise SaeError(f"{log.file} holds no data frame. In R, save one with saveRDS.")
    if len(frames) > 1 and sheet not in frames:
        fix = suggestion(sheet, frames) if sheet else "Set `sheet` to the one to read."
        raise SaeError(f"{log.file} holds the data frames {listed(map(repr, frames))}. {fix}")
    frame = frames[str(sheet)] if len(frames) > 1 else next(iter(frames.values()))
    if not frame.index.astype(str).str.fullmatch(r"\d{1,5}").all():
        frame = frame.reset_index(names="row names")
    return _grid_of_frame(frame, log)


def read_frame(frame: pd.DataFrame, log: Log) -> Grid:
    """A data frame that is already in memory. An index with a name is a column like any other."""
    if frame.columns.nlevels > 1:
        raise SaeError(f"{log.file} has several rows of column names. Give each column one name.")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(levels) if levels else frame
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        raise SaeError(f"{log.file} has more than one column named {listed(map(repr, repeated))}. Rename or drop one.")
    if frame.empty:
        raise SaeError(f"{log.file} is empty.")
    return _grid_of_frame(frame, log)


def _grid_of_frame(frame: pd.DataFrame, log: Log) -> Grid:
    nested = [name for name in frame if frame[name].dtype == object and not frame[name].map(np.isscalar).any()]
    if nested:
        log.note("columns-skipped", names=[*map(str, nested)])
    frame = frame.drop(columns=nested).reset_index(drop=True)
    return _grid({position: column for position, (_, column) in enumerate(frame.items())}, [*map(str, frame)])


def plain_column(column: pd.Series) -> pd.Series:
    """As a grid holds it: whole numbers, other numbers, or trimmed text."""
    kind = pd.api.types.infer_dtype(column)
    if kind == "categorical":
        return plain_column(column.astype(object))
    if kind == "integer":
        return column.astype("Int64")
    if column.dtype == np.float32:  # by its digits, or 15.01 would become 15.010000228881836
        import pyarrow as pa

        by_digits = pa.array(column).cast(pa.string()).cast(pa.float64()).to_numpy(zero_copy_only=False)
        return column.astype(float).where(column % 1 == 0, by_digits)
    if kind in ("floating", "mixed-integer-float", "decimal", "boolean"):
        return column.astype(float).where(column.notna())  # R's NA is a kind of NaN that NumPy warns of
    return trimmed(column)


def _grid(columns: dict[int, pd.Series], names: list[str]) -> Grid:
    cells = pd.DataFrame({position: plain_column(column) for position, column in columns.items()}, copy=False)
    return Grid(cells.set_axis(range(1, len(cells) + 1)), names=names)
