"""A study that has been read and checked: its data, its plan, and what was found on the way in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import Any

import pandas as pd

from saelib.messages.findings import Finding
from saelib.models.benchmarking import benchmark
from saelib.models.direct import Direct
from saelib.models.inputs.census import Population
from saelib.models.rao_yu_results import PanelModel
from saelib.models.results import Result, findings_of, noted, of_response
from saelib.places.region import Region, is_money, worded_for
from saelib.places.verdicts import marks_of
from saelib.studies.earlier_releases import EarlierMethods
from saelib.studies.inputs import means
from saelib.studies.inputs.census import CENSUS_SIZE, block_column
from saelib.studies.inputs.rates import AREA_SIZE
from saelib.studies.plan import Plan
from saelib.studies.questions import OpenQuestion
from saelib.studies.settings import Settings


@dataclass(frozen=True, eq=False, repr=False)
class Study(EarlierMethods):
    """A study's data, checked and ready for the estimators. `load` makes one, and `estimate` fits it.

    Attributes
    ----------
    settings : Settings
        The study file's keys, as attributes.
    plan : Plan
        What they come to for the estimators.
    candidates : list of str
        Every covariate that varies over the sample, for a fit with shrunk slopes.
    covariates : list of str
        Those of them that a plain regression can fit together.
    direct : Result
        The direct estimates of every area, with pooled or repaired variances.
    households : DataFrame or None
    population : DataFrame, function or None
        The census. A large one is a function that returns it in parts, which the unit-level estimators take too.
    poverty_line : float, Series or None
        The study's one line, or a line for each area, as `saelib.ebp` takes it.
    regency : Series or None
        Each area's regency, if that is known.
    neighbours : list of pairs, or None
    regions : dict
        A `saelib.show.Region` for each response.
    years : dict
        In a study of several years, each as a study of its own. The attributes above are then of the latest.
    """

    settings: Settings
    plan: Plan
    candidates: list[str]
    covariates: list[str]
    direct: Result
    households: pd.DataFrame | None
    population: Population | None
    poverty_line: float | pd.Series | None
    regency: pd.Series | None
    neighbours: list[tuple[Any, Any]] | None
    regions: dict[str, Region]
    years: dict[float, "Study"]

    # The rest is for saelib itself.
    raw: Mapping[str, Any]  # the study file's keys, as typed
    named: frozenset[str]  # those that it does not leave to saelib
    folder: Path  # where its paths start from
    files: dict[Path, str]  # with their checksums
    areas: pd.DataFrame  # a row for each, with its covariates
    table: pd.DataFrame  # the same, with direct estimates and mended variances
    panel: pd.DataFrame | None  # the tables of several years, one below another
    mended: pd.DataFrame  # for each response, where the variance was changed
    own_rse: pd.DataFrame  # for each response, before any pooling
    census_holds_means: bool  # of its covariates, and so can give only a mean
    evidence: float | None  # the log Bayes factor for keeping the variances, if the study left that to saelib
    open_questions: tuple[OpenQuestion, ...]
    groups: tuple[str, ...]  # the columns that group the areas
    regency_labels: dict[str, str]
    sizes: pd.Series | None  # of each area, to weight a regency's mean by; with `per`, that column
    people_per_unit_of_size: float  # 1, unless a rate counts people and the sizes count households
    set_aside: pd.DataFrame  # the responses, as reported, of areas that were kept out of the fit
    findings: tuple[Finding, ...]
    decided: Mapping[str, Any] = field(default_factory=dict)  # by response, groupings to use with no cross-validation

    @property
    def notes(self) -> tuple[str, ...]:
        """What was repaired, dropped or found doubtful on the way in."""
        return tuple(dict.fromkeys(worded_for(self.region, found) for found in self.findings))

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
        return block_column(self.settings)

    @property
    def area_size(self) -> str | None:
        """The column of `area_table` with the areas' sizes, as named or from the weights, for `saelib.rate_model`."""
        return AREA_SIZE if AREA_SIZE in self.table else self.settings.area_size

    @property
    def regency_column(self) -> str | None:
        """In a study of several years, the column of `area_table` whose groups can share an effect."""
        return next(iter(self.groups), None)

    def columns(self, response: str | None = None) -> dict[str, Any]:
        """The ``variance`` and ``area`` arguments of an area-level estimator, for `area_table`."""
        return {"variance": f"var_{response or self.response}", "area": self.area}

    def measured(self, response: str | None = None) -> pd.DataFrame:
        """The direct estimates of the areas whose sampling variance was measured, and not predicted."""
        name = response or self.response
        table = of_response(self.direct.estimates, name)
        return table[table.sampled & ~marks_of(self.regions[name], table)["predicted"]]

    def truth(self, response: str | None = None) -> pd.Series:
        """The true value of each area, in a simulated study."""
        column = self.settings.truth[self.settings.response.index(response or self.response)]
        truth = self.areas.set_index(self.area)[column]
        return truth / self.sizes if self.settings.per else truth

    @property
    def joint_columns(self) -> dict[str, Any]:
        """The ``variance``, ``covariance`` and ``area`` arguments of the multivariate estimator."""
        names = self.settings.response
        covariance = {(a, b): f"cov_{a}_{b}" for a, b in combinations(names, 2)}
        return {"variance": [f"var_{name}" for name in names], "covariance": covariance, "area": self.area}

    @property
    def rate_columns(self) -> dict[str, Any]:
        sampled = f"n_{self.response}"
        return {
            "area": self.area,
            "effective": f"effective_{self.response}",
            "size": sampled if sampled in (self.table if self.panel is None else self.panel) else None,
            "area_size": self.area_size,
            "percent": self.region.whole == 100,
        }

    def area_table(self, direct: Direct | None = None) -> pd.DataFrame:
        """A row for every area: its covariates, its direct estimate y, and ``var_y`` as the study pools or smooths it.

        A study of a rate also has its sample sizes ``n_y`` if they are known, and the effective ones, ``effective_y``.
        A study of several years has a row for each area and year. A study of households' means can be given other
        `saelib.direct` estimates than its own, which are joined by code.
        """
        if self.panel is not None:
            return self.panel.copy()
        if direct is None or self.region.whole:
            return self.table.copy()
        reported = means.reported_table(self.areas, self.settings, direct)
        mended = means.mend(reported, self.settings, direct, on_logs=self.plan.transform is not None)
        return means.joined(self.areas, mended.columns)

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
        return Result(parts[self.response].method, estimates, **noted(findings), _adjusted_from=result)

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
        return str(self.settings.clusters) if self.settings.clusters in self.groups else self.settings.cluster_method

    @property
    def all_sampled(self) -> bool:
        return bool(self.direct.estimates.sampled.all())

    @property
    def benchmark_size(self) -> str:
        named = self.settings.benchmark.size if self.settings.benchmark else ""
        return named if named in self.areas else CENSUS_SIZE
