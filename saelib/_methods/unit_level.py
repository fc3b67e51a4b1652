"""The unit-level estimators: the nested-error EBLUP and the log-normal EBP."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from saelib._methods.area_data import zero_variance_warning
from saelib._methods.core import best_predictor
from saelib._methods.core.best_predictor import Indicator, Population
from saelib._methods.core.intervals import half_width
from saelib._methods.core.unit_level import UnitFit, area_sums, fit_units, predict_means
from saelib._methods.results import Model, coefficient_table, estimates_table
from saelib._tables.checks import Columns, Floats, Integers, generator, require_choice, require_count
from saelib._tables.codes import require_match
from saelib._tables.errors import SaeError, listed, warn
from saelib._tables.formulas import build_design, split_formula, standardising_map


def unit_eblup(
    formula: str, sample: pd.DataFrame, *, area: str, population: pd.DataFrame, count: str | None = None
) -> Model:
    r"""Estimate area means from household records, by REML, with the Prasad-Rao MSE.

    .. math:: y_{ij} = x_{ij}'\beta + v_i + e_{ij}

    Survey weights are not used: the model assumes that, given the covariates, selection says nothing about y.

    Parameters
    ----------
    formula, sample
        ``"y ~ a + b"``, and a row per sampled household.
    area
        The column of area codes, in both tables.
    population
        The covariates of every household, sampled ones included. Every area in it gets an estimate.
    count
        A column of `population` saying how many households each row stands for. A row may then be a village,
        or an area's covariate means.
    """
    units = _read_units(formula, sample, area, population, count, logged=False)
    fit = units.fit(units.y)
    x_total = area_sums(units.census_area, units.census_x * units.count[:, None], len(units.size))
    estimate, mse, mse_variance = predict_means(fit, units.size, x_total @ units.to_original)
    reach = half_width(mse, mse_variance)
    return _model("Unit-level EBLUP", units, fit, units.y, units.y, (estimate, mse, estimate - reach, estimate + reach))


def ebp(
    formula: str,
    sample: pd.DataFrame,
    *,
    area: str,
    population: pd.DataFrame,
    count: str | None = None,
    indicator: str = "mean",
    poverty_line: float | None = None,
    bias_correction: bool | None = None,
    mse: str | None = None,
    replicates: int = 200,
    seed: int = 0,
) -> Model:
    r"""Estimate the mean or poverty of a skewed variable by the empirical best predictor, in closed form.

    .. math:: \log y_{ij} = x_{ij}'\beta + v_i + e_{ij}

    Write the response itself in the formula, not its log. Indicators count households, not people. The interval
    comes from the uncertainty of the area effect, so it is skewed, and does not depend on `mse`.

    Parameters
    ----------
    formula, sample, area, population, count
        As in `unit_eblup`, but the households of a row must share its covariates: area means will not do.
    indicator, poverty_line
        "mean"; or, with a line in the unit of y, "headcount" (the share below it) or "poverty_gap" (the mean
        shortfall as a share of it). Both shares run from 0 to 1.
    bias_correction
        Whether to divide the mean's predictions by the factor of Fauziah and others (2025). By default they are,
        since in simulation that removes most of a small upward bias. There is no such factor for poverty.
    mse
        "analytic" (the default for the mean) or "bootstrap" (the only choice for poverty).
    replicates, seed
        For the bootstrap.
    """
    require_choice("indicator", indicator, ("mean", "headcount", "poverty_gap"))
    require_choice("mse", mse, (None, "analytic", "bootstrap"))
    if indicator == "mean":
        if poverty_line is not None:
            raise SaeError("poverty_line goes with indicator='headcount' or 'poverty_gap'.")
    elif not isinstance(poverty_line, int | float | np.number) or not 0 < float(poverty_line) < np.inf:
        raise SaeError(f"indicator='{indicator}' needs a poverty_line above zero, in the unit of the response.")
    elif bias_correction or mse == "analytic":
        raise SaeError("The bias correction and the analytic MSE exist only for indicator='mean'.")
    corrected = indicator == "mean" if bias_correction is None else bias_correction
    target = Indicator(indicator, poverty_line or 0.0)

    units = _read_units(formula, sample, area, population, count, logged=True)
    if poverty_line and not units.y.min() < poverty_line < units.y.max():
        units.notes.append(warn("Every sampled household is on one side of the poverty line. Check the line's unit."))
    log_y = np.log(units.y)
    fit = units.fit(log_y)
    x = np.empty((len(units.count) + len(log_y), len(fit.beta)))  # filled in place, as a census is slow to copy
    np.matmul(units.census_x, units.to_original, out=x[: len(units.count)])
    x[len(units.count) :] = units.x @ units.to_original
    unseen = Population(
        x=x,
        area=np.concatenate([units.census_area, units.area]),
        count=np.concatenate([units.count, -np.ones(len(log_y))]),
        size=units.size,
        unseen=units.size - fit.n,
    )

    def predictor(fit: UnitFit, population: Population) -> Floats:
        total = best_predictor.predict_total(fit, population, target, corrected)
        return total if indicator == "mean" else np.minimum(total, population.unseen)

    if mse == "bootstrap" or indicator != "mean":
        require_count("replicates", replicates, 2)
        drawn_from = units.x @ units.to_original, log_y, units.area
        rng = generator(seed)
        error = best_predictor.bootstrap_mse(fit, drawn_from, unseen, target, predictor, replicates, rng)
    else:
        error = best_predictor.mean_mse(fit, unseen)
    values = target.observed(units.y)
    seen = area_sums(units.area, values, len(units.size))
    totals = predictor(fit, unseen), *best_predictor.interval_totals(fit, unseen, target)
    estimate, lower, upper = ((seen + total) / units.size for total in totals)
    title = f"Log-normal EBP of the {indicator.replace('_', ' ')}"
    return _model(title, units, fit, log_y, values, (estimate, error, lower, upper))


@dataclass(frozen=True)
class _Units:
    """A checked sample and census, with areas numbered in the order of `codes`."""

    response: str
    names: list[str]
    rows: pd.Index
    codes: pd.Index
    x: Floats
    y: Floats
    area: Integers
    census_x: Floats
    census_area: Integers
    count: Floats
    size: Floats
    to_original: Floats
    notes: list[str]

    def fit(self, y: Floats) -> UnitFit:
        x = self.x @ self.to_original
        joined = np.column_stack([x, y])
        sizes = np.bincount(self.area)[self.area, None]
        within = joined - area_sums(self.area, joined, len(self.codes))[self.area] / sizes
        unexplained = within[:, -1] - within[:, :-1] @ np.linalg.lstsq(within[:, :-1], within[:, -1])[0]
        if np.abs(unexplained).max() <= 1e-9 * np.abs(y).max():
            raise SaeError(
                f"The areas and covariates reproduce '{self.response}' exactly, which leaves nothing to model. "
                "Give each household's own value; for area means, use fay_herriot."
            )
        return fit_units(x, y, self.area, len(self.codes))


def _read_units(
    formula: str, sample: pd.DataFrame, area: str, population: pd.DataFrame, count: str | None, *, logged: bool
) -> _Units:
    survey, census = Columns.of_rows(sample, "the sample"), Columns.of_rows(population, "the population")
    response = split_formula(formula)[0]
    y = survey.positive(response, "The log-normal model") if logged else survey.numbers(response)
    census_area, codes = census.groups(area)
    groups, sampled_codes = survey.groups(area)
    survey_area = require_match(sampled_codes, codes, "the sample", "the population")[groups]

    counts = np.ones(len(population)) if count is None else census.numbers(count)
    census.refuse(counts < 0, str(count), "is negative", "It must be a number of households.")
    size, n = area_sums(census_area, counts, len(codes)), np.bincount(survey_area, minlength=len(codes))
    if (short := np.flatnonzero(size < np.maximum(n, 1))).size:
        cases = listed(f"{codes[i]} ({n[i]:,} sampled, {size[i]:,.0f} in the population)" for i in short)
        raise SaeError(
            f"The population has too few households in area {cases}. It must include the sampled ones; "
            "if its rows are villages, name the column of households with count."
        )
    if len(sampled_codes) < 3 or n.max() < 2:
        raise SaeError("A unit-level model needs at least three sampled areas, some with several households.")
    design = build_design(formula, survey, census)
    x, census_x = design.matrices
    to_original = standardising_map(x, design.names, "sampled household")
    area_means = area_sums(survey_area, x @ to_original, len(codes))[n > 0] / np.sqrt(n[n > 0])[:, None]
    if (area_means**2).sum() > len(sampled_codes) - 1e-6:
        raise SaeError("The covariates identify every sampled area, which leaves no area effect to fit. Use fewer.")
    census_mean = counts @ census_x / counts.sum()
    strange = np.abs(census_mean - x.mean(axis=0)) > 3 * x.std(axis=0) + 1e-9 * np.abs(census_mean)
    notes = [
        warn(f"The census mean of '{name}' is far outside the sample's values. Check that both use the same unit.")
        for name in np.array(design.names)[strange]
    ]
    return _Units(
        response, design.names, sample.index, codes.rename("area"), x, y, survey_area,
        census_x, census_area, counts, size, to_original, notes,
    )  # fmt: skip


def _model(
    title: str, units: _Units, fit: UnitFit, y: Floats, values: Floats, found: tuple[Floats, Floats, Floats, Floats]
) -> Model:
    """Label a fit to `y`. `values` are the households' own values of the indicator."""
    estimate, mse, lower, upper = found
    back = units.to_original
    residual = y - units.x @ back @ fit.beta - fit.effect[units.area]
    n = np.where(fit.n > 0, fit.n, np.nan)
    mean = area_sums(units.area, values, len(n)) / n
    variance = area_sums(units.area, (values - mean[units.area]) ** 2, len(n)) / np.where(n > 1, n * (n - 1), np.nan)
    remedy = "Check whether a covariate stands in for the area."
    return Model(
        method=title,
        estimates=estimates_table(units.codes, estimate, mse, (lower, upper), fit.n > 0),
        notes=(*units.notes, *([zero_variance_warning(units.response, remedy)] if fit.area_variance == 0 else [])),
        coefficients=coefficient_table(units.names, back @ fit.beta, back @ fit.covariance @ back.T),
        variance_components=pd.Series([fit.area_variance, fit.unit_variance], ["area", "unit"]),
        random_effects=pd.Series(fit.effect, units.codes, name="random_effect"),
        shrinkage=pd.Series(fit.gamma, units.codes, name="shrinkage"),
        residuals=pd.Series(residual, units.rows, name="residual"),
        standardised_residuals=pd.Series(residual / fit.unit_variance**0.5, units.rows, name="standardised_residual"),
        direct=pd.DataFrame({"estimate": mean, "variance": variance}, units.codes),
        aic=-2 * fit.log_likelihood + 2 * (len(fit.beta) + 2),
        converged=True,
    )
