"""The unit-level EBLUP: area means from a nested-error model of households."""

import numpy as np
import pandas as pd

from saelib.models.core.intervals import half_width
from saelib.models.core.unit_level import area_sums, predict_means
from saelib.models.inputs.census import Population
from saelib.models.inputs.units import read_units
from saelib.models.results import Model


def unit_eblup(
    formula: str,
    sample: pd.DataFrame,
    *,
    area: str,
    population: Population,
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
        The covariates of every household, sampled ones included. Every area in it gets an estimate. For a census
        too large for memory, give a function that returns it in parts, with any categories as 0/1 columns.
    count
        A column of `population` saying how many households each row stands for. A row may then be a village,
        or an area's covariate means.
    psu
        The sample's column of census blocks, numbered within areas or overall. Each block then gets a random effect
        of its own. Without it households count as independent, and intervals are too narrow if they are not.
    """
    units = read_units(formula, sample, population, area=area, count=count, psu=psu)
    fitted = units.fit(units.y)
    areas = len(units.codes)
    size = units.census.size
    x_unseen = fitted.to_x(units.census.means, np.ones(areas)) * size[:, None] - area_sums(units.area, fitted.x, areas)
    estimate, mse, mse_variance = predict_means(fitted.fit, size, area_sums(units.area, units.y, areas), x_unseen)
    margin = half_width(mse, mse_variance)
    found = estimate, mse, estimate - margin, estimate + margin
    return Model(**units.labelled("Unit-level EBLUP", fitted, units.y, units.y, found, []))
