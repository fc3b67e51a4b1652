"""Direct estimates: each area from its own households alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import special

from saelib._methods.core.unit_level import area_sums
from saelib._methods.results import Result, estimates_table
from saelib._tables.checks import Columns, Floats, Integers, require_choice
from saelib._tables.errors import SaeError, counted, listed, warn

LONELY_PSU_POLICIES = ("adjust", "remove", "fail")


@dataclass(frozen=True, repr=False, eq=False)
class Direct(Result):
    """A `Result` from the sample alone, whose ``mse`` is the sampling variance.

    Attributes
    ----------
    table : DataFrame
        A row per area, ready to join to covariates: for each response y the columns ``y``, ``var_y`` and ``n_y``
        (households that answered), and for each pair ``cov_y1_y2``. With `psu` or `strata`, an area of k PSUs has
        its variances raised by up to k/(k − 1): the usual formula understates them by that much, by half for two
        PSUs, and a model would believe it.
    covariances : DataFrame
        The sampling covariance ``cov_y1_y2`` of each pair, without that allowance.
    """

    table: pd.DataFrame
    covariances: pd.DataFrame


def direct(
    data: pd.DataFrame,
    y: str | Sequence[str],
    *,
    area: str,
    weight: str | None = None,
    psu: str | None = None,
    strata: str | None = None,
    lonely_psu: str = "adjust",
) -> Direct:
    r"""Estimate each area's mean and its sampling variance from household records.

    .. math:: y_i = \sum_j w_{ij} y_{ij} \Big/ \sum_j w_{ij}

    The variance is s²/n with no design; Σw(w−1)(y−ȳ)²/(Σw)² with weights alone, which ignores clustering; and the
    linearised variance of R's survey package with `psu` or `strata`. Where it cannot be measured (one household,
    one PSU, or identical answers) it is missing, never zero. Households with no response are counted in the notes
    and their PSUs stay in the design.

    Parameters
    ----------
    data, area
        A row per household, and the column of area codes.
    y
        A column, or a list of them, which adds their sampling covariances.
    weight, psu, strata
        Columns of expansion weights, primary sampling units (census blocks, numbered within strata) and strata.
    lonely_psu
        For a stratum with one PSU: "adjust" measures the PSU from the area's mean, which is cautious;
        "remove" counts no variance for it; "fail" refuses.
    """
    require_choice("lonely_psu", lonely_psu, LONELY_PSU_POLICIES)
    table = Columns.of_rows(data)
    responses = [y] if isinstance(y, str) else list(y)
    if not responses or len(set(responses)) < len(responses):
        raise SaeError("y must be a column name, or a list of different column names.")
    values = np.column_stack([table.numbers(name, allow_missing=True) for name in responses])
    w = np.ones(len(data)) if weight is None else table.positive(weight, "A survey weight")
    group, codes = table.groups(area)
    codes, m = codes.rename("area"), len(codes)

    answered = ~np.isnan(values)
    n, total_weight = area_sums(group, answered * 1.0, m), area_sums(group, answered * w[:, None], m)
    total_weight[n == 0] = np.nan
    mean = area_sums(group, np.nan_to_num(values) * w[:, None], m) / total_weight
    # Each household's contribution to the error of its area's mean.
    z = np.nan_to_num(w[:, None] * (values - mean[group]) / total_weight[group])

    notes: list[str] = []
    if designed := psu is not None or strata is not None:
        covariance, units, shortfall = _design_covariance(table, z, answered, group, (psu, strata, lonely_psu), notes)
    elif weight is not None:
        remedy = "This variance needs expansion weights. For rescaled weights, also give psu or strata."
        table.refuse(w < 1, weight, "is below 1", remedy)
        covariance, units, shortfall = _products(group, z * np.sqrt(1 - 1 / w)[:, None], m), n, _bessel(n)
    else:
        covariance, units, shortfall = _products(group, z * np.sqrt(_bessel(n))[group], m), n, np.ones_like(n)

    variance = np.einsum("iaa->ia", covariance).copy()
    unmeasured = (units < 2) | (variance <= (1e-9 * mean) ** 2)
    variance[unmeasured] = np.nan
    reach = special.stdtrit(np.maximum(units - 1, 1), 0.975) * np.sqrt(variance * shortfall)

    tables: dict[str, pd.DataFrame] = {}
    columns: dict[str, np.ndarray] = {}
    allowance = shortfall if designed else np.ones_like(n)
    for d, name in enumerate(responses):
        interval = mean[:, d] - reach[:, d], mean[:, d] + reach[:, d]
        tables[name] = estimates_table(codes, mean[:, d], variance[:, d], interval, n[:, d] > 0)
        columns |= {name: mean[:, d], f"var_{name}": (variance * allowance)[:, d], f"n_{name}": n[:, d].astype(int)}
        if silent := int((~answered[:, d]).sum()):
            where = listed(codes[np.unique(group[~answered[:, d]])])
            notes.append(warn(f"'{name}' is missing for {counted(silent, 'household')}, in area {where}."))
        if (flagged := unmeasured[:, d] & (n[:, d] > 0)).any():
            notes.append(
                warn(
                    f"The variance of '{name}' cannot be measured in area {listed(codes[flagged])} (one household, "
                    "one census block or identical answers), so it is missing. smooth_variances can supply one."
                )
            )
    pairs = {}
    for (a, first), (b, second) in combinations(enumerate(responses), 2):
        name = f"cov_{first}_{second}"
        pairs[name] = np.where(unmeasured[:, a] | unmeasured[:, b], np.nan, covariance[:, a, b])
        columns[name] = pairs[name] * np.sqrt(allowance[:, a] * allowance[:, b])
    estimates = tables[y] if isinstance(y, str) else pd.concat(tables, names=["response"])
    return Direct("Direct estimates", estimates, tuple(notes), pd.DataFrame(columns, codes), pd.DataFrame(pairs, codes))


def _bessel(n: Floats) -> Floats:
    return n / np.maximum(n - 1, 1)


def _products(group: Integers, z: Floats, groups: int) -> Floats:
    """The sum of z·z' within each group."""
    outer = (z[:, :, None] * z[:, None, :]).reshape(len(z), -1)
    return area_sums(group, outer, groups).reshape(groups, z.shape[1], z.shape[1])


def _crossed(first: Integers, second: Integers) -> tuple[Integers, Integers]:
    """Number the combinations that occur. Returns each row's number, and a row for each number."""
    _, example, number = np.unique(first * (second.max() + 1) + second, return_index=True, return_inverse=True)
    return number, example


def _design_covariance(
    table: Columns,
    z: Floats,
    answered: np.ndarray,
    group: Integers,
    design: tuple[str | None, str | None, str],
    notes: list[str],
) -> tuple[Floats, Floats, Floats]:
    """The sum over strata of n/(n−1)·Σ(t − t̄)², for the totals t of z in all n PSUs of the stratum.

    Also returns each area's number of PSUs, and the factor by which that few PSUs understate its variance.
    """
    psu, strata, lonely_psu = design
    m, rows = int(group.max()) + 1, np.arange(len(z))
    stratum, names = (rows * 0, pd.Index(["(all)"])) if strata is None else table.groups(strata)
    unit, example = _crossed(stratum, rows if psu is None else table.groups(psu)[0])
    size = np.bincount(stratum[example]).astype(float)
    if (lonely := size == 1).any():
        fault = f"Stratum {listed(names[lonely])} has a single PSU."
        if lonely_psu == "fail":
            raise SaeError(f"{fault} Merge it with a similar stratum, or set lonely_psu='adjust'.")
        policy = "measured from the area's mean" if lonely_psu == "adjust" else "counted as zero"
        notes.append(warn(f"{fault} Its variance was {policy}."))
    factor = np.where(lonely, lonely_psu == "adjust", _bessel(size))

    in_unit, unit_row = _crossed(group, unit)
    in_stratum, stratum_row = _crossed(group, stratum)
    unit_totals = area_sums(in_unit, z, len(unit_row)) * np.sqrt(factor[stratum[unit_row], None])
    centring = np.sqrt(factor * ~lonely / size)[stratum[stratum_row], None]
    stratum_totals = area_sums(in_stratum, z, len(stratum_row)) * centring
    covariance = _products(group[unit_row], unit_totals, m) - _products(group[stratum_row], stratum_totals, m)

    units = area_sums(group[unit_row], np.sign(area_sums(in_unit, answered * 1.0, len(unit_row))), m)
    allowed_for = np.bincount(group[unit_row], _bessel(size)[stratum[unit_row]]) / np.bincount(group[unit_row])
    return covariance, units, np.maximum(_bessel(units) / allowed_for[:, None], 1)
