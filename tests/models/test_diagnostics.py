"""Diagnostics against SciPy, statsmodels and R."""

import numpy as np
import pytest
from library_data import AREA_MODEL, AUXILIARY, COLUMNS, table
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.diagnostic import normal_ad

import saelib

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")


class TestDiagnostics:
    def test_correlations_equal_scipy(self):
        sampled = table("areas").dropna()
        expected = [tuple(stats.pearsonr(sampled.total, sampled[name])) for name in AUXILIARY]
        assert_allclose(saelib.correlations(table("areas"), "total", AUXILIARY), expected)

    @pytest.mark.parametrize("skew", [0.01, 0.25, 0.35, 0.5])
    def test_anderson_darling_equals_statsmodels_on_each_piece_of_its_curve(self, skew):
        values = np.exp(skew * stats.norm.ppf((np.arange(40) + 0.5) / 40))
        assert_allclose(saelib.anderson_darling(values)[1:], normal_ad(values))

    def test_a_far_outlier_fails_anderson_darling_with_a_finite_statistic(self):
        test = saelib.anderson_darling([*range(3000), 1e12])
        assert np.isfinite(test.statistic)
        assert test.p_value < 1e-20

    def test_kolmogorov_smirnov_allows_for_the_estimated_mean_and_variance(self):
        """Of 20,000 normal samples, the one that 5% exceed gets 0.05."""
        assert saelib.kolmogorov_smirnov(table("areas").total.dropna()).statistic == pytest.approx(0.1149077069)  # R
        null = np.sort(stats.zscore(np.random.default_rng(0).normal(size=(20_000, 55)), axis=1, ddof=1))
        order = np.abs(stats.norm.cdf(null) - (np.arange(55) + 0.5) / 55).max(axis=1).argsort()
        for level in (0.01, 0.05):
            p_value = saelib.kolmogorov_smirnov(null[order[-int(level * 20_000)]]).p_value
            assert p_value == pytest.approx(level, abs=4 * (level / 20_000) ** 0.5)

    def test_browns_test_equals_its_definition(self):
        areas = table("areas").set_index("area")
        model = saelib.fay_herriot(AREA_MODEL, areas, variance="var_total", transform="log")
        w = ((areas.total - model.estimates.estimate) ** 2 / (areas.var_total + model.estimates.mse)).sum()
        assert_allclose(saelib.brown_test(model)[1:], [w, stats.chi2.sf(w, 55)])

    def test_browns_test_rejects_a_model_that_ignores_real_differences(self):
        model = saelib.fay_herriot("total ~ 1", table("areas"), **COLUMNS, area_variance=0)
        assert saelib.brown_test(model).p_value < 1e-6
