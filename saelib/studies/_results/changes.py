"""What a report of several years says of change: a sentence, a map, the clear changes, and a sheet of them all."""

from html import escape

import pandas as pd

from saelib._messages.languages import capitalised
from saelib._methods.panel_results import PanelModel
from saelib._tables.codes import beside
from saelib.show._changes import change_map, region_of_change
from saelib.show._figure import Figure
from saelib.show._region import area_names, area_word, language_of, plain_amount
from saelib.show._tables import html_table
from saelib.show._text import Html
from saelib.show._verdicts import verdicts
from saelib.studies._results.outcome import Outcome

_MOST_LISTED = 12


def _with_verdict(outcome: Outcome, fit: PanelModel, start: float, end: float, *, net: bool) -> pd.DataFrame:
    """A change is withheld if either of its estimates is."""
    table, years = fit.change(start, end, net=net), dict(outcome.years)
    ends = (verdicts(years[time].regions[outcome.study.response], years[time].final.estimates) for time in (start, end))
    before, after = (beside(verdict.publish, table.index) for verdict in ends)
    return table.assign(publish=before & after)


def in_words(outcome: Outcome, fit: PanelModel) -> str:
    study, _ = outcome.study, language_of(outcome.study.region)
    first, last = study.pairs_of_years[0]
    every = _with_verdict(outcome, fit, first, last, net=study.in_money)
    table = every[every.publish]
    up, down = (int((table.clear & (side * table.estimate > 0)).sum()) for side in (1, -1))
    figures = {"start": str(first), "end": str(last), "up": up, "down": down}
    figures["areas"] = _.counted(len(table), study.region.area_type)
    if study.in_money:
        figures["share"] = (fit.estimates.estimate[last] / fit.estimates.estimate[first]).median() - 1
        said = [
            _("From {start} to {end}, the typical area changed by {share:+.0%}, which includes inflation.", **figures),
            _("Of {areas}, {up:,} clearly did better than that. Of the rest, {down:,} clearly did worse.", **figures),
        ]
    else:
        said = [_("From {start} to {end}, {up:,} of {areas} clearly rose, and {down:,} clearly fell.", **figures)]
    said.append(_("Any other change may be chance."))
    if not every.publish.all():
        said.append(_("An area is left out if its estimate for either year is withheld."))
    return " ".join(said)


def page(outcome: Outcome, fit: PanelModel) -> list[Html | Figure]:
    study, region, _ = outcome.study, outcome.study.region, language_of(outcome.study.region)
    first, last = study.pairs_of_years[0]
    table = _with_verdict(outcome, fit, first, last, net=study.in_money).query("publish")
    shown = region_of_change(region, in_percent=study.in_money and fit.on_logs)
    clear, rows = table[table.clear].sort_values("estimate", key=abs, ascending=False).head(_MOST_LISTED), []
    for name, row in zip(area_names(region, clear.index), clear.itertuples(), strict=True):
        estimate, lower, upper = (plain_amount(shown, value) for value in (row.estimate, row.lower, row.upper))
        rows.append([name, estimate, f"{lower} {_('to')} {upper}"])
    header = [capitalised(area_word(region)), _("Change"), _("95% confidence interval")]
    listed = html_table(region, _("The largest clear changes."), header, rows) if rows else ""
    opening = f'<div class="sae-page"><h2>{_("What changed")}</h2><p>{escape(in_words(outcome, fit))}</p></div>'
    return [Html(opening), change_map(region, fit, first, last, net=study.in_money, areas=table.index), Html(listed)]


def sheet(outcome: Outcome, fit: PanelModel) -> pd.DataFrame:
    region, parts = outcome.study.region, []
    for start, end in outcome.study.pairs_of_years:
        table = _with_verdict(outcome, fit, start, end, net=False)
        if not region.whole:
            prefix = "net_percent_" if fit.on_logs else "net_"
            table = table.join(fit.change(start, end, net=True).drop(columns="mse").add_prefix(prefix))
        about = {"area": table.index, "label": area_names(region, table.index), "start": start, "end": end}
        parts.append(pd.DataFrame({**about, **table}, table.index))
    return pd.concat(parts, ignore_index=True)
