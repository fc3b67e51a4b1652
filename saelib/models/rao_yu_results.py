"""What a model of several years returns: estimates for each year, and the change between any two."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError
from saelib.models.core.intervals import half_width
from saelib.models.core.panel import PanelPrediction, squared_errors
from saelib.models.inputs.panel import Layout
from saelib.models.results import Model, RateModel, shared_errors_of
from saelib.tables.checks import Floats, require_choice

_BY_ROW = ("estimates", "random_effects", "shrinkage", "residuals", "standardised_residuals", "direct")


class History(NamedTuple):
    """Each area's path in the response's unit, and on the modelled scale `net` of the common level.

    `relative_mse_variance` is each MSE's variance, as a share of its square. A posterior variance has none, since it
    allows for θ.
    """

    layout: Layout
    whole: PanelPrediction
    net: PanelPrediction | None
    relative_mse_variance: Floats | None
    on_logs: bool


@dataclass(frozen=True, repr=False, eq=False)
class PanelModel(Model):
    """A `Model` of several years. Its tables are indexed by time, then area.

    Its ``variance_components`` are ``area`` (the lasting effect), ``time`` (the stationary variance of the passing
    one) and ``rho``, the passing effect's correlation over one unit of time. ``shrinkage`` is the weight on that
    year's sample.
    """

    _history: History
    _rates: tuple[pd.Series, int] | None = field(default=None, kw_only=True)  # effective sizes, and the range's top

    @property
    def on_logs(self) -> bool:
        """Whether logs were modelled, so that a net change is in percent."""
        return self._history.on_logs

    def in_year(self, time: Any) -> Model:
        """One year's part, indexed by area, as the tools for a single year take it."""
        require_choice("time", time, list(self._history.layout.times))
        own = {entry.name: getattr(self, entry.name) for entry in fields(Model)}
        for name in _BY_ROW:
            own[name] = own[name][own[name].index.get_level_values("time") == time].droplevel("time")
        shared = shared_errors_of(self)
        own["_shared"] = shared and shared.take(self.estimates.index.get_level_values("time") == time)
        if self._rates is None:
            return Model(**own)
        sizes, whole = self._rates
        return RateModel(**own, effective_sizes=sizes.xs(time, level="time"), whole=whole)

    def change(self, start: Any, end: Any, *, net: bool = False) -> pd.DataFrame:
        """The change in each area that has a row at both times, allowing for its two estimates being related.

        Parameters
        ----------
        start, end
            Two of the times. The change is the estimate at `end` less that at `start`, in the response's unit.
        net
            Take out the change that all areas share, such as inflation. For a model on logs, the result is then growth
            in percent, beyond that of the typical area.

        Returns
        -------
        DataFrame
            ``estimate``, ``mse``, ``lower`` and ``upper`` (95%), and ``clear``, which is true if those exclude zero.
        """
        layout, whole, net_paths, relative_mse_variance, on_logs = self._history
        for name, time in [("start", start), ("end", end)]:
            require_choice(name, time, list(layout.times))
        if start == end:
            raise SaeError("A change needs two different times.")
        if (paths := net_paths if net else whole) is None:
            raise SaeError("net is for means. A rate is not in money, so its change needs no such allowance.")
        s, t = layout.times.get_indexer([start, end])
        estimate = paths.estimate[:, t] - paths.estimate[:, s]
        mse = squared_errors(paths.error)[:, s, t]
        margin = half_width(mse, mse**2 * (0 if relative_mse_variance is None else relative_mse_variance[:, s, t]))
        table = pd.DataFrame({"estimate": estimate, "mse": mse, "lower": estimate - margin, "upper": estimate + margin})
        if net and on_logs:
            table = (100 * np.expm1(table)).assign(mse=1e4 * np.exp(2 * estimate) * mse)
        table["clear"] = (table.lower > 0) | (table.upper < 0)
        present = layout.grid(np.ones(len(layout.area)), 0)[:, [s, t]].all(axis=1)
        return table.set_axis(layout.codes.rename("area"))[present]


def with_estimates(model: PanelModel, by_year: Mapping[Any, pd.DataFrame]) -> PanelModel:
    """With benchmarked estimates in place of its own. Each change moves to match, and its MSE grows by that move²."""
    layout, whole, net, *_ = history = model._history
    old = model.estimates
    new = pd.concat(by_year, names=["time"]).loc[old.index]

    def moved(paths: PanelPrediction, shift: Floats) -> PanelPrediction:
        return PanelPrediction(paths.estimate + shift, paths.error + shift[:, :, None] * shift[:, None, :])

    shift = new.estimate - old.estimate
    whole = moved(whole, layout.grid(shift.to_numpy(), 0))
    if net is not None:
        modelled = np.log(new.estimate / old.estimate) if history.on_logs else shift
        net = moved(net, layout.grid((modelled - modelled.groupby("time").transform("mean")).to_numpy(), 0))
    return replace(model, estimates=new, _history=history._replace(whole=whole, net=net))
