"""Formats that store typed columns under names: SPSS, Stata, Parquet and R."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError
from saelib.tables.reading.grid import Grid, Log, trimmed

Wanted = Callable[[int, str], bool]


def read_spss_or_stata(path: Path, encoding: str | None, wanted: Wanted, most_rows: int, log: Log) -> Grid:
    """Text is taken as bytes and decoded a value at a time, since one label in another encoding is common."""
    import pyreadstat

    def read(**options: Any) -> tuple[Any, Any]:
        with path.open("rb") as file:  # ReadStat cannot open every Windows path itself
            return (pyreadstat.read_sav if path.suffix.lower() == ".sav" else pyreadstat.read_dta)(file, **options)

    declared = None
    with suppress(pyreadstat.ReadstatError):
        declared = read(metadataonly=True)[1].file_encoding

    def decoded(text: str) -> str:
        if max(text, default="") > "\xff":  # Stata's long texts come decoded already
            return text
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
    frame = read(encoding="ISO-8859-1", usecols=[*used.values()] if some else None, row_limit=most_rows)[0]
    cells = {}
    for position, name in used.items():
        column = frame[name]
        kind = about.readstat_variable_types[name]
        is_long_text = path.suffix.lower() == ".dta" and not about.variable_storage_width[name]
        if kind == "string" and not is_long_text:
            column = column.map({text: decoded(text) for text in column.dropna().unique()})
        cells[position] = column.astype(np.float32) if kind == "float" and column.dtype == float else column
    return grid_of(cells, names)


def is_parquet(path: Path) -> bool:
    """A large table may be a folder of files."""
    return any(path.rglob("*.parquet")) if path.is_dir() else path.suffix.lower() == ".parquet"


def parquet_dataset(path: Path) -> Any:
    """In a folder, a sub-folder such as province=63 gives its files a column."""
    import pyarrow.dataset as ds

    return ds.dataset(path, format="parquet", partitioning="hive" if path.is_dir() else None)


def read_parquet(path: Path, wanted: Wanted, most_rows: int, log: Log) -> Grid:
    import pyarrow as pa

    dataset = parquet_dataset(path)
    names = parquet_names(dataset.schema, log)
    used = {position: name for position, name in enumerate(names) if wanted(position, name)}
    if most_rows:  # a census is in order of area, so its first rows alone would show few
        groups = [group for file in dataset.get_fragments() for group in file.split_by_row_group(schema=dataset.schema)]
        groups = groups[:: 1 + len(groups) // 50]
        scanners = [group.scanner(schema=dataset.schema, columns=list(used.values())) for group in groups]
        table = pa.concat_tables(scanner.head(most_rows // len(groups)) for scanner in scanners)
    else:
        table = dataset.to_table(columns=list(used.values()))
    return grid_of({position: from_arrow(table[name]) for position, name in used.items()}, names)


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


def read_frame(frame: pd.DataFrame, log: Log) -> Grid:
    """A data frame that is already in memory. An index with a name is a column like any other."""
    if frame.columns.nlevels > 1:
        raise SaeError("{file} has several rows of column names. Give each column one name.", file=log.file)
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(levels) if levels else frame
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        raise SaeError(
            "{file} has more than one column named {repeated!r}. Rename or drop one.", file=log.file, repeated=repeated
        )
    if frame.empty:
        raise SaeError("{file} is empty.", file=log.file)
    nested = [name for name in frame if frame[name].dtype == object and not frame[name].map(np.isscalar).any()]
    if nested:
        log.note("columns-skipped", names=[*map(str, nested)])
    frame = frame.drop(columns=nested).reset_index(drop=True)
    return grid_of({position: column for position, (_, column) in enumerate(frame.items())}, [*map(str, frame)])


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


def grid_of(columns: dict[int, pd.Series], names: list[str]) -> Grid:
    cells = pd.DataFrame({position: plain_column(column) for position, column in columns.items()}, copy=False)
    return Grid(cells.set_axis(range(1, len(cells) + 1)), names=names)
