"""Fay-Herriot with more that is random: y = x'β + u + v + e, where u is shared by a group of areas.

A slope with a prior variance λ adds 1/λ to the diagonal of X'V⁻¹X, its `penalty`, which shrinks it towards zero.
Each group's effect u, of variance τ², shrinks the group's mean residual just as v shrinks an area's.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from saelib._methods.core.area_level import Areas
from saelib._tables.checks import Floats, Integers, Mask


class Groups(NamedTuple):
    """Each area's group, numbered from 0, and the variance τ² between groups."""

    number: Integers
    variance: float


class Regression(NamedTuple):
    """The fit at one σ². `synthetic` is x'β̂ + û for every area, and its error has variance `synthetic_variance`."""

    sigma2: float
    beta: Floats
    covariance: Floats
    log_likelihood: float
    weight: Floats
    residual: Floats
    synthetic: Floats
    leverage: Floats
    group_error: Floats

    @property
    def synthetic_variance(self) -> Floats:
        return np.einsum("ij,ij->i", self.leverage @ self.covariance, self.leverage) + self.group_error


def regress(areas: Areas, sigma2: float, groups: Groups | None = None) -> Regression:
    """Generalised least squares, with the restricted log likelihood less a constant. No sample means no weight."""
    x, y, weight = areas.x, np.nan_to_num(areas.y), np.nan_to_num(1 / (sigma2 + areas.psi))
    log_determinant = -np.log(weight[areas.sampled]).sum()
    leverage, y_shared, group_error = x, np.zeros(len(y)), np.zeros(len(y))
    if groups is not None:
        total = np.bincount(groups.number, weight)
        error = groups.variance / (1 + groups.variance * total)
        leverage = x - (error[:, None] * _group_sums(groups.number, weight, x))[groups.number]
        y_shared = (error * np.bincount(groups.number, weight * y))[groups.number]
        group_error = error[groups.number]
        log_determinant += np.log1p(groups.variance * total).sum()

    weighted = leverage.T * weight  # X'V⁻¹
    precision = weighted @ x + areas.penalty * np.eye(x.shape[1])
    covariance = np.linalg.inv(precision)
    beta = covariance @ (weighted @ y)
    synthetic = leverage @ beta + y_shared
    residual = (y - synthetic) * areas.sampled

    penalty = np.asarray(areas.penalty)
    log_determinant += np.linalg.slogdet(precision)[1] - np.log(penalty[penalty > 0]).sum()
    squares = (weight * residual) @ (y - x @ beta) + beta @ (penalty * beta)
    log_likelihood = -float(log_determinant + squares) / 2
    return Regression(sigma2, beta, covariance, log_likelihood, weight, residual, synthetic, leverage, group_error)


def _group_sums(number: Integers, weight: Floats, x: Floats) -> Floats:
    cells = number[:, None] * x.shape[1] + np.arange(x.shape[1])
    return np.bincount(cells.ravel(), (weight[:, None] * x).ravel()).astype(float).reshape(-1, x.shape[1])


class Estimated(NamedTuple):
    """`areas` has the estimated penalty. `height` is the log posterior, for comparing sets of covariates."""

    areas: Areas
    groups: Groups | None
    fit: Regression
    height: float


def estimate_variances(areas: Areas, shrunk: Mask | None, group: Integers | None = None) -> Estimated:
    """The most probable σ², τ² and the one λ of the `shrunk` columns, none of which can come out as zero.

    Each of the three standard deviations has an exponential prior, whose mean is that of all the variation in y.
    """
    shrunk = np.zeros(areas.x.shape[1], dtype=bool) if shrunk is None else shrunk
    total = float(np.nanvar(areas.y) + np.nanmedian(areas.psi))
    x_variance = areas.x[areas.sampled][:, shrunk].var(axis=0).sum() or 1.0
    wanted = np.array([True, shrunk.any(), group is not None])

    def at(logs: Floats) -> Estimated:
        shares = np.ones(3)
        shares[wanted] = np.exp(logs)
        sigma2, slopes, tau2 = total * shares
        penalised = areas._replace(penalty=np.where(shrunk, x_variance / slopes, areas.penalty))
        groups = None if group is None else Groups(group, tau2)
        fit = regress(penalised, sigma2, groups)
        return Estimated(penalised, groups, fit, fit.log_likelihood + float((logs / 2 - np.exp(logs / 2)).sum()))

    return at(climb(lambda logs: at(logs).height, np.log([0.3, 0.2, 0.1])[wanted], int(areas.sampled.sum())))


def climb(height: Callable[[Floats], float], start: Floats, areas: int) -> Floats:
    """The log variances at which a posterior peaks. Dividing by the number of `areas` keeps the first step short."""
    base, bounds = height(start), [(-20, 8)] * len(start)
    options = {"ftol": 1e-11, "gtol": 1e-4 / areas, "eps": 1e-6}
    return np.asarray(
        optimize.minimize(lambda logs: (base - height(logs)) / areas, start, bounds=bounds, options=options).x
    )
