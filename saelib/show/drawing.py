"""A region's polygons as plotly wants them."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from saelib.places.region import Region, area_names
from saelib.show.text import plot_text
from saelib.tables.codes import code_keys

_MOST_VERTICES = 60_000
_FINEST_DETAILS = (4000, 2000, 1000, 500)  # as parts of the map's width, which is under 1,000 pixels


class Drawing(NamedTuple):
    """The GeoJSON text of each polygon by its id, their `bounds` and their `shapes`, and a `key` to name them by."""

    features: dict[str, str]
    bounds: Any
    shapes: dict[str, Any]
    key: str

    def geojson(self, ids: Iterable[str | None]) -> str:
        """As text, since every map repeats it, and writing out its numbers takes longer than the rest of a map."""
        wanted = set(ids)
        features = ",".join(text for name, text in self.features.items() if name in wanted)
        return f'{{"type":"FeatureCollection","features":[{features}]}}'


def _coarser(shapes: np.ndarray, tolerance: float) -> np.ndarray:
    """Without the bends and islets that are smaller than `tolerance`. An area always keeps its largest part."""
    import shapely

    parts, owner = shapely.get_parts(shapes, return_index=True)
    areas = shapely.area(parts)
    largest = np.zeros(len(shapes))
    np.maximum.at(largest, owner, areas)
    kept = areas >= np.minimum(tolerance**2, largest[owner])
    joined = shapely.multipolygons(parts[kept], indices=owner[kept], out=shapes.copy())
    simpler = np.asarray(shapely.simplify(joined, tolerance))
    faulty = ~shapely.is_valid(simpler)
    simpler[faulty] = shapely.make_valid(simpler[faulty], method="structure", keep_collapsed=False)
    return simpler


def drawing_of(shapes: Mapping[str, Any]) -> Drawing:
    """Small, with numbers for ids, and outer rings clockwise, the reverse of the standard."""
    import shapely

    polygons = np.array(list(shapes.values()))
    west, south, east, north = bounds = shapely.total_bounds(polygons)
    for detail in _FINEST_DETAILS:
        if shapely.get_num_coordinates(polygons).sum() > _MOST_VERTICES:
            polygons = _coarser(polygons, max(east - west, north - south) / detail)
    polygons = shapely.transform(shapely.set_precision(polygons, 1e-4), lambda points: points.round(4))
    geometries = shapely.to_geojson(shapely.orient_polygons(polygons, exterior_cw=True))
    features = {
        str(number): f'{{"type":"Feature","id":"{number}","geometry":{geometries[number]}}}'
        for number in np.flatnonzero(~shapely.is_empty(polygons))
    }
    key = hashlib.sha256("".join(features.values()).encode()).hexdigest()[:12]
    return Drawing(features, bounds, dict(zip(shapes, polygons, strict=True)), key)


def drawing(region: Region) -> Drawing:
    """A region's responses and years share their polygons, so they share a drawing too."""
    return _drawing_of_these(tuple(region.shapes), _SameObjects(tuple(region.shapes.values())))


@dataclass(frozen=True, eq=False)
class _SameObjects:
    """Polygons as the key of a cache. Comparing their coordinates would take as long as drawing them."""

    polygons: tuple[Any, ...]

    def __hash__(self) -> int:
        return hash(tuple(map(id, self.polygons)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _SameObjects) and [*map(id, self.polygons)] == [*map(id, other.polygons)]


@lru_cache(maxsize=4)
def _drawing_of_these(codes: tuple[str, ...], shapes: _SameObjects) -> Drawing:
    return drawing_of(dict(zip(codes, shapes.polygons, strict=True)))


class Described(NamedTuple):
    """Each area's name, its name for plotly, and its polygon's id."""

    names: list[str]
    plot_names: list[str]
    shapes: list[str | None]


def described(region: Region, codes: pd.Index) -> Described:
    return _described(region, tuple(codes.tolist()))


@lru_cache(maxsize=16)  # controls ask for the same areas many times
def _described(region: Region, codes: tuple[object, ...]) -> Described:
    ids = {key: str(number) for number, key in enumerate(code_keys(region.shapes))}
    names = area_names(region, codes)
    return Described(names, [*map(plot_text, names)], [*map(ids.get, code_keys(codes))])
