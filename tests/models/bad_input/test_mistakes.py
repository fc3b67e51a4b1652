"""Mistaken calls get an error that names the cause."""

import numpy as np
import pandas as pd
import pytest
from bad_input import bayes, clusters, direct, eblup, ebp, fay_herriot, multivariate, refused, select, spatial, validate
from library_data import (
    AREA_ESTIMATORS,
    AUXILIARY,
    COLUMNS,
    UNIT_ESTIMATORS,
    chain,
    changed,
)

import saelib
from saelib import simulate

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")


def benchmark(areas, **options):
    return saelib.benchmark(fay_herriot(areas), areas, **({"area": "area", "size": "population"} | options))


def pairs(areas):
    return chain(areas.area)


# What the message must say, and a call that takes the areas.
AREA_MISTAKES = {
    "a file name for a table": ("DataFrame", lambda a: fay_herriot("areas.csv")),
    "an empty table": ("no rows", lambda a: fay_herriot(a[:0])),
    "no sampled area": ("0 sampled areas", lambda a: fay_herriot(a.assign(total=np.nan))),
    "a misspelt column": ("Did you mean 'doctors'", lambda a: fay_herriot(a, "total ~ doctor")),
    "a misspelt column in a term": ("doctor", lambda a: fay_herriot(a, "total ~ log(doctor)")),
    "a misspelt function": ("lg", lambda a: fay_herriot(a, "total ~ lg(population)")),
    "a repeated column": ("More than one", lambda a: fay_herriot(pd.concat([a, a.doctors], axis=1))),
    "values for a column name": ("name of a column", lambda a: fay_herriot(a, variance=a.var_total)),
    "no tilde": ("formula", lambda a: fay_herriot(a, "total = doctors")),
    "a log on the left": ("transform='log'", lambda a: fay_herriot(a, "log(total) ~ doctors")),
    "an unfinished formula": ("doctors +", lambda a: fay_herriot(a, "total ~ doctors +")),
    "no terms at all": ("formula", lambda a: fay_herriot(a, "total ~ 0")),
    "a random effect as in lme4": ("cluster", lambda a: fay_herriot(a, "total ~ doctors + (1 | cluster)")),
    "a bar in the formula": ("cluster", lambda a: fay_herriot(a, "total ~ doctors | cluster")),
    "the response as a covariate": ("total", lambda a: fay_herriot(a.dropna(), "total ~ total + doctors")),
    "numbers as text": ("text", lambda a: fay_herriot(a.assign(total=a.total.map("Rp {}".format)))),
    "a missing code": ("'area'", lambda a: fay_herriot(a.assign(area=a.area.shift()))),
    "an unknown method": ("Did you mean 'reml'", lambda a: fay_herriot(a, method="REML")),
    "an unknown transform": ("transform", lambda a: fay_herriot(a, transform="sqrt")),
    "an unknown mse": ("mse", lambda a: fay_herriot(a, mse="exact")),
    "a negative area variance": ("area_variance", lambda a: fay_herriot(a, area_variance=-1)),
    "text for the area variance": ("area_variance", lambda a: fay_herriot(a, area_variance="1e10")),
    "no replicates": ("replicates", lambda a: fay_herriot(a, mse="bootstrap", replicates=0)),
    "a negative bootstrap seed": ("seed", lambda a: fay_herriot(a, mse="bootstrap", seed=-1)),
    "a negative Gibbs seed": ("seed", lambda a: bayes(a, sampler="gibbs", seed=-1)),
    "a negative k-means seed": ("seed", lambda a: clusters(a, method="k-means", seed=-1)),
    "a negative seed for folds": ("seed", lambda a: validate(a, seed=-1)),
    "a rule without clusters": ("needs clusters", lambda a: fay_herriot(a, nonsampled="cluster-mean")),
    "a missing cluster": ("A011", lambda a: AREA_ESTIMATORS["cluster-mean"](changed(a, "cluster", [0], np.nan))),
    "cluster effects by ML": ("reml", lambda a: AREA_ESTIMATORS["cluster-effect"](a, method="ml")),
    "a lone category": ("A011", lambda a: fay_herriot(a.assign(x=a.index == 0), "total ~ x", mse="jackknife")),
    "too few areas to adjust": ("at least 7", lambda a: fay_herriot(a[:6], method="adjusted")),
    "too few areas for Bayes": ("at least 9", lambda a: bayes(a[:8])),
    "an improper prior": ("prior", lambda a: bayes(a, prior=(0, 0))),
    "a prior by name": ("prior", lambda a: bayes(a, prior="vague")),
    "no thinning step": ("thin", lambda a: bayes(a, sampler="gibbs", thin=0)),
    "one variance for two": ("one variance column for each", lambda a: multivariate(a, variance=["var_total"])),
    "no variances": ("variance", lambda a: multivariate(a, variance=None)),
    "one response twice": ("different response", lambda a: multivariate(a, "food ~ 1", variance=["var_food"] * 2)),
    "a bare covariance": ("dict", lambda a: multivariate(a, covariance="cov_food_nonfood")),
    "an unknown pair": ("nonfood", lambda a: multivariate(a, covariance={("food", "nonfood"): "cov_food_nonfood"})),
    "a correlation over 1": ("A011", lambda a: multivariate(a, covariance={("total", "food"): "var_total"})),
    "a weight matrix": ("pairs", lambda a: spatial(a, neighbours=np.eye(20))),
    "a file name for neighbours": ("read_boundaries", lambda a: spatial(a, neighbours="map.geojson")),
    "no neighbours": ("neighbours", lambda a: spatial(a, neighbours=[])),
    "Moran's I of a list": ("Series", lambda a: saelib.morans_i(list(a.doctors), pairs(a))),
    "Moran's I of two responses": ("response", lambda a: saelib.morans_i(multivariate(a).residuals, pairs(a))),
    "Moran's I of a constant": ("differ", lambda a: saelib.morans_i(pd.Series(1.0, a.area), pairs(a))),
    "a level in percent": ("level", lambda a: select(a, level=5)),
    "a level as text": ("level", lambda a: select(a, level="0.05")),
    "selecting computed terms": ("column", lambda a: select(a, "total ~ log(population)")),
    "one fold": ("folds", lambda a: validate(a, folds=1)),
    "nothing to cross-validate": ("clusters", lambda a: validate(a, clusters=None)),
    "no grouping to compare": ("clusters", lambda a: validate(a, clusters=[])),
    "too many clusters": ("at most 19", lambda a: clusters(a, k=20)),
    "half a cluster": ("whole number", lambda a: clusters(a, k=2.5)),
    "clustering a constant": ("'year'", lambda a: clusters(a.assign(year=2024), ["doctors", "year"])),
    "clustering a missing value": ("A021", lambda a: clusters(a, ["total"])),
    "one target for many groups": ("each group", lambda a: benchmark(a, target=1e6, by="cluster")),
    "a group with no target": ("the data: 3", lambda a: benchmark(a, target={1: 1e6, 2: 1e6}, by="cluster")),
    "a target that varies": ("one official mean", lambda a: benchmark(a, target="population")),
    "a missing target": ("target", lambda a: benchmark(a, target=np.nan)),
    "a size of zero": ("A011", lambda a: benchmark(changed(a, "markets", [0], 0), target=1e6, size="markets")),
    "benchmarking a table": ("result", lambda a: saelib.benchmark(a, a, target=1e6, size="population")),
    "nothing to smooth from": ("three", lambda a: saelib.smooth_variances(a.assign(var_total=0), "total", **COLUMNS)),
    "VIF of twins": ("'twin'", lambda a: saelib.vif(a[AUXILIARY].assign(twin=a.doctors))),
    "KMO of one column": ("two columns", lambda a: saelib.kmo(a[["doctors"]])),
    "correlating a constant": ("'year'", lambda a: saelib.correlations(a.assign(year=1), "total", ["year"])),
    "normality of three values": ("at least 8", lambda a: saelib.anderson_darling([1, 2, 3])),
    "normality of missing values": ("missing", lambda a: saelib.kolmogorov_smirnov(a.total)),
    "normality of a table": ("values", lambda a: saelib.anderson_darling(a[AUXILIARY])),
    "Brown's test of a table": ("fitted model", lambda a: saelib.brown_test(a)),
    "an unknown scenario": ("scenario", lambda a: simulate.province("normal")),
    "too few standard errors": ("std_error", lambda a: simulate.direct_estimates(simulate.areas(), std_error=[1, 2])),
}

# What the message must say, and a call that takes the sample and the census.
UNIT_MISTAKES = {
    "no response": ("column name", lambda s, c: direct(s, [])),
    "rescaled weights": ("expansion weights", lambda s, c: direct(s.assign(weight=0.5), weight="weight")),
    "a census without a covariate": ("the population", lambda s, c: eblup(s, c.drop(columns="members"))),
    "villages without their count": ("count", lambda s, c: ebp(s, c.groupby("area").head(3))),
    "a negative count": ("'n'", lambda s, c: ebp(s, c.assign(n=-1), count="n")),
    "two sampled areas": ("three sampled areas", lambda s, c: eblup(s[:70], c)),
    "a household an area": ("several households", lambda s, c: eblup(s.groupby("area").head(1), c)),
    "the area as a covariate": ("area effect", lambda s, c: eblup(s, s, "expenditure ~ area")),
    "a constant response": ("exactly", lambda s, c: ebp(s.assign(expenditure=5e5), c)),
    "area means for a response": (
        "expenditure",
        lambda s, c: eblup(s.assign(expenditure=s.groupby("area").expenditure.transform("mean")), c),
    ),
    "no poverty line": ("poverty_line", lambda s, c: ebp(s, c, indicator="headcount")),
    "a line for the mean": ("indicator", lambda s, c: ebp(s, c, poverty_line=6e5)),
    "analytic poverty": ("analytic", lambda s, c: UNIT_ESTIMATORS["headcount"](s, c, mse="analytic")),
    "a negative seed": ("seed", lambda s, c: ebp(s, c, mse="bootstrap", seed=-1)),
}


@pytest.mark.parametrize(("words", "call"), AREA_MISTAKES.values(), ids=AREA_MISTAKES)
def test_a_mistake_with_areas_is_explained(words, call, areas):
    with refused(words):
        call(areas)


@pytest.mark.parametrize(("words", "call"), UNIT_MISTAKES.values(), ids=UNIT_MISTAKES)
def test_a_mistake_with_households_is_explained(words, call, sample, census):
    with refused(words):
        call(sample, census)
