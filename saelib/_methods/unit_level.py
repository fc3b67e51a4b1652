"""The unit-level estimators: the nested-error EBLUP and the log-normal EBP."""

import numpy as np
import pandas as pd

from saelib._messages.errors import SaeError
from saelib._messages.findings import caution, warn
from saelib._methods.clustering import Clusters
from saelib._methods.core import best_predictor
from saelib._methods.core.best_predictor import Indicator, Population
from saelib._methods.core.intervals import half_width
from saelib._methods.core.unit_level import UnitFit, area_sums, predict_means
from saelib._methods.results import Model
from saelib._methods.unit_data import read_units
from saelib._tables.checks import Floats, generator, require_choice, require_count
from saelib._tables.codes import aligned


def unit_eblup(
    formula: str,
    sample: pd.DataFrame,
    *,
    area: str,
    population: pd.DataFrame,
    count: str | None = None,
    psu: str | None = None,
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
    psu
        The sample's column of census blocks, numbered within areas or overall. Each block then gets a random effect
        of its own. Without it households count as independent, and intervals are too narrow if they are not.
    """
    units = read_units(formula, sample, population, area=area, count=count, psu=psu, logged=False)
    fitted, areas = units.fit(units.y), len(units.size)
    x_total = area_sums(units.census_area, fitted.census_x * units.count[:, None], areas)
    x_unseen = x_total - area_sums(units.area, fitted.x, areas)
    estimate, mse, mse_variance = predict_means(fitted.fit, units.size, area_sums(units.area, units.y, areas), x_unseen)
    reach = half_width(mse, mse_variance)
    return units.model(
        "Unit-level EBLUP", fitted, units.y, units.y, (estimate, mse, estimate - reach, estimate + reach)
    )


def ebp(
    formula: str,
    sample: pd.DataFrame,
    *,
    area: str,
    population: pd.DataFrame,
    count: str | None = None,
    indicator: str = "mean",
    poverty_line: float | pd.Series | None = None,
    bias_correction: bool | None = None,
    mse: str | None = None,
    replicates: int = 200,
    seed: int = 0,
    psu: str | None = None,
    safeguards: bool = False,
    clusters: str | Clusters | pd.Series | None = None,
) -> Model:
    r"""Estimate the mean or poverty of a skewed variable by the empirical best predictor, in closed form.

    .. math:: \log y_{ij} = x_{ij}'\beta + v_i + e_{ij}

    Write the response itself in the formula, not its log. Indicators count households, not people. The interval
    comes from the uncertainty of the area effect, so it is skewed, and does not depend on `mse`.

    Parameters
    ----------
    formula, sample, area, population, count, psu
        As in `unit_eblup`, but the households of a row must share its covariates: area means will not do.
    indicator, poverty_line
        "mean"; or, with a line in the unit of y, "headcount" (the share below it) or "poverty_gap" (the mean
        shortfall as a share of it). Both shares run from 0 to 1. A Series, indexed by area code, gives each
        area its own line.
    bias_correction
        Whether to divide the mean's predictions by the factor of Fauziah and others (2025). By default they are,
        since in simulation that removes most of a small upward bias. There is no such factor for poverty.
    mse
        "analytic" (the default for the mean) or "bootstrap" (the only choice for poverty).
    replicates, seed
        For the bootstrap.
    safeguards
        Lean less on the model. Each covariate's area mean is added, all slopes are shrunk as by ``shrink=True`` in
        `fay_herriot`, and no variance comes out as zero. The mean is transformed back by the residuals themselves,
        not a normal curve. The MSE is the variance given the sample, so `bias_correction` and `mse` do not apply.
    clusters
        With `safeguards`: a column of `population` that groups the areas, a Series of groups indexed by area code, or
        the result of `cluster_areas`. Each group gets a random effect.
    """
    require_choice("indicator", indicator, ("mean", "headcount", "poverty_gap"))
    require_choice("mse", mse, (None, "analytic", "bootstrap"))
    if indicator == "mean":
        if poverty_line is not None:
            raise SaeError("poverty_line goes with indicator='headcount' or 'poverty_gap'.")
    elif not _are_lines(poverty_line):
        raise SaeError(f"indicator='{indicator}' needs a poverty_line above zero, in the unit of the response.")
    elif bias_correction or mse == "analytic":
        raise SaeError("The bias correction and the analytic MSE exist only for indicator='mean'.")
    if safeguards and (mse or bias_correction):
        raise SaeError("safeguards=True has an MSE and a back-transform of its own. Leave out mse and bias_correction.")
    if clusters is not None and not safeguards:
        raise SaeError("clusters go with safeguards=True.")
    corrected = indicator == "mean" if bias_correction is None else bias_correction

    units = read_units(formula, sample, population, area=area, count=count, psu=psu, logged=True)
    if isinstance(poverty_line, pd.Series):
        target = Indicator(indicator, aligned(poverty_line, units.codes, "the poverty lines").to_numpy(dtype=float))
    else:
        target = Indicator(indicator, float(poverty_line or 0))
    if poverty_line is not None and np.unique(units.y < target.at(units.area).line).size < 2:
        units.notes.append(warn(caution("line-outside-sample")))
    log_y = np.log(units.y)
    fitted = units.fit_shrunk(log_y, clusters) if safeguards else units.fit(log_y)
    fit = fitted.fit
    unseen = Population(
        x=np.vstack([fitted.census_x, fitted.x]),
        area_x=fitted.area_x,
        area=np.concatenate([units.census_area, units.area]),
        count=np.concatenate([units.count, -np.ones(len(log_y))]),
        size=units.size,
        unseen=units.size - fit.n,
    )

    def predictor(fit: UnitFit, population: Population) -> Floats:
        total = best_predictor.predict_total(fit, population, target, corrected)
        return total if indicator == "mean" else np.minimum(total, population.unseen)

    if safeguards:
        effect_error = best_predictor.shrunk_effect_error(fit, unseen, units.sampled_blocks)
        if indicator == "mean":
            fit = best_predictor.smeared(fit, log_y, fitted.residuals(log_y, units.area), effect_error[units.area])
        total, error = best_predictor.averaged_totals(fit, unseen, target, effect_error)
    else:
        effect_error, total = best_predictor.effect_error(fit, unseen), predictor(fit, unseen)
        if mse == "bootstrap" or indicator != "mean":
            require_count("replicates", replicates, 2)
            drawn_from, rng = (fitted.x, log_y, units.area, units.block), generator(seed)
            error = best_predictor.bootstrap_mse(fit, drawn_from, unseen, target, predictor, replicates, rng)
        else:
            error = best_predictor.mean_mse(fit, unseen)
    values = target.at(units.area).observed(units.y)
    seen = area_sums(units.area, values, len(units.size))
    totals = total, *best_predictor.interval_totals(fit, unseen, target, effect_error)
    estimate, lower, upper = ((seen + total) / units.size for total in totals)
    title = f"Log-normal EBP of the {indicator.replace('_', ' ')}"
    return units.model(title, fitted, log_y, values, (estimate, error, lower, upper))


def _are_lines(given: object) -> bool:
    values = given.tolist() if isinstance(given, pd.Series) else [given]
    return all(isinstance(line, int | float | np.number) and 0 < float(line) < np.inf for line in values)
