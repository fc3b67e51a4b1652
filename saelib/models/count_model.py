"""The Poisson model for counts of events, against an expected number or a population (Clayton and Kaldor 1987).

yᵢ ~ Poisson(Eᵢλᵢ), and log λᵢ = x'β + u + v. A Poisson count is a binomial one of very many trials with a very small
chance, and the logit of such a chance is its log. So the model for rates fits this one too.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from saelib.models.core.rates import Counts
from saelib.models.inputs.areas import ClusterSource
from saelib.models.rate_model import binomial_fit
from saelib.models.results import Model, coefficient_table, estimates_table
from saelib.tables.checks import Columns
from saelib.tables.formulas import split_formula

_CHANCE = 1e-7  # of a typical trial


def count_model(
    formula: str,
    data: pd.DataFrame,
    *,
    area: str,
    base: str,
    design_effect: float = 1.0,
    shrink: bool = False,
    nonsampled: str = "synthetic",
    clusters: ClusterSource = None,
) -> Model:
    """The posterior of λ. The response is the count over its `base`, E."""
    table = Columns.of_areas(data, area)
    direct = table.numbers(split_formula(formula)[0], allow_missing=True)
    sampled = ~np.isnan(direct)
    exposure = table.numbers(base) / design_effect
    events = np.nan_to_num(direct * exposure)
    trials_to_a_unit = events.sum() / exposure[sampled].sum() / _CHANCE
    counts = Counts(events, sampled * exposure * trials_to_a_unit)
    model, grid = binomial_fit(formula, table, counts, shrink, nonsampled, clusters)

    # With no count to hold it, λ's far tail has no finite moments. So its last half percent is cut back.
    highest = np.where(sampled, np.inf, grid.quantile(0.995))
    rate = grid.moments(trials_to_a_unit * np.exp(np.minimum(grid.logit, highest[:, None])))
    lower, upper = (trials_to_a_unit * np.exp(grid.quantile(level)) for level in (0.025, 0.975))
    terms = model.coefficients
    beta = terms.estimate.to_numpy() + np.log(trials_to_a_unit) * (terms.index == "Intercept")
    return replace(
        model,
        method=model.method.replace("Binomial model of a rate", "Poisson model of counts"),
        estimates=estimates_table(
            table.labels, rate.mean, rate.variance, (lower, np.maximum(upper, rate.mean)), sampled
        ),
        direct=pd.DataFrame(
            {"estimate": direct, "variance": np.where(sampled, rate.mean / exposure, np.nan)}, table.labels
        ),
        coefficients=coefficient_table(list(terms.index), beta, terms.std_error.to_numpy() ** 2),
    )
