"""From a study's keys to its data: every table read, joined and checked, with all its problems reported at once."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from saelib.messages.errors import SaeError
from saelib.messages.findings import Finding, caution, remark
from saelib.messages.languages import Message
from saelib.models.inputs.census import is_of_some_areas
from saelib.studies.data.assembly import assemble
from saelib.studies.data.columns import FROM_CODES, Grouped, read_columns
from saelib.studies.data.geography import Geography, read_geography
from saelib.studies.data.study_files import StudyFiles
from saelib.studies.data.table import MAX_AREAS, Input
from saelib.studies.data.years import settings_by_year
from saelib.studies.keys.settings import Settings
from saelib.studies.papers import CHAPTERS, YEARS
from saelib.studies.problems import Problems
from saelib.tables.checks import Columns
from saelib.tables.codes import group_rows, positions, require_match

Time = float | None  # None in a study of one year


@dataclass(frozen=True, eq=False)
class StudyTables:
    """One year's data. Its `keys` name the columns that were found for ``auxiliary: all``.

    `areas` has a row for each area to estimate. `outside` are sampled areas that a census of only some leaves out.
    The covariates in `unasked` came by ``all``, and may yet be dropped.
    """

    keys: Settings
    inputs: dict[str, Input]
    areas: pd.DataFrame
    outside: list[str]
    unasked: set[str]
    grouped: Grouped
    geography: Geography
    checksums: dict[Path, str]
    findings: list[Finding]

    @property
    def reading_findings(self) -> list[Finding]:
        return [found for table in self.inputs.values() for part in table.parts for found in part.opened.findings]

    def with_column(self, name: str | None) -> "StudyTables":
        """With a column of sizes among the `areas`, although no key named it."""
        if not name or name in self.areas:
            return self
        areas = self.areas.assign(**{name: self.inputs["areas"].numbers(name).to_numpy()})
        Columns.of_areas(areas, self.keys.area).positive(name, Message("A total's base"))
        return replace(self, areas=areas)


@dataclass(frozen=True, eq=False)
class StudyData:
    """All that was read for a study: its keys as typed (`raw`) and as understood, and the tables of each year."""

    raw: Mapping[str, Any]
    keys: Settings
    files: StudyFiles
    years: dict[Time, StudyTables]

    @property
    def checksums(self) -> dict[Path, str]:
        return {path: digest for tables in self.years.values() for path, digest in tables.checksums.items()}

    def answered(self, **answers: Any) -> "StudyData":
        """The same data, with the keys that answer an open question."""
        years = {
            time: replace(tables.with_column(answers.get("per")), keys=tables.keys.with_keys(**answers))
            for time, tables in self.years.items()
        }
        return replace(self, keys=self.keys.with_keys(**answers), years=years)


@contextmanager
def in_year(time: Time) -> Iterator[None]:
    """Say which year an error is of, if there are several."""
    try:
        yield
    except SaeError as error:
        if time is None:
            raise
        raise SaeError("In {time}: {error}", time=time, error=error.message) from error


def read_data(
    raw: Mapping[str, Any], keys: Settings, files: StudyFiles, problems: Problems, findings: list[Finding]
) -> StudyData:
    """`problems` and `findings` are those of the keys, to which the tables add theirs."""
    if CHAPTERS[keys.chapter] is not YEARS:
        return StudyData(raw, keys, files, {None: _read_tables(raw, keys, files, problems, findings)})
    problems.stop()
    years: dict[Time, StudyTables] = {}
    for time, own in settings_by_year(keys, files).items():
        with in_year(time):
            years[time] = _read_tables(raw, own, files, Problems(), [*findings])
    return StudyData(raw, keys, files, years)


def _read_tables(
    raw: Mapping[str, Any], keys: Settings, files: StudyFiles, problems: Problems, findings: list[Finding]
) -> StudyTables:
    keys, inputs, layers, unasked = assemble(files, keys, problems, findings)
    if isinstance(keys.blocks, float) and "areas" in inputs and inputs["areas"].matches(str(raw["blocks"])):
        keys = replace(keys, blocks=str(raw["blocks"]))  # a column may be called "2024", or "many"
    grouped = read_columns(keys, inputs, problems, findings)
    if "areas" not in inputs and "population" not in inputs:
        findings.append(caution("areas-from-survey"))
    listed = _area_list(keys, inputs, problems)
    areas, outside = _within_the_census(listed, keys.area, inputs)
    if outside and grouped.regency and _splits_a_group(grouped.regency, areas, listed, outside, keys.area):
        findings.append(remark("regencies-incomplete"))
        grouped = grouped._replace(regency=None)
    if outside and keys.benchmark and _splits_a_group(keys.benchmark.by, areas, listed, outside, keys.area):
        problems.add("benchmark: the census leaves out areas that the official figure may count. Remove benchmark.")
    geography = read_geography(keys, inputs, layers, areas, problems, findings)
    _match_codes(areas, outside, keys.area, inputs, problems)
    problems.stop()
    names = [part.source.file for table in inputs.values() for part in table.parts] + [keys.boundaries]
    checksums = {path: own for name in names if isinstance(name, str) for path, own in files.checksums(name).items()}
    return StudyTables(keys, inputs, areas, outside, unasked, grouped, geography, checksums, findings)


def _area_list(keys: Settings, inputs: dict[str, Input], problems: Problems) -> pd.DataFrame:
    """A row per area, from the table of areas, the census or the survey. Empty if the codes could not be read."""
    source = inputs.get("areas") or inputs.get("population") or inputs.get("households")
    if source is None or keys.area not in source.frame or source.frame[keys.area].isna().any():
        return pd.DataFrame()
    if "areas" in inputs:
        return source.frame.reset_index(drop=True)
    by_area = source.frame.groupby(group_rows(source.frame[keys.area])[0])
    if by_area.ngroups > MAX_AREAS:
        problems.add(
            "{file} has {ngroups:,} areas; a study takes {most:,}.",
            file=source.name,
            ngroups=by_area.ngroups,
            most=MAX_AREAS,
        )
        problems.stop()
    areas = by_area.first().reset_index(drop=True)
    for size in (keys.area_size, keys.benchmark and keys.benchmark.size):
        if size in areas and "population" in inputs:
            areas[size] = by_area[size].sum()
    return areas


def _within_the_census(areas: pd.DataFrame, area: str, inputs: dict[str, Input]) -> tuple[pd.DataFrame, list[str]]:
    """The areas to estimate, and the sampled ones that a census of only some areas leaves out."""
    tables = [inputs[key].frame for key in ("population", "households") if key in inputs]
    if len(tables) < 2 or not len(areas) or any(area not in table for table in tables):
        return areas, []
    counted, sampled = (pd.Index(table[area].dropna().unique()) for table in tables)
    if not is_of_some_areas(counted, sampled):
        return areas, []
    outside = group_rows(pd.Series(sampled[positions(sampled, counted) < 0]))[1]
    return areas[positions(areas[area], counted) >= 0].reset_index(drop=True), outside.tolist()


def _splits_a_group(
    column: str | None, counted: pd.DataFrame, listed: pd.DataFrame, outside: list[str], area: str
) -> bool:
    """Whether a group of the areas in the census may also hold `outside` ones, or others that the study lists."""
    if column is None or column not in listed:
        return True
    left_out = listed[column][positions(listed[area], counted[area]) < 0]
    unlisted = [code for code, row in zip(outside, positions(outside, listed[area]), strict=True) if row < 0]
    if unlisted and column != FROM_CODES:
        return True
    return bool(counted[column].isin([*left_out, *(code[:4] for code in unlisted)]).any())


def _match_codes(
    areas: pd.DataFrame, outside: list[str], area: str, inputs: dict[str, Input], problems: Problems
) -> None:
    listing = inputs.get("areas") or inputs.get("population")
    for key in ("households", "population"):
        if listing and len(areas) and key in inputs and area in inputs[key].frame:
            own = pd.Index(inputs[key].frame[area].dropna().unique())
            codes = pd.Index(areas[area])
            with problems.collect("area"):
                require_match(own[positions(own, outside) < 0], codes, inputs[key].name, listing.name)
                if key == "population":
                    require_match(codes, own, listing.name, inputs[key].name)
