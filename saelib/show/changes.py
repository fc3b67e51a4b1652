"""Figures of change over the years."""

from dataclasses import replace

import numpy as np
import pandas as pd

from saelib.models.rao_yu_results import PanelModel
from saelib.places.region import Region, area_names, language_of, plain_amount, quantity, worse_end
from saelib.show import figure as theme
from saelib.show.drawing import described
from saelib.show.estimates import interval_template, map_panel, round_ticks
from saelib.show.figure import Figure, Spec, axis, numbers, panel, unit_ticks
from saelib.show.text import plot_text

_CHANCE = "#b9bcc2"
_WORSE_TO_BETTER = [[0, "#4a1400"], [0.4999, "#d9650f"], [0.5, "#5fb0e5"], [1, "#d8f3ff"]]


def region_of_change(region: Region, *, in_percent: bool) -> Region:
    """The region with the unit of a change: percent for growth, and percentage points for a rate."""
    if in_percent:
        return replace(region, unit="%", decimals=1)
    return replace(region, unit=language_of(region).label("points")) if region.unit == "%" else region


def change_map(
    region: Region, fit: PanelModel, start: float, end: float, *, net: bool = False, areas: pd.Index | None = None
) -> Figure:
    """A map of `PanelModel.change`, grey where it may be chance. With no boundaries, each area's interval.

    `areas` limits it to those codes.
    """
    _ = language_of(region)
    table = fit.change(start, end, net=net)
    table = table if areas is None else table[table.index.isin(areas)]
    shown = region_of_change(region, in_percent=net and fit.on_logs)
    about = described(region, table.index)
    names = np.array(about.plot_names, dtype=object)
    shapes = np.array(about.shapes, dtype=object)
    title = _("Change from {start} to {end}", start=str(start), end=str(end))
    reach = float(np.abs(table.estimate.to_numpy()).max(initial=0)) or 1.0

    def hover(rows: np.ndarray, field: str) -> Spec:
        limits = (numbers(table[name][rows], shown.decimals) for name in ("lower", "upper"))
        text = interval_template(shown, field) + "<extra></extra>"
        return {"customdata": [*map(list, zip(names[rows], *limits, strict=True))], "hovertemplate": text}

    def layer(rows: np.ndarray) -> Spec:
        values = {"locations": shapes[rows].tolist(), "z": numbers(table.estimate[rows], shown.decimals)}
        return values | hover(rows, "z") | {"zmin": -reach, "zmax": reach}

    def dots(rows: np.ndarray, name: str, colour: str) -> Spec:
        bars = {"array": numbers((table.upper - table.estimate)[rows]), "width": 0, "color": colour, "thickness": 1}
        bars["arrayminus"] = numbers((table.estimate - table.lower)[rows])
        place = {"x": numbers(table.estimate[rows]), "y": numbers(table.estimate.rank(method="first")[rows])}
        style = {"type": "scatter", "mode": "markers", "name": name, "marker": {"color": colour, "size": 5}}
        return style | place | hover(rows, "x") | {"error_x": bars | {"symmetric": False}}

    clear = table.clear.to_numpy()
    if region.shapes:
        tick = round_ticks(0, reach)[-1]
        labels = [plot_text(plain_amount(shown, value)) for value in (-tick, 0, tick)]
        bar = {"tickvals": numbers([-tick, 0, tick]), "ticktext": labels}
        coloured = layer(clear) | {"colorscale": _WORSE_TO_BETTER, "colorbar": bar}
        coloured["reversescale"] = worse_end(region) == "highest"
        spec = map_panel(region, coloured, title, mark_nonsampled=False)
        grey = layer(~clear) | {"colorscale": [[0, _CHANCE], [1, _CHANCE]], "showscale": False}
        spec["data"].append({"type": "choropleth", "marker": {"line": {"color": "white", "width": 0.4}}, **grey})
    else:
        traces = [dots(~clear, _("May be chance"), theme.GREY), dots(clear, _("Clear"), theme.BLUE)]
        x = axis(title, **unit_ticks(shown) | {"nticks": 4}, zerolinecolor=theme.GREY)
        spec = panel(region, traces, height=420, xaxis=x, yaxis=axis(_("Rank, from lowest")))
    said = [f"{quantity(region)}.", f"{title}."]
    said += [_("The change that all areas share, such as inflation, is taken out.")] if net else []
    said += [_("Grey marks a change that may be chance, since its 95% interval includes zero.")]
    return Figure([spec], " ".join([*said, _.label(region.map_note) if region.shapes else ""]), region)


def path(region: Region, fit: PanelModel, area: object) -> Figure:
    """One area's estimates over the years, with their 95% intervals and the direct estimates."""
    _ = language_of(region)
    table = fit.estimates.xs(area, level="area")
    times = numbers(table.index, 2)
    direct = fit.direct.estimate.xs(area, level="area")

    def trace(values: pd.Series, mode: str, style: Spec) -> Spec:
        return {"type": "scatter", "mode": mode, "x": times, "y": numbers(values), **style}

    edge = {"line": {"width": 0}, "showlegend": False}
    traces = [
        trace(table.lower, "lines", edge),
        trace(table.upper, "lines", edge | {"fill": "tonexty", "fillcolor": "rgba(31,131,196,0.2)"}),
        trace(table.estimate, "lines+markers", {"name": _("Estimate"), "line": {"color": theme.BLUE}}),
        trace(direct, "markers", {"name": _("Direct"), "marker": {"color": theme.GREY, "symbol": "circle-open"}}),
    ]
    x = axis(tickvals=times, ticktext=[*map(str, table.index)])
    spec = panel(region, traces, xaxis=x, yaxis=axis(quantity(region), **unit_ticks(region)))
    subject = f"{area_names(region, [area])[0]}: {quantity(region)}"
    return Figure([spec], _("{subject}, with 95% intervals.", subject=subject), region)
