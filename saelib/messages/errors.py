"""The one exception and the one warning that saelib raises, and the helpers that word them."""

import difflib
import re
from collections.abc import Iterable
from typing import Any

_SAME_IN_THE_PLURAL = ("provinsi", "kabupaten", "kota", "kabupaten/kota", "kecamatan", "desa", "kelurahan")


class SaeError(ValueError):
    """Input that saelib cannot use. The message names the cause and says what to do."""


class SaeWarning(UserWarning):
    """A result that needs care. The same text is kept in the result's ``notes``."""

    finding: Any = None


def listed(items: Iterable[object], limit: int = 10) -> str:
    """Join items as a sentence would: "a, b and c", cut short after `limit`."""
    words = [str(item) for item in items]
    if len(words) > limit:
        words = [*words[:limit], f"{len(words) - limit:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(number: int, noun: str) -> str:
    """A count with its noun: "1 area", "3 regencies"."""
    plural = f"{noun[:-1]}ies" if noun.endswith("y") and noun[-2:-1] not in "aeiou" else f"{noun}s"
    plural = "people" if noun == "person" else plural
    return f"{number:,} {noun if number == 1 or noun.casefold() in _SAME_IN_THE_PLURAL else plural}"


def suggestion(name: object, known: Iterable[object]) -> str:
    """Offer the nearest known name, or else all of them."""
    names = {str(item).casefold(): str(item) for item in known}
    close = difflib.get_close_matches(str(name).casefold(), names, n=1, cutoff=0.72)
    close = close or [known for known in names if sorted(known) == sorted(str(name).casefold())]  # a short typo
    if close:
        return f"Did you mean '{names[close[0]]}'?"
    return f"Choose from {listed((repr(item) for item in names.values()), limit=30)}."


def literal(text: object) -> str:
    """Text that Markdown will show exactly as it is. Use it for names that come from a user's file."""
    return re.sub(r"[!-/:-@\[-`{-~]", lambda mark: f"&#{ord(mark[0])};", re.sub(r"[^\S\xa0]+", " ", str(text)).strip())
