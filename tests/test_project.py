"""The pins, the stand-ins, the chapters' sources and the build keep their promises."""

import ast
import tomllib

import make_stand_ins
import nbformat
import numpy as np
import pandas as pd
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import saelib
from saelib import SaeError, show, studies
from saelib.studies import _build, _notebooks
from saelib.studies._parallel import _attempt
from saelib.studies._project import BOOK, CHAPTERS, DATA, ROOT
from saelib.studies._settings import KEYS


def test_every_range_in_pyproject_has_a_pin_inside_it():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    pins = [Requirement(line) for line in (ROOT / "requirements.txt").read_text(encoding="utf-8").splitlines()]
    assert all(str(pin.specifier).startswith("==") for pin in pins)
    versions = {canonicalize_name(pin.name): str(pin.specifier)[2:] for pin in pins}
    for wanted in map(Requirement, project["dependencies"] + project["optional-dependencies"]["dev"]):
        assert versions[canonicalize_name(wanted.name)] in wanted.specifier, wanted


def test_the_script_remakes_the_committed_stand_ins(tmp_path):
    make_stand_ins.main(tmp_path)
    remade = sorted(tmp_path.glob("*/*.csv"))
    assert len(remade) == 9
    for path in remade:
        pd.testing.assert_frame_equal(pd.read_csv(path), pd.read_csv(DATA / path.relative_to(tmp_path)), rtol=1e-5)


@pytest.mark.parametrize(
    ("chapter", "areas", "missed"),
    [
        ("jambi", 141, {"Pangkalan Jambu", "Jujuhan Ilir"}),
        ("central-java", 576, {"Padureso", "Batuwarno", "Lebakbarang"}),
        ("garut", 42, set()),
        ("south-sulawesi", 24, set()),
        ("banyuwangi", 24, {"Siliragung"}),
    ],
)
def test_each_case_has_its_papers_areas(chapter, areas, missed):
    study = studies.case(chapter)
    table = study.area_table().set_index("name")
    assert (len(table), len(study.region.shapes)) == (areas, areas)
    assert set(table.index[table[study.response].isna()]) == missed
    assert study.region.stamp.startswith("Simulated")


def test_garuts_households_reproduce_table_4():
    study = studies.case("garut")
    paper = studies.published("garut_table4").rename({"Bl. Limbangan": "Limbangan"}).sort_index()
    ours = study.households.groupby(study.households.code.map(study.region.names)).expenditure
    census = study.population.groupby(study.population.code.map(study.region.names)).households.sum()
    assert (ours.size().tolist(), census.tolist()) == (paper.sampled.tolist(), paper.households.tolist())
    np.testing.assert_allclose(ours.mean(), paper.direct, atol=0.5)  # households are rounded to the rupiah
    np.testing.assert_allclose(100 * ours.std() / ours.mean(), paper.direct_rrmse, atol=0.005)


def test_south_sulawesis_covariates_have_table_4s_correlations():
    study = studies.case("south-sulawesi")
    found = saelib.correlations(study.area_table(), "direct", study.covariates).correlation
    paper = studies.published("south_sulawesi_tables4_6").correlation
    np.testing.assert_allclose(found, paper, atol=0.03)  # counts of hospitals are rounded to whole numbers


@pytest.mark.parametrize("chapter", CHAPTERS)
def test_a_chapter_leaves_its_parameters_alone(chapter):
    """Or running it a second time in JupyterLab would take its own variables for the study's keys."""
    cells = _build._with_exercises(_notebooks.read_cells(BOOK / f"{chapter}.md"), chapter)
    assigned = set()
    pending = [ast.parse(c.source) for c in cells if c.cell_type == "code" and "parameters" not in _notebooks.tags(c)]
    own_scope = ast.FunctionDef | ast.Lambda | ast.ListComp | ast.DictComp | ast.SetComp | ast.GeneratorExp
    while pending:
        node = pending.pop()
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            assigned.add(node.id)
        if not isinstance(node, own_scope):
            pending += ast.iter_child_nodes(node)
    assert "study" in assigned
    assert assigned & set(KEYS) == set()


def test_figures_are_valid_plotly():
    study = studies.case("banyuwangi")
    fit = saelib.hierarchical_bayes("expenditure ~ 1", study.area_table(), **study.columns(), sampler="gibbs")
    region, numbers = study.region, study.area_table()[study.covariates]
    figures = [
        show.estimate_map(region, fit), show.reliability_map(region, {"A": fit, "B": study.direct}),
        show.ranked(region, fit, direct=study.direct), show.precision(region, {"Direct": study.direct, "A": fit}),
        show.against_direct(region, fit, study.direct), show.chains(region, fit, "σ²"),
        show.cluster_map(region, fit.estimates.sampled), show.normal_plots(region, {"A": fit.residuals}),
        show.histograms(region, numbers, ""), show.correlation_matrix(region, numbers),
        show.scatter(region, numbers, ""), show.lines(region, numbers, "", y=""), show.bars(region, numbers, "", x=""),
        show.comparison(region, study.cross_validation([])),
    ]  # fmt: skip
    assert all("Simulated" in plot.layout.title.text for figure in figures for plot in figure.to_plotly())


def test_a_second_build_runs_only_what_changed_and_a_failure_names_its_cell(tmp_path, monkeypatch):
    def write(name, code):
        front = (BOOK / "primer.md").read_text(encoding="utf-8").split("# A primer")[0]
        text = f"{front}# {name}\n\n```{{code-cell}} python\n{code}\n```\n"
        (tmp_path / "book" / f"{name}.md").write_text(text, encoding="utf-8")

    def one_by_one(jobs, _):
        ran.append(sorted(jobs))
        return {name: failure for name, job in jobs.items() if (failure := _attempt(job))}

    (tmp_path / "book").mkdir()
    ran = []
    for name, value in {"BOOK": tmp_path / "book", "run_all": one_by_one, "_sphinx": lambda *_: None}.items():
        monkeypatch.setattr(_build, name, value)
    write("one", "1 + 1")
    write("two", "2 + 2")
    _build.build(tmp_path / "out")
    _build.build(tmp_path / "out")
    staged = nbformat.read(tmp_path / "out" / "stage" / "two.ipynb", as_version=4)
    assert staged.cells[-1].outputs[0].data["text/plain"] == "4"
    write("two", "undefined_name")
    with pytest.raises(SaeError, match=r"book/two.md failed in code cell 1:\n    undefined_name\nNameError"):
        _build.build(tmp_path / "out")
    assert ran == [["one", "two"], [], ["two"]]
