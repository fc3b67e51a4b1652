"""A region's polygons as plotly wants them."""

import hashlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from saelib.show._text import json_script

_MOST_VERTICES = 150_000


class Drawing(NamedTuple):
    """GeoJSON and its `bounds`; and for a page, the `script` that holds it under the name `key`."""

    geojson: dict[str, Any]
    bounds: Any
    key: str
    script: str


def drawing_of(shapes: Mapping[str, Any]) -> Drawing:
    """Small, with numbers for ids, and outer rings clockwise, the reverse of the standard."""
    import shapely

    polygons = np.array(list(shapes.values()))
    west, south, east, north = bounds = shapely.total_bounds(polygons)
    if shapely.get_num_coordinates(polygons).sum() > _MOST_VERTICES:
        polygons = shapely.simplify(polygons, max(east - west, north - south) / 2000)
    polygons = shapely.transform(shapely.set_precision(polygons, 1e-4), lambda points: points.round(4))
    features = [
        {"type": "Feature", "id": str(number), "geometry": polygon.__geo_interface__}
        for number, polygon in enumerate(shapely.orient_polygons(polygons, exterior_cw=True))
        if not polygon.is_empty
    ]
    geojson = {"type": "FeatureCollection", "features": features}
    key = hashlib.sha256(json_script(geojson).encode()).hexdigest()[:12]
    return Drawing(geojson, bounds, key, json_script(geojson, f' data-geometry="{key}"'))
