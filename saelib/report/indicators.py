"""What a report publishes of each indicator: its rows with their verdicts, its poorest areas, and its regencies."""

import re
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from saelib.messages.languages import translatable
from saelib.models.core.intervals import Z_95
from saelib.models.results import of_response
from saelib.places.region import Region, area_names, is_money, known, language_of
from saelib.places.verdicts import verdicts
from saelib.studies.estimates import Estimates
from saelib.studies.inputs.columns import BLANK
from saelib.studies.inputs.households import means_percent
from saelib.studies.inputs.totals import scaled
from saelib.studies.regencies import is_faulty, regencies_of, weighted_means
from saelib.studies.study import Study
from saelib.tables.codes import beside, code_keys

_DRAWS = 2000
_DRAWS_AT_ONCE = 100
_MOST_LISTED = 10
_SPENDING = r"expenditure|spending|income|consumption|pengeluaran|pendapatan|konsumsi"
_POVERTY = r"poverty|\bpoor\b|miskin|headcount"
_NOT_POVERTY = r"\b(?:non|not|above|tidak|bukan|atas)\b"


class PublishedIndicator(NamedTuple):
    """`rows` are the estimates with ``label``, ``regency``, their verdicts, and the ``chance`` of being in the fifth
    at the indicator's worse `end`. If that end is known to mean poverty, it `marks_poverty`. `direct` has the pooled
    ``rse``, and the survey's ``own_rse``."""

    region: Region
    rows: pd.DataFrame
    direct: pd.DataFrame | None
    end: str
    marks_poverty: bool
    regencies: pd.DataFrame | None

    @property
    def published(self) -> pd.DataFrame:
        return self.rows[self.rows.publish]

    @property
    def listed(self) -> pd.DataFrame:
        """The areas most surely in that fifth."""
        ordered = self.published.sort_values(["chance", "estimate"], ascending=[False, self.end == "lowest"])
        return ordered.head(min(_MOST_LISTED, fifth_of(len(self.rows))))

    def grouped(self) -> list[tuple[str, pd.DataFrame]]:
        """The rows of each regency, or else all of them under no name."""
        if "regency" not in self.rows:
            return [("", self.rows)]
        parts = dict(list(self.rows.groupby("regency", sort=False)))
        return [(name, parts[name]) for name in (parts if self.regencies is None else self.regencies.index)]


def fifth_of(areas: int) -> int:
    return max(1, round(areas / 5))


@lru_cache(maxsize=1)  # the pages, the workbook and the terminal all ask
def indicators_of(result: Estimates) -> list[PublishedIndicator]:
    """Each response, and then any poverty rate that came with it."""
    study = result.study
    found = []
    for name, region in result.regions.items():
        direct = of_response(study.direct.estimates, name).assign(own_rse=study.own_rse[name])
        table = beside(of_response(result.final.estimates, name), direct.index)
        if study.sizes is not None and study.settings.per:
            of_totals = result.published_region(name), scaled(table, study.sizes), scaled(direct, study.sizes)
            found.append(_totals(study, *of_totals))
        found.append(_indicator(study, region, table, direct, _worse_end(study, name), regencies_of(result.final)))
    if poor := result.extras.get("headcount"):
        words = translatable("poverty rate") if study.settings.members else translatable("poverty rate of households")
        region = result.regions[study.response]
        facts = replace(known(region), limits=(0, 100))
        region = replace(region, indicator=words, unit="%", decimals=1, whole=100, _known=facts)
        table = _in_percent(beside(poor.estimates, found[0].rows.index))
        larger = regencies_of(poor)
        found.append(
            _indicator(study, region, table, None, ("highest", True), None if larger is None else _in_percent(larger))
        )
    return found


def _totals(study: Study, region: Region, table: pd.DataFrame, direct: pd.DataFrame) -> PublishedIndicator:
    """A large total is no sign of poverty, since the area may only be large. And a mean of totals would say nothing."""
    end = study.settings.priority or "highest"
    return _indicator(study, region, table, direct, (end, False), None)._replace(regencies=None)


def _in_percent(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(**{name: 100 * table[name] for name in ("estimate", "lower", "upper")}, mse=1e4 * table.mse)


def _indicator(
    study: Study,
    region: Region,
    table: pd.DataFrame,
    direct: pd.DataFrame | None,
    worse: tuple[str, bool],
    from_the_fit: pd.DataFrame | None,
) -> PublishedIndicator:
    rows = table.assign(**verdicts(region, table), label=area_names(region, table.index))
    regencies = None
    rows["chance"] = chances(table, known(region).limits, worse[0], curved=study.plan.transform is not None)
    if study.regency is not None:
        labels = study.regency_labels | {BLANK: language_of(region).label(BLANK)}
        rows["regency"] = beside(study.regency, table.index).replace(labels)
        regencies = _by_regency(region, rows, study.sizes)
        if from_the_fit is not None:
            limits = beside(from_the_fit[["lower", "upper"]].rename(index=labels), regencies.index)
            regencies = regencies.join(limits.where(regencies["mean"].notna(), axis=0))
    return PublishedIndicator(region, rows, direct, *worse, regencies)


def _worse_end(study: Study, response: str) -> tuple[str, bool]:
    """Only words can tell spending from schooling, so in doubt an area is the lowest and not the poorest."""
    region = study.regions[response]
    settings = study.settings
    words = f"{region.indicator} {response}".casefold()
    is_rate = region.whole or means_percent(region.unit)
    poorest = None
    if region.whole and settings.poverty_line is not None:
        poorest = "highest"
    elif re.search(_POVERTY, words):
        poorest = None if is_money(region.unit) or re.search(_NOT_POVERTY, words) else "highest"
    elif not is_rate and re.search(_SPENDING, words) and region.decimals == 0:
        poorest = "lowest"
    end = settings.priority or poorest or ("highest" if is_rate else "lowest")
    return end, end == poorest


def chances(table: pd.DataFrame, limits: tuple[float, float], end: str, *, curved: bool) -> np.ndarray:
    """Each area's chance of being in the lowest or highest fifth, if the true values fall as their intervals say.

    They are drawn independently: an error that all areas share does not change their order.
    """
    bounds = table[["lower", "upper"]].to_numpy()
    if curved and limits[0] == 0:
        inside = np.maximum(bounds, 1e-4 * table.estimate.abs().median())
        bounds = np.log(inside) if np.isinf(limits[1]) else special.logit(np.minimum(inside / limits[1], 1 - 1e-6))
    middle = bounds.mean(axis=1) * (1 if end == "lowest" else -1)
    spread = (bounds[:, 1] - bounds[:, 0]) / (2 * Z_95)
    rng = np.random.default_rng(0)
    last = fifth_of(len(table)) - 1
    hits = np.zeros(len(table))
    for _ in range(_DRAWS // _DRAWS_AT_ONCE):
        draws = middle + spread * rng.standard_normal((_DRAWS_AT_ONCE, len(table)))
        hits += (draws <= np.partition(draws, last, axis=1)[:, [last]]).sum(axis=0)
    return hits / _DRAWS


def _by_regency(region: Region, rows: pd.DataFrame, sizes: pd.Series | None) -> pd.DataFrame:
    """In the order of their areas' codes."""
    rows = rows.assign(likely=(rows.chance > 0.5) & rows.publish, faulty=is_faulty(region, rows))
    groups = rows.iloc[np.argsort(code_keys(rows.index), kind="stable")].groupby("regency", sort=False)
    table = groups.estimate.agg(areas="size", lowest="min", highest="max")
    table = table.assign(likely=groups.likely.sum(), withheld=table.areas - groups.publish.sum())
    if sizes is None:
        return table.assign(median=groups.estimate.median().mask(groups.faulty.any()))
    means = weighted_means(region, rows, rows.regency, sizes)
    return table.assign(mean=means.estimate, most_rse=means.rse)
