"""The nested-error model of Battese, Harter and Fuller: y = x'β + v + e for each household, v shared by its area.

With census blocks, e has a part u that a block's households share. A block of n households is then worth
n/(1 + n·σᵤ²/σₑ²) independent ones, and the area's formulas hold with the sum of those in place of its sample size.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize

from saelib.models.core.optimise import best_root, inverse_information, root
from saelib.models.core.shared_errors import square_root
from saelib.tables.checks import Floats, Integers

HOUSEHOLDS_IN_A_CENSUS_BLOCK = 100


def area_sums(area: Integers, values: Floats, areas: int) -> Floats:
    """Sum a vector, or each column of a matrix, within areas."""
    if values.ndim == 1:
        return np.asarray(np.bincount(area, values, areas), dtype=float)
    return np.array([np.bincount(area, column, areas) for column in values.T], dtype=float).T.reshape(areas, -1)


class UnitFit(NamedTuple):
    """The arrays from `n` on have a row for every area; one with no sample has n = 0.

    `household_variance` is that of an unseen household about its area, and `degrees` is what measures it.
    """

    area_variance: float
    block_variance: float
    unit_variance: float
    household_variance: float
    degrees: float
    beta: Floats
    covariance: Floats
    log_likelihood: float
    n: Floats
    effective_n: Floats
    x_mean: Floats
    y_mean: Floats

    @property
    def precision(self) -> Floats:
        """1/(σᵥ² + σₑ²/n), the precision of an area's sample mean about the regression."""
        return self.effective_n / (self.effective_n * self.area_variance + self.unit_variance)

    @property
    def gamma(self) -> Floats:
        return self.area_variance * self.precision

    @property
    def effect(self) -> Floats:
        return self.gamma * (self.y_mean - self.x_mean @ self.beta)

    @property
    def g1(self) -> Floats:
        return self.area_variance * (1 - self.gamma)

    def shared_root(self, x_mean: Floats) -> Floats:
        """A matrix L such that LL' is the covariance of the areas' errors that comes from β. Its diagonal is g2."""
        return (x_mean - self.gamma[:, None] * self.x_mean) @ square_root(self.covariance)

    def g2(self, x: Floats) -> Floats:
        """The cost of estimating β, when predicting at covariates x."""
        gap = x - self.gamma[:, None] * self.x_mean
        return np.einsum("ij,ij->i", gap @ self.covariance, gap)

    @property
    def variance_covariance(self) -> Floats:
        """The large-sample covariance of (σ̂ᵥ², σ̂ₑ²)."""
        n = self.effective_n[self.n > 0]
        weight = (self.unit_variance + n * self.area_variance) ** -2.0
        information = [[n**2 @ weight, n @ weight], [n @ weight, self.degrees / self.unit_variance**2 + weight.sum()]]
        return inverse_information(np.array(information) / 2)

    def spread(self, by_area: Floats, by_unit: Floats) -> Floats:
        """The variance of a quantity with these slopes in σᵥ² and σₑ²."""
        slopes = np.array([by_area, by_unit])
        return np.einsum("ki,kl,li->i", slopes, self.variance_covariance, slopes)

    @property
    def g3(self) -> Floats:
        return self.precision * self.spread(1 - self.gamma, -self.gamma / np.where(self.n > 0, self.effective_n, 1))

    @property
    def g1_variance(self) -> Floats:
        return self.spread((1 - self.gamma) ** 2, self.gamma**2 / np.where(self.n > 0, self.effective_n, 1))


class _Solution(NamedTuple):
    """`log_likelihood` is the restricted one, less a constant, at the best σₑ²: `squares` over `degrees`."""

    weight: Floats
    inverse: Floats
    beta: Floats
    squares: float
    degrees: int
    log_determinant: float
    log_likelihood: float


class ByArea(NamedTuple):
    """All that the likelihood needs at one ratio σᵤ²/σₑ²: area means of (x, y), and their products within areas."""

    block_ratio: float
    n: Floats
    effective_n: Floats
    means: Floats
    within: Floats
    log_determinant: float
    degrees: float

    def _regress(self, ratio: float, penalty: Floats | float = 0.0) -> tuple[Floats, Floats, Floats, float]:
        """Each area's weight, (X'V⁻¹X)⁻¹, β and the weighted sum of squared residuals."""
        weight = self.effective_n / (1 + self.effective_n * ratio)
        products = self.within + (self.means.T * weight) @ self.means
        products.flat[: -1 : len(products) + 1] += penalty  # along the diagonal, for the columns of x
        inverse = np.linalg.inv(products[:-1, :-1])
        beta = inverse @ products[:-1, -1]
        contrast = np.concatenate([-beta, [1]])
        squares = contrast @ self.within @ contrast + weight @ (self.means @ contrast) ** 2 + beta @ (penalty * beta)
        return weight, inverse, beta, float(squares)

    def solve(self, ratio: float, penalty: Floats | float = 0.0) -> _Solution:
        """Generalised least squares at one ratio σᵥ²/σₑ². The `penalty` on shrunk slopes is in units of 1/σₑ²."""
        weight, inverse, beta, squares = self._regress(ratio, penalty)
        penalty = penalty + np.zeros(len(beta))
        degrees = int(self.n.sum() - (penalty == 0).sum())
        log_determinant = self.log_determinant + float(np.log1p(self.effective_n * ratio).sum())
        of_slopes = np.linalg.slogdet(inverse)[1] + np.log(penalty[penalty > 0]).sum()
        log_likelihood = float(of_slopes - log_determinant - degrees * np.log(squares)) / 2
        return _Solution(weight, inverse, beta, squares, degrees, log_determinant, log_likelihood)

    def best_ratio(self, near: float = 0.0) -> float:
        """REML for σᵥ²/σₑ². A refit saves time by looking `near` the earlier ratio first."""
        x_mean = self.means[:, :-1]
        y_mean = self.means[:, -1]
        degrees = int(self.n.sum()) - x_mean.shape[1]

        @cache
        def score(ratio: float) -> float:
            weight, inverse, beta, squares = self._regress(ratio)
            leverage = np.einsum("ij,ij->i", x_mean @ inverse, x_mean)
            return float(weight**2 @ (degrees * (y_mean - x_mean @ beta) ** 2 / squares + leverage) - weight.sum())

        if near > 0 and score(near / 1.5) > 0 > score(1.5 * near):
            return root(score, near / 1.5, 1.5 * near)
        return best_root(score, lambda ratio: self.solve(ratio).log_likelihood, 0.003, 3)

    def fit(self, ratio: float, penalty: Floats | float = 0.0) -> UnitFit:
        found = self.solve(ratio, penalty)
        unit = found.squares / found.degrees
        log_likelihood = -(self.n.sum() * np.log(2 * np.pi * unit) + found.log_determinant + found.degrees) / 2
        return UnitFit(
            area_variance=ratio * unit,
            block_variance=self.block_ratio * unit,
            unit_variance=unit,
            household_variance=(1 + self.block_ratio) * unit,
            degrees=self.degrees,
            beta=found.beta,
            covariance=unit * found.inverse,
            log_likelihood=float(log_likelihood),
            n=self.n,
            effective_n=self.effective_n,
            x_mean=self.means[:, :-1],
            y_mean=self.means[:, -1],
        )


class Sample:
    """Households reduced to their blocks' means. `area_x` has further covariates, with a row for every area.

    With survey weights every mean is the weighted one, and is worth what its variance says (after You and Rao 2002).
    With no `block`, each area's sample is one, and σᵤ²/σₑ² is the `known_block_ratio`.
    """

    def __init__(
        self,
        x: Floats,
        y: Floats,
        area: Integers,
        area_x: Floats,
        block: Integers | None,
        weight: Floats | None = None,
        known_block_ratio: float = 0.0,
    ) -> None:
        self._known_block_ratio = known_block_ratio
        self.has_blocks = block is not None
        self._area_x = area_x
        block = np.unique(area, return_inverse=True)[1] if block is None else block
        joined = np.column_stack([x, y])
        counts = np.bincount(block)
        self._weights = None if weight is None else area_sums(block, weight, len(counts))
        share = 1 / counts[block] if weight is None else weight / np.bincount(block, weight)[block]
        self._sizes = 1 / area_sums(block, share**2, len(counts))
        self._means = area_sums(block, share[:, None] * joined, len(counts))
        deviation = joined - self._means[block]
        block_n = (counts - 1) / np.maximum(1 - 1 / self._sizes, 1e-12)
        self._within = (deviation.T * share * block_n[block]) @ deviation
        self._area = np.zeros(len(self._sizes), dtype=np.intp)
        self._area[block] = area
        self._n = np.bincount(area, minlength=len(area_x)).astype(float)
        self.sampled_areas = int((self._n > 0).sum())

    def _by_design(self, block_n: Floats, weights: Floats) -> tuple[Floats, Floats, Floats, float]:
        """Each block's share of its area and its effective size within it; the areas' effective sizes; and log |V|."""
        areas = len(self._n)
        sampled = self._n > 0
        share = weights / area_sums(self._area, weights, areas)[self._area]
        of_mean = area_sums(self._area, share**2 / block_n, areas)
        degrees = np.bincount(self._area, minlength=areas) - 1
        between = np.where(degrees > 0, (area_sums(self._area, share / block_n, areas) - of_mean) / degrees.clip(1), 1)
        log_determinant = float(degrees[sampled] @ np.log(between[sampled]) + np.log(of_mean[sampled]).sum())
        return share, share / between[self._area], sampled / np.where(sampled, of_mean, 1), log_determinant

    def by_area(self, block_ratio: float = 0.0) -> ByArea:
        block_ratio = block_ratio if self.has_blocks else self._known_block_ratio
        block_n: Floats = self._sizes / (1 + self._sizes * block_ratio)
        areas = len(self._n)
        if self._weights is None:
            effective_n = area_sums(self._area, block_n, areas)
            share: Floats = block_n / effective_n[self._area]
            log_determinant = float(np.log1p(self._sizes * block_ratio).sum())
        else:
            share, block_n, effective_n, log_determinant = self._by_design(block_n, self._weights)
        means = area_sums(self._area, share[:, None] * self._means, areas)
        deviation = self._means - means[self._area]
        own = np.append(np.arange(means.shape[1] - 1), -1)  # the areas' covariates go between x and y
        means = np.column_stack([means[:, :-1], self._area_x, means[:, -1]])
        within = np.zeros((means.shape[1], means.shape[1]))
        within[np.ix_(own, own)] = self._within + (deviation.T * block_n) @ deviation
        # With blocks, it is their number that limits what is known of the variance within an area.
        degrees = (len(block_n) if self.has_blocks else self._n.sum()) - self.sampled_areas
        return ByArea(block_ratio, self._n, effective_n, means, within, log_determinant, degrees)


def fit_units(
    x: Floats,
    y: Floats,
    area: Integers,
    areas: int,
    block: Integers | None = None,
    weight: Floats | None = None,
    known_block_ratio: float = 0.0,
) -> UnitFit:
    """REML, searching over the ratio σᵥ²/σₑ² at each share σᵤ²/(σᵤ² + σₑ²) that is tried."""
    sample = Sample(x, y, area, np.empty((areas, 0)), block, weight, known_block_ratio)
    ratio = 0.0

    def negative_log_likelihood(share: float) -> float:
        nonlocal ratio
        reduced = sample.by_area(share / (1 - share))
        ratio = reduced.best_ratio(near=ratio)
        return -reduced.solve(ratio).log_likelihood

    share = 0.0
    if sample.has_blocks:
        inside = optimize.minimize_scalar(negative_log_likelihood, bounds=(0, 1), options={"xatol": 1e-8})
        share = inside.x if inside.fun < negative_log_likelihood(0) else 0.0
    reduced = sample.by_area(share / (1 - share))
    return reduced.fit(reduced.best_ratio())


def census_block_size(households: Floats, sampled_blocks: Floats) -> float:
    """A census seldom gives it, so blocks are taken to be as large as BPS makes them, or as the sample allows."""
    return float(min(HOUSEHOLDS_IN_A_CENSUS_BLOCK, np.quantile(households / sampled_blocks.clip(1), 0.02)))


def level_error(fit: UnitFit, x_mean: Floats, size: Floats, sampled_blocks: Floats, *, shrunk: bool) -> Floats:
    """The MSE of each area's level. A `shrunk` fit's g1 is not too small, as that of REML is.

    The mean effect of an area's B blocks is part of its level, and adds (1 − 2γ)·σᵤ²/B. B is a guess, so the term
    only ever widens.
    """
    few_blocks = np.maximum(1 - 2 * fit.gamma, 0) * np.minimum(census_block_size(size, sampled_blocks) / size, 1)
    of_effect = np.minimum(fit.g1 + fit.g3, fit.area_variance) if shrunk else fit.g1 + 2 * fit.g3
    return of_effect + fit.g2(x_mean) + few_blocks * fit.block_variance


def predict_means(fit: UnitFit, size: Floats, y_seen: Floats, x_unseen: Floats) -> tuple[Floats, Floats, Floats]:
    """The EBLUP of each area's mean, its Prasad-Rao MSE and the variance of that MSE.

    Of an area's `size` households, the sampled ones add up to `y_seen`. The rest have the total `x_unseen`.
    """
    unseen = size - fit.n
    x_mean = x_unseen / np.maximum(unseen, 1)[:, None]
    estimate = (y_seen + unseen * (x_mean @ fit.beta + fit.effect)) / size
    share = (unseen / size) ** 2
    mse = share * (fit.g1 + fit.g2(x_mean) + 2 * fit.g3) + unseen * fit.household_variance / size**2
    return estimate, mse, share**2 * fit.g1_variance
