"""Poverty lines that differ within an area, as BPS's do between town and country.

An area's people are parted into layers by their line, and each layer gets the usual formulas. The layers' lines run in
even steps of logs from the area's lowest to its highest, so two lines are met exactly. A household whose line lies
between two layers is shared between them.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from saelib.messages.languages import Message
from saelib.models.core.distributions import histograms
from saelib.models.inputs.units import Fitted, Units
from saelib.tables.checks import Columns, Floats, Integers

_STEPS = np.linspace(0, 1, 9)


@dataclass(frozen=True, eq=False)
class HouseholdLines:
    """The lines in one `column` of the sample and the census. `grid` is that of the fit's `Distributions`."""

    column: str
    units: Units
    fitted: Fitted
    grid: Floats

    def _of(self, table: Columns) -> Floats:
        return table.positive(self.column, Message("A poverty line"))

    @cached_property
    def of_sample(self) -> Floats:
        return self._of(self.units.census.survey)

    @cached_property
    def of_every_row(self) -> Floats:
        """The census and then the sample, for the textbook's formulas."""
        return np.concatenate([*(self._of(rows.table) for rows in self.units.census.parts()), self.of_sample])

    @cached_property
    def _range(self) -> tuple[Floats, Floats]:
        """Each area's lowest and highest line."""
        lowest = np.full(len(self.units.codes), np.inf)
        highest = np.zeros(len(self.units.codes))
        for rows in self.units.census.parts():
            lines = self._of(rows.table)
            np.minimum.at(lowest, rows.area, lines)
            np.maximum.at(highest, rows.area, lines)
        return lowest, highest

    def _in_layers(self, x: Floats, area: Integers, lines: Floats, people: Floats) -> Floats:
        """Histograms of x'β, by layer and area."""
        lowest, highest = self._range
        areas = len(lowest)
        place = np.log(lines / lowest[area]) / np.maximum(np.log(highest / lowest), 1e-12)[area]
        place = np.clip(place, 0, 1) * (len(_STEPS) - 1)
        below = np.floor(place).astype(np.intp)
        above = np.ceil(place).astype(np.intp)
        predicted = x @ self.fitted.fit.beta[: x.shape[1]]
        found = histograms(
            predicted, below * areas + area, people * (1 + below - place), self.grid, len(_STEPS) * areas
        )
        found += histograms(predicted, above * areas + area, people * (place - below), self.grid, len(_STEPS) * areas)
        return found.reshape(len(_STEPS), areas, -1)

    def sampled(self, weight: Floats) -> Floats:
        return self._in_layers(self.fitted.x, self.units.area, self.of_sample, weight)

    @cached_property
    def unseen(self) -> Floats:
        """The people who were not sampled."""
        found = -self.sampled(self.units.members)
        for rows in self.units.census.parts():
            x = self.fitted.to_x(rows.x, rows.members)
            found += self._in_layers(x, rows.area, self._of(rows.table), rows.households * rows.members)
        return found

    @property
    def of_layers(self) -> Floats:
        """The line of each layer in each area."""
        lowest, highest = self._range
        return np.asarray(lowest * (highest / lowest) ** _STEPS[:, None])
