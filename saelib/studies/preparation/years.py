"""Put together a study of several years, from each year as a study of its own."""

from dataclasses import replace
from itertools import combinations, pairwise

import pandas as pd

from saelib.messages.errors import SaeError
from saelib.messages.findings import Finding, Gravity, caution, remark
from saelib.messages.languages import Message
from saelib.models.inputs.panel import MOST_CLUSTERS
from saelib.models.results import plain
from saelib.studies.keys.settings import Settings
from saelib.studies.study import Study
from saelib.tables.codes import code_keys

_OTHER_UNIT = 10  # times the year before: no survey changes so much
_SAID_BY_ROW = ("no-polygon", "variance-predicted", "variance-predicted-blindly")  # for an earlier year, that will do


def study_of_years(keys: Settings, years: dict[float, Study]) -> Study:
    """The latest year's study, with all the `years` inside it. `keys` are those of the whole."""
    _require_comparable(years)
    *earlier, latest = years
    last = years[latest]
    candidates = [name for name in last.candidates if all(name in own.candidates for own in years.values())]
    # The opening pages are of the latest year, so a period that names another would mislabel them.
    spans = any(str(time) in (keys.period or "") for time in earlier)
    period = str(latest) if spans else keys.period or str(latest)
    settings = replace(last.settings, period=period, areas=keys.areas, households=keys.households)
    names = pd.concat([own.region.names for own in years.values()])
    region = replace(last.region, names=names[~pd.Index(code_keys(names.index)).duplicated(keep="last")])
    groups = tuple(name for name in last.places.groups if _groups_every_year(name, years))
    questions = {asked.finding.kind: asked for own in years.values() for asked in own.open_questions}
    return replace(
        last,
        plan=replace(last.plan, settings=settings),
        years=years,
        auxiliary=replace(last.auxiliary, candidates=candidates),
        places=replace(last.places, regions={last.response: region}, groups=groups),
        findings=tuple(_findings(years, candidates)),
        open_questions=tuple(questions.values()),
    )


def _groups_every_year(name: str, years: dict[float, Study]) -> bool:
    if any(name not in own.table for own in years.values()):
        return False
    groups = pd.concat([own.table[name] for own in years.values()])
    return bool(groups.notna().all() and groups.nunique() <= MOST_CLUSTERS)


def _findings(years: dict[float, Study], candidates: list[str]) -> list[Finding]:
    """Those about the years together, all of the latest year's, and the cautions that only an earlier year has."""
    *earlier, latest = years
    last = years[latest]
    findings = [remark("years-independent")]
    if last.settings.per:
        findings.append(remark("changes-per-unit", column=last.settings.per))
    adjusted = [str(time) for time, own in years.items() if own.settings.benchmark]
    if 0 < len(adjusted) < len(years):
        findings.append(caution("benchmark-some-years", years=adjusted))
    if dropped := [name for own in years.values() for name in own.candidates if name not in candidates]:
        findings.append(caution("not-every-year", names=dict.fromkeys(dropped)))
    findings += _comings_and_goings(years)
    findings += [found for found in last.findings if found.kind != "rows-chosen"]
    said = {found.kind for found in last.findings if not found.areas} | set(_SAID_BY_ROW)
    for time in earlier:
        own = [found for found in years[time].findings if found.gravity == Gravity.CAUTION]
        findings += [replace(found, response=str(time)) for found in own if found.kind not in said]
    return findings


def _require_comparable(years: dict[float, Study]) -> None:
    column = next(iter(years.values())).response
    direct = {time: own.direct.estimates for time, own in years.items()}
    typical = {
        "mean": pd.Series({time: table.estimate.abs().mean() for time, table in direct.items()}),
        "median RSE": pd.Series({time: table.rse.median() for time, table in direct.items()}),
    }
    mixed = len({own.region.whole for own in years.values()}) > 1
    for name, values in typical.items():
        if mixed or not (values / values.shift()).dropna().between(1 / _OTHER_UNIT, _OTHER_UNIT).all():
            figures = [Message("{value} in {time}", value=plain(value), time=time) for time, value in values.items()]
            raise SaeError(
                "The years seem to be in different units: the {name!l} of '{column}' is {figures}. Put them in one "
                "unit.",
                name=name,
                column=column,
                figures=figures,
            )
    for before, after in combinations(years, 2):
        old, new = direct[before].estimate.align(direct[after].estimate, join="inner")
        between = (old > 0) & (new > 0)  # small samples often repeat a zero
        if between.sum() >= 10 and (old == new)[between].mean() > 0.8:
            raise SaeError(
                "The direct estimates in '{column}' of {before} and {after} are the same. One survey cannot count "
                "twice.",
                column=column,
                before=before,
                after=after,
            )


def _codes(study: Study) -> dict[str, str]:
    codes = study.table[study.settings.area]
    return dict(zip(code_keys(codes), codes, strict=True))


def _comings_and_goings(years: dict[float, Study]) -> list[Finding]:
    findings = []
    for before, after in pairwise(years):
        old = _codes(years[before])
        new = _codes(years[after])
        if len(old.keys() & new) < min(len(old), len(new)) / 2:
            raise SaeError(
                "Most area codes of {before} are not in {after}. Use one coding (BPS or Kemendagri) in every year.",
                before=before,
                after=after,
            )
        for kind, own, other in [("codes-come", new, old), ("codes-go", old, new)]:
            if codes := [code for key, code in own.items() if key not in other]:
                findings.append(caution(kind, codes, before=str(before), after=str(after)))
    return findings
