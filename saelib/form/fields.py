"""A field for each key of a study file, made from that key's own definition."""

import re
from collections.abc import Callable, Sequence
from html import escape
from typing import Any

import ipywidgets as widgets

from saelib.form import controls, previews
from saelib.form.answers import FormAnswers, as_list
from saelib.form.checking import Remark
from saelib.form.controls import paragraph
from saelib.messages.languages import LANGUAGES, name_of, translatable
from saelib.studies.draft.proposal import Entry, Role
from saelib.studies.keys.settings import AUTOMATIC, FILE_KEYS, KEYS, SPREADS, TABLE_KEYS, Prompt, keys_of
from saelib.studies.keys.study_file import meaning_of
from saelib.studies.keys.values import OneOf, read_columns, read_text, read_yes_or_no
from saelib.studies.papers import CHAPTERS, Method
from saelib.tables.combining import with_its_file
from saelib.tables.reading.table import folded

_WORDS = {
    "none": translatable("There is none"),
    "many": translatable("Many: the samples are large"),
    "safeguarded": translatable("With saelib’s safeguards"),
    "paper": translatable("As in the chapter’s paper"),
    "pooled": translatable("Pool them over the areas"),
    "unusable": translatable("Replace only zeros and blanks"),
    "doubtful": translatable("Replace zeros, blanks and tiny ones"),
    "synthetic": translatable("The regression alone"),
    "cluster-mean": translatable("Add their cluster’s mean"),
    "cluster-effect": translatable("Add their cluster’s effect"),
    "lowest": translatable("The lowest"),
    "highest": translatable("The highest"),
    "true": translatable("Yes"),
    "false": translatable("No"),
}
_OF_THE_SURVEY_FIRST = (Role.HOUSEHOLDS, Role.ESTIMATES)


def prompt_of(key: str) -> Prompt:
    """A key that saelib does not know gets a field too, so that it can be mended."""
    return KEYS[key].prompt if key in KEYS else Prompt()


def keys_in(step: str, answers: FormAnswers) -> list[str]:
    every = [key for key in dict.fromkeys([*KEYS, *answers.keys]) if key not in FILE_KEYS]
    taken = keys_of(answers.chapter)
    return [key for key in every if prompt_of(key).step == step and (key in taken or answers.keys.get(key))]


def _is_asked(key: str, answers: FormAnswers) -> bool:
    """Whether a blank key is worth a place on the page."""
    households = answers.proposal.under("households")
    has = ["", "households" if households else "estimates", "a total" if answers.is_a_total else ""]
    has += ["a margin"] if answers.keys.get("margin") else []
    if prompt_of(key).needs not in has:
        return False
    if key in SPREADS:
        return not any(answers.keys.get(spread) for spread in SPREADS)
    if key == "yes_values":
        return answers.chapter.takes_rates and not answers.keys.get("poverty_line")
    return len(households) > 1 if key == "household_id" else True


def words_for(answers: FormAnswers, words: Sequence[str]) -> dict[str, str]:
    known = {word: answers.language(text) for word, text in _WORDS.items()} | {
        code: name_of(code) for code in LANGUAGES
    }
    return {word: known.get(word, word) for word in words}


def every_column(answers: FormAnswers) -> dict[str, str]:
    _ = answers.language
    return {"all": _("Every column of numbers")}


class KeyField:
    """A control, with a few of the chosen column's values under it, and then any problem or question."""

    def __init__(self, key: str, answers: FormAnswers, on_change: Callable[[str], None]) -> None:
        self.key = key
        self._answers = answers
        self._on_change = on_change
        self._prompt = prompt_of(key)
        self._remarks: list[Remark] = []
        self._about = widgets.HTML()
        self._offered = controls.row()
        self.widget = controls.box([self._control(), self._about, self._offered], "sae-field")
        self.refresh([])

    @property
    def _tables(self) -> list[Entry]:
        column = KEYS[self.key].column if self.key in KEYS else None
        among = self._prompt.among or (column.tables if column else ())
        proposal = self._answers.proposal
        if self.key == "response":
            among = ("households",) if proposal.under("households") else ("areas",)
        if among == ("areas",) and not proposal.under("areas"):
            among = ("population",)
        entries = [entry for key in TABLE_KEYS if key in among for entry in proposal.under(key) if entry.file.table]
        is_of_the_survey = self._prompt.step == "survey"
        return sorted(entries, key=lambda entry: is_of_the_survey and entry.role not in _OF_THE_SURVEY_FIRST)

    def _columns(self) -> dict[str, str]:
        """Our candidates come first. A name that two tables of areas have carries its file."""
        tables = {entry: entry.file.table.columns for entry in self._tables if entry.file.table}
        of_areas = [folded(name) for entry, names in tables.items() if entry.role.key == "areas" for name in names]
        shared = {name for name in of_areas if of_areas.count(name) > 1} - {folded(str(self._answers.keys.get("time")))}
        names = [
            with_its_file(name, entry.file.path.name) if entry.role.key == "areas" and folded(name) in shared else name
            for entry, own in tables.items()
            for name in own
        ]
        likely = [name for name in self._answers.proposal.candidates.get(self.key, []) if name in names]
        return {name: name for name in [*likely, *names]}

    def _options(self) -> dict[str, str]:
        answers = self._answers
        read = KEYS[self.key].read if self.key in KEYS else read_text
        if self.key == "yes_values":
            responses = as_list(answers.keys.get("response"))[:1]
            households = answers.proposal.under("households")
            return {value: value for name in responses for value in previews.values_of(households, name)}
        if self.key == "chapter":
            return {name: f"{answers.language.label(own.description)} ({name})" for name, own in CHAPTERS.items()}
        if self.key == "auxiliary":
            return every_column(answers) | self._columns()
        if self.key == "transform":
            return {name: name for name in answers.chapter.transforms}
        if isinstance(read, OneOf):
            return words_for(answers, [word for word in read.choices if word != "auto"])
        if read is read_yes_or_no:
            return words_for(answers, ["true", "false"])
        return words_for(answers, self._prompt.words) | self._columns()

    def _control(self) -> widgets.Widget:
        _ = self._answers.language
        value = self._answers.keys.get(self.key)
        label = _(self._prompt.label) if self._prompt.label else self.key
        options = self._options()
        if self._takes_several():
            return controls.several(label, value, options, self._set, _)
        if not options:
            return controls.text_box(label, value, self._set)
        blank = _("Let saelib choose") if self.key in AUTOMATIC or self._prompt.step == "method" else "–"
        value = value[0] if isinstance(value, list) and len(value) == 1 else value
        return controls.menu(
            label, value, {"": blank, **options}, self._set, _("Type it…") if self._prompt.is_typed else ""
        )

    def _takes_several(self) -> bool:
        if self.key not in KEYS or not (self._tables or self.key == "yes_values"):
            return False
        if self.key in ("response", *SPREADS):
            return self._answers.chapter.fits is Method.SEVERAL_MEANS
        return KEYS[self.key].read is read_columns or KEYS[self.key].default == ()

    def _set(self, value: Any) -> None:
        self._answers.set(self.key, value)
        self._remarks = []
        self._on_change(self.key)

    def rebuild(self) -> None:
        self.widget.children = [self._control(), *self.widget.children[1:]]

    def _answer(self, value: str) -> None:
        self._set(value)
        self.rebuild()

    def refresh(self, remarks: Sequence[Remark] | None = None) -> None:
        """With no `remarks`, it keeps those that it has."""
        answers = self._answers
        _ = answers.language
        if remarks is not None:
            self._remarks = [remark for remark in remarks if remark.key == self.key]
        value = answers.keys.get(self.key)
        said = [previews.a_few_values(self._tables, as_list(value))]
        if value and (reason := answers.proposal.reasons.get(self.key)):
            said.append(paragraph(_("Our guess: {reason}.", reason=reason), "sae-values"))
        if self.key in KEYS:  # messages call a field by its key
            meaning = _(self._prompt.help) if self._prompt.help else meaning_of(self.key, _)
            said.append(f'<p class="sae-small">{escape(meaning)} <code>{self.key}</code></p>')
        self._about.value = "".join([*said, *(remark.html for remark in self._remarks)])
        offered = [
            word for remark in self._remarks for word in re.findall(rf"`{re.escape(self.key)}: (.+?)`", remark.text)
        ]
        options = self._options() if offered else {}
        self._offered.children = [
            controls.button(options[word], lambda word=word: self._answer(word))  # type: ignore[misc]
            for word in dict.fromkeys(offered)
            if word in options
        ]
        controls.show_if(self.widget, value or self._remarks or _is_asked(self.key, answers))
