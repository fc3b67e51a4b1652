"""A card for each of the user's files: its first rows, what it is, and its own keys."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from html import escape
from typing import Any

import ipywidgets as widgets

from saelib.form import controls, previews
from saelib.form.answers import READING_KEYS, FormAnswers, as_list
from saelib.form.checking import Remark
from saelib.form.controls import paragraph
from saelib.form.fields import every_column, words_for
from saelib.messages.error_wording import translated_error
from saelib.messages.languages import translatable
from saelib.studies.draft.proposal import Entry, Role
from saelib.tables.reading.formats import WORKBOOKS

_ROLES = {
    Role.ESTIMATES: translatable("The survey’s estimates, by area"),
    Role.HOUSEHOLDS: translatable("The survey’s households"),
    Role.AREAS: translatable("Other facts, by area"),
    Role.VILLAGES: translatable("Other facts, by village"),
    Role.POPULATION: translatable("A census of households"),
    Role.NEIGHBOURS: translatable("Pairs of neighbouring areas"),
    Role.BOUNDARIES: translatable("The map’s boundaries"),
    Role.UNUSED: translatable("Do not use it"),
}
LABELS = {
    "area": translatable("Area code, or its parts in order"),
    "where": translatable("Keep only the rows with"),
    "auxiliary": translatable("Covariates for the model"),
    "mean": translatable("Average these over an area’s villages"),
    "sum": translatable("Add these up, because they are counts"),
    "share": translatable("Take the share of villages with"),
    "drop_blank": translatable("Leave out rows with no code"),
    "sheet": translatable("Sheet"),
    "decimal": translatable("Decimal mark"),
    "encoding": translatable("Encoding of its text"),
}
_USUAL_KEYS = {
    Role.ESTIMATES: ("area", "where", "auxiliary"),
    Role.AREAS: ("area", "where", "auxiliary"),
    Role.VILLAGES: ("area", "where", "auxiliary", "mean", "sum", "share"),
    Role.HOUSEHOLDS: ("area", "where"),
    Role.POPULATION: ("area", "where", "auxiliary"),
}
_RARE_KEYS = (*READING_KEYS, "drop_blank")


class FileCard:
    """`on_change` is told whether the guesses may have changed, so that the whole page must be drawn again."""

    def __init__(self, entry: Entry, answers: FormAnswers, on_change: Callable[[bool], None]) -> None:
        _ = answers.language
        self.entry = entry
        self._answers = answers
        self._on_change = on_change
        self._matches = widgets.HTML()
        self._remarks = widgets.HTML(paragraph(translated_error(entry.file.fault, _), "sae-problem"))
        self._under: dict[str, widgets.HTML] = {}
        file = entry.file
        heading = f"<h3>{escape(file.path.name)}</h3>{paragraph(previews.size_of(entry, _), 'sae-small')}"
        top = controls.row(widgets.HTML(heading, layout={"flex": "1"}), controls.button(_("Remove"), self._remove))
        usual = _USUAL_KEYS.get(entry.role, ()) if file.table else ()
        shown = [*usual, *(key for key in LABELS if key not in usual and entry.keys.get(key))]
        shown += [key for key in READING_KEYS if file.fault and key not in shown]
        parts = [top, *([widgets.HTML(previews.first_rows(file.table))] if file.table else [])]
        parts += [controls.box([self._role(), *map(self._field, shown)], "sae-fields"), self._matches, self._remarks]
        if not file.layers:
            rare = [key for key in _RARE_KEYS if key not in shown]
            parts.append(
                controls.folded_away(
                    _("How to read this file"), lambda: controls.box([*map(self._field, rare)], "sae-fields")
                )
            )
        self.widget = controls.box(parts, "sae-card")

    def _remove(self) -> None:
        self._answers.remove(self.entry)
        self._on_change(True)

    def _role(self) -> widgets.Widget:
        _ = self._answers.language
        of_a_map = (Role.BOUNDARIES, Role.UNUSED)
        roles = of_a_map if self.entry.file.layers else [role for role in _ROLES if role != Role.BOUNDARIES]

        def chosen(role: str) -> None:
            self._answers.set_role(self.entry, Role(role))
            self._on_change(True)

        options = {role.value: _(_ROLES[role]) for role in [*roles, self.entry.role]}
        why = widgets.HTML(paragraph(self.entry.reasons.get("role", ""), "sae-small"))
        return controls.box(
            [controls.menu(_("What this file is"), self.entry.role.value, options, chosen), why], "sae-field"
        )

    def _sheets(self) -> list[str]:
        from python_calamine import CalamineError, CalamineWorkbook

        with suppress(CalamineError, OSError):
            if self.entry.file.path.suffix.lower() in WORKBOOKS:
                with CalamineWorkbook.from_path(self.entry.file.path) as workbook:
                    return workbook.sheet_names
        return []

    def _field(self, key: str) -> widgets.Widget:
        self._under[key] = widgets.HTML(self._about(key))
        return controls.box([self._control(key), self._under[key]], "sae-field")

    def _control(self, key: str) -> widgets.Widget:
        _ = self._answers.language
        label = _(LABELS[key])
        value = self.entry.keys.get(key)
        on_change = partial(self._set, key)
        columns = self.entry.file.table.columns if self.entry.file.table else []
        if key in ("where", "share"):
            return controls.values_by_column(
                label, value, columns, partial(previews.values_of, [self.entry]), on_change, _
            )
        if key not in _RARE_KEYS:
            words = {} if key == "area" else every_column(self._answers)
            return controls.several(label, value, words | {name: name for name in columns}, on_change, _)
        choices = {
            "sheet": self._sheets() if key == "sheet" else [],
            "decimal": [".", ","],
            "drop_blank": ["true", "false"],
        }.get(key)
        if not choices:
            return controls.menu(label, value, {"": "–"}, on_change, _("Type it…"))
        options = {name: name for name in choices} if key == "sheet" else words_for(self._answers, choices)
        return controls.menu(label, value, {"": "–", **options}, on_change)

    def _about(self, key: str) -> str:
        _ = self._answers.language
        value = self.entry.keys.get(key)
        values = previews.a_few_values([self.entry], as_list(value)) if key in ("area", "sum") else ""
        if key == "mean" and value == "all":
            return paragraph(_("That is, all but the columns that are added up or taken as a share."), "sae-small")
        if key == "auxiliary" and value == "all":
            return paragraph(
                _("Codes are left out, and so are the survey’s results and columns with blanks."), "sae-small"
            )
        is_a_guess = value and key in self.entry.reasons
        return values + paragraph(_("This is our guess.") if is_a_guess else "", "sae-values")

    def _set(self, key: str, value: Any) -> None:
        self._answers.set_in(self.entry, key, value)
        self._under[key].value = self._about(key)
        self._on_change(key in (*READING_KEYS, "area"))

    def show_matches(self, areas: dict[Entry, set[str]]) -> None:
        draw = previews.outline if self.entry.file.layers else previews.matches
        self._matches.value = draw(self._answers, areas, self.entry)

    def is_named_in(self, remark: Remark) -> bool:
        is_the_map = remark.key == "boundaries" == self.entry.role
        return remark.is_problem and (self.entry.file.path.name in remark.text or is_the_map)

    def refresh(self, remarks: Sequence[Remark]) -> None:
        if not self.entry.file.fault:
            self._remarks.value = "".join(remark.html for remark in remarks if self.is_named_in(remark))
