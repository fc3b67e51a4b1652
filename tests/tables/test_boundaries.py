"""Boundaries in each format, and matching them to areas."""

import json
import zipfile

import numpy as np
import pyogrio
import pytest
import shapely

import saelib
from saelib.messages.errors import SaeError
from saelib.show.drawing import drawing_of
from saelib.tables.boundaries import match_areas
from saelib.tables.boundary_files import as_shape, read_layers

CODES = ["6301010", "6301020", "6302010"]
SQUARE = [[105, -1], [106, -1], [106, 0], [105, 0], [105, -1]]


def write(path, crs="EPSG:32748", codes=CODES, **options):
    """UTM zone 48S puts the point (500,000, 10,000,000) on the equator at 105° east, by its definition."""
    boxes = [shapely.box(5e5 + 1e3 * n, 1e7 - 1e3, 5e5 + 1e3 * (n + 1), 1e7) for n in range(len(codes))]
    columns = {"idkec": codes, "prov": [63] * len(codes), "kab": [int(c[2:4]) for c in codes]}
    columns |= {"kec": [int(code[4:7]) for code in codes]}
    arrays = [np.array(values, dtype=object if name == "idkec" else int) for name, values in columns.items()]
    pyogrio.raw.write(path, shapely.to_wkb(boxes), arrays, list(columns), geometry_type="Polygon", crs=crs, **options)
    return path


def layer(geometries, **properties):
    rows = [dict(zip(properties, row, strict=True)) for row in zip(*properties.values(), strict=True)]
    return {"features": [{"properties": row, "geometry": shape} for row, shape in zip(rows, geometries, strict=True)]}


def polygon(ring=SQUARE):
    return {"type": "Polygon", "coordinates": [ring]}


HOLE = [[105.2, -0.8], [105.2, -0.2], [105.8, -0.2], [105.2, -0.8]]
ISLAND = [[107, -1], [108, -1], [108, 0], [107, -1]]


@pytest.mark.parametrize(
    ("kind", "coordinates"),
    [
        ("Polygon", [SQUARE, HOLE]),
        ("Polygon", [SQUARE[:-1]]),
        ("Polygon", [[[*point, 12.5] for point in SQUARE]]),
        ("Polygon", []),
        ("MultiPolygon", [[SQUARE, HOLE], [ISLAND]]),
        ("MultiPolygon", []),
    ],
)
def test_a_geometry_is_read_as_shapely_reads_it(kind, coordinates):
    geometry = {"type": kind, "coordinates": coordinates}
    assert as_shape(geometry, "an area").wkt == shapely.force_2d(shapely.geometry.shape(geometry)).wkt


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.geojson", "a.zip"])
def test_every_format_comes_in_degrees(tmp_path, name):
    write(tmp_path / name.replace("zip", "shp"))
    if name == "a.zip":
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            for part in tmp_path.glob("a.[sdpc]*"):
                archive.write(part, f"../peta/{part.name.upper()}")
    collection = saelib.read_boundaries(tmp_path / name)
    west, _, _, north = match_areas([json.loads(json.dumps(collection))], CODES).shapes[CODES[0]].bounds
    assert (west, north) == pytest.approx((105, 0), abs=1e-9)


def test_split_codes_and_the_layer_with_fewest_polygons(tmp_path):
    write(tmp_path / "a.gpkg", codes=CODES * 2, layer="desa")
    layers = read_layers(write(tmp_path / "a.gpkg", layer="kecamatan"))
    assert len(match_areas(layers, CODES).properties) == 3
    merged = match_areas(layers[:1], CODES, "prov + kab + kec").shapes
    assert [len(merged[code].geoms) for code in CODES] == [2, 2, 2]


def test_missing_parts_of_a_shapefile_are_named(tmp_path):
    path = write(tmp_path / "a.shp")
    (tmp_path / "a.prj").unlink()
    with pytest.raises(SaeError, match=r"\.prj file beside it"):
        match_areas(read_layers(path), CODES)
    (tmp_path / "a.dbf").unlink()
    with pytest.raises(SaeError, match=r"needs a\.dbf"):
        read_layers(path)
    (tmp_path / "b.gpkg").write_text("<OGRVRTDataSource/>", encoding="utf-8")
    with pytest.raises(SaeError, match=r"is not a \.gpkg file"):
        read_layers(tmp_path / "b.gpkg")


@pytest.mark.parametrize("counter", [{"OBJECTID": [2, 3, 9]}, {"urutan": [3, 1, 2]}, {"id": [0, 1, 2]}])
def test_a_row_counter_is_used_only_if_it_is_named(counter):
    drawn = [layer([polygon()] * 3, idkec=CODES, **counter)]
    with pytest.raises(SaeError, match="only numbers the rows"):
        match_areas(drawn, [1, 2, 3])
    assert "2" in match_areas(drawn, [1, 2, 3], *counter).shapes


def test_collections_and_measured_points_are_drawn():
    islet = {"type": "GeometryCollection", "geometries": [polygon(), {"type": "LineString", "coordinates": SQUARE[:2]}]}
    measured = polygon([[*point, 0, 0] for point in SQUARE])
    shapes = match_areas([layer([islet, measured], code=["a", "b"])], ["a", "b"]).shapes
    assert [(shape.geom_type, shape.area) for shape in shapes.values()] == [("Polygon", 1)] * 2


def test_swapped_axes_and_esri_json_are_named(tmp_path):
    with pytest.raises(SaeError, match="latitude before longitude"):
        match_areas([layer([polygon([point[::-1] for point in SQUARE])], code=["a"])], ["a"])
    (tmp_path / "a.json").write_text(json.dumps({"features": [{"attributes": {}, "geometry": {}}]}), encoding="utf-8")
    with pytest.raises(SaeError, match="Esri JSON"):
        read_layers(tmp_path / "a.json")


def test_heavy_boundaries_are_drawn_light_and_keep_their_areas():
    shapes = {str(n): shapely.Point(n % 10, n // 10).buffer(0.4, quad_segs=1000) for n in range(100)}
    drawn = drawing_of(shapes)
    assert len(drawn.geojson(drawn.features)) < 200_000
    np.testing.assert_allclose(shapely.area([*drawn.shapes.values()]), np.pi * 0.4**2, rtol=0.02)
