"""Prose for notebooks, and the escapes that keep users' text as text."""

import json
import os
import re
import warnings
from dataclasses import dataclass
from html import escape
from textwrap import dedent
from typing import Any

from markdown_it import MarkdownIt

from saelib.environment import AUDIENCE_VARIABLE
from saelib.messages import findings
from saelib.messages.editions import edition
from saelib.messages.errors import SaeWarning
from saelib.messages.languages import ENGLISH, Language
from saelib.places.region import Region, language_of, worded_for

_MARKDOWN = MarkdownIt("commonmark", {"html": False}).enable("table").disable(["image", "autolink"])


def audiences() -> list[str]:
    """Whom a notebook is being run for, "page" or "notebook" or both. None means that someone has it open."""
    return os.environ.get(AUDIENCE_VARIABLE, "").split()


@dataclass(frozen=True, repr=False)
class Html:
    """A piece of a page. It shows itself in a notebook."""

    body: str

    def _repr_html_(self) -> str:
        # Both spellings stop MathJax from reading a name such as $a$ as a formula.
        return f'<div class="sae tex2jax_ignore mathjax_ignore">{self.body}</div>'

    def __repr__(self) -> str:
        return "<saelib.show: open this in a notebook>"


def markdown_html(markdown: str) -> str:
    return str(_MARKDOWN.render(markdown))


def say(*paragraphs: str) -> Html:
    """Show Markdown as prose, a paragraph for each argument. HTML in it stays text."""
    return Html(markdown_html("\n\n".join(dedent(paragraph).strip() for paragraph in paragraphs)))


def worded(template: str, *values: Any, language: str) -> str:
    """Fill a translated sentence's {0}, {1:.0%} and so on, with the numbers in that language's form."""
    _ = edition() or Language(language)

    def shown(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if re.fullmatch(r"p [<=>] [\d.]+", value):
            return _.marked(value)
        return _.label(value) if _.is_of_the_book else value

    return _.format(template, *map(shown, values))


def warning(message: Any, *_details: Any, **_more: Any) -> None:
    """Show a warning as a note, with no path of this computer. Set ``warnings.showwarning`` to it."""
    from IPython.display import display

    _ = edition() or ENGLISH
    found = getattr(message, "finding", None)
    display(Html(callout(findings.worded(found, language=_) if found else str(message), _)))


def show_warnings_as_notes(region: Region) -> None:
    """Show saelib's own warnings as notes, with the region's names for its areas. Any other is left as it was."""
    as_before = getattr(warnings.showwarning, "as_before", warnings.showwarning)

    def show(message: Any, *details: Any, **more: Any) -> None:
        from IPython.display import display

        if isinstance(message, SaeWarning):
            text = worded_for(region, message.finding) if message.finding else str(message)
            display(Html(callout(text, language_of(region))))
        else:
            as_before(message, *details, **more)

    show.as_before = as_before  # type: ignore[attr-defined]
    warnings.showwarning = show


def p_value(value: float) -> str:
    """A p-value as it is written in a sentence: "p = 0.042" or "p < 0.001"."""
    return "p < 0.001" if value <= 0.001 else "p > 0.999" if value > 0.999 else f"p = {value:.3f}"


def callout(text: str, _: Language) -> str:
    return f'<p class="sae-note"><strong>{_("Note.")}</strong> {escape(text)}</p>'


def stamp_html(stamp: str) -> str:
    return f'<span class="sae-stamp">{escape(stamp)}.</span> ' if stamp else ""


def plot_text(text: object) -> str:
    """Text for plotly, which reads a little HTML, %{templates} and $formulas$."""
    return escape(str(text), quote=False).replace("$", "&#36;").replace("%", "&#37;")


def json_script(value: Any) -> str:
    text = json.dumps(value, separators=(",", ":"), ensure_ascii=False, allow_nan=False).replace("<", "\\u003c")
    return f'<script type="application/json">{text}</script>'
