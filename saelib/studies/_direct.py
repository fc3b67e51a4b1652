"""A study's direct estimates: joined to its areas, with variances that a model can believe."""

import warnings
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from saelib._methods.core.intervals import Z_95
from saelib._methods.direct import Direct, direct
from saelib._methods.results import Result, estimates_table
from saelib._methods.smoothing import DOUBTFUL_SHARE, smooth_variances
from saelib._tables.checks import unusable_variances
from saelib._tables.errors import SaeError, SaeWarning, counted, listed
from saelib.show._estimates import beside
from saelib.show._region import Region
from saelib.studies._settings import Settings

_FEWEST_TO_HIDE_A_HOUSEHOLD = 3
_FEWEST_FOR_OWN_VARIANCE = 50


def area_table(
    areas: pd.DataFrame, settings: Settings, direct: Direct | None, region: Region
) -> tuple[pd.DataFrame, list[str], pd.DataFrame]:
    """The areas with the columns of `Direct.table`; what was repaired or is doubtful; which variances were replaced."""
    table = areas.reset_index(drop=True)
    codes, responses = pd.Index(table[settings.area], name="area"), settings.response
    if direct is None:
        table = table.assign(**_ready_columns(table, settings))
    else:
        table = table.assign(**dict(beside(direct.table, codes).reset_index(drop=True).items()))
    given = table.copy()

    notes: list[str] = []
    found = {}
    replaced = pd.DataFrame(index=codes)
    for name in responses:
        column, size = f"var_{name}", f"n_{name}" if direct else settings.sample_size
        stated = (settings.variance or settings.std_error or settings.rse or responses)[responses.index(name)]
        try:
            table[column] = smooth_variances(
                given, name, variance=column, area=settings.area, size=size, replace=settings.smooth
            )
        except SaeError as error:  # the user has never seen this column's name
            raise SaeError(str(error).replace(f"'{column}'", f"'{stated}'")) from error
        replaced[name] = (table[name].notna() & (table[column] != given[column])).to_numpy()
        found[name] = _variance_notes(given, table, name, settings, region, size)
    for name in responses:
        notes += [note if all(note in own for own in found.values()) else f"{name}: {note}" for note in found[name]]

    for a, b in combinations(responses, 2):
        column = f"cov_{a}_{b}"
        if column not in table:
            table[column] = 0.0
            notes.append(f"No sampling covariance of {a} and {b} was given, so it is taken as zero. It seldom is.")
            continue
        # Where a variance is replaced, the covariance takes the correlation pooled over all areas.
        believed = given[column].notna() & ~(
            unusable_variances(*_pair(given, a)) | unusable_variances(*_pair(given, b))
        )
        scale = np.sqrt(table[f"var_{a}"] * table[f"var_{b}"])
        shares = [(given[f"var_{name}"] / table[f"var_{name}"])[believed].sum() for name in (a, b)]
        correlation = (given[column] / scale)[believed].sum() / np.sqrt(np.prod(shares) or 1)
        table.loc[(replaced[a] | replaced[b]).to_numpy(), column] = np.clip(correlation, -1, 1) * scale
    return table, notes, replaced


def with_smoothing_chosen(settings: Settings, households: pd.DataFrame | None) -> Settings:
    """Settle smooth: auto. The unit-level models never use the direct variances."""
    if settings.smooth != "auto":
        return settings
    if households is None or settings.population:
        return replace(settings, smooth="doubtful")
    by_area = households.groupby(settings.area)
    units = by_area[settings.psu].nunique() if settings.psu else by_area.size()
    return replace(settings, smooth="all" if units.median() < _FEWEST_FOR_OWN_VARIANCE else "doubtful")


def _pair(table: pd.DataFrame, response: str) -> tuple[np.ndarray, np.ndarray]:
    return table[response].to_numpy(dtype=float), table[f"var_{response}"].to_numpy(dtype=float)


def _ready_columns(table: pd.DataFrame, settings: Settings) -> dict[str, pd.Series]:
    columns = {}
    for d, name in enumerate(settings.response):
        if settings.variance:
            columns[f"var_{name}"] = table[settings.variance[d]]
        else:
            error = table[settings.std_error[d]] if settings.std_error else table[settings.rse[d]] * table[name] / 100
            columns[f"var_{name}"] = error**2
    for (a, b), column in zip(combinations(settings.response, 2), settings.covariance, strict=False):
        columns[f"cov_{a}_{b}"] = table[column]
    return columns


def _variance_notes(
    given: pd.DataFrame, table: pd.DataFrame, response: str, settings: Settings, region: Region, size: str | None
) -> list[str]:
    def some(rows: np.ndarray) -> str:
        names = listed(region._labels(table[settings.area][rows]), limit=25)
        return f"{counted(int(rows.sum()), region.area_type)} ({names})"

    y, psi = _pair(given, response)
    smoothed = _pair(table, response)[1]
    unusable = unusable_variances(y, psi)
    tiny = ~unusable & (psi < DOUBTFUL_SHARE * smoothed)
    notes = []
    if unusable.any():
        caveat = "" if size else " Such samples are usually small, so name a sample_size column if you have one."
        notes.append(
            f"The sampling variance is zero or cannot be measured in {some(unusable)}. "
            f"It was predicted from the other areas instead.{caveat}"
        )
    if settings.smooth == "all":
        notes.append(
            "Every sampling variance was replaced by a smoothed one, since those of small samples are noisy enough to "
            "make the intervals too narrow. Set smooth: doubtful to keep the usable ones."
        )
    elif tiny.any():
        notes.append(
            f"The sampling variance is over a hundred times smaller than similar areas' in {some(tiny)}. That would "
            "pass them off as nearly exact, so it was replaced by the prediction. Set smooth: unusable to keep it."
        )
    if not settings.households and (zero := unusable & (y == 0)).any():
        notes.append(f"The direct estimate is exactly 0 in {some(zero)}. If 0 means no sample, leave the cell blank.")
    if settings.households and size and (few := (table[size] < _FEWEST_TO_HIDE_A_HOUSEHOLD) & ~np.isnan(y)).any():
        notes.append(
            f"The direct estimate rests on one or two households in {some(few.to_numpy())}, and may reveal them."
        )
    typical = np.sqrt(np.nanmedian(smoothed)) / (np.nanmedian(np.abs(y)) or np.nanmean(np.abs(y)))
    if not settings.households and not 0.005 < typical < 1:
        notes.append(
            f"The typical RSE of the direct estimates is {typical:.2%}, which is hard to believe. Check that the study "
            "does not mix up variance, std_error and rse (in percent), and that the units agree."
        )
    return notes


def direct_result(table: pd.DataFrame, settings: Settings, direct: Direct | None, replaced: pd.DataFrame) -> Result:
    """The direct estimates of every area, sampled or not, with the repaired variances."""
    codes, tables = pd.Index(table[settings.area], name="area"), {}
    for name in settings.response:
        y, psi = _pair(table, name)
        reach = Z_95 * np.sqrt(psi)
        if direct is not None:  # its own intervals allow for a small sample
            own = beside(direct.estimates.loc[name] if len(settings.response) > 1 else direct.estimates, codes)
            reach = np.where(replaced[name], reach, own.upper - own.estimate)
        tables[name] = estimates_table(codes, y, psi, (y - reach, y + reach), ~np.isnan(y))
    return Result("Direct estimates", pd.concat(tables, names=["response"]) if len(tables) > 1 else tables[name], ())


def from_households(households: pd.DataFrame | None, settings: Settings) -> Direct | None:
    if households is None:
        return None
    y = list(settings.response) if len(settings.response) > 1 else settings.response[0]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SaeWarning)  # the study reports these itself, by name
        return direct(households, y, area=settings.area, **settings.design)
