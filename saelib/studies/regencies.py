"""Each regency's figure, from its areas' estimates."""

import numpy as np
import pandas as pd

from saelib.models.ebp import UnitModel
from saelib.models.results import Result, of_response
from saelib.places.region import Region
from saelib.places.verdicts import marks_of
from saelib.studies.inputs.households import PEOPLE_WEIGHT
from saelib.studies.inputs.totals import scaled
from saelib.studies.study import Study
from saelib.tables.codes import beside, positions

_FAULTS = ("not-converged", "zero-variance", "may-be-a-total", "out-of-range")


def by_regency(study: Study, region: Region, result: Result, response: str) -> pd.DataFrame:
    """Where the fit gives no regencies of its own, the RSE and the limits are the widest that they could be."""
    assert study.regency is not None
    table = beside(of_response(result.estimates, response), study.regency.index)
    regencies = weighted_means(region, table, study.regency, study.sizes)
    if (own := regencies_of(result)) is not None:
        columns = ["rse", "lower", "upper"]
        regencies[columns] = beside(own[columns], regencies.index).where(regencies.estimate.notna(), axis=0)
    regencies = regencies.assign(direct=_direct_means(study, response)).rename_axis("regency")
    if study.sizes is not None and study.settings.per:
        return scaled(regencies, study.sizes.groupby(study.regency).sum())
    return regencies


def regencies_of(result: Result) -> pd.DataFrame | None:
    return result.regencies if isinstance(result, UnitModel) else None


def weighted_means(region: Region, table: pd.DataFrame, regency: pd.Series, sizes: pd.Series | None) -> pd.DataFrame:
    """An area that is only too imprecise to show alone still counts. One whose estimate is faulty leaves no mean.

    The standard deviation of a sum is at most the sum of those of its terms, however their errors are related.
    """
    weight = pd.Series(np.nan, table.index) if sizes is None else beside(sizes, table.index)
    terms = table[["estimate", "lower", "upper"]].assign(error=np.sqrt(table.mse)).mul(weight, axis=0)
    means = terms.groupby(regency).sum().div(weight.groupby(regency).sum(min_count=1), axis=0)
    means = means.mask(is_faulty(region, table).groupby(regency).any(), axis=0)
    means.insert(1, "rse", 100 * means.pop("error") / means.estimate.abs())
    return means


def is_faulty(region: Region, table: pd.DataFrame) -> pd.Series:
    marks = marks_of(region, table)
    return pd.Series(np.any([marks[kind] for kind in _FAULTS], axis=0), table.index)


def _direct_means(study: Study, response: str) -> pd.Series:
    """The sampled areas' direct estimates, weighted as the survey weighs them, or failing that by their sizes."""
    assert study.regency is not None
    direct = of_response(study.direct.estimates, response).estimate.dropna()
    if study.households is not None and study.settings.weight:
        answered = study.households.dropna(subset=response)
        weight = answered[PEOPLE_WEIGHT if PEOPLE_WEIGHT in answered else study.settings.weight]
        rows = positions(answered[study.area], direct.index)
        totals = np.bincount(rows[rows >= 0], weight[rows >= 0], len(direct))
        weight = pd.Series(totals, direct.index)
    else:
        weight = pd.Series(np.nan, direct.index) if study.sizes is None else beside(study.sizes, direct.index)
    regency = beside(study.regency, direct.index)
    return (direct * weight).groupby(regency).sum() / weight.groupby(regency).sum(min_count=1)
