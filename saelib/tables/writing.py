"""Write estimates as CSV and as a workbook. Text is never left for a spreadsheet to take as a formula."""

import io
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

_WIDEST_COLUMN = 90
_NUMBER_FORMATS = ("#,##0", "0.00", "0.0000", "0.00E+00")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    def defused(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) else value

    text = table.map(defused).to_csv(index=False, lineterminator="\n")
    # Excel needs the byte-order mark to read UTF-8; plain ASCII is kinder to scripts without it.
    path.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig", newline="")


def write_workbook(
    further: Mapping[str, Callable[[Any, Any], None]], sheets: Mapping[str, pd.DataFrame], path: Path, stamp: str
) -> None:
    """A sheet for each table, and the `further` sheets, each written by a function of the workbook and the sheet.

    Those go second, since scripts read the first sheet unless they are told otherwise.
    A stamp becomes a column of every table, so that it survives sorting and copying.
    """
    import xlsxwriter

    contents = io.BytesIO()  # so that a full disk is a plain OSError, and leaves no part of a workbook open
    with xlsxwriter.Workbook(contents, {"in_memory": True}) as workbook:
        for title in [next(iter(sheets)), *further, *list(sheets)[1:]]:
            workbook.add_worksheet(title)
        for title, write in further.items():
            write(workbook, workbook.get_worksheet_by_name(title))
        bold = workbook.add_format({"bold": True, "bottom": 1, "align": "center"})
        centred = workbook.add_format({"align": "center", "valign": "top", "num_format": "General"})
        prose = workbook.add_format({"text_wrap": True, "valign": "top", "indent": 1})
        digits = {code: workbook.add_format({"num_format": code, "valign": "top"}) for code in _NUMBER_FORMATS}
        for title, table in sheets.items():
            sheet = workbook.get_worksheet_by_name(title)
            table = table.assign(provenance=stamp) if stamp else table
            for column, (name, values) in enumerate(table.items()):
                sheet.write_string(0, column, str(name), bold)
                width = len(str(name)) + 4
                for row, value in enumerate(values.tolist(), start=1):
                    if isinstance(value, bool):
                        sheet.write_boolean(row, column, value, centred)
                    elif isinstance(value, str):
                        sheet.write_string(row, column, value, prose)
                        width = max(width, len(value) + 2)
                        if len(value) > _WIDEST_COLUMN:  # not every spreadsheet grows a row to fit
                            sheet.set_row(row, min(15 * (1 + len(value) // (_WIDEST_COLUMN - 10)), 400))
                    elif pd.notna(value) and np.isfinite(value):
                        sheet.write_number(row, column, value, digits[_number_format(value)])
                        width = max(width, len(f"{value:,.0f}") + 3, 9)
                sheet.set_column(column, column, min(width + 2, _WIDEST_COLUMN))
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)
    path.write_bytes(contents.getvalue())


def _number_format(value: float) -> str:
    size = abs(value)
    return _NUMBER_FORMATS[0 if size >= 1000 or size == int(size) else 1 if size >= 1 else 2 if size >= 0.001 else 3]
