"""How households scatter about their area's regression: one shape for all, and a spread for each area.

Poverty lives in the lower tail, and the Gini index is all about spread. So neither is taken on trust.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from saelib.models.core import mixed
from saelib.models.core.area_level import Areas
from saelib.models.core.unit_level import UnitFit, area_sums
from saelib.tables.checks import Floats, Integers, Mask

_TAUS = np.linspace(0.01, 0.49, 25)  # standard deviations between areas that are tried, of log spread and of slope
_USUAL_TAU = 0.15  # the mean of their exponential prior
_BY_LEVEL = 0.1  # the prior standard deviation of their slope on an area's standardised level
_BY_SPREAD = 0.5  # and on its relative spread of x'β. That slope is −1 if all areas are in truth equally unequal
_LEAST_SPREAD = 0.3  # of the typical one
_FEWEST_AREAS = 5


class Errors(NamedTuple):
    """An error is s·ε. The log of each area's s is normal, and ε has variance 1 and the distribution `below`.

    `sample_size` is the number of households that ε was measured from. `with_level` is the correlation of the errors in
    each area's log spread and in its level.
    """

    points: Floats
    below: Floats
    log_spread: Floats
    log_spread_error: Floats
    sample_size: float
    with_level: Floats

    def cumulative(self, values: Floats) -> Floats:
        return np.interp(values, self.points, self.below, left=0, right=1)


def winsorised(residual: Floats, fit: UnitFit) -> Floats:
    """No household counts for over √n times its prediction, lest it be a typing error."""
    limit = max(np.log(len(residual)) / 2, 4 * fit.household_variance**0.5)
    return np.clip(residual, -2 * limit, limit)


def normal_errors(fit: UnitFit) -> Errors:
    """The textbook's: normal, and with one spread everywhere."""
    points = np.linspace(-6, 6, 1201)
    log_spread = np.full(len(fit.n), np.log(fit.household_variance) / 2)
    return Errors(points, special.ndtr(points), log_spread, np.zeros(len(fit.n)), fit.n.sum(), np.zeros(len(fit.n)))


def measured_errors(
    fit: UnitFit, residual: Floats, weight: Floats, area: Integers, blocks: Floats, level: Floats, explained: float
) -> Errors:
    """`weight` averages 1 in each area. `blocks` counts an area's sampled blocks, and `level` is its regression.

    The areas' own slopes have `explained` part of the households' variance.
    """
    from scipy import ndimage

    log_spread, error, spread_gamma = _spreads(fit, residual, weight, area, blocks, level)
    # Whatever the spreads are, together they must give the variance that the model found.
    together = np.average(np.exp(2 * (log_spread + error**2))[area], weights=weight)
    log_spread = log_spread + np.log((fit.household_variance - explained) / together) / 2

    size = weight.sum() ** 2 / (weight**2).sum()
    standard = winsorised(residual, fit) / np.exp(log_spread)[area]
    edges = np.arange(standard.min() - 1.5, standard.max() + 1.5, 0.01)
    shares = ndimage.gaussian_filter1d(np.histogram(standard, edges, weights=weight)[0], 0.5 * size**-0.2 / 0.01)
    shares = shares / shares.sum()
    middles = edges[:-1] + 0.005
    mean = shares @ middles
    points = (edges - mean) / np.sqrt(shares @ (middles - mean) ** 2)
    # A sample with a few more rich households has both a higher mean and a larger spread, as far as ε goes with |ε|.
    # Each estimate takes in its sample's error in proportion to its γ.
    covariance = np.cov(middles - mean, np.abs(middles - mean), aweights=shares, bias=True)
    with_level = covariance[0, 1] * np.sqrt(fit.gamma * spread_gamma / covariance[0, 0] / covariance[1, 1])
    return Errors(points, np.append(0, shares.cumsum()), log_spread, error, size, with_level)


def _spreads(
    fit: UnitFit, residual: Floats, weight: Floats, area: Integers, blocks: Floats, level: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each area's log spread, its standard error and its γ, by Fay-Herriot on the mean absolute residual."""
    areas = len(fit.n)
    n = np.maximum(fit.n, 1)
    effective = n**2 / np.maximum(area_sums(area, weight**2, areas), 1)
    apart = np.abs(residual - (area_sums(area, weight * residual, areas) / n)[area])
    # A sample of few households or blocks shows less than its area's whole spread.
    of_blocks = fit.block_variance * (1 - 1 / np.maximum(blocks, 1))
    expected = fit.unit_variance * (1 - 1 / effective) + of_blocks
    usable = (fit.n > 0) & (effective >= 3)
    if usable.sum() < _FEWEST_AREAS:
        return np.zeros(areas), np.full(areas, _USUAL_TAU), np.zeros(areas)
    scaled = (apart / np.sqrt(np.where(usable, expected, np.nan))[area])[usable[area]]
    own = area_sums(area[usable[area]], weight[usable[area]] * scaled, areas) / n
    relative = np.where(usable, own / np.average(own[usable], weights=n[usable]) - 1, np.nan)
    noise = scaled.var() / scaled.mean() ** 2 / np.maximum(effective - 1, 1)
    noise += (of_blocks / np.where(usable, expected, 1)) ** 2 / (2 * np.maximum(blocks - 1, 1))

    departure, error = _smoothed(relative, noise, _standardised(level, usable)[:, None], [_BY_LEVEL])
    return np.log(np.maximum(1 + departure, _LEAST_SPREAD)), error, np.where(usable, np.minimum(error**2 / noise, 1), 0)


def measured_slopes(
    fit: UnitFit, residual: Floats, centred: Floats, weight: Floats, area: Integers, level: Floats, spread: Floats
) -> tuple[Floats, Floats]:
    """Each area's own slope on x'β, which is `centred` on its sample's mean, and its standard error.

    The regression says 1 everywhere. But schooling, say, may set people further apart in one place than in another.
    The slope may go with an area's `level`, and with the `spread` of x'β in it.
    """
    areas = len(fit.n)
    squares = area_sums(area, weight * centred**2, areas)
    usable = squares > 1e-6 * fit.household_variance
    if usable.sum() < _FEWEST_AREAS:
        return np.ones(areas), np.zeros(areas)
    squares = np.where(usable, squares, np.nan)
    own = area_sums(area, weight * centred * winsorised(residual, fit), areas) / squares
    noise = fit.household_variance * area_sums(area, (weight * centred) ** 2, areas) / squares**2
    x = np.column_stack([_standardised(level, usable), spread / (spread[usable].mean() or 1) - 1])
    departure, error = _smoothed(own, noise, x, [_BY_LEVEL, _BY_SPREAD])
    return np.maximum(1 + departure, 0), error


def _standardised(values: Floats, usable: Mask) -> Floats:
    return np.asarray((values - values[usable].mean()) / (values[usable].std() or 1))


def _smoothed(direct: Floats, noise: Floats, covariates: Floats, prior_sd: list[float]) -> tuple[Floats, Floats]:
    """Fay-Herriot for shares that depart from zero, averaged over their variance τ²: estimates and standard errors."""
    usable = ~np.isnan(direct)
    x = np.column_stack([np.ones(len(direct)), covariates])
    penalty = np.append(0, 1 / np.square(prior_sd))
    model = mixed.Mixed(Areas(x, direct, noise, penalty))
    chance = special.softmax([model.log_likelihood(tau**2, 0, penalty) - tau / _USUAL_TAU for tau in _TAUS])
    means = []
    variances = []
    for tau in _TAUS:
        found = model.regress(tau**2, 0, penalty)
        gamma = np.where(usable, tau**2 / (tau**2 + noise), 0)
        means.append(found.synthetic + gamma * np.nan_to_num(direct - found.synthetic))
        variances.append((1 - gamma) * tau**2 + (1 - gamma) ** 2 * found.synthetic_variance)
    mean = chance @ np.array(means)
    return mean, np.sqrt(chance @ (variances + (means - mean) ** 2))
