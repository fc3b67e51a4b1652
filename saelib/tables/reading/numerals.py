"""Numbers as people type them, and the columns of codes that only look like numbers."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from saelib.tables.checks import Mask
from saelib.tables.reading.grid import as_text, full_matches, stored_numbers, trimmed

DASHES = {"-", "--", "---", "–", "—", "−"}
MISSING = {*DASHES, "", ".", "..", "...", "....", "…", "na", "n/a", "n.a", "n.a.", "nan", "<na>", "null", "none", r"\n"}
MISSING |= {"#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#null!", "#name?"}
THOUSANDS_MARK = {".": ",", ",": "."}
NUMBER = {
    mark: rf"[+-]?(?:(?:[0-9]+(?:[{mark}][0-9]+)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    rf"|[1-9][0-9]{{0,2}}(?:[{other}][0-9]{{3}})+(?:[{mark}][0-9]+)?)"
    for mark, other in THOUSANDS_MARK.items()
}
RUPIAH = r"(?i:Rp\.?|IDR) ?"
_MAY_BE_DECORATED = rf"[^A-Za-z]*(?:{RUPIAH})?[^A-Za-z]*\d(?:[^A-Za-z]|[eE])*"
AREA_WORDS = r"prov(?:insi|ince)?|kab(?:upaten)?|kabkot|kec(?:amatan)?|desa|kelurahan|wilayah|area|regency|district"
CODE_NAME = rf"(?i)^(?:kode|kd|id[ _]?(?:{AREA_WORDS}))|(?:^|[ _.])(?:kode|p?code|id)(?:$|[ _.])"


class Numerals:
    """One column, read under either decimal mark."""

    def __init__(self, cells: pd.Series) -> None:
        self.stored = stored_numbers(cells)
        is_stored = ~np.isnan(self.stored.to_numpy())
        self.typed = self.bare = trimmed(cells.mask(is_stored)) if is_stored.any() else as_text(cells)
        self.fits = _fits(self.bare)
        self.is_word = ~(self.fits["."] | self.fits[","]) & (self.typed != "").to_numpy()
        if self.is_word.any():
            decorated = self.is_word & full_matches(self.typed, _MAY_BE_DECORATED)
            if decorated.any():
                self.bare = self.typed.mask(decorated, _undecorated(self.typed[decorated]))
                self.fits = _fits(self.bare)
            self.is_word = ~(self.fits["."] | self.fits[","] | self.typed.str.lower().isin(MISSING).to_numpy())
        self.is_number = self.fits["."] | self.fits[","] | is_stored

    def first_row(self, among: Mask) -> object:
        return self.typed.index[among.argmax()]

    def proof(self) -> dict[str, Mask]:
        """For each decimal mark, the cells that are numbers under it alone."""
        only = {mark: self.fits[mark] & ~self.fits[other] for mark, other in THOUSANDS_MARK.items()}
        return {mark: cells for mark, cells in only.items() if cells.any()}

    def ambiguous(self) -> Mask:
        """The cells like 656.725, whose value depends on the decimal mark."""
        return self.fits["."] & self.fits[","] & full_matches(self.bare, ".*[.,].*")

    def mostly_numbers(self) -> bool:
        return bool(self.is_number.any() and self.is_number.sum() >= self.is_word.sum())

    def read(self, mark: str) -> pd.Series:
        digits = pc.replace_substring(pa.array(self.bare).filter(self.fits[mark]), THOUSANDS_MARK[mark], "")
        if mark == ",":
            digits = pc.replace_substring(digits, ",", ".")
        numbers = self.stored.to_numpy(copy=True)
        # Arrow parses in bulk and, unlike pandas.to_numeric, rounds correctly.
        numbers[self.fits[mark]] = digits.cast(pa.float64())
        return pd.Series(numbers, self.stored.index)


def _fits(text: pd.Series) -> dict[str, Mask]:
    """For each decimal mark, the cells that are numbers under it."""
    digits = np.asarray(pc.ascii_is_decimal(pa.array(text)).fill_null(False))
    if digits.all() or (digits | (text == "")).all():
        return dict.fromkeys(NUMBER, digits)
    return {mark: full_matches(text, pattern) for mark, pattern in NUMBER.items()}


def _undecorated(text: pd.Series) -> pd.Series:
    """Strip currency and percent signs, and spaces or apostrophes that group thousands."""
    text = text.str.replace("[\u00a0\u2007\u2009\u202f]", " ", regex=True).str.replace("[−–]", "-", regex=True)
    text = text.str.replace(rf"^([+-]?) ?{RUPIAH}", r"\1", regex=True).str.replace(r" ?%$|,-$", "", regex=True)
    grouped = text.str.fullmatch(r"[+-]?[1-9]\d{0,2}(?:[ '’]\d{3})+(?:[.,]\d+)?")
    return text.mask(grouped, text.str.replace("[ '’]", "", regex=True))


def names_a_code(name: str) -> bool:
    return bool(re.search(CODE_NAME, name) or re.fullmatch(AREA_WORDS, name, re.IGNORECASE))


def holds_codes(name: str, column: Numerals) -> bool:
    """Whether reading the column as numbers would change its codes: 0101, 15.10, or a 16-digit identifier."""
    typed = column.typed[column.is_number]
    unusual = typed[typed.str.startswith("0") | (typed.str.len() > 15)]
    if unusual.str.fullmatch(r"0\d+|0\d+\.\d\d|\d{16,}").any():
        return True
    if re.search(CODE_NAME, name):
        return bool(typed.str.fullmatch(r"\d+(?:\.\d{2,})+").any())
    if typed.empty or len(typed.iloc[0]) != len("15.01") or not typed.str.fullmatch(r"\d\d\.\d\d").all():
        return False
    steps = typed.str.replace(".", "").astype(int).diff().dropna()
    return names_a_code(name) or (len(steps) > 1 and bool((steps == 1).mean() > 0.6))
