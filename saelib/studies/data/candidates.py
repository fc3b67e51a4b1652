"""Which columns may be candidate covariates: not codes, not row counters, and nothing made from the response."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
from scipy import special

from saelib.messages.errors import SaeError
from saelib.tables.checks import Floats
from saelib.tables.column_names import variance_column
from saelib.tables.combining import Readable
from saelib.tables.reading.numerals import names_a_code
from saelib.tables.reading.table import folded

_CODE = r"(?i)r10[1-4]|id(?:bs|sls)|no\.?|nomor|urut|row names|fips|nuts\d|(?:object|[fgo])_?id"
_OF_AN_ERROR = {
    "ci", "lower", "upper", "lb", "ub", "lcl", "ucl", "bawah", "atas", "rse", "rrmse", "cv", "se", "stderr", "error",
    "var", "vars", "variance", "varians", "vardir", "ragam", "galat", "mse", "deff", "deft", "moe", "margin", "eblup",
    "ebp",
}  # fmt: skip
_BESIDE_THOSE = {
    "", "95", "of", "std", "standard", "relative", "limit", "bound", "low", "upp", "l", "u", "batas", "baku", "relatif",
    "direct", "dir", "langsung", "est", "estimate", "sampling", "sk", "selang", "kepercayaan", "persen",
}  # fmt: skip
_OF_THE_DESIGN = {"n", "eff", "neff", "sample", "sampel", "psu", "upm", "blocks", "blok", "df"}
_FOLLOWS = (
    0.6  # a rank correlation; any measure of a response's error has a higher one with it, its variance or its RSE
)
_MOST_CATEGORIES = 12
WEIGHT_NAME = r"fwt.*|wert|weind|fexp|(?:\w+_|[hp]+)?wg?t|.*(?:weights?|penimbang|bobot|expans).*"
MEMBERS_NAME = (
    r"r301|(?:n|hh)?_?members|(?:hh|household|fam(?:ily)?)[ _]?size|(?:j|jml|jumlah|n)?[ _]?(?:art|anggota.*)"
)


def is_code(name: str) -> bool:
    return names_a_code(name) or bool(re.fullmatch(_CODE, name))


def numeric_columns(table: Readable, taken: Collection[str]) -> dict[str, pd.Series]:
    """Every column of numbers but those `taken`, codes and row counters."""
    found = {}
    taken = set(map(folded, taken))
    for name in table.columns:
        if folded(name) not in taken and not is_code(name):
            with suppress(SaeError, KeyError):  # it may not have been read
                values = table.numbers(name)
                unnamed = re.fullmatch(r"column \d+|Unnamed: \d+|\.\.\.\d+|X|index", name)
                if values.notna().any() and not (unnamed and values.is_monotonic_increasing and values.is_unique):
                    found[name] = values
    return found


def spoilt_columns(table: Readable, others: Collection[str]) -> list[str]:
    """Columns, besides the `others`, that would be numbers but for a few cells."""
    found = []
    others = set(map(folded, others))
    for name in (name for name in table.columns if folded(name) not in others and not is_code(name)):
        try:
            table.numbers(name)
        except SaeError:
            with suppress(SaeError):
                if table.text(name).dropna().str.fullmatch(r"[-+\d.,]+").mean() < 0.5:
                    continue
            found.append(name)
    return found


def words_of(name: str) -> set[str]:
    return set(re.split(r"[\W_]+", re.sub(r"(?<=\D)95|20\d\d|\.\.\.\d+$", " ", name.casefold())))


def named_for_an_error(name: str, responses: Sequence[str]) -> bool:
    """Such as "CI LOWER" or "rse_income", but not "lower secondary schools"."""
    words = words_of(re.sub(r" \([^()]*\.\w+[^()]*\)$", "", name)).difference(*map(words_of, responses))
    return bool(words & _OF_AN_ERROR) and words <= _OF_AN_ERROR | _BESIDE_THOSE


def named_for_the_design(name: str) -> bool:
    return bool(words_of(name) & (_OF_AN_ERROR | _OF_THE_DESIGN)) or bool(re.search(r"(?i)_var|sigma", name))


def looks_like_weights(values: pd.Series) -> bool:
    """Large enough to expand a sample, and mostly the same as in the row above, since a block shares its weight."""
    is_a_small_code = values.max() <= _MOST_CATEGORIES and (values % 1 == 0).all()
    is_a_counter = (values % 1 == 0).all() and (values.diff()[values.diff() != 0].dropna() == 1).mean() > 0.5
    is_a_code = is_a_small_code or is_a_counter
    return bool(values.min() > 0 and values.nunique() > 1 and not is_a_code and (values.diff() == 0).mean() > 0.5)


def from_the_survey(columns: Mapping[str, pd.Series], responses: Mapping[str, tuple[Floats, Floats]]) -> list[str]:
    """Measures of error, other estimates that have one beside them, and a simulation's true values.

    `responses` has each one's direct estimates and variances. A name only raises the suspicion: values can clear it.
    """
    names = list(columns)
    suspects = [name for name in names if words_of(name) & _OF_AN_ERROR]
    cleared = [name for name in suspects if _is_no_error(name, columns[name].to_numpy(dtype=float), responses)]
    suspects = [name for name in suspects if name not in cleared]

    def has_an_error(name: str) -> bool:
        return any(words_of(name) < words_of(other) and named_for_an_error(other, [name]) for other in suspects)

    of_other_years = [
        name for name in names if any(words_of(name) - {""} == words_of(y) - {""} != set() for y in responses)
    ]
    estimates = [*responses, *of_other_years, *filter(has_an_error, names)]
    errors = [name for name in suspects if named_for_an_error(name, estimates)]
    return [name for name in names if name in [*estimates, *errors] or folded(name) == "truth"]


def _is_no_error(name: str, values: Floats, responses: Mapping[str, tuple[Floats, Floats]]) -> bool:
    """A survey's error is unknown where there is no sample. That of a response also follows the errors that we have."""
    if words_of(name) & {"eblup", "ebp", "deff", "deft"} or np.isnan(values).any():
        return False
    for y, variance in responses.values():
        with np.errstate(all="ignore"):
            ranks = pd.DataFrame({"y": y, "variance": variance, "relative": variance / y**2}).rank()
            if (ranks.corrwith(pd.Series(values).rank()).abs() > _FOLLOWS).any():
                return False
    no_sample = np.isnan([y for y, _ in responses.values()]).all(axis=0)
    return bool(values[no_sample].any()) or named_for_an_error(name, list(responses))


def made_from(values: Floats, y: Floats, variance: Floats) -> bool:
    """Whether a column is a rescaling, an interval limit or a measure of the error of the direct estimates."""
    known = np.isfinite(values) & np.isfinite(y) & (variance > 0)
    values = values[known]
    y = y[known]
    error = np.sqrt(variance[known])
    if len(values) < 8 or np.ptp(values) == 0:
        return False
    if len(values) >= 15 and abs(pd.Series(values).rank().corr(pd.Series(y).rank())) > 0.9995:
        return True
    with np.errstate(all="ignore"):
        one = np.ones(len(y))
        recipes = [[one, y], [y, error], [error**2], [error / y], [one, np.log(y)], [one, special.logit(y)]]
    for recipe in recipes:
        x = np.column_stack(recipe)
        if np.isfinite(x).all():
            x /= np.abs(x).max(axis=0)
            if (values - x @ np.linalg.lstsq(x, values)[0]).std() < 0.03 * values.std():
                return True
    return False


def made_from_the_response(
    table: pd.DataFrame,
    names: Sequence[str],
    reported: pd.DataFrame,
    responses: Sequence[str],
    unasked: Collection[str],
) -> list[str]:
    """`reported` has each response y and var_y, for the same rows as `table`.

    A column that is `unasked` is also left out for being another of the survey's estimates.
    """
    pairs = {
        y: (
            reported[y].to_numpy(dtype=float),
            reported.get(variance_column(y), pd.Series(1.0, reported.index)).to_numpy(dtype=float),
        )
        for y in responses
    }
    numeric = {name: table[name] for name in names if name in table and pd.api.types.is_numeric_dtype(table[name])}
    suspects = [
        name for name in from_the_survey(numeric, pairs) if name in unasked or named_for_an_error(name, responses)
    ]
    return [
        name
        for name, values in numeric.items()
        if name in suspects or any(made_from(values.to_numpy(), *pair) for pair in pairs.values())
    ]
