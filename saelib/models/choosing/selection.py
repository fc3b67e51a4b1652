"""Choose covariates for a Fay-Herriot model, a step at a time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from saelib.messages.errors import SaeError
from saelib.messages.findings import caution, warn
from saelib.models.core import area_level
from saelib.models.core.area_level import Areas, Fit
from saelib.models.fay_herriot import METHODS
from saelib.models.inputs.areas import read_response
from saelib.models.inputs.rates import normal_response
from saelib.models.results import ImmutableRecord, noted
from saelib.tables import formulas
from saelib.tables.checks import Columns, require_choice

SPARE_AREAS = 5  # sampled areas kept beyond the coefficients, so that σ² can still be estimated


@dataclass(frozen=True, repr=False, eq=False)
class Selection(ImmutableRecord):
    """The covariates chosen, and how.

    Attributes
    ----------
    formula : str
        Ready for an estimator.
    selected : tuple of str
    steps : DataFrame
        A row per step: the ``action``, the ``variable``, its ``p_value``, and the ``aic`` and number of
        ``covariates`` after it.
    notes : tuple of str
    """

    formula: str
    selected: tuple[str, ...]
    steps: pd.DataFrame
    notes: tuple[str, ...]

    def _summary(self) -> list[str | pd.DataFrame]:
        return [self.formula, *self.notes, self.steps]


def select_variables(
    formula: str,
    data: pd.DataFrame,
    *,
    variance: str | None = None,
    area: str | None = None,
    direction: str = "backward",
    criterion: str = "p-value",
    level: float = 0.05,
    method: str = "reml",
    transform: str | None = None,
    effective: str | None = None,
    percent: bool | None = None,
) -> Selection:
    """Choose among the covariates of a formula, refitting the Fay-Herriot model for every move.

    The chosen model looks better on these data than it will on others, and no later MSE allows for the search.
    Constant and collinear candidates are left out, with a warning.

    Parameters
    ----------
    formula, data, variance, area, method, transform
        As in `fay_herriot`. The formula adds up every candidate column.
    direction
        "backward" starts from all and drops; "forward" starts from none and adds; "stepwise" adds, and drops any
        that an addition has made needless. With too many candidates for the areas, "backward" becomes "stepwise".
    criterion, level
        "p-value" (Wald's, against `level`) or "aic".
    effective, percent
        For a rate, in place of `variance`: as in `rate_model`. The work is then done on the scale of its logit.
    """
    require_choice("direction", direction, ("backward", "forward", "stepwise"))
    require_choice("criterion", criterion, ("p-value", "aic"))
    method = "reml" if method == "averaged" else method  # as a study's settings may say; selection needs one σ²
    require_choice("method", method, METHODS)
    if not isinstance(level, float) or not 0 < level < 1:
        raise SaeError("level must lie between 0 and 1, such as 0.05, not {level}.", level=repr(level))
    table, variance = normal_response(formula, Columns.of_areas(data, area), variance, effective, percent, transform)
    response = formulas.split_formula(formula)[0]
    y, psi = read_response(table, response, variance, transform)[1]
    design = formulas.build_design(formula, table)
    if design.terms[0] != "Intercept" or not set(design.terms[1:]) <= set(data.columns):
        raise SaeError("select_variables chooses among columns: 'y ~ a + b'. Make a column of any computed term.")
    search = _Search(Areas(design.matrices[0], y, psi).take(~np.isnan(y)), design.terms, method)

    notes = [warn(caution("candidates-redundant", names=search.left_out))] if search.left_out else []
    if direction == "backward" and not search.fits(search.candidates):
        direction = "stepwise"
        notes.append(warn(caution("too-many-to-drop")))
    chosen = list(search.candidates) if direction == "backward" else []
    fit = search.fit(chosen)
    steps = [("start", "", np.nan, area_level.aic(fit), len(chosen))]
    visited = {frozenset(chosen)}
    while True:
        move = search.best_drop(chosen, fit, criterion, level) if direction != "forward" else None
        if move is None and direction != "backward":
            move = search.best_addition(chosen, fit, criterion, level)
        if move is None or frozenset(chosen) ^ {move[0]} in visited:
            break
        term, p_value = move
        action = "drop" if term in chosen else "add"
        chosen = [name for name in search.candidates if (name in chosen) != (name == term)]
        visited.add(frozenset(chosen))
        fit = search.fit(chosen)
        steps.append((action, term, p_value, area_level.aic(fit), len(chosen)))
    if search.candidates and not chosen:
        notes.append(warn(caution("none-selected", response=response)))
    history = pd.DataFrame(steps, columns=["action", "variable", "p_value", "aic", "covariates"]).rename_axis("step")
    return Selection(formulas.formula(response, chosen), tuple(chosen), history, **noted(notes))


class _Search:
    """Fits subsets of the candidates. A categorical candidate is several columns, which move together."""

    def __init__(self, sample: Areas, terms: list[str], method: str) -> None:
        if len(sample.y) < 4:
            raise SaeError(
                "Choosing covariates needs at least 4 sampled areas, and there are {count}.", count=len(sample.y)
            )
        x = sample.x.copy(order="F")
        self.terms = np.array(terms)
        self.method = method
        redundant = (
            np.flatnonzero(np.ptp(x, axis=0) == 0)[1:] if len(x) <= len(terms) else formulas.dependent_columns(x)
        )
        self.left_out = list(dict.fromkeys(terms[column] for column in redundant))
        self.candidates = [term for term in dict.fromkeys(terms[1:]) if term not in self.left_out]
        x[:, 1:] = (x[:, 1:] - x[:, 1:].mean(axis=0)) / np.maximum(x[:, 1:].std(axis=0), np.finfo(float).tiny)
        self.sample = sample._replace(x=x)
        self.columns = {term: np.flatnonzero(self.terms == term) for term in self.candidates}

    def _matrix(self, chosen: list[str]) -> Any:
        return self.sample.x.T[np.concatenate([[0], *(self.columns[term] for term in chosen)])].T

    def fits(self, chosen: list[str]) -> bool:
        x = self._matrix(chosen)
        screened = len(x) > len(self.terms)
        return len(x) >= x.shape[1] + SPARE_AREAS and (screened or not formulas.dependent_columns(x))

    def fit(self, chosen: list[str], near: float = 0.0) -> Fit:
        return area_level.fit_model(self.sample._replace(x=self._matrix(chosen)), self.method, near)

    def _wald(self, chosen: list[str], fit: Fit, term: str) -> tuple[float, float]:
        """The p-value, and the negated statistic to order p-values that underflow."""
        first = 1 + sum(len(self.columns[name]) for name in chosen[: chosen.index(term)])
        own = slice(first, first + len(self.columns[term]))
        statistic = float(fit.beta[own] @ np.linalg.solve(fit.covariance[own, own], fit.beta[own]))
        return float(special.chdtrc(len(self.columns[term]), statistic)), -statistic

    def best_drop(self, chosen: list[str], fit: Fit, criterion: str, level: float) -> tuple[str, float] | None:
        if not chosen:
            return None
        tests = {term: self._wald(chosen, fit, term) for term in chosen}
        if criterion == "p-value":
            term = max(chosen, key=tests.__getitem__)
            return (term, tests[term][0]) if tests[term][0] > level else None
        aic = {term: area_level.aic(self.fit([name for name in chosen if name != term], fit.sigma2)) for term in chosen}
        term = min(chosen, key=aic.__getitem__)
        return (term, tests[term][0]) if aic[term] < area_level.aic(fit) else None

    def best_addition(self, chosen: list[str], fit: Fit, criterion: str, level: float) -> tuple[str, float] | None:
        options = [term for term in self.candidates if term not in chosen and self.fits([*chosen, term])]
        if not options:
            return None
        fits = {term: self.fit([*chosen, term], fit.sigma2) for term in options}
        tests = {term: self._wald([*chosen, term], fits[term], term) for term in options}
        if criterion == "p-value":
            term = min(options, key=tests.__getitem__)
            return (term, tests[term][0]) if tests[term][0] <= level else None
        term = min(options, key=lambda name: area_level.aic(fits[name]))
        return (term, tests[term][0]) if area_level.aic(fits[term]) < area_level.aic(fit) else None
