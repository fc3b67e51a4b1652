"""Make a study's candidate covariates fit for any of the models."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from saelib.messages.english import listed
from saelib.messages.errors import SaeError
from saelib.messages.findings import Finding, caution, remark
from saelib.models.choosing.selection import SPARE_AREAS
from saelib.studies.keys.settings import Settings
from saelib.tables.codes import positions
from saelib.tables.formulas import dependent_columns


def spread_categories(names: Sequence[str], tables: dict[str, pd.DataFrame], findings: list[Finding]) -> list[str]:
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
            raise SaeError(
                "Column '{name}' has {alone}. Spell the categories alike, or merge rare ones.", name=name, alone=alone
            )
        for level in common[1:]:
            numeric.append(f"{name}: {level}")
            for table in tables.values():
                table[numeric[-1]] = (table[name] == level).astype(float)
        findings.append(remark("categories", name=name, first=common[0]))
    return numeric


def log_size(
    areas: pd.DataFrame, households: pd.DataFrame | None, reported: pd.DataFrame, settings: Settings
) -> pd.Series | None:
    """The log of each area's size, or failing that of its sample's, unless it is a covariate already.

    Surveys sample small areas thinly. If those also differ from large ones, a model without their size misplaces just
    the areas that lean on it most (Verret, Rao and Hidiroglou 2015). An area with no sample counts as the smallest.
    """
    columns = [name for key in ("per", "area_size", "sample_size", "blocks") for name in settings.columns_named_by(key)]
    if set(columns[:1]) & set(settings.auxiliary):
        return None
    if columns:
        sizes = areas[columns[0]]
    elif households is not None:
        weight = households[settings.weight] if settings.weight else None
        rows = positions(households[settings.area], areas[settings.area])
        sizes = pd.Series(np.bincount(rows, weight, len(areas)), areas.index)
    else:
        return None
    sizes = sizes.where(sizes > 0)
    if sizes[reported[settings.response[0]].notna()].nunique() < 2:
        return None
    return np.log(sizes.fillna(sizes.min()))


def varying(sample: pd.DataFrame, names: list[str], findings: list[Finding]) -> list[str]:
    """Drop covariates that are constant in the sample."""
    constant = (sample[names].nunique() < 2).to_numpy()
    if constant.all():
        raise SaeError("Every covariate is constant over the sampled areas. Name at least one that varies.")
    if constant.any():
        findings.append(remark("covariates-constant", names=np.array(names)[constant].tolist()))
    return [name for name, flat in zip(names, constant, strict=True) if not flat]


def strongest(sample: pd.DataFrame, names: Sequence[str], responses: Sequence[str], most: int) -> list[str]:
    """The covariates most correlated with the responses, in the order of `names`."""
    strength = sum(sample[list(names)].corrwith(sample[response]).abs() for response in responses)
    best = set(pd.Series(strength).sort_values(kind="stable").index[-most:])
    return [name for name in names if name in best]


def usable(
    sample: pd.DataFrame, names: list[str], responses: Sequence[str], findings: list[Finding], rows: int
) -> list[str]:
    """Those that a regression on so many `rows` can fit together: none collinear, and the strongest if too many."""
    kept = names
    if len(names) + 1 + SPARE_AREAS > rows:
        kept = strongest(sample, names, responses, max(1, min(rows - 1 - SPARE_AREAS, rows // 3)))
        dropped = [name for name in names if name not in kept]
        findings.append(caution("covariates-too-many", count=len(names), size=rows, names=dropped))
    x = np.column_stack([np.ones(len(sample)), sample[kept].to_numpy(dtype=float)])
    if collinear := [kept[column - 1] for column in dependent_columns(x)]:
        findings.append(remark("covariates-collinear", names=collinear))
    if not (kept := [name for name in kept if name not in collinear]):
        raise SaeError("Every covariate is constant over the sampled areas. Name at least one that varies.")
    return kept
