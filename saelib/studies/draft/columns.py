"""Guess what each column of a user's tables is. A name suggests, and the values must bear it out."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError
from saelib.messages.languages import translatable
from saelib.studies.data.candidates import (
    from_the_survey,
    is_code,
    looks_like_weights,
    made_from,
    named_for_an_error,
    named_for_the_design,
    spoilt_columns,
)
from saelib.studies.draft.joins import NAMES, File
from saelib.studies.keys.settings import SPREADS
from saelib.studies.survey.households import rises_with_members
from saelib.tables.arithmetic import LEVELS, Arithmetic, Reading, are_codes, sample_behind, standard_errors
from saelib.tables.reading.table import folded

_BY_NAME = translatable("by its name and its values")
_BY_VALUES = translatable("by its values")
_WANTED = {
    "response": translatable("The column to estimate."),
    "variance": translatable("Fill in one of variance, std_error and rse."),
    "std_error": translatable("The standard errors."),
    "rse": translatable("The RSEs, in percent."),
    "margin_level": translatable("The margins' confidence in percent, if it is not 95. Some surveys give 90."),
    "blocks": translatable("The number of sampled census blocks in an area, or their column, or many."),
    "weight": translatable("The survey's weights, or none."),
    "psu": translatable("The census blocks. Without them the intervals are too narrow."),
    "members": translatable("The size of the household, to count people as BPS does. Or none."),
    "household_id": translatable("The column that joins the files of households."),
}
_LARGEST_HOUSEHOLD = 50
_AN_ERROR = "|".join(NAMES[key] for key in SPREADS)


class Guess(NamedTuple):
    """With no `name`, the `reason` says what is wanted. `file` is the name of the one that holds the column."""

    name: str | None
    reason: str
    candidates: Sequence[str] = ()
    file: str | None = None


def _found_or_blank(key: str, name: str | None, candidates: Sequence[str], file: File | None = None) -> Guess:
    if name is None:
        return Guess(None, _WANTED[key], candidates)
    is_named = re.fullmatch(NAMES[key], folded(name))
    return Guess(name, _BY_NAME if is_named else _BY_VALUES, candidates, file.path.name if file else None)


def _are_counts(values: pd.Series, most: float = np.inf) -> bool:
    values = values.dropna()
    return bool(((values % 1 == 0) & values.between(0, most)).all() and values.median() >= 1)


def _estimate_and_error(file: File) -> Reading | None:
    """The likeliest reading of a table of estimates. What its arithmetic shows comes before what its names suggest."""
    numbers = file.numbers
    spreads = {role: name for role in SPREADS if (name := file.named(role)) in numbers and numbers[name].min() >= 0}
    place = {name: number for number, name in enumerate(file.table.columns)}
    sizes = [file.named("blocks"), file.named("sample_size")]
    others = [name for name in numbers if name not in [*spreads.values(), *sizes] and not named_for_an_error(name, [])]
    kept = file.area_of_rows.index
    table = file.arithmetic

    def typical_rse(reading: Reading) -> float:
        return float((standard_errors(reading, numbers) / numbers[reading.response].abs())[kept].median())

    def merit(reading: Reading) -> tuple[float, bool, bool, bool, int, int, int]:
        name = reading.response
        y = numbers[name]
        is_in_it = {name, reading.spread} <= set(table.columns)
        same_blanks = y.isna().any() and (y.isna() == numbers[reading.spread].isna()).mean() > 0.9
        named = bool(re.fullmatch(NAMES["response"], folded(name))) or folded(name) in folded(reading.spread)
        before = place[name] - min(place[column] for column in spreads.values())
        return (
            table.support(reading) if is_in_it and table.ties_to_its_response(reading) else 0,
            not named_for_the_design(name),
            not are_codes(y.to_numpy()),
            0.005 < typical_rse(reading) < 1,
            int(same_blanks) + named,
            -int(y.isna().sum()) if named else 0,
            before if before < 0 else -1000,
        )

    for role, spread in spreads.items():
        if suiting := [one for one in (Reading(name, role, spread) for name in others) if 0.001 < typical_rse(one) < 2]:
            best = max(suiting, key=merit)
            levels = [best._replace(level=level) for level in LEVELS if role == "margin"]
            return max(levels, key=lambda one: merit(one)[0], default=best)
    return _reading_by_arithmetic(table) if not file.repeats_codes or not file.area else None


def _reading_by_arithmetic(table: Arithmetic) -> Reading | None:
    """With no names to go by, it takes an error and two more columns that follow from it."""
    errors = [name for name, values in table.columns.items() if np.nanmin(values) >= 0]
    readings = [Reading(name, "std_error", error) for name in table.columns for error in errors if error != name]
    shown = [one for one in readings if table.ties_to_its_response(one) and table.support(one) >= 2]
    return max(shown, key=table.support, default=None)


def has_direct_estimates(file: File) -> bool:
    return _estimate_and_error(file) is not None


def of_estimates(file: File | None) -> dict[str, Guess]:
    numbers = file.numbers if file else {}
    reading = _estimate_and_error(file) if file else None
    found = {"response": reading.response, reading.role: reading.spread} if reading else {}
    counts = [name for name, values in numbers.items() if _are_counts(values) and name not in found.values()]
    for key in ("blocks", "sample_size"):
        if named := [name for name in counts if re.fullmatch(NAMES[key], folded(name))]:
            found[key] = min(named, key=lambda name: numbers[name].median())  # N is the population, and n its sample
    with_blanks_first = sorted(numbers, key=lambda name: not numbers[name].isna().any())
    spoilt = spoilt_columns(file.table, file.area) if file else []  # choosing one gives an error that names the cell
    candidates = [*with_blanks_first, *spoilt]
    wanted = [] if "response" in found else ["response", *SPREADS[:3]]
    guesses = {key: _found_or_blank(key, found.get(key), candidates, file) for key in [*wanted, *found]}
    if reading and reading.role == "margin":
        is_shown = reading.level != LEVELS[0]
        guesses["margin_level"] = (
            Guess(f"{reading.level:g}", _BY_VALUES) if is_shown else _found_or_blank("margin_level", None, [])
        )
    if not {"blocks", "sample_size"} & set(found):
        guesses["blocks"] = _found_or_blank("blocks", None, [name for name in counts if numbers[name].median() < 100])
    return guesses


def _possible_weights(file: File) -> list[str]:
    """Those with the name of one come first."""
    positive = {name: values for name, values in file.numbers.items() if (values.dropna() > 0).all()}
    named = [name for name in positive if re.fullmatch(NAMES["weight"], folded(name))]
    return [*named, *(name for name in positive if name not in named and looks_like_weights(positive[name]))]


def weight_of(file: File) -> str | None:
    """Values alone cannot tell a weight from a poverty line or a village's covariate, so it takes a name too."""
    return next((name for name in _possible_weights(file) if re.fullmatch(NAMES["weight"], folded(name))), None)


def _possible_blocks(file: File) -> list[str]:
    """Codes that part an area's sample into groups of about ten, which stand together in the file."""
    found: list[str] = []
    taken = [*file.area, weight_of(file)]
    for name in (name for name in file.table.columns if name not in taken):
        with suppress(SaeError):
            text = file.table.text(name)[file.area_of_rows.index]
            groups = text.groupby(file.area_of_rows).nunique().sum()
            if re.fullmatch(NAMES["psu"], folded(name)) and 0 < groups < len(text):
                found.insert(0, name)
            elif (
                groups > file.area_of_rows.nunique()
                and 4 <= len(text) / groups <= 30
                and (text == text.shift()).mean() > 0.7
            ):
                found += [] if text.str.contains(r"\.\d*[1-9]").any() else [name]
    return found


def _possible_members(file: File) -> list[str]:
    def could_be(values: pd.Series) -> bool:
        return _are_counts(values, _LARGEST_HOUSEHOLD) and values.min() >= 1

    return [
        name
        for name, values in file.numbers.items()
        if could_be(values)
        and (re.fullmatch(NAMES["members"], folded(name)) or (values.max() > 4 and values.median() < 8))
    ]


def of_households(files: Sequence[File], census: File | None) -> dict[str, Guess]:
    """The weight, the block and the household's size always have a line, found or not."""

    def pick(key: str, possible: Callable[[File], list[str]]) -> Guess:
        candidates = list(dict.fromkeys(name for file in files for name in possible(file)))
        named = (name for name in candidates if re.fullmatch(NAMES[key], folded(name)))
        return _found_or_blank(key, next(named, None), candidates)

    guesses = {
        "weight": pick("weight", _possible_weights),
        "psu": pick("psu", _possible_blocks),
        "members": pick("members", _possible_members),
    }
    if strata := next(filter(None, (file.named("strata") for file in files)), None):
        guesses["strata"] = Guess(strata, _BY_NAME)
    if any(file.table.columns != files[0].table.columns for file in files):
        shared = [name for name in files[0].table.columns if all(name in file.table.columns for file in files)]
        guesses["household_id"] = _found_or_blank("household_id", files[0].named("household_id"), shared)
    guesses |= _counting_members_once(files, guesses, census)

    taken = [guess.name for guess in guesses.values()]
    numbers = {name: values for file in files for name, values in file.numbers.items() if name not in taken}
    varied_first = sorted(numbers, key=lambda name: -numbers[name].nunique())
    named = [name for name in numbers if re.fullmatch(NAMES["response"], folded(name)) and not is_code(name)]
    named.sort(key=lambda name: (numbers[name].nunique() < 2, "apita" not in name.casefold()))
    guesses["response"] = _found_or_blank("response", next(iter(named), None), varied_first)
    if guesses["weight"].name is None and not guesses["weight"].candidates:
        positive = [name for name in varied_first if numbers[name].min() > 0 and name != guesses["response"].name]
        guesses["weight"] = guesses["weight"]._replace(candidates=positive)
    return guesses


def _counting_members_once(
    files: Sequence[File], guesses: Mapping[str, Guess], census: File | None
) -> dict[str, Guess]:
    """Susenas has a weight of households and one of people. Only the first goes with members."""
    members = guesses["members"]
    blank = {"members": _found_or_blank("members", None, members.candidates)}
    if members.name is None or census:
        return {} if census is None or census.named("members") == members.name else blank
    if guesses["weight"].name is None:
        return blank
    file = next(file for file in files if members.name in file.numbers)
    weights = [name for name in _possible_weights(file) if re.fullmatch(NAMES["weight"], folded(name))]
    sizes = file.numbers[members.name]
    area = file.area_of_rows.reindex(sizes.index)
    plain = [name for name in weights if not rises_with_members(file.numbers[name], sizes, area)]
    if plain:
        return {"weight": guesses["weight"]._replace(name=plain[0])}
    return blank if weights else {}


def of_areas(areas: Sequence[File], direct: File | None, census: File | None) -> dict[str, Guess]:
    """Names, regencies and sizes, from the first table that has them."""
    guesses = {}
    for file in [*filter(None, [census]), *areas[::-1]]:
        found = {key: file.named(key, words=True) for key in ("label", "regency")}
        size = file.named("area_size")
        if size in file.numbers and file is not direct and (file.numbers[size] > 0).all():
            found["count" if file is census else "area_size"] = size
        if found["regency"] is None and "regency" not in guesses and (level := file.level_above()):
            guesses["regency"] = Guess(level, _BY_VALUES, file=file.path.name)
        guesses |= {key: Guess(name, _BY_NAME, file=file.path.name) for key, name in found.items() if name}
    return guesses


def covariates_beside(file: File, roles: Mapping[str, str]) -> list[str]:
    """The columns of a file of direct estimates that can serve as covariates. `roles` has the column of each key."""
    response = roles["response"]
    spread = next((key for key in SPREADS if roles.get(key) in file.numbers), None)
    if response not in file.numbers or spread is None:
        return []
    y = file.numbers[response].to_numpy()
    reading = Reading(response, spread, roles[spread])
    variance = standard_errors(reading, file.numbers) ** 2
    taken = [*file.where, *(name for key, name in roles.items() if key != "area_size")]
    of_the_survey = from_the_survey(file.numbers, {response: (y, variance)})
    # A column that has an error right after it is another estimate.
    of_the_survey += [
        name for name, after in pairwise(file.numbers) if re.fullmatch(_AN_ERROR, folded(after)) and after not in taken
    ]
    table = file.arithmetic
    of_the_survey += table.parts(reading) if {response, roles[spread]} <= set(table.columns) else []
    for name, values in table.columns.items():  # the count behind a rate, and the size of its sample
        if size := sample_behind(values, y, {other: n for other, n in table.columns.items() if other != name}):
            of_the_survey += [name, size]
    has_areas_with_no_sample = np.isnan(y[file.area_of_rows.index]).any()
    return [
        name
        for name, values in file.numbers.items()
        if name not in [*taken, *of_the_survey]
        and not re.fullmatch(f"regency|clust(?:er)?|{NAMES['weight']}|{NAMES['sample_size']}", folded(name))
        and values[file.area_of_rows.index].notna().all()
        and not made_from(values.to_numpy(), y, variance)
        and not are_codes(values.to_numpy())
        and (has_areas_with_no_sample or not named_for_the_design(name))
    ]
