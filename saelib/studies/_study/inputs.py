"""Read the columns that a study names from its files, noting every problem instead of stopping at the first."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from saelib._messages.errors import SaeError, suggestion
from saelib._tables.checks import Columns
from saelib._tables.codes import require_unique
from saelib._tables.reading import Table, open_table
from saelib.studies._study.problems import Problems
from saelib.studies._study.settings import Settings
from saelib.studies._study.values import Source

MAX_AREAS = 100_000
_MOST_CATEGORIES = 50


def locate(folder: Path, file: str) -> Path:
    """A study written on Windows runs anywhere."""
    return folder / Path(file.replace("\\", "/")).expanduser()


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _folded(name: str) -> str:
    return " ".join(name.split()).casefold()


class Input:
    """One table. Columns go into `frame` under the study file's spelling, indexed by the file's own row numbers."""

    def __init__(self, folder: Path, source: Source, settings: Settings, problems: Problems) -> None:
        self.path, self.problems = locate(folder, source.file), problems
        self.frame = pd.DataFrame()
        self.table: Table | None = None
        self._area: str | None = None
        with problems.collect():
            options = {key: getattr(source, key) or getattr(settings, key) for key in ("sheet", "decimal", "encoding")}
            self.table = open_table(self.path, **options)
            self.frame = pd.DataFrame(index=self.table.rows)

    @property
    def checks(self) -> Columns:
        """Faults are named by area once the codes of a table of areas are read, and otherwise by row."""
        if self._area is None:
            return Columns(self.frame, self.frame.index, "row", self.path.name)
        return Columns(self.frame, pd.Index(self.frame[self._area]), "area", self.path.name)

    def matches(self, name: str) -> list[str]:
        columns = self.table.columns if self.table else []
        return [name] if name in columns else [column for column in columns if _folded(column) == _folded(name)]

    def read(self, key: str, names: str | Iterable[str] | None, kind: str, *, complete: bool = True) -> None:
        """Read the columns that `key` names as "text", "numbers" or "covariate", which may be either."""
        if self.table is None:
            return
        names, new = [names] if isinstance(names, str) else list(names or []), {}
        for name in names:
            with self.problems.collect(key):
                if len(found := self.matches(name)) != 1:
                    hint = "Several differ only in case." if found else suggestion(name, self.table.columns)
                    raise SaeError(f"{self.path.name} has no column '{name}'. {hint}")
                if name not in self.frame:
                    new[name] = _typed(self.table, found[0], kind).set_axis(self.frame.index)
        if new:  # together, since pandas is slow to add hundreds one by one
            self.frame = pd.concat([self.frame, pd.DataFrame(new)], axis=1)
        checks = self.checks
        for name in names:
            if complete and name in self.frame:
                with self.problems.collect(key):
                    checks.complete(name)

    def read_area_codes(self, name: str) -> None:
        if len(self.frame) > MAX_AREAS:
            self.problems.add(f"{self.path.name} has {len(self.frame):,} rows; a study takes {MAX_AREAS:,} areas.")
            self.problems.stop()
        self.read("area", name or None, "text")
        if name in self.frame and self.frame[name].notna().all():
            self._area = name
            with self.problems.collect("area"):
                require_unique(pd.Index(self.frame[name]), f"Column '{name}' of {self.path.name}")

    @property
    def stamp(self) -> str:
        """The label of simulated data travels in the table, so it goes when the user swaps in a real one."""
        columns = self.matches("provenance")
        labels = self.table.text(columns[0]).dropna().unique() if columns and self.table else []
        return next((label for label in labels if label.casefold().startswith("simulated")), "")


def _typed(table: Table, column: str, kind: str) -> pd.Series:
    if kind == "text":
        return table.text(column)
    try:
        return table.numbers(column)  # Rp 1.000 and NA begin with letters too
    except SaeError:
        levels = table.text(column).dropna().unique()
        words = len(levels) <= _MOST_CATEGORIES and np.mean([level[0].isalpha() for level in levels] or [0]) > 0.5
        if kind == "covariate" and words:
            return table.text(column)
        raise
