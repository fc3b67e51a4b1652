"""The spatial model against whole-matrix algebra."""

import numpy as np
import pandas as pd
import pytest
from area_algebra import (
    COLUMNS,
    MODEL,
    dense,
)
from library_data import chain, g3, maximise
from numpy.testing import assert_allclose
from scipy import stats

import saelib

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")


def square(code, left, bottom):
    ring = [[left + dx, bottom + dy] for dx, dy in [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]]
    return {"type": "Feature", "properties": {"code": code}, "geometry": {"type": "Polygon", "coordinates": [ring]}}


class TestSpatial:
    def test_non_sampled_areas_and_an_island(self, areas):
        """The SAR model and MSE of Singh, Shukla and Kundu (2005), with numerical derivatives."""
        areas["y"] += 0.4 * np.sin(np.arange(60) / 3)
        result = saelib.spatial_fay_herriot(MODEL, areas, **COLUMNS, neighbours=chain(areas.area[1:]))
        w = np.eye(60, k=1) + np.eye(60, k=-1)
        w[0] = w[:, 0] = 0
        w /= np.maximum(w.sum(axis=1, keepdims=True), 1)

        def model(theta):
            spread = np.linalg.inv(np.eye(60) - theta[1] * w)
            return dense(areas, theta[0] * spread @ spread.T)

        peak = maximise(lambda v: model([np.exp(v[0]), np.tanh(v[1])]).restricted, [-3.0, 0.0])
        theta = result.variance_components[["area", "rho"]].to_numpy()
        assert_allclose(theta, [np.exp(peak[0]), np.tanh(peak[1])], rtol=1e-5)
        at = model(theta)
        assert_allclose(result.estimates.estimate, at.estimate)
        assert result.aic == pytest.approx(-2 * at.log_likelihood + 2 * 5)

        h, seen = 1e-4, np.ix_(at.seen, at.seen)
        steps = h * np.eye(2)
        slopes = [at.p @ (model(theta + step).g - model(theta - step).g)[seen] / (2 * h) for step in steps]
        covariance = np.linalg.inv([[np.trace(a @ b) / 2 for b in slopes] for a in slopes])
        curvature = sum(
            covariance[k, j] * s * t * model(theta + s * steps[k] + t * steps[j]).g / (4 * h**2)
            for k in (0, 1)
            for j in (0, 1)
            for s in (-1, 1)
            for t in (-1, 1)
        )
        b = np.eye(60) - at.gain @ np.eye(60)[at.seen]
        g4 = np.diag(b @ curvature @ b.T) / 2
        assert_allclose(result.estimates.mse, at.mse() + 2 * g3(model, theta) - g4, rtol=1e-5)

    def test_boundaries_that_touch_are_neighbours(self, areas):
        places = {code: divmod(number, 6) for number, code in enumerate(areas.area)} | {"A060": (20, 20)}
        boundaries = {"features": [square(code, *place) for code, place in reversed(places.items())]}
        pairs = [(a, b) for a in places for b in places if np.abs(np.subtract(places[a], places[b])).max() == 1]
        from_map, from_pairs = (
            saelib.spatial_fay_herriot(MODEL, areas, **COLUMNS, neighbours=given) for given in (boundaries, pairs)
        )
        pd.testing.assert_frame_equal(from_map.estimates, from_pairs.estimates)
        assert "A060" in from_map.notes[0]

    def test_morans_i_equals_its_definition_and_its_null_distribution(self):
        rng, n = np.random.default_rng(0), 40
        w = np.eye(n, k=1) + np.eye(n, k=-1)
        w /= w.sum(axis=1, keepdims=True)
        values = rng.standard_normal((100_001, n))
        values[0] += 0.7 * np.sin(np.arange(n) / 3)
        z = values - values.mean(axis=1, keepdims=True)
        observed, *null = ((z @ w) * z).sum(axis=1) / (z**2).sum(axis=1)
        test = saelib.morans_i(pd.Series(values[0]).sample(frac=1, random_state=0), chain(range(n + 2)))
        assert test.statistic == pytest.approx(observed)
        assert stats.norm.isf(test.p_value) == pytest.approx((observed - np.mean(null)) / np.std(null), abs=0.02)
