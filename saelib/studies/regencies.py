"""The figures of regencies and of the whole region, from their areas' estimates and the errors that those share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from saelib.models.benchmarking import moved
from saelib.models.core import shared_errors
from saelib.models.core.shared_errors import AreaEstimates, Loadings
from saelib.models.ebp import UnitModel
from saelib.models.results import Model, Result, estimates_table, of_response, shared_errors_of, unadjusted
from saelib.places.region import Region
from saelib.places.verdicts import marks_of
from saelib.studies.study import Study
from saelib.studies.survey.households import PEOPLE_WEIGHT
from saelib.tables.checks import Floats
from saelib.tables.codes import positions, reindex_by_code

_FAULTS = ("not-converged", "zero-variance", "unsuited", "may-be-a-total", "out-of-range")
_ALL = "all"


@dataclass(frozen=True, eq=False)
class Aggregation:
    """One indicator that is a mean over people or households: a `response`, or a census's poverty measure.

    `direct` has each area's direct ``estimate`` and ``variance``. `target` is the benchmark's number or column.
    """

    study: Study
    region: Region
    response: str
    published: Result
    direct: pd.DataFrame
    target: float | str | None

    @cached_property
    def areas(self) -> pd.DataFrame:
        return self._by_area(self.published.estimates)

    @cached_property
    def loadings(self) -> Loadings:
        """For the study's areas, in order. Of a fit that cannot say what its errors share, they share everything."""
        fit = unadjusted(self.published)
        shared = shared_errors_of(fit)
        if shared is None or not isinstance(fit, Model):
            return sparse.csr_array(np.ones((len(self.direct), 1)))
        rows = pd.Series(np.arange(len(fit.estimates)), fit.estimates.index)
        loadings = shared.loadings()[self._by_area(rows).to_numpy()]
        if self.study.regency is None:
            return loadings
        gamma = self._by_area(fit.shrinkage).clip(0, 1)
        if isinstance(fit, UnitModel):  # its residuals are of households
            z = self._by_area(fit.random_effects) / np.sqrt(gamma * fit.variance_components["area"]).replace(0, np.nan)
        elif shared.left_out_residuals is not None:
            z = self._by_area(pd.Series(shared.left_out_residuals, fit.estimates.index))
        else:
            z = self._by_area(fit.standardised_residuals)
        regency = pd.factorize(self.study.regency)[0]
        return shared_errors.with_group_effect(loadings, regency, z.to_numpy(), gamma.to_numpy())

    @cached_property
    def regencies(self) -> pd.DataFrame | None:
        regency = self.study.regency
        return None if regency is None else self._means(regency).rename_axis("regency")

    @cached_property
    def whole(self) -> pd.DataFrame:
        """One row, for all the areas together."""
        return self._means(pd.Series(_ALL, self.direct.index))

    def before_benchmark(self, groups: pd.Series) -> pd.DataFrame:
        """The same table for the benchmark's own `groups`, as the model gave it, beside their ``official`` figures."""
        return self._means(groups, is_adjusted=False)

    def _by_area(self, table: pd.DataFrame | pd.Series) -> pd.DataFrame | pd.Series:
        return reindex_by_code(of_response(table, self.response), self.direct.index)

    def _means(self, groups: pd.Series, *, is_adjusted: bool = True) -> pd.DataFrame:
        """An area that is too imprecise to show alone still counts. One whose estimate is faulty leaves no mean."""
        group, names = pd.factorize(groups, sort=True)
        areas = self.areas
        fitted = self._by_area(unadjusted(self.published).estimates)
        size = self._sizes()
        given = AreaEstimates(*(fitted[name].to_numpy() for name in AreaEstimates._fields))
        found = shared_errors.weighted_means(given, size, self.loadings, group)
        sampled = np.bincount(group, areas.sampled) > 0
        table = estimates_table(names, found.estimate, found.mse, (found.lower, found.upper), sampled)
        if self.target is not None and is_adjusted:
            whole = getattr(unadjusted(self.published), "whole", None)
            table = moved(table, np.bincount(group, size * areas.estimate) / np.bincount(group, size), whole)
        faulty = np.bincount(group, is_faulty(self.region, areas)) > 0
        table.loc[faulty, ["estimate", "mse", "rse", "lower", "upper"]] = np.nan
        table.loc[faulty, "reliability"] = "unknown"
        return table.assign(
            **self._from_the_survey(group, size),
            official=self._official(groups).reindex(names),
            benchmarked=self.target is not None,
            areas=np.bincount(group),
            median_area=areas.estimate.groupby(group).median().mask(faulty).to_numpy(),
        )

    def _sizes(self) -> np.ndarray:
        """A benchmark's own sizes come first, so that a regency meets its official figure."""
        study = self.study
        if self.target is not None:
            return np.asarray(study.areas[study.benchmark_size], dtype=float)
        return (
            np.full(len(self.direct), np.nan)
            if study.places.sizes is None
            else study.places.sizes.to_numpy(dtype=float)
        )

    def _from_the_survey(self, group: np.ndarray, size: np.ndarray) -> dict[str, np.ndarray]:
        """The sampled areas' direct estimates, weighted as the survey weighs them, or failing that by their sizes."""
        size = survey_sizes(self.study, self.response, size)
        weight = np.where(self.direct.estimate.notna(), size, 0)
        total = np.bincount(group, weight)
        total[total == 0] = np.nan
        mean = np.bincount(group, weight * self.direct.estimate.fillna(0)) / total
        error = np.sqrt(np.bincount(group, weight**2 * self.direct.variance.fillna(0))) / total
        return {"direct": mean, "pooled_rse": 100 * error / np.where(mean == 0, np.nan, np.abs(mean))}

    def _official(self, groups: pd.Series) -> pd.Series:
        """The benchmark's figure, for each group that is just one of the benchmark's own."""
        asked = self.study.settings.benchmark
        if asked is None or self.target is None:
            return pd.Series(dtype=float)
        areas = self.study.areas.set_axis(groups.index)
        by = areas[asked.by] if asked.by else pd.Series(_ALL, groups.index)
        figure = areas[self.target] if isinstance(self.target, str) else pd.Series(self.target, groups.index)
        if getattr(unadjusted(self.published), "whole", None) == 1 and figure.max() > 1:
            figure = figure / 100
        is_the_same = (by.groupby(groups).transform("nunique") == 1) & (groups.groupby(by).transform("nunique") == 1)
        return figure.where(is_the_same).groupby(groups).first()


def is_faulty(region: Region, table: pd.DataFrame) -> np.ndarray:
    marks = marks_of(region, table)
    return np.asarray(np.any([marks[kind] for kind in _FAULTS], axis=0))


def survey_sizes(study: Study, response: str, otherwise: Floats | None = None) -> Floats:
    """Each area's sum of survey weights. With no weights it is `otherwise`, or the area's size, or missing."""
    if study.households is None or not study.settings.weight:
        sizes = (
            np.full(len(study.table), np.nan)
            if study.places.sizes is None
            else study.places.sizes.to_numpy(dtype=float)
        )
        return sizes if otherwise is None else otherwise
    answered = study.households.dropna(subset=response)
    weight = answered[PEOPLE_WEIGHT if PEOPLE_WEIGHT in answered else study.settings.weight]
    rows = positions(answered[study.area], study.table[study.area])
    return np.asarray(np.bincount(rows[rows >= 0], weight[rows >= 0], len(study.table)), dtype=float)
