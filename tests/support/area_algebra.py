"""A small table of areas, and its models as whole matrices."""

import numpy as np
import pandas as pd
from library_data import Dense, design_matrix

import saelib

MODEL = "y ~ doctors + farm_share"
COLUMNS = {"variance": "psi", "area": "area"}


def dense(areas, g):
    x = design_matrix(areas, ["doctors", "farm_share"])
    return Dense(x, areas.y.to_numpy(), g * np.eye(len(areas)) if np.ndim(g) == 0 else g, np.diag(areas.psi))


def together(labels):
    return np.equal.outer(*[np.asarray(labels)] * 2) * 1.0


def with_cluster_means(model, same_cluster):
    """The weights a of the predictor a'y that gives an unseen area the mean effect of its cluster's seen ones."""
    members = same_cluster * model.seen * ~model.seen[:, None]
    return model.weights + members / np.maximum(members.sum(axis=1, keepdims=True), 1) @ model.to_effects


RESPONSES = ["a", "b", "c"]


def three_responses(sigma, seed):
    """30 areas with correlated sampling errors. Three have no sample, and five more lack one or two responses."""
    rng, m = np.random.default_rng(seed), 30
    x, sd = rng.standard_normal(m), rng.uniform(0.4, 1, (m, 3))
    errors = sd * rng.multivariate_normal(np.zeros(3), 0.7 * np.eye(3) + 0.3, m)
    y = 10 + np.outer(x, [1, -1, 0]) + rng.multivariate_normal(np.zeros(3), sigma, m) + errors
    y[:3] = y[3:6, 0] = y[5:8, 2] = np.nan
    columns = {"x": x, "first": np.arange(m) % 3, "second": np.arange(m) % 5}
    for d, name in enumerate(RESPONSES):
        columns |= {name: y[:, d], f"var_{name}": sd[:, d] ** 2}
        columns |= {f"cov_{RESPONSES[e]}{name}": 0.3 * sd[:, d] * sd[:, e] for e in range(d)}
    return pd.DataFrame(columns)


def fit_three(data, **options):
    return saelib.multivariate_fay_herriot(
        ["a ~ x", "b ~ x", "c ~ 1"],
        data,
        variance=["var_a", "var_b", "var_c"],
        covariance={("a", "b"): "cov_ab", ("c", "a"): "cov_ac", ("b", "c"): "cov_bc"},
        **options,
    )


CORRELATED = np.array([[2, 0.8, -0.5], [0.8, 1.5, 0.3], [-0.5, 0.3, 1]])
