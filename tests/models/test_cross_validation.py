"""Cross-validation against refits by hand."""

import numpy as np
import pandas as pd
import pytest
from library_data import COLUMNS, changed, table
from numpy.testing import assert_allclose
from scipy import stats

import saelib

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")


class TestCrossValidation:
    @pytest.mark.parametrize("transform", [None, "log"])
    def test_equals_leaving_one_out_by_hand(self, transform):
        areas = table("areas").iloc[12:24].assign(regency=[1, 2, 3] * 4)
        areas["total"] += 2e5 * areas.regency
        options = {"formula": "total ~ doctors", **COLUMNS, "transform": transform}
        found = saelib.cross_validate(data=areas, clusters=["regency"], folds=12, **options).table.droplevel("grouping")
        losses = {}
        for rule in ("synthetic", "cluster-mean", "cluster-effect"):
            for row, (code, y, psi) in areas.dropna()[["area", "total", "var_total"]].iterrows():
                hidden = changed(areas, "total", [row], np.nan)
                left_out = saelib.fay_herriot(data=hidden, nonsampled=rule, clusters="regency", **options).estimates
                estimate, mse = left_out.estimate[code], left_out.mse[code]
                if transform:
                    y, psi, estimate = np.log(y), psi / y**2, np.log(estimate) - np.log1p(mse / estimate**2) / 2
                losses.setdefault(rule, []).append((y - estimate) ** 2 - psi)
        losses = pd.DataFrame(losses)
        assert_allclose(found.error[losses.columns], losses.mean(), rtol=1e-6)
        for rule in losses.columns[1:]:
            limits = stats.ttest_rel(losses[rule], losses.synthetic).confidence_interval()
            assert_allclose(found.loc[rule, ["lower", "upper"]].tolist(), limits, rtol=1e-5)

    def test_finds_a_real_grouping_and_not_a_false_one(self):
        rng = np.random.default_rng(0)
        areas = pd.DataFrame({"real": np.arange(120) % 6, "false": rng.integers(6, size=120), "psi": 0.3})
        areas["y"] = 10 + np.linspace(-1.5, 1.5, 6)[areas.real] + rng.normal(0, 0.8, 120)
        both = saelib.cross_validate("y ~ 1", areas, variance="psi", clusters=["false", "real"], folds=5)
        assert (both.table.verdict["real"] == "better").all()
        assert (both.table.verdict["false"] != "better").all()
        assert "'real'" in both.conclusion
        alone = saelib.cross_validate("y ~ 1", areas, variance="psi", clusters=["false"], folds=5)
        assert "do not clearly help" in alone.conclusion
