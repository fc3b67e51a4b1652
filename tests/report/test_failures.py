"""A run that fails, or is stopped, loses nothing."""

from pathlib import Path

import nbformat
import pytest
from study_files import area_table, write_study

from saelib import SaeError, studies
from saelib.command import main
from saelib.report import folders
from saelib.report.notebooks import page


@pytest.fixture
def earlier(tmp_path):
    (tmp_path / "out").mkdir()
    for name in folders.OUTPUTS:
        (tmp_path / "out" / name).write_text("earlier", encoding="utf-8")
    yield tmp_path / "out"
    left = {path.name: path.read_text(encoding="utf-8") for path in (tmp_path / "out").iterdir()}
    assert left == dict.fromkeys(folders.OUTPUTS, "earlier")


def test_a_notebook_that_fails_names_its_cell_and_leaves_earlier_outputs(tmp_path, earlier, monkeypatch):
    sources = ["from saelib import studies\nstudy = studies.from_keys('.')", "1 / 0"]
    monkeypatch.setattr(page, "rerun_cells", lambda *_: [*map(nbformat.v4.new_code_cell, sources)])
    with pytest.raises(SaeError, match=r"study.yml failed in code cell 3:\n    1 / 0\nZeroDivisionError"):
        studies.run(write_study(tmp_path), earlier)


def test_an_interrupted_run_leaves_earlier_outputs(tmp_path, earlier, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("papermill.clientwrap.PapermillNotebookClient.execute_cell", interrupt)
    assert main(["run", str(write_study(tmp_path)), "--out", str(earlier)]) == 130


def test_a_workbook_open_in_excel_leaves_all_four_earlier_outputs(tmp_path, earlier, monkeypatch):
    (tmp_path / "new").mkdir()
    for name in folders.OUTPUTS:
        (tmp_path / "new" / name).write_text("new", encoding="utf-8")
    replace = Path.replace

    def locked(source, target):
        if source == earlier / "estimates.xlsx":
            raise PermissionError(13, "Permission denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(SaeError, match=r"Cannot replace estimates\.xlsx"):
        folders._replace_all(tmp_path / "new", earlier, folders.OUTPUTS)


def test_no_run_overwrites_an_input(tmp_path):
    path = write_study(tmp_path, None, {"estimates.csv": area_table()})
    with pytest.raises(SaeError, match=r"estimates\.csv is an input"):
        studies.run(path, tmp_path, areas="estimates.csv")
