"""A survey's households as the estimators need them: coded answers as 1 and 0, poverty lines, and people's weights."""

import re

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError
from saelib.messages.findings import Finding, caution, remark
from saelib.messages.languages import Message
from saelib.models.core.intervals import Z_95
from saelib.studies.inputs.table import Input
from saelib.studies.settings import Settings
from saelib.tables.codes import code_key, group_rows, positions
from saelib.tables.reading.numerals import MISSING

PEOPLE_WEIGHT = "weight of its members"
_NO_ANSWER = MISSING - {"none"}  # which can be an answer
_PERCENT = r"(?:%|\b(?:pct|per ?cent(?:age)?|p(?:er|ro|re)sen(?:tase)?)\b)"


def means_percent(unit: str) -> bool:
    return bool(re.search(_PERCENT, unit, re.IGNORECASE))


def as_shown(unit: str) -> str:
    """A unit that says percent and nothing more becomes the sign."""
    return "%" if re.fullmatch(rf"\(?(?:in |dalam )?{_PERCENT}\)?", unit, re.IGNORECASE) else unit


def is_yes_or_no(values: pd.Series) -> bool:
    return set(values.dropna().unique()) == {0, 1}


def read_answers(households: Input, settings: Settings, findings: list[Finding]) -> None:
    """Read the response. Two values, whether codes or words, are answers and not amounts."""
    for name in settings.response:
        found = households.matches(name)
        typed = households.table.text(found[0]) if households.table and len(found) == 1 else pd.Series(dtype=str)
        values = sorted({_plain(value) for value in typed.dropna().unique()} - _NO_ANSWER)
        with households.problems.collect("response"):
            if settings.yes_values and values:
                households.frame[name] = _coded(typed, values, name, settings, findings).to_numpy()
            elif len(values) == 2 and values != ["0", "1"] and settings.poverty_line is None:
                also = "" if settings.time else Message(" Then use chapter: rates.")
                raise SaeError(
                    "Column '{name}' holds only {values!r}, so it is an answer and not an amount. Name the one that "
                    "means yes as yes_values.{also}",
                    name=name,
                    values=values,
                    also=also,
                )
            else:
                households.read("response", name, "numbers", complete=False)
            if settings.population and name in households.frame and is_yes_or_no(households.frame[name]):
                del households.frame[name]  # so that the model of logs does not blame its zeros as well
                raise SaeError(
                    "Column '{name}' is yes or no, and this chapter models amounts. Use chapter: rates.", name=name
                )


def _plain(value: object) -> str:
    return code_key(str(value).replace(",", ".")).casefold()


def _coded(typed: pd.Series, values: list[str], name: str, settings: Settings, findings: list[Finding]) -> pd.Series:
    yes = [_plain(value) for value in settings.yes_values]
    if not set(yes) & set(values) or set(values) <= set(yes):
        raise SaeError(
            "Column '{name}' holds {values!r}. yes_values must name some of those, but not all.",
            name=name,
            values=values,
        )
    no = [value for value in values if value not in yes]
    figures = {"column": name, "yes": [value for value in yes if value in values], "no": no}
    findings.append(remark("answers-coded", **figures) if len(no) == 1 else caution("several-mean-no", **figures))
    answers = typed.map({value: _plain(value) for value in typed.dropna().unique()})
    return answers.isin(yes).astype(float).where(answers.isin(values))


def read_poverty_line(inputs: dict[str, Input], settings: Settings) -> None:
    """A column of poverty lines may be in any of the study's tables."""
    if isinstance(name := settings.poverty_line, str):
        tables = [inputs[key] for key in ("areas", "population", "households") if key in inputs]
        table = next((table for table in tables if table.matches(name)), None)
        if table is not None:
            table.read("poverty_line", name, "numbers")
        elif tables and all(table.table for table in tables):  # or it may be in one that could not be read
            tables[0].problems.add(
                "poverty_line: '{name}' is neither a number nor a column of the study's tables. Write a number with "
                "no thousands marks, as in 450000.",
                name=name,
            )


def lines_by_area(inputs: dict[str, Input], areas: pd.DataFrame, settings: Settings) -> float | pd.Series | None:
    """The study's one poverty line, or each area's. An area with no households takes the line of its regency."""
    if not isinstance(name := settings.poverty_line, str):
        return name
    table = next(source for source in inputs.values() if name in source.frame)
    table.checks.positive(name, Message("A poverty line"))
    group, codes = group_rows(table.frame[settings.area])
    lines = table.frame[name].groupby(group)
    if (uneven := lines.nunique() > 1).any():
        raise SaeError(
            "Column '{name}' must hold one line for each area, unlike {codes}.",
            name=name,
            codes=codes[uneven.to_numpy()],
        )
    found = lines.first().reindex(positions(areas[settings.area], codes)).set_axis(pd.Index(areas[settings.area]))
    if found.isna().any() and settings.regency in areas:
        regency = found.groupby(areas[settings.regency].to_numpy())
        found = found.fillna(regency.transform("first").where(regency.transform("nunique") == 1))
    if found.isna().any():
        raise SaeError(
            "{file} has no line for area {found}. Put column '{name}' in the table of areas or the census, or name "
            "the regency.",
            file=table.name,
            found=found.index[found.isna()],
            name=name,
        )
    return found


def for_estimating(
    inputs: dict[str, Input], settings: Settings, findings: list[Finding], *, is_rate: bool
) -> pd.DataFrame | None:
    """The households as `saelib.direct` is to see them."""
    if "households" not in inputs:
        return None
    households = inputs["households"].frame.copy()
    name = settings.response[0]
    if settings.weight and settings.members:
        members = households[settings.members]
        if rises_with_members(households[settings.weight], members, households[settings.area]):
            households[settings.weight] /= members  # or their size would count twice
    if not is_rate:
        for response, unit in zip(settings.response, settings.units, strict=True):
            if means_percent(unit) and is_yes_or_no(households[response]):
                households[response] *= 100
        if settings.members and settings.population:
            _weigh_people(households, settings, findings)
        elif settings.members:  # these chapters hand the weight to `saelib.direct` by its name
            households[settings.weight] *= households[settings.members]
            findings.append(remark("counts-people"))
        elif settings.population and settings.poverty_line is not None:
            findings.append(remark("counts-rows"))
        return households

    if settings.poverty_line is not None:
        spending = households[name]
        households[name] = (spending < _own_lines(inputs, settings)).astype(float).where(spending.notna())
        if not is_yes_or_no(households[name]):
            raise SaeError(
                "Every household's '{name}' is on one side of poverty_line. Check that they share a unit.", name=name
            )
    elif not is_yes_or_no(households[name]):
        raise SaeError(
            "Column '{name}' must hold 1 for yes and 0 for no. For a coded answer name yes_values, and for spending "
            "name poverty_line.",
            name=name,
        )
    if settings.members:
        _weigh_people(households, settings, findings)
    else:
        findings.append(remark("counts-rows"))
    return households


def rises_with_members(weight: pd.Series, members: pd.Series, area: pd.Series) -> bool:
    """Whether a weight counts people: within areas, its log's slope on log members is clearly nearer 1 than 0."""
    logs = np.log(pd.DataFrame({"weight": weight, "members": members}).where(lambda table: table > 0).dropna())
    within = logs - logs.groupby(area).transform("mean")
    squares = (within.members**2).sum()
    if squares < 1e-9:
        return False
    slope = (within.members * within.weight).sum() / squares
    std_error = (within.weight - slope * within.members).std() / np.sqrt(squares)
    return bool(slope - Z_95 * std_error > 1 / 2)


def has_blocks_to_compare(households: pd.DataFrame, settings: Settings) -> bool:
    """Whether the variance between blocks can be measured. It takes three areas that have two."""
    blocks = households.drop_duplicates([settings.area, *filter(None, [settings.strata, settings.psu])])
    return bool((np.bincount(group_rows(blocks[settings.area])[0]) > 1).sum() >= 3)


def _weigh_people(households: pd.DataFrame, settings: Settings, findings: list[Finding]) -> None:
    # A large weight says that the sample is a small part of the area, which is what no weights are taken to mean.
    households[PEOPLE_WEIGHT] = households[settings.members] * households.get(settings.weight, 1e6)
    findings.append(remark("counts-people"))


def _own_lines(inputs: dict[str, Input], settings: Settings) -> float | pd.Series:
    line = settings.poverty_line
    households = inputs["households"].frame
    if not isinstance(line, str):
        return float(line or 0)
    table = inputs["households" if line in households else "areas"]
    table.checks.positive(line, Message("A poverty line"))
    if line in households:
        return households[line]
    return table.frame[line].iloc[positions(households[settings.area], table.frame[settings.area])].to_numpy()
