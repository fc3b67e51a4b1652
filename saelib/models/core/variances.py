"""Sampling variances as estimates: each is a noisy reading of c/k, for an area with k census blocks.

Everything here is on one scale, relative or absolute. A variance that could not be measured is NaN. `estimate` is the
direct estimate on the same scale: its log, or itself.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from saelib.tables.checks import Floats

# A few rich households make a variance noisier than chi-squared. This is the excess kurtosis of a block's mean.
_KURTOSIS = 2.0
# Areas are never taken to be exactly alike, so that enough blocks always earn an area its own variance.
_LEAST_SQUARED_CV = 0.02
_TINY = 0.01  # of the median variance
_COUNTS = np.unique(np.exp(np.arange(0, 9, 0.1)).round())  # the numbers of blocks that are tried
_HALF_DEGREES = np.minimum(_COUNTS[1:] - 1, 100) / 2  # sharper curves would fall between those numbers


class Pooled(NamedTuple):
    """The pooled variances, the weight that each area's own one got, and the number of blocks taken for it."""

    variance: Floats
    weight: Floats
    blocks: Floats


def _own_weight(blocks: Floats, degrees: Floats, squared_cv: float) -> Floats:
    """The share of a variance's spread that is real, when areas' true c differ with a squared CV of `squared_cv`."""
    return squared_cv * degrees / (squared_cv * degrees + 2 + _KURTOSIS * degrees / blocks)


def _log_noise(degrees: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of log(χ²/d)."""
    return special.digamma(degrees / 2) - np.log(degrees / 2), special.polygamma(1, degrees / 2)


def decorrelated(own: Floats, estimate: Floats, precision: Floats) -> Floats:
    """Variances with the same mean that do not rise with `estimate`: a sample that caught the rich has both high."""
    seen = ~np.isnan(own)
    centred = estimate - np.average(estimate[seen], weights=precision[seen])
    spread = precision[seen] @ centred[seen] ** 2
    slope = (precision * centred * np.log(own))[seen].sum() / spread if spread > 0 else 0.0
    flattened = own * np.exp(-max(slope, 0) * centred)
    return flattened * np.nanmean(own) / np.nanmean(flattened)


def pool(unbiased: Floats, blocks: Floats, degrees: Floats, estimate: Floats) -> Pooled:
    """Draw each variance towards c/k, as far as its degrees of freedom call for."""
    measured = ~np.isnan(unbiased)
    own = (unbiased * blocks)[measured]
    k = blocks[measured]
    d = degrees[measured]
    shift, noise = _log_noise(d)
    # The spread of the areas' own c that chance does not explain, as DerSimonian and Laird measure it.
    precision = 1 / (noise + _KURTOSIS / k)
    logs = np.log(own) - shift
    excess = precision @ (logs - np.average(logs, weights=precision)) ** 2 - (len(own) - 1)
    squared_cv = max(excess / (precision.sum() - precision @ precision / precision.sum()), _LEAST_SQUARED_CV)

    weight = np.zeros(len(blocks))
    weight[measured] = _own_weight(k, d, squared_cv)
    common = np.average(own, weights=weight[measured]) / blocks
    uncorrelated = np.nan_to_num(decorrelated(unbiased * blocks, estimate, weight)) / blocks
    return Pooled(weight * uncorrelated + (1 - weight) * common, weight, blocks)


def too_steady(reported: Floats, blocks: Floats) -> bool:
    """Whether variances scatter far less than ones from so few blocks must, as when they were smoothed already."""
    measured = ~np.isnan(reported)
    k = blocks[measured]
    shift, noise = _log_noise(k - 1)
    logs = np.log(reported[measured] * k**2 / (k - 1)) - shift
    return bool(np.mean((logs - np.average(logs, weights=1 / noise)) ** 2 / noise) < 0.4)


class _Guess(NamedTuple):
    """A survey in which k is log-normal over the areas, and software reports (c/k)·χ²(k − 1)/k. All are logs."""

    blocks: float
    spread: float
    level: float

    def prior(self, size: Floats) -> Floats:
        """Each area's probability of each k, when k grows with its relative `size`."""
        edges = np.log(np.concatenate([[1e-9], (_COUNTS[1:] + _COUNTS[:-1]) / 2, [1e9]]))
        return np.diff(special.ndtr((edges - self.blocks - np.log(size)[:, None]) / np.exp(self.spread)))

    @property
    def variance(self) -> Floats:
        """c/k, for each k."""
        return np.exp(self.level + self.blocks) / _COUNTS

    def _scaled(self, reported: Floats) -> Floats:
        """Half of the chi-squared value that each variance would be, for each k above 1."""
        return _HALF_DEGREES * reported[:, None] / (self.variance * (1 - 1 / _COUNTS))[1:]

    def joint(self, reported: Floats, size: Floats) -> Floats:
        """The probability of each area's log variance together with each k. One block gives none."""
        scaled = self._scaled(reported)
        prior = self.prior(size)
        density = np.exp(_HALF_DEGREES * np.log(scaled) - scaled - special.gammaln(_HALF_DEGREES))
        chance = np.column_stack([np.isnan(reported), np.nan_to_num(density)])
        return (prior + 0.002 * (_COUNTS <= 3)) * chance + 1e-12 * prior  # any survey may have an area with few blocks

    def share_beyond(self, reported: Floats, size: Floats) -> float:
        """The share of variances that should lie outside the range of these."""
        low, high = special.gammainc(_HALF_DEGREES, self._scaled(np.array([reported.min(), reported.max()])))
        return float(np.average(low + 1 - high, weights=self.prior(size).mean(axis=0)[1:]))


def _best_guess(reported: Floats, size: Floats) -> _Guess:
    """By maximum likelihood, with a mild prior for about four blocks. A few hundred areas are enough for it."""
    rows = np.lexsort((size, reported))[:: 1 + len(reported) // 500]

    def misfit(parameters: Floats) -> float:
        guess = _Guess(*parameters)
        prior = ((guess.blocks - np.log(4)) / 2) ** 2 + (guess.spread - np.log(0.5)) ** 2
        return float(prior / 2 - np.log(guess.joint(reported[rows], size[rows]).sum(axis=1)).sum())

    logs = np.log(reported[~np.isnan(reported)])
    few = _Guess(np.log(3), -0.7, 0.5)
    many = _Guess(np.log(100), np.log(np.clip(logs.std(), 0.1, 1.9)), 0)
    bounds = [(0, np.log(300)), (np.log(0.08), np.log(2)), (-4, 4)]
    fits = [optimize.minimize(misfit, start, bounds=bounds) for start in (few, many)]
    return _Guess(*min(fits, key=lambda fit: fit.fun).x)


def pool_without_blocks(reported: Floats, size: Floats, estimate: Floats) -> Pooled:
    """Average over the number of blocks, which the pattern of the variances reveals.

    One block gives a variance of zero, and two or three often a tiny one. Exact variances have no such tail.
    """
    typical = np.nanmedian(reported)
    size = size / np.median(size)
    reported = reported / typical
    guess = _best_guess(reported, size)
    uncorrelated = decorrelated(reported, estimate, np.ones(len(estimate)))
    chance = guess.joint(uncorrelated, size)
    chance /= chance.sum(axis=1, keepdims=True)

    # Where most areas have many blocks, how many is a loose guess, and says little of what one block would give.
    common = np.minimum(guess.variance, 10 * np.fmax(reported, 1)[:, None])
    weight = _own_weight(_COUNTS, _COUNTS - 1, _LEAST_SQUARED_CV)
    unbiased = np.nan_to_num(uncorrelated)[:, None] * _COUNTS / np.maximum(_COUNTS - 1, 1)
    noisy = (chance * (weight * unbiased + (1 - weight) * common)).sum(axis=1)

    exact = _chance_of_exact(guess, reported, noisy, size, estimate / np.sqrt(typical)) * (reported > _TINY)
    variance = exact * np.nan_to_num(reported) + (1 - exact) * noisy
    return Pooled(typical * variance, exact + (1 - exact) * (chance @ weight), 1 / (chance @ (1 / _COUNTS)))


def _chance_of_exact(guess: _Guess, reported: Floats, noisy: Floats, size: Floats, estimate: Floats) -> float:
    """The probability that the variances need no pooling, from four signs, each put as log odds."""
    seen = ~np.isnan(reported)
    counted = min(int(seen.sum()), 150)  # with more, any flaw in the guess would tell as loudly as the truth
    # Noise has tails. Chance leaves about two variances missing from them.
    tails = 1.5 * (counted * guess.share_beyond(reported[seen], size) - 3)
    # Noise gives some variances that are zero or tiny.
    plausible = reported > _TINY
    tiny = -3 * (~plausible).sum()
    # Exact variances foretell how far each estimate strays from the rest.
    deviations = estimate[plausible] - estimate[plausible].mean()
    totals = np.linspace(0, 1.5 * deviations.var(), 40)[:, None] + np.array([reported, noisy])[:, None, plausible]
    own, pooled = special.logsumexp(-(np.log(totals) + deviations**2 / totals).sum(axis=2) / 2, axis=1)
    foretold = (own - pooled) * counted / seen.sum()
    # In a skewed sample they rise with the estimate, with a correlation of about 0.2.
    logs = np.log(reported[plausible]) - np.log(reported[plausible]).mean()
    correlation = logs @ deviations / (np.linalg.norm(logs) * np.linalg.norm(deviations) + 1e-9)
    link = np.clip(0.2 * counted * (0.1 - correlation), -3, 2)
    return float(special.expit(tails + tiny + foretold + link).round(2))
