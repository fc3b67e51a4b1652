"""Replace sampling variances that cannot be believed."""

import numpy as np
import pandas as pd
from scipy import optimize

from saelib.messages.errors import SaeError
from saelib.tables.checks import Columns, Floats, Mask, require_choice, unusable_variances
from saelib.tables.formulas import dependent_columns

REPLACEMENTS = ("unusable", "doubtful", "all")
DOUBTFUL_SHARE = 0.01


def smooth_variances(
    data: pd.DataFrame,
    response: str,
    *,
    variance: str,
    area: str | None = None,
    size: str | None = None,
    replace: str = "unusable",
) -> pd.Series:
    r"""Predict sampling variances from those of the other areas, by a generalised variance function.

    .. math:: E(\psi_i) = e^{a}\, y_i^{\,b}\, n_i^{\,c}

    It is fitted as a gamma regression, which a few tiny variances do not drag down. The term in y is left out if
    an estimate is zero or negative, and each term needs five usable areas.

    Parameters
    ----------
    data, response, variance, area
        A row per area, and its columns of direct estimates, variances and codes.
    size
        The column of sample sizes. Give it if you can: an area with no variance usually has a small sample, and
        otherwise it gets the variance of a typical one.
    replace
        "unusable": those that are missing or zero up to rounding. "doubtful": also those under a hundredth of
        the prediction, which two census blocks can give by chance. "all": every one.

    Returns
    -------
    Series
        The variances with the index of `data`, missing for non-sampled areas.
    """
    require_choice("replace", replace, REPLACEMENTS)
    table = Columns.of_areas(data, area)
    y = table.numbers(response, allow_missing=True)
    psi = table.numbers(variance, allow_missing=True)
    sampled = ~np.isnan(y)
    replaced = unusable_variances(y, psi)
    table.refuse(sampled & (psi < 0), variance, "is negative", "A variance cannot be; check the column.")
    usable = sampled & ~replaced
    if usable.sum() < 3:
        raise SaeError(
            "Column '{variance}' has fewer than three usable variances, too few to smooth the rest.", variance=variance
        )

    terms = [np.ones(len(y))]
    if size is not None:
        n = table.numbers(size, allow_missing=True)
        table.refuse(sampled & ~(n > 0), size, "is missing or zero beside a direct estimate", "Fill it in.")
        terms.append(np.log(np.where(sampled, n, 1)))
    if (y[sampled] > 0).all():
        terms.append(np.log(np.where(sampled, y / np.nanmedian(y), 1)))
    x = np.column_stack(terms[: 1 + usable.sum() // 5])
    predicted = _gamma_regression(np.delete(x, dependent_columns(x[usable]), axis=1), psi, usable)

    if replace != "unusable":
        replaced = replaced | (sampled if replace == "all" else psi < DOUBTFUL_SHARE * predicted)
    return pd.Series(np.where(sampled, np.where(replaced, predicted, psi), np.nan), data.index, name=variance)


def _gamma_regression(x: Floats, psi: Floats, usable: Mask) -> Floats:
    """Minimise Σ(ψ/μ + log μ), with log μ = x'b. statsmodels gives the same, but takes seconds to import."""
    unit = psi[usable].mean()
    rows = x[usable]
    scaled = psi[usable] / unit

    def ratio(b: Floats) -> Floats:
        return scaled * np.exp(-rows @ b)

    def slope(b: Floats) -> Floats:
        return rows.T @ (1 - ratio(b))

    def curvature(b: Floats) -> Floats:
        return (rows.T * ratio(b)) @ rows

    start = np.zeros(x.shape[1])
    b = optimize.minimize(
        lambda b: (ratio(b) + rows @ b).sum(), start, method="trust-exact", jac=slope, hess=curvature
    ).x
    return unit * np.exp(x @ optimize.root(slope, b, jac=curvature, tol=1e-13).x)  # to full precision
