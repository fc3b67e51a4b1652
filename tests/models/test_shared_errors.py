"""The errors that areas share. Expected values are from the textbook's dense matrices, or from simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from study_files import area_table

import saelib
from saelib.models.core import shared_errors
from saelib.models.core.shared_errors import AreaEstimates
from saelib.models.results import shared_errors_of

AREAS = area_table(36, missing=4).assign(group=np.arange(36) % 4)
AREAS["direct"] += 2e5 * (AREAS.group % 2)


def dense_error_covariance(effects):
    """Of the BLUP, by the conditional normal distribution, with a very wide prior on β."""
    x = np.column_stack([np.ones(36), AREAS.doctors - AREAS.doctors.mean()])
    prior = effects / 1e10 + 1e6 * x @ x.T
    seen = AREAS.direct.notna().to_numpy()
    total = prior[np.ix_(seen, seen)] + np.diag(AREAS.variance[seen] / 1e10)
    return 1e10 * (prior - prior[:, seen] @ np.linalg.solve(total, prior[seen]))


@pytest.mark.parametrize("method", ["reml", "averaged"])
@pytest.mark.parametrize("grouping", [None, "crisp", "fuzzy"])
def test_covariances_between_areas_are_those_of_the_mixed_model(method, grouping):
    fuzzy = saelib.cluster_areas(AREAS, ["group"], area="code", k=2, method="fuzzy")
    clusters, members = {
        "crisp": ("group", np.eye(4)[AREAS.group]),
        "fuzzy": (fuzzy, fuzzy.memberships.to_numpy()),
    }.get(grouping, (None, np.zeros((36, 1))))
    rule = "cluster-effect" if grouping else "synthetic"
    fit = saelib.fay_herriot(
        "direct ~ doctors", AREAS, variance="variance", area="code", method=method, nonsampled=rule, clusters=clusters
    )
    components = fit.variance_components
    expected = dense_error_covariance(
        components["area"] * np.eye(36) + components.get("cluster", 0) * members @ members.T
    )
    root = np.sqrt(fit.estimates.mse.to_numpy())[:, None] * shared_errors_of(fit).loadings().toarray()
    between = ~np.eye(36, dtype=bool)
    # An averaged fit has the mean of γ, and not γ at the mean of σ².
    tolerance = (0.1 if method == "averaged" else 1e-4) * np.abs(expected[between]).max()
    assert_allclose((root @ root.T)[between], expected[between], atol=tolerance)


def test_a_weighted_mean_has_the_variance_and_the_limits_of_its_simulated_draws():
    rng = np.random.default_rng(0)
    loadings = sparse.csr_array(np.column_stack([np.full(12, 0.3), 0.4 * (np.arange(12) < 6)]))
    mu, sd, size = rng.normal(0, 0.2, 12), np.linspace(0.2, 0.4, 12), np.arange(1.0, 13)
    mean = np.exp(mu + sd**2 / 2)
    areas = AreaEstimates(mean, mean**2 * np.expm1(sd**2), np.exp(mu - 1.96 * sd), np.exp(mu + 1.96 * sd))
    group = np.append(np.zeros(11, dtype=int), 1)
    found = shared_errors.weighted_means(areas, size, loadings, group)
    draws = np.exp(mu + sd * shared_errors.drawn_errors(loadings, 100_000, rng))[:, :11] @ size[:11] / size[:11].sum()
    assert found.mse[0] == pytest.approx(draws.var(), rel=0.05)  # logs are a little more correlated than amounts
    assert np.mean((found.lower[0] < draws) & (draws < found.upper[0])) == pytest.approx(0.95, abs=0.01)
    assert_allclose([values[1] for values in found], [values[11] for values in areas])


@pytest.mark.parametrize("share", [0.0, 0.5])
def test_a_group_effect_that_the_model_left_out_is_found_in_its_residuals(share):
    rng = np.random.default_rng(0)
    group = np.arange(3000) % 300
    effect = np.sqrt(share) * rng.standard_normal(300)[group] + np.sqrt(1 - share) * rng.standard_normal(3000)
    z = (effect + rng.standard_normal(3000)) / np.sqrt(2)
    loadings = shared_errors.with_group_effect(sparse.csr_array((3000, 1)), group, z, np.full(3000, 0.5))
    assert shared_errors.shared_share(loadings)[0] == pytest.approx(share / 2, abs=0.05)
