"""Read the columns that a study names from its tables, noting every problem instead of stopping at the first."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np
import pandas as pd

from saelib.messages.english import listed
from saelib.messages.errors import SaeError
from saelib.messages.findings import Finding, remark
from saelib.messages.languages import Message
from saelib.studies.data.candidates import numeric_columns
from saelib.studies.data.parts import Part
from saelib.studies.problems import Problems
from saelib.tables.checks import Columns
from saelib.tables.combining import Readable, SideBySide, column_of
from saelib.tables.reading.streaming import Digest
from saelib.tables.reading.table import matching
from saelib.tables.split_codes import joined_codes, parts_of

MAX_AREAS = 100_000
_MOST_CATEGORIES = 50


class Input:
    """One table, from one file or several. Its `table` is None if it could not be read.

    Columns go into `frame` under the study file's spelling, indexed by the file's own row numbers.
    """

    def __init__(
        self,
        files: Sequence[str],
        table: Readable | None,
        codes: pd.Series | None,
        problems: Problems,
        parts: Sequence[Part] = (),
    ) -> None:
        self.name = listed(files)
        self.table = table
        self.problems = problems
        self.parts = parts
        self.frame = pd.DataFrame(index=pd.Index(table.rows)) if table else pd.DataFrame()
        self._codes = codes
        self._area: str | None = None

    @property
    def checks(self) -> Columns:
        """Faults are named by area once the codes of a table of areas are read, and otherwise by row."""
        if self._area is None:
            return Columns(self.frame, self.frame.index, "row", self.name)
        return Columns(self.frame, pd.Index(self.frame[self._area]), "area", self.name)

    def matches(self, name: str) -> list[str]:
        found = matching(self.table.columns, name) if self.table else []
        return found or (matching([*self.table.qualified], name) if isinstance(self.table, SideBySide) else [])

    def read(self, key: str, names: str | Iterable[str] | None, kind: str, *, complete: bool = True) -> None:
        """Read the columns that `key` names as "text", "numbers" or "covariate", which may be either."""
        if self.table is None:
            return
        names = [names] if isinstance(names, str) else list(names or [])
        new = {}
        for name in names:
            with self.problems.collect(key):
                if name not in self.frame:
                    new[name] = self._column(self.table, name, kind).set_axis(self.frame.index)
        if new:  # together, since pandas is slow to add hundreds one by one
            self.frame = pd.concat([self.frame, pd.DataFrame(new)], axis=1)
        checks = self.checks
        for name in names:
            if complete and name in self.frame:
                with self.problems.collect(key):
                    self._require_rows(name, checks)
                    checks.complete(name)

    def numbers(self, name: str) -> pd.Series:
        """A column of numbers that is not to be kept in the frame."""
        assert self.table is not None
        return self._column(self.table, name, "numbers")

    def other_numbers(self, taken: Collection[str], near: str, most: int = 40) -> dict[str, pd.Series]:
        """Columns of numbers besides those `taken`, nearest to one column first. How they were read is no news."""
        assert self.table is not None
        columns = self.table.columns
        place = next((columns.index(name) for name in self.matches(near) if name in columns), 0)
        far = sorted(columns, key=lambda name: abs(columns.index(name) - place))[most:]
        notes = [(part.opened.findings, len(part.opened.findings)) for part in self.parts]
        found = numeric_columns(self.table, [*taken, *far])
        for findings, count in notes:
            del findings[count:]
        return found

    def _column(self, table: Readable, name: str, kind: str) -> pd.Series:
        def own(name: str) -> str:
            return found[0] if len(found := self.matches(name)) == 1 else column_of(table, name, self.name)

        if kind == "text" and not self.matches(name):
            return joined_codes([table.text(own(part)) for part in parts_of(name)])
        return _typed(table, own(name), kind)

    def _require_rows(self, name: str, checks: Columns) -> None:
        """A blank may only mean that one of the files has no such row."""
        if isinstance(self.table, SideBySide) and (found := self.matches(name)):
            side = self.table.sides_of(found[0])[0][0]
            if (absent := (side.rows < 0) & self.frame[name].isna().to_numpy()).any():
                part = next(part for part in self.parts if part.name == side.file)
                spare = [] if part.codes is None or not self._area else part.codes.drop(side.rows[side.rows >= 0])
                other = Message(" Its rows that match no area: {spare}.", spare=spare) if len(spare) else ""
                raise SaeError(
                    "{file} has no row for {where}, but the study needs one.{other}",
                    file=side.file,
                    where=checks.naming(absent),
                    other=other,
                )

    def merge_spellings(self, name: str, findings: list[Finding]) -> None:
        """Names that differ only in case or spacing are one name, which is spelt as most rows have it."""
        counts = self.frame[name].value_counts()
        usual: dict[str, str] = {}
        spelling = {typed: usual.setdefault("".join(typed.casefold().split()), typed) for typed in counts.index}
        if merged := [typed for typed, own in spelling.items() if typed != own]:
            findings.append(remark("spellings-merged", column=name, names=merged))
            self.frame[name] = self.frame[name].map(spelling)

    def read_codes(self, name: str, *, of_areas: bool = False) -> None:
        """Put the area codes in the frame, under the name that the study has for them."""
        if of_areas and len(self.frame) > MAX_AREAS:
            self.problems.add(
                "{file} has {count:,} rows; a study takes {most:,} areas.",
                file=self.name,
                count=len(self.frame),
                most=MAX_AREAS,
            )
            self.problems.stop()
        if self._codes is not None:
            self.frame[name] = self._codes.set_axis(self.frame.index)
            with self.problems.collect("area"):
                self.checks.complete(name)
                self._area = name if of_areas else None

    @property
    def is_streamed(self) -> bool:
        """Its frame then has a row for each area, and only what is the same throughout one."""
        return isinstance(self.table, Digest)

    @property
    def stamp(self) -> str:
        """The label of simulated data travels in the table, so it goes when the user swaps in a real one."""
        tables = [(part.opened, name) for part in self.parts for name in matching(part.opened.columns, "provenance")]
        labels = (label for table, name in tables for label in table.text(name).dropna().unique())
        return next((label for label in labels if label.casefold().startswith("simulated")), "")


def _typed(table: Readable, column: str, kind: str) -> pd.Series:
    if kind == "text":
        return table.text(column)
    try:
        return table.numbers(column)  # Rp 1.000 and NA begin with letters too
    except SaeError as refusal:
        try:
            levels = table.text(column).dropna().unique()
        except SaeError:
            raise refusal from None
        words = len(levels) <= _MOST_CATEGORIES and np.mean([level[0].isalpha() for level in levels] or [0]) > 0.5
        if kind == "covariate" and words:
            return table.text(column)
        raise
