"""Checks on covariates and on fitted models."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from saelib.messages.errors import SaeError
from saelib.messages.languages import Message
from saelib.models.results import Model
from saelib.tables.checks import Columns, Floats, names_of
from saelib.tables.formulas import standardising_map


class HypothesisTest(NamedTuple):
    """A test's ``name``, ``statistic`` and ``p_value``. A small p-value is evidence against the assumption."""

    name: str
    statistic: float
    p_value: float


def correlations(data: pd.DataFrame, response: str, columns: Sequence[str]) -> pd.DataFrame:
    """Pearson's ``correlation`` of each column with the response, and its ``p_value``, over rows with a response."""
    table = Columns.of_rows(data)
    y = table.numbers(response, allow_missing=True)
    answered = Columns.of_rows(data[~np.isnan(y)])
    found = []
    for name in names_of(columns):
        pair = np.array([answered.numbers(response), answered.numbers(name)])
        if pair.shape[1] < 3 or np.ptp(pair, axis=1).min() == 0:
            raise SaeError(
                "A correlation of '{response}' with '{name}' needs three rows, and neither constant.",
                response=response,
                name=name,
            )
        found.append(np.corrcoef(pair)[0, 1])
    r = np.array(found)
    p_value = special.betainc((len(answered.frame) - 2) / 2, 1 / 2, np.maximum(1 - r**2, 0))
    return pd.DataFrame({"correlation": r, "p_value": p_value}, index=names_of(columns))


def _correlation_matrix(frame: pd.DataFrame) -> Floats:
    table = Columns.of_rows(frame)
    x = np.column_stack([np.ones(len(frame)), *(table.numbers(name) for name in frame.columns)])
    standardising_map(x, ["Intercept", *frame.columns], "row")  # refuses constant and collinear columns
    return np.atleast_2d(np.corrcoef(x[:, 1:].T)) if frame.shape[1] else np.empty((0, 0))


def vif(frame: pd.DataFrame) -> pd.Series:
    """The variance inflation factor of each column, 1/(1 − R²) on the others. Above 10 is the usual alarm."""
    return pd.Series(np.diag(np.linalg.inv(_correlation_matrix(frame))), frame.columns, name="vif")


def kmo(frame: pd.DataFrame) -> float:
    """The Kaiser-Meyer-Olkin measure, from 0 to 1, of how much of the columns' correlation is shared by all."""
    correlation = _correlation_matrix(frame)
    if len(correlation) < 2:
        raise SaeError("The KMO measure needs at least two columns.")
    precision = np.linalg.inv(correlation)
    partial = precision / np.sqrt(np.outer(np.diag(precision), np.diag(precision)))
    pairs = np.triu_indices(len(correlation), 1)
    shared = (correlation[pairs] ** 2).sum()
    return float(shared / (shared + (partial[pairs] ** 2).sum()))


def _test_values(values: ArrayLike, least: int) -> Floats:
    if np.ndim(values) != 1:
        raise SaeError("A test of normality takes one column of values.")
    array = Columns.of_rows(pd.DataFrame({"values": values}), Message("the test")).numbers("values")
    if getattr(values, "name", None) == "random_effect":
        array = array[np.abs(array) > 1e-7 * np.abs(array).max()]  # an area with no sample has no effect to test
    if len(array) < least or np.ptp(array) == 0:
        raise SaeError("This test of normality needs at least {least} values, not all equal.", least=least)
    return array


def anderson_darling(values: ArrayLike) -> HypothesisTest:
    """Test normality, with the mean and variance estimated from the values. It is keenest in the tails.

    Of a model's ``random_effects``, the zeros of areas with no sample are left out.
    """
    array = np.sort(_test_values(values, 8))
    n = len(array)
    z = (array - array.mean()) / array.std(ddof=1)
    # Logs are taken inside the normal distribution function, so that a far outlier stays finite.
    statistic = -n - np.mean((2 * np.arange(1, n + 1) - 1) * (special.log_ndtr(z) + special.log_ndtr(-z[::-1])))
    # The p-value is D'Agostino and Stephens's (1986, table 4.9), whose last curve holds only so far.
    a = min(statistic * (1 + 0.75 / n + 2.25 / n**2), 10)
    if a < 0.34:
        curve = (-13.436, 101.14, -223.73) if a < 0.2 else (-8.318, 42.796, -59.938)
    else:
        curve = (0.9177, -4.279, -1.38) if a < 0.6 else (1.2937, -5.709, 0.0186)
    tail = np.exp(np.polyval(curve[::-1], a))
    return HypothesisTest("Anderson-Darling", float(statistic), float(1 - tail if a < 0.34 else tail))


def kolmogorov_smirnov(values: ArrayLike) -> HypothesisTest:
    """Test normality. The p-value is Lilliefors's, for an estimated mean and variance."""
    from statsmodels.stats.diagnostic import lilliefors

    return HypothesisTest("Kolmogorov-Smirnov", *map(float, lilliefors(_test_values(values, 5), pvalmethod="approx")))


def brown_test(model: Model) -> HypothesisTest:
    r"""Test whether model and direct estimates differ by more than their errors allow (Brown and others 2001).

    .. math:: W = \sum_i \frac{(y_i - \hat\theta_i)^2}{\psi_i + \mathrm{MSE}_i} \sim \chi^2_m

    The two are positively correlated, so the test is lenient: failing it is serious, and passing proves little.
    """
    if not isinstance(model, Model):
        raise SaeError("brown_test needs a fitted model, such as the result of fay_herriot.")
    measured = model.direct.variance > 0
    direct = model.direct[measured]
    estimates = model.estimates[measured]
    statistic = float(((direct.estimate - estimates.estimate) ** 2 / (direct.variance + estimates.mse)).sum())
    return HypothesisTest("Brown's goodness of fit", statistic, float(special.chdtrc(len(direct), statistic)))
