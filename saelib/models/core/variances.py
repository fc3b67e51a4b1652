"""Sampling variances as estimates: each is a noisy reading of c/k, for an area with k census blocks.

Everything here is on one scale, relative or absolute. A variance that could not be measured is NaN. `estimate` is the
direct estimate on the same scale: its log, or itself.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from saelib.tables.checks import Floats

# A few rich households make a variance noisier than chi-squared. This is the excess kurtosis of a block's mean.
_KURTOSIS = 2.0
# Areas are never taken to be exactly alike, so that enough blocks always earn an area its own variance.
_LEAST_SQUARED_CV = 0.02


class Pooled(NamedTuple):
    """The pooled variances, the weight that each area's own one got, and the number of blocks taken for it."""

    variance: Floats
    weight: Floats
    blocks: Floats


def own_weight(blocks: Floats, degrees: Floats, squared_cv: float = 0.0) -> Floats:
    """The share of a variance's spread that is real, when areas' true c differ with a squared CV of `squared_cv`."""
    squared_cv = max(squared_cv, _LEAST_SQUARED_CV)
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
    squared_cv = excess / (precision.sum() - precision @ precision / precision.sum())

    weight = np.zeros(len(blocks))
    weight[measured] = own_weight(k, d, squared_cv)
    common = np.average(own, weights=weight[measured]) / blocks
    uncorrelated = np.nan_to_num(decorrelated(unbiased * blocks, estimate, weight)) / blocks
    pooled = weight * uncorrelated + (1 - weight) * common
    return Pooled(np.fmax(pooled, lower_limit(unbiased, degrees)), weight, blocks)


def lower_limit(unbiased: Floats, degrees: Floats) -> Floats:
    """Of a variance's own 95% confidence interval. Pooling stops there, so a clearly large variance stays large."""
    return np.asarray(unbiased * degrees / special.chdtri(degrees, 0.025))


def as_given(reported: Floats, size: Floats) -> Floats:
    """Variances that can be trusted. One that is missing gets c/size, with the mean c of the rest."""
    return np.where(np.isnan(reported), np.nanmean(reported * size) / size, reported)


def too_steady(reported: Floats, blocks: Floats, size: Floats) -> bool:
    """Whether variances scatter about c/size less than chance alone would make them, with so few blocks.

    That happens when they were smoothed already, or rest on more blocks. It is a test at the 0.1% level.
    """
    measured = ~np.isnan(reported)
    k = blocks[measured]
    shift, noise = _log_noise(k - 1)
    logs = np.log((reported * size)[measured] * k / (k - 1)) - shift
    squares = ((logs - np.average(logs, weights=1 / noise)) ** 2 / noise).sum()
    kurtosis = np.mean(special.polygamma(3, (k - 1) / 2) / noise**2)
    degrees = (len(k) - 1) / (1 + kurtosis / 2)  # Satterthwaite's, since log χ² has a long tail
    return bool(special.chdtr(degrees, degrees * squares / (len(k) - 1)) < 0.001)
