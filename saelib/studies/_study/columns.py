"""Which columns a study reads from which of its tables."""

from itertools import combinations
from typing import NamedTuple

import pandas as pd

from saelib._messages.errors import listed
from saelib._messages.findings import Finding, caution, remark
from saelib._methods.multivariate import MAX_CLUSTER_EFFECTS
from saelib.studies._study.answers import read_answers, read_line
from saelib.studies._study.inputs import Input
from saelib.studies._study.offered import named_for_an_error
from saelib.studies._study.problems import Problems
from saelib.studies._study.settings import SPREADS, Settings
from saelib.studies._study.sources import REGENCY_COLUMNS

FROM_CODES = "first four digits of the code"
BLANK = "(blank)"
_ON_LOGS_WHATEVER_THE_DATA = [("log", "paper"), ("log", "safeguarded"), ("auto", "paper")]
_NOT_THE_RESPONSE = (
    "area", "weight", "psu", "strata", *SPREADS, "count", "auxiliary", "clusters", "groups", "regency", "blocks",
    "members", "area_size", "poverty_line",
)  # fmt: skip


class Grouped(NamedTuple):
    """The columns that a model may group the areas by, and the one of regencies."""

    groups: list[str]
    regency: str | None


def read_columns(settings: Settings, inputs: dict[str, Input], problems: Problems, findings: list[Finding]) -> Grouped:
    """Fill each input's frame."""
    _check_roles(settings, problems)
    areas, households, population = (inputs.get(key) for key in ("areas", "households", "population"))
    if areas:
        areas.read_codes(settings.area, of_areas=True)
    for table in filter(None, [households, population]):
        table.read_codes(settings.area)
        table.read("village", settings.village, "text")
    survey = households or areas
    if areas and not households:
        areas.read("response", settings.response, "numbers", complete=False)
    read_line(inputs, settings)
    if households:
        read_answers(households, settings, findings)
        households.read("members", settings.members, "numbers")
        _require_positive(households, "members", settings.members, "A household's size")
        households.read("weight", settings.weight, "numbers")
        for key in ("psu", "strata"):
            households.read(key, getattr(settings, key), "text")
        _require_positive(households, "weight", settings.weight, "A survey weight")
    held = population if population and not population.is_streamed else None
    if held:
        held.read("count", settings.count, "numbers")
        held.read("members", settings.members, "numbers")
    for table in filter(None, [held, None if settings.village else households] if population else [areas]):
        errors = [name for name in settings.auxiliary if named_for_an_error(name, settings.response)]
        table.read("auxiliary", errors, "covariate", complete=False)
        if blank := [name for name in errors if name in table.frame and table.frame[name].isna().any()]:
            problems.add(f"auxiliary: {listed(blank)} seems to be made from the response, so remove it here.")
        table.read("auxiliary", [name for name in settings.auxiliary if name not in blank], "covariate")
    on_households_logs = population and (settings.transform, settings.recipe) in _ON_LOGS_WHATEVER_THE_DATA
    if survey and settings.response and (on_households_logs or (settings.transform == "log" and not households)):
        for name in settings.response:
            _require_positive(survey, "response", name, "A model of logs")

    if (described := areas or population) is None:
        return Grouped([], None)
    for key in (*SPREADS, "covariance", "blocks", "sample_size"):
        described.read(key, getattr(settings, key), "numbers", complete=False)
    for key in SPREADS:
        for name in set(getattr(settings, key)) & set(described.frame):
            with problems.collect(key):
                described.checks.refuse((described.frame[name] < 0).to_numpy(), name, "is negative", "Correct it.")
    described.read("label", settings.label, "text", complete=False)
    sized = described if not described.is_streamed else None  # a streamed census gives the sizes itself
    if sized:
        sized.read("area_size", settings.area_size, "numbers")
        sized.read("benchmark", (settings.benchmark and settings.benchmark.size) or None, "numbers")
    if areas:
        _require_positive(areas, "area_size", settings.area_size, "An area's size")
    described.read("truth", settings.truth, "numbers")
    if asked := settings.benchmark:
        described.read("benchmark", asked.by, "text")
        targets = [target for target in (*asked.target, asked.headcount) if isinstance(target, str)]
        described.read("benchmark", targets, "numbers", complete=False)
    return _read_groups(described, settings, findings)


def _read_groups(table: Input, settings: Settings, findings: list[Finding]) -> Grouped:
    column = [settings.clusters] if isinstance(settings.clusters, str) and settings.clusters != "auto" else []
    table.read("clusters", column, "text", complete=False)
    table.read("groups", settings.groups, "text", complete=False)
    groups = [name for name in dict.fromkeys([*column, *settings.groups]) if name in table.frame]
    regency = _read_regency(table, settings)
    if regency and settings.area in table.frame:
        _fill_from_codes(table.frame, regency, settings.area, findings)
    for name in dict.fromkeys(filter(None, [*groups, regency])):
        if (blank := table.frame[name].isna()).any():
            findings.append(caution("group-blank", table.frame[settings.area][blank].dropna().unique(), column=name))
            table.frame[name] = table.frame[name].fillna(BLANK)
    if regency and _can_be_fitted(table, regency, settings) and regency.casefold() not in map(str.casefold, groups):
        groups.append(regency)
    return Grouped(groups, regency)


def _read_regency(table: Input, settings: Settings) -> str | None:
    """The column of regencies, if there is one. Failing a name, official codes begin with it."""
    usual = [found for name in REGENCY_COLUMNS for found in table.matches(name)]
    name = settings.regency or next(iter(usual), None)
    table.read("regency", name, "text", complete=False)
    if settings.area not in table.frame:
        return None
    codes = pd.Series(table.frame[settings.area].dropna().unique())
    if name is None and len(codes) and codes.str.fullmatch(r"[1-9]\d{5,6}").all() and codes.str.len().nunique() == 1:
        table.frame[FROM_CODES] = table.frame[settings.area].str[:4]
        return FROM_CODES if 1 < table.frame[FROM_CODES].nunique() <= len(codes) / 2 else None
    return name if name in table.frame else None


def _fill_from_codes(frame: pd.DataFrame, regency: str, area: str, findings: list[Finding]) -> None:
    """A new sub-district often has a code and nothing more. Its first four digits will do, if they do for the rest."""
    if not (blank := frame[regency].isna()).any() or not frame[area].str.fullmatch(r"\d{6,7}").all():
        return
    by_prefix = frame[regency].groupby(frame[area].str[:4])
    if by_prefix.nunique().max() == 1 and by_prefix.first().dropna().is_unique:
        frame[regency] = by_prefix.transform("first")
        if (filled := blank & frame[regency].notna()).any():
            findings.append(remark("regency-from-code", frame[area][filled].unique(), column=regency))


def _can_be_fitted(table: Input, name: str, settings: Settings) -> bool:
    most = min(table.frame[settings.area].nunique() / 2, MAX_CLUSTER_EFFECTS / len(settings.response or [""]))
    return bool(1 < table.frame[name].nunique() <= most)


def _require_positive(table: Input, key: str, name: str | None, purpose: str) -> None:
    if name in table.frame:
        with table.problems.collect(key):
            table.checks.positive(str(name), purpose, allow_missing=True)


def _check_roles(settings: Settings, problems: Problems) -> None:
    """Refuse a column in two roles that cannot be one, and names that saelib gives to its own columns."""
    responses = settings.response
    own = {"Intercept", "σ²", *(f"{kind}_{name}" for name in responses for kind in ("var", "n", "effective"))}
    own |= {f"cov_{a}_{b}" for a, b in combinations(responses, 2)}
    for key in _NOT_THE_RESPONSE:
        value = getattr(settings, key)
        for name in [value] if isinstance(value, str) else value if isinstance(value, tuple) else []:
            if name.casefold() in map(str.casefold, responses):
                problems.add(f"{key}: '{name}' is the response, so it cannot serve here too.")
            elif key == "auxiliary" and name.casefold() == settings.area.casefold():
                problems.add(f"auxiliary: '{name}' is the area code, so remove it here.")
            elif key in ("area", "auxiliary", "clusters", "groups") and name in own:
                problems.add(f"{key}: saelib uses the name '{name}' itself. Rename that column.")
