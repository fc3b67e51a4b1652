"""The picture of shrinkage: a regression line, the direct estimates, where the model moves them, and the truth."""

import numpy as np
import pandas as pd

from saelib.models.results import Model
from saelib.places.region import Region, area_names, language_of, quantity
from saelib.show import figure as theme
from saelib.show.figure import Figure, Spec, amount_template, axis, numbers, panel, unit_ticks
from saelib.show.text import plot_text
from saelib.tables.codes import reindex_by_code


def shrinkage(
    region: Region, fit: Model, covariate: pd.Series, truth: pd.Series, *, span: tuple[float, float] | None = None
) -> Figure:
    """For a Fay-Herriot fit on one `covariate`, with no transform. `span` fixes the vertical axis."""
    _ = language_of(region)
    table = fit.estimates
    x = reindex_by_code(covariate, table.index)
    direct = reindex_by_code(fit.direct.estimate, table.index)
    line = table.estimate - fit.random_effects
    ends = [x.idxmin(), x.idxmax()]
    names = [*map(plot_text, area_names(region, table.index))]

    def dots(name: str, y: pd.Series, marker: Spec) -> Spec:
        hover = f"<b>%{{text}}</b><br>{name}: {amount_template(region, 'y')}<extra></extra>"
        place = {"x": numbers(x), "y": numbers(y, region.decimals), "text": names, "hovertemplate": hover}
        return {"type": "scatter", "mode": "markers", "name": name, **place, "marker": marker}

    def path(across: np.ndarray, up: np.ndarray, style: Spec) -> Spec:
        place = {"x": numbers(across), "y": numbers(up)}
        return {"type": "scatter", "mode": "lines", **place, "line": style, "hoverinfo": "skip"}

    moves = np.column_stack([direct, table.estimate, np.full(len(x), np.nan)]).ravel()
    heads = np.where(table.estimate > direct, "arrow-up", "arrow-down").tolist()
    traces = [
        path(x[ends].to_numpy(), line[ends].to_numpy(), {"color": theme.GREEN, "width": 2}) | {"name": _("Regression")},
        path(np.repeat(x.to_numpy(), 3), moves, {"color": theme.BLUE, "width": 1.5}) | {"showlegend": False},
        dots(_("Direct"), direct, {"color": theme.GREY, "size": 8, "symbol": "circle-open", "line": {"width": 1.5}}),
        dots(_("Model"), table.estimate, {"color": theme.BLUE, "size": 9, "symbol": heads}),
        dots(_("Truth"), reindex_by_code(truth, table.index), {"color": theme.ORANGE, "size": 7, "symbol": "x"}),
    ]
    y = axis(**unit_ticks(region), range=span, tickangle=-90)  # which leaves a phone more room
    drawn = panel(region, traces, height=520, xaxis=axis(_.label(covariate.name), nticks=6), yaxis=y)
    caption = f"{quantity(region)}. " + _("Each arrow runs from an area's direct estimate to its model estimate.")
    return Figure([drawn], caption, region)
