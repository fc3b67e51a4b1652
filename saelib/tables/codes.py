"""Area codes: tables are matched by what a code means, and codes come out as they were typed."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from saelib.messages.errors import SaeError
from saelib.messages.languages import Message, Text, join_messages

_WHOLE_NUMBER = re.compile(r"([0-9]+)(?:\.0+)?")


def code_key(code: object) -> str:
    """One spelling for 1501010, "1501010", 1501010.0 and "01501010", as spreadsheets turn each into the others."""
    text = str(code).strip()
    number = _WHOLE_NUMBER.fullmatch(text)
    return (number[1].lstrip("0") or "0") if number else text


def code_keys(codes: Iterable[object]) -> list[str]:
    listing: list[Any] = (
        codes.to_numpy(dtype=object).tolist() if isinstance(codes, pd.Index | pd.Series) else list(codes)
    )
    # Most lists of codes are their own keys already, which is far quicker to see than to work out.
    with suppress(TypeError):  # unless all are text
        if "".join(listing).isalnum() and " 0" not in " " + " ".join(listing):
            return listing
    return [code_key(code) for code in listing]


def require_unique(codes: pd.Index, where: Text) -> None:
    if pd.api.types.is_numeric_dtype(codes.dtype) and codes.is_unique:
        return
    keys = code_keys(codes)
    if len(set(keys)) < len(keys):
        repeated = codes[pd.Index(keys).duplicated(keep=False)].unique()
        raise SaeError(
            "{where} repeats {repeated}. Each area needs one row and a code of its own; if these are names, identify "
            "the areas by their codes instead.",
            where=where,
            repeated=repeated,
        )


def positions(codes: Iterable[object], among: Iterable[object]) -> NDArray[np.intp]:
    """Where each code stands in `among`, or -1."""
    lookup = {key: position for position, key in enumerate(code_keys(among))}
    return np.array([lookup.get(key, -1) for key in code_keys(codes)], dtype=np.intp)


def require_match(codes: pd.Index, among: pd.Index, this: Text, other: Text) -> NDArray[np.intp]:
    """Where each code stands in `among`. If one is absent, the error gives the unmatched codes of both sides."""
    found = positions(codes, among)
    if (found < 0).any():
        spare = among[positions(among, codes) < 0]
        sides = [(this, codes[found < 0]), (other, spare)]
        unmatched = join_messages(
            " ", (Message("Only in {table}: {codes}.", table=table, codes=own) for table, own in sides if len(own))
        )
        raise SaeError(
            "Area codes do not match. {unmatched} Use one coding (BPS or Kemendagri) and one year in both.",
            unmatched=unmatched,
        )
    return found


def aligned(values: pd.Series, areas: pd.Index, what: Text) -> pd.Series:
    """Values indexed by area code, put in the order of `areas`."""
    require_unique(values.index, Message("The index of {what}", what=what))
    return values.iloc[require_match(areas, values.index, Message("the estimates"), what)].set_axis(areas)


def reindex_by_code(other: pd.DataFrame | pd.Series, areas: pd.Index) -> Any:
    """`other` in the order of `areas`, matched by code, and missing where it has no row."""
    if other.index.equals(areas):
        return other
    return other.reset_index(drop=True).reindex(positions(areas, other.index)).set_axis(areas)


def group_rows(codes: pd.Series) -> tuple[NDArray[np.intp], pd.Index]:
    """Number the rows by their code. Also returns the distinct codes, sorted, each as it was first typed."""
    raw, spellings = pd.factorize(codes)
    keys = code_keys(spellings)
    first = {key: position for position, key in reversed(list(enumerate(keys)))}
    ordered = sorted(first, key=lambda key: (len(key) if key.isdigit() else np.inf, key))
    number = {key: position for position, key in enumerate(ordered)}
    groups = np.array([number[key] for key in keys], dtype=np.intp)[raw]
    return groups, pd.Index(spellings[[first[key] for key in ordered]], name=codes.name)


def crossed(first: NDArray[np.intp], second: NDArray[np.intp]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Number the combinations that occur. Returns each row's number, and a row for each number."""
    _, example, number = np.unique(first * (second.max() + 1) + second, return_index=True, return_inverse=True)
    return number, example
