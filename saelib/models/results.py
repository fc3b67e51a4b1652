"""What estimators return: immutable, labelled, and of one shape."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from html import escape
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from saelib.messages.findings import Finding, caution, worded
from saelib.models.core.bayes import Prior
from saelib.models.core.shared_errors import SharedErrors
from saelib.models.core.shrinkage import Slopes
from saelib.tables.checks import Floats, Mask

RELIABILITY_CLASSES = ("reliable", "use with caution", "unreliable", "unknown")
RELIABILITY_LIMITS = (25, 50)
_RELIABILITY = pd.CategoricalDtype(RELIABILITY_CLASSES, ordered=True)


@dataclass(frozen=True, repr=False, eq=False)
class ImmutableRecord:
    """A record that hands out copies of its tables, so that editing one leaves the record as it was."""

    _findings: tuple[Finding, ...] = field(default=(), kw_only=True)

    def __getattribute__(self, name: str) -> Any:
        value = super().__getattribute__(name)
        return value.copy(deep=False) if isinstance(value, pd.DataFrame | pd.Series) else value

    def _summary(self) -> list[str | pd.DataFrame]:
        raise NotImplementedError

    def __repr__(self) -> str:
        parts = self._summary()
        return "\n\n".join(part if isinstance(part, str) else part.to_string(float_format=plain) for part in parts)

    def _repr_html_(self) -> str:
        return "".join(
            f"<p>{escape(part)}</p>" if isinstance(part, str) else part.to_html(float_format=plain, border=0)
            for part in self._summary()
        )


def noted(findings: Iterable[Finding]) -> dict[str, Any]:
    """The arguments that give a record these findings, and their wording as its ``notes``."""
    by_wording = {worded(found): found for found in findings}
    return {"notes": tuple(by_wording), "_findings": tuple(by_wording.values())}


def findings_of(record: object) -> list[Finding]:
    """What lies behind a record's notes. One that a user made may have notes and nothing more."""
    known = {worded(found): found for found in record._findings} if isinstance(record, ImmutableRecord) else {}
    return [known.get(note) or caution("text", text=note) for note in getattr(record, "notes", ())]


def significant(value: float | np.floating) -> float:
    """Rounded to four digits, to show as evidence."""
    return float(f"{value:.4g}")


def plain(value: float) -> str:
    """Four significant digits or the whole number, with thousands marked and no exponent."""
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    return np.format_float_positional(round(value, 12) + 0.0, precision=4, fractional=False, trim="-")


@dataclass(frozen=True, repr=False, eq=False)
class Result(ImmutableRecord):
    """Estimates for every area.

    Attributes
    ----------
    method : str
        What was done, in a few words.
    estimates : DataFrame
        Indexed by area, or by response and then area. The columns are ``estimate``, ``mse``, ``rse`` (percent),
        ``lower`` and ``upper`` (95%), ``sampled`` and ``reliability``. Reliability follows BPS: "reliable" up to an
        RSE of 25%, "use with caution" up to 50%, "unreliable" above, and "unknown" where there is no RSE.
    notes : tuple of str
        Everything that the estimator warned of.
    """

    method: str
    estimates: pd.DataFrame
    notes: tuple[str, ...]
    _adjusted_from: "Result | None" = field(default=None, kw_only=True)

    def _summary(self) -> list[str | pd.DataFrame]:
        table = self.estimates
        classes = ", ".join(f"{n:,} {name}" for name, n in table.reliability.value_counts(sort=False).items() if n)
        heading = f"{self.method}: {len(table):,} estimates, {(~table.sampled).sum():,} with no sample ({classes})."
        return [heading, *(f"Note: {note}" for note in self.notes), *self._details()]

    def _details(self) -> list[str | pd.DataFrame]:
        return ["The first rows of .estimates:", self.estimates.head()]


class Fitting(NamedTuple):
    """How a model was fitted: the `method` of σ², and whether its slopes were `shrunk`, and any on ranks.

    Of a fit by the adjusted likelihood, `zero_by` has the other methods that give σ² as zero. A unit-level fit moved
    every area's level by its `calibration`. If effects vary by size, the smallest area's standard deviation is
    `size_ratio` times the largest's.
    """

    method: str | None = None
    shrunk: bool = False
    ranked: bool = False
    zero_by: tuple[str, ...] = ()
    slopes: Slopes | None = None
    prior: Prior | None = None
    calibration: float = 0.0
    size_ratio: float | None = None


@dataclass(frozen=True, repr=False, eq=False)
class Model(Result):
    """A `Result` from a model. Everything but ``estimates`` and ``direct`` is on the scale that was modelled.

    Attributes
    ----------
    coefficients : DataFrame
        ``estimate``, ``std_error``, ``statistic`` and ``p_value`` (normal, two-sided), from ``Intercept`` on.
        Where the method says "on ranks", a slope is for the covariate's normal score.
    variance_components : Series
        ``area``, and ``unit``, ``cluster`` or ``rho`` where the model has one.
    random_effects : Series
        The predicted departure of each area from the regression.
    shrinkage : Series
        γ, the weight left on the area's own sample: 0 for an area with none.
    residuals : Series
        Observed minus predicted, for each sampled area or household.
    standardised_residuals : Series
        Residuals divided by their standard deviation under the model. These are the ones to test for normality.
    direct : DataFrame
        The ``estimate`` and ``variance`` that the sample alone gives.
    aic : float or None
        From the normal likelihood, counting each variance as a parameter. Do not compare it across transforms.
    converged : bool
    """

    coefficients: pd.DataFrame
    variance_components: pd.Series
    random_effects: pd.Series
    shrinkage: pd.Series
    residuals: pd.Series
    standardised_residuals: pd.Series
    direct: pd.DataFrame
    aic: float | None
    converged: bool
    _fitting: Fitting = field(default=Fitting(), kw_only=True)
    _shared: SharedErrors | None = field(default=None, kw_only=True)

    def _details(self) -> list[str | pd.DataFrame]:
        aic = [] if self.aic is None else [f"AIC {self.aic:,.2f}"]
        return [self.coefficients, self.variance_components.to_frame("variance component"), *aic]


def fitting_of(model: Model) -> Fitting:
    return model._fitting


def shared_errors_of(result: Result) -> SharedErrors | None:
    return result._shared if isinstance(result, Model) else None


def adjusted(result: Result, method: str, estimates: pd.DataFrame, findings: Iterable[Finding] = ()) -> Result:
    """New estimates that were made from `result`, as by benchmarking. `unadjusted` gives that back."""
    return Result(method, estimates, **noted(findings), _adjusted_from=result)


def unadjusted(result: Result) -> Result:
    """As it was before any benchmarking."""
    return result if result._adjusted_from is None else unadjusted(result._adjusted_from)


@dataclass(frozen=True, repr=False, eq=False)
class RateModel(Model):
    """A `Model` of a rate. The variances in ``direct`` are those that the samples have at the estimated rates.

    Attributes
    ----------
    effective_sizes : Series
        The number of independent households that each area's sample is worth.
    whole : int
        The top of the range: 100 for rates in percent, and 1 for shares.
    """

    effective_sizes: pd.Series
    whole: int


@lru_cache(maxsize=256)
def _index(*names: str) -> pd.Index:
    return pd.Index(names)


def labels(*names: str) -> pd.Index:
    """An index of these names. Making one from text takes pandas as long as a small fit, so they are kept."""
    return _index(*names).view()


def estimates_table(
    index: pd.Index, estimate: Floats, mse: Floats, interval: tuple[Floats, Floats], sampled: Mask
) -> pd.DataFrame:
    rse = 100 * np.sqrt(mse) / np.where(estimate == 0, np.nan, np.abs(estimate))
    classes = np.where(np.isnan(rse), 3, np.searchsorted(RELIABILITY_LIMITS, rse))
    reliability = pd.Categorical.from_codes(classes, dtype=_RELIABILITY, validate=False)
    columns = dict(enumerate([estimate, mse, rse, *interval, sampled, reliability]))
    table = pd.DataFrame(columns, index, copy=False)
    table.columns = labels("estimate", "mse", "rse", "lower", "upper", "sampled", "reliability")
    return table


def coefficient_table(names: list[str], beta: Floats, variance: Floats) -> pd.DataFrame:
    std_error = np.sqrt(variance)
    statistic = beta / np.where(std_error > 0, std_error, np.nan)
    values = np.column_stack([beta, std_error, statistic, 2 * special.ndtr(-np.abs(statistic))])
    return pd.DataFrame(values, labels(*names), labels("estimate", "std_error", "statistic", "p_value"))


def of_response(table: Any, response: str) -> Any:
    """One response's rows of a table that may hold several."""
    return table.loc[response] if table.index.nlevels > 1 else table
