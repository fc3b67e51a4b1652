"""The rows of the coverage study: an estimator, the world it is tried in, and how many surveys it gets."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import saelib
from scripts.coverage.model_worlds import (
    BANYUWANGI,
    CENTRAL_JAVA,
    GARUT,
    JAMBI,
    POVERTY_LINE,
    SOUTH_SULAWESI,
    Households,
    Lattice,
    Survey,
    World,
)

Estimator = Callable[[Survey], pd.DataFrame]


class Row(NamedTuple):
    """`estimator` returns a table like ``.estimates``. With no ``lower`` and ``upper`` it has only a plain interval."""

    name: str
    world: World
    estimator: Estimator
    replicates: int


def call(function: Callable[..., saelib.Result], **options: Any) -> Estimator:
    data = "sample" if function in (saelib.ebp, saelib.unit_eblup) else "data"

    def estimator(survey: Survey) -> pd.DataFrame:
        # One seed for every survey would repeat the same resampling error, which would then never average out.
        seed = {"seed": survey.seed} if {"replicates", "sampler"} & set(options) else {}
        return function(**{data: survey.data}, **survey.arguments, **options, **seed).estimates

    return estimator


def fay_herriot(**options: Any) -> Estimator:
    return call(saelib.fay_herriot, **options)


def benchmarked(method: str, *, exact: bool) -> Estimator:
    """Adjust to each regency's true mean if `exact`, and otherwise to the mean of its direct estimates."""

    def estimator(survey: Survey) -> pd.DataFrame:
        data, source = survey.data, pd.Series(survey.truth) if exact else survey.data.y
        totals = pd.DataFrame({"spent": source * data.people, "people": data.people}).dropna().groupby(data.regency)
        model = saelib.fay_herriot(data=data, **survey.arguments, transform="log")
        target = totals.spent.sum() / totals.people.sum()
        options = {"size": "people", "area": "area", "by": "regency", "method": method}
        return saelib.benchmark(model, data, target=target, **options).estimates

    return estimator


def from_households(transform: str | None, *, smooth: bool) -> Estimator:
    """The whole chain, in which the sampling variances are estimates too."""

    def estimator(survey: Survey) -> pd.DataFrame:
        direct = saelib.direct(survey.data, **survey.arguments, weight="weight").table
        data = JAMBI.table.join(direct.rename(columns={"var_y": "v"}), on="area")
        if smooth:
            data["v"] = saelib.smooth_variances(data, "y", variance="v", size="n_y", replace="all")
        return saelib.fay_herriot(data=data, **JAMBI.arguments, transform=transform).estimates

    return estimator


def safeguarded(survey: Survey) -> pd.DataFrame:
    """The same chain as a rerun has it."""
    direct = saelib.direct(survey.data, **survey.arguments, weight="weight")
    data = JAMBI.table.join(direct.table, on="area")
    data["v"] = saelib.pool_variances(data, "y", area="area", design=direct)
    return saelib.fay_herriot(data=data, **JAMBI.arguments, transform="unbiased-log", **AVERAGED).estimates


def as_if_sampled(survey: Survey) -> pd.DataFrame:
    """The leading term of msaeDB's MSE: g1, with the cluster's mean sampling variance standing in for a sample."""
    data = survey.data
    model = saelib.multivariate_fay_herriot(data=data, **survey.arguments, **CLUSTER_MEAN)
    psi = data.groupby("cluster")[survey.arguments["variance"]].transform("mean").to_numpy().T.ravel()
    sigma2 = np.repeat(model.variance_components.to_numpy(), len(data))
    table = model.estimates[["estimate", "mse", "sampled"]]
    return table.assign(mse=table.mse.where(table.sampled, sigma2 * psi / (sigma2 + psi)))


def printed_variance(survey: Survey, *, logged: bool = False) -> pd.DataFrame:
    """g1 + g2 + 2·g3, with the Jambi paper's Σ(σ² + ψ)²/m² for the variance of σ̂²."""
    data, arguments = survey.data, survey.arguments
    if logged:
        data = data.assign(y=np.log(data.y), v=data.psi)
    sigma2 = saelib.fay_herriot(data=data, **arguments).variance_components["area"]
    known = saelib.fay_herriot(data=data, **arguments, area_variance=sigma2).estimates
    total = sigma2 + data.psi
    g3 = data.psi**2 / total**3 * (total**2).sum() / total.count() ** 2
    estimate, mse = known.estimate, known.mse + 2 * g3.fillna(0).to_numpy()
    if logged:
        estimate = np.exp(estimate + mse / 2)
        mse = estimate**2 * np.expm1(mse)
    return pd.DataFrame({"estimate": estimate, "mse": mse, "sampled": known.sampled})


CLUSTER_MEAN = {"nonsampled": "cluster-mean", "clusters": "cluster"}
CLUSTER_EFFECT = {"nonsampled": "cluster-effect", "clusters": "cluster"}
AVERAGED = {"method": "averaged", "shrink": True}
RULES = {"synthetic": {}, "cluster mean": CLUSTER_MEAN, "cluster effect": CLUSTER_EFFECT}
METHODS = {"REML": "reml", "ML": "ml", "Moments": "moments", "Adjusted": "adjusted"}
RESAMPLES = 40  # in place of the default 200, to afford more surveys
BOOTSTRAP = {"mse": "bootstrap", "replicates": RESAMPLES}
GIBBS = {"sampler": "gibbs", "chains": 8, "draws": 250, "burn_in": 100}
VAGUE = {"prior": (0.001, 0.001)}

ALL_SAMPLED = replace(JAMBI, sampled=141, nonsampled=0)
FAINT_EFFECTS = replace(SOUTH_SULAWESI, sigma2=0.001)
REAL_CLUSTERS = replace(JAMBI, cluster_variance=0.03)
AS_PUBLISHED = replace(JAMBI, nonsampled=2)
CORRELATED = replace(CENTRAL_JAVA, correlation=0.6)
SMALL_LATTICE = Lattice(24, 6, covariates=2, mean=1.1, sigma2=0.010, psi=SOUTH_SULAWESI.psi, width=6)
LARGE_LATTICE = Lattice(132, 12, covariates=5, mean=5.0, sigma2=0.03, psi=JAMBI.psi, width=12)

SECTIONS: dict[str, list[Row]] = {
    "Direct estimates, 141 areas": [
        Row(f"{design}, {shape}", Households(ALL_SAMPLED, skewed, *blocks), call(saelib.direct, **options), 100)
        for shape, skewed in [("normal", False), ("log-normal", True)]
        for design, blocks, options in [
            ("Unweighted", (), {}),
            ("Weighted", (), {"weight": "weight"}),
            ("Cluster design", ((2, 4), 0.1), {"weight": "weight", "psu": "psu", "strata": "regency"}),
        ]
    ],
    "Fay-Herriot, South Sulawesi size": [
        Row(f"{label}, {mse}", SOUTH_SULAWESI, fay_herriot(method=method, **options), replicates)
        for label, method in METHODS.items()
        for mse, options, replicates in [
            ("analytic", {}, 1200),
            ("jackknife", {"mse": "jackknife"}, 400),
            ("bootstrap", BOOTSTRAP, 250),
        ]
    ],
    "South Sulawesi size with a tenth of the area variance": [
        Row("REML, analytic", FAINT_EFFECTS, fay_herriot(), 300),
        Row("Adjusted, analytic", FAINT_EFFECTS, fay_herriot(method="adjusted"), 300),
        Row("Averaged, slopes shrunk", FAINT_EFFECTS, fay_herriot(**AVERAGED), 300),
    ],
    "Empirical and hierarchical Bayes, Banyuwangi size": [
        Row("REML, analytic", BANYUWANGI, fay_herriot(), 600),
        Row("REML, jackknife", BANYUWANGI, fay_herriot(mse="jackknife"), 400),
        Row("REML, bootstrap", BANYUWANGI, fay_herriot(**BOOTSTRAP), 150),
        Row("Adjusted, analytic", BANYUWANGI, fay_herriot(method="adjusted"), 400),
        Row("Averaged, slopes shrunk", BANYUWANGI, fay_herriot(**AVERAGED), 400),
        Row("Flat prior, quadrature", BANYUWANGI, call(saelib.hierarchical_bayes), 500),
        Row("Flat prior, Gibbs", BANYUWANGI, call(saelib.hierarchical_bayes, **GIBBS), 120),
        Row("Gamma(0.001, 0.001) prior, quadrature", BANYUWANGI, call(saelib.hierarchical_bayes, **VAGUE), 500),
        Row("Gamma(0.001, 0.001) prior, Gibbs", BANYUWANGI, call(saelib.hierarchical_bayes, **VAGUE, **GIBBS), 120),
    ],
    "Fay-Herriot on the log scale, Jambi size": [
        Row(f"{rule.capitalize()}, {truth}", world, fay_herriot(transform="log", **options), 300)
        for truth, world in [("no cluster variance", JAMBI), ("real cluster variance", REAL_CLUSTERS)]
        for rule, options in RULES.items()
    ],
    "Multivariate Fay-Herriot, Central Java size": [
        Row(
            f"{structure.capitalize()}, {rule}",
            world,
            call(saelib.multivariate_fay_herriot, structure=structure, **options),
            60,
        )
        for structure, world in [("diagonal", CENTRAL_JAVA), ("unstructured", CORRELATED)]
        for rule, options in RULES.items()
    ],
    "Unit level, Garut size": [
        Row("EBLUP, normal households", replace(GARUT, log=False), call(saelib.unit_eblup), 300),
        Row("EBP mean, analytic", GARUT, call(saelib.ebp), 1200),
        Row("EBP mean, analytic, no bias correction", GARUT, call(saelib.ebp, bias_correction=False), 1200),
        Row("EBP mean, safeguarded", GARUT, call(saelib.ebp, safeguards=True), 300),
        Row("EBP mean, bootstrap", GARUT, call(saelib.ebp, **BOOTSTRAP), 80),
        Row("EBP mean, bootstrap, no bias correction", GARUT, call(saelib.ebp, bias_correction=False, **BOOTSTRAP), 80),
        *(
            Row(
                f"EBP {indicator.replace('_', ' ')}, bootstrap",
                replace(GARUT, indicator=indicator),
                call(saelib.ebp, indicator=indicator, poverty_line=POVERTY_LINE, **BOOTSTRAP),
                100,
            )
            for indicator in ["headcount", "poverty_gap"]
        ),
    ],
    "Spatial Fay-Herriot": [
        Row("24 sampled areas", SMALL_LATTICE, call(saelib.spatial_fay_herriot), 800),
        Row("132 sampled areas", LARGE_LATTICE, call(saelib.spatial_fay_herriot), 120),
    ],
    "Benchmarked to 10 regencies, Jambi size": [
        Row(f"{method.capitalize()}, to {target}", AS_PUBLISHED, benchmarked(method, exact=exact), 300)
        for target, exact in [("the survey's own means", False), ("the true means", True)]
        for method in ["ratio", "difference"]
    ],
    "Sampling variances estimated from 10 to 40 skewed households, Jambi size": [
        Row(f"{scale}, variances {how}", Households(JAMBI, True), from_households(transform, smooth=smooth), 150)
        for scale, transform in [("Log scale", "log"), ("Original scale", None)]
        for how, smooth in [("as estimated", False), ("all smoothed", True)]
    ]
    + [Row("Unbiased logs, variances pooled, slopes shrunk", Households(JAMBI, True), safeguarded, 150)],
    "Formulas that saelib does not use": [
        Row("Non-sampled as if sampled, Central Java size", CENTRAL_JAVA, as_if_sampled, 40),
        Row("Printed variance of σ̂², Jambi size", JAMBI, partial(printed_variance, logged=True), 200),
        Row("Printed variance of σ̂², Banyuwangi size", BANYUWANGI, printed_variance, 400),
    ],
}
