"""Guess how a user's tables join: the columns of codes that they share, and the rows to keep."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError
from saelib.studies.data.candidates import MEMBERS_NAME, WEIGHT_NAME, is_code, numeric_columns
from saelib.studies.data.parts import YEAR_COLUMNS, readable_text, year_column
from saelib.studies.keys.settings import SPREADS
from saelib.tables.arithmetic import Arithmetic
from saelib.tables.codes import code_keys
from saelib.tables.reading.table import Table, folded
from saelib.tables.split_codes import LEVELS, PROVINCE_CODE, best_widths, joined_codes

_FEWEST_AREAS = 5
_SURE = 20  # above how much any column can look like a code
_MOST_COLUMNS_FOR_CODES = 40
_MOST_COLUMNS_FOR_ARITHMETIC = 24
_PREFIX = r"(?:\S+[ _])?"
NAMES = {
    "variance": rf"{_PREFIX}(?:vars?|vardir|variance|varians|ragam|mse|psi)(?:[ _.].*)?",
    "std_error": rf"{_PREFIX}(?:se|std[ _.]?err(?:or)?|standard error|galat baku(?! rel))(?:[ _.].*)?",
    "rse": rf"{_PREFIX}(?:rse|galat baku relatif)(?:[ _.(].*)?",
    "margin": rf"{_PREFIX}(?:moe|margin)(?:[ _.].*)?",
    "response": (
        r"y|.*(?:direct|langsung|kapita|expend|pengeluaran|income|pendapatan|rata|estima|duga|miskin|pover|hcr|p0).*"
    ),
    "weight": WEIGHT_NAME,
    "psu": r"psu|upm|wi1|r107b|blo[ck]+|blok sensus|nks|idbs|cluster",
    "strata": r"strat(?:a|um)",
    "household_id": r"urut|renum|id_?(?:rt|ruta)|hh_?id|household_?id|id",
    "members": MEMBERS_NAME,
    "blocks": r"blocks?|blok|(?:jml|jumlah|n)[ _]?(?:bs|blok|blocks|psu|upm|clusters?)",
    "sample_size": r"n|n[ _](?:ruta|rt|hh|hogar|households|obs)|sampled|sample[ _]size|(?:jml|jumlah|n)?[ _]?sampel",
    "area_size": r"pop(?:ulation)?|households|people|(?:jml|jumlah)?[ _]?(?:penduduk|pddk|klrg|keluarga|kk|ruta)",
    "label": r"r103n|name|nama|label|(?:nama|nm)[ _]?kec.*|kecamatan|sub-?district",
    "regency": r"r102n|regency|(?:nama|nm)?[ _]?kab.*",
    "village": r"r104|b1r4|.*desa|village",
}


@dataclass(eq=False)
class File:
    """One table, with what has been guessed of it so far."""

    path: Path
    table: Table
    is_sample: bool = False
    area: tuple[str, ...] = ()
    codes: pd.Series = field(default_factory=pd.Series)  # as keys, for the rows that `where` keeps
    where: dict[str, str] = field(default_factory=dict)
    time: str | None = None

    def named(self, role: str, *, words: bool = False) -> str | None:
        """The first column with a usual name for this role, if it holds `words` or else numbers or codes."""
        for name in self.table.columns:
            if re.fullmatch(NAMES[role], folded(name)) and name not in self.area:
                with suppress(SaeError):
                    if not words or self._names_areas(self.table.text(name)):
                        return name
        return None

    def _names_areas(self, text: pd.Series) -> bool:
        one_each = text[self.codes.index].groupby(self.codes).nunique().max() == 1
        return bool(one_each and text.str.contains(r"[^\W\d]{3}").mean() > 0.5)

    def level_above(self) -> str | None:
        """A column of words that gathers the areas into several regions. Fewer values would be a category."""
        for name in self.columns_with_few_values(len(self.keys) // 3):
            text = self.table.text(name)
            if text.nunique() >= _FEWEST_AREAS and name not in self.numbers and self._names_areas(text):
                return name
        return None

    def columns_with_few_values(self, most: int = 30) -> list[str]:
        columns = readable_text(self.table).iloc[:, :_MOST_COLUMNS_FOR_CODES]
        return [name for name, text in columns.items() if 1 < text.nunique() <= most and name not in self.area]

    @cached_property
    def numbers(self) -> dict[str, pd.Series]:
        return numeric_columns(self.table, [*self.area, *YEAR_COLUMNS])

    @cached_property
    def arithmetic(self) -> Arithmetic:
        return Arithmetic(dict(list(self.numbers.items())[:_MOST_COLUMNS_FOR_ARITHMETIC]))

    @property
    def keys(self) -> set[str]:
        return set(self.codes.dropna())

    @property
    def area_of_rows(self) -> pd.Series:
        """With no codes, all rows are taken to be in one area."""
        return self.codes if self.area else pd.Series("", range(len(self.table.rows)))

    @property
    def repeats_codes(self) -> bool:
        return not self.codes.is_unique

    @property
    def rows_in_all(self) -> float:
        return np.inf if self.is_sample else len(self.table.rows)

    @property
    def complete_areas(self) -> int:
        """How many have a row with no blank number."""
        complete = pd.DataFrame(self.numbers, self.codes.index).notna().all(axis=1)
        return int(self.codes[complete].nunique())

    def keep(self, name: str, value: str) -> None:
        self.where[name] = value
        self.codes = self.codes[self.table.text(name)[self.codes.index] == value]


def _code_columns(table: Table) -> Iterator[tuple[tuple[str, ...], list[pd.Series], int]]:
    """Each column or run of columns that could be an area's code, with how much it looks like one."""
    texts = {}
    for name in [n for place, n in enumerate(table.columns) if place < _MOST_COLUMNS_FOR_CODES or is_code(n)]:
        with suppress(SaeError):
            text = table.text(name).rename(name)
            if text.notna().mean() > 0.95 and not (text.str.fullmatch(r"-?\d+[.,]\d+").any() and not is_code(name)):
                texts[name] = text
    has_errors = any(re.fullmatch(NAMES[role], folded(name)) for role in SPREADS for name in table.columns)
    has_weights = any(re.fullmatch(WEIGHT_NAME, folded(name)) for name in table.columns)  # so its rows are households
    years = next((text.nunique() for name, text in texts.items() if folded(name) in YEAR_COLUMNS), 1)
    for name, text in texts.items():
        distinct = pd.Series(text.dropna().unique())
        official = (
            distinct.str.fullmatch(rf"{PROVINCE_CODE}(?:\d\d|\d{{4,5}})").all() and distinct.str.len().nunique() == 1
        )
        counts = set(distinct) == set(map(str, range(1, len(text) + 1)))
        of_households = any(re.fullmatch(NAMES[role], folded(name)) for role in ("household_id", "psu", "village"))
        # A table of estimates has each area once a year, so a column that repeats unevenly is a level above the areas.
        repeats = text.value_counts()
        is_uneven = repeats.max() > years and repeats.nunique() > 1 and not official
        is_a_group = has_errors and is_uneven and not has_weights
        if len(distinct) >= _FEWEST_AREAS and not is_a_group and (has_errors or is_code(name) or not counts):
            in_words = distinct.str.contains(r"[^\W\d]").all()
            looks = 2 * (official + is_code(name)) + in_words - 2 * (of_households + counts)
            if has_errors and len(distinct) * years == len(text):  # a table of estimates has each area once
                looks += 3 if counts else 4 * (in_words or official or is_code(name))
            yield (name,), [text], looks
    digits = [name for name, text in texts.items() if text.dropna().str.fullmatch(r"\d{1,4}").all()]
    levels = [next((name for name in digits if re.fullmatch(level, folded(name))), None) for level in LEVELS]
    for run in (levels, levels[1:], levels[:2]):
        if None not in run:
            yield tuple(map(str, run)), [texts[str(name)] for name in run], 2 + len(run) + (run[-1] == levels[-1])


def keys_of_codes(pieces: list[pd.Series], whole: set[str]) -> pd.Series:
    """For the rows that have a code. Its parts are padded so as to match the `whole` codes of other files."""
    codes = joined_codes(pieces, best_widths([pieces], whole)).dropna()
    return pd.Series(code_keys(codes), codes.index)


def guess_codes(files: Sequence[File], on_the_map: set[str], named: Mapping[Path, Sequence[str]]) -> None:
    """Give each file the columns of codes that the others share. Of several such, the likeliest and finest.

    The user may have `named` them for some files.
    """
    found = [
        [(tuple(names), [*map(file.table.text, names)], _SURE)]
        if (names := named.get(file.path)) and set(names) <= set(file.table.columns)
        else list(_code_columns(file.table))
        for file in files
    ]
    whole = on_the_map.union(
        *(code_keys(p[0].dropna().unique()) for own in found for _, p, looks in own if len(p) == 1 and looks > 1)
    )
    options = []
    for own in found:
        keyed = [(names, keys_of_codes(p, whole), looks) for names, p, looks in own]
        options.append(
            [(names, keys, set(keys), looks) for names, keys, looks in keyed if keys.nunique() >= _FEWEST_AREAS]
        )

    def partners(keys: set[str]) -> list[tuple[tuple[str, ...], pd.Series, set[str], int] | None]:
        shared = [[(len(keys & o[2]) / min(len(keys), len(o[2])), o) for o in own] for own in options]
        return [
            max((o for share, o in own if share >= 0.5), key=lambda o: (o[3], len(keys & o[2])), default=None)
            for own in shared
        ]

    def merit(keys: set[str]) -> tuple[int, float, int]:
        """Codes that list one file's rows, and match in other files, come before any that only look like codes."""
        joined = [option for option in partners(keys) if option]
        listed = sum(looks >= 0 for *_, looks in joined) if any(option[1].is_unique for option in joined) else 0
        return (
            listed if listed > 1 else 0,
            sum(1 + option[3] for option in joined) + 3 * (len(keys & on_the_map) > len(keys) / 2),
            len(keys),
        )

    if not any(options):
        return
    best = max((option[2] for own in options for option in own), key=merit)
    for file, option in zip(files, partners(best), strict=True):
        if option:
            file.area, file.codes = option[:2]


def guess_rows(files: Sequence[File]) -> None:
    """Keep the latest of several years, and the one province of a national file that another file is about."""
    for file in files:
        found = year_column(file.table, file.codes)
        if found and (folded(found[0]) in YEAR_COLUMNS or len(file.codes) <= len(found[1]) * len(file.keys)):
            file.time = found[0]
            file.keep(found[0], max(found[1], key=lambda time: (len(time), time)))
    smallest = min((file.keys for file in files), key=len, default=set())
    for file in files:
        shared = file.codes.isin(smallest)
        for name in file.table.columns[:_MOST_COLUMNS_FOR_CODES] if not shared.all() else ():
            if re.fullmatch(f"{LEVELS[0]}|{LEVELS[1]}", folded(name)):
                values = file.table.text(name)[file.codes.index]
                if values[shared[values.index]].nunique() == 1 < values.nunique():
                    file.keep(name, values[shared[values.index]].dropna().iloc[0])
