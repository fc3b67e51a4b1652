"""Hierarchical Bayes for the Fay-Herriot model, with a flat prior on any coefficient that is not shrunk.

Given σ², the posterior of every area is normal with the BLUP's mean and variance g1 + g2. All that is left is to
average over the posterior of σ², which both samplers describe by nodes and their probabilities.

Where the areas' sizes are known, we also average over how far an effect's variance depends on them.
"""

from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy import fft, interpolate, special

from saelib.messages.progress import progress
from saelib.models.core.area_level import Areas
from saelib.models.core.cache import cached_by_contents
from saelib.models.core.mixed import Groups, Mixed
from saelib.tables.checks import Floats

_NEGLIGIBLE = 20  # nodes with under exp(-20) of the peak's density are left out
SIZE_TERMS = (0, 0.1, 0.3, 1, 3, 10)  # the values of t, which are equally likely beforehand
_MOST_TIMES = 30  # a place this much smaller than the median is about one block, and the rise stops there
_TINY = 1e-200  # a constant covariate has a shrunk slope of exactly zero


class Prior(NamedTuple):
    """Gamma(a, b) on 1/σ². The flat prior on σ² is the case a = −1, b = 0.

    A `cautious` prior is that times σ²/(σ² + ψ) at the median ψ. Sampling variances that are a little too large make
    σ² look like zero, and that error costs far more than the opposite one.
    """

    a: float
    b: float
    cautious: bool = False


FLAT = Prior(-1.0, 0.0)
CAUTIOUS = Prior(-1.0, 0.0, cautious=True)


def for_each_t(areas: Areas, size: Floats | None) -> tuple[Areas, ...]:
    """The areas with z² = (1 + t·median size/size)/(1 + t), so that σ² is the variance at the median size.

    An area's true mean is a mean of its census blocks, and so part of its variance falls as 1/size.
    """
    if size is None:
        return (areas,)
    times = np.minimum(np.median(size) / size, _MOST_TIMES)
    return tuple(areas._replace(z2=(1 + t * times) / (1 + t)) for t in SIZE_TERMS)


def mean_z2(models: tuple[Areas, ...], nodes: Floats, probability: Floats) -> Floats | float:
    """The posterior mean of z²σ² over that of σ²."""
    weights = probability @ nodes
    return sum(weight * areas.z2 for weight, areas in zip(weights / weights.sum(), models, strict=True))


@cached_by_contents
def quadrature(models: tuple[Areas, ...], prior: Prior, groups: Groups | None = None) -> tuple[Floats, Floats]:
    """Nodes for σ², and a row of their probabilities for each of the `models`, which differ only in z².

    The nodes are an even grid in log σ², zoomed in until it resolves the posterior.
    """

    def log_density(grid: Floats) -> Floats:
        likelihood = np.array(
            [[model.log_likelihood(sigma2, tau2, areas.penalty) for sigma2 in np.exp(grid)] for model in mixed]
        )
        return likelihood - prior.a * grid - prior.b * np.exp(-grid) - np.log1p(typical * np.exp(-grid))

    group, tau2 = groups or (None, 0.0)
    mixed = [Mixed(areas, group) for areas in models]
    areas = models[0]
    sample = areas.take(areas.sampled)
    typical = np.median(sample.psi) if prior.cautious else 0.0
    centre = np.log(sample.y.var() + sample.psi.mean() + prior.b / (abs(prior.a) + 1))
    low = np.log(prior.b / (prior.a + len(sample.y)) / 50) if prior.b else centre - 50
    high = centre + 45
    for _ in range(12):
        grid = np.linspace(low, high, 24)
        density = np.logaddexp.reduce(log_density(grid))
        # The mean of σ² reaches further to the right than its density does.
        not_negligible = np.flatnonzero(
            (density > density.max() - _NEGLIGIBLE) | (density + grid > (density + grid).max() - _NEGLIGIBLE)
        )
        low = grid[max(not_negligible[0] - 1, 0)]
        high = grid[min(not_negligible[-1] + 1, len(grid) - 1)]
        if len(not_negligible) >= 6:
            break
    grid = np.linspace(low, high, max(32, int(3 * (high - low))))
    return np.exp(grid), special.softmax(log_density(grid))


def grid_quantile(nodes: Floats, probability: Floats, level: float) -> float:
    """A quantile of σ² from the quadrature grid, which is too coarse to read it off without a smooth curve."""
    fine = np.linspace(np.log(nodes[0]), np.log(nodes[-1]), 1000)
    below = interpolate.CubicSpline(np.log(nodes), probability).antiderivative()(fine)
    return float(np.exp(np.interp(level * below[-1], np.maximum.accumulate(below), fine)))


def gibbs(
    sample: Areas, prior: Prior, rng: np.random.Generator, *, chains: int, draws: int, burn_in: int, thin: int
) -> Floats:
    """Draws of (β, σ²), shaped (chains, draws, p + 1), from equation 6 of Kusuma and others.

    The columns of x must be orthonormal, so that X'X is the identity.
    """
    x = sample.x
    y = sample.y
    psi = sample.psi
    m, p = x.shape
    sigma2 = (y.var() + psi.mean()) * np.geomspace(0.05, 5, chains)[:, None]  # start the chains far apart
    beta = np.tile(x.T @ y, (chains, 1))
    kept = np.empty((chains, draws, p + 1))
    for sweep in progress(range(-burn_in, draws * thin), "Gibbs sampling"):
        gamma = sigma2 / (sigma2 + psi)
        theta = gamma * y + (1 - gamma) * (beta @ x.T) + np.sqrt(gamma * psi) * rng.standard_normal((chains, m))
        beta = theta @ x + np.sqrt(sigma2) * rng.standard_normal((chains, p))
        squares = ((theta - beta @ x.T) ** 2).sum(axis=1, keepdims=True)
        sigma2 = (squares / 2 + prior.b) / rng.standard_gamma(m / 2 + prior.a, (chains, 1))
        if sweep >= 0 and sweep % thin == 0:
            kept[:, sweep // thin] = np.hstack([beta, sigma2])
    return kept


def nodes_from_draws(sigma2: Floats) -> tuple[Floats, Floats]:
    """Summarise draws of σ² by the means of up to 200 equal slices."""
    slices = np.array_split(np.sort(sigma2, axis=None), min(200, sigma2.size))
    return np.array([part.mean() for part in slices]), np.array([len(part) / sigma2.size for part in slices])


class Mixture(NamedTuple):
    """Normal distributions mixed over the nodes. `means` and `variances` are (nodes, quantities).

    So is `probability`, if the quantities do not share it.
    """

    probability: Floats
    means: Floats
    variances: Floats

    def _averaged(self, values: Floats) -> Floats:
        return self.probability @ values if self.probability.ndim == 1 else (self.probability * values).sum(axis=0)

    @property
    def mean(self) -> Floats:
        return self._averaged(self.means)

    @property
    def variance(self) -> Floats:
        return self._averaged(self.variances + (self.means - self.mean) ** 2)

    def shifted(self, mean: Floats | float, variance: Floats | float) -> "Mixture":
        """With an independent normal variable added to each quantity."""
        return Mixture(self.probability, self.means + mean, self.variances + variance)

    def quantile(self, level: float) -> Floats:
        """Newton's method, kept inside a bracket that Cantelli's inequality guarantees."""
        sd = np.sqrt(self.variances + _TINY)
        centre = self.mean
        spread = np.sqrt(self.variance + _TINY)
        low = centre - spread * np.sqrt(1 / level - 1)
        high = centre + spread * np.sqrt(level / (1 - level))
        point = centre + special.ndtri(level) * spread
        for _ in range(60):
            z = (point - self.means) / sd
            excess = self._averaged(special.ndtr(z)) - level
            if np.abs(excess).max() < 1e-9:
                break
            low = np.where(excess < 0, point, low)
            high = np.where(excess < 0, high, point)
            density = self._averaged(np.exp(-(z**2) / 2) / sd) / np.sqrt(2 * np.pi)
            newton = point - excess / np.maximum(density, 1e-12 / spread)
            point = np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
        return point


class Coefficients(NamedTuple):
    """The posterior of β: at each node, its `means` and their `covariances`."""

    probability: Floats
    means: Floats
    covariances: Floats

    def transformed(self, matrix: Floats) -> Mixture:
        """The posterior of ``matrix @ β``."""
        variances = np.array([(matrix @ covariance * matrix).sum(axis=1) for covariance in self.covariances])
        return Mixture(self.probability, self.means @ matrix.T, variances)


class AveragedAreas(NamedTuple):
    """The posterior of the areas and of the coefficients, and the means of the synthetic estimate and of γ."""

    theta: Mixture
    beta: Coefficients
    synthetic: Floats
    gamma: Floats


@cached_by_contents
def mix(models: tuple[Areas, ...], nodes: Floats, probability: Floats, groups: Groups | None = None) -> AveragedAreas:
    """`probability` is as `quadrature` gives it."""
    group, tau2 = groups or (None, 0.0)
    areas = models[0]
    likely = probability.sum(axis=1) > np.exp(-_NEGLIGIBLE)
    fits = []
    effect_variances = []
    for own in compress(models, likely):
        model = Mixed(own, group)
        fits += [model.regress(sigma2, tau2, areas.penalty) for sigma2 in nodes]
        effect_variances.append(own.z2 * nodes[:, None])
    chance = probability[likely].ravel()
    beta, covariance, synthetic, synthetic_variance = map(np.array, zip(*fits, strict=True))
    of_effect = np.vstack(effect_variances)
    gamma = np.where(areas.sampled, of_effect / (of_effect + areas.psi), 0)
    g1 = np.where(areas.sampled, gamma * areas.psi, of_effect)
    g2 = (1 - gamma) ** 2 * synthetic_variance
    theta = Mixture(chance, gamma * np.nan_to_num(areas.y) + (1 - gamma) * synthetic, g1 + g2)
    return AveragedAreas(theta, Coefficients(chance, beta, covariance), chance @ synthetic, chance @ gamma)


def autocovariance(chains: Floats) -> Floats:
    """For each chain (a row), at every lag."""
    length = chains.shape[1]
    spectrum = fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * length)
    return fft.irfft(np.abs(spectrum) ** 2)[:, :length] / length


def convergence(chains: Floats) -> tuple[float, float]:
    """Split R-hat and the effective sample size, on normal scores of the draws (Vehtari and others 2021)."""
    length = chains.shape[1] // 2
    halves = np.vstack([chains[:, :length], chains[:, -length:]])
    ranks = halves.argsort(axis=None).argsort().reshape(halves.shape) + 1
    scores = special.ndtri((ranks - 3 / 8) / (ranks.size + 1 / 4))
    within = scores.var(axis=1, ddof=1).mean()
    pooled = within * (length - 1) / length + scores.mean(axis=1).var(ddof=1)
    correlation = 1 - (within - autocovariance(scores).mean(axis=0)) / pooled
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    reliable = np.maximum(np.minimum.accumulate(pairs), 0)  # Geyer's initial monotone sequence
    return float(np.sqrt(pooled / within)), float(scores.size / max(2 * reliable.sum() - 1, 1 / np.log10(scores.size)))
