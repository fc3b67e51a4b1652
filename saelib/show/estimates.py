"""Maps and ranked plots of estimates.

These plots name the columns that they need instead of holding them, and `fill` puts the values in. saelib.js has
the same function, so the controls of a built page redraw exactly the plot that Python would.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError
from saelib.models.results import Result, unadjusted
from saelib.places.region import Region, area_names, language_of, plain_amount, quantity, worse_end
from saelib.places.verdicts import marks_of, points, verdicts
from saelib.show import figure as theme
from saelib.show.drawing import described, drawing
from saelib.show.figure import Figure, Spec, amount_template, axis, numbers, panel, plot_label, unit_ticks
from saelib.show.text import plot_text
from saelib.tables.codes import reindex_by_code

ResultOrTable: TypeAlias = Result | pd.DataFrame
MOST_NAMED_AREAS = 45
_RSE_BANDS = {  # each darker than the last
    "≤5%": "#eff6fc", "5–10": "#c6dbef", "10–15": "#94c4df", "15–25": "#5ba3d0", "25–50": "#b8500b", ">50%": "#5e000b"
}  # fmt: skip
NO_SAMPLE = "#e6399b"
PREDICTED = "#ff8c1a"


def table_of(estimates: ResultOrTable) -> pd.DataFrame:
    table = estimates.estimates if isinstance(estimates, Result) else estimates
    if table.index.nlevels > 1:
        raise SaeError("Show one response at a time, as in result.estimates.loc['food'].")
    return table


@dataclass(frozen=True, eq=False)
class View:
    """What an `explorer` shows for one setting of its controls.

    Attributes
    ----------
    region : Region
    estimates : Result or DataFrame
        A result, or its table of estimates for one response.
    direct : Result or DataFrame
        Direct estimates to draw behind them. They also fix the axis and the colour scale.
    order : Result or DataFrame
        Estimates to rank the areas by. Keep it fixed, and points move sideways when a control changes.
    clusters : Series or DataFrame
        The cluster of each area, or its fuzzy memberships, for the table.
    remark
        A sentence to show above the plots.
    scale : Result or DataFrame
        Estimates that fix the axis and the colour scale, in place of `direct` and `order`.
    """

    region: Region
    estimates: ResultOrTable
    direct: ResultOrTable | None = None
    order: ResultOrTable | None = None
    clusters: pd.Series | pd.DataFrame | None = None
    remark: str = ""
    scale: ResultOrTable | None = None


def columns_of(view: View) -> dict[str, list[Any]]:
    """Every per-area value that the plots and the table need, rounded as it will be shown."""
    region = view.region
    table = table_of(view.estimates)
    order = table if view.order is None else reindex_by_code(table_of(view.order), table.index)
    labels, names, shapes = described(region, table.index)
    _ = language_of(region)
    verdict = verdicts(region, table)
    columns: dict[str, list[Any]] = {
        **{name: numbers(table[name], region.decimals) for name in ("estimate", "lower", "upper")},
        "rse": numbers(table.rse, 1),
        "reliability": verdict.reliability.cat.codes.tolist(),
        "sampled": table.sampled.astype(int).tolist(),
        "predicted": marks_of(region, table)["predicted"].astype(int).tolist(),
        "remarks": verdict.remarks.tolist(),
        "hint": [remark and f"<br><i>{plot_text(remark)}</i>" for remark in verdict.remarks.tolist()],
        "rank": numbers(order.estimate.rank(method="first", na_option="bottom"), 0),
        "label": labels,
        "name": names,
        "shape": shapes,
        "focus": [0] * len(table),
    }
    if region.whole:
        columns["points"] = ["–" if np.isnan(reach) else _.marked(f"±{reach:.1f}") for reach in points(region, table)]
    if view.direct is not None:
        columns["direct"] = numbers(reindex_by_code(table_of(view.direct), table.index).estimate, region.decimals)
    if view.clusters is not None:
        columns["cluster"] = reindex_by_code(_with_firmness(view.clusters), table.index).tolist()
    return columns


def _with_firmness(clusters: pd.Series | pd.DataFrame) -> pd.Series:
    """Each area's cluster in words. A fuzzy one has its largest membership beside it."""
    if isinstance(clusters, pd.Series):
        return clusters.astype(str)
    return clusters.idxmax(axis=1).astype(str) + clusters.max(axis=1).map(" ({:.0%})".format)


def column(name: str | list[str], **options: Any) -> Spec:
    """A placeholder for a column, or for rows of several. `minus` subtracts another; `where` filters."""
    return {"$": name, **options}


def fill(spec: Any, columns: Mapping[str, list[Any]]) -> Any:
    if isinstance(spec, list):
        return [fill(item, columns) for item in spec]
    if not isinstance(spec, dict):
        return spec
    if "$" not in spec:
        return {key: fill(value, columns) for key, value in spec.items()}
    name = spec["$"]
    values = columns[name] if isinstance(name, str) else [*map(list, zip(*(columns[n] for n in name), strict=True))]
    if "minus" in spec:
        values = [None if None in (a, b) else a - b for a, b in zip(values, columns[spec["minus"]], strict=True)]
    if "where" in spec:
        flag, wanted = spec["where"]
        values = [value for value, have in zip(values, columns[flag], strict=True) if have == wanted]
    return values


def interval_template(region: Region, value: str) -> str:
    """Hover text, for `customdata` that begins with the name and the two limits."""
    estimate, lower, upper = (amount_template(region, field) for field in (value, "customdata[1]", "customdata[2]"))
    _ = language_of(region)
    return f"<b>%{{customdata[0]}}</b><br>{estimate}<br>95%: {lower} {_('to')} {upper}"


def _hover(region: Region, value: str, **options: Any) -> Spec:
    return {
        "customdata": column(["name", "lower", "upper", "rse", "hint"], **options),
        "hovertemplate": interval_template(region, value)
        + "<br>RSE %{customdata[3]:.1f}%%{customdata[4]}<extra></extra>",
    }


def _anchor(view: View) -> np.ndarray:
    """The estimates, lower limits and upper limits that the scales must hold, whatever the controls say."""
    sources = (view.direct, view.order) if view.scale is None else (view.scale,)
    steady = [source for source in sources if source is not None]
    tables = [table_of(source) for source in steady or [view.estimates]]
    return np.array([np.concatenate([table[name] for table in tables]) for name in ("estimate", "lower", "upper")])


def _outline(where: tuple[str, int], colour: str, width: float) -> Spec:
    return {
        "type": "choropleth",
        "locations": column("shape", where=where),
        "z": column("rank", where=where),
        "colorscale": [[0, "rgba(0,0,0,0)"], [1, "rgba(0,0,0,0)"]],
        "showscale": False,
        "hoverinfo": "skip",
        "marker": {"line": {"color": colour, "width": width}},
    }


def map_panel(region: Region, layer: Spec, title: str = "", *, mark_nonsampled: bool = True) -> Spec:
    ids = list(drawing(region).features)
    line = {"line": {"color": "rgba(128,128,128,0.6)", "width": 0.4}}
    ground = {"locations": ids, "z": [0] * len(ids), "colorscale": [[0, theme.FAINT], [1, theme.FAINT]]}
    bar = {
        "orientation": "h",
        "y": 0,
        "yanchor": "top",
        "thickness": 12,
        "tickfont": {"size": 11},
        "len": 0.92,
        "outlinewidth": 0,
        "tickangle": 0,
    }
    outlines = [(("predicted", 1), PREDICTED, 1.5), (("sampled", 0), NO_SAMPLE, 1.8), (("focus", 1), theme.RED, 3)]
    traces = [
        {"type": "choropleth", **ground, "showscale": False, "hoverinfo": "skip", "marker": line},
        {
            "type": "choropleth",
            "locations": column("shape"),
            "marker": line,
            **layer,
            "colorbar": bar | layer["colorbar"],
        },
        *(_outline(*outline) for outline in outlines if mark_nonsampled),
    ]
    west, south, east, north = drawing(region).bounds
    height = int(np.clip(120 + 640 * (north - south) / (east - west), 330, 560))
    # Ranges fit the frame to the region; fitbounds would fit it to a square.
    pad = 0.02 * max(east - west, north - south)
    ranges = {
        "lonaxis": {"range": numbers([west - pad, east + pad], 4)},
        "lataxis": {"range": numbers([south - pad, north + pad], 4)},
    }
    geo = {"visible": False, "bgcolor": "rgba(0,0,0,0)", "projection": {"type": "mercator"}, **ranges}
    return panel(region, traces, title, height, geo=geo, dragmode="pan")


def round_ticks(low: float, high: float) -> np.ndarray:
    """Two or three round numbers, clear of the ends of the scale, and far enough apart for a phone."""
    width = high - low or 1
    for step in 10 ** np.floor(np.log10(width / 10)) * np.array([50, 20, 10, 5, 2, 1]):
        ticks = step * np.arange(np.ceil((low + 0.06 * width) / step), np.floor((low + 0.94 * width) / step) + 1)
        if len(ticks := ticks[:: int(np.ceil(width / 3 / step))]) > 1:
            break
    return np.asarray(ticks)


def map_template(view: View, title: str = "") -> Spec:
    # A few rich areas would otherwise flatten the colours of all the rest.
    low, high = numbers(np.nanquantile(_anchor(view)[0], [0.01, 0.99]))
    ticks = numbers(round_ticks(low, high))
    layer = {"z": column("estimate"), "zmin": low, "zmax": high, "colorscale": "Viridis", **_hover(view.region, "z")}
    # Dark is worse off. A share from a census, which is of poverty or inequality, may come with its mean's region.
    is_census_share = getattr(unadjusted(view.estimates), "whole", None) if isinstance(view.estimates, Result) else None
    layer["reversescale"] = worse_end(view.region) == "highest" or bool(is_census_share and not view.region.whole)
    return map_panel(
        view.region,
        layer
        | {"colorbar": {"tickvals": ticks, "ticktext": [plot_text(plain_amount(view.region, tick)) for tick in ticks]}},
        title,
    )


def ranked_template(view: View) -> Spec:
    region = view.region
    size = len(table_of(view.estimates))
    _ = language_of(region)
    few = size <= MOST_NAMED_AREAS

    def dots(name: str, where: tuple[str, int], colour: str, symbol: str, bold: bool) -> Spec:
        bars = {
            "array": column("upper", minus="estimate", where=where),
            "arrayminus": column("estimate", minus="lower", where=where),
            "thickness": 2 if bold else 1.4 if few else 0.6 if size < 300 else 0.25,
        }
        return {
            "type": "scatter",
            "mode": "markers",
            "name": name,
            "x": column("estimate", where=where),
            "y": column("rank", where=where),
            "error_x": {"symmetric": False, "width": 0, "color": colour, **bars},
            "marker": {"color": colour, "size": 9 if bold else 7 if few else 4, "symbol": symbol},
            **_hover(region, "x", where=where),
        }

    traces = [
        dots(_("Estimate"), ("sampled", 1), theme.BLUE, "circle", False),
        dots(_("No sample"), ("sampled", 0), theme.ORANGE, "diamond", True),
        {
            **{"type": "scatter", "mode": "markers", "name": _("Predicted variance"), "hoverinfo": "skip"},
            **{"x": column("estimate", where=("predicted", 1)), "y": column("rank", where=("predicted", 1))},
            "marker": {"color": PREDICTED, "size": 10, "symbol": "circle-open", "line": {"width": 1.5}},
        },
        dots(_("Chosen"), ("focus", 1), theme.RED, "square", True),
    ]
    if view.direct is not None:
        marker = {"color": theme.GREY, "size": 7 if few else 3, "symbol": "circle-open" if few else "circle"}
        hover = f"<b>%{{text}}</b><br>{_('Direct')}: {amount_template(region, 'x')}<extra></extra>"
        behind = {"x": column("direct"), "y": column("rank"), "text": column("name"), "hovertemplate": hover}
        traces.insert(0, {"type": "scatter", "mode": "markers", "name": _("Direct"), "marker": marker, **behind})
    anchor = _anchor(view)
    held = numbers([np.nanmin(anchor), np.nanmax(anchor)])
    x = axis(quantity(region), **unit_ticks(region) | {"nticks": 4})
    if view.order is not None:
        x["autorangeoptions"] = {"include": held}
    names: Spec = {"tickvals": column("rank"), "ticktext": column("name")}
    y = axis(**names, range=[0.3, size + 0.7]) if few else axis(_("Rank, from lowest"), showgrid=False)
    return panel(region, traces, height=150 + 17 * size if few else 460, xaxis=x, yaxis=y)


def subject(region: Region, estimates: ResultOrTable) -> str:
    """What a caption is about: the indicator and, if known, the method."""
    if not isinstance(estimates, Result):
        return quantity(region)
    method = language_of(region).label(estimates.method)
    return method if region.indicator == Region.indicator else f"{quantity(region)}. {method}"


def map_remarks(region: Region, table: pd.DataFrame) -> str:
    _ = language_of(region)
    marks = marks_of(region, table)
    sentences = []
    if marks["set-aside"].any():
        sentences.append(_("Pink outlines mark areas whose sample is missing or was set aside."))
    elif marks["no-sample"].any():
        sentences.append(_("Pink outlines mark areas with no sample."))
    if marks["predicted"].any():
        sentences.append(_("Orange outlines mark areas whose sampling variance was predicted from other areas."))
    return " ".join([*sentences, _.label(region.map_note)]).strip()


def ranked(region: Region, estimates: ResultOrTable, *, direct: ResultOrTable | None = None) -> Figure:
    """Every area in order, with its 95% interval, and optionally the direct estimates behind."""
    _ = language_of(region)
    view = View(region, estimates, direct)
    caption = _("{subject}, with 95% intervals.", subject=subject(region, estimates))
    caption += " " + _("Where intervals overlap, the order is uncertain.")
    return Figure([fill(ranked_template(view), columns_of(view))], caption, region)


def estimate_map(region: Region, estimates: ResultOrTable, *, scale: ResultOrTable | None = None) -> Figure:
    """A map of the estimates, or a `ranked` plot if the region has no boundaries.

    The colours span `scale`, or else the estimates. Give the same `scale` to maps that will be compared.
    """
    if not region.shapes:
        return ranked(region, estimates)
    view = View(region, estimates, scale=scale)
    caption = f"{subject(region, estimates)}. {map_remarks(region, table_of(estimates))}"
    return Figure([fill(map_template(view), columns_of(view))], caption, region)


def _steps(colours: list[str], labels: list[str]) -> Spec:
    """A stepped colour scale for z = 0, 1, 2..., so that one trace can show categories."""
    scale = [[(step + edge) / len(colours), colour] for step, colour in enumerate(colours) for edge in (0, 1)]
    ticks = {"tickvals": list(range(len(labels))), "ticktext": [plot_text(label) for label in labels]}
    return {"colorscale": scale, "zmin": -0.5, "zmax": len(colours) - 0.5, "colorbar": ticks}


def reliability_map(region: Region, results: Mapping[str, ResultOrTable]) -> Figure:
    """Maps of the RSE, one for each named result, or counts by RSE if the region has no boundaries."""
    _ = language_of(region)
    panels = []
    bars = []
    for name, result in results.items():
        table = table_of(result)
        band = np.where(table.rse.isna(), np.nan, np.searchsorted([5, 10, 15, 25, 50], table.rse))
        counts = [int((band == step).sum()) for step in range(len(_RSE_BANDS))]
        bars.append({"type": "bar", "name": plot_label(region, name), "x": [*map(plot_text, _RSE_BANDS)], "y": counts})
        if region.shapes:
            hover = {"text": column("name"), "customdata": column(["rse", "hint"])}
            layer = {"z": numbers(band, 0), **_steps([*_RSE_BANDS.values()], [*_RSE_BANDS]), **hover}
            layer["hovertemplate"] = "<b>%{text}</b><br>RSE %{customdata[0]:.1f}%%{customdata[1]}<extra></extra>"
            panels.append(fill(map_panel(region, layer, name), columns_of(View(region, result))))
    caption = _(
        "Relative standard error (RSE). For BPS, up to 25% is reliable. Above 50% is unreliable. Between, use caution."
    )
    if not panels:
        return Figure(
            [panel(region, bars, xaxis=axis("RSE", type="category"), yaxis=axis(_("Areas")))], caption, region
        )
    for spec in panels if len(panels) > 1 else []:
        spec["layout"]["height"] = int(0.55 * spec["layout"]["height"] + 70)
    return Figure(panels, f"{caption} {_('Grey areas have no RSE.')} {map_remarks(region, table)}", region)


def cluster_map(region: Region, labels: pd.Series | pd.DataFrame) -> Figure:
    """A map of clusters, or their sizes if the region has no boundaries.

    Given the ``memberships`` of fuzzy clusters, an area is paler the less firmly it belongs to its own.
    """
    number, groups = pd.factorize(labels.idxmax(axis=1) if isinstance(labels, pd.DataFrame) else labels, sort=True)
    _ = language_of(region)
    names = [str(group) for group in groups]
    if not region.shapes:
        bar = {"type": "bar", "x": [*map(plot_text, names)], "y": np.bincount(number).tolist()}
        sizes = panel(region, [bar], height=260, xaxis=axis(_("Cluster"), type="category"), yaxis=axis(_("Areas")))
        return Figure([sizes], _("The size of each cluster."), region)
    colours = [theme.COLOURS[step % len(theme.COLOURS)] for step in range(len(names))]
    pairs = zip(area_names(region, labels.index), _with_firmness(labels), strict=True)
    text = [plot_text(f"{name}: {label}") for name, label in pairs]
    layer = {"z": number.tolist(), **_steps(colours, names), "text": text, "hoverinfo": "text"}
    layer["showscale"] = len(names) <= len(theme.COLOURS)  # beyond that colours repeat, and names would overlap
    caption = _("The clusters.")
    if isinstance(labels, pd.DataFrame):
        even = 1 / max(labels.shape[1], 2)
        firmness = (labels.max(axis=1).to_numpy() - even) / (1 - even)
        layer["z"] = numbers(number + 0.96 * (firmness - 0.5), 2)
        for pale in layer["colorscale"][::2]:
            pale[1] = "#f4f4f4"
        caption += " " + _("A pale area lies between clusters, and a strong colour belongs firmly to one.")
    spec = fill(map_panel(region, layer, mark_nonsampled=False), {"shape": described(region, labels.index).shapes})
    return Figure([spec], f"{caption} {_.label(region.map_note)}", region)
