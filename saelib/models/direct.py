"""Direct estimates: each area from its own households alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from saelib.messages.errors import SaeError
from saelib.messages.findings import Finding, caution, warn
from saelib.messages.languages import Message, translatable
from saelib.models.core.intervals import rate_interval
from saelib.models.core.unit_level import area_sums
from saelib.models.results import Result, estimates_table, noted
from saelib.tables.checks import Columns, Floats, Integers, require_choice
from saelib.tables.codes import crossed
from saelib.tables.column_names import covariance_column, size_column, variance_column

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
    support : DataFrame
        Indexed like ``estimates``, what each variance rests on, for `pool_variances`: the number of equally weighted
        ``blocks`` (or households) that the sample is worth, its ``degrees`` of freedom, and the ``shortfall``, the
        factor by which ``mse`` is too small on average.
    """

    table: pd.DataFrame
    covariances: pd.DataFrame
    support: pd.DataFrame | None = None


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
    and their PSUs stay in the design. The interval's degrees of freedom are the area's PSUs less its strata.
    A column of 0 and 1 gets Korn and Graubard's interval, which stays between 0 and 1.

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
    w = np.ones(len(data)) if weight is None else table.positive(weight, Message("A survey weight"))
    group, codes = table.groups(area)
    m = len(codes)
    codes = codes.rename("area")

    answered = ~np.isnan(values)
    n = area_sums(group, answered * 1.0, m)
    total_weight = area_sums(group, answered * w[:, None], m)
    total_weight[n == 0] = np.nan
    mean = area_sums(group, np.nan_to_num(values) * w[:, None], m) / total_weight
    # Each household's contribution to the error of its area's mean.
    z = np.nan_to_num(w[:, None] * (values - mean[group]) / total_weight[group])

    shares = np.nan_to_num(answered * w[:, None] / total_weight[group])

    notes: list[Finding] = []
    if designed := psu is not None or strata is not None:
        design = _Design.of(table, group, psu, strata, lonely_psu, notes)
        covariance = design.covariance(z)
        units, degrees, shortfall = design.counts(answered)
        squares, expected = design.expectation(shares)
    else:
        units = n
        degrees = n - 1
        squares = area_sums(group, shares**2, m)
        expected = squares - 2 * area_sums(group, shares**3, m) + squares**2
        if weight is not None:
            remedy = translatable(
                "This variance needs expansion weights. For rescaled weights, also give psu or strata."
            )
            table.refuse(w < 1, weight, "is below 1", remedy)
            covariance = _products(group, z * np.sqrt(1 - 1 / w)[:, None], m)
            shortfall = _bessel(n)
        else:
            covariance = _products(group, z * np.sqrt(_bessel(n))[group], m)
            shortfall = np.ones_like(n)
            expected *= _bessel(n)

    variance = np.einsum("iaa->ia", covariance).copy()
    unmeasured = (units < 2) | (variance <= (1e-9 * mean) ** 2)
    variance[unmeasured] = np.nan
    degrees = np.maximum(degrees, 1)
    margin = special.stdtrit(degrees, 0.975) * np.sqrt(variance * shortfall)
    support = {
        "blocks": 1 / np.where(n > 0, squares, np.nan),
        "degrees": np.where(unmeasured, np.nan, degrees),
        "shortfall": squares / np.where(unmeasured | (expected <= 0), np.nan, expected),
    }

    tables: dict[str, pd.DataFrame] = {}
    supports: dict[str, pd.DataFrame] = {}
    columns: dict[str, np.ndarray] = {}
    allowance = shortfall if designed else np.ones_like(n)
    for d, name in enumerate(responses):
        interval = mean[:, d] - margin[:, d], mean[:, d] + margin[:, d]
        if set(np.unique(values[answered[:, d], d])) == {0, 1}:
            unbiased = (variance * shortfall)[:, d]
            blocks = support["blocks"][:, d]
            interval = _of_a_rate(mean[:, d], unbiased, n[:, d], degrees[:, d], blocks)
        tables[name] = estimates_table(codes, mean[:, d], variance[:, d], interval, n[:, d] > 0)
        supports[name] = pd.DataFrame({key: values[:, d] for key, values in support.items()}, codes)
        columns |= {
            name: mean[:, d],
            variance_column(name): (variance * allowance)[:, d],
            size_column(name): n[:, d].astype(int),
        }
        if silent := int((~answered[:, d]).sum()):
            where = codes[np.unique(group[~answered[:, d]])]
            notes.append(warn(caution("no-answer", where, response=name, count=silent)))
        if (flagged := unmeasured[:, d] & (n[:, d] > 0)).any():
            notes.append(warn(caution("variance-unmeasured", codes[flagged], response=name)))
    pairs = {}
    for (a, first), (b, second) in combinations(enumerate(responses), 2):
        name = covariance_column(first, second)
        pairs[name] = np.where(unmeasured[:, a] | unmeasured[:, b], np.nan, covariance[:, a, b])
        columns[name] = pairs[name] * np.sqrt(allowance[:, a] * allowance[:, b])
    estimates, rests_on = (t[y] if isinstance(y, str) else pd.concat(t, names=["response"]) for t in (tables, supports))
    joinable = pd.DataFrame(columns, codes)
    covariances = pd.DataFrame(pairs, codes)
    return Direct(
        "Direct estimates", estimates, table=joinable, covariances=covariances, support=rests_on, **noted(notes)
    )


def _of_a_rate(rate: Floats, variance: Floats, n: Floats, degrees: Floats, blocks: Floats) -> tuple[Floats, Floats]:
    """With no variance to go by, each block counts as one household, which is the worst case."""
    few_degrees = (special.stdtrit(np.maximum(n - 1, 1), 0.975) / special.stdtrit(degrees, 0.975)) ** 2
    size = np.minimum(rate * (1 - rate) / variance * few_degrees, n)
    return rate_interval(rate, np.where(np.isnan(variance), blocks, size))


def _bessel(n: Floats) -> Floats:
    return n / np.maximum(n - 1, 1)


def _products(group: Integers, z: Floats, groups: int) -> Floats:
    """The sum of z·z' within each group."""
    outer = (z[:, :, None] * z[:, None, :]).reshape(len(z), -1)
    return area_sums(group, outer, groups).reshape(groups, z.shape[1], z.shape[1])


class _Design(NamedTuple):
    """A *unit* is the part of a PSU in one area, and a *layer* the part of a stratum in one area.

    Each household has a `unit`, each unit a `layer`, and each layer an `area`. A layer also has its whole stratum's
    number of PSUs, `size`, and `factor`: n/(n − 1), or what the policy gives a lonely PSU.
    """

    unit: Integers
    layer: Integers
    area: Integers
    size: Floats
    factor: Floats

    @classmethod
    def of(
        cls, table: Columns, group: Integers, psu: str | None, strata: str | None, lonely_psu: str, notes: list[Finding]
    ) -> "_Design":
        rows = np.arange(len(group))
        stratum, names = (rows * 0, pd.Index(["(all)"])) if strata is None else table.groups(strata)
        whole_psu, example = crossed(stratum, rows if psu is None else table.groups(psu)[0])
        size = np.bincount(stratum[example]).astype(float)
        if (lonely := size == 1).any():
            if lonely_psu == "fail":
                raise SaeError(
                    "Stratum {names} has a single PSU. Merge it with a similar stratum, or set lonely_psu='adjust'.",
                    names=names[lonely],
                )
            notes.append(warn(caution(f"lonely-psu-{lonely_psu}", strata=names[lonely])))
        factor = np.where(lonely, lonely_psu == "adjust", _bessel(size))
        unit, unit_row = crossed(group, whole_psu)
        layer, layer_row = crossed(group, stratum)
        return cls(unit, layer[unit_row], group[layer_row], size[stratum[layer_row]], factor[stratum[layer_row]])

    @property
    def _centring(self) -> Floats:
        return self.factor * (self.size > 1) / self.size

    def _by_unit(self, values: Floats) -> Floats:
        return area_sums(self.unit, values, len(self.layer))

    def _by_layer(self, values: Floats) -> Floats:
        return area_sums(self.layer, values, len(self.area))

    def _by_area(self, values: Floats) -> Floats:
        return area_sums(self.area, values, int(self.area.max()) + 1)

    def covariance(self, z: Floats) -> Floats:
        """The sum over strata of n/(n−1)·Σ(t − t̄)², for the totals t of z in all n PSUs of the stratum."""
        totals = self._by_unit(z)
        m = int(self.area.max()) + 1
        squares = _products(self.area[self.layer], totals * np.sqrt(self.factor)[self.layer, None], m)
        return squares - _products(self.area, self._by_layer(totals) * np.sqrt(self._centring)[:, None], m)

    def counts(self, answered: np.ndarray) -> tuple[Floats, Floats, Floats]:
        """Each area's PSUs, its PSUs less its strata, and the factor by which so few PSUs understate its variance."""
        in_layer = self._by_layer(np.sign(self._by_unit(answered * 1.0)))
        units = self._by_area(in_layer)
        present = np.bincount(self.layer)
        allowed_for = self._by_area(present * _bessel(self.size)) / self._by_area(present * 1.0)
        return units, units - self._by_area(np.sign(in_layer)), np.maximum(_bessel(units) / allowed_for[:, None], 1)

    def expectation(self, shares: Floats) -> tuple[Floats, Floats]:
        """The true variance, and the mean of `covariance`, were PSU means independent with a variance of 1.

        `shares` are the households' shares of their area's weight. Uneven ones make the formula fall further short.
        """
        a = self._by_unit(shares)
        first, second, third = (self._by_layer(a**power) for power in (1, 2, 3))
        squares = self._by_area(second)
        of_units = second - 2 * third + second * squares[self.area]
        of_layer = second - 2 * first * second + first**2 * squares[self.area]
        return squares, self._by_area(self.factor[:, None] * of_units - self._centring[:, None] * of_layer)
