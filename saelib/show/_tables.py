"""Tables for a page: rounded, with names for codes, and stamped like the figures."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from saelib._methods.results import RELIABILITY_CLASSES, Model, plain
from saelib.show._estimates import Estimates, View, beside, columns_of, points, subject, table_of
from saelib.show._region import Region, area_names, plain_amount, quantity
from saelib.show._text import Html, stamp_html

_MOST_ROWS_UNSCROLLED = 25
_MOST_SHRUNK_SLOPES = 20
_MOST_COLUMNS = 12
# Inline, so that it also works in JupyterLab, where saelib.js is not loaded.
SEARCH_BOX = (
    '<input type="search" class="sae-search" placeholder="Search by name" aria-label="Search the table" '
    "oninput=\"for (const row of this.parentNode.querySelectorAll('tbody tr')) "
    'row.hidden = !row.textContent.toLowerCase().includes(this.value.toLowerCase())">'
)


def html_table(
    stamp: str,
    caption: str,
    header: Sequence[str],
    rows: Iterable[Sequence[str]],
    *,
    search: bool = False,
    wrap: bool = False,
) -> str:
    head = "".join(f"<th>{escape(name)}</th>" for name in header)
    rows = list(rows)
    style, search_box = " sae-words" if wrap else "", SEARCH_BOX if search else ""
    height = "none" if 0 < len(rows) <= _MOST_ROWS_UNSCROLLED else "28rem"
    body = "".join(f"<tr><td>{'<td>'.join(escape(cell, quote=False) for cell in row)}" for row in rows)
    return (
        f'<div class="sae-table{style}">'
        f'<p class="sae-caption">{stamp_html(stamp)}{escape(caption)}</p>{search_box}'
        f'<div class="sae-scroll" tabindex="0" style="max-height:{height};overflow:auto">'
        f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div></div>"
    )


def _cell(region: Region, value: Any, style: str) -> str:
    if pd.isna(value):
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, int | float | np.number):
        return str(value)
    if style == "amount":
        return plain_amount(region, float(value))
    if style == "p":
        return "< 0.001" if value < 0.001 else f"{value:.3f}"
    return format(value, style) if style else plain(float(value))


def _heading(name: object) -> str:
    known = {"p_value": "p-value", "std_error": "Standard error", "aic": "AIC", "vif": "VIF", "r_hat": "R-hat"}
    text = str(name)
    return (known | {"z": "z", "effective_draws": "Effective draws"}).get(text, text[:1].upper() + text[1:])


def table(
    region: Region,
    frame: pd.DataFrame | pd.Series,
    caption: str,
    formats: Mapping[str, str] | None = None,
    *,
    wrap: bool = False,
) -> Html:
    """Any small table, with its index as the first columns. An index named "area" is shown by name.

    `formats` gives a column "amount" (the region's unit), "p" (a p-value) or a Python format such as ".1%".
    `wrap` suits a table of sentences.
    """
    frame = pd.DataFrame(frame)
    index = frame.index.to_frame(index=False)
    if frame.index.name == "area":
        index["area"] = area_names(region, frame.index)
    styles = [{"p_value": "p", **(formats or {})}.get(name, "") for name in frame.columns]
    rows = (
        [*map(str, labels), *(_cell(region, value, style) for value, style in zip(values, styles, strict=True))]
        for labels, values in zip(index.itertuples(index=False), frame.itertuples(index=False), strict=True)
    )
    header = [_heading(name or "") for name in [*frame.index.names, *frame.columns]]
    return Html(html_table(region.stamp, caption, header, rows, wrap=wrap))


def first_rows(region: Region, frame: pd.DataFrame, caption: str) -> Html:
    """The first five rows of a table, under the names that code must use. A wide one loses its middle columns."""
    shown, half = frame.head(), _MOST_COLUMNS // 2
    caption += f" The first {len(shown)} of {len(frame):,} rows"
    if frame.shape[1] > _MOST_COLUMNS:
        shown = shown.iloc[:, np.r_[:half, -half:0]]
        caption += f", and {_MOST_COLUMNS} of {frame.shape[1]:,} columns"
    rows = ([_cell(region, value, "") for value in row] for row in shown.itertuples(index=False))
    return Html(html_table(region.stamp, f"{caption}.", [*map(str, shown.columns)], rows))


def coefficients(region: Region, model: Model, caption: str = "The regression's coefficients.") -> Html:
    """A model's coefficients. Shrunk slopes have no p-values, and only the clearest of a long list are shown."""
    rows = model.coefficients.rename(columns={"statistic": "z"})
    if "shrunk" in model.method:
        by_response = rows.index.get_level_values(0) if rows.index.nlevels > 1 else np.zeros(len(rows))
        clearest = rows.z.abs().groupby(by_response).rank(method="first", ascending=False) <= _MOST_SHRUNK_SLOPES
        caption += " The slopes are shrunk."
        caption += " Those on ranks are for a normal score." if "ranks" in model.method else ""
        caption += "" if clearest.all() else f" These are the clearest of {len(rows):,}."
        rows = rows[clearest].drop(columns="p_value")
    return table(region, rows, caption, {"z": ".2f"})


def estimate_rows(region: Region, columns: Mapping[str, list[Any]]) -> tuple[list[str], list[list[str]]]:
    """The table of a `View`: the chosen area, then those with no sample, then the rest by rank. saelib.js agrees."""

    def amount(name: str, row: int) -> str:
        return plain_amount(region, np.nan if columns[name][row] is None else columns[name][row])

    optional = [name for name in ("cluster",) if name in columns]
    of_rates = [name for name in ("points",) if name in columns]
    header = [_heading(region.area_type), "Estimate", "95% from", "to", "RSE", "Reliability"]
    header += [*(f"In {name}" for name in of_rates), "Sampled"]
    order = np.lexsort((columns["rank"], columns["sampled"], np.negative(columns["focus"])))
    rows = [
        [
            columns["label"][row],
            *(amount(name, row) for name in ("estimate", "lower", "upper")),
            "–" if columns["rse"][row] is None else f"{columns['rse'][row]:.1f}%",
            RELIABILITY_CLASSES[columns["reliability"][row]],
            *(columns[name][row] for name in of_rates),
            "yes" if columns["sampled"][row] else "no",
            *(columns[name][row] for name in optional),
        ]
        for row in order
    ]
    return [*header, *map(_heading, optional)], rows


def estimates_table(region: Region, estimates: Estimates, *, searchable: bool = True) -> Html:
    """Every area's estimate, interval and reliability."""
    header, rows = estimate_rows(region, columns_of(View(region, estimates)))
    mixed = table_of(estimates).sampled.nunique() > 1
    caption = f"{subject(region, estimates)}, from lowest to highest."
    caption += " Areas with no sample come first." if mixed else ""
    return Html(html_table(region.stamp, caption, header, rows, search=searchable))


def reliability_table(region: Region, results: Mapping[str, Estimates]) -> Html:
    """How many areas each named result puts in each of BPS's classes."""
    tables = {name: table_of(result) for name, result in results.items()}
    counts = pd.DataFrame({name: rows.reliability.value_counts(sort=False) for name, rows in tables.items()}).T
    counts = counts.set_axis(["Reliable", "Use with caution", "Unreliable", "No RSE"], axis=1)
    counts["Median RSE"] = [rows.rse.median() / 100 for rows in tables.values()]
    if region.whole:
        counts["Median ± points"] = [points(region, rows).median() for rows in tables.values()]
    caption = "Areas by reliability: an RSE up to 25%, up to 50%, and above."
    return table(region, counts, caption, {"Median RSE": ".1%", "Median ± points": ".1f"})


def actual_errors(region: Region, results: Mapping[str, Estimates], truth: pd.Series) -> Html:
    """Each named result's real error, where the truth is known, beside the error that it claims."""
    rows = {}
    for name, result in results.items():
        whole = table_of(result).dropna(subset="estimate")
        for sampled, part in whole.groupby("sampled"):
            true = beside(truth, part.index)
            rows["Sampled" if sampled else "Not sampled", name] = {
                "Actual root MSE": ((part.estimate - true) ** 2).mean() ** 0.5,
                "Claimed root MSE": part.mse.mean() ** 0.5,
                "Intervals that hold the truth": f"{true.between(part.lower, part.upper).sum()} of {len(part)}",
            }
    frame = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["Areas", "Method"])
    frame = frame.iloc[np.argsort(frame.index.get_level_values(0) != "Sampled", kind="stable")]
    formats = {"Actual root MSE": "amount", "Claimed root MSE": "amount"}
    return table(region, frame, f"{quantity(region)}: error against the known truth, in this one survey.", formats)
