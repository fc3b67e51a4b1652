"""Reasons to distrust a study's estimates, found after the fit and put at the top of its report."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from saelib._methods.diagnostics import HypothesisTest
from saelib._methods.results import Model, Result
from saelib._tables.errors import counted, listed
from saelib.show._estimates import beside
from saelib.show._region import Region
from saelib.show._text import p_value
from saelib.studies._remarks import LEVEL, of_response

if TYPE_CHECKING:
    from saelib.studies._study import Study


def alarm(study: "Study", final: Result, model: Model) -> str:
    """A first sentence, if something is so wrong that the counts of reliable areas would mislead."""
    reasons = [] if model.converged else ["the fit did not converge"]
    for name in study.regions:
        if of_response(model.variance_components, name)["area"] < 1e-8 * _typical_variance(model, name):
            reasons.append("the variance between areas came out as zero, which makes the RSEs too small")
        if len(_impossible(study, name, of_response(final.estimates, name)[["estimate"]])):
            reasons.append("some estimates are outside the indicator's range")
    return f"**Do not publish these as they are: {listed(dict.fromkeys(reasons))}.** See the list below." * bool(
        reasons
    )


def _typical_variance(model: Model, response: str) -> float:
    return float(of_response(model.residuals, response).var())


def standing_caveat(study: "Study") -> str:
    """What the intervals leave out, where the study has turned a safeguard off."""
    left_out = []
    if study.population is None and study.settings.smooth != "pooled":
        left_out.append("error in the sampling variances")
    if not study.plan.shrink:
        left_out.append("the shape of the residuals" if study.population is not None else "the choice of covariates")
    if not left_out:
        return ""
    return f"With the study's settings, the intervals do not allow for {' or '.join(left_out)}, and may be too narrow."


def doubts(study: "Study", final: Result, model: Model, checks: dict[str, HypothesisTest]) -> list[str]:
    found = [
        f"{title}: the {test.name} test raises a doubt ({p_value(test.p_value)}). Read the diagnostics before "
        "relying on the intervals."
        for title, test in checks.items()
        if test.p_value < LEVEL
    ]
    if "adjusted" in model.method and study.plan.method != "adjusted":
        found.append(
            f"By {study.settings.method} the variance between areas came out as zero, so the adjusted likelihood was "
            "used instead. The data say little about that variance, and the estimates lean on the regression."
        )
    for name, region in study.regions.items():
        table = of_response(final.estimates, name)
        if len(outside := _impossible(study, name, table[["estimate"]])):
            found.append(f"The estimate is outside the indicator's range for {_some(region, outside)}. Withhold it.")
        if len(reaching := _impossible(study, name, table[["lower", "upper"]]).difference(outside)):
            found.append(
                f"The interval reaches outside the indicator's range for {_some(region, reaching)}. "
                "The model does not know its limits, so read those with care."
            )
        if len(unlike := _extrapolated(study, name, model)):
            found.append(
                f"No sampled area has covariates like those of {_some(region, unlike)}. "
                "The estimate there is an extrapolation, and may be worse than its interval says."
            )
    return found + _drift(study, final)


def _some(region: Region, areas: pd.Index) -> str:
    return f"{counted(len(areas), region.area_type)} ({listed(region._labels(areas))})"


def _impossible(study: "Study", response: str, values: pd.DataFrame) -> pd.Index:
    """Areas with a value below 0, or a share above its top, when the direct estimates respect those limits."""
    direct = of_response(study.direct.estimates, response).estimate
    top = 1 if direct.max() <= 1 else 100 if study.regions[response].unit == "%" and direct.max() <= 100 else np.inf
    return values.index[((values < 0) | (values > top)).any(axis=1) & (direct.min() >= 0)]


def _extrapolated(study: "Study", response: str, model: Model) -> pd.Index:
    """Non-sampled areas beyond the sampled range of a covariate in the model, by over a quarter of that range."""
    slopes = of_response(model.coefficients, response)
    if "shrunk" in model.method:  # among hundreds of covariates, most areas are extreme on one that does not matter
        slopes = slopes[slopes.p_value < LEVEL].rename(lambda name: name.removesuffix(" (area mean)"))
    used = [name for name in study.candidates if name in slopes.index]
    x = study._areas.set_index(study.area)[used]
    seen = x[of_response(study.direct.estimates, response).sampled.to_numpy()]
    margin = (seen.max() - seen.min()) / 4
    return x.index[((x < seen.min() - margin) | (x > seen.max() + margin)).any(axis=1)]


def _drift(study: "Study", final: Result) -> list[str]:
    """Shrinkage should move as much up as down. It does not when the higher estimates have the larger variances."""
    doubts = []
    for name, region in study.regions.items():
        direct = of_response(study.direct.estimates, name).estimate.dropna()
        moves = beside(of_response(final.estimates, name).estimate, direct.index) - direct
        share = moves.mean() / direct.abs().mean()
        if study.settings.benchmark is None and abs(share) > 0.01 and abs(moves.mean()) > 3 * moves.sem():
            doubts.append(
                f"On average the estimates{f' of {name}' * (len(study.regions) > 1)} are {abs(share):.1%} "
                f"{'above' if share > 0 else 'below'} the direct ones, so they will not add up to the survey's figure "
                f"for the whole region. The benchmark setting makes every {region.area_type} share the difference."
            )
    return doubts
