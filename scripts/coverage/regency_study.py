"""The intervals of regencies and of the whole region, and the chance of being in the poorest fifth, against the truth.

Each survey is of a new province. A run of every row rewrites the table in docs/regencies.md.
"""

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import saelib
from saelib import studies
from saelib.report.indicators import fifth_of, indicators_of
from scripts.coverage.running import is_chosen, parser_of_rows, workers
from scripts.coverage.survey_worlds import Province, as_software_reports
from scripts.coverage.years_study import Case
from scripts.doc_tables import markdown_table, replace_results

PROVINCES = {
    "As usual": Province(),
    "No effect of the regency": Province(regency_sd=0),
    "A large one, and 2 blocks an area": Province(regency_sd=0.2, blocks=2),
}
HOUSEHOLDS = {"response": "spending", "weight": "weight", "psu": "block"}
ROUTES: dict[str, dict[str, Any]] = {
    "bare table": {"response": "direct", "variance": "variance"},
    "households, no grouping": HOUSEHOLDS | {"nonsampled": "synthetic"},
    "two responses": HOUSEHOLDS | {"response": ["food", "other"]},
    "rate": HOUSEHOLDS | {"response": "poor", "chapter": "rates"},
    "census, mean": HOUSEHOLDS | {"chapter": "garut"},
    "census, headcount": HOUSEHOLDS | {"chapter": "garut"},
    "three years": {"response": "direct", "variance": "variance", "blocks": "blocks", "time": "year"},
}
TRUE_COLUMN = {"two responses": "other", "rate": "poor", "census, headcount": "poor"}
SURVEYS = 40


def _areas(province: Province, seed: int) -> pd.DataFrame:
    table = province.table[["regency", *province.covariates]].assign(size=province.census.area.value_counts())
    return table.join(as_software_reports(province.survey(seed), "spending")).reset_index()


def _fitted(province: Province, route: str) -> tuple[studies.Estimates, pd.DataFrame]:
    """The estimates, and the census that they are of."""
    keys = {"area": "area", "auxiliary": province.covariates, "area_size": "size", "indicator": "spending"} | ROUTES[
        route
    ]
    if "time" in keys:
        by_year = Case(province, (2022, 2023, 2024), regency_drift=province.regency_sd / 2).by_year
        areas = pd.concat(_areas(own, year).assign(year=year) for year, own in by_year.items())
        return studies.estimate(areas=areas, **keys), by_year[2024].census
    keys |= {"households": province.survey(0)} if "psu" in keys else {}
    if route.startswith("census"):
        census = province.census.value_counts(["area", "schooling", "shops"]).rename("households").reset_index()
        keys |= {"population": census, "count": "households", "auxiliary": ["schooling", "shops"]}
        keys |= {"poverty_line": province.census.spending.quantile(province.poor_share)} if "headcount" in route else {}
    return studies.estimate(areas=_areas(province, 0), **keys), province.census


def one_survey(province: Province, route: str) -> pd.DataFrame:
    """A row for each area, each regency and the whole region, by ``level``, with its ``truth``."""
    with warnings.catch_warnings(action="ignore", category=saelib.SaeWarning):
        result, census = _fitted(province, route)
    one = indicators_of(result)[-1]
    assert one.regencies is not None
    values = census[TRUE_COLUMN.get(route, "spending")] * (one.region.whole or 1)
    areas = one.rows.assign(truth=values.groupby(census.area.astype(str)).mean())
    areas["in_fifth"] = areas.truth.rank(method="first", ascending=not one.region.whole) <= fifth_of(len(areas))
    levels = {
        "area": areas,
        "regency": one.regencies.assign(truth=values.groupby(census.regency.astype(str)).mean()),
        "whole": one.whole.assign(truth=values.mean()),
    }
    return pd.concat(levels, names=["level"]).reset_index("level")


class RegencyScores(NamedTuple):
    """`claimed` and `actual` are the percentage in the fifth, of the areas whose chance is over a half."""

    coverage: float
    reported_over_true: float
    rse_over_areas: float
    against_direct: float
    whole_coverage: float
    claimed: float
    actual: float


def measure(province: Province, route: str, seeds: range) -> RegencyScores:
    rows = pd.concat([one_survey(replace(province, seed=seed), route) for seed in seeds], ignore_index=True)
    rows["held"] = 100.0 * rows.truth.between(rows.lower, rows.upper)
    areas, regencies, whole = (rows[rows.level == level] for level in ("area", "regency", "whole"))
    squares = (regencies[["estimate", "direct"]].sub(regencies.truth, axis=0) ** 2).mean()
    likely = areas[areas.chance > 0.5]
    return RegencyScores(
        coverage=regencies.held.mean(),
        reported_over_true=regencies.mse.mean() / squares.estimate,
        rse_over_areas=regencies.rse.median() / areas.rse.median(),
        against_direct=np.sqrt(squares.estimate / squares.direct),
        whole_coverage=whole.held.mean(),
        claimed=100 * likely.chance.mean(),
        actual=100 * likely.in_fifth.mean(),
    )


def main() -> None:
    words = parser_of_rows(__doc__).parse_args().words
    chosen = [(name, route) for name in PROVINCES for route in ROUTES if is_chosen(f"{name} {route}", words)]
    with workers() as pool:
        jobs = [pool.submit(measure, PROVINCES[name], route, range(100, 100 + SURVEYS)) for name, route in chosen]
        formats = (".1f", ".2f", ".2f", ".2f", ".0f", ".1f", ".1f")
        rows = [[*row, *map(format, job.result(), formats)] for row, job in zip(chosen, jobs, strict=True)]
    header = ["Province", "Route", "Coverage, %", "Reported / true MSE", "RSE / areas'", "Error / direct"]
    table = markdown_table([*header, "Whole region, %", "Chance claimed, %", "In the fifth, %"], rows, text_columns=2)
    print(table)
    if not words:
        replace_results("regencies.md", f"From {SURVEYS} surveys a row.\n\n{table}")


if __name__ == "__main__":
    main()
