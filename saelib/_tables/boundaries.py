"""Read area boundaries from GeoJSON, and find which areas touch."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from saelib._messages.errors import SaeError, listed, suggestion
from saelib._tables.codes import code_key, code_keys
from saelib._tables.text_files import read_text

MAX_BOUNDARY_BYTES = 500_000_000
_TOUCHING_DEGREES = 1e-4  # about 10 m, which bridges the slivers that simplified borders leave


def read_boundaries(path: str | Path) -> dict[str, Any]:
    """Read a GeoJSON file of area polygons in longitude and latitude."""
    path = Path(path)
    text = read_text(path, MAX_BOUNDARY_BYTES, "Simplify the boundaries first.")
    try:
        collection = json.loads(text)
    except ValueError as error:
        raise SaeError(f"{path.name} is not GeoJSON ({error}). QGIS exports a shapefile as GeoJSON.") from error
    features = collection.get("features") if isinstance(collection, dict) else None
    if not features or not isinstance(features, list) or not all(isinstance(item, dict) for item in features):
        raise SaeError(f"{path.name} is not a GeoJSON FeatureCollection with a feature for each area.")
    return collection


def _attributes(feature: Mapping[str, Any]) -> dict[str, Any]:
    properties = feature.get("properties")
    return {"id": feature.get("id"), **(properties if isinstance(properties, dict) else {})}


def area_shapes(collection: Mapping[str, Any], areas: Iterable[object], code: str | None = None) -> dict[str, Any]:
    """The shapely polygon of every feature, keyed by `code_key`.

    The code is the property named `code`, or else the one that matches the most areas.
    """
    import shapely
    from shapely.geometry import shape

    features = [feature for feature in collection["features"] if feature.get("geometry")]
    wanted = set(code_keys(areas))
    attributes = [_attributes(feature) for feature in features]
    names = list(dict.fromkeys(name for row in attributes for name, value in row.items() if value is not None))
    if code is not None and code not in names:
        raise SaeError(f"The boundaries have no property '{code}'. {suggestion(code, names)}")
    keys = {name: [code_key(row.get(name)) for row in attributes] for name in ([code] if code else names)}
    matches = {name: len(wanted.intersection(values)) for name, values in keys.items()}
    if not any(matches.values()):
        examples = listed((f"{name} = {values[0]}" for name, values in keys.items()), limit=8) or "no properties"
        raise SaeError(
            f"No property of the boundaries holds the area codes. The table has {listed(sorted(wanted), limit=3)}; "
            f"the first polygon has {examples}. Use one coding (BPS or Kemendagri) in both."
        )
    best = [name for name in keys if matches[name] == max(matches.values())]
    if any(keys[name] != keys[best[0]] for name in best):
        raise SaeError(f"The boundaries' properties {listed(best)} match equally many areas. Set boundary_code to one.")
    parts: dict[str, list[Any]] = {}
    for key, feature in zip(keys[best[0]], features, strict=True):
        try:
            polygon = shapely.make_valid(shapely.force_2d(shape(feature["geometry"])), method="structure")
        except (shapely.errors.ShapelyError, ValueError, TypeError, KeyError, AttributeError, IndexError) as error:
            raise SaeError(f"The boundary of {key} is damaged ({error}). Export the file again.") from error
        if polygon.area > 0:
            parts.setdefault(key, []).append(polygon)
    shapes = {key: shapely.union_all(polygons) for key, polygons in parts.items()}
    if not shapes or np.abs(shapely.total_bounds(list(shapes.values()))).max() > 360:
        raise SaeError("The boundaries must be polygons in longitude and latitude. Export them in EPSG:4326.")
    return shapes


def touching(shapes: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Pairs of areas that share a border or a corner."""
    import shapely

    codes, polygons = list(shapes), list(shapes.values())
    pairs = shapely.STRtree(polygons).query(polygons, predicate="dwithin", distance=_TOUCHING_DEGREES)
    return [(codes[first], codes[second]) for first, second in pairs.T if first < second]
