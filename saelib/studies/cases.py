"""Where the book and its data are: inside the installed package, or beside it in a checkout."""

from pathlib import Path

import pandas as pd

from saelib.studies.papers import CHAPTERS
from saelib.tables.checks import require_choice

_PACKAGE = Path(__file__).parents[1]
ROOT = _PACKAGE / "_project" if (_PACKAGE / "_project").is_dir() else _PACKAGE.parent
BOOK = ROOT / "book"
DATA = ROOT / "data"
ASSETS = _PACKAGE / "show" / "assets"


def case_folder(chapter: str) -> Path:
    """The folder with the simulated files of one of the book's chapters, such as "jambi"."""
    require_choice("chapter", chapter, CHAPTERS)
    return DATA / chapter


def case_file(chapter: str) -> Path:
    return case_folder(chapter) / "study.yml"


def published(name: str) -> pd.DataFrame:
    """A table from one of the five papers, such as "garut_table4", indexed by its first column."""
    folder = DATA / "published"
    require_choice("name", name, sorted(path.stem for path in folder.glob("*.csv")))
    return pd.read_csv(folder / f"{name}.csv", index_col=0, encoding="utf-8")
