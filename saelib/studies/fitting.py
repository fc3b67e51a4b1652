"""Fit a study by its plan, see how much each of its open questions matters, and confront it with the rules."""

import warnings
from dataclasses import replace
from typing import Any

from saelib.messages.errors import SaeError, SaeWarning
from saelib.messages.findings import Finding, remark
from saelib.places.region import language_of, plain_amount, worded_for
from saelib.studies.checks.questions import NOTICEABLE_MOVE
from saelib.studies.estimates import Estimates, estimates_of
from saelib.studies.loading import prepare
from saelib.studies.methods import FITS
from saelib.studies.methods.groupings import MOST_CLUSTERED_AREAS
from saelib.studies.rules.listing import confronted, require_known_rules
from saelib.studies.study import OpenQuestion, Study


def fit(study: Study) -> Estimates:
    require_known_rules(study.settings.accepted)
    result = _fitted(study)
    asked = [found for open_question in study.open_questions for found in _if_it_matters(result, open_question)]
    return confronted(replace(result, findings=[*asked, *result.findings]))


def _fitted(study: Study) -> Estimates:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SaeWarning)  # each result keeps its own, and they all become notes
        found = FITS[study.plan.chapter.fits](study)
        final = study.benchmarked(found.model)
    return estimates_of(study, found, final, found.steps)


def _if_it_matters(result: Estimates, asked: OpenQuestion) -> list[Finding]:
    """The question, with what the other answer would change. It is not asked if that is next to nothing."""
    if not asked.other_answer:
        return [asked.finding]
    try:
        study = prepare(result.study.data.answered(**asked.other_answer))
        if len(study.areas) > MOST_CLUSTERED_AREAS:  # choosing among groupings again would take most of the time
            groupings = {name: own.decision for name, own in result.specifications.items()}
            study = replace(study, plan=replace(study.plan, groupings=groupings))
        other = _fitted(study)
    except SaeError:  # the user who gives that answer will be told why
        return [replace(asked.finding, figures={**asked.finding.figures, "effect_of_it": ""})]
    effect = _effect_of(result, other)
    return [replace(asked.finding, figures={**asked.finding.figures, "effect_of_it": f"{effect} "})] if effect else []


def _effect_of(now: Estimates, other: Estimates) -> str:
    """How the `other` estimates differ, in words, with the row that changes most. Empty if none changes noticeably."""
    before = now.estimates
    after = other.estimates
    moves = ((after.lower - before.lower).abs() + (after.upper - before.upper).abs()) / 2
    relative = moves / (before.upper - before.lower)
    if not (relative > NOTICEABLE_MOVE).any():
        return ""
    row = relative.idxmax()
    region = now.published_region(before.response[row] if "response" in before else now.study.response)
    _ = language_of(region)

    def shown(own: Any) -> str:
        estimate, lower, upper = (plain_amount(region, own[name]) for name in ("estimate", "lower", "upper"))
        return f"{estimate} ({lower} {_('to')} {upper})"

    figures = {"count": int((relative > NOTICEABLE_MOVE).sum()), "total": len(before)}
    figures_of_the_row = {"now": shown(before.loc[row]), "other": shown(after.loc[row])}
    return worded_for(region, remark("would-change", [before.area[row]], **figures, **figures_of_the_row))
