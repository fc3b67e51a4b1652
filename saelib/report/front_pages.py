"""The part of a report that is signed: the results, every area, the technical note and the signature."""

from html import escape

from saelib.messages.languages import capitalised
from saelib.models.rao_yu_results import PanelModel
from saelib.places.region import area_names, area_word, language_of, plain_amount, quantity
from saelib.report import changes, front_tables, wording
from saelib.report.indicators import PublishedIndicator, indicators_of
from saelib.report.numbering import Numbering
from saelib.report.technical_note import technical_note
from saelib.show.changes import change_map, region_of_change
from saelib.show.estimates import map_remarks, ranked
from saelib.show.figure import Figure
from saelib.show.locator import locator_map
from saelib.show.text import Html
from saelib.studies.estimates import Estimates

_MOST_CHANGES = 12


def front_pages(result: Estimates) -> list[Html | Figure]:
    """What a report shows before its annex: a list to display."""
    _ = result.study.language
    indicators = indicators_of(result)
    first, *others = indicators
    numbering = Numbering(result.study)
    shown: list[Html | Figure] = [Html(_opening(result)), Html(_found(result, indicators))]
    shown += _map_and_tables(result, first, numbering)
    shown += _changes(result, result.panel, numbering) if result.panel else []
    for other in others:
        heading = f"<h2>{escape(quantity(other.region))}</h2><p>{escape(_about_the_fifth(other))}</p>"
        shown += [Html(f'<div class="sae-page sae-found">{heading}</div>'), *_map_and_tables(result, other, numbering)]
    reading = "".join(
        f"<p><b>{escape(term)}.</b> {escape(text)}</p>" for term, text in wording.how_to_read(result, first)
    )
    shown.append(Html(f'<div class="sae-reading"><h2>{_("How to read these estimates")}</h2>{reading}</div>'))
    tables = "".join(front_tables.every_area(one, _subject(result, one), numbering) for one in indicators)
    shown.append(Html(f'<div class="sae-page" id="every-area"><h2>{_("Every area")}</h2>{tables}</div>'))
    signature = "" if wording.draft(result) else _signature(result)
    return [*shown, Html(technical_note(result, numbering, signature))]


def _alert(text: str, style: str = "") -> str:
    return f'<p class="sae-note {style}"><strong>{escape(text)}</strong></p>' if text else ""


def _opening(result: Estimates) -> str:
    _ = result.study.language
    particulars = "".join(
        f"<div><dt>{name}</dt><dd>{escape(text)}</dd></div>" for name, text in wording.particulars(result)
    )
    parts = [f'<dl class="sae-particulars">{particulars}</dl>']
    if draft := wording.draft(result):
        on_every_page = f'<style>@page {{ @top-right {{ content: "{_("Draft")}"; font: 700 9pt sans-serif }} }}</style>'
        parts += [_alert(draft, "sae-draft"), on_every_page]
    parts.append(_alert(wording.simulated(result.region)))
    parts += [
        f'<p class="sae-note"><strong>{_("Open question")}.</strong> {escape(asked)}</p>' for asked in result.questions
    ]
    return "".join(parts)


def _found(result: Estimates, indicators: list[PublishedIndicator]) -> str:
    """Every indicator has its verdict on the first page."""
    _ = result.study.language
    paragraphs = []
    for one in indicators:
        subject = f"{quantity(one.region)}:" if one.published.empty and len(indicators) > 1 else ""
        why = _("The annex says why.") if one.published.empty else ""
        paragraphs.append([subject, wording.span(one), wording.whole_region(one), wording.verdict(one), why])
    paragraphs += [[changes.in_words(result, result.panel)]] if result.panel else []
    first = indicators[0]
    paragraphs.append([wording.sureness(first), wording.thin_samples(first), wording.benchmarking(first)])
    paragraphs[0] += wording.basis(result)
    found = "".join(f"<p>{escape(' '.join(filter(None, sentences)))}</p>" for sentences in paragraphs)
    doubts = " ".join(wording.warnings(result))
    found += f'<p class="sae-note">{escape(doubts)}</p>' if doubts else ""
    return f'<div class="sae-found"><h2>{_("What was found")}</h2>{found}</div>'


def _about_the_fifth(one: PublishedIndicator) -> str:
    return " ".join(filter(None, [wording.verdict(one), wording.sureness(one), wording.benchmarking(one)]))


def _subject(result: Estimates, one: PublishedIndicator) -> str:
    settings = result.study.settings
    return ", ".join(filter(None, [quantity(one.region), settings.title, settings.period]))


def _map_and_tables(result: Estimates, one: PublishedIndicator, numbering: Numbering) -> list[Html | Figure]:
    if one.published.empty:
        return []
    subject = _subject(result, one)
    figure = numbering.figure(_picture(result, one, subject))
    tables = [
        front_tables.most_surely(one, subject, numbering),
        front_tables.regencies(one, subject, numbering),
        front_tables.precision(one, numbering),
    ]
    return [figure, Html("".join(tables))]


def _picture(result: Estimates, one: PublishedIndicator, title: str) -> Figure:
    _ = language_of(one.region)
    region = one.region
    if not region.shapes:
        return ranked(region, one.published)
    said = [f"{title}.", _("The legend gives each class's limits, and its number of areas.")]
    said += [_("The numbers mark the areas most surely in {fifth}.", fifth=wording.fifth(one))]
    if not one.rows.publish.all():
        said.append(_("Grey areas are withheld."))
    for found in result.findings:
        if found.kind == "no-polygon":
            said.append(_("Not on the map: {names:3}.", names=tuple(one.rows.label[list(found.areas)])))
    caption = " ".join([*said, map_remarks(region, one.rows)])
    return locator_map(region, one.rows, one.rows.get("regency"), one.listed.index, caption)


def _changes(result: Estimates, fit: PanelModel, numbering: Numbering) -> list[Html | Figure]:
    _ = result.study.language
    study = result.study
    region = result.region
    first, last = study.pairs_of_years[0]
    table = changes.with_verdict(result, fit, first, last, net=False).query("publish")
    shown = region_of_change(region, in_percent=False)
    clear = table[table.clear].sort_values("estimate", key=abs, ascending=False).head(_MOST_CHANGES)
    before, after = (fit.estimates.estimate[time] for time in (first, last))
    rows = []
    for name, row in zip(area_names(region, clear.index), clear.itertuples(), strict=True):
        levels = [plain_amount(region, year[row.Index]) for year in (before, after)]
        estimate, lower, upper = (plain_amount(shown, value) for value in (row.estimate, row.lower, row.upper))
        rows.append([str(row.Index), name, *levels, estimate, f"{lower} {_('to')} {upper}"])
    header = [
        _("Code"),
        capitalised(area_word(region)),
        str(first),
        str(last),
        _("Change"),
        _("95% confidence interval"),
    ]
    opening = f"<h2>{_('What changed')}</h2><p>{escape(changes.in_words(result, fit))}</p>"
    figure = numbering.figure(change_map(region, fit, first, last, areas=table.index))
    parts: list[Html | Figure] = [Html(f'<div class="sae-page sae-found">{opening}</div>'), figure]
    if rows:
        note = _("These changes include inflation.") if study.in_money else ""
        caption = f"{quantity(region)}. {_('The largest clear changes.')}"
        parts.append(Html(numbering.table(region, caption, header, rows, note=note, style="sae-whole sae-names-2")))
    return parts


def _signature(result: Estimates) -> str:
    _ = result.study.language
    settings = result.study.settings
    publisher = settings.publisher
    subject = ", ".join(filter(None, [settings.title, settings.period]))
    approved = _("This signature approves the estimates for {subject}, with their technical note.", subject=subject)
    lines = [f"<p>{escape(approved)}</p>", f"<p>{_('Place and date')}<span></span></p>", f"<p>{_('Approved by')}</p>"]
    lines += [f"<p>{escape(publisher)}</p>"] if publisher else []
    lines += [f"<p>{_('Position')}<span></span></p>", f'<p class="sae-room">{_("Signature")}</p>']
    lines += [f"<p>{name}<span></span></p>" for name in (_("Name"), "NIP")]
    return f'<div class="sae-signature">{"".join(lines)}</div>'
