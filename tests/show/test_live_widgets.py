"""The ipywidgets, in a real kernel, on the notebook that `saelib lab` writes."""

import json

import nbformat
import pytest
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

import saelib
from saelib import studies
from saelib.command import main

DRIVE = """
import json, ipywidgets
from ipywidgets.widgets.widget import _instances
menus = {w.description: w for w in _instances.values() if isinstance(w, ipywidgets.Dropdown)}
output = next(w for w in _instances.values() if isinstance(w, ipywidgets.Output))
seen = []
for label, text in [("Method", "EBLUP"), ("Sub-district", "Example 17")]:
    menus[label].label = text
    seen.append([item["data"] for item in output.outputs])
print(json.dumps(seen))
"""


@pytest.mark.filterwarnings("ignore::saelib.SaeWarning")
@pytest.mark.slow
def test_live_controls_show_what_the_library_gives(tmp_path):
    assert main(["new", str(tmp_path), "--chapter", "garut"]) == 0
    assert main(["lab", str(tmp_path / "study.yml"), "--write-only"]) == 0
    notebook = nbformat.read(tmp_path / "study.ipynb", as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(DRIVE))
    own_kernel = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(notebook, own_kernel, iopub_timeout=120, resources={"metadata": {"path": str(tmp_path)}})
    client.execute(cleanup_kc=True)
    by_method, by_area = json.loads("".join(output.text for output in notebook.cells[-1].outputs))

    study = studies.load(tmp_path / "study.yml")
    census = {"area": "code", "population": study.population, "count": "households", "psu": "psu"}
    expected = saelib.unit_eblup("expenditure ~ schooling + paved", study.households, **census).estimates.estimate
    assert by_method[1]["application/vnd.plotly.v1+json"]["data"][1]["z"] == expected.round().tolist()
    assert all(f"Rp {value:,.0f}" in by_method[-1]["text/html"] for value in expected)
    assert f"<b>Example 17</b>: Rp {expected['A017']:,.0f}" in by_area[0]["text/html"]
