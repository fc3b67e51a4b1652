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
from saelib._tables.boundaries import area_shapes, read_boundaries, touching
from saelib._tables.codes import code_keys, group_rows, positions, require_match, require_unique
from saelib._tables.errors import SaeError, SaeWarning, counted, listed
from saelib._tables.formulas import formula
from saelib.show._region import Region
from saelib.show._text import Html, callout
from saelib.studies import _covariates, _direct
from saelib.studies._inputs import MAX_AREAS, Input, checksum, locate
from saelib.studies._problems import Problems
from saelib.studies._project import case_file
from saelib.studies._settings import KEYS, read_settings, read_study_file, tidy_keys
from saelib.studies._study import Study

FEWEST_SAMPLED_AREAS = 10
MOST_SPATIAL_AREAS = 1000  # the controls refit the spatial model several times
_REGENCY_COLUMNS = ("regency", "kabupaten", "kabupaten/kota", "kabkota", "kab")


def load(path: str | Path, **overrides: Any) -> Study:
    """Read and check a study file. Keyword arguments replace its settings.

    Raises one `saelib.SaeError` that lists every problem found.
    """
    path = Path(path)
    return _Loader(read_study_file(path) | tidy_keys(overrides), path.parent).study()


def case(chapter: str) -> Study:
    """The study behind one of the book's chapters, such as "jambi". Its data are simulated."""
    return load(case_file(chapter))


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
        self.settings = read_settings(raw, self.problems, self.notes)
        sources = {key: getattr(self.settings, key) for key in ("areas", "households", "population", "neighbours")}
        self.inputs = {
            key: Input(folder, source, self.settings, self.problems) for key, source in sources.items() if source
        }
        self.groups: list[str] = []

    def study(self) -> Study:
        settings, problems = self.settings, self.problems
        self._read_columns()
        areas = self._area_list()
        region = self._region(areas)
        neighbours = self._neighbours(areas, region)
        self._match_codes(areas)
        problems.stop()

        households, population = (
            self.inputs[k].frame if k in self.inputs else None for k in ("households", "population")
        )
        settings = _direct.with_smoothing_chosen(settings, households)
        if settings.psu or settings.strata:
            self.notes.append(
                "The variance of an area with k census blocks was raised by up to k/(k − 1), for its bias."
            )
        with problems.collect():
            direct = _direct.from_households(households, settings)
            table, repairs, smoothed = _direct.area_table(areas, settings, direct, region)
            sampled = table[list(settings.response)].notna().all(axis=1)
            if sampled.sum() < FEWEST_SAMPLED_AREAS or table.loc[sampled, list(settings.response)].nunique().min() < 2:
                raise SaeError(
                    f"A study needs at least {FEWEST_SAMPLED_AREAS} sampled areas whose estimates differ; "
                    f"this one has {counted(int(sampled.sum()), 'sampled area')}."
                )
        problems.stop()
        with problems.collect("auxiliary"):
            if households is not None and population is not None:
                covariates = self._unit_covariates(areas, households, population)
            else:
                names = _covariates.spread_categories(self.auxiliary, {"the areas": areas}, self.notes)
                sample = table.assign(**{name: areas[name].to_numpy() for name in names})[sampled]
                covariates = _covariates.usable(sample, names, settings.response, self.notes)
        problems.stop()

        paths = [source.path for source in self.inputs.values()]
        paths += [locate(self.folder, settings.boundaries)] if settings.boundaries else []
        reading = [note for source in self.inputs.values() if source.table for note in source.table.notes]
        survey = [note for note in direct.notes if "smooth_variances" not in note] if direct else []
        study = Study(
            settings=settings,
            covariates=covariates,
            direct=_direct.direct_result(table, settings, direct, smoothed),
            households=households,
            population=population,
            neighbours=neighbours,
            regions=self._regions(region, table),
            notes=tuple(dict.fromkeys([*repairs, *map(region._with_names, [*survey, *self.notes]), *reading])),
            _areas=areas,
            _groups=tuple(self.groups),
            _smoothed=smoothed,
            _files={path: checksum(path) for path in paths},
            _raw=self.raw,
        )
        self._rehearse(study, table)
        problems.stop()
        return study

    @property
    def auxiliary(self) -> list[str]:
        return list(dict.fromkeys(self.settings.auxiliary))

    def _read_columns(self) -> None:
        settings, inputs = self.settings, self.inputs
        areas, households, population = (inputs.get(key) for key in ("areas", "households", "population"))
        taken = {name.casefold() for name in (*settings.response, settings.area)}
        if clash := [name for name in self.auxiliary if name.casefold() in taken]:
            self.problems.add(f"auxiliary: {listed(clash)} is the response or the area code, so remove it here.")
        if areas:
            areas.read_area_codes(settings.area)
        for table in filter(None, [households, population]):
            table.read("area", settings.area or None, "text")
            table.read("village", settings.village, "text")
        if survey := households or areas:
            survey.read("response", settings.response, "numbers", complete=False)
        if households:
            households.read("weight", settings.weight, "numbers")
            for key in ("psu", "strata"):
                households.read(key, getattr(settings, key), "text")
            self._require_positive(households, "weight", settings.weight, "A survey weight")
        if population:
            population.read("count", settings.count, "numbers")
        for table in filter(None, [population, None if settings.village else households] if population else [areas]):
            table.read("auxiliary", self.auxiliary, "covariate")
        if survey and settings.response and (population or (settings.transform == "log" and not households)):
            self._require_positive(survey, "response", settings.response[0], "A model of logs")

        if (described := areas or population) is None:
            return
        for key in ("variance", "std_error", "rse", "covariance", "sample_size"):
            described.read(key, getattr(settings, key), "numbers", complete=False)
        for key in ("variance", "std_error", "rse"):
            for name in set(getattr(settings, key)) & set(described.frame):
                with self.problems.collect(key):
                    described.checks.refuse((described.frame[name] < 0).to_numpy(), name, "is negative", "Correct it.")
        described.read("label", settings.label, "text", complete=False)
        described.read("truth", settings.truth, "numbers")
        if asked := settings.benchmark:
            described.read("benchmark", asked.size, "numbers")
            described.read("benchmark", asked.by, "text")
            described.read("benchmark", [t for t in asked.target if isinstance(t, str)], "numbers", complete=False)
        self._read_groups(described)

    def _read_groups(self, table: Input) -> None:
        settings = self.settings
        column = [settings.clusters] if isinstance(settings.clusters, str) and settings.clusters != "auto" else []
        table.read("clusters", column, "text", complete=False)
        table.read("groups", settings.groups, "text", complete=False)
        self.groups = [name for name in dict.fromkeys([*column, *settings.groups]) if name in table.frame]
        for name in [] if self.groups else [found for usual in _REGENCY_COLUMNS for found in table.matches(usual)][:1]:
            table.read("groups", name, "text", complete=False)
            if 1 < table.frame[name].nunique() <= min(len(table.frame), MAX_CLUSTER_EFFECTS) / 2:
                self.groups.append(name)
        for name in self.groups:
            if (blank := table.frame[name].isna()).any():
                self.notes.append(f"Column {name} is blank in {table.checks.naming(blank.to_numpy())}: a group apart.")
                table.frame[name] = table.frame[name].fillna("(blank)")

    def _require_positive(self, table: Input, key: str, name: str | None, purpose: str) -> None:
        if name in table.frame:
            with self.problems.collect(key):
                table.checks.positive(str(name), purpose, allow_missing=True)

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

    def _region(self, areas: pd.DataFrame) -> Region:
        settings = self.settings
        stamp = next((source.stamp for source in self.inputs.values() if source.stamp), "")
        stamp = stamp or ("Simulated data" if settings.simulated or settings.truth else "")
        region = Region(unit=settings.unit, area_type=settings.area_type, stamp=stamp)
        if settings.label in areas:
            region = replace(region, names=areas.set_index(settings.area, drop=False)[settings.label])
            if len(nameless := region.names.index[region.names.isna()]):
                self.notes.append(f"There is no name for {listed(nameless, 25)}, so the code stands in for it.")
        if settings.boundaries:
            with self.problems.collect("boundaries"):
                collection = read_boundaries(locate(self.folder, settings.boundaries))
                if len(areas):
                    region = self._with_shapes(region, collection, areas[settings.area])
        return region

    def _with_shapes(self, region: Region, collection: dict[str, Any], codes: pd.Series) -> Region:
        shapes = area_shapes(collection, codes, self.settings.boundary_code)
        keys = code_keys(codes)
        undrawn = [code for code, key in zip(codes, keys, strict=True) if key not in shapes]
        spare = sorted(set(shapes) - set(keys))
        other_side = f" Polygons that match no area, and are not drawn: {listed(spare)}." if spare else ""
        if len(undrawn) > max(3, len(codes) / 4):
            raise SaeError(f"There is no polygon for {listed(undrawn)}.{other_side} Use one coding and year in both.")
        if undrawn:
            names = listed(region._labels(undrawn), 25)
            self.notes.append(f"There is no polygon for {names}: estimated, but not on the maps.{other_side}")
        elif spare:
            self.notes.append(other_side.strip())
        credit = collection.get("attribution")
        return replace(
            region,
            shapes={key: shapes[key] for key in keys if key in shapes},
            map_note=f"Map: {credit[:200].rstrip('.')}." if isinstance(credit, str) else "",
        )

    def _regions(self, region: Region, table: pd.DataFrame) -> dict[str, Region]:
        responses, words = self.settings.response, self.settings.indicator
        if len(words) < len(responses):
            several = [f"{words[0]} ({name})" if words else name for name in responses]
            words = tuple(several) if len(responses) > 1 else (region.indicator,)
        if not self.settings.indicator:
            self.notes.append(
                "The study file does not say what is measured. Add indicator and unit to word the report."
            )
        regions = {}
        for name, indicator in zip(responses, words, strict=True):
            typical = max(table[name].abs().median(), table[name].std())
            regions[name] = replace(region, indicator=indicator, decimals=max(0, 2 - int(np.floor(np.log10(typical)))))
        return regions

    def _neighbours(self, areas: pd.DataFrame, region: Region) -> list[tuple[Any, Any]] | None:
        source = self.inputs.get("neighbours")
        if self.settings.chapter != "south-sulawesi" or not len(areas) or not (source or region.shapes):
            return None
        if len(areas) > MOST_SPATIAL_AREAS:
            self.notes.append(f"The spatial model was not tried, since there are over {MOST_SPATIAL_AREAS:,} areas.")
            return None
        if source is None:
            return touching(region.shapes) or None
        if source.table and len(source.table.columns) != 2:
            self.problems.add(f"neighbours: {source.path.name} must have exactly two columns, both of area codes.")
        source.read("neighbours", source.table.columns if source.table else [], "text")
        with self.problems.collect("neighbours"):
            codes = pd.Index(source.frame.to_numpy().ravel()).dropna().unique()
            require_match(codes, pd.Index(areas[self.settings.area]), source.path.name, "the areas")
        return list(source.frame.itertuples(index=False, name=None))

    def _unit_covariates(self, areas: pd.DataFrame, households: pd.DataFrame, population: pd.DataFrame) -> list[str]:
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
            for name in self.auxiliary:
                households[name] = population[name].to_numpy()[positions(own, known)]
        tables = files if len(files) == 2 else {"the households": households, "the census": population}
        names = _covariates.spread_categories(self.auxiliary, tables, self.notes)
        kept = _covariates.usable(
            households.dropna(subset=list(settings.response)), names, settings.response, self.notes
        )
        if settings.weight:
            self.notes.append("The weights are used for the direct estimates only. The unit-level models ignore them.")
        group, codes = group_rows(population[settings.area])
        count = population[settings.count] if settings.count else pd.Series(1.0, population.index)
        means = population[kept].mul(count, axis=0).groupby(group).sum().div(count.groupby(group).sum(), axis=0)
        for name in kept:
            areas[name] = means[name].to_numpy()[positions(areas[settings.area], codes)]
        return kept

    def _rehearse(self, study: Study, table: pd.DataFrame) -> None:
        """Let the estimators make their own checks now, on the cheapest call that reaches them."""
        settings = self.settings
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SaeWarning)
            with self.problems.collect():
                if study.population is not None and study.households is not None:
                    sample = study.households.dropna(subset=study.response)
                    model = formula(study.response, study.covariates)
                    unit_eblup(model, sample, area=study.area, population=study.population, count=settings.count)
                elif len(settings.response) > 1:
                    multivariate_fay_herriot([formula(y, []) for y in settings.response], table, **study.joint_columns)
                elif settings.transform == "log" and (flat := table[study.response] <= 0).any():
                    raise SaeError(
                        f"transform: log needs estimates above zero, unlike {listed(table[study.area][flat])}."
                    )
            for name in self.groups:
                if table[name].nunique() * len(settings.response) > MAX_CLUSTER_EFFECTS:
                    self.problems.add(f"groups: '{name}' has too many groups. Use a coarser grouping.")
            if asked := settings.benchmark:
                ones = study.direct.estimates.assign(estimate=1.0)
                for name, target in zip(settings.response, asked.target, strict=True):
                    with self.problems.collect("benchmark"):
                        options: dict[str, Any] = {"size": asked.size, "by": asked.by, "method": "difference"}
                        benchmark(Result("", ones, ()), table, target=target, area=study.area, response=name, **options)
