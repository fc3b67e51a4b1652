"""Numbered tables and figures, each with a line for its source, as in a publication of BPS."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from itertools import count

from saelib.places.region import Region
from saelib.report.wording import source_line
from saelib.show.figure import Figure, caption_of, with_caption
from saelib.show.tables import html_table
from saelib.studies.study import Study


class Numbering:
    def __init__(self, study: Study) -> None:
        self._source = source_line(study)
        self._language = study.language
        self._tables = count(1)
        self._figures = count(1)

    def figure(self, figure: Figure) -> Figure:
        _ = self._language
        number = _("Figure {number}.", number=next(self._figures))
        return with_caption(figure, f"{number} {caption_of(figure).strip()} {self._source}")

    def table(
        self,
        region: Region,
        caption: str,
        header: Sequence[str],
        rows: Iterable[Sequence[str]],
        *,
        note: str = "",
        style: str = "",
        search: bool = False,
    ) -> str:
        """`style` has classes of report.css."""
        _ = self._language
        number = _("Table {number}.", number=next(self._tables))
        table = html_table(region, f"{number} {caption}", header, rows, search=search, scroll=search)
        below = "".join(f'<p class="sae-source">{escape(line)}</p>' for line in (note, self._source) if line)
        return f'<div class="{style}">{table}{below}</div>'

    def columns(self, region: Region, caption: str, columns: Mapping[str, Sequence[str]], note: str, style: str) -> str:
        return self.table(region, caption, list(columns), zip(*columns.values(), strict=True), note=note, style=style)
