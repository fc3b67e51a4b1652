"""Settle what a study leaves to saelib: the scale, and the handling of covariates and of σ²."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from saelib.messages.findings import Finding, remark, worded
from saelib.messages.languages import ENGLISH, Language
from saelib.studies.inputs.means import estimates_and_variances
from saelib.studies.settings import Settings
from saelib.tables.checks import unusable_variances

_SKEWED = 0.5  # Bulmer (1979) calls a distribution with less fairly symmetric


class PaperRecipe(NamedTuple):
    """What ``recipe: paper`` means for an analysis, besides the steps of its `fit`."""

    takes_logs: bool = False
    nonsampled: str = "synthetic"
    structure: str = "unstructured"
    has_gamma_prior: bool = False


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
        return self.scale_in(ENGLISH)

    def scale_in(self, _: Language) -> str:
        """The same, in another language."""
        scales = {None: _("the original scale"), "logit": _("its logit"), "arcsine": _("the arcsine of its root")}
        modelled = _("We model {scale}.", scale=scales.get(self.transform, _("logs")))
        return f"{worded(self._scale, language=_)} {modelled}"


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
    logs, why = _on_logs(settings, named, recipe, table, households)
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
    elif asks_for_the_paper(settings, named):
        nonsampled = recipe.nonsampled
    else:
        nonsampled = "auto"
    prior = settings.prior if paper or "prior" in named else "cautious"
    if asks_for_the_paper(settings, named) and recipe.has_gamma_prior and "prior" not in named:
        prior = _vague_gamma(table[settings.response[0]], on_logs=logs)
    household_scale = (
        _household_scale(settings, households) if settings.population and households is not None else "log"
    )
    return Plan(not paper, transform, method, prior, nonsampled, remark(why), household_scale)


def asks_for_the_paper(settings: Settings, named: Collection[str]) -> bool:
    """A study can also come to the papers' way of fitting by naming its parts. It then gets only what it names."""
    return settings.recipe == "paper" and "recipe" in named


def _vague_gamma(direct: pd.Series, *, on_logs: bool) -> tuple[float, float]:
    """Gamma(0.001, 0.001), counting in the power of ten below the mean. Banyuwangi's paper counts in Rp 100,000."""
    unit = 1.0 if on_logs else 10.0 ** np.floor(np.log10(direct.abs().mean()))
    return 0.001, float(0.001 * unit**2)


def _household_scale(settings: Settings, households: pd.DataFrame) -> str:
    """Logs, unless they are impossible, or overshoot and leave a long tail on the left."""
    if settings.transform != "auto":
        return settings.transform
    y = households[settings.response[0]]
    if y.min() <= 0:
        return "log-shift"
    within = np.log(y) - np.log(y).groupby(households[settings.area]).transform("mean")
    return "log-shift" if within.skew() < -_SKEWED and settings.recipe != "paper" else "log"


def _on_logs(
    settings: Settings,
    named: Collection[str],
    recipe: PaperRecipe,
    table: pd.DataFrame,
    households: pd.DataFrame | None,
) -> tuple[bool, str]:
    """Whether to model logs, and the kind of finding that says why."""
    if settings.population and settings.transform != "none":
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
    if asks_for_the_paper(settings, named):
        return True, "scale-of-recipe-on-logs"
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
