"""Run cells through papermill, in a fresh kernel of this very Python."""

import logging
import os
import pickle
import tempfile
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Self

from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from saelib.environment import AUDIENCE_VARIABLE, HANDOVER_VARIABLE, OBJECTS_BETWEEN_COLLECTIONS, ONE_THREAD
from saelib.messages.errors import SaeError
from saelib.report.notebooks.cells import notebook_of

_QUIET = {"TQDM_DISABLE": "1", **ONE_THREAD}
# Freezing what was imported spares the garbage collector from ever going through it again.
_START = [
    f"__import__('gc').set_threshold({OBJECTS_BETWEEN_COLLECTIONS})",
    "__import__('saelib.report.annex') and __import__('gc').freeze()",
]
_ARGUMENTS = [
    "--log-level=CRITICAL",
    "--IPKernelApp.capture_fd_output=False",  # so that progress through a census reaches the terminal
    "--HistoryManager.enabled=False",
    *(f"--IPKernelApp.exec_lines={line}" for line in _START),
]


class Kernel:
    """Starts on entering a `with` block, and imports saelib while the caller reads its files.

    `audiences` are whom its outputs are for: "page", "notebook" or both.
    """

    def __init__(self, audiences: str = "notebook") -> None:
        self._audiences = audiences
        self._starts = 0

    def __enter__(self) -> Self:
        # Household records pass through here, so it is the user's private folder and not the one for outputs.
        self._private = tempfile.TemporaryDirectory(prefix="saelib-", ignore_cleanup_errors=True)
        self._handover = Path(self._private.name) / "study"
        self._start()
        return self

    def _start(self) -> None:
        self._starts += 1
        # On Windows, zmq says that it has worked round the default event loop. The user need do nothing.
        warnings.filterwarnings("ignore", "Proactor event loop", RuntimeWarning)
        self._manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
        variables = {**os.environ, **_QUIET, AUDIENCE_VARIABLE: self._audiences, HANDOVER_VARIABLE: str(self._handover)}
        # The user's own start-up files and settings, and any modules in their folder, must change nothing.
        variables = {name: value for name, value in variables.items() if name != "PYTHONSTARTUP"}
        variables |= {"IPYTHONDIR": self._private.name}
        run_sync(self._manager.start_kernel)(env=variables, cwd=self._private.name, extra_arguments=_ARGUMENTS)

    def __exit__(self, *_: object) -> None:
        with self._private:
            run_sync(self._manager.shutdown_kernel)(now=True)

    def hand_over(self, result: object) -> None:
        """Leave a study's `Estimates` for the notebook's `from_keys` and `estimate`, so that no work is done twice."""
        with self._handover.open("wb") as file:
            pickle.dump(result, file, pickle.HIGHEST_PROTOCOL)

    def execute(
        self,
        cells: Iterable[NotebookNode],
        name: str,
        parameters: Mapping[str, Any] | None = None,
        *,
        progress: bool = False,
    ) -> list[NotebookNode]:
        import papermill

        cells = list(cells)
        logging.getLogger("papermill").setLevel(logging.ERROR)
        try:
            done = papermill.execute_notebook(
                notebook_of(cells),
                None,
                parameters=dict(parameters or {}),
                progress_bar={"desc": name, "unit": "cell", "leave": False} if progress else False,
                request_save_on_cell_execute=False,
                km=self._manager,
                store_widget_state=False,
                iopub_timeout=300,  # large figures on a busy computer
            )
        except papermill.PapermillExecutionError as error:
            if error.ename == "SaeError" and not name.endswith(".md"):  # a fault in the data needs no code beside it
                raise self._last_error() from error
            source = "\n".join(f"    {line}" for line in error.source.splitlines()[:8])
            raise SaeError(
                "{name} failed in code cell {exec_count}:\n{source}\n{ename}: {evalue}",
                name=name,
                exec_count=error.exec_count,
                source=source,
                ename=error.ename,
                evalue=error.evalue,
            ) from error
        except RuntimeError as error:
            # Another program can take a kernel's ports while it starts. No cell has run then, so it is safe to retry.
            if "died before replying" in str(error) and self._starts == 1:
                self._start()
                return self.execute(cells, name, parameters, progress=progress)
            raise SaeError(
                "The kernel running {name} stopped ({error}). It may have run out of memory.", name=name, error=error
            ) from error
        code = [cell for cell in done.cells if cell.cell_type == "code"]
        if unfinished := [cell for cell in code if cell.metadata.papermill.status != "completed"]:
            raise KeyboardInterrupt(f"{name} stopped with {len(unfinished)} cells to go")  # papermill swallows Ctrl-C
        return list(notebook_of(done.cells).cells)

    def _last_error(self) -> SaeError:
        """The error itself, since papermill brings back only its English."""
        path = Path(self._private.name) / "error"
        source = f"import pathlib, pickle, sys\npathlib.Path({str(path)!r}).write_bytes(pickle.dumps(sys.last_value))"
        self.execute([new_code_cell(source)], "fetching an error")
        error: SaeError = pickle.loads(path.read_bytes())
        return error
