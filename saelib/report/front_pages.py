"""The opening part of every report: two pages of results, and then every area."""

from html import escape
from typing import Any

import pandas as pd

from saelib.messages.languages import capitalised
from saelib.models.rao_yu_results import PanelModel
from saelib.places.region import area_names, area_word, language_of, plain_amount, quantity
from saelib.report import changes, wording
from saelib.report.indicators import PublishedIndicator, indicators_of
from saelib.show._changes import change_map, region_of_change
from saelib.show._estimates import map_remarks, ranked
from saelib.show._figure import Figure
from saelib.show._locator import locator_map
from saelib.show._tables import html_table
from saelib.show._text import Html
from saelib.studies.estimates import Estimates

_MOST_CHANGES = 12


def front_pages(result: Estimates) -> list[Html | Figure]:
    """What a report shows before its annex: a list to display."""
    _ = language_of(result.study.region)
    first, *others = indicators_of(result)
    particulars = "".join(
        f"<div><dt>{name}</dt><dd>{escape(text)}</dd></div>" for name, text in wording.particulars(result)
    )
    opening = f'<dl class="sae-particulars">{particulars}</dl>{_alert(wording.simulated(first.region))}'
    opening += "".join(
        f'<p class="sae-note"><strong>{_("Open question")}.</strong> {escape(asked)}</p>' for asked in result.questions
    )
    reading = "".join(
        f"<p><b>{escape(term)}.</b> {escape(text)}</p>" for term, text in wording.how_to_read(result, first)
    )
    lines = "".join(f"<span>{name}</span>" for name in (_("Approved by"), _("Position"), _("Date and signature")))
    second_page = (
        f'<div class="sae-page">{_regencies(first)}<h2>{_("How to read these estimates")}</h2>'
        f'<div class="sae-reading"><p>{escape(wording.gain(result, first))}</p>{reading}</div>'
        f'<div class="sae-signature">{lines}</div></div>'
    )
    shown = [Html(opening), *_results(result, first, others), Html(second_page)]
    for other in others:
        shown += [Html('<div class="sae-page"></div>'), *_results(result, other, []), Html(_regencies(other))]
    shown += _changes(result, result.panel) if result.panel else []
    tables = "".join(map(_every_area, [first, *others]))
    return [*shown, Html(f'<div class="sae-page" id="every-area"><h2>{_("Every area")}</h2>{tables}</div>')]


def _alert(text: str) -> str:
    return f'<p class="sae-note"><strong>{escape(text)}</strong></p>' if text else ""


def _results(result: Estimates, one: PublishedIndicator, others: list[PublishedIndicator]) -> list[Html | Figure]:
    _ = language_of(one.region)
    heading = f"<h2>{_('What was found')}</h2>"
    if one.published.empty:
        return [Html(heading + _alert(f"{wording.verdict(one)} {_('The annex says why.')}"))]
    paragraphs = [
        [wording.span(one), wording.sureness(one), *map(wording.span, others)],
        [wording.verdict(one), wording.thin_samples(one)],
    ]
    found = "".join(f"<p>{escape(' '.join(filter(None, sentences)))}</p>" for sentences in paragraphs)
    doubts = " ".join(wording.warnings(result))
    found += f'<p class="sae-note">{escape(doubts)}</p>' if doubts else ""
    return [Html(f'<div class="sae-found">{heading}{found}</div>'), _picture(result, one), Html(_most_surely(one))]


def _picture(result: Estimates, one: PublishedIndicator) -> Figure:
    _ = language_of(one.region)
    region = one.region
    settings = result.study.settings
    if not region.shapes:
        return ranked(region, one.published)
    title = ", ".join(filter(None, [quantity(region), settings.title, settings.period]))
    said = [_("Model-based estimates. The numbers mark the areas most surely in {fifth}.", fifth=wording.fifth(one))]
    if not one.rows.publish.all():
        said.append(_("Grey areas are withheld."))
    for found in result.findings:
        if found.kind == "no-polygon":
            said.append(_("Not on the map: {names:3}.", names=tuple(one.rows.label[list(found.areas)])))
    said += [map_remarks(region, one.published), f"{_('Source')}: {settings.source}." if settings.source else ""]
    caption = " ".join(filter(None, said))
    return locator_map(region, one.published, one.rows.get("regency"), one.listed.index, title, caption)


def _cells(one: PublishedIndicator, row: Any) -> list[str]:
    """The estimate, its interval and its RSE."""
    if not row.publish:
        return ["–"] * 3
    estimate, lower, upper = (plain_amount(one.region, value) for value in (row.estimate, row.lower, row.upper))
    return [estimate, f"{lower} – {upper}", language_of(one.region).marked(f"{row.rse:.1f}%")]


def _most_surely(one: PublishedIndicator) -> str:
    _ = language_of(one.region)
    listed = one.listed
    columns = {capitalised(area_word(one.region)): [f"{n}. {name}" for n, name in enumerate(listed.label, 1)]}
    if "regency" in listed:
        columns[_("Regency")] = listed.regency.tolist()
    cells = [_cells(one, row) for row in listed.itertuples()]
    columns[_("Estimate")] = [row[0] for row in cells]
    columns[_("95% confidence interval")] = [row[1] for row in cells]
    columns[_("Chance")] = [*map(wording.shown_chance, listed.chance)]
    if any(remarks := [wording.remarks(one, row) for row in listed.itertuples()]):
        columns[_("Remarks")] = remarks
    caption = _("The chance is how sure we are that the area is in {fifth}.", fifth=wording.fifth(one))
    table = html_table(one.region, caption, list(columns), zip(*columns.values(), strict=True))
    heading = _("Most surely in {fifth}", fifth=wording.fifth(one))
    styles = {"sae-listed": True, "sae-two-names": "regency" in listed, "sae-remarked": any(remarks)}
    return f'<div class="{" ".join(name for name, used in styles.items() if used)}"><h2>{heading}</h2>{table}</div>'


def _regencies(one: PublishedIndicator) -> str:
    _ = language_of(one.region)
    region = one.region
    table = one.regencies
    if table is None or len(table) < 2 or one.published.empty:
        return ""

    def amounts(values: pd.Series) -> list[str]:
        return [plain_amount(region, value) for value in values]

    columns = {_("Regency"): [*map(str, table.index)], _("Number of areas"): [_.marked(f"{n:,}") for n in table.areas]}
    if "mean" in table:
        columns[_("Mean")] = amounts(table["mean"])
        if "lower" in table:
            limits = zip(amounts(table.lower), amounts(table.upper), strict=True)
            columns[_("95% confidence interval")] = [f"{lower} – {upper}" for lower, upper in limits]
        else:
            columns[_("RSE, at most")] = ["–" if pd.isna(rse) else _.marked(f"{rse:.1f}%") for rse in table.most_rse]
        caption = _("The mean of each regency's areas, weighted by their sizes.")
    else:
        columns[_("Median")] = amounts(table["median"])
        caption = _("The median of each regency's areas, which is not the regency's mean.")
    if table.withheld.any():  # the range of the rest would mislead
        columns[_("Withheld")] = [_.marked(f"{n:,}") for n in table.withheld]
    else:
        columns |= {_("Lowest area"): amounts(table.lowest), _("Highest area"): amounts(table.highest)}
    columns[_("Likely in {fifth}", fifth=wording.fifth(one))] = [_.marked(f"{n:,}") for n in table.likely]
    caption = f"{quantity(region)}. {caption} {_('It does not replace an official figure.')}"
    rows = zip(*columns.values(), strict=True)
    shown = html_table(region, caption, list(columns), rows, scroll=False)
    return f'<div class="sae-regencies"><h2>{_("By regency")}</h2>{shown}</div>'


def _every_area(one: PublishedIndicator) -> str:
    _ = language_of(one.region)
    rows = []
    for regency, part in one.grouped():
        rows += [[regency]] if regency else []
        for row in part.itertuples():
            chance = wording.shown_chance(row.chance) if row.publish else "–"
            rows.append([row.label, *_cells(one, row), chance, wording.remarks(one, row)])
    header = [capitalised(area_word(one.region)), _("Estimate"), _("95% confidence interval"), "RSE", _("Chance")]
    caption = _("The chance is how sure we are that the area is in {fifth}.", fifth=wording.fifth(one))
    table = html_table(one.region, f"{quantity(one.region)}. {caption}", [*header, _("Remarks")], rows, search=True)
    return f'<div class="sae-every">{table}</div>'


def _changes(result: Estimates, fit: PanelModel) -> list[Html | Figure]:
    _ = language_of(result.study.region)
    study = result.study
    region = result.study.region
    first, last = study.pairs_of_years[0]
    table = changes.with_verdict(result, fit, first, last, net=study.in_money).query("publish")
    shown = region_of_change(region, in_percent=study.in_money and fit.on_logs)
    clear = table[table.clear].sort_values("estimate", key=abs, ascending=False).head(_MOST_CHANGES)
    rows = []
    for name, row in zip(area_names(region, clear.index), clear.itertuples(), strict=True):
        estimate, lower, upper = (plain_amount(shown, value) for value in (row.estimate, row.lower, row.upper))
        rows.append([name, estimate, f"{lower} {_('to')} {upper}"])
    header = [capitalised(area_word(region)), _("Change"), _("95% confidence interval")]
    listed = html_table(region, _("The largest clear changes."), header, rows) if rows else ""
    opening = f'<div class="sae-page"><h2>{_("What changed")}</h2><p>{escape(changes.in_words(result, fit))}</p></div>'
    return [Html(opening), change_map(region, fit, first, last, net=study.in_money, areas=table.index), Html(listed)]
