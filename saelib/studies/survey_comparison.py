"""Each published indicator beside the survey's own figure, for the whole region and each regency, before any benchmark.

Both figures are of the sampled areas, with the same weights. So they differ only by what the model did to them.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from saelib.models.core.indicators import POVERTY_POWERS
from saelib.models.core.intervals import Z_95
from saelib.models.ebp import UnitModel
from saelib.models.results import of_response, unadjusted
from saelib.models.variances.effective_sizes import USUAL_DESIGN_EFFECT
from saelib.studies.estimates import Estimates
from saelib.studies.regencies import survey_sizes
from saelib.studies.study import Study
from saelib.studies.survey.households import PEOPLE_WEIGHT
from saelib.tables.checks import Floats, Integers
from saelib.tables.codes import crossed, group_rows, positions, reindex_by_code
from saelib.tables.column_names import variance_column

WHOLE = ""  # the place that is the whole region
_FEWEST_BLOCKS = 10  # for a variance that can be compared by


def survey_comparison(result: Estimates) -> pd.DataFrame:
    """By indicator and place: ``model``, ``direct``, their difference's ``std_error``, and a typical ``area_error``."""
    study = result.study
    codes = pd.Index(study.table[study.area])
    places = [
        pd.Series(WHOLE, codes),
        *([] if study.regency is None or study.regency.nunique() < 2 else [study.regency]),
    ]
    samples = [_samples(study, place) for place in places] if study.population is not None else []
    tables = {}
    for name in [*result.regions, *result.extras]:
        fit = unadjusted(result.extras.get(name, result.final))
        areas = reindex_by_code(of_response(fit.estimates, name), codes)
        if isinstance(fit, UnitModel):
            rows = {
                code: _beside_households(result, name, fit, areas, code, one)
                for own in samples
                for code, one in own.items()
            }
            table = pd.DataFrame(rows.values(), list(rows), ["model", "direct", "std_error"])
        elif name in result.regions:
            table = pd.concat([_beside_areas(study, name, areas, place) for place in places])
        else:
            continue
        tables[name] = table.dropna().assign(area_error=np.sqrt(areas.mse.median()))
    return pd.concat(tables, names=["indicator", "place"])


def _beside_areas(study: Study, response: str, areas: pd.DataFrame, place: pd.Series) -> pd.DataFrame:
    """Weighted means of the direct and the model estimates. Areas count alike if nothing gives their sizes."""
    direct = study.table[response].set_axis(areas.index)
    variance = study.table[variance_column(response)].set_axis(areas.index)
    weight = pd.Series(survey_sizes(study, response), areas.index).fillna(1).where(direct.notna(), 0)
    share = weight / weight.groupby(place).transform("sum").replace(0, np.nan)
    terms = pd.DataFrame({"model": share * areas.estimate, "direct": share * direct, "std_error": share**2 * variance})
    table = terms.groupby(place).sum(min_count=1)
    return table.assign(std_error=np.sqrt(table.std_error))


class _Sample(NamedTuple):
    """One place's households in order of y, with each one's `share` of the place, its block and its poverty line.

    `sizes` has those of the place's areas, and zero for any other. `sampled_sizes` has zero for one with no sample too.
    """

    y: Floats
    share: Floats
    block: Integers
    area_of_block: Integers
    line: Floats
    sizes: Floats
    sampled_sizes: Floats


def _samples(study: Study, place: pd.Series) -> dict[str, _Sample]:
    """The weights are scaled to each area's size in the census."""
    assert study.households is not None and study.places.sizes is not None
    sizes = study.places.sizes.to_numpy(dtype=float)
    households = study.households.dropna(subset=study.response).sort_values(study.response)
    area = positions(households[study.area], place.index)
    households = households[area >= 0]
    area = area[area >= 0]
    weight = np.ones(len(area)) * np.asarray(households.get(PEOPLE_WEIGHT, households.get(study.settings.weight, 1.0)))
    totals = np.bincount(area, weight, len(sizes))
    weight = weight * sizes[area] / totals[area]
    block = crossed(area, group_rows(households[study.block])[0])[0] if _has_blocks(study) else np.arange(len(area))
    if isinstance(study.poverty_line, str):
        line = households[study.poverty_line].to_numpy(dtype=float)
    else:
        line = (np.ones(len(sizes)) * np.asarray(study.poverty_line, dtype=float))[area]
    y = households[study.response].to_numpy(dtype=float)
    samples = {}
    for code in np.unique(place.to_numpy()[area]):
        inside = (place == code).to_numpy()
        own = inside[area]
        share = weight[own] / weight[own].sum()
        first, number = np.unique(block[own], return_index=True, return_inverse=True)[1:]
        samples[code] = _Sample(
            y[own], share, number, area[own][first], line[own], inside * sizes, inside * sizes * (totals > 0)
        )
    return samples


def _has_blocks(study: Study) -> bool:
    return bool(study.block and not study.settings.design_effect)


def _beside_households(
    result: Estimates, name: str, fit: UnitModel, areas: pd.DataFrame, place: str, sample: _Sample
) -> tuple[float, float, float]:
    """A median or a Gini index is no mean of its areas' own. So the model's figure for all the areas is moved by what
    leaving out the unsampled ones does to that mean.
    """
    study = result.study
    estimates = areas.estimate.to_numpy()
    model = float(np.average(estimates, weights=sample.sampled_sizes))
    regencies = None if place == WHOLE else fit.regencies
    mse = 0.0 if regencies is None else regencies.mse[place]
    if name in result.of_region:
        of_all = (
            result.of_region[name] if place == WHOLE else np.nan if regencies is None else regencies.estimate[place]
        )
        model += of_all - np.average(estimates, weights=sample.sizes)
    direct, variance = _direct(name, sample)
    design_effect = 1 if _has_blocks(study) else study.settings.design_effect or USUAL_DESIGN_EFFECT
    return model, direct, float(np.sqrt(design_effect * variance + mse))


def _direct(name: str, sample: _Sample) -> tuple[float, float]:
    """An indicator and its variance, by linearisation between census blocks."""
    y = sample.y
    share = sample.share
    below = np.cumsum(share)

    def variance(influence: Floats) -> float:
        """Blocks are compared within their area. An area's only block is compared with the whole place."""
        totals = np.bincount(sample.block, share * (influence - share @ influence))
        blocks = np.bincount(sample.area_of_block)[sample.area_of_block]
        centre = np.where(blocks > 1, np.bincount(sample.area_of_block, totals)[sample.area_of_block] / blocks, 0)
        squares = (totals - centre) ** 2 * blocks / np.maximum(blocks - 1, 1)
        return float(squares.sum()) if len(totals) >= _FEWEST_BLOCKS else np.nan

    if name == "gini":  # Kovačević and Binder (1997)
        mean = share @ y
        gini = 2 * (share * y) @ (below - share / 2) / mean - 1
        return float(gini), variance((2 * y * below + 2 * (mean - np.cumsum(share * y)) - (gini + 1) * y) / mean)
    if name == "median" or name.startswith("quantile_"):  # Woodruff (1952)
        level = 0.5 if name == "median" else float(name.removeprefix("quantile_")) / 100
        estimate = float(np.interp(level, below - share / 2, y))
        margin = Z_95 * np.sqrt(variance((y <= estimate).astype(float)))
        lower, upper = np.interp([level - margin, level + margin], below - share / 2, y)
        return estimate, ((upper - lower) / (2 * Z_95)) ** 2
    if name in POVERTY_POWERS:
        y = np.where(y < sample.line, np.maximum(1 - y / sample.line, 0) ** POVERTY_POWERS[name], 0)
    return float(share @ y), variance(y)
