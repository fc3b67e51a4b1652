"""Translate a page or a notebook's cells from its one English source, by the book's catalogue.

The units are those that a translator sees: a heading, a paragraph, an item of a list, a row of a table, or a sentence
in code. Each function takes the `Translate` to use, so that the same code also finds what there is to translate.
"""

import ast
import re
from collections.abc import Callable, Iterable, Iterator
from copy import deepcopy

from nbformat import NotebookNode

from saelib.messages.catalogues import catalogue

Translate = Callable[[str], str]
_VERBATIM = re.compile(r"^(```.*?^```|\$\$.*?\$\$)[ ]*$", re.MULTILINE | re.DOTALL)
_OPENING = re.compile(r"#+ |\s*(?:-|\d+\.) |:::\{[\w-]+\} (?=[A-Z])|(?=\|)")
_NOT_PROSE = re.compile(r"\s*$|:[\w-]*:|</?div|\|[-:| ]+$|\+\+\+")


def by_catalogue(code: str) -> Translate:
    messages = catalogue(code, "book").messages
    return lambda text: messages.get(text, text)


def translated_markdown(source: str, translate: Translate) -> str:
    parts = _VERBATIM.split(source)
    parts[::2] = ("\n".join(_translated_lines(part.split("\n"), translate)) for part in parts[::2])
    return "".join(parts)


def _translated_lines(lines: list[str], translate: Translate) -> Iterator[str]:
    while lines:
        line = lines.pop(0)
        opening = _OPENING.match(line)
        if _NOT_PROSE.match(line) and not (opening and line.startswith(":")):
            yield line
            continue
        start = opening[0] if opening else ""
        runs_on = not line.startswith(("#", "|", ":"))
        while runs_on and lines and not _NOT_PROSE.match(lines[0]) and not _OPENING.match(lines[0]):
            line += " " + lines.pop(0).strip()
        text = line.removeprefix(start).strip()
        has_words = re.search(r"[^\W\d]{2}", re.sub(r"`.*?`|\$.*?\$", "", text))
        yield start + (translate(text) if has_words else text)


def template_of(node: ast.expr) -> tuple[str, list[ast.expr]]:
    """A string's text, with {0}, {1:.0%} and so on for what an f-string fills in; and those expressions."""
    values: list[ast.expr] = []
    text = ""
    for part in node.values if isinstance(node, ast.JoinedStr) else [node]:
        if isinstance(part, ast.FormattedValue):
            style = f":{template_of(part.format_spec)[0]}" if part.format_spec else ""
            text += f"{{{len(values)}{style}}}"
            values.append(part.value)
        elif isinstance(part, ast.Constant):
            text += str(part.value)
    paragraphs = re.split(r"\n\s*\n", text.strip())
    return "\n\n".join(" ".join(paragraph.split()) for paragraph in paragraphs), values


def strings_in(tree: ast.AST) -> Iterator[ast.expr]:
    """Each whole string, in order, without docstrings or the keys that look something up."""
    for node in ast.iter_child_nodes(tree):
        if isinstance(node, ast.JoinedStr) or (isinstance(node, ast.Constant) and isinstance(node.value, str)):
            if isinstance(node, ast.JoinedStr) or not isinstance(tree, ast.Expr | ast.Subscript):
                yield node
        else:
            yield from strings_in(node)


def sentences_in(tree: ast.AST) -> list[ast.expr]:
    """The strings that are prose: those that end as a sentence does, and any phrase that one of those takes in.

    Other strings may be keys too. They stay in English, and `show` translates them as labels.
    """
    said = [
        argument
        for call in ast.walk(tree)
        if isinstance(call, ast.Call) and ast.unparse(call.func) == "show.say"
        for argument in call.args
    ]
    found = [
        node
        for node in strings_in(tree)
        if node in said or re.search(r"\S \S.*[.?]\**(?: \{\d+\})*$", template_of(node)[0], re.DOTALL)
    ]
    taken_in = {value.id for node in found for value in template_of(node)[1] if isinstance(value, ast.Name)}
    for line in ast.walk(tree):
        if isinstance(line, ast.Assign) and ast.unparse(line.targets[0]) in taken_in:
            options = [line.value.body, line.value.orelse] if isinstance(line.value, ast.IfExp) else [line.value]
            phrases = (node for node in options if isinstance(node, ast.Constant | ast.JoinedStr))
            found += [node for node in phrases if node not in found and re.search("[a-z]{3}", template_of(node)[0])]
    return sorted(found, key=lambda node: (node.lineno, node.col_offset))


def translated_code(source: str, translate: Translate, code: str) -> str:
    """With each sentence translated. An f-string becomes a call of `show.worded`, which also sets its numbers."""
    lines = source.encode().splitlines(keepends=True)
    starts = [sum(map(len, lines[:number])) for number in range(len(lines))]
    changes = []
    for node in sentences_in(ast.parse(source)):
        template, values = template_of(node)
        arguments = [repr(translate(template)), *map(ast.unparse, values)]
        new = f"show.worded({', '.join(arguments)}, language={code!r})" if values else arguments[0]
        assert node.end_lineno is not None and node.end_col_offset is not None
        changes.append(
            (starts[node.lineno - 1] + node.col_offset, starts[node.end_lineno - 1] + node.end_col_offset, new)
        )
    changed = source.encode()
    for start, end, new in reversed(changes):
        changed = changed[:start] + new.encode() + changed[end:]
    return changed.decode()


def translated_cells(
    cells: Iterable[NotebookNode], code: str, translate: Translate | None = None
) -> list[NotebookNode]:
    cells = deepcopy(list(cells))
    if code == "en":
        return cells
    translate = translate or by_catalogue(code)
    for cell in cells:
        if cell.cell_type == "code":
            cell.source = translated_code(cell.source, translate, code)
        else:
            cell.source = translated_markdown(cell.source, translate)
        if "rubric" in cell.metadata:
            cell.metadata["rubric"] = translate(cell.metadata["rubric"])
    return cells
