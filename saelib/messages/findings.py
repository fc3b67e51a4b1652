"""A finding is data. Checks make findings, and only the step that shows one turns it into words."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from saelib.messages.errors import SaeWarning
from saelib.messages.languages import ENGLISH, Language, Message
from saelib.messages.sentences import SENTENCES


class Gravity(IntEnum):
    REMARK = 0  # something was done that the user may like to know
    CAUTION = 1  # the user may want to act on it, so the terminal shows it too
    QUESTION = 2  # another answer would change what is published, so the report is a draft
    ACCEPTED = 3  # a question that the user has overruled


@dataclass(frozen=True)
class Finding:
    """`kind` is a key of `SENTENCES`, `areas` are codes, and `response` is set if it concerns one of several.

    An open question has the name of its `rule`.
    """

    kind: str
    gravity: Gravity
    areas: tuple[Any, ...]
    figures: Mapping[str, Any]
    response: str | None = None
    rule: str | None = None


def finding(gravity: Gravity, kind: str, areas: Iterable[Any] = (), **figures: Any) -> Finding:
    """Any collection among the figures becomes a tuple, so that findings can be compared."""
    plain = {
        name: tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else value
        for name, value in figures.items()
    }
    return Finding(kind, gravity, tuple(areas), plain)


def remark(kind: str, areas: Iterable[Any] = (), **figures: Any) -> Finding:
    return finding(Gravity.REMARK, kind, areas, **figures)


def caution(kind: str, areas: Iterable[Any] = (), **figures: Any) -> Finding:
    return finding(Gravity.CAUTION, kind, areas, **figures)


def question(kind: str, areas: Iterable[Any] = (), **figures: Any) -> Finding:
    return finding(Gravity.QUESTION, kind, areas, **figures)


def warn(found: Finding) -> Finding:
    """Warn at the first caller outside saelib, and hand the finding back for the result's notes."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("saelib."):
        frame = frame.f_back
        level = level + 1
    warning = SaeWarning(worded(found))
    warning.finding = found
    warnings.warn(warning, stacklevel=level)
    return found


def sentence_of(found: Finding) -> Message:
    """The sentence of a finding that names no areas, to give as a reason."""
    return Message(SENTENCES[found.kind], **found.figures)


def worded(
    found: Finding,
    names: Callable[[Iterable[Any]], Iterable[Any]] = tuple,
    area_type: str = "area",
    language: Language = ENGLISH,
) -> str:
    """A finding in words. `names` turns the codes of areas into what the reader calls them."""
    _ = language
    areas = tuple(names(found.areas))
    figures = found.figures
    fields = {
        "area_type": _.label(area_type),
        "areas": areas,
        "these_areas": f"{_('areas') if len(areas) > 1 else _('area')} {_.listed(areas)}",
        "counted_areas": f"{_.counted(len(areas), area_type)} ({_.listed(areas, 25)})",
    }
    if rows := figures.get("rows"):
        fields["these_rows"] = f"{_.label(figures['row_word'] + ('s' if len(rows) > 1 else ''))} {_.listed(rows)}"
    sentence = _(SENTENCES[found.kind], **fields, **figures).rstrip()
    if found.rule and found.gravity == Gravity.QUESTION:
        sentence += " " + _("If all is right as it stands, add `accepted: [{rule}]`.", rule=found.rule)
    return f"{found.response}: {sentence}" if found.response else sentence
