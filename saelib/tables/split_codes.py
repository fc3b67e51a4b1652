"""Codes that are split over several columns, such as province 63, regency 1 and sub-district 10 for 6301010."""

import re
from collections.abc import Collection, Sequence
from itertools import product

import pandas as pd

from saelib.tables.codes import code_key

PLUS = " + "  # between the names of the parts, wherever they must be written as one name
PROVINCE_CODE = r"(?:1[1-9]|21|3[1-6]|5[1-3]|6[1-5]|7[1-6]|8[12]|9[1-7])"
# The usual names of the columns for the province, the regency and the sub-district.
LEVELS = (r"r101|b1r1|.*prov.*|.*prop", r"r102|b1r2|.*kab.*|.*regency", r"r103|b1r3|.*kec.*|.*district")
_BPS_WIDTHS = (2, 2, 3, 3)
_MOST_PARTS_TO_SEARCH = 4
Pieces = Sequence[pd.Series]  # the parts of one table's codes, as text


def parts_of(name: str) -> list[str]:
    return name.split(PLUS)


def joined_codes(pieces: Pieces, widths: Sequence[int] | None = None) -> pd.Series:
    """Digits are padded to their `widths` and run together. Anything else is joined by a slash."""
    if len(pieces) == 1:
        return pieces[0]
    pieces = [_without_point(piece) for piece in pieces]
    if not _are_digits(pieces):
        plain = [piece.map(code_key, na_action="ignore").astype("str") for piece in pieces]
        return plain[0].str.cat(plain[1:], sep="/")
    widths = widths or best_widths([pieces], ())
    padded = [piece.str.lstrip("0").str.zfill(width) for piece, width in zip(pieces, widths, strict=True)]
    return padded[0].str.cat(padded[1:])


def _without_point(piece: pd.Series) -> pd.Series:
    return piece.str.replace(r"^(\d+)\.0+$", r"\1", regex=True)


def _are_digits(pieces: Pieces) -> bool:
    return all(piece.dropna().str.fullmatch(r"\d+").all() for piece in pieces)


def best_widths(tables: Sequence[Pieces], whole: Collection[str]) -> tuple[int, ...]:
    """One width for each part, shared by these tables: what matches most of the `whole` codes' keys.

    A spreadsheet drops leading zeros, so a part may be wider than any of its values. With nothing to match, it is as
    wide as it was typed, or as BPS makes it.
    """
    rows = pd.concat([pd.concat(pieces, axis=1, ignore_index=True) for pieces in tables]).drop_duplicates().dropna()
    pieces = [_without_point(rows[part]) for part in rows]
    if len(pieces) == 1 or rows.empty or not _are_digits(pieces):
        return (0,) * len(pieces)
    least = [max(1, int(piece.str.lstrip("0").str.len().max())) for piece in pieces]
    usual = [int(piece.str.len().max()) for piece in pieces]
    if len(pieces) <= len(_BPS_WIDTHS) and pieces[0].str.fullmatch(PROVINCE_CODE).all():
        typed = [piece.str.startswith("0").any() for piece in pieces]
        usual = [
            width if kept else max(width, bps) for width, kept, bps in zip(usual, typed, _BPS_WIDTHS, strict=False)
        ]
    for place, piece in enumerate(tables[0]):
        if question := re.fullmatch(r"(?i)R10([1-4])", str(piece.name)):  # as Podes and Susenas number them
            usual[place] = max(usual[place], _BPS_WIDTHS[int(question[1]) - 1])
    if not whole or len(pieces) > _MOST_PARTS_TO_SEARCH:
        return tuple(usual)

    sample = [piece.iloc[:: 1 + len(rows) // 2000] for piece in pieces]
    options = [tuple(usual), *product([usual[0]], *(range(width, width + 4) for width in least[1:]))]
    return max(options, key=lambda widths: sum(code.lstrip("0") in whole for code in joined_codes(sample, widths)))
