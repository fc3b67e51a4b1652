"""What a report of several years says of change: in a sentence, and as a sheet."""

import pandas as pd

from saelib.models.rao_yu_results import PanelModel
from saelib.places.region import area_names, language_of
from saelib.places.verdicts import verdicts
from saelib.studies.estimates import Estimates
from saelib.tables.codes import beside


def with_verdict(result: Estimates, fit: PanelModel, start: float, end: float, *, net: bool) -> pd.DataFrame:
    """A change is withheld if either of its estimates is."""
    table = fit.change(start, end, net=net)
    years = result.years
    ends = (verdicts(years[time].regions[result.study.response], years[time].final.estimates) for time in (start, end))
    before, after = (beside(verdict.publish, table.index) for verdict in ends)
    return table.assign(publish=before & after)


def in_words(result: Estimates, fit: PanelModel) -> str:
    _ = language_of(result.study.region)
    study = result.study
    first, last = study.pairs_of_years[0]
    every = with_verdict(result, fit, first, last, net=study.in_money)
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


def sheet(result: Estimates, fit: PanelModel) -> pd.DataFrame:
    region = result.study.region
    parts = []
    for start, end in result.study.pairs_of_years:
        table = with_verdict(result, fit, start, end, net=False)
        if not region.whole:
            prefix = "net_percent_" if fit.on_logs else "net_"
            table = table.join(fit.change(start, end, net=True).drop(columns="mse").add_prefix(prefix))
        about = {"area": table.index, "label": area_names(region, table.index), "start": start, "end": end}
        about |= {"per": result.study.settings.per} if result.study.settings.per else {}
        parts.append(pd.DataFrame({**about, **table}, table.index))
    return pd.concat(parts, ignore_index=True)
