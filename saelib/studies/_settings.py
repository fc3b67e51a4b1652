"""The keys of a study file. Their meanings here also make the book's reference and the comments of `saelib new`."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import yaml

from saelib._methods.area_data import NONSAMPLED_RULES
from saelib._methods.benchmarking import BENCHMARK_METHODS
from saelib._methods.clustering import ALGORITHMS
from saelib._methods.direct import LONELY_PSU_POLICIES
from saelib._methods.fay_herriot import METHODS
from saelib._methods.smoothing import REPLACEMENTS
from saelib._tables.errors import SaeError, listed, suggestion
from saelib._tables.text_files import read_text
from saelib.studies._problems import Problems
from saelib.studies._project import CHAPTERS

MAX_STUDY_BYTES = 1_000_000
_MOST_TO_SELECT = 50
AREA_LEVEL = tuple(chapter for chapter in CHAPTERS if chapter != "garut")
CLUSTERED = ("jambi", "central-java")
AUTOMATIC = ("recipe", "smooth", "transform", "method", "nonsampled")  # keys that saelib settles unless they are named


class Source(NamedTuple):
    file: str
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None


class Benchmark(NamedTuple):
    target: tuple[float | str, ...]
    size: str
    by: str | None = None
    method: str = "ratio"


def _text(value: Any) -> str:
    if isinstance(value, list | tuple | dict):
        raise SaeError("expected one value. If it holds brackets, braces or a colon, put it in quotes.")
    return str(value).strip()


def _texts(value: Any) -> tuple[str, ...]:
    return tuple(map(_text, value if isinstance(value, list | tuple) else [value]))


def _one_of(choices: Collection[str]) -> Callable[[Any], str]:
    def read(value: Any) -> str:
        text = _text(value).casefold()
        if text not in choices:
            raise SaeError(f"'{_text(value)}' is not known. {suggestion(text, choices)}")
        return text

    return read


def _number_or_text(value: Any) -> float | str:
    text = _text(value)
    try:
        number = float(text)
    except ValueError:
        return text
    whole, _, fraction = text.partition(".")
    if len(fraction) == 3 and fraction.isdigit() and 0 < len(whole) <= 3 and not whole.startswith("0"):
        raise SaeError(f"'{text}' could be two numbers. Write {whole}{fraction} or {text}0.")
    return number if math.isfinite(number) else text


def _positive(value: Any) -> float:
    number = _number_or_text(value)
    if isinstance(number, str) or number <= 0:
        raise SaeError(f"'{value}' is not a number above zero. Write it with no thousands marks, as in 450000.")
    return number


def _prior(value: Any) -> tuple[float, float] | None:
    parts = _texts(value)
    if [part.casefold() for part in parts] == ["flat"]:
        return None
    if len(parts) != 2:
        raise SaeError("expected flat, or two numbers as in [0.001, 0.001].")
    return _positive(parts[0]), _positive(parts[1])


def _clusters(value: Any) -> int | str:
    text = _text(value)
    if text.lstrip("-").isdecimal() and not 2 <= int(text) <= 50:
        raise SaeError(f"{text} is out of range. Ask for 2 to 50 clusters.")
    return int(text) if text.isdecimal() else "auto" if text.casefold() == "auto" else text


def _record(kind: Any, readers: Mapping[str, Callable[[Any], Any]], value: Any) -> Any:
    if not isinstance(value, dict):
        raise SaeError(f"expected indented keys: {listed(kind._fields)}.")
    for key in value:
        if key not in kind._fields:
            raise SaeError(f"'{key}' is not one of its keys. {suggestion(key, kind._fields)}")
    if missing := [key for key in kind._fields if key not in value and key not in kind._field_defaults]:
        raise SaeError(f"it also needs {listed(missing)}.")
    return kind(**{key: readers.get(key, _text)(item) for key, item in value.items()})


def _source(value: Any) -> Source:
    return _record(Source, {}, value if isinstance(value, dict) else {"file": value})


def _benchmark(value: Any) -> Benchmark:
    readers = {"target": lambda v: tuple(map(_number_or_text, _texts(v))), "method": _one_of(BENCHMARK_METHODS)}
    return _record(Benchmark, readers, value)


def _yes_or_no(value: Any) -> bool:
    return _one_of(("true", "false", "yes", "no"))(value) in ("true", "yes")


def _key(read: Callable[[Any], Any], meaning: str, default: Any = None, chapters: tuple[str, ...] = CHAPTERS) -> Any:
    return field(default=default, metadata={"read": read, "meaning": meaning, "chapters": chapters})


@dataclass(frozen=True)
class Settings:
    """A study file's keys, checked, with their defaults filled in."""

    chapter: str = _key(_one_of(CHAPTERS), f"The analysis to run, one of {listed(CHAPTERS)}.", "")
    title: str = _key(_text, "The region's name.", "")
    indicator: tuple[str, ...] = _key(_texts, "What is estimated, in words; a list for several responses.", ())
    unit: tuple[str, ...] = _key(_texts, "Its unit, such as Rp, years or %; a list if the responses differ.", ())
    area_type: str = _key(_text, "What one area is called, such as sub-district.", "area")
    areas: Source | None = _key(_source, "A table with a row for every area, sampled or not. Optional for garut.")
    area: str = _key(_text, "The column of area codes, in every table.", "")
    label: str | None = _key(_text, "The column of area names.")
    regency: str | None = _key(
        _text, "The column of the level above the areas. One named regency or kabupaten is found unasked."
    )
    response: tuple[str, ...] = _key(
        _texts, "The column of direct estimates, or of the households' values. A list for central-java.", ()
    )
    variance: tuple[str, ...] = _key(_texts, "The direct estimates' variances, a column per response.", (), AREA_LEVEL)
    std_error: tuple[str, ...] = _key(_texts, "Their standard errors, in place of variance.", (), AREA_LEVEL)
    rse: tuple[str, ...] = _key(_texts, "Their RSEs in percent, in place of variance.", (), AREA_LEVEL)
    covariance: tuple[str, ...] = _key(
        _texts, "Their sampling covariances, for the pairs 1-2, 1-3, 2-3 and so on.", (), ("central-java",)
    )
    blocks: str | None = _key(
        _text, "The column of sampled census blocks, which says how far to trust each variance.", None, AREA_LEVEL
    )
    sample_size: str | None = _key(
        _text, "The column of sampled households. Without blocks, ten are taken to make a block.", None, AREA_LEVEL
    )
    households: Source | None = _key(_source, "A table of sampled households, in place of ready direct estimates.")
    weight: str | None = _key(_text, "The households' column of survey weights.")
    psu: str | None = _key(_text, "Their column of census blocks. Without it, the intervals are too narrow.")
    strata: str | None = _key(_text, "Their column of strata.")
    lonely_psu: str = _key(
        _one_of(LONELY_PSU_POLICIES), "For a stratum of one block: adjust, remove or fail.", "adjust"
    )
    population: Source | None = _key(_source, "The census: covariates by household or by village.", None, ("garut",))
    count: str | None = _key(_text, "The census's column of households, if its rows are villages.", None, ("garut",))
    village: str | None = _key(
        _text, "A column of village codes in both tables, to take covariates from the census.", None, ("garut",)
    )
    poverty_line: float | None = _key(_positive, "Adds the poverty headcount and gap.", None, ("garut",))
    auxiliary: tuple[str, ...] = _key(
        lambda names: tuple(dict.fromkeys(_texts(names))),
        "The columns of candidate covariates, however many. Words become categories.",
        (),
    )
    boundaries: str | None = _key(_text, "GeoJSON in longitude and latitude. Without it, plots replace the maps.")
    boundary_code: str | None = _key(_text, "The GeoJSON property with the area code, if saelib cannot tell.")
    neighbours: Source | None = _key(
        _source, "Two columns of codes that pair neighbours; by default, areas that touch.", None, ("south-sulawesi",)
    )
    recipe: str = _key(
        _one_of(("auto", "safeguarded", "paper")),
        "safeguarded shrinks the covariates' slopes, and gives the auto settings below their safeguards. paper selects "
        "covariates and fits as the chapter's paper does; its intervals are too narrow on most surveys. auto means "
        "safeguarded, unless the study has at most 50 candidates, takes its variances as known by smooth, and names a "
        "method, prior or structure.",
        "safeguarded",
    )
    smooth: str = _key(
        _one_of(("auto", "pooled", *REPLACEMENTS)),
        "pooled, which auto means, treats the sampling variances as estimates. The others take them as known, after "
        "replacing those that are unusable (zero or missing), doubtful (also those a hundred times too small) or all.",
        "pooled",
    )
    method: str = _key(
        _one_of(("auto", *METHODS)),
        "One estimate of σ² by reml, ml, moments or adjusted. auto averages over every value that it might have.",
        "reml",
        ("jambi", "south-sulawesi"),
    )
    transform: str = _key(
        _one_of(("auto", "log", "none")),
        "log, none, or auto for logs if the response is positive and may be skewed.",
        "auto",
        AREA_LEVEL,
    )
    structure: str = _key(
        _one_of(("unstructured", "diagonal")),
        "Of the area effects: unstructured, or diagonal, whose intervals are too narrow if they are in fact related.",
        "unstructured",
        ("central-java",),
    )
    nonsampled: str = _key(
        _one_of(("auto", *NONSAMPLED_RULES)),
        "The rule for areas with no sample: synthetic, cluster-mean or cluster-effect. auto fits the effect of the "
        "regency or of another grouping, if cross-validation favours one.",
        "cluster-mean",
    )
    clusters: int | str = _key(
        _clusters, "A number of clusters, auto to go by silhouette, or a column of groups.", "auto"
    )
    cluster_method: str = _key(_one_of(ALGORITHMS), "k-medoids, k-means or ward.", "k-medoids")
    groups: tuple[str, ...] = _key(_texts, "Further columns of groups to cross-validate.", ())
    prior: tuple[float, float] | None = _key(
        _prior,
        "flat, or [a, b] for Gamma(a, b) on 1/σ², in the response's unit. By default, flat but cautious near zero.",
        None,
        ("banyuwangi",),
    )
    benchmark: Benchmark | None = _key(
        _benchmark,
        "Match an official mean. Indented keys: target (a number or a column; a list for several responses), "
        "size (the column of weights), and optionally by (the column of regencies) and method (ratio or difference).",
    )
    sheet: str | None = _key(_text, "The sheet to read, in a workbook with several.")
    decimal: str | None = _key(_one_of((".", ",")), 'The decimal mark, "." or ",", where a file leaves it open.')
    encoding: str | None = _key(_text, "The encoding of text files, if not UTF-8, UTF-16 or cp1252.")
    simulated: bool = _key(_yes_or_no, "true stamps every output as simulated.", False)
    truth: tuple[str, ...] = _key(_texts, "For simulated data, the column of true values.", (), AREA_LEVEL)

    @property
    def design(self) -> dict[str, Any]:
        """The arguments of `saelib.direct` that describe the survey."""
        return {"weight": self.weight, "psu": self.psu, "strata": self.strata, "lonely_psu": self.lonely_psu}


KEYS = {key.name: key for key in fields(Settings)}
FILE_KEYS = ("areas", "households", "population", "neighbours", "boundaries")


def key_reference() -> pd.DataFrame:
    """Every key of a study file, with its meaning, its default and the chapters that use it."""
    rows = {
        name: {
            "meaning": key.metadata["meaning"],
            "default": "auto" if name in AUTOMATIC else key.default if isinstance(key.default, str) else "",
            "chapters": "all" if key.metadata["chapters"] == CHAPTERS else ", ".join(key.metadata["chapters"]),
        }
        for name, key in KEYS.items()
    }
    return pd.DataFrame(rows).T.rename_axis("key")


class _TextLoader(yaml.BaseLoader):
    """Reads every value as text, so that no tag is obeyed and a column named No or 2020 stays as typed."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        keys = [key.value for key, _ in node.value]
        if repeated := [key for key in keys if isinstance(key, str) and keys.count(key) > 1]:
            raise SaeError(f"The study file sets '{repeated[0]}' more than once. Keep one.")
        return super().construct_mapping(node, deep)


def read_study_file(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_STUDY_BYTES, "It cannot be a study file; `saelib new` makes one.")
    try:
        raw = yaml.load(text.replace("\xa0", " ").expandtabs(2), _TextLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        raise SaeError(
            f"{path.name} cannot be read{f' at line {mark.line + 1}' if mark else ''} "
            f"({getattr(error, 'problem', None) or 'it is not plain text'}). Write each setting as key: value, and put "
            "'single quotes' round a value with %, #, :, brackets or backslashes."
        ) from error
    if not isinstance(raw, dict):
        raise SaeError(f"{path.name} is not a study file, which has lines like key: value. `saelib new` makes one.")
    return tidy_keys(raw)


def tidy_keys(raw: Mapping[str, Any]) -> dict[str, Any]:
    tidy = {str(key).strip().casefold().replace("-", "_").replace(" ", "_"): value for key, value in raw.items()}
    if len(tidy) < len(raw):
        raise SaeError("The study file sets a key twice, in two spellings. Keep one.")
    return {key: value for key, value in tidy.items() if value not in (None, "", "null", "~", [])}


def read_settings(raw: Mapping[str, Any], problems: Problems, notes: list[str]) -> tuple[Settings, set[str]]:
    """The settings, and the keys among them that the study names itself."""
    values: dict[str, Any] = {}
    for key, value in raw.items():
        if key not in KEYS:
            problems.add(f"'{key}' is not a key of a study file. {suggestion(key, KEYS)}")
            continue
        with problems.collect(key):
            values[key] = KEYS[key].metadata["read"](value)
    values = {key: value for key, value in values.items() if value != "auto" or key not in AUTOMATIC}
    chapter = values.get("chapter")
    if unused := [key for key in values if chapter and chapter not in KEYS[key].metadata["chapters"]]:
        notes.append(f"This analysis does not use the study file's {listed(unused)}.")
    values = {key: value for key, value in values.items() if key not in unused}
    if not _can_follow(str(chapter), values):
        notes.append(f"This analysis cannot use nonsampled: {values.pop('nonsampled')} with its other settings.")
    of_papers: dict[str, dict[str, Any]] = {"jambi": {"clusters": 4}, "south-sulawesi": {"method": "ml"}}
    defaults = of_papers.get(str(chapter), {})
    if values.get("nonsampled") == "cluster-effect":
        defaults["method"] = "reml"
    defaults["recipe"] = "paper" if _pins_the_fit(values) else "safeguarded"
    defaults["smooth"] = "doubtful" if values.get("recipe") == "paper" else "pooled"
    settings = Settings(**defaults | values)
    _check_combination(settings, raw, problems)
    return settings, set(values)


def _pins_the_fit(values: Mapping[str, Any]) -> bool:
    """Whether a study takes its variances as known and names how to fit them, as the papers do.

    Selection is not safe among very many candidates, so then only `recipe: paper` will bring it about.
    """
    names_the_fit = any(key in values for key in ("method", "prior", "structure"))
    return (
        values.get("smooth") in REPLACEMENTS and names_the_fit and len(values.get("auxiliary", ())) <= _MOST_TO_SELECT
    )


def _can_follow(chapter: str, values: Mapping[str, Any]) -> bool:
    rule = values.get("nonsampled")
    if chapter == "garut":
        return rule != "cluster-mean" and (rule != "cluster-effect" or values.get("recipe") != "paper")
    return chapter != "south-sulawesi" or rule != "cluster-effect" or values.get("method", "reml") == "reml"


def _check_combination(settings: Settings, raw: Mapping[str, Any], problems: Problems) -> None:
    tables = ["households", "population"] if settings.chapter == "garut" else ["areas"]
    for key in ["chapter", "title", *tables, "area", "response", "auxiliary"]:
        if key not in raw:
            problems.add(f"The study file needs '{key}'. {KEYS[key].metadata['meaning']}")
    responses = len(settings.response)
    spreads = [key for key in ("variance", "std_error", "rse") if getattr(settings, key)]
    if "households" in raw:
        if ready := [*spreads, *(key for key in ("covariance", "blocks") if getattr(settings, key))]:
            problems.add(f"With households, saelib works out the variances. Remove {listed(ready)}, or households.")
    elif settings.chapter != "garut":
        if len(spreads) != 1:
            problems.add("The study file needs exactly one of variance, std_error and rse, or else households.")
        if design := [key for key in ("weight", "psu", "strata") if key in raw]:
            problems.add(f"{listed(design)} can only describe a table of households. Add households, or remove it.")
    if responses and settings.chapter and (responses > 1) != (settings.chapter == "central-java"):
        problems.add("response: central-java takes a list of two or more columns, and every other chapter takes one.")
    needed = dict.fromkeys([*spreads, "truth"], responses) | {"covariance": responses * (responses - 1) // 2}
    for key, number in needed.items():
        if responses and len(getattr(settings, key)) not in (0, number):
            problems.add(f"{key}: expected {number} for these responses, but there are {len(getattr(settings, key))}.")
    for key in ("indicator", "unit"):
        if responses and len(getattr(settings, key)) not in (0, 1, responses):
            problems.add(f"{key}: give one, or one for each response.")
    if responses and settings.benchmark and len(settings.benchmark.target) != responses:
        problems.add("benchmark: give one target for each response.")
    if settings.nonsampled == "cluster-effect" and settings.method != "reml" and settings.chapter == "jambi":
        problems.add("nonsampled: cluster-effect is fitted by REML. Remove method, or choose another rule.")
