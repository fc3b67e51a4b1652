"""The figure that every plot returns, and the one theme.

A figure is plotly JSON. JupyterLab draws it with plotly's own renderer; a built page draws it with saelib.js.
"""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from html import escape
from textwrap import wrap
from typing import Any

import numpy as np

from saelib.places.region import Region, affixes, language_of, stamp_of
from saelib.show.alternatives import alternative
from saelib.show.drawing import drawing
from saelib.show.text import Html, audiences, json_script, plot_text, stamp_html
from saelib.tables.reading.grid import LARGEST_EXACT_INTEGER

Spec = dict[str, Any]
PLOTLY_MIME = "application/vnd.plotly.v1+json"
BLUE = "#1f83c4"
ORANGE = "#E69F00"
GREEN = "#009E73"
PINK = "#CC79A7"
SKY = "#56B4E9"
RED = "#D55E00"
GREY = "#8a8f98"
COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, RED, "#B8A900", GREY)  # after Okabe and Ito, safe for colour blindness
FAINT = "rgba(128,128,128,0.22)"
CONFIG = {
    "responsive": True,
    "displaylogo": False,
    "showSendToCloud": False,
    "typesetMath": False,
    "scrollZoom": False,
    "modeBarButtonsToRemove": ["select2d", "lasso2d", "autoScale2d"],
    # An empty world map, or a choropleth would fetch one.
    "topojsonURL": "data:application/json,%7B%22type%22:%22Topology%22,%22objects%22:%7B%7D,%22arcs%22:[]%7D#",
}
_GEOMETRY_SCRIPT = re.compile(r'<script type="application/json" data-geometry="(\w+)">.*?</script>')


def numbers(values: Any, decimals: int | None = None) -> list[Any]:
    """A JSON list, with null for what is missing, rounded to `decimals` or to five significant digits."""
    array = np.asarray(values, dtype=float)
    array = np.array([float(f"{value:.5g}") for value in array.tolist()]) if decimals is None else array.round(decimals)
    whole = (array == array.round()) & (np.abs(array) < LARGEST_EXACT_INTEGER)
    listed = array.astype(object)
    listed[whole] = array[whole].astype(np.int64)
    listed[~np.isfinite(array)] = None
    return list(listed.tolist())


def plot_label(region: Region, text: object) -> str:
    return plot_text(language_of(region).label(text))


def axis(title: str = "", **settings: Any) -> Spec:
    return {
        "title": {"text": "<br>".join(map(plot_text, wrap(title, 46))), "standoff": 8},
        "gridcolor": FAINT,
        "zerolinecolor": FAINT,
        "automargin": True,
        "exponentformat": "none",
        "separatethousands": True,
        **settings,
    }


def unit_ticks(region: Region) -> Spec:
    before, after = map(plot_text, affixes(region))
    return {"tickprefix": before, "ticksuffix": after, "tickformat": ",~f", "nticks": 5}


def amount_template(region: Region, field: str) -> str:
    before, after = map(plot_text, affixes(region))
    return f"{before}%{{{field}:,.{region.decimals}f}}{after}"


def panel(region: Region, traces: list[Spec], title: str = "", height: int = 340, **layout: Any) -> Spec:
    """One plot. The stamp is drawn inside it, so that it survives a screenshot or a download."""
    lines = [f"<b>{plot_label(region, title)}</b>"] if title else []
    lines += [f'<span style="color:{RED}">{plot_text(line)}</span>' for line in wrap(stamp_of(region), 36)]
    heading = {"text": "<br>".join(lines), "x": 0.01, "y": 1, "yanchor": "top", "pad": {"t": 18}, "font": {"size": 13}}
    theme = {
        "template": {},
        "height": height,
        "separators": language_of(region).separators,
        "title": heading,
        "margin": {"l": 10, "r": 14, "t": 16 + 18 * len(lines), "b": 10},
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#767c85"},
        "colorway": list(COLOURS),
        "hovermode": "closest",
        "dragmode": False,
        "modebar": {"orientation": "v"},  # across the top it would cover the stamp
        "showlegend": sum("name" in trace and trace.get("showlegend", True) for trace in traces) > 1,
        "legend": {"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom", "x": 0},
    }
    return {"data": traces, "layout": theme | layout}


def geometry_script(region: Region) -> tuple[str, str]:
    """A name for the region's polygons, and the script that holds them."""
    drawn = drawing(region)
    geojson = drawn.geojson(drawn.features)
    return drawn.key, f'<script type="application/json" data-geometry="{drawn.key}">{geojson}</script>'


def without_geometry(html: str) -> str:
    return _GEOMETRY_SCRIPT.sub("", html)


def without_repeated_geometry(html: str, seen: set[str]) -> str:
    """Every map carries its polygons, but a page needs them once."""

    def once(script: re.Match[str]) -> str:
        repeated = script[1] in seen
        seen.add(script[1])
        return "" if repeated else script[0]

    return _GEOMETRY_SCRIPT.sub(once, html)


@dataclass(frozen=True, repr=False, eq=False)
class Figure:
    """One or more plots and a caption. It shows itself in a notebook."""

    _panels: list[Spec]
    _caption: str
    _region: Region

    def to_plotly(self) -> list[Any]:
        """Each plot as a ``plotly.graph_objects.Figure``, to restyle or to save."""
        from plotly import graph_objects

        return [graph_objects.Figure(json.loads(self._with_geometry(spec))) for spec in self._panels]

    def _with_geometry(self, spec: Spec) -> str:
        """The plot as JSON, in which each layer of a map holds its own polygons."""
        as_json = partial(json.dumps, separators=(",", ":"))
        traces = []
        for trace in spec["data"]:
            text = as_json(trace)
            if "locations" in trace:
                text = f'{{"geojson":{drawing(self._region).geojson(trace["locations"])},{text[1:]}'
            traces.append(text)
        rest = as_json({key: value for key, value in spec.items() if key != "data"})
        return f'{{"data":[{",".join(traces)}],{rest[1:]}'

    def _ipython_display_(self) -> None:
        # papermill copies a notebook often, and text copies quickest.
        display_for_each(partial(page_html, self), partial(lab_bundles, self, packed=bool(audiences())))


def region_of(figure: Figure) -> Region:
    return figure._region


def caption_of(figure: Figure) -> str:
    return figure._caption


def with_caption(figure: Figure, caption: str) -> Figure:
    return replace(figure, _caption=caption)


def page_html(figure: Figure) -> Html:
    key, geometry = geometry_script(figure._region) if "geo" in figure._panels[0]["layout"] else ("", "")
    _ = language_of(figure._region)
    label = escape(figure._caption)
    plots = "".join(
        f'<div class="sae-plot" role="group" aria-label="{label} {escape(alternative(spec, _))}" data-map="{key}" '
        f'style="min-height:{spec["layout"]["height"]}px">{json_script(spec | {"config": CONFIG})}</div>'
        for spec in figure._panels
    )
    save = f' <button type="button" class="sae-save">{escape(_("Save as a picture"))}</button>' if key else ""
    caption = f"<figcaption><span>{stamp_html(stamp_of(figure._region))}{label}</span>{save}</figcaption>"
    return Html(f'<figure>{geometry}<div class="sae-panels">{plots}</div>{caption}</figure>')


def lab_bundles(figure: Figure, *, packed: bool = False) -> list[dict[str, Any]]:
    """What JupyterLab shows: each plot, then the caption. A `packed` plot stays text."""
    texts = [figure._with_geometry(spec | {"config": CONFIG}) for spec in figure._panels]
    plots = [{PLOTLY_MIME: text if packed else json.loads(text)} for text in texts]
    caption = Html(f"<p><small>{escape(figure._caption)}</small></p>")._repr_html_()
    return [*plots, {"text/html": caption}]


def display_for_each(page: Callable[[], Html], notebook: Callable[[], list[dict[str, Any]]]) -> None:
    """Show the form that each of the `audiences` needs, marked with whom it is for."""
    from IPython.display import display

    if audiences() != ["page"]:
        for bundle in notebook():
            if isinstance(plot := bundle.get(PLOTLY_MIME), str):
                display({"text/plain": plot}, raw=True, metadata={"saelib": "notebook", "packed": PLOTLY_MIME})
            else:
                display(bundle, raw=True, metadata={"saelib": "notebook"})
    if "page" in audiences():
        display(page(), metadata={"saelib": "page"})
