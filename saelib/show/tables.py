"""Tables for a page: rounded, with names for codes, and stamped like the figures."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from saelib.messages.languages import capitalised
from saelib.models.results import RELIABILITY_CLASSES, Model, fitting_of, plain
from saelib.places.region import Region, area_names, area_word, language_of, plain_amount, quantity, stamp_of
from saelib.places.verdicts import like_with_like
from saelib.show.estimates import ResultOrTable, View, columns_of, subject, table_of
from saelib.show.text import Html, stamp_html
from saelib.tables.codes import reindex_by_code

_MOST_ROWS_UNSCROLLED = 25
_MOST_SHRUNK_SLOPES = 20
_MOST_COLUMNS = 12
# Inline, so that it also works in JupyterLab, where saelib.js is not loaded.
_SEARCH_BOX = (
    '<input type="search" class="sae-search" placeholder="{0}" aria-label="{0}" '
    "oninput=\"let group = ''; for (const row of this.parentNode.querySelectorAll('tbody tr')) {{ "
    "if (row.className) group = row.textContent; "
    'row.hidden = !(group + row.textContent).toLowerCase().includes(this.value.toLowerCase()) }}">'
)


def html_table(
    region: Region,
    caption: str,
    header: Sequence[str],
    rows: Iterable[Sequence[str]],
    *,
    search: bool = False,
    wrap: bool = False,
    scroll: bool = True,
) -> str:
    """A row of one cell, in a table of several columns, heads the rows below it."""

    def row_html(row: Sequence[str]) -> str:
        if len(row) == 1 < len(header):
            return f'<tr class="sae-group"><td colspan="{len(header)}">{escape(row[0], quote=False)}'
        return f"<tr><td>{'<td>'.join(escape(cell, quote=False) for cell in row)}"

    _ = language_of(region)
    head = "".join(f"<th>{escape(name)}</th>" for name in header)
    rows = list(rows)
    style = " sae-words" if wrap else ""
    search_box = _SEARCH_BOX.format(_("Search by name")) if search else ""
    height = "none" if 0 < len(rows) <= _MOST_ROWS_UNSCROLLED or not scroll else "28rem"
    body = "".join(map(row_html, rows))
    return (
        f'<div class="sae-table{style}">'
        f'<p class="sae-caption">{stamp_html(stamp_of(region))}{escape(caption)}</p>{search_box}'
        f'<p class="sae-more" hidden>{_("Swipe sideways for more columns")} →</p>'
        f'<div class="sae-scroll" tabindex="0" style="max-height:{height};overflow:auto">'
        f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div></div>"
    )


def _cell(region: Region, value: Any, style: str) -> str:
    _ = language_of(region)
    if pd.isna(value):
        return "–"
    if isinstance(value, bool | np.bool_):
        return _("yes") if value else _("no")
    if not isinstance(value, int | float | np.number):
        return str(value) if style == "as typed" else _.label(value)
    if style == "amount":
        return plain_amount(region, float(value))
    if style == "p":
        return _.marked("< 0.001" if value < 0.001 else f"{value:.3f}")
    return _.marked(plain(float(value)) if style in ("", "as typed") else format(value, style))


def _heading(region: Region, name: object) -> str:
    known = {"p_value": "p-value", "std_error": "Standard error", "aic": "AIC", "vif": "VIF", "r_hat": "R-hat"}
    _ = language_of(region)
    text = str(name)
    if text in _.own_words:
        return capitalised(text)
    return _.label((known | {"z": "z", "effective_draws": "Effective draws"}).get(text, capitalised(text)))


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
    _ = language_of(region)
    frame = pd.DataFrame(frame)
    index = frame.index.to_frame(index=False).map(_.label)
    if frame.index.name == "area":
        index["area"] = area_names(region, frame.index)
    styles = [{"p_value": "p", **(formats or {})}.get(name, "") for name in frame.columns]
    rows = (
        [*map(str, labels), *(_cell(region, value, style) for value, style in zip(values, styles, strict=True))]
        for labels, values in zip(index.itertuples(index=False), frame.itertuples(index=False), strict=True)
    )
    header = [_heading(region, name or "") for name in [*frame.index.names, *frame.columns]]
    return Html(html_table(region, _.label(caption), header, rows, wrap=wrap))


def first_rows(region: Region, frame: pd.DataFrame, caption: str) -> Html:
    """The first five rows of a table, under the names that code must use. A wide one loses its middle columns."""
    _ = language_of(region)
    shown = frame.head()
    half = _MOST_COLUMNS // 2
    part = _("The first {shown} of {rows:,} rows.", shown=len(shown), rows=len(frame))
    if frame.shape[1] > _MOST_COLUMNS:
        shown = shown.iloc[:, np.r_[:half, -half:0]]
        part += " " + _("Only {shown} of {columns:,} columns are shown.", shown=_MOST_COLUMNS, columns=frame.shape[1])
    rows = ([_cell(region, value, "as typed") for value in row] for row in shown.itertuples(index=False))
    return Html(html_table(region, f"{_.label(caption)} {part}", [*map(str, shown.columns)], rows))


def coefficients(region: Region, model: Model, caption: str = "The regression's coefficients.") -> Html:
    """A model's coefficients. Shrunk slopes have no p-values, and only the clearest of a long list are shown."""
    _ = language_of(region)
    rows = model.coefficients.rename(columns={"statistic": "z"})
    sentences = [_.label(caption)]
    if fitting_of(model).shrunk:
        by_response = rows.index.get_level_values(0) if rows.index.nlevels > 1 else np.zeros(len(rows))
        clearest = rows.z.abs().groupby(by_response).rank(method="first", ascending=False) <= _MOST_SHRUNK_SLOPES
        sentences.append(_("The slopes are shrunk."))
        if fitting_of(model).ranked:
            sentences.append(_("Those on ranks are for a normal score."))
        if not clearest.all():
            sentences.append(_("These are the clearest of {count:,}.", count=len(rows)))
        rows = rows[clearest].drop(columns="p_value")
    return table(region, rows, " ".join(sentences), {"z": ".2f"})


def estimate_rows(region: Region, columns: Mapping[str, list[Any]]) -> tuple[list[str], list[list[str]]]:
    """The table of a `View`: the chosen area, then those with no sample, then the rest by rank. saelib.js agrees."""

    def amount(name: str, row: int) -> str:
        return plain_amount(region, np.nan if columns[name][row] is None else columns[name][row], _)

    _ = language_of(region)
    further = {"points": _("In points"), "cluster": _("Cluster"), "remarks": _("Remarks")}
    further = {name: heading for name, heading in further.items() if name in columns}
    header = [capitalised(area_word(region)), _("Estimate"), _("95% from"), _("to"), "RSE", _("Reliability")]
    order = np.lexsort((columns["rank"], columns["sampled"], np.negative(columns["focus"])))
    rows = [
        [
            columns["label"][row],
            *(amount(name, row) for name in ("estimate", "lower", "upper")),
            "–" if columns["rse"][row] is None else _.marked(f"{columns['rse'][row]:.1f}%"),
            _.label(RELIABILITY_CLASSES[columns["reliability"][row]]),
            *(columns[name][row] for name in further),
        ]
        for row in order
    ]
    return [*header, *further.values()], rows


def estimates_table(region: Region, estimates: ResultOrTable, *, searchable: bool = True) -> Html:
    """Every area's estimate, interval and reliability."""
    _ = language_of(region)
    header, rows = estimate_rows(region, columns_of(View(region, estimates)))
    caption = _("{subject}, from lowest to highest.", subject=subject(region, estimates))
    if table_of(estimates).sampled.nunique() > 1:
        caption += " " + _("Areas with no sample come first.")
    return Html(html_table(region, caption, header, rows, search=searchable))


def reliability_table(region: Region, results: Mapping[str, ResultOrTable]) -> Html:
    """How many areas each named result puts in each of BPS's classes, among those that all of them can judge."""
    _ = language_of(region)
    tables = {name: table_of(result) for name, result in results.items()}
    counts = like_with_like(region, tables)
    caption = _("Areas by reliability: an RSE up to 25%, up to 50%, and above.")
    compared = counts.iloc[0, :4].sum()
    if compared < max(map(len, tables.values())):
        areas = _.counted(int(compared), region.area_type)
        caption += " " + _("These are the {areas} with a sample and a measured variance.", areas=areas)
    return table(region, counts, caption, {"Median RSE": ".1%", "Median ± points": ".1f"})


def actual_errors(region: Region, results: Mapping[str, ResultOrTable], truth: pd.Series) -> Html:
    """Each named result's real error, where the truth is known, beside the error that it claims."""
    _ = language_of(region)
    rows = {}
    for name, result in results.items():
        whole = table_of(result).dropna(subset="estimate")
        for sampled, part in whole.groupby("sampled"):
            true = reindex_by_code(truth, part.index)
            held = true.between(part.lower, part.upper).sum()
            rows["Sampled" if sampled else "Not sampled", name] = {
                "Actual root MSE": ((part.estimate - true) ** 2).mean() ** 0.5,
                "Claimed root MSE": part.mse.mean() ** 0.5,
                "Intervals that contain the truth": _("{part} of {whole}", part=held, whole=len(part)),
            }
    frame = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["Areas", "Method"])
    frame = frame.iloc[np.argsort(frame.index.get_level_values(0) != "Sampled", kind="stable")]
    formats = {"Actual root MSE": "amount", "Claimed root MSE": "amount"}
    caption = f"{quantity(region)}: " + _("error against the known truth, in this one survey.")
    return table(region, frame, caption, formats)
