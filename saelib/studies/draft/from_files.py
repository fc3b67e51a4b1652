"""What `saelib new --from` writes: a study file drafted from the user's own files, with each guess marked."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from saelib.messages.errors import SaeError, listed
from saelib.studies.analyses import ANALYSES
from saelib.studies.draft import guesses
from saelib.studies.draft.guesses import File
from saelib.studies.inputs.candidates import WEIGHT_NAME, is_code
from saelib.studies.inputs.households import rises_with_members
from saelib.tables import boundary_files
from saelib.tables.boundaries import codes_on
from saelib.tables.reading.table import folded, open_table

_A_RATE = r"(?i).*(?:%|persen|percent|rate|tingkat|miskin|pover|\bp0\b|hcr|tpt|share|propor).*"
_LARGEST_SURVEY_OF_AN_AREA = 500  # households; a table with more than that to an area is a census
_BLANKS = {
    "indicator": "what is estimated, such as monthly expenditure per person",
    "unit": "such as Rp, years or '%'",
    "area_type": "such as sub-district",
    "publisher": "your office",
    "source": "the survey",
    "period": "such as March 2024",
    "language": "en or id",
}


def write_draft(folder: Path, paths: Sequence[Path], chapter: str | None) -> Path:
    target = folder / "study.yml"
    if target.exists():
        raise SaeError(f"{folder} already holds study.yml. Choose a new folder, so that nothing is lost.")
    maps = [path for path in paths if path.suffix.lower() in boundary_files.SUFFIXES]
    of_maps = {part for path in maps if path.exists() for part in boundary_files.files_of(path)}
    tables = [
        path
        for path in paths
        if path not in maps and path not in of_maps and path.suffix.lower() not in (".yml", ".md")
    ]
    if not tables or len(maps) > 1:
        raise SaeError("Give at least one table, and at most one file of boundaries.")
    files = [File(path, open_table(path)) for path in tables]
    guesses.guess_codes(files, codes_on(boundary_files.read_layers(maps[0])) if maps else set())
    guesses.guess_rows([file for file in files if file.area])
    text = _Draft(folder, files, chapter).text(maps)
    folder.mkdir(parents=True, exist_ok=True)
    target.write_text(text, encoding="utf-8")
    return target


def _yaml(value: Any) -> str:
    if isinstance(value, str) and re.fullmatch(r"\d+", value):  # a study file reads every value as text anyway
        return value
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_yaml(key)}: {_yaml(item)}" for key, item in value.items()) + "}"
    return yaml.safe_dump([value], default_flow_style=True, allow_unicode=True, width=10**9).strip()[1:-1]


def _line(key: str, value: Any, why: str = "", indent: str = "") -> str:
    return f"{indent}{key}: {_yaml(value)}{'  # guess: ' + why if why else ''}"


class _Draft:
    def __init__(self, folder: Path, files: Sequence[File], chapter: str | None) -> None:
        self.folder = folder
        self.chapter = chapter
        self.required = ANALYSES[chapter].required_keys if chapter else ()
        estimates = [(file, guesses.guess_estimate(file)) for file in files if file.area and file.codes.is_unique]
        self.direct = next((file for file, roles in estimates if roles), None)
        self.roles: dict[str, str] = next((roles for _, roles in estimates if roles), {})
        repeated = [file for file in files if file.area and not file.codes.is_unique]
        self.households = [] if self.direct else self._households(repeated, files)
        others = [file for file in files if file.area and all(file is not own for own in self.households)]
        self.census = next((file for file in others if self._is_a_census(file)), None)
        listing = [file for file in others if file is not self.census]
        self.areas = sorted(listing, key=lambda file: (-len(file.keys), file is self.direct, -len(file.table.columns)))
        self.unjoined = [file for file in files if not file.area and all(file is not own for own in self.households)]
        if not self.direct and not self.households:
            raise SaeError(
                "No file seems to hold direct estimates with a variance, SE or RSE, or households with a weight. Start "
                "from an example instead: saelib new DIR --chapter jambi."
            )
        chosen = (self.direct or self.households[0]).where.items() if "time" in self.required else ()
        self.time = next((name for name, value in chosen if re.fullmatch(r"(19|20)\d\d", str(value))), None)
        if "time" in self.required and not self.time:
            raise SaeError(f"The chapter {chapter} needs a column with several years, and the survey's file has none.")

    @staticmethod
    def _households(repeated: Sequence[File], files: Sequence[File]) -> list[File]:
        first = next((file for file in repeated if file.named("weight")), None)
        first = first or next((file for file in repeated if file.named("response") and not file.named("village")), None)
        if first is None:
            return []
        identifier = first.named("household_id")
        return [first] + [
            file
            for file in files
            if file is not first
            and len(file.table.rows) < 3 * len(first.table.rows)
            and (
                file.table.columns == first.table.columns
                or (
                    identifier
                    and file.named("household_id") == identifier
                    and len(file.table.rows) > len(first.keys) * 2
                )
            )
        ]

    def _is_a_census(self, file: File) -> bool:
        shares = any(name in own.numbers for own in self.households for name in file.numbers)
        large = len(file.codes) > _LARGEST_SURVEY_OF_AN_AREA * len(file.keys)
        return shares and not file.codes.is_unique and (large or "population" in self.required)

    def text(self, maps: Sequence[Path]) -> str:
        keys = self._of_estimates() if self.direct else self._of_households()
        lines = [
            "# Drafted by saelib new from your files. Check every line marked as a guess, and fill in the blanks.",
            "# Run with: saelib run study.yml --out results",
            self._chapter(),
            *([_line("time", self.time, "it holds several years")] if self.time else []),
            _line("title", self.folder.resolve().name or "My province", "the folder's name; write the region's"),
            *(f"{key}:  # {hint}" for key, hint in _BLANKS.items()),
            *self._tables("areas", self.areas),
            *self._tables("households", self.households),
            *(["population:", *self._table(self.census, "  ", "  ")] if self.census else []),
            *keys,
            *self._about_the_areas(),
            *(_line("boundaries", self._path(path)) for path in maps),
        ]
        if self.unjoined:
            names = listed(ascii(file.path.name) for file in self.unjoined)
            lines.append(f"# Left out, since no column matches the other files' codes: {names}.")
        return "\n".join(lines) + "\n"

    def _chapter(self) -> str:
        if self.chapter:
            return _line("chapter", self.chapter)
        if self.census:
            return _line("chapter", "garut", "there are households and a census")
        name = self.roles["response"]
        y = next(
            file.numbers[name] for file in [*filter(None, [self.direct]), *self.households] if name in file.numbers
        )
        if y.min() >= 0 and (y.max() <= 1 or (self.direct and y.max() <= 100 and re.fullmatch(_A_RATE, name))):
            return _line("chapter", "rates", "the response looks like a rate")
        return _line("chapter", "jambi", "the response looks like a mean; for a rate, write rates")

    def _path(self, path: Path) -> str:
        try:
            return Path(os.path.relpath(path.resolve(), self.folder.resolve())).as_posix()
        except ValueError:  # on another drive
            return path.resolve().as_posix()

    def _tables(self, role: str, files: Sequence[File]) -> list[str]:
        return [f"{role}:", *(line for file in files for line in self._table(file, "  - ", "    "))] if files else []

    def _table(self, file: File, first: str, indent: str) -> list[str]:
        lines = [_line("file", self._path(file.path), indent=first)]
        listing = (self.areas or [file])[0]
        if file.area:
            why = f"{len(file.keys):,} areas"
            if file is not listing:
                why += f", {len(file.keys & listing.keys):,} of them in the first table"
            lines.append(_line("area", file.area[0] if len(file.area) == 1 else list(file.area), why, indent))
        if where := {name: value for name, value in file.where.items() if name != self.time}:
            lines.append(_line("where", where, "the file holds other years or places too", indent))
        if any(file is own for own in self.households) or (self.census and file is not self.census):
            return lines
        if file is self.direct:
            if names := guesses.covariates_beside(file, self.roles):
                lines.append(_line("auxiliary", names, "its columns that are not made from the response", indent))
            return lines
        if not file.codes.is_unique and file is not self.census:
            why = "the rows are villages; list counts under sum, and codes under share"
            lines.append(_line("mean", "all", why, indent))
        if file.numbers:
            lines.append(_line("auxiliary", "all", "every column of numbers is a covariate", indent))
        return lines

    def _name(self, file: File, column: str, among: Sequence[File]) -> str:
        """With its file, if another has a column of that name."""
        shared = any(folded(column) in map(folded, other.table.columns) for other in among if other is not file)
        return f"{column} ({file.path.name})" if shared else column

    def _of_estimates(self) -> list[str]:
        assert self.direct is not None
        sizes = {
            role: name for role in ("blocks", "sample_size") if (name := self.direct.named(role)) in self.direct.numbers
        }
        self.roles |= {role: str(name) for role, name in sizes.items()}
        return [
            _line(
                role,
                self._name(self.direct, name, self.areas),
                "the direct estimates" if role == "response" else "by its name",
            )
            for role, name in self.roles.items()
        ]

    def _of_households(self) -> list[str]:
        roles = ["weight", "psu", "strata"]
        if len(self.households) > 1:
            roles.append("household_id")
        if not self.census or self.census.named("members"):
            roles.append("members")
        for role in roles:
            if name := next(filter(None, (file.named(role) for file in self.households)), None):
                self.roles[role] = name
        self._count_members_once()
        numbers = {
            name: values
            for file in self.households
            for name, values in file.numbers.items()
            if name not in self.roles.values()
        }
        if not numbers:
            raise SaeError(f"{self.households[0].path.name} has no column of numbers that could be the response.")
        named = [
            name for name in numbers if re.fullmatch(guesses.NAMES["response"], folded(name)) and not is_code(name)
        ]
        per_person = [name for name in named if "apita" in name.casefold()]
        self.roles["response"] = (per_person or named or [max(numbers, key=lambda name: numbers[name].nunique())])[0]
        lines = [_line(role, name, "by its name") for role, name in self.roles.items()]
        if "psu" not in self.roles:
            lines.append("psu:  # the census blocks; without them the intervals are too narrow")
        return lines

    def _count_members_once(self) -> None:
        """Susenas has a weight of households and one of people. Only the first goes with members."""
        if "members" not in self.roles or self.census:
            return
        file = next(file for file in self.households if file.named("members"))
        members = file.numbers.get(self.roles["members"])
        weights = {name: own for name, own in file.numbers.items() if re.fullmatch(WEIGHT_NAME, folded(name))}
        if members is None or not (members > 0).all() or "weight" not in self.roles:
            del self.roles["members"]
        elif weights:
            area = file.codes.reindex(members.index) if file.area else pd.Series(0, members.index)
            plain = [name for name, own in weights.items() if not rises_with_members(own, members, area)]
            if plain:
                self.roles["weight"] = plain[0]
            else:
                del self.roles["members"]

    def _about_the_areas(self) -> list[str]:
        lines: dict[str, str] = {}
        for file in self.areas[::-1]:
            found = {role: file.named(role, words=True) for role in ("label", "regency")}
            size = file.named("area_size")
            if size in file.numbers and file is not self.direct and (file.numbers[size] > 0).all():
                found["area_size"] = size
            lines |= {
                role: _line(role, self._name(file, name, self.areas), "by its name")
                for role, name in found.items()
                if name
            }
        if self.census and (count := self.census.named("area_size")):
            lines["count"] = _line("count", count, "by its name")
        return [*lines.values()]
