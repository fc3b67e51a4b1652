"""The estimators need nothing that shows, reads or runs."""

import subprocess
import sys
from pathlib import Path

import pytest

import saelib

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")
PACKAGE = Path(saelib.__file__).parent


def test_importing_saelib_loads_no_plotting_notebook_or_file_library():
    code = "import sys, saelib; print(*{name.partition('.')[0] for name in sys.modules})"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True, cwd=PACKAGE.parent).split())
    notebooks = {"plotly", "matplotlib", "IPython", "ipywidgets", "ipykernel", "papermill", "nbformat", "jupytext"}
    files = {"python_calamine", "pyreadstat", "dbfread", "xlsxwriter", "openpyxl", "shapely", "yaml"}
    assert "saelib" in loaded
    assert not loaded & (notebooks | files)
