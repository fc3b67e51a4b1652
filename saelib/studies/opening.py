"""The ways into a study: from its file, from keys, or as one of the book's cases. And the one call that fits it."""

import os
import pickle
import sys
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from saelib.environment import HANDOVER_VARIABLE
from saelib.messages.errors import SaeError, SaeWarning
from saelib.messages.findings import Finding, caution
from saelib.places.region import Region, language_of, worded_for
from saelib.studies.analyses import ANALYSES
from saelib.studies.analyses.groupings import MOST_CLUSTERED_AREAS
from saelib.studies.analyses.rates import RateAnalysis
from saelib.studies.cases import case_file
from saelib.studies.estimates import Estimates, estimates_of
from saelib.studies.questions import OpenQuestion
from saelib.studies.study import Study
from saelib.studies.study_file import likeliest_analysis, read_request, read_study_file, tidy_keys
from saelib.studies.what_if import effect_of

_UNTITLED = "Study"
_handed_over: list[Estimates] = []  # at most one, from the process that started this kernel


def load(path: str | Path, **overrides: Any) -> Study:
    """Read and check a study file. Keyword arguments replace its settings.

    Raises one `saelib.SaeError` that lists every problem found.
    """
    return _load(read_study_file(Path(path)) | tidy_keys(overrides), Path(path).parent)


def case(chapter: str, **overrides: Any) -> Study:
    """The study behind one of the book's chapters, such as "jambi". Its data are simulated.

    Keyword arguments replace its settings.
    """
    return load(case_file(chapter), **overrides)


def from_keys(folder: str | Path, /, **keys: Any) -> Study:
    """Read and check the study with these keys, whose files are in `folder`. A key that is None is left out.

    In a notebook, warnings show from here on as notes, with the names of areas and no paths of this computer.
    """
    handover = Path(os.environ.pop(HANDOVER_VARIABLE, ""))
    if handover.is_file():
        with handover.open("rb") as file:
            _handed_over[:] = [pickle.load(file)]
        handover.unlink()
        study = _handed_over[0].study
    else:
        study = _load(tidy_keys(keys), Path(folder))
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
        takes a data frame too. With keys alone, ``title`` may be left out, and so may ``chapter``: it is "jambi",
        unless the keys call for another.

    Raises
    ------
    SaeError
        With every problem found. Doubts are not raised or warned of: they are in the result's ``notes``.
    """
    if _handed_over and study is _handed_over[0].study and not keys:
        return _handed_over[0]
    return fit(study_to_fit(study, keys))


def study_to_fit(given: str | Path | Study | None, keys: Mapping[str, Any]) -> Study:
    opened = _opened(given, tidy_keys(keys))
    study = _on_the_cautious_answers(opened)
    chose_a_chapter = given is not None or "chapter" in keys
    if study.settings.chapter != opened.settings.chapter and chose_a_chapter:
        return replace(study, findings=(caution("run-as-a-rate"), *study.findings))
    return study


def _on_the_cautious_answers(study: Study) -> Study:
    """The questions stay open, although their keys are now set."""
    for asked in study.open_questions:
        if asked.cautious_answer:
            with suppress(SaeError):
                cautious = _as_a_rate_if_it_is(_load({**study.raw, **asked.cautious_answer}, study.folder))
                otherwise = {"chapter": study.settings.chapter, **asked.other_answer}
                still_open = OpenQuestion(asked.finding, otherwise)
                return replace(cautious, open_questions=(still_open, *cautious.open_questions))
    return _as_a_rate_if_it_is(study)


def _as_a_rate_if_it_is(study: Study) -> Study:
    """A rate goes to the chapter for rates, unless the study says how to fit it or that chapter cannot take it."""
    is_rate = any(found.kind == "is-a-rate" for found in study.findings)
    says_how = study.named & {"recipe", "smooth", "method", "transform", "prior", "neighbours"}
    if is_rate and not study.years and not says_how and study.plan.nonsampled != "cluster-mean":
        with suppress(SaeError):
            return _load({**study.raw, "chapter": RateAnalysis.name}, study.folder)
    return study


def fit(study: Study) -> Estimates:
    result = _fitted(study)
    asked = [found for open_question in study.open_questions for found in _if_it_matters(result, open_question)]
    return replace(result, findings=[*asked, *result.findings])


def _if_it_matters(result: Estimates, asked: OpenQuestion) -> list[Finding]:
    """The question, with what the other answer would change. It is not asked if that is next to nothing."""
    if not asked.other_answer:
        return [asked.finding]
    keys = {key: value for key, value in result.study.raw.items() if key != "boundaries"} | dict(asked.other_answer)
    try:
        study = _as_a_rate_if_it_is(_load(keys, result.study.folder))
        if len(study.areas) > MOST_CLUSTERED_AREAS:  # choosing among groupings again would take most of the time
            study = replace(study, decided={name: own.decision for name, own in result.specifications.items()})
        other = _fitted(study)
    except SaeError:  # the user who gives that answer will be told why
        return [replace(asked.finding, figures={**asked.finding.figures, "effect_of_it": ""})]
    effect = effect_of(result, other)
    return [replace(asked.finding, figures={**asked.finding.figures, "effect_of_it": f"{effect} "})] if effect else []


def _fitted(study: Study) -> Estimates:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SaeWarning)  # each result keeps its own, and they all become notes
        found = ANALYSES[study.settings.chapter].fit(study)
        final = study.benchmarked(found.model)
    return estimates_of(
        study,
        final,
        found.model,
        specifications=found.specifications,
        steps=found.steps,
        tests=found.tests,
        extras=found.extras,
        found=found.findings,
    )


def _opened(given: str | Path | Study | None, keys: dict[str, Any]) -> Study:
    if given is None:
        keys = {"title": _UNTITLED} | keys
        return _load({"chapter": likeliest_analysis(keys).name} | keys, Path())
    if isinstance(given, Study):
        raw = {**given.raw, **keys}
        return given if raw == given.raw else _load(raw, given.folder)
    if not isinstance(given, str | os.PathLike):
        raise SaeError(
            "estimate takes a study file or a Study first, not a {kind}. Give a table by its key, as in "
            "estimate(areas=table, area=..., response=...).",
            kind=type(given).__name__,
        )
    path = Path(given)
    return load(path / "study.yml" if path.is_dir() else path, **keys)


def _load(raw: Mapping[str, Any], folder: Path) -> Study:
    analysis, request = read_request(raw, folder)
    return analysis.load(request)


def show_warnings_as_notes(region: Region) -> None:
    def show(message: Any, *_: Any, **__: Any) -> None:
        from IPython.display import display

        from saelib.show._text import Html, callout

        found = getattr(message, "finding", None)
        text = worded_for(region, found) if found else str(message)
        display(Html(callout(text, language_of(region))))

    if "ipykernel" in sys.modules:
        warnings.showwarning = show
