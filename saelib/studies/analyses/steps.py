"""The steps that analyses share: choosing covariates and a grouping, and fitting Fay-Herriot to them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

from saelib.models.choosing.clustering import Clusters, cluster_areas
from saelib.models.choosing.cross_validation import CrossValidation, cross_validate
from saelib.models.choosing.diagnostics import correlations
from saelib.models.choosing.selection import Selection
from saelib.models.fay_herriot import fay_herriot
from saelib.models.results import Model
from saelib.models.robust_fay_herriot import RobustModel
from saelib.studies.analyses.decisions import Decision, decide, worth_trying
from saelib.studies.analyses.groupings import Groupings, clustering_arguments, groupings_of
from saelib.studies.checks.estimable import FEWEST_SAMPLED_AREAS
from saelib.studies.inputs.covariates import strongest
from saelib.studies.study import Study
from saelib.tables.formulas import formula

_MOST_TO_CLUSTER_ON = 6


@dataclass(frozen=True, eq=False)
class Specification:
    """What an analysis chose for one response, and the steps that it chose by. Stored notebooks read these names."""

    formula: str
    covariates: tuple[str, ...]  # of the formula
    cluster_on: list[str]
    selection: Selection | None
    clustering: Clusters | None
    groupings: Groupings
    validation: CrossValidation | None
    decision: Decision


def leading_covariates(study: Study, response: str) -> list[str]:
    """The few most correlated with the direct estimates, to cluster on when none is selected."""
    ranks = study.table.dropna(subset=response)[[*study.covariates, response]].rank()
    varying = [name for name in study.covariates if ranks[name].nunique() > 1]
    return strongest(ranks, varying, [response], _MOST_TO_CLUSTER_ON) if varying else study.covariates


def correlated_covariates(study: Study) -> list[str]:
    """Those that are correlated with the direct estimates, at the 5% level."""
    if not study.covariates:
        return []
    screening = correlations(study.table, study.response, study.covariates)
    return list(screening.index[screening.p_value < 0.05])


def specify(
    study: Study,
    response: str,
    chosen: Selection | Sequence[str] | None = None,
    *,
    cluster_on: list[str] | None = None,
    cluster_first: bool = False,
    **validating: Any,
) -> Specification:
    """Settle the grouping for a regression on the `chosen` covariates, or on every candidate.

    Clusters are made from the chosen covariates, unless others are named to `cluster_on`. With `cluster_first`, the
    study's own clustering sets their number. `validating` replaces the plan's arguments to `cross_validate`.
    """
    selection = chosen if isinstance(chosen, Selection) else None
    if chosen is None:
        covariates = tuple(study.candidates)
        cluster_on = cluster_on or leading_covariates(study, response)
    else:
        covariates = tuple(chosen.selected if isinstance(chosen, Selection) else chosen)
        cluster_on = cluster_on or list(covariates) or study.covariates
    model = formula(response, covariates)

    clustering = None
    if cluster_first and cluster_on:
        clustering = cluster_areas(study.table, cluster_on, **clustering_arguments(study, cluster_on))
    groupings = groupings_of(study, cluster_on, clustering.k if clustering else None)

    if response in study.decided:
        decision = study.decided[response]
        return Specification(model, covariates, cluster_on, selection, clustering, groupings, None, decision)
    validation = None
    can_compare = study.groups or (cluster_on and not study.all_sampled)
    if can_compare and study.table[response].count() >= FEWEST_SAMPLED_AREAS:
        arguments: dict[str, Any] = {"transform": study.plan.transform, "shrink": study.plan.shrink}
        arguments |= study.columns(response) | validating
        validation = cross_validate(model, study.table, clusters=worth_trying(study, groupings), **arguments)
    decision = decide(study, validation, groupings)
    return Specification(model, covariates, cluster_on, selection, clustering, groupings, validation, decision)


def planned_arguments(study: Study, specification: Specification) -> dict[str, Any]:
    """Those that every area-level estimator of one response takes."""
    return {
        "transform": study.plan.transform,
        "shrink": study.plan.shrink,
        "nonsampled": specification.decision.nonsampled,
        "clusters": specification.decision.clusters,
    }


def fit_robust(study: Study, specification: Specification) -> RobustModel:
    arguments = study.columns() | planned_arguments(study, specification)
    return cast(RobustModel, fay_herriot(specification.formula, study.table, robust=True, **arguments))


def fit_fay_herriot(study: Study, specification: Specification) -> Model:
    """A variance of zero would claim that the regression is exact, so it is refitted by the adjusted likelihood."""
    if study.settings.robust:
        return fit_robust(study, specification)
    arguments = study.columns() | planned_arguments(study, specification)
    model = fay_herriot(specification.formula, study.table, method=study.plan.method, **arguments)
    if model.variance_components["area"] == 0 and specification.decision.nonsampled != "cluster-effect":
        return fay_herriot(specification.formula, study.table, method="adjusted", **arguments)
    return model
