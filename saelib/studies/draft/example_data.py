"""The simulated province that `saelib new` writes for each chapter, with the keys that describe its survey."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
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


def _food_and_the_rest(province: simulate.Province) -> Tables:
    sample = example_survey(province)
    food = (sample.expenditure * np.random.default_rng(0).beta(11, 9, len(sample))).round()
    sample = sample.assign(food=food, nonfood=sample.expenditure - food).drop(columns="expenditure")
    return with_households(example_areas(province), sample)


def _with_a_census(province: simulate.Province) -> Tables:
    census = province.census.value_counts(["area", "schooling", "paved", "provenance"], sort=False)
    return {
        "areas.csv": example_areas(province).drop(columns=["schooling", "paved"]),
        "households.csv": example_survey(province),
        "census.csv": census.rename("households").reset_index().rename(columns={"area": "code"}),
    }


def _with_sizes(province: simulate.Province) -> Tables:
    areas = example_areas(province)
    areas.insert(4, "households", areas.code.map(province.census.area.value_counts()))
    return with_households(areas, example_survey(province))


def _three_years(province: simulate.Province) -> Tables:
    areas = example_areas(province)
    sample = pd.concat(example_survey(province, seed=n).assign(year=2022 + n) for n in range(3))
    growth = np.random.default_rng(0).lognormal(0.04, 0.04, len(areas))[sample.code.str[1:].astype(int) - 1]
    sample["expenditure"] = (sample.expenditure * growth ** (sample.year - 2022)).round()
    return with_households(areas, sample)


_OF_DIRECT_ESTIMATES = Example({"response": "direct", "variance": "variance", "blocks": "blocks"}, _direct_estimates)
_OF_A_CENSUS = {"population": "census.csv", "count": "households", "poverty_line": "600000"}
_OF_A_RATE = {"indicator": "poverty rate", "unit": "'%'", "poverty_line": "650000", "area_size": "households"}
EXAMPLES = {
    "south-sulawesi": _OF_DIRECT_ESTIMATES,
    "jambi": _OF_DIRECT_ESTIMATES,
    "central-java": Example(HOUSEHOLD_KEYS | {"response": "[food, nonfood]"}, _food_and_the_rest),
    "garut": Example(HOUSEHOLD_KEYS | _OF_A_CENSUS, _with_a_census),
    "banyuwangi": Example(HOUSEHOLD_KEYS, _households),
    "rates": Example(HOUSEHOLD_KEYS | _OF_A_RATE, _with_sizes),
    "years": Example(HOUSEHOLD_KEYS | {"time": "year"}, _three_years),
}
