"""The map of a report's first page: the estimates, under the regencies' borders and names and a few numbered areas."""

import re
from collections.abc import Sequence
from textwrap import wrap
from typing import Any

import numpy as np
import pandas as pd

from saelib.places.region import Region, language_of, plain_amount, worse_end
from saelib.places.verdicts import marks_of
from saelib.show.drawing import drawing
from saelib.show.estimates import NO_SAMPLE, PREDICTED, View, columns_of, fill, map_template
from saelib.show.figure import Figure, Spec, numbers
from saelib.show.text import plot_text
from saelib.tables.codes import code_key, code_keys

_FRAME = np.array([860, 900])  # the most room for the map, in pixels: the page's width, and most of a sheet's height
_BESIDE_THE_MAP = 90  # the height of the legend and the margins
_DARK_TO_LIGHT = ["#123a63", "#2171b5", "#6baed6", "#bdd7e7", "#f1f6fb"]
_GAP = 4  # between two labels
_LETTER = 7.4  # the room for a letter of a name
_LINE = 14
_MOST_NAMES = 60
_INK = "#111"
_WITHHELD = "#a8a39a"


def locator_map(
    region: Region, rows: pd.DataFrame, regency: pd.Series | None, numbered: Sequence[Any], caption: str
) -> Figure:
    """`rows` are grey unless their ``publish`` is true. The `numbered` areas get 1, 2, 3 and on."""
    import shapely

    _ = language_of(region)
    view = View(region, rows[rows.publish])
    spec = fill(map_template(view), columns_of(view))
    spec["data"] += _in_classes(region, spec["data"][1])
    if not rows.publish.all():
        spec["data"][0]["colorscale"] = [[0, _WITHHELD], [1, _WITHHELD]]
        spec["data"].append(_legend_entry(f"{_('Withheld')} ({(~rows.publish).sum()})", _WITHHELD))
    spec["layout"] |= {"showlegend": True}
    spec["layout"]["legend"] |= {"itemclick": False, "itemdoubleclick": False}
    corners = drawing(region).bounds.reshape(2, 2)
    shapes = _drawn(region)
    outlines = {} if regency is None else _dissolved(region, regency)
    named = outlines if len(outlines) <= _MOST_NAMES else {}
    placer = _Placer(float(np.min(_FRAME / (corners[1] - corners[0]))), shapely.union_all([*named.values()]))

    spots = {str(n): shapes[key] for n, key in enumerate(code_keys(numbered), 1) if key in shapes}
    badges = {text: placer.place(shape, (17, 17), anywhere=True) for text, shape in spots.items()}
    names = {}
    for name, outline in named.items():
        lines = wrap(re.sub(r"(?i)^kab(upaten |\. ?)", "", name), 14, break_long_words=False) or [""]
        size = (_LETTER * max(map(len, lines)), _LINE * len(lines))
        names["<br>".join(map(plot_text, lines))] = placer.place(outline, size)

    def marked(wanted: np.ndarray) -> list[np.ndarray]:
        return _rings([shapes[key] for key in code_keys(rows.index[wanted]) if key in shapes])

    badge = {"size": 16, "color": "white", "line": {"color": _INK, "width": 1}}
    borders = _rings([*outlines.values()])
    halo = ", ".join(f"{x}px {y}px 1px white" for x in (-1, 1) for y in (-1, 1))
    spec["data"] += [
        _lines(borders, "white", 2.4),
        _lines(borders, _INK, 0.9),
        _lines(marked(marks_of(region, rows)["predicted"]), PREDICTED, 1.5),  # again, or borders would hide them
        _lines(marked(~rows.sampled.to_numpy()), NO_SAMPLE, 1.8),
        _lines(placer.leaders, "white", 2),
        _lines(placer.leaders, _INK, 0.9, dash="2px,2px"),  # so that they do not look like borders
        _trace(np.array([line[0] for line in placer.leaders]).reshape(-1, 2), "markers")
        | {"marker": badge | {"size": 4}},
        _texts(names, "text", {"size": [11] * len(names), "shadow": halo}) | {"meta": "names"},
        _texts(badges, "markers+text", {"size": 10, "weight": 700}) | {"marker": badge},
    ]
    held = np.vstack([corners, *placer.boxes])
    for axis, low, high in zip(("lonaxis", "lataxis"), held.min(axis=0), held.max(axis=0), strict=True):
        spec["layout"]["geo"][axis]["range"] = numbers([low - 4 / placer.scale, high + 4 / placer.scale], 4)
    width, height = np.ptp(held, axis=0)
    spec["layout"]["height"] = int(min(_FRAME[0] * height / width, _FRAME[1])) + _BESIDE_THE_MAP
    return Figure([spec], caption, region)


def class_starts(values: np.ndarray, decimals: int) -> np.ndarray:
    """Round limits that part the values into about five classes of equal size. The first is the lowest value."""
    quantiles = np.quantile(values, np.linspace(0, 1, len(_DARK_TO_LIGHT) + 1))
    narrowest = max(np.diff(quantiles).min(), 10.0**-decimals)
    step = max(10 ** np.floor(np.log10(narrowest / 2)), 10.0**-decimals)
    starts = np.unique([values.min(), *((quantiles[1:-1] / step).round() * step).round(decimals)])
    return starts[np.unique(np.searchsorted(starts, values, side="right") - 1)]


def _in_classes(region: Region, layer: Spec) -> list[Spec]:
    """Gives the `layer` a colour for each class, dark where areas are worse off. Returns the legend's entries."""
    _ = language_of(region)
    values = np.array(layer["z"], dtype=float)
    unit = 10.0**-region.decimals
    starts = class_starts(values, region.decimals)
    ends = np.append(starts[1:] - unit, values.max())
    colours = [_DARK_TO_LIGHT[step] for step in np.linspace(0, 4, len(starts)).round().astype(int)]
    colours = colours if worse_end(region) == "lowest" else colours[::-1]
    edges = np.append(starts, values.max() + unit) - unit / 2
    places = ((edges - edges[0]) / np.ptp(edges)).tolist()
    scale = [[places[step + side], colour] for step, colour in enumerate(colours) for side in (0, 1)]
    layer |= {"colorscale": scale, "reversescale": False, "showscale": False, "zmin": edges[0], "zmax": edges[-1]}
    entries = []
    for start, end, colour, count in zip(starts, ends, colours, np.histogram(values, edges)[0], strict=True):
        name = f"{plain_amount(region, start)} – {plain_amount(region, end)} ({_.marked(f'{count:,}')})"
        entries.append(_legend_entry(name, colour))
    return entries


def _legend_entry(name: str, colour: str) -> Spec:
    marker = {"symbol": "square", "size": 14, "color": colour, "line": {"color": _INK, "width": 0.5}}
    return _trace(np.full((1, 2), np.nan), "markers") | {"name": plot_text(name), "showlegend": True, "marker": marker}


def _drawn(region: Region) -> dict[str, Any]:
    return {code_key(code): shape for code, shape in drawing(region).shapes.items() if not shape.is_empty}


def _dissolved(region: Region, regency: pd.Series) -> dict[str, Any]:
    """Each regency's outline, without the slivers that simplified borders leave between its areas."""
    import shapely

    west, south, east, north = drawing(region).bounds
    gap = max(east - west, north - south) / 1500
    shapes = _drawn(region)
    parts: dict[str, list[Any]] = {}
    for key, name in zip(code_keys(regency.index), regency, strict=True):
        if key in shapes:
            parts.setdefault(str(name), []).append(shapes[key])
    grown = {name: shapely.buffer(shapely.simplify(own, gap / 3), gap, quad_segs=1) for name, own in parts.items()}
    joined = {name: shapely.union_all(own).buffer(-gap, quad_segs=1) for name, own in grown.items()}
    return {name: outline.simplify(gap / 2) for name, outline in joined.items() if not outline.is_empty}


def _rings(shapes: list[Any]) -> list[np.ndarray]:
    import shapely

    return [shapely.get_coordinates(ring) for shape in shapes for ring in shapely.get_parts(shape.boundary)]


class _Placer:
    """Puts a label on its shape if it fits, and otherwise off the `land` with a line to it.

    On a neighbour it would mislead. `scale` is in pixels to a degree.
    """

    def __init__(self, scale: float, land: Any) -> None:
        self.scale = scale
        self.land = land
        self.boxes: list[np.ndarray] = []
        self.leaders: list[np.ndarray] = []

    def place(self, shape: Any, size: tuple[float, float], *, anywhere: bool = False) -> np.ndarray:
        import shapely

        largest = max(shapely.get_parts(shape), key=lambda part: part.area, default=shape)
        point = largest.centroid if largest.contains(largest.centroid) else largest.point_on_surface()
        at = np.array([point.x, point.y])
        half = (np.array(size) + _GAP) / 2 / self.scale
        steps = np.append(0, np.outer(np.arange(6, 240, 6), np.exp(2j * np.pi * np.arange(24) / 24)))
        centres = at + np.column_stack([steps.real, steps.imag]) / self.scale
        free = np.ones(len(centres), dtype=bool)
        for low, high in self.boxes:
            free &= ~((centres - half < high) & (centres + half > low)).all(axis=1)
        on_it = free & shapely.contains_xy(shape, *centres.T)
        if not anywhere:
            for end in (-1, 1):
                on_it &= shapely.contains_xy(shape, centres[:, 0] + 0.7 * end * half[0], centres[:, 1])
            shapely.prepare(self.land)
            free &= ~shapely.intersects(self.land, shapely.box(*(centres - half).T, *(centres + half).T))
            labels = shapely.union_all([shapely.box(*low, *high) for low, high in self.boxes]).difference(shape)
            leaders = shapely.linestrings(np.stack(np.broadcast_arrays(at, centres), axis=1))
            clear = free & ~shapely.intersects(labels, leaders)
            free = clear if clear.any() else free
        centre = centres[np.argmax(on_it if on_it.any() else free)]
        self.boxes.append(np.array([centre - half, centre + half]))
        if not on_it.any():
            self.leaders.append(np.array([at, np.clip(at, centre - half, centre + half)]))
        return np.asarray(centre)


def _trace(points: np.ndarray, mode: str) -> Spec:
    position = {"lon": numbers(points[:, 0], 4), "lat": numbers(points[:, 1], 4)}
    return {"type": "scattergeo", "mode": mode, **position, "hoverinfo": "skip", "showlegend": False}


def _lines(paths: list[np.ndarray], colour: str, width: float, dash: str = "solid") -> Spec:
    gap = np.full((1, 2), np.nan)
    points = np.vstack([gap, *(part for path in paths for part in (path, gap))])
    return _trace(points, "lines") | {"line": {"color": colour, "width": width, "dash": dash}}


def _texts(placed: dict[str, np.ndarray], mode: str, font: Spec) -> Spec:
    points = np.array([*placed.values()]).reshape(-1, 2)
    return _trace(points, mode) | {"text": list(placed), "textfont": {"color": _INK, **font}}
