"""Kept only for the notebooks and programs of earlier releases, whose chapters took each step themselves.

Nothing in saelib calls what is here, and nothing is to be added. Each part calls the code that now does the job.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from inspect import ismodule
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from saelib.messages.errors import SaeError
from saelib.messages.languages import translatable
from saelib.models.choosing.cross_validation import cross_validate
from saelib.report import annex, workbook
from saelib.studies import calls
from saelib.studies.cases import case_file, case_folder
from saelib.studies.estimates import estimates_of
from saelib.studies.keys.study_file import read_study_file, tidy_keys
from saelib.studies.methods.census import benchmarked_headcount
from saelib.studies.methods.groupings import clustering_arguments, groupings_of
from saelib.studies.methods.specification import MethodFit, grouping_for, leading_covariates, worth_trying
from saelib.studies.plan import DecidedBy, with_one_rule
from saelib.studies.preparation.covariates import usable
from saelib.studies.study import Study
from saelib.tables.formulas import formula

# A stored notebook may use any later key's name for a variable of its own.
_FIRST_KEYS = (
    "chapter", "title", "indicator", "unit", "area_type", "areas", "area", "label", "response", "variance", "std_error",
    "rse", "covariance", "sample_size", "households", "weight", "psu", "strata", "lonely_psu", "population", "count",
    "village", "poverty_line", "auxiliary", "boundaries", "boundary_code", "neighbours", "smooth", "method",
    "transform", "structure", "nonsampled", "clusters", "cluster_method", "groups", "prior", "benchmark", "sheet",
    "decimal", "encoding", "simulated", "truth",
)  # fmt: skip

# Stored reports have these captions in their own cells, so the catalogues must keep them.
_STORED_CAPTIONS = (
    translatable("The mean of each covariate in each cluster."),
    translatable("How far each cluster departs from the regression."),
    translatable("How well separated the clusters are."),
    translatable("VIF among each response's covariates."),
)

_OUTPUT_FOLDERS: WeakKeyDictionary[Study, Path] = WeakKeyDictionary()


def from_parameters(namespace: Mapping[str, Any]) -> Any:
    """As `from_keys`, for the first release's keys found in `namespace`, or the book's case if only ``chapter`` is.

    A module or a function that happens to have a key's name, such as ``decimal``, is passed over.
    """
    found = {key: namespace[key] for key in _FIRST_KEYS if key in namespace}
    keys = tidy_keys({key: value for key, value in found.items() if not (ismodule(value) or callable(value))})
    if set(keys) == {"chapter"}:
        keys = read_study_file(case_file(keys["chapter"]))
        namespace = {**namespace, "study_folder": case_folder(keys["chapter"])}
    study = _with_first_defaults(calls.from_keys(namespace.get("study_folder", "."), **keys))
    if namespace.get("output_folder"):
        _OUTPUT_FOLDERS[study] = Path(namespace["output_folder"])
    return study


def _with_first_defaults(study: Study) -> Study:
    """The first release's notebooks pass these settings to estimators, and expect its defaults."""
    typed = study.data.keys
    settings = replace(
        study.settings,
        method=typed.method or study.plan.selection_method,
        transform=typed.transform or "auto",
        nonsampled=_rule_of(study),
        prior=typed.prior if isinstance(typed.prior, tuple) else None,
    )
    return replace(study, plan=replace(study.plan, settings=settings))


def _rule_of(study: Study) -> str:
    is_named = study.plan.decisions.get("nonsampled") and study.plan.decisions["nonsampled"].by is DecidedBy.STUDY
    return study.plan.nonsampled if is_named else "cluster-mean"


class StudyMethods:
    """Methods of `Study`, which hands them on by the names in studies/earlier_methods.py."""

    def leading(self: Any, response: str | None = None) -> list[str]:
        return leading_covariates(self, response or self.response)

    def clustering(self: Any, columns: Sequence[str]) -> dict[str, Any]:
        return clustering_arguments(self, columns)

    def groupings(self: Any, columns: Sequence[str], k: int | None = None) -> Any:
        return groupings_of(self, columns, k)

    def cross_validation(self: Any, covariates: Sequence[str]) -> Any:
        table = self.area_table()
        sample = table.dropna(subset=self.response)
        varying = [name for name in covariates or self.covariates if sample[name].nunique() > 1]
        kept = usable(sample, varying, [self.response], [], len(sample)) if varying else []
        groupings = self.groupings(kept) if kept else {name: name for name in self.places.groups or [self.area]}
        model = formula(self.response, kept if covariates else [])
        return cross_validate(model, table, **self.columns(), clusters=groupings)

    def worth_trying(self: Any, groupings: Any) -> dict[str, Any]:
        return worth_trying(self, groupings)

    def decide(self: Any, validation: Any, groupings: Any) -> Any:
        return grouping_for(self, validation, groupings)

    @staticmethod
    def together(separate: Sequence[Any]) -> list[Any]:
        return with_one_rule(separate)

    def rule(self: Any, clusters: Any, nonsampled: str | None = None) -> dict[str, Any]:
        rule = nonsampled or _rule_of(self)
        if rule == "synthetic" or (rule == "cluster-mean" and self.all_sampled):
            return {}
        return {"nonsampled": rule, "clusters": clusters}

    def benchmarked_headcount(self: Any, result: Any) -> Any:
        return benchmarked_headcount(self, result)

    def spread(self: Any, sd: float) -> str:
        return annex.spread(self, sd)

    def check(self: Any, model: Any) -> Any:
        return annex.model_checks(self, model)

    def advise(self: Any, validation: Any, decision: Any = None) -> Any:
        return annex.advice(self, validation, decision)

    def describe(self: Any, final: Any, model: Any, response: str | None = None) -> Any:
        return annex.ranking(self, final, model, response)

    def conclude(
        self: Any,
        final: Any,
        model: Any,
        *,
        steps: Iterable[Any] = (),
        tests: Mapping[str, Any] | None = None,
        extras: Mapping[str, Any] | None = None,
    ) -> Any:
        from saelib.report import annex

        fit = MethodFit(model, tests=dict(tests or {}), extras=dict(extras or {}))
        result = estimates_of(self, fit, final, list(steps))
        vars(self)["_concluded"] = result
        if self in _OUTPUT_FOLDERS:
            workbook.write_files(result, _OUTPUT_FOLDERS[self])
        return annex.summary(result)

    def front_pages(self: Any) -> list[Any]:
        if "_concluded" not in vars(self):
            raise SaeError("There are no results yet. Call conclude first.")
        return annex.front_pages(vars(self)["_concluded"])

    def record(self: Any) -> Any:
        return annex.record(self)
