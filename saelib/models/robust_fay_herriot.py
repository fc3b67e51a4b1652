"""The result of ``fay_herriot(..., robust=True)``."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from saelib.messages.findings import Finding, caution, warn
from saelib.messages.languages import Message
from saelib.models.core import area_level, bayes, mixed, robust
from saelib.models.core.clusters import Assignment
from saelib.models.inputs.areas import AreaData
from saelib.models.results import Model, coefficient_table, noted


@dataclass(frozen=True, repr=False, eq=False)
class RobustModel(Model):
    """A `Model` whose area effects follow Student's t. Its variance component ``area`` is the square of their scale.

    Attributes
    ----------
    outlying : Series
        The chance that an area's effect lies outside the range that holds 95% of all effects. It is 5% with no sample.
    """

    outlying: pd.Series


def robust_model(
    prepared: AreaData, cluster: Assignment | None, nonsampled: str, title: str, notes: list[Finding]
) -> RobustModel:
    """The variances of shrunk slopes and of cluster effects take their most probable values under normal effects."""
    prepared.require_spare_areas(5, Message("The robust model"))
    prepared = prepared.sized(cluster if nonsampled == "cluster-effect" else None)
    areas = prepared.areas
    groups = None
    if nonsampled == "cluster-effect":
        areas, groups = mixed.estimate_variances(areas, prepared.shrunk, cluster)[:2]
    unit = float(np.sqrt(np.nanvar(areas.y) + np.nanmedian(areas.psi)))
    scaled = areas.in_units_of(unit)
    scaled_groups = groups and groups._replace(variance=groups.variance / unit**2)
    fits, probability = robust.over_sigma(scaled, scaled_groups)
    found = robust.posterior(scaled, fits, probability)
    theta = bayes.Mixture(found.theta.probability, unit * found.theta.means, unit**2 * found.theta.variances)
    sigma2 = unit**2 * float(probability @ [fit.sigma2 for fit in fits])

    if nonsampled == "cluster-mean" and cluster is not None:
        # What is outlying in an area counts as noise, and so does not pass to its cluster.
        sample = prepared.sample
        noise = np.maximum(unit**2 / found.weight[areas.sampled] - sample.z2 * sigma2, sample.psi)
        fit = area_level.fit_at(sample._replace(psi=noise), sigma2)
        effect, extra = area_level.cluster_mean_effects(areas, fit, cluster)
        theta = theta.shifted(~areas.sampled * effect, ~areas.sampled * extra)

    betas, covariances, synthetic, _ = map(np.array, zip(*(fit.regression for fit in fits), strict=True))
    beta = bayes.Coefficients(probability, unit * betas, unit**2 * covariances)
    coefficients = beta.transformed(prepared.to_original).shifted(0.0, prepared.unmeasured)
    standardised = (areas.y - unit * probability @ synthetic) / np.sqrt(areas.z2 * sigma2 + areas.psi)
    converged = bool(probability @ [fit.converged for fit in fits] > 0.99)
    return RobustModel(
        method=title,
        estimates=prepared.estimates_between(
            theta.mean, theta.variance, (theta.quantile(0.025), theta.quantile(0.975))
        ),
        **noted(notes if converged else [*notes, warn(caution("not-converged"))]),
        coefficients=coefficient_table(prepared.names, coefficients.mean, coefficients.variance),
        variance_components=pd.Series({"area": sigma2} | ({"cluster": groups.variance} if groups else {})),
        aic=None,
        converged=converged,
        _fitting=prepared.fitting("averaged")._replace(prior=bayes.CAUTIOUS),
        _shared=mixed.shared_errors(
            fits[probability.argmax()].areas, 0.0, scaled_groups, found.gamma, theta.variance / unit**2
        ),
        outlying=pd.Series(robust.chance_of_lying_out(found), prepared.table.labels, name="outlying"),
        **prepared.diagnostics(probability @ beta.means, theta.mean, found.gamma, standardised),
    )
