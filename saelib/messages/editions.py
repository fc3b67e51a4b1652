"""The language that figures are shown in, if one was set for a whole notebook. No result depends on it."""

from saelib.messages.errors import SaeError
from saelib.messages.languages import LANGUAGES, Language

_edition: list[str] = []


def set_language(code: str) -> None:
    """Show every figure, table and note from now on in this language, such as "id", as the book's pages do.

    "en" gives each `Region` its own language again. A study's results and files keep the study's language.
    """
    if code not in LANGUAGES:
        raise SaeError("There is no language '{code}'. Choose from {codes!r}.", code=code, codes=LANGUAGES)
    _edition[:] = [] if code == "en" else [code]


def edition() -> Language | None:
    """The language that was set, if any."""
    return Language(_edition[0], is_of_the_book=True) if _edition else None
