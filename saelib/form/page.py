"""The form's page: its steps in order, and what each change sets off."""

import asyncio
import json
import os
from collections.abc import Callable, Sequence
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

import ipywidgets as widgets
from IPython.display import display

from saelib.environment import FORM_VARIABLE
from saelib.form import checking, controls, previews
from saelib.form.answers import FormAnswers
from saelib.form.checking import Checked, Remark
from saelib.form.controls import paragraph
from saelib.form.fields import KeyField, keys_in, words_for
from saelib.form.file_cards import FileCard
from saelib.form.file_choice import file_choice
from saelib.form.last_step import LastStep
from saelib.form.saving import StudyFolder
from saelib.messages.error_wording import translated_error
from saelib.messages.errors import SaeError
from saelib.messages.languages import LANGUAGES, Language, translatable
from saelib.studies.draft.proposal import Role
from saelib.studies.papers import CHAPTERS

_PAUSE = 0.4  # seconds without a change, before the study is checked


class Kind(NamedTuple):
    words: str
    chapter: str
    is_a_total: bool = False


KINDS = (
    Kind(translatable("A mean, such as spending per person"), "jambi"),
    Kind(translatable("A rate, such as the share of people who are poor"), "rates"),
    Kind(translatable("A total, such as the number of unemployed people"), "jambi", is_a_total=True),
    Kind(translatable("Spending and poverty, from a survey and a census of households"), "garut"),
    Kind(translatable("A mean or a rate in several years, and its change"), "years"),
    Kind(translatable("Several means together, such as food and other spending"), "central-java"),
)


def show() -> None:
    start = json.loads(os.environ[FORM_VARIABLE])
    page = Page(Path(start["folder"]), Path(start["links"]), Language(start["language"]))
    display(page.widget)
    if start["files"]:
        page.add_files(lambda: [*map(Path, start["files"])])


class Page:
    def __init__(self, start: Path, links: Path, language: Language) -> None:
        self.answers = FormAnswers(language)
        self._folder = StudyFolder(start)
        self._fields: dict[str, KeyField] = {}
        self._cards: list[FileCard] = []
        self._remarks: list[Remark] = []
        self._changes = 0
        self._checker: asyncio.Future[None] | None = None
        self._top = widgets.VBox()
        self._status = widgets.HTML()
        self._steps = widgets.VBox()
        self._more: widgets.Accordion | None = None
        self._last = LastStep(self.answers, self._folder, links, self._show_remarks)
        self.widget = controls.box([self._top, self._status, self._steps, self._last.widget], "sae-form")
        self._draw_top()
        self._draw_steps()

    def _draw_top(self) -> None:
        _ = self.answers.language
        names = words_for(self.answers, LANGUAGES)
        buttons = [
            controls.button(names[code], lambda code=code: self._speak(code), "primary" if code == _.code else "")  # type: ignore[misc]
            for code in LANGUAGES
        ]
        title = widgets.HTML(f"<h1>{_('From your files to a report')}</h1>", layout={"flex": "1 1 20rem"})
        choice = file_choice(self._folder, self.add_files, _)
        self._top.children = [controls.row(title, *buttons), _heading(1, _("Your files")), choice]

    def _speak(self, code: str) -> None:
        self.answers.language = Language(code)
        self.answers.guess()
        self._draw_top()
        self._last.relabel()
        self._draw_steps()

    def add_files(self, fetch: Callable[[], Sequence[Path]]) -> None:
        _ = self.answers.language
        self._status.value = paragraph(_("Reading the files…"), "sae-question")
        opened = self.answers.opened
        try:
            self.answers.add(fetch())
        except (SaeError, OSError) as error:
            self._status.value = paragraph(translated_error(error, _), "sae-problem")
            return
        if self.answers.opened and self.answers.opened != opened:
            self._folder.move_beside(self.answers.opened)
        self._draw_steps()
        self._status.value = ""

    def _draw_steps(self) -> None:
        _ = self.answers.language
        entries = self.answers.proposal.entries
        self._fields = {}
        self._remarks = []
        self._cards = [FileCard(entry, self.answers, self._file_changed) for entry in entries]
        controls.show_if(self._last.widget, entries)
        if not entries:
            self._steps.children = []
            return
        self._more = controls.folded_away(_("Every other setting"), lambda: self._step("more"))
        advice = _("Check what we guessed of each file. Then go down the page to Run.")
        self._steps.children = [
            widgets.HTML(
                paragraph(_("Check each file. Then go down the page to Run.") if self.answers.opened else advice)
            ),
            *(card.widget for card in self._cards),
            _heading(2, _("What do you want to estimate?")),
            self._kind(),
            _heading(3, _("The survey’s columns")),
            self._step("survey"),
            _heading(4, _("About the areas")),
            self._step("areas"),
            _heading(5, _("Words for the report")),
            self._step("report"),
            controls.folded_away(
                _("Method and clusters. The defaults suit most studies"), lambda: self._step("method")
            ),
            self._more,
            _heading(6, _("Run")),
        ]
        self._file_changed(False)

    def _step(self, step: str) -> widgets.Widget:
        fields = {key: KeyField(key, self.answers, self._key_changed) for key in keys_in(step, self.answers)}
        self._fields |= fields
        self._show_remarks(self._remarks)
        return controls.box([field.widget for field in fields.values()], "sae-fields")

    def _kind(self) -> widgets.Widget:
        _ = self.answers.language
        alike = [kind for kind in KINDS if CHAPTERS[kind.chapter] is self.answers.chapter] or [KINDS[0], KINDS[2]]
        current = next((kind for kind in alike if kind.is_a_total == self.answers.is_a_total), alike[0])
        options = [(_(kind.words), kind) for kind in KINDS]
        choice = widgets.RadioButtons(options=options, value=current, layout={"width": "100%"})

        def chosen(change: Any) -> None:
            self.answers.wants_a_total = change.new.is_a_total
            if change.old.is_a_total:
                self.answers.set("per", None)
            self.answers.set("chapter", change.new.chapter)
            self._key_changed("chapter")

        choice.observe(chosen, "value")
        return choice

    def _file_changed(self, guesses_may_differ: bool) -> None:
        if guesses_may_differ:
            self.answers.guess()
            self._draw_steps()
            return
        areas = previews.areas_of_each(self.answers)
        for card in self._cards:
            card.show_matches(areas)
        self._check_soon()

    def _key_changed(self, key: str) -> None:
        if key == "response" and "yes_values" in self._fields:
            self._fields["yes_values"].rebuild()
        for field in self._fields.values():
            field.refresh()
        if key in ("chapter", "area", "boundary_code"):
            self._file_changed(key == "chapter")
        else:
            self._check_soon()

    def _check_soon(self) -> None:
        self._changes += 1
        self._last.checking()
        if self._checker is None or self._checker.done():
            self._checker = asyncio.ensure_future(self._check_until_settled())

    async def _check_until_settled(self) -> None:
        """One check at a time, off the page's own thread. One that a change has overtaken is thrown away."""
        while True:
            changes = self._changes
            await asyncio.sleep(_PAUSE)
            checked = await self._check() if changes == self._changes else None
            if checked and changes == self._changes:
                self._last.show(checked)
                self._show_remarks(checked.remarks)
                return

    async def _check(self) -> Checked:
        _ = self.answers.language
        proposal = self.answers.proposal
        if self.answers.is_a_total and not self.answers.keys.get("per"):
            return Checked(
                [Remark("per", _("A total needs the column that it grows with, such as the population."), True)]
            )
        if (
            not any(entry.role in (Role.ESTIMATES, Role.HOUSEHOLDS) for entry in proposal.entries)
            and not self.answers.opened
        ):
            return Checked([Remark(None, _("Say which file holds the survey, under “What this file is”."), True)])
        if any(entry.file.is_sample and entry.role != Role.UNUSED for entry in proposal.entries):
            return Checked([], _("A file is large, so the study is checked only when you run it."))
        try:
            return await asyncio.to_thread(checking.check, proposal.study_keys(), _)
        except Exception as error:  # a fault of ours must not leave the page saying that it is checking
            return Checked([Remark(None, _("The check failed: {reason}", reason=repr(error)), True)])

    def _show_remarks(self, remarks: list[Remark]) -> None:
        self._remarks = remarks
        for part in [*self._cards, *self._fields.values()]:
            part.refresh(remarks)  # type: ignore[attr-defined]
        hidden = set(keys_in("more", self.answers)) - {"area", "auxiliary"} - set(self._fields)
        if self._more and any(remark.key in hidden for remark in remarks):
            self._more.selected_index = 0


def _heading(number: int, text: str) -> widgets.HTML:
    return widgets.HTML(f"<h2>{number}. {escape(text)}</h2>")
