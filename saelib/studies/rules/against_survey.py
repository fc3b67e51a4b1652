"""Does each published figure, and each official target, agree with the survey where the survey is precise?"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from saelib.messages.findings import Finding, question
from saelib.messages.languages import Message
from saelib.models.results import significant
from saelib.studies.rules.evidence import Evidence
from saelib.studies.rules.possible_values import FALSE_ALARMS
from saelib.studies.survey_comparison import WHOLE, survey_comparison

MATERIAL_BIAS = 0.5  # of an area's error, at which its 95% interval holds 92% of the time
LARGEST_LUMP = 0.2  # docs/constants.md has what smaller and larger ones do


def beyond_chance(comparisons: int) -> float:
    """The z that any of so many comparisons passes in `FALSE_ALARMS` of right studies, by Bonferroni's bound."""
    return float(-special.ndtri(FALSE_ALARMS / (2 * max(comparisons, 1))))


def disagreements(comparison: pd.DataFrame) -> pd.Series:
    """For each row of a `survey_comparison`, whether the difference is beyond chance and large enough to matter."""
    difference = (comparison.model - comparison.direct).abs()
    is_the_whole = comparison.index.get_level_values("place") == WHOLE
    limit = np.where(is_the_whole, beyond_chance(is_the_whole.sum()), beyond_chance((~is_the_whole).sum()))
    return (difference > limit * comparison.std_error) & (difference > MATERIAL_BIAS * comparison.area_error)


def model_against_survey(given: Evidence) -> Iterator[Finding]:
    comparison = survey_comparison(given.result)
    far = comparison[disagreements(comparison)]
    if far.empty:
        return
    indicators = far.index.unique("indicator")
    (indicator, place), row = next(iter(far.sort_index(level="place", sort_remaining=False).iterrows()))
    figures: dict[str, Any] = {name: significant(row[name]) for name in ("model", "direct", "std_error")}
    yield question(
        "far-from-survey",
        response=given.study.response,
        indicators=indicators,
        indicator=indicator,
        place=_place(given, place),
        **figures,
    )


def lumps(given: Evidence) -> Iterator[Finding]:
    """Where the share p of households have one value, any smooth distribution is off by p/2 on one side of it."""
    study = given.study
    if study.households is None or not given.result.extras:
        return
    shares = study.households[study.response].value_counts(normalize=True)
    if shares.iloc[0] > LARGEST_LUMP:
        yield question("lump", response=study.response, value=shares.index[0], share=shares.iloc[0])


def _place(given: Evidence, code: str) -> Message | str:
    return Message("the whole region") if code == WHOLE else given.study.places.regency_labels.get(code, code)


def targets_against_survey(given: Evidence) -> Iterator[Finding]:
    """An official figure may be the survey's own or the truth, so the larger of their two errors is allowed for."""
    study = given.study
    asked = given.settings.benchmark
    if asked is None:
        return
    by = study.areas[asked.by] if asked.by else pd.Series(WHOLE, study.areas.index)
    typed = given.tables.keys.benchmark or asked
    names = dict(zip(given.settings.response, typed.target, strict=False)) | {"headcount": typed.headcount}
    for name, aggregation in given.result.aggregations.items():
        if names.get(name) is None:
            continue
        table = aggregation.before_benchmark(by.set_axis(aggregation.direct.index))
        error = np.fmax(np.sqrt(table.mse), table.pooled_rse / 100 * table.direct.abs())
        distance = ((table.official - table.estimate).abs() / error).dropna()
        if len(distance) and distance.max() > beyond_chance(len(distance)):
            place = distance.idxmax()
            base = study.areas[given.settings.per][by == place].sum() if given.settings.per else 1
            row = base * pd.Series(
                {"official": table.official[place], "model": table.estimate[place], "std_error": error[place]}
            )
            column = names[name] if isinstance(names[name], str) else f"{names[name]:.15g}"
            yield question("target-far", column=column, place=_place(given, place), **row.map(significant))
