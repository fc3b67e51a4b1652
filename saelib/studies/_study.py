"""A study that has been read and checked, as a chapter sees it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import Any

import pandas as pd

from saelib._methods.benchmarking import benchmark
from saelib._methods.clustering import Clusters
from saelib._methods.cross_validation import CrossValidation, cross_validate
from saelib._methods.diagnostics import HypothesisTest
from saelib._methods.direct import Direct
from saelib._methods.results import Model, Result
from saelib._tables.formulas import formula
from saelib.show._region import Region
from saelib.show._text import Html, literal, say
from saelib.studies import _conclusion, _covariates, _direct, _remarks
from saelib.studies._groupings import MOST_CLUSTERED_AREAS, Groupings, most_clusters
from saelib.studies._plan import Decision, Plan, decide
from saelib.studies._settings import Settings

_MOST_TRAITS = 6


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """A study's data, checked and ready for the estimators. `load` makes one.

    Attributes
    ----------
    settings
        The study file's keys, as attributes.
    plan : Plan
        What they come to for the estimators.
    candidates : list of str
        Every covariate that varies over the sample, for a fit with shrunk slopes.
    covariates : list of str
        Those of them that a plain regression can fit together.
    direct : Result
        The direct estimates of every area, with repaired variances.
    households, population : DataFrame or None
    neighbours : list of pairs, or None
    regions : dict
        A `saelib.show.Region` for each response.
    notes : tuple of str
        What was repaired, dropped or found doubtful on the way in.
    """

    settings: Settings
    covariates: list[str]
    direct: Result
    households: pd.DataFrame | None
    population: pd.DataFrame | None
    neighbours: list[tuple[Any, Any]] | None
    regions: dict[str, Region]
    notes: tuple[str, ...]
    _areas: pd.DataFrame
    _own_direct: Direct | None
    _groups: tuple[str, ...]
    _smoothed: pd.DataFrame
    _files: dict[Path, str]
    _raw: Mapping[str, Any]
    _output: Path | None = None
    _named: frozenset[str] = frozenset()
    plan: Plan = field(kw_only=True)
    candidates: list[str] = field(kw_only=True)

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
        psu, strata = self.settings.psu, self.settings.strata
        return f"{strata}/{psu}" if psu and strata and self.population is not None else psu

    def columns(self, response: str | None = None) -> dict[str, Any]:
        """The ``variance`` and ``area`` arguments of an area-level estimator, for `area_table`."""
        return {"variance": f"var_{response or self.response}", "area": self.area}

    @property
    def joint_columns(self) -> dict[str, Any]:
        """The ``variance``, ``covariance`` and ``area`` arguments of the multivariate estimator."""
        names = self.settings.response
        covariance = {(a, b): f"cov_{a}_{b}" for a, b in combinations(names, 2)}
        return {"variance": [f"var_{name}" for name in names], "covariance": covariance, "area": self.area}

    def area_table(self, direct: Direct | None = None) -> pd.DataFrame:
        """A row for every area: its covariates, its direct estimate, and its variance as the study pools or smooths it.

        For a study of households, pass their `saelib.direct` estimates, which are joined by code.
        """
        direct, on_logs = direct or self._own_direct, self.plan.transform is not None
        reported = _direct.reported_table(self._areas, self.settings, direct)
        return _direct.area_table(reported, self.settings, direct, self.region, on_logs=on_logs)[0]

    def leading(self, response: str | None = None) -> list[str]:
        """The few covariates most correlated with the direct estimates, to cluster on when none is selected."""
        estimates = _remarks.of_response(self.direct.estimates, response or self.response)
        sample = self._areas[self.covariates][estimates.sampled.to_numpy()].rank()
        sample = sample.loc[:, sample.nunique() > 1].assign(**{self.response: estimates.estimate.dropna().rank().array})
        return (
            _covariates.strongest(sample, list(sample.columns[:-1]), [self.response], _MOST_TRAITS) or self.covariates
        )

    def truth(self, response: str | None = None) -> pd.Series:
        """The true value of each area, in a simulated study."""
        column = self.settings.truth[self.settings.response.index(response or self.response)]
        return self._areas.set_index(self.area)[column]

    def clustering(self, columns: Sequence[str]) -> dict[str, Any]:
        """The keyword arguments of `saelib.cluster_areas` that the study asks for."""
        asked = self.settings.clusters
        k = min(asked, most_clusters(self._areas, columns)) if isinstance(asked, int) else None
        return {"area": self.area, "k": k, "method": self.settings.cluster_method, "max_areas": MOST_CLUSTERED_AREAS}

    @property
    def grouping(self) -> str:
        """The study's column of groups if it names one, and otherwise its clustering algorithm."""
        return str(self.settings.clusters) if self.settings.clusters in self._groups else self.settings.cluster_method

    def groupings(self, columns: Sequence[str], k: int | None = None) -> Groupings:
        """Clusterings on these columns, into `k` clusters (or the study's number) among others, and its own groups."""
        k = k or (self.settings.clusters if isinstance(self.settings.clusters, int) else 2)
        return Groupings(self._areas, self.area, columns, self._groups, k)

    def cross_validation(self, covariates: Sequence[str]) -> CrossValidation:
        """`saelib.cross_validate` over the study's `groupings`, for chapters that use no clusters themselves."""
        table = self.area_table()
        sample = table.dropna(subset=self.response)
        varying = [name for name in covariates or self.covariates if sample[name].nunique() > 1]
        kept = _covariates.usable(sample, varying, [self.response], [], len(sample)) if varying else []
        groupings = self.groupings(kept) if kept else {name: name for name in self._groups or [self.area]}
        model = formula(self.response, kept if covariates else [])
        return cross_validate(model, table, **self.columns(), clusters=groupings)

    def worth_trying(self, groupings: Groupings) -> dict[str, Clusters | str]:
        """The groupings to cross-validate: the study's columns, and clusterings too if an area has no sample.

        A study that names its clustering is held to that one.
        """
        names = list(self._groups)
        if self._named & {"clusters", "cluster_method"} and self.plan.nonsampled == "auto":
            names.append(self._own_grouping(groupings))
        elif not self.direct.estimates.sampled.all():
            names += groupings
        return {name: groupings[name] for name in names}

    def _own_grouping(self, groupings: Groupings) -> str:
        return groupings.name(self.grouping, groupings.k)

    def decide(self, validation: CrossValidation | None, groupings: Groupings) -> Decision:
        """The rule and grouping to fit: the study's if it names a rule, and otherwise what `validation` favours."""
        effects = len(self.regions) > 1 or self.plan.method in ("reml", "averaged")
        decision = decide(self.plan, validation, groupings, self._own_grouping(groupings), effects)
        if decision.nonsampled == "cluster-mean" and self.direct.estimates.sampled.all():
            return Decision("synthetic", None, None, "")
        return decision

    @staticmethod
    def together(decisions: Sequence[Decision]) -> list[Decision]:
        """Decisions for several responses, made to share a rule: one with no grouping takes another's."""
        grouped = next((decision for decision in decisions if decision.name), None)
        if grouped is None:
            return list(decisions)
        shared = grouped._replace(
            reason=f"The grouping '{grouped.name}' is used too, as the responses are fitted together."
        )
        return [decision if decision.name else shared for decision in decisions]

    def spread(self, sd: float, response: str | None = None) -> str:
        """A standard deviation on the scale that is modelled, as Markdown: a percentage on logs, or else an amount."""
        return f"{sd:.0%}" if self.plan.transform else self.regions[response or self.response].amount(sd)

    def rule(self, clusters: Clusters | str | list[Clusters | str], nonsampled: str | None = None) -> dict[str, Any]:
        """The ``nonsampled`` and ``clusters`` arguments of an estimator, by default for the study's rule."""
        rule = nonsampled or self.settings.nonsampled
        if rule == "synthetic" or (rule == "cluster-mean" and self.direct.estimates.sampled.all()):
            return {}
        return {"nonsampled": rule, "clusters": clusters}

    def benchmarked(self, result: Result) -> Result:
        """The result after `saelib.benchmark`, if the study asks for it, and otherwise as it is."""
        asked = self.settings.benchmark
        if asked is None:
            return result
        options: dict[str, Any] = {"size": asked.size, "by": asked.by, "method": asked.method, "area": self.area}
        parts = {
            name: benchmark(result, self._areas, target=target, response=name, **options)
            for name, target in zip(self.settings.response, asked.target, strict=True)
        }
        first = parts[self.response]
        if len(parts) == 1:
            return first
        estimates = pd.concat({name: part.estimates for name, part in parts.items()}, names=["response"])
        return Result(first.method, estimates, tuple(dict.fromkeys(n for part in parts.values() for n in part.notes)))

    def check(self, model: Model) -> Html:
        """In words: how far the model moves the direct estimates, whether it looks normal, and Brown's test."""
        return say(*_remarks.model_checks(model, self.regions, self.direct.estimates))

    def advise(self, validation: CrossValidation, decision: Decision | None = None) -> Html:
        """In words: what a cross-validation found, and what was decided or which settings follow from it."""
        if decision is not None and self.plan.nonsampled == "auto":
            return say(literal(decision.reason))
        return say(_remarks.advice(validation, decision.nonsampled if decision else self.settings.nonsampled))

    def describe(self, final: Result, model: Model, response: str | None = None) -> Html:
        """In words: the lowest and highest areas, how firm their order is, and what benchmarking did."""
        name = response or self.response
        tables = (_remarks.of_response(result.estimates, name) for result in (final, model))
        return say(*_remarks.ranking(self.regions[name], *tables, benchmarked=final is not model))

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

        `final` is what to publish and `model` the fit behind it. `steps` are selections, clusterings,
        cross-validations and decisions, which belong in the summary, `tests` further diagnostics, and `extras` further
        indicators to put beside the estimates.
        """
        return _conclusion.conclude(self, final, model, list(steps), dict(tests or {}), dict(extras or {}))

    def record(self) -> Html:
        """The settings, the software's versions and the inputs' checksums."""
        return _conclusion.record_table(self)

    @property
    def _conditions(self) -> dict[str, bool]:
        """Which cells of a chapter apply, by tag."""
        return {
            "with-households": self.households is not None,
            "with-estimates": self.households is None,
            "with-nonsampled": not self.direct.estimates.sampled.all(),
            "with-clustering": self.grouping not in self._groups,
            "with-groupings": bool(self._groups) or not self.direct.estimates.sampled.all(),
            "with-selection": not self.plan.shrink,
            "with-shrinking": self.plan.shrink,
            "with-pooling": self.settings.smooth == "pooled",
            "with-truth": bool(self.settings.truth),
            "with-neighbours": self.neighbours is not None,
            "with-poverty": self.settings.poverty_line is not None,
        }
