"""A study's data, arranged for the estimators as its plan asks."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import pandas as pd

from saelib.messages.findings import Finding
from saelib.messages.languages import Language
from saelib.models.benchmarking import benchmark
from saelib.models.direct import Direct
from saelib.models.ebp import PovertyLine
from saelib.models.inputs.census import Population
from saelib.models.rao_yu_results import PanelModel
from saelib.models.results import Result, adjusted, findings_of, of_response
from saelib.places.region import Region, in_own_language, is_money, language_of, worded_for
from saelib.places.verdicts import marks_of
from saelib.studies.data.reading import StudyData
from saelib.studies.earlier_methods import EarlierMethods
from saelib.studies.keys.settings import Settings
from saelib.studies.plan import Plan
from saelib.studies.survey import means
from saelib.studies.survey.rates import AREA_SIZE
from saelib.tables.codes import code_keys
from saelib.tables.column_names import covariance_column, effective_size_column, size_column, variance_column

CENSUS_SIZE = "size in the census"  # a column of the areas


class OpenQuestion(NamedTuple):
    """`other_answer` has the keys to fit again with, to see how much it matters. With none, the finding says so."""

    finding: Finding
    other_answer: Mapping[str, Any] = {}


@dataclass(frozen=True, eq=False)
class Survey:
    """What the survey says of each area. The last three have a column for each response."""

    households: pd.DataFrame | None
    poverty_line: PovertyLine | None
    direct: Result  # with pooled or smoothed variances
    own_rse: pd.DataFrame  # before that
    variance_changed: pd.DataFrame
    set_aside: pd.DataFrame  # the estimates, as reported, of areas that were kept out of the fit


@dataclass(frozen=True, eq=False)
class Auxiliary:
    """The covariates. A plain regression can fit the `independent` ones together."""

    candidates: list[str]
    independent: list[str]
    population: Population | None = None
    census_holds_means: bool = False  # of its covariates, and so can give only a mean


@dataclass(frozen=True, eq=False)
class Places:
    """The areas, and how they lie and group together."""

    regions: dict[str, Region]
    groups: tuple[str, ...]  # the columns that a model may group the areas by
    regency: pd.Series | None
    regency_labels: dict[str, str]
    neighbours: list[tuple[Any, Any]] | None
    sizes: pd.Series | None  # to weight a regency's mean by; with `per`, that column
    people_per_unit_of_size: float  # 1, unless a rate counts people and the sizes count households


@dataclass(frozen=True, eq=False, repr=False)
class Study(EarlierMethods):
    """A study's data, checked and ready for the estimators. `load` makes one, and `estimate` fits it.

    Attributes
    ----------
    plan : Plan
        What its keys and its data come to for the estimators.
    years : dict
        In a study of several years, each as a study of its own. The other attributes are then of the latest.
    """

    plan: Plan
    years: dict[float, "Study"]

    # The rest is for saelib itself.
    data: StudyData  # as it was read
    areas: pd.DataFrame  # a row for each, with its covariates
    table: pd.DataFrame  # the same, with the direct estimates and their variances
    survey: Survey
    auxiliary: Auxiliary
    places: Places
    findings: tuple[Finding, ...]
    open_questions: tuple[OpenQuestion, ...]
    handed_over: Any = field(
        default=None, kw_only=True
    )  # its `Estimates`, if the process that started this one has them

    @property
    def settings(self) -> Settings:
        """The study file's keys, as attributes. One that it leaves to saelib shows what saelib chose."""
        return self.plan.settings

    @property
    def candidates(self) -> list[str]:
        """Every covariate that varies over the sample, for a fit with shrunk slopes."""
        return self.auxiliary.candidates

    @property
    def covariates(self) -> list[str]:
        """Those of the candidates that a plain regression can fit together."""
        return self.auxiliary.independent

    @property
    def population(self) -> Population | None:
        """The census. A large one is a function that returns it in parts, which the unit-level estimators take too."""
        return self.auxiliary.population

    @property
    def direct(self) -> Result:
        """The direct estimates of every area, with pooled or repaired variances."""
        return self.survey.direct

    @property
    def households(self) -> pd.DataFrame | None:
        """The sampled households, if the study has them."""
        return self.survey.households

    @property
    def poverty_line(self) -> PovertyLine | None:
        """The study's one line, a line for each area, or a column with each household's, as `saelib.ebp` takes it."""
        return self.survey.poverty_line

    @property
    def regency(self) -> pd.Series | None:
        """Each area's regency, if that is known."""
        return self.places.regency

    @property
    def neighbours(self) -> list[tuple[Any, Any]] | None:
        """The pairs of areas that are neighbours, if the chapter uses them."""
        return self.places.neighbours

    @property
    def regions(self) -> dict[str, Region]:
        """A `saelib.show.Region` for each response."""
        return self.places.regions

    @property
    def language(self) -> Language:
        """That of its results, whatever language figures are being shown in."""
        return language_of(in_own_language(self.region))

    @property
    def notes(self) -> tuple[str, ...]:
        """What was repaired, dropped or found doubtful on the way in."""
        return tuple(dict.fromkeys(worded_for(in_own_language(self.region), found) for found in self.findings))

    @property
    def area(self) -> str:
        """The column of area codes."""
        return self.settings.area

    @property
    def response(self) -> str:
        """The column of the first, or only, response."""
        return self.settings.response[0]

    @property
    def region(self) -> Region:
        """The region of the first, or only, response."""
        return self.regions[self.response]

    @property
    def block(self) -> str | None:
        """The households' column that tells census blocks apart within an area, for the unit-level models."""
        return self.settings.block_column

    @property
    def area_size(self) -> str | None:
        """The column of `area_table` with the areas' sizes, as named or from the weights, for `saelib.rate_model`."""
        return AREA_SIZE if AREA_SIZE in self.table else self.settings.area_size

    @property
    def regency_column(self) -> str | None:
        """In a study of several years, the column of `area_table` whose groups can share an effect."""
        return next(iter(self.places.groups), None)

    def columns(self, response: str | None = None) -> dict[str, Any]:
        """The ``variance`` and ``area`` arguments of an area-level estimator, for `area_table`."""
        return {"variance": variance_column(response or self.response), "area": self.area}

    def measured(self, response: str | None = None) -> pd.DataFrame:
        """The direct estimates of the areas whose sampling variance was measured, and not predicted."""
        name = response or self.response
        table = of_response(self.direct.estimates, name)
        return table[table.sampled & ~marks_of(self.regions[name], table)["predicted"]]

    def truth(self, response: str | None = None) -> pd.Series:
        """The true value of each area, in a simulated study."""
        column = self.settings.truth[self.settings.response.index(response or self.response)]
        truth = self.areas.set_index(self.area)[column]
        return truth / self.places.sizes if self.settings.per else truth

    @property
    def joint_columns(self) -> dict[str, Any]:
        """The ``variance``, ``covariance`` and ``area`` arguments of the multivariate estimator."""
        names = self.settings.response
        covariance = {(a, b): covariance_column(a, b) for a, b in combinations(names, 2)}
        return {"variance": [variance_column(name) for name in names], "covariance": covariance, "area": self.area}

    @property
    def rate_columns(self) -> dict[str, Any]:
        sampled = size_column(self.response)
        return {
            "area": self.area,
            "effective": effective_size_column(self.response),
            "size": sampled if sampled in (self._panel if self.years else self.table) else None,
            "area_size": None if self.plan.is_of_counts else self.area_size,
            "percent": self.region.whole == 100,
        }

    def area_table(self, direct: Direct | None = None) -> pd.DataFrame:
        """A row for every area: its covariates, its direct estimate y, and ``var_y`` as the study pools or smooths it.

        A study of a rate also has its sample sizes ``n_y`` if they are known, and the effective ones, ``effective_y``.
        A study of several years has a row for each area and year. A study of households' means can be given other
        `saelib.direct` estimates than its own, which are joined by code.
        """
        if self.years:
            return self._panel.copy()
        if direct is None or self.region.whole:
            return self.table.copy()
        reported = means.reported_table(self.areas, self.settings, direct)
        usable = means.usable_variances(reported, self.settings, direct, on_logs=self.plan.transform is not None)
        return means.with_columns(self.areas, usable.columns)

    @cached_property
    def _panel(self) -> pd.DataFrame:
        """The years' tables, one below another, with one spelling for each code: or 0101 and 101 would be two areas."""
        keys = {time: code_keys(own.table[self.area]) for time, own in self.years.items()}
        spelling = {
            key: code
            for time, own in self.years.items()
            for key, code in zip(keys[time], own.table[self.area], strict=True)
        }
        parts = [
            own.table.assign(**{self.area: [*map(spelling.get, keys[time])], str(self.settings.time): time})
            for time, own in self.years.items()
        ]
        return pd.concat(parts, ignore_index=True)

    def benchmarked(self, result: Result) -> Result:
        """The result after `saelib.benchmark`, if the study asks for it, and otherwise as it is."""
        asked = self.settings.benchmark
        if asked is None or not asked.target or isinstance(result, PanelModel):  # each year has a study of its own
            return result
        parts = {
            name: benchmark(
                result,
                self.areas,
                target=target,
                size=self.benchmark_size,
                area=self.area,
                by=asked.by,
                method=asked.method,
                response=name,
            )
            for name, target in zip(self.settings.response, asked.target, strict=True)
        }
        if len(parts) == 1:
            return parts[self.response]
        estimates = pd.concat({name: part.estimates for name, part in parts.items()}, names=["response"])
        findings = [found for part in parts.values() for found in findings_of(part)]
        return adjusted(result, parts[self.response].method, estimates, findings)

    @property
    def in_money(self) -> bool:
        """Whether inflation may be part of a change. Large amounts on logs are taken for money, whatever the unit."""
        region = self.region
        return is_money(region.unit) or (not region.whole and self.plan.transform is not None and region.decimals == 0)

    @property
    def pairs_of_years(self) -> list[tuple[float, float]]:
        """The starts and ends of the changes that a report shows, with the longest span first.

        Of many years, only the pairs that are adjacent or end in the latest.
        """
        times = list(self.years)
        pairs = [
            (a, b) for a, b in combinations(times, 2) if len(times) <= 6 or b in (times[-1], times[times.index(a) + 1])
        ]
        return sorted(pairs, key=lambda pair: (-pair[1], pair[0]))

    @property
    def grouping(self) -> str:
        """The study's column of groups if it names one, and otherwise its clustering algorithm."""
        settings = self.settings
        return str(settings.clusters if settings.clusters in self.places.groups else settings.cluster_method)

    @property
    def all_sampled(self) -> bool:
        return bool(self.direct.estimates.sampled.all())

    @property
    def benchmark_size(self) -> str:
        named = self.settings.benchmark.size if self.settings.benchmark else ""
        return named if named in self.areas else CENSUS_SIZE
