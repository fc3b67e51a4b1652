"""A study as a chapter sees it: its data, the steps that every chapter shares, and its results in words."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from saelib._messages.errors import SaeError
from saelib._methods.benchmarking import benchmark
from saelib._methods.census import Population
from saelib._methods.clustering import Clusters
from saelib._methods.cross_validation import CrossValidation, cross_validate
from saelib._methods.diagnostics import HypothesisTest
from saelib._methods.direct import Direct
from saelib._methods.results import Model, Result, findings_of, noted
from saelib._tables.formulas import formula
from saelib.show._region import Region, worded_for
from saelib.show._text import Html, literal, say
from saelib.show._verdicts import marks_of
from saelib.studies._results import front_pages, outputs, record, remarks, summary
from saelib.studies._results.outcome import Outcome, outcome_of
from saelib.studies._study import census, decisions, direct
from saelib.studies._study.covariates import strongest, usable
from saelib.studies._study.decisions import Decision
from saelib.studies._study.groupings import MOST_CLUSTERED_AREAS, Groupings, most_clusters
from saelib.studies._study.loaded import Loaded, of_response
from saelib.studies._study.plan import Plan
from saelib.studies._study.rates import AREA_SIZE
from saelib.studies._study.settings import Settings

_MOST_TRAITS = 6


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """A study's data, checked and ready for the estimators. `load` makes one.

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
    neighbours : list of pairs, or None
    regions : dict
        A `saelib.show.Region` for each response.
    notes : tuple of str
        What was repaired, dropped or found doubtful on the way in.
    """

    settings: Settings
    plan: Plan
    candidates: list[str]
    covariates: list[str]
    direct: Result
    households: pd.DataFrame | None
    population: Population | None
    neighbours: list[tuple[Any, Any]] | None
    regions: dict[str, Region]
    notes: tuple[str, ...]
    _loaded: Loaded
    _output: Path | None = None
    _concluded: list[Outcome] = field(default_factory=list)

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
        return census.block_column(self.settings)

    @property
    def regency(self) -> pd.Series | None:
        """Each area's regency, if that is known."""
        return self._loaded.regency

    @cached_property
    def years(self) -> dict[float, "Study"]:
        """In a study of several years, each as a study of its own. The attributes above are then of the latest."""
        return {time: study_of(own) for time, own in self._loaded.years.items()}

    @property
    def pairs_of_years(self) -> list[tuple[float, float]]:
        """The starts and ends of the changes that a report shows."""
        return self._loaded.pairs_of_years

    @property
    def in_money(self) -> bool:
        """Whether inflation may be part of a change."""
        return self._loaded.in_money

    @property
    def regency_column(self) -> str | None:
        """In a study of several years, the column of `area_table` whose groups can share an effect."""
        return next(iter(self._loaded.groups), None)

    @property
    def poverty_line(self) -> float | pd.Series | None:
        """The study's one line, or a line for each area, as `saelib.ebp` takes it."""
        return self._loaded.poverty_line

    @property
    def area_size(self) -> str | None:
        """The column of `area_table` with the areas' sizes, as named or from the weights, for `saelib.rate_model`."""
        return AREA_SIZE if AREA_SIZE in self._loaded.table else self.settings.area_size

    def columns(self, response: str | None = None) -> dict[str, Any]:
        """The ``variance`` and ``area`` arguments of an area-level estimator, for `area_table`."""
        return {"variance": f"var_{response or self.response}", "area": self.area}

    @property
    def joint_columns(self) -> dict[str, Any]:
        """The ``variance``, ``covariance`` and ``area`` arguments of the multivariate estimator."""
        return self._loaded.joint_columns

    def area_table(self, direct: Direct | None = None) -> pd.DataFrame:
        """A row for every area: its covariates, its direct estimate y, and ``var_y`` as the study pools or smooths it.

        For a study of households, pass their `saelib.direct` estimates, which are joined by code. A study of a rate
        has them already, with its sample sizes ``n_y`` if they are known, and the effective ones, ``effective_y``.
        A study of several years has them too, with a row for each area and year.
        """
        if self._loaded.panel is not None:
            return self._loaded.panel.copy()
        if direct is None or self.region.whole:
            return self._loaded.table.copy()
        return _table_with(self._loaded, direct)

    def measured(self, response: str | None = None) -> pd.DataFrame:
        """The direct estimates of the areas whose sampling variance was measured, and not predicted."""
        name = response or self.response
        table = of_response(self.direct.estimates, name)
        return table[table.sampled & ~marks_of(self.regions[name], table)["predicted"]]

    def leading(self, response: str | None = None) -> list[str]:
        """The few covariates most correlated with the direct estimates, to cluster on when none is selected."""
        name = response or self.response
        ranks = self._loaded.table.dropna(subset=name)[[*self.covariates, name]].rank()
        varying = [column for column in self.covariates if ranks[column].nunique() > 1]
        return strongest(ranks, varying, [name], _MOST_TRAITS) if varying else self.covariates

    def truth(self, response: str | None = None) -> pd.Series:
        """The true value of each area, in a simulated study."""
        column = self.settings.truth[self.settings.response.index(response or self.response)]
        return self._loaded.areas.set_index(self.area)[column]

    def clustering(self, columns: Sequence[str]) -> dict[str, Any]:
        """The keyword arguments of `saelib.cluster_areas` that the study asks for."""
        asked = self.settings.clusters
        k = min(asked, most_clusters(self._loaded.areas, columns)) if isinstance(asked, int) else None
        return {"area": self.area, "k": k, "method": self.settings.cluster_method, "max_areas": MOST_CLUSTERED_AREAS}

    @property
    def grouping(self) -> str:
        """The study's column of groups if it names one, and otherwise its clustering algorithm."""
        return self._loaded.grouping

    def groupings(self, columns: Sequence[str], k: int | None = None) -> Groupings:
        """Clusterings on these columns, into `k` clusters (or the study's number) among others, and its own groups."""
        k = k or (self.settings.clusters if isinstance(self.settings.clusters, int) else 2)
        return Groupings(self._loaded.areas, self.area, columns, self._loaded.groups, k)

    def cross_validation(self, covariates: Sequence[str]) -> CrossValidation:
        """`saelib.cross_validate` of a plain regression on these covariates, over the study's `groupings`."""
        table = self.area_table()
        sample = table.dropna(subset=self.response)
        varying = [name for name in covariates or self.covariates if sample[name].nunique() > 1]
        kept = usable(sample, varying, [self.response], [], len(sample)) if varying else []
        groupings = self.groupings(kept) if kept else {name: name for name in self._loaded.groups or [self.area]}
        model = formula(self.response, kept if covariates else [])
        return cross_validate(model, table, **self.columns(), clusters=groupings)

    def worth_trying(self, groupings: Groupings) -> dict[str, Clusters | str]:
        """The groupings to cross-validate: the study's columns, and clusterings too if an area has no sample.

        A study that names its clustering is held to that one.
        """
        return decisions.worth_trying(self._loaded, groupings)

    def decide(self, validation: CrossValidation | None, groupings: Groupings) -> Decision:
        """The rule and grouping to fit: the study's if it names a rule, and otherwise what `validation` favours."""
        return decisions.decide(self._loaded, validation, groupings)

    @staticmethod
    def together(separate: Sequence[Decision]) -> list[Decision]:
        """Decisions for several responses, made to share a rule: one with no grouping takes another's."""
        return decisions.together(separate)

    def rule(self, clusters: Clusters | str | list[Clusters | str], nonsampled: str | None = None) -> dict[str, Any]:
        """The ``nonsampled`` and ``clusters`` arguments of an estimator, by default for the settings' rule."""
        rule = nonsampled or self.settings.nonsampled
        if rule == "synthetic" or (rule == "cluster-mean" and self._loaded.all_sampled):
            return {}
        return {"nonsampled": rule, "clusters": clusters}

    def benchmarked(self, result: Result) -> Result:
        """The result after `saelib.benchmark`, if the study asks for it, and otherwise as it is."""
        asked = self.settings.benchmark
        if asked is None or not asked.target:
            return result
        parts = {
            name: benchmark(
                result, self._loaded.areas, target=target, size=self._loaded.benchmark_size, area=self.area,
                by=asked.by, method=asked.method, response=name,
            )
            for name, target in zip(self.settings.response, asked.target, strict=True)
        }  # fmt: skip
        if len(parts) == 1:
            return parts[self.response]
        estimates = pd.concat({name: part.estimates for name, part in parts.items()}, names=["response"])
        findings = [found for part in parts.values() for found in findings_of(part)]
        return Result(parts[self.response].method, estimates, **noted(findings))

    def benchmarked_headcount(self, result: Result) -> Result:
        """The same for a poverty rate from `saelib.ebp`. It is adjusted by its odds, and so stays in range."""
        asked, areas = self.settings.benchmark, self._loaded.areas
        if asked is None or asked.headcount is None:
            return result
        target, size = asked.headcount, self._loaded.benchmark_size
        official = areas[target] if isinstance(target, str) else pd.Series(target, areas.index)
        table = areas.assign(**{"official rate": official / (100 if official.max() > 1 else 1)})
        return benchmark(result, table, target="official rate", size=size, area=self.area, by=asked.by, method="odds")

    def spread(self, sd: float) -> str:
        """A standard deviation on the scale that is modelled, as Markdown: a percentage on logs, or else an amount."""
        return f"{sd:.0%}" if self.plan.transform else self.region.amount(sd)

    def check(self, model: Model) -> Html:
        """In words: how far the model moves the direct estimates, whether it looks normal, and Brown's test."""
        return say(*remarks.model_checks(model, self.regions, self.direct.estimates))

    def advise(self, validation: CrossValidation, decision: Decision | None = None) -> Html:
        """In words: what a cross-validation found, and what was decided or which settings follow from it."""
        if decision is not None and self.plan.nonsampled == "auto":
            return say(literal(decisions.reason_for(self.region, decision)))
        return say(remarks.advice(validation, decision.nonsampled if decision else self.settings.nonsampled))

    def describe(self, final: Result, model: Model, response: str | None = None) -> Html:
        """In words: the lowest and highest areas, how firm their order is, and what benchmarking did."""
        name = response or self.response
        tables = (of_response(result.estimates, name) for result in (final, model))
        return say(*remarks.ranking(self.regions[name], *tables, benchmarked=final is not model))

    def conclude(
        self,
        final: Result,
        model: Model,
        *,
        steps: Iterable[Any] = (),
        tests: Mapping[str, HypothesisTest] | None = None,
        extras: Mapping[str, Result] | None = None,
    ) -> Html:
        """Sum up, and under `saelib run` write estimates.csv and estimates.xlsx.

        `final` is what to publish and `model` the fit behind it. `steps` are the selections, clusterings,
        cross-validations and decisions that belong in the summary, `tests` further diagnostics, and `extras` further
        indicators to put beside the estimates.
        """
        outcome = outcome_of(self._loaded, final, model, list(steps), dict(tests or {}), dict(extras or {}))
        self._concluded[:] = [outcome]
        if self._output is not None:
            outputs.write(outcome, self._output)
        return summary.summary(outcome)

    def front_pages(self) -> list[Any]:
        """What a report shows before its annex, for the last call of `conclude`: a list to display."""
        if not self._concluded:
            raise SaeError("There are no results yet. Call conclude first.")
        return front_pages.parts(self._concluded[0])

    def record(self) -> Html:
        """The settings, the software's versions and the inputs' checksums."""
        return record.record_table(self._loaded)


def study_of(loaded: Loaded, output: Path | None = None) -> Study:
    notes = tuple(dict.fromkeys(worded_for(loaded.region, found) for found in loaded.findings))
    return Study(
        loaded.settings, loaded.plan, loaded.candidates, loaded.covariates, loaded.direct, loaded.households,
        loaded.population, loaded.neighbours, loaded.regions, notes, loaded, output,
    )  # fmt: skip


def _table_with(study: Loaded, survey: Direct) -> pd.DataFrame:
    reported = direct.reported_table(study.areas, study.settings, survey)
    mended = direct.mend(reported, study.settings, survey, on_logs=study.plan.transform is not None)
    return direct.joined(study.areas, mended.columns)
