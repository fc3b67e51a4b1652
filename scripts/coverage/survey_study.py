"""Run the analyses on repeated two-stage surveys of known provinces, and compare what they publish with the truth.

A run of every row rewrites the tables in docs/surveys.md. A run of chosen rows only prints them.
"""

import sys
import tempfile
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import yaml

import saelib
from saelib import studies
from scripts.coverage.running import is_chosen, parser_of_rows, workers
from scripts.coverage.survey_worlds import Province, as_software_reports
from scripts.doc_tables import markdown_table, replace_results

TABLE = {"chapter": "jambi", "response": "direct", "variance": "variance"}
HOUSEHOLDS = {"households": "households.csv", "response": "spending", "weight": "weight", "psu": "block"}
ROUTES: dict[str, dict[str, Any]] = {
    "bare table": TABLE,
    "table with sample_size": TABLE | {"sample_size": "sampled"},
    "table with blocks": TABLE | {"blocks": "blocks"},
    "table with blocks: 4": TABLE | {"blocks": 4},
    "exact variances": TABLE | {"response": "ideal", "variance": "exact"},
    "exact variances, blocks: many": TABLE | {"response": "ideal", "variance": "exact", "blocks": "many"},
    "households, jambi": HOUSEHOLDS | {"chapter": "jambi"},
    "households, jambi, robust": HOUSEHOLDS | {"chapter": "jambi", "robust": True},
    "households, south-sulawesi": HOUSEHOLDS | {"chapter": "south-sulawesi"},
    "households, banyuwangi": HOUSEHOLDS | {"chapter": "banyuwangi"},
    "households, central-java": HOUSEHOLDS | {"chapter": "central-java", "response": ["food", "other"]},
    "census, garut": HOUSEHOLDS | {"chapter": "garut", "population": "census.csv", "count": "households"},
}
# What each paper would have had: its recipe, and for Garut no blocks.
ROUTES |= {
    f"{name}, recipe: paper": ROUTES[name] | {"recipe": "paper"} | ({"psu": None} if "garut" in name else {})
    for name in list(ROUTES)
}
SIZED = ["table with blocks", "households, jambi", "households, jambi, robust", "households, central-java"]
ROUTES |= {f"{name}, area_size": ROUTES[name] | {"area_size": "size"} for name in SIZED}
RATE = {"chapter": "rates", "response": "direct"}
RATE_ROUTES: dict[str, dict[str, Any]] = {
    "rates, table": RATE | {"variance": "variance", "sample_size": "sampled", "area_size": "size"},
    "rates, households": HOUSEHOLDS | {"chapter": "rates", "response": "poor"},
    "rates, no area_size": RATE | {"variance": "variance", "sample_size": "sampled"},
    "rates, no variances": RATE | {"sample_size": "sampled", "area_size": "size"},
    "rates, no sample_size": RATE | {"variance": "variance", "area_size": "size"},
    "rates, arcsine": RATE | {"variance": "variance", "sample_size": "sampled", "transform": "arcsine"},
}
MAIN = ["bare table", "households, jambi", "households, central-java", "census, garut"]
WITH_ROBUST = [*MAIN[:2], "households, jambi, robust", *MAIN[2:]]
AGAINST_THE_PAPER = ["bare table", "bare table, recipe: paper"]


class Section(NamedTuple):
    province: Province
    routes: list[str]
    surveys: int = 20


SECTIONS = {
    "120 areas, 4 blocks each": Section(
        Province(),
        [
            *(name for name in ROUTES if not any(word in name for word in ("paper", "exact", "area_size"))),
            "households, jambi, area_size",
            *(f"{name}, recipe: paper" for name in MAIN),
        ],
        30,
    ),
    "2 blocks each": Section(Province(blocks=2, seed=1), WITH_ROBUST),
    "Very skewed, with very uneven weights": Section(Province(tail=0.45, uneven_weights=0.6, seed=2), WITH_ROBUST),
    "36 areas": Section(Province(areas=36, seed=3), WITH_ROBUST, 40),
    "Four cities that spend twice as much": Section(
        Province(cities=4, seed=10), ["households, jambi", "households, jambi, robust"]
    ),
    "Areas of 2 to 100 blocks, which differ strongly": Section(
        Province(small_places=True, block_sd=0.35, seed=11),
        ["households, jambi", *(f"{name}, area_size" for name in SIZED), "census, garut", "rates, table"],
        30,
    ),
    "300 skewed covariates that say nothing": Section(Province(idle=300, seed=4), AGAINST_THE_PAPER),
    "Large samples: 60 areas, 30 blocks each": Section(
        Province(areas=60, blocks=30, blocks_in_an_area=250, seed=5), [*AGAINST_THE_PAPER, "table with blocks"]
    ),
    "Normal errors with exact variances": Section(
        Province(seed=6), ["exact variances", "exact variances, blocks: many"]
    ),
    "A rate of 12%": Section(Province(seed=7), list(RATE_ROUTES)),
    "A rate of 3%, in 36 areas": Section(Province(areas=36, poor_share=0.03, seed=8), list(RATE_ROUTES)[:2], 40),
    "A rate of 40%, with 30 blocks in each of 60 areas": Section(
        Province(areas=60, blocks=30, blocks_in_an_area=250, poor_share=0.4, seed=9), list(RATE_ROUTES)[:3]
    ),
}
HEADER = ["Route", "Bias, %", "Error / direct", "Error / plain FH", "Coverage, %", "1 or 2 blocks", "Poorest fifth"]
HEADER += ["No sample", "By size"]


def write_study(province: Province, route: str, seed: int, folder: Path) -> tuple[Path, pd.DataFrame]:
    """The study file and its tables, and each area's truth, direct estimate, variance and number of blocks."""
    settings, sample = (ROUTES | RATE_ROUTES)[route], province.survey(seed)
    target = {"central-java": "other", "rates": "poor"}.get(settings["chapter"], "spending")
    known = as_software_reports(sample, target).reindex(province.table.index).assign(truth=province.table[target])
    areas = province.table[["regency", *province.covariates]].join(known.drop(columns="truth"))
    areas["size"] = province.census.area.value_counts()
    if settings["response"] == "ideal":
        known["variance"] = (0.25 * known.truth) ** 2 / known.blocks
        known["direct"] = np.random.default_rng(seed).normal(known.truth, known.variance.fillna(0) ** 0.5)
        known["direct"] = known.direct.where(known.blocks.notna())
        areas = areas.assign(ideal=known.direct, exact=known.variance)
    areas.to_csv(folder / "areas.csv", float_format="%.10g")
    if "households" in settings:
        sample.join(areas.filter(like="idle"), on="area").to_csv(folder / "households.csv", index=False)
    if "population" in settings:
        census = province.census.value_counts(["area", "schooling", "shops"]).rename("households").reset_index()
        census.join(areas.filter(like="idle"), on="area").to_csv(folder / "census.csv", index=False)
    shared = {"title": "Test", "areas": "areas.csv", "area": "area", "auxiliary": province.covariates, "decimal": "."}
    (folder / "study.yml").write_text(yaml.safe_dump(shared | settings), encoding="utf-8")
    return folder / "study.yml", known


def published(path: Path) -> pd.DataFrame:
    """What `saelib run` publishes, by area. Of two responses, the second."""
    table = studies.estimate(path).estimates
    table = table[table.response == "other"] if "response" in table else table
    return table.set_index(table.area.astype(int)).drop(columns=["area", "label"])


def plain_fay_herriot(province: Province, known: pd.DataFrame) -> pd.Series:
    """REML on the original scale with the variances as reported, and the covariates that do matter."""
    data = province.table[["schooling", "shops"]].join(known)
    data["variance"] = saelib.smooth_variances(data, "direct", variance="variance")
    return saelib.fay_herriot("direct ~ schooling + shops", data, variance="variance").estimates.estimate


def one_survey(province: Province, route: str, seed: int) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", saelib.SaeWarning)  # a run that warns counts like any other
        path, known = write_study(province, route, seed, Path(folder))
        rows = known.join(published(path)[["estimate", "lower", "upper"]])
        rows["plain"] = plain_fay_herriot(province, known)
    rows["quarter"] = pd.qcut(province.census.area.value_counts().rank(method="first"), 4, labels=False)
    if route in RATE_ROUTES:  # a true rate can be zero, so its errors are not taken as shares of it
        return rows.assign(survey=seed, poorest=rows.estimate.rank(pct=True) > 0.8, scale=1.0)
    return rows.assign(survey=seed, poorest=rows.estimate.rank(pct=True) <= 0.2, scale=rows.truth)


class Scores(NamedTuple):
    """Percentages and ratios for the sampled areas, but for the last two, which are of all areas.

    `noise` is the standard error of `coverage`. `by_size` has the coverage of each quarter, from the smallest.
    """

    bias: float
    against_direct: float
    against_plain: float
    coverage: float
    noise: float
    few_blocks: float
    poorest: float
    no_sample: float
    by_size: list[float]


def score(rows: pd.DataFrame) -> Scores:
    held, sampled = 100.0 * rows.truth.between(rows.lower, rows.upper), rows.blocks.notna()
    seen = rows[sampled]
    misses = seen[["estimate", "direct", "plain"]].sub(seen.truth, axis=0).div(seen.scale, axis=0)
    error = np.sqrt((misses**2).mean())
    return Scores(
        # Direct estimates are unbiased, and measuring from them takes out most of the surveys' luck.
        bias=100 * (seen.estimate - seen.direct).sum() / seen.truth.sum(),
        against_direct=error["estimate"] / error["direct"],
        against_plain=error["estimate"] / error["plain"],
        coverage=held[sampled].mean(),
        noise=held[sampled].groupby(seen.survey).mean().sem(),
        few_blocks=held[rows.blocks <= 2].mean(),
        poorest=held[rows.poorest].mean(),
        no_sample=held[~sampled].mean(),
        by_size=held.groupby(rows.quarter).mean().tolist(),
    )


def measure(province: Province, route: str, seeds: range) -> Scores:
    """A small place is seldom sampled, so its luck would be the same in every survey. Each then has a new province."""
    provinces = [
        replace(province, seed=1000 * province.seed + seed) if province.small_places else province for seed in seeds
    ]
    return score(pd.concat(map(one_survey, provinces, [route] * len(seeds), seeds), ignore_index=True))


def cells(scores: Scores) -> list[str]:
    parts = ("–" if np.isnan(value) else f"{value:.0f}" for value in scores[-4:-1])
    ratios = f"{scores.against_direct:.2f}", f"{scores.against_plain:.2f}"
    by_size = ", ".join(f"{value:.0f}" for value in scores.by_size)
    return [f"{scores.bias:+.1f}", *ratios, f"{scores.coverage:.1f} ± {scores.noise:.1f}", *parts, by_size]


def main() -> None:
    parser = parser_of_rows(__doc__)
    parser.add_argument("--seed", type=int, default=0, help="each seed gives other surveys")
    options = parser.parse_args()
    parts = []
    with workers() as pool:
        for title, (province, routes, surveys) in SECTIONS.items():
            chosen = [name for name in routes if is_chosen(f"{title} {name}", options.words)]
            seeds = range(1000 * options.seed, 1000 * options.seed + surveys)
            if found := list(pool.map(partial(measure, province, seeds=seeds), chosen)):
                table = markdown_table(HEADER, [[name, *cells(one)] for name, one in zip(chosen, found, strict=True)])
                parts.append(f"### {title}\n\n{surveys} surveys.\n\n{table}")
                print(parts[-1], end="\n\n", flush=True)
    if not parts:
        parser.error(f"no row matches; the sections are: {'; '.join(SECTIONS)}")
    if not options.words:
        command = " ".join(["python -m scripts.coverage.survey_study", *sys.argv[1:]])
        replace_results("surveys.md", "\n\n".join([f"From `{command}`.", *parts]))


if __name__ == "__main__":
    main()
