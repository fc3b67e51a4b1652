"""Jackknife and bootstrap MSE for the Fay-Herriot model. Both are g1, corrected for bias, plus the cost of fitting."""

import numpy as np

from saelib.messages.progress import progress
from saelib.models.core.area_level import Areas, Fit, fit_model, predict
from saelib.tables.checks import Floats


def jackknife_mse(areas: Areas, fit: Fit, method: str) -> Floats:
    """Jiang, Lahiri and Wan (2002): refit without each sampled area in turn."""
    sample = areas.take(areas.sampled)
    full = predict(areas, fit)
    m = len(sample.y)
    g1_bias = np.zeros(len(areas.y))
    spread = np.zeros(len(areas.y))
    for left_out in progress(range(m), "Jackknife"):
        without = predict(areas, fit_model(sample.take(np.arange(m) != left_out), method, near=fit.sigma2))
        g1_bias += (m - 1) / m * (without.g1 - full.g1)
        spread += (m - 1) / m * (without.estimate - full.estimate) ** 2
    return _corrected(full.g1, g1_bias, areas) + spread


def bootstrap_mse(areas: Areas, fit: Fit, method: str, replicates: int, rng: np.random.Generator) -> Floats:
    """Butar and Lahiri (2003): refit to surveys drawn from the fitted model.

    The best predictor's own error, g1, is known exactly. Only the distance of the refit from it is simulated.
    """
    sampled = areas.sampled
    g1 = predict(areas, fit).g1
    g1_bias = np.zeros(len(areas.y))
    spread = np.zeros(len(areas.y))
    # Noise is dealt out in the order of the data's values, so that row order and labels change nothing.
    rank = np.lexsort((*areas.x.T, areas.psi, areas.y)).argsort()
    for _ in progress(range(replicates), "Bootstrap"):
        noise = np.sqrt(fit.sigma2 + areas.psi) * rng.standard_normal(len(rank))[rank]
        drawn = areas._replace(y=areas.x @ fit.beta + noise)
        refitted = predict(drawn, fit_model(drawn.take(sampled), method, near=fit.sigma2))
        g1_bias += (refitted.g1 - g1) / replicates
        spread += (refitted.estimate - predict(drawn, fit).estimate) ** 2 / replicates
    return _corrected(g1, g1_bias, areas) + spread


def _corrected(g1: Floats, bias: Floats, areas: Areas) -> Floats:
    """Skip the correction where it would make g1 negative, or take a non-sampled area below σ²."""
    return np.where(np.where(areas.sampled, bias > g1, bias > 0), g1, g1 - bias)
