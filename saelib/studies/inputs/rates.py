"""A study of a rate: its unit, its effective sample sizes and its areas' sizes. And rates given to other chapters."""

import re
from typing import Any

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError
from saelib.messages.findings import Finding, caution, remark
from saelib.models.core.intervals import rate_interval
from saelib.models.core.unknown_blocks import keeps_variances
from saelib.models.direct import Direct
from saelib.models.rate_model import population_of
from saelib.models.results import Result, estimates_table
from saelib.models.variances.effective_sizes import USUAL_DESIGN_EFFECT, effective, evidence_for_rates, read_rates
from saelib.places.region import is_money
from saelib.studies.inputs.households import means_percent
from saelib.studies.inputs.means import Mended, estimates_and_variances, revealing, weighed
from saelib.studies.inputs.totals import require_shares
from saelib.studies.settings import Settings
from saelib.tables.checks import Columns, Floats, unusable_variances
from saelib.tables.codes import positions

AREA_SIZE = "households by the weights"
_LEAST_EXPANSION = 2  # weights that average less were rescaled, and say nothing of an area's size


def in_unit(reported: pd.DataFrame, settings: Settings, findings: list[Finding]) -> tuple[pd.DataFrame, int]:
    """The direct rates in the study's unit, and the top of their range."""
    name = settings.response[0]
    percent = means_percent(settings.units[0])
    rates = reported[name]
    if settings.per:
        require_shares(reported, settings)
        findings.append(remark("per-as-a-rate", response=name, column=settings.per))
        return reported, 1
    if re.search(r"(?i)‰|1[.,]?000|100[.,]?000|per ?mil|thousand|ribu", settings.units[0]):
        raise SaeError(
            "unit: a rate must be a share or a percentage, not {units}. Convert it to one.", units=settings.units[0]
        )
    if not percent or rates.max() > 1 + 1e-9:
        return reported, 100 if rates.max() > 1 + 1e-9 else 1
    if not settings.households:
        if not settings.sample_size:
            raise SaeError(
                "The unit is percent, but no '{name}' is above 1. If 0.07 means 7%, remove unit. Or name sample_size, "
                "which tells the two apart.",
                name=name,
            )
        yes = rates[rates > 0] / 100 * reported[settings.sample_size]  # a rate above zero needs at least one
        if yes.median() > 0.5:
            return reported, 100
        findings.append(caution("shares-as-percent"))
    scaled = {name: 100 * rates} | {column: 1e4 * reported[column] for column in [f"var_{name}"] if column in reported}
    return reported.assign(**scaled), 100


def evidence_for_given(reported: pd.DataFrame, settings: Settings, x: Floats, whole: int) -> float:
    name = settings.response[0]
    table = Columns.of_areas(reported, settings.area)
    return evidence_for_rates(table, read_rates(table, name, whole == 100), f"var_{name}", x)


def mend(
    reported: pd.DataFrame, settings: Settings, survey: Direct | None, whole: int, evidence: float | None
) -> Mended:
    """Adds effective_y, and n_y if it is known. The variance var_y is the one that n* implies, kept off zero."""
    name = settings.response[0]
    table = Columns.of_areas(reported, settings.area)
    rates = read_rates(table, name, whole == 100)
    if survey is not None:
        found = effective(table, rates, design=survey)
        found = found._replace(sizes=found.sizes / (settings.design_effect or 1))
    elif f"var_{name}" in reported:
        sizes: dict[str, Any] = {"size": settings.sample_size, "blocks": settings.blocks, "evidence": evidence}
        found = effective(table, rates, variance=f"var_{name}", **sizes)
    else:
        assumed = settings.design_effect or USUAL_DESIGN_EFFECT
        found = effective(table, rates, size=settings.sample_size, design_effect=assumed)

    findings = [*weighed(evidence), *found.findings, *revealing(reported, name, settings)]
    if f"var_{name}" in reported and (unusable := unusable_variances(*estimates_and_variances(reported, name))).any():
        findings.append(remark("variance-predicted", reported[settings.area][unusable]))
    if survey is None and f"var_{name}" not in reported:
        findings += [] if settings.design_effect else [caution("design-effect-assumed", effect=USUAL_DESIGN_EFFECT)]
    elif settings.blocks == np.inf or keeps_variances(evidence):
        findings.append(remark("variances-kept"))
    elif found.households is not None:
        findings.append(remark("design-effect", effect=np.nanmedian(found.households / found.sizes)))
    elif not settings.blocks:
        findings.append(remark("sizes-guessed", size=np.nanmedian(found.sizes)))

    inside = (rates.share * found.sizes + 0.5) / (found.sizes + 1)
    columns = {f"var_{name}": whole**2 * inside * (1 - inside) / found.sizes, f"effective_{name}": found.sizes}
    columns |= {} if found.households is None else {f"n_{name}": found.households}
    changed = pd.DataFrame({name: rates.sampled}, pd.Index(reported[settings.area], name="area"))
    return Mended(reported.assign(**columns), changed, findings)


def direct_result(mended: Mended, settings: Settings, whole: int) -> Result:
    """A rate of 0 or 1 has an interval, but no variance of its own."""
    name = settings.response[0]
    y, sizes = (mended.columns[column].to_numpy(dtype=float) for column in (name, f"effective_{name}"))
    variance = y * (whole - y) / sizes
    lower, upper = rate_interval(y / whole, sizes)
    interval = (whole * lower, whole * upper)
    measured = np.where(variance > 1e-12, variance, np.nan)
    return Result("Direct estimates", estimates_table(mended.changed.index, y, measured, interval, ~np.isnan(y)), ())


def with_area_sizes(
    table: pd.DataFrame, households: pd.DataFrame | None, settings: Settings, findings: list[Finding]
) -> pd.DataFrame:
    """Checks the study's area_size. Failing that, survey weights add up to about the size, which is near enough."""
    name = settings.response[0]
    if settings.area_size:
        sampled = table[f"n_{name}"].to_numpy(dtype=float) if f"n_{name}" in table else None
        checked = Columns.of_areas(table, settings.area)
        population_of(checked, settings.area_size, table[f"effective_{name}"].to_numpy(dtype=float), sampled)
        return table
    if households is None or not settings.weight or households[settings.weight].median() < _LEAST_EXPANSION:
        findings.append(caution("no-area-size"))
        return table
    findings.append(remark("area-size-from-weights"))
    rows = positions(households[settings.area], table[settings.area])
    total = np.bincount(rows, households[settings.weight].clip(lower=_LEAST_EXPANSION), len(table))
    return table.assign(**{AREA_SIZE: np.where(total > 0, total, np.median(total[total > 0]))})


def people_per_unit_of_size(
    table: pd.DataFrame, households: pd.DataFrame | None, settings: Settings, findings: list[Finding]
) -> float:
    """To count the people behind a rate. `area_size` is of households, unless the weights show otherwise."""
    if households is None or not settings.members or not settings.area_size:
        return 1.0
    weight = households[settings.weight] if settings.weight else None
    members = float(np.average(households[settings.members], weights=weight))
    if weight is not None and weight.median() >= _LEAST_EXPANSION:
        sizes = table[settings.area_size][table[settings.response[0]].notna()]
        if sizes.sum() / weight.sum() > np.sqrt(members):  # nearer the survey's people than its households
            return 1.0
    findings.append(remark("count-by-household-size", column=settings.area_size, members=members))
    return members


def in_other_chapter(reported: pd.DataFrame, households: pd.DataFrame | None, settings: Settings) -> list[Finding]:
    """Whether a response is surely a rate, or only looks like one, as an index or a Gini ratio does."""
    kinds = set()
    for name, unit in zip(settings.response, settings.units, strict=True):
        low = reported[name].min()
        high = reported[name].max()
        if households is not None:
            if set(households[name].dropna().unique()) in ({0, 1}, {0, 100}):
                kinds.add("is-a-rate")
        elif low >= 0 and (high <= 1 and not is_money(unit) if settings.per else means_percent(unit) and high <= 100):
            kinds.add("is-a-rate")
        elif low >= 0 and high <= 1:
            kinds.add("may-be-a-rate")
    return [caution(kind) for kind in sorted(kinds)[:1]]
