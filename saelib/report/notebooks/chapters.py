"""A chapter's cells for one study, with that study's keys as its parameters."""

import ast
import json
from collections.abc import Iterable, Mapping
from copy import deepcopy
from typing import Any, TypeGuard

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from saelib.messages.english import literal
from saelib.report.notebooks.cells import read_cells, tagged, without
from saelib.report.notebooks.translation import translated_cells
from saelib.studies.cases import BOOK
from saelib.studies.checks.estimable import FEWEST_SAMPLED_AREAS
from saelib.studies.keys.settings import keys_of
from saelib.studies.papers import BANYUWANGI, CHAPTERS, POISSON
from saelib.studies.study import Study

_WIDTH = 88


def book_cells_of(chapter: str) -> list[NotebookNode]:
    """A chapter as the book has it, on its own case."""
    cells = without(read_cells(BOOK / f"{chapter}.md"), {"report"})
    return _passing_on(cells, [])


def rerun_cells(study: Study, keys: Mapping[str, Any]) -> list[NotebookNode]:
    """A chapter for a user's study, whose files are beside the notebook. It says nothing of the paper or the case."""
    _ = study.language
    chapter = study.settings.chapter
    title = f'<span class="mathjax_ignore tex2jax_ignore">{literal(study.settings.title)}</span>'
    source = f"{chapter}.md" if _suits_its_chapter(study) else "parts/plain-annex.md"
    cells = without(read_cells(BOOK / source, chapter), {"book", "site"})
    cells = translated_cells(cells, _.code)
    tagged(cells, "parameters").source = f'folder = "."  # where the files are\n{assignments(keys)}'
    return [
        new_markdown_cell("# " + _("{title}: small area estimates", title=title), metadata={"tags": ["title"]}),
        *with_every_key(cells, chapter),
        new_markdown_cell("## " + _("Results"), metadata={"tags": ["front"]}),
        new_code_cell("display(*annex.front_pages(result))", metadata={"tags": ["front", "remove-input"]}),
    ]


def _suits_its_chapter(study: Study) -> bool:
    """Whether the chapter's annex can show this study. If not, its report gets the plain one in book/parts."""
    if study.population is not None:
        is_whole = (
            not study.auxiliary.census_holds_means and study.table[study.response].count() >= FEWEST_SAMPLED_AREAS
        )
        return bool(study.candidates) and is_whole and study.plan.household_scale != "none"
    needs_another_model = study.plan.transform == POISSON or (
        study.settings.robust and study.plan.chapter is BANYUWANGI
    )
    return bool(study.candidates) and not needs_another_model


def with_every_key(cells: Iterable[NotebookNode], chapter: str) -> list[NotebookNode]:
    """A notebook to keep has every key as a parameter, so that none can be set and then go unheard."""
    return _passing_on(cells, keys_of(CHAPTERS[chapter]))


def _passing_on(cells: Iterable[NotebookNode], further: Iterable[str]) -> list[NotebookNode]:
    """The cells with these further parameters, and with a call that gives the study every parameter."""
    cells = deepcopy(list(cells))
    parameters = tagged(cells, "parameters")
    names = [node.id for node in ast.walk(ast.parse(parameters.source)) if _is_assigned(node)]
    names.remove("folder")
    if unset := [key for key in further if key not in names]:
        parameters.source += f"\n\n# The other keys. None leaves one to saelib.\n{assignments(dict.fromkeys(unset))}"
    arguments = _wrapped(["folder", *(f"{key}={key}" for key in [*names, *unset])])
    tagged(cells, "study").source = f"study = studies.from_keys(\n{arguments}\n)"
    return cells


def _is_assigned(node: ast.AST) -> TypeGuard[ast.Name]:
    return isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)


def assignments(parameters: Mapping[str, Any]) -> str:
    lines = []
    for key, value in parameters.items():
        line = f"{key} = {_source(value)}"
        if len(line) > _WIDTH and isinstance(value, list):
            line = f"{key} = [\n{_wrapped(map(_source, value))}\n]"
        lines.append(line)
    return "\n".join(lines)


def _source(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_source(key)}: {_source(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_source, value))}]"
    if value is None or isinstance(value, bool | int | float):
        return str(value)
    return json.dumps(str(value), ensure_ascii=False)  # a JSON string is a Python string too


def _wrapped(items: Iterable[str]) -> str:
    """Items with commas, in indented lines that break only between them."""
    lines = [""]
    for item in items:
        if lines[-1] and len(lines[-1]) + len(item) > _WIDTH - 6:
            lines.append("")
        lines[-1] += f"{item}, "
    return "\n".join(f"    {line.rstrip()}" for line in lines)
