"""Make a study's candidate covariates fit for any of the models."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from saelib._methods.selection import SPARE_AREAS
from saelib._tables.errors import SaeError, counted, listed
from saelib._tables.formulas import dependent_columns


def spread_categories(names: Sequence[str], tables: dict[str, pd.DataFrame], notes: list[str]) -> list[str]:
    """Add to each table a 0/1 column for every category but the first. Returns the names of the numeric columns."""
    numeric = []
    for name in names:
        if all(pd.api.types.is_numeric_dtype(table[name]) for table in tables.values()):
            numeric.append(name)
            continue
        levels = {file: set(table[name].astype(str)) for file, table in tables.items()}
        common = sorted(set.intersection(*levels.values()))
        alone = [
            f"{listed(map(repr, sorted(own - {*common})))} only in {file}"
            for file, own in levels.items()
            if own - {*common}
        ]
        if alone:
            raise SaeError(f"Column '{name}' has {listed(alone)}. Spell the categories alike, or merge rare ones.")
        for level in common[1:]:
            numeric.append(f"{name}: {level}")
            for table in tables.values():
                table[numeric[-1]] = (table[name] == level).astype(float)
        notes.append(f"Covariate {name} holds words, so each category is compared with {common[0]}.")
    return numeric


def usable(sample: pd.DataFrame, names: list[str], responses: Sequence[str], notes: list[str]) -> list[str]:
    """Drop covariates that are constant or collinear in the sample, and the weakest if there are too many."""
    if constant := [name for name in names if sample[name].nunique() < 2]:
        notes.append(f"Left out because it is constant where there is a sample: {listed(constant, 25)}.")
    kept = [name for name in names if name not in constant]
    if len(kept) + 1 + SPARE_AREAS > len(sample):
        room = max(1, min(len(sample) - 1 - SPARE_AREAS, len(sample) // 3))
        strength = sum(sample[kept].corrwith(sample[response]).abs() for response in responses)
        weakest = list(pd.Series(strength).sort_values(kind="stable").index[:-room])
        notes.append(
            f"{counted(len(kept), 'covariate')} are too many for a sample of {len(sample)}, so those least correlated "
            f"with the response were left out: {listed(weakest, 25)}. The rest will look better than they are."
        )
        kept = [name for name in kept if name not in weakest]
    x = np.column_stack([np.ones(len(sample)), sample[kept].to_numpy(dtype=float)])
    if collinear := [kept[column - 1] for column in dependent_columns(x)]:
        notes.append(f"Left out because it is a combination of other covariates: {listed(collinear, 25)}.")
    if not (kept := [name for name in kept if name not in collinear]):
        raise SaeError("Every covariate is constant over the sampled areas. Name at least one that varies.")
    return kept
