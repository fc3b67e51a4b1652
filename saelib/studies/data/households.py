"""Read the households' answers, with coded ones as 1 and 0, and any column of poverty lines."""

from contextlib import suppress

import pandas as pd

from saelib.messages.errors import SaeError
from saelib.messages.findings import Finding, caution, remark
from saelib.messages.languages import Message
from saelib.studies.data.table import Input
from saelib.studies.keys.settings import Settings
from saelib.tables.codes import code_key, group_rows
from saelib.tables.reading.numerals import MISSING

_NO_ANSWER = MISSING - {"none"}  # which can be an answer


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
        if table is not None and table is inputs.get("population") and "households" in inputs:
            _read_lines_of_a_census(table, inputs["households"], name, settings.area)
        elif table is not None:
            table.read("poverty_line", name, "numbers")
        elif tables and all(table.table for table in tables):  # or it may be in one that could not be read
            tables[0].problems.add(
                "poverty_line: '{name}' is neither a number nor a column of the study's tables. Write a number with "
                "no thousands marks, as in 450000.",
                name=name,
            )


def _read_lines_of_a_census(census: Input, households: Input, name: str, area: str) -> None:
    """A streamed census's frame gets the lines only if each area has one. Otherwise they are read as it goes by."""
    if census.is_streamed:
        with suppress(SaeError):
            census.frame[name] = census.numbers(name).to_numpy()
    if name in census.frame or not census.is_streamed:
        census.read("poverty_line", name, "numbers")
    if households.matches(name) and area in census.frame and differs_within_areas(census, name, area):
        households.read("poverty_line", name, "numbers")


def differs_within_areas(table: Input, name: str, area: str) -> bool:
    if name not in table.frame:
        return table.is_streamed
    return bool((table.frame[name].groupby(group_rows(table.frame[area].fillna(""))[0]).nunique() > 1).any())
