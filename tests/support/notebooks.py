"""Run stored notebooks as their owner would."""

import nbformat


def run_in(kernel, folder, *notebooks, after="None", parameters=None):
    """Beside their files, each in an emptied kernel. A notebook is a path, or its cells."""
    cells = [nbformat.v4.new_code_cell(f"import os\nos.chdir({str(folder)!r})")]
    for notebook in notebooks:
        own = notebook if isinstance(notebook, list) else nbformat.read(notebook, as_version=4).cells
        cells += [nbformat.v4.new_code_cell("%reset -f"), *own]
    return kernel.execute([*cells, nbformat.v4.new_code_cell(after)], "stored notebooks", parameters)
