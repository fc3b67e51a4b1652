"""An executed chapter as one HTML file that needs nothing beside it."""

import re
from html import escape

from nbformat import NotebookNode

from saelib.show._text import markdown_html
from saelib.studies._notebooks.cells import for_page, output_html, tags
from saelib.studies._project import ASSETS, plotly_script


def report_html(cells: list[NotebookNode], title: str) -> str:
    parts: list[str] = []
    contents: list[str] = []

    def anchored(heading: re.Match[str]) -> str:
        contents.append(f'<a href="#part-{len(contents) + 1}">{heading[1]}</a>')
        return f'<h2 id="part-{len(contents)}">{heading[1]}</h2>'

    for cell in for_page(cells):
        if "title" in tags(cell):
            continue
        if cell.cell_type == "markdown":
            parts.append(re.sub(r"<h2>(.*?)</h2>", anchored, markdown_html(cell.source)))
            continue
        if "remove-input" not in tags(cell):
            parts.append(f'<pre class="code">{escape(cell.source)}</pre>')
        parts += map(output_html, cell.outputs)

    styles = "".join((ASSETS / name).read_text(encoding="utf-8") for name in ("saelib.css", "report.css"))
    scripts = "".join(
        f"<script>{path.read_text(encoding='utf-8')}</script>" for path in (plotly_script(), ASSETS / "saelib.js")
    )
    heading = f"{escape(title)}: small area estimates"
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"<title>{heading}</title><style>{styles}</style></head><body><h1>{heading}</h1>"
        f'<nav>{"".join(contents)}<label><input type="checkbox" id="show-code"> Show the code</label></nav>'
        f"<main>{''.join(parts)}</main>{scripts}</body></html>"
    )
