"""The direct estimates as the survey gives them, before their variances are pooled."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from saelib.messages.findings import Finding
from saelib.models.direct import Direct
from saelib.studies.data.reading import StudyTables
from saelib.studies.keys.settings import Settings, states_counts
from saelib.studies.survey import gross_errors, means
from saelib.studies.survey.households import for_estimating
from saelib.tables.codes import positions


class ReportedSurvey(NamedTuple):
    """`table` has the direct estimates of every area, but for the gross errors that were `set_aside`."""

    households: pd.DataFrame | None
    from_households: Direct | None
    table: pd.DataFrame
    set_aside: pd.DataFrame
    findings: list[Finding]


def reported_survey(tables: StudyTables, settings: Settings, *, is_rate: bool) -> ReportedSurvey:
    """Sampled areas that lie outside the census come last in the table."""
    areas = tables.areas
    if tables.outside:
        areas = pd.concat([areas, pd.DataFrame({settings.area: tables.outside})], ignore_index=True)
    findings: list[Finding] = []
    households = for_estimating(tables.inputs, settings, findings, is_rate=is_rate)
    survey = means.from_households(households, settings)
    table = means.reported_table(areas, settings, survey)
    if states_counts(settings):  # a small base can give any ratio
        return ReportedSurvey(None, None, table, table[:0].set_index(settings.area)[list(settings.response)], findings)
    aside, of_estimates = gross_errors.find_gross_errors(table, settings, is_rate=is_rate, households=households)
    if len(aside) and households is not None:
        households = households[positions(households[settings.area], aside.index) < 0]
        survey = means.from_households(households, settings)
        table = means.reported_table(areas, settings, survey)
    elif len(aside):
        table.loc[table[settings.area].isin(aside.index), list(settings.response)] = np.nan
    table, of_variances = gross_errors.without_gross_variances(table, settings)
    odd = (
        []
        if households is None
        else gross_errors.odd_households(households, settings, tables.inputs["households"].name)
    )
    return ReportedSurvey(households, survey, table, aside, [*of_estimates, *of_variances, *odd, *findings])
