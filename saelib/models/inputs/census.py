"""A census as the unit-level estimators read it: a part at a time, so that it need never be in memory whole."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError
from saelib.models.core.unit_level import area_sums
from saelib.tables.checks import Columns, Floats, Integers
from saelib.tables.codes import group_rows, positions
from saelib.tables.formulas import Design, build_design

Population: TypeAlias = pd.DataFrame | Callable[[], Iterable[pd.DataFrame]]


class Rows(NamedTuple):
    """A part of the census: each row's `area` among `codes`, its design matrix, its households and their size."""

    table: Columns
    codes: pd.Index
    area: Integers
    design: Design
    households: Floats
    members: Floats

    @property
    def x(self) -> Floats:
        return self.design.matrices[1]


class Census:
    """Goes through the census once on being made, for its areas' `codes`, `size`, `people` and covariates' `means`."""

    def __init__(
        self, formula: str, survey: Columns, population: Population, area: str, count: str | None, members: str | None
    ) -> None:
        self._formula = formula
        self._survey = survey
        self._population = population
        self._area = area
        self._count = count
        self._members = members
        self._whole = None if callable(population) else self._read(population)
        self.members_are_whole = True
        totals = None
        for rows in self._parts():
            people = rows.households * rows.members
            values = [rows.households, people, people * rows.members, rows.households * np.log(rows.members)]
            sums = [area_sums(rows.area, column, len(rows.codes)) for column in values]
            sums += [area_sums(rows.area, rows.households * column, len(rows.codes)) for column in rows.x.T]
            own = pd.DataFrame(np.column_stack(sums), rows.codes)
            group, codes = group_rows(pd.Series((both := pd.concat([totals, own])).index))
            totals = both.groupby(group).sum().set_axis(codes)
            self.members_are_whole &= bool((rows.members % 1 == 0).all())
            self.design = Design(rows.design.names, rows.design.terms, rows.design.matrices[:1])
        if totals is None:
            raise SaeError("There are no rows in the population.")
        self.codes = totals.index
        summed = totals.to_numpy()
        self.size, self.people, self.people_squared = summed.T[:3]
        averages = summed[:, 3:] / np.where(self.size > 0, self.size, 1)[:, None]
        self.log_members = averages[:, 0]
        self.means = averages[:, 1:]

    def _read(self, frame: pd.DataFrame) -> Rows:
        table = Columns.of_rows(frame, "the population")
        ones = np.ones(len(frame))
        area, codes = table.groups(self._area)
        count = ones if self._count is None else table.numbers(self._count)
        table.refuse(count < 0, str(self._count), "is negative", "It must be a number of households.")
        members = ones if self._members is None else table.positive(self._members, "A household's size")
        return Rows(
            table, pd.Index(np.asarray(codes)), area, build_design(self._formula, self._survey, table), count, members
        )

    def _parts(self) -> Iterator[Rows]:
        if self._whole is not None:
            yield self._whole
        else:
            yield from (self._read(frame) for frame in self._population() if len(frame))

    def parts(self) -> Iterator[Rows]:
        """With areas numbered in the order of `codes`."""
        for rows in self._parts():
            yield rows._replace(codes=self.codes, area=positions(rows.codes, self.codes)[rows.area])

    def labels(self, name: str) -> pd.Series:
        """A column that has one value for each area."""
        found = pd.Series(None, self.codes, dtype=object)
        for rows in self.parts():
            group, values = rows.table.groups(name)
            own = np.full(len(found), -1)
            own[rows.area] = group
            labels = pd.Series(np.asarray(values, dtype=object)[own], self.codes).where(own >= 0)
            differs = (own[rows.area] != group) | (found.notna() & (found != labels)).to_numpy()[rows.area]
            rows.table.refuse(differs, name, "differs within an area", "Group whole areas.")
            found = found.fillna(labels)
        return found
