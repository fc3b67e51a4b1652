"""The term project. Its province is different on every run, so these hold for any."""

import shutil

import pandas as pd
import pytest

from saelib import studies
from saelib.command import main
from saelib.course.project import TRUTH, interval_scores, write_project
from saelib.messages.languages import ENGLISH
from saelib.studies.draft.from_files import write_draft


def test_the_interval_score_is_gneiting_and_rafterys():
    """Expected, by hand from their equation 43: the width, plus 40 times the distance of a miss."""
    table = pd.DataFrame({"lower": [90, 90, 110], "upper": [110, 95, 120]})
    assert list(interval_scores(table, pd.Series([100] * 3))) == pytest.approx([0.2, 2.05, 4.1])


@pytest.mark.slow
def test_projects_are_scored_against_each_students_own_truth(tmp_path):
    names = ["Ani", "Budi", "Citra"]
    for name in names:
        write_project(tmp_path / "student" / name, tmp_path / "teacher" / name, ENGLISH)
    pd.DataFrame({"name": names}).to_csv(tmp_path / "teacher" / "roster.csv", index=False)
    assert not any("truth" in path.read_text(encoding="utf-8") for path in (tmp_path / "student").rglob("*.csv"))

    returned = tmp_path / "returned"
    draft = write_draft(tmp_path / "draft", sorted((tmp_path / "student" / "Ani" / "project").iterdir()), None)
    studies.estimate(draft).write(returned / "anything")
    model = pd.read_csv(tmp_path / "teacher" / "Budi" / TRUTH)
    for folder, table in {"model": model, "too-sure": model.assign(lower=model.estimate, upper=model.estimate)}.items():
        (returned / folder).mkdir()
        table.to_csv(returned / folder / "estimates.csv", index=False)
    shutil.copytree(returned / "model", returned / "Citra")

    assert main(["mark", str(returned), "--out", str(tmp_path / "marks.xlsx")]) == 0
    marks = pd.read_excel(tmp_path / "marks.xlsx", "project", engine="openpyxl")
    marks = marks.set_index(marks.file.str.split("/").str[0])
    assert marks.student[["anything", "model"]].tolist() == ["Ani", "Budi"]
    assert marks["areas estimated"]["anything"] == 64
    assert marks.score["model"] == 100 > marks.score["too-sure"]
    assert marks.remark["Citra"] == "made for Budi"
