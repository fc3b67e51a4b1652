"""The Rao-Yu model: y = x'β + v + u + e for each area and year, where v lasts and u is autoregressive.

Areas are independent, so every matrix is a stack of small blocks: one for each area, of years by years.
"""

from typing import NamedTuple

import numpy as np

from saelib.models.core.optimise import fisher_scoring, inverse_information
from saelib.models.core.panel_matrix import PanelMatrix
from saelib.models.core.shared_errors import square_root
from saelib.tables.checks import Floats

_HIGHEST_RHO = 0.9999
_FEWEST_DEGREES = 5  # a change's count is often near 0, and intervals on fewer than these cover 98% or more


class Panel(NamedTuple):
    """`y` and `psi` are areas by years, and NaN with no sample. `x` is the design matrix.

    `lags` are the distances between the years. The areas with a `share` make up the level that they all have in common.
    """

    x: PanelMatrix
    y: Floats
    psi: Floats
    lags: Floats
    share: Floats

    @property
    def has_rho(self) -> bool:
        """It takes two different lags to tell a fading effect from a lasting one."""
        seen = ~np.isnan(self.y)
        return len(np.unique(self.lags[seen.T @ seen])) > 2


class PanelFit(NamedTuple):
    """Generalised least squares at θ = (σ²ᵥ, σ²ᵤ, ρ). `slopes` are those of G in θ, and `weight` is V⁻¹."""

    theta: Floats
    penalty: Floats | float
    g: Floats
    slopes: Floats
    weight: Floats
    beta: Floats
    covariance: Floats
    residual: Floats
    log_likelihood: float
    score: Floats
    information: Floats


def fit_at(panel: Panel, theta: Floats, penalty: Floats | float = 0.0) -> PanelFit:
    """The likelihood is the restricted one, less a constant and ½ Σ log penalty."""
    lasting, passing, rho = theta
    lags = panel.lags
    rho_slope = lags * rho ** np.where(lags > 0, lags - 1, 0) if panel.has_rho else 0 * lags
    slopes = np.array([np.ones_like(lags), rho**lags, passing * rho_slope])
    g = lasting + passing * rho**lags

    # V⁻¹ = D(I + DGD)⁻¹D with D = Ψ^-½. A year with no sample has a zero in D, and so no weight.
    root = np.nan_to_num(panel.psi**-0.5)
    outer = root[:, :, None] * root[:, None, :]
    inner = np.eye(len(g)) + outer * g
    weight = outer * np.linalg.inv(inner)

    y = np.nan_to_num(panel.y)
    weighted = panel.x.after(weight)
    precision = panel.x.cross(weighted) + penalty * np.eye(panel.x.columns)
    covariance = np.linalg.inv(precision)
    beta = covariance @ weighted.transposed_times(y[:, :, None])[:, 0]
    residual = y - panel.x @ beta
    scaled = np.einsum("ist,it->is", weight, residual)
    squares = np.vdot(residual, scaled) + beta @ (penalty * beta)
    log_likelihood = -(np.linalg.slogdet(inner)[1].sum() + np.linalg.slogdet(precision)[1] + squares) / 2

    # The score is ½ tr[G'(Py y'P − P)], where P is V⁻¹ less what estimating β takes from it.
    taken = weighted.quadratic(covariance).sum(axis=0)
    score = np.tensordot(slopes, scaled.T @ scaled - weight.sum(axis=0) + taken) / 2
    weighted_slopes = weight @ slopes[:, None]
    information = np.tensordot(weighted_slopes, weighted_slopes, ([1, 2, 3], [1, 3, 2])) / 2
    return PanelFit(
        theta=theta,
        penalty=penalty,
        g=g,
        slopes=slopes,
        weight=weight,
        beta=beta,
        covariance=covariance,
        residual=residual,
        log_likelihood=float(log_likelihood),
        score=score,
        information=information,
    )


def reml(panel: Panel) -> tuple[PanelFit, bool]:
    """The likelihood can peak at more than one ρ, so the search starts from several. y must be of about unit size."""
    odd_lags = (panel.lags % 1 == 0).all() and (panel.lags % 2 == 1).any()  # or a negative ρ has no meaning
    lowest = np.array([0, 0, -_HIGHEST_RHO if odd_lags else 1e-6])
    highest = np.array([np.inf, np.inf, _HIGHEST_RHO])
    step = panel.lags[panel.lags > 0].min()
    starts = [0.3 ** (1 / step), 0.8 ** (1 / step), *([-0.4] if odd_lags else [])]
    if not panel.has_rho:
        starts = [0.0]
        lowest[2] = 0.0
    fits = [
        fisher_scoring(
            lambda theta: fit_at(panel, theta), np.array([0.2, 0.2, rho]), lambda theta: np.clip(theta, lowest, highest)
        )
        for rho in starts
    ]
    return max(fits, key=lambda found: found[0].log_likelihood + 1e-6 * found[1])


class PanelPrediction(NamedTuple):
    """Each area's path, and the covariance of its errors over the years."""

    estimate: Floats
    error: Floats


class Paths(NamedTuple):
    """Predictions as they are, and `net` of each year's common level. `gamma` is each sample's weight."""

    whole: PanelPrediction
    net: PanelPrediction
    gamma: Floats


def squared_errors(error: Floats) -> Floats:
    """From covariances over the years: the MSE of each level on the diagonal, and of each change off it."""
    own = np.diagonal(error, axis1=-2, axis2=-1)
    return own[..., :, None] + own[..., None, :] - 2 * error + np.eye(own.shape[-1]) * error


def predict(panel: Panel, fit: PanelFit) -> Paths:
    """x'β̂ + GV⁻¹(y − x'β̂), with the errors g1 + g2 that it has at known θ."""
    gain = fit.g @ fit.weight
    estimate = panel.x @ fit.beta + np.einsum("ist,it->is", gain, fit.residual)
    rest = np.eye(len(fit.g)) - gain
    psi = np.nan_to_num(panel.psi)[:, None, :]
    # This is G − GV⁻¹G, written as a sum so that rounding cannot make it negative.
    g1 = rest @ fit.g @ rest.transpose(0, 2, 1) + (gain * psi) @ gain.transpose(0, 2, 1)
    leverage = panel.x.after(rest)
    g2 = leverage.quadratic(fit.covariance)

    # Net of the common level, each area's leverage is less the mean leverage.
    share = panel.share
    common = leverage.mean(share)
    with_common = leverage @ (fit.covariance @ common.T)
    net_g1 = (1 - 2 * share[:, None, None]) * g1 + np.tensordot(share**2, g1, 1)
    net_g2 = g2 - with_common - with_common.transpose(0, 2, 1) + common @ fit.covariance @ common.T
    net = PanelPrediction(estimate - share @ estimate, net_g1 + net_g2)
    return Paths(PanelPrediction(estimate, g1 + g2), net, np.diagonal(gain, axis1=1, axis2=2))


def left_out_residuals(fit: PanelFit) -> Floats:
    """Each residual less what the area's other years predict of it, standardised. NaN with no sample."""
    precision = np.diagonal(fit.weight, axis1=1, axis2=2)
    return np.asarray(
        np.einsum("ist,it->is", fit.weight, fit.residual) / np.sqrt(np.where(precision > 0, precision, np.nan))
    )


def shared_root(panel: Panel, fit: PanelFit) -> Floats:
    """A matrix L such that LL' is the covariance that comes from β, with a row for each area and year."""
    rest = np.eye(len(fit.g)) - fit.g @ fit.weight
    return (panel.x.after(rest) @ square_root(fit.covariance)).reshape(panel.y.size, -1)


def allowing_for_theta(fit: PanelFit, paths: Paths) -> tuple[Paths, Floats]:
    """Add 2·g3, for θ being an estimate. Also give Var(MSE)/MSE², laid out as `squared_errors` is."""
    uncertainty = inverse_information(fit.information)
    rest = np.eye(len(fit.g)) - fit.g @ fit.weight
    moved = rest @ fit.slopes[:, None]
    g3 = (moved @ fit.weight @ np.tensordot(uncertainty, moved, 1).transpose(0, 1, 3, 2)).sum(axis=0)
    g1_slopes = squared_errors(moved @ rest.transpose(0, 2, 1))
    whole, net = (part._replace(error=part.error + 2 * g3) for part in (paths.whole, paths.net))
    variance = (g1_slopes * np.tensordot(uncertainty, g1_slopes, 1)).sum(axis=0)
    relative_mse_variance = variance / np.maximum(squared_errors(whole.error) ** 2, 1e-200)
    return Paths(whole, net, paths.gamma), np.minimum(relative_mse_variance, 2 / _FEWEST_DEGREES)
