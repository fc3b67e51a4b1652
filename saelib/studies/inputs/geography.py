"""A study's place: its names, words and units, its map, and its neighbours."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError
from saelib.messages.findings import Finding, caution, remark
from saelib.messages.languages import Message
from saelib.places.region import Known, Region, decimals_for, is_money, known
from saelib.studies.inputs.households import as_shown, means_percent
from saelib.studies.inputs.table import Input
from saelib.studies.problems import Problems
from saelib.studies.settings import Settings
from saelib.tables.boundaries import match_areas, touching
from saelib.tables.boundary_files import Layer
from saelib.tables.codes import code_keys, require_match

MOST_SPATIAL_AREAS = 1000  # the controls refit the spatial model several times
_MARKED_BY = {
    "predicted": ("variance-predicted", "variance-predicted-blindly", "variance-tiny"),
    "set-aside": ("set-aside",),
}
_SPENDING = r"expenditure|spending|income|consumption|pengeluaran|pendapatan|konsumsi"
_POVERTY = r"poverty|\bpoor\b|miskin|headcount"
_NOT_POVERTY = r"\b(?:non|not|above|tidak|bukan|atas)\b"
_AREA_NAMES = r"(?i)name|nama|(?:nm|nama)_?kec\w*|kecamatan|wadmkc|adm3_en"
_REGENCY_NAMES = r"(?i)regency|(?:nm|nama)_?kab\w*|kabupaten|kabkota?|wadmkk|adm2_en"


def _names_among(properties: pd.DataFrame, usual: str) -> pd.Series | None:
    """A property of a usual name that holds words, the same for all the polygons of an area."""
    for name, words in properties.items():
        by_area = words.groupby(level=0)
        if re.fullmatch(usual, name) and words.str.contains(r"[^\W\d]").any() and by_area.nunique().max() == 1:
            return by_area.first()
    return None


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
    return replace(region, _known=replace(known(region), worse_end=end, marks_poverty=end == poorest))


@dataclass(frozen=True)
class Geography:
    settings: Settings
    inputs: dict[str, Input]
    layers: list[Layer]
    problems: Problems
    findings: list[Finding]
    regency_names: dict[str, str] = field(default_factory=dict)  # by the key of each area on the map

    def region(self, areas: pd.DataFrame) -> Region:
        settings = self.settings
        stamp = next((source.stamp for source in self.inputs.values() if source.stamp), "")
        stamp = stamp or ("Simulated data" if settings.simulated or settings.truth else "")
        region = Region(area_type=self._area_type(areas), stamp=stamp, language=settings.language)
        if settings.label in areas:
            region = replace(region, names=areas.set_index(settings.area, drop=False)[settings.label])
            if len(nameless := region.names.index[region.names.isna()]):
                self.findings.append(remark("no-name", nameless))
        if self.layers and len(areas):
            with self.problems.collect("boundaries"):
                region = self._with_shapes(region, areas[settings.area])
        return region

    def _area_type(self, areas: pd.DataFrame) -> str:
        """In a report in Indonesian, BPS's codes of seven digits can only be sub-districts'."""
        settings = self.settings
        if settings.area_type == Region.area_type and settings.language == "id" and len(areas):
            return "sub-district" if areas[settings.area].str.fullmatch(r"[1-9]\d{6}").all() else settings.area_type
        return settings.area_type

    def _with_shapes(self, region: Region, codes: pd.Series) -> Region:
        shapes, code, spare, properties = match_areas(self.layers, codes, self.settings.boundary_code)
        keys = code_keys(codes)
        undrawn = [code for code, key in zip(codes, keys, strict=True) if key not in shapes]
        if len(undrawn) > max(3, len(codes) / 4):
            other_side = (
                Message(" Polygons that match no area, and are not drawn: {spare}.", spare=spare) if spare else ""
            )
            raise SaeError(
                "There is no polygon for {undrawn}.{other_side} Use one coding and year in both.",
                undrawn=undrawn,
                other_side=other_side,
            )
        self.findings.append(remark("polygons-matched", name=code, count=len(shapes)))
        if undrawn:
            self.findings.append(caution("no-polygon", undrawn))
        if spare:
            self.findings.append(remark("spare-polygons", codes=spare))
        names = None if self.settings.label else _names_among(properties, _AREA_NAMES)
        if names is not None and names.nunique() > len(names) / 2:
            self.findings.append(remark("names-from-map", name=names.name))
            region = replace(region, names=names.reindex(keys).set_axis(pd.Index(codes)))
        if (regencies := _names_among(properties, _REGENCY_NAMES)) is not None:
            self.regency_names.update(regencies.dropna())
        credit = self.layers[0].get("attribution")
        return replace(
            region,
            shapes={key: shapes[key] for key in keys if key in shapes},
            map_note=f"Map: {credit[:200].rstrip('.')}." if isinstance(credit, str) else "",
        )

    def by_response(
        self, region: Region, table: pd.DataFrame, of_estimates: list[Finding], own_words: list[str]
    ) -> dict[str, Region]:
        settings = self.settings
        if not settings.indicator:
            self.findings.append(remark("no-indicator"))
        regions = {}
        for name, words, given in zip(settings.response, settings.indicators, settings.units, strict=True):
            indicator = f"{words or name} per {settings.per}" if settings.per else words or region.indicator
            unit = "%" if region.whole == 100 and not given else as_shown(given)
            if settings.per and not is_money(unit):
                unit = ""
            if means_percent(unit) and not region.whole and not 1 < table[name].max() <= 100:
                self.findings.append(caution("percent-out-of-scale", highest=table[name].max()))
            decimals = decimals_for(table[name])
            facts = Known(_limits(table[name], unit, region.whole), _marks(of_estimates, name), frozenset(own_words))
            own = replace(region, indicator=indicator, unit=unit, decimals=decimals, _known=facts)
            regions[name] = _with_worse_end(own, name, settings)
        return regions

    def regency_labels(self, regency: pd.Series) -> dict[str, str]:
        """The map's name for each regency that the study knows only by a number."""
        named = pd.Series([*map(self.regency_names.get, code_keys(regency.index))], regency.to_numpy()).dropna()
        names = named.groupby(level=0).agg(lambda own: own.mode().iloc[0])
        return names.to_dict() if regency.str.fullmatch(r"[\d.]+").all() and names.is_unique else {}

    def neighbours(self, areas: pd.DataFrame, region: Region) -> list[tuple[Any, Any]] | None:
        source = self.inputs.get("neighbours")
        if not len(areas) or not (source or region.shapes):
            return None
        if len(areas) > MOST_SPATIAL_AREAS:
            self.findings.append(remark("too-large-for-spatial", most=MOST_SPATIAL_AREAS))
            return None
        if source is None:
            return touching(region.shapes) or None
        pairs = None
        codes = pd.Index(areas[self.settings.area])
        with self.problems.collect("neighbours"):
            pairs = _pairs(source) if source.table and len(source.table.columns) == 2 else _from_matrix(source)
            require_match(pd.Index(np.ravel(pairs)).unique(), codes, source.name, Message("the areas"))
        return pairs


def _pairs(source: Input) -> list[tuple[Any, Any]]:
    source.read("neighbours", source.table.columns if source.table else [], "text")
    return list(source.frame.dropna().itertuples(index=False, name=None))


def _from_matrix(source: Input) -> list[tuple[Any, Any]]:
    """Any weight above zero makes a neighbour. R may have put an X before each column's code, or called them V1, V2."""
    if (table := source.table) is None:
        return []
    size = len(table.rows)
    if len(table.columns) not in (size, size + 1):
        raise SaeError(
            "{file} must have exactly two columns, both of area codes, or be a square matrix.", file=source.name
        )
    names = table.columns[-size:]
    numbered = all(re.fullmatch(rf"[VX]{n}|column \d+", name) for n, name in enumerate(names, 1))
    across = [re.sub(r"^X(?=\d)", "", name) for name in names]
    down = table.text(table.columns[0]).tolist() if len(table.columns) > size else across
    if numbered and (down is across or down == [*map(str, range(1, size + 1))]):
        raise SaeError(
            "{file} has no area codes, and is not matched by its order. Name its rows by code.", file=source.name
        )
    if not numbered:
        require_match(pd.Index(across), pd.Index(down), Message("its header"), Message("its first column"))
    weights = np.column_stack([table.numbers(name).fillna(0) for name in names])
    if (weights > 0).sum() >= size * (size - 1):
        raise SaeError(
            "{file} makes every area a neighbour of every other. Give 1 and 0, not distances.", file=source.name
        )
    return [(down[row], (down if numbered else across)[column]) for row, column in np.argwhere(weights > 0)]
