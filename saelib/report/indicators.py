"""What a report publishes of each indicator: its rows with their verdicts, its poorest areas, and its regencies."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, special

from saelib.messages.languages import translatable
from saelib.models.core.intervals import Z_95
from saelib.models.core.shared_errors import Loadings, drawn_errors
from saelib.models.results import estimates_table, of_response
from saelib.places.region import Region, area_names, details_of, language_of, with_details, worse_end
from saelib.places.verdicts import verdicts
from saelib.studies.data.columns import BLANK
from saelib.studies.estimates import Estimates
from saelib.studies.regencies import Aggregation
from saelib.studies.study import Study
from saelib.studies.survey.totals import scaled
from saelib.tables.codes import group_rows

_DRAWS = 2000
_DRAWS_AT_ONCE = 100
_MOST_LISTED = 10
_OF_PEOPLE = translatable("poverty rate")
_OF_HOUSEHOLDS = translatable("poverty rate of households")
OWN = translatable("Direct")
POOLED = translatable("Direct, pooled")


class PublishedIndicator(NamedTuple):
    """`rows` are the estimates with ``label``, ``regency``, their verdicts, and the ``chance`` of being in the fifth
    at the indicator's worse end. `surveyed` is `direct_tables`.

    `regencies` are indexed by name, and `whole` has one row. A rate's tables have a ``count`` where that is known.
    """

    region: Region
    rows: pd.DataFrame
    surveyed: dict[str, pd.DataFrame]
    regencies: pd.DataFrame | None
    whole: pd.DataFrame
    counted: str  # what a rate's count is of, as a sentence
    from_households: bool  # a model of households makes no use of the direct estimates' errors
    follows_the_mean: bool = False  # a poverty rate with no official figure, where the mean has one

    @property
    def published(self) -> pd.DataFrame:
        return self.rows[self.rows.publish]

    @property
    def listed(self) -> pd.DataFrame:
        """The areas most surely in that fifth: the priority areas, if there are any."""
        lowest_first = worse_end(self.region) == "lowest"
        ordered = self.published.sort_values(["chance", "estimate"], ascending=[False, lowest_first])
        return ordered.head(min(_MOST_LISTED, int(self.whole.likely.iloc[0]) or fifth_of(len(self.rows))))

    def grouped(self) -> list[tuple[str, pd.DataFrame]]:
        """The rows of each regency, or else all of them under no name."""
        if self.regencies is None:
            return [("", self.rows)]
        parts = dict(list(self.rows.groupby("regency", sort=False)))
        return [(name, parts[name]) for name in self.regencies.index]


def fifth_of(areas: int) -> int:
    return max(1, round(areas / 5))


def direct_tables(study: Study, response: str) -> dict[str, pd.DataFrame]:
    """The direct estimates with the survey's own RSEs if it gives any, and with pooled ones if those differ."""
    pooled = of_response(study.direct.estimates, response)
    rse = study.survey.own_rse[response].to_numpy()
    has_own = ~np.isnan(rse)
    if not has_own.any():
        return {POOLED: pooled}
    if np.allclose(rse[has_own], pooled.rse[has_own], rtol=1e-3):
        return {OWN: pooled}
    error = rse * pooled.estimate.abs().to_numpy() / 100
    estimate = pooled.estimate.to_numpy()
    interval = estimate - Z_95 * error, estimate + Z_95 * error
    return {OWN: estimates_table(pooled.index, estimate, error**2, interval, pooled.sampled.to_numpy()), POOLED: pooled}


@lru_cache(maxsize=1)  # the pages, the workbook and the terminal all ask
def indicators_of(result: Estimates) -> list[PublishedIndicator]:
    """Each response, and then any poverty rate that came with it."""
    study = result.study
    people = result.people_counted
    found = []
    for name, region in result.regions.items():
        aggregation = result.aggregations[name]
        if region.indicator == _OF_PEOPLE and study.households is not None and not study.settings.members:
            region = replace(region, indicator=_OF_HOUSEHOLDS)
        if study.places.sizes is not None and study.settings.per:
            found.append(_indicator(result.published_region(name), aggregation, times=study.places.sizes))
        found.append(_indicator(region, aggregation, people=people if region.whole else None))
    if "headcount" in result.aggregations:
        words = _OF_PEOPLE if study.settings.members else _OF_HOUSEHOLDS
        region = result.regions[study.response]
        region = with_details(region, limits=(0, 100), worse_end="highest", marks_poverty=True)
        region = replace(region, indicator=words, unit="%", decimals=1, whole=100)
        asked = study.settings.benchmark
        headcount = _indicator(region, result.aggregations["headcount"], times=100, people=people)
        found.append(headcount._replace(surveyed={}, follows_the_mean=bool(asked and asked.headcount is None)))
    return found


def _indicator(
    region: Region, aggregation: Aggregation, *, times: pd.Series | float = 1, people: pd.Series | None = None
) -> PublishedIndicator:
    """What is shown is `times` what was modelled: a number, or each area's base. A rate is a share of `people`."""
    study = aggregation.study

    def as_shown(table: pd.DataFrame, groups: pd.Series | pd.Index) -> pd.DataFrame:
        table = scaled(table, times.groupby(groups).sum() if isinstance(times, pd.Series) else times)
        if people is None:
            return table
        return table.assign(count=table.estimate / region.whole * people.groupby(groups).sum())

    codes = aggregation.direct.index
    table = as_shown(aggregation.areas, codes)
    rows = table.assign(**verdicts(region, table), label=area_names(region, codes))
    curved = study.plan.transform is not None
    rows["chance"] = chances(
        table, details_of(region).limits, worse_end(region), curved=curved, shared=aggregation.loadings
    )
    whole = as_shown(aggregation.whole, aggregation.whole.index.repeat(len(codes)))
    surveyed = direct_tables(study, aggregation.response)
    counted = "" if people is None else _what_is_counted(study)
    from_households = study.population is not None
    if study.regency is None or aggregation.regencies is None:
        return PublishedIndicator(
            region, rows, surveyed, None, _with_tallies(whole, rows, None), counted, from_households
        )

    names = regency_names(study)
    rows["regency"] = study.regency.map(names).to_numpy()
    regencies = as_shown(aggregation.regencies, study.regency).assign(code=_regency_codes(study.regency))
    in_code_order = regencies.iloc[np.argsort(group_rows(regencies.code)[0], kind="stable")]
    regencies = _with_tallies(in_code_order.rename(index=names), rows, rows.regency)
    return PublishedIndicator(
        region, rows, surveyed, regencies, _with_tallies(whole, rows, None), counted, from_households
    )


def _what_is_counted(study: Study) -> str:
    _ = study.language
    settings = study.settings
    if settings.members:
        return _("The number counts people, and has the same RSE as the rate.")
    if study.population is not None:
        return _("The number counts the census's households, and has the same RSE as the rate.")
    return _(
        "The number is the rate times {column}, so it counts what that column does. It has the same RSE.",
        column=settings.area_size,
    )


def regency_names(study: Study) -> dict[str, str]:
    """By code. A regency with no other name is called by that."""
    assert study.regency is not None
    names = study.places.regency_labels | {BLANK: study.language.label(BLANK)}
    return {code: names.get(code, code) for code in study.regency.unique()}


def _regency_codes(regency: pd.Series) -> pd.Series:
    """A regency that is known by name has the first four digits of its areas' official codes, if they agree."""
    codes = regency.index.to_series().astype(str)
    prefixes = codes.str[:4].where(codes.str.fullmatch(r"[1-9]\d{5,9}")).groupby(regency)
    found = prefixes.first()
    is_official = found.notna().all() and found.is_unique and prefixes.nunique().max() == 1
    return found if is_official and not regency.str.fullmatch(r"[\d.]+").all() else found.index.to_series()


def _with_tallies(larger: pd.DataFrame, rows: pd.DataFrame, groups: pd.Series | None) -> pd.DataFrame:
    """How many areas are ``likely`` to be in the fifth, and how many are ``withheld``."""
    by = larger.index.repeat(len(rows)) if groups is None else groups
    likely = (rows.chance > 0.5) & rows.publish
    return larger.assign(likely=likely.groupby(by).sum(), withheld=(~rows.publish).groupby(by).sum())


def chances(
    table: pd.DataFrame, limits: tuple[float, float], end: str, *, curved: bool, shared: Loadings | None = None
) -> np.ndarray:
    """Each area's chance of being in the lowest or highest fifth, if the true values fall as their intervals say."""
    bounds = table[["lower", "upper"]].to_numpy()
    if curved and limits[0] == 0:
        inside = np.maximum(bounds, 1e-4 * table.estimate.abs().median())
        bounds = np.log(inside) if np.isinf(limits[1]) else special.logit(np.minimum(inside / limits[1], 1 - 1e-6))
    middle = bounds.mean(axis=1) * (1 if end == "lowest" else -1)
    spread = (bounds[:, 1] - bounds[:, 0]) / (2 * Z_95)
    loadings = sparse.csr_array((len(table), 0)) if shared is None else shared
    rng = np.random.default_rng(0)
    last = fifth_of(len(table)) - 1
    hits = np.zeros(len(table))
    for _ in range(_DRAWS // _DRAWS_AT_ONCE):
        draws = middle + spread * drawn_errors(loadings, _DRAWS_AT_ONCE, rng)
        hits += (draws <= np.partition(draws, last, axis=1)[:, [last]]).sum(axis=0)
    return hits / _DRAWS


def larger_areas(one: PublishedIndicator) -> pd.DataFrame:
    """Each regency and then the whole region, with a ``name`` and a ``code``. Empty if there is nothing to say."""
    _ = language_of(one.region)
    whole = one.whole.assign(name=_("Whole region"), code="")
    if one.regencies is None or len(one.regencies) < 2:
        return whole.dropna(subset="estimate")
    regencies = one.regencies.assign(name=one.regencies.index)
    return pd.concat([regencies.assign(code=regencies.code.where(regencies.code != regencies.name, "")), whole])
