"""Find a study's open questions: facts that only its user knows, and that the data leave in doubt."""

import re

import numpy as np
import pandas as pd

from saelib.messages.findings import question
from saelib.models.core.unknown_blocks import DECISIVE
from saelib.studies.data.candidates import MEMBERS_NAME, WEIGHT_NAME, looks_like_weights, numeric_columns
from saelib.studies.data.reading import StudyTables
from saelib.studies.data.table import Input
from saelib.studies.facts import Facts, TotalFacts
from saelib.studies.keys.settings import COLUMNS, Settings
from saelib.studies.plan import NOT_A_RATE, DecidedBy, Plan
from saelib.studies.study import OpenQuestion
from saelib.studies.survey.households import rises_with_members
from saelib.studies.survey.reported import ReportedSurvey
from saelib.tables.column_names import variance_column
from saelib.tables.reading.table import folded

NOTICEABLE_MOVE = 0.1  # of an interval's width, for the mean move of its two limits
_NOTICEABLE = 0.01  # of the whole region's figure


def open_questions(
    tables: StudyTables, facts: Facts, plan: Plan, reported: ReportedSurvey, pooled: pd.DataFrame
) -> list[OpenQuestion]:
    """`pooled` is the reported table with the variances that the model gets."""
    settings = plan.settings
    found = [*_about_design_effect(plan), *_about_a_total(facts.total, plan), *_about_a_rate(facts, plan)]
    if reported.households is not None:
        found += _about_households(tables.inputs["households"], reported.households, settings)
    return [*found, *_about_blocks(plan.variance_evidence, reported.table, pooled, settings)]


def _about_blocks(
    evidence: float | None, reported: pd.DataFrame, pooled: pd.DataFrame, settings: Settings
) -> list[OpenQuestion]:
    if evidence is None or abs(evidence) > DECISIVE:
        return []
    columns = [variance_column(name) for name in settings.response]
    width = np.sqrt(reported[columns] / pooled[columns])
    if not ((width - 1).abs() > NOTICEABLE_MOVE).any(axis=None):  # which spares a second fit
        return []
    return [OpenQuestion(question("ask-blocks"), {"blocks": np.inf})]


def _about_design_effect(plan: Plan) -> list[OpenQuestion]:
    assumed = plan.settings.design_effect
    if assumed is None or plan.decisions["design_effect"].by is DecidedBy.STUDY or plan.is_of_counts:
        return []
    other = 2 * assumed
    return [OpenQuestion(question("ask-design-effect", effect=assumed, other=other), {"design_effect": other})]


def _about_a_total(total: TotalFacts | None, plan: Plan) -> list[OpenQuestion]:
    response = plan.settings.response[0]
    if total is None:
        return []
    if plan.settings.per:
        return [OpenQuestion(question("ask-per", response=response, column=total.base), {"per": None})]
    if total.varies_widely:
        return [OpenQuestion(question("ask-per-with-no-column", response=response, times=total.high_over_low))]
    asked = question("ask-per-by-name", response=response, column=total.base or "population", effect_of_it="")
    return [OpenQuestion(asked, {"per": total.base} if total.base else {})]


def _about_a_rate(facts: Facts, plan: Plan) -> list[OpenQuestion]:
    is_doubtful = "rate" in plan.inferred and not plan.settings.per and not facts.values[-1].is_a_rate
    if is_doubtful and re.search(NOT_A_RATE, " ".join(plan.settings.indicator)):
        return [OpenQuestion(question("ask-rate", response=plan.settings.response[0]), {"transform": "none"})]
    return []


def _about_households(given: Input, households: pd.DataFrame, settings: Settings) -> list[OpenQuestion]:
    """Whether columns that the study leaves out are its weights, or its households' sizes."""
    assert given.table is not None
    y = households[settings.response[0]].reindex(given.frame.index)
    weight = given.frame[settings.weight] if settings.weight else pd.Series(1.0, y.index)
    area = given.frame[settings.area]
    found = []
    if settings.members and rises_with_members(weight, given.frame[settings.members], area):
        twice = _change(y, weight, weight * given.frame[settings.members])
        asked = question("ask-weight-of-people", weight=settings.weight, members=settings.members, change=twice)
        found.append(OpenQuestion(asked))
    taken = [name for key in ("response", "time", *COLUMNS) for name in settings.columns_named_by(key)]
    for key, pattern, kind in [("weight", WEIGHT_NAME, "ask-weight"), ("members", MEMBERS_NAME, "ask-members")]:
        by_name = [name for name in given.table.columns if re.fullmatch(pattern, folded(name))]
        others = [name for name in given.table.columns if name not in by_name]
        columns = {} if key in settings.named else numeric_columns(given.table, [*others, *settings.response])
        if key == "weight" and key not in settings.named:
            unused = numeric_columns(given.table, [*by_name, *taken])
            columns |= {name: values for name, values in unused.items() if looks_like_weights(values)}
        for name, column in columns.items():
            values = column.set_axis(y.index)
            if not (values > 0).all() or (key == "members" and rises_with_members(weight, values, area)):
                continue
            if abs(change := _change(y, weight, weight * values)) > _NOTICEABLE:
                found.append(OpenQuestion(question(kind, column=name, change=change)))
                break
    return found


def _change(y: pd.Series, weight: pd.Series, other: pd.Series) -> float:
    """How far other weights move the mean, as a share of it."""
    seen = y.notna()
    now = np.average(y[seen], weights=weight[seen])
    return float((np.average(y[seen], weights=other[seen]) - now) / (abs(now) or np.inf))
