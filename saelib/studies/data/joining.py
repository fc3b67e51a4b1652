"""Make one table of a study's areas and one of its households, from however many files."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from saelib.messages.english import listed
from saelib.messages.errors import SaeError
from saelib.messages.findings import Finding, caution, remark
from saelib.studies.data.candidates import numeric_columns
from saelib.studies.data.parts import (
    VILLAGE_COLUMNS,
    Part,
    readable_text,
    refuse_years,
    require_codes,
    require_one_row_each,
)
from saelib.studies.keys.values import ALL
from saelib.tables.codes import code_keys, positions
from saelib.tables.combining import Readable, Side, SideBySide, Stacked, Summary, Villages, column_of, without_its_file
from saelib.tables.reading.table import folded, matching
from saelib.tables.split_codes import best_widths, joined_codes

Joined = tuple[Readable, pd.Series | None]  # with its rows' area codes


def join_areas(parts: Sequence[Part], size: str | None, findings: list[Finding]) -> Joined:
    for part in parts:
        if part.codes is None:
            return parts[0].table, None
        require_codes(part, part.codes, listed(part.pieces))
        if part.source.sum or part.source.mean or part.source.share:
            _sum_villages(part, size, findings)
        require_one_row_each(part)
    first, *others = parts
    assert first.codes is not None
    if not others:
        return first.table, first.codes

    sides = [Side(first.name, first.table, np.arange(len(first.codes)), first.pieces)]
    for part in others:
        assert part.codes is not None
        rows = positions(first.codes, part.codes)
        absent = first.codes[rows < 0]
        spare = part.codes[positions(part.codes, first.codes) < 0]
        if (rows >= 0).sum() < min(len(first.codes), len(part.codes)) / 2:
            raise SaeError(
                "Most area codes do not match. Only in {file}: {absent}. Only in {other_file}: {spare}. Use one "
                "coding (BPS or Kemendagri) and one year in both.",
                file=first.name,
                absent=absent,
                other_file=part.name,
                spare=spare,
            )
        files = {"file": part.name, "first": first.name}
        findings.append(remark("rows-matched", **files, matched=int((rows >= 0).sum()), total=len(part.codes)))
        findings += [caution("rows-unmatched", **files, codes=spare)] if len(spare) else []
        findings += [caution("areas-unmatched", absent, **files)] if len(absent) else []
        sides.append(Side(part.name, part.table, rows, part.pieces))
    return SideBySide(sides), first.codes


def _require_each_village_once(part: Part) -> None:
    """A repeated row or a subtotal would be summed with the rest."""
    assert part.codes is not None
    named = [own for name in VILLAGE_COLUMNS for own in matching(part.table.columns, name)]
    if named:
        village = pd.Series(code_keys(part.table.text(named[0]).fillna("0")))
        faulty = pd.concat([part.codes, village], axis=1).duplicated() | (village == "0")
    else:
        cells = readable_text(part.table)
        faulty = cells.duplicated() & (cells.nunique().max() > 0.8 * len(cells))
    if faulty.any():
        rows = [part.table.rows[row] for row in np.flatnonzero(faulty).tolist()]
        raise SaeError(
            "{file} has a subtotal or a repeated village, in row {rows}. It would be counted twice: remove it.",
            file=part.name,
            rows=rows,
        )


def _sum_villages(part: Part, size: str | None, findings: list[Finding]) -> None:
    """The areas' `size` is always a sum."""
    assert part.codes is not None
    refuse_years(part, only_by_name=True)
    _require_each_village_once(part)
    source = part.source
    table = part.table
    summaries = [
        Summary(column_of(table, name, part.name), how, source.share[name] if how == "share" else ())
        for how in ("sum", "mean", "share")
        for name in getattr(source, how)
        if name != ALL
    ]
    for name in matching(table.columns, without_its_file(size or "", part.name)):
        summaries = list(dict.fromkeys([Summary(name, "sum"), *summaries]))
    for how in ("sum", "mean"):
        if ALL in getattr(source, how):
            taken = [*part.pieces, *source.where, *(summary.column for summary in summaries)]
            summaries += [Summary(name, how) for name in numeric_columns(table, taken)]
    part.table = villages = Villages(table, part.codes, summaries, part.name, findings)
    findings.append(remark("villages-summed", file=part.name, villages=len(part.codes), count=len(villages.codes)))
    part.codes = pd.Series(villages.codes)


class _Households(NamedTuple):
    """Files that hold different households, put one below another."""

    name: str
    table: Readable
    codes: pd.Series | None
    keys: pd.Series | None


def join_households(parts: Sequence[Part], identifier: str | None, findings: list[Finding]) -> Joined:
    """Files with the same columns hold different households. Otherwise they hold different things about the same."""
    for part in parts:
        if part.codes is not None:
            require_codes(part, part.codes, listed(part.pieces))
    keys: Sequence[pd.Series | None] = _identifiers(parts, identifier) if identifier else [None] * len(parts)
    stacks: list[list[int]] = []
    for number, part in enumerate(parts):
        stack = next(
            (stack for stack in stacks if _continues(parts[stack[0]], part, keys[stack[0]], keys[number])), None
        )
        if stack:
            stack.append(number)
        else:
            stacks.append([number])
    first, *others = (_stacked([parts[n] for n in stack], [keys[n] for n in stack], findings) for stack in stacks)
    if not others:
        return first.table, first.codes
    if not identifier:
        names = [part.name for part in parts]
        raise SaeError("{names} have different columns. Name household_id, to join them by.", names=names)

    sides = [Side(one.name, one.table, pd.Index(one.keys).get_indexer(first.keys), ()) for one in (first, *others)]
    for side in sides[1:]:
        findings += _household_findings(first, side)
    found = [side.take(one.codes) for side, one in zip(sides, (first, *others), strict=True) if one.codes is not None]
    for other in found[1:]:
        both = found[0].notna() & other.notna()
        if code_keys(found[0][both]) != code_keys(other[both]):
            raise SaeError("The files put the same household in different areas. Check household_id, and their years.")
    return SideBySide(sides), found[0] if found else None


def _continues(first: Part, part: Part, first_keys: pd.Series | None, keys: pd.Series | None) -> bool:
    """With the same columns; or with nearly the same, and other households."""
    one, other = (set(map(folded, own.table.columns)) for own in (first, part))
    apart = first_keys is not None and keys is not None and not keys.isin(first_keys).any()
    return one == other or (apart and len(one & other) > 0.8 * min(len(one), len(other)))


def _stacked(parts: list[Part], keys: list[pd.Series | None], findings: list[Finding]) -> _Households:
    if len(parts) == 1:
        return _Households(parts[0].name, parts[0].table, parts[0].codes, keys[0])
    name = listed(part.name for part in parts)
    table = Stacked({part.name: part.table for part in parts})
    identified = None if keys[0] is None else pd.concat(keys, ignore_index=True)
    if identified is None:
        rows = pd.concat([readable_text(part.table).drop_duplicates() for part in parts])
        repeated = rows.duplicated().mean() > 0.05
    else:
        repeated = not identified.is_unique
    if repeated:
        raise SaeError("{name} have the same columns, and share households, which would be counted twice.", name=name)
    findings.append(remark("households-stacked", files=[part.name for part in parts]))
    coded = [part.codes for part in parts if part.codes is not None]
    return _Households(
        name, table, pd.concat(coded, ignore_index=True) if len(coded) == len(parts) else None, identified
    )


def _identifiers(parts: Sequence[Part], name: str) -> list[pd.Series]:
    pieces = [[*part.pieces_of(name).values()] for part in parts]
    widths = best_widths(pieces, ())
    found = []
    for part, own in zip(parts, pieces, strict=True):
        codes = joined_codes(own, widths)
        require_codes(part, codes, name)
        found.append(keys := pd.Series(code_keys(codes)))
        if (again := np.flatnonzero(keys.duplicated())).size:
            rows = [part.table.rows[row] for row in again.tolist()]
            raise SaeError(
                "household_id: {file} repeats a household, in row {rows:3}. List every column of the identifier. If "
                "the rows are people, keep each household's head with where.",
                file=part.name,
                rows=rows,
            )
    return found


def _household_findings(first: _Households, side: Side) -> list[Finding]:
    """Households are named by their rows, since an identifier must not reach the report."""
    matched = side.rows >= 0
    files = {"file": side.file, "first": first.name}
    if matched.sum() < min(len(matched), len(side.table.rows)) / 2:
        raise SaeError(
            "household_id: only {count:,} households of {file} are in {other_file}.",
            count=matched.sum(),
            file=first.name,
            other_file=side.file,
        )
    found = [remark("rows-matched", **files, matched=int(matched.sum()), total=len(side.table.rows))]
    spare = np.setdiff1d(np.arange(len(side.table.rows)), side.rows)
    for table, rows, file, other in [
        (side.table, spare, side.file, first.name),
        (first.table, np.flatnonzero(~matched), first.name, side.file),
    ]:
        if len(rows):
            numbers = [table.rows[row] for row in rows]
            found.append(caution("households-unmatched", file=file, other=other, rows=numbers, row_word="row"))
    return found
