"""What a study's data show, as plain values for `plan.py` to decide by. Nothing is decided here."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError
from saelib.places.region import is_money, means_percent
from saelib.studies.data.reading import StudyData, StudyTables, Time, in_year
from saelib.studies.keys.settings import SPREADS, Settings, states_a_rate, states_counts
from saelib.studies.keys.values import ALL, sources_of
from saelib.studies.problems import stopping
from saelib.studies.survey.means import estimates_and_variances
from saelib.studies.survey.reported import ReportedSurvey, reported_survey
from saelib.studies.survey.totals import ROUNDING_OF_A_VARIANCE
from saelib.tables.checks import Floats, unusable_variances
from saelib.tables.codes import group_rows

_WIDE_RANGE = 5  # from the first decile to the ninth: totals differ so much between areas, and means seldom do
_OF_THE_SURVEY = ("response", *SPREADS, "covariance", "blocks", "sample_size", "truth")
_NUMBER_OF = r"(?i)^(?:the )?(?:number of|total|jumlah|banyaknya)\b"
_NO_TOTAL = r"(?i)\bper\b|/|rate|ratio|rasio|mean|average|rata"


@dataclass(frozen=True)
class HouseholdFacts:
    """The households' lowest value, the skewness of their values, and that of their logs within areas."""

    lowest: float
    skewness: float
    skewness_of_logs: float = 0.0


@dataclass(frozen=True)
class ValueFacts:
    """One year's direct estimates, less any gross errors. With several responses, these are of them all."""

    is_a_rate: bool = False  # yes or no, a percentage, or a part of its base
    are_counts: bool = False  # whole numbers with a base, and with no variance or one that is their own size
    is_between_0_and_1: bool = False  # as a rate is, and an index too
    is_positive: bool = True
    is_near_zero: bool = False  # some estimate is under half of its standard error
    errors_stay_level: bool = False  # they do not grow with the estimates
    typical: float = 1.0
    households: HouseholdFacts | None = None


@dataclass(frozen=True)
class TotalFacts:
    """Signs that a table holds totals. Its `base` is a column that the response is in proportion to."""

    varies_widely: bool
    high_over_low: float = 1.0
    base: str | None = None
    values_per_base: tuple[ValueFacts, ...] = ()


@dataclass(frozen=True)
class Facts:
    """`values` has an entry for each year, with the latest last. `total` is None where there is no sign of one."""

    values: tuple[ValueFacts, ...] = (ValueFacts(),)
    total: TotalFacts | None = None
    covariates_named: float = 0  # infinite for ``all``
    shows_design_effect: bool = True  # false where hardly any area has two census blocks


def facts_of(data: StudyData) -> dict[Time, Facts]:
    """For each year. The years share all their facts but the design's, since they get one model."""
    lists = [data.keys.auxiliary, *(source.auxiliary for source in sources_of(data.keys.areas))]
    shared = Facts(covariates_named=np.inf if (ALL,) in lists else sum(map(len, lists)))
    if not states_a_rate(data.keys):
        surveys = {time: _survey(time, tables) for time, tables in data.years.items()}
        values = tuple(_value_facts(surveys[time], tables.keys) for time, tables in data.years.items())
        shared = replace(shared, values=values, total=_total_facts(data, surveys))
    return {time: replace(shared, shows_design_effect=_shows_design_effect(one)) for time, one in data.years.items()}


def _survey(time: Time, tables: StudyTables) -> ReportedSurvey:
    """Households count as independent here, since no fact rests on their variances."""
    with in_year(time), stopping():
        return reported_survey(tables, replace(tables.keys, design_effect=1.0), is_rate=False)


def _shows_design_effect(tables: StudyTables) -> bool:
    """It takes three areas that have two blocks."""
    keys = tables.keys
    if not keys.psu:
        return True
    blocks = tables.inputs["households"].frame.drop_duplicates([keys.area, *filter(None, [keys.strata]), keys.psu])
    return bool((np.bincount(group_rows(blocks[keys.area])[0]) > 1).sum() >= 3)


def _value_facts(survey: ReportedSurvey, keys: Settings) -> ValueFacts:
    estimates = survey.table[list(keys.response)]
    of_any_survey = ValueFacts(
        is_a_rate=any(_is_a_rate(survey, name, unit, keys) for name, unit in zip(estimates, keys.units, strict=True)),
        is_positive=not (estimates <= 0).any(axis=None),
        typical=float(estimates.iloc[:, 0].abs().mean()),
    )
    if survey.households is not None:
        return replace(of_any_survey, households=_household_facts(survey.households, keys))
    pairs = [estimates_and_variances(survey.table, name) for name in keys.response]
    are_counts = _are_counts(survey.table, keys)
    return replace(
        of_any_survey,
        are_counts=are_counts,
        is_a_rate=of_any_survey.is_a_rate and not (are_counts and (survey.table[keys.per] % 1 > 0).any()),
        is_between_0_and_1=bool(((estimates.min() >= 0) & (estimates.max() <= 1)).any()),
        is_near_zero=any((psi > 4 * y**2).any() for y, psi in pairs),
        errors_stay_level=of_any_survey.is_positive and all(_errors_stay_level(y, psi) for y, psi in pairs),
    )


def _are_counts(table: pd.DataFrame, keys: Settings) -> bool:
    """People often raise the variance of a count of zero, so that one may be anything."""
    if not keys.per or len(keys.response) > 1 or keys.time:
        return False
    y, psi = estimates_and_variances(table, keys.response[0])
    base = table[keys.per].to_numpy(dtype=float)
    count = y * base
    is_whole = np.isclose(count, count.round(), rtol=0, atol=1e-6)
    is_poisson = is_whole & np.isclose(psi * base**2, count, rtol=ROUNDING_OF_A_VARIANCE)
    return states_counts(keys) or bool(np.nanmin(y) >= 0 and is_poisson[(count > 0) & ~np.isnan(psi)].all())


def _is_a_rate(survey: ReportedSurvey, response: str, unit: str, keys: Settings) -> bool:
    if survey.households is not None:
        return set(survey.households[response].dropna().unique()) in ({0, 1}, {0, 100})
    y = survey.table[response]
    if keys.per:
        return bool(y.min() >= 0 and y.max() <= 1 and not is_money(unit))
    return bool(y.min() >= 0 and y.max() <= 100 and means_percent(unit))


def _household_facts(households: pd.DataFrame, keys: Settings) -> HouseholdFacts:
    y = households[list(keys.response)]
    facts = HouseholdFacts(float(y.min().min()), float(y.skew().max()))
    if not keys.population or facts.lowest <= 0:
        return facts
    logs = np.log(y.iloc[:, 0])
    within_areas = logs - logs.groupby(households[keys.area]).transform("mean")
    return replace(facts, skewness_of_logs=float(within_areas.skew()))


def _errors_stay_level(y: Floats, psi: Floats) -> bool:
    """Whether ψ clearly grows more slowly than y², the pace of a skewed variable, and may not grow at all."""
    usable = ~np.isnan(y) & ~unusable_variances(y, psi)
    if usable.sum() < 5 or np.ptp(y[usable]) == 0:
        return False
    (power, _), covariance = np.polyfit(np.log(y[usable] / y[usable].mean()), np.log(psi[usable]), 1, cov=True)
    error = np.sqrt(covariance[0, 0])
    return bool(power < min(1, 2 * error, 2 - 2 * error))


def _total_facts(data: StudyData, surveys: dict[Time, ReportedSurvey]) -> TotalFacts | None:
    """Of the latest year that varies widely. A caption that speaks of a total is a sign too, though a weaker one."""
    keys = data.keys
    if keys.households or "per" in keys.named:
        return None
    estimates = {time: survey.table[keys.response[0]] for time, survey in surveys.items()}
    deciles = {time: y[y > 0].quantile([0.1, 0.9]).tolist() for time, y in estimates.items() if y.min() >= 0}
    wide = [time for time, (low, high) in deciles.items() if high > max(_WIDE_RANGE * low, 100)]  # above any percentage
    caption = " ".join([*keys.indicator, *keys.unit])
    is_called_one = re.search(_NUMBER_OF, caption) and not re.search(_NO_TOTAL, caption)
    if not (wide or (deciles and is_called_one)):
        return None
    latest = (wide or list(deciles))[-1]
    low, high = deciles[latest]
    facts = TotalFacts(bool(wide), high / low)
    if base := _likeliest_base(data.years[latest], estimates[latest]):
        with suppress(SaeError):  # another year may lack it
            years = data.answered(per=base).years
            per_base = tuple(_value_facts(_survey(time, tables), tables.keys) for time, tables in years.items())
            return replace(facts, base=base, values_per_base=per_base)
    return facts


def _likeliest_base(tables: StudyTables, y: pd.Series) -> str | None:
    """The column that the response is most nearly in proportion to, if dividing by it halves the variance of logs."""
    left = spread_by_base(tables, y)
    best = min(left, key=lambda name: left[name], default=None)
    return best if best and left[best] < np.log(y.where(y > 0)).var() / 2 else None


def spread_by_base(tables: StudyTables, y: pd.Series) -> dict[str, float]:
    """For each column that a total y could grow with, the variance of the log of y per unit of it."""
    of_the_survey = [name for key in _OF_THE_SURVEY for name in tables.keys.columns_named_by(key)]
    logs = np.log(y.where(y > 0))
    columns = tables.inputs["areas"].other_numbers(of_the_survey, near=str(y.name), most=10_000)
    return {
        name: float((logs - np.log(values.to_numpy(dtype=float))).var())
        for name, values in columns.items()
        if (values > 0).all() and not 1 / 2 < values.sum() * y.notna().mean() / y.sum() < 2  # or it is another estimate
    }
