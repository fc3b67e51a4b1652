"""Reasons to distrust a study's estimates, found after the fit."""

from dataclasses import replace

import numpy as np
import pandas as pd

from saelib.messages.findings import Finding, caution, remark
from saelib.models.choosing.diagnostics import HypothesisTest
from saelib.models.core.shrinkage import MARGIN
from saelib.models.inputs.units import LOG_SIZE
from saelib.models.results import Model, Result, fitting_of, of_response
from saelib.places.region import details_of
from saelib.studies.study import Study
from saelib.tables.codes import code_keys, reindex_by_code

LEVEL = 0.05


def late_marks(study: Study, response: str, model: Model) -> dict[str, frozenset[str]]:
    """The marks that only the fit can give. A fault of the whole fit marks every area."""
    every = frozenset(code_keys(study.areas[study.settings.area]))
    marks = {"extrapolated": frozenset(code_keys(_extrapolated(study, response, model)))}
    if not model.converged:
        marks["not-converged"] = every
    if of_response(model.variance_components, response)["area"] < 1e-8 * of_response(model.residuals, response).var():
        marks["zero-variance"] = every
    if any(asked.finding.kind == "ask-per-with-no-column" for asked in study.open_questions):
        direct = of_response(study.direct.estimates, response).dropna(subset="estimate")
        agrees = reindex_by_code(of_response(model.estimates, response).estimate, direct.index).between(
            direct.lower, direct.upper
        )
        marks["may-be-a-total"] = frozenset(code_keys(direct.index[~agrees]))
    return marks


def safeguards_off(study: Study) -> list[Finding]:
    """What the intervals leave out, where the study has turned a safeguard off."""
    if study.population is not None:
        unweighted = [remark("weights-unused")] if study.settings.weight else []
        return [] if study.plan.shrink else [caution("normal-households"), *unweighted]
    found = [] if study.settings.smooth == "pooled" else [caution("known-variances")]
    return found if study.plan.shrink or not study.covariates else [*found, caution("selected-covariates")]


def doubts(study: Study, final: Result, model: Model, checks: dict[str, HypothesisTest]) -> list[Finding]:
    found = []
    for title, test in checks.items():
        if test.p_value < LEVEL:
            relation, shown = ("=", test.p_value) if test.p_value > 0.001 else ("<", 0.001)
            found.append(caution("test-failed", title=title, test=test.name, relation=relation, p_value=shown))
    if study.plan.selection_method in fitting_of(model).zero_by and study.plan.method != "adjusted":
        found.append(caution("adjusted-instead", method=study.plan.selection_method))
    for name in study.regions:
        table = of_response(final.estimates, name)
        outside = _impossible(study, name, table[["estimate"]])
        by_kind = {
            "interval-out-of-range": _impossible(study, name, table[["lower", "upper"]]).difference(outside),
            "extrapolated": _extrapolated(study, name, model),
        }
        own = [caution(kind, areas) for kind, areas in by_kind.items() if len(areas)]
        found += [replace(one, response=name) for one in own] if len(study.regions) > 1 else own
    return found


def _impossible(study: Study, response: str, values: pd.DataFrame) -> pd.Index:
    bottom, top = details_of(study.regions[response]).limits
    return values.index[((values < bottom) | (values > top)).any(axis=1)]


def _extrapolated(study: Study, response: str, model: Model) -> pd.Index:
    """Non-sampled areas beyond the sampled range of a covariate in the model, by over a quarter of that range.

    Among hundreds of covariates, most areas are a little extreme on one that does not matter. So where slopes are
    shrunk, an area must be a whole range away on a covariate that is not clearly of use.
    """
    slopes = of_response(model.coefficients, response)
    terms = np.array([term.removesuffix(" (area mean)") for term in slopes.index.tolist()])
    used = [name for name in study.candidates if name in terms and name != LOG_SIZE]
    x = study.areas[used].to_numpy(dtype=float)
    seen = x[of_response(study.direct.estimates, response).sampled.to_numpy()]
    lowest = np.fmin.reduce(seen)
    highest = np.fmax.reduce(seen)
    matters = np.isin(used, terms[slopes.p_value.to_numpy() < LEVEL]) | (not study.plan.shrink)
    margin = (highest - lowest) * np.where(matters, MARGIN, 1)
    beyond = ((x < lowest - margin) | (x > highest + margin)).any(axis=1)
    return pd.Index(study.areas[study.settings.area])[beyond]
