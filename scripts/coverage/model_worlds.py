"""Populations whose truth is known, at the sizes of the case studies, for the coverage study and the benchmark.

A world fixes its covariates, sampling variances and sample sizes once. Calling it with a random generator then
draws new area effects and a new survey. The areas with no sample come last.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray

Floats = NDArray[np.floating]
POVERTY_LINE = 550_000


class Survey(NamedTuple):
    """The data, the true value of everything to be estimated, and the other arguments that an estimator needs."""

    data: pd.DataFrame
    truth: Floats
    arguments: dict[str, Any]

    @property
    def seed(self) -> int:
        """A seed of this survey's own, for an estimator that draws random numbers."""
        return zlib.crc32(self.truth.tobytes())


World = Callable[[Generator], Survey]


def codes(count: int) -> pd.Index:
    """Text codes shaped like those of BPS, in sorted order."""
    return pd.Index([str(3301010 + 10 * number) for number in range(count)])


def covariates(rows: int, count: int, rng: Generator) -> pd.DataFrame:
    return pd.DataFrame(rng.standard_normal((rows, count)), columns=[f"x{number + 1}" for number in range(count)])


def terms(count: int) -> str:
    return " + ".join(f"x{number + 1}" for number in range(count))


@dataclass(frozen=True)
class Areas:
    """The Fay-Herriot model. Sampling variances are spread evenly in their logarithm over the range `psi`."""

    sampled: int
    nonsampled: int
    covariates: int
    mean: float
    sigma2: float
    psi: tuple[float, float]
    log: bool = False
    clusters: int = 4
    cluster_variance: float = 0.0

    @cached_property
    def table(self) -> pd.DataFrame:
        rng, m = np.random.default_rng(0), self.sampled + self.nonsampled
        x = covariates(m, self.covariates, rng)
        return x.assign(
            area=codes(m),
            regression=self.mean + x.sum(axis=1) * np.sqrt(self.sigma2 / self.covariates),
            psi=np.append(rng.permutation(np.geomspace(*self.psi, self.sampled)), [np.nan] * self.nonsampled),
            cluster=np.arange(m) % self.clusters,
            regency=np.arange(m) % max(m // 13, 1),
            people=rng.integers(10_000, 60_000, m),
        )

    def effects(self, rng: Generator) -> Floats:
        shared = rng.normal(0, np.sqrt(self.cluster_variance), self.clusters)[self.table.cluster]
        return shared + rng.normal(0, np.sqrt(self.sigma2), len(self.table))

    @cached_property
    def arguments(self) -> dict[str, Any]:
        return {"formula": f"y ~ {terms(self.covariates)}", "variance": "v", "area": "area"}

    def __call__(self, rng: Generator) -> Survey:
        truth, psi = self.table.regression.to_numpy() + self.effects(rng), self.table.psi.to_numpy()
        y = truth + np.sqrt(psi) * rng.standard_normal(len(psi))
        if self.log:
            return Survey(self.table.assign(y=np.exp(y), v=psi * np.exp(2 * y)), np.exp(truth), self.arguments)
        return Survey(self.table.assign(y=y, v=psi), truth, self.arguments)


@dataclass(frozen=True)
class Lattice(Areas):
    """Areas on a grid `width` wide, whose effects are autoregressive. The non-sampled ones are scattered over it."""

    width: int = 6
    rho: float = 0.5

    @cached_property
    def touches(self) -> NDArray[np.bool_]:
        row, column = np.divmod(np.random.default_rng(0).permutation(len(self.table)), self.width)
        return np.abs(row[:, None] - row) + np.abs(column[:, None] - column) == 1

    @cached_property
    def spread(self) -> Floats:
        w = self.touches / self.touches.sum(axis=1, keepdims=True)
        return np.linalg.inv(np.eye(len(w)) - self.rho * w)

    def effects(self, rng: Generator) -> Floats:
        return self.spread @ super().effects(rng)

    @cached_property
    def arguments(self) -> dict[str, Any]:
        pairs = pd.DataFrame(self.table.area.to_numpy()[np.argwhere(np.triu(self.touches))])
        return {**super().arguments, "neighbours": pairs}


@dataclass(frozen=True)
class TwoResponses(Areas):
    """Two responses with their own covariates. Their sampling errors correlate at 0.5, their effects as given."""

    correlation: float = 0.0

    def __call__(self, rng: Generator) -> Survey:
        def correlated(pair: Floats, r: float) -> Floats:
            return np.array([pair[0], r * pair[0] + np.sqrt(1 - r**2) * pair[1]])

        table, half = self.table, self.covariates // 2
        x = table.iloc[:, : self.covariates]
        regression = self.mean + 0.05 * x.to_numpy()[:, : 2 * half].reshape(-1, 2, half).sum(axis=2).T
        truth = regression + correlated(np.array([self.effects(rng), self.effects(rng)]), self.correlation)
        psi = np.outer([1, 2], table.psi)
        y = truth + np.sqrt(psi) * correlated(rng.standard_normal(psi.shape), 0.5)
        arguments = {
            "formulas": [f"food ~ {' + '.join(x.columns[:half])}", f"nonfood ~ {' + '.join(x.columns[half:])}"],
            "variance": ["v1", "v2"],
            "covariance": {("food", "nonfood"): "v12"},
            "area": "area",
        }
        data = table.assign(food=y[0], nonfood=y[1], v1=psi[0], v2=psi[1], v12=0.5 * np.sqrt(psi[0] * psi[1]))
        return Survey(data, truth.ravel(), arguments)


@dataclass(frozen=True)
class Households:
    """Households in blocks of ten about the true means of `areas`, with a coefficient of variation of 0.55.

    Weights differ between blocks. `within_block` is the share of the variance that a block's households share.
    """

    areas: Areas
    skewed: bool
    blocks: tuple[int, int] = (1, 4)
    within_block: float = 0.0

    @cached_property
    def table(self) -> pd.DataFrame:
        sizes = np.resize(np.arange(self.blocks[0], self.blocks[1] + 1), self.areas.sampled)
        number = np.repeat(np.arange(self.areas.sampled), sizes)
        weight = np.random.default_rng(0).lognormal(5.5, 0.25, len(number))
        blocks = self.areas.table[["area", "regency"]].iloc[number]
        blocks = blocks.assign(number=number, psu=np.arange(len(number)), weight=weight)
        return blocks.iloc[np.repeat(np.arange(len(number)), 10)].reset_index(drop=True)

    def __call__(self, rng: Generator) -> Survey:
        truth, psu = self.areas(rng).truth, self.table.psu.to_numpy()
        shared, own = rng.standard_normal(psu[-1] + 1)[psu], rng.standard_normal(len(psu))
        z = np.sqrt(self.within_block) * shared + np.sqrt(1 - self.within_block) * own
        log_variance = np.log1p(0.55**2)
        relative = np.exp(np.sqrt(log_variance) * z - log_variance / 2) if self.skewed else 1 + 0.55 * z
        return Survey(self.table.assign(y=truth[self.table.number] * relative), truth, {"y": "y", "area": "area"})


@dataclass(frozen=True)
class Villages:
    """The nested-error model, with nine village covariates and a census that counts each village's households.

    The target is the `indicator` of the finite population: the sampled households' own values and a draw of the
    others' total. That total is over hundreds of households a village, so it is drawn from its normal limit.
    """

    indicator: str = "mean"
    log: bool = True
    sampled: int = 42
    nonsampled: int = 8
    households: int = 1126
    census: int = 651_000
    area_variance: float = 0.06
    unit_variance: float = 0.2

    @cached_property
    def population(self) -> pd.DataFrame:
        rng, m = np.random.default_rng(0), self.sampled + self.nonsampled
        number = np.repeat(np.arange(m), np.resize([8, 13, 10, 11], m))
        share = rng.lognormal(0, 0.4, len(number))
        count = rng.multinomial(self.census, share / share.sum())
        x = covariates(len(number), 9, rng) * 0.8 + covariates(m, 9, rng).to_numpy()[number] * 0.6
        return x.assign(regression=13.7 + 0.05 * x.sum(axis=1), area=codes(m)[number], number=number, count=count)

    @cached_property
    def sample(self) -> pd.DataFrame:
        """Blocks of ten households, each in a village of its own: one block in every area, the rest at random."""
        number = self.population.number.to_numpy()
        first = np.searchsorted(number, np.arange(self.sampled))
        others = np.random.default_rng(0).permutation(np.setdiff1d(np.flatnonzero(number < self.sampled), first))
        return self.population.iloc[np.repeat(np.append(first, others), 10)[: self.households]]

    def value(self, modelled: Floats) -> Floats:
        y = np.exp(modelled) if self.log else modelled
        shortfall = np.maximum(1 - y / POVERTY_LINE, 0)
        return {"mean": y, "headcount": np.sign(shortfall), "poverty_gap": shortfall}[self.indicator]

    @cached_property
    def moments(self) -> tuple[Floats, Floats, Floats]:
        """A household's mean and variance on a grid of village levels, by brute force and not by saelib's formulas."""
        levels, z = np.linspace(10.7, 16.7, 601), np.linspace(-7, 7, 4001)
        values, weight = self.value(levels[:, None] + np.sqrt(self.unit_variance) * z), np.exp(-(z**2) / 2)
        mean = np.average(values, axis=1, weights=weight)
        return levels, mean, np.average((values - mean[:, None]) ** 2, axis=1, weights=weight)

    def __call__(self, rng: Generator) -> Survey:
        villages, rows = self.population, self.sample.index
        number, count = villages.number.to_numpy(), villages["count"].to_numpy()
        level = villages.regression.to_numpy() + rng.normal(0, np.sqrt(self.area_variance), number[-1] + 1)[number]
        modelled = rng.normal(level[rows], np.sqrt(self.unit_variance))
        unseen = count - np.bincount(rows, minlength=len(count))
        mean, variance = (np.interp(level, self.moments[0], moment) for moment in self.moments[1:])
        total = rng.normal(unseen * mean, np.sqrt(unseen * variance))
        total += np.bincount(rows, self.value(modelled), len(count))
        arguments = {"formula": f"y ~ {terms(9)}", "area": "area", "population": villages, "count": "count"}
        sample = self.sample.assign(y=np.exp(modelled) if self.log else modelled).reset_index(drop=True)
        return Survey(sample, np.bincount(number, total) / np.bincount(number, count), arguments)


SOUTH_SULAWESI = Areas(24, 8, covariates=2, mean=1.1, sigma2=0.010, psi=(0.0008, 0.004))
BANYUWANGI = Areas(23, 8, covariates=5, mean=8.0, sigma2=1.7, psi=(0.2, 2.0))
JAMBI = Areas(139, 8, covariates=8, mean=13.8, sigma2=0.03, psi=(0.004, 0.03), log=True)
CENTRAL_JAVA = TwoResponses(573, 16, covariates=10, mean=5.0, sigma2=0.03, psi=(0.004, 0.03))
GARUT = Villages()
