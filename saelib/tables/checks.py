"""Take columns out of a user's data frame, or say exactly why not."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from numbers import Integral

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from saelib.messages.errors import SaeError, suggestion
from saelib.messages.languages import Message, Text, naming
from saelib.tables.codes import group_rows, require_unique

Floats = NDArray[np.floating]
Mask = NDArray[np.bool_]
Integers = NDArray[np.intp]
_THE_DATA = Message("the data")


def require_choice(name: str, value: object, choices: Collection[object]) -> None:
    if value not in list(choices):
        raise SaeError(
            "{name} cannot be {value}. {hint}", name=name, value=repr(value), hint=suggestion(value, choices)
        )


def require_count(name: str, value: object, least: int) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise SaeError(
            "{name} must be a whole number of at least {least}, not {value}.", name=name, least=least, value=repr(value)
        )


def generator(seed: int) -> np.random.Generator:
    require_count("seed", seed, 0)
    return np.random.default_rng(seed)


def names_of(columns: str | Iterable[str]) -> list[str]:
    """One name, or several."""
    return [columns] if isinstance(columns, str) else list(columns)


def unusable_variances(estimate: Floats, variance: Floats) -> Mask:
    """Sampled areas whose variance is missing, or zero up to rounding (an RSE under 0.00001%)."""
    sampled = ~np.isnan(estimate)
    sizes = np.abs(estimate[sampled & (estimate != 0)])
    typical = np.median(sizes) if len(sizes) else 0.0
    return sampled & ~(variance > (1e-7 * typical) ** 2)


@dataclass(frozen=True)
class Columns:
    """A data frame whose faults are reported by area code, or by row where rows are not areas."""

    frame: pd.DataFrame
    labels: pd.Index
    noun: str
    title: Text
    _taken: dict[str, pd.Series] = field(default_factory=dict, init=False, repr=False)  # pandas is slow to look up

    @classmethod
    def of_rows(cls, frame: pd.DataFrame, title: Text = _THE_DATA) -> "Columns":
        if not isinstance(frame, pd.DataFrame):
            raise SaeError(
                "Give {title} as a pandas DataFrame, not {kind}. read_table opens a file.",
                title=title,
                kind=type(frame).__name__,
            )
        if not len(frame):
            raise SaeError("There are no rows in {title}.", title=title)
        return cls(frame, frame.index, "row", title)

    @classmethod
    def of_areas(cls, frame: pd.DataFrame, area: str | None) -> "Columns":
        rows = cls.of_rows(frame)
        codes = frame.index if area is None else pd.Index(rows.complete(area))
        require_unique(codes, Message("The index") if area is None else Message("Column '{area}'", area=area))
        return cls(frame, codes.to_flat_index().rename("area"), "area", rows.title)

    def naming(self, faulty: Mask) -> Message:
        return naming(self.noun, self.labels[faulty])

    def refuse(self, faulty: Mask, name: str, fault: str, remedy: str, **fields: object) -> None:
        """Raise an error if any row is faulty. The `fault` and the `remedy` are templates for the `fields`."""
        if faulty.any():
            raise SaeError(
                "Column '{name}' of {title} {fault} in {where}. {remedy}",
                name=name,
                title=self.title,
                fault=Message(fault, **fields),
                where=self.naming(faulty),
                remedy=Message(remedy, **fields),
            )

    def get(self, name: str) -> pd.Series:
        if not isinstance(name, str | Integral):
            raise SaeError(
                "Expected the name of a column of {title}, not a {kind}.", title=self.title, kind=type(name).__name__
            )
        if name in self._taken:
            return self._taken[name]
        if name not in self.frame.columns:
            raise SaeError(
                "There is no column '{name}' in {title}. {hint}",
                name=name,
                title=self.title,
                hint=suggestion(name, self.frame.columns),
            )
        column = self.frame[name]
        if column.ndim > 1:
            raise SaeError(
                "More than one column of {title} is named '{name}'. Rename or remove one.", title=self.title, name=name
            )
        self._taken[name] = column
        return column

    def complete(self, name: str) -> pd.Series:
        column = self.get(name)
        self.refuse(column.isna().to_numpy(), name, "is missing", "Fill it in; no row is dropped for you.")
        return column

    def groups(self, name: str) -> tuple[Integers, pd.Index]:
        """Each row's group by its code, and the distinct codes. A blank code is a missing one."""
        group, codes = group_rows(self.complete(name))
        blank = np.array([not str(code).strip() for code in codes])
        self.refuse(blank[group], name, "is blank", "Fill it in; no row is dropped for you.")
        return group, codes

    def numbers(self, name: str, *, allow_missing: bool = False) -> Floats:
        column = self.get(name)
        if not pd.api.types.is_numeric_dtype(column.dtype):
            text = column.map(lambda value: isinstance(value, str)).to_numpy(dtype=bool)
            not_numbers = text | (pd.to_numeric(column, errors="coerce").isna() & column.notna()).to_numpy()
            self.refuse(not_numbers, name, "holds text, not numbers,", "read_table converts written numbers.")
        values = column.to_numpy() if column.dtype == float else column.to_numpy(dtype=float, na_value=np.nan)
        if not np.isfinite(values).all():
            self.refuse(np.isinf(values), name, "is infinite", "Correct those values.")
            if not allow_missing:
                self.complete(name)
        return values

    def positive(self, name: str, purpose: Message, *, allow_missing: bool = False) -> Floats:
        values = self.numbers(name, allow_missing=allow_missing)
        self.refuse(values <= 0, name, "is zero or negative", "{purpose} needs values above zero.", purpose=purpose)
        return values

    def variances(self, name: str, estimate: Floats) -> Floats:
        """Sampling variances fit for a model: none may claim that a survey estimate is exact."""
        variance = self.numbers(name, allow_missing=True)
        self.refuse(
            unusable_variances(estimate, variance),
            name,
            "is zero, negative or missing beside a direct estimate",
            "No survey estimate is exact: replace these variances with saelib.smooth_variances.",
        )
        return np.where(np.isnan(estimate), np.nan, variance)
