"""Run a study as `saelib run` does, in a process of its own, so that it can be stopped."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

_PROGRESS = r"(\d+)%\|"


class Finished(NamedTuple):
    succeeded: bool
    was_stopped: bool
    said: str


class Run:
    def __init__(self, study: Path, out: Path) -> None:
        self._out = out
        self._was_stopped = False
        self._scratch = tempfile.mkdtemp(prefix="saelib-")  # a stopped run cannot clear its own away
        variables = dict.fromkeys(("TMPDIR", "TEMP", "TMP"), self._scratch) | {"PYTHONIOENCODING": "utf-8"}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "saelib", "run", str(study), "--out", str(out)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | variables,
            encoding="utf-8",
            errors="replace",
        )

    def wait(self, on_progress: Callable[[int], None]) -> Finished:
        """`on_progress` is told the percentage of the report that is drawn."""
        lines = []
        with self._process as process:
            for line in process.stdout or ():  # each step of a progress bar comes as a line
                if match := re.search(_PROGRESS, line):
                    on_progress(int(match[1]))
                elif line.strip():
                    lines.append(line.rstrip())
        for folder in [Path(self._scratch), *self._out.glob(".saelib-*")]:
            shutil.rmtree(folder, ignore_errors=True)
        return Finished(process.returncode == 0, self._was_stopped and process.returncode != 0, "\n".join(lines))

    def stop(self) -> None:
        self._was_stopped = True
        with suppress(psutil.Error):
            parent = psutil.Process(self._process.pid)
            for process in [parent, *parent.children(recursive=True)]:
                with suppress(psutil.Error):
                    process.kill()
