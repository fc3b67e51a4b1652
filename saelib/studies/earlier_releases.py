"""Kept only for the notebooks and programs of earlier releases, whose chapters took each step themselves.

Nothing in saelib calls what is here, and nothing is to be added. Each part hands on to the code that now does the
job, which it imports when called, since that code is built on `Study`.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from inspect import ismodule
from pathlib import Path
from typing import Any

from saelib.messages.errors import SaeError
from saelib.messages.languages import translatable
from saelib.models.choosing.cross_validation import cross_validate
from saelib.studies.inputs.covariates import usable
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


def from_parameters(namespace: Mapping[str, Any]) -> Any:
    """As `from_keys`, for the first release's keys found in `namespace`, or the book's case if only ``chapter`` is.

    A module or a function that happens to have a key's name, such as ``decimal``, is passed over.
    """
    from saelib.studies import opening, study_file

    found = {key: namespace[key] for key in _FIRST_KEYS if key in namespace}
    keys = study_file.tidy_keys(
        {key: value for key, value in found.items() if not (ismodule(value) or callable(value))}
    )
    if set(keys) == {"chapter"}:
        study = opening.case(keys["chapter"])
        opening.show_warnings_as_notes(study.region)
    else:
        study = opening.from_keys(namespace.get("study_folder", "."), **keys)
    if namespace.get("output_folder"):
        study._state["output"] = Path(namespace["output_folder"])
    return study


class EarlierMethods:
    """What a `Study` could do before `estimate` did it all."""

    @cached_property
    def _state(self) -> dict[str, Any]:
        return {}

    def leading(self: Any, response: str | None = None) -> list[str]:
        from saelib.studies.analyses import steps

        return steps.leading_covariates(self, response or self.response)

    def clustering(self: Any, columns: Sequence[str]) -> dict[str, Any]:
        from saelib.studies.analyses import groupings

        return groupings.clustering_arguments(self, columns)

    def groupings(self: Any, columns: Sequence[str], k: int | None = None) -> Any:
        from saelib.studies.analyses import groupings

        return groupings.groupings_of(self, columns, k)

    def cross_validation(self: Any, covariates: Sequence[str]) -> Any:
        table = self.area_table()
        sample = table.dropna(subset=self.response)
        varying = [name for name in covariates or self.covariates if sample[name].nunique() > 1]
        kept = usable(sample, varying, [self.response], [], len(sample)) if varying else []
        groupings = self.groupings(kept) if kept else {name: name for name in self.groups or [self.area]}
        model = formula(self.response, kept if covariates else [])
        return cross_validate(model, table, **self.columns(), clusters=groupings)

    def worth_trying(self: Any, groupings: Any) -> dict[str, Any]:
        from saelib.studies.analyses import decisions

        return decisions.worth_trying(self, groupings)

    def decide(self: Any, validation: Any, groupings: Any) -> Any:
        from saelib.studies.analyses import decisions

        return decisions.decide(self, validation, groupings)

    @staticmethod
    def together(separate: Sequence[Any]) -> list[Any]:
        from saelib.studies.analyses import central_java

        return central_java.with_one_rule(separate)

    def rule(self: Any, clusters: Any, nonsampled: str | None = None) -> dict[str, Any]:
        rule = nonsampled or self.settings.nonsampled
        if rule == "synthetic" or (rule == "cluster-mean" and self.all_sampled):
            return {}
        return {"nonsampled": rule, "clusters": clusters}

    def benchmarked_headcount(self: Any, result: Any) -> Any:
        from saelib.studies.analyses import garut

        return garut.benchmarked_headcount(self, result)

    def spread(self: Any, sd: float) -> str:
        from saelib.report import annex

        return annex.spread(self, sd)

    def check(self: Any, model: Any) -> Any:
        from saelib.report import annex

        return annex.model_checks(self, model)

    def advise(self: Any, validation: Any, decision: Any = None) -> Any:
        from saelib.report import annex

        return annex.advice(self, validation, decision)

    def describe(self: Any, final: Any, model: Any, response: str | None = None) -> Any:
        from saelib.report import annex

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
        from saelib.report import annex, workbook
        from saelib.studies import estimates

        result = estimates.estimates_of(self, final, model, steps=list(steps), tests=tests, extras=extras)
        self._state["result"] = result
        if "output" in self._state:
            workbook.write_files(result, self._state["output"])
        return annex.summary(result)

    def front_pages(self: Any) -> list[Any]:
        from saelib.report import annex

        if "result" not in self._state:
            raise SaeError("There are no results yet. Call conclude first.")
        return annex.front_pages(self._state["result"])

    def record(self: Any) -> Any:
        from saelib.report import annex

        return annex.record(self)
