"""Do a survey and a census mean the same thing by each covariate?"""

import numpy as np
import pandas as pd

from saelib.models.core.unit_level import area_sums
from saelib.models.inputs.census import Population
from saelib.models.inputs.units import Units, read_units

_CHANCE_LIMIT = 3.5  # in standard errors, which allows for there being many covariates
_LEAST_DIFFERENCE = 0.1  # in standard deviations


def compare_covariates(
    formula: str,
    sample: pd.DataFrame,
    *,
    area: str,
    population: Population,
    count: str | None = None,
    weight: str | None = None,
    psu: str | None = None,
) -> pd.DataFrame:
    """Set each covariate's weighted mean in the survey beside its mean in the census. The arguments are `ebp`'s.

    Returns
    -------
    pandas.DataFrame
        The ``survey`` and ``census`` means. ``difference`` compares households with their own area's census, in
        standard deviations, so it does not depend on which areas were sampled. A covariate is ``doubtful`` if that is
        over 0.1, and far more than chance would give. The two sources may then define it differently.
    """
    return comparison(read_units(formula, sample, population, area=area, count=count, weight=weight, psu=psu))


def comparison(units: Units) -> pd.DataFrame:
    census = units.census
    x = units.x
    weight = np.ones(len(x)) if units.weight is None else units.weight
    weight = weight / weight.sum()
    gaps = x - census.means[units.area]
    mean = weight @ x
    gap = weight @ gaps
    block = np.arange(len(x)) if units.block is None else units.block
    error = np.sqrt((area_sums(block, weight[:, None] * (gaps - gap), block.max() + 1) ** 2).sum(axis=0))
    deviation = np.sqrt(weight @ (x - mean) ** 2)
    difference = gap / np.where(deviation > 1e-9 * np.abs(mean), deviation, np.inf)
    columns = {"survey": mean, "census": census.size @ census.means / census.size.sum(), "difference": difference}
    doubtful = (np.abs(gap) > _CHANCE_LIMIT * error) & (np.abs(difference) > _LEAST_DIFFERENCE)
    table = pd.DataFrame({**columns, "doubtful": doubtful}, pd.Index(census.design.names, name="covariate"))
    return table.drop(index="Intercept", errors="ignore")
