"""Run a page's notebook once, and get its edition in every language.

The estimates are computed once. Only a cell that shows something runs again, in each further language.
"""

import re
from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from saelib.report.notebooks.cells import tags
from saelib.report.notebooks.kernel import Kernel

_SHOWS = re.compile(r"\bshow\.(?!Region\b|warning\b)|\bprint\(")
_AFRESH = """\
%reset -f
import warnings as _warnings
_warnings.showwarning = __import__("saelib.show").show.warning"""


def executed_editions(
    kernel: Kernel,
    as_written: Sequence[NotebookNode],
    editions: Mapping[str, Sequence[NotebookNode]],
    name: str,
    parameters: Mapping[str, Any],
) -> dict[str, list[NotebookNode]]:
    """Each edition has the same cells, translated. What comes back shows the code `as_written`, with its outputs."""
    first, *others = editions
    to_run = [new_code_cell(_AFRESH)]
    run_as: dict[tuple[str, int], int] = {}
    for place, cell in enumerate(as_written):
        if cell.cell_type != "code":
            continue
        run_as |= {(code, place): len(to_run) for code in editions}
        for code in [first, *others] if _SHOWS.search(cell.source) else [first]:
            run_as[code, place] = len(to_run)
            source = f"__import__('saelib.show').show.set_language({code!r})\n{editions[code][place].source}"
            to_run.append(new_code_cell(source, metadata={"tags": sorted(tags(cell) & {"parameters"})}))
    done = [cell for cell in kernel.execute(to_run, name, parameters) if "injected-parameters" not in tags(cell)]

    executed = {code: deepcopy(list(cells)) for code, cells in editions.items()}
    for (code, place), number in run_as.items():
        cell = executed[code][place]
        cell.source = as_written[place].source
        cell.outputs = done[number].outputs
        cell.execution_count = place
    return executed
