"""The sheet that a workbook opens on: titled, in words, and ready to print on A4."""

from typing import Any

import pandas as pd

from saelib.messages.languages import capitalised
from saelib.places.region import Region, area_word, language_of, quantity, stamp_of
from saelib.report import wording
from saelib.report.indicators import PublishedIndicator, larger_areas
from saelib.studies.estimates import Estimates

_A4 = 9
_WIDTHS = (11, 27, 23, 12, 12, 12, 10, 13, 25, 25)
_LETTERS_ACROSS = 150
_LINE_HEIGHT = 14


def write_front_sheet(result: Estimates, indicators: list[PublishedIndicator], workbook: Any, sheet: Any) -> None:
    region = result.region
    _ = language_of(region)
    page = _Page(workbook, sheet, len(_WIDTHS) - all("count" not in one.rows for one in indicators))
    page.line(_("{title}: small area estimates", title=result.study.settings.title), bold=True, font_size=16)
    page.line(" · ".join(f"{name}: {text}" for name, text in wording.particulars(result)))
    for warning in filter(None, [wording.draft(result), wording.simulated(region), " ".join(wording.warnings(result))]):
        page.line(warning, bold=True, font_color="#A33F00")
    for asked in result.questions:
        page.line(f"{_('Open question')}. {asked}", font_color="#A33F00")
    for one in indicators:
        page.row += 1
        unit = f" ({one.region.unit})" if one.region.unit else ""
        page.line(quantity(one.region) + unit, bold=True, font_size=12)
        page.line(wording.verdict(one))
        if len(indicators) == 1:
            sheet.repeat_rows(page.row)
        _table(page, one)
        _larger_areas(page, one)
    page.row += 1
    page.line(wording.source_line(result.study))
    for term, text in wording.how_to_read(result, indicators[0]):
        page.line(f"{term}. {text}")

    for column, width in enumerate(_WIDTHS):
        sheet.set_column(column, column, width, None, {"hidden": column == 2 and result.study.regency is None})
    sheet.set_paper(_A4)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.hide_gridlines(2)
    sheet.set_footer(f"&L{stamp_of(region)[:100].replace('&', '&&')}&R&P / &N")
    sheet.activate()


class _Page:
    def __init__(self, workbook: Any, sheet: Any, columns: int) -> None:
        self.columns = columns
        self.workbook = workbook
        self.sheet = sheet
        self.row = 0

    def line(self, text: str, **style: Any) -> None:
        """Text across the page. A merged row does not grow to fit, so its height is set."""
        look = self.workbook.add_format({"text_wrap": True, "valign": "top", **style})
        self.sheet.merge_range(self.row, 0, self.row, self.columns - 1, "", look)
        self.sheet.write_string(self.row, 0, text, look)
        size = style.get("font_size", 11) / 11
        self.sheet.set_row(self.row, 2 + size * _LINE_HEIGHT * (1 + int(size * len(text) / _LETTERS_ACROSS)))
        self.row += 1

    def cells(self, values: list[Any], looks: list[Any], lines: int = 1) -> None:
        for column, (value, look) in enumerate(zip(values, looks, strict=True)):
            shown = "–" if pd.isna(value) else value
            write = self.sheet.write_string if isinstance(shown, str) else self.sheet.write_number
            write(self.row, column, shown, look)
        if lines > 1:
            self.sheet.set_row(self.row, 2 + _LINE_HEIGHT * lines)
        self.row += 1


def _looks(page: _Page, region: Region, further: list[str], **style: Any) -> list[Any]:
    """Of three columns of text, an estimate with its limits and RSE, and `further` ones by their number format."""
    amount = _amount_format(region)
    kinds: list[dict[str, Any]] = [{}] * 3
    for code in [amount, amount, amount, "0.0", *further]:
        kinds.append({"num_format": code, "align": "right"} if code else {"align": "left", "indent": 1})
    return [page.workbook.add_format({"text_wrap": True, "valign": "top", **kind, **style}) for kind in kinds]


def _amount_format(region: Region) -> str:
    return f"#,##0.{'0' * region.decimals}".rstrip(".")


def _header(page: _Page, region: Region, names: list[str], further: dict[str, str]) -> list[Any]:
    """Writes it, and returns the looks of the rows below."""
    _ = language_of(region)
    figures = [_("Estimate"), _("95% interval, from"), _("95% interval, to"), _("Relative standard error (%)")]
    formats = [*further.values()]
    looks = _looks(page, region, formats, bold=True, bottom=1, top=1, bg_color="#E8EDF2")
    page.cells([*names, *figures, *further], looks, lines=3)
    return _looks(page, region, formats, bottom=1, bottom_color="#D0D4DA")


def _table(page: _Page, one: PublishedIndicator) -> None:
    _ = language_of(one.region)
    has_count = "count" in one.rows
    further = {_("Chance"): "0%"} | ({_("Number"): "#,##0"} if has_count else {}) | {_("Remarks"): ""}
    looks = _header(page, one.region, [_("Code"), capitalised(area_word(one.region)), _("Regency")], further)
    for regency, part in one.grouped():
        for row, count in zip(part.itertuples(), part.get("count", part.estimate), strict=True):
            figures = [
                row.estimate,
                row.lower,
                row.upper,
                row.rse,
                round(row.chance, 2),
                *([count] if has_count else []),
            ]
            remarks = wording.remarks(one, row)
            texts = [str(row.Index), row.label, regency]
            lines = max(
                1 + len(text) // width for text, width in zip([*texts, remarks], (*_WIDTHS[:3], 24), strict=True)
            )
            page.cells([*texts, *(figures if row.publish else [None] * len(figures)), remarks], looks, lines)


def _larger_areas(page: _Page, one: PublishedIndicator) -> None:
    _ = language_of(one.region)
    table = larger_areas(one).dropna(subset="estimate")
    if table.empty:
        return
    page.row += 1
    page.line(wording.benchmarking(one))
    further = dict.fromkeys([_("Survey alone"), _("Official")], _amount_format(one.region))
    looks = _header(page, one.region, [_("Code"), _("Regency"), ""], further)
    for row in table.itertuples():
        figures = [row.estimate, row.lower, row.upper, row.rse, row.direct, row.official]
        page.cells([row.code, row.name, "", *figures], looks)
