"""Halve and double each constant that was chosen by judgement, and see how far the published numbers move."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import NamedTuple

import numpy as np
import pandas as pd

from saelib import studies
from saelib.models.core import cache, distributions, household_errors, shrinkage, unit_level, unknown_blocks, variances
from saelib.models.variances import effective_sizes
from scripts.coverage.survey_study import write_study
from scripts.coverage.survey_worlds import Province
from scripts.doc_tables import markdown_table, replace_results

PROVINCES = [Province(seed=11), Province(areas=36, seed=12), Province(tail=0.45, uneven_weights=0.6, blocks=3, seed=13)]
HEADER = ["Constant", "Value", "Route", "Estimates move, in standard errors", "Widths change, %"]


class Constant(NamedTuple):
    """`indicator` is the one that it bears on most."""

    module: ModuleType
    name: str
    meaning: str
    route: str
    indicator: str = "estimate"


CENSUS = "census, garut"
CONSTANTS = [
    Constant(variances, "_KURTOSIS", "Excess kurtosis of a block's mean", "table with blocks"),
    Constant(variances, "_LEAST_SQUARED_CV", "Least ω²", "bare table"),
    Constant(unknown_blocks, "SUSENAS_BLOCKS", "Most blocks in a typical area, unless shown", "bare table"),
    Constant(unknown_blocks, "_STRAY", "Chance of a stray area with few blocks", "bare table"),
    Constant(unknown_blocks, "_MOST_RAISED", "Most that a variance is raised to, in medians", "bare table"),
    Constant(effective_sizes, "_BY_A_FORMULA", "Scatter below which a rate's variances are kept", "rates, table"),
    Constant(shrinkage, "MARGIN", "How far a covariate is followed past the sample", "bare table"),
    Constant(unit_level, "HOUSEHOLDS_IN_A_CENSUS_BLOCK", "Households in a census block", CENSUS),
    Constant(distributions, "_LARGEST_MOVE", "Largest calibration, in standard deviations", CENSUS, "headcount"),
    Constant(household_errors, "_USUAL_TAU", "Prior mean of τ, for spreads and slopes", CENSUS, "gini"),
    Constant(household_errors, "_BY_LEVEL", "Prior for their change with the level", CENSUS, "gini"),
    Constant(household_errors, "_BY_SPREAD", "Prior for the slope's change with the spread", CENSUS, "gini"),
    Constant(household_errors, "_LEAST_SPREAD", "Least spread, as a share of the typical", CENSUS, "gini"),
]


@contextmanager
def set_to(module: ModuleType, name: str, value: float) -> Iterator[None]:
    before = getattr(module, name)
    setattr(module, name, value)
    try:
        yield
    finally:
        setattr(module, name, before)


def published(constant: Constant, province: Province) -> pd.DataFrame:
    line = province.census.spending.quantile(province.poor_share) if constant.route == CENSUS else None
    with TemporaryDirectory() as folder, set_to(cache, "_MOST_KEPT", 0):
        path, _ = write_study(province, constant.route, 0, Path(folder))
        table = studies.estimate(path, poverty_line=line).estimates
    prefix = "" if constant.indicator == "estimate" else f"{constant.indicator}_"
    width = table[f"{prefix}upper"] - table[f"{prefix}lower"]
    return pd.DataFrame({"estimate": table[constant.indicator], "width": width})


def measure(constant: Constant, provinces: list[Province]) -> tuple[float, float]:
    """The root mean square of each change over the areas, for the province and the direction that give the most."""
    moves = []
    widths = []
    for province in provinces:
        usual = published(constant, province)
        for factor in (0.5, 2):
            with set_to(constant.module, constant.name, factor * getattr(constant.module, constant.name)):
                other = published(constant, province)
            moves.append(np.sqrt((((other.estimate - usual.estimate) / (usual.width / 3.92)) ** 2).mean()))
            widths.append(100 * np.sqrt(((other.width / usual.width - 1) ** 2).mean()))
    return max(moves), max(widths)


def main() -> None:
    rows = []
    for constant in CONSTANTS:
        move, width = measure(constant, PROVINCES)
        route = constant.route if constant.indicator == "estimate" else f"{constant.route}: {constant.indicator}"
        rows.append(
            [constant.meaning, f"{getattr(constant.module, constant.name):g}", route, f"{move:.2f}", f"{width:.1f}"]
        )
        print(*rows[-1], sep=" | ", flush=True)
    replace_results(
        "constants.md", f"From `python -m scripts.coverage.constants_study`.\n\n{markdown_table(HEADER, rows)}"
    )


if __name__ == "__main__":
    main()
