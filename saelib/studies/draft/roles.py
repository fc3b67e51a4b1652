"""Guess what each of a user's tables is, once it is known how they join."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from saelib.studies.draft.columns import has_direct_estimates, weight_of
from saelib.studies.draft.joins import File
from saelib.studies.draft.proposal import Role

_LARGEST_SURVEY_OF_AN_AREA = 500  # households; a table with more than that to an area is a census


def guess_roles(files: Sequence[File], told: Mapping[Path, Role], *, needs_a_census: bool) -> dict[Path, Role]:
    roles = {file.path: told[file.path] for file in files if file.path in told}

    def open_files() -> list[File]:
        return [file for file in files if file.path not in roles]

    if not {Role.ESTIMATES, Role.HOUSEHOLDS} & set(roles.values()) and (survey := _likeliest_survey(open_files())):
        roles[survey.path] = Role.HOUSEHOLDS if survey.repeats_codes else Role.ESTIMATES
    if first := next((file for file in files if roles.get(file.path) == Role.HOUSEHOLDS), None):
        roles |= {file.path: Role.HOUSEHOLDS for file in open_files() if _is_more_of(first, file)}
        censuses = [file for file in open_files() if _is_a_census(file, first, is_needed=needs_a_census)]
        if censuses and Role.POPULATION not in roles.values():
            roles[censuses[0].path] = Role.POPULATION
    for file in open_files():
        roles[file.path] = Role.UNUSED if not file.area else Role.VILLAGES if file.repeats_codes else Role.AREAS
    return roles


def _likeliest_survey(files: Sequence[File]) -> File | None:
    """One that shows it by its columns. Failing that, the one that knows least of the areas, as a survey does."""
    joined = [file for file in files if file.area] or list(files)
    repeated = sorted((file for file in joined if file.repeats_codes), key=lambda file: file.rows_in_all)
    not_villages = [file for file in repeated if not file.named("village")]
    single = [file for file in joined if not file.repeats_codes]
    clear = [
        *(file for file in single if has_direct_estimates(file)),
        *(file for file in repeated if weight_of(file)),
        *(file for file in not_villages if file.named("response")),
    ]
    if clear:
        return clear[0]
    return min([*not_villages, *single], key=lambda file: file.complete_areas, default=None)


def _is_more_of(first: File, file: File) -> bool:
    """Other households with the same columns, or other columns for the same households."""
    if file.rows_in_all >= 3 * first.rows_in_all:
        return False
    identifier = first.named("household_id")
    has_the_identifier = identifier and file.named("household_id") == identifier
    return file.table.columns == first.table.columns or bool(
        has_the_identifier and len(file.table.rows) > 2 * len(first.keys)
    )


def _is_a_census(file: File, survey: File, *, is_needed: bool) -> bool:
    """It has the survey's covariates, for more households. A table of villages has columns of its own."""
    shared = [name for name in file.numbers if name in survey.numbers]
    if not shared or not file.area or not file.repeats_codes:
        return False
    is_large = file.rows_in_all > _LARGEST_SURVEY_OF_AN_AREA * len(file.keys)
    is_alike = 2 * len(shared) >= len(file.numbers) and file.rows_in_all > survey.rows_in_all
    return is_needed or is_large or is_alike
