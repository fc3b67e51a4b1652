"""What the summary of a run says."""

import pytest
from bs4 import BeautifulSoup
from study_files import area_table, write_study

import saelib
from saelib import show, studies

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")


def fitted(folder, areas, **options):
    study = studies.load(write_study(folder, areas))
    return study, saelib.fay_herriot("direct ~ doctors + farm_share", study.area_table(), **study.columns(), **options)


def text(html):
    return " ".join(BeautifulSoup(html.body, "html.parser").get_text(" ").split())


def test_the_summary_withholds_impossible_estimates_and_all_that_rest_on_a_zero_variance(tmp_path):
    def summary(areas, **options):
        study, fit = fitted(tmp_path, areas, **options)
        return text(study.conclude(fit, fit))

    assert "The estimates of all 30 areas can be published." in summary(area_table())
    remote = area_table()
    remote.loc[0, "doctors"] = -500
    assert "The estimates of 29 of the 30 areas can be published. Withheld: Place A0." in summary(remote)
    assert "No sampled area has covariates like those of 1 area (Place A0)" in summary(remote)
    vague = area_table().assign(variance=lambda t: t.variance * 30)
    assert summary(vague).startswith("Do not publish these estimates: the variance between areas came out as zero")
    assert "adjusted likelihood was used instead" in summary(vague, method="adjusted")


def test_the_summary_and_the_table_compare_the_same_areas_and_leave_out_predicted_variances(tmp_path):
    areas = area_table()
    areas.loc[[5, 6, 7], "variance"] = 0
    study, fit = fitted(tmp_path, areas)
    measured = areas.code[areas.variance > 0]
    before, after = (result.estimates.rse[measured].median() for result in (study.direct, fit))
    summary = text(study.conclude(fit, fit))
    assert "There are 25 areas with a sample and a measured variance" in summary
    own = (100 * areas.variance**0.5 / areas.direct)[areas.variance > 0].median()
    assert f"(RSE) is {own:.1f}%. By those figures, 25 of them are reliable" in summary
    assert f"the direct estimates have a median RSE of {before:.1f}%" in summary
    assert f"With the model, the median RSE is {after:.1f}%. Then 25 of them are reliable" in summary
    table = text(show.reliability_table(study.region, {"Direct": study.direct, "Model": fit}))
    assert table.endswith(f"Direct 25 0 0 0 {before:.1f}% Model 25 0 0 0 {after:.1f}%")
