"""Look for areas that lie far from the regression, and say what the robust model makes of them."""

from typing import cast

import numpy as np
import pandas as pd
from scipy import special

from saelib.messages.findings import Finding, caution, remark
from saelib.models.fay_herriot import fay_herriot
from saelib.models.results import Model
from saelib.models.robust_fay_herriot import RobustModel
from saelib.places.region import area_names, in_own_language, language_of, plain_amount
from saelib.studies.methods.specification import Specification, planned_arguments
from saelib.studies.study import Study

_MOST_SHOWN = 5
_MOST_SOUGHT = 200


def fit_robust(study: Study, specification: Specification) -> RobustModel:
    arguments = study.columns() | planned_arguments(study, specification)
    return cast(RobustModel, fay_herriot(specification.formula, study.table, robust=True, **arguments))


def outlying_areas(study: Study, specification: Specification, model: Model) -> list[Finding]:
    """The robust model is fitted only if a test finds residuals that are too large."""
    residuals = model.standardised_residuals
    suspects = _too_large(residuals, 0.05)
    coefficients = 1 if study.plan.shrink else len(model.coefficients)
    if suspects.empty or len(residuals) < coefficients + 5:
        return []
    robust = model if isinstance(model, RobustModel) else fit_robust(study, specification)
    chance = robust.outlying[suspects].sort_values(ascending=False, kind="stable")
    codes = chance.index[chance > 0.5]
    if codes.empty or not robust.converged:
        return []
    if robust is model:
        return [remark("outliers-allowed-for", codes)]

    region = in_own_language(study.region)
    _ = language_of(region)
    now, other = (study.benchmarked(fit).estimates.estimate for fit in (model, robust))
    shown = codes[:_MOST_SHOWN]
    changes = [
        _(
            "{name} {other}, not {now}",
            name=name,
            other=plain_amount(region, other[code]),
            now=plain_amount(region, now[code]),
        )
        for code, name in zip(shown, area_names(region, shown), strict=True)
    ]
    moves = (other - now).abs() / (model.estimates.upper - model.estimates.lower)
    is_sure = (moves[codes.intersection(_too_large(residuals, 0.001))] > 0.5).any()
    return [
        caution("ask-outliers" if is_sure else "outliers", codes, column=study.response, changes="; ".join(changes))
    ]


def _too_large(residuals: pd.Series, level: float) -> pd.Index:
    """Rosner's (1983) test. It takes out the farthest in turn, so that they do not hide each other."""
    left = residuals.to_numpy()
    rows = np.arange(len(left))
    taken = []
    outliers = 0
    for number in range(1, min(len(left) // 10, _MOST_SOUGHT) + 1):
        n = len(left)
        distance = np.abs(left - left.mean())
        t = special.stdtrit(n - 2, 1 - level / (2 * n))
        if distance.max() > left.std(ddof=1) * (n - 1) * t / np.sqrt((n - 2 + t**2) * n):
            outliers = number
        taken.append(rows[distance.argmax()])
        left = np.delete(left, distance.argmax())
        rows = np.delete(rows, distance.argmax())
    return residuals.index[taken[:outliers]]
