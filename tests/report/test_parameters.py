"""A changed parameter in a notebook that someone keeps does what it says."""

import numpy as np
import pandas as pd
import pytest
from notebooks import run_in

from saelib import SaeError, studies
from saelib.report.notebooks.cells import tagged
from saelib.report.notebooks.chapters import book_cells_of, rerun_cells, with_every_key
from saelib.studies.keys.study_file import read_study_file
from scripts.data.freeze_estimates import FROZEN, TESTS

SAVE = "result.estimates.to_csv({!r})"


def rerun_of(chapter):
    study = studies.load(TESTS / "version2" / chapter / "study.yml")
    return study.data.files.folder, rerun_cells(study, study.data.raw)


def assert_same_estimates(path, expected):
    columns = ["estimate", "lower", "upper"]
    np.testing.assert_allclose(pd.read_csv(path)[columns], expected[columns], rtol=1e-4)


@pytest.mark.parametrize("chapter", ["jambi", "garut"])
def test_another_recipe_in_the_books_download(chapter, tmp_path, kernel):
    cells = with_every_key(book_cells_of(chapter), chapter)
    parameters = tagged(cells, "parameters")
    parameters.source = parameters.source.replace('recipe = "paper"', 'recipe = "safeguarded"')
    run_in(kernel, tmp_path, cells, after=SAVE.format("found.csv"))
    assert_same_estimates(tmp_path / "found.csv", pd.read_csv(FROZEN / f"case-{chapter}-safeguarded.csv"))


@pytest.mark.parametrize(
    ("chapter", "changes"),
    [
        ("garut", {"recipe": "paper", "poverty_line": None, "quantiles": [0.2]}),
        ("banyuwangi", {"recipe": "paper", "prior": [1, 1e10], "psu": None}),
        ("south-sulawesi", {"method": "moments", "boundaries": None, "benchmark": {"target": 1e6}}),
    ],
)
def test_papermill_can_set_any_key_of_a_reruns_notebook(chapter, changes, tmp_path, kernel):
    folder, cells = rerun_of(chapter)
    run_in(kernel, folder, cells, after=SAVE.format(str(tmp_path / "found.csv")), parameters=changes)
    expected = studies.estimate(studies.from_keys(folder, **read_study_file(folder / "study.yml") | changes)).estimates
    assert_same_estimates(tmp_path / "found.csv", expected)
    assert list(pd.read_csv(tmp_path / "found.csv", index_col=0)) == list(expected)


def test_parameters_that_call_for_another_chapter_are_refused(kernel):
    folder, cells = rerun_of("jambi")
    with pytest.raises(SaeError, match="call for the chapter banyuwangi, and this notebook shows jambi"):
        run_in(kernel, folder, cells, parameters={"chapter": "banyuwangi"})
