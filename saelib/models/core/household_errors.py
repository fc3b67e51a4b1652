"""How households scatter about their area's regression: one shape for all, and a spread for each area.

Poverty lives in the lower tail, and the Gini index is all about spread. So neither is taken on trust.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from saelib.models.core import mixed
from saelib.models.core.area_level import Areas
from saelib.models.core.unit_level import UnitFit, area_sums
from saelib.tables.checks import Floats, Integers

_SPREADS_TRIED = np.linspace(0.01, 0.49, 25)  # standard deviations of an area's log spread


class Errors(NamedTuple):
    """An error is s·ε. The log of each area's s is normal, and ε has variance 1 and the distribution `below`.

    `sample_size` is the number of households that ε was measured from.
    """

    points: Floats
    below: Floats
    log_spread: Floats
    log_spread_error: Floats
    sample_size: float

    def cumulative(self, values: Floats) -> Floats:
        return np.interp(values, self.points, self.below, left=0, right=1)


def winsorised(residual: Floats, fit: UnitFit) -> Floats:
    """No household counts for over √n times its prediction, lest it be a typing error."""
    limit = max(np.log(len(residual)) / 2, 4 * fit.household_variance**0.5)
    return np.clip(residual, -2 * limit, limit)


def measured_errors(
    fit: UnitFit, residual: Floats, weight: Floats, area: Integers, blocks: Floats, level: Floats
) -> Errors:
    """`weight` averages 1 in each area. `blocks` counts an area's sampled blocks, and `level` is its regression."""
    from scipy import ndimage

    log_spread, error = _spreads(fit, residual, weight, area, blocks, level)
    # Whatever the spreads are, together they must give the variance that the model found.
    together = np.average(np.exp(2 * (log_spread + error**2))[area], weights=weight)
    log_spread = log_spread + np.log(fit.household_variance / together) / 2

    size = weight.sum() ** 2 / (weight**2).sum()
    standard = winsorised(residual, fit) / np.exp(log_spread)[area]
    edges = np.arange(standard.min() - 1.5, standard.max() + 1.5, 0.01)
    shares = ndimage.gaussian_filter1d(np.histogram(standard, edges, weights=weight)[0], 0.5 * size**-0.2 / 0.01)
    shares = shares / shares.sum()
    middles = edges[:-1] + 0.005
    mean = shares @ middles
    points = (edges - mean) / np.sqrt(shares @ (middles - mean) ** 2)
    return Errors(points, np.append(0, shares.cumsum()), log_spread, error, size)


def _spreads(
    fit: UnitFit, residual: Floats, weight: Floats, area: Integers, blocks: Floats, level: Floats
) -> tuple[Floats, Floats]:
    """Each area's log spread and its standard error, by Fay-Herriot on the mean absolute residual."""
    areas = len(fit.n)
    n = np.maximum(fit.n, 1)
    effective = n**2 / np.maximum(area_sums(area, weight**2, areas), 1)
    apart = np.abs(residual - (area_sums(area, weight * residual, areas) / n)[area])
    # A sample of few households or blocks shows less than its area's whole spread.
    of_blocks = fit.block_variance * (1 - 1 / np.maximum(blocks, 1))
    expected = fit.unit_variance * (1 - 1 / effective) + of_blocks
    usable = (fit.n > 0) & (effective >= 3)
    if usable.sum() < 5:
        return np.zeros(areas), np.full(areas, 0.15)
    scaled = (apart / np.sqrt(np.where(usable, expected, np.nan))[area])[usable[area]]
    own = area_sums(area[usable[area]], weight[usable[area]] * scaled, areas) / n
    relative = np.where(usable, own / np.average(own[usable], weights=n[usable]) - 1, np.nan)
    noise = scaled.var() / scaled.mean() ** 2 / np.maximum(effective - 1, 1)
    noise += (of_blocks / np.where(usable, expected, 1)) ** 2 / (2 * np.maximum(blocks - 1, 1))

    x = np.column_stack([np.ones(areas), (level - level[usable].mean()) / (level[usable].std() or 1)])
    penalty = np.array([0, 1 / 0.1**2])
    model = mixed.Mixed(Areas(x, relative, noise, penalty))
    chance = special.softmax([model.log_likelihood(tau**2, 0, penalty) - tau / 0.15 for tau in _SPREADS_TRIED])
    means = []
    variances = []
    for tau in _SPREADS_TRIED:
        found = model.regress(tau**2, 0, penalty)
        gamma = np.where(usable, tau**2 / (tau**2 + noise), 0)
        means.append(found.synthetic + gamma * np.nan_to_num(relative - found.synthetic))
        variances.append((1 - gamma) * tau**2 + (1 - gamma) ** 2 * found.synthetic_variance)
    mean = chance @ np.array(means)
    return np.log(np.maximum(1 + mean, 0.3)), np.sqrt(chance @ (variances + (means - mean) ** 2))
