"""The tables of a report's opening part."""

from typing import Any

import pandas as pd

from saelib.messages.languages import capitalised
from saelib.places.region import Region, area_word, language_of, plain_amount, quantity
from saelib.report import wording
from saelib.report.indicators import OWN, POOLED, PublishedIndicator, larger_areas
from saelib.report.numbering import Numbering

_BLANK = "–"


def _whole_number(region: Region, value: float) -> str:
    return _BLANK if pd.isna(value) else language_of(region).marked(f"{value:,.0f}")


def _figures(one: PublishedIndicator, table: pd.DataFrame) -> dict[str, list[str]]:
    """The columns that every table has. A row that is withheld shows none."""
    _ = language_of(one.region)

    def cells(row: Any) -> list[str]:
        estimate, lower, upper = (plain_amount(one.region, value, _) for value in (row.estimate, row.lower, row.upper))
        return [estimate, f"{lower} – {upper}", _.marked(f"{row.rse:.1f}%")]

    is_shown = table.get("publish", table.estimate.notna())
    rows = [cells(row) if shown else [_BLANK] * 3 for row, shown in zip(table.itertuples(), is_shown, strict=True)]
    header = [_("Estimate"), _("95% confidence interval"), "RSE"]
    columns = {name: [row[place] for row in rows] for place, name in enumerate(header)}
    if "count" in table:
        columns[_("Number")] = [_whole_number(one.region, value) for value in table["count"].where(is_shown)]
    return columns


def _about_areas(one: PublishedIndicator, table: pd.DataFrame) -> dict[str, list[str]]:
    _ = language_of(one.region)
    chances = [wording.shown_chance(row.chance) if row.publish else _BLANK for row in table.itertuples()]
    remarks = [wording.remarks(one, row) for row in table.itertuples()]
    return _figures(one, table) | {_("Chance"): chances, _("Remarks"): remarks}


def _note_on_areas(one: PublishedIndicator) -> str:
    _ = language_of(one.region)
    chance = _("The chance is how sure we are that the area is in {fifth}.", fifth=wording.fifth(one))
    return f"{chance} {one.counted}".strip()


def most_surely(one: PublishedIndicator, subject: str, numbering: Numbering) -> str:
    _ = language_of(one.region)
    listed = one.listed
    columns = {
        _("No."): [str(number) for number in range(1, len(listed) + 1)],
        _("Code"): [*map(str, listed.index)],
        capitalised(area_word(one.region)): listed.label.tolist(),
    }
    columns |= {_("Regency"): listed.regency.tolist()} if "regency" in listed else {}
    style = f"sae-listed sae-names-{len(columns)}"
    columns |= _about_areas(one, listed)
    if any(columns[_("Remarks")]):
        style += " sae-remarked"
    else:
        del columns[_("Remarks")]
    heading = _("Most surely in {fifth}", fifth=wording.fifth(one))
    note = _note_on_areas(one)
    if (likely := int(one.whole.likely.iloc[0])) > len(listed):
        note = f"{_('These are {listed:,} of the {total:,} priority areas.', listed=len(listed), total=likely)} {note}"
    return numbering.columns(one.region, f"{heading}. {subject}", columns, note, style)


def regencies(one: PublishedIndicator, subject: str, numbering: Numbering) -> str:
    _ = language_of(one.region)
    region = one.region
    table = larger_areas(one)
    if len(table) < 2 or one.published.empty:
        return ""

    def amounts(values: pd.Series) -> list[str]:
        return [plain_amount(region, value) for value in values]

    def numbers(values: pd.Series) -> list[str]:
        return [_whole_number(region, value) for value in values]

    columns = {_("Code"): table.code.tolist()} if table.code.any() else {}
    columns[_("Regency")] = table.name.tolist()
    style = f"sae-regencies sae-names-{len(columns)}"
    columns[_("Number of areas")] = numbers(table.areas)
    if table.estimate.notna().any():
        columns |= _figures(one, table)
        said = [
            _("Each estimate comes from those of its areas, and its interval allows for the errors that they share.")
        ]
    else:
        columns[_("Median")] = amounts(table.median_area)
        said = [_("The areas' sizes are not known, so the table gives their median, which is not the regency's mean.")]
    if table.direct.notna().any():
        columns[_("Survey alone")] = amounts(table.direct)
        said.append(_("The survey's figure is the weighted mean of the direct estimates in the sampled areas."))
    if table.official.notna().any():
        columns[_("Official")] = amounts(table.official)
    if table.withheld.any():
        columns[_("Withheld")] = numbers(table.withheld)
    columns[_("Priority areas")] = numbers(table.likely)
    said.append(_("A priority area is more likely than not to be in {fifth}.", fifth=wording.fifth(one)))
    note = " ".join(filter(None, [wording.benchmarking(one), *said, one.counted]))
    return numbering.columns(region, f"{_('By regency')}. {subject}", columns, note, style)


def precision(one: PublishedIndicator, numbering: Numbering) -> str:
    _ = language_of(one.region)
    figures = wording.precision(one) if one.surveyed else pd.DataFrame()
    if figures.empty or not figures.iloc[0, :4].sum():
        return ""
    names = {OWN: _("The survey's own"), POOLED: _("The survey's, pooled"), "Model": _("The model's")}
    columns = {_("Errors"): [names[name] for name in figures.index]}
    columns |= {_.label(name): [_.marked(f"{x:.1%}") for x in figures[name]] for name in ("Median RSE", "Highest RSE")}
    for name in ("Reliable", "Use with caution", "Unreliable"):
        columns[_.label(name)] = [_whole_number(one.region, count) for count in figures[name]]
    areas = _.counted(int(figures.iloc[0, :4].sum()), one.region.area_type)
    caption = _("Precision in the {areas} with a sample and a measured variance.", areas=areas)
    return numbering.columns(
        one.region, f"{quantity(one.region)}. {caption}", columns, wording.why_pooled(one), "sae-whole"
    )


def every_area(one: PublishedIndicator, subject: str, numbering: Numbering) -> str:
    _ = language_of(one.region)
    columns = {_("Code"): [*map(str, one.rows.index)], capitalised(area_word(one.region)): one.rows.label.tolist()}
    columns |= _about_areas(one, one.rows)
    by_code = dict(zip(one.rows.index, zip(*columns.values(), strict=True), strict=True))
    rows: list[Any] = []
    for regency, part in one.grouped():
        rows += [[regency]] if regency else []
        rows += [by_code[code] for code in part.index]
    style = "sae-every sae-names-2"
    return numbering.table(one.region, subject, list(columns), rows, note=_note_on_areas(one), style=style, search=True)
