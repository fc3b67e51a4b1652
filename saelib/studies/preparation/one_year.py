"""Make one year's `Study` in two steps. Between them, the years' evidence about their variances is weighed together."""

from dataclasses import dataclass, replace

import pandas as pd

from saelib.messages.findings import Finding, remark
from saelib.models.ebp import PovertyLine
from saelib.models.inputs.units import LOG_SIZE
from saelib.models.results import Result
from saelib.studies.checks.estimable import require_estimable, require_estimates
from saelib.studies.checks.questions import open_questions
from saelib.studies.data.columns import FROM_CODES
from saelib.studies.data.reading import StudyData, StudyTables
from saelib.studies.facts import Facts
from saelib.studies.papers import POISSON, RATES
from saelib.studies.plan import Plan
from saelib.studies.preparation.auxiliary import PreparedCovariates, prepare_covariates
from saelib.studies.preparation.regions import regency_labels, regions_by_response
from saelib.studies.problems import stopping
from saelib.studies.study import CENSUS_SIZE, Places, Study, Survey
from saelib.studies.survey import counts, means, rates, totals
from saelib.studies.survey.households import poverty_lines
from saelib.studies.survey.reported import ReportedSurvey, reported_survey
from saelib.tables.reading.grid import as_text


@dataclass(frozen=True, eq=False)
class Unpooled:
    """A year's direct estimates and covariates, with the variances as the survey gives them.

    `whole` is the top of a rate's range, and is None for a mean.
    """

    tables: StudyTables
    plan: Plan
    survey: ReportedSurvey
    whole: int | None
    poverty_line: PovertyLine | None
    covariates: PreparedCovariates


def unpooled(tables: StudyTables, plan: Plan) -> Unpooled:
    with stopping():
        tables = tables.with_column(plan.settings.per)
        areas, settings = totals.with_targets_per_unit(tables.areas, plan.settings)
        tables = replace(tables, areas=areas)
        plan = replace(plan, settings=settings)
        survey = reported_survey(tables, settings, is_rate=plan.is_rate)
        require_estimates(survey.table, settings, plan)
        whole = None
        line = None
        if plan.is_rate:
            table, whole = rates.in_unit(survey.table, settings, survey.findings)
            survey = survey._replace(table=table)
        else:
            line = poverty_lines(tables.inputs, areas, settings)
            if not plan.is_of_counts:
                means.require_variances(survey.table, settings)
        if isinstance(line, str) and line not in settings.auxiliary:  # where prices are higher, so is spending
            plan = replace(plan, settings=replace(settings, auxiliary=(*settings.auxiliary, line)))
            survey.findings.append(remark("line-as-covariate", column=line))
    with stopping("population" if settings.population else "auxiliary"):
        covariates = prepare_covariates(tables, survey, plan)
    return Unpooled(tables, plan, survey, whole, line, covariates)


def variance_evidence(year: Unpooled) -> float:
    """The log of the Bayes factor for keeping the year's variances as given, against pooling them."""
    x = year.covariates.areas[year.covariates.auxiliary.candidates].to_numpy(dtype=float)
    with stopping():
        if year.whole:
            return rates.evidence_for_given(year.survey.table, year.plan.settings, x, year.whole)
        return means.evidence_for_given(
            year.survey.table, year.plan.settings, x, on_logs=year.plan.transform is not None
        )


def study_of_year(year: Unpooled, plan: Plan, data: StudyData, facts: Facts) -> Study:
    """`plan` is the year's own, with any decision about its variances."""
    settings = plan.settings
    reported = year.survey
    auxiliary, areas, households, of_covariates = year.covariates
    with stopping():
        usable, direct = _with_usable_variances(year, plan)
    findings = [
        *plan.findings,
        *reported.findings,
        *usable.findings,
        *means.design_findings(reported.from_households, settings),
        *year.tables.findings,
        *of_covariates,
    ]
    listed = len(areas)  # sampled areas outside the census come after these
    table = means.with_columns(areas, usable.columns.head(listed))
    if year.whole:
        with stopping("area_size"):
            table = rates.with_area_sizes(table, households, settings, findings)
    survey = Survey(
        households=households,
        poverty_line=year.poverty_line,
        direct=replace(direct, estimates=direct.estimates.head(listed)) if year.tables.outside else direct,
        own_rse=means.own_rse(reported.table, settings).head(listed),
        variance_changed=usable.changed.head(listed),
        set_aside=reported.set_aside,
    )
    places = _places(year, table, findings)
    study = Study(
        plan=plan,
        years={},
        data=data,
        areas=areas,
        table=table,
        survey=survey,
        auxiliary=auxiliary,
        places=places,
        findings=(*findings, *year.tables.reading_findings),
        open_questions=tuple(open_questions(year.tables, facts, plan, reported, usable.columns)),
    )
    require_estimable(study)
    return study


def _with_usable_variances(year: Unpooled, plan: Plan) -> tuple[means.UsableVariances, Result]:
    """The table that the model gets, and the same as a result."""
    settings = plan.settings
    table = year.survey.table
    design = year.survey.from_households
    if plan.transform == POISSON:
        return counts.with_variances(table, settings)
    if year.whole:
        usable = rates.with_effective_sizes(table, settings, design, year.whole, plan.variance_evidence)
        return usable, rates.direct_result(usable, settings, year.whole)
    on_logs = plan.transform is not None
    usable = means.usable_variances(table, settings, design, on_logs=on_logs, evidence=plan.variance_evidence)
    looks_like_a_rate = any(found.kind in ("is-a-rate", "may-be-a-rate") for found in plan.findings)
    return usable, means.direct_result(usable, settings, design, is_rate=looks_like_a_rate)


def _places(year: Unpooled, table: pd.DataFrame, findings: list[Finding]) -> Places:
    settings = year.plan.settings
    auxiliary, areas, households, _ = year.covariates
    geography = year.tables.geography
    groups, regency_column = year.tables.grouped
    by_area = areas.set_index(settings.area, drop=False)
    people = rates.people_per_unit_of_size(table, households, settings, findings) if year.whole else 1.0
    own_words = {
        *settings.response,
        *settings.auxiliary,
        *set(auxiliary.candidates) - {LOG_SIZE},
        *set(groups) - {FROM_CODES},
    }
    region = replace(geography.region, whole=year.whole)
    regions = regions_by_response(region, settings, year.survey.table, own_words, findings)
    named_size = settings.per or settings.area_size or (settings.benchmark and settings.benchmark.size)
    size = CENSUS_SIZE if CENSUS_SIZE in areas else named_size
    regency = as_text(by_area[regency_column]) if regency_column else None
    if regency is not None and not size:
        findings.append(remark("no-size-for-regencies"))
    return Places(
        regions=regions,
        groups=tuple(groups),
        regency=regency,
        regency_labels={} if regency is None else regency_labels(regency, geography.regency_names),
        neighbours=None if year.plan.chapter is RATES else geography.neighbours,
        sizes=by_area[size] if size else None,
        people_per_unit_of_size=people,
    )
