"""Whole reruns, through papermill, on studies unlike the book's cases."""

import hashlib
import re

import nbformat
import numpy as np
import openpyxl
import pandas as pd
import pytest
from notebooks import run_in
from pages import choose, opened, shown, words
from study_files import area_table, household_table, squares, write_study

import saelib
from saelib import studies
from saelib.command import main
from saelib.report import rerun
from saelib.report.folders import OUTPUTS
from saelib.report.notebooks.kernel import Kernel

ODD_NAMES = ["<b>A&B</b>", "{{x}}", "$a$", "=1+1", "</script>*é*%{y}"]
ODD_COLUMNS = {"doctors": "Jumlah Penduduk (Ribu)", "farm_share": "% miskin", "direct": "col.grad"}


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    """Years of schooling, with awkward names, a zero variance, and files named by their full paths."""
    folder = tmp_path_factory.mktemp("private-folder")
    areas = area_table().assign(direct=lambda t: t.direct / 1.5e5, variance=lambda t: t.variance / 1.5e5**2)
    areas.loc[: len(ODD_NAMES) - 1, "name"] = ODD_NAMES
    areas.loc[3, "variance"] = 0
    path = write_study(
        folder, areas.rename(columns=ODD_COLUMNS), {"b.json": squares(areas.code)},
        title="<i>Far</i> & $wide$", indicator="mean years of schooling", unit="years", response="col.grad",
        auxiliary=list(ODD_COLUMNS.values())[:2], boundaries=str(folder / "b.json"), nonsampled="synthetic",
    )  # fmt: skip
    studies.run(path, folder / "out", transform="none")
    return folder


@pytest.mark.filterwarnings("ignore::saelib.SaeWarning")
def test_the_estimates_are_the_librarys(odd):
    areas = pd.read_csv(odd / "areas.csv", dtype={"code": str})
    areas["variance"] = saelib.pool_variances(areas, "col.grad", variance="variance", relative=False)
    model = saelib.formula("col.grad", list(ODD_COLUMNS.values())[:2])
    expected = saelib.fay_herriot(
        model, areas, variance="variance", area="code", shrink=True, method="averaged"
    ).estimates
    written = pd.read_csv(odd / "out" / "estimates.csv", dtype={"area": str})
    assert list(written) == [
        "area",
        "label",
        *expected,
        "direct",
        "direct_rse",
        "variance_smoothed",
        "publish",
        "remarks",
        "pooled_rse",
    ]
    assert written.area.tolist() == areas.code.tolist()
    numbers = ["estimate", "mse", "rse", "lower", "upper"]
    np.testing.assert_allclose(written[numbers], expected[numbers], rtol=1e-5)  # optimisers stand between
    assert written.variance_smoothed.tolist() == written.sampled.tolist()


def test_the_report_opens_with_the_result_in_the_users_words(odd):
    text = words(odd / "out")
    assert re.match(r"Date \d+ \w+ 20\d\d Draft, not to be signed\. [^?]* Open question\. Do the variances come", text)
    assert re.search(
        r"add `accepted: \[blocks\]`\. What was found Mean years of schooling runs from \d\.\d\d years in", text
    )
    assert "poorest" not in text
    assert "cannot be measured in 1 area (=1+1)" in text.split("Technical annex")[1].split("The data The")[0]
    assert hashlib.sha256((odd / "areas.csv").read_bytes()).hexdigest() in text
    assert not re.search(r"Rp|rupiah|expenditure|[Ss]imulated|paper|Jambi|Susenas", text)


def test_no_output_holds_a_path(odd):
    assert sorted(path.name for path in (odd / "out").iterdir()) == sorted(OUTPUTS)
    sheets = pd.read_excel(odd / "out" / "estimates.xlsx", sheet_name=None, engine="openpyxl")
    texts = [(odd / "out" / name).read_text(encoding="utf-8") for name in OUTPUTS[:3]]
    assert not any("private-folder" in text for text in [*texts, *(sheet.to_csv() for sheet in sheets.values())])
    nbformat.validate(nbformat.read(odd / "out" / "report.ipynb", as_version=4))


def test_names_stay_text_in_the_spreadsheets(odd):
    workbook = openpyxl.load_workbook(odd / "out" / "estimates.xlsx")
    assert workbook.sheetnames == ["estimates", "Results", "model", "diagnostics", "notes"]
    assert [cell.value for cell in workbook["estimates"]["B"][1:6]] == ODD_NAMES
    assert workbook["estimates"]["A2"].value == "0101"
    assert all(cell.data_type != "f" for sheet in workbook for row in sheet.iter_rows() for cell in row)
    assert pd.read_csv(odd / "out" / "estimates.csv").label[3] == "'=1+1"


def test_the_report_stands_alone_and_names_stay_text_in_it(odd, tab):
    with opened(tab, (odd / "out" / "report.html").as_uri()) as page:
        assert page.locator("h1").inner_text() == "<i>Far</i> & $wide$: small area estimates"
        before = shown(page)
        assert set(ODD_NAMES) <= set(before["table"])
        assert set(ODD_NAMES) <= set(page.locator(".sae-explorer .ytick text").all_text_contents())
        assert "<b>A&B</b> and {{x}}" in page.locator("main").inner_text()
        choose(page, "Method", "Direct")
        assert shown(page)["table"]["$a$"] != before["table"]["$a$"]


def test_a_share_that_is_zero_in_some_areas(tmp_path):
    areas = area_table(missing=0)
    records = household_table(areas).assign(poor=lambda t: (t.expenditure < 450_000).astype(int))
    assert (records.groupby("code").poor.sum() == 0).any()
    settings = {"households": "h.csv", "response": "poor", "variance": None, "weight": "weight", "method": "reml"}
    result = studies.estimate(write_study(tmp_path, areas, {"h.csv": records}, **settings))
    assert "logs are impossible" in result.study.plan.scale
    assert np.isfinite(result.estimates[["estimate", "mse", "rse"]]).all(axis=None)


@pytest.mark.slow
def test_the_users_start_up_files_and_modules_change_nothing(tmp_path, monkeypatch):
    startup = tmp_path / "ipython" / "profile_default" / "startup"
    startup.mkdir(parents=True)
    for path in (startup / "mine.py", tmp_path / "start.py"):
        path.write_text("import decimal\nprint = None\n", encoding="utf-8")
    (tmp_path / "wave.py").write_text("raise SystemError", encoding="utf-8")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.setenv("PYTHONSTARTUP", str(tmp_path / "start.py"))
    monkeypatch.chdir(tmp_path)
    with Kernel() as kernel:
        (cell,) = kernel.execute([nbformat.v4.new_code_cell("import wave\nprint('decimal' in globals())")], "names")
    assert cell.outputs[0].text == "False\n"
    assert studies.from_parameters({"chapter": "jambi", "decimal": re, "source": [1]}).settings.title == "Jambi"


@pytest.mark.slow
def test_wildcards_expand_in_any_part_of_a_path_and_a_failure_stops_no_other_worker(tmp_path, capsys):
    for name, response in {"a": "nothing", "b": "nothing", "c": "direct"}.items():
        write_study(tmp_path / name, response=response)
    assert main(["run", str(tmp_path / "*" / "study.yml"), "--no-report", "--out", str(tmp_path / "out")]) == 1
    assert "1 of 3 studies ran" in capsys.readouterr().out
    assert len(pd.read_csv(tmp_path / "out" / "c" / "estimates.csv")) == 30


@pytest.mark.slow
def test_a_kernel_that_dies_as_it_starts_is_started_once_more():
    with Kernel() as kernel:
        kernel._manager.provisioner.process.kill()
        (cell,) = kernel.execute(iter([nbformat.v4.new_code_cell("print(6 * 7)")]), "sums")
    assert cell.outputs[0].text == "42\n"


def test_a_rerun_reads_its_files_once_and_its_notebook_runs_again_beside_them(tmp_path, monkeypatch, kernel):
    path = write_study(tmp_path)
    table = (tmp_path / "areas.csv").read_bytes()

    def load_and_remove(*arguments):
        result = estimate(*arguments)
        (tmp_path / "areas.csv").unlink()
        return result

    estimate = rerun._estimate
    monkeypatch.setattr(rerun, "_estimate", load_and_remove)
    studies.run(path, tmp_path / "out")
    (tmp_path / "areas.csv").write_bytes(table)
    run_in(kernel, tmp_path, tmp_path / "out" / "report.ipynb", after="final.estimates.to_csv('again.csv')")
    again, first = pd.read_csv(tmp_path / "again.csv"), pd.read_csv(tmp_path / "out" / "estimates.csv")
    np.testing.assert_allclose(again.estimate, first.estimate, rtol=1e-6)
