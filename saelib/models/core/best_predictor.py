"""The textbook's empirical best predictor, under a nested-error model for log y, in closed form.

Given the sample, the log of an unseen household is normal with mean x'β + v̂ and variance σₑ² + g1. An indicator
is a mean over households, so its predictor is a mean of log-normal expectations, and needs no simulation.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import comb
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from saelib.messages.progress import progress
from saelib.models.core.indicators import POVERTY_POWERS
from saelib.models.core.intervals import Z_95, half_width
from saelib.models.core.unit_level import UnitFit, fit_units
from saelib.tables.checks import Floats, Integers


@dataclass(frozen=True)
class LogNormal:
    """A value h(y) for each household: y itself, or a power from 0 to 2 of its shortfall as a share of the line."""

    name: str
    line: Floats  # for each row of the population

    def expected(self, mu: Floats, variance: Floats | float, power: int = 1) -> Floats:
        """E[h(y)] or E[h(y)²], when log y is normal."""
        if self.name == "mean":
            return np.exp(power * mu + power**2 * variance / 2)
        sd = np.sqrt(variance)
        alpha = (np.log(self.line) - mu) / sd
        if self.name == "headcount":
            return special.ndtr(alpha)

        def below(k: int) -> Floats:  # E[(y/line)ᵏ; y < line]
            return np.exp(k * sd * (k * sd / 2 - alpha)) * special.ndtr(alpha - k * sd)

        n = power * POVERTY_POWERS[self.name]  # (1 − y/line)ⁿ, by the binomial theorem
        return special.ndtr(alpha) + sum((-1) ** k * comb(n, k) * below(k) for k in range(1, n + 1))


@dataclass(frozen=True)
class UnseenHouseholds:
    """The households that were not sampled: the census rows with their counts, then the sample with count −1."""

    x: Floats
    area: Integers
    count: Floats
    size: Floats
    unseen: Floats

    @cached_property
    def counts(self) -> sparse.csc_array:
        """Areas by rows, so that ``counts @ values`` sums over each area's unseen households."""
        return sparse.csc_array((self.count, self.area, np.arange(len(self.area) + 1)), (len(self.size), len(self.x)))

    def total(self, values: Floats) -> Floats:
        return np.maximum(self.counts @ values, 0) * (self.unseen > 0)

    def mean_x(self, weight: Floats) -> Floats:
        """Each area's weighted mean of the covariates."""
        weighted = sparse.csc_array((self.count * weight, self.counts.indices, self.counts.indptr), self.counts.shape)
        total = self.total(weight)
        return np.asarray(weighted @ self.x / np.where(total > 0, total, 1)[:, None])

    def condensed(self, order: Floats, line: Floats) -> tuple["UnseenHouseholds", Floats]:
        """One row for each distinct household of an area, which `order` and `line` tell apart; and the rows' lines."""
        keys = np.array([line, order, self.area])
        rows = np.lexsort(keys)
        starts = np.flatnonzero(np.r_[True, np.diff(keys[:, rows]).any(axis=0)])
        first = rows[starts]
        count = np.add.reduceat(self.count[rows], starts)
        return replace(self, x=self.x[first], area=self.area[first], count=count), line[first]


def predict_total(fit: UnitFit, population: UnseenHouseholds, indicator: LogNormal, bias_correction: bool) -> Floats:
    """The predicted sum of h(y) over each area's unseen households."""
    x = population.x
    area = population.area
    values = indicator.expected(x @ fit.beta + fit.effect[area], (fit.household_variance + fit.g1)[area])
    if bias_correction:  # Fauziah and others (2025), under equation 8
        values /= 1 + np.einsum("ij,ij->i", x @ fit.covariance, x) / 2 + fit.variance_covariance.sum() / 8
    return population.total(values)


def mean_mse(fit: UnitFit, population: UnseenHouseholds) -> Floats:
    """M1 + M2 for the mean: the error of the best predictor, and the cost of estimating β and the variances."""
    level = np.exp(population.x @ fit.beta)
    total = population.total(level)
    squares = population.total(level**2)
    gamma = fit.gamma
    n = np.where(fit.n > 0, fit.effective_n, 1)

    kappa = np.exp(2 * gamma * fit.area_variance + fit.g1 + fit.household_variance) / population.size**2
    m1 = kappa * (total**2 * np.expm1(fit.g1) + squares * np.exp(fit.g1) * np.expm1(fit.household_variance))
    # The delta method on the log of the predictor. The second g3 offsets the bias of M1 at estimated variances.
    drift = fit.spread(2 * gamma * (1 - gamma) + (1 - gamma) ** 2 / 2, 1 / 2 - 3 * gamma**2 / (2 * n))
    return m1 + kappa * total**2 * (fit.g2(population.mean_x(level)) + 2 * fit.g3 + drift)


def _given_effect(
    fit: UnitFit, population: UnseenHouseholds, indicator: LogNormal
) -> Callable[[Floats], tuple[Floats, Floats]]:
    """A function from the area effects to the mean and variance of the unseen households' total."""
    regression = population.x @ fit.beta

    def moments(mu: Floats) -> tuple[Floats, Floats]:
        mean = indicator.expected(mu, fit.household_variance)
        square = mean if indicator.name == "headcount" else indicator.expected(mu, fit.household_variance, power=2)
        return population.total(mean), population.total(square - mean**2)

    if indicator.name != "mean":
        return lambda effect: moments(regression + effect[population.area])
    total, variance = moments(regression)  # an effect only rescales y, so one pass over the census is enough
    return lambda effect: (total * np.exp(effect), variance * np.exp(2 * effect))


class Replicate(NamedTuple):
    """The area effects that were drawn, and the fit to a sample that has them."""

    effect: Floats
    fit: UnitFit


def bootstrap_fits(
    fit: UnitFit,
    sample: tuple[Floats, Floats, Integers, Integers | None],
    population: UnseenHouseholds,
    replicates: int,
    rng: np.random.Generator,
) -> list[Replicate]:
    """The parametric bootstrap of Molina and Rao (2010). Every indicator can use the same replicates."""
    x, y, area, block = sample
    areas = len(population.size)
    # Noise is dealt out in the order of the data's values, so that row order and labels change nothing.
    level = population.total(np.exp(population.x @ fit.beta))
    area_rank = np.lexsort((level, population.size, fit.y_mean, fit.n)).argsort()
    unit_rank = np.lexsort((*x.T, y, area_rank[area])).argsort()
    block_rank = None if block is None else np.bincount(block, unit_rank).argsort().argsort()[block]
    found = []
    for _ in progress(range(replicates), "Bootstrap"):
        effect = np.sqrt(fit.area_variance) * rng.standard_normal(areas)[area_rank]
        drawn = x @ fit.beta + effect[area] + np.sqrt(fit.unit_variance) * rng.standard_normal(len(y))[unit_rank]
        if block_rank is not None:
            drawn += np.sqrt(fit.block_variance) * rng.standard_normal(block_rank.max() + 1)[block_rank]
        found.append(Replicate(effect, fit_units(x, drawn, area, areas, block)))
    return found


def bootstrap_mse(
    fit: UnitFit,
    replicates: list[Replicate],
    population: UnseenHouseholds,
    indicator: LogNormal,
    predictor: Callable[[UnitFit, UnseenHouseholds, LogNormal], Floats],
) -> Floats:
    """The census need not be drawn, because the mean and variance of its total given the effects are known."""
    population, line = population.condensed(np.round(np.einsum("ij,j->i", population.x, fit.beta), 11), indicator.line)
    indicator = LogNormal(indicator.name, line)
    given_effect = _given_effect(fit, population, indicator)
    mse = np.zeros(len(population.size))
    for replicate in replicates:
        truth, noise = given_effect(replicate.effect)
        mse += (predictor(replicate.fit, population, indicator) - truth) ** 2 + noise
    return mse / len(replicates) / population.size**2


def interval_totals(fit: UnitFit, population: UnseenHouseholds, indicator: LogNormal) -> tuple[Floats, Floats]:
    """95% limits for the unseen households' total.

    The total moves one way with the area effect, so limits for the effect give limits for the total, skewed as they
    should be. They are then widened for the households' own scatter.
    """
    error = fit.g1 + fit.g2(population.mean_x(np.ones(len(population.area)))) + 2 * fit.g3
    margin = half_width(error, fit.g1_variance)
    given_effect = _given_effect(fit, population, indicator)
    centre = given_effect(fit.effect)[0]
    limits = []
    for side in (-1, 1):
        effect = fit.effect + (side if indicator.name == "mean" else -side) * margin
        total, noise = given_effect(effect)
        limits.append(centre + side * np.sqrt((total - centre) ** 2 + Z_95**2 * noise))
    return np.maximum(limits[0], 0), np.minimum(limits[1], np.inf if indicator.name == "mean" else population.unseen)
