"""Average the Rao-Yu model over all that its variances might be. They are often poorly known, above all σ²ᵤ."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from saelib.models.core.panel import Panel, PanelFit, PanelPrediction, Paths, fit_at, predict
from saelib.models.core.propagation import Normal, largest_gap, observation_for
from saelib.models.core.rates import Counts, tilt
from saelib.tables.checks import Floats, Integers

_PILOT_POINTS = 64
_POINTS = 128
_DEGREES = 6
_EVEN_STEPS = 1.2207440846057595 ** -np.arange(1.0, 4)  # multiples of these fill a cube evenly, with no random numbers


class PanelPrior(NamedTuple):
    """Coefficients in `family` 0 keep their `penalty`. Each other family shares a variance, of about `scale`."""

    penalty: Floats
    family: Integers
    scale: Floats


class AveragedPanel(NamedTuple):
    paths: Paths
    theta: Floats
    at_mode: PanelFit


def _theta_at(panel: Panel, parts: Floats) -> tuple[Floats, Floats]:
    """θ, and its slopes in the logs of the `parts`. Two years cannot tell what is carried over from what lasts."""
    lasting, carried, fresh = parts
    if not panel.has_rho:
        return np.array([lasting + carried, fresh, 0]), np.array([[lasting, 0, 0], [carried, 0, 0], [0, fresh, 0]])
    passing = carried + fresh
    step = panel.lags[panel.lags > 0].min()
    rho = (carried / passing) ** (1 / step)
    rho_slope = rho * fresh / passing / step
    return np.array([lasting, passing, rho]), np.array(
        [[lasting, 0, 0], [0, carried, rho_slope], [0, fresh, -rho_slope]]
    )


def _log_prior(parts: Floats) -> tuple[float, Floats]:
    """The log density of the logs of the `parts`, and its slopes. y is of about unit size.

    σᵥ has the prior exp(−σ). That of σᵤ is σ·exp(−σ), since a zero would claim that every change is known. That of ρ,
    over the shortest lag, is flat from 0 to 1.
    """
    lasting, carried, fresh = parts
    passing = carried + fresh
    log_density = np.log(np.sqrt(lasting) * carried * fresh / passing) - np.sqrt(lasting) - np.sqrt(passing)
    return log_density, np.append((1 - np.sqrt(lasting)) / 2, 1 - parts[1:] / passing * (1 + np.sqrt(passing) / 2))


def posterior_at(panel: Panel, prior: PanelPrior, point: Floats) -> tuple[PanelFit, float, Floats]:
    """The fit, the log posterior and its slope.

    An effect's variance has three parts: σ²ᵥ lasts, ρσ²ᵤ is carried over to the next survey, and the rest is fresh. The
    data say little of how the first two divide their sum. So a `point` holds the log of that sum, the log of the fresh
    part, the logit of the lasting share, and each family's log variance. On those axes the posterior is nearly normal.
    """
    shared, fresh = np.exp(point[:2])
    share = special.expit(point[2])
    of_families = np.exp(point[3:])
    parts = np.array([shared * share, shared * (1 - share), fresh])
    shrunk = prior.family > 0
    theta, theta_slopes = _theta_at(panel, parts)
    log_prior, prior_slopes = _log_prior(parts)
    penalty = np.where(shrunk, 1 / np.append(1, prior.scale * of_families)[prior.family], prior.penalty)
    fit = fit_at(panel, theta, penalty)

    log_posterior = fit.log_likelihood + np.log(penalty[shrunk]).sum() / 2 + log_prior
    log_posterior += (point[3:] / 2 - np.sqrt(of_families)).sum()
    of_parts = np.array([[1, 1, 0], [0, 0, 1], [1 - share, -share, 0]]) @ (theta_slopes @ fit.score + prior_slopes)
    excess = np.bincount(prior.family, penalty * (fit.beta**2 + fit.covariance.diagonal()) - 1, len(of_families) + 1)
    return fit, float(log_posterior), np.append(of_parts, (excess[1:] + 1 - np.sqrt(of_families)) / 2)


def posterior_mode(panel: Panel, prior: PanelPrior, start: Floats | None = None) -> Floats:
    def loss_and_gradient(point: Floats) -> tuple[float, Floats]:
        _, log_posterior, slope = posterior_at(panel, prior, point)
        return -log_posterior / len(panel.y), -slope / len(panel.y)

    start = np.array([-1.5, -2.5, 0, *[-2] * len(prior.scale)]) if start is None else start
    options = {"ftol": 1e-12, "gtol": 1e-2 / len(panel.y)}
    return np.asarray(
        optimize.minimize(loss_and_gradient, start, jac=True, bounds=[(-16, 12)] * len(start), options=options).x
    )


def _covariance_at_mode(panel: Panel, prior: PanelPrior, mode: Floats) -> Floats:
    """The covariance of θ's three axes that the posterior's curvature implies."""
    steps = 1e-3 * np.eye(len(mode))[:3]
    slopes = [posterior_at(panel, prior, mode + step)[2][:3] for step in [*steps, 0 * mode]]
    curvature = (slopes[3] - np.array(slopes[:3])) / 1e-3
    values, directions = np.linalg.eigh((curvature + curvature.T) / 2)
    return np.asarray(directions / np.maximum(values, 0.3) @ directions.T)


def _points_round(centre: Floats, spread: Floats, count: int) -> tuple[Floats, Floats]:
    """Even points of a t distribution on θ's three axes, and their log density."""
    t = special.stdtrit(_DEGREES, (0.5 + np.outer(np.arange(1, count // 2 + 1), _EVEN_STEPS)) % 1)
    t = np.vstack([t, -t])
    moves = np.pad(t @ np.linalg.cholesky(spread).T, [(0, 0), (0, len(centre) - 3)])
    return np.clip(centre + moves, -16, 12), -(_DEGREES + 1) / 2 * np.log1p(t**2 / _DEGREES).sum(axis=1)


def _points_of_posterior(panel: Panel, prior: PanelPrior, mode: Floats) -> tuple[Floats, Floats]:
    """The posterior is skewed, so points round its mode only show where its mean and spread are."""
    at_mode = _covariance_at_mode(panel, prior, mode)
    points, log_density = _points_round(mode, at_mode, _PILOT_POINTS)
    weight = special.softmax([posterior_at(panel, prior, point)[1] for point in points] - log_density)
    spread = np.cov(points[:, :3].T, aweights=weight, bias=True) + at_mode / 10  # in case a few have all the weight
    return _points_round(weight @ points, spread, _POINTS)


def average(panel: Panel, prior: PanelPrior, mode: Floats) -> AveragedPanel:
    """By importance sampling. The families' variances stay at the mode, `mode`."""
    best, highest, _ = posterior_at(panel, prior, mode)
    centre = predict(panel, best)
    total = 0.0
    sums = dict[str, Floats]()
    for point, log_density in zip(*_points_of_posterior(panel, prior, mode), strict=True):
        fit, log_posterior, _ = posterior_at(panel, prior, point)
        paths = predict(panel, fit)
        weight = np.exp(log_posterior - highest - log_density)
        terms = {"theta": fit.theta, "gamma": paths.gamma}
        for name, own, at_mode in [("whole", paths.whole, centre.whole), ("net", paths.net, centre.net)]:
            terms[name] = own.estimate - at_mode.estimate
            terms[f"{name} error"] = own.error + _outer(terms[name])
        sums = {name: sums.get(name, 0) + weight * term for name, term in terms.items()}
        total += weight
    mean = {name: value / total for name, value in sums.items()}
    whole, net = (
        PanelPrediction(at_mode.estimate + mean[name], mean[f"{name} error"] - _outer(mean[name]))
        for name, at_mode in [("whole", centre.whole), ("net", centre.net)]
    )
    return AveragedPanel(Paths(whole, net, mean["gamma"]), mean["theta"], best)


def _outer(paths: Floats) -> Floats:
    return paths[:, :, None] * paths[:, None, :]


def cavity(panel: Panel, prediction: PanelPrediction) -> Normal:
    """What all the other samples say of each area and year: the prediction, with its own sample taken out again."""
    variance = np.diagonal(prediction.error, axis1=1, axis2=2)
    own = np.nan_to_num(1 / panel.psi)
    own = np.minimum(own, 0.999 / variance)
    without = 1 / (1 / variance - own)
    return Normal((without * (prediction.estimate / variance - own * np.nan_to_num(panel.y))).ravel(), without.ravel())


def match_counts(counts: Counts, panel: Panel, prior: PanelPrior) -> tuple[Panel, Floats, bool]:
    """For rates: normal observations that teach what the binomial samples do, as in `rates.match`, and the mode."""
    mode = None
    converged = False
    for _ in range(4):
        mode = posterior_mode(panel, prior, mode)
        for _ in range(50):
            found = predict(panel, posterior_at(panel, prior, mode)[0]).whole
            implied = Normal(found.estimate.ravel(), np.diagonal(found.error, axis1=1, axis2=2).ravel())
            others = cavity(panel, found)
            exact, _ = tilt(counts, others, implied)
            if converged := largest_gap(exact, implied, others) < 2e-3:
                break
            y, psi = observation_for(counts.size > 0, others, implied, exact)
            panel = panel._replace(y=y.reshape(panel.y.shape), psi=psi.reshape(panel.y.shape))
    return panel, posterior_mode(panel, prior, mode), converged
