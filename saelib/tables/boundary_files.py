"""Read boundaries from GeoJSON, a shapefile or a GeoPackage, into longitude and latitude."""

import json
import shutil
import tempfile
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError
from saelib.messages.languages import Message
from saelib.tables.reading.grid import Log
from saelib.tables.reading.r_objects import R_SUFFIXES, RObject, columns_of, objects_in
from saelib.tables.text_files import read_text

MAX_GEOJSON_BYTES = 500_000_000
MAX_SHAPEFILE_BYTES = 4 * 1024**3
SUFFIXES = (".geojson", ".json", ".shp", ".zip", ".gpkg")
# GDAL picks a reader by a file's content, and some of its readers follow links. So only these reach it.
_SIGNATURES = {".shp": b"\x00\x00\x27\x0a", ".gpkg": b"SQLite format 3"}
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
Layer = dict[str, Any]  # like a GeoJSON FeatureCollection, but a geometry may be shapely's already


def read_boundaries(path: str | Path) -> dict[str, Any]:
    """Read area polygons as GeoJSON in longitude and latitude.

    The file may be GeoJSON, a shapefile (zipped too) or a GeoPackage with one layer, in any projection that it names.
    """
    layers = read_layers(Path(path))
    if len(layers) > 1:
        raise SaeError(
            "{file} has the layers {names}. Export one.",
            file=Path(path).name,
            names=[layer["name"] for layer in layers],
        )
    for feature in layers[0]["features"]:
        if hasattr(feature.get("geometry"), "__geo_interface__"):
            feature["geometry"] = feature["geometry"].__geo_interface__
    return layers[0]


def read_layers(path: Path) -> list[Layer]:
    suffix = path.suffix.lower()
    if suffix in (".kml", ".kmz", ".gdb", ".rar", ".7z", ".dbf", ".shx"):
        raise SaeError(
            "{file} is not a kind of boundary file that saelib reads. It reads {suffixes}.",
            file=path.name,
            suffixes=SUFFIXES,
        )
    if suffix not in (".zip", *_SIGNATURES, *R_SUFFIXES):
        return [_read_json(path)]
    if not path.is_file():
        raise SaeError("{file} was not found. Check its name and its folder.", file=path.name)
    layers = {".zip": _read_zip, **dict.fromkeys(R_SUFFIXES, _read_r)}.get(suffix, _read_with_gdal)(path)
    if not layers:
        raise SaeError(
            "{file} holds no polygons. Give the boundaries of the areas, not points or lines.", file=path.name
        )
    return layers


def files_of(path: Path) -> list[Path]:
    """A shapefile is several files."""
    if path.suffix.lower() != ".shp":
        return [path]
    beside = (part for part in path.parent.iterdir() if part.stem.casefold() == path.stem.casefold())
    return sorted(part for part in beside if part.suffix.lower() in _SHAPEFILE_PARTS)


def _read_json(path: Path) -> Layer:
    text = read_text(path, MAX_GEOJSON_BYTES, Message("Save the boundaries as a shapefile, or simplify them."))
    try:
        collection = json.loads(text)
    except ValueError as error:
        raise SaeError(
            "{file} is not GeoJSON ({error}). Boundaries may be {suffixes}.",
            file=path.name,
            error=error,
            suffixes=SUFFIXES,
        ) from error
    collection = collection if isinstance(collection, dict) else {}
    if collection.get("type") == "Topology":
        raise SaeError("{file} is TopoJSON. Export it as GeoJSON or a shapefile, as QGIS can.", file=path.name)
    features = collection.get("features")
    if not features or not isinstance(features, list) or not all(isinstance(item, dict) for item in features):
        raise SaeError("{file} is not a GeoJSON FeatureCollection with a feature for each area.", file=path.name)
    if "attributes" in features[0] and "properties" not in features[0]:
        raise SaeError(
            "{file} is Esri JSON, not GeoJSON. Download it again with f=geojson, or as a shapefile.", file=path.name
        )
    named = collection.pop("crs", None)
    system = (named.get("properties") or {}).get("name") if isinstance(named, dict) else None
    if isinstance(system, str) and not system.endswith(("CRS84", "4326")):
        drawn = [feature for feature in features if feature.get("geometry")]
        shapes = _in_degrees([as_shape(feature["geometry"], "a feature") for feature in drawn], system, path.name)
        for feature, shape in zip(drawn, shapes, strict=True):
            feature["geometry"] = shape
    return collection


def as_shape(geometry: Any, name: str) -> Any:
    """A GeoJSON geometry as shapely's, without any heights or measures."""
    import shapely

    def polygon(rings: list[Any]) -> Any:
        """Several times as quick as shapely's `shape`, which goes through the points one by one."""
        shell, *holes = (shapely.linearrings(np.array(ring)[:, :2]) for ring in rings)
        return shapely.polygons(shell, holes or None)

    def flat(part: Any) -> Any:
        if isinstance(part, dict):
            return part | {key: flat(part[key]) for key in ("coordinates", "geometries") if key in part}
        return part[:2] if part and isinstance(part[0], int | float) else [*map(flat, part)]

    if isinstance(geometry, shapely.Geometry):
        return geometry
    faults = (shapely.errors.ShapelyError, ValueError, TypeError, KeyError, AttributeError, IndexError)
    try:
        try:
            if geometry["type"] == "Polygon":
                return polygon(geometry["coordinates"])
            if geometry["type"] == "MultiPolygon" and geometry["coordinates"]:
                return shapely.multipolygons([*map(polygon, geometry["coordinates"])])
            return shapely.force_2d(shapely.geometry.shape(geometry))
        except faults:  # points of unlike lengths, or empty rings
            return shapely.geometry.shape(flat(geometry))
    except faults as error:
        raise SaeError(
            "The boundary of {name} is damaged ({error}). Export the file again.", name=name, error=error
        ) from error


def _read_zip(path: Path) -> list[Layer]:
    try:
        with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            members = [
                member
                for member in archive.infolist()
                if member.filename.lower().endswith((*_SHAPEFILE_PARTS, ".gpkg")) and "__MACOSX" not in member.filename
            ]
            if sum(member.file_size for member in members) > MAX_SHAPEFILE_BYTES:
                raise SaeError(
                    "{file} holds over {most:g} GB. Cut it to your province.",
                    file=path.name,
                    most=MAX_SHAPEFILE_BYTES / 1024**3,
                )
            folders: dict[PurePosixPath, Path] = {}
            for member in members:
                name = PurePosixPath(member.filename.replace("\\", "/"))
                within = folders.setdefault(name.parent, Path(folder) / str(len(folders)))
                within.mkdir(exist_ok=True)
                target = within / (name.stem.replace(":", "_") + name.suffix.lower())
                with archive.open(member) as packed, target.open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
            if not (files := [file for file in sorted(Path(folder).glob("*/*")) if file.suffix in _SIGNATURES]):
                raise SaeError("{file} holds no shapefile (.shp) and no GeoPackage.", file=path.name)
            return [layer for file in files for layer in _read_with_gdal(file)]
    except (zipfile.BadZipFile, RuntimeError, EOFError) as error:
        raise SaeError(
            "{file} is damaged or has a password. Unzip it, and name the .shp file.", file=path.name
        ) from error


def _read_with_gdal(path: Path) -> list[Layer]:
    import pyogrio
    import shapely

    suffix = path.suffix.lower()
    layers = []
    with path.open("rb") as file:
        if not file.read(16).startswith(_SIGNATURES[suffix]):
            raise SaeError(
                "{file} is damaged, or is not a {suffix} file. Export it again.", file=path.name, suffix=suffix
            )
    present = {part.suffix.lower() for part in files_of(path)}
    if suffix == ".shp" and (absent := [path.stem + part for part in (".shx", ".dbf") if part not in present]):
        raise SaeError(
            "{file} needs {absent} beside it. A shapefile is several files: copy them all.",
            file=path.name,
            absent=absent,
        )
    try:
        with warnings.catch_warnings(), _plainly_named(path) as plain:
            warnings.simplefilter("ignore")  # of dropped measures and mended rings
            tables = [
                (name, pyogrio.raw.read(plain, layer=name, force_2d=True))
                for name, kind in pyogrio.list_layers(plain)
                if kind
            ]
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeDecodeError) as error:
        raise SaeError("{file} is damaged. Open it in QGIS and export it again.", file=path.name) from error
    for name, (about, _, packed, columns) in tables:
        shapes = shapely.from_wkb(packed, on_invalid="fix")
        if (shapely.area(shapes) > 0).any():
            naming = path.with_suffix(".prj").name if suffix == ".shp" else path.name
            shapes = _in_degrees(shapes, about["crs"], naming) if about["crs"] else shapes
            is_guessed = suffix == ".shp" and ".cpg" not in present
            values = [[_decoded(value) if is_guessed else value for value in column.tolist()] for column in columns]
            layers.append(_layer(str(name), dict(zip(about["fields"], values, strict=True)), shapes))
    return layers


@contextmanager
def _plainly_named(path: Path) -> Iterator[Path]:
    """A copy, if GDAL would take a mark in the path for that of an archive, or miss a part by its capitals."""
    parts = files_of(path)
    if not set("!{}") & set(str(path.resolve())) and all(part.stem == path.stem for part in parts):
        yield path
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        for part in parts:
            shutil.copyfile(part, Path(folder) / f"boundaries{part.suffix.lower()}")
        yield Path(folder) / f"boundaries{path.suffix.lower()}"


def _decoded(value: Any) -> Any:
    """With no .cpg file GDAL takes text for Latin-1. It is more often UTF-8, and otherwise Windows's."""
    for encoding in ("utf-8", "cp1252") if isinstance(value, str) else ():
        with suppress(UnicodeError):
            return value.encode("latin-1").decode(encoding)
    return value


def _layer(name: str, columns: Mapping[str, list[Any]], shapes: Any) -> Layer:
    features = [
        {
            "type": "Feature",
            "properties": {key: None if pd.isna(values[row]) else values[row] for key, values in columns.items()},
            "geometry": shape,
        }
        for row, shape in enumerate(shapes)
    ]
    return {"type": "FeatureCollection", "name": name, "features": features}


def _read_r(path: Path) -> list[Layer]:
    """The objects of R's package sf."""
    try:
        objects = {name: value for name, value in objects_in(path).items() if value.is_a("sf")}
    except Exception as error:  # the parser has no exceptions of its own
        raise SaeError(
            "{file} is damaged, or is not a {suffix} file. Export it again.", file=path.name, suffix=path.suffix.lower()
        ) from error
    if not objects:
        raise SaeError(
            '{file} holds no sf object. In R, write sf::st_write(sf::st_as_sf(x), "boundaries.gpkg").', file=path.name
        )
    layers = []
    for name, frame in objects.items():
        geometry = dict(frame.items())[frame.attribute("sf_column")[0]]
        shapes = [_polygons_from_r(shape) for _, shape in geometry.items()]
        stated = {key: value.values()[0] for key, value in geometry.attributes["crs"].items()}
        if system := next((stated[key] for key in ("wkt", "proj4string") if isinstance(stated.get(key), str)), None):
            shapes = _in_degrees(shapes, system, path.name)
        layers.append(_layer(name, {key: own.tolist() for key, own in columns_of(frame, Log(path.name))}, shapes))
    return layers


def _polygons_from_r(shape: RObject) -> Any:
    """A polygon is a list of rings, and each ring a matrix of its points."""
    import shapely

    def polygon(rings: RObject) -> Any:
        shell, *holes = (ring.values().reshape(ring.attribute("dim"), order="F")[:, :2] for _, ring in rings.items())
        return shapely.Polygon(shell, holes)

    if shape.is_a("POLYGON") and shape.items():
        return polygon(shape)
    return shapely.MultiPolygon([polygon(part) for _, part in shape.items()] if shape.is_a("MULTIPOLYGON") else [])


def _in_degrees(shapes: Any, system: str, file: str) -> Any:
    import pyproj
    import shapely

    try:
        if pyproj.CRS(system).is_projected and (np.abs(shapely.total_bounds(shapes)) <= [180, 90, 180, 90]).all():
            raise SaeError(
                "{file} says that the coordinates are in metres, but they look like degrees. Correct the projection "
                "to EPSG:4326. For a shapefile, deleting its .prj file will do.",
                file=file,
            )
        transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise SaeError("The projection of {file} is not known. Export it in EPSG:4326.", file=file) from error
    moved = shapely.transform(np.array(shapes, dtype=object), transformer.transform, interleaved=False)
    if not np.isfinite(shapely.get_coordinates(moved)).all():
        raise SaeError(
            "The coordinates of {file} do not fit the projection that it names. Export it in EPSG:4326.", file=file
        )
    return moved
