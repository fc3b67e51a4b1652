"""The public calls: load a study from its file, from keys or as one of the book's cases, and estimate it."""

import os
import pickle
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from saelib.environment import HANDOVER_VARIABLE
from saelib.messages.errors import SaeError
from saelib.studies.cases import case_file
from saelib.studies.data.reading import StudyData
from saelib.studies.data.study_files import StudyFiles
from saelib.studies.estimates import Estimates
from saelib.studies.fitting import fit
from saelib.studies.keys.study_file import read_study_file, tidy_keys
from saelib.studies.loading import prepare, read
from saelib.studies.study import Study

UNTITLED = "Study"


def load(path: str | Path, **overrides: Any) -> Study:
    """Read and check a study file. Keyword arguments replace its settings.

    The study holds its data, so its files are not read again. The exceptions are a census that is too large to hold,
    and a column that later keys name in a file that was read only in part.
    Raises one `saelib.SaeError` that lists every problem found.
    """
    return _as_typed(_read_file(Path(path), overrides))


def case(chapter: str, **overrides: Any) -> Study:
    """The study behind one of the book's chapters, such as "jambi". Its data are simulated.

    Keyword arguments replace its settings.
    """
    return load(case_file(chapter), **overrides)


def from_keys(folder: str | Path, /, **keys: Any) -> Study:
    """Read and check the study with these keys, whose files are in `folder`. A key that is None is left out.

    In a notebook, saelib's own warnings show from here on as notes, with the names of areas and no paths of this
    computer.
    """
    raw = tidy_keys(keys)
    study = _handed_over(raw, Path(folder)) or _as_typed(read(raw, StudyFiles(Path(folder).absolute())))
    if "ipykernel" in sys.modules:
        from saelib.show.text import show_warnings_as_notes

        show_warnings_as_notes(study.region)
    return study


def estimate(study: str | Path | Study | None = None, /, **keys: Any) -> Estimates:
    """Check a study and fit it. The result is what ``saelib run`` publishes.

    Parameters
    ----------
    study
        A study file, or a `Study`. Leave it out to describe the whole study by `keys`.
    **keys
        Any keys of a study file, which replace the study's own unless they are None. Wherever a key names a table, it
        takes a data frame too. With keys alone, ``title`` may be left out.

    Raises
    ------
    SaeError
        With every problem found. Doubts are not raised or warned of: they are in the result's ``notes``.
    """
    if isinstance(study, Study) and isinstance(study.handed_over, Estimates) and not keys:
        return study.handed_over
    return fit(study_to_fit(study, keys))


def study_to_fit(given: str | Path | Study | None, keys: Mapping[str, Any]) -> Study:
    if given is None:
        return prepare(read({"title": UNTITLED} | tidy_keys(keys), StudyFiles(Path.cwd())))
    if isinstance(given, Study):
        raw = {**given.data.raw, **tidy_keys(keys)}
        return prepare(given.data if raw == given.data.raw else read(raw, given.data.files))
    if not isinstance(given, str | os.PathLike):
        raise SaeError(
            "estimate takes a study file or a Study first, not a {kind}. Give a table by its key, as in "
            "estimate(areas=table, area=..., response=...).",
            kind=type(given).__name__,
        )
    path = Path(given)
    return prepare(_read_file(path / "study.yml" if path.is_dir() else path, keys))


def _read_file(path: Path, overrides: Mapping[str, Any]) -> StudyData:
    return read(read_study_file(path) | tidy_keys(overrides), StudyFiles(path.parent.absolute()))


def _as_typed(data: StudyData) -> Study:
    """A loaded study suits its chapter's estimators, since programs call those on it. `estimate` may yet find that it
    is of a total or a rate. The chapter for several years takes rates as well.
    """
    return prepare(data, {"total": None} if data.keys.time else {"total": None, "rate": None})


def _handed_over(raw: Mapping[str, Any], folder: Path) -> Study | None:
    """The study that ``saelib run`` fitted before it started this kernel, if these keys describe it."""
    path = Path(os.environ.pop(HANDOVER_VARIABLE, ""))
    if not path.is_file():
        return None
    with path.open("rb") as file:
        result: Estimates = pickle.load(file)
    path.unlink()
    data = result.study.data
    is_the_same = raw == data.raw and folder.absolute() == data.files.folder
    return replace(result.study, handed_over=result) if is_the_same else None
