"""Computed sentences that every chapter needs, so that they stay true on any data."""

import pandas as pd

from saelib._methods.cross_validation import CrossValidation
from saelib._methods.diagnostics import anderson_darling, brown_test
from saelib._methods.results import Model
from saelib._tables.codes import beside
from saelib.show._estimates import points
from saelib.show._region import Region
from saelib.show._text import literal, p_value
from saelib.studies._study.columns import FROM_CODES
from saelib.studies._study.doubts import LEVEL
from saelib.studies._study.loaded import of_response


def model_checks(model: Model, regions: dict[str, Region], direct: pd.DataFrame) -> list[str]:
    brown = brown_test(model)
    verdict = "differ by more than their errors allow" if brown.p_value < LEVEL else "agree within their errors"
    paragraphs = []
    for name, region in regions.items():
        normal = anderson_darling(of_response(model.standardised_residuals, name))
        survey = of_response(direct, name).estimate.dropna()
        estimate = beside(of_response(model.estimates, name).estimate, survey.index)
        most = (estimate - survey).abs().idxmax()
        opening = f"For {literal(name)}, the" if len(regions) > 1 else "The"
        shape = "are not normal" if normal.p_value < LEVEL else "look normal"
        paragraphs.append(
            f"{opening} model moves {region.name(most)} furthest, "
            f"from {region.amount(survey[most])} to {region.amount(estimate[most])}. Over the sampled areas, the "
            f"model's estimates average {region.amount(estimate.mean())}. The direct estimates average "
            f"{region.amount(survey.mean())}. "
            f"The standardised residuals {shape} "
            f"(Anderson-Darling, {p_value(normal.p_value)})."
        )
    lenient = " That test is easy to pass, so this proves little." if brown.p_value >= LEVEL else ""
    return [*paragraphs, f"By Brown's test, model and direct estimates {verdict} ({p_value(brown.p_value)}).{lenient}"]


def advice(validation: CrossValidation, rule_in_use: str) -> str:
    better = validation.table[validation.table.verdict == "better"]
    if better.empty:
        step = "" if rule_in_use == "synthetic" else "The plain regression (`nonsampled: synthetic`) is just as good."
    else:
        grouping, rule = better.difference.idxmin()
        algorithm, _, count = grouping.removesuffix(" clusters").rpartition(", ")
        keys = (
            f"cluster_method: {algorithm}, clusters: {count}"
            if count.isdigit() and algorithm
            else f"clusters: {grouping}"
        )
        keys = "nonsampled: auto" if grouping == FROM_CODES else f"{keys}, nonsampled: {rule}"
        step = f"The settings for that are *{literal(keys)}*."
    return f"{literal(validation.conclusion)} {step}"


def ranking(region: Region, table: pd.DataFrame, unadjusted: pd.DataFrame, *, benchmarked: bool) -> list[str]:
    ordered = table.sort_values("estimate")
    lowest = ordered.iloc[0]
    rivals = int((ordered.lower.iloc[1:] <= lowest.upper).sum())
    warning = " So the exact order is not sure." if rivals else ""
    order = (
        f"The lowest estimates are in {region.name(ordered.index[:3])}. The highest are in "
        f"{region.name(ordered.index[:-4:-1])}. The interval of the very lowest overlaps {rivals:,} of the other "
        f"{len(table) - 1:,}.{warning}"
    )
    if region.whole:  # an RSE only picks out the lowest rate
        reach = points(region, table)
        doubt = f"The widest interval is that of {region.name(reach.idxmax())}, at ±{reach.max():.1f} points."
    else:
        doubt = (
            f"The least certain estimate is that of {region.name(table.rse.idxmax())}, with an RSE of "
            f"{table.rse.max():.1f}%."
        )
    paragraphs = [f"{order} {doubt}"]
    if benchmarked:
        shift = (table.estimate - unadjusted.estimate).abs()
        paragraphs.append(
            f"These estimates are benchmarked to the official figure. That moved them by up to "
            f"{region.amount(shift.max())}. Each MSE was raised by its squared adjustment. So the median RSE went "
            f"from {unadjusted.rse.median():.1f}% to {table.rse.median():.1f}%."
        )
    return paragraphs
