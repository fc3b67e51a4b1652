"""`saelib run` as users type it: for every chapter at once, and as the book tells them to."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from notebooks import one_by_one
from pages import words
from study_files import PAPERS, area_table, household_table, write_study

from saelib import simulate, studies
from saelib.command import main
from saelib.studies.cases import BOOK, DATA

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("reports_in_one_kernel")]


def test_every_chapter_copes_with_bare_data_and_one_failure_stops_nothing(tmp_path, capsys, monkeypatch):
    """No boundaries, no labels, no useful covariate, and benchmarking; with and without non-sampled areas."""
    monkeypatch.setattr("saelib.command.run_all", one_by_one)
    rng = np.random.default_rng(0)
    paths = []
    for chapter, missing in zip(PAPERS, [1, 0, 1, 2, 0], strict=True):
        areas = area_table(24, missing).assign(noise=np.arange(24) % 2, official=[9e5] * 12 + [1.1e6] * 12)
        areas = areas.assign(half=["west"] * 12 + ["east"] * 12, other=areas.direct / 2 + rng.normal(0, 2e5, 24))
        benchmark = {"target": "official", "by": "half", "size": "people"}
        settings, files = {"auxiliary": ["noise"], "benchmark": benchmark, "label": None}, {}
        if chapter == "central-java":
            settings |= {"response": ["direct", "other"], "variance": ["variance", "variance"]}
            benchmark["target"] = ["official", "official"]
        if chapter == "garut":
            households = household_table(areas).merge(areas[["code", "noise"]])
            files = {"h.csv": households, "p.csv": areas[["code", "noise", "people"]]}
            settings |= {"households": "h.csv", "population": "p.csv", "count": "people", "poverty_line": 600000}
            settings |= {"response": "expenditure", "variance": None}
        paths.append(write_study(tmp_path / f"bare-{len(paths)}", areas, files, chapter=chapter, **settings))
    broken = write_study(tmp_path / "broken", response="nothing")

    assert main(["run", str(broken), *map(str, paths), "--out", str(tmp_path / "out")]) == 1
    printed = capsys.readouterr()
    assert f"5 of 6 studies ran.\nFailed: {broken}" in printed.out, printed.err
    for path in paths:
        out = tmp_path / "out" / path.parent.name
        written = pd.read_csv(out / "estimates.csv").iloc[:24]
        people = np.arange(24) + 50
        assert np.average(written.estimate[:12], weights=people[:12]) == pytest.approx(9e5, rel=1e-12)
        text = words(out)
        assert "benchmarked to the official figure" in text
        assert "Brown's test" in text
        assert ("hides some sampled areas" in text) == (not written.sampled.all())
        assert not re.search(r"\bnan\b|\binf\b|[Ss]imulated|paper|Jambi|Garut|Banyuwangi|Sulawesi|Java\b|\$", text)
    report = (tmp_path / "out" / "bare-3" / "report.html").read_text(encoding="utf-8").split("</main>")[0]
    assert not any(f"{value:.0f}" in re.findall(r"\d+", report) for value in households.expenditure.nlargest(5))


def test_the_commands_on_the_page_for_study_files_run(tmp_path, monkeypatch):
    page = (BOOK / "study-files.md").read_text(encoding="utf-8")
    commands = [line for block in re.findall(r"```bash\n(.*?)```", page, re.DOTALL) for line in block.splitlines()]
    monkeypatch.chdir(tmp_path)
    shutil.copytree(DATA / "received", tmp_path / "data" / "received")
    for command in commands:
        assert main(shlex.split(command)[1:]) == 0
        if "--from" in command:
            draft, better = Path("received/study.yml"), re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)[1]
            edited = re.sub(r"    mean: all.*\n", better, draft.read_text(encoding="utf-8"))
            draft.write_text(edited, encoding="utf-8")
    assert len(commands) == 8
    assert "susenas.csv: 33 of 33 rows matched a row of podes.csv" in words(tmp_path / "received" / "results")
    assert re.search(
        r"unbiased log, shrunk slopes[a-z ]*\) with cluster effects", words(tmp_path / "my-study" / "logs")
    )
    assert "Simulated data" in words(tmp_path / "all-results" / "second-study")

    areas = simulate.direct_estimates(simulate.areas(20), std_error=90_000)
    columns = {"area": "Kode", "direct": "Pengeluaran", "doctors": "Jumlah Penduduk (Ribu)", "farm_share": "% tani"}
    areas.rename(columns=columns).assign(Kecamatan=areas.area, SE=90_000, Blok=4).to_excel(
        "kecamatan.xlsx", index=False
    )
    Path("own.yml").write_text(re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)[0], encoding="utf-8")
    assert studies.load("own.yml").covariates == ["Jumlah Penduduk (Ribu)", "% tani"]
