"""A study's direct estimates of means: joined to its areas, with variances that a model can believe."""

import warnings
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError, SaeWarning
from saelib.messages.findings import Finding, caution, remark
from saelib.messages.languages import translatable
from saelib.models.core.intervals import Z_95
from saelib.models.core.unknown_blocks import keeps_variances
from saelib.models.direct import Direct, direct
from saelib.models.results import Result, estimates_table, findings_of
from saelib.models.variances import pooling
from saelib.models.variances.pooling import Pooling
from saelib.models.variances.smoothing import DOUBTFUL_SHARE, smooth_variances
from saelib.studies.keys.settings import Settings, readings_named, states_counts
from saelib.studies.survey.households import PEOPLE_WEIGHT
from saelib.studies.survey.totals import per_unit, with_variance_of_counts
from saelib.tables.arithmetic import standard_errors
from saelib.tables.checks import Columns, Floats, unusable_variances
from saelib.tables.codes import reindex_by_code
from saelib.tables.column_names import covariance_column, size_column, variance_column

_FEWEST_TO_HIDE_A_HOUSEHOLD = 3
_ROUNDING = 0.01  # two blocks give a correlation of exactly ±1, which a rounded table can overshoot


def from_households(households: pd.DataFrame | None, settings: Settings) -> Direct | None:
    if households is None:
        return None
    y = list(settings.response) if len(settings.response) > 1 else settings.response[0]
    design = settings.design | ({"weight": PEOPLE_WEIGHT} if PEOPLE_WEIGHT in households else {})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SaeWarning)  # the study reports these itself, by name
        return direct(households, y, area=settings.area, **design)


def design_findings(survey: Direct | None, settings: Settings) -> list[Finding]:
    # `usable_variances` tells of unmeasured variances, with what it did about them.
    found = [one for one in findings_of(survey) if one.kind != "variance-unmeasured"]
    if survey is not None and settings.design_effect:
        return [*found, remark("design-effect-applied", effect=settings.design_effect)]
    if (settings.psu or settings.strata) and settings.smooth != "pooled":
        found.append(remark("variances-raised"))
    if survey is not None and not settings.psu:
        found.append(caution("no-psu" if settings.weight or settings.strata else "no-design"))
    return found


def reported_table(areas: pd.DataFrame, settings: Settings, survey: Direct | None) -> pd.DataFrame:
    """Each area's code and the columns of `Direct.table`, as the survey gives them, with any sizes."""
    table = areas[[settings.area]].reset_index(drop=True)
    if survey is not None:
        return table.join(reindex_by_code(survey.table, pd.Index(table[settings.area])).reset_index(drop=True))
    for name in [*settings.response, *settings.columns_named_by("blocks"), *settings.columns_named_by("sample_size")]:
        table[name] = areas[name]
    for reading in readings_named(settings):
        given_as_such = reading.role == "variance"
        table[variance_column(reading.response)] = (
            areas[reading.spread] if given_as_such else standard_errors(reading, areas) ** 2
        )
    for name in settings.response:
        table[name] = _without_rounding_at_the_top(table[name])
    for (a, b), column in zip(combinations(settings.response, 2), settings.covariance, strict=False):
        table[covariance_column(a, b)] = areas[column]
    if not settings.per:
        return table
    if states_counts(settings):
        table = with_variance_of_counts(table, areas[settings.per], settings)
    return per_unit(table, areas[settings.per], settings).assign(**{settings.per: areas[settings.per].to_numpy()})


def _without_rounding_at_the_top(y: pd.Series) -> pd.Series:
    """A weighted mean of ones can miss 1, or 100, in its last digit."""
    for top in (1, 100):
        y = y.mask((y - top).abs() < 1e-9 * top, top)
    return y


def with_columns(areas: pd.DataFrame, columns: pd.DataFrame) -> pd.DataFrame:
    """The areas, with these columns added or put in place of their own."""
    order = list(dict.fromkeys([*areas.columns, *columns.columns]))
    kept = areas.drop(columns=columns.columns, errors="ignore").reset_index(drop=True)
    return pd.concat([kept, columns], axis=1)[order]


class UsableVariances(NamedTuple):
    """The reported table with its variances pooled or smoothed, where they `changed`, and what was found."""

    columns: pd.DataFrame
    changed: pd.DataFrame
    findings: list[Finding]


def evidence_for_given(given: pd.DataFrame, settings: Settings, x: Floats, *, on_logs: bool) -> float:
    """The log of the Bayes factor for keeping a bare table's variances, against pooling them.

    Responses share their survey, so this is the mean over them.
    """
    table = Columns.of_areas(given, settings.area)
    each = [
        pooling.evidence_for_given(table, name, variance_column(name), x, relative=on_logs)
        for name in settings.response
    ]
    return float(np.mean(each))


def require_variances(given: pd.DataFrame, settings: Settings) -> None:
    stated = settings.variance or settings.std_error or settings.rse or settings.margin or settings.response
    for name, column in zip(settings.response, stated, strict=True):
        if np.isfinite(_usable(given, name)).sum() < 3:
            raise SaeError(
                "Column '{column}' has fewer than three usable variances, too few to predict the rest from.",
                column=column,
            )


def usable_variances(
    given: pd.DataFrame, settings: Settings, survey: Direct | None, *, on_logs: bool, evidence: float | None = None
) -> UsableVariances:
    """Pool or smooth the variances, as `settings` asks, or keep them if the `evidence` for that is decisive."""
    if keeps_variances(evidence):
        settings = replace(settings, blocks=np.inf)
    table = given.copy()
    responses = settings.response
    changed = pd.DataFrame(index=pd.Index(table[settings.area], name="area"))
    pooled = {name: _pooled_or_smoothed(given, name, settings, survey, on_logs) for name in responses}
    if settings.design_effect:
        pooled = {name: own._replace(pooled=settings.design_effect * own.pooled) for name, own in pooled.items()}
    for name in responses:
        table[variance_column(name)] = pooled[name].pooled
        same = np.isclose(table[variance_column(name)], given[variance_column(name)], rtol=1e-12, atol=0)
        changed[name] = table[name].notna().to_numpy() & ~same

    by_response = {name: _variance_findings(given, pooled[name], name, settings) for name in responses}
    findings = []
    for name in responses:
        for found in by_response[name]:
            shared = all(found in others for others in by_response.values())
            findings.append(found if shared else replace(found, response=name))

    weight = np.min([one.weight for one in pooled.values()], axis=0)
    for a, b in combinations(responses, 2):
        column = covariance_column(a, b)
        if column not in table:
            table[column] = 0.0
            findings.append(caution("no-covariance", responses=(a, b)))
            continue
        # The table's own variances and covariances share any allowance for few blocks, so their correlation is right.
        first, second = (pooled[name]._replace(reported=_usable(given, name)) for name in (a, b))
        covariance = given[column].to_numpy(dtype=float)
        beyond = np.abs(covariance) > np.sqrt(first.reported * second.reported) * (1 + _ROUNDING)
        remedy = translatable("Check that it is a covariance, in the units of the two responses.")
        Columns.of_areas(given, settings.area).refuse(beyond, column, "implies a correlation beyond ±1", remedy)
        table[column] = pooling.pooled_covariance(covariance, first, second, weight)
    return UsableVariances(table, changed, findings)


def _pooled_or_smoothed(
    given: pd.DataFrame, name: str, settings: Settings, survey: Direct | None, on_logs: bool
) -> Pooling:
    column = variance_column(name)
    checked = Columns.of_areas(given, settings.area)
    usable = _usable(given, name)
    if settings.smooth == "pooled" and survey is not None:
        return pooling.from_design(checked, name, survey, relative=on_logs)
    if settings.smooth == "pooled":
        blocks = settings.blocks
        size = settings.sample_size
        return pooling.from_columns(checked, name, column, blocks=blocks, size=size, relative=on_logs)
    size = size_column(name) if survey else _column_of_sizes(settings)
    smoothed = smooth_variances(
        given, name, variance=column, area=settings.area, size=size, replace=str(settings.smooth)
    )
    kept = (smoothed == given[column]).to_numpy(dtype=float)
    return Pooling(usable, smoothed.to_numpy(), kept, np.full(len(kept), np.nan), "smoothing")


def _column_of_sizes(settings: Settings) -> str | None:
    return settings.sample_size or next(iter(settings.columns_named_by("blocks")), None)


def _usable(table: pd.DataFrame, response: str) -> Floats:
    y, psi = estimates_and_variances(table, response)
    return np.where(unusable_variances(y, psi) | np.isnan(y), np.nan, psi)


def own_rse(reported: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Each response's RSE as the survey gives it, by area. It is missing where the survey measured none."""
    columns = {}
    for name in settings.response:
        size = reported[name].abs().replace(0, np.nan).to_numpy(dtype=float)
        columns[name] = 100 * np.sqrt(_usable(reported, name) if variance_column(name) in reported else np.nan) / size
    return pd.DataFrame(columns, pd.Index(reported[settings.area], name="area"))


def estimates_and_variances(table: pd.DataFrame, response: str) -> tuple[Floats, Floats]:
    return table[response].to_numpy(dtype=float), table[variance_column(response)].to_numpy(dtype=float)


def _how_pooled(pooled: Pooling, settings: Settings) -> Finding:
    if pooled.basis == pooling.MANY:
        return remark("variances-kept")
    blocks = round(np.nanmedian(pooled.blocks))
    weight = round(np.nanmedian(pooled.weight), 2)
    if pooled.basis != "pattern":
        unit = "household" if settings.households and not settings.design["psu"] else "census block"
        kind = "variances-pooled-by-size" if pooled.basis == "size" else "variances-pooled"
        return remark(kind, blocks=blocks, weight=weight, unit=unit)
    if column := _column_of_sizes(settings):
        return caution("variances-guessed-despite", blocks=blocks, weight=weight, column=column)
    return remark("variances-guessed", blocks=blocks, weight=weight)


def _variance_findings(given: pd.DataFrame, pooled: Pooling, response: str, settings: Settings) -> list[Finding]:
    y, psi = estimates_and_variances(given, response)
    codes = given[settings.area]
    unusable = unusable_variances(y, psi)
    found = []
    if unusable.any():
        sized = settings.households or _column_of_sizes(settings) or pooled.basis in ("typical", "pattern")
        found.append(remark("variance-predicted" if sized else "variance-predicted-blindly", codes[unusable]))
    if settings.smooth == "pooled":
        found.append(_how_pooled(pooled, settings))
    elif settings.smooth == "all":
        found.append(remark("variances-smoothed"))
    tiny = ~unusable & (psi < DOUBTFUL_SHARE * pooled.pooled)
    if tiny.any() and settings.smooth == "doubtful":
        found.append(caution("variance-tiny", codes[tiny]))

    return [*found, *revealing(given, response, settings)]


def revealing(given: pd.DataFrame, response: str, settings: Settings) -> list[Finding]:
    if not settings.households:
        return []
    few = (given[size_column(response)] < _FEWEST_TO_HIDE_A_HOUSEHOLD) & given[response].notna()
    return [caution("reveals-households", given[settings.area][few])] if few.any() else []


def direct_result(usable: UsableVariances, settings: Settings, survey: Direct | None, *, is_rate: bool) -> Result:
    """The direct estimates of every area, sampled or not, with the usable variances."""
    codes = usable.changed.index
    tables = {}
    for name in settings.response:
        y, psi = estimates_and_variances(usable.columns, name)
        margin = Z_95 * np.sqrt(psi)
        if survey is not None:  # its own intervals allow for a small sample
            own = reindex_by_code(survey.estimates.loc[name] if len(settings.response) > 1 else survey.estimates, codes)
            margin = np.where(usable.changed[name], margin, own.upper - own.estimate)
        lower = y - margin
        upper = y + margin
        if is_rate and np.nanmin(y) >= 0 and np.nanmax(y) <= 100:
            lower = np.maximum(lower, 0)
            upper = np.minimum(upper, 100 if np.nanmax(y) > 1 + 1e-9 else 1)
        tables[name] = estimates_table(codes, y, psi, (lower, upper), ~np.isnan(y))
    return Result("Direct estimates", pd.concat(tables, names=["response"]) if len(tables) > 1 else tables[name], ())
