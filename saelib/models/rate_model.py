"""The estimator for rates."""

import warnings
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from saelib.messages.errors import SaeError, SaeWarning
from saelib.messages.findings import Finding, caution, warn
from saelib.messages.languages import Message, translatable
from saelib.models.core import mixed
from saelib.models.core import rates as core
from saelib.models.core.propagation import Normal
from saelib.models.core.rates import Counts
from saelib.models.core.shared_errors import SharedErrors
from saelib.models.core.unit_level import census_block_size
from saelib.models.fay_herriot import fay_herriot
from saelib.models.inputs.areas import NONSAMPLED_RULES, ClusterSource, area_data, cluster_numbers
from saelib.models.inputs.rates import VARIANCE, counts_of, with_response
from saelib.models.results import Model, RateModel, estimates_table, findings_of, noted, shared_errors_of
from saelib.models.variances import effective_sizes as sizing
from saelib.models.variances.effective_sizes import Rates, read_rates, read_sizes
from saelib.models.variances.pooling import HOUSEHOLDS_IN_A_BLOCK
from saelib.tables.checks import Columns, Floats, require_choice
from saelib.tables.formulas import split_formula

RATE_TRANSFORMS = ("logit", "arcsine")
_LARGE_SAMPLE = 100
_LEAST_DESIGN_EFFECT = 0.5
_SLOPE_SD = 2.5  # on the logit, for a covariate's standard deviation: too wide to matter unless a category has no yes


def rate_model(
    formula: str,
    data: pd.DataFrame,
    *,
    area: str | None = None,
    variance: str | None = None,
    size: str | None = None,
    effective: str | None = None,
    area_size: str | None = None,
    percent: bool | None = None,
    transform: str = "logit",
    shrink: bool = False,
    nonsampled: str = "synthetic",
    clusters: ClusterSource = None,
) -> RateModel:
    r"""Estimate a rate, such as that of poverty, in every area. Direct rates of 0 and 1 are welcome.

    .. math:: n_i^* y_i \sim \mathrm{Binomial}(n_i^*, p_i), \qquad \mathrm{logit}\, p_i = x_i'\beta + v_i

    The estimate is the posterior mean, averaged over σ², the variance of v. It and its interval stay in range.

    Parameters
    ----------
    formula, data, area, shrink, clusters
        As in `fay_herriot`. The response is the direct rate.
    variance, size, percent
        As in `effective_sizes`, which turns them into n*. Give either column, or better both.
    effective
        In place of `variance`, a column of n*, such as `effective_sizes` makes from a design.
    area_size
        The column of households in each area, or of whatever `size` counts. With it the estimate is of the area's own
        households, whose rate can be exactly 0. That matters in areas of under a few thousand. It is not used for a
        percentage that is too precise to be a count of yes answers.
    transform
        "arcsine" fits Fay-Herriot to arcsin √y with variance 1/4n* instead, by REML, as R's emdi does. With `shrink` it
        averages over σ². It does not use `area_size`, and is biased where samples hold few yes answers.
    nonsampled
        "synthetic", or "cluster-effect" for an effect of the regency or another grouping.
    """
    require_choice("transform", transform, RATE_TRANSFORMS)
    require_choice("nonsampled", nonsampled, ("synthetic", "cluster-effect"))
    table = Columns.of_areas(data, area)
    rates = read_rates(table, split_formula(formula)[0], percent)
    if effective is None:
        sizes, households, doubts = sizing.effective(table, rates, variance=variance, size=size)
        notes = [warn(doubt) for doubt in doubts]
    elif variance is None:
        sizes = read_sizes(table, effective, rates)
        notes = []
        households = None if size is None else read_sizes(table, size, rates)
    else:
        raise SaeError("effective takes the place of variance, so give one or the other.")

    if transform == "arcsine":
        model, (rate, limits) = _arcsine(formula, table, rates, sizes, shrink, nonsampled, clusters)
    else:
        model, grid = binomial_fit(formula, table, counts_of(rates, sizes), shrink, nonsampled, clusters)
        finite = None if area_size is None else population_of(table, area_size, sizes, households)
        if finite is None or not counts_yes_answers(sizes, households):
            rate, limits = core.of_population(grid)
        else:
            rate, limits = of_finite_areas(grid, rates, sizes, *finite)
            model = replace(model, _shared=besides_chance(shared_errors_of(model), grid, rate))

    whole = rates.whole
    lower = np.minimum(limits[0], rate.mean)
    upper = np.maximum(limits[1], rate.mean)
    interval = whole * lower, whole * upper
    direct = {"estimate": whole * rates.share, "variance": whole**2 * rate.mean * (1 - rate.mean) / sizes}
    own: dict[str, Any] = {
        "estimates": estimates_table(
            table.labels, whole * rate.mean, whole**2 * rate.variance, interval, rates.sampled
        ),
        "direct": pd.DataFrame(direct, table.labels),
        "effective_sizes": pd.Series(sizes, table.labels, name="effective_size"),
        **noted([*notes, *findings_of(model)]),
    }
    return RateModel(**{field.name: getattr(model, field.name) for field in fields(Model)} | own, whole=whole)


def binomial_fit(
    formula: str, table: Columns, counts: Counts, shrink: bool, nonsampled: str, clusters: ClusterSource
) -> tuple[Model, core.LogitGrid]:
    """The model on the logit scale, with its tables of rates still to be filled in, and each area's posterior."""
    start = core.as_normal(counts)
    prepared = area_data(formula, with_response(table, formula, start.y, start.psi), VARIANCE, shrink=shrink)
    if prepared.names[0] != "Intercept":
        raise SaeError("A model of rates needs a formula with an intercept.")
    prepared.require_spare_areas(3, Message("A model of rates"))
    cluster, notes = cluster_numbers(prepared, nonsampled, clusters)
    areas = prepared.areas
    if not shrink:  # the columns are orthonormal, so their standard deviation is 1/√m
        penalty = np.full(areas.x.shape[1], 1 / (_SLOPE_SD**2 * areas.sampled.sum()))
        areas = areas._replace(penalty=np.append(0, penalty[1:]))

    at_mode = core.most_probable_variances(counts, areas, prepared.shrunk, cluster)
    fits, probability = core.over_sigma(counts, at_mode)
    grid = core.posterior(counts, fits, probability)
    if not (converged := bool(probability @ [fit.converged for fit in fits] > 0.99)):
        notes.append(warn(caution("not-converged")))

    betas = np.array([fit.regression.beta for fit in fits])
    beta = probability @ betas
    covariance = np.tensordot(probability, [fit.regression.covariance for fit in fits], 1)
    covariance += (betas - beta).T * probability @ (betas - beta)
    gamma = probability @ [np.nan_to_num(fit.sigma2 / (fit.sigma2 + fit.areas.psi)) for fit in fits]
    components = {"area": float(probability @ [fit.sigma2 for fit in fits])}
    components |= {"cluster": at_mode.groups.variance} if at_mode.groups else {}
    residuals = core.quantile_residuals(counts, core.mixed([fit.cavity for fit in fits], probability))
    logit = grid.moments(grid.logit)
    model = Model(
        method=f"Binomial model of a rate (averaged over σ²{prepared.description}){NONSAMPLED_RULES[nonsampled]}",
        estimates=pd.DataFrame(),
        **noted(notes),
        coefficients=prepared.coefficients(beta, covariance),
        variance_components=pd.Series(components),
        aic=None,
        converged=converged,
        _fitting=prepared.fitting("averaged"),
        _shared=mixed.shared_errors(at_mode.areas, components["area"], at_mode.groups, gamma, logit.variance),
        **replace(prepared, areas=at_mode.areas).diagnostics(beta, logit.mean, gamma, residuals),
    )
    return model, grid


def population_of(table: Columns, area_size: str, sizes: Floats, households: Floats | None) -> tuple[Floats, Floats]:
    """Each area's households, and how many of them were sampled. Failing a count, that is guessed from n*."""
    population = table.positive(area_size, Message("An area's size"))
    seen = np.minimum(sizing.USUAL_DESIGN_EFFECT * sizes, population / 2) if households is None else households
    remedy = translatable("It must count all the area's households, sampled or not.")
    table.refuse(seen > population, area_size, "is smaller than the sample", remedy)
    if np.nanmedian(seen / population) > 0.9:
        raise SaeError(
            "Column '{area_size}' is hardly larger than the sample. {remedy}", area_size=area_size, remedy=remedy
        )
    return population, np.nan_to_num(seen)


def counts_yes_answers(sizes: Floats, households: Floats | None) -> bool:
    """A percentage can also be a mean of shares, as that of food in spending is. An area's own households then add no
    binomial chance to it. It shows by being more precise than answers of yes or no could make it.

    With no sample sizes, it cannot be told from a rate of a large sample, to which that chance adds little either.
    """
    if households is None:
        return bool(np.nanmedian(sizes) < _LARGE_SAMPLE)
    return bool(np.nanmedian(households / sizes) > _LEAST_DESIGN_EFFECT)


def of_finite_areas(
    grid: core.LogitGrid, rates: Rates, sizes: Floats, population: Floats, seen: Floats
) -> tuple[Normal, tuple[Floats, Floats]]:
    """The sampled part is known. The area's census blocks are larger than the sample's, and so is its design effect."""
    within_block = max(seen.sum() / np.nansum(sizes) - 1, 0) / (HOUSEHOLDS_IN_A_BLOCK - 1)  # the correlation
    block = census_block_size(population, np.ceil(seen / HOUSEHOLDS_IN_A_BLOCK))
    worth = population / (1 + (block - 1) * within_block)
    unseen = 1 - np.maximum(seen / population, np.minimum(np.nan_to_num(sizes) / worth, 0.5))
    rest, (lower, upper) = core.of_unseen(grid, np.maximum(unseen * worth, 1))
    known = (1 - unseen) * np.nan_to_num(rates.share)
    lower, mean, upper = (np.minimum(known + unseen * value, 1) for value in (lower, rest.mean, upper))
    return Normal(mean, unseen**2 * rest.variance), (lower, upper)


def besides_chance(shared: SharedErrors | None, grid: core.LogitGrid, rate: Normal) -> SharedErrors | None:
    """What a finite area adds to its variance by chance, it shares with no other."""
    of_p = np.minimum(grid.moments(special.expit(grid.logit)).variance / np.maximum(rate.variance, 1e-300), 1)
    return shared and shared._replace(scale=shared.scale * np.sqrt(of_p))


def _arcsine(
    formula: str, table: Columns, rates: Rates, sizes: Floats, shrink: bool, nonsampled: str, clusters: ClusterSource
) -> tuple[Model, tuple[Normal, tuple[Floats, Floats]]]:
    angles = with_response(table, formula, np.arcsin(np.sqrt(rates.share)), 1 / (4 * sizes)).frame

    def fitted(method: str) -> Model:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SaeWarning)  # only the fit that is kept warns, below
            return fay_herriot(
                formula,
                angles.set_axis(table.labels),
                variance=VARIANCE,
                method=method,
                shrink=shrink,
                nonsampled=nonsampled,
                clusters=clusters,
            )

    def as_rate(angle: Any) -> Floats:
        return np.sin(np.clip(np.asarray(angle), 0, np.pi / 2)) ** 2

    model = fitted("averaged" if shrink else "reml")
    if model.variance_components["area"] == 0:  # which would claim that the regression is exact
        model = fitted("averaged")
    notes: list[Finding] = [warn(found) for found in findings_of(model)]
    angle = model.estimates
    nodes, weights = special.roots_hermitenorm(40)
    values = angle.estimate.to_numpy()[:, None] + np.sqrt(angle.mse.to_numpy())[:, None] * nodes
    rate = core.LogitGrid(values, weights / weights.sum()).moments(as_rate(values))
    model = replace(model, method=f"Arcsine {model.method}", **noted(notes))
    return model, (rate, (as_rate(angle.lower), as_rate(angle.upper)))
