"""Which columns of a table of direct estimates are made from each other, judged by their values alone.

An estimate y and its standard error s give a variance s², an RSE 100·s/y, a margin z·s and the limits y ± z·s. A
reading of the table names y and one measure of its error. The more columns a reading accounts for, the likelier it is.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from saelib.tables.checks import Floats, Mask

LEVELS = (95.0, 90.0, 99.0)  # of margins and limits, in percent
_MOST_ROWS = 40  # enough to tell a formula from chance
_FEWEST_ROWS = 8
_FEWEST_UNITS = 8  # of a column's last digit
_MOST_MISMATCHED = 0.25  # of the rows: limits are cut off at zero, and cells are mistyped


class Reading(NamedTuple):
    """The column `spread` measures the error of `response`, as the key `role` says. A margin has a `level`."""

    response: str
    role: str
    spread: str
    level: float = 95.0


def normal_quantile(level: float) -> float:
    """The z of a two-sided interval at this level, in percent."""
    return float(special.ndtri(0.5 + level / 200))


def standard_errors(reading: Reading, columns: Mapping[str, Any] | pd.DataFrame) -> Floats:
    spread = np.abs(np.asarray(columns[reading.spread], dtype=float))
    if reading.role == "variance":
        return np.sqrt(spread)
    if reading.role == "rse":
        return spread * np.abs(np.asarray(columns[reading.response], dtype=float)) / 100
    return spread / normal_quantile(reading.level) if reading.role == "margin" else spread


def rounding_of(values: Floats) -> float:
    """The unit of the last digit that a column was written to."""
    seen = values[np.isfinite(values)]
    for decimals in range(8):
        if np.abs(seen - seen.round(decimals)).max(initial=0) < 1e-9:
            return 10.0**-decimals
    return 1e-8


class Formula(NamedTuple):
    """What a column would hold if it played this `part`, and by how much rounding could make it differ."""

    part: str
    expected: Floats
    tolerance: Floats


class Arithmetic:
    """The numeric columns of one table."""

    def __init__(self, numbers: Mapping[str, pd.Series]) -> None:
        self.columns = {name: values.to_numpy(dtype=float) for name, values in numbers.items()}
        self._names = list(self.columns)
        self._table = np.array(list(self.columns.values()))
        self._rounding = np.array([rounding_of(values) for values in self._table])

    def formulas(self, reading: Reading, rows: Mask | slice = slice(None)) -> Iterator[Formula]:
        own = {name: self.columns[name][rows] for name in (reading.response, reading.spread)}
        y = own[reading.response]
        error = standard_errors(reading, own)
        of_y, of_spread = (self._rounding[self._names.index(name)] for name in (reading.response, reading.spread))
        with np.errstate(all="ignore"):
            # As a share. The 0.5% allows for 1.96 or 1.645 in place of the exact z.
            relative = 0.005 + of_spread / np.abs(own[reading.spread]) + of_y / np.abs(y)
            rse = error / np.abs(y)
            yield Formula("std_error", error, relative * error)
            yield Formula("variance", error**2, 2 * relative * error**2)
            yield Formula("rse", 100 * rse, 100 * relative * rse)
            yield Formula("rse", rse, relative * rse)
            for z in (*map(normal_quantile, LEVELS), 2.0):
                yield Formula("margin", z * error, relative * z * error)
                yield Formula("lower", y - z * error, relative * z * error + of_y)
                yield Formula("upper", y + z * error, relative * z * error + of_y)

    def accounted_for(self, reading: Reading) -> dict[str, int]:
        """The other columns that follow from a reading, each with the place of its formula among `formulas`."""
        rows = self._rows_to_compare(reading)
        if rows.sum() < _FEWEST_ROWS:
            return {}
        formulas = list(self.formulas(reading, rows))
        expected, tolerance = (np.array([formula[part] for formula in formulas])[:, None, :] for part in (1, 2))
        tolerance = tolerance + self._rounding[:, None]
        agrees = np.abs(self._table[:, rows] - expected) <= tolerance
        could_have_failed = np.median(tolerance, axis=2) < np.subtract(*np.quantile(expected, [0.75, 0.25], axis=2)) / 3
        follows = (agrees.mean(axis=2) >= 1 - _MOST_MISMATCHED) & could_have_failed
        found: dict[str, int] = {}
        for formula, column in np.argwhere(follows):
            if self._names[column] not in (reading.response, reading.spread):
                found.setdefault(self._names[column], int(formula))
        return found

    def _rows_to_compare(self, reading: Reading) -> Mask:
        """Those where neither value is so coarsely rounded that any formula would fit."""
        y, spread = (
            self.columns[name] / self._rounding[self._names.index(name)] for name in (reading.response, reading.spread)
        )
        usable = np.flatnonzero((np.abs(y) >= _FEWEST_UNITS) & (spread >= _FEWEST_UNITS))
        rows = np.zeros(self._table.shape[1], dtype=bool)
        rows[usable[:: 1 + len(usable) // _MOST_ROWS]] = True
        return rows

    def parts(self, reading: Reading) -> dict[str, str]:
        """The part that each of those columns plays. A limit counts only if the other one is there too."""
        names = [formula.part for formula in self.formulas(reading, slice(0))]
        found = {column: names[place] for column, place in self.accounted_for(reading).items()}
        limits = {"lower", "upper"}
        if limits <= set(found.values()):
            return found
        return {column: part for column, part in found.items() if part not in limits} | self._uneven_limits(reading)

    def _uneven_limits(self, reading: Reading) -> dict[str, str]:
        """Limits by Student's t, or on a logit, follow no formula in s alone. They still lie about 2s either side."""
        rows = self._rows_to_compare(reading)
        if rows.sum() < _FEWEST_ROWS:
            return {}
        error = standard_errors(reading, self.columns)[rows]
        distance = (self._table[:, rows] - self.columns[reading.response][rows]) / error
        sides = {"lower": -distance, "upper": distance}
        found = {part: np.flatnonzero(((own > 1.2) & (own < 4.5)).mean(axis=1) >= 0.9) for part, own in sides.items()}
        return {self._names[own[0]]: part for part, own in found.items()} if all(map(len, found.values())) else {}

    def support(self, reading: Reading) -> float:
        """How many columns a reading accounts for. Limits that follow no exact formula count half."""
        parts = self.parts(reading)
        exact = self.accounted_for(reading) if {"lower", "upper"} & set(parts.values()) else parts
        return sum(1 if column in exact else 0.5 for column in parts)

    def typical_rse(self, reading: Reading) -> float:
        rows = self._rows_to_compare(reading)
        rse = standard_errors(reading, self.columns)[rows] / np.abs(self.columns[reading.response][rows])
        return float(np.median(rse)) if rows.any() else np.nan

    def ties_to_its_response(self, reading: Reading) -> bool:
        """Whether the error is shown to be this response's. A variance and its root alone could be any column's."""
        if (
            not 0.0001 < self.typical_rse(reading) < 1
        ):  # or a count, which is a rate times a sample, would pass for an error
            return False
        parts = {reading.role, *self.parts(reading).values()}
        return "lower" in parts or ("rse" in parts and len(parts) > 1)

    def mismatches(self, reading: Reading) -> dict[str, Mask]:
        """For each column that follows from a reading, the rows where it is materially off."""
        formulas = list(self.formulas(reading))
        y = self.columns[reading.response]
        found = {}
        for column, place in self.accounted_for(reading).items():
            part, expected, tolerance = formulas[place]
            values = self.columns[column]
            is_a_limit = part in ("lower", "upper")
            material = np.abs(expected - y) / 4 if is_a_limit else expected / 3
            is_cut_off = is_a_limit & np.isin(values, (0, 1, 100))
            far = np.abs(values - expected) > 2 * (tolerance + self._rounding[self._names.index(column)]) + material
            found[column] = far & ~is_cut_off
        return found


def readings_of(response: str, spread: str) -> list[Reading]:
    """Every part that one column could play beside a response."""
    roles = [Reading(response, role, spread) for role in ("std_error", "variance", "rse")]
    return [*roles, *(Reading(response, "margin", spread, level) for level in LEVELS)]


def in_proportion(values: Floats, y: Floats) -> bool:
    """Whether a column is y times one number. A tenth of y's spread is allowed for weights and rounding."""
    known = np.isfinite(values) & np.isfinite(y)
    values = values[known]
    y = y[known]
    if len(y) < _FEWEST_ROWS or np.ptp(y) == 0 or np.ptp(values) == 0:
        return False
    return bool((values - y * (values @ y) / (y @ y)).std() < 0.1 * values.std())


def sample_behind(count: Floats, rate: Floats, numbers: Mapping[str, Floats]) -> str | None:
    """The column n, if there is one such that `count` is the `rate` times n."""
    for name, n in numbers.items():
        if (n[np.isfinite(rate)] > 0).all() and in_proportion(count / np.where(n > 0, n, np.nan), rate):
            return name
    return None


def are_whole(values: Floats) -> bool:
    seen = values[np.isfinite(values)]
    return bool(len(seen)) and bool((seen == seen.round()).all())


def are_codes(values: Floats) -> bool:
    """Whole numbers that rise in small steps from row to row. Estimates that were sorted would tie, or leap."""
    steps = np.diff(values)
    return len(values) >= _FEWEST_ROWS and are_whole(values) and bool((steps > 0).all() and np.median(steps) <= 10)
