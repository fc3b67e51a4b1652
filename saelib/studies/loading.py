"""The steps from a study's keys to a `Study`: read its data, find the facts, decide, and arrange the data."""

from collections.abc import Mapping
from typing import Any

from saelib.messages.errors import SaeError, suggestion
from saelib.messages.findings import remark
from saelib.messages.languages import Message
from saelib.studies.data.reading import StudyData, Time, in_year, read_data
from saelib.studies.data.study_files import StudyFiles
from saelib.studies.facts import Facts, facts_of
from saelib.studies.keys.checking import check_keys
from saelib.studies.keys.settings import keys_for
from saelib.studies.keys.study_file import read_values
from saelib.studies.papers import CHAPTERS
from saelib.studies.plan import Plan, decide, decide_variances, leaves_variances_to_evidence, likeliest_chapter
from saelib.studies.preparation import one_year
from saelib.studies.preparation.years import study_of_years
from saelib.studies.problems import Problems, StudyError
from saelib.studies.study import Study


def read(raw: Mapping[str, Any], files: StudyFiles) -> StudyData:
    """With a chapter that is not known, the likeliest one goes on, so that every other problem is found too."""
    problems = Problems()
    values = read_values(raw, problems)
    name = values.get("chapter")
    if name is not None and name not in CHAPTERS:
        problems.add("chapter: '{raw}' is not known. {hint}", raw=raw["chapter"], hint=suggestion(name, CHAPTERS))
    keys = keys_for(CHAPTERS[name] if name in CHAPTERS else likeliest_chapter(values), values)
    check_keys(keys, raw, problems)
    unused = [key for key in values if key not in keys.named]
    return read_data(raw, keys, files, problems, [remark("keys-unused", keys=unused)] if unused else [])


def prepare(data: StudyData, ruled_out: Mapping[str, Message | None] = {}) -> Study:
    """The study that is to be fitted.

    Values that look like a rate or a total may fail that model's own checks. The plan is then made without that
    reading, and gives the failure as its reason.
    """
    facts = facts_of(data)
    while True:
        plans = {time: decide(tables.keys, facts[time], ruled_out) for time, tables in data.years.items()}
        try:
            return _arranged(data, facts, plans)
        except SaeError as error:
            inferred = next(iter(plans.values())).inferred
            if not inferred:
                raise
            ruled_out = {
                **ruled_out,
                inferred[-1]: error.messages[0] if isinstance(error, StudyError) else error.message,
            }


def _arranged(data: StudyData, facts: dict[Time, Facts], plans: dict[Time, Plan]) -> Study:
    years = {}
    evidence = {}
    for time, tables in data.years.items():
        with in_year(time):
            years[time] = one_year.unpooled(tables, plans[time])
            if leaves_variances_to_evidence(plans[time]):
                evidence[time] = one_year.variance_evidence(years[time])
    studies = {}
    for time, year in years.items():
        plan = decide_variances(year.plan, evidence[time], [*evidence.values()]) if evidence else year.plan
        with in_year(time):
            studies[time] = one_year.study_of_year(year, plan, data, facts[time])
    if None in studies:
        return studies[None]
    return study_of_years(data.keys, {time: own for time, own in studies.items() if time is not None})
