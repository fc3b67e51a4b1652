"""Turn a study file into a checked `Study`, before any notebook starts."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saelib._methods.benchmarking import benchmark
from saelib._methods.multivariate import MAX_CLUSTER_EFFECTS, multivariate_fay_herriot
from saelib._methods.results import Result
from saelib._methods.unit_level import unit_eblup
from saelib._tables.codes import code_keys, crossed, group_rows, positions, require_match, require_unique
from saelib._tables.errors import SaeError, SaeWarning, counted, listed
from saelib._tables.formulas import formula
from saelib.show._text import Html, callout
from saelib.studies import _columns, _covariates, _direct
from saelib.studies._geography import Geography
from saelib.studies._inputs import MAX_AREAS, Input, checksum, locate
from saelib.studies._plan import make_plan
from saelib.studies._problems import Problems
from saelib.studies._project import case_file
from saelib.studies._settings import KEYS, read_settings, read_study_file, tidy_keys
from saelib.studies._study import Study

FEWEST_SAMPLED_AREAS = 10
_MOST_SAMPLED = 0.7  # of an area's households; no household survey comes near it


def load(path: str | Path, **overrides: Any) -> Study:
    """Read and check a study file. Keyword arguments replace its settings.

    Raises one `saelib.SaeError` that lists every problem found.
    """
    path = Path(path)
    return _Loader(read_study_file(path) | tidy_keys(overrides), path.parent).study()


def case(chapter: str, **overrides: Any) -> Study:
    """The study behind one of the book's chapters, such as "jambi". Its data are simulated.

    Keyword arguments replace its settings.
    """
    return load(case_file(chapter), **overrides)


def from_parameters(namespace: Mapping[str, Any]) -> Study:
    """The study of a chapter: the one whose keys papermill has put in `namespace`, or else the book's own case.

    From here on, warnings show as notes in the notebook, without the paths of this computer.
    """
    from IPython.display import display

    raw = tidy_keys({key: namespace[key] for key in KEYS if key in namespace})
    study = case(raw["chapter"]) if set(raw) == {"chapter"} else None
    study = study or _Loader(raw, Path(namespace.get("study_folder", "."))).study()
    named = study.region._with_names
    warnings.showwarning = lambda message, *_, **__: display(Html(callout(named(str(message)))))
    return replace(study, _output=Path(namespace["output_folder"])) if namespace.get("output_folder") else study


class _Loader:
    """Works in stages, since a later check needs what an earlier one read. Each stage reports all that it finds."""

    def __init__(self, raw: Mapping[str, Any], folder: Path) -> None:
        self.raw, self.folder, self.problems = raw, folder, Problems()
        self.notes: list[str] = []
        self.settings, self.named = read_settings(raw, self.problems, self.notes)
        sources = {key: getattr(self.settings, key) for key in ("areas", "households", "population", "neighbours")}
        self.inputs = {
            key: Input(folder, source, self.settings, self.problems) for key, source in sources.items() if source
        }
        self.groups: list[str] = []

    def study(self) -> Study:
        settings, problems = self.settings, self.problems
        self.groups = _columns.read_columns(settings, self.inputs, problems, self.notes)
        areas = self._area_list()
        geography = Geography(settings, self.inputs, self.folder, problems, self.notes)
        region = geography.region(areas)
        neighbours = geography.neighbours(areas, region)
        self._match_codes(areas)
        problems.stop()

        households, population = (
            self.inputs[k].frame if k in self.inputs else None for k in ("households", "population")
        )
        if (settings.psu or settings.strata) and settings.smooth != "pooled":
            self.notes.append(
                "The variance of an area with k census blocks was raised by up to k/(k − 1), for its bias."
            )
        if households is not None and not settings.psu:
            self.notes.append(
                f"The study names no {'psu' if settings.weight or settings.strata else 'weight, psu or strata'}, so "
                "the households count as independent. If they were sampled in census blocks, the intervals are too "
                "narrow: name that column as psu."
            )
        with problems.collect():
            direct = _direct.from_households(households, settings)
            reported = _direct.reported_table(areas, settings, direct)
            plan = make_plan(settings, self.named, reported, households)
            on_logs = plan.transform is not None
            if on_logs and (flat := (reported[list(settings.response)] <= 0).any(axis=1)).any():
                raise SaeError(
                    f"transform: log needs estimates above zero, unlike {listed(areas[settings.area][flat])}."
                )
            table, repairs, smoothed = _direct.area_table(reported, settings, direct, region, on_logs=on_logs)
            sampled = table[list(settings.response)].notna().all(axis=1)
            if sampled.sum() < FEWEST_SAMPLED_AREAS or table.loc[sampled, list(settings.response)].nunique().min() < 2:
                raise SaeError(
                    f"A study needs at least {FEWEST_SAMPLED_AREAS} sampled areas whose estimates differ; "
                    f"this one has {counted(int(sampled.sum()), 'sampled area')}."
                )
        problems.stop()
        with problems.collect("auxiliary"), warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.PerformanceWarning)  # hundreds of columns, added one by one
            if households is not None and population is not None:
                self._require_census(households, population)
                areas, candidates = self._unit_covariates(areas, households, population)
                sample = households.dropna(subset=list(settings.response))
            else:
                names = _covariates.spread_categories(settings.auxiliary, {"the areas": areas}, self.notes)
                sample = pd.concat([areas[names], table[list(settings.response)]], axis=1)[sampled]
                candidates = _covariates.varying(sample, names, self.notes)
            # Shrinking uses every candidate, so what a plain regression must leave out is no news then.
            rows, notes = (int(sampled.sum()), []) if plan.shrink else (len(sample), self.notes)
            covariates = _covariates.usable(sample, candidates, settings.response, notes, rows)
        problems.stop()

        if households is not None:
            households = households.copy()  # in one piece again
        paths = [source.path for source in self.inputs.values()]
        paths += [locate(self.folder, settings.boundaries)] if settings.boundaries else []
        reading = [note for source in self.inputs.values() if source.table for note in source.table.notes]
        survey = [note for note in direct.notes if "smooth_variances" not in note] if direct else []
        study = Study(
            settings=settings,
            plan=plan,
            candidates=candidates,
            covariates=covariates,
            direct=_direct.direct_result(table, settings, direct, smoothed),
            households=households,
            population=population,
            neighbours=neighbours,
            regions=geography.by_response(region, table),
            notes=tuple(dict.fromkeys([*repairs, *map(region._with_names, [*survey, *self.notes]), *reading])),
            _areas=areas,
            _own_direct=direct,
            _groups=tuple(self.groups),
            _smoothed=smoothed,
            _files={path: checksum(path) for path in paths},
            _raw=self.raw,
            _named=frozenset(self.named),
        )
        self._rehearse(study, table)
        problems.stop()
        return study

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
            self.problems.add(f"{source.path.name} has {by_area.ngroups:,} areas; a study takes {MAX_AREAS:,}.")
            self.problems.stop()
        areas = by_area.first()
        if settings.benchmark and settings.benchmark.size in areas:
            areas[settings.benchmark.size] = by_area[settings.benchmark.size].sum()
        return areas

    def _match_codes(self, areas: pd.DataFrame) -> None:
        area, listing = self.settings.area, self.inputs.get("areas") or self.inputs.get("population")
        for key in ("households", "population"):
            if listing and len(areas) and key in self.inputs and area in self.inputs[key].frame:
                own, known = pd.Index(self.inputs[key].frame[area].dropna().unique()), pd.Index(areas[area])
                with self.problems.collect("area"):
                    require_match(own, known, self.inputs[key].path.name, listing.path.name)
                    if key == "population":
                        require_match(known, own, listing.path.name, self.inputs[key].path.name)

    def _require_census(self, households: pd.DataFrame, population: pd.DataFrame) -> None:
        """A census no larger than the sample would leave nothing to predict, and every estimate would seem exact."""
        settings, name = self.settings, self.inputs["population"].path.name
        count = population[settings.count] if settings.count else pd.Series(1.0, population.index)
        group, codes = group_rows(population[settings.area])
        size = np.bincount(group, count)
        sampled = np.bincount(positions(households[settings.area], codes), minlength=len(codes))
        share = sampled[sampled > 0] / np.maximum(size[sampled > 0], 1)
        if np.median(share) > _MOST_SAMPLED and share.max() <= 1:
            self.problems.add(
                f"population: {name} holds hardly more households than the sample. A census must hold every household "
                "of every area, sampled or not: a row for each, or a row for each village with their number in count. "
                "With no census, choose a chapter that takes area covariates, such as jambi."
            )
        elif len(whole := codes[sampled > _MOST_SAMPLED * size]):
            self.notes.append(
                f"{name} holds hardly more households than the sample in area {listed(whole)}, so the estimate there "
                "seems nearly exact. Check that the census is complete."
            )

    def _unit_covariates(
        self, areas: pd.DataFrame, households: pd.DataFrame, population: pd.DataFrame
    ) -> tuple[pd.DataFrame, list[str]]:
        """Give households their village's covariates if need be, and areas their means for cross-validation."""
        settings = self.settings
        files = {self.inputs[key].path.name: self.inputs[key].frame for key in ("households", "population")}
        if settings.village:
            own, known = (
                pd.Index(map("/".join, zip(code_keys(t[settings.area]), code_keys(t[settings.village]), strict=True)))
                for t in (households, population)
            )
            require_unique(known, f"Column '{settings.village}' of {self.inputs['population'].path.name}")
            require_match(own.unique(), known, "the households (area/village)", "the census")
            rows = positions(own, known)
            for name in settings.auxiliary:
                households[name] = population[name].to_numpy()[rows]
        if settings.psu and settings.strata:  # blocks may be numbered afresh in each stratum
            parts = (group_rows(households[name])[0] for name in (settings.strata, settings.psu))
            households[f"{settings.strata}/{settings.psu}"] = crossed(*parts)[0]
        tables = files if len(files) == 2 else {"the households": households, "the census": population}
        names = _covariates.spread_categories(settings.auxiliary, tables, self.notes)
        kept = _covariates.varying(households.dropna(subset=list(settings.response)), names, self.notes)
        if settings.weight:
            self.notes.append("The weights are used for the direct estimates only. The unit-level models ignore them.")
        group, codes = group_rows(population[settings.area])
        count = population[settings.count] if settings.count else pd.Series(1.0, population.index)
        means = population[kept].mul(count, axis=0).groupby(group).sum().div(count.groupby(group).sum(), axis=0)
        means = means.iloc[positions(areas[settings.area], codes)].set_axis(areas.index)
        return pd.concat([areas.drop(columns=kept, errors="ignore"), means], axis=1), kept

    def _rehearse(self, study: Study, table: pd.DataFrame) -> None:
        """Let the estimators make their own checks now, on the cheapest call that reaches them."""
        settings = self.settings
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SaeWarning)
            with self.problems.collect():
                if study.population is not None and study.households is not None:
                    sample = study.households.dropna(subset=study.response)
                    model = formula(study.response, study.covariates)
                    unit_eblup(
                        model,
                        sample,
                        area=study.area,
                        population=study.population,
                        count=settings.count,
                        psu=study.block,
                    )
                elif len(settings.response) > 1:
                    multivariate_fay_herriot([formula(y, []) for y in settings.response], table, **study.joint_columns)
            for name in self.groups:
                if table[name].nunique() * len(settings.response) > MAX_CLUSTER_EFFECTS:
                    self.problems.add(f"groups: '{name}' has too many groups. Use a coarser grouping.")
            if asked := settings.benchmark:
                ones = study.direct.estimates.assign(estimate=1.0)
                for name, target in zip(settings.response, asked.target, strict=True):
                    with self.problems.collect("benchmark"):
                        options: dict[str, Any] = {"size": asked.size, "by": asked.by, "method": "difference"}
                        benchmark(Result("", ones, ()), table, target=target, area=study.area, response=name, **options)
