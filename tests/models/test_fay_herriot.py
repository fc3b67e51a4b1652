"""The Fay-Herriot model against whole-matrix algebra, and values frozen from R."""

import numpy as np
import pytest
from area_algebra import (
    COLUMNS,
    MODEL,
    dense,
    together,
    with_cluster_means,
)
from library_data import g3, maximise
from numpy.testing import assert_allclose
from scipy import stats

import saelib

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")


class TestFayHerriot:
    def test_residuals_effects_and_shrinkage(self, areas):
        result = saelib.fay_herriot(MODEL, areas, **COLUMNS)
        sigma2 = result.variance_components["area"]
        model = dense(areas, sigma2)
        assert_allclose(result.random_effects, model.to_effects @ model.y, atol=1e-10)
        assert_allclose(result.shrinkage, (sigma2 / (sigma2 + areas.psi)).fillna(0))
        assert_allclose(result.residuals, model.y - model.estimate[model.seen])
        assert_allclose(result.standardised_residuals, (model.y - model.fitted) / np.diag(model.v) ** 0.5)
        z = model.beta / np.diag(model.covariance) ** 0.5
        assert_allclose(result.coefficients[["statistic", "p_value"]].T, [z, 2 * stats.norm.sf(abs(z))])
        assert result.aic == pytest.approx(-2 * model.log_likelihood + 2 * 4)

    def test_a_given_variance_gives_the_best_linear_predictor(self, areas):
        estimates = saelib.fay_herriot(MODEL, areas, **COLUMNS, area_variance=0.01).estimates
        model = dense(areas, 0.01)
        assert_allclose(estimates.estimate, model.estimate)
        assert_allclose(estimates.mse, model.mse())
        assert_allclose(estimates.upper, stats.norm.ppf(0.975, model.estimate, model.mse() ** 0.5))

    @pytest.mark.parametrize("inflation", [1, 100])
    def test_adjusted_likelihood_maximises_sigma2_times_the_restricted_likelihood(self, areas, inflation):
        """Li and Lahiri (2010). With variances this inflated, REML gives zero."""
        areas = areas.assign(psi=inflation * areas.psi)
        peak = maximise(lambda log: log[0] + dense(areas, np.exp(log[0])).restricted, [-3.0])
        result = saelib.fay_herriot(MODEL, areas, **COLUMNS, method="adjusted")
        assert_allclose(result.variance_components, np.exp(peak), rtol=1e-5)
        assert_allclose(result.estimates.estimate, dense(areas, np.exp(peak[0])).estimate, rtol=1e-5)

    def test_adjusted_mse_is_li_and_lahiris(self, areas):
        result = saelib.fay_herriot(MODEL, areas, **COLUMNS, method="adjusted")
        sigma2, psi = result.variance_components["area"], areas.psi
        squares, b = ((sigma2 + psi) ** -2).sum(), psi / (sigma2 + psi)
        mse = dense(areas, sigma2).mse() + b**2 * (4 / (sigma2 + psi) - 2 / sigma2) / squares
        assert_allclose(result.estimates.mse[result.estimates.sampled], mse.dropna())

    def test_bootstrap_mse_is_close_to_the_analytic_one(self, areas):
        """Both are second-order unbiased, so they agree on what the fit adds to g1, within Monte Carlo error."""
        analytic = saelib.fay_herriot(MODEL, areas, **COLUMNS)
        resampled = saelib.fay_herriot(MODEL, areas, **COLUMNS, mse="bootstrap", replicates=400).estimates
        g1 = (analytic.shrinkage * areas.psi.to_numpy()).dropna()
        assert (resampled.mse - g1).sum() == pytest.approx((analytic.estimates.mse - g1).sum(), rel=0.25)
        assert_allclose(resampled.mse, analytic.estimates.mse, rtol=0.05)

    def test_cluster_mean_mse_is_sigma2_plus_the_variance_of_the_predictor(self, areas):
        result = saelib.fay_herriot(MODEL, areas, **COLUMNS, nonsampled="cluster-mean", clusters="regency")
        sigma2 = result.variance_components["area"]
        model = dense(areas, sigma2)
        a = with_cluster_means(model, together(areas.regency))
        assert_allclose(result.estimates.estimate, a @ model.y)
        assert_allclose(result.estimates.mse[~model.seen], (sigma2 + np.diag(a @ model.v @ a.T))[~model.seen])

    def test_formula_terms_equal_columns_made_by_hand(self, areas):
        areas = areas.assign(size=np.log(areas.population), second=areas.cluster == 2, third=areas.cluster == 3)
        by_hand = saelib.fay_herriot("y ~ size + second + third", areas, **COLUMNS).coefficients
        areas["kind"] = "kind " + areas.cluster.astype(str)
        for formula in ("y ~ log(population) + C(cluster)", "y ~ size + kind"):
            assert_allclose(saelib.fay_herriot(formula, areas, **COLUMNS).coefficients, by_hand, rtol=1e-6)


class TestClusterEffect:
    @pytest.fixture
    def result(self, areas):
        return saelib.fay_herriot(MODEL, areas, **COLUMNS, nonsampled="cluster-effect", clusters="regency")

    def test_equals_metafor(self, result):
        """rma.mv(y, psi, mods = ~ doctors + farm_share, random = list(~ 1 | area, ~ 1 | regency)), and its ranef."""
        assert_allclose(result.variance_components[["area", "cluster"]], [0.021534940750, 0.039338363802], rtol=1e-5)
        assert_allclose(result.coefficients.estimate, [1.067636265546, 0.033961689651, -0.083100326831], rtol=1e-5)
        assert_allclose(result.coefficients.std_error, [0.1344308795, 0.0094833695766, 0.1420547295], rtol=1e-5)
        estimates = {"A001": 0.85107817445, "A002": 1.24203517088, "A021": 1.04056123186, "A055": 0.99580752226}
        assert_allclose(result.estimates.estimate[list(estimates)], list(estimates.values()), rtol=1e-6)
        assert result.aic == pytest.approx(-2 * 8.5377001543 + 2 * 5, abs=1e-5)  # method = "ML" at those variances

    def test_mse_is_g1_plus_g2_plus_twice_g3(self, areas, result):
        def model(theta):
            return dense(areas, theta[0] * np.eye(60) + theta[1] * together(areas.regency))

        theta = result.variance_components[["area", "cluster"]].to_numpy()
        added = result.estimates.mse - model(theta).mse()
        # g3 is defined only up to terms of smaller order, which with six clusters are not nil.
        assert (added > 0).all()
        assert added.sum() == pytest.approx(2 * g3(model, theta, of="weights").sum(), rel=0.15)
        assert_allclose(result.estimates.mse, model(theta).mse() + 2 * g3(model, theta, of="weights"), rtol=0.02)
