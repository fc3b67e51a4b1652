"""What the summary of a run says."""

import pytest
from bs4 import BeautifulSoup
from study_files import area_table, write_study

import saelib
from saelib import studies


@pytest.mark.filterwarnings("ignore::saelib.SaeWarning")
def test_the_summary_raises_the_alarm_for_impossible_estimates_and_a_zero_variance(tmp_path):
    def summary(areas, **options):
        study = studies.load(write_study(tmp_path, areas))
        fit = saelib.fay_herriot("direct ~ doctors + farm_share", study.area_table(), **study.columns(), **options)
        return BeautifulSoup(study.conclude(fit, fit).body, "html.parser").get_text()

    assert summary(area_table()).startswith("Estimates for all 30 areas")
    remote = area_table()
    remote.loc[0, "doctors"] = -500
    assert summary(remote).startswith("Do not publish these as they are: some estimates are outside")
    assert "No sampled area has covariates like those of 1 area (Place A0)" in summary(remote)
    vague = area_table().assign(variance=lambda t: t.variance * 30)
    assert summary(vague).startswith("Do not publish these as they are: the variance between areas came out as zero")
    assert "adjusted likelihood was used instead" in summary(vague, method="adjusted")
