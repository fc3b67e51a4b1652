"""Refuse a study that cannot be fitted, before any time is spent on it."""

import warnings

import pandas as pd

from saelib.messages.errors import SaeError, SaeWarning
from saelib.models.benchmarking import benchmark, require_rates
from saelib.models.multivariate_fay_herriot import MAX_CLUSTER_EFFECTS
from saelib.models.results import Result
from saelib.studies.keys.settings import Settings
from saelib.studies.plan import Plan
from saelib.studies.problems import Problems
from saelib.studies.study import Study

FEWEST_SAMPLED_AREAS = 10


def require_estimates(reported: pd.DataFrame, settings: Settings, plan: Plan) -> None:
    estimates = reported[list(settings.response)]
    if plan.transform in ("log", "unbiased-log") and (flat := (estimates <= 0).any(axis=1)).any():
        codes = reported[settings.area][flat]
        raise SaeError("transform: log needs estimates above zero, unlike {codes}.", codes=codes)
    complete = estimates.dropna()
    if len(complete) < FEWEST_SAMPLED_AREAS or complete.nunique().min() < 2:
        raise SaeError(
            "A study needs at least {fewest} sampled areas whose estimates differ; this one has {count:#sampled area}.",
            fewest=FEWEST_SAMPLED_AREAS,
            count=len(complete),
        )


def require_estimable(study: Study) -> None:
    """Check the groups, and the benchmark on estimates that are all one."""
    problems = Problems()
    settings = study.settings
    table = study.table
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SaeWarning)
        for name in study.places.groups:
            if table[name].nunique() * len(settings.response) > MAX_CLUSTER_EFFECTS:
                problems.add("groups: '{name}' has too many groups. Use a coarser grouping.", name=name)
        if asked := settings.benchmark:
            ones = Result("", study.direct.estimates.assign(estimate=1.0), ())
            size = study.benchmark_size
            targets = [*zip(settings.response, asked.target, strict=False), (study.response, asked.headcount)]
            for name, target in (pair for pair in targets if pair[1] is not None):
                with problems.collect("benchmark"):
                    official = table[target].dropna() if isinstance(target, str) else pd.Series([target])
                    if study.region.whole or target is asked.headcount:
                        require_rates(official.to_numpy(), study.region.whole or 100)
                    benchmark(
                        ones,
                        table,
                        target=target,
                        size=size,
                        area=settings.area,
                        by=asked.by,
                        method="difference",
                        response=name,
                    )
    problems.stop()
