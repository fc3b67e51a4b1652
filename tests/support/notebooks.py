"""Run stored notebooks as their owner would."""

import nbformat

from saelib.report.parallel import run_all


def run_in(kernel, folder, *notebooks, after="None", parameters=None):
    """Beside their files, each in an emptied kernel. A notebook is a path, or its cells."""
    cells = [nbformat.v4.new_code_cell(f"import os\nos.chdir({str(folder)!r})")]
    for notebook in notebooks:
        own = notebook if isinstance(notebook, list) else nbformat.read(notebook, as_version=4).cells
        cells += [nbformat.v4.new_code_cell("%reset -sf"), *own]
    return kernel.execute([*cells, nbformat.v4.new_code_cell(after)], "stored notebooks", parameters)


def one_by_one(jobs, task):
    """As `run_all`, without the worker processes, which are slow to start."""
    return {name: failure for name, job in jobs.items() for failure in run_all({name: job}, task).values()}
