"""A census as the unit-level estimators read it: a part at a time, so that it need never be in memory whole."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError
from saelib.messages.languages import Message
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


def is_of_some_areas(census: pd.Index, sampled: pd.Index) -> bool:
    """Whether a census leaves out sampled areas, and does not merely spell their codes in another way.

    Another spelling would leave about as many of its own areas unmatched.
    """
    outside = int((positions(sampled, census) < 0).sum())
    unsampled = int((positions(census, sampled) < 0).sum())
    return outside > 2 * unsampled and unsampled <= len(census) / 2


class Census:
    """Goes through the census once on being made, for its areas' `codes`, `size`, `people` and covariates' `means`.

    A census may be of only some areas, which are `listed`. The sample stands in for it in the others, which come last.
    """

    def __init__(
        self, formula: str, survey: Columns, population: Population, area: str, count: str | None, members: str | None
    ) -> None:
        self._formula = formula
        self.survey = survey
        self._population = population
        self._area = area
        self._count = count
        self._members = members
        self._whole = None if callable(population) else self._read(population)
        self._outside: list[Rows] = []
        self.members_are_whole = True
        totals = None
        for rows in self._parts():
            totals = self._added(totals, rows)
        if totals is None:
            raise SaeError("There are no rows in the population.")
        listed = len(totals)
        if is_of_some_areas(totals.index, survey.groups(area)[1]):
            outside = survey.frame[positions(survey.frame[area], totals.index) < 0]
            self._outside = [self._read(outside.assign(**{count: 1}) if count else outside)]
            totals = self._added(totals, self._outside[0])
        self.codes = totals.index
        self.listed = np.arange(len(totals)) < listed
        summed = totals.to_numpy()
        self.size, self.people, self.people_squared = summed.T[:3]
        averages = summed[:, 3:] / np.where(self.size > 0, self.size, 1)[:, None]
        self.log_members = averages[:, 0]
        self.means, squares = np.split(averages[:, 1:], 2, axis=1)
        self.variances = squares - self.means**2

    def _added(self, totals: pd.DataFrame | None, rows: Rows) -> pd.DataFrame:
        people = rows.households * rows.members
        values = [rows.households, people, people * rows.members, rows.households * np.log(rows.members)]
        sums = [area_sums(rows.area, column, len(rows.codes)) for column in values]
        for power in (1, 2):
            sums += [area_sums(rows.area, rows.households * column**power, len(rows.codes)) for column in rows.x.T]
        both = pd.concat([totals, pd.DataFrame(np.column_stack(sums), rows.codes)])
        group, codes = group_rows(pd.Series(both.index))
        self.members_are_whole &= bool((rows.members % 1 == 0).all())
        self.design = Design(rows.design.names, rows.design.terms, rows.design.matrices[:1])
        order = pd.unique(group) if self._outside else np.arange(len(codes))
        return both.groupby(group).sum().set_axis(codes).iloc[order]

    def _read(self, frame: pd.DataFrame) -> Rows:
        table = Columns.of_rows(frame, Message("the population"))
        ones = np.ones(len(frame))
        area, codes = table.groups(self._area)
        count = ones if self._count is None else table.numbers(self._count)
        table.refuse(count < 0, str(self._count), "is negative", "It must be a number of households.")
        members = ones if self._members is None else table.positive(self._members, Message("A household's size"))
        return Rows(
            table, pd.Index(np.asarray(codes)), area, build_design(self._formula, self.survey, table), count, members
        )

    def _parts(self) -> Iterator[Rows]:
        if self._whole is not None:
            yield self._whole
        else:
            yield from (self._read(frame) for frame in self._population() if len(frame))

    def parts(self) -> Iterator[Rows]:
        """With areas numbered in the order of `codes`."""
        for rows in chain(self._parts(), self._outside):
            yield rows._replace(codes=self.codes, area=positions(rows.codes, self.codes)[rows.area])

    def labels(self, name: str) -> pd.Series:
        """A column that has one value for each listed area."""
        found = pd.Series(None, self.codes[self.listed], dtype=object)
        for part in self._parts():
            rows = part._replace(area=positions(part.codes, self.codes)[part.area])
            group, values = rows.table.groups(name)
            own = np.full(len(found), -1)
            own[rows.area] = group
            labels = pd.Series(np.asarray(values, dtype=object)[own], found.index).where(own >= 0)
            differs = (own[rows.area] != group) | (found.notna() & (found != labels)).to_numpy()[rows.area]
            rows.table.refuse(differs, name, "differs within an area", "Group whole areas.")
            found = found.fillna(labels)
        return found
