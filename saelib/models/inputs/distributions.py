"""From a unit-level fit and its census to each area's distribution of spending."""

import numpy as np

from saelib.models.core.distributions import CELLS_TO_A_DEVIATION, Distributions, histograms, variance_of
from saelib.models.core.household_errors import Errors, measured_errors, measured_slopes, normal_errors
from saelib.models.core.intervals import Z_95, half_width
from saelib.models.core.transforms import Transform
from saelib.models.core.unit_level import area_sums, level_error
from saelib.models.inputs.units import Fitted, Units
from saelib.tables.checks import Floats


def distributions_of(
    units: Units, fitted: Fitted, transform: Transform, *, normal: bool, shrunk: bool
) -> Distributions:
    """The one pass over the census that needs the fit. The textbook's errors are `normal`."""
    fit = fitted.fit
    census = units.census
    areas = len(units.codes)
    own, of_areas = np.split(fit.beta, [fitted.x.shape[1]])
    deviation = fit.household_variance**0.5
    sampled = fitted.x @ own
    margin = 3 * deviation + np.ptp(sampled)
    grid = np.arange(
        sampled.min() - margin, sampled.max() + margin, max(deviation / CELLS_TO_A_DEVIATION, margin / 2000)
    )
    everyone = np.zeros((areas, len(grid)))
    x_total = np.zeros((areas, len(own)))
    for rows in census.parts():
        x = fitted.to_x(rows.x, rows.members)
        people = rows.households * rows.members
        everyone += histograms(x @ own, rows.area, people, grid, areas)
        x_total += area_sums(rows.area, x * people[:, None], areas)
    seen = histograms(sampled, units.area, units.members, grid, areas)

    x_mean = np.hstack([x_total / census.people[:, None], fitted.area_x])
    error = level_error(fit, x_mean, census.size, units.sampled_blocks, shrunk=shrunk)
    if normal:
        errors = normal_errors(fit)
        slope: Floats = np.ones(areas)
        slope_error: Floats = np.zeros(areas)
    else:
        errors, slope, slope_error = _scatter(units, fitted, transform, x_mean @ fit.beta, everyone, grid)
    filled = np.flatnonzero((everyone + seen).any(axis=0))
    room = 1 + int((filled[-1] - filled[0]) * np.clip((slope + 3 * slope_error).max() - 1, 0, 1) / 2)
    used = slice(max(filled[0] - room, 0), filled[-1] + room + 1)
    return Distributions(
        transform=transform,
        errors=errors,
        grid=grid[used],
        everyone=everyone[:, used],
        unseen=(everyone - seen)[:, used],
        level=fitted.area_x @ of_areas + fit.effect,
        level_error=error,
        shared=fit.shared_root(x_mean),
        households=census.people**2 / census.people_squared,
        widening=half_width(error, fit.g1_variance) / (Z_95 * np.sqrt(error)),
        own_slope=slope,
        own_slope_error=slope_error,
    )


def _scatter(
    units: Units, fitted: Fitted, transform: Transform, level: Floats, everyone: Floats, grid: Floats
) -> tuple[Errors, Floats, Floats]:
    """The households' errors, and each area's own slope with its standard error."""
    fit = fitted.fit
    weight = units.people_weight
    residual = fitted.residuals(transform.forward(units.y), units.area)
    predicted = fitted.x @ fit.beta[: fitted.x.shape[1]]
    centred = predicted - (area_sums(units.area, weight * predicted, len(level)) / np.maximum(fit.n, 1))[units.area]
    spread = np.sqrt(variance_of(everyone, grid))
    slope, slope_error = measured_slopes(fit, residual, centred, weight, units.area, level, spread)
    by_slope = (slope - 1)[units.area] * centred
    squares = by_slope**2 + (slope_error[units.area] * centred) ** 2
    explained = min(float(np.average(squares, weights=weight)), fit.household_variance / 2)
    errors = measured_errors(fit, residual - by_slope, weight, units.area, units.sampled_blocks, level, explained)
    return errors, slope, slope_error
