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
from saelib.models.inputs.census import Population, is_of_some_areas
from saelib.models.inputs.units import LOG_SIZE
from saelib.models.variances.effective_sizes import USUAL_DESIGN_EFFECT
from saelib.studies import questions
from saelib.studies.checks import gross_errors
from saelib.studies.checks.estimable import require_estimable, require_estimates
from saelib.studies.inputs import census, columns, covariates, means, rates, totals
from saelib.studies.inputs.assembly import assemble
from saelib.studies.inputs.candidates import made_from_the_response
from saelib.studies.inputs.geography import Geography
from saelib.studies.inputs.households import for_estimating, has_blocks_to_compare, lines_by_area
from saelib.studies.inputs.table import MAX_AREAS, checksum
from saelib.studies.plan import PaperRecipe, Plan, plan_for_a_rate, plan_for_means
from saelib.studies.problems import Problems
from saelib.studies.questions import OpenQuestion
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
    evidence: float | None = None  # for keeping the variances, if several years have weighed it together


def load_study(request: Request, recipe: PaperRecipe, *, is_rate: bool, with_neighbours: bool = False) -> Study:
    return _Loader(request, recipe, is_rate).load(with_neighbours)


class _Survey(NamedTuple):
    """`reported` has the direct estimates of every area, but for the gross errors that were `set_aside`."""

    households: pd.DataFrame | None
    from_households: Direct | None
    reported: pd.DataFrame
    set_aside: pd.DataFrame
    findings: list[Finding]


class _Covariates(NamedTuple):
    """The tables, with any columns that were made for the `candidates`. A regression can fit the `plain` ones."""

    households: pd.DataFrame | None
    population: Population | None
    areas: pd.DataFrame
    candidates: list[str]
    plain: list[str]


class _Loader:
    """Works in stages, since a later check needs what an earlier one read. Each stage reports all that it finds."""

    def __init__(self, request: Request, recipe: PaperRecipe, is_rate: bool) -> None:
        self.request = request
        self.recipe = recipe
        self.is_rate = is_rate
        self.census_holds_means = False
        self.problems = request.problems
        self.findings = request.findings
        self.assembled = assemble(request.folder, request.settings, self.problems, self.findings)
        self.settings = self.assembled.settings
        self.inputs = self.assembled.inputs
        typed = str(request.raw.get("blocks"))
        if isinstance(self.settings.blocks, float) and "areas" in self.inputs and self.inputs["areas"].matches(typed):
            self.settings = replace(self.settings, blocks=typed)  # a column may be called "2024", or "many"

    def load(self, with_neighbours: bool) -> Study:
        settings = self.settings
        problems = self.problems
        groups, regency = columns.read_columns(settings, self.inputs, problems, self.findings)
        listed = self._area_list()
        areas, outside = self._within_the_census(listed)
        if outside and regency and census.splits_a_group(regency, areas, listed, outside, settings):
            self.findings.append(remark("regencies-incomplete"))
            regency = None
        if (
            outside
            and settings.benchmark
            and census.splits_a_group(settings.benchmark.by, areas, listed, outside, settings)
        ):
            problems.add("benchmark: the census leaves out areas that the official figure may count. Remove benchmark.")
        geography = Geography(settings, self.inputs, self.assembled.layers, problems, self.findings)
        region = geography.region(areas)
        neighbours = geography.neighbours(areas, region) if with_neighbours else None
        self._match_codes(areas, outside)
        problems.stop()
        asked = self._settle_design_effect()
        areas, self.settings = totals.with_targets_per_unit(areas, self.settings)
        settings = self.settings
        everywhere = pd.concat([areas, pd.DataFrame({settings.area: outside})], ignore_index=True) if outside else areas

        with problems.collect():
            households, survey, reported, set_aside, of_errors = self._survey_without_gross_errors(everywhere)
            if self.is_rate:
                plan = plan_for_a_rate(settings, self.request.named)
            else:
                plan = plan_for_means(settings, self.request.named, self.recipe, reported, households)
            require_estimates(reported, settings, plan)
            whole = None
            line = None
            if self.is_rate:
                reported, whole = rates.in_unit(reported, settings, self.findings)
            else:
                line = lines_by_area(self.inputs, areas, settings)
                means.require_variances(reported, settings)
        problems.stop()
        asked += self._questions(households, reported)

        with problems.collect("population" if "population" in self.inputs else "auxiliary"):
            households, population, areas, candidates, plain = self._covariates(areas, households, reported, plan)
        problems.stop()

        with problems.collect():
            evidence = self._evidence(reported, areas[candidates], plan, whole)
            if whole:
                mended = rates.mend(reported, settings, survey, whole, evidence)
                estimates = rates.direct_result(mended, settings, whole)
            else:
                as_rate = rates.in_other_chapter(reported, households, settings)
                mended = means.mend(reported, settings, survey, on_logs=plan.transform is not None, evidence=evidence)
                mended = mended._replace(findings=[*as_rate, *mended.findings])
                estimates = means.direct_result(mended, settings, survey, is_rate=bool(as_rate))
        problems.stop()
        if outside:
            mended = mended._replace(columns=mended.columns.head(len(areas)), changed=mended.changed.head(len(areas)))
            estimates = replace(estimates, estimates=estimates.estimates.head(len(areas)))
        table = means.joined(areas, mended.columns)
        if whole:
            with problems.collect("area_size"):
                table = rates.with_area_sizes(table, households, settings, self.findings)
        problems.stop()

        people = rates.people_per_unit_of_size(table, households, settings, self.findings) if whole else 1.0
        of_estimates = [*of_errors, *mended.findings]
        own_words = [
            *settings.response,
            *settings.auxiliary,
            *set(candidates) - {LOG_SIZE},
            *set(groups) - {columns.FROM_CODES},
        ]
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
            own_rse=means.own_rse(reported, settings).head(len(areas)),
            evidence=evidence,
            open_questions=(*asked, *questions.about_blocks(evidence, reported, mended.columns, settings)),
            groups=tuple(groups),
            regency=by_area[regency] if regency else None,
            regency_labels=geography.regency_labels(by_area[regency]) if regency else {},
            sizes=sizes,
            people_per_unit_of_size=people,
            set_aside=set_aside,
            candidates=candidates,
            covariates=plain,
            direct=estimates,
            poverty_line=line,
            households=households,
            population=population,
            census_holds_means=self.census_holds_means,
            neighbours=neighbours,
            regions=regions,
            findings=(*of_estimates, *means.design_findings(survey, settings), *self.findings, *reading),
        )
        require_estimable(study, problems)
        problems.stop()
        return study

    def _settle_design_effect(self) -> list[OpenQuestion]:
        """Households show their own, unless hardly any area has two blocks."""
        settings = self.settings
        if "households" not in self.inputs or not settings.psu:
            return []
        if has_blocks_to_compare(self.inputs["households"].frame, settings):
            self.findings += [remark("keys-unused", keys=["design_effect"])] if settings.design_effect else []
            self.settings = replace(settings, design_effect=None)
        elif not settings.design_effect:
            self.settings = replace(settings, design_effect=USUAL_DESIGN_EFFECT)
            return questions.about_design_effect(USUAL_DESIGN_EFFECT)
        return []

    def _questions(self, households: pd.DataFrame | None, reported: pd.DataFrame) -> list[OpenQuestion]:
        if households is not None:
            return questions.about_households(self.inputs["households"], households, self.settings, self.request.named)
        if self.is_rate or "per" in self.request.named:
            return []
        return questions.about_totals(self.inputs["areas"], reported, self.settings)

    def _covariates(
        self, areas: pd.DataFrame, households: pd.DataFrame | None, reported: pd.DataFrame, plan: Plan
    ) -> _Covariates:
        settings = self.settings
        population = None
        sampled = reported[list(settings.response)].notna().all(axis=1)
        if households is not None and "population" in self.inputs:
            tables = households, self.inputs["households"], self.inputs["population"], areas
            alike = "village" in self.request.named
            households, population, areas, names, self.census_holds_means = census.prepare(
                *tables, settings, self.findings, rows_are_alike=alike
            )
            sample = households.dropna(subset=list(settings.response))
        else:
            names = covariates.spread_categories(settings.auxiliary, {"the areas": areas}, self.findings)
            names = self._not_from_the_response(areas, names, reported)
            sample = pd.concat([areas[names], reported[list(settings.response)]], axis=1)[sampled]
        if not names:
            self.findings.append(remark("no-covariates"))
            return _Covariates(households, population, areas, [], [])
        candidates = covariates.varying(sample, names, self.findings)
        if plan.shrink:  # it uses every candidate, so what a plain regression must leave out is no news
            plain = covariates.usable(sample, candidates, settings.response, [], int(sampled.sum()))
        else:
            plain = covariates.usable(sample, candidates, settings.response, self.findings, len(sample))
        # `saelib.ebp` adds the size itself. Over several years, a sample's changes of size would pass for real ones.
        if plan.shrink and population is None and not settings.time and LOG_SIZE not in areas:
            size = covariates.log_size(areas, households, reported, settings)
            if size is not None:
                areas = areas.assign(**{LOG_SIZE: size})
                candidates = [*candidates, LOG_SIZE]
        return _Covariates(households, population, areas, candidates, plain)

    def _evidence(self, reported: pd.DataFrame, x: pd.DataFrame, plan: Plan, whole: int | None) -> float | None:
        """For keeping the variances, if they are to be pooled and the study says nothing of its samples."""
        settings = self.settings
        if settings.households or settings.blocks or settings.sample_size or settings.smooth != "pooled":
            return None
        if self.request.evidence is not None:
            return self.request.evidence
        if whole:
            return rates.evidence_for_given(reported, settings, x.to_numpy(dtype=float), whole)
        return means.evidence_for_given(reported, settings, x.to_numpy(dtype=float), on_logs=plan.transform is not None)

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
        made = made_from_the_response(areas, names, reported, self.settings.response, self.assembled.unasked)
        if dropped := [name for name in made if name in self.assembled.unasked]:
            self.findings.append(remark("covariates-from-response", names=dropped))
        if named := [name for name in made if name not in dropped]:
            self.findings.append(caution("covariate-is-response", names=named))
        if names and len(dropped) == len(names):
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
            self.problems.add(
                "{file} has {ngroups:,} areas; a study takes {most:,}.",
                file=source.name,
                ngroups=by_area.ngroups,
                most=MAX_AREAS,
            )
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
        name = settings.per or settings.area_size or (settings.benchmark and settings.benchmark.size)
        return areas[name].set_axis(codes) if name else None

    def _within_the_census(self, areas: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
        """The areas to estimate, and the sampled ones that a census of only some areas leaves out."""
        area = self.settings.area
        tables = [self.inputs[key].frame for key in ("population", "households") if key in self.inputs]
        if len(tables) < 2 or not len(areas) or any(area not in table for table in tables):
            return areas, []
        counted, sampled = (pd.Index(table[area].dropna().unique()) for table in tables)
        if not is_of_some_areas(counted, sampled):
            return areas, []
        outside = group_rows(pd.Series(sampled[positions(sampled, counted) < 0]))[1]
        return areas[positions(areas[area], counted) >= 0].reset_index(drop=True), outside.tolist()

    def _match_codes(self, areas: pd.DataFrame, outside: list[str]) -> None:
        area = self.settings.area
        listing = self.inputs.get("areas") or self.inputs.get("population")
        for key in ("households", "population"):
            if listing and len(areas) and key in self.inputs and area in self.inputs[key].frame:
                own = pd.Index(self.inputs[key].frame[area].dropna().unique())
                known = pd.Index(areas[area])
                with self.problems.collect("area"):
                    require_match(own[positions(own, outside) < 0], known, self._file(key), listing.name)
                    if key == "population":
                        require_match(known, own, listing.name, self._file(key))
