"""The Fay-Herriot model: y = x'β + v + e, with Var(v) = σ² unknown and Var(e) = ψ known."""

from functools import cache
from typing import NamedTuple

import numpy as np

from saelib.models.core import clusters
from saelib.models.core.clusters import Assignment
from saelib.models.core.optimise import best_root, root
from saelib.tables.checks import Floats, Integers, Mask


class Areas(NamedTuple):
    """Covariates, direct estimates and sampling variances. An area with no sample has NaN for y and ψ.

    A coefficient with a `penalty` is shrunk, as if drawn from a normal distribution of variance 1/penalty.
    An area's effect has the variance z²σ². Only the fits that average over σ² take a `z2` other than 1.
    """

    x: Floats
    y: Floats
    psi: Floats
    penalty: Floats | float = 0.0
    z2: Floats | float = 1.0

    @property
    def free(self) -> Mask:
        """The coefficients that are not shrunk."""
        return self.penalty + np.zeros(self.x.shape[1]) == 0

    @property
    def sampled(self) -> Mask:
        return ~np.isnan(self.y)

    def take(self, rows: Mask | Integers) -> "Areas":
        z2 = self.z2[rows] if isinstance(self.z2, np.ndarray) else self.z2
        return Areas(np.asfortranarray(self.x[rows]), self.y[rows], self.psi[rows], self.penalty, z2)

    def in_units_of(self, unit: float) -> "Areas":
        return Areas(self.x, self.y / unit, self.psi / unit**2, self.penalty * unit**2, self.z2)


class Fit(NamedTuple):
    """Generalised least squares on the sampled areas, at one value of σ²."""

    sigma2: float
    beta: Floats
    covariance: Floats
    weight: Floats
    residual: Floats
    squares: float


class Prediction(NamedTuple):
    estimate: Floats
    gamma: Floats
    g1: Floats
    g2: Floats


def fit_at(sample: Areas, sigma2: float) -> Fit:
    weight = 1 / (sample.z2 * sigma2 + sample.psi)
    weighted = sample.x.T * weight
    precision = weighted @ sample.x
    precision.flat[:: len(precision) + 1] += sample.penalty  # along the diagonal
    covariance = np.linalg.inv(precision)
    beta = covariance @ (weighted @ sample.y)
    residual = sample.y - sample.x @ beta
    return Fit(sigma2, beta, covariance, weight, residual, float(weight @ residual**2 + beta @ (sample.penalty * beta)))


def log_likelihood(fit: Fit, *, restricted: bool) -> float:
    full = (np.log(fit.weight / (2 * np.pi)).sum() - fit.squares) / 2
    return float(full + np.linalg.slogdet(fit.covariance)[1] / 2 if restricted else full)


def aic(fit: Fit) -> float:
    return -2 * log_likelihood(fit, restricted=False) + 2 * (len(fit.beta) + 1)


def _weighted_leverage(sample: Areas, fit: Fit) -> float:
    """tr[(X'V⁻¹X)⁻¹ X'V⁻²X]: what estimating β costs the estimate of σ²."""
    weighted = sample.x.T * fit.weight
    return float(np.vdot(fit.covariance, weighted @ weighted.T))


def _free_leverage(sample: Areas, fit: Fit) -> float:
    """The part of that cost which maximum likelihood ignores. It does allow for shrunk coefficients."""
    free = fit.covariance[sample.free]
    return _weighted_leverage(sample, fit._replace(covariance=free.T @ np.linalg.solve(free[:, sample.free], free)))


def _estimating_equation(sample: Areas, sigma2: float, method: str) -> float:
    """Positive while σ² is too small. The divisors make it nearly a straight line, whose root is found quickly."""
    fit = fit_at(sample, sigma2)
    scaled = fit.weight * fit.residual
    if method == "moments":
        return float((fit.squares - (len(sample.y) - sample.free.sum())) / fit.weight.sum())
    slope = scaled @ scaled - fit.weight.sum()  # twice the slope of the log likelihood
    if method != "ml":
        slope += _weighted_leverage(sample, fit)
    elif np.any(sample.penalty):
        slope += _weighted_leverage(sample, fit) - _free_leverage(sample, fit)
    if method == "adjusted":
        # Li and Lahiri multiply the likelihood by σ². Its slope, slope + 2/σ², has the sign of this.
        return float((sigma2 * slope + 2) / fit.weight.sum())
    return float(slope / (fit.weight @ fit.weight))


def fit_model(sample: Areas, method: str, near: float = 0.0) -> Fit:
    """Estimate σ², then β. A refit saves time by looking `near` the earlier σ² first."""

    @cache
    def equation(sigma2: float) -> float:
        return _estimating_equation(sample, sigma2, method)

    def objective(sigma2: float) -> float:
        adjustment = np.log(sigma2) if method == "adjusted" else 0.0
        return log_likelihood(fit_at(sample, sigma2), restricted=method != "ml") + adjustment

    if near > 0 and equation(near / 2) > 0 > equation(2 * near):
        return fit_at(sample, root(equation, near / 2, 2 * near))
    large = float(sample.y.var() + sample.psi.mean())
    return fit_at(sample, best_root(equation, objective, min(float(sample.psi.min()), large / 100), large))


def predict(areas: Areas, fit: Fit) -> Prediction:
    """The best linear unbiased predictor γy + (1 − γ)x'β, and the two parts of its MSE at known σ²."""
    sampled = areas.sampled
    gamma = np.where(sampled, fit.sigma2 / (fit.sigma2 + areas.psi), 0)
    synthetic = areas.x @ fit.beta
    estimate = np.where(sampled, gamma * areas.y + (1 - gamma) * synthetic, synthetic)
    g1 = np.where(sampled, gamma * areas.psi, fit.sigma2)
    g2 = (1 - gamma) ** 2 * np.einsum("ij,ij->i", areas.x @ fit.covariance, areas.x)
    return Prediction(estimate, gamma, g1, g2)


def sigma2_error(sample: Areas, fit: Fit, method: str) -> tuple[float, float]:
    """The large-sample variance and bias of σ̂² (Rao and Molina 2015, section 6.2.1; Li and Lahiri 2010)."""
    m = len(fit.weight)
    total = float(fit.weight.sum())
    squares = float(fit.weight @ fit.weight)
    if method == "moments":
        return 2 * m / total**2, 2 * (m * squares - total**2) / total**3
    if method == "ml":
        return 2 / squares, -_free_leverage(sample, fit) / squares
    return 2 / squares, (2 / (fit.sigma2 * squares) if method == "adjusted" else 0.0)


def analytic_mse(areas: Areas, fit: Fit, prediction: Prediction, variance: float, bias: float) -> Floats:
    """g1 + g2 + 2·g3, less the bias that g1 inherits from σ̂². With no sample it never falls below σ² + g2."""
    _, gamma, g1, g2 = prediction
    g3 = (1 - gamma) ** 2 * variance / (fit.sigma2 + areas.psi)
    corrected = np.maximum(g1 + 2 * g3 - bias * (1 - gamma) ** 2, 0)
    return g2 + np.where(areas.sampled, corrected, g1 + max(-bias, 0))


def mse_variance(areas: Areas, sample: Areas, fit: Fit, prediction: Prediction, variance: float) -> Floats:
    """The variance of g1 + g2, from their slope in σ² and the `variance` of σ̂² on m − p degrees of freedom.

    As ψ goes to 0, this gives a non-sampled area the regression's own prediction interval.
    """
    m = len(sample.y)
    p = sample.free.sum()
    weighted = fit.covariance @ (sample.x.T * fit.weight)
    beta_slope = np.einsum("ij,ij->i", areas.x @ (weighted @ weighted.T), areas.x)  # of x'Cov(β̂)x
    gamma_slope = np.where(areas.sampled, 2 * prediction.g2 / (fit.sigma2 + areas.psi), 0)
    return ((1 - prediction.gamma) ** 2 * (1 + beta_slope) - gamma_slope) ** 2 * variance * m / (m - p)


def cluster_mean_effects(areas: Areas, fit: Fit, cluster: Assignment) -> tuple[Floats, Floats]:
    """For every area, the mean predicted effect of its cluster's sampled areas, and the variance that it brings."""
    of_effect = areas.z2 * fit.sigma2
    gamma = np.where(areas.sampled, of_effect / (of_effect + areas.psi), 0)
    effect = np.nan_to_num(gamma * (areas.y - areas.x @ fit.beta))
    return clusters.borrowed(
        cluster, areas.sampled, effect, gamma * of_effect, gamma[:, None] * areas.x, fit.covariance
    )


def from_log_scale(estimate: Floats, mse: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of a log-normal (Ginanjar and others 2022, equations 8 and 9)."""
    mean = np.exp(estimate + mse / 2)
    return mean, mean**2 * np.expm1(mse)
