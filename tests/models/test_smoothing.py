"""Smoothed variances against statsmodels."""

import numpy as np
import pytest
from area_algebra import (
    COLUMNS,
)
from library_data import changed, design_matrix
from numpy.testing import assert_allclose

import saelib

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")


class TestSmoothVariances:
    def test_an_exact_power_law_is_recovered(self, areas):
        law = 3 * areas.y**1.5 / areas.population**0.5
        data = changed(areas.assign(psi=law), "psi", [0, 1, 2], [0, 1e-21, np.nan])
        assert_allclose(saelib.smooth_variances(data, "y", **COLUMNS, size="population"), law)

    def test_the_curve_solves_the_equations_of_a_gamma_regression(self, areas):
        """McCullagh and Nelder (1989), chapter 8: X'(ψ/μ − 1) = 0, with log μ linear in X."""
        mu = saelib.smooth_variances(areas, "y", **COLUMNS, size="population", replace="all").dropna()
        x = design_matrix(np.log(areas.loc[mu.index, ["y", "population"]]), ["y", "population"])
        assert_allclose(x @ np.linalg.lstsq(x, np.log(mu))[0], np.log(mu))
        assert_allclose(x.T @ (areas.psi[mu.index] / mu - 1), 0, atol=1e-3)

    @pytest.mark.parametrize(("replace", "rows"), [("unusable", [0]), ("doubtful", [0, 1])])
    def test_only_what_was_asked_for_is_replaced(self, areas, replace, rows):
        data = changed(areas, "psi", [0, 1], [0, 1e-7]).dropna()
        smoothed = saelib.smooth_variances(data, "y", **COLUMNS, replace=replace)
        assert data.index[smoothed != data.psi].tolist() == rows
        assert smoothed[rows].between(areas.psi.min(), areas.psi.max()).all()
