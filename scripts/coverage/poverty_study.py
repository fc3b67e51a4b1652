"""Poverty and inequality on repeated two-stage surveys of known provinces, for areas and for regencies.

A run of every row rewrites the tables in docs/poverty.md. A run of chosen rows only prints them.
"""

import sys
import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import saelib
from scripts.coverage.running import is_chosen, parser_of_rows, workers
from scripts.coverage.survey_worlds import Province
from scripts.doc_tables import markdown_table, replace_results

POVERTY = ("headcount", "poverty_gap", "poverty_severity")
EVERY = ("mean", *POVERTY, "quantile", "median", "gini")
RERUN = {"psu": "block", "weight": "weight", "members": "members", "safeguards": True, "clusters": "regency"}
OPTIONS: dict[str, dict[str, Any]] = {
    "as a rerun": RERUN,
    "no weights": RERUN | {"weight": None},
    "no members": RERUN | {"members": None},
    "no safeguards": RERUN | {"safeguards": False, "clusters": None},
    "log-shift": RERUN | {"transform": "log-shift"},
    "box-cox": RERUN | {"transform": "box-cox"},
    "area covariates only": RERUN | {"formula": "spending ~ shops"},
}
FEW = ("mean", "headcount", "gini")
SECTIONS = {
    "120 areas, 4 blocks each": (
        Province(crowding=0.3, seed=20),
        {"as a rerun": EVERY}
        | dict.fromkeys(["no members", "no safeguards", "log-shift", "box-cox", "area covariates only"], FEW),
    ),
    "A design that favours the poor": (
        Province(crowding=0.3, favouring=1.5, seed=21),
        dict.fromkeys(["as a rerun", "no weights"], FEW),
    ),
    "Very skewed, with very uneven weights": (
        Province(crowding=0.3, tail=0.45, uneven_weights=0.6, seed=22),
        {"as a rerun": EVERY},
    ),
    "36 areas": (Province(areas=36, crowding=0.3, seed=23), {"as a rerun": EVERY}),
    "1% of households spend nothing": (
        Province(crowding=0.3, spend_nothing=0.01, seed=24),
        dict.fromkeys(["log-shift", "box-cox"], FEW),
    ),
}
HEADER = [
    "Options",
    "Indicator",
    "Bias, %",
    "Error / direct",
    "Reported / true MSE",
    "Coverage, %",
    "No sample",
    "Regencies",
]
SURVEYS, QUANTILE = 30, 0.1


def by_brute_force(y: np.ndarray, weight: np.ndarray, line: float) -> dict[str, float]:
    order = np.argsort(y)
    y, share = y[order], weight[order] / weight.sum()
    below, shortfall = share.cumsum(), np.maximum(1 - y / line, 0)
    poverty = {name: share @ np.where(y < line, shortfall**power, 0) for power, name in enumerate(POVERTY)}
    quantiles = {name: y[np.searchsorted(below, level)] for name, level in [("median", 0.5), ("quantile", QUANTILE)]}
    return {"mean": share @ y, **poverty, **quantiles, "gini": (share * y) @ (2 * below - share - 1) / (share @ y)}


def by_group(table: pd.DataFrame, group: str, weight: pd.Series, line: float) -> pd.DataFrame:
    parts = table.assign(people=weight).groupby(group)
    return pd.DataFrame({name: by_brute_force(p.spending.to_numpy(), p.people.to_numpy(), line) for name, p in parts}).T


def measure(province: Province, options: str, indicators: tuple[str, ...], seeds: range) -> dict[str, dict[str, float]]:
    """The truth always counts people."""
    warnings.simplefilter("ignore", saelib.SaeWarning)
    census, line = province.census, float(province.census.spending.quantile(province.poor_share))
    truth = {level: by_group(census, level, census.members, line) for level in ("area", "regency")}
    found: dict[tuple[str, str], list[pd.DataFrame]] = {}
    for seed in seeds:
        sample, arguments = province.survey(seed), {"formula": "spending ~ schooling + shops"} | OPTIONS[options]
        direct = by_group(sample, "area", sample.weight * sample.members, line)
        fit = saelib.ebp(sample=sample, area="area", population=census, regency="regency", **arguments)
        for name in indicators:
            extra = {"poverty_line": line} if name in POVERTY else {"quantile": QUANTILE} if name == "quantile" else {}
            result = fit.also(name, **extra)
            for level, table in [("area", result.estimates.assign(direct=direct[name])), ("regency", result.regencies)]:
                found.setdefault((name, level), []).append(table.assign(truth=truth[level][name]))
    return {name: score(*(pd.concat(found[name, level]) for level in truth)) for name in indicators}


def score(areas: pd.DataFrame, regencies: pd.DataFrame) -> dict[str, float]:
    seen = areas[areas.sampled]
    error = ((seen.estimate - seen.truth) ** 2).mean()
    parts = {"coverage": seen, "no sample": areas[~areas.sampled], "regencies": regencies}
    return {
        "bias": 100 * (seen.estimate.sum() / seen.truth.sum() - 1),
        "against direct": float(np.sqrt(error / ((seen.direct - seen.truth) ** 2).mean())),
        "mse ratio": seen.mse.mean() / error,
        **{name: 100 * rows.truth.between(rows.lower, rows.upper).mean() for name, rows in parts.items()},
    }


def main() -> None:
    parser = parser_of_rows(__doc__)
    parser.add_argument("--surveys", type=int, default=SURVEYS)
    asked = parser.parse_args()
    parts = []
    with workers() as pool:
        running = {
            (title, name): pool.submit(partial(measure, province, name, indicators, range(asked.surveys)))
            for title, (province, rows) in SECTIONS.items()
            for name, indicators in rows.items()
            if is_chosen(f"{title} {name}", asked.words)
        }
        for title in dict.fromkeys(title for title, _ in running):
            formats = ("+.1f", ".2f", ".2f", ".1f", ".0f", ".0f")
            lines = [
                [name, indicator, *map(format, scores.values(), formats)]
                for (section, name), future in running.items()
                if section == title
                for indicator, scores in future.result().items()
            ]
            parts.append(f"### {title}\n\n{markdown_table(HEADER, lines, text_columns=2)}")
            print(parts[-1], end="\n\n", flush=True)
    if not asked.words:
        command = " ".join(["python -m scripts.coverage.poverty_study", *sys.argv[1:]])
        replace_results("poverty.md", "\n\n".join([f"From `{command}`, with {asked.surveys} surveys a row.", *parts]))


if __name__ == "__main__":
    main()
