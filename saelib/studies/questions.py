"""Find a study's open questions: facts that only its user knows, and that the data leave in doubt."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from saelib.messages.findings import Finding, question
from saelib.models.core.unknown_blocks import DECISIVE
from saelib.models.variances.pooling import MANY
from saelib.studies.inputs.candidates import MEMBERS_NAME, WEIGHT_NAME, looks_like_weights, numeric_columns
from saelib.studies.inputs.households import rises_with_members
from saelib.studies.inputs.table import Input
from saelib.studies.settings import COLUMNS, SPREADS, Settings
from saelib.tables.reading.table import folded

_WIDE_RANGE = 5  # from the first decile to the ninth: totals differ so much between areas, and means seldom do
_OF_THE_SURVEY = ("response", *SPREADS, "covariance", "blocks", "sample_size", "truth")
NOTICEABLE_MOVE = 0.1  # of an interval's width, for the mean move of its two limits
_NOTICEABLE = 0.01  # of the whole region's figure
_NUMBER_OF = r"(?i)^(?:the )?(?:number of|total|jumlah|banyaknya)\b"
_NO_TOTAL = r"(?i)\bper\b|/|rate|ratio|rasio|mean|average|rata"


class OpenQuestion(NamedTuple):
    """`other_answer` has the keys to fit again with, to see how much it matters. With none, the finding says so.

    The run goes ahead with the keys of `cautious_answer`, where leaving them out would not be cautious.
    """

    finding: Finding
    other_answer: Mapping[str, Any] = {}
    cautious_answer: Mapping[str, Any] = {}


def about_blocks(
    evidence: float | None, reported: pd.DataFrame, pooled: pd.DataFrame, settings: Settings
) -> list[OpenQuestion]:
    if evidence is None or abs(evidence) > DECISIVE:
        return []
    columns = [f"var_{name}" for name in settings.response]
    width = np.sqrt(reported[columns] / pooled[columns])
    if not ((width - 1).abs() > NOTICEABLE_MOVE).any(axis=None):  # which spares a second fit
        return []
    return [OpenQuestion(question("ask-blocks"), {"blocks": MANY})]


def about_design_effect(assumed: float) -> list[OpenQuestion]:
    other = 2 * assumed
    return [OpenQuestion(question("ask-design-effect", effect=assumed, other=other), {"design_effect": other})]


def about_totals(areas: Input, reported: pd.DataFrame, settings: Settings) -> list[OpenQuestion]:
    y = reported[settings.response[0]]
    low, high = y[y > 0].quantile([0.1, 0.9])
    words = " ".join([*settings.indicator, *settings.unit])
    is_called_one = re.search(_NUMBER_OF, words) and not re.search(_NO_TOTAL, words)
    is_wide = high > max(_WIDE_RANGE * low, 100)  # a rate in percent may be as wide
    if y.min() < 0 or not (is_called_one or is_wide):
        return []
    if base := _likeliest_base(areas, y, settings):
        return [OpenQuestion(question("ask-per", response=y.name, column=base), {"per": "none"}, {"per": base})]
    return [OpenQuestion(question("ask-per-with-no-column", response=y.name, times=high / low))]


def _likeliest_base(areas: Input, y: pd.Series, settings: Settings) -> str | None:
    """The column that the response is most nearly in proportion to, if dividing by it halves the variance of logs."""
    assert areas.table is not None
    of_the_survey = [name for key in _OF_THE_SURVEY for name in settings.columns_named_by(key)]
    logs = np.log(y.where(y > 0)).to_numpy()
    left = {
        name: np.nanvar(logs - np.log(values.to_numpy(dtype=float)))
        for name, values in numeric_columns(areas.table, of_the_survey).items()
        if (values > 0).all() and not 1 / 2 < values.sum() * y.notna().mean() / y.sum() < 2  # or it is another estimate
    }
    best = min(left, key=lambda name: left[name], default=None)
    return best if best and left[best] < np.nanvar(logs) / 2 else None


def about_households(
    given: Input, households: pd.DataFrame, settings: Settings, named: frozenset[str]
) -> list[OpenQuestion]:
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
        columns = {} if key in named else numeric_columns(given.table, [*others, *settings.response])
        if key == "weight" and key not in named:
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
