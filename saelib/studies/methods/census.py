"""Means, poverty and inequality from households and a census, by the empirical best predictor."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from saelib.models.benchmarking import benchmark, moved
from saelib.models.core.indicators import POVERTY_POWERS
from saelib.models.ebp import UnitModel, ebp, of_whole_region, poverty_if_scaled
from saelib.models.results import Result, adjusted, unadjusted
from saelib.studies.methods.specification import MethodFit, Specification, specify
from saelib.studies.plan import Decision
from saelib.studies.study import Study
from saelib.tables.formulas import formula


def fit(study: Study) -> MethodFit:
    holds_means = study.auxiliary.census_holds_means
    # The grouping is judged by an area-level model of the direct estimates.
    specification = specify(study, study.response, shrink=True)
    if holds_means:  # which calls for the model of Battese, Harter and Fuller (1988), as it is
        plain = formula(study.response, study.covariates)
        specification = replace(specification, formula=plain, validation=None, decision=Decision())
    model = _ebp(study, specification, safeguards=study.plan.shrink and not holds_means)
    if model.variance_components["area"] == 0 and study.plan.shrink:
        model = _ebp(study, specification, safeguards=True)
    of_region = {name: of_whole_region(model, *asked) for name, asked in _of_the_distribution(study).items()}
    return MethodFit(model, {study.response: specification}, extras=_beyond_the_mean(study, model), of_region=of_region)


def _ebp(study: Study, specification: Specification, *, safeguards: bool) -> UnitModel:
    assert study.households is not None and study.population is not None
    grouping = specification.decision.name if safeguards else None
    design_effect = study.settings.design_effect if study.plan.shrink else None
    return ebp(
        specification.formula,
        study.households.dropna(subset=study.response),
        area=study.area,
        population=study.population,
        count=study.settings.count,
        psu=None if design_effect else study.block,
        design_effect=design_effect,
        members=study.settings.members,
        transform=study.plan.household_scale,
        safeguards=safeguards,
        weight=study.settings.weight if study.plan.shrink else None,
        regency=study.regency if study.plan.shrink else None,
        clusters=specification.groupings.labels(grouping, specification.groupings.k) if grouping else None,
    )


def _of_the_distribution(study: Study) -> dict[str, tuple[str, float | None]]:
    """The indicators that are no means over people, each with its ``indicator`` and ``quantile`` for `ebp`."""
    if study.auxiliary.census_holds_means:
        return {}
    quantiles = {f"quantile_{100 * level:g}": ("quantile", level) for level in study.settings.quantiles}
    return {"median": ("median", None), "gini": ("gini", None), **quantiles}


def _beyond_the_mean(study: Study, model: UnitModel) -> dict[str, Result]:
    extras: dict[str, Result] = {
        name: model.also(indicator, quantile=level) for name, (indicator, level) in _of_the_distribution(study).items()
    }
    if study.poverty_line is not None:
        extras |= {name: model.also(name, poverty_line=study.poverty_line) for name in POVERTY_POWERS}
    extras |= _moved_with_the_mean(study, model, extras)
    return extras | (_benchmarked_poverty(study, extras) if "headcount" in extras else {})


def _moved_with_the_mean(study: Study, model: UnitModel, extras: Mapping[str, Result]) -> dict[str, Result]:
    """A benchmark multiplies the spending of everyone in an area alike, which leaves only its Gini index as it was."""
    final = study.benchmarked(model)
    if final is model:
        return {}
    ratio = final.estimates.estimate / model.estimates.estimate
    found = {}
    for name, own in extras.items():
        if name in POVERTY_POWERS and study.poverty_line is not None:
            table = moved(own.estimates, poverty_if_scaled(model, name, study.poverty_line, ratio), 1)
        elif name != "gini":
            table = moved(own.estimates, ratio * own.estimates.estimate, None)
        else:
            continue
        found[name] = adjusted(own, f"{own.method}, benchmarked by ratio", table)
    return found


def _benchmarked_poverty(study: Study, extras: Mapping[str, Result]) -> dict[str, Result]:
    """The gap and the severity move in proportion to the headcount, since the poor are as poor as they were."""
    asked = study.settings.benchmark
    if asked is None or asked.headcount is None:
        return {}
    before = unadjusted(extras["headcount"])
    after = benchmarked_headcount(study, before)
    ratio = (after.estimates.estimate / before.estimates.estimate).fillna(1)
    found = {"headcount": after}
    for name in ("poverty_gap", "poverty_severity"):
        own = unadjusted(extras[name])
        table = moved(own.estimates, ratio * own.estimates.estimate, 1)
        found[name] = adjusted(own, f"{own.method}, benchmarked by ratio", table)
    return found


def benchmarked_headcount(study: Study, result: Result) -> Result:
    """A poverty rate is adjusted by its odds, and so stays in range."""
    asked = study.settings.benchmark
    if asked is None or asked.headcount is None:
        return result
    target = asked.headcount
    official = study.areas[target] if isinstance(target, str) else pd.Series(target, study.areas.index)
    table = study.areas.assign(**{"official rate": official / (100 if official.max() > 1 else 1)})
    size = study.benchmark_size
    return benchmark(result, table, target="official rate", size=size, area=study.area, by=asked.by, method="odds")
