"""Effective sample sizes: how many independent households a survey's rate is worth."""

from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from saelib.messages.errors import SaeError
from saelib.messages.findings import Finding, caution, warn
from saelib.messages.languages import translatable
from saelib.models.core import unknown_blocks, variances
from saelib.models.direct import Direct
from saelib.models.variances.pooling import (
    BlockCount,
    blocks_from_sizes,
    by_area,
    design_columns,
    read_blocks,
    read_variances,
    seem_to_be_blocks,
)
from saelib.tables.checks import Columns, Floats
from saelib.tables.column_names import effective_size_column, size_column

USUAL_DESIGN_EFFECT = 2  # of a rate, from blocks of ten households
_BY_A_FORMULA = 0.2  # the standard deviation of the log of a variance from 50 blocks; a formula's scatter less


def effective_sizes(
    data: pd.DataFrame,
    response: str,
    *,
    area: str | None = None,
    variance: str | None = None,
    size: str | None = None,
    blocks: str | float | None = None,
    design: Direct | None = None,
    design_effect: float | None = None,
    percent: bool | None = None,
) -> pd.Series:
    r"""The size of the simple random sample that would measure each area's rate as well as the survey does.

    .. math:: n_i^* = n_i / \mathrm{deff}

    A rate from a few census blocks has a very noisy variance, and a rate of zero has none. So the design effect is
    pooled over the areas, and an area's own counts only as far as its blocks warrant.

    Parameters
    ----------
    data, response, area
        A row per area, and its columns of direct rates and of codes.
    variance, size, blocks
        Columns of the rates' variances as survey software reports them, of sampled households, and of sampled census
        blocks. Give all that you have. `blocks` may also be a number or "many", or unknown, as in `pool_variances`.
    design
        In their place, the result of `direct` for a column of 0 and 1.
    design_effect
        For sizes with no variances, which cannot show it. By default it is 1, with a warning.
    percent
        Whether the rates run to 100, not to 1. By default they do if any is above 1.

    Returns
    -------
    Series
        With the index of `data`, and missing for non-sampled areas.
    """
    table = Columns.of_areas(data, area)
    rates = read_rates(table, response, percent)
    blocks = read_blocks(table, blocks)
    found = effective(
        table, rates, variance=variance, size=size, blocks=blocks, design=design, design_effect=design_effect
    )
    for finding in found.findings:
        warn(finding)
    return pd.Series(found.sizes, data.index, name=effective_size_column(response))


class Rates(NamedTuple):
    """A response as shares, NaN with no sample. `whole` is 100 if it was given in percent, and otherwise 1."""

    response: str
    share: Floats
    whole: int

    @property
    def sampled(self) -> np.ndarray:
        return ~np.isnan(self.share)

    @property
    def between(self) -> np.ndarray:
        return (self.share > 0) & (self.share < 1)

    @property
    def angle(self) -> Floats:
        """A scale on which the variance is 1/n*, whatever the rate."""
        return 2 * np.arcsin(np.sqrt(self.share))


def read_rates(table: Columns, response: str, percent: bool | None) -> Rates:
    y = table.numbers(response, allow_missing=True)
    whole = 100 if percent or (percent is None and (y > 1 + 1e-9).any()) else 1
    remedy = translatable("A rate runs from 0 to 1, or in percent from 0 to 100.")
    table.refuse((y < 0) | (y > whole * (1 + 1e-9)), response, "is below 0 or above {whole}", remedy, whole=whole)
    share = np.where(y > whole * (1 - 1e-9), 1, y / whole)  # a weighted mean of ones can miss 1 by rounding
    if min((share > 0).sum(), (share < 1).sum()) < 3:
        raise SaeError(
            "Column '{response}' needs at least three areas with some yes, and three with some no.", response=response
        )
    return Rates(response, share, whole)


def read_sizes(table: Columns, column: str, rates: Rates) -> Floats:
    sizes = table.numbers(column, allow_missing=True)
    table.refuse(rates.sampled & ~(sizes > 0), column, "is missing or zero beside a direct estimate", "Fill it in.")
    return np.where(rates.sampled, sizes, np.nan)


class Effective(NamedTuple):
    """The effective `sizes`, the `households` behind them if known, and doubts that have not been warned of yet."""

    sizes: Floats
    households: Floats | None
    findings: list[Finding]


def effective(
    table: Columns,
    rates: Rates,
    *,
    variance: str | None = None,
    size: str | None = None,
    blocks: BlockCount = None,
    design: Direct | None = None,
    design_effect: float | None = None,
    evidence: float | None = None,
) -> Effective:
    """`evidence` is for keeping the variances of a bare table, if the caller has weighed it with covariates."""
    households = None if size is None else read_sizes(table, size, rates)
    if design_effect is not None and (variance or design):
        raise SaeError("The variances show the design effect, so give one or the other.")
    if design is not None:
        if variance or size or blocks:
            raise SaeError("design has the variances and the blocks, so leave out the columns that name them.")
        sizes, households = _from_design(table, rates, design)
    elif variance is not None:
        if evidence is None and blocks is None and size is None:
            evidence = evidence_for_rates(table, rates, variance, np.empty((len(rates.share), 0)))
        if unknown_blocks.keeps_variances(evidence):
            blocks = np.inf
        sizes = _from_columns(table, rates, variance, households, blocks)
    elif households is None:
        raise SaeError("A rate needs its variance, its sample size, or both. Name those columns.")
    elif design_effect is None:
        return Effective(households, households, [caution("no-design-effect")])
    elif isinstance(design_effect, Real) and 0 < design_effect < np.inf:
        return Effective(households / design_effect, households, [])
    else:
        raise SaeError(
            "design_effect must be a number above zero, such as 2, not {design_effect}.",
            design_effect=repr(design_effect),
        )

    effect = 1.0 if households is None else float(np.nanmedian(households / sizes))
    if np.nanmedian(sizes) < 1 or effect < 0.01:
        raise SaeError(
            "The variances of '{response}' make a typical sample worth {median:,.2g} households, which cannot be. "
            "Check that they are not standard errors, and that they and the rates are both in percent or both shares.",
            response=rates.response,
            median=np.nanmedian(sizes),
        )
    return Effective(sizes, households, [] if 0.5 < effect < 10 else [caution("design-effect-odd", effect=effect)])


def _from_design(table: Columns, rates: Rates, design: Direct) -> tuple[Floats, Floats]:
    reported, blocks, degrees, shortfall = design_columns(table, rates.response, design)
    if design.table[rates.response].max() > 1 + 1e-9:
        raise SaeError(
            "design must come from a column of 0 and 1, and '{response}' has larger values.", response=rates.response
        )
    # `direct` leaves a variance missing if every block gave the same rate. Here that is evidence too.
    alike = np.isnan(reported) & (blocks > 1.5)
    unbiased = np.where(alike, 0, reported * shortfall)
    degrees = np.where(alike, blocks - 1, degrees)
    households = np.where(rates.sampled, by_area(design.table[size_column(rates.response)], table), np.nan)
    return _pooled(rates, unbiased, blocks, blocks, degrees), households


def _from_columns(table: Columns, rates: Rates, variance: str, households: Floats | None, blocks: BlockCount) -> Floats:
    reported = read_variances(table, variance) / rates.whole**2
    own = _own(rates, reported)
    measured = ~np.isnan(own)
    if isinstance(blocks, str):
        k = read_sizes(table, blocks, rates)
    elif households is None:
        return _without_sizes(rates, own, blocks)
    elif blocks == np.inf:
        return 1 / variances.as_given(own, households)
    else:
        k = blocks_from_sizes(households, blocks)
    units = k if households is None else households
    if np.log(own * units)[measured].std() < _BY_A_FORMULA:
        return 1 / variances.as_given(own, units)
    if not seem_to_be_blocks(k, measured):
        k = units
    return _pooled(rates, np.where(k < 2, np.nan, reported * k / np.maximum(k - 1, 1)), units, k, k - 1)


def evidence_for_rates(table: Columns, rates: Rates, variance: str, x: Floats) -> float:
    """For keeping the variances of a table that says nothing of its samples. `x` has a row for every area."""
    own = _own(rates, read_variances(table, variance) / rates.whole**2)
    return unknown_blocks.evidence_for_given(own[rates.between], rates.angle[rates.between], x[rates.between])


def _own(rates: Rates, variance: Floats) -> Floats:
    """1/n* by an area's own variance, or NaN where that says nothing."""
    spread = rates.share * (1 - rates.share)
    measured = (spread > 0) & (variance > 1e-12 * spread)
    if measured.sum() < 3:
        raise SaeError(
            "'{response}' has fewer than three usable variances, too few to find the design effect from. Give a table "
            "of the rates and their sample sizes, with design_effect.",
            response=rates.response,
        )
    return np.where(measured, variance, np.nan) / np.where(measured, spread, 1)


def _pooled(rates: Rates, unbiased: Floats, units: Floats, blocks: Floats, degrees: Floats) -> Floats:
    """1/n* is c/units. A direct rate's p(1 − p) is too small by its own variance, so that is added back."""
    own = _own(rates, unbiased)
    seen = rates.sampled
    known = seen & ~np.isnan(unbiased)
    spread = rates.share * (1 - rates.share) + unbiased
    common = (degrees * unbiased * units)[known].sum() / (degrees * spread)[known].sum() / units
    weight = np.full(len(own), np.nan)
    weight[seen] = variances.pool(own[seen], blocks[seen], degrees[seen], rates.share[seen]).weight
    least = variances.lower_limit(own / (1 + own), degrees)
    own[seen] = variances.decorrelated((units * own / (1 + own))[seen], rates.share[seen], weight[seen]) / units[seen]
    return np.asarray(1 / np.fmax(weight * np.nan_to_num(own) + (1 - weight) * common, least))


def _without_sizes(rates: Rates, own: Floats, typical: float | None) -> Floats:
    between = rates.between
    ones = np.ones(between.sum())
    if typical == np.inf:
        others = 1 / variances.as_given(own[between], ones)
    else:
        others = 1 / unknown_blocks.pool_without_blocks(own[between], ones, rates.angle[between], typical).variance
    sizes = np.full(len(own), np.nan)
    sizes[between] = others
    # A rate of 0 or 1 has no variance. Its n* is taken from the other areas', by Bayes' rule: small ones give it often.
    yes = rates.share[between]
    for extreme, log_chance in [(0, others * np.log1p(-yes)), (1, others * np.log(yes))]:
        sizes[rates.share == extreme] = 1 / (special.softmax(log_chance) @ (1 / others))
    return sizes
