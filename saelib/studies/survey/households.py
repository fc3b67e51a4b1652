"""A survey's households as the estimators need them: poor or not by their line, and weighted by their people."""

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError
from saelib.messages.findings import Finding, remark
from saelib.messages.languages import Message
from saelib.models.core.intervals import Z_95
from saelib.models.ebp import PovertyLine
from saelib.places.region import means_percent
from saelib.studies.data.households import differs_within_areas, is_yes_or_no
from saelib.studies.data.table import Input
from saelib.studies.keys.settings import Settings
from saelib.tables.codes import group_rows, positions

PEOPLE_WEIGHT = "weight of its members"


def poverty_lines(inputs: dict[str, Input], areas: pd.DataFrame, settings: Settings) -> PovertyLine | None:
    """The study's one line, each area's, or the name of the column that gives each household its own.

    An area with no households takes the line of its regency.
    """
    if not isinstance(name := settings.poverty_line, str):
        return name
    tables = [inputs[key] for key in ("areas", "population", "households") if key in inputs]
    table = next(source for source in tables if source.matches(name))
    if name in table.frame:
        table.checks.positive(name, Message("A poverty line"))
    if differs_within_areas(table, name, settings.area):
        if table is inputs.get("population") and (settings.village or name in inputs["households"].frame):
            return name
        raise SaeError(
            "Column '{name}' differs within areas, so both the households and the census must have it. Only {file} "
            "does.",
            name=name,
            file=table.name,
        )
    group, codes = group_rows(table.frame[settings.area])
    lines = table.frame[name].groupby(group)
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


def rises_with_members(weight: pd.Series, members: pd.Series, area: pd.Series, least: float = 1 / 2) -> bool:
    """Whether a weight counts people: within areas, its log's slope on log members is clearly above `least`."""
    logs = np.log(pd.DataFrame({"weight": weight, "members": members}).where(lambda table: table > 0).dropna())
    within = logs - logs.groupby(area).transform("mean")
    squares = (within.members**2).sum()
    if squares < 1e-9:
        return False
    slope = (within.members * within.weight).sum() / squares
    std_error = (within.weight - slope * within.members).std() / np.sqrt(squares)
    return bool(slope - Z_95 * std_error > least)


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
