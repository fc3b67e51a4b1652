"""Cities among villages, and fuzzy clusters, in a study. Expected values are the simulation's truth."""

import numpy as np
import pytest
from known_tables import keys_for, precise_table

from saelib import SaeError, studies

TABLE = precise_table(100).assign(mean_se=lambda t: 0.1 * t.true_mean)
TABLE["mean"] = np.random.default_rng(1).normal(TABLE.true_mean, TABLE.mean_se)
CITIES = TABLE.copy()
CITIES.loc[:2, ["mean", "mean_se", "true_mean"]] *= 2.4


@pytest.mark.parametrize("chapter", ["jambi", "south-sulawesi", "banyuwangi"])
def test_a_rerun_names_outlying_areas_with_what_the_robust_fit_gives_them(chapter):
    keys = keys_for(CITIES, "mean", blocks="many", chapter=chapter)
    plain, robust = (studies.estimate(**keys, robust=flag) for flag in (False, True))
    (note,) = (note for note in plain.notes if "`robust: true`" in note)
    assert "3 areas" in note
    for row in range(3):
        assert f"A{row} {robust.estimates.estimate[row]:,.0f}, not {plain.estimates.estimate[row]:,.0f}" in note
    errors = [(one.estimates.estimate - CITIES.true_mean)[:3].abs().mean() for one in (plain, robust)]
    assert errors[1] < errors[0] and "robust: true" not in " ".join(robust.notes)


def test_nothing_is_said_where_no_area_stands_out():
    assert "robust" not in " ".join(studies.estimate(**keys_for(TABLE, "mean", blocks="many")).notes)


@pytest.mark.parametrize(
    ("response", "more", "expected"),
    [("rate", {}, "one mean in one year"), ("mean", {"method": "ml"}, "Remove method")],
)
def test_a_study_that_cannot_be_robust_is_told_so(response, more, expected):
    with pytest.raises(SaeError, match=expected):
        studies.estimate(**keys_for(TABLE, response, robust=True, **more))


@pytest.mark.parametrize("chapter", ["jambi", "central-java"])
def test_a_study_can_ask_for_fuzzy_clusters_and_compares_them_unasked(chapter):
    hard, fuzzy = (studies.estimate(studies.case(chapter), cluster_method=name) for name in ("k-medoids", "fuzzy"))
    moved = ~np.isclose(hard.estimates.estimate, fuzzy.estimates.estimate, rtol=1e-9)
    assert moved.tolist() == (~hard.estimates.sampled).tolist()
    compared = next(iter(hard.specifications.values())).validation.table.index.unique("grouping")
    assert "fuzzy, 3 clusters" in compared
