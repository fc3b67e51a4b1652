"""The build runs what changed, and says what failed."""

import nbformat
import pytest
from notebooks import one_by_one

from saelib import SaeError
from saelib.course import build, staging
from saelib.studies.cases import BOOK

pytestmark = pytest.mark.slow


def test_a_second_build_runs_only_what_changed_and_a_failure_names_its_cell(tmp_path, monkeypatch):
    def write(name, code):
        front = (BOOK / "primer.md").read_text(encoding="utf-8").split("+++")[0]
        text = f"{front}# {name}\n\n```{{code-cell}} python\n{code}\n```\n"
        (tmp_path / "book" / f"{name}.md").write_text(text, encoding="utf-8")

    def noting_each(jobs, task):
        ran.append(sorted(name for batch in jobs for name in batch.split(", ") if name not in ("en", "id")))
        return one_by_one(jobs, task)

    (tmp_path / "book").mkdir()
    ran = []
    patches = {"BOOK": tmp_path / "book", "run_all": noting_each, "_sphinx": lambda *_: None, "_MOST_KERNELS": 1}
    for name, value in patches.items():
        monkeypatch.setattr(build, name, value)
    monkeypatch.setattr(staging, "BOOK", tmp_path / "book")
    write("one", "1 + 1")
    write("two", "2 + 2")
    build.build(tmp_path / "out")
    build.build(tmp_path / "out")
    staged = nbformat.read(tmp_path / "out" / "stage" / "id" / "two.ipynb", as_version=4)
    assert staged.cells[1].outputs[0].data["text/plain"] == "4"
    write("two", "undefined_name")
    with pytest.raises(SaeError, match=r"book/two.md failed in code cell \d:\n.*\n    undefined_name\nNameError"):
        build.build(tmp_path / "out")
    assert ran == [["one", "two"], [], [], [], ["two"]]
