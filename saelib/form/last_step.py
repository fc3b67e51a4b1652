"""The form's last step: what stands in the way, the buttons that save and run, and the results."""

import asyncio
import secrets
from collections.abc import Callable
from html import escape
from pathlib import Path

import ipywidgets as widgets

from saelib.form import controls
from saelib.form.answers import FormAnswers
from saelib.form.checking import Checked, Remark, problem, question
from saelib.form.controls import paragraph
from saelib.form.fields import prompt_of
from saelib.form.running import Finished, Run
from saelib.form.saving import StudyFolder
from saelib.messages.languages import Message


class LastStep:
    """`links` is the server's folder of results that it may show. `on_remarks` is told what a run found."""

    def __init__(
        self, answers: FormAnswers, folder: StudyFolder, links: Path, on_remarks: Callable[[list[Remark]], None]
    ) -> None:
        self._answers = answers
        self._folder = folder
        self._links = links
        self._on_remarks = on_remarks
        self._run: Run | None = None
        self._task: asyncio.Future[None] | None = None
        self._verdict = widgets.HTML()
        self._start = controls.button("", self._begin, "primary")
        self._save = controls.button("", self._only_save)
        self._stop = controls.button("", lambda: self._run.stop() if self._run else None, "danger")
        self._bar = widgets.IntProgress(max=100)
        self._status = widgets.HTML()
        self._changed = widgets.HTML()
        self._results = widgets.HTML()
        buttons = controls.row(self._start, self._save, self._stop)
        self.widget = controls.box([self._verdict, buttons, self._bar, self._status, self._changed, self._results])
        self.relabel()

    def relabel(self) -> None:
        _ = self._answers.language
        self._start.description = _("Run")
        self._save.description = _("Save without running")
        self._stop.description = _("Stop")
        for part in (self._stop, self._bar):
            controls.show_if(part, self._run)
        self._start.disabled = self._save.disabled = self._run is not None

    def checking(self) -> None:
        _ = self._answers.language
        self._verdict.value = paragraph(_("Checking…"), "sae-small")
        if self._results.value or self._run:
            self._changed.value = paragraph(
                _("You have changed something since this run. Run again to see what it does."), "sae-question"
            )

    def show(self, checked: Checked) -> None:
        _ = self._answers.language
        said = [
            paragraph(checked.summary, "sae-good"),
            *(remark.html for remark in checked.remarks if remark.is_problem),
        ]
        if keys := [remark.key for remark in checked.remarks if remark.key and not remark.is_problem]:
            names = tuple(_(prompt_of(key).label or key) for key in dict.fromkeys(keys))
            said.append(
                paragraph(
                    _(
                        "Before anyone signs the report, answer these above: {names}.",
                        names=names,
                    ),
                    "sae-question",
                )
            )
        if checked.notes:
            notes = "".join(paragraph(note, "sae-small") for note in checked.notes)
            title = f"{_('Repaired, dropped or doubtful')} ({len(checked.notes)})"
            said.append(f"<details><summary>{title}</summary>{notes}</details>")
        self._verdict.value = "".join(said)

    def _written(self) -> Path | None:
        _ = self._answers.language
        try:
            heading = _("Written by saelib form, which can open it again.")
            return self._folder.save(self._answers.proposal.text(self._folder.path, heading, _, explained=True))
        except OSError as error:
            self._status.value = paragraph(
                _("The study could not be saved: {reason}", reason=str(error)), "sae-problem"
            )
            return None

    def _only_save(self) -> None:
        _ = self._answers.language
        if study := self._written():
            self._status.value = paragraph(_("The study is saved as {path}", path=str(study)), "sae-good")

    def _begin(self) -> None:
        if self._run is None and (study := self._written()):
            self._run = Run(study, self._folder.results)
            self._results.value = self._changed.value = ""
            self._bar.value = 0
            self.relabel()
            self._task = asyncio.ensure_future(self._follow(self._run, study))

    async def _follow(self, run: Run, study: Path) -> None:
        _ = self._answers.language
        drawn: list[int] = []
        waiting = asyncio.ensure_future(asyncio.to_thread(run.wait, drawn.append))
        clock = asyncio.get_running_loop().time
        started = clock()
        while not waiting.done():
            step = _("Drawing the report…") if drawn else _("Reading the files and fitting the model…")
            self._status.value = paragraph(f"{step} {clock() - started:.0f} s")
            self._bar.value = 50 + drawn[-1] // 2 if drawn else 10
            await asyncio.wait([waiting], timeout=0.5)
        self._run = None
        self.relabel()
        self._finish(waiting.result(), study)

    def _finish(self, finished: Finished, study: Path) -> None:
        _ = self._answers.language
        lines = [line.strip() for line in finished.said.splitlines()]
        if finished.was_stopped:
            self._status.value = paragraph(_("Stopped. Earlier outputs are as they were."), "sae-question")
            return
        if not finished.succeeded:
            self._on_remarks([problem(Message(line[2:]), _) for line in lines if line.startswith("- ")])
            self._status.value = paragraph(_("The run failed."), "sae-problem") + f"<pre>{escape(finished.said)}</pre>"
            return
        if any(entry.file.is_sample for entry in self._answers.proposal.entries):
            self._on_remarks([asked for line in lines if not line.startswith("- ") and (asked := question(line)).key])
        link = secrets.token_hex(8)
        (self._links / link).write_text(str(self._folder.results), encoding="utf-8")
        address = f"/results/{link}"
        saved = _(
            "Done. The study is saved as {path}, and its results are in the folder {results} beside it.",
            path=str(study),
            results=self._folder.results.name,
        )
        self._status.value = paragraph(saved, "sae-good")
        self._results.value = (
            f'<p><a href="{address}/report.html" target="_blank"><b>{_("Open the report")}</b></a> · '
            f'<a href="{address}/estimates.xlsx" download>{_("Download the workbook")}</a></p>'
            f'<iframe class="sae-map" title="{_("Map of the estimates")}" src="{address}/report.html"></iframe>'
        )
