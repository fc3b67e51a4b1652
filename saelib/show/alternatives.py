"""What a plot shows, in words, for a reader who cannot see it."""

import re
from collections.abc import Mapping, Sequence
from html import unescape
from typing import Any

from saelib.messages.languages import Language

_MOST_BARS_READ = 24


def _text(marked_up: object) -> str:
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", str(marked_up))).split())


def _number(value: float, _: Language) -> str:
    return _.marked(f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}")


def extremes(names: Sequence[str], values: Sequence[float | None], _: Language) -> str:
    known = [(value, name) for name, value in zip(names, values, strict=True) if value is not None]
    if not known:
        return ""
    low, high = (f"{_text(name)} ({_number(value, _)})" for value, name in (min(known), max(known)))
    return _("The lowest is {low}, and the highest is {high}.", low=low, high=high)


def _span(spec: Mapping[str, Any], field: str, _: Language) -> str:
    values = [value for trace in spec["data"] for value in trace.get(field, []) if isinstance(value, int | float)]
    title = _text(spec["layout"].get(f"{field}axis", {}).get("title", {}).get("text", ""))
    if not values or not title:
        return ""
    return f"{title}: {_number(min(values), _)} {_('to')} {_number(max(values), _)}."


def alternative(spec: Mapping[str, Any], _: Language) -> str:
    """The plot's title, and then its extreme areas, its bars, or what its axes hold."""
    traces = spec["data"]
    title = _text(spec["layout"]["title"]["text"])
    estimates = [trace for trace in traces if "95%" in trace.get("hovertemplate", "")]
    bars = [trace for trace in traces if trace.get("orientation") == "h"]
    if estimates:
        names = [row[0] for trace in estimates for row in trace["customdata"]]
        shown = extremes(names, [value for trace in estimates for value in trace.get("z") or trace.get("x", [])], _)
    elif 0 < sum(len(trace["x"]) for trace in bars) <= _MOST_BARS_READ:
        pairs = [(trace["name"], row, x) for trace in bars for row, x in zip(trace["y"], trace["x"], strict=True)]
        shown = " ".join(f"{_text(row)}, {_text(name)}: {_number(x, _)}." for name, row, x in pairs if x is not None)
    else:
        series = ", ".join(_text(trace["name"]) for trace in traces if "name" in trace)
        shown = f"{_span(spec, 'x', _)} {_span(spec, 'y', _)} {series}"
    return _text(f"{title and title + '.'} ") + " " + " ".join(shown.split())
