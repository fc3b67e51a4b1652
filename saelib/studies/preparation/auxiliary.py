"""The covariates that a study's model is offered, from its table of areas or from its census."""

from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from saelib.messages.errors import SaeError
from saelib.messages.findings import Finding, caution, remark
from saelib.models.inputs.units import LOG_SIZE
from saelib.studies.data.candidates import made_from_the_response
from saelib.studies.data.reading import StudyTables
from saelib.studies.keys.settings import Settings
from saelib.studies.plan import Plan
from saelib.studies.preparation import covariates
from saelib.studies.preparation.census import prepare_census
from saelib.studies.study import Auxiliary
from saelib.studies.survey.reported import ReportedSurvey


class PreparedCovariates(NamedTuple):
    """The tables have gained any columns that were made for the candidates."""

    auxiliary: Auxiliary
    areas: pd.DataFrame
    households: pd.DataFrame | None
    findings: list[Finding]


def prepare_covariates(tables: StudyTables, survey: ReportedSurvey, plan: Plan) -> PreparedCovariates:
    settings = plan.settings
    responses = list(settings.response)
    areas = tables.areas.copy(deep=False)
    households = survey.households
    findings: list[Finding] = []
    auxiliary = Auxiliary([], [])
    sampled = survey.table[responses].notna().all(axis=1)
    if households is not None and "population" in tables.inputs:
        households, population, areas, names, holds_means = prepare_census(
            tables.inputs, households, areas, plan, findings
        )
        auxiliary = Auxiliary([], [], population, holds_means)
        sample = households.dropna(subset=responses)
    else:
        names = covariates.spread_categories(settings.auxiliary, {"the areas": areas}, findings)
        names = _not_from_the_response(areas, names, survey.table, settings, tables.unasked, findings)
        sample = pd.concat([areas[names], survey.table[responses]], axis=1)[sampled]
    if not names:
        return PreparedCovariates(auxiliary, areas, households, [*findings, remark("no-covariates")])

    candidates = covariates.varying(sample, names, findings)
    if plan.shrink:  # it uses every candidate, so what a plain regression must leave out is no news
        independent = covariates.usable(sample, candidates, responses, [], int(sampled.sum()))
    else:
        independent = covariates.usable(sample, candidates, responses, findings, len(sample))
    # `saelib.ebp` adds the size itself. Over several years, a sample's changes of size would pass for real ones.
    if plan.shrink and auxiliary.population is None and not settings.time and LOG_SIZE not in areas:
        size = covariates.log_size(areas, households, survey.table, settings)
        if size is not None:
            areas = areas.assign(**{LOG_SIZE: size})
            candidates = [*candidates, LOG_SIZE]
    auxiliary = replace(auxiliary, candidates=candidates, independent=independent)
    return PreparedCovariates(auxiliary, areas, households, findings)


def _not_from_the_response(
    areas: pd.DataFrame,
    names: list[str],
    reported: pd.DataFrame,
    settings: Settings,
    unasked: set[str],
    findings: list[Finding],
) -> list[str]:
    """One that the study names itself stays, with a warning."""
    made = made_from_the_response(areas, names, reported, settings.response, unasked)
    if dropped := [name for name in made if name in unasked]:
        findings.append(remark("covariates-from-response", names=dropped))
    if named := [name for name in made if name not in dropped]:
        findings.append(caution("covariate-is-response", names=named))
    if names and len(dropped) == len(names):
        raise SaeError("Every column on offer is made from the response. Add a table of covariates.")
    return [name for name in names if name not in dropped]
