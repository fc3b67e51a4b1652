"""The gettext catalogues of a language: saelib's own words, and in a folder of its own the book's."""

import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

LOCALES = Path(__file__).with_name("locales")
PATTERN = "pattern"  # the context of messages that match labels made of parts, such as "Cluster {a}"
FIELD = re.compile(r"\{(\w+)[^{}]*\}")


class Catalogue(NamedTuple):
    """`patterns` are (message, translation), for text that was put together in English."""

    messages: dict[str, str]
    patterns: list[tuple[str, str]]

    def parts_of(self, text: str) -> tuple[str, dict[str, str]] | None:
        """The translation of the first pattern that fits, and what the text has in each of its fields."""
        for message, translation in self.patterns:
            if _longest_part(message) in text and (match := _expression(message).fullmatch(text)):
                return translation, {name[1:]: part for name, part in match.groupdict().items()}
        return None


@cache
def _longest_part(message: str) -> str:
    return max(FIELD.split(message)[::2], key=len)


@cache
def _expression(message: str) -> re.Pattern[str]:
    parts = FIELD.split(message)
    parts[::2] = map(re.escape, parts[::2])
    parts[1::2] = (f"(?P<_{name}>.*?)" for name in parts[1::2])
    return re.compile("".join(parts))


def catalogue_file(code: str, domain: str = "") -> Path:
    return LOCALES / domain / f"{code}.po"


@cache
def catalogue(code: str, domain: str = "") -> Catalogue:
    """The `domain` is "book", or nothing. An entry that is marked fuzzy is not used."""
    if not (path := catalogue_file(code, domain)).exists():
        return Catalogue({}, [])
    from babel.messages.pofile import read_po

    with path.open("rb") as file:
        entries = [entry for entry in read_po(file) if entry.id and entry.string and not entry.fuzzy]
    messages = {str(entry.id): str(entry.string) for entry in entries if entry.context != PATTERN}
    patterns = [(str(entry.id), str(entry.string)) for entry in entries if entry.context == PATTERN]
    if domain:  # these are in the order of their sources, and the most exact must come first
        patterns.sort(key=lambda pattern: -len(FIELD.sub("", pattern[0])))
    return Catalogue(messages, patterns)
