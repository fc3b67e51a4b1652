"""A study in the making: what each file is, the keys so far, and why each was guessed. And its study file."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from textwrap import fill
from typing import Any

import yaml

from saelib.messages.error_wording import translated_error
from saelib.messages.languages import Language
from saelib.studies.draft.given_files import GivenFile
from saelib.studies.keys.settings import FILE_KEYS, KEYS
from saelib.studies.keys.study_file import meaning_of

COVARIATE_KEYS = ("auxiliary", "sum", "mean", "share")
_MOST_CANDIDATES = 12


class Role(StrEnum):
    ESTIMATES = "estimates"
    AREAS = "areas"
    VILLAGES = "villages"
    HOUSEHOLDS = "households"
    POPULATION = "population"
    BOUNDARIES = "boundaries"
    NEIGHBOURS = "neighbours"
    UNUSED = "unused"

    @property
    def key(self) -> str:
        """The key of a study file that lists such files."""
        return "areas" if self in (Role.ESTIMATES, Role.VILLAGES) else self.value


@dataclass(eq=False)
class Entry:
    """One file of the study. `keys` are the table's own, and a blank one is None."""

    file: GivenFile
    role: Role
    keys: dict[str, Any] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    candidates: dict[str, list[str]] = field(default_factory=dict)


@dataclass
class Proposal:
    """`keys` are all but those that name files. `candidates` are the columns that might fill a key, likeliest first."""

    entries: list[Entry] = field(default_factory=list)
    keys: dict[str, Any] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    candidates: dict[str, list[str]] = field(default_factory=dict)

    def under(self, key: str) -> list[Entry]:
        return [entry for entry in self.entries if entry.role.key == key]

    def study_keys(self, folder: Path | None = None) -> dict[str, Any]:
        """With paths from `folder`, or whole ones."""
        keys = _filled(self.keys)
        for key in FILE_KEYS:
            tables = [{"file": _path(entry.file.path, folder), **_filled(entry.keys)} for entry in self.under(key)]
            if tables and key == "boundaries":
                keys[key] = tables[0]["file"]
            elif tables:
                keys[key] = tables if key in ("areas", "households") else tables[0]
        if not any(entry.keys.get(key) for entry in self.entries for key in COVARIATE_KEYS):
            keys.setdefault("auxiliary", [])
        return keys

    def text(self, folder: Path, heading: str, _: Language, *, explained: bool = False) -> str:
        """A study file for `folder`. If it is `explained`, each key has its meaning above it, and none is blank."""
        filled = self.study_keys(folder)
        keys = filled if explained else self.keys | filled
        lines = [_comment(heading), _comment(_("Run with: saelib run study.yml --out results"))]
        for key in [*(key for key in KEYS if key in keys), *(key for key in keys if key not in KEYS)]:
            if explained and key in KEYS:
                lines += ["", _comment(meaning_of(key, _))]
            if key in FILE_KEYS and key != "boundaries":
                lines += [f"{key}:", *self._tables(key, folder, _)]
            else:
                lines.append(_line(key, keys[key], self, _))
        for entry in self.under(Role.UNUSED):
            why = translated_error(entry.file.fault, _) or entry.reasons.get("role", "")
            lines.append(_comment(f"{_('Left out')}: {entry.file.path.name}. {why}"))
        return "\n".join(lines) + "\n"

    def _tables(self, key: str, folder: Path, _: Language) -> Iterator[str]:
        is_a_list = key in ("areas", "households")
        for entry in self.under(key)[: None if is_a_list else 1]:
            yield f"  {'- ' if is_a_list else ''}file: {as_yaml(_path(entry.file.path, folder))}"
            for name, value in entry.keys.items():
                if value or name in entry.candidates:
                    yield f"  {'  ' if is_a_list else ''}{_line(name, value, entry, _)}"


def _filled(keys: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value or (key, value) == ("auxiliary", [])}


def _path(path: Path, folder: Path | None) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve()) if folder else path.resolve()).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def _on_one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text).strip()


def _comment(text: str) -> str:
    return fill(_on_one_line(text), 116, initial_indent="# ", subsequent_indent="# ")


def as_yaml(value: Any) -> str:
    """On one line."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{as_yaml(key)}: {as_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_yaml, value))}]"
    if re.fullmatch(r"[\w.]+", text := str(value)):  # a study file reads every value as text anyway
        return text
    style = None if text.isprintable() else '"'
    return yaml.safe_dump(
        [text], default_flow_style=True, default_style=style, allow_unicode=True, width=10**9
    ).strip()[1:-1]


def _line(key: str, value: Any, owner: Entry | Proposal, _: Language) -> str:
    reason = owner.reasons.get(key, "")
    if value or value == []:
        return f"{as_yaml(key)}: {as_yaml(value)}" + (f"  # {_('guess')}: {_on_one_line(reason)}" if reason else "")
    if names := tuple(owner.candidates.get(key, ())[:_MOST_CANDIDATES]):
        reason = f"{reason} {_('Candidates: {names:12}.', names=names)}"
    return f"{as_yaml(key)}:  # {_on_one_line(reason)}"
