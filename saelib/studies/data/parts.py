"""Open a study's files, one `Part` for each, and spell their area codes alike."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError
from saelib.messages.languages import Message, naming
from saelib.studies.data.candidates import MEMBERS_NAME
from saelib.studies.data.study_files import StudyFiles
from saelib.studies.keys.settings import Settings
from saelib.studies.keys.values import ALL, Frame, Source, sources_of
from saelib.studies.problems import Problems
from saelib.tables.codes import code_keys, group_rows
from saelib.tables.combining import Readable, column_of
from saelib.tables.reading.grid import Log
from saelib.tables.reading.streaming import Digest, Stream
from saelib.tables.reading.table import Table, folded, layout_of_frame, matching, table_in
from saelib.tables.split_codes import best_widths, joined_codes, parts_of

REGENCY_COLUMNS = ("regency", "kabupaten", "kabupaten/kota", "kabkota", "kab")
VILLAGE_COLUMNS = ("r104", "b1r4", "kddesa", "kd_desa", "iddesa", "kode desa", "kode_desa", "village")
YEAR_COLUMNS = ("tahun", "year", "thn", "periode", "period", "time", "waktu")


@dataclass
class Part:
    """One file of a study. `pieces` are its columns of area codes as text, and `codes` those joined."""

    source: Source
    name: str
    opened: Table | Digest
    table: Readable
    pieces: dict[str, pd.Series] = field(default_factory=dict)
    codes: pd.Series | None = None

    def pieces_of(self, name: str) -> dict[str, pd.Series]:
        return text_pieces(self.table, name, self.name)


def text_pieces(table: Readable, name: str, file: str) -> dict[str, pd.Series]:
    """The column of this name, or the several that it lists."""
    names = [name] if matching(table.columns, name) else parts_of(name)
    return {
        (own := column_of(table, part, file)): _as_whole_numbers(table.text(own).rename(own), file) for part in names
    }


def _as_whole_numbers(codes: pd.Series, file: str) -> pd.Series:
    """Software that has held codes as numbers may write 9901010.0, or 9.901.010, or 1e+05."""
    distinct = pd.Series(codes.dropna().unique(), dtype=str)
    if not distinct.str.contains(r"[.,+]").any():
        return codes
    if distinct.str.fullmatch(r"[1-9]\d{0,2}(?:[.,]\d{3})+(?:[.,]00?)?").all():
        return codes.str.replace(r"[.,]00?$|[.,]", "", regex=True)
    if distinct.str.fullmatch(r"\d+(?:\.0+|,00?)?").all():
        return codes.str.replace(r"[.,]0+$", "", regex=True)
    if len(rounded := distinct[distinct.str.fullmatch(r"\d(?:[.,]\d+)?E\+\d+")]):
        raise SaeError(
            "Column '{name}' of {file} has codes such as {rounded}, whose last digits Excel has rounded away. Format "
            "the column as a number with no decimals, and export it again.",
            name=codes.name,
            file=file,
            rounded=rounded.iloc[0],
        )
    exact = distinct[distinct.str.fullmatch(r"\d(?:\.\d+)?e\+\d\d")]
    return codes.replace({code: f"{float(code):.0f}" for code in exact})


def has_columns(table: Readable, name: str) -> bool:
    return bool(matching(table.columns, name)) or all(matching(table.columns, part) for part in parts_of(name))


def file_name(source: Source) -> str:
    return PureWindowsPath(str(source.file)).name


def open_source(files: StudyFiles, source: Source, settings: Settings) -> Table:
    """A table's own settings come before the study's."""
    if isinstance(source.file, Frame):
        layout = layout_of_frame(source.file.data, source.file.name)
    else:
        encoding = source.encoding or settings.encoding
        layout = files.layout(source.file, source.sheet or settings.sheet, encoding, _wanted(source, settings))
    table = table_in(layout, source.decimal or settings.decimal, source.where)
    table.drop_blank([own for name in _required(source, settings) for own in matching(table.columns, name)])
    return table


def _wanted(source: Source, settings: Settings) -> Callable[[str], bool] | None:
    """A test of whether a column must be read, or None if they all must."""
    lists = settings.auxiliary, source.auxiliary, source.sum, source.mean
    may_hide_its_design = source in sources_of(settings.households) and not (settings.weight and settings.psu)
    holds_estimates = source in sources_of(settings.areas) and not settings.households  # its other columns are evidence
    if (ALL,) in lists or source is settings.neighbours or may_hide_its_design or holds_estimates:
        return None
    named = _every_name(settings)
    return lambda name: folded(name) in named or not name.strip() or bool(re.fullmatch(MEMBERS_NAME, folded(name)))


def _open_census(files: StudyFiles, source: Source, settings: Settings) -> Table | Digest:
    path = None if settings.village or isinstance(source.file, Frame) else files.path_to_stream(source.file)
    if path is None:
        return open_source(files, source, settings)
    area = source.area or settings.area
    stream = Stream(path, source.where, source.decimal or settings.decimal, _required(source, settings))
    return Digest(stream, [area, *parts_of(area)], Log(file_name(source)))


def _required(source: Source, settings: Settings) -> list[str]:
    """The columns that must not be blank, if the rows where they are blank are to be left out."""
    names = [source.area or settings.area, settings.household_id or ""] if source.drop_blank else []
    return list(dict.fromkeys(own for name in names if name for own in (name, *parts_of(name))))


def open_parts(files: StudyFiles, sources: Sequence[Source], settings: Settings, problems: Problems) -> list[Part]:
    """Empty if any cannot be opened."""
    names = [file_name(source) for source in sources]
    parts = []
    for number, (source, name) in enumerate(zip(sources, names, strict=True), 1):
        with problems.collect():
            table = (_open_census if source is settings.population else open_source)(files, source, settings)
            parts.append(Part(source, f"{name}, table {number}" if names.count(name) > 1 else name, table, table))
    return parts if len(parts) == len(sources) else []


def _every_name(settings: Settings) -> set[str]:
    """Anything in a study that could be the name of a column, so that the rest need not be read."""

    def texts(value: Any) -> Iterator[str]:
        if isinstance(value, str):
            yield from (value, *parts_of(value), *(value[: mark.start()] for mark in re.finditer(r" \(", value)))
        elif isinstance(value, Mapping | tuple | list):
            for item in value:
                yield from texts(item)

    unasked = [*REGENCY_COLUMNS, "provenance", *YEAR_COLUMNS, *VILLAGE_COLUMNS]
    return set(map(folded, [*texts([*vars(settings).values()]), *unasked]))


def spell_codes(parts: Sequence[Part], on_the_map: set[str]) -> None:
    """Set each part's `codes`. Split ones are padded so as to match whole ones, in another table or on the map."""
    coded = [part for part in parts if part.pieces]
    whole = set(on_the_map)
    for count in sorted({len(part.pieces) for part in coded}, key=lambda count: (count > 1, -count)):
        alike = [part for part in coded if len(part.pieces) == count]
        widths = best_widths([[*part.pieces.values()] for part in alike], whole)
        for part in alike:
            part.codes = joined_codes([*part.pieces.values()], widths)
            whole.update(code_keys(part.codes.dropna().unique()))


def readable_text(table: Readable) -> pd.DataFrame:
    """Every column that was read, as text."""
    columns = {}
    for name in table.columns:
        with suppress(SaeError, KeyError):
            columns[name] = table.text(name)
    return pd.DataFrame(columns)


def year_column(table: Readable, codes: pd.Series) -> tuple[str, list[str]] | None:
    """A column that holds several years or periods within an area, and its values."""
    group = group_rows(codes)[0]
    for name, values in readable_text(table).items():
        distinct = values.dropna().unique()
        are_years = all(re.fullmatch(r"19[5-9]\d|20[0-5]\d", value) for value in distinct[:100])
        if (are_years or folded(name) in YEAR_COLUMNS) and values.groupby(group).nunique().median() > 1:
            return name, sorted(distinct)
    return None


def require_codes(part: Part, codes: pd.Series, name: str) -> None:
    if (blank := np.flatnonzero(codes.isna())).size:
        rows = naming("row", (part.table.rows[row] for row in blank.tolist()))
        raise SaeError(
            "Column '{name}' of {file} is missing in {rows}. Fill it in. Or, to leave such rows out, give that table "
            "the key drop_blank: true.",
            name=name,
            file=part.name,
            rows=rows,
        )


def require_one_row_each(part: Part) -> None:
    """Say why a table of areas repeats its codes, if that can be seen."""
    assert part.codes is not None
    keys = pd.Series(code_keys(part.codes))
    if keys.is_unique:
        return
    refuse_years(part)
    repeated = part.codes[keys.duplicated(keep=False).to_numpy()].unique()
    cause = Message("If these are names, identify the areas by their codes instead.")
    if part.codes.str.contains(r"\d").all():
        cause = Message(
            "If its rows are villages, say what to sum. If the code is split, list all its columns as area."
        )
    raise SaeError(
        "Column '{pieces}' of {file} repeats {repeated}. Each area needs one row and a code of its own. {cause}",
        pieces=part.pieces,
        file=part.name,
        repeated=repeated,
        cause=cause,
    )


def refuse_years(part: Part, *, only_by_name: bool = False) -> None:
    assert part.codes is not None
    found = year_column(part.table, part.codes)
    if (
        found
        and (folded(found[0]) in YEAR_COLUMNS or not only_by_name)
        and not matching(list(part.source.where), found[0])
    ):
        name, years = found
        raise SaeError(
            "{file} holds several years: column '{name}' has {years}. Choose one, as in {{file: {source}, where: "
            "{{{name}: {latest}}}}}. Or use them all, with chapter: years and time: {name}.",
            file=part.name,
            name=name,
            years=years,
            source=file_name(part.source),
            latest=years[-1],
        )
