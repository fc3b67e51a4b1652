"""A study's files. Each is read once, and is then held for every year and for every later fit."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from saelib.messages.errors import SaeError
from saelib.tables.boundary_files import Layer, files_of, read_layers
from saelib.tables.reading.streaming import is_large_parquet
from saelib.tables.reading.table import Layout, read_layout
from saelib.tables.text_files import in_any_case


def locate(folder: Path, file: str) -> Path:
    """A study written on Windows runs anywhere."""
    return in_any_case(folder / Path(file.replace("\\", "/")).expanduser())


def checksum(path: Path) -> str:
    """Of a folder, that of its files' checksums, in order of name."""
    if path.is_dir():
        parts = [checksum(file) for file in sorted(path.rglob("*"), key=Path.as_posix) if file.is_file()]
        return hashlib.sha256("".join(parts).encode()).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@dataclass(eq=False)
class StudyFiles:
    """Files go by the names that the study has for them, which start from its `folder`."""

    folder: Path
    _checksums: dict[str, dict[Path, str]] = field(default_factory=dict)
    _layouts: dict[tuple[str, str | None, str | None], Layout] = field(default_factory=dict)
    _layers: dict[str, list[Layer]] = field(default_factory=dict)

    def layout(
        self, name: str, sheet: str | None, encoding: str | None, wanted: Callable[[str], bool] | None
    ) -> Layout:
        """A format that stores columns apart is read again only for a `wanted` column that it skipped before."""
        held = self._layouts.get((name, sheet, encoding))
        if held is None or any(wanted is None or wanted(own) for own in held.names if own not in held.cells):
            path = locate(self.folder, name)
            held = read_layout(path, sheet=sheet, encoding=encoding, wanted=wanted)
            self._note(name, [path])
            self._layouts[name, sheet, encoding] = held
        return held

    def layers(self, name: str) -> list[Layer]:
        if name not in self._layers:
            path = locate(self.folder, name)
            layers = read_layers(path)
            self._note(name, files_of(path))
            self._layers[name] = layers
        return self._layers[name]

    def path_to_stream(self, name: str) -> Path | None:
        """The path of a census that is too large to hold, which every fit must go through again."""
        if any(own == name for own, *_ in self._layouts) or not is_large_parquet(path := locate(self.folder, name)):
            return None
        self._note(name, [path])
        return path.resolve()

    def checksums(self, name: str) -> dict[Path, str]:
        return self._checksums.get(name, {})

    def _note(self, name: str, paths: list[Path]) -> None:
        found = {path: checksum(path) for path in paths}
        if self._checksums.setdefault(name, found) != found:
            raise SaeError("{file} has changed since the study was loaded. Load the study again.", file=paths[0].name)

    def __getstate__(self) -> dict[str, Any]:
        """Boundaries are slow to copy, and the study has its own polygons by now."""
        return vars(self) | {"_layers": {}}
