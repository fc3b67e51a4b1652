"""A study's direct estimates: joined to its areas, with variances that a model can believe."""

import warnings
from itertools import combinations

import numpy as np
import pandas as pd

from saelib._methods import pooling
from saelib._methods.core.intervals import Z_95
from saelib._methods.direct import Direct, direct
from saelib._methods.pooling import Pooling
from saelib._methods.results import Result, estimates_table
from saelib._methods.smoothing import DOUBTFUL_SHARE, smooth_variances
from saelib._tables.checks import Columns, unusable_variances
from saelib._tables.errors import SaeError, SaeWarning, counted, listed
from saelib.show._estimates import beside
from saelib.show._region import Region
from saelib.studies._settings import Settings

_FEWEST_TO_HIDE_A_HOUSEHOLD = 3
_ROUNDING = 0.01  # two blocks give a correlation of exactly ±1, which a rounded table can overshoot


def reported_table(areas: pd.DataFrame, settings: Settings, direct: Direct | None) -> pd.DataFrame:
    """The areas with the columns of `Direct.table`, as the survey gives them."""
    table = areas.reset_index(drop=True)
    if direct is None:
        return table.assign(**_ready_columns(table, settings))
    return table.assign(**dict(beside(direct.table, pd.Index(table[settings.area])).reset_index(drop=True).items()))


def area_table(
    given: pd.DataFrame, settings: Settings, direct: Direct | None, region: Region, *, on_logs: bool
) -> tuple[pd.DataFrame, list[str], pd.DataFrame]:
    """The reported table with its variances mended; what was repaired or is doubtful; which variances changed."""
    table, responses = given.copy(), settings.response
    found, remarks = {}, {}
    replaced = pd.DataFrame(index=pd.Index(table[settings.area], name="area"))
    for name in responses:
        column = f"var_{name}"
        stated = (settings.variance or settings.std_error or settings.rse or responses)[responses.index(name)]
        try:
            found[name] = _mended(given, name, settings, direct, on_logs)
        except SaeError as error:  # the user has never seen this column's name
            raise SaeError(str(error).replace(f"'{column}'", f"'{stated}'")) from error
        table[column] = found[name].pooled
        replaced[name] = table[name].notna().to_numpy() & ~np.isclose(table[column], given[column], 1e-12, 0)
        remarks[name] = _variance_notes(given, found[name], name, settings, region)
    notes = [
        note if all(note in own for own in remarks.values()) else f"{name}: {note}"
        for name in responses
        for note in remarks[name]
    ]

    weight = np.min([one.weight for one in found.values()], axis=0)
    for a, b in combinations(responses, 2):
        column = f"cov_{a}_{b}"
        if column not in table:
            table[column] = 0.0
            notes.append(f"No sampling covariance of {a} and {b} was given, so it is taken as zero. It seldom is.")
            continue
        # The survey's own variances and covariances share any allowance for few blocks, so their correlation is right.
        own = [found[name]._replace(reported=_usable(given, name)) for name in (a, b)]
        covariance = given[column].to_numpy(dtype=float)
        remedy = "Check that it is a covariance, in the units of the two responses."
        beyond = np.abs(covariance) > np.sqrt(own[0].reported * own[1].reported) * (1 + _ROUNDING)
        Columns.of_areas(given, settings.area).refuse(beyond, column, "implies a correlation beyond ±1", remedy)
        table[column] = pooling.pooled_covariance(covariance, own[0], own[1], weight)
    return table, notes, replaced


def _mended(given: pd.DataFrame, name: str, settings: Settings, direct: Direct | None, on_logs: bool) -> Pooling:
    column, checked = f"var_{name}", Columns.of_areas(given, settings.area)
    if settings.smooth == "pooled" and direct is not None:
        return pooling.from_design(checked, name, direct, relative=on_logs)
    if settings.smooth == "pooled":
        sizes = {"blocks": settings.blocks, "size": settings.sample_size}
        return pooling.from_columns(checked, name, column, **sizes, relative=on_logs)
    size = f"n_{name}" if direct else settings.sample_size or settings.blocks
    smoothed = smooth_variances(given, name, variance=column, area=settings.area, size=size, replace=settings.smooth)
    kept = (smoothed == given[column]).to_numpy(dtype=float)
    return Pooling(_usable(given, name), smoothed.to_numpy(), kept, np.full(len(kept), np.nan), "smoothing")


def _usable(table: pd.DataFrame, response: str) -> np.ndarray:
    y, psi = _pair(table, response)
    return np.where(unusable_variances(y, psi) | np.isnan(y), np.nan, psi)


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


def _pooling_note(found: Pooling, settings: Settings, region: Region) -> str:
    blocks, weight = np.nanmedian(found.blocks), np.nanmedian(found.weight)
    kept = f"A typical {region.area_type}'s own variance keeps {weight:.0%} of the weight."
    if found.basis == "pattern":
        ask = "Name a blocks column, or else sample_size, to take the guesswork out."
        if settings.blocks or settings.sample_size:
            ask = f"They do not scatter as the column {settings.blocks or settings.sample_size} would suggest."
        if weight > 0.9:
            return f"The sampling variances look exact, or smoothed already, so they were nearly all kept. {ask}"
        return (
            "The sampling variances are estimates, so they were pooled. From their pattern, saelib guessed that a "
            f"typical one rests on {blocks:.0f} census blocks. {kept} {ask}"
        )
    units = "household" if settings.households and not settings.psu else "census block"
    note = f"The sampling variances were pooled, since a typical one rests on {counted(round(blocks), units)}. {kept}"
    if found.basis == "size":
        note += " The blocks are a guess, at ten households each: name a blocks column if you have one."
    return note


def _variance_notes(
    given: pd.DataFrame, found: Pooling, response: str, settings: Settings, region: Region
) -> list[str]:
    def some(rows: np.ndarray) -> str:
        names = listed(region._labels(given[settings.area][rows]), limit=25)
        return f"{counted(int(rows.sum()), region.area_type)} ({names})"

    y, psi = _pair(given, response)
    smoothed, size = found.pooled, f"n_{response}" if settings.households else settings.sample_size or settings.blocks
    unusable = unusable_variances(y, psi)
    tiny = ~unusable & (psi < DOUBTFUL_SHARE * smoothed)
    notes = []
    if unusable.any():
        how = "It was predicted from the other areas instead."
        if not size:
            how += " Such samples are usually small, so name a blocks or sample_size column if you have one."
        notes.append(f"The sampling variance is zero or cannot be measured in {some(unusable)}. {how}")
    if settings.smooth == "pooled":
        notes.append(_pooling_note(found, settings, region))
    elif settings.smooth == "all":
        notes.append("Every sampling variance was replaced by a smoothed one, as the study asks.")
    if tiny.any() and settings.smooth != "all" and (settings.smooth != "pooled" or np.nanmedian(found.weight) > 0.5):
        notes.append(
            f"The sampling variance is over a hundred times smaller than similar areas' in {some(tiny)}. That would "
            "pass them off as nearly exact, so it was replaced by the prediction. Set smooth: unusable to keep it."
        )
    if not settings.households and (zero := unusable & (y == 0)).any():
        notes.append(f"The direct estimate is exactly 0 in {some(zero)}. If 0 means no sample, leave the cell blank.")
    if settings.households and size and (few := (given[size] < _FEWEST_TO_HIDE_A_HOUSEHOLD) & ~np.isnan(y)).any():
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
