"""Bring the catalogues of the book and of the errors up to date: python -m scripts.translations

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
from saelib.messages.error_wording import SENTENCE_END
from saelib.messages.languages import LANGUAGES
from saelib.report.notebooks.cells import read_cells, tags
from saelib.report.notebooks.translation import sentences_in, strings_in, template_of, translated_cells
from saelib.studies.cases import BOOK, DATA

Texts = dict[tuple[str, str | None], str]  # by message and context, the file that has it first
PACKAGE = Path(saelib.__file__).parent
_MAKES_ERRORS = re.compile(
    r"SaeError|StudyError|problems\.add|\.refuse\(|require_(?:count|choice)|def (?:suggestion|_conclusion)"
)
_SHORT_PARTS = ("{0}, table {1}", "'{0}' in {1}", "A model of logs")  # which the search below cannot tell from code
_NOT_WORDS = re.compile(r"[\\^~=<>|]|\(\?|^[_.]")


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
    yield from ("zero", "published", "simulated")
    for path in sorted([*DATA.glob("*/areas.csv"), *DATA.glob("*/households.csv")]):
        yield from pd.read_csv(path).get("provenance", pd.Series()).unique()
    for path in sorted(DATA.glob("*/boundaries.geojson")):
        yield f"Map: {json.loads(path.read_text(encoding='utf-8'))['attribution'].rstrip('.')}."
    for path in sorted(DATA.glob("published/*_figures.csv")):
        yield from pd.read_csv(path).quantity


def error_texts() -> Texts:
    """Each sentence or phrase in a function that raises an error or words a part of one."""
    found: Texts = {(text, PATTERN if FIELD.search(text) else None): "in several files" for text in _SHORT_PARTS}
    for path in sorted(PACKAGE.rglob("*.py")):
        module = ast.parse(path.read_text(encoding="utf-8"))
        reads_files = path.is_relative_to(PACKAGE / "tables")  # its errors are made of many small parts
        functions = (node for node in ast.walk(module) if isinstance(node, ast.FunctionDef))
        for part in [module] if reads_files else (one for one in functions if _MAKES_ERRORS.search(ast.unparse(one))):
            for text in _phrases_in(part):
                found.setdefault((text, PATTERN if FIELD.search(text) else None), path.relative_to(PACKAGE).as_posix())
    return found


def _phrases_in(function: ast.AST) -> Iterator[str]:
    calls = [node for node in ast.walk(function) if isinstance(node, ast.Call)]
    translated = [call.args[0] for call in calls if ast.unparse(call.func) in ("_", "translatable") and call.args]
    helps = [word.value for call in calls for word in call.keywords if word.arg == "help"]
    outer = list(strings_in(function))
    inner = [own for node in outer for value in template_of(node)[1] for own in strings_in(ast.Tuple([value]))]
    for node in outer + inner:
        text = re.sub(r"(?<=\.)\{\d+\}(?= [A-Z])", "", FIELD.sub(r"{\1}", template_of(node)[0]))
        for sentence in SENTENCE_END.split(text) if node not in translated + helps else ():
            sentence = re.sub(r"^\(\?i.*|^[a-z_]+: |(?<=[.?])\{\d+\}$", "", sentence)
            if (
                len(re.findall(r"\b[A-Za-z]{2,}\b", sentence)) > 1
                and " " in sentence
                and (sentence[-1] in ".?" or not _NOT_WORDS.search(sentence))
            ):
                numbers = {old: str(new) for new, old in enumerate(FIELD.findall(sentence))}
                yield FIELD.sub(lambda field, numbers=numbers: f"{{{numbers[field[1]]}}}", sentence)  # type: ignore[misc]


TEXTS = {"book": book_texts, "errors": error_texts}


def update(code: str, domain: str) -> Catalog:
    template = Catalog()
    for (text, context), where in TEXTS[domain]().items():
        template.add(text, context=context, locations=[(where, 0)]).flags.clear()
    path = catalogue_file(code, domain)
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
        for domain in TEXTS:
            waiting = sum(bool(entry.id) and (entry.fuzzy or not entry.string) for entry in update(code, domain))
            print(f"{catalogue_file(code, domain)}: {waiting} to translate")


if __name__ == "__main__":
    main()
