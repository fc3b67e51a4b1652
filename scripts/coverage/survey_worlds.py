"""Provinces whose every household is known, and two-stage surveys of them, as a statistician would receive them.

No model in saelib is exactly true here: spending is more skewed than a log-normal, areas differ in how unequal they
are, and a block's households are alike in their covariates as well as in their spending.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

TAKE = 10


@dataclass(frozen=True)
class Province:
    """`blocks` is the mean number that a survey takes in an area. `idle` covariates say nothing of spending.

    Spending a head falls with household size to the power `crowding`. With `favouring`, the survey takes poor blocks
    and poor households more often, and its weights say so. A share `spend_nothing` of households report zero.
    So many `cities` spend twice what their covariates say. With `small_places`, areas hold from 2 to 100 blocks.
    """

    areas: int = 120
    blocks: float = 4
    tail: float = 0.3
    block_sd: float = 0.18
    regency_sd: float = 0.08
    uneven_weights: float = 0.15
    idle: int = 4
    blocks_in_an_area: int = 40
    block_size: int = 40
    poor_share: float = 0.12
    crowding: float = 0.0
    favouring: float = 0.0
    spend_nothing: float = 0.0
    cities: int = 0
    small_places: bool = False
    seed: int = 0

    @cached_property
    def census(self) -> pd.DataFrame:
        rng, m = np.random.default_rng([10, self.seed]), self.areas
        regency = np.arange(m) // 12
        town = rng.standard_normal(m)
        level = 0.12 * town + rng.normal(0, self.regency_sd, regency[-1] + 1)[regency] + 0.1 * rng.standard_t(8, m)
        level[: 12 * self.cities : 12] += np.log(2)
        counts = np.ceil(self.blocks_in_an_area * np.exp(0.3 * town + rng.normal(0, 0.35, m))).astype(int)
        if self.small_places:  # evenly on logs, and in the same order of size
            counts = np.geomspace(2, 100, m).round().astype(int)[counts.argsort(kind="stable").argsort()]
        block = np.repeat(np.arange(counts.sum()), rng.integers(-15, 16, counts.sum()) + self.block_size)
        area = np.repeat(np.arange(m), counts)[block]
        unequal = rng.lognormal(0, 0.15, m)[area]
        local = unequal * rng.normal(0, self.block_sd, counts.sum())[block]
        schooling = np.clip(rng.normal(8 + town[area] + 3 * local, 3), 0, 16).round()
        own = unequal * rng.normal(0, 0.3, len(block)) + rng.exponential(self.tail, len(block))
        spending = np.exp(13.5 + level[area] + local + 0.045 * (schooling - 8) + own)
        food = spending / (1 + (spending / 1e6) ** 0.5 * rng.lognormal(0, 0.3, len(block)))
        further = np.random.default_rng([13, self.seed])
        members = 1 + further.poisson(2.6, len(block))
        per_head = (members / 3.3) ** -self.crowding * (further.random(len(block)) >= self.spend_nothing)
        spending, food = spending * per_head, food * per_head
        columns = {
            "members": members,
            "area": area + 1,
            "regency": regency[area] + 1,
            "block": block,
            "schooling": schooling,
        }
        columns["shops"] = np.exp(1.1 * town + rng.normal(2, 0.7, m)).round()[area]
        columns["poor"] = 1 * (spending < np.quantile(spending, self.poor_share))
        return pd.DataFrame({**columns, "spending": spending, "food": food, "other": spending - food})

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each area, with its true means and its covariates."""
        means = self.census.drop(columns="block").groupby("area").mean()
        noise = np.random.default_rng([11, self.seed]).lognormal(0, 1.2, (self.areas, self.idle)).round(2)
        return means.join(pd.DataFrame(noise, means.index).add_prefix("idle")).astype({"regency": int})

    @property
    def covariates(self) -> list[str]:
        return ["schooling", "shops", *(f"idle{number}" for number in range(self.idle))]

    def survey(self, seed: int) -> pd.DataFrame:
        """Blocks at random, more of them in larger areas and none in some, then ten households in each."""
        rng = np.random.default_rng([12, self.seed, seed])
        blocks = self.census.groupby("block").area.agg(["first", "size"])
        counts = blocks.groupby("first").size()
        taken = np.minimum(rng.poisson(self.blocks * counts / counts.mean()), counts // (2 if self.small_places else 3))
        taken[rng.random(len(taken)) < 0.05] = 0
        if self.favouring:
            return self._favouring_the_poor(taken / counts, rng)
        rank = pd.Series(rng.random(len(blocks))).groupby(blocks["first"]).rank()
        chosen = blocks[rank <= blocks["first"].map(taken)]
        weight = chosen["first"].map(counts / taken) * chosen["size"] / TAKE
        weight *= rng.lognormal(0, self.uneven_weights, len(chosen))  # as after adjusting for non-response
        rows = self.census[self.census.block.isin(chosen.index)]
        rows = rows[pd.Series(rng.random(len(rows)), rows.index).groupby(rows.block).rank() <= TAKE]
        return rows.assign(weight=rows.block.map(weight))

    def _favouring_the_poor(self, fraction: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
        """Systematic samples with unequal chances: of blocks by their poor households, and then of households."""

        def systematic(chance: pd.Series, within: pd.Series) -> pd.Series:
            shuffled = chance.sample(frac=1, random_state=rng)
            start = within.map(pd.Series(rng.random(within.nunique()), within.unique()))
            passed = start + shuffled.groupby(within).cumsum()
            return np.floor(passed) > np.floor(passed - chance)

        census = self.census
        appeal = 1 + self.favouring * (census.spending < census.spending.median())
        area, of_blocks = census.groupby("block").area.first(), appeal.groupby(census.block).mean()
        of_block = (area.map(fraction) * of_blocks / of_blocks.groupby(area).transform("mean")).clip(upper=1)
        rows = census[census.block.map(systematic(of_block, area))]
        of_household = (TAKE * appeal[rows.index] / appeal[rows.index].groupby(rows.block).transform("sum")).clip(
            upper=1
        )
        return rows.assign(weight=1 / (rows.block.map(of_block) * of_household))[systematic(of_household, rows.block)]


def as_software_reports(sample: pd.DataFrame, response: str) -> pd.DataFrame:
    """Each area's weighted mean, and the linearised variance of a domain, which is zero for one block."""
    share = sample.weight / sample.groupby("area").weight.transform("sum")
    mean = (share * sample[response]).groupby(sample.area).sum()
    totals = (share * (sample[response] - sample.area.map(mean))).groupby([sample.area, sample.block]).sum()
    blocks = totals.groupby("area").size()
    variance = (totals**2).groupby("area").sum().where(blocks > 1, 0)
    return pd.DataFrame({"direct": mean, "variance": variance, "blocks": blocks, "sampled": TAKE * blocks})
