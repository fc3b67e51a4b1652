"""The spatial Fay-Herriot estimator, and Moran's test of whether it is needed."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias, TypeGuard

import numpy as np
import pandas as pd
from scipy import sparse, special

from saelib.messages.errors import SaeError
from saelib.messages.findings import Finding, caution, warn
from saelib.messages.languages import Message
from saelib.models.choosing.diagnostics import HypothesisTest
from saelib.models.core import area_level
from saelib.models.core.intervals import half_width
from saelib.models.core.spatial import MAX_RHO, fit_spatial, predict_spatial
from saelib.models.inputs import areas as shared
from saelib.models.results import Model, noted
from saelib.tables.boundaries import match_areas, touching
from saelib.tables.checks import Columns
from saelib.tables.codes import code_keys, positions, require_match

MAX_SPATIAL_AREAS = 3000
Neighbours: TypeAlias = pd.DataFrame | Iterable[tuple[Any, Any]] | Mapping[str, Any]


def spatial_fay_herriot(
    formula: str,
    data: pd.DataFrame,
    *,
    variance: str,
    area: str,
    neighbours: Neighbours,
    transform: str | None = None,
    shrink: bool = False,
) -> Model:
    r"""Fay-Herriot in which neighbouring areas have correlated effects, by REML, with analytic MSE.

    .. math:: v = \rho W v + u, \qquad u \sim N(0, \sigma^2 I)

    Each row of W gives an area's neighbours equal shares. An island has none, and borrows from the regression alone.
    Time grows with the cube of the areas, so more than 3,000 are refused.

    Parameters
    ----------
    formula, data, variance, area, transform, shrink
        As in `fay_herriot`.
    neighbours
        Pairs of area codes (a list, or a table with two columns), each given once or both ways round; or GeoJSON
        from `read_boundaries`, where areas that touch are neighbours.
    """
    table = Columns.of_areas(data, area)
    if len(data) > MAX_SPATIAL_AREAS:
        raise SaeError(
            "The spatial model takes at most {most:,} areas. Fit one province at a time.", most=MAX_SPATIAL_AREAS
        )
    prepared = shared.area_data(formula, table, variance, transform, shrink)
    prepared.require_spare_areas(3, Message("The spatial model"))
    w = _weights(table.labels, neighbours, strict=True).toarray()
    notes = _unmatched_polygons(table.labels, neighbours)
    if (islands := w.sum(axis=1) == 0).any():
        notes.append(warn(caution("no-neighbour", table.labels[islands])))

    ordinary = area_level.fit_model(prepared.sample, "reml")
    unit = float(np.sqrt(np.median(1 / ordinary.weight)))
    areas = prepared.areas.in_units_of(unit)
    fit, converged = fit_spatial(areas, w, max(ordinary.sigma2 / unit**2, 0.01))
    estimate, gamma, mse, mse_variance = predict_spatial(areas, w, fit)
    if flat := fit.sigma2 < 1e-8:
        notes.append(warn(caution("zero-variance-spatial", response=prepared.response)))
    elif abs(fit.rho) > MAX_RHO - 1e-6:
        notes.append(warn(caution("rho-at-limit", limit=MAX_RHO)))
    if not converged:
        notes.append(warn(caution("not-converged")))

    standardised = (areas.y - areas.x @ fit.beta) / np.sqrt(max(fit.sigma2, 0) * np.diag(fit.shape) + areas.psi)
    log_likelihood = fit.full_log_likelihood - areas.sampled.sum() * np.log(unit)
    return Model(
        method=f"Spatial Fay-Herriot (REML{prepared.description})",
        estimates=prepared.estimates(unit * estimate, unit**2 * mse, unit * half_width(mse, mse_variance)),
        **noted(notes),
        coefficients=prepared.coefficients(unit * fit.beta, unit**2 * fit.covariance),
        variance_components=pd.Series([0.0, 0.0] if flat else [unit**2 * fit.sigma2, fit.rho], ["area", "rho"]),
        aic=None if shrink else float(-2 * log_likelihood + 2 * (len(fit.beta) + 2)),
        converged=converged,
        _fitting=prepared.fitting("reml"),
        **prepared.diagnostics(unit * fit.beta, unit * estimate, gamma, standardised),
    )


def morans_i(values: pd.Series, neighbours: Neighbours) -> HypothesisTest:
    """Test whether neighbours are more alike than chance would make them.

    Give it a model's ``standardised_residuals``, indexed by area, and neighbours as for `spatial_fay_herriot`.
    Areas without a value or a neighbour are left out. The p-value is one-sided, from Cliff and Ord's normal
    approximation; a small one says that the spatial model is worth trying.
    """
    if not isinstance(values, pd.Series) or values.index.nlevels > 1:
        raise SaeError("Give Moran's I a Series indexed by area code, for one response.")
    values = values.dropna()
    w = _weights(values.index, neighbours, strict=False)
    linked = w.sum(axis=1) > 0
    w = w[linked][:, linked]
    z = values.to_numpy(dtype=float)[linked]
    n = len(z)
    if n < 4 or np.ptp(z) == 0:
        raise SaeError("Moran's I needs at least four areas with a neighbour, and values that differ.")
    z = z - z.mean()
    statistic = z @ (w @ z) / (z @ z)
    expected = -1 / (n - 1)
    s1 = (w + w.T).power(2).sum() / 2
    s2 = ((w.sum(axis=0) + w.sum(axis=1)) ** 2).sum()
    spread = (n**2 * s1 - n * s2 + 3 * n**2) / ((n**2 - 1) * n**2) - expected**2
    p_value = special.ndtr((expected - statistic) / np.sqrt(spread)) if spread > 1e-12 else 1.0
    return HypothesisTest("Moran's I", float(statistic), float(p_value))


def _is_geojson(neighbours: Neighbours) -> TypeGuard[Mapping[str, Any]]:
    return isinstance(neighbours, Mapping) and "features" in neighbours


def _unmatched_polygons(areas: pd.Index, neighbours: Neighbours) -> list[Finding]:
    if not _is_geojson(neighbours):
        return []
    matched = match_areas([neighbours], areas)
    undrawn = areas[positions(areas, matched.shapes) < 0]
    return [warn(caution("no-polygon-to-borrow-by", undrawn, spare=matched.spare))] if len(undrawn) else []


def _weights(areas: pd.Index, neighbours: Neighbours, *, strict: bool) -> sparse.csr_array:
    """The row-standardised neighbour matrix. Unless `strict`, pairs that name other areas are passed over."""
    if _is_geojson(neighbours):
        shapes = match_areas([neighbours], areas).shapes
        neighbours = touching({key: shapes[key] for key in code_keys(areas) if key in shapes})
    rows = neighbours.to_numpy(dtype=object) if isinstance(neighbours, pd.DataFrame) else neighbours
    pairs = np.array(list(rows) if isinstance(rows, Iterable) else [rows], dtype=object)
    if pairs.size and (pairs.ndim != 2 or pairs.shape[1] != 2):
        raise SaeError("Give neighbours as pairs of area codes, or as boundaries from read_boundaries.")
    if strict:
        require_match(pd.Index(pairs.ravel()).unique(), areas, Message("the neighbours"), Message("the data"))
    ends = positions(pairs.ravel(), areas).reshape(-1, 2)
    ends = ends[(ends >= 0).all(axis=1) & (ends[:, 0] != ends[:, 1])]
    if not len(ends):
        raise SaeError("No two of these areas are neighbours. Check that the neighbours use the same codes.")
    first, second = np.unique(np.vstack([ends, ends[:, ::-1]]), axis=0).T
    return sparse.csr_array((1 / np.bincount(first)[first], (first, second)), shape=(len(areas), len(areas)))
