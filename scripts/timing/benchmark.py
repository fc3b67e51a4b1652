"""Time whole saelib calls beside the peers that are installed, and measure their memory.

A run of every job rewrites the tables in docs/benchmark.md. A run of chosen jobs only prints them.
"""

import argparse
import os
import platform
import resource
import statistics
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib import metadata
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

from scripts.doc_tables import markdown_table, replace_results
from scripts.timing.jobs import JOBS, Call, Job, PeerUnavailableError


class Cost(NamedTuple):
    """Seconds for a call, the process's peak megabytes, and the most that the call itself held (if traced)."""

    seconds: float
    process: float
    allocated: float


def median_seconds(call: Call) -> float:
    """Repeat for a second or so. The first call, which may import modules, counts only if it is a long one."""
    times: list[float] = []
    while not times or (times[0] < 3 and (len(times) < 3 or sum(times[1:]) < 1)):
        started = time.perf_counter()
        call()
        times.append(time.perf_counter() - started)
    return statistics.median(times[1:] or times)


def measure(prepare: Callable[[int], Call | float], size: int, trace: bool) -> Cost:
    warnings.simplefilter("ignore")
    call = prepare(size)
    if not callable(call):
        return Cost(call, 0, 0)
    seconds = median_seconds(call)
    largest = max(resource.getrusage(whose).ru_maxrss for whose in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    peak = largest * (1 if sys.platform == "darwin" else 1024)
    if trace:
        tracemalloc.start()
        call()
    return Cost(seconds, peak / 1e6, tracemalloc.get_traced_memory()[1] / 1e6)


def in_new_process(prepare: Callable[[int], Call | float], size: int, trace: bool = False) -> Cost:
    """So that one job's peak memory does not hide another's."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measure, prepare, size, trace).result()


def duration(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def megabytes(amount: float) -> str:
    return f"{amount:,.0f} MB" if amount >= 10 else f"{amount:.2g} MB"


def against_targets(job: Job, cost: Cost) -> str:
    targets = [(job.seconds, cost.seconds, duration), (job.megabytes, cost.process, megabytes)]
    return ", ".join(
        text(limit) if found <= limit else f"**{text(limit)}, missed**" for limit, found, text in targets if limit
    )


def run(jobs: list[Job], with_peers: bool) -> str:
    own, beside, growth = [], [], []
    for job in jobs:
        cost = in_new_process(job.prepare, job.size, job.tenfold)
        print(f"{job.name}: {duration(cost.seconds)}", file=sys.stderr)
        own.append([job.name, duration(cost.seconds), megabytes(cost.process), against_targets(job, cost)])
        if job.tenfold:
            large = in_new_process(job.prepare, 10 * job.size, trace=True)
            slower, bigger = large.seconds / cost.seconds, large.allocated / cost.allocated
            growth.append(
                [job.name, duration(large.seconds), f"{slower:.1f}", megabytes(large.allocated), f"{bigger:.1f}"]
            )
        for peer, prepare in job.peers if with_peers else ():
            try:
                seconds = in_new_process(prepare, job.size).seconds
                beside.append([job.name, peer, duration(seconds), f"{seconds / cost.seconds:,.0f}"])
            except PeerUnavailableError as reason:
                print(f"Skipped {peer}: {reason}.", file=sys.stderr)
                beside.append([job.name, peer, f"skipped: {reason}", ""])
    tables = [
        ("Time and memory", ["Job", "Time", "Peak memory", "Target"], own, 1),
        ("Beside peers", ["Job", "Peer", "Peer's time", "Times saelib's"], beside, 2),
        ("At ten times the size", ["Job, before scaling", "Time", "Growth", "Allocated", "Growth"], growth, 1),
    ]
    return "\n\n".join(
        f"### {title}\n\n{markdown_table(head, rows, text)}" for title, head, rows, text in tables if rows
    )


def provenance() -> str:
    cpu_info = Path("/proc/cpuinfo")
    lines = cpu_info.read_text().splitlines() if cpu_info.exists() else []
    cpu = next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.machine())
    threads = f"OMP_NUM_THREADS={count} " if (count := os.environ.get("OMP_NUM_THREADS")) else ""
    command = " ".join([f"{threads}python -m scripts.timing.benchmark", *sys.argv[1:]])
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ["numpy", "scipy", "pandas"])
    return (
        f"From `{command}` on {os.cpu_count()} cores of {cpu}, {platform.system()}, "
        f"Python {platform.python_version()}, {versions}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the jobs whose name holds all these words")
    parser.add_argument("--no-peers", action="store_true", help="time saelib alone")
    options = parser.parse_args()
    jobs = [job for job in JOBS if all(word.lower() in job.name.lower() for word in options.words)]
    if not jobs:
        parser.error(f"no job matches; the jobs are: {'; '.join(job.name for job in JOBS)}")
    text = f"{provenance()}\n\n{run(jobs, not options.no_peers)}"
    print(text)
    if not options.words:
        replace_results("benchmark.md", text)


if __name__ == "__main__":
    main()
