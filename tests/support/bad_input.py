"""Calls and checks that the tests of bad input share."""

import re

import numpy as np
import pytest
from library_data import (
    AREA_ESTIMATORS,
    AREA_MODEL,
    AUXILIARY,
    COLUMNS,
    UNIT_ESTIMATORS,
)

import saelib


def select(data, formula=AREA_MODEL, **options):
    return saelib.select_variables(formula, data, **(COLUMNS | options))


def validate(data, formula=AREA_MODEL, **options):
    return saelib.cross_validate(formula, data, **(COLUMNS | {"clusters": ["cluster"], "folds": 3} | options))


def direct(data, y="expenditure", **options):
    return saelib.direct(data, y, **({"area": "area"} | options))


def each(estimators, *names):
    names = names or list(estimators)
    return pytest.mark.parametrize("fit", [estimators[name] for name in names], ids=names)


fay_herriot, bayes, multivariate, spatial = map(AREA_ESTIMATORS.get, ("reml", "quadrature", "diagonal", "spatial"))
eblup, ebp = UNIT_ESTIMATORS["eblup"], UNIT_ESTIMATORS["ebp"]
every_area_model = each(AREA_ESTIMATORS)
every_area_function = each(AREA_ESTIMATORS | {"selection": select, "cross-validation": validate})
every_unit_model = each(UNIT_ESTIMATORS)


def refused(*words):
    """Expect a SaeError whose message has all these words."""
    return pytest.raises(saelib.SaeError, match="(?s)" + "".join(f"(?=.*{re.escape(word)})" for word in words))


def assert_usable(result):
    estimates = result.estimates
    assert np.isfinite(estimates[["estimate", "mse", "lower", "upper"]]).all(axis=None)
    assert (estimates.mse > 0).all()


def total(result):
    return result.estimates.loc["total"] if result.estimates.index.nlevels > 1 else result.estimates


def noted(result, *words):
    return any(all(word in note for word in words) for note in result.notes)


def clusters(areas, columns=AUXILIARY, **options):
    return saelib.cluster_areas(areas, columns, **({"area": "area"} | options))
