"""Turn a study's settings into a `Study`: read its tables, check them, and settle its plan."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError
from saelib.messages.findings import Finding, caution, remark
from saelib.models.direct import Direct
from saelib.studies.checks import gross_errors
from saelib.studies.checks.estimable import require_estimable, require_estimates
from saelib.studies.inputs import census, columns, covariates, means, rates
from saelib.studies.inputs.assembly import assemble
from saelib.studies.inputs.candidates import made_from_the_response
from saelib.studies.inputs.geography import Geography
from saelib.studies.inputs.households import for_estimating, lines_by_area
from saelib.studies.inputs.table import MAX_AREAS, checksum
from saelib.studies.plan import PaperRecipe, plan_for_a_rate, plan_for_means
from saelib.studies.problems import Problems
from saelib.studies.settings import Settings
from saelib.studies.study import Study
from saelib.tables.codes import group_rows, positions, require_match


class Request(NamedTuple):
    """A study's keys as typed and as read, with those that it `named` itself, and what reading them has shown."""

    raw: Mapping[str, Any]
    folder: Path
    settings: Settings
    named: frozenset[str]
    problems: Problems
    findings: list[Finding]


def load_study(request: Request, recipe: PaperRecipe, *, is_rate: bool, with_neighbours: bool = False) -> Study:
    return _Loader(request, recipe, is_rate).load(with_neighbours)


class _Survey(NamedTuple):
    """`reported` has the direct estimates of every area, but for the gross errors that were `set_aside`."""

    households: pd.DataFrame | None
    from_households: Direct | None
    reported: pd.DataFrame
    set_aside: pd.DataFrame
    findings: list[Finding]


class _Loader:
    """Works in stages, since a later check needs what an earlier one read. Each stage reports all that it finds."""

    def __init__(self, request: Request, recipe: PaperRecipe, is_rate: bool) -> None:
        self.request = request
        self.recipe = recipe
        self.is_rate = is_rate
        self.problems = request.problems
        self.findings = request.findings
        self.assembled = assemble(request.folder, request.settings, self.problems, self.findings)
        self.settings = self.assembled.settings
        self.inputs = self.assembled.inputs

    def load(self, with_neighbours: bool) -> Study:
        settings = self.settings
        problems = self.problems
        groups, regency = columns.read_columns(settings, self.inputs, problems, self.findings)
        areas = self._area_list()
        geography = Geography(settings, self.inputs, self.assembled.layers, problems, self.findings)
        region = geography.region(areas)
        neighbours = geography.neighbours(areas, region) if with_neighbours else None
        self._match_codes(areas)
        problems.stop()

        with problems.collect():
            households, survey, reported, set_aside, of_errors = self._survey_without_gross_errors(areas)
            if self.is_rate:
                plan = plan_for_a_rate(settings, self.request.named)
            else:
                plan = plan_for_means(settings, self.request.named, self.recipe, reported, households)
            require_estimates(reported, settings, plan)
            whole = None
            line = None
            if self.is_rate:
                reported, whole = rates.in_unit(reported, settings, self.findings)
                mended = rates.mend(reported, settings, survey, whole)
                estimates = rates.direct_result(mended, settings, whole)
            else:
                line = lines_by_area(self.inputs, areas, settings)
                as_rate = rates.in_other_chapter(reported, households, settings)
                mended = means.mend(reported, settings, survey, on_logs=plan.transform is not None)
                mended = mended._replace(findings=[*as_rate, *mended.findings])
                estimates = means.direct_result(mended, settings, survey, is_rate=bool(as_rate))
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
        table = means.joined(areas, mended.columns)
        if whole:
            with problems.collect("area_size"):
                table = rates.with_area_sizes(table, households, settings, self.findings)
        problems.stop()

        of_estimates = [*of_errors, *mended.findings]
        own_words = [*settings.response, *settings.auxiliary, *candidates, *set(groups) - {columns.FROM_CODES}]
        regions = geography.by_response(replace(region, whole=whole), reported, of_estimates, own_words)
        by_area = areas.set_index(settings.area, drop=False)
        sizes = self._sizes(areas)
        if regency and sizes is None:
            self.findings.append(remark("no-size-for-regencies"))
        reading = [found for source in self.inputs.values() for part in source.parts for found in part.opened.findings]
        study = Study(
            raw=self.request.raw,
            folder=self.request.folder.absolute(),
            years={},
            panel=None,
            named=self.request.named,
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
            set_aside=set_aside,
            candidates=candidates,
            covariates=plain,
            direct=estimates,
            poverty_line=line,
            households=households,
            population=population,
            neighbours=neighbours,
            regions=regions,
            findings=(*of_estimates, *means.design_findings(survey, settings), *self.findings, *reading),
        )
        require_estimable(study, problems)
        problems.stop()
        return study

    def _survey_without_gross_errors(self, areas: pd.DataFrame) -> _Survey:
        settings = self.settings
        households = for_estimating(self.inputs, settings, self.findings, is_rate=self.is_rate)
        survey = means.from_households(households, settings)
        reported = means.reported_table(areas, settings, survey)
        aside, of_estimates = gross_errors.find_gross_errors(reported, settings, is_rate=self.is_rate)
        if len(aside) and households is not None:
            households = households[positions(households[settings.area], aside.index) < 0]
            survey = means.from_households(households, settings)
            reported = means.reported_table(areas, settings, survey)
        elif len(aside):
            reported.loc[reported[settings.area].isin(aside.index), list(settings.response)] = np.nan
        reported, of_variances = gross_errors.without_gross_variances(reported, settings)
        odd = [] if households is None else gross_errors.odd_households(households, settings, self._file("households"))
        return _Survey(households, survey, reported, aside, [*of_estimates, *of_variances, *odd])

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
        settings = self.settings
        codes = pd.Index(areas[self.settings.area])
        if census.CENSUS_SIZE in areas:
            return areas[census.CENSUS_SIZE].set_axis(codes)
        name = settings.area_size or (settings.benchmark and settings.benchmark.size)
        return areas[name].set_axis(codes) if name else None

    def _match_codes(self, areas: pd.DataFrame) -> None:
        area = self.settings.area
        listing = self.inputs.get("areas") or self.inputs.get("population")
        for key in ("households", "population"):
            if listing and len(areas) and key in self.inputs and area in self.inputs[key].frame:
                own = pd.Index(self.inputs[key].frame[area].dropna().unique())
                known = pd.Index(areas[area])
                with self.problems.collect("area"):
                    require_match(own, known, self._file(key), listing.name)
                    if key == "population":
                        require_match(known, own, listing.name, self._file(key))
