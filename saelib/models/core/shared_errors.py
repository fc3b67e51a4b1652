"""The errors that areas share, and the weighted mean of several areas with its interval.

An area's error, in its own standard deviations, is l'z + √(1 − l'l)·ε. All areas have the same z, and each has its own
ε. So the correlation of two areas' errors is the product of their `loadings` l.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse, special

from saelib.tables.checks import Floats, Integers, Mask

Loadings: TypeAlias = sparse.csr_array  # a row for each area; most areas have nothing to do with most groups
_SHARES = np.linspace(0.025, 0.975, 20) ** 2  # even steps of a standard deviation, on which the prior is flat


class SharedErrors(NamedTuple):
    """Few fits are asked for these, so they are worked out only on demand.

    `root` gives a matrix L such that LL' is the covariance which comes from β and any cluster effects. Times `scale`,
    a row is in its area's own standard deviations. `left_out_residuals` are standardised distances from what all the
    other data predict, for a model whose usual residuals are not that already.
    """

    root: Callable[[], Floats | Loadings]
    scale: Floats
    rows: Integers | None = None
    left_out_residuals: Floats | None = None

    def take(self, wanted: Mask) -> "SharedErrors":
        rows = np.arange(len(self.scale)) if self.rows is None else self.rows
        return self._replace(
            rows=rows[wanted],
            left_out_residuals=None if self.left_out_residuals is None else self.left_out_residuals[wanted],
        )

    def loadings(self) -> Loadings:
        scaled = sparse.diags_array(np.nan_to_num(self.scale, posinf=0)) @ sparse.csr_array(self.root())
        at_most_one = sparse.diags_array(1 / np.sqrt(np.maximum(shared_share(scaled), 1))) @ scaled
        return at_most_one if self.rows is None else at_most_one[self.rows]


def square_root(covariance: Floats) -> Floats:
    """A matrix L such that LL' is the covariance, which may be singular."""
    variances, directions = np.linalg.eigh(covariance)
    return np.asarray(directions * np.sqrt(np.maximum(variances, 0)))


def by_group(values: Floats, group: Integers) -> Loadings:
    """A column for each group, with each area's value in the column of its own."""
    return sparse.csr_array((values, (np.arange(len(group)), group)))


def shared_share(loadings: Loadings) -> Floats:
    return np.asarray(loadings.power(2).sum(axis=1))


def with_group_effect(loadings: Loadings, group: Integers, z: Floats, gamma: Floats) -> Loadings:
    """Allow for any effect of `group` that is left in the residuals. `z` has the standardised residuals, or NaN.

    If a share ρ of σ² is the group's, two of its areas have residuals with the correlation ρ√(γᵢγⱼ). Their errors have
    the correlation ρ√((1 − γᵢ)(1 − γⱼ)). The first gives the posterior mean of ρ, for use in the second.
    """
    weight = np.where(np.isnan(z), 0, gamma)
    residual = np.nan_to_num(z)

    def log_likelihood(rho: float) -> float:
        alone = 1 - rho * weight
        information = 1 + rho * np.bincount(group, weight / alone)
        total = np.bincount(group, np.sqrt(weight) * residual / alone)
        squares = (residual**2 / alone).sum() - rho * (total**2 / information).sum()
        return -float(np.log(alone).sum() + np.log(information).sum() + squares) / 2

    rho = special.softmax([log_likelihood(share) for share in _SHARES]) @ _SHARES
    own = np.maximum(1 - shared_share(loadings), 0)
    return sparse.hstack([loadings, by_group(np.sqrt(rho * (1 - weight) * own), group)], format="csr")


def spread_of_sums(spread: Floats, loadings: Loadings, group: Integers) -> Floats:
    """The standard deviation of each group's sum, from those of its terms."""
    shared = shared_share(by_group(spread, group).T @ loadings)
    return np.sqrt(shared + np.bincount(group, spread**2 * np.maximum(1 - shared_share(loadings), 0)))


class AreaEstimates(NamedTuple):
    estimate: Floats
    mse: Floats
    lower: Floats
    upper: Floats


def weighted_means(areas: AreaEstimates, size: Floats, loadings: Loadings, group: Integers) -> AreaEstimates:
    """Of each group's areas. A group of one area gets just that area's interval.

    Half-widths add as standard deviations do. An interval is off-centre by its third moment over its variance (Cornish
    and Fisher 1938), and third moments add, so the mean of many areas has a nearly symmetric one.
    """
    weight = size / np.bincount(group, size)[group]
    estimate = np.bincount(group, weight * areas.estimate).astype(float)
    error = spread_of_sums(weight * np.sqrt(areas.mse), loadings, group)
    half_widths = weight * (areas.upper - areas.lower) / 2
    half_width = spread_of_sums(half_widths, loadings, group)
    off_centre = weight * ((areas.lower + areas.upper) / 2 - areas.estimate)
    centre = estimate + np.bincount(group, off_centre * half_widths**2) / np.maximum(half_width**2, 1e-300)
    lower = np.maximum(centre - half_width, np.bincount(group, weight * areas.lower))
    upper = np.minimum(centre + half_width, np.bincount(group, weight * areas.upper))
    return AreaEstimates(estimate, error**2, lower, upper)


def drawn_errors(loadings: Loadings, draws: int, rng: np.random.Generator) -> Floats:
    """Rows of errors that the areas might have together, each in its own standard deviations."""
    areas, sources = loadings.shape
    own = np.sqrt(np.maximum(1 - shared_share(loadings), 0))
    return np.asarray((loadings @ rng.standard_normal((sources, draws))).T + own * rng.standard_normal((draws, areas)))
