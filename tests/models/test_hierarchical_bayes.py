"""Hierarchical Bayes against numerical integration."""

import numpy as np
import pytest
from area_algebra import (
    COLUMNS,
    MODEL,
    dense,
)
from numpy.testing import assert_allclose
from scipy import interpolate, stats

import saelib

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")


class TestHierarchicalBayes:
    @pytest.mark.parametrize("prior", [None, (2.0, 0.05)])
    def test_moments_and_credible_intervals_equal_a_fine_integration(self, areas, prior):
        """Fifteen areas, so that the posterior is far from normal. One has no sample."""
        areas = areas.iloc[10:25]
        result = saelib.hierarchical_bayes(MODEL, areas, **COLUMNS, prior=prior)
        grid = np.geomspace(1e-7, 1e3, 300)
        models = [dense(areas, sigma2) for sigma2 in grid]
        belief = 1 if prior is None else stats.invgamma.pdf(grid, prior[0], scale=prior[1])
        mass = np.exp([model.restricted for model in models]) * belief * grid
        mass /= mass.sum()
        means = np.array([[*model.estimate, *model.beta] for model in models])
        variances = np.array([[*model.mse(), *np.diag(model.covariance)] for model in models])
        assert result.variance_components["area"] == pytest.approx(mass @ grid, rel=1e-4)
        assert_allclose([*result.estimates.estimate, *result.coefficients.estimate], mass @ means, rtol=1e-5)
        spread = mass @ (variances + (means - mass @ means) ** 2)
        assert_allclose([*result.estimates.mse, *result.coefficients.std_error**2], spread, rtol=1e-4)
        for side, level in {"lower": 0.025, "upper": 0.975}.items():
            *coefficients, sigma2 = result.credible_intervals[side]
            limits = [*result.estimates[side], *coefficients]
            assert_allclose(mass @ stats.norm.cdf(limits, means, variances**0.5), level, atol=1e-5)
            below = interpolate.CubicSpline(np.arange(len(grid)), mass).integrate(
                0, np.interp(np.log(sigma2), np.log(grid), np.arange(len(grid)))
            )
            assert below == pytest.approx(level, abs=0.002)

    def test_r_hat_and_effective_draws_equal_their_definitions(self, areas):
        """Vehtari and others (2021), equations 1 to 4, 10 to 14. Noisy areas make the chains sticky."""
        noisy = areas.assign(psi=10 * areas.psi)
        result = saelib.hierarchical_bayes(MODEL, noisy, **COLUMNS, sampler="gibbs", chains=3, draws=600)
        for name, draws in result.draws.items():
            z = stats.norm.ppf((stats.rankdata(draws) - 3 / 8) / (1800 + 1 / 4)).reshape(6, 300)
            within = z.var(axis=1, ddof=1).mean()
            pooled = 299 / 300 * within + z.mean(axis=1).var(ddof=1)
            lagged = np.mean([np.correlate(c - c.mean(), c - c.mean(), "full")[299:] / 299 for c in z], axis=0)
            rho, time, last = 1 - (within - lagged) / pooled, -1, np.inf
            for pair in rho[::2] + rho[1::2]:
                if pair < 0:
                    break
                last = min(last, pair)
                time += 2 * last
            assert result.convergence.r_hat[name] == pytest.approx(np.sqrt(pooled / within))
            assert result.convergence.effective_draws[name] == pytest.approx(1800 / time, rel=0.02)

    def test_short_chains_warn_and_are_marked(self, areas):
        with pytest.warns(saelib.SaeWarning, match="not converged"):
            result = saelib.hierarchical_bayes(MODEL, areas, **COLUMNS, sampler="gibbs", draws=20, burn_in=0)
        assert not result.converged
        assert "not converged" in repr(result)

    def test_burn_in_and_thinning_pick_from_the_same_chain(self, areas):
        whole, part = (
            saelib.hierarchical_bayes(MODEL, areas, **COLUMNS, sampler="gibbs", chains=2, **options).draws
            for options in ({"draws": 40, "burn_in": 0}, {"draws": 10, "burn_in": 10, "thin": 3})
        )
        assert_allclose(part.loc[2], whole.loc[2].iloc[10::3])
