"""Lists and counts in English, and the escape that keeps a user's words out of Markdown."""

import re
from collections.abc import Iterable

_SAME_IN_THE_PLURAL = ("provinsi", "kabupaten", "kota", "kabupaten/kota", "kecamatan", "desa", "kelurahan")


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


def literal(text: object) -> str:
    """Text that Markdown will show exactly as it is. Use it for names that come from a user's file."""
    return re.sub(r"[!-/:-@\[-`{-~]", lambda mark: f"&#{ord(mark[0])};", re.sub(r"[^\S\xa0]+", " ", str(text)).strip())
