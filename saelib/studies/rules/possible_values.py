"""Could any survey of this population give these numbers?"""

import re
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from saelib.messages.errors import SaeError
from saelib.messages.findings import Finding, question
from saelib.messages.languages import Message
from saelib.models.results import fitting_of, of_response, significant
from saelib.models.variances.pooling import MANY
from saelib.studies.keys.settings import COLUMNS, SPREADS
from saelib.studies.rules.evidence import Evidence
from saelib.studies.survey.rates import LEAST_EXPANSION
from saelib.tables.arithmetic import are_whole, rounding_of, standard_errors
from saelib.tables.checks import Floats, Mask, unusable_variances
from saelib.tables.codes import positions
from saelib.tables.reading.table import folded

FALSE_ALARMS = 0.001  # of each test, on a study that is right
LARGEST_BLOCK = 50  # sampled households; Susenas takes ten
LARGEST_SAMPLE = 20_000  # in a typical area; Susenas takes about half as many in a province
DESIGN_EFFECTS = (0.1, 10.0)  # the least is of calibrated weights, for a rate of people in a sample of households
LEAST_GAP = 2.5  # times the nearest other regency; a city's spending is up to about twice its neighbours'
LARGEST_HOUSEHOLD = 15  # of a typical size
_PRECISE = 0.05  # an RSE that a rate of a half reaches only with 400 independent answers
_IN_RUNS = 0.7  # of rows that repeat the row above, as the codes of blocks do in a survey's file
_QUARTILES_APART = 1.349  # in standard deviations


def implied_sample(given: Evidence) -> Iterator[Finding]:
    """A variance is that of the households over their number, so it implies a sample.

    For a rate the households' variance is p(1 − p). For a mean we know only that it is at least the variance between
    areas, and that no standard error of positive values is larger than their mean.
    """
    whole = given.study.region.whole
    for reading in given.readings:
        y = given.study.table[reading.response].to_numpy(dtype=float)
        rse = given.study.survey.own_rse[reading.response].to_numpy() / 100
        rows = np.isfinite(rse) & (y != whole)
        if not rows.any():
            continue
        error = rse[rows] * np.abs(y[rows])
        names = {"response": reading.response, "column": reading.spread, "role": reading.role}
        between = np.subtract(*np.quantile(y[rows], [0.75, 0.25])) / _QUARTILES_APART
        implied = float(np.median((y[rows] * (whole - y[rows]) if whole else between**2) / error**2))
        most, source = _most_households(given, rows)
        if implied > most and not (whole and _may_be_a_mean_of_shares(given, reading.response, rse[rows])):
            yield question("sample-too-large", **names, implied=implied, most=most, source=source)
        elif np.nanmin(y) >= 0 and np.median(rse[rows]) > 1 and not whole:
            yield question("errors-too-large", **names, rse=float(np.median(rse[rows])))
        elif whole and (size := given.settings.sample_size):
            effect = float(np.median(given.column(size)[rows] * error**2 / (y[rows] * (whole - y[rows]))))
            if effect > DESIGN_EFFECTS[1]:
                yield question("sample-too-small", **names, size=size, effect=effect)


def _may_be_a_mean_of_shares(given: Evidence, response: str, rse: Floats) -> bool:
    """A percentage such as that of food in spending is rightly more precise than any count of yes answers.

    But errors in a wrong unit are at least ten times too small, which leaves the regression under 1% of the weight.
    """
    gamma = of_response(given.result.model.shrinkage, response)
    return bool(np.median(rse) < _PRECISE and gamma[gamma > 0].median() < 0.99)


def counts_too_large(given: Evidence) -> Iterator[Finding]:
    """A count above 100 has an RSE under 10%, and hardly needs a model. More often it was weighted up from a sample."""
    if given.study.plan.is_of_counts and not given.readings:
        typical = float(np.nanmedian(given.column(given.study.response)))
        if typical > 100:
            yield question("counts-too-large", response=given.study.response, typical=typical)


def _most_households(given: Evidence, rows: Mask) -> tuple[float, Message]:
    """The most that a typical area's sample could be worth, and what shows it."""
    settings = given.settings
    limits = [(float(LARGEST_SAMPLE), Message("any household survey"))]
    for key, times in [("area_size", 1), ("sample_size", 1 / DESIGN_EFFECTS[0]), ("blocks", LARGEST_BLOCK)]:
        for name in settings.columns_named_by(key):
            if (
                key != "area_size" or given.study.region.whole
            ):  # only a rate is counted by it, so a mean's may be in thousands
                limits.append(
                    (times * float(np.median(given.column(name)[rows])), Message("the column {name}", name=name))
                )
    if isinstance(settings.blocks, float):
        limits.append((LARGEST_BLOCK * settings.blocks, Message("`blocks: {blocks:g}`", blocks=settings.blocks)))
    if settings.sample_size and settings.blocks == np.inf:
        del limits[0]
    return min(limits, key=lambda limit: limit[0])


def too_close_to_the_regression(given: Evidence) -> Iterator[Finding]:
    """Sampling errors alone would put the estimates further from it, even if the variances were twice too large."""
    model = given.result.model
    if given.study.population is not None:
        return
    spreads = {one.response: one.spread for one in given.readings}
    for response in given.settings.response:
        z = of_response(model.standardised_residuals, response)
        unexplained = 1 - of_response(model.shrinkage, response).reindex(z.index).clip(0, 1 - 1e-9)
        slopes = fitting_of(model).slopes
        fitted = 1 + slopes.effective if slopes else len(of_response(model.coefficients, response))
        degrees = len(z) - fitted
        squares = float((z**2 / unexplained).sum())
        if degrees > 0 and special.chdtr(degrees, 2 * squares) < FALSE_ALARMS:
            table = given.study.table
            follows = table[given.study.candidates].corrwith(table[response]).abs()
            names = [*filter(None, [spreads.get(response)]), *follows.index[follows > 0.9]]
            yield question(
                "too-close", response=response, share=np.sqrt(squares / degrees), columns=names or [response]
            )


def zero_variances_in_large_samples(given: Evidence) -> Iterator[Finding]:
    """Only a sample of one block gives a variance of zero. A rate of 0 or 1 gives one too, and so does rounding."""
    settings = given.settings
    for reading in given.readings if settings.blocks == np.inf or isinstance(settings.blocks, str) else ():
        y = given.study.table[reading.response].to_numpy(dtype=float)
        spread = given.column(reading.spread)
        blocks = given.column(settings.blocks) if isinstance(settings.blocks, str) else np.inf
        is_rounded_away = np.nanmin(spread[spread > 1e-9], initial=np.inf) <= 2 * rounding_of(spread)
        zero = unusable_variances(y, standard_errors(reading, given.study.areas) ** 2) & np.isfinite(spread)
        zero &= (y != 0) & (y != given.study.region.whole) & (blocks >= 5)
        if zero.any() and not is_rounded_away:
            yield question(
                "zero-variance-of-many",
                given.codes[zero],
                column=reading.spread,
                blocks=settings.blocks if isinstance(settings.blocks, str) else MANY,
            )


def sizes_out_of_order(given: Evidence) -> Iterator[Finding]:
    """An area has fewer sampled blocks than sampled households, and fewer of those than it has households."""
    settings = given.settings
    names = [name for key in ("blocks", "sample_size", "area_size") for name in settings.columns_named_by(key)]
    if not settings.households:
        for smaller, larger in pairwise(names):
            rows = given.column(smaller) > 0
            ratio = np.median(given.column(smaller)[rows] / np.maximum(given.column(larger)[rows], 1e-9))
            if ratio > 0.9 and (are_whole(given.column(larger)) or larger != settings.area_size):
                first, second = (significant(np.median(given.column(name)[rows])) for name in (smaller, larger))
                yield question("sizes-out-of-order", smaller=smaller, larger=larger, first=first, second=second)
    elif settings.members and given.households is not None:
        members = given.households[settings.members]
        if members.median() > LARGEST_HOUSEHOLD:
            yield question("members-too-many", column=settings.members, typical=significant(members.median()))


def missing_codes(given: Evidence) -> Iterator[Finding]:
    settings = given.settings
    households = given.households
    survey = given.tables.areas if households is None else households
    others = [name for key in (*SPREADS, "weight", "members") for name in settings.columns_named_by(key)]
    columns = {name: survey[name] for name in [*settings.response, *others]}
    for table in (table for table in given.tables.inputs.values() if not table.is_streamed):
        named = [
            *settings.auxiliary,
            *settings.columns_named_by("area_size"),
            *settings.columns_named_by("poverty_line"),
        ]
        columns |= {name: table.frame[name] for name in named if name in table.frame and name not in columns}
    for name, column in columns.items():
        if not pd.api.types.is_numeric_dtype(column):
            continue
        values = column.dropna().to_numpy(dtype=float)
        is_an_amount = name in settings.response and not (
            households is None and (given.study.region.whole or settings.per)
        )
        code = _code_for_missing(values, is_an_amount=is_an_amount, of_households=households is not None)
        if code is not None:
            rest = values[values != code]
            figures: dict[str, Any] = {
                "value": code,
                "count": len(values) - len(rest),
                "lowest": significant(rest.min()),
                "highest": significant(rest.max()),
            }
            yield question("missing-code", column=name, **figures)


def _code_for_missing(values: Floats, *, is_an_amount: bool, of_households: bool) -> float | None:
    """The lowest or the highest value, if it stands apart as no measurement would.

    It is all nines, or it is repeated at three times the next value. An amount is also not zero or negative where all
    the others keep well above zero, unless a fifth of the households say so.
    """
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 8:
        return None
    for end in (0, -1):
        value = float(distinct[end])
        rest = values[values != value]
        is_repeated = counts[end] > 1
        if _is_all_nines(value) and np.abs(rest - value).min() > np.subtract(*np.quantile(rest, [0.75, 0.25])):
            is_code = is_repeated or value < 0 < rest.min() or abs(value) > 3 * np.abs(rest).max()
        elif not is_an_amount or rest.min() < 0:
            is_code = False
        elif value > 0:
            is_code = is_repeated and value > 3 * rest.max()
        else:
            is_an_answer = of_households and (counts[end] > len(values) / 5 or len(distinct) <= 30)
            keep_above_zero = rest.min() > max(np.median(rest) / 20, 3 * rounding_of(rest))
            is_code = not is_an_answer and ((value < 0 and is_repeated) or keep_above_zero)
        if is_code:
            return value
    return None


def _is_all_nines(value: float) -> bool:
    """Such as 99, 999.9, 9998 or −9."""
    return value == -9 or (abs(value) > 98 and bool(re.fullmatch(r"9+8?", f"{abs(value):.15g}".replace(".", ""))))


def repeated_estimates(given: Evidence) -> Iterator[Finding]:
    """Separate samples do not give the same estimate to five digits, with the same error."""
    for reading in given.readings:
        pairs = given.tables.areas[[reading.response, reading.spread]].dropna()
        again = pairs[pairs.duplicated(keep=False) & (pairs[reading.spread] > 0)]
        unit = _unit_of(pairs[reading.response])
        again = again[[abs(y) > 1e4 * unit and not _is_a_simple_fraction(y) for y in again[reading.response]]]
        if len(again):
            yield question(
                "estimates-repeated", given.codes[again.index], response=reading.response, value=again.iloc[0, 0]
            )


def _unit_of(values: pd.Series) -> float:
    """What all the values are multiples of, such as 0.01 or 1,000."""
    numbers = values.to_numpy(dtype=float)
    return float(np.gcd.reduce(numbers.astype("int64"))) if are_whole(numbers) else rounding_of(numbers)


def _is_a_simple_fraction(value: float) -> bool:
    """So many out of a small sample, as 1/41 is, may well come twice."""
    return abs(value) <= 100 and abs(Fraction(value).limit_denominator(2000) - value) < 1e-8


def repeated_households(given: Evidence) -> Iterator[Finding]:
    """Rounded answers repeat by chance, but then they repeat as often between the other households."""
    if given.households is None:
        return
    response = given.settings.response[0]
    households = given.households.dropna(subset=response)
    again = households.duplicated()
    if again.mean() > 0.02 + households[response][~again].duplicated().mean():
        yield question("households-repeated", response=response, count=int(again.sum()), total=len(households))


def weights_against_sizes(given: Evidence) -> Iterator[Finding]:
    """Survey weights add up to about the population, unless they or the sizes are of something else."""
    settings = given.settings
    households = given.households
    sizes = given.study.places.sizes
    if households is None or not settings.weight or sizes is None:
        return
    total = float(sizes[positions(sizes.index, pd.Index(households[settings.area].unique())) >= 0].sum())
    weight = households[settings.weight]
    people = weight * households[settings.members] if settings.members else weight
    if any(1 / 1.5 < total / own.sum() < 1.5 for own in (weight, people)):
        return
    figures: dict[str, Any] = {
        "weight": settings.weight,
        "weights": significant(weight.sum()),
        "total": significant(total),
    }
    taken = [name for key in ("response", *COLUMNS) for name in settings.columns_named_by(key)]
    others = given.tables.inputs["households"].other_numbers(taken, near=settings.weight)
    better = [name for name, own in others.items() if own.min() > 0 and 1 / 1.2 < total / own.sum() < 1.2]
    if better:
        yield question("other-weight", **figures, other=better[0])
    elif weight.median() >= LEAST_EXPANSION and settings.area_size and given.study.region.whole:
        yield question("size-counts-others", **figures, column=settings.area_size)


def blocks_not_named(given: Evidence) -> Iterator[Finding]:
    """A column besides the psu parts each area's sample into runs of households that are alike beyond chance."""
    settings = given.settings
    households = given.households
    if households is None or settings.design_effect or not given.study.plan.shrink:
        return
    table = given.tables.inputs["households"].table
    assert table is not None
    y = households[settings.response[0]].rank()
    area = households[settings.area]
    if settings.psu and (households[settings.psu] == households[settings.psu].shift()).mean() > _IN_RUNS:
        return
    if settings.psu and _design_effect(y, area, households[settings.psu]):
        return
    taken = [
        folded(name) for key in ("response", "members", "psu", "auxiliary") for name in settings.columns_named_by(key)
    ]
    found = {}
    for name in (name for name in table.columns[:40] if folded(name) not in taken):
        with suppress(SaeError, KeyError):  # it may not have been read
            text = table.text(name).set_axis(y.index)
            if (text == text.shift()).mean() > _IN_RUNS and (effect := _design_effect(y, area, text)):
                found[name] = effect
    if found:
        name = max(found, key=lambda name: (name != settings.weight, found[name]))
        yield question("blocks-not-named", column=name, effect=found[name])


def _design_effect(y: pd.Series, area: pd.Series, block: pd.Series) -> float | None:
    """The F ratio of blocks within areas, if it is beyond chance and the blocks are of a usual size."""
    by_block = y.groupby([area, block])
    blocks = by_block.ngroups - area.nunique()
    within = y.count() - by_block.ngroups
    if blocks < 3 or not 3 <= y.count() / by_block.ngroups <= LARGEST_BLOCK:
        return None
    means = by_block.transform("mean")
    ratio = (
        ((means - y.groupby(area).transform("mean")) ** 2).sum() / blocks / max(((y - means) ** 2).sum() / within, 1e-9)
    )
    return float(ratio) if special.fdtrc(blocks, within, ratio) < FALSE_ALARMS and ratio > 1.2 else None


def rate_fitted_as_a_mean(given: Evidence) -> Iterator[Finding]:
    """The normal model will do for a rate that stays three standard errors from its bounds."""
    study = given.study
    if any(found.kind in ("is-a-rate", "may-be-a-rate") for found in study.plan.findings):
        for response in study.regions:
            direct = of_response(study.direct.estimates, response).dropna(subset="estimate")
            top = 1 if direct.estimate.max() <= 1 else 100
            near = np.minimum(direct.estimate, top - direct.estimate) < 3 * np.sqrt(direct.mse)
            if direct.estimate.between(0, top).all() and near.mean() > 0.1:
                yield question("rate-as-a-mean", response=response, top=top, count=int(near.sum()))


def regency_apart(given: Evidence) -> Iterator[Finding]:
    """Each regency's office sends its own figures, so one of them can be in another unit. Rates go by their odds."""
    study = given.study
    if study.regency is None or study.regency.nunique() < 4:
        return
    whole = study.region.whole
    for response in study.regions:
        by_regency = study.table[response].set_axis(study.regency.index).groupby(study.regency)
        typical = by_regency.median()[by_regency.count() >= 3]
        odds = typical / (whole - typical) if whole else typical
        odds = odds[(odds > 0) & np.isfinite(odds)].sort_values()
        if len(odds) < 4:
            continue
        gaps = {odds.index[0]: odds.iloc[1] / odds.iloc[0], odds.index[-1]: odds.iloc[-1] / odds.iloc[-2]}
        for regency, gap in gaps.items():
            if gap > LEAST_GAP ** (2 if whole else 1) and gap > odds.drop(regency).max() / odds.drop(regency).min() / 2:
                figures: dict[str, Any] = {
                    "value": significant(typical[regency]),
                    "others": significant(typical.drop(regency).median()),
                }
                yield question(
                    "regency-apart",
                    response=response,
                    regency=study.places.regency_labels.get(regency, regency),
                    **figures,
                )


def poverty_lines_apart(given: Evidence) -> Iterator[Finding]:
    name = given.settings.poverty_line
    for table in given.tables.inputs.values():
        if isinstance(name, str) and name in table.frame:
            lines = table.frame[name]
            far = np.abs(np.log(lines / lines.median())) > np.log(2 * LEAST_GAP)
            if far.any():
                codes = table.frame[given.settings.area][far].unique()
                yield question("line-apart", codes, column=name, value=lines[far].iloc[0], median=lines.median())
