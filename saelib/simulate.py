"""Make-believe areas and surveys whose truth is known, for classes and for testing methods.

Every table has a ``provenance`` column that says it is simulated. A report made from such a table says so too.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from saelib.messages.errors import SaeError
from saelib.messages.languages import Message
from saelib.tables.checks import Columns, Floats, require_choice, require_count

__all__ = ["SCENARIOS", "Covariate", "Province", "areas", "direct_estimates", "households", "province", "survey"]

_LABEL = "Simulated data"
_BLOCK = 10  # households that Susenas takes from a census block
SCENARIOS = ("model holds", "skew and outliers", "spatial pattern", "clusters matter", "clusters do not")
"""The scenarios of `province`."""


class Covariate(NamedTuple):
    """A gamma-distributed covariate with this ``mean`` and ``sd``, rounded to ``decimals`` and capped at ``most``.

    ``urban`` and ``size`` are its loadings on two hidden traits of an area, which make covariates correlate.
    Their squares may sum to 1 at most.
    """

    mean: float
    sd: float
    urban: float = 0.0
    size: float = 0.0
    decimals: int = 0
    most: float = np.inf


_COVARIATES = {"doctors": Covariate(6, 4, urban=0.7), "farm_share": Covariate(0.5, 0.18, -0.7, decimals=3, most=1)}
_COEFFICIENTS = {"Intercept": 1_100_000, "doctors": 30_000, "farm_share": -500_000}


def _generator(seed: int, purpose: int) -> np.random.Generator:
    """Each function has its own stream, so that one seed for all does not tie sampling errors to area effects."""
    require_count("seed", seed, 0)
    return np.random.default_rng([purpose, seed])


def areas(
    codes: int | Sequence[object] = 60,
    *,
    covariates: Mapping[str, Covariate] | None = None,
    coefficients: Mapping[str, float] | None = None,
    area_sd: float = 120_000,
    log: bool = False,
    seed: int = 0,
) -> pd.DataFrame:
    """Draw covariates and each area's ``truth``: the regression plus a normal area effect.

    Parameters
    ----------
    codes
        The area codes, or how many to invent.
    covariates, coefficients
        By default ``doctors`` and ``farm_share``, with 1,100,000 + 30,000 doctors − 500,000 farm_share.
        Coefficients are keyed by covariate, and by "Intercept".
    area_sd, log
        The standard deviation of the area effects; and whether it and the regression describe the log of the truth.
    """
    rng = _generator(seed, 1)
    names = [f"A{number + 1:03}" for number in range(codes)] if isinstance(codes, int) else list(codes)
    urban, size = rng.standard_normal((2, len(names)))
    columns = {}
    for name, spec in (_COVARIATES if covariates is None else covariates).items():
        if spec.urban**2 + spec.size**2 > 1 or min(spec.mean, spec.sd) <= 0:
            raise SaeError(
                "Covariate '{name}' needs a mean and sd above zero, and squared loadings of 1 at most.", name=name
            )
        own = np.sqrt(1 - spec.urban**2 - spec.size**2) * rng.standard_normal(len(names))
        rank = special.ndtr(spec.urban * urban + spec.size * size + own)
        values = special.gammaincinv((spec.mean / spec.sd) ** 2, rank) * spec.sd**2 / spec.mean
        columns[name] = np.minimum(values, spec.most).round(spec.decimals)
    truth = area_sd * rng.standard_normal(len(names))
    for name, coefficient in (_COEFFICIENTS if coefficients is None else coefficients).items():
        require_choice("A key of coefficients", name, ["Intercept", *columns])
        truth += coefficient * columns.get(name, 1)
    return pd.DataFrame({"area": names, **columns, "truth": np.exp(truth) if log else truth, "provenance": _LABEL})


def direct_estimates(areas: pd.DataFrame, *, std_error: ArrayLike, seed: int = 0) -> pd.DataFrame:
    """Add a ``direct`` estimate, normal about the truth, and its exact ``variance``.

    `std_error` is one number or one for each area. Where it is NaN, the area is not sampled.
    """
    truth = Columns.of_rows(areas).numbers("truth")
    sd = _one_each("std_error", std_error, len(areas))
    return areas.assign(direct=truth + sd * _generator(seed, 2).standard_normal(len(areas)), variance=sd**2)


def households(
    areas: pd.DataFrame,
    *,
    size: ArrayLike = 30,
    cv: ArrayLike = 0.55,
    population: ArrayLike = 6000,
    seed: int = 0,
    block_sd: float = 0.0,
    tail: float = 0.0,
) -> pd.DataFrame:
    """Draw a weighted sample of log-normal ``expenditure`` whose mean in each area is the area's truth.

    Weights differ between blocks (``psu``) of ten households. By default households are independent.

    Parameters
    ----------
    size, cv, population
        Each is one number or one for each area: the households sampled (0 for none), their coefficient of
        variation, and the households that the weights add up to.
    block_sd, tail
        Further variation of the logs, beyond `cv`: the standard deviation of an effect that a block's households
        share, and the mean (below 1) of an exponential term that makes a few households very rich.
    """
    if not (block_sd >= 0 and 0 <= tail < 1):
        raise SaeError("block_sd must be zero or more, and tail at least 0 and below 1.")
    rng = _generator(seed, 3)
    truth = Columns.of_rows(areas).positive("truth", Message("Log-normal expenditure"))
    area = np.repeat(np.arange(len(areas)), _one_each("size", size, len(areas)).astype(int))
    psu = np.cumsum((np.arange(len(area)) - np.searchsorted(area, area)) % _BLOCK == 0)
    weight = rng.lognormal(0, 0.25, len(area) + 1)[psu]
    weight *= _one_each("population", population, len(areas))[area] / np.bincount(area, weight)[area]
    spread = np.log1p(_one_each("cv", cv, len(areas)) ** 2)[area]
    expenditure = truth[area] * rng.lognormal(-spread / 2, np.sqrt(spread))
    expenditure *= rng.lognormal(-(block_sd**2) / 2, block_sd, len(area) + 1)[psu]
    expenditure *= (1 - tail) * np.exp(rng.exponential(tail, len(area)))
    columns = {"area": areas["area"].to_numpy()[area], "psu": psu, "weight": weight.round(1)}
    return pd.DataFrame({**columns, "expenditure": expenditure.round(), "provenance": _LABEL})


def _one_each(name: str, values: ArrayLike, areas: int) -> Floats:
    array = np.asarray(values, dtype=float)
    if array.shape not in [(), (areas,)] or (array < 0).any():
        raise SaeError(
            "{name} must be one number or one for each of the {areas} areas, and not negative.", name=name, areas=areas
        )
    return np.broadcast_to(array, areas)


class Province(NamedTuple):
    """A whole population: its ``areas`` with their ``truth``, its ``census`` of households, and ``neighbours``."""

    areas: pd.DataFrame
    census: pd.DataFrame
    neighbours: pd.DataFrame


def province(scenario: str = "model holds", *, side: int = 8, blocks: int = 40, seed: int = 0) -> Province:
    """Draw every household of a square province of `side` × `side` areas, each of `blocks` census blocks.

    Log expenditure is 13.7 + 0.06·(schooling − 8) + 0.5·(paved − 0.5), plus effects of the area (sd 0.15), the
    block (0.1) and the household (0.4). The scenarios change one thing each:

    - "skew and outliers": the household sd is 0.6, and 2% of households spend six times as much.
    - "spatial pattern": area effects are autoregressive with ρ = 0.9.
    - "clusters matter": three quarters of the area variance is shared by the ``regency``, a random group of areas.
    - "clusters do not": regencies share nothing, and the area sd is 0.25, which makes their means noisier.
    """
    require_choice("scenario", scenario, SCENARIOS)
    require_count("side", side, 3)
    require_count("blocks", blocks, 2)
    rng = _generator(seed, 4)
    m = side**2
    codes = np.array([f"A{number + 1:03}" for number in range(m)])
    row, column = np.divmod(np.arange(m), side)
    touches = np.abs(row[:, None] - row) + np.abs(column[:, None] - column) == 1
    regency = rng.permutation(m) % side
    urban = rng.standard_normal(m)
    effect = rng.standard_normal(m)
    shared = rng.standard_normal(side)
    if scenario == "spatial pattern":
        effect = np.linalg.solve(np.eye(m) - 0.9 * touches / touches.sum(axis=1, keepdims=True), effect)
    elif scenario == "clusters matter":
        effect = effect / 2 + np.sqrt(0.75) * ((shared - shared.mean()) / shared.std())[regency]
    effect = (effect - effect.mean()) / effect.std() * (0.25 if scenario == "clusters do not" else 0.15)

    block = np.repeat(np.arange(m * blocks), 3 * _BLOCK)
    area = block // blocks
    paved = special.expit(0.7 * urban + rng.normal(0, 0.7, m)).round(2)[area]
    schooling = np.clip(rng.normal(8 + 1.2 * urban[area], 3), 0, 16).round()
    noise = rng.standard_normal(len(block))
    outlier = np.log(6) * (rng.random(len(block)) < 0.02)
    own = 0.6 * noise + outlier if scenario == "skew and outliers" else 0.4 * noise
    log_y = 13.7 + 0.06 * (schooling - 8) + 0.5 * (paved - 0.5) + effect[area] + rng.normal(0, 0.1, m * blocks)[block]
    columns = {"schooling": schooling, "paved": paved, "expenditure": np.exp(log_y + own).round()}
    census = pd.DataFrame({"area": codes[area], "psu": block, **columns, "provenance": _LABEL})
    means = pd.DataFrame(columns).groupby(area).mean().rename(columns={"expenditure": "truth"})
    table = means.assign(area=codes, regency=regency + 1, row=row, column=column, provenance=_LABEL)
    return Province(table, census, pd.DataFrame(codes[np.argwhere(np.triu(touches))], columns=["area", "neighbour"]))


def survey(province: Province, *, blocks: int = 3, nonsampled: int = 8, seed: int = 0) -> pd.DataFrame:
    """Sample a `province` as Susenas would: `blocks` census blocks an area, then ten households in each.

    `nonsampled` areas, chosen at random, get no sample. The result has each household's ``weight``.
    """
    rng = _generator(seed, 5)
    m = len(province.areas)
    available = len(province.census) // (3 * _BLOCK * m)
    if not 1 <= blocks <= available or not 0 <= nonsampled < m:
        raise SaeError(
            "Take from 1 to {available} blocks an area, and leave fewer than {m} areas without a sample.",
            available=available,
            m=m,
        )
    visited = np.sort(rng.permutation(m)[nonsampled:])
    block = (visited[:, None] * available + rng.random((len(visited), available)).argsort(axis=1)[:, :blocks]).ravel()
    rows = block[:, None] * 3 * _BLOCK + rng.random((len(block), 3 * _BLOCK)).argsort(axis=1)[:, :_BLOCK]
    return province.census.iloc[np.sort(rows, axis=None)].assign(weight=3 * available / blocks)
