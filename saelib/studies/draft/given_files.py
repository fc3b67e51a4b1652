"""Open the files that a user hands over, whatever they turn out to be."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from saelib.messages.errors import SaeError
from saelib.messages.languages import Text
from saelib.tables import boundary_files
from saelib.tables.boundary_files import Layer
from saelib.tables.reading.formats import WORKBOOKS
from saelib.tables.reading.r_objects import R_SUFFIXES
from saelib.tables.reading.table import Table, open_table

_MOST_BYTES_READ_WHOLE = 25_000_000
_ROWS_OF_A_SAMPLE = 20_000
_NEVER_DATA = (
    r"(?i)~\$.*|\..*|thumbs\.db|desktop\.ini|.*\.(?:ya?ml|md|xml|shx|prj|cpg|sbn|sbx|qix|qmd|qml|qpj|fix|lock)"
)


@dataclass(eq=False)
class GivenFile:
    """It has a `table` or `layers` of boundaries, or else a `fault`. Of a large table, only a sample is read."""

    path: Path
    table: Table | None = None
    layers: list[Layer] = field(default_factory=list)
    fault: Text = ""
    is_sample: bool = False


def worth_opening(paths: Iterable[Path]) -> list[Path]:
    """Without what a wildcard sweeps up: Excel's lock files, the parts of a shapefile, and other programs' notes."""
    paths = list(dict.fromkeys(paths))
    shapefiles = {(path.parent, path.stem.casefold()) for path in paths if path.suffix.lower() == ".shp"}
    return [
        path
        for path in paths
        if not re.fullmatch(_NEVER_DATA, path.name)
        and (
            path.suffix.lower() == ".shp" or (path.parent, path.stem.casefold()) not in shapefiles or _is_a_table(path)
        )
    ]


def _is_a_table(beside_a_shapefile: Path) -> bool:
    return beside_a_shapefile.suffix.lower() not in (".dbf", *boundary_files.SUFFIXES)


def open_given(path: Path, **how: str | None) -> GivenFile:
    """`how` may give the ``sheet``, the ``decimal`` mark and the ``encoding``."""
    suffix = path.suffix.lower()
    try:
        if suffix in boundary_files.SUFFIXES:
            return GivenFile(path, layers=boundary_files.read_layers(path))
        if suffix in R_SUFFIXES:
            with suppress(SaeError):
                return GivenFile(path, layers=boundary_files.read_layers(path))
        is_sample = suffix not in (*WORKBOOKS, *R_SUFFIXES) and _size(path) > _MOST_BYTES_READ_WHOLE
        table = open_table(
            path,
            sheet=how.get("sheet"),
            decimal=how.get("decimal"),
            encoding=how.get("encoding"),
            most_rows=_ROWS_OF_A_SAMPLE if is_sample else 0,
        )
    except SaeError as error:
        return GivenFile(path, fault=error.message)
    return GivenFile(path, table, is_sample=is_sample)


def _size(path: Path) -> int:
    with suppress(OSError):
        return sum(file.stat().st_size for file in (path.rglob("*") if path.is_dir() else [path]))
    return 0
