"""Fuzzy clusters, against scikit-fuzzy (reference/memberships.csv) and against the mixed model's dense algebra."""

import numpy as np
import pandas as pd
import pytest
from library_data import AUXILIARY, COLUMNS, table
from numpy.testing import assert_allclose

import saelib
from saelib.models.core import mixed
from saelib.models.core.area_level import Areas

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")
DATA = table("areas")
FUZZY = saelib.cluster_areas(DATA, AUXILIARY, area="area", k=3, method="fuzzy")
U = FUZZY.memberships.to_numpy()
SEEN = DATA.total.notna().to_numpy()
X = np.column_stack([np.ones(len(DATA)), DATA.doctors])
Y = DATA.total.to_numpy()
PSI = DATA.var_total.to_numpy()


def test_the_memberships_are_those_of_scikit_fuzzy():
    assert_allclose(U, table("memberships").set_index("area"), atol=1e-4)
    assert FUZZY.labels.equals(FUZZY.memberships.idxmax(axis=1).rename("cluster"))


def test_other_clusters_have_whole_memberships():
    hard = saelib.cluster_areas(DATA, AUXILIARY, area="area", k=3)
    assert (hard.memberships.sum(axis=1) == 1).all() and hard.memberships.idxmax(
        axis=1
    ).tolist() == hard.labels.tolist()


def test_an_area_with_no_sample_borrows_by_its_memberships_and_its_mse_allows_for_it():
    """The estimate is a'y, so its MSE is σ² + a'Va."""
    sigma2 = 1e10
    options = {"nonsampled": "cluster-mean", "clusters": FUZZY, "area_variance": sigma2}
    found = saelib.fay_herriot("total ~ doctors", DATA[::-1], **COLUMNS, **options).estimates[::-1]
    v = sigma2 + PSI[SEEN]
    to_beta = np.linalg.solve(X[SEEN].T / v @ X[SEEN], X[SEEN].T / v)
    to_effects = (sigma2 / v)[:, None] * (np.eye(SEEN.sum()) - X[SEEN] @ to_beta)
    a = X[~SEEN] @ to_beta + U[~SEEN] @ (U[SEEN] / U[SEEN].sum(axis=0)).T @ to_effects
    assert_allclose(found.estimate[~SEEN], a @ Y[SEEN])
    assert_allclose(found.mse[~SEEN], sigma2 + (a**2) @ v)


def test_cluster_effects_are_shared_by_membership():
    sigma2, tau2 = 1e10, 4e9
    model = mixed.Mixed(Areas(X, Y, PSI), U)
    w = np.hstack([X, U])
    precision = w[SEEN].T / (sigma2 + PSI[SEEN]) @ w[SEEN] + np.diag([0, 0, *[1 / tau2] * 3])
    found = model.regress(sigma2, tau2, 0.0)
    assert_allclose(found.synthetic, w @ np.linalg.solve(precision, w[SEEN].T @ (Y / (sigma2 + PSI))[SEEN]))
    assert_allclose(found.synthetic_variance, np.diag(w @ np.linalg.inv(precision) @ w.T))

    def restricted(tau2):
        v_inverse = np.linalg.inv(np.diag(sigma2 + PSI[SEEN]) + tau2 * U[SEEN] @ U[SEEN].T)
        information = X[SEEN].T @ v_inverse @ X[SEEN]
        p = v_inverse - v_inverse @ X[SEEN] @ np.linalg.solve(information, X[SEEN].T @ v_inverse)
        return (np.linalg.slogdet(v_inverse)[1] - np.linalg.slogdet(information)[1] - Y[SEEN] @ p @ Y[SEEN]) / 2

    assert model.log_likelihood(sigma2, tau2, 0.0) == pytest.approx(restricted(tau2))


def test_cross_validation_finds_an_effect_that_follows_the_memberships():
    data = DATA.assign(total=DATA.total + 3e6 * U[:, 0])
    for shrink in (False, True):
        found = saelib.cross_validate("total ~ 1", data, **COLUMNS, clusters=[FUZZY], shrink=shrink)
        assert found.choice == "fuzzy, 3 clusters"


def test_every_estimator_of_areas_takes_them():
    given = {"nonsampled": "cluster-effect", "clusters": FUZZY, "area": "area"}
    data = DATA.assign(rate=DATA.total / 5e6, n=200)
    fits = [
        saelib.fay_herriot("total ~ 1", data, variance="var_total", **given),
        saelib.fay_herriot("total ~ 1", data, variance="var_total", robust=True, **given),
        saelib.hierarchical_bayes("total ~ 1", data, variance="var_total", **given),
        saelib.rate_model("rate ~ 1", data, effective="n", **given),
    ]
    for fit in fits:  # with hard clusters, the five areas with no sample would have at most three values
        assert fit.estimates.estimate[~SEEN].nunique() == 5


def test_centres_do_not_merge_among_many_unrelated_columns():
    """With a fuzzifier of 2, every membership here would be a quarter."""
    data = pd.DataFrame(np.random.default_rng(0).standard_normal((200, 8))).add_prefix("x")
    found = saelib.cluster_areas(data, list(data), k=4, method="fuzzy")
    assert found.labels.nunique() == 4 and found.memberships.max(axis=1).mean() > 0.4
