"""What the user has told the form so far, and the guesses that fill in the rest. There are no widgets here."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from saelib.messages.errors import SaeError
from saelib.messages.languages import Language
from saelib.studies.data.study_files import locate
from saelib.studies.draft.from_files import propose
from saelib.studies.draft.given_files import GivenFile, open_given, worth_opening
from saelib.studies.draft.proposal import COVARIATE_KEYS, Entry, Proposal, Role
from saelib.studies.keys.settings import FILE_KEYS
from saelib.studies.keys.study_file import read_study_file
from saelib.studies.papers import CHAPTERS, JAMBI, Chapter
from saelib.tables.combining import without_its_file
from saelib.tables.reading.table import matching

READING_KEYS = ("sheet", "decimal", "encoding")
_ONLY_ONE = (Role.POPULATION, Role.BOUNDARIES, Role.NEIGHBOURS, Role.ESTIMATES)


class FormAnswers:
    """An answer always outlives a new guess. Nothing is guessed for a study that was `opened` from its file."""

    def __init__(self, language: Language) -> None:
        self.language = language
        self.proposal = Proposal()
        self.opened: Path | None = None
        self.wants_a_total = False
        self._keys: dict[str, Any] = {}
        self._tables: dict[Path, dict[str, Any]] = {}
        self._roles: dict[Path, Role] = {}
        self._files: dict[Path, GivenFile] = {}

    @property
    def keys(self) -> dict[str, Any]:
        return self.proposal.keys

    @property
    def chapter(self) -> Chapter:
        return CHAPTERS.get(str(self.keys.get("chapter")).casefold(), JAMBI)

    @property
    def is_a_total(self) -> bool:
        return self.wants_a_total or str(self.keys.get("per") or "none").casefold() != "none"

    def add(self, paths: Iterable[Path]) -> None:
        paths = [path.resolve() for path in paths]
        if study := next(filter(is_a_study_file, paths), None):
            self._open(study)
        named = {entry.file.path for entry in self.proposal.entries}
        for path in (path for path in worth_opening(paths) if path not in named):
            self._files[path] = open_given(path)
            self.proposal.entries.append(Entry(self._files[path], Role.UNUSED))
        self.guess()

    def remove(self, entry: Entry) -> None:
        self.proposal.entries.remove(entry)
        for told in (self._files, self._tables, self._roles):
            told.pop(entry.file.path, None)

    def set_role(self, entry: Entry, role: Role) -> None:
        for other in self.proposal.entries:
            if other.role == role and role in _ONLY_ONE:
                other.role = Role.AREAS if role == Role.ESTIMATES else Role.UNUSED
                self._roles.pop(other.file.path, None)
        entry.role = self._roles[entry.file.path] = role
        for keys in (entry.keys, self._tables.get(entry.file.path, {})):
            for key in COVARIATE_KEYS:
                keys.pop(key, None)
        if role in (Role.AREAS, Role.VILLAGES, Role.POPULATION):
            entry.keys |= {"auxiliary": "all", "mean": "all" if role == Role.VILLAGES else None}

    def set(self, key: str, value: Any) -> None:
        self.keys[key] = self._keys[key] = value
        self.proposal.reasons.pop(key, None)

    def set_in(self, entry: Entry, key: str, value: Any) -> None:
        entry.keys[key] = self._tables.setdefault(entry.file.path, {})[key] = value
        entry.reasons.pop(key, None)
        for other in self.proposal.entries if key == "area" else ():
            if other.role != Role.UNUSED:  # or a wrong choice here would change what the other files are taken for
                self._roles[other.file.path] = other.role
                self._tables.setdefault(other.file.path, {}).setdefault("area", other.keys.get("area"))
        if key in READING_KEYS:
            entry.file = self._files[entry.file.path] = self._read(entry.file.path, entry.keys)

    def guess(self) -> None:
        if self.opened:
            return
        _ = self.language
        areas = {path: keys["area"] for path, keys in self._tables.items() if keys.get("area")}
        self.proposal = propose(list(self._files.values()), _, self._keys.get("chapter"), self._roles, areas)
        self.proposal.keys |= {"title": _("My province"), "language": _.code}
        for key, value in self._keys.items():
            self.set(key, value)
        for entry in self.proposal.entries:
            told = self._tables.get(entry.file.path, {})
            entry.keys |= told
            entry.reasons = {key: reason for key, reason in entry.reasons.items() if key not in told}

    def _read(self, path: Path, keys: dict[str, Any]) -> GivenFile:
        return open_given(path, **{key: str(keys.get(key) or self.keys.get(key) or "") or None for key in READING_KEYS})

    def _open(self, study: Path) -> None:
        raw = read_study_file(study)
        tables = [(key, table) for key in FILE_KEYS for table in _tables_of(key, raw.pop(key, []))]
        self.opened = study
        self.proposal = Proposal(keys=raw)
        for key, table in tables:
            file = self._read(locate(study.parent, table.pop("file")).resolve(), table)
            self.proposal.entries.append(Entry(file, self._role_of(key, file, table), table))

    def _role_of(self, key: str, file: GivenFile, keys: dict[str, Any]) -> Role:
        if key != "areas":
            return Role(key)
        if {"sum", "mean", "share"} & set(keys):
            return Role.VILLAGES
        responses = [without_its_file(name, file.path.name) for name in as_list(self.keys.get("response"))]
        has_them = file.table and any(matching(file.table.columns, name) for name in responses)
        return Role.ESTIMATES if has_them else Role.AREAS


def _tables_of(key: str, value: Any) -> Iterator[dict[str, Any]]:
    for table in value if isinstance(value, list) else [value]:
        keys = dict(table) if isinstance(table, dict) else {"file": table}
        if not isinstance(keys.get("file"), str):
            raise SaeError("{key}: a table needs the name of its file.", key=key)
        yield keys


def is_a_study_file(path: Path) -> bool:
    return path.suffix.lower() in (".yml", ".yaml")


def as_list(value: Any) -> list[str]:
    return [*map(str, value)] if isinstance(value, list) else [str(value)] if value else []
