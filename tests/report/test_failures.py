"""A run that fails, or is stopped, loses nothing."""

import os
from pathlib import Path

import nbformat
import pytest
from study_files import area_table, write_study

from saelib import SaeError, studies
from saelib.command import main
from saelib.messages.error_wording import translated_error
from saelib.messages.languages import Language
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
    sources = ["from saelib import studies", "1 / 0"]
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


def test_a_full_disk_is_a_clear_error(tmp_path, earlier, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    result = studies.estimate(write_study(tmp_path))
    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(SaeError, match=r"No space left on device\. Earlier outputs are as they were"):
        result.write(earlier)


def test_the_next_run_clears_what_a_killed_one_left_and_spares_a_living_one(tmp_path):
    living = f".saelib-{os.getpid()}-0a"
    for name in (".saelib-0123456789ab", ".saelib-999999999-0a", living):
        (tmp_path / "out" / name).mkdir(parents=True)
        (tmp_path / "out" / name / "estimates.csv").write_text("half", encoding="utf-8")
    studies.estimate(write_study(tmp_path)).write(tmp_path / "out")
    assert [path.name for path in (tmp_path / "out").glob(".saelib-*")] == [living]


def test_an_error_in_the_kernel_keeps_its_fields(kernel):
    cell = nbformat.v4.new_code_cell("import saelib\nsaelib.read_table('Kab. Garut.csv')")
    with pytest.raises(SaeError) as raised:
        kernel.execute([cell], "study.yml")
    assert translated_error(raised.value, Language("id")).startswith("Kab. Garut.csv tidak ditemukan.")
