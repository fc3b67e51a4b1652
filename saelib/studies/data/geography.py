"""Read a study's place: the areas' names, their map, and their neighbours."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError
from saelib.messages.findings import Finding, caution, remark
from saelib.messages.languages import Message
from saelib.places.region import Region
from saelib.studies.data.table import Input
from saelib.studies.keys.settings import Settings
from saelib.studies.papers import CHAPTERS
from saelib.studies.problems import Problems
from saelib.tables.boundaries import match_areas, touching
from saelib.tables.boundary_files import Layer
from saelib.tables.codes import code_keys, require_match

MOST_SPATIAL_AREAS = 1000  # the controls refit the spatial model several times
_AREA_NAMES = r"(?i)name|nama|(?:nm|nama)_?kec\w*|kecamatan|wadmkc|adm3_en"
_REGENCY_NAMES = r"(?i)regency|(?:nm|nama)_?kab\w*|kabupaten|kabkota?|wadmkk|adm2_en"


def _names_among(properties: pd.DataFrame, usual: str) -> pd.Series | None:
    """A property of a usual name that holds words, the same for all the polygons of an area."""
    for name, words in properties.items():
        by_area = words.groupby(level=0)
        if re.fullmatch(usual, name) and words.str.contains(r"[^\W\d]").any() and by_area.nunique().max() == 1:
            return by_area.first()
    return None


class Geography(NamedTuple):
    """`regency_names` are the map's, by the key of each area on it."""

    region: Region
    regency_names: dict[str, str]
    neighbours: list[tuple[Any, Any]] | None


def read_geography(
    keys: Settings,
    inputs: dict[str, Input],
    layers: list[Layer],
    areas: pd.DataFrame,
    problems: Problems,
    findings: list[Finding],
) -> Geography:
    stamp = next((source.stamp for source in inputs.values() if source.stamp), "")
    stamp = stamp or ("Simulated data" if keys.simulated or keys.truth else "")
    region = Region(area_type=_area_type(keys, areas), stamp=stamp, language=keys.language)
    regency_names: dict[str, str] = {}
    if not len(areas):
        return Geography(region, regency_names, None)
    codes = areas[keys.area]
    if keys.label in areas:
        region = replace(region, names=areas.set_index(keys.area, drop=False)[keys.label])
        if len(nameless := region.names.index[region.names.isna()]):
            findings.append(remark("no-name", nameless))
    if layers:
        with problems.collect("boundaries"):
            region, regency_names = _with_shapes(region, codes, layers, keys, findings)
    neighbours = None
    if "neighbours" in CHAPTERS[keys.chapter].own_keys:
        with problems.collect("neighbours"):
            neighbours = _neighbours(inputs.get("neighbours"), codes, region, findings)
    return Geography(region, regency_names, neighbours)


def _area_type(keys: Settings, areas: pd.DataFrame) -> str:
    """In a report in Indonesian, BPS's codes of seven digits can only be sub-districts'."""
    if keys.area_type == Region.area_type and keys.language == "id" and len(areas):
        return "sub-district" if areas[keys.area].str.fullmatch(r"[1-9]\d{6}").all() else keys.area_type
    return keys.area_type


def _with_shapes(
    region: Region, codes: pd.Series, layers: list[Layer], settings: Settings, findings: list[Finding]
) -> tuple[Region, dict[str, str]]:
    """The region with its polygons, and the map's name for each area's regency."""
    shapes, code, spare, properties = match_areas(layers, codes, settings.boundary_code)
    keys = code_keys(codes)
    undrawn = [code for code, key in zip(codes, keys, strict=True) if key not in shapes]
    if len(undrawn) > max(3, len(codes) / 4):
        other_side = Message(" Polygons that match no area, and are not drawn: {spare}.", spare=spare) if spare else ""
        raise SaeError(
            "There is no polygon for {undrawn}.{other_side} Use one coding and year in both.",
            undrawn=undrawn,
            other_side=other_side,
        )
    findings.append(remark("polygons-matched", name=code, count=len(shapes)))
    if undrawn:
        findings.append(caution("no-polygon", undrawn))
    if spare:
        findings.append(remark("spare-polygons", codes=spare))
    names = None if settings.label else _names_among(properties, _AREA_NAMES)
    if names is not None and names.nunique() > len(names) / 2:
        findings.append(remark("names-from-map", name=names.name))
        region = replace(region, names=names.reindex(keys).set_axis(pd.Index(codes)))
    regencies = _names_among(properties, _REGENCY_NAMES)
    credit = layers[0].get("attribution")
    region = replace(
        region,
        shapes={key: shapes[key] for key in keys if key in shapes},
        map_note=f"Map: {credit[:200].rstrip('.')}." if isinstance(credit, str) else "",
    )
    return region, {} if regencies is None else regencies.dropna().to_dict()


def _neighbours(
    source: Input | None, codes: pd.Series, region: Region, findings: list[Finding]
) -> list[tuple[Any, Any]] | None:
    if not (source or region.shapes):
        return None
    if len(codes) > MOST_SPATIAL_AREAS:
        findings.append(remark("too-large-for-spatial", most=MOST_SPATIAL_AREAS))
        return None
    if source is None:
        return touching(region.shapes) or None
    pairs = _pairs(source) if source.table and len(source.table.columns) == 2 else _from_matrix(source)
    require_match(pd.Index(np.ravel(pairs)).unique(), pd.Index(codes), source.name, Message("the areas"))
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
