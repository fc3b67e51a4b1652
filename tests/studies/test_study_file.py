"""Study files, however they are written, and what is wrong with them."""

import numpy as np
import pytest
from study_checks import refusal
from study_files import area_table, write_study

from saelib import studies
from saelib.command import main


def test_every_problem_is_reported_at_once_without_a_traceback(tmp_path, capsys):
    areas = area_table()
    areas.loc[4, "farm_share"] = np.nan
    areas.loc[7, "variance"] = -1
    path = write_study(
        tmp_path, areas, auxiliary=["docters", "farm_share"], metod="ml", transform="lgo", boundaries="x"
    )
    assert main(["run", str(path), "--out", str(tmp_path / "out")]) == 1
    message = capsys.readouterr().err
    for part in ["6 problems", "Did you mean 'doctors'", "Did you mean 'method'", "Did you mean 'log'", "0105", "0108"]:
        assert part in message
    assert "Traceback" not in message
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"variance": None}, "exactly one of variance"),
        ({"rse": "variance"}, "exactly one of variance"),
        ({"chapter": "central-java"}, "two or more"),
        ({"chapter": "garut"}, "needs 'population'"),
        ({"title": None}, "needs 'title'"),
        ({"weight": "people"}, "table of households"),
        ({"clusters": 0}, "2 to 50"),
        ({"clusters": "regency"}, "no column 'regency'"),
        ({"auxiliary": ["direct"]}, "is the response"),
        ({"clusters": "Direct"}, "is the response"),
        ({"auxiliary": ["Intercept"]}, "uses the name 'Intercept' itself"),
        ({"auxiliary": ["var_direct"]}, "uses the name 'var_direct' itself"),
        ({"unit": ["Rp", "kcal"]}, "one for each response"),
        ({"auxiliary": [["a"]]}, "expected one value"),
        ({"areas": "nowhere.csv"}, "nowhere.csv"),
        ({"method": "ml", "nonsampled": "cluster-effect"}, "REML"),
        ({"benchmark": {"target": 1}}, "needs size"),
        ({"benchmark": {"target": "656.725", "size": "people"}}, "could be two numbers"),
        ({"benchmark": {"target": "doctors", "size": "people"}}, "one official mean"),
        ({"chapter": "banyuwangi", "prior": [0, 1]}, "above zero"),
    ],
)
def test_a_wrong_setting_is_named(tmp_path, settings, expected):
    assert expected in refusal(write_study(tmp_path, **settings))


@pytest.mark.parametrize(
    ("text", "expected"),
    [("a: [1", "line 1"), ("- a", "not a study file"), ("", "not a study file"), ("a: 1\na: 2", "more than once")],
)
def test_a_damaged_study_file_is_explained(tmp_path, text, expected):
    (tmp_path / "study.yml").write_text(text, encoding="utf-8")
    assert expected in refusal(tmp_path / "study.yml")


def test_nothing_in_a_study_is_run_as_code(tmp_path):
    name = f"open({str(tmp_path / 'ran')!r}, 'w')"
    path = write_study(tmp_path, area_table().rename(columns={"doctors": name}), auxiliary=[name], title=None)
    with path.open("a", encoding="utf-8") as file:
        file.write(f"title: !!python/object/apply:os.mkdir '{tmp_path / 'ran'}'\n")
    study = studies.load(path)
    assert len(study.cross_validation(study.covariates).table) > 1
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_written_on_windows_is_read(tmp_path, encoding):
    write_study(tmp_path / "data")
    lines = ["Chapter: Jambi", "title: Pérak", r"areas: data\areas.csv", "area: CODE", "response: ' Direct '"]
    lines += ["variance: variance", "auxiliary:", "\t- Doctors"]
    (tmp_path / "s.yml").write_bytes("\r\n".join(lines).encode(encoding))
    study = studies.load(tmp_path / "s.yml")
    assert (study.settings.title, len(study.direct.estimates)) == ("Pérak", 30)


def test_aliases_may_repeat_a_value_but_not_without_end(tmp_path):
    path = write_study(tmp_path, label=None)
    usual = path.read_text(encoding="utf-8")
    path.write_text(f"{usual}label: &names name\ngroups: [*names]\n", encoding="utf-8")
    assert studies.load(path).settings.groups == ("name",)
    levels = [f"  - &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 12)]
    path.write_text("\n".join([f"{usual}groups:", "  - &a0 [x, x]", *levels]), encoding="utf-8")
    assert "aliases" in refusal(path)
    path.write_text(f"{usual}groups: &itself [*itself]", encoding="utf-8")
    assert "cannot be read" in refusal(path)
