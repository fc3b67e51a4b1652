"""A rate, such as that of poverty, by the binomial model."""

from collections.abc import Mapping
from typing import Any

from saelib import simulate
from saelib.models.rate_model import RATE_TRANSFORMS, rate_model
from saelib.studies.analyses.base import ONE_YEAR_KEYS, TABLE_OF_ESTIMATES_KEYS, Analysis, AnalysisFit
from saelib.studies.analyses.examples import (
    HOUSEHOLD_KEYS,
    Example,
    Tables,
    example_areas,
    example_survey,
    with_households,
)
from saelib.studies.analyses.steps import planned_arguments, specify
from saelib.studies.study import Study


def _example_tables(province: simulate.Province) -> Tables:
    areas = example_areas(province)
    areas.insert(4, "households", areas.code.map(province.census.area.value_counts()))
    return with_households(areas, example_survey(province))


class RateAnalysis(Analysis):
    name = "rates"
    description = "a model of rates"
    example = Example(
        HOUSEHOLD_KEYS
        | {"indicator": "poverty rate", "unit": "'%'", "poverty_line": "650000", "area_size": "households"},
        _example_tables,
    )
    own_keys = (*TABLE_OF_ESTIMATES_KEYS, *ONE_YEAR_KEYS, "poverty_line")
    transforms = RATE_TRANSFORMS
    is_rate = True
    takes_rates = True

    def can_follow(self, rule: str, values: Mapping[str, Any]) -> bool:
        return rule != "cluster-mean"

    def fit(self, study: Study) -> AnalysisFit:
        columns = study.rate_columns
        on_logits = {
            "variance": None,
            "transform": None,
            "effective": columns["effective"],
            "percent": columns["percent"],
        }
        specification = specify(study, study.response, **on_logits)
        model = rate_model(specification.formula, study.table, **columns, **planned_arguments(study, specification))
        return AnalysisFit(model, {study.response: specification})
