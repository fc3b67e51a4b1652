"""Bring the book's catalogue up to date: python -m scripts.translations

New text gets an empty entry. Changed text gets its old translation, marked fuzzy, which is not used until a person
has checked it and removed that mark.
"""

import ast
import json
import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from babel.messages.catalog import Catalog
from babel.messages.pofile import read_po, write_po

import saelib
from saelib import simulate
from saelib.course.exercises import CLASSES, exercise_cells
from saelib.course.staging import notebook_sources, plain_sources, translated_file
from saelib.messages.catalogues import FIELD, PATTERN, catalogue, catalogue_file
from saelib.messages.languages import LANGUAGES
from saelib.report.notebooks.cells import read_cells, tags
from saelib.report.notebooks.translation import sentences_in, strings_in, template_of, translated_cells
from saelib.studies.cases import BOOK, DATA

Texts = dict[tuple[str, str | None], str]  # by message and context, the file that has it first


def book_texts() -> Texts:
    found: Texts = {}

    def note(where: str, text: str, context: str | None = None) -> str:
        if re.search(r"[^\W\d]{2}", FIELD.sub("", text)):
            found.setdefault((text, context), where)
        return text

    for target, path in plain_sources().items():
        translated_file(path, lambda text, where=target.name: note(where, text))  # type: ignore[misc]
    notebooks = {path.name: read_cells(path) for path in [*notebook_sources(), BOOK / "parts" / "plain-annex.md"]}
    for where, cells in (notebooks | {f"exercises/{name}.md": exercise_cells(name) for name in CLASSES}).items():
        translated_cells(cells, "any", lambda text, where=where: note(where, text))  # type: ignore[misc]
        for cell in (cell for cell in cells if cell.cell_type == "code" and not tags(cell) & {"report", "key"}):
            for label in _labels_in(cell.source):
                note(where, label, PATTERN if FIELD.search(label) else None)
    for label in _labels_in_the_data():
        note("data", label)
    return found


def _labels_in(source: str) -> Iterator[str]:
    """Any other string that could be a heading or a legend."""
    tree = ast.parse(source)
    sentences = sentences_in(tree)
    for node in strings_in(tree):
        text = template_of(node)[0].replace("{}", "{0}")
        looks_like_one = text[:1].isupper() or re.search(r"[a-z]{2} | [a-z]{2}", text)
        is_code = re.search(r"~|==|<|;|^var_|^cov_", text)
        is_saelibs_own = text in catalogue(LANGUAGES[1]).messages
        if node not in sentences and looks_like_one and not is_code and not is_saelibs_own:
            yield FIELD.sub(r"{\1}", text)


def _labels_in_the_data() -> Iterator[str]:
    """And the headings that `show.table` makes from the names of columns."""
    yield from (*simulate.SCENARIOS, "To", "Grouping", "Verdict", "Key", "Meaning", "Default", "Chapters")
    yield from ("Family", "Limit")
    yield from ("zero", "published", "simulated")
    for path in sorted([*DATA.glob("*/areas.csv"), *DATA.glob("*/households.csv")]):
        yield from pd.read_csv(path).get("provenance", pd.Series()).unique()
    for path in sorted(DATA.glob("*/boundaries.geojson")):
        yield f"Map: {json.loads(path.read_text(encoding='utf-8'))['attribution'].rstrip('.')}."
    for path in sorted(DATA.glob("published/*_figures.csv")):
        yield from pd.read_csv(path).quantity


def update(code: str) -> Catalog:
    template = Catalog()
    for (text, context), where in book_texts().items():
        template.add(text, context=context, locations=[(where, 0)]).flags.clear()
    path = catalogue_file(code, "book")
    found = Catalog(
        locale=code, project="saelib", fuzzy=False, header_comment="# A language model wrote this translation."
    )
    if path.exists():
        with path.open("rb") as file:
            found = read_po(file)
    found.update(template, update_creation_date=False)
    save(found, path)
    return found


def save(found: Catalog, path: Path) -> None:
    for entry in found:
        entry.flags &= {"fuzzy"}
    found.version = saelib.__version__
    found.msgid_bugs_address = found.last_translator = found.language_team = "The saelib contributors"
    path.parent.mkdir(exist_ok=True)
    with path.open("wb") as file:
        write_po(file, found, width=120, ignore_obsolete=True, include_lineno=False)


def main() -> None:
    for code in LANGUAGES[1:]:
        waiting = sum(bool(entry.id) and (entry.fuzzy or not entry.string) for entry in update(code))
        print(f"{catalogue_file(code, 'book')}: {waiting} to translate")


if __name__ == "__main__":
    main()
