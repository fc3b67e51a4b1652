"""The simulated province that `saelib new` writes for an analysis, and the two usual forms of its survey."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import pandas as pd

from saelib import simulate
from saelib.models.direct import direct

EXAMPLE_SIDE = 6  # areas along each side of the square province
HOUSEHOLD_KEYS = {"households": "households.csv", "response": "expenditure", "weight": "weight", "psu": "psu"}
Tables = dict[str, pd.DataFrame]


class Example(NamedTuple):
    """The `keys` of the study file that describe the survey, as YAML, and a function that makes its tables."""

    keys: Mapping[str, str]
    tables: Callable[[simulate.Province], Tables]


def example_areas(province: simulate.Province) -> pd.DataFrame:
    areas = province.areas.rename(columns={"area": "code"}).round(2)
    areas = areas.assign(name="Example " + areas.code.str[2:], population=4800)
    return areas[["code", "name", "regency", "population", "schooling", "paved", "provenance"]]


def example_survey(province: simulate.Province, seed: int = 0) -> pd.DataFrame:
    return simulate.survey(province, blocks=4, nonsampled=3, seed=seed).rename(columns={"area": "code"})


def with_households(areas: pd.DataFrame, sample: pd.DataFrame) -> Tables:
    return {"areas.csv": areas, "households.csv": sample.drop(columns=["schooling", "paved"])}


def _households(province: simulate.Province) -> Tables:
    return with_households(example_areas(province), example_survey(province))


def _direct_estimates(province: simulate.Province) -> Tables:
    sample = example_survey(province)
    found = direct(sample, "expenditure", area="code", weight="weight", psu="psu").estimates
    by_area = sample.groupby("code").psu
    table = {"direct": found.estimate, "variance": found.mse, "households": by_area.size(), "blocks": by_area.nunique()}
    return {"areas.csv": example_areas(province).join(pd.DataFrame(table).round(), on="code")}


OF_HOUSEHOLDS = Example(HOUSEHOLD_KEYS, _households)
OF_DIRECT_ESTIMATES = Example({"response": "direct", "variance": "variance", "blocks": "blocks"}, _direct_estimates)
