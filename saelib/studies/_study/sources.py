"""Open a study's files, one `Part` for each, and spell their area codes alike."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from saelib._messages.errors import SaeError, listed
from saelib._tables.codes import code_keys, group_rows
from saelib._tables.combining import Readable, column_of
from saelib._tables.reading.grid import Log
from saelib._tables.reading.streaming import Digest, Stream, is_large_parquet
from saelib._tables.reading.table import Table, folded, matching, open_table
from saelib._tables.split_codes import best_widths, joined_codes, parts_of
from saelib.studies._study.problems import Problems
from saelib.studies._study.settings import Settings
from saelib.studies._study.values import ALL, Source

REGENCY_COLUMNS = ("regency", "kabupaten", "kabupaten/kota", "kabkota", "kab")
VILLAGE_COLUMNS = ("r104", "b1r4", "kddesa", "kd_desa", "iddesa", "kode desa", "kode_desa", "village")
YEAR_COLUMNS = ("tahun", "year", "thn", "periode", "period", "time", "waktu")


def locate(folder: Path, file: str) -> Path:
    """A study written on Windows runs anywhere."""
    return folder / Path(file.replace("\\", "/")).expanduser()


@dataclass
class Part:
    """One file of a study. `pieces` are its columns of area codes as text, and `codes` those joined."""

    source: Source
    path: Path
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
    return {(own := column_of(table, part, file)): table.text(own).rename(own) for part in names}


def has_columns(table: Readable, name: str) -> bool:
    return bool(matching(table.columns, name)) or all(matching(table.columns, part) for part in parts_of(name))


def reading_options(source: Source, settings: Settings) -> dict[str, Any]:
    """A table's own settings come before the study's."""
    return {key: getattr(source, key) or getattr(settings, key) for key in ("sheet", "decimal", "encoding")}


def open_parts(folder: Path, sources: Sequence[Source], settings: Settings, problems: Problems) -> list[Part]:
    """Empty if any cannot be opened."""
    paths, parts, named = [locate(folder, source.file) for source in sources], [], _every_name(settings)
    for number, (source, path) in enumerate(zip(sources, paths, strict=True), 1):
        repeated = sum(other.name == path.name for other in paths) > 1
        with problems.collect():
            options = reading_options(source, settings)
            lists = settings.auxiliary, source.auxiliary, source.sum, source.mean
            every = (ALL,) in lists or source is settings.neighbours
            wanted = None if every else lambda name: folded(name) in named or not name.strip()
            table: Table | Digest
            if source is settings.population and not settings.village and is_large_parquet(path):
                name, stream = source.area or settings.area, Stream(path.resolve(), source.where, options["decimal"])
                table = Digest(stream, [name, *parts_of(name)], Log(path.name))
            else:
                table = open_table(path, **options, where=source.where, wanted=wanted)
            parts.append(Part(source, path, f"{path.name}, table {number}" if repeated else path.name, table, table))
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


def require_one_row_each(part: Part) -> None:
    """Say why a table of areas repeats its codes, if that can be seen."""
    assert part.codes is not None
    keys = pd.Series(code_keys(part.codes))
    if keys.is_unique:
        return
    refuse_years(part)
    repeated = listed(part.codes[keys.duplicated(keep=False).to_numpy()].unique())
    cause = "If these are names, identify the areas by their codes instead."
    if part.codes.str.contains(r"\d").all():
        cause = "If its rows are villages, say what to sum. If the code is split, list all its columns as area."
    raise SaeError(
        f"Column '{listed(part.pieces)}' of {part.name} repeats {repeated}. Each area needs one row and a code of its "
        f"own. {cause}"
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
            f"{part.name} holds several years: column '{name}' has {listed(years)}. Choose one, as in "
            f"{{file: {part.path.name}, where: {{{name}: {years[-1]}}}}}. Or use them all, with chapter: years and "
            f"time: {name}."
        )
