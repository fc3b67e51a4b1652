"""Say how the estimates would change with another answer to an open question."""

from typing import Any

from saelib.messages.findings import remark
from saelib.places.region import language_of, plain_amount, worded_for
from saelib.studies.estimates import Estimates
from saelib.studies.questions import NOTICEABLE_MOVE


def effect_of(now: Estimates, other: Estimates) -> str:
    """In words, with the row that changes most. Empty if none changes noticeably."""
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
