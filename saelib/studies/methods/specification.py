"""The steps that methods share, which give a response its covariates and its grouping of areas."""

from dataclasses import dataclass, field
from typing import Any

from saelib.messages.findings import Finding
from saelib.models.choosing.clustering import Clusters, cluster_areas
from saelib.models.choosing.cross_validation import CrossValidation, cross_validate
from saelib.models.choosing.diagnostics import HypothesisTest, correlations
from saelib.models.choosing.selection import Selection, select_variables
from saelib.models.results import Model, Result
from saelib.studies.checks.estimable import FEWEST_SAMPLED_AREAS
from saelib.studies.methods.groupings import Groupings, clustering_arguments, groupings_of
from saelib.studies.papers import CovariateRule
from saelib.studies.plan import Decision, DecisionRecord, decide_grouping
from saelib.studies.preparation.covariates import strongest
from saelib.studies.study import Study
from saelib.tables.formulas import formula

_MOST_TO_CLUSTER_ON = 6


@dataclass(frozen=True, eq=False)
class Specification:
    """What was chosen for one response, and the steps that it chose by. Stored notebooks read these names."""

    formula: str
    covariates: tuple[str, ...]  # of the formula
    cluster_on: list[str]
    selection: Selection | None
    clustering: Clusters | None
    groupings: Groupings
    validation: CrossValidation | None
    decision: Decision


@dataclass(frozen=True, eq=False)
class MethodFit:
    """The model, before any benchmarking, with each response's specification, further `tests` and `extras`.

    The extras are other indicators, to publish beside the estimates. `decisions` were taken on seeing a first fit.
    """

    model: Model
    specifications: dict[str, Specification] = field(default_factory=dict)
    tests: dict[str, HypothesisTest] = field(default_factory=dict)
    extras: dict[str, Result] = field(default_factory=dict)
    of_region: dict[str, float] = field(default_factory=dict)  # those extras that are no means of their areas' own
    findings: list[Finding] = field(default_factory=list)
    decisions: dict[str, DecisionRecord] = field(default_factory=dict)

    @property
    def steps(self) -> list[Any]:
        """The selections, cross-validations, clusterings and decisions that were made."""
        kinds = ("selection", "validation", "clustering", "decision")
        made = (getattr(specification, kind) for kind in kinds for specification in self.specifications.values())
        return [step for step in made if step is not None]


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


def specify(study: Study, response: str, **validating: Any) -> Specification:
    """Choose a response's covariates, and its grouping of areas. `validating` goes to `cross_validate`."""
    plan = study.plan
    selection = _selection(study, response)
    covariates = tuple(selection.selected if selection else _unselected(study))
    if plan.shrink or study.population is not None:
        cluster_on = leading_covariates(study, response)
    else:
        cluster_on = list(covariates) or study.covariates
    model = formula(response, covariates)

    clustering = None
    if plan.chapter.counts_clusters and cluster_on:
        clustering = cluster_areas(study.table, cluster_on, **clustering_arguments(study, cluster_on))
    groupings = groupings_of(study, cluster_on, clustering.k if clustering else None)

    validation = None
    can_compare = study.places.groups or (cluster_on and not study.all_sampled)
    if can_compare and study.table[response].count() >= FEWEST_SAMPLED_AREAS and response not in plan.groupings:
        arguments: dict[str, Any] = {"transform": plan.transform, "shrink": plan.shrink}
        arguments |= study.columns(response) | validating
        validation = cross_validate(model, study.table, clusters=worth_trying(study, groupings), **arguments)
    decision = plan.groupings.get(response) or grouping_for(study, validation, groupings)
    return Specification(model, covariates, cluster_on, selection, clustering, groupings, validation, decision)


def _unselected(study: Study) -> list[str]:
    """The covariates of a rule that takes no steps."""
    if study.plan.covariate_rule is CovariateRule.SCREEN:
        return correlated_covariates(study)
    return study.candidates if study.plan.shrink else study.covariates


def _selection(study: Study, response: str) -> Selection | None:
    plan = study.plan
    candidates = study.covariates
    options: dict[str, Any]
    match plan.covariate_rule if candidates else None:
        case CovariateRule.BACKWARD:
            options = {"direction": "backward", "criterion": "p-value", "method": plan.selection_method}
        case CovariateRule.SCREEN_THEN_AIC:
            candidates = correlated_covariates(study)
            options = {"criterion": "aic", "method": plan.selection_method}
        case CovariateRule.STEPWISE:
            options = {"direction": "stepwise"}
        case _:
            return None
    return select_variables(
        formula(response, candidates), study.table, **study.columns(response), transform=plan.transform, **options
    )


def worth_trying(study: Study, groupings: Groupings) -> dict[str, Clusters | str]:
    """The study's columns, and clusterings too if an area has no sample. A named clustering is the only one."""
    names = list(study.places.groups)
    if study.settings.named & {"clusters", "cluster_method"} and study.plan.nonsampled == "auto":
        names.append(groupings.name(study.grouping, groupings.k))
    elif not study.all_sampled:
        names += groupings
    return {name: groupings[name] for name in names if name in groupings}


def grouping_for(study: Study, validation: CrossValidation | None, groupings: Groupings) -> Decision:
    own = groupings.name(study.grouping, groupings.k)
    return decide_grouping(study.plan, groupings, own, validation, all_sampled=study.all_sampled)


def planned_arguments(study: Study, specification: Specification) -> dict[str, Any]:
    """Those that every area-level estimator of one response takes."""
    return {
        "transform": study.plan.transform,
        "shrink": study.plan.shrink,
        "nonsampled": specification.decision.nonsampled,
        "clusters": specification.decision.clusters,
    } | ({"area_size": study.plan.size_column} if study.plan.size_column else {})
