"""The estimators for several years."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from saelib.messages.errors import SaeError
from saelib.messages.findings import Finding, caution, remark, warn
from saelib.models.core import panel as core
from saelib.models.core import panel_averaging as averaging
from saelib.models.core import rates as binomial
from saelib.models.core.area_level import from_log_scale
from saelib.models.core.intervals import half_width
from saelib.models.core.panel import Panel, PanelPrediction
from saelib.models.core.propagation import Normal
from saelib.models.core.shared_errors import SharedErrors
from saelib.models.fay_herriot import AVERAGED
from saelib.models.inputs.areas import TRANSFORMS, read_response
from saelib.models.inputs.panel import Layout, PanelDesign, design_of, lay_out
from saelib.models.inputs.rates import counts_of
from saelib.models.rao_yu_results import History, PanelModel
from saelib.models.rate_model import besides_chance, of_finite_areas, population_of
from saelib.models.results import coefficient_table, estimates_table, noted
from saelib.models.variances.effective_sizes import read_rates, read_sizes
from saelib.tables.checks import Floats, Integers, require_choice
from saelib.tables.formulas import split_formula

_METHODS = {"reml": "REML", **AVERAGED}


def panel_fay_herriot(
    formula: str,
    data: pd.DataFrame,
    *,
    variance: str,
    area: str,
    time: str,
    transform: str | None = None,
    method: str = "reml",
    levels: bool = False,
    shrink: bool = False,
    clusters: str | None = None,
) -> PanelModel:
    r"""Estimate every area in every year, borrowing from other years too. This is the model of Rao and Yu.

    .. math:: y_{it} = x_{it}'\beta + v_i + u_{it} + e_{it}, \qquad
              \mathrm{Cov}(u_{it}, u_{is}) = \sigma_u^2\,\rho^{|t - s|}

    The effect v lasts, and u fades. Sampling errors e must be independent between years, so a survey that returns to
    the same census blocks breaks the model. Two years cannot tell ρ from the lasting effect. It is then set to 0, and
    the lasting effect stands for all that the two years share.

    Parameters
    ----------
    formula, variance, transform
        As in `fay_herriot`.
    data, area, time
        A row for each area and year, and its columns of codes and of years. The years may be unevenly spaced. A row
        with no response gets an estimate, even if its area was never sampled.
    method
        "reml", with the MSE g1 + g2 + 2·g3. Or "averaged", over all that the variances might be, which is safer for
        changes.
    levels
        Give each year a level of its own, as ``C(year)`` in the formula would. Money needs this, because of inflation.
        Their coefficients are named by the year.
    shrink, clusters
        Shrink the slopes, as in `fay_herriot`; and a column of groups, such as regencies, that share a lasting effect.
        Both need ``method="averaged"``.
    """
    require_choice("method", method, _METHODS)
    if method == "reml" and (shrink or clusters):
        raise SaeError("shrink and clusters go only with method='averaged'.")
    layout = lay_out(data, area, time)
    given, (y, psi) = read_response(layout.table, split_formula(formula)[0], variance, transform)
    unit = float(np.sqrt(pd.Series(y).groupby(layout.year).var().mean() + np.nanmedian(psi)))
    design = design_of(formula, layout, y / unit, psi / unit**2, levels=levels, shrink=shrink, clusters=clusters)
    panel = design.panel
    notes = []
    converged = True
    relative_mse_variance = None
    if method == "reml":
        fit, converged = core.reml(panel)
        paths, relative_mse_variance = core.allowing_for_theta(fit, core.predict(panel, fit))
        found = averaging.AveragedPanel(paths, fit.theta, fit)
        notes += [warn(caution("zero-time-variance"))] if fit.theta[1] == 0 else []
    else:
        found = averaging.average(panel, design.prior, averaging.posterior_mode(panel, design.prior))

    whole, net = (PanelPrediction(unit * part.estimate, unit**2 * part.error) for part in found.paths[:2])
    estimate = layout.rows(whole.estimate)
    mse = layout.diagonals(whole.error)
    margin = half_width(mse, mse**2 * (0 if relative_mse_variance is None else layout.diagonals(relative_mse_variance)))
    interval = estimate - margin, estimate + margin
    if transform:
        estimate, mse = from_log_scale(estimate, mse)
        interval = (np.exp(interval[0]), np.exp(interval[1]))
        level = layout.grid(estimate, 0)
        whole = PanelPrediction(level, level[:, :, None] * level[:, None, :] * np.expm1(whole.error))
    standardised = layout.rows((panel.y - panel.x @ found.at_mode.beta) / np.sqrt(found.theta[:2].sum() + panel.psi))
    return PanelModel(
        method=f"Rao-Yu ({_METHODS[method]}{TRANSFORMS[transform]}{design.description}){_with(clusters)}",
        estimates=estimates_table(layout.index, estimate, mse, interval, ~np.isnan(y)),
        direct=pd.DataFrame({"estimate": given[0], "variance": given[1]}, layout.index),
        _history=History(layout, whole, net, relative_mse_variance, bool(transform)),
        _fitting=design.fitted(found.at_mode, method),
        _shared=_shared_errors(layout, panel, found),
        **_common_fields(layout, design, found, unit, standardised, notes, converged),
    )


def panel_rate_model(
    formula: str,
    data: pd.DataFrame,
    *,
    effective: str,
    area: str,
    time: str,
    size: str | None = None,
    area_size: str | None = None,
    percent: bool | None = None,
    shrink: bool = False,
    clusters: str | None = None,
) -> PanelModel:
    """Estimate a rate in every area and year: the binomial model of `rate_model`, with the effects of Rao and Yu.

    Each year has its own level, and the variances are averaged over. `effective`, `size`, `area_size` and `percent`
    are as in `rate_model`, and the rest as in `panel_fay_herriot`. Find the effective sizes one year at a time.
    """
    layout = lay_out(data, area, time)
    rates = read_rates(layout.table, split_formula(formula)[0], percent)
    sizes = read_sizes(layout.table, effective, rates)
    counts = counts_of(rates, sizes)
    start = binomial.as_normal(counts)
    design = design_of(formula, layout, start.y, start.psi, levels=True, shrink=shrink, clusters=clusters)
    in_grid = binomial.Counts(*(layout.grid(column, 0).ravel() for column in counts))
    panel, mode, converged = averaging.match_counts(in_grid, design.panel, design.prior)
    found = averaging.average(panel, design.prior, mode)

    logit = found.paths.whole
    others = Normal(*(layout.rows(part.reshape(panel.y.shape)) for part in averaging.cavity(panel, logit)))
    centre = Normal(layout.rows(logit.estimate), layout.diagonals(logit.error))
    grid = binomial.LogitGrid.around(centre, others.variance, 101)
    grid = grid.reweighted(counts.log_likelihood(grid.logit) + others.log_density(grid.logit))[0]
    if area_size is None:
        rate, limits = binomial.of_population(grid)
    else:
        households = None if size is None else read_sizes(layout.table, size, rates)
        rate, limits = of_finite_areas(grid, rates, sizes, *population_of(layout.table, area_size, sizes, households))

    # The rates are related as their logits are. What a finite area adds by chance is new each year.
    spread = np.minimum(grid.moments(special.expit(grid.logit)).variance, rate.variance)
    slope = layout.grid(np.sqrt(spread / centre.variance), 0)
    error = slope[:, :, None] * slope[:, None, :] * logit.error
    error[layout.area, layout.year, layout.year] = rate.variance

    whole = rates.whole
    mean = rate.mean
    interval = whole * np.minimum(limits[0], mean), whole * np.maximum(limits[1], mean)
    direct = {"estimate": whole * rates.share, "variance": whole**2 * mean * (1 - mean) / sizes}
    paths = PanelPrediction(whole * layout.grid(mean, 0), whole**2 * error)
    return PanelModel(
        method=f"Binomial Rao-Yu ({_METHODS['averaged']}{design.description}){_with(clusters)}",
        estimates=estimates_table(layout.index, whole * mean, whole**2 * rate.variance, interval, rates.sampled),
        direct=pd.DataFrame(direct, layout.index),
        _history=History(layout, paths, None, None, False),
        _rates=(pd.Series(sizes, layout.index, name="effective_size"), whole),
        _fitting=design.fitted(found.at_mode, "averaged"),
        _shared=besides_chance(_shared_errors(layout, panel, found), grid, rate),
        **_common_fields(layout, design, found, 1.0, binomial.quantile_residuals(counts, others), [], converged),
    )


def _shared_errors(layout: Layout, panel: Panel, found: averaging.AveragedPanel) -> SharedErrors:
    rows = layout.area * len(layout.times) + layout.year
    scale = 1 / np.sqrt(layout.diagonals(found.paths.whole.error))
    left_out_residuals = layout.rows(core.left_out_residuals(found.at_mode))
    return SharedErrors(partial(_shared_root, panel, found.at_mode, rows), scale, left_out_residuals=left_out_residuals)


def _shared_root(panel: Panel, fit: core.PanelFit, rows: Integers) -> Floats:
    return core.shared_root(panel, fit)[rows]


def _with(clusters: str | None) -> str:
    return " with cluster effects" if clusters else ""


def _common_fields(
    layout: Layout,
    design: PanelDesign,
    found: averaging.AveragedPanel,
    unit: float,
    standardised: Floats,
    notes: list[Finding],
    converged: bool,
) -> dict[str, Any]:
    panel = design.panel
    index = layout.index
    back = unit * design.to_original
    estimate = found.paths.whole.estimate
    sampled = ~np.isnan(layout.rows(panel.y))
    notes = [*notes, *([] if converged else [warn(caution("not-converged"))])]
    return {
        **noted([*notes, *([] if panel.has_rho else [remark("two-years")])]),
        "coefficients": coefficient_table(
            design.names, back @ found.at_mode.beta, (back @ found.at_mode.covariance * back).sum(axis=1)
        ),
        "variance_components": pd.Series(found.theta * [unit**2, unit**2, 1], ["area", "time", "rho"]),
        "random_effects": pd.Series(
            unit * layout.rows(estimate - panel.x @ found.at_mode.beta), index, name="random_effect"
        ),
        "shrinkage": pd.Series(layout.rows(found.paths.gamma), index, name="shrinkage"),
        "residuals": pd.Series(unit * layout.rows(panel.y - estimate), index, name="residual")[sampled],
        "standardised_residuals": pd.Series(standardised, index, name="standardised_residual")[sampled],
        "aic": None,
        "converged": converged,
    }
