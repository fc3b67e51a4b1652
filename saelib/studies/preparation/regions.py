"""What figures and prose are told of each response: its words, unit and range, and which end is worse."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from saelib.messages.findings import Finding, caution, remark
from saelib.places.region import Region, decimals_for, is_money, means_percent, unit_as_shown, with_details
from saelib.studies.keys.settings import Settings
from saelib.tables.codes import code_keys

_MARKED_BY = {
    "predicted": ("variance-predicted", "variance-predicted-blindly", "variance-tiny"),
    "set-aside": ("set-aside",),
}
_SPENDING = r"expenditure|spending|income|consumption|pengeluaran|pendapatan|konsumsi"
_POVERTY = r"poverty|\bpoor\b|miskin|headcount"
_NOT_POVERTY = r"\b(?:non|not|above|tidak|bukan|atas)\b"


def regions_by_response(
    region: Region, settings: Settings, table: pd.DataFrame, own_words: Iterable[str], findings: list[Finding]
) -> dict[str, Region]:
    """`table` has the direct estimates. The `findings` so far say which areas to mark, and are added to."""
    if not settings.indicator:
        findings.append(remark("no-indicator"))
    regions = {}
    for name, words, given in zip(settings.response, settings.indicators, settings.units, strict=True):
        indicator = f"{words or name} per {settings.per}" if settings.per else words or region.indicator
        unit = "%" if region.whole == 100 and not given else unit_as_shown(given)
        if settings.per and not is_money(unit):
            unit = ""
        if means_percent(unit) and not region.whole and not 1 < table[name].max() <= 100:
            findings.append(caution("percent-out-of-scale", highest=table[name].max()))
        own = replace(region, indicator=indicator, unit=unit, decimals=decimals_for(table[name]))
        limits = _limits(table[name], unit, region.whole)
        own = with_details(own, limits=limits, marks=_marks(findings, name), own_words=frozenset(own_words))
        regions[name] = _with_worse_end(own, name, settings)
    return regions


def regency_labels(regency: pd.Series, on_the_map: Mapping[str, str]) -> dict[str, str]:
    """The map's name for each regency that the study knows only by a number."""
    named = pd.Series([*map(on_the_map.get, code_keys(regency.index))], regency.to_numpy()).dropna()
    names = named.groupby(level=0).agg(lambda own: own.mode().iloc[0])
    return names.to_dict() if regency.str.fullmatch(r"[\d.]+").all() and names.is_unique else {}


def _marks(findings: list[Finding], response: str) -> dict[str, frozenset[str]]:
    own = [found for found in findings if found.response in (None, response)]
    return {
        mark: frozenset(code_keys(code for found in own if found.kind in kinds for code in found.areas))
        for mark, kinds in _MARKED_BY.items()
    }


def _limits(direct: pd.Series, unit: str, whole: int | None) -> tuple[float, float]:
    """The indicator's range, as far as its unit and its direct estimates show it."""
    if direct.min() < 0:
        return -np.inf, np.inf
    if whole:
        return 0, whole
    if direct.max() <= 1:
        return 0, 1
    return 0, 100 if direct.max() <= 100 and means_percent(unit) else np.inf


def _with_worse_end(region: Region, response: str, settings: Settings) -> Region:
    """Only words can tell spending from schooling, so in doubt an area is the lowest and not the poorest."""
    words = f"{region.indicator} {response}".casefold()
    is_rate = region.whole or means_percent(region.unit)
    poorest = None
    if region.whole and settings.poverty_line is not None:
        poorest = "highest"
    elif re.search(_POVERTY, words):
        poorest = None if is_money(region.unit) or re.search(_NOT_POVERTY, words) else "highest"
    elif not is_rate and re.search(_SPENDING, words) and region.decimals == 0:
        poorest = "lowest"
    end = settings.priority or poorest or ("highest" if is_rate else "lowest")
    return with_details(region, worse_end=end, marks_poverty=end == poorest)
