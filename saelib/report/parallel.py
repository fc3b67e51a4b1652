"""Run independent jobs side by side, with a progress bar. One failure does not stop the others."""

import gc
import io
import multiprocessing
import os
import sys
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed

from saelib.environment import OBJECTS_BETWEEN_COLLECTIONS
from saelib.messages.errors import SaeError
from saelib.messages.languages import Text


def tolerant_console() -> None:
    """An old Windows console cannot print every name."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")


def _start_worker() -> None:
    """Its own progress bars would be drawn over the one for all the jobs."""
    tolerant_console()
    os.environ["TQDM_DISABLE"] = "1"
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)


def _attempt(job: Callable[[], None]) -> Text | None:
    try:
        job()
    except SaeError as error:
        return error.message
    except Exception as error:  # a fault of ours, or of the disk, must not lose the other jobs
        return f"{type(error).__name__}: {error}"
    return None


def run_all(jobs: Mapping[str, Callable[[], None]], task: str) -> dict[str, Text]:
    """Returns why each failed job failed. Jobs must be picklable, since processes are spawned, as on Windows."""
    if len(jobs) <= 1:
        outcomes = {name: _attempt(job) for name, job in jobs.items()}
    else:
        from tqdm import tqdm  # it reads the variable above as it is imported

        workers = min(len(jobs), os.cpu_count() or 1, 8)
        pool = ProcessPoolExecutor(workers, mp_context=multiprocessing.get_context("spawn"), initializer=_start_worker)
        outcomes = dict.fromkeys(jobs)
        try:
            futures = {pool.submit(_attempt, job): name for name, job in jobs.items()}
            with tqdm(total=len(jobs), desc=task) as bar:
                for future in as_completed(futures):
                    outcomes[futures[future]] = str(future.exception() or "") or future.result()
                    bar.set_postfix_str(futures[future], refresh=False)
                    bar.update()
        finally:
            pool.shutdown(cancel_futures=True)
    return {name: failure for name, failure in outcomes.items() if failure}
