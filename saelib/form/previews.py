"""Show the user their data: a table's first rows, a column's values, how the tables match, and the map's outline."""

from collections.abc import Iterable
from contextlib import suppress
from html import escape

import numpy as np
import pandas as pd

from saelib.form.answers import FormAnswers, as_list
from saelib.form.controls import paragraph
from saelib.messages.errors import SaeError
from saelib.messages.languages import Language
from saelib.show.drawing import drawing_of
from saelib.studies.data.parts import text_pieces
from saelib.studies.draft.joins import keys_of_codes
from saelib.studies.draft.proposal import Entry, Role
from saelib.studies.keys.values import read_columns
from saelib.tables.boundaries import codes_on, match_areas
from saelib.tables.codes import code_keys
from saelib.tables.combining import without_its_file
from saelib.tables.reading.table import Table, matching

_ROWS = 4
_MOST_COLUMNS = 40
_MOST_VALUES = 200
_LONGEST_CELL = 30
_SAMPLED = "#6baed6"
_NOT_SAMPLED = "#f3c6dd"


def _text(table: Table, name: str) -> pd.Series:
    with suppress(SaeError):
        for own in matching(table.columns, name):
            return table.text(own)
    return pd.Series(dtype="str")


def _short(cell: object) -> str:
    text = "" if pd.isna(cell) else str(cell)
    return text if len(text) <= _LONGEST_CELL else f"{text[:_LONGEST_CELL]}…"


def first_rows(table: Table) -> str:
    names = table.columns[:_MOST_COLUMNS]
    cells = pd.DataFrame({place: _text(table, name).head(_ROWS) for place, name in enumerate(names)})
    more = "<th>…</th>" if len(names) < len(table.columns) else ""
    header = "".join(f"<th>{escape(name)}</th>" for name in names)
    rows = "".join(
        f"<tr>{''.join(f'<td>{escape(_short(cell))}</td>' for cell in row)}</tr>" for row in cells.to_numpy()
    )
    return f'<div class="sae-rows" tabindex="0"><table><tr>{header}{more}</tr>{rows}</table></div>'


def values_of(entries: Iterable[Entry], name: str) -> list[str]:
    """A column's distinct values, from the first of these tables that has it."""
    for entry in entries:
        own = without_its_file(name, entry.file.path.name)
        if entry.file.table and len(text := _text(entry.file.table, own)):
            return [*text.dropna().unique()[:_MOST_VALUES]]
    return []


def a_few_values(entries: list[Entry], names: Iterable[str]) -> str:
    lines = []
    for name in list(names)[:3]:
        if values := values_of(entries, name):
            more = " · …" if len(values) > _ROWS else ""
            lines.append(paragraph(f"{name}: {' · '.join(map(_short, values[:_ROWS]))}{more}", "sae-values"))
    return "".join(lines)


def areas_of_each(answers: FormAnswers) -> dict[Entry, set[str]]:
    """The keys of each table's areas, where its column of codes can be read."""
    pieces = {}
    for entry in answers.proposal.entries:
        area = entry.keys.get("area") or answers.keys.get("area")
        if (table := entry.file.table) and area and entry.role not in (Role.UNUSED, Role.NEIGHBOURS):
            with suppress(SaeError):
                kept = _kept(table, entry.keys.get("where"))
                pieces[entry] = [piece[kept] for piece in text_pieces(table, read_columns(area), "").values()]
    whole = {key for entry in answers.proposal.under("boundaries") for key in codes_on(entry.file.layers)}
    whole |= {key for own in pieces.values() if len(own) == 1 for key in code_keys(own[0].dropna().unique())}
    return {entry: set(keys_of_codes(own, whole)) for entry, own in pieces.items()}


def _kept(table: Table, where: object) -> np.ndarray:
    kept = np.ones(len(table.rows), dtype=bool)
    for name, values in (where if isinstance(where, dict) else {}).items():
        if len(text := _text(table, name)):
            kept &= np.isin(code_keys(text.fillna("")), code_keys(as_list(values)))
    return kept


def _listing(answers: FormAnswers, areas: dict[Entry, set[str]]) -> Entry | None:
    """The table that lists the study's areas."""
    tables = [*answers.proposal.under("areas"), *answers.proposal.under("population")]
    return next((entry for entry in tables if entry in areas), None)


def matches(answers: FormAnswers, areas: dict[Entry, set[str]], entry: Entry) -> str:
    _ = answers.language
    if entry not in areas:
        return ""
    listing = _listing(answers, areas)
    own = areas[entry]
    sample = f" {_('This is from a sample of its rows.')}" if entry.file.is_sample else ""
    if listing in (None, entry):
        return paragraph(_("It lists {count:#area}.", count=len(own)) + sample, "sae-good")
    assert listing is not None
    shared = len(own & areas[listing])
    said = _(
        "It has {count:#area}, and {shared:,} of them match the {total:,} in {file}.",
        count=len(own),
        shared=shared,
        total=len(areas[listing]),
        file=listing.file.path.name,
    )
    return paragraph(said + sample, "sae-good" if 2 * shared > min(len(own), len(areas[listing])) else "sae-problem")


def outline(answers: FormAnswers, areas: dict[Entry, set[str]], entry: Entry) -> str:
    """The areas that the boundaries have a polygon for, coloured by whether the survey has them."""
    import shapely

    _ = answers.language
    listing = _listing(answers, areas)
    if listing is None or entry.role != Role.BOUNDARIES or not entry.file.layers:
        return ""
    code = answers.keys.get("boundary_code")
    try:
        found = match_areas(entry.file.layers, areas[listing], read_columns(code) if code else None)
    except SaeError:  # the check of the whole study says why
        return ""
    if not found.shapes:
        return ""
    drawing = drawing_of(found.shapes)
    west, south, east, north = drawing.bounds
    surveyed = set().union(*(own for table, own in areas.items() if table.role in (Role.ESTIMATES, Role.HOUSEHOLDS)))
    paths = []
    for key, shape in drawing.shapes.items():
        rings = shapely.get_parts(shape.simplify(max(east - west, north - south) / 600).boundary)
        steps = "".join(f"M{' '.join(f'{x:.4f},{-y:.4f}' for x, y in ring.coords)}Z" for ring in rings)
        colour = _SAMPLED if key in surveyed else _NOT_SAMPLED
        paths.append(f'<path d="{steps}" fill="{colour}" vector-effect="non-scaling-stroke"/>')
    said = _("{count:,} of the {total:#area} are on the map.", count=len(found.shapes), total=len(areas[listing]))
    if set(found.shapes) - surveyed:
        said += f" {_('The pink ones are not in the survey’s file.')}"
    frame = f'viewBox="{west} {-north} {east - west} {north - south}" role="img" aria-label="{escape(said)}"'
    picture = (
        f'<svg class="sae-outline" {frame} stroke="white" stroke-width="0.6" fill-rule="evenodd">{"".join(paths)}</svg>'
    )
    return paragraph(said, "sae-good" if 4 * len(found.shapes) >= 3 * len(areas[listing]) else "sae-problem") + picture


def size_of(entry: Entry, _: Language) -> str:
    file = entry.file
    if file.layers:
        return _("{count:#polygon}", count=sum(len(layer["features"]) for layer in file.layers))
    if file.table is None:
        return ""
    if file.is_sample:
        return _("{columns:#column}. It is large, so only a sample was read.", columns=len(file.table.columns))
    return _("{rows:#row}, {columns:#column}", rows=len(file.table.rows), columns=len(file.table.columns))
