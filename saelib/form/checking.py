"""Check a study as it is filled in, and say which field would mend each problem or answer each question."""

import re
from collections.abc import Mapping
from html import escape
from typing import Any, NamedTuple

from saelib.messages.errors import SaeError
from saelib.messages.languages import Language, Message, translatable
from saelib.report import wording
from saelib.studies.calls import estimate
from saelib.studies.keys.checking import NEEDS_ERRORS, NEEDS_KEY
from saelib.studies.keys.settings import KEYS
from saelib.studies.problems import StudyError, key_of

_NEEDED = {
    "areas": translatable("This needs a table that lists every area. Add one, or say that a file holds other facts."),
    "households": translatable("This needs the survey’s households. Add them, or choose another thing to estimate."),
    "population": translatable("This needs a census of households. Add one, or choose another thing to estimate."),
    "area": translatable("Choose the column of area codes in each file."),
    "auxiliary": translatable("Choose the covariates in a file of other facts."),
    "variance": translatable("Choose one column for the survey’s error: a variance, a standard error or an RSE."),
}


class Remark(NamedTuple):
    """A problem stops the run, and a question does not. `key` is None if no one field would mend it."""

    key: str | None
    text: str
    is_problem: bool

    @property
    def html(self) -> str:
        text = re.sub(r"`(.+?)`", r"<code>\1</code>", escape(self.text))
        return f'<p class="{"sae-problem" if self.is_problem else "sae-question"}">{text}</p>'


class Checked(NamedTuple):
    remarks: list[Remark]
    summary: str = ""
    notes: tuple[str, ...] = ()


def problem(message: Message, _: Language) -> Remark:
    """A missing key is asked for in the form's own words."""
    key = key_of(message)
    if message.template in (NEEDS_KEY, NEEDS_ERRORS) and key in KEYS:
        label = _(KEYS[key].prompt.label or key)
        text = _(_NEEDED[key]) if key in _NEEDED else _("Please fill this in: {field}.", field=label)
        return Remark(key, text, is_problem=True)
    return Remark(key, message.worded(_), is_problem=True)


def question(text: str) -> Remark:
    """A question gives the line of a study file that answers it."""
    keys = re.findall(r"`(\w+): ", text)
    return Remark(keys[0] if keys else None, text, is_problem=False)


def check(keys: Mapping[str, Any], _: Language) -> Checked:
    """It takes a whole fit to know whether a question matters."""
    try:
        result = estimate(**{**keys, "language": _.code})
    except SaeError as error:
        return Checked(
            [problem(one, _) for one in (error.messages if isinstance(error, StudyError) else [error.message])]
        )
    study = result.study
    sampled = int(study.table[study.response].count())
    summary = _(
        "Ready to run. The survey has a sample in {sampled:,} of the {areas}.",
        sampled=sampled,
        areas=_.counted(len(study.areas), study.region.area_type),
    )
    if (
        rse := study.survey.own_rse[study.response].median()
    ) > 0:  # it shows a standard error that was taken for a variance
        summary += " " + _(
            "Check this figure: by your columns, a typical direct estimate has an RSE of {rse:.2f}%.", rse=rse
        )
    if not study.candidates:
        summary += " " + _("There are no covariates.")
    remarks = [question(text) for text in result.questions]
    for key in wording.missing_keys(result):
        text = _("A report that is to be signed needs this.")
        text = _("This is the title of the report. Write your region’s name.") if key == "title" else text
        remarks.append(Remark(key, text, is_problem=False))
    return Checked(remarks, summary, tuple(result.notes))
