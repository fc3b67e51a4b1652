"""Find the table in a grid: under titles and stacked headers, and above footers."""

import re
from collections import Counter
from functools import lru_cache
from statistics import median

import pandas as pd

from saelib.messages.errors import SaeError
from saelib.tables.reading.grid import UNSAVED_FORMULA, Grid, Log, as_text, is_filled, stacked
from saelib.tables.reading.numerals import AREA_WORDS, MISSING, names_a_code

EDGE_ROWS = 200  # how far from either end titles, headers and footers are looked for
FOOTER = re.compile(
    r"(?i)(?:sumber|source|catatan|notes?|keterangan|ket|access time|diakses)\b[^:]{0,20}:"  # Sumber is also a place
    r"|(?:catatan|notes?|keterangan)\b|sumber ?/ ?source|https?://|\*+\)? |# "
)
TITLE = re.compile(r"(?i)#.* |(?:tabel|table|lampiran) \d|.*:$")
Rows = dict[int, list[str]]


def find_table(grid: Grid, log: Log) -> tuple[pd.DataFrame, list[str], str]:
    """Return the data rows, the unique names of all columns whether read or not, and the text above the rows."""
    cells = grid.cells
    if grid.names is not None:
        names = _unique(grid.names, log)
        return cells.set_axis([names[position] for position in cells.columns], axis=1), names, " ".join(grid.names)
    filled = pd.DataFrame({position: is_filled(column) for position, column in cells.items()})
    if not filled.any(axis=None):
        raise SaeError("{file} is empty. Save or download it again.", file=log.file)
    cells = cells[filled.any(axis=1)]
    top = _rows(cells.head(EDGE_ROWS))
    header, last = _find_header(top, log)
    body = cells.loc[last + 1 :]
    body = body.drop(_repeated_headers(body, top[max(header)], log))
    bottom = _rows(body.tail(EDGE_ROWS))
    if rules := _rules(top | bottom, last, log):
        body = body.drop(rules)
        bottom = _rows(body.tail(EDGE_ROWS))
    body = body.drop(_footers(bottom, log))
    if grid.field_counts is not None and len(body):
        _check_field_counts(grid.field_counts, header, filled.loc[body.index], log)
    has_data = filled.loc[body.index].any()
    kept = [i for i in cells.columns if has_data[i] or any(top[row][i] for row in header)]
    names = _join_header([[top[row][i] for i in kept] for row in header])
    if len(header) > 1:
        log.note("header-joined", rows=header)
    heading = " ".join(cell for row in top if row <= last for cell in top[row])
    names = _unique(names, log)
    return body[kept].set_axis(names, axis=1), names, heading


def _rows(cells: pd.DataFrame) -> Rows:
    text = as_text(stacked(cells)).to_numpy(dtype=object).reshape(cells.shape)
    return {row: [" ".join(cell.split()) for cell in line] for row, line in zip(cells.index, text, strict=True)}


@lru_cache(100_000)
def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"(?i)[-+−]?(?:Rp\.? ?|IDR ?)?[-+−]?[.,]?\d[\d., ']*(?:e[-+]?\d+| ?%|,-)?", cell))


def _is_year(cell: str) -> bool:
    return bool(re.fullmatch(r"19[5-9]\d|20[0-5]\d", cell))


def _is_word(cell: str) -> bool:
    return cell.lower() not in MISSING and cell != UNSAVED_FORMULA and not _is_number(cell)


def _count(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _numeric_columns(rows: list[list[str]]) -> list[int]:
    columns = enumerate(zip(*rows, strict=True))
    return [i for i, cells in columns if sum(map(_is_number, cells)) >= max(1, sum(map(_is_word, cells)))]


def _find_header(top: Rows, log: Log) -> tuple[list[int], int]:
    """Return the header's rows, and the last row before the data."""
    wide = [cells for cells in top.values() if _count(cells) > 1] or list(top.values())
    used = [i for i, column in enumerate(zip(*wide, strict=True)) if any(column)]
    numbers = list(top)
    rows = [[cells[i] for i in used] for cells in top.values()]
    start = end = _main_header_row(numbers, rows, median(map(_count, wide)))
    while end + 1 < len(rows) and _continues_header(rows[start : end + 1], rows[end + 1], rows[end + 2 :]):
        end += 1
    _check_is_header(rows[start], rows[end + 1 :], numbers[start], log)
    while start and numbers[start - 1] == numbers[start] - 1 and _tops_header(rows[start - 1], rows[start : end + 1]):
        start -= 1
    if start:
        valued = any(_is_number(cell) and not _is_year(cell) for row in rows[:start] for cell in row)
        log.note("title-left-out", rows=numbers[:start], caution=valued)
    last = numbers[end]
    if end + 1 < len(rows) and _numbers_the_columns(rows[end + 1], rows[end + 2 :]):
        last = numbers[end + 1]
        log.note("column-numbers-left-out", rows=[last])
    return numbers[start : end + 1], last


def _main_header_row(numbers: list[int], rows: list[list[str]], width: float) -> int:
    """The first row that spans most of the table and is not a title."""
    for i, row in enumerate(rows[:-1]):
        below = rows[i + 1]
        spans = 1 + _count(row[1:]) > width / 2 and any(row)
        if not spans or (TITLE.match(row[0]) and _count(row) < _count(below)) or row[0].startswith("# "):
            continue
        # A title can split at its commas. It shows by the whole header that follows it.
        names = [cell for cell in below if cell]
        whole = len(set(names)) == len(names) >= width and all(map(_is_word, names))
        apart = _count(row) < len(names) or numbers[i + 1] > numbers[i] + 1
        if not (whole and apart and any(below[j] for j in _numeric_columns(rows[i + 2 :]))):
            return i
    return 0


def _continues_header(header: list[list[str]], row: list[str], below: list[list[str]]) -> bool:
    numeric = _numeric_columns(below)
    over_values = [row[i] for i in numeric if row[i]]
    words = set(filter(_is_word, over_values))
    if not over_values or _numbers_the_columns(row, below):
        return False
    if not all(_is_word(cell) or _is_year(cell) for cell in over_values):
        return False
    stacks = [tuple(filter(None, stack)) for stack in zip(*header, strict=True)]
    has_gaps = any(not stacks[i] or stacks.count(stacks[i]) > 1 for i in numeric if i)
    labels = [i for i in range(len(row)) if i == 0 or i not in numeric]
    unlabelled = all(not row[i] or row[i] in stacks[i] for i in labels)
    if words:
        return unlabelled or (has_gaps and len(words) > 1 and not _is_number(row[0]))
    years_are_data = any(_is_year(other[i]) for other in below[1:] for i in numeric if row[i])
    if unlabelled:
        return has_gaps or (len(numeric) < len(row) and not years_are_data)
    return has_gaps and not stacks[0] and not years_are_data


def _tops_header(row: list[str], header: list[list[str]]) -> bool:
    """Whether a row just above the header supplies names that the header lacks."""
    stacks = [" ".join(filter(None, stack)) for stack in zip(*header, strict=True)]
    if TITLE.match(row[0]) or not any(row):
        return False
    if not any(row[1:]):
        return not stacks[0]
    lacking = any(not _is_word(name) or stacks.count(name) > 1 for name in stacks)
    return lacking or (not row[0] and _count(row) > 1)


def _numbers_the_columns(row: list[str], below: list[list[str]]) -> bool:
    """BPS's "(1) (2) (3)", which Excel turns into -1, -2, -3."""
    cells = [cell for cell in row if cell]
    if len(cells) > 1 and all(re.fullmatch(r"[(\[]\d+[)\]]", cell) for cell in cells):
        return True
    counting = [str(i + 1) for i in range(len(cells))]
    if len(cells) > 1 and cells == [f"-{number}" for number in counting]:
        return not any(_is_number(other[0]) and other[0].startswith("-") for other in below)
    over_names = any(cell and below and all(_is_word(other[i]) for other in below[:5]) for i, cell in enumerate(row))
    return len(cells) > 2 and cells == counting and over_names


def _check_is_header(row: list[str], below: list[list[str]], number: int, log: Log) -> None:
    values = [cell for cell in row if _is_number(cell) and not _is_year(cell)]
    named = any(_is_word(row[i]) for i in _numeric_columns(below))
    label = re.fullmatch(rf"(?i)(?:(?:{AREA_WORDS}|kota|nama|name)[ /]*)*", row[0]) or names_a_code(row[0])
    if values and not (named or (label and all(map(str.isdigit, values)))):
        raise SaeError(
            "{file}: {where} holds values such as '{values}' where the column names should be. Add a row above it "
            "with a name for each column.",
            file=log.file,
            where=log.at(number),
            values=values[0],
        )


def _join_header(layers: list[list[str]]) -> list[str]:
    """Join each column's stack of cells, filling a spanning cell across the blanks to its right."""
    spread = [list(layer) for layer in layers]
    for depth, layer in enumerate(spread[:-1]):
        for i in range(1, len(layer)):
            new_group = any(upper[i] for upper in layers[: depth + 1])
            if not new_group and all(any(lower[j] for lower in layers[depth + 1 :]) for j in (i - 1, i)):
                layer[i] = layer[i - 1]

    def join(parts: list[list[str]]) -> list[str]:
        return [" ".join(dict.fromkeys(filter(None, stack))) for stack in zip(*parts, strict=True)]

    # A caption over all the value columns only lengthens names that are clear without it.
    for depth, layer in enumerate(spread[:-1]):
        lower = join(spread[depth + 1 :])[1:]
        if len(set(layer[1:])) == 1 and len(set(lower)) == len(lower) > 2 and all(map(_is_word, lower)):
            layer[1:] = [""] * len(lower)
    return join(spread)


def _unique(names: list[str], log: Log) -> list[str]:
    names = [" ".join(name.split()) for name in names]
    if unnamed := [f"column {i + 1}" for i, name in enumerate(names) if not name]:
        log.note("columns-unnamed", names=unnamed, caution=all(names[:1]))
    names = [name or f"column {i + 1}" for i, name in enumerate(names)]
    for name, count in Counter(names).items():
        if count > 1:
            # Every copy is renamed, so that asking for the bare name cannot pick one by chance.
            free = [new for i in range(2 * len(names)) if (new := f"{name} ({i + 1})") not in names][:count]
            log.note("columns-renamed", count=count, name=name, names=free, caution=True)
            names = [free.pop(0) if other == name else other for other in names]
    return names


def _repeated_headers(body: pd.DataFrame, header: list[str], log: Log) -> pd.Index:
    for position, name in enumerate(header):
        if name and len(body):
            body = body[as_text(body[position]) == name]
    if _count(header) < 2:
        return body.index[:0]
    if len(body):
        log.note("header-repeated", rows=body.index, caution=True)
    return body.index


def _rules(rows: Rows, header_end: int, log: Log) -> list[int]:
    """Rows of nothing but dashes or other punctuation."""
    rules = [
        number for number, row in rows.items() if number > header_end and not re.search(r"[^\W_]|=\?", "".join(row))
    ]
    if rules:
        log.note("rule-left-out", rows=rules, caution=True)
    return rules


def _footers(bottom: Rows, log: Log) -> list[int]:
    """Notes under the table. A bare code or name is an area without a sample, and stays."""
    rows = list(bottom.values())
    first = next((i for i, column in enumerate(zip(*rows, strict=True)) if any(column)), 0)
    coded = bool(_numeric_columns([row[first : first + 1] for row in rows if _count(row) > 1]))
    footers: list[int] = []
    undecided: list[int] = []
    for number, row in reversed(bottom.items()):
        cells = [cell for cell in row if cell]
        text = " ".join(cells)
        marked = FOOTER.match(text) and (":" in text or not any(map(_is_number, cells)))
        prose = len(cells[0].split()) > 6 or re.search(r":(?: |$)", cells[0]) or (coded and " " in row[first])
        if marked or (prose and all(_is_word(cell) or _is_year(cell) for cell in cells) and _count(row) < 3):
            footers += [*undecided, number]
            undecided = []
        elif len(cells) == 1 and _is_word(text):
            undecided.append(number)
        else:
            break
    if len(footers) + len(undecided) == len(bottom):  # a list of names or sentences, with no table above
        return []
    if footers:
        texts = [" ".join(filter(None, bottom[number])) for number in sorted(footers)]
        starts = [text[:40] for text in texts]
        log.note("footer-left-out", rows=sorted(footers), texts=starts, caution=not FOOTER.match(texts[0]))
    if apart := [number for number in undecided if number - 1 not in bottom]:
        log.note("row-without-values", rows=apart[::-1], caution=True)
    return footers


def _check_field_counts(counts: pd.Series, header: list[int], filled: pd.DataFrame, log: Log) -> None:
    expected = counts[header].max()
    found = counts[filled.index]
    # A separator that ends every line is harmless. On some lines only, it may have shifted their values.
    long = found.index[filled.iloc[:, expected:].any(axis=1) | (found > max(expected, found.min()))]
    if len(long):
        raise SaeError(
            "{file}: line {long} has {found} fields, but the header has {expected}. Put quotation marks around a "
            "value that contains the separator, or name the extra column.",
            file=log.file,
            long=long[0],
            found=found[long[0]],
            expected=expected,
        )
    if len(short := found.index[found < min(expected, found.max())]):
        log.note("too-few-fields", rows=short, caution=True)
