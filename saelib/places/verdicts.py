"""One verdict for each row: whether to publish it, and what its reader must be told."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from saelib.messages.languages import translatable
from saelib.models.results import RELIABILITY_LIMITS
from saelib.places.region import Region, details_of, language_of
from saelib.tables.codes import code_keys, reindex_by_code

WITHHOLDING = {
    "not-converged": translatable("the fit did not converge"),
    "zero-variance": translatable("the variance between areas came out as zero, which makes the RSEs too small"),
    "unsuited": translatable("the model of households does not suit these data"),
    "set-aside": translatable("the direct estimate looks like an error in the data"),
    "may-be-a-total": translatable("it is far from the direct estimate, and may be a total"),
    "out-of-range": translatable("the estimate is outside the indicator's range"),
    "imprecise": translatable("the RSE is above 50%"),
    "no-rse": translatable("there is no RSE"),
}
REMARKS = {
    "no-sample": translatable("no sample"),
    "predicted": translatable("predicted variance"),
    "extrapolated": translatable("extrapolated estimate"),
}


def marks_of(region: Region, table: pd.DataFrame) -> dict[str, np.ndarray]:
    """For each key of `WITHHOLDING` and `REMARKS`, the rows that it is true of."""
    facts = details_of(region)
    estimate = table.estimate.to_numpy()
    rse = table.rse.to_numpy()
    marks = {kind: np.zeros(len(table), dtype=bool) for kind in WITHHOLDING | REMARKS}
    if marked := {kind: codes for kind, codes in facts.marks.items() if codes}:
        keys = code_keys(table.index)
        marks |= {kind: np.array([key in codes for key in keys], dtype=bool) for kind, codes in marked.items()}
    marks["out-of-range"] = (estimate < facts.limits[0]) | (estimate > facts.limits[1])
    marks["imprecise"] = (rse > RELIABILITY_LIMITS[-1]) & ~marks["out-of-range"]
    marks["no-rse"] = np.isnan(rse) & ~np.isnan(estimate)
    marks["no-sample"] = ~table.sampled.to_numpy() & ~marks["set-aside"]
    return marks


def verdicts(region: Region, table: pd.DataFrame) -> pd.DataFrame:
    """``publish``, ``remarks`` in words, and a ``reliability`` that never speaks well of a withheld estimate."""
    _ = language_of(region)
    marks = marks_of(region, table)
    withheld = np.any([marks[kind] for kind in WITHHOLDING], axis=0)
    remarks = [""] * len(table)
    for row in np.flatnonzero(np.any([*marks.values()], axis=0)):
        reasons = tuple(_(text) for kind, text in WITHHOLDING.items() if marks[kind][row])
        said = [_("withheld: {reasons}", reasons=reasons)] if reasons else []
        remarks[row] = "; ".join([*said, *(_(text) for kind, text in REMARKS.items() if marks[kind][row])])
    reliability = table.reliability
    if withheld.any():
        reliability = reliability.mask(withheld & table.rse.notna(), "unreliable")
    return pd.DataFrame({"publish": ~withheld, "remarks": remarks, "reliability": reliability}, table.index)


def points(region: Region, table: pd.DataFrame) -> pd.Series:
    """Half the width of a rate's intervals, in percentage points."""
    return (table.upper - table.lower) / 2 * 100 / region.whole


def like_with_like(region: Region, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Each table's count by reliability, and its medians, over the areas where all can be compared.

    Those are the areas that every table estimates, and whose sampling variance was measured and not predicted.
    """
    first = next(iter(tables.values()))
    tables = {name: reindex_by_code(rows, first.index) for name, rows in tables.items()}
    shared = np.all([rows.estimate.notna() for rows in tables.values()], axis=0) & ~marks_of(region, first)["predicted"]
    with_rse = shared & np.all([rows.rse.notna() for rows in tables.values()], axis=0)
    classes = {name: verdicts(region, rows[shared]).reliability for name, rows in tables.items()}
    figures = pd.DataFrame({name: found.value_counts(sort=False) for name, found in classes.items()}).T
    figures = figures.set_axis(["Reliable", "Use with caution", "Unreliable", "No RSE"], axis=1)
    figures["Median RSE"] = [rows.rse[with_rse].median() / 100 for rows in tables.values()]
    if region.whole:
        figures["Median ± points"] = [points(region, rows[shared]).median() for rows in tables.values()]
    return figures
