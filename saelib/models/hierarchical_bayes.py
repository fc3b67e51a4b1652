"""The hierarchical Bayes estimator."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError
from saelib.messages.findings import caution, warn
from saelib.messages.languages import Message
from saelib.models.core import area_level, bayes, mixed
from saelib.models.core.area_level import Areas
from saelib.models.core.clusters import Assignment
from saelib.models.inputs.areas import NONSAMPLED_RULES, AreaData, ClusterSource, area_data, cluster_numbers
from saelib.models.results import Model, coefficient_table, noted
from saelib.tables.checks import Columns, Floats, generator, require_choice, require_count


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
    prior: tuple[float, float] | str | None = None,
    sampler: str = "quadrature",
    chains: int = 4,
    draws: int = 2000,
    burn_in: int = 500,
    thin: int = 1,
    seed: int = 0,
    transform: str | None = None,
    shrink: bool = False,
    nonsampled: str = "synthetic",
    clusters: ClusterSource = None,
    area_size: str | None = None,
) -> Posterior:
    r"""Average the Fay-Herriot estimate over everything that σ² might be.

    .. math:: \hat\theta_i = \int \tilde\theta_i(\sigma^2)\; p(\sigma^2 \mid y)\, d\sigma^2

    Parameters
    ----------
    formula, data, variance, area, transform, shrink, nonsampled, clusters, area_size
        As in `fay_herriot`. The variances of shrunk slopes and of cluster effects take their most probable values.
    prior
        By default "flat" on σ². "cautious" is flat for a large σ², but falls to nothing at zero; use it when the
        sampling variances are estimates. A pair (a, b) puts Gamma(a, b) on 1/σ². The rate b is in the squared unit of
        the response (or of its log), so the same pair means something else in rupiah than in millions. The prior on β
        is flat.
    sampler
        "quadrature" has no Monte Carlo error. "gibbs" samples, and warns if R-hat passes 1.01 or fewer than
        400 draws are effective.
    chains, draws, burn_in, thin, seed
        For Gibbs sampling. Each chain keeps `draws`, one in every `thin`, after `burn_in`.
    """
    require_choice("sampler", sampler, ("quadrature", "gibbs"))
    prepared = area_data(formula, Columns.of_areas(data, area), variance, transform, shrink, area_size)
    cluster, notes = cluster_numbers(prepared, nonsampled, clusters)
    belief = _checked_prior(prior)
    name = {bayes.FLAT: "flat", bayes.CAUTIOUS: "cautious"}.get(belief, f"Gamma{belief[:2]}")
    title = f"Hierarchical Bayes ({sampler}, {name} prior{prepared.description}){NONSAMPLED_RULES[nonsampled]}"
    if sampler == "quadrature":
        return replace(posterior(prepared, cluster, nonsampled, belief), method=title, **noted(notes))

    if area_size is not None:
        raise SaeError("area_size needs sampler='quadrature'.")
    if shrink or nonsampled == "cluster-effect" or belief.cautious:
        raise SaeError("Shrunk slopes, cluster effects and the cautious prior need sampler='quadrature'.")
    for name, value, least in [("chains", chains, 1), ("draws", draws, 8), ("burn_in", burn_in, 0), ("thin", thin, 1)]:
        require_count(name, value, least)
    _require_finite_mean(prepared, belief)
    sampled = bayes.gibbs(
        _in_data_order(prepared), belief, generator(seed), chains=chains, draws=draws, burn_in=burn_in, thin=thin
    )
    sampled[:, :, :-1] = sampled[:, :, :-1] @ prepared.to_original.T
    parameters = [*prepared.names, "σ²"]
    index = pd.MultiIndex.from_product([range(1, chains + 1), range(1, draws + 1)], names=["chain", "draw"])
    rows = [bayes.convergence(chain) for chain in np.moveaxis(sampled, 2, 0)]
    checks = pd.DataFrame(rows, parameters, ["r_hat", "effective_draws"])
    if len(poor := checks.index[(checks.r_hat > 1.01) | (checks.effective_draws < 400)]):
        notes.append(warn(caution("chains-not-converged", parameters=poor)))
    return replace(
        posterior(prepared, cluster, nonsampled, belief, sigma2_draws=sampled[:, :, -1]),
        method=title,
        **noted(notes),
        converged=not len(poor),
        draws=pd.DataFrame(sampled.reshape(chains * draws, -1), index, parameters),
        convergence=checks,
    )


def posterior(
    prepared: AreaData,
    cluster: Assignment | None,
    nonsampled: str,
    prior: bayes.Prior = bayes.CAUTIOUS,
    sigma2_draws: Floats | None = None,
) -> Posterior:
    """Average over σ², by quadrature unless there are draws of it. The caller gives the result its title."""
    _require_finite_mean(prepared, prior)
    prepared = prepared.sized(cluster if nonsampled == "cluster-effect" else None)
    areas = prepared.areas
    groups = None
    if nonsampled == "cluster-effect":
        areas, groups = mixed.estimate_variances(areas, prepared.shrunk, cluster)[:2]
    models = bayes.for_each_t(areas, prepared.size)
    if sigma2_draws is None:
        nodes, joint = bayes.quadrature(models, prior, groups)
        probability = joint.sum(axis=0)
        sigma2_quantile = partial(bayes.grid_quantile, nodes, probability)
    else:
        nodes, probability = bayes.nodes_from_draws(sigma2_draws)
        joint = probability[None, :]
        sigma2_quantile = partial(np.quantile, sigma2_draws)
    theta, beta, synthetic, gamma = bayes.mix(models, nodes, joint, groups)
    areas = areas._replace(z2=bayes.mean_z2(models, nodes, joint))
    prepared = replace(prepared, areas=areas)
    sigma2 = float(probability @ nodes)
    if nonsampled == "cluster-mean" and cluster is not None:
        fit = area_level.fit_at(prepared.sample, sigma2)
        effect, extra = area_level.cluster_mean_effects(areas, fit, cluster)
        theta = theta.shifted(~areas.sampled * effect, ~areas.sampled * extra)

    coefficients = beta.transformed(prepared.to_original).shifted(0.0, prepared.unmeasured)
    levels = {"lower": 0.025, "upper": 0.975}
    limits = {name: [*coefficients.quantile(level), sigma2_quantile(level)] for name, level in levels.items()}
    standardised = (areas.y - synthetic) / np.sqrt(areas.z2 * sigma2 + areas.psi)
    return Posterior(
        method="",
        estimates=prepared.estimates_between(
            theta.mean, theta.variance, (theta.quantile(0.025), theta.quantile(0.975))
        ),
        notes=(),
        coefficients=coefficient_table(prepared.names, coefficients.mean, coefficients.variance),
        variance_components=pd.Series({"area": sigma2} | ({"cluster": groups.variance} if groups else {})),
        aic=None,
        converged=True,
        _fitting=prepared.fitting("averaged")._replace(prior=prior),
        _shared=mixed.shared_errors(areas, sigma2, groups, gamma, theta.variance),
        credible_intervals=pd.DataFrame(limits, [*prepared.names, "σ²"]),
        variance_posterior=pd.Series(probability, pd.Index(nodes, name="σ²"), name="probability"),
        draws=None,
        convergence=None,
        **prepared.diagnostics(beta.probability @ beta.means, theta.mean, gamma, standardised),
    )


def _require_finite_mean(prepared: AreaData, prior: bayes.Prior) -> None:
    """With fewer areas than this, the posterior mean of σ² is infinite."""
    prepared.require_spare_areas(3 if prior.b else 5, Message("Hierarchical Bayes"))


def _checked_prior(prior: tuple[float, float] | str | None) -> bayes.Prior:
    if prior is None or (isinstance(prior, str) and prior == "flat"):
        return bayes.FLAT
    if isinstance(prior, str) and prior == "cautious":
        return bayes.CAUTIOUS
    try:
        a, b = map(float, prior)
    except (TypeError, ValueError):
        a = b = 0.0
    if not (0 < a < np.inf and 0 < b < np.inf):
        raise SaeError(
            "prior must be None, 'cautious' or two numbers above zero, such as (0.001, 0.001), not {prior}.",
            prior=repr(prior),
        )
    return bayes.Prior(a, b)


def _in_data_order(prepared: AreaData) -> Areas:
    """The sample sorted by its values, so that row order and labels do not change the draws."""
    sample = prepared.sample
    return sample.take(np.lexsort((*sample.x.T, sample.psi, sample.y)))
