"""What a rule is given: one year's result, with every column of its tables, named or not."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from saelib.studies.data.reading import StudyTables
from saelib.studies.estimates import Estimates
from saelib.studies.keys.settings import SPREADS, Settings, readings_named
from saelib.studies.study import Study
from saelib.tables.arithmetic import Arithmetic, Reading
from saelib.tables.checks import Floats

_MOST_COLUMNS = 30  # an estimate's error and limits stand near it


@dataclass(frozen=True, eq=False)
class Evidence:
    result: Estimates
    tables: StudyTables

    @property
    def study(self) -> Study:
        return self.result.study

    @property
    def settings(self) -> Settings:
        return self.result.study.settings

    @property
    def codes(self) -> pd.Series:
        return self.tables.areas[self.settings.area]

    def column(self, name: str) -> Floats:
        """A named column of the areas, as it was typed."""
        return np.asarray(self.study.areas[name], dtype=float)

    @cached_property
    def readings(self) -> list[Reading]:
        """How the study reads its table of estimates, for each response. Empty if it names no measure of error."""
        return readings_named(self.settings)

    @cached_property
    def arithmetic(self) -> Arithmetic:
        """Of a table of estimates."""
        settings = self.settings
        named = [name for key in ("response", *SPREADS, "sample_size") for name in settings.columns_named_by(key)]
        table = self.tables.inputs["areas"]
        numbers = table.other_numbers(settings.truth, near=settings.response[0], most=_MOST_COLUMNS)
        spelt_in_the_file = {own for name in named for own in table.matches(name)}
        others = {name: values for name, values in numbers.items() if name not in spelt_in_the_file}
        return Arithmetic({name: self.study.areas[name] for name in named} | others)

    @cached_property
    def households(self) -> pd.DataFrame | None:
        """The named columns of the households, as they were typed."""
        return self.tables.inputs["households"].frame if self.settings.households else None
