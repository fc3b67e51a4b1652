"""From a study's files to one `Input` for each of its roles, with the covariates that its tables offer."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from saelib.messages.findings import Finding, caution, remark
from saelib.studies.data.candidates import is_code, named_for_an_error, numeric_columns, spoilt_columns
from saelib.studies.data.joining import join_areas, join_households
from saelib.studies.data.parts import REGENCY_COLUMNS, Part, file_name, has_columns, open_parts, spell_codes
from saelib.studies.data.study_files import StudyFiles
from saelib.studies.data.table import Input
from saelib.studies.keys.settings import COLUMNS, Settings
from saelib.studies.keys.values import ALL, sources_of
from saelib.studies.problems import Problems
from saelib.tables.boundaries import codes_on
from saelib.tables.boundary_files import Layer
from saelib.tables.combining import SideBySide, Villages, column_of, without_its_file
from saelib.tables.reading.streaming import Digest
from saelib.tables.reading.table import matching
from saelib.tables.split_codes import PLUS, parts_of

_ROLES = ("areas", "households", "population", "neighbours")


class Assembled(NamedTuple):
    """`settings.auxiliary` now names every candidate. Those in `unasked` came by `all`, and may yet be dropped."""

    settings: Settings
    inputs: dict[str, Input]
    layers: list[Layer]
    unasked: set[str]


def assemble(files: StudyFiles, settings: Settings, problems: Problems, findings: list[Finding]) -> Assembled:
    given = {role: sources for role in _ROLES if (sources := sources_of(getattr(settings, role)))}
    parts = {role: open_parts(files, sources, settings, problems) for role, sources in given.items()}
    every = [part for own in parts.values() for part in own]
    layers = []
    if settings.boundaries:
        with problems.collect("boundaries"):
            layers = files.layers(settings.boundaries)

    for role in set(parts) & set(_ROLES[:3]):
        _read_pieces(parts[role], role, settings, problems)
    split = any(len(part.pieces) > 1 for part in every)
    spell_codes(every, codes_on(layers) if split else set())

    inputs = {}
    for role, own in parts.items():
        inputs[role] = Input([file_name(source) for source in given[role]], None, None, problems)
        with problems.collect("area" if role == "areas" else role):
            if own:
                joined = (
                    join_areas(own, settings.area_size, findings)
                    if role == "areas"
                    else join_households(own, settings.household_id, findings)
                )
                inputs[role] = Input([part.name for part in own], *joined, problems, own)
    named, unasked = _candidates(inputs, settings, problems, findings)
    regency = _whole_regency(settings, parts.get("areas", []))
    return Assembled(replace(settings, auxiliary=named, regency=regency), inputs, layers, unasked)


def _read_pieces(parts: Sequence[Part], role: str, settings: Settings, problems: Problems) -> None:
    """Of several files of households, one with the area's code is enough. Any other with such columns must agree."""
    named = [*filter(None, [*(part.source.area for part in parts if role == "households"), settings.area])]
    for part in parts:
        name = part.source.area or next((name for name in named if has_columns(part.table, name)), None)
        elsewhere = role == "households" and any(has_columns(other.table, name) for other in parts for name in named)
        if name := name or (None if elsewhere else settings.area):
            with problems.collect("area"):
                part.pieces = part.pieces_of(name)


def _whole_regency(settings: Settings, parts: Sequence[Part]) -> str | None:
    """Regencies are numbered afresh in each province, so in a table of several the province is part of the code."""
    for part in parts[:1] if settings.regency else []:
        names = list(part.pieces)
        for own in matching(names, str(settings.regency)):
            if any(part.pieces[name].nunique() > 1 for name in names[: names.index(own)]):
                return PLUS.join(names[: names.index(own) + 1])
    return settings.regency


def _candidates(
    inputs: dict[str, Input], settings: Settings, problems: Problems, findings: list[Finding]
) -> tuple[tuple[str, ...], set[str]]:
    described = inputs.get("population") or inputs.get("areas")
    lacks_its_survey = "population" in inputs and "households" not in inputs
    if described is None or described.table is None or lacks_its_survey:
        return tuple(name for name in settings.auxiliary if name != ALL), set()
    everything = settings.auxiliary == (ALL,) and not described.matches(ALL)
    named = [] if everything else list(settings.auxiliary)
    unasked: list[str] = []
    for number, part in enumerate(described.parts):
        asked = (ALL,) if everything else part.source.auxiliary
        if isinstance(part.table, Villages) and not asked and not settings.auxiliary:
            asked = (ALL,)
        with problems.collect("auxiliary"):
            own = _all_of(part, number, inputs, settings, findings) if asked == (ALL,) else asked
            own = [column_of(part.table, name, part.name) for name in own]
            if isinstance(joined := described.table, SideBySide):
                own = [joined.name_of(joined.sides[number], name) for name in own]
            (unasked if asked == (ALL,) else named).extend(own)
    asked_for = {own for name in named for own in described.matches(name)}
    unasked = [name for name in unasked if name not in asked_for]
    if not named and not unasked and not problems.found and _asks_for_any(described, settings):
        problems.add("auxiliary: the tables offer no column of numbers that can serve as a covariate.")
    return tuple(dict.fromkeys([*named, *unasked])), set(unasked)


def _asks_for_any(described: Input, settings: Settings) -> bool:
    return bool(settings.auxiliary) or any(
        part.source.auxiliary or isinstance(part.table, Villages) for part in described.parts
    )


def _all_of(
    part: Part, number: int, inputs: dict[str, Input], settings: Settings, findings: list[Finding]
) -> list[str]:
    """The table's columns of numbers that have no other job in the study, and no blank."""
    keys = ["response", *(key for key, column in COLUMNS.items() if not column.may_be_covariate)]
    taken = [own for key in keys for name in settings.columns_named_by(key) for own in (name, *parts_of(name))]
    if asked := settings.benchmark:
        taken += [name for name in (*asked.target, asked.by, asked.headcount) if isinstance(name, str)]
    taken += [without_its_file(name, part.name) for name in taken]
    if isinstance(part.table, Villages):
        taken += [name for name in part.table.columns if name not in part.table.summaries]
    taken += [*part.pieces, *part.source.where, *REGENCY_COLUMNS]
    if isinstance(part.table, Digest):
        numeric = [
            name for name, is_numeric in part.table.stored_as_numbers.items() if is_numeric and not is_code(name)
        ]
        return [name for name in numeric if not matching(taken, name) and inputs["households"].matches(name)]
    columns = numeric_columns(part.table, taken)
    for name in spoilt_columns(part.table, [*taken, *columns]):
        if isinstance(part.table, Villages):
            part.table.numbers(name)  # it was asked for by name, so its fault stops the run
        findings.append(caution("covariate-spoilt", file=part.name, name=name))
    if "population" in inputs:
        return [name for name in columns if settings.village or inputs["households"].matches(name)]
    joined = inputs["areas"].table
    used = joined.sides[number].rows if isinstance(joined, SideBySide) else None
    columns = {name: values if used is None else values.iloc[used[used >= 0]] for name, values in columns.items()}
    blank = [name for name, values in columns.items() if values.isna().any()]
    errors = [name for name in blank if named_for_an_error(name, settings.response)]
    blank = [name for name in blank if name not in errors]
    findings += [remark("covariates-from-response", names=errors)] if errors else []
    findings += [remark("covariates-blank", file=part.name, names=blank)] if blank else []
    return [name for name in columns if name not in errors and name not in blank]
