"""A study of a rate: its unit, its effective sample sizes and its areas' sizes."""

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
from saelib.models.variances.effective_sizes import effective, evidence_for_rates, read_rates
from saelib.places.region import means_percent
from saelib.studies.keys.settings import Settings, states_counts
from saelib.studies.survey.means import UsableVariances, estimates_and_variances, revealing
from saelib.studies.survey.totals import require_shares
from saelib.tables.checks import Columns, Floats, unusable_variances
from saelib.tables.codes import positions
from saelib.tables.column_names import effective_size_column, size_column, variance_column

AREA_SIZE = "households by the weights"
LEAST_EXPANSION = 2  # weights that average less were rescaled, and say nothing of an area's size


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
    scaled = {name: 100 * rates} | {
        column: 1e4 * reported[column] for column in [variance_column(name)] if column in reported
    }
    return reported.assign(**scaled), 100


def evidence_for_given(reported: pd.DataFrame, settings: Settings, x: Floats, whole: int) -> float:
    """The log of the Bayes factor for keeping a bare table's variances, against pooling them."""
    name = settings.response[0]
    table = Columns.of_areas(reported, settings.area)
    return evidence_for_rates(table, read_rates(table, name, whole == 100), variance_column(name), x)


def with_effective_sizes(
    reported: pd.DataFrame, settings: Settings, survey: Direct | None, whole: int, evidence: float | None
) -> UsableVariances:
    """Adds effective_y, and n_y if it is known. The variance var_y is the one that n* implies, kept off zero."""
    name = settings.response[0]
    table = Columns.of_areas(reported, settings.area)
    rates = read_rates(table, name, whole == 100)
    if survey is not None:
        found = effective(table, rates, design=survey)
        found = found._replace(sizes=found.sizes / (settings.design_effect or 1))
    elif states_counts(settings):
        found = effective(table, rates, size=settings.per, design_effect=settings.design_effect)
    elif variance_column(name) in reported:
        sizes: dict[str, Any] = {"size": settings.sample_size, "blocks": settings.blocks, "evidence": evidence}
        found = effective(table, rates, variance=variance_column(name), **sizes)
    else:
        found = effective(table, rates, size=settings.sample_size, design_effect=settings.design_effect)

    findings = [*revealing(reported, name, settings)]
    has_variances = variance_column(name) in reported and not states_counts(settings)
    if has_variances and (unusable := unusable_variances(*estimates_and_variances(reported, name))).any():
        findings.append(remark("variance-predicted", reported[settings.area][unusable]))
    if has_variances:
        findings += _how_sized(found, settings, evidence)

    inside = (rates.share * found.sizes + 0.5) / (found.sizes + 1)
    columns = {
        variance_column(name): whole**2 * inside * (1 - inside) / found.sizes,
        effective_size_column(name): found.sizes,
    }
    columns |= {} if found.households is None else {size_column(name): found.households}
    changed = pd.DataFrame(
        {name: rates.sampled & (not states_counts(settings))}, pd.Index(reported[settings.area], name="area")
    )
    return UsableVariances(reported.assign(**columns), changed, findings)


def _how_sized(found: Any, settings: Settings, evidence: float | None) -> list[Finding]:
    if settings.blocks == np.inf or keeps_variances(evidence):
        return [remark("variances-kept")]
    if found.households is not None:
        return [remark("design-effect", effect=np.nanmedian(found.households / found.sizes))]
    return [] if settings.blocks else [remark("sizes-guessed", size=np.nanmedian(found.sizes))]


def direct_result(usable: UsableVariances, settings: Settings, whole: int) -> Result:
    """A rate of 0 or 1 has an interval, but no variance of its own."""
    name = settings.response[0]
    y, sizes = (usable.columns[column].to_numpy(dtype=float) for column in (name, effective_size_column(name)))
    variance = y * (whole - y) / sizes
    lower, upper = rate_interval(y / whole, sizes)
    interval = (whole * lower, whole * upper)
    measured = np.where(variance > 1e-12, variance, np.nan)
    return Result("Direct estimates", estimates_table(usable.changed.index, y, measured, interval, ~np.isnan(y)), ())


def with_area_sizes(
    table: pd.DataFrame, households: pd.DataFrame | None, settings: Settings, findings: list[Finding]
) -> pd.DataFrame:
    """Checks the study's area_size. Failing that, survey weights add up to about the size, which is near enough."""
    name = settings.response[0]
    if states_counts(settings):  # the estimate is of the chance behind the count, whatever the area's size
        return table
    if settings.area_size:
        sampled = table[size_column(name)].to_numpy(dtype=float) if size_column(name) in table else None
        checked = Columns.of_areas(table, settings.area)
        population_of(checked, settings.area_size, table[effective_size_column(name)].to_numpy(dtype=float), sampled)
        return table
    if households is None or not settings.weight or households[settings.weight].median() < LEAST_EXPANSION:
        findings.append(caution("no-area-size"))
        return table
    findings.append(remark("area-size-from-weights"))
    rows = positions(households[settings.area], table[settings.area])
    total = np.bincount(rows, households[settings.weight].clip(lower=LEAST_EXPANSION), len(table))
    return table.assign(**{AREA_SIZE: np.where(total > 0, total, np.median(total[total > 0]))})


def people_per_unit_of_size(
    table: pd.DataFrame, households: pd.DataFrame | None, settings: Settings, findings: list[Finding]
) -> float:
    """To count the people behind a rate. `area_size` is of households, unless the weights show otherwise."""
    if households is None or not settings.members or not settings.area_size:
        return 1.0
    weight = households[settings.weight] if settings.weight else None
    members = float(np.average(households[settings.members], weights=weight))
    if weight is not None and weight.median() >= LEAST_EXPANSION:
        sizes = table[settings.area_size][table[settings.response[0]].notna()]
        if sizes.sum() / weight.sum() > np.sqrt(members):  # nearer the survey's people than its households
            return 1.0
    findings.append(remark("count-by-household-size", column=settings.area_size, members=members))
    return members
