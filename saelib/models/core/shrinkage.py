"""Use any number of covariates without choosing among them: standardise them, and shrink their slopes."""

from typing import NamedTuple

import numpy as np
from scipy import special

from saelib.models.core.area_level import Areas, fit_at
from saelib.models.core.cache import cached_by_contents
from saelib.models.core.mixed import Estimated, estimate_variances
from saelib.tables.checks import Floats, Mask

MOST_COMPONENTS = 100
MARGIN = 0.25  # how far past the sample's range a covariate is followed, as a share of that range


class Scaling(NamedTuple):
    """For each covariate, a curve through `values` and `scaled` that is flat beyond its ends."""

    values: list[Floats]
    scaled: list[Floats]
    ranked: bool

    def apply(self, x: Floats) -> Floats:
        curves = zip(x.T, self.values, self.scaled, strict=True)
        return np.array([np.interp(column, values, scaled) for column, values, scaled in curves]).T.reshape(x.shape)

    @property
    def lines(self) -> tuple[Floats, Floats]:
        """The intercept and slope that standardise each covariate, or 0 and 1 where it has become a normal score."""
        if self.ranked:
            return np.zeros(len(self.values)), np.ones(len(self.values))
        values = np.reshape(self.values, (-1, 2)).T
        scaled = np.reshape(self.scaled, (-1, 2)).T
        slope = (scaled[1] - scaled[0]) / np.where(values[1] > values[0], values[1] - values[0], 1)
        return scaled[0] - slope * values[0], slope

    def to_original(self, to_slopes: Floats) -> Floats:
        """Extend a matrix that gives slopes for the scaled covariates, to give an intercept and the original slopes."""
        intercepts, slopes = self.lines
        return np.block(
            [[np.ones(1), intercepts @ to_slopes], [np.zeros((len(slopes), 1)), slopes[:, None] * to_slopes]]
        )


def z_scores(sample: Floats) -> Scaling:
    """Covariates as they are, in standard deviations."""
    ends = [np.array([c.min() - MARGIN * np.ptp(c), c.max() + MARGIN * np.ptp(c)]) for c in sample.T]
    scaled = [(pair - c.mean()) / (c.std() if np.ptp(c) else np.inf) for pair, c in zip(ends, sample.T, strict=True)]
    return Scaling(ends, scaled, ranked=False)


def normal_scores(sample: Floats) -> Scaling:
    """Covariates by their ranks in the sample, spread like a normal distribution, so that no value is extreme."""
    values = []
    scaled = []
    for column in sample.T:
        distinct, counts = np.unique(column, return_counts=True)
        scores = special.ndtri((counts.cumsum() - counts / 2) / len(column))
        values.append(distinct)
        scaled.append(scores - np.average(scores, weights=counts))
    return Scaling(values, scaled, ranked=True)


def components(z: Floats, most: int = MOST_COMPONENTS) -> Floats:
    """The directions in which the covariates vary most, as columns. Shrinkage would leave little of the rest."""
    variances, directions = np.linalg.eigh(z.T @ z)
    return directions[:, variances > 1e-10 * variances.max(initial=0)][:, ::-1][:, :most]


class Slopes(NamedTuple):
    """How many covariates there are, and how many free slopes they amount to once shrunk: the hat matrix's trace."""

    given: int
    effective: float


class Shrunk(NamedTuple):
    """A design of an intercept, then the `unshrunk` covariates, then the `shrunk` components of all.

    ``to_slopes @ β[1:]`` gives a slope for each scaled covariate.
    """

    estimated: Estimated
    scaling: Scaling
    to_slopes: Floats
    unshrunk: Mask
    shrunk: Mask

    @property
    def to_original(self) -> Floats:
        """The matrix that turns β into an intercept and a slope for each covariate, or for its normal score."""
        return self.scaling.to_original(self.to_slopes)

    @property
    def slope_variance(self) -> float:
        """λ, the prior variance of each shrunk slope."""
        return float(1 / np.asarray(self.estimated.areas.penalty)[-1]) if self.shrunk.any() else 0.0

    @property
    def slopes(self) -> Slopes:
        areas = self.estimated.areas
        fit = fit_at(areas.take(areas.sampled), self.estimated.sigma2)
        return Slopes(len(self.unshrunk), float((1 - areas.penalty * fit.covariance.diagonal())[1:].sum()))

    @property
    def inside(self) -> Floats:
        """The share of each slope's prior variance that the components carry."""
        return (self.to_slopes[:, self.shrunk[1:]] ** 2).sum(axis=1)

    @property
    def unmeasured(self) -> Floats:
        """The rest of that variance, for each original coefficient."""
        return np.append(0, self.slope_variance * np.maximum(1 - self.inside, 0) * self.scaling.lines[1] ** 2)


@cached_by_contents
def shrink(x: Floats, y: Floats, psi: Floats) -> Shrunk:
    """Fit the covariates x, which have no intercept, as they are and by rank, and keep the more probable fit."""
    x = np.array(x, order="C")
    sample = x[~np.isnan(y)]
    fits = [_with_scaling(scaling(sample), x, y.copy(), psi.copy()) for scaling in (normal_scores, z_scores)]
    return max(fits, key=lambda found: found.estimated.log_posterior)


def _with_scaling(scaling: Scaling, x: Floats, y: Floats, psi: Floats) -> Shrunk:
    """One λ for all would shrink a few strong covariates as hard as many idle ones, so those are set free."""
    z = scaling.apply(x)
    m = int((~np.isnan(y)).sum())
    directions = components(z)
    p = z.shape[1]
    beyond_chance = special.stdtrit(m - 1, 1 - 0.025 / max(p, 1))  # Bonferroni's limit, at 5%

    def fitted(unshrunk: Mask) -> Shrunk:
        to_slopes = np.hstack([np.eye(p)[:, unshrunk], directions])
        shrunk = np.arange(1 + to_slopes.shape[1]) > unshrunk.sum()
        penalty = np.full(len(shrunk), 1 / (np.nanvar(y) + np.nanmedian(psi)))  # a slope that could explain all
        penalty[0] = 0
        areas = Areas(np.column_stack([np.ones(len(y)), z @ to_slopes]), y, psi, penalty)
        return Shrunk(estimate_variances(areas, shrunk), scaling, to_slopes, unshrunk, shrunk)

    found = fitted(np.zeros(p, dtype=bool))
    for _ in range(4):
        statistic = np.where(found.unshrunk, 0, _statistics(found, z))
        if not (statistic > beyond_chance).any():
            break
        found = fitted(found.unshrunk | (statistic > beyond_chance))
    return found


def _statistics(found: Shrunk, z: Floats) -> Floats:
    """The size of each covariate's z statistic, were it added with no shrinkage: |z'Py| / √(z'Pz)."""
    areas = found.estimated.areas
    sample = areas.take(areas.sampled)
    z = z[areas.sampled]
    fit = fit_at(sample, found.estimated.sigma2)
    weighted = z.T * fit.weight
    crossed = weighted @ sample.x
    information = np.einsum("ji,ij->j", weighted, z) - np.einsum("jk,jk->j", crossed @ fit.covariance, crossed)
    # Its own shrunk slope, which is in the fit already, hides part of what it would explain.
    variance = information * (1 - found.slope_variance * found.inside * information)
    return np.abs(weighted @ fit.residual) / np.sqrt(np.where(variance > 0, variance, np.inf))
