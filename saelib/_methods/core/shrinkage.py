"""Use any number of covariates without choosing among them: tame them, and shrink their slopes."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from saelib._methods.core.area_level import Areas, fit_at
from saelib._methods.core.mixed import Estimated, estimate_variances
from saelib._tables.checks import Floats, Mask

MOST_COMPONENTS = 100
MARGIN = 0.25  # how far past the sample's range a covariate is followed, as a share of that range


class Taming(NamedTuple):
    """For each covariate, a curve through `values` and `tamed` that is flat beyond its ends."""

    values: list[Floats]
    tamed: list[Floats]
    ranked: bool

    def apply(self, x: Floats) -> Floats:
        curves = zip(x.T, self.values, self.tamed, strict=True)
        return np.array([np.interp(column, values, tamed) for column, values, tamed in curves]).T.reshape(x.shape)

    @property
    def lines(self) -> tuple[Floats, Floats]:
        """The intercept and slope that tame each covariate, or 0 and 1 where it has become a normal score."""
        if self.ranked:
            return np.zeros(len(self.values)), np.ones(len(self.values))
        values, tamed = np.reshape(self.values, (-1, 2)).T, np.reshape(self.tamed, (-1, 2)).T
        slope = (tamed[1] - tamed[0]) / np.where(values[1] > values[0], values[1] - values[0], 1)
        return tamed[0] - slope * values[0], slope

    def to_original(self, to_slopes: Floats) -> Floats:
        """Extend a matrix that gives slopes for the tamed covariates, to give an intercept and untamed slopes."""
        intercepts, slopes = self.lines
        return np.block(
            [[np.ones(1), intercepts @ to_slopes], [np.zeros((len(slopes), 1)), slopes[:, None] * to_slopes]]
        )


def z_scores(sample: Floats) -> Taming:
    """Covariates as they are, in standard deviations."""
    ends = [np.array([c.min() - MARGIN * np.ptp(c), c.max() + MARGIN * np.ptp(c)]) for c in sample.T]
    tamed = [(pair - c.mean()) / (c.std() if np.ptp(c) else np.inf) for pair, c in zip(ends, sample.T, strict=True)]
    return Taming(ends, tamed, ranked=False)


def normal_scores(sample: Floats) -> Taming:
    """Covariates by their ranks in the sample, spread like a normal distribution, so that no value is extreme."""
    values, tamed = [], []
    for column in sample.T:
        distinct, counts = np.unique(column, return_counts=True)
        scores = special.ndtri((counts.cumsum() - counts / 2) / len(column))
        values.append(distinct)
        tamed.append(scores - np.average(scores, weights=counts))
    return Taming(values, tamed, ranked=True)


def components(z: Floats, most: int = MOST_COMPONENTS) -> Floats:
    """The directions in which the covariates vary most, as columns. Shrinkage would leave little of the rest."""
    variances, directions = np.linalg.eigh(z.T @ z)
    return directions[:, variances > 1e-10 * variances.max(initial=0)][:, ::-1][:, :most]


class Shrunk(NamedTuple):
    """A design of an intercept, then the covariates that `stand_out`, then the `shrunk` components of all.

    ``to_slopes @ β[1:]`` gives a slope for each tamed covariate.
    """

    estimated: Estimated
    taming: Taming
    to_slopes: Floats
    stand_out: Mask
    shrunk: Mask

    @property
    def to_original(self) -> Floats:
        """The matrix that turns β into an intercept and a slope for each covariate, or for its normal score."""
        return self.taming.to_original(self.to_slopes)

    @property
    def slope_variance(self) -> float:
        """λ, the prior variance of each shrunk slope."""
        return float(1 / np.asarray(self.estimated.areas.penalty)[-1]) if self.shrunk.any() else 0.0

    @property
    def inside(self) -> Floats:
        """The share of each slope's prior variance that the components carry."""
        return (self.to_slopes[:, self.shrunk[1:]] ** 2).sum(axis=1)

    @property
    def unmeasured(self) -> Floats:
        """The rest of that variance, for each original coefficient."""
        return np.append(0, self.slope_variance * np.maximum(1 - self.inside, 0) * self.taming.lines[1] ** 2)


def shrink(x: Floats, y: Floats, psi: Floats) -> Shrunk:
    """Fit the covariates x, which have no intercept, as they are and by rank, and keep the more probable fit."""
    return _shrink(np.column_stack([x, y, psi]).tobytes(), len(y))


@lru_cache(maxsize=4)  # a page's controls refit one table dozens of times
def _shrink(table: bytes, rows: int) -> Shrunk:
    columns = np.frombuffer(table).reshape(rows, -1)
    x, y, psi = columns[:, :-2], columns[:, -2].copy(), columns[:, -1].copy()
    sample = x[~np.isnan(y)]
    fits = [_with_taming(taming(sample), x, y, psi) for taming in (normal_scores, z_scores)]
    return max(fits, key=lambda found: found.estimated.height)


def _with_taming(taming: Taming, x: Floats, y: Floats, psi: Floats) -> Shrunk:
    """One λ for all would shrink a few strong covariates as hard as many idle ones, so those are set free."""
    z, m = taming.apply(x), int((~np.isnan(y)).sum())
    directions, p = components(z), z.shape[1]
    beyond_chance = special.stdtrit(m - 1, 1 - 0.025 / max(p, 1))  # Bonferroni's limit, at 5%

    def fitted(stand_out: Mask) -> Shrunk:
        to_slopes = np.hstack([np.eye(p)[:, stand_out], directions])
        shrunk = np.arange(1 + to_slopes.shape[1]) > stand_out.sum()
        penalty = np.full(len(shrunk), 1 / (np.nanvar(y) + np.nanmedian(psi)))  # a slope that could explain all
        penalty[0] = 0
        areas = Areas(np.column_stack([np.ones(len(y)), z @ to_slopes]), y, psi, penalty)
        return Shrunk(estimate_variances(areas, shrunk), taming, to_slopes, stand_out, shrunk)

    found = fitted(np.zeros(p, dtype=bool))
    for _ in range(4):
        statistic = np.where(found.stand_out, 0, _statistics(found, z))
        if not (statistic > beyond_chance).any():
            break
        found = fitted(found.stand_out | (statistic > beyond_chance))
    return found


def _statistics(found: Shrunk, z: Floats) -> Floats:
    """The size of each covariate's z statistic, were it added with no shrinkage: |z'Py| / √(z'Pz)."""
    areas = found.estimated.areas
    sample, z = areas.take(areas.sampled), z[areas.sampled]
    fit = fit_at(sample, found.estimated.sigma2)
    weighted = z.T * fit.weight
    crossed = weighted @ sample.x
    information = np.einsum("ji,ij->j", weighted, z) - np.einsum("jk,jk->j", crossed @ fit.covariance, crossed)
    # Its own shrunk slope, which is in the fit already, hides part of what it would explain.
    variance = information * (1 - found.slope_variance * found.inside * information)
    return np.abs(weighted @ fit.residual) / np.sqrt(np.where(variance > 0, variance, np.inf))
