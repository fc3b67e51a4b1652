"""Fay-Herriot with more that is random: y = x'β + u + v + e, where u is shared by a group of areas.

A slope with a prior variance λ adds 1/λ to the diagonal of X'V⁻¹X, its `penalty`, which shrinks it towards zero.
Each group's effect u, of variance τ², shrinks the group's mean residual just as v shrinks an area's.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse
from scipy.linalg import lapack

from saelib.models.core.area_level import Areas
from saelib.models.core.clusters import Assignment
from saelib.models.core.shared_errors import Loadings, SharedErrors, by_group, square_root
from saelib.tables.checks import Floats, Mask


class Groups(NamedTuple):
    """Each area's group, or its memberships, and the variance τ² between groups."""

    number: Assignment
    variance: float


class Regression(NamedTuple):
    """The fit at one σ². `synthetic` is x'β̂ + û for every area, and its error has variance `synthetic_variance`."""

    beta: Floats
    covariance: Floats
    synthetic: Floats
    synthetic_variance: Floats


class _WeightedSums(NamedTuple):
    """What depends on σ² alone. With W = diag 1/(σ² + ψ) and memberships Z: [X y]'W[X y], [X y]'WZ, Z'WZ, −log |W|."""

    products: Floats
    by_group: Floats
    precision: Floats  # only its diagonal, unless groups share areas
    log_determinant: float


class Mixed:
    """A sample, ready to be fitted at many variances. An area with no sample simply has no weight."""

    def __init__(self, areas: Areas, group: Assignment | None = None) -> None:
        self._x = areas.x
        self._group = group
        rows = np.flatnonzero(areas.sampled)
        self._memberships = group[rows] if group is not None and group.ndim > 1 else None
        if group is not None and group.ndim == 1:
            rows = rows[np.argsort(group[rows], kind="stable")]
            self._present, self._starts = np.unique(group[rows], return_index=True)
        x = areas.x[rows]
        y = areas.y[rows]
        self._psi = areas.psi[rows]
        self._z2 = np.broadcast_to(areas.z2, len(areas.y))[rows]
        # Taking out a first fit changes nothing but the rounding, which a large mean would otherwise swamp.
        self._first_fit = np.zeros(x.shape[1])
        self._first_fit[areas.free] = np.linalg.lstsq(x[:, areas.free], y)[0]
        self._rows = np.ascontiguousarray(np.vstack([x.T, y - x @ self._first_fit]))
        self._latest: dict[float, _WeightedSums] = {}

    def _sums_at(self, sigma2: float) -> _WeightedSums:
        """The latest are kept, since a search for the variances tries several τ² and λ at one σ²."""
        if sigma2 not in self._latest:
            weight = 1 / (self._z2 * sigma2 + self._psi)
            weighted = self._rows * weight
            sums = precision = np.empty(0)
            if self._memberships is not None:
                sums = weighted @ self._memberships
                precision = (self._memberships.T * weight) @ self._memberships
            elif self._group is not None:
                sums = np.add.reduceat(weighted, self._starts, axis=1)
                precision = np.add.reduceat(weight, self._starts)
            products = weighted @ self._rows.T
            self._latest = {sigma2: _WeightedSums(products, sums, precision, -float(np.log(weight).sum()))}
        return self._latest[sigma2]

    def _products(self, sigma2: float, tau2: float, penalty: Floats | float) -> tuple[Floats, float, Floats, Floats]:
        """[X y]'V⁻¹[X y] with the penalty, log |V|, and each sampled group's weighted sums and error variance."""
        products, sums, precision, log_determinant = self._sums_at(sigma2)
        products = products.copy()
        error = np.empty(0)
        if self._memberships is not None:  # the groups then share areas, so their errors are a matrix
            scaled_precision = np.eye(len(precision)) + tau2 * precision
            error = tau2 * np.linalg.inv(scaled_precision)
            products -= sums @ error @ sums.T
            log_determinant += float(np.linalg.slogdet(scaled_precision)[1])
        elif self._group is not None:
            error = tau2 / (1 + tau2 * precision)
            products -= (sums * error) @ sums.T
            log_determinant += float(np.log(tau2 / error).sum())
        products.flat[: -1 : len(products) + 1] += penalty
        return products, log_determinant, sums, error

    def log_likelihood(self, sigma2: float, tau2: float, penalty: Floats | float) -> float:
        """The restricted one, less a constant and ½ Σ log penalty."""
        products, log_determinant, _, _ = self._products(sigma2, tau2, penalty)
        # The squares of Cholesky's diagonal multiply to |X'V⁻¹X|, but for the last, which is the residuals' y'Py.
        factor, failed_at = lapack.dpotrf(products, lower=True)
        if 0 < failed_at < len(products):
            return -np.inf
        diagonal = factor.diagonal()
        squares = 0.0 if failed_at else diagonal[-1] ** 2
        return -float(log_determinant + 2 * np.log(diagonal[:-1]).sum() + squares) / 2

    def regress(self, sigma2: float, tau2: float, penalty: Floats | float) -> Regression:
        """Generalised least squares."""
        products, _, sums, error = self._products(sigma2, tau2, penalty)
        covariance = np.linalg.inv(products[:-1, :-1])
        step = covariance @ products[:-1, -1]
        means = self._group_means(sums, error)
        leverage = self._x - means[:, :-1]
        beta = self._first_fit + step
        variance = np.einsum("ij,ij->i", leverage @ covariance, leverage) + self._group_errors(error, tau2)
        return Regression(beta, covariance, self._x @ beta + means[:, -1] - means[:, :-1] @ step, variance)

    def shared_root(self, sigma2: float, tau2: float, penalty: Floats | float) -> Loadings:
        """A matrix L such that LL' is the covariance of the synthetic estimates' errors."""
        products, _, sums, error = self._products(sigma2, tau2, penalty)
        leverage = self._x - self._group_means(sums, error)[:, :-1]
        parts = [leverage @ square_root(np.linalg.inv(products[:-1, :-1]))]
        if self._group is not None and self._memberships is not None:
            parts.append(self._group @ square_root(error))
        elif self._group is not None:
            parts.append(by_group(np.sqrt(self._group_errors(error, tau2)), self._group))
        return sparse.hstack([sparse.csr_array(part) for part in parts], format="csr")

    def _group_means(self, sums: Floats, error: Floats) -> Floats:
        """For each area, its group's shrunk means of [X y]."""
        if self._group is None:
            return np.zeros((1, len(self._rows)))
        if self._memberships is not None:
            return np.asarray(self._group @ error @ sums.T)
        means = np.zeros((self._group.max() + 1, len(sums)))
        means[self._present] = (sums * error).T
        return means[self._group]

    def _group_errors(self, error: Floats, tau2: float) -> Floats:
        """For each area, the variance of its group's effect, if β were known."""
        if self._group is None:
            return np.zeros(len(self._x))
        if self._memberships is not None:
            return np.asarray(np.einsum("ij,ij->i", self._group @ error, self._group))
        errors = np.full(self._group.max() + 1, tau2)
        errors[self._present] = error
        return errors[self._group]


def regress(areas: Areas, sigma2: float, groups: Groups | None = None) -> Regression:
    number, tau2 = groups or (None, 0.0)
    return Mixed(areas, number).regress(sigma2, tau2, areas.penalty)


def shared_errors(areas: Areas, sigma2: float, groups: Groups | None, gamma: Floats, mse: Floats) -> SharedErrors:
    """Each estimate takes 1 − γ of the error of its synthetic estimate."""
    return SharedErrors(partial(_shared_root, areas, sigma2, groups), (1 - gamma) / np.sqrt(np.maximum(mse, 1e-300)))


def _shared_root(areas: Areas, sigma2: float, groups: Groups | None) -> Loadings:
    number, tau2 = groups or (None, 0.0)
    return Mixed(areas, number).shared_root(sigma2, tau2, areas.penalty)


class Estimated(NamedTuple):
    """`areas` has the estimated penalty. The `log_posterior` is for comparing sets of covariates."""

    areas: Areas
    groups: Groups | None
    sigma2: float
    log_posterior: float


def estimate_variances(areas: Areas, shrunk: Mask | None, group: Assignment | None = None) -> Estimated:
    """The most probable σ², τ² and the one λ of the `shrunk` columns, none of which can come out as zero.

    Each of the three standard deviations has an exponential prior, whose mean is that of all the variation in y.
    """
    shrunk = np.zeros(areas.x.shape[1], dtype=bool) if shrunk is None else shrunk
    total = float(np.nanvar(areas.y) + np.nanmedian(areas.psi))
    x_variance = areas.x[areas.sampled][:, shrunk].var(axis=0).sum() or 1.0
    wanted = np.array([True, shrunk.any(), group is not None])
    model = Mixed(areas, group)
    penalised = ~areas.free

    def variances(logs: Floats) -> tuple[float, float, Floats]:
        shares = np.ones(3)
        shares[wanted] = np.exp(logs)
        sigma2, slopes, tau2 = total * shares
        return sigma2, tau2, np.where(shrunk, x_variance / slopes, areas.penalty)

    def log_posterior(logs: Floats) -> float:
        sigma2, tau2, penalty = variances(logs)
        prior = np.log(penalty[penalised]).sum() / 2 + (logs / 2 - np.exp(logs / 2)).sum()
        return model.log_likelihood(sigma2, tau2, penalty) + float(prior)

    logs = maximise(log_posterior, np.log([0.3, 0.2, 0.1])[wanted], int(areas.sampled.sum()))
    sigma2, tau2, penalty = variances(logs)
    return Estimated(
        areas._replace(penalty=penalty), None if group is None else Groups(group, tau2), sigma2, log_posterior(logs)
    )


def maximise(log_posterior: Callable[[Floats], float], start: Floats, areas: int) -> Floats:
    """The log variances at a posterior's mode. Dividing by the number of `areas` keeps the first step short."""
    at_start = log_posterior(start)
    steps = 1e-6 * np.eye(len(start))

    def loss_and_gradient(logs: Floats) -> tuple[float, Floats]:
        here = log_posterior(logs)
        # σ² comes first among the variances. Stepping it last lets the other steps reuse the sums of `here`.
        gradient = np.array([log_posterior(logs + step) - here for step in steps[::-1]])[::-1] / 1e-6
        return (at_start - here) / areas, -gradient / areas

    options = {"ftol": 1e-11, "gtol": 1e-4 / areas}
    found = optimize.minimize(loss_and_gradient, start, jac=True, bounds=[(-20, 8)] * len(start), options=options)
    return np.asarray(found.x)
