"""A rerun as one HTML file that needs nothing beside it: the results, and then the chapter as their annex."""

import re
import sys
from collections.abc import Iterable, Set
from concurrent.futures import ThreadPoolExecutor
from html import escape
from pathlib import Path

from nbformat import NotebookNode

from saelib.messages.errors import SaeError
from saelib.report.notebooks.cells import for_notebook, output_html, tags, with_outputs, write
from saelib.report.notebooks.chapters import rerun_cells
from saelib.report.notebooks.kernel import Kernel
from saelib.report.notebooks.plotly_script import plotly_script
from saelib.report.wording import source_line
from saelib.report.workbook import write_files
from saelib.show.figure import without_repeated_geometry
from saelib.show.text import markdown_html
from saelib.studies.cases import ASSETS
from saelib.studies.estimates import Estimates
from saelib.studies.keys.settings import TABLE_KEYS
from saelib.studies.keys.study_file import without_folders
from saelib.studies.keys.values import Frame, sources_of


def write_outputs(result: Estimates, kernel: Kernel, name: str, folder: Path, *, progress: bool) -> None:
    """Run the study's chapter on its estimates, and write all four outputs into `folder`."""
    study = result.study
    if any(
        isinstance(source.file, Frame)
        for key in (*TABLE_KEYS, "neighbours")
        for source in sources_of(getattr(study.settings, key))
    ):
        raise SaeError("A report's notebook reads its tables from files. Save each data frame, and name its file.")
    kernel.hand_over(result)
    cells = rerun_cells(study, without_folders(study.data.raw))
    with ThreadPoolExecutor(1) as meanwhile:  # this process would only wait while the kernel works
        files = meanwhile.submit(write_files, result, folder)
        meanwhile.submit(plotly_script)  # which keeps its result
        cells = kernel.execute(
            cells, name, {"folder": str(study.data.files.folder), **study.data.raw}, progress=progress
        )
    files.result()
    cells = [cell for cell in cells if "injected-parameters" not in tags(cell)]  # they hold this computer's paths
    for output in (output for cell in cells for output in cell.get("outputs", []) if _is_a_warning(output)):
        print(output.text, end="", file=sys.stderr)
    cells = with_outputs(cells, lambda output: not _is_a_warning(output))
    report = _report_html(cells, result)
    (folder / "report.html").write_text(report, encoding="utf-8")
    write(for_notebook(cells), folder / "report.ipynb")


def _is_a_warning(output: NotebookNode) -> bool:
    """Another library's warning names a path of this computer, so it is for the terminal and not the report."""
    return bool(output.get("name") == "stderr")


def for_page(cells: Iterable[NotebookNode], first: Set[str] = frozenset({"opening"})) -> list[NotebookNode]:
    """Executed cells as a page shows them: the opening first, figures as HTML, and each map's polygons once."""
    kept = with_outputs(cells, lambda output: output.get("metadata", {}).get("saelib") != "notebook")
    kept = [cell for cell in kept if not tags(cell) & {"injected-parameters", "remove-cell"}]
    opening = [cell for cell in kept if first & tags(cell)]
    rest = [cell for cell in kept if not first & tags(cell)]
    after_title = 1 + next((number for number, cell in enumerate(rest) if "title" in tags(cell)), 0)
    ordered = [*rest[:after_title], *opening, *rest[after_title:]]
    seen: set[str] = set()
    for output in (output for cell in ordered for output in cell.get("outputs", [])):
        if "text/html" in output.get("data", {}):
            output.data = NotebookNode({"text/html": without_repeated_geometry(output.data["text/html"], seen)})
    return ordered


def _report_html(cells: list[NotebookNode], result: Estimates) -> str:
    _ = result.study.language
    front: list[str] = []
    annex: list[str] = []
    contents: list[str] = []

    def anchored(heading: re.Match[str]) -> str:
        contents.append(f'<a href="#part-{len(contents) + 1}">{heading[1]}</a>')
        return f'<h3 id="part-{len(contents)}">{heading[1]}</h3>'

    for cell in for_page(cells, first={"opening", "summary"}):
        if "front" in tags(cell):
            front += map(output_html, cell.get("outputs", []))
        elif cell.cell_type == "code":
            if "remove-input" not in tags(cell):
                annex.append(f'<pre class="code">{escape(cell.source)}</pre>')
            annex += map(output_html, cell.outputs)
        elif "title" not in tags(cell):
            annex.append(f"<div>{re.sub(r'<h2>(.*?)</h2>', anchored, markdown_html(cell.source))}</div>")

    styles = "".join((ASSETS / name).read_text(encoding="utf-8") for name in ("saelib.css", "report.css"))
    sources = [plotly_script(), *((ASSETS / name).read_text(encoding="utf-8") for name in ("saelib.js", "report.js"))]
    scripts = "".join(f"<script>{source}</script>" for source in sources)
    heading = escape(_("{title}: small area estimates", title=result.study.settings.title))
    about = _("This part is for statisticians. It says what was done to the data, and how the model was checked.")
    about += f" {escape(source_line(result.study))}"
    words = f"--table: '{_('Table')}'; --figure: '{_('Figure')}'"  # report.css numbers them
    return (
        f'<!doctype html><html lang="{_.code}"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"<title>{heading}</title><style>{styles}</style></head><body><h1>{heading}</h1>"
        f'<nav><a href="#every-area">{_("Every area")}</a><a href="#technical-note">{_("Technical note")}</a>'
        f'<a href="#annex">{_("Technical annex")}</a></nav>'
        f'<main><section id="front">{"".join(front)}</section>'
        f'<section id="annex" style="{words}"><h2>{_("Technical annex")}</h2><p>{about}</p>'
        f'<nav>{"".join(contents)}<label><input type="checkbox" id="show-code"> {_("Show the code")}</label></nav>'
        f"{''.join(annex)}</section></main>{scripts}</body></html>"
    )
