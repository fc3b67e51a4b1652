"""The Fay-Herriot estimator."""

from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError
from saelib.messages.findings import caution, warn
from saelib.messages.languages import Message
from saelib.models.core import area_level, mixed, resampling
from saelib.models.core.intervals import half_width
from saelib.models.hierarchical_bayes import posterior
from saelib.models.inputs.areas import (
    NONSAMPLED_RULES,
    AreaData,
    ClusterSource,
    area_data,
    cluster_numbers,
)
from saelib.models.multivariate_fay_herriot import fit_responses
from saelib.models.results import Model, labels, noted
from saelib.models.robust_fay_herriot import robust_model
from saelib.tables.checks import Columns, generator, require_choice, require_count

METHODS = {"reml": "REML", "ml": "ML", "moments": "moments", "adjusted": "adjusted likelihood"}
AVERAGED = {"averaged": "averaged over σ²"}


def fay_herriot(
    formula: str,
    data: pd.DataFrame,
    *,
    variance: str,
    area: str | None = None,
    method: str = "reml",
    transform: str | None = None,
    mse: str = "analytic",
    nonsampled: str = "synthetic",
    clusters: ClusterSource = None,
    area_variance: float | None = None,
    replicates: int = 200,
    seed: int = 0,
    shrink: bool = False,
    robust: bool = False,
    area_size: str | None = None,
) -> Model:
    r"""Estimate every area by weighing its direct estimate against a regression.

    .. math:: \hat\theta_i = \gamma_i y_i + (1-\gamma_i)\,x_i'\hat\beta, \qquad
              \gamma_i = \frac{\sigma^2}{\sigma^2 + \psi_i}

    This is the EBLUP. With ``mse="jackknife"`` it is also what the literature calls empirical Bayes.

    Parameters
    ----------
    formula
        ``"direct ~ a + b"``. Put a name with spaces or symbols in backticks, or let `formula` write it.
    data, area
        A row per area, and the column of codes (by default the index). A missing response marks a non-sampled area.
    variance
        The column of sampling variances ψ.
    method
        How σ² is estimated: "reml", "ml", "moments" (Fay and Herriot's) or "adjusted" (Li and Lahiri's; never zero).
        "averaged" averages over every value that σ² might have, as `hierarchical_bayes` does with its cautious prior.
    transform
        "log" models log y with variance ψ/y², which leaves the estimates too low by about ψ/2y². "unbiased-log"
        allows for that. The data and the estimates stay on the original scale.
    mse
        "analytic", "jackknife" or "bootstrap". The jackknife refits once per area, so its time is quadratic.
    nonsampled
        "synthetic" uses the regression alone. "cluster-mean" adds the mean effect of the area's cluster.
        "cluster-effect" fits the cluster as a second random effect, by REML or averaged, with analytic MSE; it
        moves sampled areas too.
    clusters
        A column name, or the result of `cluster_areas`. With fuzzy ones, an area borrows from each by its membership.
    area_variance
        Treat σ² as known, to see what it does. The MSE then holds only if that value is right.
    replicates, seed
        For the bootstrap.
    shrink
        Keep every covariate, however many, and shrink their slopes towards zero as far as the data call for.
        Covariates are replaced by their ranks if those fit better, and are not followed far past the sample's range.
        Nothing is selected, so the MSE allows for all the candidates.
    robust
        Let a few areas lie far from the regression, as a city among villages does. The area effects then follow
        Student's t with 3 degrees of freedom, and σ² is averaged over. The result is a `RobustModel`.
    area_size
        With ``method="averaged"`` or `robust`: the column of each area's population, in any unit. Small places then may
        lie further from the regression than large ones, by as much as the data show. σ² is that of the median size.
    """
    require_choice("method", method, METHODS | AVERAGED)
    require_choice("mse", mse, ("analytic", "jackknife", "bootstrap"))
    if (shrink or method == "averaged") and mse != "analytic":
        raise SaeError("shrink=True and method='averaged' go only with mse='analytic'.")
    if robust and (method not in ("reml", "averaged") or mse != "analytic" or area_variance is not None):
        raise SaeError(
            "robust=True averages over σ² and has an MSE of its own. Leave out method, mse and area_variance."
        )
    if area_size is not None and not (robust or (method == "averaged" and area_variance is None)):
        raise SaeError("area_size goes with method='averaged' or robust=True, and with no area_variance.")
    prepared = area_data(formula, Columns.of_areas(data, area), variance, transform, shrink, area_size)
    cluster, notes = cluster_numbers(prepared, nonsampled, clusters)
    how = (METHODS | AVERAGED)[method] if area_variance is None else "σ² given"
    how = f"robust, {AVERAGED['averaged']}" if robust else how
    title = f"Fay-Herriot ({how}{prepared.description}){NONSAMPLED_RULES[nonsampled]}"
    if robust:
        return robust_model(prepared, cluster, nonsampled, title, notes)
    if method == "averaged" and area_variance is None:
        return replace(posterior(prepared, cluster, nonsampled), method=title, **noted(notes))
    if nonsampled == "cluster-effect":
        if (method, mse, area_variance) != ("reml", "analytic", None):
            raise SaeError(
                "nonsampled='cluster-effect' needs method='reml' or 'averaged', mse='analytic' and no area_variance."
            )
        return fit_responses([prepared], {}, [cluster], nonsampled, title=title, notes=notes)

    areas = prepared.areas
    sample = prepared.sample
    if area_variance is None:
        if method == "adjusted":
            prepared.require_spare_areas(3 + (mse == "jackknife"), Message("The adjusted likelihood"))
        fit = area_level.fit_model(sample, method)
        sigma2_variance, sigma2_bias = area_level.sigma2_error(sample, fit, method)
        if fit.sigma2 == 0:
            notes.append(warn(caution("zero-variance", response=prepared.response)))
    elif isinstance(area_variance, Real) and 0 <= area_variance < np.inf and mse == "analytic":
        fit = area_level.fit_at(sample, area_variance)
        sigma2_variance = 0.0
        sigma2_bias = 0.0
    else:
        raise SaeError("area_variance must be a number, zero or more, and goes only with mse='analytic'.")

    prediction = area_level.predict(areas, fit)
    if mse == "analytic":
        error = area_level.analytic_mse(areas, fit, prediction, sigma2_variance, sigma2_bias)
    elif mse == "jackknife":
        _require_removable(prepared)
        error = resampling.jackknife_mse(areas, fit, method)
    else:
        require_count("replicates", replicates, 2)
        error = resampling.bootstrap_mse(areas, fit, method, replicates, generator(seed))

    estimate = prediction.estimate
    if cluster is not None:
        effect, extra = area_level.cluster_mean_effects(areas, fit, cluster)
        estimate = estimate + ~areas.sampled * effect
        error = error + ~areas.sampled * extra

    others = [other for other in METHODS if other != method] if method == "adjusted" else []
    zero_by = tuple(other for other in others if area_level.fit_model(sample, other).sigma2 == 0)
    margin = half_width(error, area_level.mse_variance(areas, sample, fit, prediction, sigma2_variance))
    standardised = (areas.y - areas.x @ fit.beta) / np.sqrt(fit.sigma2 + areas.psi)
    return Model(
        method=title,
        estimates=prepared.estimates(estimate, error, margin),
        **noted(notes),
        coefficients=prepared.coefficients(fit.beta, fit.covariance),
        variance_components=pd.Series([fit.sigma2], labels("area"), dtype=float),
        aic=None if shrink else area_level.aic(fit),
        converged=True,
        _fitting=prepared.fitting(method)._replace(zero_by=zero_by),
        _shared=mixed.shared_errors(areas, fit.sigma2, None, prediction.gamma, error),
        **prepared.diagnostics(fit.beta, estimate, prediction.gamma, standardised),
    )


def _require_removable(prepared: AreaData) -> None:
    """The jackknife cannot refit without an area that alone determines a coefficient."""
    prepared.require_spare_areas(2, Message("The jackknife"))
    x = prepared.areas.x
    sampled = prepared.areas.sampled
    alone = sampled & ((x**2).sum(axis=1) > 1 - 1e-9)
    if alone.any():
        raise SaeError(
            "The jackknife cannot leave out {where}: a coefficient rests on it alone. Merge that category or drop "
            "that covariate, or use mse='bootstrap'.",
            where=prepared.table.naming(alone),
        )
