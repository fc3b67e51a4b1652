"""Rows that sum up the others. A sure one is left out; a doubtful one stays, with a note."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from saelib.tables.reading.grid import Log, as_text, full_matches, stacked
from saelib.tables.reading.numerals import Numerals, names_a_code
from saelib.tables.split_codes import PROVINCE_CODE

LABEL_COLUMNS = 4  # codes and names are looked for in this many leading columns
SAMPLE_ROWS = 50
MANY_ROWS = 1000  # too many for a column of stored fractions to be codes such as 15.01
SUM_TOLERANCE = 5e-4  # published parts are rounded
TOTAL = r"(?:grand |sub ?)?(?:j ?u ?m ?l ?a ?h|t ?o ?t ?a ?l|rata-rata|average)\b.*|indonesia|nasional"
PROVINCE_PREFIX = r"pro[vp](?:insi)?\b.+"
PROVINCE = (
    r"aceh|bali|banten|bengkulu|gorontalo|jambi|lampung|(?:kep\.? |kepulauan )?(?:riau|bangka belitung)"
    r"|dki jakarta|d\.? ?i\.? yogyakarta|maluku(?: utara)?|papua(?: barat daya| pegunungan)?"
    r"|(?:sumat?e?ra|jawa|kalimantan|sulawesi|nusa tenggara|papua) (?:utara|selatan|barat|timur|tengah|tenggara)"
)
ALSO_A_CITY = {"bengkulu", "gorontalo", "jambi"}
CODE_LENGTHS = (2, 4, 7)  # of a province, a regency and a sub-district
Suspect = tuple[list[int], str, bool]  # rows, the sign of a total that they show, and whether that is sure


def total_rows(cells: pd.DataFrame, heading: str, log: Log) -> list[int]:
    if len(cells) < 2:
        return []
    leading = {
        str(name): as_text(column)
        for name, column in cells.iloc[:, :LABEL_COLUMNS].items()
        if column.dtype != float or len(column) < MANY_ROWS or not (column % 1 > 0).any()
    }
    labels = [text for text in leading.values() if _has_words(text.head(SAMPLE_ROWS)) or _has_words(text.tail(1))]
    suspects = [suspect for text in labels for suspect in _by_name(text, heading.lower())]
    for position, (name, text) in enumerate(leading.items()):
        if position == 0 or names_a_code(name):
            suspects += _by_code(name, text)
    named = {row for rows, _, sure in suspects if sure for row in rows}
    suspects += _by_sum(cells.drop(list(named)) if named else cells, labels)
    left_out: set[int] = set()
    seen: set[int] = set()
    grouped: dict[tuple[str, bool], set[int]] = {}
    for rows, sign, sure in sorted(suspects, key=lambda suspect: not suspect[2]):
        grouped.setdefault((sign, sure), set()).update(rows)
    for (sign, sure), found in grouped.items():
        if rows := sorted(found - seen):
            names = (next((t[row] for t in [*labels[::-1], *leading.values()] if t[row]), "") for row in rows[:11])
            kind = f"total-by-{sign}" if sure else f"maybe-total-by-{sign}"
            log.note(kind, rows=rows, names=dict.fromkeys(names), caution=True)
            if sure:
                left_out.update(rows)
            seen.update(rows)
    return sorted(left_out)


def _has_words(text: pd.Series) -> bool:
    return bool(full_matches(text, "(?s).*[A-Za-z]{3}.*").any())


def _by_name(text: pd.Series, heading: str) -> Iterator[Suspect]:
    positions, labels = pd.factorize(text)  # a household file repeats a few names many times
    distinct = labels.str.lower().str.replace(r"^[\d.\[\] ]+|[ *:)]+$", "", regex=True)
    names = pd.Series(distinct.take(positions), index=text.index)
    edges = [names.index[0], names.index[-1]]

    def matching(pattern: str) -> list[int]:
        return names.index[full_matches(distinct, pattern)[positions]].tolist()

    def alone_at_edge(rows: list[int]) -> bool:
        return len(rows) == 1 and rows[0] in edges

    # Where other names repeat, "Total" or "Indonesia" may be a category, such as a sex or a language.
    totals = matching(TOTAL)
    others = names.drop(totals)
    one_row_each = others.nunique() > 0.8 * len(others) and len(totals) < len(others)
    if totals and len(totals) <= len(others):
        yield totals, "name", one_row_each or alone_at_edge(totals)
    if not one_row_each or len(others) < 3:
        return
    declared = matching(PROVINCE_PREFIX)
    bare = matching(PROVINCE)
    if len(declared) + len(bare) <= len(others) / 2:
        of_provinces = re.fullmatch(r"(?i)(?:nama.)?prov\w*", str(text.name))
        for row in [*declared, *bare]:
            # Jambi is also a city, unless the table has a Kota Jambi. Gorontalo is a regency besides.
            clear = names[row] not in ALSO_A_CITY or (names[row] != "gorontalo" and f"kota {names[row]}" in distinct)
            placed = alone_at_edge([*declared, *bare]) or len(bare) >= 5
            sure = row in declared or (clear and placed and not of_provinces)
            if sure or not declared:
                yield [row], "province", sure
    regencies = matching(r"(?:kota|kab(?:upaten)?)\b.+")
    if alone_at_edge(regencies) and re.search("kecamatan|kelurahan|desa", heading):
        name = names[regencies[0]]
        if not re.search("(?i)kab", str(text.name)):  # sub-districts can be called Kota something, too
            sure = name.startswith("kab") or name in heading
            yield regencies, "regency", sure


def _by_code(name: str, text: pd.Series) -> Iterator[Suspect]:
    """BPS pads the code of an enclosing area with zeros (6300, 6301000) or cuts it short (63)."""
    if not text[text != ""].is_unique:
        return
    codes = text.str.replace(r"\.0$|\.", "", regex=True)
    codes = codes[full_matches(codes, r"\d+")]
    if len(codes) < 3 or not full_matches(codes, rf"{PROVINCE_CODE}\d*|0+").all():
        return
    if codes.str.len().max() not in (4, 6, 7, 10):
        return
    parents: list[int] = []
    for length in CODE_LENGTHS:
        if (padded := full_matches(codes, rf"\d{{{length}}}(?:00+)?")).any():
            prefixes = codes.str[:length]
            parents += codes.index[padded & prefixes.isin(prefixes[~padded].unique())].tolist()
    # In a run of serial numbers, 1200 follows 1199 and encloses nothing.
    serials = set(codes) if parents else set()
    parents = [row for row in sorted(set(parents)) if str(int(codes[row]) - 1) not in serials or len(codes[row]) == 2]
    at_edge = len(parents) == 1 and parents[0] in (text.index[0], text.index[-1])
    area_code = names_a_code(name) and not re.search(r"(?i)(?:^|[ _])id$|rt$|ruta", name)
    if parents and (area_code or at_edge):
        yield parents, "code", area_code or codes.str[:2].nunique() == 1


def _by_sum(cells: pd.DataFrame, labels: list[pd.Series]) -> Iterator[Suspect]:
    if len(cells) < 3:
        return
    # A sample, parsed in one go, rules out nearly every column: a sum is at least the sum of some of its parts.
    sample = cells.iloc[np.unique(np.linspace(0, len(cells) - 1, SAMPLE_ROWS).round().astype(int))]
    together = Numerals(stacked(sample))
    readings = np.array([together.read(mark).fillna(0).to_numpy().reshape(sample.shape) for mark in ".,"])
    parts: dict[int, list[int]] = {0: [], -1: []}  # for each column that an edge row sums: how many values it sums
    for edge in parts:
        possible = (readings[:, edge] > 10) & (readings.sum(axis=1) <= (2 + SUM_TOLERANCE) * readings[:, edge])
        for name in cells.columns[possible.any(axis=0)]:
            column = Numerals(cells[name])
            values = column.read(next(iter(column.proof()), "."))
            if abs(values.sum() - 2 * values.iloc[edge]) <= SUM_TOLERANCE * values.iloc[edge]:
                parts[edge].append(int((values > 0).sum()) - 1)
    for edge, counts in parts.items():
        row = cells.index[edge]
        nameless = bool(labels) and not any(text[row] for text in labels)
        counts = [count for count in counts if count >= (2 if nameless else 3)]
        if counts:
            yield [row], "sum", nameless or len(counts) > 1 or counts[0] >= 5
