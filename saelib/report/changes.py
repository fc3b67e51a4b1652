"""What a report of several years says of change: in a sentence, and as a sheet."""

import pandas as pd

from saelib.models.rao_yu_results import PanelModel
from saelib.places.region import area_names
from saelib.places.verdicts import verdicts
from saelib.studies.estimates import Estimates
from saelib.tables.codes import reindex_by_code


def with_verdict(result: Estimates, fit: PanelModel, start: float, end: float, *, net: bool) -> pd.DataFrame:
    """A change is withheld if either of its estimates is."""
    table = fit.change(start, end, net=net)
    years = result.years
    ends = (verdicts(years[time].regions[result.study.response], years[time].final.estimates) for time in (start, end))
    before, after = (reindex_by_code(verdict.publish, table.index) for verdict in ends)
    return table.assign(publish=before & after)


def in_words(result: Estimates, fit: PanelModel) -> str:
    _ = result.study.language
    study = result.study
    first, last = study.pairs_of_years[0]
    span = {"start": str(first), "end": str(last)}
    every = with_verdict(result, fit, first, last, net=False)
    rose, fell = _clearly_up_and_down(every)
    areas = _.counted(int(every.publish.sum()), study.region.area_type)
    said = []
    if study.in_money:
        share = (fit.estimates.estimate[last] / fit.estimates.estimate[first]).median() - 1
        said.append(
            _(
                "From {start} to {end}, the typical area changed by {share:+.0%}, which includes inflation.",
                share=share,
                **span,
            )
        )
    if not rose and not fell:
        said.append(
            _("From {start} to {end}, none of the {areas} changed by more than its error.", areas=areas, **span)
        )
    else:
        said.append(
            _(
                "The change from {start} to {end} is clear in {count:,} of the {areas}.",
                count=rose + fell,
                areas=areas,
                **span,
            )
        )
        said += [_("The estimate rose in {count:,} of them.", count=rose)] if rose else []
        said += [_("The estimate fell in {count:,} of them.", count=fell)] if fell else []
    if study.in_money:
        said += _against_the_rest(result, with_verdict(result, fit, first, last, net=True))
    if not every.publish.all():
        said.append(_("An area is left out if its estimate for either year is withheld."))
    return " ".join(said)


def _against_the_rest(result: Estimates, net: pd.DataFrame) -> list[str]:
    _ = result.study.language
    faster, slower = (_.counted(n, result.region.area_type) if n else "" for n in _clearly_up_and_down(net))
    if not faster and not slower:
        return [_("The surveys are too small to tell which areas grew faster or slower than the typical one.")]
    said = [_("Growth was clearly faster than the typical area's in {areas}.", areas=faster)] if faster else []
    said += [_("Growth was clearly slower than the typical area's in {areas}.", areas=slower)] if slower else []
    return [*said, _("In the other areas, the difference from the typical one may be chance.")]


def _clearly_up_and_down(changes: pd.DataFrame) -> tuple[int, int]:
    clear = changes.estimate[changes.clear & changes.publish]
    return int((clear > 0).sum()), int((clear < 0).sum())


def sheet(result: Estimates, fit: PanelModel) -> pd.DataFrame:
    region = result.region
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
