"""Two ways to hand the form a file: drop a copy of it, or pick it where it is."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import ipywidgets as widgets

from saelib.form import controls
from saelib.form.answers import is_a_study_file
from saelib.form.controls import paragraph
from saelib.form.saving import StudyFolder
from saelib.messages.errors import SaeError
from saelib.messages.languages import Language
from saelib.studies.draft.given_files import worth_opening
from saelib.tables import boundary_files
from saelib.tables.reading import formats

_SUFFIXES = (*formats.SUFFIXES, *boundary_files.SUFFIXES)
OnFiles = Callable[[Callable[[], Sequence[Path]]], None]


def file_choice(folder: StudyFolder, on_files: OnFiles, _: Language) -> widgets.Widget:
    """`on_files` is given a function that fetches the files, so that it can show any failure of that too."""
    upload = widgets.FileUpload(
        description=_("Choose files"), tooltip=_("Choose files"), multiple=True, button_style="primary", icon=""
    )

    def uploaded(change: Any) -> None:
        if files := change.new:
            upload.value = ()
            on_files(partial(kept, {file.name: file.content for file in files}))

    def kept(contents: dict[str, bytes]) -> list[Path]:
        if all(is_a_study_file(Path(name)) for name in contents):
            raise SaeError("A copy of a study file cannot find its tables. Pick it where it is, under this box.")
        return folder.keep(contents)

    upload.observe(uploaded, "value")
    about = _(
        "Drop your files here, all at once: the survey, any tables that describe the areas, and a map if you have one. "
        "They stay on this computer."
    )
    too_large = _("That is too much to copy. Pick each large file where it is, under the box for dropping files.")
    drop = controls.box(
        [widgets.HTML(paragraph(about) + paragraph(too_large, "sae-too-large")), controls.row(upload)], "sae-drop"
    )
    title = _("Or pick a file where it is: a large census, or a study file to open again")
    again = [
        controls.button(
            _("Open {name} again", name=f"{study.parent.name}/{study.name}"), partial(on_files, partial(list, [study]))
        )
        for study in folder.earlier_studies()
    ]
    return controls.box(
        [drop, controls.row(*again), controls.folded_away(title, lambda: _browser(folder.start, on_files, _))]
    )


def _contents(folder: Path) -> tuple[list[Path], list[Path]]:
    """Its folders, and the files that saelib can read. A folder of Parquet files is one table."""
    found = []
    with suppress(OSError):
        found = sorted(
            (path for path in folder.iterdir() if path.name[0] not in ".$"), key=lambda path: path.name.casefold()
        )
    studies = [path for path in found if is_a_study_file(path)]
    files = [*studies, *worth_opening(path for path in found if path.suffix.lower() in _SUFFIXES)]
    return [path for path in found if path not in files and _is_a_folder(path)], files


def _is_a_folder(path: Path) -> bool:
    with suppress(OSError):  # Windows refuses even to look at some
        return path.is_dir()
    return False


def _browser(start: Path, on_files: OnFiles, _: Language) -> widgets.Widget:
    address = widgets.Text(description=_("Folder"), continuous_update=False)
    listing = widgets.Select(rows=10, description=_("Click a folder to open it, or a file to add it"))
    added = widgets.HTML()

    def show(change: Any) -> None:
        folder = Path(change.new.strip('" ')).expanduser()
        folders, files = _contents(folder)
        drives = [drive for letter in "CDEFGH" if folder.drive and _is_a_folder(drive := Path(f"{letter}:/"))]
        above = [("↑ " + str(path), path) for path in ([folder.parent] if folder.parent != folder else drives)]
        with listing.hold_sync():  # or a quick click could fall between the new rows and their selection
            listing.options = [  # a new list selects its first row by itself, so that row does nothing
                ("", None),
                *above,
                *((f"{path.name}/", path) for path in folders),
                *((path.name, path) for path in files),
            ]
            listing.index = 0

    def picked(change: Any) -> None:
        if (path := change.new) is None:
            return
        if _is_a_folder(path) and path.suffix.lower() != ".parquet":
            address.value = str(path)
        else:
            listing.index = 0
            added.value = f"<p>{escape(_('Added {name}.', name=path.name))}</p>"
            on_files(lambda: [path])

    address.observe(show, "value")
    address.value = str(start)
    listing.observe(picked, "value")
    return controls.box([controls.box([address], "sae-field"), listing.add_class("sae-listing"), added])
