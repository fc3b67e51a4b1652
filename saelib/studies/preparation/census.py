"""Make a study's households and its census ready for the unit-level models."""

import sys
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from tqdm import tqdm

from saelib.messages.errors import SaeError, SaeWarning
from saelib.messages.findings import Finding, caution, remark
from saelib.messages.languages import Message, join_messages
from saelib.models.choosing.covariate_check import comparison
from saelib.models.inputs.census import Census, Population
from saelib.models.inputs.units import read_units
from saelib.studies.data.parts import Part
from saelib.studies.data.table import Input
from saelib.studies.keys.settings import Settings
from saelib.studies.plan import Plan
from saelib.studies.preparation import covariates
from saelib.studies.study import CENSUS_SIZE
from saelib.tables.checks import Columns
from saelib.tables.codes import code_keys, crossed, group_rows, positions, require_match, require_unique
from saelib.tables.combining import column_of
from saelib.tables.formulas import formula
from saelib.tables.reading.streaming import Digest, Stream, distinct_rows
from saelib.tables.reading.table import folded

_MOST_SAMPLED = 0.7  # of an area's households; no household survey comes near it


class PreparedCensus(NamedTuple):
    """`areas` has gained the census's means of the covariates in `names`, and `CENSUS_SIZE`."""

    households: pd.DataFrame
    population: Population
    areas: pd.DataFrame
    names: list[str]
    holds_means: bool


def prepare_census(
    inputs: dict[str, Input], households: pd.DataFrame, areas: pd.DataFrame, plan: Plan, findings: list[Finding]
) -> PreparedCensus:
    settings = plan.settings
    survey = inputs["households"]
    given = inputs["population"]
    population: Population = given.frame.copy(deep=False)
    households = _completed(households, given.frame, settings, given.name)
    tables = {survey.name: households}
    if given.is_streamed:
        population = _streamed(given.parts[0], households, settings)
    else:
        tables[given.name] = population
    names = covariates.spread_categories(settings.auxiliary, tables, findings)

    sample = households.dropna(subset=list(settings.response))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SaeWarning)  # the chapter's own fit will give them
        units = read_units(
            formula(settings.response[0], names),
            sample,
            population,
            area=settings.area,
            count=settings.count,
            psu=settings.block_column,
            weight=settings.weight,
            members=settings.members,
        )
    findings += _check_size(units.census, units.area, given.name)
    rows_are_alike = "village" in settings.named  # so the user has said that a row's households share its covariates
    averaged = units.averaged_covariates if settings.count and not rows_are_alike else []
    if averaged and (settings.transform != "none" or settings.poverty_line is not None or settings.quantiles):
        raise SaeError(_about_means(averaged, survey, given, settings))
    findings += [remark("census-gives-only-means", names=averaged)] if averaged else []
    doubtful = comparison(units).query("doubtful").index.tolist()
    # Without weights, a difference may be the design's doing, which the covariate would then help to undo.
    if doubtful and settings.weight and plan.shrink and len(doubtful) < len(names):
        findings.append(caution("covariates-differ-dropped", names=doubtful))
        kept = [name for name in names if name not in doubtful]
    else:
        # A paper's recipe with no psu leaves the blocks out, and the comparison is then too strict to ask by.
        kind = "ask-covariates-differ" if settings.psu or plan.shrink else "covariates-differ"
        findings += [caution(kind, names=doubtful)] if doubtful else []
        kept = names
    place = units.area if units.block is None else units.block
    if kept and (settings.village or (sample.groupby(place)[kept].nunique() == 1).all(axis=None)):
        findings.append(remark("unit-context-of-means") if settings.poverty_line is None else caution("unit-context"))

    rows = positions(areas[settings.area], units.census.codes)
    means = pd.DataFrame(units.census.means[rows, 1:], areas.index, names).assign(
        **{CENSUS_SIZE: units.census.people[rows]}
    )
    areas = pd.concat([areas.drop(columns=names, errors="ignore"), means], axis=1)
    return PreparedCensus(households, population, areas, kept, bool(averaged))


def _about_means(names: list[str], survey: Input, census: Input, settings: Settings) -> Message:
    fault = Message(
        "{file} seems to hold means of {names}, where {survey} has each unit's own value. Logs, poverty and "
        "quantiles need each unit's covariates in the census too.",
        file=census.name,
        names=names,
        survey=survey.name,
    )
    linear = Message("To estimate only the mean, add transform: none, with no poverty_line or quantiles.")
    if census.table is None or census.frame[settings.area].is_unique:
        return join_messages(" ", [fault, linear])
    taken = [folded(name) for name in (settings.area, settings.count or "", *settings.auxiliary)]
    shared = [name for name in census.table.columns if survey.matches(name) and folded(name) not in taken]
    village = next(iter(shared), "village")
    return Message(
        "{fault} If its rows are villages, name their column in both files, as in village: {village}. {linear} If a "
        "row's households do share its covariates, add village: none.",
        fault=fault,
        village=village,
        linear=linear,
    )


def _check_size(census: Census, sampled_area: np.ndarray, file: str) -> list[Finding]:
    """A census no larger than the sample would leave nothing to predict, and every estimate would seem exact."""
    sampled = np.bincount(sampled_area, minlength=len(census.codes)) * census.listed
    if np.median(sampled[sampled > 0] / census.size[sampled > 0]) > _MOST_SAMPLED:
        raise SaeError(
            "{file} holds hardly more households than the sample. A census must hold every household of every area, "
            "sampled or not: a row for each, or a row for each village with their number in count. With no census, "
            "choose a chapter that takes area covariates, such as jambi.",
            file=file,
        )
    short = census.codes[sampled > _MOST_SAMPLED * census.size]
    return [caution("census-short", short, file=file)] if len(short) else []


def _completed(households: pd.DataFrame, population: pd.DataFrame, settings: Settings, file: str) -> pd.DataFrame:
    """The households with their `block_column`, and with their village's covariates if need be."""
    added = {}
    if settings.village:
        own, known = (
            pd.Index(map("/".join, zip(code_keys(t[settings.area]), code_keys(t[settings.village]), strict=True)))
            for t in (households, population)
        )
        require_unique(known, Message("Column '{village}' of {file}", village=settings.village, file=file))
        require_match(own.unique(), known, Message("the households (area/village)"), Message("the census"))
        rows = positions(own, known)
        added = {name: population[name].to_numpy()[rows] for name in settings.auxiliary}
    if settings.psu and settings.strata:
        stratum, psu = (group_rows(households[name])[0] for name in (settings.strata, settings.psu))
        added[str(settings.block_column)] = crossed(stratum, psu)[0]
    return pd.concat(
        [households.drop(columns=list(added), errors="ignore"), pd.DataFrame(added, households.index)], axis=1
    )


@dataclass(frozen=True, eq=False)
class StreamedCensus:
    """A census that is too large to hold. Calling it yields its parts, as the estimators take them.

    `codes` has each area's code, indexed by the file's columns of codes. `columns` maps the study's names to the
    file's, and `levels` has the categories of those that hold words.
    """

    stream: Stream
    area: str
    codes: pd.Series
    columns: Mapping[str, str]
    levels: Mapping[str, list[str]]

    def __call__(self) -> Iterator[pd.DataFrame]:
        keys = list(self.codes.index.names)
        name = self.stream.path.name
        # Straight to the terminal: a kernel's own stream would put the bar in the report.
        options = {"file": sys.__stderr__, "disable": sys.__stderr__ is None, "delay": 2, "leave": False}
        with tqdm(desc=f"Reading {name}", unit=" households", unit_scale=True, **options) as bar:
            for cells in self.stream.parts([*keys, *self.columns.values()]):
                group, distinct = distinct_rows(cells[keys])
                number, codes = pd.factorize(self.codes.reindex(pd.MultiIndex.from_frame(distinct)))
                yield self._typed(cells).assign(**{self.area: pd.Categorical.from_codes(number[group], codes)})
                bar.update(len(cells))

    def _typed(self, cells: pd.DataFrame) -> pd.DataFrame:
        table = self.stream.table(cells)
        file = self.stream.path.name
        typed: dict[str, pd.Series] = {}
        for name, own in self.columns.items():
            if name in self.levels:
                words = table.text(own).set_axis(cells.index)
                if len(odd := words[~words.isin(self.levels[name])].fillna("(blank)").unique()):
                    raise SaeError(
                        "Column '{name}' has {odd!r} only in {file}. Spell the categories alike, or merge rare ones.",
                        name=name,
                        odd=odd,
                        file=file,
                    )
                typed |= {f"{name}: {level}": (words == level).astype(float) for level in self.levels[name][1:]}
            else:
                typed[name] = (
                    cells[own].astype(float) if cells[own].dtype != "str" else table.numbers(own).set_axis(cells.index)
                )
        frame = pd.DataFrame(typed, cells.index, copy=False)
        for name in frame:
            Columns(frame, frame.index, "row", file).numbers(name)
        return frame


def _streamed(part: Part, households: pd.DataFrame, settings: Settings) -> StreamedCensus:
    digest = part.opened
    assert isinstance(digest, Digest) and part.codes is not None
    names = [*settings.auxiliary, *filter(None, [settings.members, settings.count])]
    words = [name for name in settings.auxiliary if not pd.api.types.is_numeric_dtype(households[name])]
    return StreamedCensus(
        digest.stream,
        settings.area,
        part.codes.set_axis(pd.MultiIndex.from_frame(digest.first)),
        {name: column_of(digest, name, part.name) for name in names},
        {name: sorted(households[name].unique()) for name in words},
    )
