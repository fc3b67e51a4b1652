"""Match boundaries to areas by their codes, and find which areas touch."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError, suggestion
from saelib.messages.languages import Message, Text
from saelib.tables.boundary_files import as_shape
from saelib.tables.codes import code_keys
from saelib.tables.split_codes import LEVELS, PLUS, best_widths, joined_codes, parts_of

_TOUCHING_DEGREES = 1e-4  # about 10 m, which bridges the slivers that simplified borders leave
_COUNTER_NAME = r"(?i)(?:ogc_|orig_|target_)?(?:object|[fgo])_?id(?:_\d+)?|fid_\w+"


class MatchedShapes(NamedTuple):
    """Each area's shapely polygon by `code_key`, the property that held the `code`, and the `spare` codes in it."""

    shapes: dict[str, Any]
    code: str
    spare: list[str]
    properties: pd.DataFrame  # of the matched features, by key


def properties_of(collection: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each feature that has a geometry, with its properties as text."""
    rows = [
        {"id": feature.get("id"), **(feature["properties"] if isinstance(feature.get("properties"), dict) else {})}
        for feature in collection["features"]
        if feature.get("geometry") is not None
    ]
    table = pd.DataFrame(rows, dtype=object).dropna(axis=1, how="all")
    return table.map(lambda value: re.sub(r"\.0$", "", str(value).strip()), na_action="ignore").astype("str")


def codes_on(layers: Sequence[Mapping[str, Any]]) -> set[str]:
    """The key of every value that could be a code."""
    keyed = [(name, code_keys(column.fillna(""))) for layer in layers for name, column in properties_of(layer).items()]
    return {key for name, keys in keyed if not _counts_rows(name, keys) for key in keys}


def _counts_rows(name: str, keys: list[str]) -> bool:
    if re.fullmatch(_COUNTER_NAME, name):
        return True
    counting = any(set(keys) == set(map(str, range(first, first + len(keys)))) for first in (0, 1))
    return counting and not re.search(r"(?i)[ck]ode|^kd", name)


def _candidates(properties: pd.DataFrame, wanted: set[str], code: str | None) -> dict[str, list[str]]:
    if code is None:
        found_keys = {name: code_keys(column.fillna("")) for name, column in properties.items()}
        short = [name for name, column in properties.items() if column.dropna().str.fullmatch(r"\d{1,3}").all()]
        levels = [next((name for name in short if re.fullmatch(level, name.casefold())), "") for level in LEVELS]
        if all(levels) and not any(len(wanted.intersection(keys)) > len(wanted) / 2 for keys in found_keys.values()):
            found_keys |= _candidates(properties, wanted, PLUS.join(levels))
        return found_keys
    by_folded = {name.casefold(): name for name in properties} | {name: name for name in properties}
    parts = [code] if code in by_folded else parts_of(code)
    found = [by_folded.get(part, by_folded.get(part.casefold())) for part in parts]
    if None in found:
        part = parts[found.index(None)]
        raise SaeError("The boundaries have no property '{part}'. {hint}", part=part, hint=suggestion(part, properties))
    pieces = [properties[name] for name in found]
    return {code: code_keys(joined_codes(pieces, best_widths([pieces], wanted)).fillna(""))}


def _best_property(collection: Mapping[str, Any], wanted: set[str], code: str | None) -> tuple[int, str, list[str]]:
    """How many areas it matches, its name, and its key for each feature."""
    keys = _candidates(properties_of(collection), wanted, code)
    counters = [name for name in keys if code is None and _counts_rows(name, keys[name])]
    matches = {name: len(wanted.intersection(values)) for name, values in keys.items() if name not in counters}
    if not any(matches.values()):
        examples: list[Text] = [f"{name} = {values[0]}" for name, values in keys.items()]
        examples = examples or [Message("no properties")]
        tempting = [name for name in counters if wanted.intersection(keys[name])]
        hint = (
            Message(" {name} only numbers the rows; if it really is the code, set boundary_code.", name=tempting[0])
            if tempting
            else ""
        )
        raise SaeError(
            "No property of the boundaries holds the area codes. The table has {wanted:3}; the first polygon has "
            "{examples:8}.{hint} Use one coding (BPS or Kemendagri) in both. If the code is split over several "
            "properties, list them as boundary_code.",
            wanted=sorted(wanted),
            examples=examples,
            hint=hint,
        )
    best = [name for name in matches if matches[name] == max(matches.values())]
    if any(keys[name] != keys[best[0]] for name in best):
        raise SaeError(
            "The boundaries' properties {best} match equally many areas. Set boundary_code to one.", best=best
        )
    return matches[best[0]], best[0], keys[best[0]]


def match_areas(layers: Sequence[Mapping[str, Any]], areas: Iterable[object], code: str | None = None) -> MatchedShapes:
    """Use the property named `code`, or else the one that matches most areas. Villages are merged into their area.

    Of several layers, the one that matches most areas with the fewest polygons is taken. Others then supply the areas
    that it lacks, since there may be a layer for each regency.
    """
    import shapely

    wanted = set(code_keys(areas))
    options = []
    refusals = []
    for layer in layers:
        try:
            options.append((*_best_property(layer, wanted, code), layer))
        except SaeError as refusal:
            refusals.append(refusal)
    if not options:
        raise refusals[0]
    options.sort(key=lambda option: (-option[0], len(option[2])))
    name = options[0][1]
    keys: list[str] = []
    features: list[Any] = []
    for _, _, own_keys, layer in options:
        new = set(own_keys) - set(keys)
        drawn = [feature for feature in layer["features"] if feature.get("geometry") is not None]
        if new & wanted:
            features += [feature for key, feature in zip(own_keys, drawn, strict=True) if key in new]
            keys += [key for key in own_keys if key in new]

    parts: dict[str, list[Any]] = {}
    geometries = (feature["geometry"] for feature in features)
    matched = [(key, geometry) for key, geometry in zip(keys, geometries, strict=True) if key in wanted and geometry]
    valid = np.array([as_shape(geometry, key) for key, geometry in matched], dtype=object)
    faulty = ~shapely.is_valid(valid)
    valid[faulty] = shapely.make_valid(valid[faulty], method="structure")
    for (key, _), shape in zip(matched, valid, strict=True):
        parts.setdefault(key, []).extend(_polygons(shape))
    shapes = {key: shapely.union_all(own) if len(own) > 1 else own[0] for key, own in parts.items() if own}
    _require_degrees(list(shapes.values()))
    properties = properties_of({"features": features}).set_axis(keys)
    return MatchedShapes(shapes, name, sorted(set(keys) - wanted - {""}), properties[properties.index.isin(shapes)])


def _polygons(shape: Any) -> list[Any]:
    """GDAL writes an area with an islet too small for its grid as a collection of polygons and lines."""
    if shape.geom_type == "GeometryCollection":
        return [polygon for part in shape.geoms for polygon in _polygons(part)]
    return [shape] if shape.area > 0 else []


def _require_degrees(shapes: list[Any]) -> None:
    import shapely

    if not shapes:
        raise SaeError("The boundaries must be polygons, and these are points or lines.")
    longitude, latitude = np.abs(shapely.total_bounds(shapes)).reshape(2, 2).max(axis=0)
    if longitude <= 90 < latitude <= 180:
        raise SaeError(
            "The boundaries give latitude before longitude. Swap their axes, as QGIS's 'Swap X and Y coordinates' does."
        )
    if longitude > 360 or latitude > 90:
        raise SaeError(
            "The boundaries are not in longitude and latitude, and do not name their projection. Put a shapefile's "
            ".prj file beside it, or export them in EPSG:4326."
        )


def touching(shapes: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Pairs of areas that share a border or a corner."""
    import shapely

    codes = list(shapes)
    polygons = list(shapes.values())
    pairs = shapely.STRtree(polygons).query(polygons, predicate="dwithin", distance=_TOUCHING_DEGREES)
    return [(codes[first], codes[second]) for first, second in pairs.T if first < second]
