"""Fay-Herriot with simultaneously autoregressive area effects: v = ρWv + u, so Var(v) = G = σ²[(I − ρW)'(I − ρW)]⁻¹."""

from typing import NamedTuple

import numpy as np

from saelib.models.core.area_level import Areas
from saelib.models.core.optimise import fisher_scoring, inverse_information
from saelib.tables.checks import Floats

MAX_RHO = 0.99


class SpatialFit(NamedTuple):
    sigma2: float
    rho: float
    shape: Floats
    shape_slope: Floats
    v_inverse: Floats
    beta: Floats
    covariance: Floats
    log_likelihood: float
    full_log_likelihood: float
    score: Floats
    information: Floats


def _inverse(matrix: Floats) -> tuple[Floats, float]:
    """The inverse and log determinant of a positive definite matrix."""
    # NumPy's routines only: SciPy has its own pool of threads, and the two pools get in each other's way.
    return np.linalg.inv(matrix), 2 * float(np.log(np.diag(np.linalg.cholesky(matrix))).sum())


def fit_spatial(areas: Areas, w: Floats, start: float) -> tuple[SpatialFit, bool]:
    """REML for (σ², ρ). Areas with no sample stay in W, since effects pass through them."""
    x, y, psi, penalty, _ = areas.take(areas.sampled)
    seen = np.ix_(areas.sampled, areas.sampled)
    both_ways = w + w.T
    squared = w.T @ w

    def evaluate(theta: Floats) -> SpatialFit:
        sigma2, rho = theta
        shape = np.linalg.inv(np.eye(len(w)) - rho * both_ways + rho**2 * squared)
        shape_slope = shape @ (both_ways - 2 * rho * squared) @ shape
        v_inverse, log_determinant = _inverse(sigma2 * shape[seen] + np.diag(psi))
        v_x = v_inverse @ x
        covariance = np.linalg.inv(x.T @ v_x + penalty * np.eye(x.shape[1]))
        p = v_inverse - v_x @ covariance @ v_x.T
        p_y = p @ y
        slopes = [shape[seen], sigma2 * shape_slope[seen]]
        products = [p @ slope for slope in slopes]
        score = [p_y @ slope @ p_y - np.trace(product) for slope, product in zip(slopes, products, strict=True)]
        information = [[np.einsum("ij,ji->", a, b) for b in products] for a in products]
        full = -(log_determinant + y @ p_y + len(y) * np.log(2 * np.pi)) / 2
        return SpatialFit(
            sigma2=sigma2,
            rho=rho,
            shape=shape,
            shape_slope=shape_slope,
            v_inverse=v_inverse,
            beta=covariance @ v_x.T @ y,
            covariance=covariance,
            log_likelihood=full + np.linalg.slogdet(covariance)[1] / 2,
            full_log_likelihood=full,
            score=np.array(score) / 2,
            information=np.array(information) / 2,
        )

    return fisher_scoring(evaluate, np.array([start, 0.0]), lambda t: np.clip(t, [0, -MAX_RHO], [np.inf, MAX_RHO]))


class SpatialPrediction(NamedTuple):
    estimate: Floats
    gamma: Floats
    mse: Floats
    mse_variance: Floats


def predict_spatial(areas: Areas, w: Floats, fit: SpatialFit) -> SpatialPrediction:
    """The spatial EBLUP and its MSE g1 + g2 + 2·g3 − g4 (Singh, Shukla and Kundu 2005)."""

    def diagonal(left: Floats, right: Floats) -> Floats:
        return np.einsum("ij,ij->i", left, right)

    v_inverse = np.zeros_like(w)
    v_inverse[np.ix_(areas.sampled, areas.sampled)] = fit.v_inverse
    g = fit.sigma2 * fit.shape
    gain = g @ v_inverse
    b = np.eye(len(w)) - gain
    synthetic = areas.x @ fit.beta
    estimate = synthetic + gain @ np.nan_to_num(areas.y - synthetic)

    theta_covariance = inverse_information(fit.information)
    b_x = b @ areas.x
    b_slopes = np.array([b @ fit.shape, fit.sigma2 * b @ fit.shape_slope])
    g1 = diagonal(b, g)
    g2 = diagonal(b_x @ fit.covariance, b_x)
    g3 = np.einsum("kij,kij->i", b_slopes @ v_inverse, np.tensordot(theta_covariance, b_slopes, 1))
    # G is not linear in ρ, which biases g1 by g4.
    squared = w.T @ w
    curvature = 2 * (fit.shape_slope @ (w + w.T - 2 * fit.rho * squared) - fit.shape @ squared) @ fit.shape
    bias = 2 * theta_covariance[0, 1] * fit.shape_slope + theta_covariance[1, 1] * fit.sigma2 * curvature
    g4 = diagonal(b @ bias, b) / 2
    # With few areas ρ is barely known and the expansion can fail; the floor keeps it from claiming precision.
    mse = np.maximum(g1 + g2 + 2 * g3 - g4, np.where(areas.sampled, g1 / 2, g1) + g2)

    # The predictor misses these shares of the area effects, which gives the slopes of g1 + g2 in σ² and ρ.
    missed = b - b_x @ fit.covariance @ (areas.x.T @ v_inverse)
    slopes = np.array([diagonal(missed @ slope, missed) for slope in (fit.shape, fit.sigma2 * fit.shape_slope)])
    mse_variance = np.einsum("ki,ki->i", slopes, theta_covariance @ slopes)
    return SpatialPrediction(estimate, np.diag(gain).copy(), mse, mse_variance)
