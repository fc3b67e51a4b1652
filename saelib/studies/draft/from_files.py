"""Draft a study from the user's own files. What cannot be found is left blank, with the columns that it might be."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from saelib.messages.errors import SaeError
from saelib.messages.languages import ENGLISH, Language
from saelib.studies.draft import columns, joins
from saelib.studies.draft.given_files import GivenFile, open_given, worth_opening
from saelib.studies.draft.joins import File
from saelib.studies.draft.proposal import Entry, Proposal, Role
from saelib.studies.draft.roles import guess_roles
from saelib.studies.keys.values import read_columns
from saelib.studies.papers import CHAPTERS, GARUT, JAMBI, RATES, YEARS
from saelib.tables.boundaries import codes_on
from saelib.tables.combining import with_its_file, without_its_file
from saelib.tables.reading.table import folded
from saelib.tables.split_codes import parts_of

_A_RATE = r"(?i).*(?:%|persen|percent|rate|tingkat|miskin|pover|\bp0\b|hcr|tpt|share|propor).*"


def write_draft(folder: Path, paths: Sequence[Path], chapter: str | None, _: Language = ENGLISH) -> Path:
    target = folder / "study.yml"
    if target.exists():
        raise SaeError("{folder} already holds study.yml. Choose a new folder, so that nothing is lost.", folder=folder)
    files = [open_given(path) for path in worth_opening(paths)]
    if missing := [file.fault for file in files if not file.path.exists()]:
        raise SaeError(missing[0])
    proposal = propose(files, _, chapter)
    hints = {
        "title": _("the folder's name; write the region's"),
        "indicator": _("what is estimated, such as monthly expenditure per person"),
        "unit": _("such as Rp, years or '%'"),
        "area_type": _("such as sub-district"),
        "publisher": _("your office"),
        "source": _("the survey"),
        "period": _("such as March 2024"),
    }
    proposal.reasons |= hints if _.code != ENGLISH.code else hints | {"language": _("en or id")}
    proposal.keys |= dict.fromkeys(hints) | {"title": folder.resolve().name or _("My province")}
    proposal.keys["language"] = None if _.code == ENGLISH.code else _.code
    heading = _("Drafted by saelib new from your files. Check every line marked as a guess, and fill in the blanks.")
    folder.mkdir(parents=True, exist_ok=True)
    target.write_text(proposal.text(folder, heading, _), encoding="utf-8")
    return target


def propose(
    given: Sequence[GivenFile],
    _: Language,
    chapter: str | None = None,
    told: Mapping[Path, Role] | None = None,
    areas: Mapping[Path, Any] | None = None,
) -> Proposal:
    """`told` says what some of the files are, and `areas` which columns hold their codes."""
    told = told or {}
    used = [file for file in given if told.get(file.path) != Role.UNUSED]
    maps = sorted((file for file in used if file.layers), key=lambda file: file.path not in told)[:1]
    files = [File(file.path, file.table, file.is_sample) for file in used if file.table]
    named = {path: parts_of(read_columns(names)) for path, names in (areas or {}).items()}
    joins.guess_codes(files, codes_on(maps[0].layers) if maps else set(), named)
    joins.guess_rows([file for file in files if file.area])
    roles = guess_roles(files, told, needs_a_census="population" in _required_by(chapter))

    draft = _Draft(files, roles, chapter, _)
    entries = {file.path: Entry(file, Role.UNUSED) for file in given}
    for boundaries in maps:
        entries[boundaries.path].role = Role.BOUNDARIES
    for file in files:
        draft.describe(entries[file.path], file)
    first = [entries.pop(file.path) for file in [*draft.areas, *draft.households]]
    draft.proposal.entries = [*first, *entries.values()]
    return draft.proposal


def _required_by(chapter: str | None) -> tuple[str, ...]:
    return CHAPTERS[chapter].required_keys if chapter in CHAPTERS else ()


class _Draft:
    def __init__(self, files: Sequence[File], roles: Mapping[Path, Role], chapter: str | None, _: Language) -> None:
        self.language = _
        self.roles = roles
        self.proposal = Proposal()

        def having(*wanted: Role) -> list[File]:
            return [file for file in files if roles[file.path] in wanted]

        self.direct = next(iter(having(Role.ESTIMATES)), None)
        self.census = next(iter(having(Role.POPULATION)), None)
        self.households = sorted(having(Role.HOUSEHOLDS), key=lambda file: not (file.area and file.named("weight")))
        self.areas = sorted(
            having(Role.ESTIMATES, Role.AREAS, Role.VILLAGES),
            key=lambda file: (-len(file.keys), file is self.direct, -len(file.table.columns)),
        )
        survey = self.direct or next(iter(self.households), None)
        self.time = None
        if "time" in _required_by(chapter) or not (chapter or self.census):
            self.time = survey.time if survey else None
        if self.households:
            self._take(columns.of_households(self.households, self.census), self.households)
        else:
            self._take(columns.of_estimates(self.direct), self.areas)
        self._take(columns.of_areas(self.areas, self.direct, self.census), self.areas)
        self._choose_the_chapter(chapter, survey)

    def _take(self, guesses: Mapping[str, columns.Guess], among: Sequence[File]) -> None:
        """A column is named with its file, if another table of areas has one of that name."""
        for key, guess in guesses.items():
            having = [file for file in among if folded(guess.name or "") in map(folded, file.table.columns)]
            name = guess.name
            if name and guess.file and len(having) > 1 and among is self.areas:
                name = with_its_file(name, guess.file)
            self.proposal.keys[key] = name
            self.proposal.reasons[key] = self.language(guess.reason)
            self.proposal.candidates[key] = list(guess.candidates)

    def _choose_the_chapter(self, chapter: str | None, survey: File | None) -> None:
        _ = self.language
        proposal = self.proposal
        if self.time or "time" in _required_by(chapter):
            proposal.keys["time"] = self.time
            proposal.reasons["time"] = _("it holds several years") if self.time else _("The column of years.")
            proposal.candidates["time"] = survey.columns_with_few_values() if survey else []
        if chapter:
            proposal.keys["chapter"] = chapter
            return
        if self.census:
            guess = GARUT.name, _("there are households and a census")
        elif self.time:
            guess = YEARS.name, _("the survey has several years")
        elif self._looks_like_a_rate():
            guess = RATES.name, _("the response looks like a rate")
        else:
            guess = JAMBI.name, _("the response looks like a mean; for a rate, write rates")
        proposal.keys["chapter"], proposal.reasons["chapter"] = guess

    def _looks_like_a_rate(self) -> bool:
        for file in filter(None, [self.direct, *self.households]):
            name = without_its_file(str(self.proposal.keys["response"]), file.path.name)
            if name in file.numbers and (y := file.numbers[name]).min() >= 0:
                return bool(y.max() <= 1 or (self.direct and y.max() <= 100 and re.fullmatch(_A_RATE, name)))
        return False

    def describe(self, entry: Entry, file: File) -> None:
        _ = self.language
        entry.role = self.roles[file.path]

        def guess(key: str, value: Any, reason: str) -> None:
            entry.keys[key] = value
            entry.reasons[key] = reason

        if entry.role == Role.UNUSED:
            entry.reasons["role"] = _("No column of it matches the other files' codes.")
        if entry.role in (Role.UNUSED, Role.NEIGHBOURS):
            return
        if file.area:
            guess("area", file.area[0] if len(file.area) == 1 else list(file.area), self._about_its_codes(file))
        elif entry.role != Role.HOUSEHOLDS or file is self.households[0]:
            lacks_one = _("No column gives each row a code of its own. Add one to the table, and name it here.")
            guess("area", None, lacks_one if entry.role == Role.ESTIMATES else _("The column of area codes."))
            entry.candidates["area"] = file.table.columns
        if where := {name: value for name, value in file.where.items() if not (self.time and name == file.time)}:
            guess("where", where, _("the file holds other years or places too"))
        if entry.role == Role.HOUSEHOLDS or (self.census and file is not self.census):
            return
        if entry.role == Role.VILLAGES:
            guess("mean", "all", _("the rows are villages; list counts under sum, and codes under share"))
        if file is not self.direct and file.numbers:
            guess("auxiliary", "all", _("every column of numbers is a covariate"))
        elif file is self.direct and len(file.keys) == len(self.areas[0].keys):
            roles = {key: without_its_file(str(name), file.path.name) for key, name in self.proposal.keys.items()}
            if names := columns.covariates_beside(file, roles):
                guess("auxiliary", names, _("its columns that are not made from the survey"))

    def _about_its_codes(self, file: File) -> str:
        _ = self.language
        listing = (self.areas or [file])[0]
        if file.is_sample:
            return _("by a sample of its rows")
        if file is listing:
            return _("{count:#area}", count=len(file.keys))
        shared = len(file.keys & listing.keys)
        return _("{count:#area}, {shared:,} of them in the first table", count=len(file.keys), shared=shared)
