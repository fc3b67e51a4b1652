"""Read a study file, and the values of its keys."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd
import yaml

from saelib.messages.editions import edition
from saelib.messages.errors import SaeError, suggestion
from saelib.messages.languages import ENGLISH, Language, Message
from saelib.studies.keys.settings import AUTOMATIC, FILE_KEYS, KEYS, keys_of
from saelib.studies.keys.values import Frame
from saelib.studies.papers import CHAPTERS
from saelib.studies.problems import Problems
from saelib.tables.text_files import read_text

MAX_STUDY_BYTES = 1_000_000
_MOST_VALUES = 1_000_000  # more than a file of that size can spell out


class _TextLoader(yaml.BaseLoader):
    """Reads every value as text, so that no tag is obeyed and a column named No or 2020 stays as typed."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        counts = Counter(key.value for key, _ in node.value if isinstance(key.value, str))
        if repeated := [key for key, count in counts.items() if count > 1]:
            raise SaeError("The study file sets '{repeated}' more than once. Keep one.", repeated=repeated[0])
        return super().construct_mapping(node, deep)

    def construct_document(self, node: Any) -> Any:
        """A few lines of aliases, each repeating the one before, can stand for billions of values."""
        if _values_in(node, {}) > _MOST_VALUES:
            raise SaeError("The study file's aliases (*name) repeat each other too often. Write the values out.")
        return super().construct_document(node)


def _values_in(node: yaml.Node, counted: dict[yaml.Node, int]) -> int:
    if node not in counted:
        inside = node.value if isinstance(node, yaml.SequenceNode) else []
        inside = [own for pair in node.value for own in pair] if isinstance(node, yaml.MappingNode) else inside
        counted[node] = 1 + sum(_values_in(own, counted) for own in inside)
    return counted[node]


def read_study_file(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_STUDY_BYTES, Message("It cannot be a study file; `saelib new` makes one."))
    try:
        raw = yaml.load(text.replace("\xa0", " ").expandtabs(2), _TextLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        where = Message(" at line {line}", line=mark.line + 1) if mark else ""
        cause = getattr(error, "problem", None) or Message("it is not plain text")
        raise SaeError(
            "{file} cannot be read{where} ({cause}). Write each setting as key: value, and put 'single quotes' round "
            "a value with %, #, :, brackets or backslashes.",
            file=path.name,
            where=where,
            cause=cause,
        ) from error
    if not isinstance(raw, dict):
        raise SaeError(
            "{file} is not a study file, which has lines like key: value. `saelib new` makes one.", file=path.name
        )
    return tidy_keys(raw)


def read_value(text: str) -> Any:
    """One key's value, as it would be typed in a study file. Only a list or indented keys need any reading."""
    with suppress(yaml.YAMLError, SaeError, RecursionError):
        if text.lstrip().startswith(("[", "{")):
            return yaml.load(text, _TextLoader)
    return text.strip()


def tidy_keys(raw: Mapping[str, Any]) -> dict[str, Any]:
    """In one spelling, without those that are blank, and with values from Python as a study file would hold them."""
    tidy = {str(key).strip().casefold().replace("-", "_").replace(" ", "_"): value for key, value in raw.items()}
    if len(tidy) < len(raw):
        raise SaeError("The study file sets a key twice, in two spellings. Keep one.")
    tidy = {key: _plain(value, f"the {key} frame") for key, value in tidy.items()}
    blanks: tuple[Any, ...] = (None, "", "null", "~", [])
    return {key: value for key, value in tidy.items() if value not in blanks or (key, value) == ("auxiliary", [])}


def _plain(value: Any, name: str) -> Any:
    if isinstance(value, pd.DataFrame):
        return Frame(value.copy(deep=False), name)
    if isinstance(value, pd.Series) and value.dtype.kind == "f":
        raise SaeError("Give the column's name, as in '{file}', and not the column itself.", file=value.name)
    if isinstance(value, set | frozenset):
        return sorted(value)
    if isinstance(value, pd.Index | pd.Series | np.ndarray):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item, f"{name} {number}") for number, item in enumerate(value, 1)]
    if isinstance(value, dict):
        return {key: _plain(item, name) for key, item in value.items()}
    return value.item() if isinstance(value, np.generic) else value


def read_values(raw: Mapping[str, Any], problems: Problems) -> dict[str, Any]:
    """Each key's value as its reader understands it, without those that are faulty or only say auto."""
    values: dict[str, Any] = {}
    for key, value in raw.items():
        if key not in KEYS:
            problems.add("'{key}' is not a key of a study file. {hint}", key=key, hint=suggestion(key, KEYS))
            continue
        with problems.collect(key):
            values[key] = KEYS[key].read(value)
    return {key: value for key, value in values.items() if value != "auto" or key not in AUTOMATIC}


def without_folders(raw: Any) -> dict[str, Any]:
    """Settings fit to hand on: files by their names alone."""

    def name_only(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [*map(name_only, value)]
        if isinstance(value, dict):
            return value | {"file": name_only(value["file"])}
        return PureWindowsPath(str(value)).name

    return {key: name_only(value) if key in FILE_KEYS else value for key, value in raw.items()}


def meaning_of(key: str, _: Language = ENGLISH) -> str:
    return _(KEYS[key].meaning, chapters=tuple(CHAPTERS))


def key_reference() -> pd.DataFrame:
    """Every key of a study file, with its meaning, its default and the chapters that use it."""
    _ = edition() or ENGLISH
    rows = {
        name: {
            "meaning": meaning_of(name, _),
            "default": key.default if isinstance(key.default, str) else "",
            "chapters": _chapters_that_take(name, _),
        }
        for name, key in KEYS.items()
    }
    return pd.DataFrame(rows).T.rename_axis("key")


def _chapters_that_take(key: str, _: Language) -> str:
    taking = [name for name, chapter in CHAPTERS.items() if key in keys_of(chapter)]
    others = [name for name in CHAPTERS if name not in taking]
    if len(others) > 1:
        return ", ".join(taking)
    return _("all but {chapter}", chapter=others[0]) if others else _("all")
