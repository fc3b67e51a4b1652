"""The one exception and the one warning that saelib raises."""

import difflib
from collections.abc import Iterable
from typing import Any

from saelib.messages.languages import Message


class SaeError(ValueError):
    """Input that saelib cannot use. The message names the cause and says what to do."""

    def __init__(self, template: object = "", /, *more: object, **fields: Any) -> None:
        """The error reads as English. Its `message` keeps the template and fields, to be worded in any language."""
        self.message = template if isinstance(template, Message) else Message(str(template), **fields)
        super().__init__(str(self.message), *more)


class SaeWarning(UserWarning):
    """A result that needs care. The same text is kept in the result's ``notes``."""

    finding: Any = None


def suggestion(name: object, known: Iterable[object]) -> Message:
    """Offer the nearest known name, or else all of them."""
    names = {str(item).casefold(): str(item) for item in known}
    close = difflib.get_close_matches(str(name).casefold(), names, n=1, cutoff=0.72)
    close = close or [known for known in names if sorted(known) == sorted(str(name).casefold())]  # a short typo
    if close:
        return Message("Did you mean '{name}'?", name=names[close[0]])
    return Message("Choose from {names!r:30}.", names=names.values())
