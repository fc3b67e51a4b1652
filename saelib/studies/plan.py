"""Settle what a study leaves to saelib: the scale, and the handling of covariates and of σ²."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from saelib.messages.findings import Finding, remark, worded
from saelib.studies.inputs.means import estimates_and_variances
from saelib.studies.settings import Settings
from saelib.tables.checks import unusable_variances

_SKEWED = 0.5


class PaperRecipe(NamedTuple):
    """What ``recipe: paper`` means for an analysis: whether it may take logs, and its rule for areas with no sample."""

    takes_logs: bool = False
    nonsampled: str = "synthetic"


@dataclass(frozen=True)
class Plan:
    """The arguments that a study's estimators get. Each is a safeguard, unless the study file names something else.

    Attributes
    ----------
    shrink : bool
        Whether all candidates are kept with shrunk slopes, instead of being selected as in the chapter's paper.
    transform : str or None
    method : str
    prior : tuple, str or None
        These three are as the chapter's estimator takes them.
    nonsampled : str
        A rule, or "auto" to go by cross-validation.
    household_scale : str
        The ``transform`` of `saelib.ebp`.
    """

    shrink: bool
    transform: str | None
    method: str
    prior: tuple[float, float] | str | None
    nonsampled: str
    _scale: Finding = field(repr=False)
    household_scale: str = field(default="log", repr=False)

    @property
    def scale(self) -> str:
        """Which scale is modelled and why, in words."""
        scales = {None: "the original scale", "logit": "its logit", "arcsine": "the arcsine of its root"}
        return f"{worded(self._scale)} We model {scales.get(self.transform, 'logs')}."


def plan_for_a_rate(settings: Settings, named: Collection[str]) -> Plan:
    return Plan(
        shrink=True,
        transform="arcsine" if settings.transform == "arcsine" else "logit",
        method="averaged",
        prior=None,
        nonsampled=settings.nonsampled if "nonsampled" in named else "auto",
        _scale=remark("scale-of-rate"),
    )


def plan_for_means(
    settings: Settings,
    named: Collection[str],
    recipe: PaperRecipe,
    table: pd.DataFrame,
    households: pd.DataFrame | None,
) -> Plan:
    """`named` are the keys that the study sets, and `table` has the direct estimates with their own variances."""
    paper = settings.recipe == "paper"
    logs, why = _on_logs(settings, recipe, table, households)
    if not logs:
        transform = None
    elif settings.smooth != "pooled" and (paper or settings.transform == "log"):
        transform = "log"  # a paper takes the variances as known and logs as they come, and so may a study
    else:
        transform = "unbiased-log"

    if paper or "method" in named:
        method = settings.method
    elif len(settings.response) > 1:
        method = "adjusted"
    else:
        method = "averaged"

    if "nonsampled" in named:
        nonsampled = settings.nonsampled
    elif paper and "recipe" in named:
        nonsampled = recipe.nonsampled
    else:
        nonsampled = "auto"
    prior = settings.prior if paper or "prior" in named else "cautious"
    household_scale = settings.transform if settings.population and settings.transform != "auto" else "log"
    if settings.population and settings.transform == "auto" and households is not None:
        household_scale = "log-shift" if households[settings.response[0]].min() <= 0 else "log"
    return Plan(not paper, transform, method, prior, nonsampled, remark(why), household_scale)


def _on_logs(
    settings: Settings, recipe: PaperRecipe, table: pd.DataFrame, households: pd.DataFrame | None
) -> tuple[bool, str]:
    """Whether to model logs, and the kind of finding that says why."""
    if settings.population:
        return True, "scale-of-households"
    if settings.transform != "auto":
        return settings.transform == "log", "scale-named"
    if settings.recipe == "paper" and not recipe.takes_logs:
        return False, "scale-of-recipe"
    if settings.prior:
        return False, "scale-of-prior"
    responses = list(settings.response)
    if (table[responses] <= 0).any(axis=None):
        return False, "scale-not-positive"
    if households is not None:
        if (households[responses] < 0).any(axis=None):
            return False, "scale-households-negative"
        if households[responses].skew().max() > _SKEWED:
            return True, "scale-skewed"
        return False, "scale-not-skewed"
    pairs = [estimates_and_variances(table, name) for name in responses]
    if any((psi > 4 * y**2).any() for y, psi in pairs):
        return False, "scale-near-zero"
    if all(_errors_stay_level(y, psi) for y, psi in pairs):
        return False, "scale-errors-level"
    return True, "scale-errors-grow"


def _errors_stay_level(y: np.ndarray, psi: np.ndarray) -> bool:
    """Whether ψ clearly grows more slowly than y², the pace of a skewed variable, and may not grow at all."""
    usable = ~np.isnan(y) & ~unusable_variances(y, psi)
    if usable.sum() < 5 or np.ptp(y[usable]) == 0:
        return False
    (power, _), covariance = np.polyfit(np.log(y[usable] / y[usable].mean()), np.log(psi[usable]), 1, cov=True)
    error = np.sqrt(covariance[0, 0])
    return bool(power < min(1, 2 * error, 2 - 2 * error))
