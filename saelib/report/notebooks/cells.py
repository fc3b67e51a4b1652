"""Read a chapter's source, keep the cells that apply, and arrange them for a page or a notebook.

Cells say by their tags whom they are for. A tag on a Markdown cell that starts a `##` section covers the section.

    book, report    only in the book, or only in a rerun
    site            only on the built page, not in the notebook that readers download
    parameters      holds the study's keys, and `study` passes them on; the call is written afresh
    opening         computed last, but shown first, after the cell tagged title
    summary         the same in a report; the book leaves it where it is
    front           added by a rerun: the part of its report that comes before the chapter

An `include` of a file in book/parts or book/annexes stands for its cells, with the chapter's name for each {{chapter}}.
"""

import json
import re
import secrets
from collections.abc import Callable, Iterable, Mapping, Set
from copy import deepcopy
from functools import cache
from html import escape
from pathlib import Path

import nbformat
from nbformat import NotebookNode

_INCLUDE = re.compile(r"^```\{include\} ((?:parts|annexes)/\S+)\n```$", re.MULTILINE)
_AUDIENCES = {"book", "report"}  # a cell's own comes before its section's
_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def tags(cell: NotebookNode) -> set[str]:
    return set(cell.metadata.get("tags", []))


def tagged(cells: Iterable[NotebookNode], tag: str) -> NotebookNode:
    (cell,) = (cell for cell in cells if tag in tags(cell))
    return cell


def notebook_of(cells: Iterable[NotebookNode]) -> NotebookNode:
    """A notebook with no trace of how or where it was made."""
    kept = deepcopy(list(cells))
    for number, cell in enumerate(kept):
        cell.id = f"cell-{number}"
        cell.metadata = NotebookNode({"tags": sorted(tags(cell))})
        if "remove-input" in tags(cell):
            cell.metadata.jupyter = {"source_hidden": True}
    return nbformat.v4.new_notebook(cells=kept, metadata={"kernelspec": _KERNEL, "language_info": {"name": "python"}})


def read_cells(path: Path, chapter: str | None = None) -> list[NotebookNode]:
    book = path.parent.parent if path.parent.name in ("parts", "annexes") else path.parent
    text = path.read_text(encoding="utf-8")
    while _INCLUDE.search(text):
        text = _INCLUDE.sub(lambda found: (book / found[1]).read_text(encoding="utf-8"), text)
    return deepcopy(_parsed(text.replace("{{chapter}}", chapter or path.stem)))


@cache  # a page is read again for each language, and a class for each batch of students
def _parsed(text: str) -> list[NotebookNode]:
    from jupytext.myst import myst_to_notebook

    return list(myst_to_notebook(text).cells)


def without(cells: Iterable[NotebookNode], unwanted: Set[str]) -> list[NotebookNode]:
    """The cells that have none of these tags, and are in no section that has one."""
    kept = []
    section = set()
    for cell in cells:
        if cell.cell_type == "markdown" and cell.source.startswith("## "):
            section = tags(cell) - {"opening"}
        inherited = section - _AUDIENCES if tags(cell) & _AUDIENCES else section
        if not unwanted & (inherited | tags(cell)):
            kept.append(cell)
    return kept


def with_outputs(cells: Iterable[NotebookNode], keep: Callable[[NotebookNode], bool]) -> list[NotebookNode]:
    kept = deepcopy(list(cells))
    for cell in kept:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if keep(output)]
    return kept


def for_notebook(cells: Iterable[NotebookNode]) -> list[NotebookNode]:
    return with_outputs(cells, lambda output: output.get("metadata", {}).get("saelib") != "page")


def write(cells: Iterable[NotebookNode], path: Path, about: Mapping[str, object] | None = None) -> None:
    """Unindented, or the maps' coordinates would take a line each."""
    notebook = notebook_of(cells)
    mark = secrets.token_hex()
    packed = []
    notebook.metadata.update({"saelib": dict(about)} if about else {})
    for output in (output for cell in notebook.cells for output in cell.get("outputs", [])):
        if kind := output.get("metadata", {}).pop("packed", None):
            packed.append(output.data["text/plain"])
            output["data"] = {kind: mark}
    # A packed figure is JSON already. Parsing it only to write it again would take longer than the analysis.
    pieces = json.dumps(notebook, ensure_ascii=False).split(f'"{mark}"')
    with path.open("w", encoding="utf-8") as file:
        for piece, figure in zip(pieces, [*packed, ""], strict=True):
            file.writelines([piece, figure])


def output_html(output: NotebookNode) -> str:
    data = output.get("data", {})
    return str(data.get("text/html") or f"<pre>{escape(output.get('text') or data.get('text/plain', ''))}</pre>")
