"""The summary that opens a report: the result, and then everything repaired or doubtful."""

from typing import Any

import pandas as pd

from saelib._messages.errors import listed
from saelib._messages.findings import worded
from saelib._methods.cross_validation import CrossValidation
from saelib._methods.results import Result
from saelib.show._estimates import points
from saelib.show._region import Region
from saelib.show._text import Html, literal, say
from saelib.studies._results.outcome import Outcome
from saelib.studies._study.decisions import Decision
from saelib.studies._study.doubts import alarms
from saelib.studies._study.loaded import Loaded, of_response


def summary(outcome: Outcome) -> Html:
    study, final = outcome.study, outcome.final
    paragraphs = []
    if reasons := [worded(alarm) for alarm in alarms(study, final, outcome.model)]:
        paragraphs.append(f"**Do not publish these as they are: {listed(reasons)}.** See the list below.")
    if stamp := literal(study.region.stamp):
        paragraphs.append(f"**{stamp}.** These numbers must not be quoted as facts about any real place.")
    for name, region in study.regions.items():
        paragraphs.append(
            _result(region, of_response(final.estimates, name), of_response(study.direct.estimates, name))
        )
    if study.region.whole:
        paragraphs.append(_in_points(study.region, final.estimates, study.direct.estimates))
    paragraphs += [_extra(study.region, name, extra.estimates) for name, extra in outcome.extras.items()]
    paragraphs += [
        f"{_nonsampled(study, final)} {_grouping(study, outcome.steps)}",
        f"Method: {literal(final.method)}.",
    ]
    if notes := outcome.notes:
        paragraphs += ["**Repaired, dropped or doubtful**", "\n".join(f"- {literal(note)}" for note in notes)]
    else:
        paragraphs.append("Nothing had to be repaired or dropped, and no check raised a doubt.")
    return say(*paragraphs)


def _result(region: Region, table: pd.DataFrame, direct: pd.DataFrame) -> str:
    def reliable(rows: pd.DataFrame) -> str:
        return f"{(rows.reliability == 'reliable').sum():,}"

    low, high = table.estimate.idxmin(), table.estimate.idxmax()
    where = "The" if table.sampled.all() else "Where there is a sample, the"
    subject = "" if region.indicator == Region.indicator else f" of {literal(region.indicator)}"
    return (
        f"Estimates{subject} for all {region.count(len(table))} run from {region.amount(table.estimate[low])} in "
        f"{region.name(low)} to {region.amount(table.estimate[high])} in {region.name(high)}. "
        f"**{reliable(table)} are reliable** by the standard of BPS, a relative standard error (RSE) of at most 25%, "
        f"against {reliable(direct)} from the survey alone. {where} median RSE goes from "
        f"{direct.rse.median():.1f}% to {table.rse[table.sampled].median():.1f}%."
    )


def _in_points(region: Region, table: pd.DataFrame, direct: pd.DataFrame) -> str:
    model, survey = points(region, table)[table.sampled].median(), points(region, direct).median()
    return (
        "An RSE is hard on a low rate and kind to a high one, so read the intervals too. Where there is a sample, a "
        f"typical one reaches **±{model:.1f} percentage points**, against ±{survey:.1f} from the survey alone."
    )


def _extra(region: Region, name: str, table: pd.DataFrame) -> str:
    return (
        f"The {name.replace('_', ' ')} runs from {table.estimate.min():.1%} in {region.name(table.estimate.idxmin())} "
        f"to {table.estimate.max():.1%} in {region.name(table.estimate.idxmax())}, and is reliable in "
        f"{(table.reliability == 'reliable').sum():,} of {region.count(len(table))}."
    )


def _grouping(study: Loaded, steps: list[Any]) -> str:
    """What was decided about groups of areas, with the evidence beside it if the study did not leave it to that."""
    reasons = [step.reason for step in steps if isinstance(step, Decision)]
    found = [step.conclusion for step in steps if isinstance(step, CrossValidation)]
    sentences: list[str] = []
    for texts in [reasons] if reasons and study.plan.nonsampled == "auto" else [reasons, found]:
        if len(set(texts)) > 1:
            texts = [f"For {name}: {text}" for name, text in zip(study.regions, texts, strict=False)]
        sentences += dict.fromkeys(texts)
    return literal(" ".join(sentences))


def _nonsampled(study: Loaded, final: Result) -> str:
    table, region = of_response(final.estimates, study.response), study.region
    if table.sampled.all():
        return ""
    unseen = table[~table.sampled]
    of_unseen = final.estimates.rse[~final.estimates.sampled]
    return (
        f"The survey missed {region.count(len(unseen))}: {region.name(unseen.index, limit=25)}. There the estimate "
        f"rests on the model alone, with an RSE of up to {of_unseen.max():.1f}%."
    )
