"""Make small area estimates agree with an official figure."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from saelib.messages.errors import SaeError
from saelib.messages.findings import caution, warn
from saelib.messages.languages import Message
from saelib.models.core.intervals import Z_95
from saelib.models.results import RateModel, Result, adjusted, estimates_table, findings_of
from saelib.tables.checks import Columns, require_choice
from saelib.tables.codes import aligned, group_rows, require_match, require_unique

BENCHMARK_METHODS = ("ratio", "difference", "odds")


def benchmark(
    result: Result,
    data: pd.DataFrame,
    *,
    target: float | str | Mapping[Any, float] | pd.Series,
    size: str,
    area: str | None = None,
    by: str | None = None,
    method: str = "ratio",
    response: str | None = None,
) -> Result:
    r"""Adjust estimates so that their size-weighted mean equals the official mean of the larger area.

    .. math:: \mathrm{MSE}(\hat\theta_i^B) = \mathrm{MSE}(\hat\theta_i) + (\hat\theta_i^B - \hat\theta_i)^2

    Benchmarking buys consistency, not precision: each MSE grows by the squared adjustment (You, Rao and Dick 2004),
    and the interval widens to match. That is cautious if the official figure comes from a better source.

    Parameters
    ----------
    result
        The estimates to adjust.
    data, area
        A row per area, and the column of codes (by default the index).
    target
        The official mean: one number; or, with `by`, a mapping from group to mean, or a column that repeats
        each group's mean. Divide an official total by the total size first.
    size
        The column of weights: people for a mean per person, households for a mean per household.
    by
        The column of larger areas, such as the regency.
    method
        "ratio" multiplies a group's estimates by one factor. "difference" adds one amount. "odds" multiplies the
        odds of a rate or of `ebp`'s poverty by one factor, which keeps it in range. It is always used for a
        `rate_model`, and for poverty if the other two would leave the range.
    response
        Which response to adjust, if the result has several.
    """
    require_choice("method", method, BENCHMARK_METHODS)
    if not isinstance(result, Result):
        raise SaeError("benchmark adjusts the result of an estimator, such as fay_herriot, not a table.")
    old = result.estimates
    if "time" in old.index.names[:-1]:
        raise SaeError("benchmark adjusts one year at a time. Give it result.in_year(time), with that year's target.")
    if old.index.nlevels > 1:
        require_choice("response", response, old.index.unique("response"))
        old = old.loc[response]
    table = Columns.of_areas(data, area)
    require_match(table.labels, old.index, Message("the data"), Message("the estimates"))
    rows = aligned(pd.Series(np.arange(len(data)), table.labels), old.index, Message("the data")).to_numpy()
    if (blank := old.estimate.isna()).any():
        raise SaeError("There is no estimate for {old}, so no total can be met. Fit a model.", old=old.index[blank])
    group, names = group_rows(pd.Series(["all areas"] * len(data)) if by is None else table.complete(by))
    official = _targets(table, target, group, names)[group[rows]]
    group = group[rows]
    weight = table.positive(size, Message("A size"))[rows]
    estimate = old.estimate.to_numpy()
    current = (np.bincount(group, weight * estimate) / np.bincount(group, weight))[group]

    whole = getattr(result, "whole", None)
    if whole:
        require_rates(official, whole)
    elif method == "odds":
        raise SaeError("Only a rate has odds. Use method='ratio' or 'difference'.")
    if method == "difference":
        new = estimate + official - current
    elif (current * official > 0).all():
        new = estimate * official / current
    else:
        raise SaeError("A ratio needs the estimates and the target to have the same sign. Use method='difference'.")
    if whole and (method == "odds" or isinstance(result, RateModel) or ((new < 0) | (new > whole)).any()):
        method = "odds"
        new = whole * _by_odds(estimate / whole, official / whole, weight, group)
    notes = findings_of(result)
    if (far := np.abs(official - current) > 0.25 * np.abs(current)).any():
        notes.append(warn(caution("benchmark-far", groups=names[np.unique(group[far])])))
    if (crossed := (estimate >= 0) & (new < 0)).any():
        notes.append(warn(caution("benchmark-negative", old.index[crossed])))
    title = f"{result.method}, benchmarked by {method}"
    return adjusted(result, title, moved(old, new, whole), notes)


def moved(old: pd.DataFrame, estimates: np.ndarray | pd.Series, whole: int | None) -> pd.DataFrame:
    """The table with new estimates, and with MSEs and intervals that allow for the move."""
    new = np.asarray(estimates)
    estimate = old.estimate.to_numpy()
    shift = new - estimate
    lower = new - np.hypot(estimate - old.lower.to_numpy(), Z_95 * shift)
    upper = new + np.hypot(old.upper.to_numpy() - estimate, Z_95 * shift)
    if whole:
        lower = np.maximum(lower, 0)
        upper = np.minimum(upper, whole)
    return estimates_table(old.index, new, old.mse.to_numpy() + shift**2, (lower, upper), old.sampled.to_numpy())


def require_rates(official: np.ndarray, whole: int) -> None:
    if ((official <= 0) | (official >= whole)).any():
        raise SaeError(
            "The official rate must lie between 0 and {whole}, in the same unit as the estimates.", whole=whole
        )


def _by_odds(rate: np.ndarray, official: np.ndarray, weight: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Add to a group's logits the one amount that makes its mean official, which is found by bisection."""
    low = np.full(len(rate), -40.0)
    high = np.full(len(rate), 40.0)
    for _ in range(60):
        step = (low + high) / 2
        new = special.expit(special.logit(rate) + step)
        short = (np.bincount(group, weight * new) / np.bincount(group, weight))[group] < official
        low = np.where(short, step, low)
        high = np.where(short, high, step)
    return np.asarray(new)


def _targets(table: Columns, target: Any, group: np.ndarray, names: pd.Index) -> np.ndarray:
    """The official mean of each group."""
    if isinstance(target, str):
        stated = pd.Series(table.numbers(target, allow_missing=True)).groupby(group)
        if (unclear := stated.nunique() != 1).any():
            raise SaeError(
                "Column '{target}' must hold one official mean for {names}.",
                target=target,
                names=names[unclear.to_numpy()],
            )
        return stated.first().to_numpy()
    if not isinstance(target, Mapping | pd.Series):
        if len(names) > 1:
            raise SaeError("With by, give a target for each group: a mapping, or the name of a column.")
        target = {names[0]: target}
    given = pd.Series(target)
    require_unique(given.index, Message("The target"))
    values = Columns(given.to_frame("target"), given.index, "group", Message("the benchmark")).numbers("target")
    return values[require_match(names, given.index, Message("the data"), Message("the targets"))]
