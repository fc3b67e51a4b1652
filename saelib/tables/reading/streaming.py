"""A Parquet file that is too large to hold, such as a census, read a part at a time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError
from saelib.tables.checks import Integers
from saelib.tables.reading.grid import Log, as_text, is_filled
from saelib.tables.reading.stored import from_arrow, is_parquet, parquet_dataset, parquet_names, plain_column
from saelib.tables.reading.table import Table, folded, keys_of_values, matching

ROWS_AT_ONCE = 200_000


def is_large_parquet(path: Path) -> bool:
    """False for a damaged one too, which the usual reader will then describe."""
    import pyarrow as pa

    try:
        return is_parquet(path) and parquet_dataset(path).count_rows() > ROWS_AT_ONCE
    except (OSError, pa.ArrowException):
        return False


@dataclass(frozen=True)
class Stream:
    path: Path
    where: Mapping[str, Sequence[str]]
    decimal: str | None
    required: Sequence[str] = ()  # a row that is blank in one of these columns is left out
    _as_opened: list[tuple[int, int]] = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_as_opened", self._sizes_and_times())

    def _sizes_and_times(self) -> list[tuple[int, int]]:
        files = sorted(self.path.rglob("*")) if self.path.is_dir() else [self.path]
        return [(file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.is_file()]

    def schema(self, log: Log) -> dict[str, bool]:
        """Each column's name, and whether it is stored as numbers."""
        import pyarrow as pa

        schema = parquet_dataset(self.path).schema
        tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_decimal)
        return {name: any(test(schema.field(name).type) for test in tests) for name in parquet_names(schema, log)}

    def parts(self, names: Sequence[str], log: Log | None = None) -> Iterator[pd.DataFrame]:
        """The cells of these columns, indexed by the file's own row numbers."""
        import pyarrow as pa

        if self._sizes_and_times() != self._as_opened:
            raise SaeError("{file} has changed since the study was loaded. Load the study again.", file=self.path.name)
        try:
            dataset = parquet_dataset(self.path)
            where = {matching(dataset.schema.names, name)[0]: values for name, values in self.where.items()}
            required = [own for name in self.required for own in matching(dataset.schema.names, name)]
            read = list(dict.fromkeys([*names, *where, *required]))
            first = 1
            blanks = 0
            for batch in _batches(dataset, read):
                cells = pd.DataFrame({name: _plain(batch[name]) for name in read}, copy=False)
                cells.index = pd.RangeIndex(first, first + len(cells))
                first = first + len(cells)
                for name, values in where.items():
                    group, distinct = pd.factorize(cells[name], use_na_sentinel=False)
                    keys = keys_of_values(as_text(pd.Series(distinct)))
                    cells = cells[np.isin(keys, keys_of_values(values))[group]]
                for name in required:
                    filled = is_filled(cells[name])
                    blanks += int((~filled).sum())
                    cells = cells[filled]
                if len(cells):
                    yield cells
        except (OSError, pa.ArrowException) as error:
            raise SaeError(
                "{file} is damaged, or changed while it was read. Copy it again.", file=self.path.name
            ) from error
        if blanks and log:
            log.note("blanks-dropped", count=blanks, names=required, caution=True)

    def table(self, cells: pd.DataFrame) -> Table:
        return Table(cells, list(cells), cells.index, self.decimal, None, Log(self.path.name))


def _batches(dataset: Any, columns: list[str]) -> Iterator[Any]:
    """File by file, since Arrow's own scanner reads far ahead, and so would hold much of a census."""
    import pyarrow as pa
    import pyarrow.dataset as ds
    import pyarrow.parquet as pq

    for fragment in dataset.get_fragments():
        of_folder = ds.get_partition_keys(fragment.partition_expression)
        with pq.ParquetFile(fragment.path, buffer_size=2**20, pre_buffer=False) as file:
            stored = [name for name in columns if name in file.schema_arrow.names]
            for batch in file.iter_batches(ROWS_AT_ONCE, columns=stored or None, use_threads=False):
                yield {
                    name: batch[name]
                    if name in stored
                    else pa.repeat(pa.scalar(of_folder.get(name), dataset.schema.field(name).type), len(batch))
                    for name in columns
                }


def _plain(column: object) -> pd.Series:
    """Numbers that may be measurements stay as they are stored, which is quicker than going by their digits."""
    values = from_arrow(column)
    return values.astype(float) if values.dtype == np.float32 and values.nunique() > 1000 else plain_column(values)


def distinct_rows(cells: pd.DataFrame) -> tuple[Integers, pd.DataFrame]:
    """Each row's number among the distinct ones, and the first of each."""
    group = cells.groupby(list(cells), sort=False, dropna=False).ngroup().to_numpy()
    return group, cells[~pd.Index(group).duplicated()]


class Digest:
    """Stands in for a streamed table, with a row for each distinct value of its `codes`, such as each area.

    A column can be read from it only if it has one value for each.
    """

    def __init__(self, stream: Stream, codes: Sequence[str], log: Log) -> None:
        self.stream = stream
        self.findings = log.findings
        self._log = log
        self._file = log.file
        self.stored_as_numbers = stream.schema(log)
        self.columns = list(self.stored_as_numbers)
        for name in stream.where:
            if len(matching(self.columns, name)) != 1:
                raise SaeError("where: {file} has no column '{name}'.", file=log.file, name=name)
        self.codes = [name for name in self.columns if folded(name) in map(folded, codes)]
        self.first = self._distinct(self.codes) if self.codes else pd.DataFrame()
        self.rows: Sequence[object] = self.first.index.tolist()

    def _distinct(self, names: Sequence[str], most: float = np.inf) -> pd.DataFrame:
        found = None
        for cells in self.stream.parts(names, self._log):
            found = pd.concat([found, distinct_rows(cells[names])[1]]).drop_duplicates()
            if len(found) > most:
                raise SaeError(
                    "Column '{names}' of {file} must have one value for each area.", names=names[-1], file=self._file
                )
        if found is None:
            raise SaeError("where: no row of {file} has those values.", file=self._file)
        return found

    def _table(self, name: str) -> Table:
        cells = self.first if name in self.codes else self._distinct([*self.codes, name], len(self.first))
        return self.stream.table(cells)

    def text(self, name: str) -> pd.Series:
        return self._table(name).text(name)

    def numbers(self, name: str) -> pd.Series:
        return self._table(name).numbers(name)
