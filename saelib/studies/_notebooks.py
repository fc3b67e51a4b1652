"""Read a chapter's source, keep the cells that apply, and run it through papermill.

Cells say by their tags whom they are for. A tag on a Markdown cell that starts a `##` section covers the section.

    book, report    only in the book, or only in a rerun
    site            only on the built page, not in the notebook that readers download
    with-...        only if the study has that (see Study._conditions)
    opening         computed last, but shown first, after the cell tagged title
"""

import json
import logging
import os
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from html import escape
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

from saelib._tables.errors import SaeError
from saelib.show._figure import without_repeated_geometry
from saelib.show._text import AUDIENCE_VARIABLE, literal
from saelib.studies._project import BOOK
from saelib.studies._study import Study

_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def tags(cell: NotebookNode) -> set[str]:
    return set(cell.metadata.get("tags", []))


def notebook_of(cells: Iterable[NotebookNode]) -> NotebookNode:
    """A notebook with no trace of how or where it was made."""
    kept = deepcopy(list(cells))
    for number, cell in enumerate(kept):
        cell.id = f"cell-{number}"
        cell.metadata = NotebookNode({"tags": sorted(tags(cell))})
        if "remove-input" in tags(cell):
            cell.metadata.jupyter = {"source_hidden": True}
    return nbformat.v4.new_notebook(cells=kept, metadata={"kernelspec": _KERNEL, "language_info": {"name": "python"}})


def read_cells(path: Path) -> list[NotebookNode]:
    import jupytext

    return list(jupytext.reads(path.read_text(encoding="utf-8"), fmt="md:myst").cells)


def applicable(cells: Iterable[NotebookNode], conditions: Mapping[str, bool]) -> list[NotebookNode]:
    kept, section = [], set()
    for cell in cells:
        if cell.cell_type == "markdown" and cell.source.startswith("## "):
            section = tags(cell) - {"opening"}
        if all(conditions.get(tag, True) for tag in section | tags(cell)):
            kept.append(cell)
    return kept


def rerun_cells(study: Study) -> list[NotebookNode]:
    """A chapter for a user's study: its own title, and nothing about the paper or the case."""
    conditions = study._conditions | {"book": False, "site": False}
    title = nbformat.v4.new_markdown_cell(
        f'# <span class="mathjax_ignore tex2jax_ignore">{literal(study.settings.title)}</span>: small area estimates',
        metadata={"tags": ["title"]},
    )
    return [title, *applicable(read_cells(BOOK / f"{study.settings.chapter}.md"), conditions)]


def with_parameters(cells: Iterable[NotebookNode], parameters: Mapping[str, Any]) -> list[NotebookNode]:
    """The cells with these values as their only parameters, so that no default shows beside other results."""
    kept = [deepcopy(cell) for cell in cells if "injected-parameters" not in tags(cell)]
    for cell in kept:
        if "parameters" in tags(cell):
            cell.source = "\n".join(f"{key} = {value!r}" for key, value in parameters.items())
    return kept


def execute(
    cells: Iterable[NotebookNode],
    name: str,
    parameters: Mapping[str, Any] | None = None,
    *,
    audiences: str = "notebook",
    progress: bool = False,
) -> list[NotebookNode]:
    """Run the cells in a fresh kernel of this very Python, for `audiences` ("page", "notebook" or both) with none."""
    import papermill
    from jupyter_client.kernelspec import KernelSpecManager
    from jupyter_client.manager import AsyncKernelManager

    class OwnKernel(AsyncKernelManager):
        def __init__(self, **options: Any) -> None:
            super().__init__(**options, kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            # Small matrices gain nothing from threads, and several kernels share the cores.
            quiet = {
                AUDIENCE_VARIABLE: audiences,
                "TQDM_DISABLE": "1",
                "OMP_NUM_THREADS": "1",
                "OPENBLAS_NUM_THREADS": "1",
            }
            arguments = [*options.pop("extra_arguments", []), "--log-level=CRITICAL", "--HistoryManager.enabled=False"]
            await super().start_kernel(**options, env=os.environ | quiet, extra_arguments=arguments)

    logging.getLogger("papermill").setLevel(logging.ERROR)  # it warns of each key that the parameters cell omits
    try:
        done = papermill.execute_notebook(
            notebook_of(cells),
            None,
            parameters=dict(parameters or {}),
            progress_bar={"desc": name, "unit": "cell", "leave": False} if progress else False,
            request_save_on_cell_execute=False,
            kernel_manager_class=OwnKernel,
            store_widget_state=False,
            shutdown_kernel="immediate",
            iopub_timeout=300,  # large figures on a busy computer
        )
    except papermill.PapermillExecutionError as error:
        if error.ename == "SaeError" and not name.endswith(".md"):  # a fault in the data needs no code beside it
            raise SaeError(error.evalue) from error
        source = "\n".join(f"    {line}" for line in error.source.splitlines()[:8])
        raise SaeError(
            f"{name} failed in code cell {error.exec_count}:\n{source}\n{error.ename}: {error.evalue}"
        ) from error
    except RuntimeError as error:
        raise SaeError(f"The kernel running {name} stopped ({error}). It may have run out of memory.") from error
    if unfinished := [c for c in done.cells if c.cell_type == "code" and c.metadata.papermill.status != "completed"]:
        raise KeyboardInterrupt(f"{name} stopped with {len(unfinished)} cells to go")  # papermill swallows Ctrl-C
    return list(notebook_of(done.cells).cells)


def _with_outputs(cells: Iterable[NotebookNode], keep: Callable[[NotebookNode], bool]) -> list[NotebookNode]:
    kept = deepcopy(list(cells))
    for cell in kept:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if keep(output)]
    return kept


def for_notebook(cells: Iterable[NotebookNode]) -> list[NotebookNode]:
    return _with_outputs(cells, lambda output: output.get("metadata", {}).get("saelib") != "page")


def for_page(cells: Iterable[NotebookNode]) -> list[NotebookNode]:
    """Executed cells as a page shows them: the opening first, figures as HTML, and each map's polygons once."""
    kept = _with_outputs(cells, lambda output: output.get("metadata", {}).get("saelib") != "notebook")
    kept = [cell for cell in kept if not tags(cell) & {"parameters", "injected-parameters", "remove-cell"}]
    opening = [cell for cell in kept if "opening" in tags(cell)]
    rest = [cell for cell in kept if "opening" not in tags(cell)]
    after_title = 1 + next((number for number, cell in enumerate(rest) if "title" in tags(cell)), 0)
    ordered = [*rest[:after_title], *opening, *rest[after_title:]]
    seen: set[str] = set()
    for output in (output for cell in ordered for output in cell.get("outputs", [])):
        if "text/html" in output.get("data", {}):
            output.data = NotebookNode({"text/html": without_repeated_geometry(output.data["text/html"], seen)})
    return ordered


def write(cells: Iterable[NotebookNode], path: Path) -> None:
    notebook = notebook_of(cells)
    for output in (output for cell in notebook.cells for output in cell.get("outputs", [])):
        if kind := output.get("metadata", {}).pop("packed", None):
            output["data"] = {kind: json.loads(output.data["text/plain"])}
    # Unindented, or the maps' coordinates would take a line each.
    path.write_text(json.dumps(notebook, ensure_ascii=False), encoding="utf-8")


def output_html(output: NotebookNode) -> str:
    data = output.get("data", {})
    return str(data.get("text/html") or f"<pre>{escape(output.get('text') or data.get('text/plain', ''))}</pre>")
