"""Rewrite tests/studies/frozen from what saelib now publishes."""

from collections.abc import Iterator
from pathlib import Path

from saelib import studies
from saelib.studies.papers import CHAPTERS
from saelib.tables.writing import write_csv

TESTS = Path(__file__).parents[2] / "tests"
FROZEN = TESTS / "studies" / "frozen"


def frozen_studies() -> Iterator[tuple[str, Path, dict[str, str]]]:
    """Each frozen file's name, with its study file and the keys that replace the file's."""
    for chapter, preset in CHAPTERS.items():
        recipes = {"safeguarded": {}}
        if "recipe" in preset.own_keys:
            recipes = {recipe: {"recipe": recipe} for recipe in ("safeguarded", "paper")}
        for kind, folder in {"case": studies.case_folder(chapter), "example": TESTS / "version2" / chapter}.items():
            for recipe, keys in recipes.items() if folder.exists() else ():
                yield f"{kind}-{chapter}-{recipe}.csv", folder / "study.yml", keys


if __name__ == "__main__":
    for name, path, keys in frozen_studies():
        write_csv(studies.estimate(path, **keys).estimates, FROZEN / name)
