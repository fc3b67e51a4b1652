"""What figures and prose need to know about a place: its names, its unit, its map, and whether it is real."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from saelib.messages.editions import edition
from saelib.messages.english import literal
from saelib.messages.findings import Finding, worded
from saelib.messages.languages import Language, capitalised
from saelib.tables.codes import code_key, code_keys

_CURRENCIES = ("rp", "rp.", "idr", "usd", "$", "€", "£")
_PERCENT = r"(?:%|\b(?:pct|per ?cent(?:age)?|p(?:er|ro|re)sen(?:tase)?)\b)"


@dataclass(frozen=True)
class RegionDetails:
    """What a study knows besides: the indicator's range, the codes of marked areas by kind, and its own words.

    The `worse_end` is "lowest" or "highest". If that end is known to mean poverty, it `marks_poverty`.
    """

    limits: tuple[float, float] = (-np.inf, np.inf)
    marks: Mapping[str, frozenset[str]] = field(default_factory=dict)
    own_words: frozenset[str] = frozenset()
    worse_end: str | None = None
    marks_poverty: bool = False
    follows_the_edition: bool = True  # whether `show.set_language` comes before the region's own language


@dataclass(frozen=True, eq=False)
class Region:
    """The first argument of most functions in `saelib.show`. A study makes one for you.

    Attributes
    ----------
    names : Series
        Each area's name, indexed by code. Areas without one are shown by their code.
    indicator : str
        What is measured, in words.
    unit : str
        Its unit. A currency goes before the number.
    area_type : str
        What one area is called.
    decimals : int
        How far amounts are rounded.
    stamp : str
        Printed on every figure and table, such as "Simulated data".
    shapes : mapping
        A shapely polygon for each code. With none, ranked plots take the place of maps.
    map_note : str
        Added to the caption of maps.
    whole : int or None
        For a rate, the top of its range: 1 or 100. Tables then give each interval in percentage points too.
    language : str
        "en" or "id", for the labels and numbers of figures and tables. The methods below are for English prose.
    """

    names: pd.Series = field(default_factory=pd.Series)
    indicator: str = "the indicator"
    unit: str = ""
    area_type: str = "area"
    decimals: int = 0
    stamp: str = ""
    shapes: Mapping[str, Any] = field(default_factory=dict)
    map_note: str = ""
    whole: int | None = None
    language: str = "en"
    _details: RegionDetails = field(default=RegionDetails(), repr=False)

    def amount(self, value: float) -> str:
        """A value with its unit, as Markdown: Rp 1,250,000, or 7.42 years."""
        return literal(plain_amount(self, value).replace(" ", "\xa0", 1))

    def name(self, codes: Any, limit: int = 6) -> str:
        """The name of one area, or a list of several, as Markdown."""
        several = isinstance(codes, Iterable) and not isinstance(codes, str)
        return literal(language_of(self).listed(area_names(self, codes if several else [codes]), limit))

    def count(self, number: int) -> str:
        """A number of areas, as Markdown: 141 sub-districts."""
        return literal(language_of(self).counted(int(number), self.area_type))

    @cached_property
    def _names_by_key(self) -> dict[str, str]:
        named = self.names.dropna().astype(str)
        shared = named.duplicated(keep=False)
        rows = zip(named.index, named, shared, strict=True)
        return {code_key(code): f"{name} ({code})" if twin else name for code, name, twin in rows}


def affixes(region: Region, language: Language | None = None) -> tuple[str, str]:
    """What goes before and after a number. Indonesian writes Rp871.117, with no space."""
    if (language or language_of(region)).code == "id" and region.unit.casefold() in ("rp", "rp.", "rupiah"):
        return "Rp", ""
    if region.unit.casefold() in _CURRENCIES:
        return region.unit if len(region.unit) == 1 else f"{region.unit} ", ""
    return "", region.unit if region.unit in ("", "%") else f" {region.unit}"


def decimals_for(values: pd.Series) -> int:
    """Enough to show three figures of a typical value."""
    typical = max(values.abs().median(), values.std())
    return max(0, 2 - int(np.floor(np.log10(typical))))


def is_money(unit: str) -> bool:
    return unit.casefold() in (*_CURRENCIES, "rupiah")


def means_percent(unit: str) -> bool:
    return bool(re.search(_PERCENT, unit, re.IGNORECASE))


def unit_as_shown(unit: str) -> str:
    """A unit that says percent and nothing more becomes the sign."""
    return "%" if re.fullmatch(rf"\(?(?:in |dalam )?{_PERCENT}\)?", unit, re.IGNORECASE) else unit


def details_of(region: Region) -> RegionDetails:
    return region._details


def worse_end(region: Region) -> str:
    return region._details.worse_end or ("highest" if region.whole else "lowest")


def with_details(region: Region, **changes: Any) -> Region:
    return replace(region, _details=replace(region._details, **changes))


def in_own_language(region: Region) -> Region:
    """For a result, which must read the same whatever language figures are being shown in."""
    return with_details(region, follows_the_edition=False)


def language_of(region: Region) -> Language:
    shown = edition() if region._details.follows_the_edition else None
    return shown or Language(region.language, region._details.own_words)


def stamp_of(region: Region) -> str:
    """A study's stamp may be in its own English words, which no catalogue holds."""
    _ = language_of(region)
    if _.code != "en" and region.stamp.casefold().startswith("simulated") and _.label(region.stamp) == region.stamp:
        return _("Simulated data")
    return _.label(region.stamp)


def plain_amount(region: Region, value: float, language: Language | None = None) -> str:
    before, after = affixes(region, language)
    number = f"{round(value, region.decimals) + 0.0:,.{region.decimals}f}"
    if before and number.startswith("-"):
        before = f"−{before}"
        number = number[1:]
    return "–" if np.isnan(value) else f"{before}{(language or language_of(region)).marked(number)}{after}"


def quantity(region: Region) -> str:
    """The indicator, to start a caption with."""
    _ = language_of(region)
    return _("Estimate") if region.indicator == Region.indicator else capitalised(_.label(region.indicator))


def area_word(region: Region) -> str:
    """What one area is called, in the region's language."""
    return language_of(region).label(region.area_type)


def area_names(region: Region, codes: Iterable[object]) -> list[str]:
    codes = list(codes)
    return [region._names_by_key.get(key, str(code)) for code, key in zip(codes, code_keys(codes), strict=True)]


def worded_for(region: Region, found: Finding) -> str:
    """A finding with the region's names for its areas."""
    return worded(found, partial(area_names, region), region.area_type, language_of(region))
