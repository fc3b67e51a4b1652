"""Plots that describe data and check models."""

from collections.abc import Mapping
from textwrap import shorten, wrap
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from saelib.messages.errors import SaeError
from saelib.models.choosing.cross_validation import CrossValidation
from saelib.models.core.bayes import autocovariance
from saelib.models.hierarchical_bayes import Posterior
from saelib.places.region import Region, area_names, area_word, language_of, quantity
from saelib.show import figure as theme
from saelib.show.estimates import ResultOrTable, table_of
from saelib.show.figure import Figure, Spec, amount_template, axis, numbers, panel, plot_label, unit_ticks
from saelib.show.text import plot_text
from saelib.tables.codes import reindex_by_code

_MOST_POINTS = 600
_FEWEST_IN_A_POINT = 5


def _points(x: Any, y: Any, names: list[str] | None = None, hover: str = "%{x:,}, %{y:,}", **settings: Any) -> Spec:
    marker = {"size": 7 if len(x) < 100 else 4.5, "opacity": 0.8}
    trace = {"type": "scatter", "mode": "markers", "x": numbers(x), "y": numbers(y), "marker": marker}
    if names is not None:
        trace["text"] = [plot_text(name) for name in names]
        hover = f"<b>%{{text}}</b><br>{hover}"
    return trace | {"hovertemplate": f"{hover}<extra></extra>"} | settings


def _guide(x: Any, y: Any, **settings: Any) -> Spec:
    line = {"color": theme.GREY, "dash": "dash", "width": 1}
    trace = {"type": "scatter", "mode": "lines", "x": numbers(x), "y": numbers(y), "line": line, "hoverinfo": "skip"}
    return trace | {"showlegend": False} | settings


def _colours(names: Any) -> dict[str, str]:
    """Direct estimates are grey in every figure."""
    others = [name for name in names if name != "Direct"]
    return {"Direct": theme.GREY} | {name: theme.COLOURS[i % len(theme.COLOURS)] for i, name in enumerate(others)}


def _box(region: Region, name: str, values: pd.Series, colour: str) -> Spec:
    values = values.dropna()
    outliers = {"text": [plot_text(label) for label in area_names(region, values.index)], "boxpoints": "outliers"}
    style = {"marker": {"color": colour, "size": 4}, "showlegend": False, "hoveron": "points", "hoverinfo": "text+y"}
    return {"type": "box", "name": plot_label(region, name), "y": numbers(values), **outliers, **style}


def precision(region: Region, results: Mapping[str, ResultOrTable], *, measure: str = "rse") -> Figure:
    """Compare the named results' RSE, or with ``measure="rmse"`` root MSE, over the areas that the first covers."""
    _ = language_of(region)
    tables = {name: table_of(result) for name, result in results.items()}
    values = {name: table.rse if measure == "rse" else table.mse**0.5 for name, table in tables.items()}
    first = next(iter(values))
    areas = values[first].dropna().sort_values().index
    colours = _colours(values)
    values = {name: reindex_by_code(series, areas) for name, series in values.items()}
    hover = "RSE %{y:.1f}%" if measure == "rse" else amount_template(region, "y")
    dots = [
        _points(np.arange(1, len(areas) + 1), series, area_names(region, areas), hover, name=plot_label(region, name))
        for name, series in values.items()
    ]
    for trace, name in zip(dots, values, strict=True):
        trace["marker"]["color"] = colours[name]
    title, ticks = ("RSE", {"ticksuffix": "%"}) if measure == "rse" else (_("Root MSE"), unit_ticks(region))
    y = axis(title, rangemode="tozero", **ticks)
    caption = f"{quantity(region)}: " + _(
        "{measure} of each sampled {area}, as each method reports it.", measure=title, area=area_word(region)
    )
    if measure == "rse" and max(series.max() for series in values.values()) > 20:
        dots.append(_guide([1, len(areas)], [25, 25]))
        caption += " " + _("The dashed line is the 25% limit for a reliable estimate.")
    boxes = [_box(region, name, series, colours[name]) for name, series in values.items()]
    x = axis(_("Areas, in order of {method} {measure}", method=_.label(first).lower(), measure=title))
    by_area = panel(region, dots, xaxis=x, yaxis=y)
    return Figure([by_area, panel(region, boxes, xaxis=axis(), yaxis=y)], caption, region)


def against_direct(region: Region, estimates: ResultOrTable, direct: ResultOrTable) -> Figure:
    """Model against direct estimates, with the line on which they would be equal."""
    _ = language_of(region)
    model = table_of(estimates).estimate
    survey = reindex_by_code(table_of(direct), model.index).estimate.dropna()
    hover = f"{_('Direct')} {amount_template(region, 'x')}<br>{_('Model')} {amount_template(region, 'y')}"
    dots = _points(survey, model[survey.index], area_names(region, survey.index), hover)
    dots |= {"x": numbers(survey, region.decimals), "y": numbers(model[survey.index], region.decimals)}
    ends = [survey.min(), survey.max()]
    axes: Spec = {"xaxis": axis(_("Direct"), **unit_ticks(region)), "yaxis": axis(_("Model"), **unit_ticks(region))}
    caption = f"{quantity(region)}: " + _("model against direct. On the dashed line the two are equal.")
    return Figure([panel(region, [dots, _guide(ends, ends)], height=380, **axes)], caption, region)


def scatter(region: Region, frame: pd.DataFrame, caption: str, *, diagonal: bool = False) -> Figure:
    """Each later column against the first. The index names the points."""
    x = frame.iloc[:, 0]
    names = area_names(region, frame.index)
    _ = language_of(region)
    panels = []
    for name in frame.columns[1:]:
        traces = [_points(x, frame[name], names), *([_guide(*[[x.min(), x.max()]] * 2)] if diagonal else [])]
        across = axis(_.label(x.name), nticks=4)
        up = axis(_.label(name), nticks=5)
        panels.append(panel(region, traces, xaxis=across, yaxis=up))
    return Figure(panels, _.label(caption), region)


def lines(region: Region, frame: pd.DataFrame, caption: str, *, y: str) -> Figure:
    """A line for each column, against the index. `y` is the title of the vertical axis."""
    _ = language_of(region)
    mode = "lines+markers" if len(frame) < 20 else "lines"
    traces = [_points(frame.index, frame[name], name=plot_label(region, name), mode=mode) for name in frame.columns]
    ticks: Spec = {"tickvals": numbers(frame.index)} if len(frame) < 12 else {"nticks": 5}
    x = axis(_.label(frame.index.name or ""), **ticks)
    return Figure([panel(region, traces, height=320, xaxis=x, yaxis=axis(_.label(y)))], _.label(caption), region)


def bars(region: Region, frame: pd.DataFrame, caption: str, *, x: str) -> Figure:
    """A group of bars for each row, with a colour for each column. `x` is the title of the horizontal axis."""
    _ = language_of(region)
    rows = ["<br>".join(map(plot_text, wrap(_.label(label), 17))) for label in frame.index]
    traces = [
        {"type": "bar", "orientation": "h", "name": plot_label(region, name), "x": numbers(values, 2), "y": rows}
        for name, values in frame.items()
    ]
    y = axis(autorange="reversed", type="category")
    drawn = panel(region, traces, height=130 + 38 * len(frame), xaxis=axis(_.label(x)), yaxis=y)
    return Figure([drawn], _.label(caption), region)


def histograms(region: Region, samples: Mapping[str, Any] | pd.DataFrame, caption: str) -> Figure:
    """A histogram of each named sample. Only the counts reach the page, never the records."""
    _ = language_of(region)
    panels = []
    for name, values in samples.items():
        array = pd.Series(values).dropna().to_numpy(dtype=float)
        step = float(f"{(np.ptp(array) or 1) / min(30, 2 * np.sqrt(len(array))):.1g}")  # round edges reveal no extreme
        step = max(step, 1) if (whole := (array % 1 == 0).all()) else step
        bins, counts = np.unique(np.floor(array / step), return_counts=True)
        bar = {
            "type": "bar",
            "x": numbers((bins + 0.5) * step - whole * (step == 1) / 2),
            "y": counts.tolist(),
            "width": 0.94 * step,
        }
        x = axis(_.label(name), nticks=4, tickangle=0)
        panels.append(panel(region, [bar], height=220, xaxis=x, yaxis=axis(_("Count"))))
    return Figure(panels, _.label(caption), region)


def boxes(region: Region, samples: Mapping[str, pd.Series], caption: str) -> Figure:
    """A box plot of each named Series of area values, each on its own scale."""
    traces = [_box(region, name, values, theme.BLUE) for name, values in samples.items()]
    panels = [panel(region, [trace], height=280, xaxis=axis(), yaxis=axis()) for trace in traces]
    return Figure(panels, language_of(region).label(caption), region)


def normal_plots(region: Region, samples: Mapping[str, pd.Series], *, of_areas: bool = True) -> Figure:
    """A normal Q-Q plot of each named Series. Unless they are `of_areas`, each point is a mean of five or more."""
    _ = language_of(region)
    panels = []
    for name, values in samples.items():
        ordered = values.sort_values()
        z = special.ndtri((np.arange(len(values)) + 0.5) / len(values))
        names = area_names(region, ordered.index) if of_areas else None
        if not of_areas:
            group = _small_groups(z)
            z = np.bincount(group, z) / np.bincount(group)
            ordered = ordered.groupby(group).mean()
        traces = [_points(z, ordered, names, "%{y:,}"), _guide(z[[0, -1]], values.mean() + values.std() * z[[0, -1]])]
        panels.append(panel(region, traces, name, 300, xaxis=axis(_("Normal quantile")), yaxis=axis()))
    caption = _("Normal Q-Q plots. Points near the dashed line are what a normal distribution gives.")
    caption += "" if of_areas else " " + _("Each point is the mean of five or more households, even at the two ends.")
    return Figure(panels, caption, region)


def _small_groups(z: np.ndarray) -> np.ndarray:
    """Number ordered normal scores into groups of at least five. In the tails that is all that they hold."""
    group = np.zeros(len(z), dtype=np.intp)
    start = 0
    while (
        len(z) - (start := max(start + _FEWEST_IN_A_POINT, int(np.searchsorted(z, z[start] + 0.06))))
        >= _FEWEST_IN_A_POINT
    ):
        group[start:] += 1
    return group


def correlation_matrix(region: Region, frame: pd.DataFrame) -> Figure:
    """The correlations between columns. They are numbered, which leaves room for the cells on a phone."""
    _ = language_of(region)
    steps = list(range(1, frame.shape[1] + 1))
    names = [shorten(str(name), 28, placeholder="…") for name in frame.columns]
    grid = {
        "type": "heatmap",
        **{"x": steps, "y": steps, "z": [numbers(row, 2) for row in frame.corr().to_numpy()]},
        "colorscale": [[0, theme.RED], [0.5, "rgba(160,160,160,0.15)"], [1, theme.BLUE]],
        **{"zmin": -1, "zmax": 1, "showscale": False, "texttemplate": "%{z:.1f}", "textfont": {"size": 9}},
        "text": [[f"{plot_text(row)}<br>{plot_text(column)}" for column in names] for row in names],
        "hovertemplate": "%{text}<br><b>%{z:.2f}</b><extra></extra>",
    }
    rows = ["<br>".join(map(plot_text, wrap(f"{step}. {name}", 14))) for step, name in zip(steps, names, strict=True)]
    ticks: Spec = {"tickvals": steps, "showgrid": False, "zeroline": False}
    x = axis(**ticks, tickangle=0)
    y = axis(**ticks, ticktext=rows, autorange="reversed", tickfont={"size": 10})
    return Figure([panel(region, [grid], height=440, xaxis=x, yaxis=y)], _("Pearson correlations."), region)


def comparison(region: Region, validation: CrossValidation) -> Figure:
    """Each rule's cross-validated error beside the synthetic estimate's, with 95% limits."""
    _ = language_of(region)
    table = validation.table
    baseline = table.error.iloc[0]
    table = table.iloc[1:]
    scale, suffix = (100 / baseline, "%") if baseline > 0 else (1.0, "")
    groupings = [_.label(name) for name in table.index.unique("grouping")]
    traces = [_guide([0, 0], [-0.6, len(groupings) - 0.4])]
    for rule, offset, colour in [("cluster-mean", -0.17, theme.BLUE), ("cluster-effect", 0.17, theme.ORANGE)]:
        rows = table.xs(rule, level="rule")
        limits = {
            "array": numbers(scale * (rows.upper - rows.difference)),
            "width": 0,
            "color": colour,
            "thickness": 1.4,
        }
        hover = f"{_.label(rule)}: %{{x:+.1f}}{suffix}" if suffix else "%{x}"
        trace = _points(scale * rows.difference, np.arange(len(rows)) + offset, groupings, hover, name=_.label(rule))
        traces.append(trace | {"error_x": limits, "marker": {"color": colour, "size": 7}})
    names: Spec = {"tickvals": list(range(len(groupings))), "ticktext": [*map(plot_text, groupings)]}
    x = axis(_("Change in squared error"), ticksuffix=suffix)
    y = axis(**names, autorange="reversed", zeroline=False)
    caption = _("Error on left-out areas, against the synthetic estimate (dashed), with 95% limits. Left is better.")
    return Figure([panel(region, traces, height=150 + 26 * len(groupings), xaxis=x, yaxis=y)], caption, region)


def chains(region: Region, posterior: Posterior, parameter: str) -> Figure:
    """The trace, density and autocorrelation of one parameter's Gibbs draws."""
    if posterior.draws is None:
        raise SaeError("There are no draws to plot. Fit with sampler='gibbs'.")
    _ = language_of(region)
    draws = posterior.draws[parameter].unstack("draw").to_numpy()
    if parameter == "σ²":  # its root is in the response's own unit
        draws = np.sqrt(draws)
        parameter = "σ"
    every = max(1, 2 * draws.shape[1] // _MOST_POINTS)
    edges = np.linspace(np.quantile(draws, 0.002), np.quantile(draws, 0.998), 30)
    covariance = autocovariance(draws)[:, :21]
    views = {
        "Trace": ("Draw", [(np.arange(0, len(chain), every), chain[::every]) for chain in draws]),
        "Density": (parameter, [((edges[1:] + edges[:-1]) / 2, np.histogram(chain, edges)[0]) for chain in draws]),
        "Autocorrelation": ("Lag", [(np.arange(len(row)), row / row[0]) for row in covariance]),
    }
    panels = []
    for title, (x, curves) in views.items():
        line = {"width": 0.6 if title == "Trace" else 1.5}
        traces = [_points(*curve, mode="lines", line=line) for curve in curves]
        y = axis(showticklabels=title != "Density", nticks=4)
        panels.append(panel(region, traces, title, 240, xaxis=axis(_.label(x), nticks=3, tickangle=0), yaxis=y))
    return Figure(panels, _("Gibbs draws of {name!l}, a colour for each chain.", name=parameter), region)
