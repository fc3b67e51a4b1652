"""The hierarchical Bayes estimator."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from saelib._methods.area_data import AreaData, area_data
from saelib._methods.core import bayes
from saelib._methods.core.area_level import Areas
from saelib._methods.results import Model, coefficient_table, estimates_table
from saelib._tables.checks import Columns, generator, require_choice, require_count
from saelib._tables.errors import SaeError, listed, warn


@dataclass(frozen=True, repr=False, eq=False)
class Posterior(Model):
    """A `Model` whose estimates are posterior means, MSEs posterior variances and limits credible intervals.

    Attributes
    ----------
    credible_intervals : DataFrame
        ``lower`` and ``upper`` for each coefficient and, in the last row, for σ².
    variance_posterior : Series
        The probability of each value of σ² that was averaged over.
    draws : DataFrame or None
        From Gibbs sampling: the coefficients and, last, σ², indexed by chain and draw.
    convergence : DataFrame or None
        From Gibbs sampling: ``r_hat`` and ``effective_draws`` for each of them.
    """

    credible_intervals: pd.DataFrame
    variance_posterior: pd.Series
    draws: pd.DataFrame | None
    convergence: pd.DataFrame | None


def hierarchical_bayes(
    formula: str,
    data: pd.DataFrame,
    *,
    variance: str,
    area: str | None = None,
    prior: tuple[float, float] | None = None,
    sampler: str = "quadrature",
    chains: int = 4,
    draws: int = 2000,
    burn_in: int = 500,
    thin: int = 1,
    seed: int = 0,
) -> Posterior:
    r"""Average the Fay-Herriot estimate over everything that σ² might be.

    .. math:: \hat\theta_i = \int \tilde\theta_i(\sigma^2)\; p(\sigma^2 \mid y)\, d\sigma^2

    Parameters
    ----------
    formula, data, variance, area
        As in `fay_herriot`.
    prior
        By default flat on σ². A pair (a, b) puts Gamma(a, b) on 1/σ². The rate b is in the squared unit of the
        response, so the same pair means something else in rupiah than in millions. The prior on β is flat.
    sampler
        "quadrature" has no Monte Carlo error. "gibbs" samples, and warns if R-hat passes 1.01 or fewer than
        400 draws are effective.
    chains, draws, burn_in, thin, seed
        For Gibbs sampling. Each chain keeps `draws`, one in every `thin`, after `burn_in`.
    """
    require_choice("sampler", sampler, ("quadrature", "gibbs"))
    prepared = area_data(formula, Columns.of_areas(data, area), variance)
    belief = _checked_prior(prior)
    # With fewer areas than this, the posterior mean of σ² is infinite.
    prepared.require_spare_areas(5 if prior is None else 3, "Hierarchical Bayes")
    parameters = [*prepared.names, "σ²"]
    kept = checks = None
    notes = []
    if sampler == "quadrature":
        nodes, probability = bayes.quadrature(prepared.sample, belief)
    else:
        for name, value, least in [
            ("chains", chains, 1),
            ("draws", draws, 8),
            ("burn_in", burn_in, 0),
            ("thin", thin, 1),
        ]:
            require_count(name, value, least)
        sampled = bayes.gibbs(
            _in_data_order(prepared), belief, generator(seed),
            chains=chains, draws=draws, burn_in=burn_in, thin=thin,
        )  # fmt: skip
        sampled[:, :, :-1] = sampled[:, :, :-1] @ prepared.to_original.T
        nodes, probability = bayes.nodes_from_draws(sampled[:, :, -1])
        index = pd.MultiIndex.from_product([range(1, chains + 1), range(1, draws + 1)], names=["chain", "draw"])
        kept = pd.DataFrame(sampled.reshape(chains * draws, -1), index, parameters)
        rows = [bayes.convergence(chain) for chain in np.moveaxis(sampled, 2, 0)]
        checks = pd.DataFrame(rows, parameters, ["r_hat", "effective_draws"])
        if len(poor := checks.index[(checks.r_hat > 1.01) | (checks.effective_draws < 400)]):
            notes.append(warn(f"The chains have not converged for {listed(poor)}. Take more draws, or use quadrature."))

    areas, labels = prepared.areas, prepared.table.labels
    theta, beta = bayes.mix(areas, nodes, probability, prepared.to_original)
    sigma2 = float(probability @ nodes)
    gamma = np.nan_to_num(probability @ (nodes[:, None] / (nodes[:, None] + areas.psi)))
    beta_mean = np.linalg.solve(prepared.to_original, beta.mean)
    standardised = (areas.y - areas.x @ beta_mean) / np.sqrt(sigma2 + areas.psi)
    levels = {"lower": 0.025, "upper": 0.975}
    of_sigma2 = partial(bayes.grid_quantile, nodes, probability) if kept is None else kept.iloc[:, -1].quantile
    limits = {name: [*beta.quantile(level), of_sigma2(level)] for name, level in levels.items()}
    interval = theta.quantile(0.025), theta.quantile(0.975)
    return Posterior(
        method=f"Hierarchical Bayes ({sampler}, {'flat' if prior is None else f'Gamma{tuple(belief)}'} prior)",
        estimates=estimates_table(labels, theta.mean, theta.variance, interval, areas.sampled),
        notes=tuple(notes),
        coefficients=coefficient_table(prepared.names, beta.mean, np.diag(beta.variance)),
        variance_components=pd.Series([sigma2], ["area"]),
        aic=None,
        converged=not notes,
        credible_intervals=pd.DataFrame(limits, parameters),
        variance_posterior=pd.Series(probability, pd.Index(nodes, name="σ²"), name="probability"),
        draws=kept,
        convergence=checks,
        **prepared.diagnostics(beta_mean, theta.mean, gamma, standardised),
    )


def _checked_prior(prior: tuple[float, float] | None) -> bayes.Prior:
    if prior is None:
        return bayes.FLAT
    try:
        a, b = map(float, prior)
    except (TypeError, ValueError):
        a = b = 0.0
    if not (0 < a < np.inf and 0 < b < np.inf):
        raise SaeError(f"prior must be None or two numbers above zero, such as (0.001, 0.001), not {prior!r}.")
    return bayes.Prior(a, b)


def _in_data_order(prepared: AreaData) -> Areas:
    """The sample sorted by its values, so that row order and labels do not change the draws."""
    sample = prepared.sample
    return sample.take(np.lexsort((*sample.x.T, sample.psi, sample.y)))
