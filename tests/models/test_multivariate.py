"""The multivariate model against whole-matrix algebra."""

import numpy as np
import pytest
from area_algebra import (
    CORRELATED,
    RESPONSES,
    fit_three,
    three_responses,
    together,
    with_cluster_means,
)
from library_data import Dense, design_matrix, g3, maximise
from numpy.testing import assert_allclose
from scipy import linalg

import saelib

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")


def stacked(data):
    """A function from Σ, and any further covariance, to the dense model of all responses, one after another."""
    x = linalg.block_diag(*(design_matrix(data, columns) for columns in (["x"], ["x"], [])))
    names = [[f"var_{a}" if a == b else f"cov_{min(a, b)}{max(a, b)}" for b in RESPONSES] for a in RESPONSES]
    r = np.block([[np.diag(data[name]) for name in row] for row in names])
    y = data[RESPONSES].to_numpy().T.ravel()
    return lambda sigma, more=0: Dense(x, y, np.kron(sigma, np.eye(len(data))) + more, r)


def area_covariance(result):
    found = result.variance_components
    return np.array(
        [
            [found[a, "area"] if a == b else found.get((min(a, b), f"covariance with {max(a, b)}"), 0) for b in "abc"]
            for a in RESPONSES
        ]
    )


def triangle(values):
    matrix = np.zeros((3, 3))
    matrix[np.tril_indices(3)] = values
    return matrix


class TestMultivariate:
    @pytest.mark.parametrize(
        "sigma", [CORRELATED, np.ones((3, 3)), np.diag([1, 0, 0])], ids=["inside", "rank one", "two zeros"]
    )
    def test_unstructured_fit_is_the_peak_of_the_restricted_likelihood(self, sigma):
        data = three_responses(sigma, seed=0)
        result, model = fit_three(data, structure="unstructured"), stacked(data)
        root = triangle(maximise(lambda v: model(triangle(v) @ triangle(v).T).restricted, [1.0, 0, 1, 0, 0, 1]))
        peak = model(root @ root.T)
        assert result.converged
        assert_allclose(area_covariance(result), root @ root.T, atol=1e-4)
        assert_allclose(result.estimates.estimate, peak.estimate, rtol=1e-5)
        assert_allclose(result.coefficients.std_error, np.diag(peak.covariance) ** 0.5, rtol=1e-4)
        assert result.aic == pytest.approx(-2 * peak.log_likelihood + 2 * (5 + 6), abs=1e-3)
        assert bool(result.notes) == (np.linalg.eigvalsh(root @ root.T)[0] < 1e-6) == (sigma is not CORRELATED)

    def test_unstructured_mse_is_g1_plus_g2_plus_twice_g3(self):
        data = three_responses(CORRELATED, seed=0)
        result, model = fit_three(data, structure="unstructured"), stacked(data)
        sigma = area_covariance(result)
        added = g3(lambda v: model(triangle(v) + np.tril(triangle(v), -1).T), sigma[np.tril_indices(3)])
        assert_allclose(result.estimates.mse, model(sigma).mse() + 2 * added, rtol=1e-6)
        assert result.estimates.sampled.tolist() == model(sigma).seen.tolist()

    def test_cluster_means_by_response_have_the_mse_of_a_linear_predictor(self):
        data = three_responses(CORRELATED, seed=0)
        clusters = {"c": "first", "a": "first", "b": "second"}
        result = fit_three(data, nonsampled="cluster-mean", clusters=clusters)
        model = stacked(data)(area_covariance(result))
        a = with_cluster_means(model, linalg.block_diag(*(together(data[clusters[name]]) for name in RESPONSES)))
        assert_allclose(result.estimates.estimate, a @ model.y)
        assert_allclose(result.estimates.mse[~model.seen], model.mse(a)[~model.seen], rtol=1e-6)

    def test_cluster_effects_by_response_are_the_peak_of_the_restricted_likelihood(self):
        data = three_responses(CORRELATED, seed=0)
        data = data.assign(a=data.a + 2 * data["first"], b=data.b + data.second)
        clusters = ["first", "second", "first"]
        result = fit_three(data, nonsampled="cluster-effect", clusters=clusters)
        whole, shared = stacked(data), [together(data[name]) for name in clusters]

        def model(sd):
            return whole(np.diag(sd[:3] ** 2), linalg.block_diag(*map(np.multiply, sd[3:] ** 2, shared)))

        sd = maximise(lambda sd: model(sd).restricted, np.ones(6))
        assert_allclose(result.variance_components.unstack().T.to_numpy().ravel(), sd**2, atol=1e-4)
        assert_allclose(result.estimates.estimate, model(sd).estimate, rtol=1e-5)
        assert (result.estimates.mse > model(sd).mse()).all()

    def test_unrelated_responses_get_their_separate_fits(self):
        data = three_responses(CORRELATED, seed=0)
        joint = saelib.multivariate_fay_herriot(["a ~ x", "b ~ 1"], data, variance=["var_a", "var_b"])
        alone = saelib.fay_herriot("a ~ x", data, variance="var_a")
        assert_allclose(joint.estimates.estimate["a"], alone.estimates.estimate, rtol=1e-6)
        for field in ("random_effects", "shrinkage", "residuals", "standardised_residuals"):
            assert_allclose(getattr(joint, field)["a"], getattr(alone, field), atol=1e-6, err_msg=field)
