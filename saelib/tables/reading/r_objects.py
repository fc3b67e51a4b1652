"""R's data frames. The file is parsed as data: R is not needed, and nothing in the file is run.

rdata's own conversion would fail on any function in the file, and it knows no class of column but the factor. So it
converts only plain vectors here.
"""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError, suggestion
from saelib.messages.languages import Message
from saelib.tables.reading.grid import Grid, Log
from saelib.tables.reading.stored import grid_of

R_SUFFIXES = (".rds", ".rda", ".rdata")
_VECTORS = ("LGL", "INT", "REAL", "STR")
_SMALLEST_CODE = 1000  # whole row names below this are what is left of row numbers


class RObject:
    def __init__(self, parsed: Any, encoding: str) -> None:
        self._parsed = parsed.referenced_object or parsed
        self._encoding = encoding

    @property
    def kind(self) -> str:
        return str(self._parsed.info.type.name)

    def _pairs(self, node: Any) -> dict[str, "RObject"]:
        found = {}
        while node is not None and node.info.type.name == "LIST":
            found[str(RObject(node.tag, self._encoding).values())] = RObject(node.value[0], self._encoding)
            node = node.value[1]
        return found

    @property
    def attributes(self) -> dict[str, "RObject"]:
        return self._pairs(self._parsed.attributes)

    def attribute(self, name: str) -> Any:
        """Its values, or none at all."""
        found = self.attributes.get(name)
        return found.values() if found else np.array([], dtype=object)

    def is_a(self, name: str) -> bool:
        return name in self.attribute("class").tolist()

    def items(self) -> list[tuple[str, "RObject"]]:
        """The members of a list, whose names may repeat."""
        if self.kind != "VEC":
            return list(self._pairs(self._parsed).items())
        members = [RObject(member, self._encoding) for member in self._parsed.value]
        return list(zip(self.attribute("names").tolist() or [""] * len(members), members, strict=True))

    def values(self) -> Any:
        """A vector with no attributes. A matrix runs down its columns."""
        import rdata

        bare = replace(self._parsed, attributes=None, info=replace(self._parsed.info, object=False, attributes=False))
        return rdata.conversion.convert(bare, default_encoding=self._encoding)


def objects_in(path: Path, encoding: str | None = None) -> dict[str, RObject]:
    import rdata

    with warnings.catch_warnings(action="ignore", category=UserWarning):  # about the spelling of the extension
        parsed = rdata.parser.parse_file(path)
    whole = RObject(parsed.object, encoding or "utf-8")
    is_several = whole.kind == "LIST" or (whole.kind == "VEC" and not whole.is_a("data.frame"))
    return dict(whole.items()) if is_several else {path.stem: whole}


def read_r(path: Path, sheet: str | None, encoding: str | None, log: Log) -> Grid:
    frames = {name: value for name, value in objects_in(path, encoding).items() if value.is_a("data.frame")}
    if not frames:
        raise SaeError("{file} holds no data frame. In R, save one with saveRDS.", file=log.file)
    if len(frames) > 1 and sheet not in frames:
        fix = suggestion(sheet, frames) if sheet else Message("Set `sheet` to the one to read.")
        raise SaeError("{file} holds the data frames {frames!r}. {fix}", file=log.file, frames=frames, fix=fix)
    columns = columns_of(frames[str(sheet)] if len(frames) > 1 else next(iter(frames.values())), log)
    return grid_of({position: column for position, (_, column) in enumerate(columns)}, [name for name, _ in columns])


def columns_of(frame: RObject, log: Log) -> list[tuple[str, pd.Series]]:
    """A matrix, such as `scale` returns, gives a column for each of its own."""
    rows = frame.attribute("row.names")
    columns = [("row names", pd.Series(rows))] if _are_codes(rows) else []
    for name, column in frame.items():
        if column.kind not in _VECTORS:
            continue
        values = _column(column)
        width = int(np.prod(column.attribute("dim")[1:]))
        length = len(values) // max(width, 1)
        for number in range(width):
            part = values[number * length : (number + 1) * length].reset_index(drop=True)
            columns.append((name if width == 1 else f"{name}.{number + 1}", part))
    if skipped := [name for name, column in frame.items() if column.kind not in _VECTORS]:
        log.note("columns-skipped", names=skipped)
    return columns


def _are_codes(rows: Any) -> bool:
    if np.ma.is_masked(rows) or not len(rows):  # R's short way to say 1 to n
        return False
    if rows.dtype.kind == "i":
        return bool(rows.min() > _SMALLEST_CODE)
    return not all(
        str(name).isdigit() and not name.startswith("0") and int(name) < _SMALLEST_CODE for name in rows[:10]
    )


def _column(column: RObject) -> pd.Series:
    stored = column.values()
    missing = np.ma.getmaskarray(stored)
    stored = np.ma.getdata(stored)
    if column.is_a("integer64"):  # whole numbers, in the bits of a float
        stored = stored.view(stored.dtype.byteorder + "i8").astype(np.int64)
        missing = stored == np.iinfo(np.int64).min
    elif column.kind == "REAL":
        missing = np.isnan(stored)
    if column.is_a("factor"):
        stored = np.array([*column.attribute("levels").astype(object), None], dtype=object)[
            np.where(missing, 0, stored) - 1
        ]
    kind = {"i": "Int64", "b": "boolean", "f": float}.get(stored.dtype.kind, object)
    values = pd.Series(np.where(missing, 0, stored) if kind is float else stored, dtype=kind).mask(missing)
    # SPSS's user-missing values, as haven keeps them.
    if len(declared := column.attribute("na_values")):
        values = values.mask(values.isin(declared.tolist()))
    if len(limits := column.attribute("na_range")):
        values = values.mask(values.between(*limits).fillna(False).astype(bool))
    return values
