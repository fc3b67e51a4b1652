"""The binomial model for rates: yes ~ Binomial(n, p) and logit p = x'β + u + v, with Var(v) = σ² unknown.

`propagation` replaces each area's sample by a normal observation of its logit.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from saelib.models.core import propagation
from saelib.models.core.area_level import Areas
from saelib.models.core.clusters import Assignment
from saelib.models.core.mixed import Estimated, Groups, estimate_variances
from saelib.models.core.propagation import MatchedFit, Normal
from saelib.tables.checks import Floats, Mask

_GOLDEN = (5**0.5 - 1) / 2


class Counts(NamedTuple):
    """The effective number of yes answers, and the effective sample size. Both are 0 where there is no sample."""

    yes: Floats
    size: Floats

    def log_likelihood(self, logit: Floats) -> Floats:
        return self.yes[:, None] * logit - self.size[:, None] * np.logaddexp(0, logit)


class LogitGrid(NamedTuple):
    """For each area, a row of values of its logit, and a weight for each."""

    logit: Floats
    weight: Floats

    @classmethod
    def around(cls, centre: Normal, widest: Floats, points: int) -> "LogitGrid":
        """Dense at the `centre` and sparse far out, where a sample with no yes leaves a tail of variance `widest`."""
        sd = np.sqrt(centre.variance)[:, None]
        end = np.arcsinh(7 * np.sqrt(widest)[:, None] / sd)
        stretched = np.sinh(end * np.linspace(-1, 1, points))
        return cls(centre.mean[:, None] + sd * stretched, sd * end * np.sqrt(1 + stretched**2))

    def reweighted(self, log_density: Floats) -> tuple["LogitGrid", Floats]:
        """The grid with probabilities for weights, and the log of the density's integral."""
        peak = log_density.max(axis=1)
        mass = self.weight * np.exp(log_density - peak[:, None])
        total = mass.sum(axis=1)
        return LogitGrid(self.logit, mass / total[:, None]), peak + np.log(total)

    def moments(self, values: Floats) -> Normal:
        mean = (self.weight * values).sum(axis=1)
        return Normal(mean, (self.weight * (values - mean[:, None]) ** 2).sum(axis=1))

    def quantile(self, level: float) -> Floats:
        edges = (self.logit[:, 1:] + self.logit[:, :-1]) / 2
        below = self.weight.cumsum(axis=1)
        rows = np.arange(len(edges))
        cell = np.clip((below < level).sum(axis=1), 1, edges.shape[1] - 1)
        share = (level - below[rows, cell - 1]) / self.weight[rows, cell]
        return np.asarray(edges[rows, cell - 1] + share * (edges[rows, cell] - edges[rows, cell - 1]))


def tilt(counts: Counts, cavity: Normal, implied: Normal) -> tuple[Normal, Floats]:
    """Each logit's posterior from its binomial sample, on a grid around the `implied` one, and the log evidence."""
    grid = LogitGrid.around(implied, cavity.variance, 29)
    grid, log_integral = grid.reweighted(counts.log_likelihood(grid.logit) + cavity.log_density(grid.logit))
    return grid.moments(grid.logit), log_integral


def match(counts: Counts, areas: Areas, sigma2: float, groups: Groups | None) -> MatchedFit:
    return propagation.match(partial(tilt, counts), areas, sigma2, groups)


def most_probable_variances(counts: Counts, areas: Areas, shrunk: Mask | None, group: Assignment | None) -> Estimated:
    """The most probable variances. They and the normal observations depend on each other, so each is found twice."""
    for _ in range(2):
        found = estimate_variances(areas, shrunk, group)
        areas = match(counts, found.areas, found.sigma2, found.groups).areas
    return found._replace(areas=areas)


def as_normal(counts: Counts) -> Areas:
    """Normal observations that favour no covariate, to choose covariates and groupings by."""
    yes = counts.yes + 0.5
    no = np.where(counts.size > 0, counts.size - counts.yes + 0.5, np.nan)
    empirical = Areas(np.ones((len(yes), 1)), np.log(yes / no), 1 / yes + 1 / no, np.zeros(1))
    return most_probable_variances(counts, empirical, None, None).areas


def over_sigma(counts: Counts, start: Estimated) -> tuple[list[MatchedFit], Floats]:
    """Fits over the values of σ² that matter, and their probabilities.

    The prior of σ² is exp(−σ) times the cautious prior of hierarchical Bayes, at the ψ of a typical sample's logit.
    """
    overall = counts.yes.sum() / counts.size.sum()
    typical = 1 / (np.median(counts.size[counts.size > 0]) * overall * (1 - overall))

    def log_prior(sigma2: float) -> float:
        return float(-np.sqrt(sigma2) - np.log1p(typical / sigma2))

    gamma = start.sigma2 / (start.sigma2 + start.areas.psi)
    step = min(np.sqrt(2 / np.nansum(gamma**2)), 0.6)  # about the posterior's standard deviation
    refit = partial(match, counts, groups=start.groups)
    return propagation.over_steps(refit(start.areas, start.sigma2), step, refit, log_prior)


def mixed(parts: list[Normal], probability: Floats) -> Normal:
    means, variances = map(np.array, zip(*parts, strict=True))
    mean = probability @ means
    return Normal(mean, probability @ (variances + (means - mean) ** 2))


def posterior(counts: Counts, fits: list[MatchedFit], probability: Floats) -> LogitGrid:
    """Each area's logit, given its binomial sample and what the other areas say, averaged over σ²."""
    widest = np.max([fit.cavity.variance for fit in fits], axis=0)
    grid = LogitGrid.around(mixed([fit.posterior for fit in fits], probability), widest, 101)
    own = counts.log_likelihood(grid.logit)
    weight = np.zeros_like(grid.weight)
    for fit, chance in zip(fits, probability, strict=True):
        weight += chance * grid.reweighted(own + fit.cavity.log_density(grid.logit))[0].weight
    return LogitGrid(grid.logit, weight)


def of_population(grid: LogitGrid) -> tuple[Normal, tuple[Floats, Floats]]:
    """The mean, variance and 95% limits of p, which is the rate of a very large area."""
    limits = special.expit(grid.quantile(0.025)), special.expit(grid.quantile(0.975))
    return grid.moments(special.expit(grid.logit)), limits


def of_unseen(grid: LogitGrid, unseen: Floats) -> tuple[Normal, tuple[Floats, Floats]]:
    """The same for the rate among so many `unseen` households, which is Binomial(unseen, p)/unseen."""
    p = special.expit(grid.logit)
    rate = grid.moments(p)
    chance = grid.moments(p * (1 - p)).mean
    root_yes = 2 * np.sqrt(p)
    root_no = 2 * np.sqrt(1 - p)

    def count_at(level: float) -> Floats:
        """By bisection, on Molenaar's normal approximation to the binomial tails."""
        low = np.full(len(unseen), -1.0)
        high = unseen
        for _ in range(18):
            k = (low + high) / 2
            z = np.sqrt(k + 1)[:, None] * root_no - np.sqrt(unseen - k)[:, None] * root_yes
            too_low = (grid.weight * special.ndtr(z)).sum(axis=1) < level
            low = np.where(too_low, k, low)
            high = np.where(too_low, high, k)
        return (low + high) / 2

    limits = np.clip(count_at(0.025) / unseen, 0, 1), np.clip((count_at(0.975) + 1) / unseen, 0, 1)
    return Normal(rate.mean, rate.variance + chance / unseen), limits


def quantile_residuals(counts: Counts, cavity: Normal) -> Floats:
    """How far up the other areas' prediction each count lies, as a normal score (Dunn and Smyth 1996).

    A count covers a range of that prediction. Its place in the range comes from an even sequence, not from chance.
    """
    grid = LogitGrid.around(cavity, cavity.variance, 41)
    grid = grid.reweighted(cavity.log_density(grid.logit))[0]
    no_rate = special.expit(-grid.logit)
    yes = counts.yes[:, None]
    no = (counts.size - counts.yes)[:, None]
    fewer = np.where(yes > 0, special.betainc(no + 1, np.maximum(yes, 1e-9), no_rate), 0)
    at_most = np.where(no > 0, special.betainc(np.maximum(no, 1e-9), yes + 1, no_rate), 1)
    place = (0.5 + _GOLDEN * np.lexsort((counts.yes, counts.size, cavity.mean.round(8))).argsort())[:, None] % 1
    return special.ndtri(np.clip(grid.moments(fewer + place * (at_most - fewer)).mean, 1e-12, 1 - 1e-12))
