"""The stand-ins are what their script makes, and have their papers' figures."""

import numpy as np
import pandas as pd
import pytest

import saelib
from saelib import studies
from saelib.studies.cases import DATA
from scripts.data import make_stand_ins


def test_the_script_remakes_the_committed_stand_ins(tmp_path):
    make_stand_ins.main(tmp_path)
    remade = sorted(tmp_path.glob("*/*.csv"))
    assert len(remade) == 13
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
