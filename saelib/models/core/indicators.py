"""What can be read off a distribution of spending: its mean, its poverty, its quantiles and its inequality.

A distribution is a row of `shares` that add up to 1, in cells of one width. Their middles are at `t`, on the scale
that was modelled.
"""

from typing import NamedTuple

import numpy as np

from saelib.models.core.transforms import Transform
from saelib.tables.checks import Floats

POVERTY_POWERS = {"headcount": 0, "poverty_gap": 1, "poverty_severity": 2}  # BPS's P0, P1 and P2
INDICATORS = ("mean", *POVERTY_POWERS, "median", "quantile", "gini")


class Indicator(NamedTuple):
    """`lines` has a poverty line for each area, or a row of them for each layer of people. `level` is a quantile's."""

    name: str
    lines: Floats
    level: float = 0.5

    @property
    def is_average(self) -> bool:
        """Whether it is the mean of a value h(y) that each household has."""
        return self.name == "mean" or self.name in POVERTY_POWERS

    @property
    def is_share(self) -> bool:
        return self.name == "gini" or self.name in POVERTY_POWERS

    def of_households(self, y: Floats, line: Floats) -> Floats:
        """h(y): y itself, or (1 − y/line)^α below the line (Foster, Greer and Thorbecke 1984)."""
        if self.name not in POVERTY_POWERS:
            return y
        return np.where(y < line, np.clip(1 - y / line, 0, 1) ** POVERTY_POWERS[self.name], 0.0)

    def read(self, shares: Floats, t: Floats, transform: Transform) -> tuple[Floats, Floats]:
        """Each row's value, and each cell's influence on it, whose variance is what one household adds by chance."""
        if self.name == "gini":
            return _gini(shares, transform.back(t))
        if not self.is_average:
            return _quantile(shares, t, transform, self.level)
        if self.name == "mean":
            values = transform.back(t)
        else:
            values = _share_below(t, transform.forward(self.lines))
            if self.name != "headcount":
                values = values * self.of_households(transform.back(t), self.lines[:, None])
        return (shares * values).sum(axis=1), values


def _share_below(t: Floats, limit: Floats) -> Floats:
    """How much of each cell lies below its row's limit."""
    return np.clip((limit[:, None] - t) / (t[0, 1] - t[0, 0]) + 0.5, 0, 1)


def _quantile(shares: Floats, t: Floats, transform: Transform, level: float) -> tuple[Floats, Floats]:
    below = shares.cumsum(axis=1)
    rows = np.arange(len(t))
    width = t[0, 1] - t[0, 0]

    def at(level: float) -> Floats:
        cell = (below >= level).argmax(axis=1)
        return t[rows, cell] + width * (0.5 - (below[rows, cell] - level) / np.maximum(shares[rows, cell], 1e-300))

    step = min(level, 1 - level) / 10
    slope = (transform.back(at(level + step)) - transform.back(at(level - step))) / (2 * step)
    return transform.back(at(level)), -slope[:, None] * _share_below(t, at(level))


def _gini(shares: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Half the mean distance between two people's spending, as a share of the mean."""
    y = np.maximum(y, 0)
    below = shares.cumsum(axis=1)
    spent = (shares * y).cumsum(axis=1)
    mean = spent[:, -1:]
    distance = y * (2 * below - 1) + mean - 2 * spent  # from each cell to everyone else, on average
    gini = (shares * distance).sum(axis=1, keepdims=True) / (2 * mean)
    return gini[:, 0], (distance - gini * (mean + y)) / mean
