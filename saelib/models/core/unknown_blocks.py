"""Sampling variances from a table that does not count each area's census blocks.

The number of blocks k is taken to be log-normal over the areas, and software to report (c/k)·χ²(k − 1)/k. So one block
gives a variance of zero, and two or three often a tiny one. Scales are as in `variances`.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from saelib.models.core import shrinkage
from saelib.models.core.cache import cached_by_contents
from saelib.models.core.variances import Pooled, decorrelated, lower_limit, own_weight, too_steady
from saelib.tables.checks import Floats

SUSENAS_BLOCKS = 5  # its March round has 34,500 blocks, for about 7,300 sub-districts
DECISIVE = float(np.log(100))  # Jeffreys's word for such a Bayes factor
_MOST_ROUNDED_TO_ZERO = 0.01  # of the areas
_COUNTS = np.unique(np.exp(np.arange(0, 12, 0.1)).round())  # the numbers of blocks that are tried
_HALF_DEGREES = np.minimum(_COUNTS[1:] - 1, 100) / 2  # sharper curves would fall between those numbers
_STRAY = 0.002  # the chance of each of one, two and three blocks, whatever the rest of the survey is like
_MOST_BLOCKS = 300
_MOST_RAISED = 10  # times the median variance, or an area's own if that is larger


class _Sampling(NamedTuple):
    """The logs of the median of k, of the standard deviation of log k, and of the variance c/k at that median."""

    blocks: float
    spread: float
    level: float

    @property
    def variance(self) -> Floats:
        """c/k, for each k."""
        return np.exp(self.level + self.blocks) / _COUNTS

    def prior(self, size: Floats) -> Floats:
        """Each area's probability of each k, when k grows with its relative `size`."""
        edges = np.log(np.concatenate([[1e-9], (_COUNTS[1:] + _COUNTS[:-1]) / 2, [1e9]]))
        return np.diff(special.ndtr((edges - self.blocks - np.log(size)[:, None]) / np.exp(self.spread)))

    def _half_chi_squared(self, reported: Floats) -> Floats:
        """What each variance would be, for each k above 1."""
        return _HALF_DEGREES * reported[:, None] / (self.variance * (1 - 1 / _COUNTS))[1:]

    def joint(self, reported: Floats, size: Floats) -> Floats:
        """The probability of each area's log variance together with each k."""
        prior = self.prior(size)
        half = self._half_chi_squared(reported)
        log_density = _HALF_DEGREES * np.log(half) - half - special.gammaln(_HALF_DEGREES)
        likelihood = np.column_stack([np.isnan(reported), np.nan_to_num(np.exp(log_density))])
        return (prior + _STRAY * (_COUNTS <= 3)) * likelihood + 1e-12 * prior

    def share_below(self, variance: float) -> float:
        """Of the variances that are not zero."""
        by_count = special.gammainc(_HALF_DEGREES, self._half_chi_squared(np.array([variance]))[0])
        return float(np.average(by_count, weights=self.prior(np.ones(1))[0, 1:]))


@cached_by_contents
def _likeliest_sampling(reported: Floats, size: Floats, fewest: float, most: float) -> _Sampling:
    """By maximum likelihood, with the median of k in these bounds. A few hundred areas are enough for it."""
    rows = np.lexsort((size, reported))[:: 1 + len(reported) // 500]

    def misfit(parameters: Floats) -> float:
        return float(-np.log(_Sampling(*parameters).joint(reported[rows], size[rows]).sum(axis=1)).mean())

    spread = np.log(np.clip(np.nanstd(np.log(reported)), 0.1, 1.9))
    starts = _Sampling(np.log(np.clip(3, fewest, most)), np.log(0.5), 0.5), _Sampling(np.log(most), spread, 0)
    bounds = [np.log([fewest, most]), np.log([0.08, 2]), (-4, 4)]
    fits = [optimize.minimize(misfit, start, bounds=bounds) for start in starts]
    return _Sampling(*min(fits, key=lambda fit: fit.fun).x)


def _sampling_behind(reported: Floats, size: Floats, typical: float | None) -> _Sampling:
    """Unless it is given, the `typical` k is at most Susenas's, if the variances scatter enough for that."""
    if typical is not None:
        return _likeliest_sampling(reported, size, typical, typical)
    is_steady = too_steady(reported, np.full(len(size), SUSENAS_BLOCKS), size)
    return _likeliest_sampling(reported, size, 1, _MOST_BLOCKS if is_steady else SUSENAS_BLOCKS)


def pool_without_blocks(reported: Floats, size: Floats, estimate: Floats, typical: float | None) -> Pooled:
    """Average over each area's k. Its `typical` value may be known."""
    unit = np.nanmedian(reported)
    reported = reported / unit
    size = size / np.median(size)
    sampling = _sampling_behind(reported, size, typical)
    uncorrelated = decorrelated(reported, estimate, np.ones(len(estimate)))
    chance = sampling.joint(uncorrelated, size)
    chance /= chance.sum(axis=1, keepdims=True)

    degrees = np.maximum(_COUNTS - 1, 1)
    weight = own_weight(_COUNTS, _COUNTS - 1)
    # Where most areas have many blocks, how many is a loose guess, and says little of what one block would give.
    common = np.minimum(sampling.variance, _MOST_RAISED * np.fmax(reported, 1)[:, None])
    own = np.nan_to_num(uncorrelated)[:, None] * _COUNTS / degrees
    pooled = np.fmax(weight * own + (1 - weight) * common, lower_limit(reported[:, None] * _COUNTS / degrees, degrees))
    return Pooled(unit * (chance * pooled).sum(axis=1), chance @ weight, 1 / (chance @ (1 / _COUNTS)))


def evidence_for_given(reported: Floats, estimate: Floats, x: Floats) -> float:
    """The log of the Bayes factor for the variances as given, against pooled ones, in a regression on the covariates x.

    True variances foretell how far each estimate lies from the regression. In a skewed sample, though, an estimate and
    its variance are high together by chance, so both regressions also have a curve in the log of the variance.

    It is never decisive for keeping variances that have the tiny ones among them that two blocks give by chance.
    """
    measured = ~np.isnan(reported)
    zeros = (~measured).sum()
    if zeros > max(1, _MOST_ROUNDED_TO_ZERO * len(reported)):  # each is an area with one block
        return -np.inf
    pooled = pool_without_blocks(reported, np.ones(len(reported)), estimate, None).variance
    logs = np.log(reported / np.nanmedian(reported))
    x = np.column_stack([x, logs, logs**2])[measured]
    as_given = shrinkage.shrink(x, estimate[measured], reported[measured])
    as_pooled = shrinkage.shrink(x, estimate[measured], pooled[measured])
    evidence = as_given.estimated.log_posterior - as_pooled.estimated.log_posterior
    return evidence if _lacks_tiny_variances(reported) else min(evidence, DECISIVE)


def _lacks_tiny_variances(reported: Floats) -> bool:
    """Whether so few blocks would have given a smaller variance than any of these, nine times in ten."""
    relative = reported / np.nanmedian(reported)
    share = _sampling_behind(relative, np.ones(len(relative)), None).share_below(np.nanmin(relative))
    return bool((1 - share) ** np.isfinite(reported).sum() < 0.1)


def keeps_variances(evidence: float | None) -> bool:
    """Whether the `evidence_for_given`, if it was weighed, is decisive for them."""
    return evidence is not None and evidence > DECISIVE
