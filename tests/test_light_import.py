"""A call loads only what it needs."""

import subprocess
import sys
from pathlib import Path

from study_files import area_table, squares, write_study

import saelib

PACKAGE = Path(saelib.__file__).parent
NOTEBOOKS = {"plotly", "matplotlib", "IPython", "ipywidgets", "ipykernel", "papermill", "nbformat", "jupytext"}


def loaded_by(code):
    code = f"import sys\n{code}\nprint(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", code], text=True, cwd=PACKAGE.parent).split())


def test_the_whole_library_loads_no_plotting_notebook_or_file_library():
    loaded = loaded_by("from saelib import *")
    files = {"python_calamine", "pyreadstat", "dbfread", "xlsxwriter", "openpyxl", "shapely", "yaml"}
    assert "saelib.models.ebp" in loaded
    assert not loaded & (NOTEBOOKS | files | {"scipy.signal", "scipy.stats"})


def test_a_run_with_no_report_loads_no_figure_and_no_kernel(tmp_path):
    path = write_study(tmp_path, None, {"b.json": squares(area_table().code)}, boundaries="b.json")
    arguments = ["run", str(path), "--out", str(tmp_path), "--no-report"]
    loaded = loaded_by(f"from saelib.command import main\nassert main({arguments!r}) == 0")
    assert "saelib.studies.estimates" in loaded
    assert not loaded & (NOTEBOOKS | {"saelib.show", "jupyter_client", "scipy.signal", "scipy.stats"})
