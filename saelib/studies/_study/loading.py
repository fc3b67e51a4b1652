"""Turn a study's keys into checked data, before any notebook starts."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from saelib._messages.errors import SaeError, SaeWarning, counted, listed
from saelib._messages.findings import Finding, caution, remark
from saelib._methods.benchmarking import benchmark, require_rates
from saelib._methods.direct import Direct
from saelib._methods.multivariate import MAX_CLUSTER_EFFECTS, multivariate_fay_herriot
from saelib._methods.results import Result
from saelib._tables.codes import group_rows, positions, require_match
from saelib._tables.formulas import formula
from saelib.studies._study import answers, census, columns, covariates, direct, rates, slips
from saelib.studies._study.assembly import assemble
from saelib.studies._study.geography import Geography
from saelib.studies._study.inputs import MAX_AREAS, checksum
from saelib.studies._study.loaded import Loaded
from saelib.studies._study.offered import made_from_the_response
from saelib.studies._study.plan import Plan, make_plan
from saelib.studies._study.problems import Problems
from saelib.studies._study.settings import Settings
from saelib.studies._study.study_file import read_settings, read_study_file, tidy_keys
from saelib.studies._study.years import load_years

FEWEST_SAMPLED_AREAS = 10


def load_file(path: Path, overrides: Mapping[str, Any]) -> Loaded:
    return load_keys(read_study_file(path) | tidy_keys(overrides), path.parent)


def load_to_run(path: Path, overrides: Mapping[str, Any]) -> Loaded:
    """A rate goes to the chapter for rates, unless the study says how to fit it or that chapter cannot take it."""
    study = load_file(path, overrides)
    is_rate = any(found.kind == "is-a-rate" for found in study.findings)
    says_how = study.named & {"recipe", "smooth", "method", "transform", "prior", "neighbours"}
    if is_rate and not study.years and not says_how and study.plan.nonsampled != "cluster-mean":
        with suppress(SaeError):
            study = load_file(path, {**overrides, "chapter": "rates"})
            return replace(study, findings=(caution("run-as-a-rate"), *study.findings))
    return study


def load_keys(raw: Mapping[str, Any], folder: Path) -> Loaded:
    problems, findings = Problems(), list[Finding]()
    settings, named = read_settings(raw, problems, findings)
    if settings.chapter != "years":
        return _Loader(raw, folder, settings, named, problems, findings).load()
    problems.stop()
    return load_years(settings, folder, lambda own: _Loader(raw, folder, own, named, Problems(), [*findings]).load())


class _Survey(NamedTuple):
    """`reported` has the direct estimates of every area, but for the slips that were set `aside`."""

    households: pd.DataFrame | None
    from_households: Direct | None
    reported: pd.DataFrame
    aside: pd.DataFrame
    slips: list[Finding]


class _Loader:
    """Works in stages, since a later check needs what an earlier one read. Each stage reports all that it finds."""

    def __init__(
        self,
        raw: Mapping[str, Any],
        folder: Path,
        settings: Settings,
        named: set[str],
        problems: Problems,
        findings: list[Finding],
    ) -> None:
        self.raw, self.named, self.problems, self.findings = raw, named, problems, findings
        self.assembled = assemble(folder, settings, self.problems, self.findings)
        self.settings, self.inputs = self.assembled.settings, self.assembled.inputs

    def load(self) -> Loaded:
        settings, problems = self.settings, self.problems
        groups, regency = columns.read_columns(settings, self.inputs, problems, self.findings)
        areas = self._area_list()
        geography = Geography(settings, self.inputs, self.assembled.layers, problems, self.findings)
        region = geography.region(areas)
        neighbours = geography.neighbours(areas, region)
        self._match_codes(areas)
        problems.stop()

        with problems.collect():
            households, survey, reported, aside, slipped = self._survey_without_slips(areas)
            plan = make_plan(settings, self.named, reported, households)
            self._require_estimates(reported, plan)
            whole, line = None, None
            if settings.chapter == "rates":
                reported, whole = rates.in_unit(reported, settings, self.findings)
                mended = rates.mend(reported, settings, survey, whole)
                estimates = rates.direct_result(mended, settings, whole)
            else:
                line = answers.lines_by_area(self.inputs, areas, settings)
                as_rate = rates.in_other_chapter(reported, households, settings)
                mended = direct.mend(reported, settings, survey, on_logs=plan.transform is not None)
                mended = mended._replace(findings=[*as_rate, *mended.findings])
                estimates = direct.direct_result(mended, settings, survey, is_rate=bool(as_rate))
        problems.stop()

        population = None
        sampled = reported[list(settings.response)].notna().all(axis=1)
        with problems.collect("population" if "population" in self.inputs else "auxiliary"):
            if households is not None and "population" in self.inputs:
                tables = households, self._file("households"), self.inputs["population"], areas
                households, population, areas, names = census.prepare(*tables, settings, self.findings)
                sample = households.dropna(subset=list(settings.response))
            else:
                names = covariates.spread_categories(settings.auxiliary, {"the areas": areas}, self.findings)
                names = self._not_from_the_response(areas, names, reported)
                sample = pd.concat([areas[names], reported[list(settings.response)]], axis=1)[sampled]
            candidates = covariates.varying(sample, names, self.findings)
            if plan.shrink:  # it uses every candidate, so what a plain regression must leave out is no news
                plain = covariates.usable(sample, candidates, settings.response, [], int(sampled.sum()))
            else:
                plain = covariates.usable(sample, candidates, settings.response, self.findings, len(sample))
        table = direct.joined(areas, mended.columns)
        if whole:
            with problems.collect("area_size"):
                table = rates.with_area_sizes(table, households, settings, self.findings)
        problems.stop()

        of_estimates = [*slipped, *mended.findings]
        own_words = [*settings.response, *settings.auxiliary, *candidates, *set(groups) - {columns.FROM_CODES}]
        regions = geography.by_response(replace(region, whole=whole), reported, of_estimates, own_words)
        by_area, sizes = areas.set_index(settings.area, drop=False), self._sizes(areas)
        if regency and sizes is None:
            self.findings.append(remark("no-size-for-regencies"))
        reading = [found for source in self.inputs.values() for part in source.parts for found in part.opened.findings]
        loaded = Loaded(
            raw=self.raw,
            named=frozenset(self.named),
            settings=settings,
            plan=plan,
            files={path: checksum(path) for path in self.assembled.paths},
            areas=areas,
            table=table,
            mended=mended.changed,
            groups=tuple(groups),
            regency=by_area[regency] if regency else None,
            regency_labels=geography.regency_labels(by_area[regency]) if regency else {},
            sizes=sizes,
            set_aside=aside,
            candidates=candidates,
            covariates=plain,
            survey=survey,
            direct=estimates,
            poverty_line=line,
            households=households,
            population=population,
            neighbours=neighbours,
            regions=regions,
            findings=(*of_estimates, *direct.design_findings(survey, settings), *self.findings, *reading),
        )
        _rehearse(loaded, problems)
        problems.stop()
        return loaded

    def _survey_without_slips(self, areas: pd.DataFrame) -> _Survey:
        settings = self.settings
        households = answers.for_estimating(self.inputs, settings, self.findings)
        survey = direct.from_households(households, settings)
        reported = direct.reported_table(areas, settings, survey)
        aside, slipped = slips.find_slips(reported, settings)
        if len(aside) and households is not None:
            households = households[positions(households[settings.area], aside.index) < 0]
            survey = direct.from_households(households, settings)
            reported = direct.reported_table(areas, settings, survey)
        elif len(aside):
            reported.loc[reported[settings.area].isin(aside.index), list(settings.response)] = np.nan
        reported, of_errors = slips.without_slips_in_errors(reported, settings)
        odd = [] if households is None else slips.odd_households(households, settings, self._file("households"))
        return _Survey(households, survey, reported, aside, [*slipped, *of_errors, *odd])

    def _file(self, key: str) -> str:
        return self.inputs[key].name

    def _not_from_the_response(self, areas: pd.DataFrame, names: list[str], reported: pd.DataFrame) -> list[str]:
        """One that the study names itself stays, with a warning."""
        made = made_from_the_response(areas, names, reported, self.settings.response)
        if dropped := [name for name in made if name in self.assembled.unasked]:
            self.findings.append(remark("covariates-from-response", names=dropped))
        if named := [name for name in made if name not in dropped]:
            self.findings.append(caution("covariate-is-response", names=named))
        if len(dropped) == len(names):
            raise SaeError("Every column on offer is made from the response. Add a table of covariates.")
        return [name for name in names if name not in dropped]

    def _area_list(self) -> pd.DataFrame:
        """A row per area, from the table of areas or else from the census. Empty if the codes could not be read."""
        settings = self.settings
        source = self.inputs.get("areas") or self.inputs.get("population")
        if source is None or settings.area not in source.frame or source.frame[settings.area].isna().any():
            return pd.DataFrame()
        if "areas" in self.inputs:
            return source.frame.reset_index(drop=True)
        by_area = source.frame.groupby(group_rows(source.frame[settings.area])[0])
        if by_area.ngroups > MAX_AREAS:
            self.problems.add(f"{source.name} has {by_area.ngroups:,} areas; a study takes {MAX_AREAS:,}.")
            self.problems.stop()
        areas = by_area.first()
        for size in (settings.area_size, settings.benchmark and settings.benchmark.size):
            if size in areas:
                areas[size] = by_area[size].sum()
        return areas

    def _sizes(self, areas: pd.DataFrame) -> pd.Series | None:
        settings, codes = self.settings, pd.Index(areas[self.settings.area])
        if census.CENSUS_SIZE in areas:
            return areas[census.CENSUS_SIZE].set_axis(codes)
        name = settings.area_size or (settings.benchmark and settings.benchmark.size)
        return areas[name].set_axis(codes) if name else None

    def _match_codes(self, areas: pd.DataFrame) -> None:
        area, listing = self.settings.area, self.inputs.get("areas") or self.inputs.get("population")
        for key in ("households", "population"):
            if listing and len(areas) and key in self.inputs and area in self.inputs[key].frame:
                own, known = pd.Index(self.inputs[key].frame[area].dropna().unique()), pd.Index(areas[area])
                with self.problems.collect("area"):
                    require_match(own, known, self._file(key), listing.name)
                    if key == "population":
                        require_match(known, own, listing.name, self._file(key))

    def _require_estimates(self, reported: pd.DataFrame, plan: Plan) -> None:
        estimates = reported[list(self.settings.response)]
        if plan.transform in ("log", "unbiased-log") and (flat := (estimates <= 0).any(axis=1)).any():
            codes = listed(reported[self.settings.area][flat])
            raise SaeError(f"transform: log needs estimates above zero, unlike {codes}.")
        complete = estimates.dropna()
        if len(complete) < FEWEST_SAMPLED_AREAS or complete.nunique().min() < 2:
            raise SaeError(
                f"A study needs at least {FEWEST_SAMPLED_AREAS} sampled areas whose estimates differ; "
                f"this one has {counted(len(complete), 'sampled area')}."
            )


def _rehearse(study: Loaded, problems: Problems) -> None:
    """Let the estimators make their own checks now, on the cheapest call that reaches them."""
    settings, table = study.settings, study.table
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SaeWarning)
        with problems.collect():
            if len(settings.response) > 1:
                multivariate_fay_herriot([formula(y, []) for y in settings.response], table, **study.joint_columns)
        for name in study.groups:
            if table[name].nunique() * len(settings.response) > MAX_CLUSTER_EFFECTS:
                problems.add(f"groups: '{name}' has too many groups. Use a coarser grouping.")
        if asked := settings.benchmark:
            ones, size = Result("", study.direct.estimates.assign(estimate=1.0), ()), study.benchmark_size
            targets = [*zip(settings.response, asked.target, strict=False), (study.response, asked.headcount)]
            for name, target in (pair for pair in targets if pair[1] is not None):
                with problems.collect("benchmark"):
                    official = table[target].dropna() if isinstance(target, str) else pd.Series([target])
                    if study.region.whole or target is asked.headcount:
                        require_rates(official.to_numpy(), study.region.whole or 100)
                    benchmark(
                        ones, table, target=target, size=size, area=settings.area, by=asked.by, method="difference",
                        response=name,
                    )  # fmt: skip
