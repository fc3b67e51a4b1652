"""Predict each area's whole distribution of spending, and from it any indicator, by quadrature.

A household's t = x'β + level + error. The census is needed only for how x'β is spread within each area, which a
histogram holds in little room however many households there are. Adding the errors to it is a convolution.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from saelib.models.core.household_errors import Errors
from saelib.models.core.indicators import Indicator
from saelib.models.core.intervals import Z_95
from saelib.models.core.shared_errors import AreaEstimates
from saelib.models.core.transforms import Transform
from saelib.models.core.unit_level import area_sums
from saelib.tables.checks import Floats, Integers, Mask

CELLS_TO_A_DEVIATION = 12
_LARGEST_MOVE = 0.15  # in households' standard deviations
Reader = Callable[[Floats, Floats], tuple[Floats, Floats]]


def histograms(values: Floats, row: Integers, weight: Floats, grid: Floats, rows: int) -> Floats:
    """A histogram for each row. Each value is shared between its two nearest points, which keeps the mean."""
    place = np.clip((values - grid[0]) / (grid[1] - grid[0]), 0, len(grid) - 1.000001)
    cell = place.astype(np.intp)
    size = rows * len(grid)
    upper = weight * (place - cell)
    index = row * len(grid) + cell
    return (area_sums(index, weight - upper, size) + area_sums(index + 1, upper, size)).reshape(rows, -1)


def mean_of(histograms: Floats, grid: Floats) -> Floats:
    return histograms @ grid / histograms.sum(axis=1)


def variance_of(histograms: Floats, grid: Floats) -> Floats:
    deviations = grid - mean_of(histograms, grid)[:, None]
    return (histograms * deviations**2).sum(axis=1) / histograms.sum(axis=1)


def _convolved(first: Floats, second: Floats) -> Floats:
    """Row by row. scipy.signal has this too, but takes longer to import than most fits take to run."""
    length = first.shape[1] + second.shape[1] - 1
    padded = fft.next_fast_len(length, real=True)
    return np.asarray(fft.irfft(fft.rfft(first, padded) * fft.rfft(second, padded), padded)[:, :length])


class Moments(NamedTuple):
    """For each area: the indicator's mean and variance over what is not known of the area, its `slope` in the
    area's level, and the `scatter` of one household's influence."""

    mean: Floats
    variance: Floats
    slope: Floats
    scatter: Floats


class Predicted(NamedTuple):
    """`shared @ shared.T` is the covariance that the areas' errors have in common."""

    areas: AreaEstimates
    shared: Floats
    regencies: AreaEstimates | None


@dataclass(frozen=True)
class Distributions:
    """All that predictions need of a fit and its census. Arrays have a row for each area.

    `everyone` and `unseen` count people by their x'β at the points of `grid`. An area's `level` has the variance
    `level_error`, of which the part `shared @ shared.T` comes from β and so is common to areas. `households` is the
    number of equal ones that its people amount to. Intervals are `widening` times as wide as the MSE alone implies.
    Within an area, differences in x'β count `own_slope` times.
    """

    transform: Transform
    errors: Errors
    grid: Floats
    everyone: Floats
    unseen: Floats
    level: Floats
    level_error: Floats
    shared: Floats
    households: Floats
    widening: Floats
    own_slope: Floats
    own_slope_error: Floats

    def _stretched(self, people: Floats, slope: Floats) -> Floats:
        """The histograms, each stretched about its area's mean."""
        if (slope == 1).all():
            return people
        row, cell = np.nonzero(people)
        centre = mean_of(self.everyone, self.grid)[row]
        values = centre + np.maximum(slope, 0)[row] * (self.grid[cell] - centre)
        return histograms(values, row, people[row, cell], self.grid, len(people))

    def _spread_errors(self) -> tuple[Floats, Floats]:
        """The errors of the log spread and of the slope are independent, and both move the area's whole variance.

        So one z-score can stand for both, once they are scaled to move that variance as much as they do apart.
        """
        by_spread = np.exp(2 * self.errors.log_spread) * self.errors.log_spread_error
        by_slope = self.own_slope * variance_of(self.everyone, self.grid) * self.own_slope_error
        scale = np.hypot(by_spread, by_slope) / np.maximum(by_spread + by_slope, 1e-300)
        return scale * self.errors.log_spread_error, scale * self.own_slope_error

    def _possible(self, people: Floats) -> Iterator[tuple[float, Floats, Floats, Floats]]:
        """Each level and spread that the areas might have: its chance, the level's z-score, the shares, and their t."""
        errors = self.errors
        width = self.grid[1] - self.grid[0]
        spreads = zip(*special.roots_hermitenorm(5), strict=True)
        levels = list(zip(*special.roots_hermitenorm(7), strict=True))
        log_spread_error, slope_error = self._spread_errors()
        for z_spread, of_spread in spreads:
            variance = np.exp(2 * (errors.log_spread + z_spread * log_spread_error))
            spread = np.sqrt(np.maximum(variance - width**2 / 4, width**2))  # rounding to cells adds width²/4
            stretched = self._stretched(people, self.own_slope + z_spread * slope_error)
            first, last = (int(end * spread.max() / width) for end in errors.points[[0, -1]])
            edges = width * (np.arange(first - 1, last + 3) - 0.5)
            of_errors = np.diff(errors.cumulative(edges / spread[:, None]), axis=1)
            shares = np.maximum(_convolved(stretched, of_errors), 0)
            shares[shares < 1e-13 * shares.max(axis=1, keepdims=True)] = 0  # the transform's own rounding
            shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
            t = self.grid[0] + width * (first - 1 + np.arange(shares.shape[1]))
            for z_alone, of_level in levels:
                z = errors.with_level * z_spread + np.sqrt(1 - errors.with_level**2) * z_alone
                level = self.level + z * np.sqrt(self.level_error)
                yield of_spread * of_level / (2 * np.pi), z, shares, level[:, None] + t

    def _readings(self, people: Floats, read: Reader) -> tuple[Floats, ...]:
        """For each possibility: its chance, the levels' z-scores, the indicator, and one household's scatter."""
        found = []
        for chance, z, shares, t in self._possible(people):
            value, influence = read(shares, t)
            centred = influence - (shares * influence).sum(axis=1, keepdims=True)
            found.append((chance, z, value, (shares * centred**2).sum(axis=1)))
        return tuple(map(np.array, zip(*found, strict=True)))

    def _moments(self, layers: list[tuple[Floats, Reader]]) -> Moments:
        """The layers of an area share its level and its spread."""
        counts = np.array([np.maximum(people.sum(axis=1), 1e-300) for people, _ in layers])
        values = scatter = np.zeros(1)
        for share, layer in zip(counts / counts.sum(axis=0), layers, strict=True):
            chances, scores, own_values, own_scatter = self._readings(*layer)
            values = values + share * own_values
            scatter = scatter + share * own_scatter
        mean = chances @ values
        slope = chances @ (scores * values) / np.sqrt(np.maximum(self.level_error, 1e-300))
        return Moments(mean, chances @ (values - mean) ** 2, slope, chances @ scatter)

    def _moments_of(self, indicator: Indicator, people: Floats) -> Moments:
        """`people` has a layer for each row of the indicator's lines."""
        layers = zip(people.reshape(-1, *self.everyone.shape), np.atleast_2d(indicator.lines), strict=True)
        readers: list[tuple[Floats, Reader]] = [
            (own, partial(indicator._replace(lines=lines).read, transform=self.transform))
            for number, (own, lines) in enumerate(layers)
            if number == 0 or own.any()
        ]
        return self._moments(readers)

    def calibrated(self, indicator: Indicator, surveyed: Floats, total: float) -> "Distributions":
        """With every level moved alike, so that the predictions for the `surveyed` add up to their own `total`.

        That takes out what bias a wrong model leaves in the whole region. The move is never large.
        """
        found = self._moments_of(indicator, surveyed)
        weight = np.atleast_2d(surveyed.sum(axis=-1)).sum(axis=0)
        most = _LARGEST_MOVE * np.exp(self.errors.log_spread.mean())
        move = (total - weight @ found.mean) / (weight @ found.slope or np.inf)
        return replace(self, level=self.level + np.clip(move, -most, most))

    def predict(
        self,
        indicator: Indicator,
        seen: Floats,
        regency: Integers | None,
        bounds: tuple[Floats, Floats] | None = None,
        by_line: Floats | None = None,
    ) -> "Predicted":
        """For areas, and for any regencies. `seen` is each area's total of h(y) over its sampled people.

        The areas' estimates are kept within any `bounds`. If lines differ within areas, `by_line` has the unseen people
        in layers.
        """
        size = self.everyone.sum(axis=1)
        people = self.unseen if indicator.is_average else self.everyone
        found = self._moments_of(indicator, people if by_line is None else by_line)
        left = np.clip(self.unseen.sum(axis=1) / size, 0, 1)
        estimate = seen / size + left * found.mean if indicator.is_average else found.mean
        estimate = estimate if bounds is None else np.clip(estimate, *bounds)
        mse = self._mse(found, left, np.arange(len(size)))
        areas = self._with_limits(indicator, estimate, mse, self.widening, self.households)
        shared = left[:, None] * self._shared(found)
        if regency is None:
            return Predicted(areas, shared, None)

        count = regency.max() + 1
        weight = size / area_sums(regency, size, count)[regency]
        if indicator.is_average:
            estimate = area_sums(regency, weight * estimate, count)
        else:
            estimate, found = self._linearised(indicator, regency, weight)
        mse = self._mse(found, weight * left, regency)
        widening = area_sums(regency, weight * self.widening, count)
        households = area_sums(regency, self.households, count)
        return Predicted(areas, shared, self._with_limits(indicator, estimate, mse, widening, households))

    def _shared(self, found: Moments) -> Floats:
        """The root of the covariance that comes from β, with a last column for the shape of the errors."""
        return np.column_stack([found.slope[:, None] * self.shared, np.sqrt(found.scatter / self.errors.sample_size)])

    def _mse(self, found: Moments, weight: Floats, group: Integers) -> Floats:
        """Of each group's weighted sum. Areas err independently, but for β and the shape of the errors."""
        count = group.max() + 1
        shared = self._shared(found)
        through_beta = shared[:, :-1]
        left = np.maximum(self.unseen.sum(axis=1) / self.everyone.sum(axis=1), 1e-9)
        own = np.maximum(found.variance - (through_beta**2).sum(axis=1), 0) + found.scatter / (left * self.households)
        together = (area_sums(group, weight[:, None] * shared, count) ** 2).sum(axis=1)
        return area_sums(group, weight**2 * own, count) + together

    def _linearised(self, indicator: Indicator, regency: Integers, weight: Floats) -> tuple[Floats, Moments]:
        """A regency's median is no mean of its areas' medians. But its error is nearly that of a mean of influences."""
        grid, mixed = self._mixed(regency, weight)
        width = grid[1] - grid[0]
        estimate, influence = indicator.read(mixed, np.tile(grid, (len(mixed), 1)), self.transform)

        def read(shares: Floats, t: Floats) -> tuple[Floats, Floats]:
            own = influence[regency[:, None], np.rint((t - grid[0]) / width).astype(np.intp)]
            return (shares * own).sum(axis=1), own

        return estimate, self._moments([(self.everyone, read)])

    def _mixed(self, regency: Integers, weight: Floats) -> tuple[Floats, Floats]:
        """A grid of transformed values, and each regency's shares of people on it."""
        ends = np.array([(t.min(), t.max()) for *_, t in self._possible(self.everyone)])
        width = self.grid[1] - self.grid[0]
        count = regency.max() + 1
        grid = np.arange(ends.min() - width, ends.max() + 2 * width, width)
        mixed = np.zeros((count, len(grid)))
        for chance, _, shares, t in self._possible(self.everyone):
            rows = np.repeat(regency, t.shape[1])
            mixed += chance * histograms(t.ravel(), rows, (weight[:, None] * shares).ravel(), grid, count)
        return grid, mixed

    def of_all(self, indicator: Indicator, listed: Mask) -> float:
        """A quantile or the Gini index of the `listed` areas together."""
        size = listed * self.everyone.sum(axis=1)
        grid, mixed = self._mixed(np.zeros(len(size), dtype=np.intp), size / size.sum())
        return float(indicator.read(mixed, grid[None, :], self.transform)[0][0])

    def _with_limits(
        self, indicator: Indicator, estimate: Floats, mse: Floats, widening: Floats, households: Floats
    ) -> AreaEstimates:
        """The 95% limits of a beta distribution for a share, and of a log-normal for an amount, with these moments."""
        variance = np.maximum(mse * widening**2, 1e-300)
        if indicator.is_share:
            share = np.clip(estimate, 1e-12, 1 - 1e-12)
            size = np.clip(share * (1 - share) / variance - 1, 0.5, 1e12)
            lower, upper = (special.betaincinv(share * size, (1 - share) * size, level) for level in (0.025, 0.975))
            one = 1 / households  # a small area may well have no poor household at all
            lower = np.where(lower < one, 0, lower) if indicator.name == "headcount" else lower
            lower = np.where(lower < one / 10, 0, lower)
            return AreaEstimates(estimate, mse, np.minimum(lower, estimate), np.maximum(upper, estimate))
        if self.transform.floor < 0 or (estimate <= 0).any():
            margin = Z_95 * np.sqrt(variance)
            return AreaEstimates(estimate, mse, np.maximum(estimate - margin, self.transform.floor), estimate + margin)
        spread = np.sqrt(np.log1p(variance / estimate**2))
        return AreaEstimates(
            estimate, mse, *(estimate * np.exp(side * Z_95 * spread - spread**2 / 2) for side in (-1, 1))
        )
