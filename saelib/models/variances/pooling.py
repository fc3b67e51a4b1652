"""Pool the sampling variances of a survey over its areas."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError
from saelib.models.core import variances
from saelib.models.direct import Direct
from saelib.tables.checks import Columns, Floats, Mask, names_of, unusable_variances
from saelib.tables.codes import positions

HOUSEHOLDS_IN_A_BLOCK = 10


def pool_variances(
    data: pd.DataFrame,
    response: str | Sequence[str],
    *,
    variance: str | Sequence[str] | None = None,
    area: str | None = None,
    design: Direct | None = None,
    blocks: str | None = None,
    size: str | None = None,
    covariance: Mapping[tuple[str, str], str] | None = None,
    relative: bool = True,
) -> pd.Series | pd.DataFrame:
    r"""Turn the variances that a survey reports into ones that a model can take as known.

    .. math:: \tilde\psi_i = w_i\,\frac{k_i}{k_i - 1}\,\hat\psi_i + (1 - w_i)\,\frac{c}{k_i}

    A variance from k census blocks is noisy, too small by (k − 1)/k, and low when the estimate is low by chance.
    So c is pooled over all areas, and an area's own variance keeps the weight w that its degrees of freedom earn.
    Give `design`, `blocks` or `size` if you can. With none, the blocks are guessed from the pattern of the variances,
    and variances that look exact are kept.

    Parameters
    ----------
    data, response, area
        A row per area, and its columns of direct estimates and of codes. Several responses may be listed.
    variance, covariance
        The columns as survey software reports them, named as for `multivariate_fay_herriot`.
    design
        In their place, the result of `direct`, which knows each area's blocks, strata and weights.
    blocks, size
        The column of sampled census blocks; or of sampled households, of which a block is taken to hold ten.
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
        found = [
            from_columns(table, name, column, blocks=blocks, size=size, relative=relative)
            for name, column in zip(responses, columns, strict=True)
        ]
    else:
        raise SaeError("Give a variance column for each response, or the result of saelib.direct as design.")
    if isinstance(response, str):
        return pd.Series(found[0].pooled, data.index, name=f"var_{response}")

    result = {f"var_{name}": one.pooled for name, one in zip(responses, found, strict=True)}
    weight = np.min([one.weight for one in found], axis=0)
    named = {frozenset(pair): column for pair, column in (covariance or {}).items()}
    for (a, first), (b, second) in combinations(zip(responses, found, strict=True), 2):
        if design is not None:
            column = f"cov_{a}_{b}" if f"cov_{a}_{b}" in design.covariances else f"cov_{b}_{a}"
            given = by_area(design.covariances[column], table)
        elif frozenset((a, b)) in named:
            given = table.numbers(named.pop(frozenset((a, b))), allow_missing=True)
        else:
            given = np.zeros(len(data))
        result[f"cov_{a}_{b}"] = pooled_covariance(given, first, second, weight)
    if named:
        raise SaeError(f"covariance names a pair that is not among the responses: {sorted(next(iter(named)))}.")
    return pd.DataFrame(result, data.index)


class Pooling(NamedTuple):
    """One response's variances, as `reported` (NaN if unusable) and `pooled`, with the `weight` on an area's own.

    `basis` is what gave the number of `blocks`: "design", "blocks", "size", or "pattern" if it was guessed.
    """

    reported: Floats
    pooled: Floats
    weight: Floats
    blocks: Floats
    basis: str


def design_columns(table: Columns, response: str, design: Direct) -> tuple[Floats, Floats, Floats, Floats]:
    """For each area of the table, the variance that `design` reports, and the three columns of its ``support``."""
    if not isinstance(design, Direct) or design.support is None or f"var_{response}" not in design.table:
        raise SaeError(f"design must be the result of saelib.direct for '{response}'.")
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


def from_columns(
    table: Columns, response: str, variance: str, *, blocks: str | None, size: str | None, relative: bool
) -> Pooling:
    reported = table.numbers(variance, allow_missing=True)
    table.refuse(reported < 0, variance, "is negative", "A variance cannot be; check the column.")
    scale = _Scale.of(table, response, reported, variance, relative)
    counts: Floats = np.ones(len(scale.estimate))
    if column := blocks or size:
        counts = table.numbers(column, allow_missing=True)
        table.refuse(
            scale.sampled & ~(counts > 0), column, "is missing or zero beside a direct estimate", "Fill it in."
        )
        counts = counts[scale.sampled]
        k = counts if blocks else np.ceil(counts / HOUSEHOLDS_IN_A_BLOCK)
        measured = ~np.isnan(scale.reported)
        # Many a variance from "one block" shows that the sample was not drawn in such blocks.
        if (k[measured] < 2).mean() < 0.1:
            own = np.where(k < 2, np.nan, scale.reported)
            if not variances.too_steady(own, k):
                found = variances.pool(own * k / np.maximum(k - 1, 1), k, k - 1, scale.estimate)
                return scale.back(found, "blocks" if blocks else "size")
    return scale.back(variances.pool_without_blocks(scale.reported, counts, scale.estimate), "pattern")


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
            raise SaeError(f"Column '{column}' has fewer than three usable variances, too few to pool.")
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
