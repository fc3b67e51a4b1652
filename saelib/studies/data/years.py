"""Part a study of several years into the settings of each year."""

import re
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from saelib.messages.errors import SaeError
from saelib.models.inputs.panel import MOST_YEARS
from saelib.studies.data.parts import file_name, open_source
from saelib.studies.data.study_files import StudyFiles
from saelib.studies.keys.settings import Settings
from saelib.studies.keys.values import Benchmark, Source, sources_of
from saelib.tables.reading.table import folded, matching

_LONGEST_SPAN = 100


class _Dated(NamedTuple):
    """A table, with each of its times as a number and as typed. One with no `times` holds for every year."""

    source: Source
    name: str
    times: dict[float, str]
    has_response: bool
    benchmarked: set[float] | None  # the times that have an official figure, if the table has both columns


def _dated(source: Source, settings: Settings, files: StudyFiles) -> _Dated:
    column = str(settings.time)
    file = file_name(source)
    targets = [
        target for target in (settings.benchmark.target if settings.benchmark else ()) if isinstance(target, str)
    ]
    table = open_source(files, source, settings)
    found = matching(table.columns, column)
    typed = table.text(found[0]) if found else pd.Series(dtype=str)
    if typed.isna().any():
        raise SaeError(
            "time: column '{column}' of {file} has a blank. Give every row its year.", column=column, file=file
        )
    if odd := [text for text in typed.unique() if not re.fullmatch(r"[0-9]{1,4}([.,][0-9]{1,2})?", text)]:
        raise SaeError(
            "time: column '{column}' of {file} must hold years such as 2024, not {odd:3}.",
            column=column,
            file=file,
            odd=odd,
        )
    numbers = {float(text.replace(",", ".")): text for text in typed.unique()}
    times = {int(number) if number % 1 == 0 else number: text for number, text in numbers.items()}
    benchmarked = None
    for name in (name for target in targets for name in matching(table.columns, target) if times):
        benchmarked = {time for time, text in times.items() if table.text(name)[typed == text].notna().any()}
    return _Dated(source, file, times, bool(matching(table.columns, settings.response[0])), benchmarked)


def settings_by_year(settings: Settings, files: StudyFiles) -> dict[float, Settings]:
    """The years are those of the tables that hold the response."""
    column = str(settings.time)
    role = "households" if settings.households else "areas"
    tables = {
        key: [_dated(source, settings, files) for source in sources_of(getattr(settings, key))]
        for key in ("areas", "households")
    }
    surveys = [table for table in tables[role] if table.has_response]
    if not surveys:
        raise SaeError(
            "response: no table of {role} has a column '{response}'.", role=role, response=settings.response[0]
        )
    if undated := [table.name for table in surveys if not table.times]:
        raise SaeError(
            "time: there is no column '{column}' in {undated}. Every table with the response needs it, even one of a "
            "single year.",
            column=column,
            undated=undated,
        )
    times = sorted({time for table in surveys for time in table.times})
    if not 2 <= len(times) <= MOST_YEARS or times[-1] - times[0] > _LONGEST_SPAN:
        raise SaeError(
            "time: the chapter years needs 2 to {most} years, written alike, and the data hold {times}.",
            most=MOST_YEARS,
            times=times,
        )

    def sources(key: str, time: float) -> list[Source] | None:
        others = [table for table in tables[key] if table.times and not table.has_response]
        now = [table for table in others if time in table.times]
        for table in (table for table in others if time not in table.times):
            if not any(own.times.keys().isdisjoint(table.times) for own in now):  # a file for each year will do
                raise SaeError(
                    "{file} has no row for {time}. Add those rows. Or keep one year in that file and remove its "
                    "column '{column}', so that it holds for every year.",
                    file=table.name,
                    time=time,
                    column=column,
                )
        kept = [table for table in tables[key] if not table.times or time in table.times]
        if key == "areas" == role and len(twice := [table.name for table in kept if table.has_response]) > 1:
            raise SaeError("{twice} both hold estimates for {time}. Keep one, with where.", twice=twice, time=time)
        return [_in_year(table, column, time) for table in kept] or None

    benchmarks = _benchmarks(settings.benchmark, times, tables["areas"])
    return {
        time: replace(
            settings,
            areas=sources("areas", time),
            households=sources("households", time),
            benchmark=benchmarks.get(time),
        )
        for time in times
    }


def _benchmarks(asked: Benchmark | None, times: list[float], tables: list[_Dated]) -> dict[float, Benchmark]:
    """One figure cannot be every year's, so it is the latest's."""
    if asked is None:
        return {}
    if len(asked.target) == len(times):
        return {time: asked._replace(target=(target,)) for time, target in zip(times, asked.target, strict=True)}
    if len(asked.target) != 1:
        raise SaeError(
            "benchmark: give a target for each of {times} in that order, or one for the latest.", times=times
        )
    by_year = [table.benchmarked for table in tables if table.benchmarked is not None]
    return dict.fromkeys(set().union(*by_year) or times[-1:], asked)


def _in_year(table: _Dated, column: str, time: float) -> Source:
    others = {name: values for name, values in table.source.where.items() if folded(name) != folded(column)}
    return table.source._replace(where=others | {column: (table.times[time],)}) if table.times else table.source
