"""Find gross errors among the direct estimates, such as a lost decimal mark, and keep them out of the fit."""

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError
from saelib.messages.findings import Finding, caution, remark
from saelib.models.results import plain
from saelib.places.region import means_percent
from saelib.studies.keys.settings import Settings, readings_named
from saelib.studies.survey.means import estimates_and_variances
from saelib.tables.checks import Floats, Mask, unusable_variances
from saelib.tables.codes import positions, reindex_by_code
from saelib.tables.column_names import variance_column

_MOST_ERRORS = 0.1  # of the areas; more than that is a second kind of place
_LEAST_RATIO = 3  # to the nearest other estimate, and twice that to the median: a gross error is at least tenfold
_ODD_HOUSEHOLD = 30  # times the median
_OTHER_UNIT = 20  # a gap this wide, though, parts any number of areas from the rest
_LEAST_DEVIATIONS = 6  # robust standard deviations from the median


def find_gross_errors(
    reported: pd.DataFrame, settings: Settings, *, is_rate: bool, households: pd.DataFrame | None = None
) -> tuple[pd.DataFrame, list[Finding]]:
    """The responses, as reported, of the areas to set aside.

    A mean that saelib worked out is no typing error, unless its area's `households` show one.
    """
    codes = reported[settings.area]
    unchecked = positions(codes, settings.checked) < 0
    aside = np.zeros(len(codes), dtype=bool)
    findings = []
    for name, unit in zip(settings.response, settings.units, strict=True):
        y = reported[name].to_numpy(dtype=float)
        wrong = unchecked & _gross_errors(y, is_rate=is_rate, in_percent=means_percent(unit))
        if households is not None and wrong.any():
            by_area = households[name].groupby(households[settings.area])
            typical = reindex_by_code(by_area.median(), pd.Index(codes)).to_numpy()
            has_an_odd_one = positions(codes, households[settings.area][_odd_rows(households[name])]) >= 0
            wrong &= has_an_odd_one | _gross_errors(typical, is_rate=is_rate, in_percent=means_percent(unit))
        if wrong.sum() > len(y[~np.isnan(y)]) / 3:
            some, rest = (plain(float(np.nanmedian(y[rows]))) for rows in (wrong, ~wrong))
            raise SaeError(
                "'{name}' seems to be in two units: about {some} in area {codes:3}, and about {rest} elsewhere. Put "
                "all of it in one unit.",
                name=name,
                some=some,
                codes=codes[wrong],
                rest=rest,
            )
        if wrong.any():
            value, median = (float(f"{number:.6g}") for number in (y[wrong][0], np.nanmedian(y)))
            findings.append(caution("set-aside", codes[wrong], column=name, value=value, median=median))
        aside |= wrong
    return reported[aside].set_index(settings.area)[list(settings.response)], findings


def _gross_errors(y: Floats, *, is_rate: bool, in_percent: bool) -> Mask:
    seen = y[~np.isnan(y)]
    if len(seen) < 5:
        return np.zeros(len(y), dtype=bool)
    logs = np.log(np.where(y > 0, y, np.nan))
    gap = np.log(_LEAST_RATIO)
    are_shares = np.quantile(seen, 1 - _MOST_ERRORS, method="lower") <= 1
    if seen.min() >= 0 and (is_rate or in_percent or are_shares):
        # A small sample can give any rate, so a gross error must also be out of range.
        return _apart(logs, gap) & (y > (1 if are_shares and not in_percent else 100))
    if (seen > 0).mean() >= 1 - _MOST_ERRORS:
        return _apart(logs, gap) | _apart(-logs, gap) | _in_another_unit(logs)
    distance = np.abs(y - np.median(seen))
    usual = np.nanquantile(distance, 1 - _MOST_ERRORS, method="lower")
    return _apart(distance / (usual or np.inf), _LEAST_RATIO)


def _in_another_unit(logs: Floats) -> Mask:
    """The smaller of two groups, if the gap between them is wider than either."""
    ordered = np.sort(logs[~np.isnan(logs)])
    last = int(np.diff(ordered).argmax())
    if ordered[last + 1] - ordered[last] <= max(
        np.log(_OTHER_UNIT), np.ptp(ordered[: last + 1]), np.ptp(ordered[last + 1 :])
    ):
        return np.zeros(len(logs), dtype=bool)
    return logs <= ordered[last] if last + 1 <= len(ordered) / 2 else logs > ordered[last]


def without_gross_variances(reported: pd.DataFrame, settings: Settings) -> tuple[pd.DataFrame, list[Finding]]:
    """A standard error that is tenfold apart from all others, even as a share of its estimate, counts as missing."""
    findings = []
    spreads = {one.response: one.spread for one in readings_named(settings)}
    sides = (1,) if settings.blocks == np.inf else (1, -1)  # a large sample may well be that precise
    for name in settings.response if settings.smooth in (None, "pooled") and not settings.households else ():
        if (column := variance_column(name)) in reported:
            y = reported[name].abs()
            variance = reported[column].mask(unusable_variances(*estimates_and_variances(reported, name)))
            logs = [np.log(error.where((error > 0) & (y > 0))).to_numpy() / 2 for error in (variance, variance / y**2)]
            for side in sides:
                if (wrong := np.all([_apart(side * own, np.log(10)) for own in logs], axis=0)).any():
                    reported = reported.assign(**{column: reported[column].mask(wrong)})
                    codes = reported[settings.area][wrong]
                    if side > 0:
                        findings.append(caution("variance-gross-error", codes, column=spreads[name]))
                    else:  # two blocks can agree that closely by chance
                        findings.append(remark("variance-far-below", codes, column=spreads[name]))
    return reported, findings


def odd_households(households: pd.DataFrame, settings: Settings, file: str) -> list[Finding]:
    """The very rich are real too, so a household that stands far from the rest is named and not left out."""
    findings = []
    for name in filter(None, [*settings.response, settings.weight]):
        if len(rows := _odd_rows(households[name])):
            findings.append(
                caution("household-odd", file=file, column=name, rows=rows, row_word="row", times=_ODD_HOUSEHOLD)
            )
    return findings


def _odd_rows(values: pd.Series) -> pd.Index:
    """The few highest, if a gap parts them from the rest."""
    logs = np.log(values.where(values > 0)).sort_values(ascending=False).dropna()
    gaps = np.flatnonzero((logs.diff(-1) > np.log(_LEAST_RATIO)) & (logs - logs.median() > np.log(_ODD_HOUSEHOLD)))
    return logs.index[: gaps[-1] + 1 if len(gaps) and gaps[-1] < 10 else 0]


def _apart(values: Floats, least_gap: float) -> Mask:
    """The highest values, if a gap parts them from the rest that is wider than the rest's own upper half."""
    ordered = np.sort(values[~np.isnan(values)])
    if len(ordered) < 5:
        return np.zeros(len(values), dtype=bool)
    median = np.median(ordered)
    deviation = 1.4826 * np.median(np.abs(ordered - median))
    far = max(_LEAST_DEVIATIONS * deviation, least_gap + np.log(2))
    for count in range(max(1, int(_MOST_ERRORS * len(ordered))), 0, -1):
        edge = ordered[-count - 1]
        first = ordered[-count]
        if first - edge > max(least_gap, edge - median) and first - median > far:
            return values >= first
    return np.zeros(len(values), dtype=bool)
