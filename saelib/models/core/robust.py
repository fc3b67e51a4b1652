"""Fay-Herriot with area effects from Student's t, so that a few areas may lie far out (Bell and Huang 2006).

An effect is normal with variance σ²/λ, where each area draws its own λ from Gamma(ν/2, ν/2). A small λ is an outlying
area. So, given its regression, an area is a mixture of Fay-Herriot's formulas over a grid of λ.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from saelib.models.core import propagation
from saelib.models.core.area_level import Areas
from saelib.models.core.bayes import Mixture
from saelib.models.core.mixed import Groups
from saelib.models.core.propagation import MatchedFit, Normal
from saelib.tables.checks import Floats

DEGREES = 3  # ν: the heaviest tails that leave the effects a variance
_LAMBDA = np.exp(np.arange(-12, 3, 0.75))
_LOG_PRIOR = special.log_softmax(DEGREES / 2 * (np.log(_LAMBDA) - _LAMBDA))[:, None]


class GivenLambda(NamedTuple):
    """Arrays of (λ, areas): the posterior `chance` of each λ, and at it the `total` variance of the `residual`."""

    chance: Floats
    total: Floats
    residual: Floats
    log_evidence: Floats


def given_lambda(areas: Areas, sigma2: float, others: Normal) -> GivenLambda:
    """`others` is what the other areas say of each one's regression. An area with no sample keeps its prior."""
    total = others.variance + areas.z2 * sigma2 / _LAMBDA[:, None] + np.where(areas.sampled, areas.psi, np.inf)
    residual = np.nan_to_num(areas.y - others.mean)
    log_joint = _LOG_PRIOR - np.where(areas.sampled, residual**2 / total + np.log(total), 0) / 2
    peak = log_joint.max(axis=0)
    joint = np.exp(log_joint - peak)
    return GivenLambda(joint / joint.sum(axis=0), total, residual, peak + np.log(joint.sum(axis=0)))


def fit_at(areas: Areas, start: Areas, sigma2: float, groups: Groups | None) -> MatchedFit:
    """The regression at one σ². An outlying area becomes a normal observation that is given little weight."""

    def tilt(others: Normal, _: Normal) -> tuple[Normal, Floats]:
        chance, total, residual, log_evidence = given_lambda(areas, sigma2, others)
        gamma = others.variance / total
        regression = Mixture(chance, others.mean + gamma * residual, (1 - gamma) * others.variance)
        return Normal(regression.mean, np.minimum(regression.variance, others.variance)), log_evidence

    return propagation.match(tilt, start, 0.0, groups)._replace(sigma2=sigma2)


def over_sigma(areas: Areas, groups: Groups | None) -> tuple[list[MatchedFit], Floats]:
    """With the cautious prior of hierarchical Bayes. The variance of y must be about 1."""
    typical = np.nanmedian(areas.psi)
    fits = [fit_at(areas, areas._replace(psi=areas.psi + 1), 1.0, groups)]

    def log_prior(sigma2: float) -> float:
        return float(-np.log1p(typical / sigma2))

    def loss(log_sigma2: float) -> float:
        fits.append(fit_at(areas, fits[-1].areas, np.exp(log_sigma2), groups))
        return -(fits[-1].log_likelihood + log_prior(fits[-1].sigma2) + log_sigma2)

    optimize.minimize_scalar(loss, bounds=(-16, 4), options={"xatol": 0.1})
    gamma = fits[-1].sigma2 / (fits[-1].sigma2 + areas.psi)
    step = min(np.sqrt(4 / np.nansum(gamma**2)), 0.7)  # about the posterior's standard deviation
    return propagation.over_steps(fits[-1], step, lambda last, sigma2: fit_at(areas, last, sigma2, groups), log_prior)


class RobustAreas(NamedTuple):
    """The posterior of θ and of the effect v, and the means of γ and of the weight 1/(σ²/λ + ψ) in the regression."""

    theta: Mixture
    effect: Mixture
    sigma: Floats  # of each component of those mixtures
    gamma: Floats
    weight: Floats


def posterior(areas: Areas, fits: list[MatchedFit], probability: Floats) -> RobustAreas:
    """Mixed over σ² and λ."""
    parts = []
    for fit, of_sigma in zip(fits, probability, strict=True):
        chance, total, residual, _ = given_lambda(areas, fit.sigma2, fit.cavity)
        of_effect = areas.z2 * fit.sigma2 / _LAMBDA[:, None]
        prior_variance = fit.cavity.variance + of_effect
        gamma = prior_variance / total
        theta = fit.cavity.mean + gamma * residual, np.where(areas.sampled, gamma * areas.psi, prior_variance)
        effect = of_effect / total * residual, of_effect * (1 - of_effect / total)
        parts.append((of_sigma * chance, *theta, *effect, gamma, 1 / (total - fit.cavity.variance)))
    chance, *moments, gamma, weight = map(np.vstack, zip(*parts, strict=True))
    sigma = np.sqrt(areas.z2 * np.repeat([fit.sigma2 for fit in fits], len(_LAMBDA))[:, None])
    mixtures = Mixture(chance, *moments[:2]), Mixture(chance, *moments[2:])
    return RobustAreas(*mixtures, sigma, (chance * gamma).sum(axis=0), (chance * weight).sum(axis=0))


def chance_of_lying_out(found: RobustAreas) -> Floats:
    """That an area's effect is outside the range that holds 95% of all effects."""
    limit = special.stdtrit(DEGREES, 0.975) * found.sigma
    chance, means, variances = found.effect
    sd = np.sqrt(variances)
    return (chance * (special.ndtr((means - limit) / sd) + special.ndtr((-means - limit) / sd))).sum(axis=0)
