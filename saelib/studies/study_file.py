"""Read a study file, find its analysis, and check its keys."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd
import yaml

from saelib.messages.errors import SaeError, suggestion
from saelib.messages.findings import remark
from saelib.messages.languages import ENGLISH, Language, Message, edition
from saelib.models.variances.smoothing import REPLACEMENTS
from saelib.studies.analyses import ANALYSES, USUAL_ANALYSIS, keys_of
from saelib.studies.analyses.base import Analysis
from saelib.studies.loading import Request
from saelib.studies.problems import Problems
from saelib.studies.settings import AUTOMATIC, FILE_KEYS, KEYS, TABLE_KEYS, Settings
from saelib.studies.values import ALL, Frame, sources_of
from saelib.tables.text_files import read_text

MAX_STUDY_BYTES = 1_000_000
_MOST_TO_SELECT = 50


class _TextLoader(yaml.BaseLoader):
    """Reads every value as text, so that no tag is obeyed and a column named No or 2020 stays as typed."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        keys = [key.value for key, _ in node.value]
        if repeated := [key for key in keys if isinstance(key, str) and keys.count(key) > 1]:
            raise SaeError("The study file sets '{repeated}' more than once. Keep one.", repeated=repeated[0])
        return super().construct_mapping(node, deep)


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


def read_request(raw: Mapping[str, Any], folder: Path) -> tuple[Analysis, Request]:
    """With no chapter that is known, the likeliest analysis goes on, so that every other problem is found too."""
    problems = Problems()
    values = _read_values(raw, problems)
    chapter = values.get("chapter")
    if "chapter" not in raw:
        problems.add("The study file needs 'chapter'. Choose from {analyses}.", analyses=ANALYSES)
    elif chapter is not None and chapter not in ANALYSES:
        problems.add("chapter: '{raw}' is not known. {hint}", raw=raw["chapter"], hint=suggestion(chapter, ANALYSES))
    analysis = ANALYSES[chapter] if chapter in ANALYSES else likeliest_analysis(raw)
    return analysis, _request_for(analysis, raw, values, folder, problems)


def likeliest_analysis(raw: Mapping[str, Any]) -> Analysis:
    """The one that these keys suit best: it takes the most of them, and then finds the fewest problems."""
    values = _read_values(raw, Problems())

    def misfit(analysis: Analysis) -> tuple[int, int, bool]:
        request = _request_for(analysis, raw, values, Path(), Problems())
        return len(values) - len(request.named), len(request.problems.found), analysis is not USUAL_ANALYSIS

    return min(ANALYSES.values(), key=misfit)


def _read_values(raw: Mapping[str, Any], problems: Problems) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in raw.items():
        if key not in KEYS:
            problems.add("'{key}' is not a key of a study file. {hint}", key=key, hint=suggestion(key, KEYS))
            continue
        with problems.collect(key):
            values[key] = KEYS[key].read(value)
    return {key: value for key, value in values.items() if value != "auto" or key not in AUTOMATIC}


def _request_for(
    analysis: Analysis, raw: Mapping[str, Any], values: Mapping[str, Any], folder: Path, problems: Problems
) -> Request:
    findings = []
    unused = [key for key in values if key not in keys_of(analysis) or analysis.ignores(key, values)]
    if unused:
        findings.append(remark("keys-unused", keys=unused))
    used = {key: value for key, value in values.items() if key not in unused}
    if "nonsampled" in used and not analysis.can_follow(used["nonsampled"], used):
        findings.append(remark("rule-unusable", rule=used.pop("nonsampled")))
    if "benchmark" in used and not used["benchmark"].size:
        used["benchmark"] = used["benchmark"]._replace(size=used.get("per") or used.get("area_size", ""))
    settings = Settings(**_defaults(analysis, used) | used)
    analysis.check(settings, [key for key in raw if raw[key] != "auto" or key not in AUTOMATIC], problems)
    return Request(raw, folder, settings, frozenset(used), problems, findings)


def _defaults(analysis: Analysis, values: Mapping[str, Any]) -> dict[str, Any]:
    defaults = dict(analysis.defaults)
    if values.get("nonsampled") == "cluster-effect":
        defaults["method"] = "reml"
    defaults.setdefault("recipe", "paper" if _pins_the_fit(values) else "safeguarded")
    defaults.setdefault("smooth", "doubtful" if values.get("recipe") == "paper" else "pooled")
    if values.get("recipe") == "paper":
        defaults["structure"] = analysis.recipe.structure
    tables = [source for key in TABLE_KEYS for source in sources_of(values.get(key))]
    if tables and tables[0].area:
        defaults["area"] = tables[0].area
    return defaults


def _pins_the_fit(values: Mapping[str, Any]) -> bool:
    """Whether a study takes its variances as known and names how to fit them, as the papers do.

    Selection is not safe among very many candidates, so then only `recipe: paper` will bring it about.
    """
    names_the_fit = any(key in values for key in ("method", "prior", "structure"))
    candidates = [values.get("auxiliary", ()), *(source.auxiliary for source in sources_of(values.get("areas")))]
    few = (ALL,) not in candidates and sum(map(len, candidates)) <= _MOST_TO_SELECT
    return values.get("smooth") in REPLACEMENTS and names_the_fit and few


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
    return _(KEYS[key].meaning, chapters=tuple(ANALYSES))


def key_reference() -> pd.DataFrame:
    """Every key of a study file, with its meaning, its default and the chapters that use it."""
    _ = edition() or ENGLISH
    rows = {
        name: {
            "meaning": meaning_of(name, _),
            "default": "auto" if name in AUTOMATIC else key.default if isinstance(key.default, str) else "",
            "chapters": _chapters_that_take(name, _),
        }
        for name, key in KEYS.items()
    }
    return pd.DataFrame(rows).T.rename_axis("key")


def _chapters_that_take(key: str, _: Language) -> str:
    taking = [name for name, analysis in ANALYSES.items() if key in keys_of(analysis)]
    others = [name for name in ANALYSES if name not in taking]
    if len(others) > 1:
        return ", ".join(taking)
    return _("all but {chapter}", chapter=others[0]) if others else _("all")
