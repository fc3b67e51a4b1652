"""Do the named columns play the parts that the table's own arithmetic gives them?"""

import re
from collections.abc import Iterator
from difflib import SequenceMatcher
from typing import Any

import numpy as np
import pandas as pd

from saelib.messages.findings import Finding, question
from saelib.models.results import significant
from saelib.studies.facts import spread_by_base
from saelib.studies.papers import POISSON
from saelib.studies.rules.evidence import Evidence
from saelib.studies.survey.households import rises_with_members
from saelib.tables.arithmetic import (
    Arithmetic,
    Reading,
    are_codes,
    are_whole,
    in_proportion,
    readings_of,
    sample_behind,
    standard_errors,
)
from saelib.tables.codes import group_rows
from saelib.tables.reading.table import matching


def wrong_reading(given: Evidence) -> Iterator[Finding]:
    """Another reading of the table, with one column changed, accounts for more of its columns."""
    for named in given.readings:
        table = given.arithmetic
        if are_codes(table.columns[named.response]):
            first, second = table.columns[named.response][:2]
            yield question("response-is-a-code", response=named.response, first=first, second=second)
        # A survey's columns are blank together, and a covariate's are not.
        blank = np.isnan(table.columns[named.response]).any()
        others = [name for name, values in table.columns.items() if np.isnan(values).any() or not blank]
        others = [name for name in others if name not in (named.response, named.spread)]
        rivals = [
            *(named._replace(response=name) for name in others),
            *(Reading(named.response, role, name) for name in others for role in ("std_error", "rse")),
        ]
        rivals = [*readings_of(named.response, named.spread), *filter(table.ties_to_its_response, rivals)]
        best = max(rivals, key=table.support)
        if table.support(best) > table.support(named) and not _is_the_same(best, named, table):
            yield _about_a_rival(best, named, table)


def _is_the_same(first: Reading, second: Reading, table: Arithmetic) -> bool:
    """A table may hold one column twice."""
    y, other = (table.columns[one.response] for one in (first, second))
    error, other_error = (standard_errors(one, table.columns) for one in (first, second))
    usable = error > 0
    return bool(np.nanmedian((np.abs(y - other) + np.abs(error - other_error))[usable] / error[usable]) < 0.05)


def _about_a_rival(best: Reading, named: Reading, table: Arithmetic) -> Finding:
    shown_by = list(table.parts(best))
    if best.response != named.response:
        return question("other-response", response=named.response, other=best.response, columns=shown_by)
    line = f"margin_level: {best.level:g}" if best.role == named.role == "margin" else f"{best.role}: {best.spread}"
    now, other = (np.nanmedian(standard_errors(one, table.columns)) for one in (named, best))
    figures: dict[str, Any] = {"now": significant(now), "other": significant(other), "columns": shown_by, "line": line}
    return question("other-error", column=named.spread, role=named.role, **figures)


def mistyped_rows(given: Evidence) -> Iterator[Finding]:
    for named in given.readings:
        mismatches = {column: rows for column, rows in given.arithmetic.mismatches(named).items() if rows.any()}
        if mismatches:
            rows = np.any(list(mismatches.values()), axis=0)
            yield question(
                "rows-disagree", given.codes[rows], response=named.response, spread=named.spread, columns=mismatches
            )


def count_as_a_rate(given: Evidence) -> Iterator[Finding]:
    """Whole numbers could be rounded percentages. So a table that gives their errors must also show the rate."""
    settings = given.settings
    if settings.households or settings.per or given.study.region.whole != 100:
        return
    response = settings.response[0]
    columns = given.arithmetic.columns
    y = columns[response]
    if not are_whole(y):
        return
    sizes = {name: n for name, n in columns.items() if name != response and are_whole(n) and not (y > n).any()}
    rates = [values for name, values in columns.items() if name != response and not in_proportion(values, y)]
    shown = next(filter(None, (sample_behind(y, rate, sizes) for rate in rates)), None)
    if size := shown or (None if given.readings else settings.sample_size if settings.sample_size in sizes else None):
        row = int(np.nanargmax(y))
        yield question(
            "count-as-rate", [given.codes.iloc[row]], response=response, size=size, count=y[row], of=columns[size][row]
        )


def blank_beside_a_sample(given: Evidence) -> Iterator[Finding]:
    settings = given.settings
    sizes = [*settings.columns_named_by("sample_size"), *settings.columns_named_by("blocks")]
    for response in () if settings.households else settings.response:
        blank = np.isnan(given.column(response))
        own = [reading for reading in given.readings if reading.response == response]
        made_from_it = [name for reading in own for name in (reading.spread, *given.arithmetic.parts(reading))]
        # Several responses may share their samples, and yet one be unanswered.
        columns = {name: given.column(name) for name in sizes if len(settings.response) == 1}
        for name, values in (columns | {name: given.arithmetic.columns[name] for name in made_from_it}).items():
            if (rows := blank & (values > 0)).any():
                yield question(
                    "blank-beside-sample",
                    given.codes[rows],
                    response=response,
                    column=name,
                    value=significant(values[rows][0]),
                )
                break


def covariate_from_the_response(given: Evidence) -> Iterator[Finding]:
    """A count is the rate times a sample, whose size may be in any column. Loading has found the simpler cases."""
    settings = given.settings
    if settings.households or not given.study.region.whole:
        return
    columns = given.arithmetic.columns
    rate = given.study.table[settings.response[0]].to_numpy(dtype=float)
    for name in (name for name in given.study.candidates if name in settings.auxiliary):
        others = {other: n for other, n in columns.items() if other not in (name, settings.response[0])}
        if size := sample_behind(given.column(name), rate, others):
            yield question("covariate-is-a-count", column=name, response=settings.response[0], size=size)


def count_above_its_base(given: Evidence) -> Iterator[Finding]:
    """About half of the counts exceed an expected number. If hardly any does, the counts are out of it."""
    settings = given.settings
    if given.study.plan.transform == POISSON and "transform" not in settings.named and settings.per:
        count = given.column(given.study.response)
        base = given.column(settings.per)
        above = count > base
        if are_whole(base) and 0 < above.sum() <= 0.1 * np.isfinite(count).sum():
            figures = {"count": count[above][0], "of": base[above][0]}
            yield question("count-above-base", given.codes[above], response=given.study.response, **figures)


def wrong_base(given: Evidence) -> Iterator[Finding]:
    """A total varies less per unit of its base than per unit of anything else, or than it does as it stands."""
    settings = given.settings
    if "per" not in settings.named or not settings.per:
        return
    response = settings.response[0]
    y = given.study.areas[response]
    if given.study.plan.is_of_counts and y.median() < 5:  # their logs vary mostly by chance
        return
    logs = np.log(y.where(y > 0))
    spread = (logs - np.log(given.column(settings.per))).var()
    rivals = {"none": logs.var()} | spread_by_base(given.tables, y)
    best = min(rivals, key=lambda name: rivals[name])
    if rivals[best] < spread / 2:
        yield question(
            "other-base", response=response, column=settings.per, other=best, times=np.sqrt(spread / rivals[best])
        )


def blanks_at_the_end(given: Evidence) -> Iterator[Finding]:
    """A list of the sampled areas that is pasted beside the list of all areas leaves just its last rows blank."""
    settings = given.settings
    if settings.households or not matching(given.tables.inputs["areas"].parts[0].table.columns, settings.response[0]):
        return  # a table of its own was matched by code
    blank = np.isnan(given.column(settings.response[0]))
    is_in_order_of_code = (np.diff(group_rows(given.codes)[0]) > 0).all()
    regency = given.study.regency
    are_whole_regencies = regency is not None and not regency[blank].isin(regency[~blank]).any()
    if blank.sum() >= 3 and blank[-blank.sum() :].all() and is_in_order_of_code and not are_whole_regencies:
        yield question("blanks-at-the-end", given.codes[blank], response=settings.response[0])


def household_total(given: Evidence) -> Iterator[Finding]:
    """A value that counts once for each member is a value per person, and that does not grow with their number."""
    settings = given.settings
    households = given.households
    if households is not None and settings.members:
        for response in settings.response:
            if rises_with_members(
                households[response], households[settings.members], households[settings.area], least=1 / 4
            ):
                yield question("household-total", response=response, members=settings.members)


def survey_rows_left_out(given: Evidence) -> Iterator[Finding]:
    """A mistyped code leaves a row of estimates with no area, and an area with no estimate."""
    settings = given.settings
    if settings.households:
        return
    files = [
        part.name for part in given.tables.inputs["areas"].parts if matching(part.table.columns, settings.response[0])
    ]
    of_its_file = {found.kind: found for found in given.tables.findings if found.figures.get("file") in files}
    spare, absent = (of_its_file.get(kind) for kind in ("rows-unmatched", "areas-unmatched"))
    if spare and absent and len(spare.figures["codes"]) <= len(absent.areas):
        yield question(
            "estimates-unmatched", absent.areas, file=files[0], column=settings.area, codes=spare.figures["codes"]
        )


def area_in_another_regency(given: Evidence) -> Iterator[Finding]:
    """A regency of one area whose name is nearly another's, or whose official figure is."""
    settings = given.settings
    asked = settings.benchmark
    areas = given.study.areas
    for column in dict.fromkeys(filter(None, [given.tables.grouped.regency, asked and asked.by])):
        sizes = areas[column].value_counts()
        targets = [target for target in asked.target if isinstance(target, str)] if asked and asked.by == column else []
        figure = areas[targets[0]].groupby(areas[column]).first() if targets else pd.Series(np.nan, sizes.index)
        larger = sizes.index[sizes > 1]
        for name in sizes.index[sizes == 1] if len(larger) > len(sizes) / 2 else ():
            shares_a_figure = [other for other in larger if figure[other] == figure[name]]
            twins = (
                shares_a_figure
                if len(shares_a_figure) == 1
                else [other for other in larger if _is_misspelt(name, other)]
            )
            if twins:
                yield question(
                    "regency-misspelt", given.codes[areas[column] == name], column=column, name=name, other=twins[0]
                )


def _is_misspelt(name: str, other: str) -> bool:
    """One letter in ten may differ, and no digit."""
    has_the_same_digits = re.findall(r"\d+", name) == re.findall(r"\d+", other)
    return has_the_same_digits and SequenceMatcher(None, name.casefold(), other.casefold()).ratio() >= 0.9
