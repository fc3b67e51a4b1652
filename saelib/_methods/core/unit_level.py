"""The nested-error model of Battese, Harter and Fuller: y = x'β + v + e for each household, v shared by its area."""

from typing import NamedTuple

import numpy as np

from saelib._methods.core.optimise import best_root, inverse_information
from saelib._tables.checks import Floats, Integers


def area_sums(area: Integers, values: Floats, areas: int) -> Floats:
    """Sum a vector, or each column of a matrix, within areas."""
    if values.ndim == 1:
        return np.asarray(np.bincount(area, values, areas), dtype=float)
    return np.column_stack([np.bincount(area, column, areas) for column in values.T])


class UnitFit(NamedTuple):
    """The arrays from `n` on have a row for every area; one with no sample has n = 0."""

    area_variance: float
    unit_variance: float
    beta: Floats
    covariance: Floats
    log_likelihood: float
    n: Floats
    x_mean: Floats
    y_mean: Floats

    @property
    def precision(self) -> Floats:
        """1/(σᵥ² + σₑ²/n), the precision of an area's sample mean about the regression."""
        return self.n / (self.n * self.area_variance + self.unit_variance)

    @property
    def gamma(self) -> Floats:
        return self.area_variance * self.precision

    @property
    def effect(self) -> Floats:
        return self.gamma * (self.y_mean - self.x_mean @ self.beta)

    @property
    def g1(self) -> Floats:
        return self.area_variance * (1 - self.gamma)

    def g2(self, x: Floats) -> Floats:
        """The cost of estimating β, when predicting at covariates x."""
        gap = x - self.gamma[:, None] * self.x_mean
        return np.einsum("ij,ij->i", gap @ self.covariance, gap)

    @property
    def variance_covariance(self) -> Floats:
        """The large-sample covariance of (σ̂ᵥ², σ̂ₑ²)."""
        n = self.n[self.n > 0]
        weight = (self.unit_variance + n * self.area_variance) ** -2.0
        information = [[n**2 @ weight, n @ weight], [n @ weight, (n - 1).sum() / self.unit_variance**2 + weight.sum()]]
        return inverse_information(np.array(information) / 2)

    def spread(self, by_area: Floats, by_unit: Floats) -> Floats:
        """The variance of a quantity with these slopes in σᵥ² and σₑ²."""
        slopes = np.array([by_area, by_unit])
        return np.einsum("ki,kl,li->i", slopes, self.variance_covariance, slopes)

    @property
    def g3(self) -> Floats:
        return self.precision * self.spread(1 - self.gamma, -self.gamma / np.maximum(self.n, 1))

    @property
    def g1_variance(self) -> Floats:
        return self.spread((1 - self.gamma) ** 2, self.gamma**2 / np.maximum(self.n, 1))


def fit_units(x: Floats, y: Floats, area: Integers, areas: int) -> UnitFit:
    """REML, searching over the ratio σᵥ²/σₑ² alone. The search needs only area means and within-area products."""
    n = np.bincount(area, minlength=areas).astype(float)
    joined = np.column_stack([x, y])
    means = area_sums(area, joined, areas) / np.maximum(n, 1)[:, None]
    within = (joined - means[area]).T @ (joined - means[area])
    x_mean, y_mean, degrees = means[:, :-1], means[:, -1], len(y) - x.shape[1]

    def solve(ratio: float) -> tuple[Floats, Floats, Floats, float]:
        weight = n / (1 + n * ratio)
        products = within + (means.T * weight) @ means
        inverse = np.linalg.inv(products[:-1, :-1])
        beta = inverse @ products[:-1, -1]
        contrast = np.append(-beta, 1)
        return weight, inverse, beta, float(contrast @ within @ contrast + weight @ (means @ contrast) ** 2)

    def score(ratio: float) -> float:
        weight, inverse, beta, squares = solve(ratio)
        leverage = np.einsum("ij,ij->i", x_mean @ inverse, x_mean)
        return float(weight**2 @ (degrees * (y_mean - x_mean @ beta) ** 2 / squares + leverage) - weight.sum())

    def height(ratio: float) -> float:
        _, inverse, _, squares = solve(ratio)
        return float(np.linalg.slogdet(inverse)[1] - np.log1p(n * ratio).sum() - degrees * np.log(squares))

    ratio = best_root(score, height, 0.003, 3)
    _, inverse, beta, squares = solve(ratio)
    unit = squares / degrees
    log_likelihood = -(len(y) * np.log(2 * np.pi * unit) + np.log1p(n * ratio).sum() + degrees) / 2
    return UnitFit(ratio * unit, unit, beta, unit * inverse, float(log_likelihood), n, x_mean, y_mean)


def predict_means(fit: UnitFit, size: Floats, x_total: Floats) -> tuple[Floats, Floats, Floats]:
    """The EBLUP of each area's mean, its Prasad-Rao MSE and the variance of that MSE.

    `size` and `x_total` describe the whole population. Sampled households count as observed; the rest are predicted.
    """
    unseen = size - fit.n
    x_unseen = (x_total - fit.n[:, None] * fit.x_mean) / np.maximum(unseen, 1)[:, None]
    estimate = (fit.n * fit.y_mean + unseen * (x_unseen @ fit.beta + fit.effect)) / size
    share = (unseen / size) ** 2
    mse = share * (fit.g1 + fit.g2(x_unseen) + 2 * fit.g3) + unseen * fit.unit_variance / size**2
    return estimate, mse, share**2 * fit.g1_variance
