"""Words and numbers in the reader's language. Each language but English has its gettext files in locales/."""

import re
import string
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cache
from numbers import Real
from typing import Any

from saelib.messages.catalogues import FIELD, LOCALES, catalogue
from saelib.messages.english import counted, listed

LANGUAGES = ("en", *sorted(path.stem for path in LOCALES.glob("*.po")))


@cache
def _separators(code: str) -> str:
    """The decimal mark, then the thousands mark."""
    if code == "en":
        return ".,"
    from babel import numbers

    return numbers.get_decimal_symbol(code) + numbers.get_group_symbol(code)


@dataclass(frozen=True)
class Language(string.Formatter):
    """Call it with an English message and its fields. By gettext's custom, the variable that holds one is `_`.

    Besides Python's formats, a tuple is joined as in prose: {names:25} shows up to 25, and {names!r} quotes each.
    {n:#block} gives "3 blocks", and {method!l} translates a `label`. `own_words` are the user's, and stay as typed.
    """

    code: str = "en"
    own_words: frozenset[str] = frozenset()
    is_of_the_book: bool = False  # the labels in its chapters are translated too

    def __call__(self, message: str, /, **fields: Any) -> str:
        return self.format(catalogue(self.code).messages.get(message, message), **fields)

    def label(self, text: object) -> str:
        """A heading, caption or name of a method, which may be anyone's. One that is not known stays as it is."""
        text = str(text)
        if text in self.own_words:
            return text
        known = [catalogue(self.code), *([catalogue(self.code, "book")] if self.is_of_the_book else [])]
        for one in known:
            if text in one.messages:
                return one.messages[text]
        if found := next(filter(None, (one.parts_of(text) for one in known[::-1])), None):
            translation, parts = found
            return FIELD.sub(lambda field: self._part_of_a_label(parts[field[1]]), translation)
        return text

    def _part_of_a_label(self, text: str) -> str:
        return self.marked(text) if self.is_of_the_book and re.fullmatch(r"[\d.,]+%?", text) else self.label(text)

    @property
    def separators(self) -> str:
        return _separators(self.code)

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
        word = catalogue(self.code).messages.get(plural) or self.label(noun)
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
        if isinstance(value, Message):
            return value.worded(self)
        if isinstance(value, tuple):
            items = [item.worded(self) if isinstance(item, Message) else item for item in value]
            return self.listed(items, int(format_spec or 10)) or self(translatable("none"))
        if format_spec.startswith("#"):
            return self.counted(round(value), format_spec[1:])
        text = format(value, format_spec)
        return text if isinstance(value, str) else self.marked(text)


ENGLISH = Language()


@dataclass(frozen=True, init=False)
class Message:
    """An English template and its fields, for code that does not know the reader's language. It is worded when shown.

    The formats are those of `Language`. A field may be another message, or any collection, which becomes a list in
    prose. The text of a message with no fields is not a template, so it may hold braces.
    """

    template: str
    fields: Mapping[str, Any]

    def __init__(self, template: str, /, **fields: Any) -> None:
        object.__setattr__(self, "template", template)
        object.__setattr__(self, "fields", {name: _as_field(value) for name, value in fields.items()})

    def worded(self, _: Language) -> str:
        if not self.fields:
            return catalogue(_.code).messages.get(self.template, self.template)
        return _(self.template, **self.fields).rstrip(" ")  # its last field may be a sentence, or nothing

    def __str__(self) -> str:
        return self.worded(ENGLISH)


Text = str | Message  # the user's own words, such as a file's name, or ours


def _as_field(value: Any) -> Any:
    """Only plain values are kept, so that a message can be sent to another process."""
    if isinstance(value, Message | Real):
        return value
    if isinstance(value, Iterable) and not isinstance(value, str):
        return tuple(item if isinstance(item, Message) else str(item) for item in value)
    return str(value)


def naming(noun: str, items: Iterable[object], limit: int = 10) -> Message:
    """Such as "row 3", or "areas A and B"."""
    items = tuple(items)
    return Message("{noun!l} {items:{limit}}", noun=noun + "s" * (len(items) > 1), items=items, limit=limit)


def join_messages(separator: str, parts: Iterable[Text]) -> Message:
    """One message of several. A part that is empty is left out."""
    fields = {f"part{number}": part for number, part in enumerate(parts) if part}
    return Message(separator.join(f"{{{name}}}" for name in fields), **fields)


def name_of(code: str) -> str:
    """A language's own name for itself."""
    return Language(code)(translatable("English"))


def translatable(message: str) -> str:
    """Marks a message that is kept in a table and translated later, so that the test of translations finds it."""
    return message


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
