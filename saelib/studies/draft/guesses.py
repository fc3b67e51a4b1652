"""Guess how a user's files join, and what each column is. Names suggest, and the values confirm."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError, listed
from saelib.studies.inputs.candidates import (
    MEMBERS_NAME,
    WEIGHT_NAME,
    from_the_survey,
    is_code,
    made_from,
    named_for_an_error,
    numeric_columns,
)
from saelib.studies.inputs.files import YEAR_COLUMNS, year_column
from saelib.tables.codes import code_keys
from saelib.tables.reading.table import Table, folded
from saelib.tables.split_codes import LEVELS, PROVINCE_CODE, best_widths, joined_codes

_FEWEST_AREAS = 5
_MOST_COLUMNS_FOR_CODES = 40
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
    "psu": r"psu|wi1|r107b|blo[ck]+|blok sensus|nks|idbs|cluster",
    "strata": r"strat(?:a|um)",
    "household_id": r"urut|renum|id_?(?:rt|ruta)|hh_?id|household_?id|id",
    "members": MEMBERS_NAME,
    "blocks": r"blocks?|blok|(?:jml|jumlah|n)[ _]?(?:bs|blok|blocks|psu)",
    "sample_size": r"n|sampled|sample[ _]size|(?:jml|jumlah|n)?[ _]?sampel",
    "area_size": r"pop(?:ulation)?|households|people|(?:jml|jumlah)?[ _]?(?:penduduk|pddk|klrg|keluarga|kk|ruta)",
    "label": r"r103n|name|nama|label|(?:nama|nm)[ _]?kec.*|kecamatan|sub-?district",
    "regency": r"r102n|regency|(?:nama|nm)?[ _]?kab.*",
    "village": r"r104|b1r4|.*desa|village",
}


@dataclass
class File:
    """One table, with what has been guessed of it so far."""

    path: Path
    table: Table
    area: tuple[str, ...] = ()
    codes: pd.Series = field(default_factory=pd.Series)  # as keys, for the rows that `where` keeps
    where: dict[str, str] = field(default_factory=dict)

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

    @cached_property
    def numbers(self) -> dict[str, pd.Series]:
        return numeric_columns(self.table, [*self.area, *YEAR_COLUMNS])

    @property
    def keys(self) -> set[str]:
        return set(self.codes.dropna())

    def keep(self, name: str, value: str) -> None:
        self.where[name] = value
        self.codes = self.codes[self.table.text(name)[self.codes.index] == value]


def _code_columns(table: Table) -> Iterator[tuple[tuple[str, ...], list[pd.Series], int]]:
    """Each column or run of columns that could be an area's code, with how much it looks like one."""
    texts = {}
    for name in [n for place, n in enumerate(table.columns) if place < _MOST_COLUMNS_FOR_CODES or is_code(n)]:
        with suppress(SaeError):
            text = table.text(name).rename(name)
            if text.notna().all() and not (text.str.fullmatch(r"-?\d+[.,]\d+").any() and not is_code(name)):
                texts[name] = text
    for name, text in texts.items():
        distinct = pd.Series(text.unique())
        official = (
            distinct.str.fullmatch(rf"{PROVINCE_CODE}(?:\d\d|\d{{4,5}})").all() and distinct.str.len().nunique() == 1
        )
        counts = set(distinct) == set(map(str, range(1, len(text) + 1)))
        of_households = any(re.fullmatch(NAMES[role], folded(name)) for role in ("household_id", "psu", "village"))
        if len(distinct) >= _FEWEST_AREAS and not (counts and not is_code(name)):
            in_words = distinct.str.contains(r"[^\W\d]").all()
            yield (name,), [text], 2 * (official + is_code(name)) + in_words - 2 * (of_households + counts)
    digits = [name for name, text in texts.items() if text.str.fullmatch(r"\d{1,4}").all()]
    levels = [next((name for name in digits if re.fullmatch(level, folded(name))), None) for level in LEVELS]
    for run in (levels, levels[1:], levels[:2]):
        if None not in run:
            yield tuple(map(str, run)), [texts[str(name)] for name in run], 2 + len(run) + (run[-1] == levels[-1])


def guess_codes(files: Sequence[File], on_the_map: set[str]) -> None:
    """Give each file the columns of codes that the others share. Of several such, the likeliest and finest."""
    found = [list(_code_columns(file.table)) for file in files]
    whole = on_the_map.union(
        *(code_keys(p[0].unique()) for own in found for _, p, looks in own if len(p) == 1 and looks > 1)
    )
    options = []
    for own in found:
        keyed = [
            (names, pd.Series(code_keys(joined_codes(p, best_widths([p], whole)))), looks) for names, p, looks in own
        ]
        options.append(
            [(names, keys, set(keys), looks) for names, keys, looks in keyed if keys.nunique() >= _FEWEST_AREAS]
        )

    def partners(keys: set[str]) -> list[tuple[tuple[str, ...], pd.Series, set[str], int] | None]:
        shared = [[(len(keys & o[2]) / min(len(keys), len(o[2])), o) for o in own] for own in options]
        return [
            max((o for share, o in own if share >= 0.5), key=lambda o: (o[3], len(keys & o[2])), default=None)
            for own in shared
        ]

    def merit(keys: set[str]) -> tuple[float, int]:
        joined = [option for option in partners(keys) if option]
        return sum(1 + option[3] for option in joined) + 3 * (len(keys & on_the_map) > len(keys) / 2), len(keys)

    if not any(options):
        raise SaeError(f"No column of {listed(file.path.name for file in files)} looks like the areas' codes.")
    best = max((option[2] for own in options for option in own), key=merit)
    for file, option in zip(files, partners(best), strict=True):
        if option:
            file.area, file.codes = option[:2]


def guess_rows(files: Sequence[File]) -> None:
    """Keep the latest of several years, and the one province of a national file that another file is about."""
    for file in files:
        found = year_column(file.table, file.codes)
        if found and (folded(found[0]) in YEAR_COLUMNS or len(file.codes) <= len(found[1]) * len(file.keys)):
            file.keep(found[0], found[1][-1])
    smallest = min((file.keys for file in files), key=len)
    for file in files:
        shared = file.codes.isin(smallest)
        for name in file.table.columns[:_MOST_COLUMNS_FOR_CODES] if not shared.all() else ():
            if re.fullmatch(f"{LEVELS[0]}|{LEVELS[1]}", folded(name)):
                values = file.table.text(name)[file.codes.index]
                if values[shared[values.index]].nunique() == 1 < values.nunique():
                    file.keep(name, values[shared[values.index]].dropna().iloc[0])


def guess_estimate(file: File) -> dict[str, str]:
    """The ``response`` and its measure of error, if the file has direct estimates."""
    numbers = file.numbers
    spreads = {
        role: name for role in ("variance", "std_error", "rse", "margin") if (name := file.named(role)) in numbers
    }
    if not spreads:
        return {}
    role, spread = next(iter(spreads.items()))
    others = [name for name in numbers if name not in spreads.values() and not named_for_an_error(name, [])]
    place = {name: number for number, name in enumerate(file.table.columns)}

    def merit(name: str) -> tuple[bool, bool, bool, bool, int]:
        y = numbers[name]
        fits = False
        relative = numbers[spread] ** (0.5 if role == "variance" else 1) / (100 if role == "rse" else y.abs())
        if "rse" in spreads and role != "rse":
            error = numbers[spread] ** (0.5 if role == "variance" else 1)
            fits = (error / y).replace([np.inf, -np.inf], np.nan).corr(numbers[spreads["rse"]]) > 0.999
        same_blanks = y.isna().any() and (y.isna() == numbers[spread].isna()).mean() > 0.9
        named = bool(re.fullmatch(NAMES["response"], folded(name))) or folded(name) in folded(spread)
        before = place[name] - min(place[column] for column in spreads.values())
        return (
            bool(fits),
            0.005 < relative.median() < 1,
            bool(same_blanks) + named > 1,
            named or bool(same_blanks),
            before if before < 0 else -1000,
        )

    return {"response": max(others, key=merit), role: spread} if others else {}


def covariates_beside(file: File, roles: dict[str, str]) -> list[str]:
    """The columns of a file of direct estimates that can serve as covariates."""
    y = file.numbers[roles["response"]].to_numpy()
    error = np.ones(len(file.table.rows))
    for role, power in {"variance": 0.5, "std_error": 1, "margin": 1, "rse": 1}.items():
        if role in roles:
            error = np.abs(file.numbers[roles[role]].to_numpy()) ** power * (y if role == "rse" else 1)
    from_survey = from_the_survey(list(file.numbers), [roles["response"]])
    return [
        name
        for name, values in file.numbers.items()
        if name not in [*file.where, *(column for role, column in roles.items() if role != "area_size")]
        and folded(name) != "regency"
        and name not in from_survey
        and values[file.codes.index].notna().all()
        and not made_from(values.to_numpy(), y, error**2)
    ]
