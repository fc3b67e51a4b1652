"""The cells of a file as each format hands them over, and the notes taken while reading them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from saelib.messages.findings import Finding, Gravity, finding
from saelib.messages.languages import Message, naming
from saelib.tables.checks import Mask

LARGEST_EXACT_INTEGER = 2**53
UNSAVED_FORMULA = "=?"
PADDING = " \t\r\n\u00a0\u2002\u2003\u2007\u2009\u200b\u202f\u3000\ufeff"


@dataclass
class Log:
    """What was done to one file."""

    file: str
    row_word: str = "row"
    findings: list[Finding] = field(default_factory=list)

    def note(self, kind: str, *, caution: bool = False, **figures: Any) -> None:
        """A `caution` is one that could alter a result."""
        gravity = Gravity.CAUTION if caution else Gravity.REMARK
        found = finding(gravity, kind, (), file=self.file, row_word=self.row_word, **figures)
        if found not in self.findings:
            self.findings.append(found)

    def at(self, *rows: object) -> Message:
        return naming(self.row_word, rows)


@dataclass
class Grid:
    """Cells indexed by the file's own row numbers. A column is trimmed text, numbers, or a sheet's mix of both."""

    cells: pd.DataFrame
    names: list[str] | None = None  # for formats that store column names; `cells` may then lack some positions
    field_counts: pd.Series | None = None  # of each line of a text file
    separator: str | None = None


def trimmed(text: pd.Series) -> pd.Series:
    return text.astype("str").fillna("").str.strip(PADDING)


def full_matches(text: pd.Series | pd.Index, pattern: str) -> Mask:
    """As `text.str.fullmatch`, which takes ten times as long over a short column."""
    return np.asarray(pc.match_substring_regex(pa.array(text), f"^(?:{pattern})$").fill_null(False))


def stacked(cells: pd.DataFrame) -> pd.Series:
    """Every cell, row after row, so that a wide table is worked on in one go."""
    is_text = all(isinstance(kind, pd.StringDtype) for kind in cells.dtypes)
    return pd.Series(cells.to_numpy(dtype=object).ravel(), dtype="str" if is_text else object)


def stored_numbers(cells: pd.Series) -> pd.Series:
    """The cells that the file itself stores as numbers, and NaN for the rest."""
    if pd.api.types.is_numeric_dtype(cells):
        return cells.astype(float)
    if cells.dtype == object:
        return cells.where(cells.map(type).isin([int, float])).astype(float)
    return pd.Series(np.nan, index=cells.index)


def as_text(cells: pd.Series) -> pd.Series:
    """Cells as a person would type them, with "" for a blank."""
    if isinstance(cells.dtype, pd.StringDtype):
        return cells
    if pd.api.types.is_integer_dtype(cells):
        return trimmed(cells)
    numbers = stored_numbers(cells)
    whole = (numbers == numbers.round()) & (numbers.abs() < LARGEST_EXACT_INTEGER)
    text = trimmed(cells.mask(whole))
    return text.mask(whole, numbers.where(whole, 0).astype("int64").astype("str"))


def is_filled(cells: pd.Series) -> pd.Series:
    return cells.notna() & (cells != "")
