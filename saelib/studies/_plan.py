"""Settle what a study leaves to saelib: the scale, the handling of covariates and of σ², and any grouping."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from saelib._methods.clustering import Clusters
from saelib._methods.cross_validation import CrossValidation
from saelib._tables.checks import unusable_variances
from saelib.studies._settings import CLUSTERED, Settings

_SKEWED = 0.5


@dataclass(frozen=True)
class Plan:
    """The arguments that a study's estimators get. Each is a safeguard, unless the study file names something else.

    Attributes
    ----------
    shrink : bool
        Whether all candidates are kept with shrunk slopes, instead of being selected as in the chapter's paper.
    transform, method, prior
        As the chapter's estimator takes them.
    nonsampled : str
        A rule, or "auto" to let `Study.decide` go by the evidence.
    why_this_scale : str
    """

    shrink: bool
    transform: str | None
    method: str
    prior: tuple[float, float] | str | None
    nonsampled: str
    why_this_scale: str


def make_plan(settings: Settings, named: Collection[str], table: pd.DataFrame, households: pd.DataFrame | None) -> Plan:
    """`named` are the keys that the study sets, and `table` has the direct estimates with their own variances."""
    paper = settings.recipe == "paper"
    logs, why = _on_logs(settings, table, households)
    # A paper takes the variances as known and logs as they come. So does a study that names both.
    plain_log = settings.smooth != "pooled" and (paper or settings.transform == "log")
    safeguarded_method = "adjusted" if len(settings.response) > 1 else "averaged"
    rule = settings.nonsampled if settings.chapter in CLUSTERED else "synthetic"
    return Plan(
        shrink=not paper,
        transform=("log" if plain_log else "unbiased-log") if logs else None,
        method=settings.method if paper or "method" in named else safeguarded_method,
        prior=settings.prior if paper or "prior" in named else "cautious",
        nonsampled=settings.nonsampled if "nonsampled" in named else rule if paper and "recipe" in named else "auto",
        why_this_scale=why,
    )


def _on_logs(settings: Settings, table: pd.DataFrame, households: pd.DataFrame | None) -> tuple[bool, str]:
    if settings.population:
        return True, "The model is of the households' logs."
    if settings.transform != "auto":
        return settings.transform == "log", "The study names the scale."
    if settings.recipe == "paper" and settings.chapter != "jambi":
        return False, "The study follows a recipe that models the original scale."
    if settings.prior:
        return False, "The study's prior is in the response's own unit."
    responses = list(settings.response)
    if (table[responses] <= 0).any(axis=None):
        return False, "Some estimates are not above zero, so logs are impossible."
    if households is not None:
        if (households[responses] < 0).any(axis=None):
            return False, "Some households' values are negative, which does not suit logs."
        if households[responses].skew().max() > _SKEWED:
            return True, "The households' values are positive and skewed, so areas differ by proportions."
        return False, "The households' values are not skewed to the right, so logs are not needed."
    pairs = [(table[name].to_numpy(dtype=float), table[f"var_{name}"].to_numpy(dtype=float)) for name in responses]
    if any((psi > 4 * y**2).any() for y, psi in pairs):
        return False, "Some estimates are too near zero, beside their errors, for logs."
    if all(_errors_stay_level(y, psi) for y, psi in pairs):
        return False, "The standard errors do not grow with the estimates, so logs are not needed."
    return True, "The estimates are positive, and their standard errors may well grow with them, as with money."


def _errors_stay_level(y: np.ndarray, psi: np.ndarray) -> bool:
    """Whether ψ clearly grows more slowly than y², the pace of a skewed variable, and may not grow at all."""
    usable = ~np.isnan(y) & ~unusable_variances(y, psi)
    if usable.sum() < 5 or np.ptp(y[usable]) == 0:
        return False
    (power, _), covariance = np.polyfit(np.log(y[usable] / y[usable].mean()), np.log(psi[usable]), 1, cov=True)
    error = np.sqrt(covariance[0, 0])
    return bool(power < min(1, 2 * error, 2 - 2 * error))


class Decision(NamedTuple):
    """The ``nonsampled`` rule and the ``clusters`` for an estimator, the grouping's ``name``, and the ``reason``."""

    nonsampled: str
    clusters: Clusters | str | None
    name: str | None
    reason: str


def decide(
    plan: Plan, validation: CrossValidation | None, groupings: Mapping[str, Clusters | str], own: str, effects: bool
) -> Decision:
    """`own` is the grouping for a rule that the study names. `effects` is whether its method fits cluster effects."""
    if plan.nonsampled == "synthetic":
        return Decision("synthetic", None, None, "The study's settings use no grouping of areas.")
    if plan.nonsampled != "auto":
        reason = f"The study's settings use the {plan.nonsampled} rule, on the grouping '{own}'."
        return Decision(plan.nonsampled, groupings[own], own, reason)
    if validation is None:
        return Decision("synthetic", None, None, "")

    rule, name = "cluster-effect", validation.choice
    if not effects:
        better = validation.table.xs("cluster-mean", level="rule").query("verdict == 'better'")
        rule, name = "cluster-mean", None if better.empty else str(better.difference.idxmin())
    if name is None:
        reason = (
            "No grouping of areas did clearly better than the covariates alone in cross-validation, so none is used."
        )
        return Decision("synthetic", None, None, reason)
    row, baseline = validation.table.loc[name, rule], validation.table.error.iloc[0]
    gain = f" by {-row.difference / baseline:.0%}" if 0.005 * baseline < -row.difference < baseline else ""
    reason = f"The grouping '{name}' is used, with the {rule} rule: it cut the squared error{gain} in cross-validation."
    if row.verdict != "better":
        reason += " That may be chance, but the effect is shrunk, so it costs little if it is."
    return Decision(rule, groupings[name], name, reason)
