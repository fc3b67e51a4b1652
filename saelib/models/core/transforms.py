"""Scales on which households' spending may be modelled: logs, shifted logs, Box and Cox's powers, or none."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from saelib.models.core.unit_level import area_sums
from saelib.tables.checks import Floats, Integers

TRANSFORMS = ("log", "log-shift", "box-cox", "none")


class Transform(NamedTuple):
    """t = log(y + shift), or (((y + shift)/unit)^power − 1)/power. Values of y are kept from `floor` to `ceiling`.

    If it `is_linear`, t = y/unit.
    """

    shift: float = 0.0
    power: float = 0.0
    unit: float = 1.0
    floor: float = 0.0
    ceiling: float = np.inf
    is_linear: bool = False

    def forward(self, y: Floats) -> Floats:
        if self.is_linear:
            return y / self.unit
        logs = np.log(np.maximum(y + self.shift, 1e-300) / self.unit)
        return np.expm1(np.minimum(self.power * logs, 700)) / self.power if self.power else logs

    def back(self, t: Floats) -> Floats:
        if self.is_linear:
            return self.unit * t
        logs = np.log(np.maximum(1 + self.power * t, 1e-300)) / self.power if self.power else t
        return np.clip(self.unit * np.exp(np.minimum(logs, 300)) - self.shift, self.floor, self.ceiling)

    def log_slope(self, y: Floats) -> Floats:
        return (self.power - 1) * np.log((y + self.shift) / self.unit) - np.log(self.unit)


def choose_transform(name: str, y: Floats, x: Floats, area: Integers) -> Transform:
    """The shift or power under which a regression within areas has the highest normal likelihood."""
    if name == "log":
        return Transform()
    if name == "none":
        return Transform(power=1, unit=float(np.abs(y).mean()), floor=-np.inf, is_linear=True)
    sizes = np.maximum(np.bincount(area), 1)

    def within(values: Floats) -> Floats:
        return values - (area_sums(area, values, len(sizes)) / sizes[:, None])[area]

    directions, strengths, _ = np.linalg.svd(within(x / np.maximum(np.abs(x).max(axis=0), 1e-300)), full_matrices=False)
    directions = directions[:, strengths > 1e-8][:, : len(y) // 4]

    def negative_log_likelihood(transform: Transform) -> float:
        t = within(transform.forward(y)[:, None])[:, 0]
        squares = t @ t - ((directions.T @ t) ** 2).sum()
        return float(np.log(squares) / 2 - transform.log_slope(y).mean())

    typical = float(np.abs(y).mean())
    least = float(y.min())
    floor = 0.0 if least >= 0 else -np.inf

    def shifted(log_gap: float) -> Transform:
        return Transform(typical * np.exp(log_gap) - least, floor=floor)

    # The likelihood grows without limit as the poorest household's y + shift nears zero, so that is kept away.
    least_gap = least / 2 / typical if least > 0 else 0.02
    shift = shifted(
        optimize.minimize_scalar(
            lambda log_gap: negative_log_likelihood(shifted(log_gap)), bounds=(np.log(least_gap), 2)
        ).x
    )
    if name == "log-shift":
        return shift

    def powered(power: float) -> Transform:  # a negative power has an infinite mean, unless y has a ceiling
        return Transform(0.0 if least > 0 else shift.shift, power, typical, floor, 2 * y.max() if power < 0 else np.inf)

    return powered(
        float(optimize.minimize_scalar(lambda power: negative_log_likelihood(powered(power)), bounds=(-1, 1.5)).x)
    )
