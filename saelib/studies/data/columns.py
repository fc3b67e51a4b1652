"""Which columns a study reads from which of its tables."""

from itertools import combinations, product
from typing import NamedTuple

import pandas as pd

from saelib.messages.findings import Finding, caution, remark
from saelib.messages.languages import Message
from saelib.models.multivariate_fay_herriot import MAX_CLUSTER_EFFECTS
from saelib.studies.data.candidates import named_for_an_error
from saelib.studies.data.households import read_answers, read_poverty_line
from saelib.studies.data.parts import REGENCY_COLUMNS
from saelib.studies.data.table import Input
from saelib.studies.keys.settings import COLUMNS, SPREADS, Settings
from saelib.studies.problems import Problems
from saelib.tables.column_names import covariance_column, effective_size_column, size_column, variance_column

FROM_CODES = "first four digits of the code"
BLANK = "(blank)"


class Grouped(NamedTuple):
    """The columns that a model may group the areas by, and the one of regencies."""

    groups: list[str]
    regency: str | None


def read_columns(settings: Settings, inputs: dict[str, Input], problems: Problems, findings: list[Finding]) -> Grouped:
    """Fill each input's frame."""
    _check_roles(settings, problems)
    areas = inputs.get("areas")
    households = inputs.get("households")
    population = inputs.get("population")
    described = areas or population or households
    if areas:
        areas.read_codes(settings.area, of_areas=True)
    for table in filter(None, [households, population]):
        table.read_codes(settings.area)
    if areas and not households:
        areas.read("response", settings.response, "numbers", complete=False)
    read_poverty_line(inputs, settings)
    if households:
        read_answers(households, settings, findings)
        _read_keys(households, "households", settings)
    if population:
        _read_keys(population, "population", settings, is_census=True)
        held = None if population.is_streamed else population
        with_covariates = [held, None if settings.village else households]
    else:
        with_covariates = [areas]
    for table in filter(None, with_covariates):
        _read_covariates(table, settings)
    survey = households or areas
    asks_for_logs = settings.transform in ("log", "unbiased-log")
    if population and settings.transform is None:
        asks_for_logs = settings.recipe == "paper"
    if survey and asks_for_logs and (population or not households):
        for name in settings.response:
            _require_positive(survey, "response", name, Message("A model of logs"))
    if described is None:
        return Grouped([], None)
    _read_keys(described, "areas", settings, is_census=described is population)
    _refuse_negative_errors(described, settings)
    _read_benchmark(described, settings)
    _blank_where_there_is_no_sample(described, settings, findings)
    return _read_groups(described, settings, findings)


def _read_keys(table: Input, role: str, settings: Settings, *, is_census: bool = False) -> None:
    """The columns of every key that `Settings` places in this table. A census checks its own numbers."""
    for key, column in COLUMNS.items():
        if role in column.tables and not (table.is_streamed and column.kind == "numbers"):
            names = settings.columns_named_by(key)
            table.read(key, names, column.kind, complete=not column.may_be_blank)
            if column.positive and not is_census:
                for name in names:
                    _require_positive(table, key, name, column.positive)


def _read_covariates(table: Input, settings: Settings) -> None:
    errors = [name for name in settings.auxiliary if named_for_an_error(name, settings.response)]
    table.read("auxiliary", errors, "covariate", complete=False)
    if blank := [name for name in errors if name in table.frame and table.frame[name].isna().any()]:
        table.problems.add("auxiliary: {blank} seems to be made from the response, so remove it here.", blank=blank)
    table.read("auxiliary", [name for name in settings.auxiliary if name not in blank], "covariate")


def _blank_where_there_is_no_sample(table: Input, settings: Settings, findings: list[Finding]) -> None:
    """Beside a sample of zero, an estimate of zero stands for a blank."""
    sizes = [
        name for key in ("sample_size", "blocks") for name in settings.columns_named_by(key) if name in table.frame
    ]
    for size, response in product(sizes, (name for name in settings.response if name in table.frame)):
        rows = (table.frame[size] == 0) & (table.frame[response] == 0)
        if rows.any() and not settings.households and settings.area in table.frame:
            findings.append(remark("zero-is-no-sample", table.frame[settings.area][rows], column=size))
            table.frame[response] = table.frame[response].mask(rows)


def _refuse_negative_errors(table: Input, settings: Settings) -> None:
    for key in SPREADS:
        for name in set(getattr(settings, key)) & set(table.frame):
            with table.problems.collect(key):
                table.checks.refuse((table.frame[name] < 0).to_numpy(), name, "is negative", "Correct it.")


def _read_benchmark(table: Input, settings: Settings) -> None:
    if asked := settings.benchmark:
        if not table.is_streamed:  # a streamed census gives the sizes itself
            table.read("benchmark", asked.size or None, "numbers")
        table.read("benchmark", asked.by, "text")
        targets = [target for target in (*asked.target, asked.headcount) if isinstance(target, str)]
        table.read("benchmark", targets, "numbers", complete=False)


def _read_groups(table: Input, settings: Settings, findings: list[Finding]) -> Grouped:
    column = (
        [settings.clusters]
        if isinstance(settings.clusters, str) and settings.clusters not in ("auto", FROM_CODES)
        else []
    )
    table.read("clusters", column, "text", complete=False)
    groups = [name for name in dict.fromkeys([*column, *settings.groups]) if name in table.frame]
    regency = _read_regency(table, settings)
    categories = [] if settings.population else settings.auxiliary  # a census must spell them as the survey does
    for name in dict.fromkeys([*groups, regency, settings.benchmark and settings.benchmark.by, *categories]):
        if name in table.frame and not pd.api.types.is_numeric_dtype(table.frame[name]):
            table.merge_spellings(str(name), findings)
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


def _require_positive(table: Input, key: str, name: str | None, purpose: Message) -> None:
    if name in table.frame:
        with table.problems.collect(key):
            table.checks.positive(str(name), purpose, allow_missing=True)


def _check_roles(settings: Settings, problems: Problems) -> None:
    """Refuse a column in two roles that cannot be one, and names that saelib gives to its own columns."""
    responses = settings.response
    own = {
        "Intercept",
        "σ²",
        *(column(name) for name in responses for column in (variance_column, size_column, effective_size_column)),
    }
    own |= {covariance_column(a, b) for a, b in combinations(responses, 2)}
    for key in (key for key, column in COLUMNS.items() if not column.may_be_response):
        for name in settings.columns_named_by(key):
            if name.casefold() in map(str.casefold, responses):
                problems.add("{key}: '{name}' is the response, so it cannot serve here too.", key=key, name=name)
            elif key == "auxiliary" and name.casefold() == settings.area.casefold():
                problems.add("auxiliary: '{name}' is the area code, so remove it here.", name=name)
            elif key in ("area", "auxiliary", "clusters", "groups") and name in own:
                problems.add("{key}: saelib uses the name '{name}' itself. Rename that column.", key=key, name=name)
