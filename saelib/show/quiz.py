"""A question that a page checks by itself."""

from collections.abc import Mapping
from html import escape

import numpy as np

from saelib.places.region import Region, language_of
from saelib.show.text import Html, json_script


def question(text: str, answer: float, tolerance: float, mistakes: Mapping[str, float]) -> Html:
    """Ask for one number, which is right within `tolerance` of the `answer`.

    `mistakes` has a hint for each usual mistake, with the number that it leads to. The book's pages check the reply
    with no kernel. Anywhere else, the reader can open the answer.
    """
    _ = language_of(Region())
    replies = [(_("Right."), answer), *((f"{_('Not yet.')} {hint}", value) for hint, value in mistakes.items())]
    checks = {
        "replies": [(reply, float(value)) for reply, value in replies],
        "tolerance": tolerance,
        "otherwise": _("Not yet. Read the question again for its unit."),
        "unreadable": _("Write one number."),
        "decimal": _.separators[0],
    }
    decimals = max(0, -int(np.floor(np.log10(tolerance))))
    shown = _.marked(f"{answer:,.{decimals}f}".removesuffix(f".{'0' * decimals}"))
    return Html(
        f'<form class="sae-question" method="dialog">{json_script(checks)}'
        f'<label><p>{escape(text)}</p><input inputmode="decimal" autocomplete="off"></label> '
        f'<button>{_("Check my answer")}</button> <output aria-live="polite"></output>'
        f"<details><summary>{_('Show the answer')}</summary>{shown}</details></form>"
    )
