"""Where the form keeps a study. It writes only under new names, or over what it wrote itself."""

from collections.abc import Mapping
from itertools import count
from pathlib import Path, PureWindowsPath


def unused(path: Path) -> Path:
    numbered = (path.with_name(f"{path.stem}-{number}{path.suffix}") for number in count(2))
    return next(other for other in numbered if not other.exists()) if path.exists() else path


class StudyFolder:
    """A new folder in `start`, made when it is first needed; or the folder of a study that was opened."""

    def __init__(self, start: Path) -> None:
        self.start = start
        self._path: Path | None = None
        self._study: Path | None = None
        self._written = ""
        self._results: Path | None = None

    def earlier_studies(self) -> list[Path]:
        """The last few that the form saved here, newest first."""
        return sorted(self.start.glob("my-study*/study*.yml"), key=lambda path: -path.stat().st_mtime)[:3]

    def move_beside(self, study: Path) -> None:
        self._path = study.parent
        self._study = None
        self._results = None

    @property
    def path(self) -> Path:
        if self._path is None:
            new = unused(self.start / "my-study")
            new.mkdir()
            self._path = new
        return self._path

    @property
    def results(self) -> Path:
        self._results = self._results or unused(self.path / "results")
        return self._results

    def keep(self, contents: Mapping[str, bytes]) -> list[Path]:
        """Copies of dropped files. They stay together, since a shapefile's parts must."""
        named = {PureWindowsPath(name).name: content for name, content in contents.items()}
        folder = self.path / "data"
        if any((folder / name).exists() and (folder / name).read_bytes() != content for name, content in named.items()):
            folder = unused(folder)
        folder.mkdir(exist_ok=True)
        for name, content in named.items():
            if not (folder / name).exists():
                (folder / name).write_bytes(content)
        return [folder / name for name in named]

    def save(self, text: str) -> Path:
        study = self._study
        if study is None or not study.exists() or study.read_text(encoding="utf-8", errors="replace") != self._written:
            study = unused(self.path / "study.yml")
        study.write_text(text, encoding="utf-8")
        self._study = study
        self._written = text
        return study
