"""Tables made of tables: villages summed to areas, files side by side, and files one below another.

Like a `Table`, each types a column only when it is asked for.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError, suggestion
from saelib.messages.findings import Finding, caution
from saelib.messages.languages import Message
from saelib.tables.checks import Integers
from saelib.tables.codes import code_key, group_rows
from saelib.tables.reading.table import folded, keys_of_values, matching


class Readable(Protocol):
    columns: list[str]

    @property
    def rows(self) -> Sequence[object]: ...
    def text(self, name: str) -> pd.Series: ...
    def numbers(self, name: str) -> pd.Series: ...


def column_of(table: Readable, name: str, file: str) -> str:
    """The table's own spelling of a name."""
    if len(found := matching(table.columns, name)) != 1:
        hint = Message("Several differ only in case.") if found else suggestion(name, table.columns)
        raise SaeError("{file} has no column '{name}'. {hint}", file=file, name=name, hint=hint)
    return found[0]


class Summary(NamedTuple):
    """What to do with a column of villages: "sum", "mean", or the "share" of them that have one of `values`."""

    column: str
    how: str
    values: tuple[str, ...] = ()


class Villages:
    """A row for each area. A column with no `Summary` must be the same in all of an area's villages."""

    def __init__(
        self, table: Readable, codes: pd.Series, summaries: Sequence[Summary], file: str, findings: list[Finding]
    ) -> None:
        self._table = table
        self._file = file
        self._findings = findings
        self._group, self.codes = group_rows(codes)
        self.summaries: dict[str, Summary] = {}
        for summary in summaries:
            again = summary.column in self.summaries
            self.summaries[f"{summary.column} ({summary.how})" if again else summary.column] = summary
        self.columns = list(dict.fromkeys([*table.columns, *self.summaries]))
        self.rows: Sequence[object] = [table.rows[row] for row in np.unique(self._group, return_index=True)[1]]

    def text(self, name: str) -> pd.Series:
        return (
            self._shared(name, self._table.text(name))
            if name in self._table.columns
            else self.numbers(name).astype(str)
        )

    def numbers(self, name: str) -> pd.Series:
        if name not in self.summaries:
            return self._shared(name, self._table.numbers(name))
        column, how, values = self.summaries[name]
        villages = self._has_value(column, values) if how == "share" else self._table.numbers(column)
        if (blank := villages.isna()).any():
            areas = self.codes[np.unique(self._group[blank.to_numpy()])]
            found = caution("villages-blank", areas, file=self._file, column=column, count=int(blank.sum()))
            self._findings += [] if found in self._findings else [found]
        by_area = villages.groupby(self._group)
        return by_area.sum(min_count=1) if how == "sum" else by_area.mean()

    def _has_value(self, column: str, values: Sequence[str]) -> pd.Series:
        typed = self._table.text(column)
        keys = typed.map({value: folded(code_key(value)) for value in typed.dropna().unique()})
        if not (has := keys.isin(keys_of_values(values))).any():
            held = sorted(typed.dropna().unique())
            raise SaeError(
                "share: no village of {file} has {values} in '{column}', which holds {held}.",
                file=self._file,
                values=values,
                column=column,
                held=held,
            )
        return has.astype(float).where(typed.notna())

    def _shared(self, name: str, values: pd.Series) -> pd.Series:
        by_area = values.groupby(self._group)
        is_text = values.dtype == "str"
        compared = values.map(folded, na_action="ignore") if is_text else values
        if (varies := compared.groupby(self._group).nunique() > 1).any():
            remedy = Message("Make them agree.") if is_text else Message("List it under sum, mean or share.")
            raise SaeError(
                "Column '{name}' of {file} differs between the villages of area {codes:3}. {remedy}",
                name=name,
                file=self._file,
                codes=self.codes[varies.to_numpy()],
                remedy=remedy,
            )
        return by_area.first()


class Side(NamedTuple):
    """One of several tables. `rows` has its row for each of the first table's, or -1. `keys` are what joined it."""

    file: str
    table: Readable
    rows: Integers
    keys: Collection[str]

    def take(self, values: pd.Series) -> pd.Series:
        return values.reindex(self.rows).reset_index(drop=True)


class SideBySide:
    """The columns of every table, for the rows of the first. Any column can also be named as "column (file)"."""

    def __init__(self, sides: Sequence[Side]) -> None:
        self.sides = sides
        self.rows = sides[0].table.rows
        self._owners: dict[str, list[tuple[Side, str]]] = {}
        spelt: dict[str, str] = {}
        for as_keys in (False, True):  # a later table's codes give way to another column of the same name
            for number, side in enumerate(sides):
                for name in side.table.columns:
                    if as_keys == (number > 0 and name in side.keys) and not (as_keys and folded(name) in spelt):
                        twin = spelt.setdefault(folded(name), name)
                        own = any(owner is side for owner, _ in self._owners.get(twin, []))
                        self._owners.setdefault(name if own else twin, []).append((side, name))
        self.columns = list(self._owners)
        self.qualified = {with_its_file(name, side.file): (side, name) for side in sides for name in side.table.columns}

    def name_of(self, side: Side, column: str) -> str:
        """The plain name if only this table has it."""
        owners = [owner for name in matching(self.columns, column) for owner, _ in self._owners[name]]
        return column if len(owners) == 1 and owners[0] is side else with_its_file(column, side.file)

    def sides_of(self, name: str) -> list[tuple[Side, str]]:
        return self._owners.get(name) or [self.qualified[name]]

    def text(self, name: str) -> pd.Series:
        found = [side.take(side.table.text(own)) for side, own in self.sides_of(name)]
        if len(found) == 1:
            return found[0]
        return self._agreed(name, found, [column.map(code_key, na_action="ignore").astype("str") for column in found])

    def numbers(self, name: str) -> pd.Series:
        found = [side.take(side.table.numbers(own)) for side, own in self.sides_of(name)]
        return self._agreed(name, found, found)

    def _agreed(self, name: str, found: list[pd.Series], compared: list[pd.Series]) -> pd.Series:
        """Tables may repeat a column, as the files of Susenas repeat the weight. They may not disagree about it."""
        sides = [side for side, _ in self.sides_of(name)]
        for side, other in zip(sides[1:], compared[1:], strict=False):
            both = (side.rows >= 0) & (sides[0].rows >= 0)
            if not compared[0][both].equals(other[both]):
                names = [repr(with_its_file(own, side.file)) for side, own in self.sides_of(name)]
                raise SaeError(
                    "'{name}' is a column of several tables, with different values. Write one of {names}.",
                    name=name,
                    names=names,
                )
        merged = found[0]
        for column in found[1:]:
            merged = merged.fillna(column)
        return merged


class Stacked:
    """The rows of every table, under the columns that they share."""

    def __init__(self, tables: Mapping[str, Readable]) -> None:
        self._tables = tables
        first, *others = tables.values()
        self.columns = [name for name in first.columns if all(matching(other.columns, name) for other in others)]
        self.rows: Sequence[object] = [f"{row} of {file}" for file, table in tables.items() for row in table.rows]

    def text(self, name: str) -> pd.Series:
        parts = [table.text(column_of(table, name, file)) for file, table in self._tables.items()]
        return pd.concat(parts, ignore_index=True)

    def numbers(self, name: str) -> pd.Series:
        parts = [table.numbers(column_of(table, name, file)) for file, table in self._tables.items()]
        return pd.concat(parts, ignore_index=True)


def with_its_file(column: str, file: str) -> str:
    """How a study names a column that more than one of its tables has."""
    return f"{column} ({file})"


def without_its_file(name: str, file: str) -> str:
    return name.removesuffix(with_its_file("", file))
