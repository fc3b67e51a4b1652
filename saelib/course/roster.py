"""A class list: each student's name, folder and seed."""

import hashlib
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from saelib.messages.errors import SaeError
from saelib.tables.reading.table import folded, open_list

_NAME_COLUMNS = ("name", "nama", "student", "mahasiswa", "nama mahasiswa", "nama siswa", "nama lengkap", "full name")
_ID_COLUMNS = ("id", "nim", "npm", "student id")
_RESERVED_ON_WINDOWS = r"(?i)con|prn|aux|nul|com\d|lpt\d"


class Student(NamedTuple):
    name: str
    seed: int

    @property
    def folder(self) -> str:
        safe = re.sub(r"[^\w-]+", "-", self.name).strip("-")[:60] or "student"
        return f"{safe}-1" if re.fullmatch(_RESERVED_ON_WINDOWS, safe) else safe


def read_roster(path: Path, seed: int = 0) -> list[Student]:
    """Without a column of seeds, each comes from the name. So a student who joins late changes nobody's data."""
    table = open_list(path, _NAME_COLUMNS)

    def column(wanted: tuple[str, ...]) -> str | None:
        return next((name for name in table.columns if folded(name) in map(folded, wanted)), None)

    names = column(_NAME_COLUMNS)
    numbers = column(_ID_COLUMNS)
    seeds = column(("seed",))
    if names is None:
        raise SaeError(
            "{file} needs a column headed name or nama. It has {columns}. If a name holds a comma, save the list from "
            "Excel.",
            file=path.name,
            columns=table.columns,
        )
    text = table.text(names)
    if blank := [row for row, missing in zip(table.rows, text.isna(), strict=True) if missing]:
        raise SaeError(
            "Column '{names}' of {file} has no name in row {blank}. Fill it in, or remove it.",
            names=names,
            file=path.name,
            blank=blank,
        )
    if numbers:
        text = text + (" (" + table.text(numbers) + ")").fillna("")
    labels = [" ".join(name.split()) for name in text]
    own = [int(hashlib.sha256(f"{seed} {name}".encode()).hexdigest(), 16) % 10**6 for name in labels]
    if seeds:
        given = table.numbers(seeds)
        if not (given % 1 == 0).all():
            raise SaeError(
                "Column '{seeds}' of {file} needs a whole number for every student.", seeds=seeds, file=path.name
            )
        own = [int(value) for value in given]
    students = [*map(Student, labels, own)]
    folders = Counter(student.folder.casefold() for student in students)
    if twins := [student.name for student in students if folders[student.folder.casefold()] > 1]:
        raise SaeError(
            "{file} repeats {twins}. Add a column headed id or nim.", file=path.name, twins=dict.fromkeys(twins)
        )
    return students
