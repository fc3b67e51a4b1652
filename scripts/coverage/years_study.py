"""Levels and changes on repeated two-stage surveys, over several years of a known province.

A run of every row rewrites the table in docs/years.md. A run of chosen rows only prints them.
"""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

import saelib
from saelib import studies
from scripts.coverage.running import is_chosen, parser_of_rows, workers
from scripts.coverage.survey_worlds import Province, as_software_reports
from scripts.doc_tables import markdown_table, replace_results


@dataclass(frozen=True)
class Case:
    """Areas drift with the standard deviation `drift` on logs. Blocks and households change too, and prices rise.

    Each regency is moved afresh every year, by `regency_drift`.
    """

    province: Province
    years: tuple[int, ...] = (2020, 2021, 2022, 2023, 2024)
    drift: float = 0.08
    regency_drift: float = 0.0
    rho: float = 0.6
    response: str = "spending"
    plain_reml: bool = False

    @cached_property
    def by_year(self) -> dict[int, Province]:
        base, rng, found = self.province.census, np.random.default_rng([14, self.province.seed]), {}
        line, effect = base.spending.quantile(self.province.poor_share), rng.standard_t(8, self.province.areas) * 0.87
        for year in range(self.years[0], self.years[-1] + 1):
            own = rng.normal(0, 0.05, base.block.max() + 1)[base.block] + rng.normal(0, 0.1, len(base))
            own += np.random.default_rng([15, self.province.seed, year]).normal(0, self.regency_drift, 100)[
                base.regency
            ]
            real = base.spending * np.exp(self.drift * effect[base.area - 1] + own + 0.01 * (year - self.years[0]))
            found[year] = replace(self.province)
            vars(found[year])["census"] = base.assign(spending=real * 1.05 ** (year - 2020), poor=1 * (real < line))
            effect = self.rho * effect + np.sqrt(1 - self.rho**2) * 0.87 * rng.standard_t(8, len(effect))
        return {year: found[year] for year in self.years}


CASES = {
    "A rate of 12%, 5 years": Case(Province(block_size=100, seed=37), response="poor"),
    "A rate of 4%, 3 years": Case(
        Province(block_size=100, poor_share=0.04, seed=38), (2022, 2023, 2024), response="poor"
    ),
    "A rate of 12%, small blocks": Case(Province(seed=35), response="poor"),
    "Means, 5 years": Case(Province(seed=30)),
    "Means, 5 years, plain REML": Case(Province(seed=30), plain_reml=True),
    "Means, 2 years": Case(Province(seed=31), (2023, 2024)),
    "Means, uneven years": Case(Province(seed=32), (2018, 2019, 2022, 2024)),
    "Means, 36 areas": Case(Province(areas=36, seed=34)),
    "Means, much drift": Case(Province(seed=39), drift=0.15),
    "Means, little drift": Case(Province(seed=33), drift=0.03),
}
COLUMNS = {
    "Bias, %": "+.1f",
    "Error / one year": ".2f",
    **dict.fromkeys(["Levels", "No sample", "Next year", "First to last", "Net change"], ".1f"),
    "Chance, ±": ".1f",
    "Width / direct": ".2f",
}
SURVEYS = 100


def as_a_rerun(case: Case, seed: int) -> tuple[saelib.PanelModel, saelib.Model]:
    """The fit of the chapter years on a table as survey software reports it, and of the latest year alone."""
    tables = []
    for year, province in case.by_year.items():
        table = case.province.table[["regency", *case.province.covariates]].assign(year=year)
        table = table.join(as_software_reports(province.survey(100 * seed + year), case.response))
        tables.append(table.assign(size=province.census.groupby("area").size()))
    keys = {"response": "direct", "variance": "variance", "blocks": "blocks", "auxiliary": case.province.covariates}
    if is_rate := case.response == "poor":
        keys |= {"sample_size": "sampled", "area_size": "size"}
    result = studies.estimate(areas=pd.concat(tables), area="area", time="year", **keys)
    study = result.study
    model = saelib.formula("direct", study.candidates)
    data = study.area_table()
    latest = {"data": data[data.year == case.years[-1]], "nonsampled": "cluster-effect"}
    latest |= {"shrink": True, "clusters": study.regency_column}
    if is_rate:
        return result.model, saelib.rate_model(model, **study.rate_columns, **latest)
    shared = study.columns() | {"transform": study.plan.transform}
    alone = saelib.fay_herriot(model, method="averaged", **shared, **latest)
    if case.plain_reml:
        return saelib.panel_fay_herriot(model, data, time="year", levels=True, **shared), alone
    return result.model, alone


def measure(case: Case, seeds: range) -> dict[str, float]:
    """Each survey is of a province with a new history, since coverage of a change is an average over histories."""
    warnings.simplefilter("ignore", saelib.SaeWarning)
    found: dict[str, list[pd.DataFrame]] = {}
    for seed in seeds:
        own = replace(case, province=replace(case.province, seed=1000 * case.province.seed + seed))
        truth = {year: one.table[case.response].rename(str) for year, one in own.by_year.items()}
        fit, alone = as_a_rerun(own, seed)
        first, (before, last) = case.years[0], case.years[-2:]
        by_survey = 1.96 * np.sqrt(fit.direct.variance[before] + fit.direct.variance[last])
        tables = {
            "Levels": fit.estimates.assign(truth=pd.concat(truth)),
            "latest": fit.in_year(last).estimates.assign(truth=truth[last], alone=alone.estimates.estimate),
            "Next year": fit.change(before, last).assign(truth=truth[last] - truth[before], by_survey=by_survey),
            "First to last": fit.change(first, last).assign(truth=truth[last] - truth[first]),
        }
        if fit.on_logs:
            growth = np.log(truth[last] / truth[first])
            net = 100 * np.expm1(growth - growth.mean())
            tables["Net change"] = fit.change(first, last, net=True).assign(truth=net)
        for name, table in tables.items():
            found.setdefault(name, []).append(table.assign(seed=seed))
    return scores_of({name: pd.concat(parts) for name, parts in found.items()})


def scores_of(rows: dict[str, pd.DataFrame]) -> dict[str, float]:
    levels, latest, step = rows["Levels"], rows.pop("latest"), rows["Next year"]
    parts = rows | {"Levels": levels[levels.sampled], "No sample": levels[~levels.sampled]}
    held = {name: 100 * part.truth.between(part.lower, part.upper) for name, part in parts.items()}
    by_province = [held[name].groupby(part.seed.to_numpy()).mean() for name, part in parts.items()]
    errors = latest[["estimate", "alone"]].sub(latest.truth, axis=0).pow(2).mean()
    return {
        "Bias, %": 100 * (levels.estimate.sum() / levels.truth.sum() - 1),
        "Error / one year": float(np.sqrt(errors.estimate / errors.alone)),
        **{name: one.mean() for name, one in held.items()},
        "Chance, ±": max(1.96 * coverage.sem() for coverage in by_province),
        "Width / direct": ((step.upper - step.lower) / 2 / step.by_survey).median(),
    }


def main() -> None:
    parser = parser_of_rows(__doc__)
    parser.add_argument("--surveys", type=int, default=SURVEYS)
    asked = parser.parse_args()
    names, lines = [name for name in CASES if is_chosen(name, asked.words)], []
    with workers() as pool:
        scores = pool.map(measure, [CASES[name] for name in names], [range(asked.surveys)] * len(names))
        for name, own in zip(names, scores, strict=True):
            lines.append([name, *(format(own[key], style) if key in own else "–" for key, style in COLUMNS.items())])
    print(table := markdown_table(["Case", *COLUMNS], lines))
    if not asked.words:
        replace_results("years.md", f"With {asked.surveys} surveys a row.\n\n{table}")


if __name__ == "__main__":
    main()
