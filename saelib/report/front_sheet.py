"""The sheet that a workbook opens on: titled, in words, and ready to print on A4."""

from typing import Any

from saelib.messages.languages import capitalised
from saelib.places.region import area_word, language_of, quantity, stamp_of
from saelib.report import wording
from saelib.report.indicators import PublishedIndicator
from saelib.studies.estimates import Estimates

_A4 = 9
_WIDTHS = (11, 27, 23, 12, 12, 12, 10, 13, 25)
_LETTERS_ACROSS = 150
_LINE_HEIGHT = 14


def write_front_sheet(result: Estimates, indicators: list[PublishedIndicator], workbook: Any, sheet: Any) -> None:
    region = result.study.region
    _ = language_of(region)
    page = _Page(workbook, sheet)
    page.line(_("{title}: small area estimates", title=result.study.settings.title), bold=True, font_size=16)
    page.line(" · ".join(f"{name}: {text}" for name, text in wording.particulars(result)))
    for warning in filter(None, [wording.simulated(region), " ".join(wording.warnings(result))]):
        page.line(warning, bold=True, font_color="#A33F00")
    for one in indicators:
        page.row += 1
        unit = f" ({one.region.unit})" if one.region.unit else ""
        page.line(quantity(one.region) + unit, bold=True, font_size=12)
        page.line(wording.verdict(one))
        if len(indicators) == 1:
            sheet.repeat_rows(page.row)
        _table(page, one)
    page.row += 1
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
    def __init__(self, workbook: Any, sheet: Any) -> None:
        self.workbook = workbook
        self.sheet = sheet
        self.row = 0

    def line(self, text: str, **style: Any) -> None:
        """Text across the page. A merged row does not grow to fit, so its height is set."""
        look = self.workbook.add_format({"text_wrap": True, "valign": "top", **style})
        self.sheet.merge_range(self.row, 0, self.row, len(_WIDTHS) - 1, "", look)
        self.sheet.write_string(self.row, 0, text, look)
        size = style.get("font_size", 11) / 11
        self.sheet.set_row(self.row, 2 + size * _LINE_HEIGHT * (1 + int(size * len(text) / _LETTERS_ACROSS)))
        self.row += 1

    def cells(self, values: list[Any], looks: list[Any], lines: int = 1) -> None:
        for column, (value, look) in enumerate(zip(values, looks, strict=True)):
            write = self.sheet.write_string if isinstance(value, str) else self.sheet.write_number
            write(self.row, column, value, look)
        if lines > 1:
            self.sheet.set_row(self.row, 2 + _LINE_HEIGHT * lines)
        self.row += 1


def _table(page: _Page, one: PublishedIndicator) -> None:
    _ = language_of(one.region)
    region = one.region

    def looks(**style: Any) -> list[Any]:
        amount = {"num_format": f"#,##0.{'0' * region.decimals}".rstrip("."), "align": "right"}
        figures = [amount] * 3 + [{"num_format": "0.0", "align": "right"}, {"align": "right"}]
        kinds: list[dict[str, Any]] = [{}] * 3 + figures + [{"align": "left", "indent": 1}]
        return [page.workbook.add_format({"text_wrap": True, "valign": "top", **kind, **style}) for kind in kinds]

    header = [_("Code"), capitalised(area_word(region)), _("Regency"), _("Estimate")]
    header += [_("95% interval, from"), _("95% interval, to"), _("Relative standard error (%)")]
    header += [_("Chance of being in {fifth}", fifth=wording.fifth(one)), _("Remarks")]
    page.cells(header, looks(bold=True, bottom=1, top=1, bg_color="#E8EDF2"), lines=4)
    plain = looks(bottom=1, bottom_color="#D0D4DA")
    for regency, part in one.grouped():
        for row in part.itertuples():
            figures = [row.estimate, row.lower, row.upper, row.rse, wording.shown_chance(row.chance)]
            remarks = wording.remarks(one, row)
            texts = [str(row.Index), row.label, regency]
            lines = max(
                1 + len(text) // width for text, width in zip([*texts, remarks], (*_WIDTHS[:3], 24), strict=True)
            )
            page.cells([*texts, *(figures if row.publish else ["–"] * 5), remarks], plain, lines)
