"""Pool the sampling variances of a survey over its areas."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from numbers import Real
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError
from saelib.models.core import unknown_blocks, variances
from saelib.models.direct import Direct
from saelib.tables.checks import Columns, Floats, Mask, names_of, unusable_variances
from saelib.tables.codes import positions
from saelib.tables.column_names import covariance_column, variance_column

HOUSEHOLDS_IN_A_BLOCK = 10
MANY = "many"
_MOST_MISCOUNTED = 0.1  # of the areas
BlockCount: TypeAlias = str | float | None  # a column; a typical area's number, which is infinite for many; or unknown


def pool_variances(
    data: pd.DataFrame,
    response: str | Sequence[str],
    *,
    variance: str | Sequence[str] | None = None,
    area: str | None = None,
    design: Direct | None = None,
    blocks: str | float | None = None,
    size: str | None = None,
    covariance: Mapping[tuple[str, str], str] | None = None,
    relative: bool = True,
) -> pd.Series | pd.DataFrame:
    r"""Turn the variances that a survey reports into ones that a model can take as known.

    .. math:: \tilde\psi_i = w_i\,\frac{k_i}{k_i - 1}\,\hat\psi_i + (1 - w_i)\,\frac{c}{k_i}

    A variance from k census blocks is noisy, too small by (k − 1)/k, and low when the estimate is low by chance.
    So c is pooled over all areas, and an area's own variance keeps the weight w that its degrees of freedom earn.
    Give `design`, `blocks` or `size` if you can. With none, a typical area is taken to have at most five blocks, as in
    Susenas, unless the table clearly shows otherwise.

    Parameters
    ----------
    data, response, area
        A row per area, and its columns of direct estimates and of codes. Several responses may be listed.
    variance, covariance
        The columns as survey software reports them, named as for `multivariate_fay_herriot`.
    design
        In their place, the result of `direct`, which knows each area's blocks, strata and weights.
    blocks
        The column of sampled census blocks; or their number in a typical area; or "many", which keeps the variances.
    size
        The column of sampled households, of which a block is taken to hold ten.
    relative
        Pool ψ/y², for a model on logs. False pools ψ itself, for a model on the original scale.

    Returns
    -------
    Series or DataFrame
        The variances with the index of `data`, missing for non-sampled areas. A list of responses gives the columns
        ``var_y`` for each and ``cov_y1_y2`` for each pair.
    """
    table = Columns.of_areas(data, area)
    responses = names_of(response)
    columns = [] if variance is None else names_of(variance)
    if design is not None:
        if variance or covariance or blocks or size:
            raise SaeError("design has the variances and the blocks, so leave out the columns that name them.")
        found = [from_design(table, name, design, relative=relative) for name in responses]
    elif len(columns) == len(responses):
        pairs = list(zip(responses, columns, strict=True))
        blocks = read_blocks(table, blocks)
        if blocks is None and size is None:
            no_covariates = np.empty((len(data), 0))
            evidence = [evidence_for_given(table, *pair, no_covariates, relative=relative) for pair in pairs]
            blocks = np.inf if unknown_blocks.keeps_variances(float(np.mean(evidence))) else None
        found = [from_columns(table, *pair, blocks=blocks, size=size, relative=relative) for pair in pairs]
    else:
        raise SaeError("Give a variance column for each response, or the result of saelib.direct as design.")
    if isinstance(response, str):
        return pd.Series(found[0].pooled, data.index, name=variance_column(response))

    result = {variance_column(name): one.pooled for name, one in zip(responses, found, strict=True)}
    weight = np.min([one.weight for one in found], axis=0)
    named = {frozenset(pair): column for pair, column in (covariance or {}).items()}
    for (a, first), (b, second) in combinations(zip(responses, found, strict=True), 2):
        if design is not None:
            column = (
                covariance_column(a, b) if covariance_column(a, b) in design.covariances else covariance_column(b, a)
            )
            given = by_area(design.covariances[column], table)
        elif frozenset((a, b)) in named:
            given = table.numbers(named.pop(frozenset((a, b))), allow_missing=True)
        else:
            given = np.zeros(len(data))
        result[covariance_column(a, b)] = pooled_covariance(given, first, second, weight)
    if named:
        raise SaeError(
            "covariance names a pair that is not among the responses: {named}.", named=sorted(next(iter(named)))
        )
    return pd.DataFrame(result, data.index)


class Pooling(NamedTuple):
    """One response's variances, as `reported` (NaN if unusable) and `pooled`, with the `weight` on an area's own.

    `basis` is what gave the number of `blocks`: "design", "blocks", "size", "typical", or "pattern" if it was guessed.
    It is "many" where the variances were kept.
    """

    reported: Floats
    pooled: Floats
    weight: Floats
    blocks: Floats
    basis: str


def design_columns(table: Columns, response: str, design: Direct) -> tuple[Floats, Floats, Floats, Floats]:
    """For each area of the table, the variance that `design` reports, and the three columns of its ``support``."""
    if not isinstance(design, Direct) or design.support is None or variance_column(response) not in design.table:
        raise SaeError("design must be the result of saelib.direct for '{response}'.", response=response)
    support, estimates = (t.loc[response] if t.index.nlevels > 1 else t for t in (design.support, design.estimates))
    reported = by_area(estimates.mse, table)
    blocks, degrees, shortfall = (by_area(support[name], table) for name in ("blocks", "degrees", "shortfall"))
    y = table.numbers(response, allow_missing=True)
    table.refuse(~np.isnan(y) & np.isnan(blocks), response, "has no households in design", "Use the same survey.")
    return reported, blocks, degrees, shortfall


def from_design(table: Columns, response: str, design: Direct, *, relative: bool) -> Pooling:
    reported, blocks, degrees, shortfall = design_columns(table, response, design)
    scale = _Scale.of(table, response, reported, response, relative)
    seen = scale.sampled
    found = variances.pool(scale.reported * shortfall[seen], blocks[seen], degrees[seen], scale.estimate)
    return scale.back(found, "design")


def read_blocks(table: Columns, blocks: object) -> BlockCount:
    if blocks is None or (isinstance(blocks, str) and (blocks != MANY or blocks in table.frame)):
        return blocks
    if blocks == MANY:
        return np.inf
    if not isinstance(blocks, Real) or not float(blocks) >= 1:
        raise SaeError(
            "blocks must be a column, a number of 1 or more, or '{many}', not {blocks}.", many=MANY, blocks=repr(blocks)
        )
    return float(blocks)


def blocks_from_sizes(sizes: Floats, typical: float | None) -> Floats:
    if typical is None:
        return np.ceil(sizes / HOUSEHOLDS_IN_A_BLOCK)
    return np.maximum(np.round(typical * sizes / np.nanmedian(sizes)), 1)


def seem_to_be_blocks(blocks: Floats, measured: Mask) -> bool:
    """One block can give no variance, so where many a variance comes from one, the sample had no such blocks."""
    return bool((blocks[measured] < 2).mean() < _MOST_MISCOUNTED)


def evidence_for_given(table: Columns, response: str, variance: str, x: Floats, *, relative: bool) -> float:
    """For a table that says nothing of its samples. `x` has a row of covariates for every area."""
    scale = _Scale.of(table, response, read_variances(table, variance), variance, relative)
    rows = relative | (scale.estimate != 0)  # a count of zero has no variance, however many blocks there are
    return unknown_blocks.evidence_for_given(scale.reported[rows], scale.estimate[rows], x[scale.sampled][rows])


def read_variances(table: Columns, variance: str) -> Floats:
    reported = table.numbers(variance, allow_missing=True)
    table.refuse(reported < 0, variance, "is negative", "A variance cannot be; check the column.")
    return reported


def from_columns(
    table: Columns, response: str, variance: str, *, blocks: BlockCount, size: str | None, relative: bool
) -> Pooling:
    scale = _Scale.of(table, response, read_variances(table, variance), variance, relative)
    measured = ~np.isnan(scale.reported)
    column = blocks if isinstance(blocks, str) else size
    typical = None if isinstance(blocks, str) else blocks
    counts: Floats = np.ones(len(measured))
    if column:
        counts = table.numbers(column, allow_missing=True)
        table.refuse(
            scale.sampled & ~(counts > 0), column, "is missing or zero beside a direct estimate", "Fill it in."
        )
        counts = counts[scale.sampled]

    if typical == np.inf:
        kept = variances.as_given(scale.reported, counts)
        return scale.back(variances.Pooled(kept, measured * 1.0, np.full(len(kept), np.inf)), MANY)
    if column:
        k = counts if column == blocks else blocks_from_sizes(counts, typical)
        own = np.where(k < 2, np.nan, scale.reported)
        if seem_to_be_blocks(k, measured) and not variances.too_steady(own, k, k):
            found = variances.pool(own * k / np.maximum(k - 1, 1), k, k - 1, scale.estimate)
            return scale.back(found, "size" if blocks is None else "blocks")
    found = unknown_blocks.pool_without_blocks(scale.reported, counts, scale.estimate, typical)
    return scale.back(found, "pattern" if typical is None else "typical")


class _Scale(NamedTuple):
    """The sampled areas' variances in the `unit` in which they are pooled, and each `estimate` on that scale."""

    sampled: Mask
    unit: Floats
    reported: Floats
    estimate: Floats

    @classmethod
    def of(cls, table: Columns, response: str, reported: Floats, column: str, relative: bool) -> "_Scale":
        y = table.numbers(response, allow_missing=True)
        if relative:
            table.refuse(y <= 0, response, "is zero or negative", "Set relative=False, and model the original scale.")
        sampled = ~np.isnan(y)
        unusable = unusable_variances(y, reported)
        if (sampled & ~unusable).sum() < 3:
            raise SaeError("Column '{column}' has fewer than three usable variances, too few to pool.", column=column)
        unit = y[sampled] ** 2 if relative else np.ones(sampled.sum())
        estimate = np.log(y[sampled]) if relative else y[sampled]
        return cls(sampled, unit, np.where(unusable, np.nan, reported)[sampled] / unit, estimate)

    def back(self, found: variances.Pooled, basis: str) -> Pooling:
        every_area = np.full((4, len(self.sampled)), np.nan)
        every_area[:, self.sampled] = self.reported * self.unit, found.variance * self.unit, found.weight, found.blocks
        return Pooling(every_area[0], every_area[1], every_area[2], every_area[3], basis)


def pooled_covariance(given: Floats, first: Pooling, second: Pooling, weight: Floats) -> Floats:
    """Covariances to go with the pooled variances: an area's own correlation has `weight`, and that of all the rest."""
    own = given / np.sqrt(first.reported * second.reported)
    scale = np.sqrt(first.pooled * second.pooled)
    known = ~np.isnan(own)
    shares = [(one.reported / one.pooled)[known].sum() for one in (first, second)]
    common = (given / scale)[known].sum() / np.sqrt(np.prod(shares) or 1)
    return np.clip(np.where(known, weight * own + (1 - weight) * common, common), -1, 1) * scale


def by_area(values: pd.Series, table: Columns) -> Floats:
    return np.append(values.to_numpy(dtype=float), np.nan)[positions(table.labels, values.index)]
