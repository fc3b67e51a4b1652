"""Invented tables for the library's tests, every estimator behind one call, and textbook mixed-model algebra."""

from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, stats

import saelib

REFERENCE = Path(__file__).parents[1] / "reference"
AREA_MODEL = "total ~ population + doctors + farm_share"
UNIT_MODEL = "expenditure ~ members + schooling"
AUXILIARY = ["population", "doctors", "farm_share", "markets"]
COLUMNS = {"variance": "var_total", "area": "area"}
POVERTY_LINE = 600_000


@cache
def _read(name):
    return pd.read_csv(REFERENCE / f"{name}.csv")


def table(name):
    """A copy of one of the tables in reference/."""
    return _read(name).copy()


def area_table():
    """The reference areas with `food` moved down a row, so that it is no part of `total` and is missing elsewhere."""
    areas = table("areas")
    return areas.assign(**{name: np.roll(areas[name], 1) for name in ("food", "var_food")})


def changed(frame, column, rows, value):
    """A copy of `frame` with `value` in these rows of one column, whatever type that takes."""
    values = frame[column].astype(object if isinstance(value, str) else float)
    values.loc[rows] = value
    return frame.assign(**{column: values})


def chain(codes):
    """Each area is the neighbour of the next."""
    return list(pairwise(codes))


def _fay_herriot(**fixed):
    return lambda data, formula=AREA_MODEL, **more: saelib.fay_herriot(formula, data, **(COLUMNS | fixed | more))


def _bayes(**fixed):
    return lambda data, formula=AREA_MODEL, **more: saelib.hierarchical_bayes(formula, data, **(COLUMNS | fixed | more))


def _multivariate(**fixed):
    fixed |= {"variance": ["var_total", "var_food"], "area": "area"}
    return lambda data, formula=AREA_MODEL, **more: saelib.multivariate_fay_herriot(
        [formula, "food ~ 1"], data, **(fixed | more)
    )


def _spatial(data, formula=AREA_MODEL, **more):
    neighbours = chain(data.sort_index()["area"])
    return saelib.spatial_fay_herriot(formula, data, **(COLUMNS | {"neighbours": neighbours} | more))


# Each takes a table shaped like reference/areas.csv, and optionally a formula and options.
AREA_ESTIMATORS = {
    "reml": _fay_herriot(),
    "ml": _fay_herriot(method="ml"),
    "moments": _fay_herriot(method="moments"),
    "adjusted": _fay_herriot(method="adjusted"),
    "log": _fay_herriot(transform="log"),
    "jackknife": _fay_herriot(mse="jackknife"),
    "bootstrap": _fay_herriot(mse="bootstrap", replicates=10),
    "cluster-mean": _fay_herriot(nonsampled="cluster-mean", clusters="cluster"),
    "cluster-effect": _fay_herriot(nonsampled="cluster-effect", clusters="cluster"),
    "robust": _fay_herriot(robust=True),
    "robust cluster-mean": _fay_herriot(robust=True, nonsampled="cluster-mean", clusters="cluster"),
    "quadrature": _bayes(),
    "gibbs": _bayes(sampler="gibbs", draws=40, burn_in=20),
    "diagonal": _multivariate(),
    "unstructured": _multivariate(structure="unstructured"),
    "multivariate cluster-mean": _multivariate(nonsampled="cluster-mean", clusters="cluster"),
    "multivariate cluster-effect": _multivariate(nonsampled="cluster-effect", clusters="cluster"),
    "spatial": _spatial,
}


def _unit(estimator, **fixed):
    return lambda sample, census, formula=UNIT_MODEL, **more: estimator(
        formula, sample, **({"area": "area", "population": census} | fixed | more)
    )


# Each takes tables shaped like reference/households.csv and reference/census.csv.
UNIT_ESTIMATORS = {
    "eblup": _unit(saelib.unit_eblup),
    "ebp": _unit(saelib.ebp),
    "ebp corrected": _unit(saelib.ebp, bias_correction=True),
    "ebp bootstrap": _unit(saelib.ebp, mse="bootstrap", replicates=5),
    "headcount": _unit(saelib.ebp, indicator="headcount", poverty_line=POVERTY_LINE, replicates=5),
    "poverty_gap": _unit(saelib.ebp, indicator="poverty_gap", poverty_line=POVERTY_LINE, replicates=5),
}

DESIGNS = {
    "srs": {},
    "weighted": {"weight": "weight"},
    "design": {"weight": "weight", "psu": "psu", "strata": "stratum"},
}


def design_matrix(frame, columns):
    return np.column_stack([np.ones(len(frame)), frame[columns].to_numpy(dtype=float)])


class Dense:
    """θ = Xβ + u with Var(u) = G, observed as y = θ + e with Var(e) = R wherever y is not NaN.

    Whole matrices and no shortcuts, after Rao and Molina (2015), Small Area Estimation, section 5.2.
    """

    def __init__(self, x, y, g, r):
        self.seen = seen = ~np.isnan(y)
        self.g, self.y = g, y[seen]
        self.v = (g + r)[np.ix_(seen, seen)]
        v_inverse = np.linalg.inv(self.v)
        self.covariance = np.linalg.inv(x[seen].T @ v_inverse @ x[seen])
        to_beta = self.covariance @ x[seen].T @ v_inverse
        self.beta = to_beta @ self.y
        self.p = v_inverse - v_inverse @ x[seen] @ to_beta
        self.gain = g[:, seen] @ v_inverse
        self.to_effects = g[:, seen] @ self.p
        self.weights = x @ to_beta + self.to_effects
        self.estimate = self.weights @ self.y
        self.fitted = x[seen] @ self.beta

    @property
    def log_likelihood(self):
        return stats.multivariate_normal.logpdf(self.y, self.fitted, self.v)

    @property
    def restricted(self):
        determinants = np.linalg.slogdet(self.covariance)[1] - np.linalg.slogdet(self.v)[1]
        return (determinants - self.y @ self.p @ self.y) / 2

    def mse(self, weights=None):
        """Of any unbiased linear predictor, with the variances known. By default of the best one: g1 + g2."""
        a = self.weights if weights is None else weights
        return np.diag(a @ self.v @ a.T - 2 * a @ self.g[self.seen] + self.g)


def g3(model, theta, of="gain"):
    """What estimating `theta` by REML adds to the MSE of ``model(theta)``, by numerical derivatives."""
    at, steps = model(theta), 1e-5 * np.diag(np.abs(theta))
    pairs = [(model(theta + step), model(theta - step), 2 * step.sum()) for step in steps]
    v_slopes = [at.p @ (up.v - down.v) / width for up, down, width in pairs]
    slopes = np.array([(getattr(up, of) - getattr(down, of)) / width for up, down, width in pairs])
    information = [[np.trace(a @ b) / 2 for b in v_slopes] for a in v_slopes]
    return np.einsum("kl,kij,lij->i", np.linalg.inv(information), slopes @ at.v, slopes)


def maximise(function, start):
    """The peak of a smooth function, by a general optimiser that knows nothing of mixed models."""
    return optimize.minimize(lambda point: -function(point), start, method="BFGS", jac="3-point", tol=1e-5).x
