"""Words and numbers in the reader's language. Each language but English is one gettext file in locales/."""

import re
import string
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from saelib.messages.errors import counted, listed

LOCALES = Path(__file__).with_name("locales")
LANGUAGES = ("en", *sorted(path.stem for path in LOCALES.glob("*.po")))
PATTERN = "pattern"  # the context of messages that match labels made of parts, such as "Cluster {a}"


class _Catalogue(NamedTuple):
    messages: dict[str, str]
    patterns: list[tuple[re.Pattern[str], str]]
    separators: str  # the decimal mark, then the thousands mark


@cache
def _catalogue(code: str) -> _Catalogue:
    if code == "en":
        return _Catalogue({}, [], ".,")
    from babel import numbers
    from babel.messages.pofile import read_po

    with (LOCALES / f"{code}.po").open("rb") as file:
        entries = [entry for entry in read_po(file) if entry.id and entry.string]
    patterns = [
        (re.compile(re.sub(r"\\{(\w+)\\}", r"(?P<\1>.+?)", re.escape(str(entry.id)))), str(entry.string))
        for entry in entries
        if entry.context == PATTERN
    ]
    messages = {str(entry.id): str(entry.string) for entry in entries if entry.context != PATTERN}
    return _Catalogue(messages, patterns, numbers.get_decimal_symbol(code) + numbers.get_group_symbol(code))


@dataclass(frozen=True)
class Language(string.Formatter):
    """Call it with an English message and its fields. By gettext's custom, the variable that holds one is `_`.

    Besides Python's formats, a tuple is joined as in prose: {names:25} shows up to 25, and {names!r} quotes each.
    {n:#block} gives "3 blocks", and {method!l} translates a `label`. `own_words` are the user's, and stay as typed.
    """

    code: str = "en"
    own_words: frozenset[str] = frozenset()

    def __call__(self, message: str, /, **fields: Any) -> str:
        return self.format(_catalogue(self.code).messages.get(message, message), **fields)

    def label(self, text: object) -> str:
        """A heading, caption or name of a method, which may be anyone's. One that is not known stays as it is."""
        text = str(text)
        catalogue = _catalogue(self.code)
        if text in self.own_words:
            return text
        if text in catalogue.messages:
            return catalogue.messages[text]
        for pattern, translation in catalogue.patterns:
            if match := pattern.fullmatch(text):
                return translation.format(**{name: self.label(part) for name, part in match.groupdict().items()})
        return text

    @property
    def separators(self) -> str:
        return _catalogue(self.code).separators

    def marked(self, number: str) -> str:
        """A number written in English, with this language's decimal and thousands marks."""
        return number if self.code == "en" else number.translate(str.maketrans(".,", self.separators))

    def listed(self, items: Iterable[object], limit: int = 10) -> str:
        if self.code == "en":
            return listed(items, limit)
        from babel.lists import format_list

        words = [str(item) for item in items]
        if len(words) > limit:
            words = [*words[:limit], self(translatable("{count:,} more"), count=len(words) - limit)]
        return format_list(words, locale=self.code)

    def counted(self, number: int, noun: str) -> str:
        if self.code == "en":
            return counted(number, noun)
        plural = counted(number, noun).split(" ", 1)[1]  # a language with plurals translates those too
        word = _catalogue(self.code).messages.get(plural) or self.label(noun)
        return f"{self.marked(f'{number:,}')} {word}"

    def date(self, day: date) -> str:
        from babel.dates import format_date

        return format_date(day, "long", locale="en_GB" if self.code == "en" else self.code)

    def convert_field(self, value: Any, conversion: str | None) -> Any:
        if conversion == "l":
            return tuple(map(self.label, value)) if isinstance(value, tuple) else self.label(value)
        if isinstance(value, tuple) and conversion == "r":
            return tuple(map(repr, value))
        return super().convert_field(value, conversion)

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, tuple):
            return self.listed(value, int(format_spec or 10)) or self(translatable("none"))
        if format_spec.startswith("#"):
            return self.counted(round(value), format_spec[1:])
        text = format(value, format_spec)
        return text if isinstance(value, str) else self.marked(text)


ENGLISH = Language()


def translatable(message: str) -> str:
    """Marks a message that is kept in a table and translated later, so that the test of translations finds it."""
    return message


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
