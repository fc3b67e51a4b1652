"""Several years, by the model of Rao and Yu. Each year is read and mended as a study of its own."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import pandas as pd

from saelib import simulate
from saelib.messages.errors import SaeError
from saelib.messages.findings import Finding, Gravity, caution, remark
from saelib.messages.languages import Message
from saelib.models.core.unknown_blocks import keeps_variances
from saelib.models.inputs.panel import MOST_CLUSTERS
from saelib.models.rao_yu import panel_fay_herriot, panel_rate_model
from saelib.models.results import plain
from saelib.studies.analyses.base import TABLE_OF_ESTIMATES_KEYS, Analysis, AnalysisFit
from saelib.studies.analyses.examples import (
    HOUSEHOLD_KEYS,
    Example,
    Tables,
    example_areas,
    example_survey,
    with_households,
)
from saelib.studies.inputs.years import settings_by_year
from saelib.studies.loading import Request, load_study
from saelib.studies.problems import Problems
from saelib.studies.settings import SPREADS, Settings
from saelib.studies.study import Study
from saelib.tables.codes import code_keys
from saelib.tables.formulas import formula

_NOT_A_RATE = r"(?i)gini|ind(ex|eks)|ratio\b|rasio"
_OTHER_UNIT = 10  # times the year before: no survey changes so much
_SAID_BY_ROW = ("no-polygon", "variance-predicted", "variance-predicted-blindly")  # for an earlier year, that will do


def _example_tables(province: simulate.Province) -> Tables:
    areas = example_areas(province)
    sample = pd.concat(example_survey(province, seed=n).assign(year=2022 + n) for n in range(3))
    growth = np.random.default_rng(0).lognormal(0.04, 0.04, len(areas))[sample.code.str[1:].astype(int) - 1]
    sample["expenditure"] = (sample.expenditure * growth ** (sample.year - 2022)).round()
    return with_households(areas, sample)


class Years(Analysis):
    name = "years"
    description = "a model of several years"
    example = Example(HOUSEHOLD_KEYS | {"time": "year"}, _example_tables)
    own_keys = (*TABLE_OF_ESTIMATES_KEYS, "time", "poverty_line")
    required_keys = ("areas", "time")
    transforms = ("log", "none", "logit")
    takes_rates = True

    def load(self, request: Request) -> Study:
        """The latest year's study, with all the `years` inside it."""
        request.problems.stop()
        settings = request.settings
        by_year = settings_by_year(settings, request.folder)
        findings = [remark("years-independent")]
        if settings.per:
            findings.append(remark("changes-per-unit", column=settings.per))

        def load_year(time: float, *, is_rate: bool = False, transform: str = settings.transform) -> Study:
            own = replace(by_year[time], transform=transform)
            alone = request._replace(settings=own, problems=Problems(), findings=[*request.findings])
            try:
                return load_study(alone, self.recipe, is_rate=is_rate)
            except SaeError as error:
                raise SaeError("In {time}: {error}", time=time, error=error.message) from error

        latest = max(by_year)
        years = {}
        if _is_surely_a_rate(settings):
            years = {time: load_year(time, is_rate=True) for time in by_year}
        elif _seems_a_rate(last := load_year(latest)):
            with suppress(SaeError):
                years = {time: load_year(time, is_rate=True) for time in by_year}
                findings.append(remark("years-as-a-rate"))
        if not years:
            years = {time: last if time == latest else load_year(time) for time in by_year}
            if len({own.plan.transform for own in years.values()}) > 1:
                years = {time: load_year(time, transform=_common_scale(years)) for time in by_year}
        evidence = [own.evidence for own in years.values() if own.evidence is not None]
        if len({keeps_variances(value) for value in evidence}) > 1:  # it is one survey, so it gets one answer
            request = request._replace(evidence=float(np.mean(evidence)))
            years = {
                time: load_year(time, is_rate=bool(own.region.whole), transform=own.settings.transform)
                for time, own in years.items()
            }
        _require_comparable(years)
        adjusted = [str(time) for time, own in by_year.items() if own.benchmark]
        if 0 < len(adjusted) < len(years):
            findings.append(caution("benchmark-some-years", years=adjusted))
        return _together(settings, years, findings)

    def fit(self, study: Study) -> AnalysisFit:
        model = formula(study.response, study.candidates)
        table = study.area_table()
        shared: dict[str, Any] = {"time": study.settings.time, "shrink": True, "clusters": study.regency_column}
        if study.region.whole:
            return AnalysisFit(panel_rate_model(model, table, **study.rate_columns, **shared), {})
        shared |= {"transform": study.plan.transform, "levels": True, "method": "averaged"}
        return AnalysisFit(panel_fay_herriot(model, table, **study.columns(), **shared), {})


def _is_surely_a_rate(settings: Settings) -> bool:
    has_variances = settings.households or any(getattr(settings, key) for key in SPREADS)
    says_so = settings.transform == "logit" or settings.yes_values or settings.poverty_line
    return bool(says_so or (settings.design_effect and not settings.households)) or not has_variances


def _common_scale(years: dict[float, Study]) -> str:
    positive = all(own.table[own.response].min() > 0 for own in years.values())
    return "log" if positive and sum(bool(own.plan.transform) for own in years.values()) > 1 else "none"


def _seems_a_rate(study: Study) -> bool:
    kinds = {found.kind for found in study.findings}
    settings = study.settings
    other = re.search(_NOT_A_RATE, " ".join([*settings.indicator, *settings.response]))
    return settings.transform == "auto" and ("is-a-rate" in kinds or ("may-be-a-rate" in kinds and not other))


def _require_comparable(years: dict[float, Study]) -> None:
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
                "The years seem to be in different units: the {name!l} is {figures}. Put them in one unit.",
                name=name,
                figures=figures,
            )
    for before, after in combinations(years, 2):
        old, new = direct[before].estimate.align(direct[after].estimate, join="inner")
        between = (old > 0) & (new > 0)  # small samples often repeat a zero
        if between.sum() >= 10 and (old == new)[between].mean() > 0.8:
            raise SaeError(
                "The direct estimates of {before} and {after} are the same. One survey cannot count twice.",
                before=before,
                after=after,
            )


def _together(settings: Settings, years: dict[float, Study], findings: list[Finding]) -> Study:
    *earlier, latest = years
    last = years[latest]
    candidates = [name for name in last.candidates if all(name in own.candidates for own in years.values())]
    if dropped := [name for own in years.values() for name in own.candidates if name not in candidates]:
        findings.append(caution("not-every-year", names=dict.fromkeys(dropped)))
    findings += _comings_and_goings(years)
    findings += [found for found in last.findings if found.kind != "rows-chosen"]
    for time in earlier:
        own = [found for found in years[time].findings if found.gravity == Gravity.CAUTION]
        said = {found.kind for found in last.findings if not found.areas} | set(_SAID_BY_ROW)
        findings += [replace(found, response=str(time)) for found in own if found.kind not in said]

    # One spelling for each code, or 0101 and 101 would be two areas.
    spelling = {key: code for own in years.values() for key, code in _codes(own).items()}
    parts = [
        own.table.assign(**{settings.area: [*map(spelling.get, _codes(own))], str(settings.time): time})
        for time, own in years.items()
    ]
    panel = pd.concat(parts, ignore_index=True)
    shared = [name for name in last.groups if panel[name].notna().all() and panel[name].nunique() <= MOST_CLUSTERS]
    # The opening pages are of the latest year, so a period that names another would mislabel them.
    spans = any(str(time) in (settings.period or "") for time in earlier)
    named = replace(last.settings, period=str(latest) if spans else settings.period or str(latest))
    names = pd.concat([own.region.names for own in years.values()])
    region = replace(last.region, names=names[~pd.Index(code_keys(names.index)).duplicated(keep="last")])
    return replace(
        last,
        settings=replace(named, areas=settings.areas, households=settings.households, transform=settings.transform),
        files={path: digest for own in years.values() for path, digest in own.files.items()},
        regions={last.response: region},
        groups=tuple(shared),
        candidates=candidates,
        findings=tuple(findings),
        open_questions=tuple(
            {asked.finding.kind: asked for own in years.values() for asked in own.open_questions}.values()
        ),
        years=years,
        panel=panel,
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
