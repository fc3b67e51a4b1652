"""Expectation propagation (Minka 2001), for models that are Fay-Herriot but for one part that is not normal.

Each area is replaced by the normal observation (y, ψ) that would teach the model the same, so that the formulas of
Fay-Herriot apply. It draws no random numbers.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from saelib.models.core.area_level import Areas
from saelib.models.core.mixed import Groups, Mixed, Regression
from saelib.tables.checks import Floats, Mask

_NEGLIGIBLE = 9  # values of σ² with under exp(-9) of the peak's density are left out
_LEAST_PRECISION = 1e-4


class Normal(NamedTuple):
    mean: Floats
    variance: Floats

    def log_density(self, value: Floats) -> Floats:
        """At a row of values for each area, less a constant."""
        variance = self.variance[:, None]
        return -((value - self.mean[:, None]) ** 2 / variance + np.log(variance)) / 2


# From what the other areas say, and what the normal observation implies, to the exact posterior and its log evidence.
Tilt: TypeAlias = Callable[[Normal, Normal], tuple[Normal, Floats]]


class MatchedFit(NamedTuple):
    """The fit at one σ². `areas` has the normal observations, and `cavity` is what the other areas say of each."""

    sigma2: float
    areas: Areas
    regression: Regression
    cavity: Normal
    posterior: Normal
    log_likelihood: float
    converged: bool


def largest_gap(exact: Normal, implied: Normal, cavity: Normal) -> float:
    gap = np.abs(exact.mean - implied.mean) + np.abs(np.sqrt(exact.variance) - np.sqrt(implied.variance))
    return float((gap / np.sqrt(cavity.variance)).max())


def observation_for(sampled: Mask, cavity: Normal, implied: Normal, exact: Normal) -> Normal:
    """The (y, ψ) that turns `cavity` into `exact`. No step cuts the `implied` variance by more than ten times."""
    precision = 1 / np.maximum(exact.variance, implied.variance / 10) - 1 / cavity.variance
    psi = np.where(sampled, 1 / np.maximum(precision, _LEAST_PRECISION), np.nan)
    return Normal(cavity.mean + (exact.mean - cavity.mean) * (1 + psi / cavity.variance), psi)


def match(tilt: Tilt, areas: Areas, sigma2: float, groups: Groups | None) -> MatchedFit:
    """Adjust each (y, ψ) until it gives its area the posterior mean and variance that `tilt` finds."""
    group, tau2 = groups or (None, 0.0)
    sampled = areas.sampled
    for _ in range(100):
        model = Mixed(areas, group)
        fit = model.regress(sigma2, tau2, areas.penalty)
        y = np.nan_to_num(areas.y)
        psi = np.where(sampled, areas.psi, np.inf)
        leverage = fit.synthetic_variance / (sigma2 + psi)  # the area's own part in its synthetic estimate
        cavity = Normal(
            (fit.synthetic - leverage * y) / (1 - leverage), sigma2 + fit.synthetic_variance / (1 - leverage)
        )
        gamma = cavity.variance / (cavity.variance + psi)
        implied = Normal(cavity.mean + gamma * (y - cavity.mean), (1 - gamma) * cavity.variance)

        exact, log_integral = tilt(cavity, implied)
        if converged := largest_gap(exact, implied, cavity) < 1e-3:
            break
        y, psi = observation_for(sampled, cavity, implied, exact)
        areas = areas._replace(y=y, psi=psi)

    # The normal model's likelihood, corrected in each area by what the exact one makes of the same prediction.
    as_normal = Normal(cavity.mean, cavity.variance + psi).log_density(y[:, None])[:, 0]
    log_likelihood = model.log_likelihood(sigma2, tau2, areas.penalty) + (log_integral - as_normal)[sampled].sum()
    return MatchedFit(sigma2, areas, fit, cavity, exact, float(log_likelihood), converged)


def over_steps(
    start: MatchedFit, step: float, refit: Callable[[Areas, float], MatchedFit], log_prior: Callable[[float], float]
) -> tuple[list[MatchedFit], Floats]:
    """Fits at even steps of log σ², out from the start until they cease to matter, and their probabilities."""

    def log_posterior(fit: MatchedFit) -> float:
        return float(fit.log_likelihood + log_prior(fit.sigma2) + np.log(fit.sigma2))  # the steps grow with σ²

    fits = [start]
    for factor in np.exp([step, -step]):
        last = start
        while log_posterior(last) > max(map(log_posterior, fits)) - _NEGLIGIBLE:
            last = refit(last.areas, last.sigma2 * factor)
            fits.append(last)
    return fits, special.softmax([log_posterior(fit) for fit in fits])
