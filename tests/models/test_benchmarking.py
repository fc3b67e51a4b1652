"""Benchmarking meets its targets."""

import numpy as np
import pandas as pd
import pytest
from area_algebra import (
    COLUMNS,
    CORRELATED,
    MODEL,
    fit_three,
    three_responses,
)
from numpy.testing import assert_allclose

import saelib

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")


class TestBenchmark:
    @pytest.mark.parametrize("method", ["ratio", "difference"])
    @pytest.mark.parametrize("as_column", [False, True])
    def test_every_regency_meets_its_total(self, areas, method, as_column):
        model = saelib.fay_herriot(MODEL, areas, **COLUMNS)
        official = pd.Series([1.3, 1.1, 1.4, 1.2, 1.25, 1.0], [5, 4, 3, 2, 1, 0])
        data = areas.assign(official=areas.regency.map(official)).sample(frac=1, random_state=0)
        target = "official" if as_column else official.rename(str).to_dict()
        new = saelib.benchmark(model, data, target=target, size="population", area="area", by="regency", method=method)
        old, new, areas = model.estimates, new.estimates, areas.set_index("area")
        totals = (new.estimate * areas.population).groupby(areas.regency).sum()
        assert_allclose(totals, (official * areas.groupby("regency").population.sum()).sort_index(), rtol=1e-12)
        change = new.estimate / old.estimate if method == "ratio" else new.estimate - old.estimate
        assert change.groupby(areas.regency).std().max() < 1e-12
        assert_allclose(new.mse, old.mse + (new.estimate - old.estimate) ** 2)
        assert (new.upper - new.lower > old.upper - old.lower).all()

    def test_one_response_of_several_meets_one_total(self):
        data = three_responses(CORRELATED, seed=0).assign(size=np.arange(1, 31))
        result = saelib.benchmark(fit_three(data), data, target=10.5, size="size", response="b")
        assert np.average(result.estimates.estimate, weights=data["size"]) == pytest.approx(10.5, rel=1e-12)

    def test_a_target_in_another_unit_warns(self, areas):
        model = saelib.fay_herriot(MODEL, areas, **COLUMNS)
        with pytest.warns(saelib.SaeWarning, match="same unit"):
            saelib.benchmark(model, areas, target=1_200_000, size="population", area="area")
