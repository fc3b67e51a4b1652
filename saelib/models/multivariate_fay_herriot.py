"""The multivariate Fay-Herriot estimator."""

from collections.abc import Mapping, Sequence, Sized
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from saelib.messages.english import listed
from saelib.messages.errors import SaeError
from saelib.messages.findings import Finding, caution, warn
from saelib.messages.languages import Message, translatable
from saelib.models.core import area_level
from saelib.models.core.blocks import BlockFit, Blocks, block_cluster_means, fit_blocks, predict_blocks, shared_root
from saelib.models.core.clusters import Assignment, count, memberships
from saelib.models.core.intervals import half_width
from saelib.models.core.shared_errors import SharedErrors
from saelib.models.inputs import areas as shared
from saelib.models.inputs.areas import AreaData, ClusterSource
from saelib.models.results import Fitting, Model, labels, noted
from saelib.tables.checks import Columns, Floats, require_choice

MAX_CLUSTER_EFFECTS = 1000


def multivariate_fay_herriot(
    formulas: Sequence[str],
    data: pd.DataFrame,
    *,
    variance: Sequence[str],
    covariance: Mapping[tuple[str, str], str] | None = None,
    area: str | None = None,
    structure: str = "diagonal",
    nonsampled: str = "synthetic",
    clusters: ClusterSource | Sequence[ClusterSource] | Mapping[str, ClusterSource] = None,
    method: str = "reml",
    transform: str | None = None,
    shrink: bool = False,
    area_size: str | None = None,
) -> Model:
    r"""Estimate several responses together, with analytic MSE.

    .. math:: \hat\theta_i = X_i\hat\beta + \Sigma\,(\Sigma + \Psi_i)^{-1}(y_i - X_i\hat\beta)

    Every table of the result is indexed by response first. An area may lack some responses or all of them.

    Parameters
    ----------
    formulas, variance
        A formula and a column of sampling variances for each response, in the same order.
    data, area
        A row per area, and the column of codes (by default the index).
    covariance
        The column of sampling covariances for each pair, as ``{("food", "nonfood"): "cov"}``. Pairs left out are 0.
    structure
        Of Σ, the covariance of the area effects: "diagonal" or "unstructured".
    nonsampled, clusters
        As in `fay_herriot`. For clusters that differ by response, give a list, or a dict keyed by response.
    method
        "reml"; or "adjusted", which never gives a variance of zero or a correlation of ±1.
    transform, shrink, area_size
        As in `fay_herriot`, for every response.
    """
    require_choice("method", method, ("reml", "adjusted"))
    require_choice("structure", structure, ("diagonal", "unstructured"))
    listed_both = all(isinstance(names, Sized) and not isinstance(names, str) for names in (formulas, variance))
    if not listed_both or len(formulas) != len(variance) or len(formulas) < 2:
        raise SaeError("Give a list of two or more formulas and a list with one variance column for each.")
    table = Columns.of_areas(data, area)
    parts = [
        shared.area_data(formula, table, column, transform, shrink, area_size)
        for formula, column in zip(formulas, variance, strict=True)
    ]
    for part in parts if method == "adjusted" else ():
        part.require_spare_areas(2 + len(parts), Message("The adjusted likelihood"))
    responses = [part.response for part in parts]
    if len(set(responses)) < len(responses):
        raise SaeError("Each formula needs a different response, but they are {responses}.", responses=responses)

    if isinstance(clusters, Mapping):
        for name in clusters:
            require_choice("A key of clusters", name, responses)
        sources = [clusters.get(name) for name in responses]
    elif isinstance(clusters, Sequence) and not isinstance(clusters, str):
        sources = list(clusters)
    else:
        sources = [clusters] * len(parts)
    if len(sources) != len(parts):
        raise SaeError("Give clusters once, or once for each of {responses}.", responses=responses)
    found = [shared.cluster_numbers(part, nonsampled, source) for part, source in zip(parts, sources, strict=True)]
    parts = [
        part.sized(numbers if nonsampled == "cluster-effect" else None)
        for part, (numbers, _) in zip(parts, found, strict=True)
    ]
    description = max((part.description for part in parts), key=len)
    if len({part.ranked for part in parts}) > 1:
        description += f" for {listed(part.response for part in parts if part.ranked)}"
    how = f"{'REML' if method == 'reml' else 'adjusted likelihood'}, {structure}{description}"
    return fit_responses(
        parts,
        _covariances(parts, covariance or {}),
        [numbers for numbers, _ in found],
        nonsampled,
        title=f"Multivariate Fay-Herriot ({how}){shared.NONSAMPLED_RULES[nonsampled]}",
        notes=[note for _, notes in found for note in notes],
        unstructured=structure == "unstructured",
        adjusted=method == "adjusted",
    )


def _covariances(parts: list[AreaData], columns: Mapping[tuple[str, str], str]) -> dict[tuple[int, int], Floats]:
    responses = [part.response for part in parts]
    table = parts[0].table
    if not isinstance(columns, Mapping) or any(isinstance(pair, str) or len(set(pair)) != 2 for pair in columns):
        raise SaeError(
            "Give covariance as a dict like {{{responses}: 'column'}}.", responses=repr(tuple(responses[:2]))
        )
    found: dict[tuple[int, int], Floats] = {}
    for pair, column in columns.items():
        for name in pair:
            require_choice("A response in covariance", name, responses)
        a, b = map(responses.index, pair)
        values = table.numbers(column, allow_missing=True)
        limit = np.sqrt(parts[a].variance * parts[b].variance)
        table.refuse(np.isnan(values) & ~np.isnan(limit), column, "is missing", "Fill it in, with 0 if there is none.")
        remedy = translatable("If you smoothed the variances, rescale the covariances with them.")
        table.refuse(np.abs(values) > limit * (1 + 1e-6), column, "implies a correlation beyond ±1", remedy)
        # The correlation carries over to the scale that is modelled.
        found[a, b] = np.clip(values / limit, -1, 1) * np.sqrt(parts[a].areas.psi * parts[b].areas.psi)
    return found


def _blocks(
    parts: list[AreaData], covariances: dict[tuple[int, int], Floats], grouping: list[Assignment], scale: Floats
) -> Blocks:
    table = parts[0].table
    if sum(map(count, grouping)) > MAX_CLUSTER_EFFECTS:
        raise SaeError(
            "At most {most:,} cluster effects can be fitted. Use a coarser grouping.", most=MAX_CLUSTER_EFFECTS
        )
    pieces = [part.areas.x for part in parts] + [memberships(cluster) for cluster in grouping]
    piece = np.repeat(np.arange(len(pieces)), [matrix.shape[1] for matrix in pieces])
    w = np.hstack(pieces)[:, None, :] * (piece % len(parts) == np.arange(len(parts))[:, None])
    psi = np.column_stack([part.areas.psi for part in parts])[:, :, None] * np.eye(len(parts))
    for (a, b), values in covariances.items():
        psi[:, a, b] = psi[:, b, a] = values
    psi = np.nan_to_num(psi) / np.outer(scale, scale)
    if len(parts) > 2 and (impossible := np.linalg.eigvalsh(psi)[:, 0] < -1e-9).any():
        raise SaeError(
            "The sampling covariances of {where} contradict each other. Check them.", where=table.naming(impossible)
        )
    y = np.column_stack([part.areas.y for part in parts]) / scale
    penalty = np.zeros(len(piece))
    for d, part in enumerate(parts):
        penalty[piece == d] = part.areas.penalty * scale[d] ** 2
    return Blocks(w, np.maximum(piece - len(parts), -1), y, psi, penalty)


def fit_responses(
    parts: list[AreaData],
    covariances: dict[tuple[int, int], Floats],
    clusters: Sequence[Assignment | None],
    nonsampled: str,
    *,
    title: str,
    notes: list[Finding],
    unstructured: bool = False,
    adjusted: bool = False,
) -> Model:
    """Fit the block model and label it. One response gives a result with no response level."""
    alone = [area_level.fit_model(part.sample._replace(z2=1.0), "reml") for part in parts]
    scale = np.sqrt([np.median(1 / fit.weight) for fit in alone])
    grouping = [cluster for cluster in clusters if cluster is not None]
    clustered = nonsampled == "cluster-effect"
    blocks = _blocks(parts, covariances, grouping if clustered else [], scale)
    # Divided by its z, every area has effects of the same variance.
    z = np.column_stack([np.broadcast_to(np.sqrt(part.areas.z2), len(blocks.y)) for part in parts])
    blocks = blocks._replace(w=blocks.w / z[:, :, None], y=blocks.y / z, psi=blocks.psi / z[:, :, None] / z[:, None, :])
    start = np.maximum([fit.sigma2 for fit in alone] / scale**2, 0.01)
    fit, converged = fit_blocks(blocks, start, unstructured=unstructured, clustered=clustered, adjusted=adjusted)
    estimate, gamma, mse, mse_variance = predict_blocks(blocks, fit, adjusted=adjusted)

    if nonsampled == "cluster-mean":
        missing = np.isnan(blocks.y)
        # With correlated effects, an area's other responses say more about it than its cluster does.
        borrows = missing & missing.all(axis=1, keepdims=True) if unstructured else missing
        for d, cluster in enumerate(grouping):
            effect, extra = block_cluster_means(blocks, fit, d, cluster)
            estimate[:, d] += borrows[:, d] * effect
            mse[:, d] += borrows[:, d] * extra

    margin = half_width(mse, mse_variance)
    fields: list[dict[str, Any]] = []
    first = 0
    for d, (part, unit) in enumerate(zip(parts, scale, strict=True)):
        own = slice(first, first := first + part.areas.x.shape[1])
        back = unit * z[:, d]
        standardised = back * fit.residual[:, d, 0] / np.sqrt(back**2 * max(fit.sigma[d, d], 0) + part.areas.psi)
        fields.append(
            {
                "estimates": part.estimates(back * estimate[:, d], back**2 * mse[:, d], back * margin[:, d]),
                "coefficients": part.coefficients(unit * fit.effects[own], unit**2 * fit.covariance[own, own]),
                "variance_components": _components(parts, fit, scale, d, unstructured),
                **part.diagnostics(unit * fit.effects[own], back * estimate[:, d], gamma[:, d], standardised),
            }
        )
    responses = [part.response for part in parts]
    joined = dict(fields[0])
    for key in joined if len(parts) > 1 else ():
        tables = [field[key] for field in fields]
        by_area = tables[0].index.name == "area"
        rows = parts[0].table.labels if by_area else labels(*dict.fromkeys(name for t in tables for name in t.index))
        joined[key] = _stack(responses, tables, rows)
    log_likelihood = fit.full_log_likelihood - np.log(scale * z)[np.isfinite(blocks.y)].sum()
    return Model(
        method=title,
        **noted([*notes, *_warnings(responses, fit, converged)]),
        aic=float(-2 * log_likelihood + 2 * (first + len(fit.score))) if parts[0].shrunk is None else None,
        converged=converged,
        _fitting=Fitting(
            method="adjusted" if adjusted else "reml",
            shrunk=parts[0].shrunk is not None,
            ranked=any(part.ranked for part in parts),
            slopes=parts[0].slopes,
            size_ratio=parts[0].fitting().size_ratio,
        ),
        _shared=SharedErrors(partial(shared_root, blocks, fit), 1 / np.sqrt(np.maximum(mse.T.ravel(), 1e-300))),
        **joined,
    )


def _stack(responses: list[str], tables: list[Any], rows: pd.Index) -> Any:
    """As ``pd.concat(tables, keys=responses)`` but several times quicker, given `rows` that hold all their labels."""
    inner = [np.arange(len(rows)) if table.index.is_(rows) else rows.get_indexer(table.index) for table in tables]
    outer = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    names = ["response", rows.name]
    index = pd.MultiIndex(
        [labels(*responses), rows], [outer, np.concatenate(inner)], names=names, verify_integrity=False
    )
    if tables[0].ndim == 1:
        return pd.Series(np.concatenate([table.to_numpy() for table in tables]), index, name=tables[0].name)
    return pd.concat(tables, ignore_index=True).set_axis(index)


def _components(parts: list[AreaData], fit: BlockFit, scale: Floats, d: int, unstructured: bool) -> pd.Series:
    values = {"area": max(fit.sigma[d, d], 0) * scale[d] ** 2}
    if len(fit.tau):
        values["cluster"] = max(fit.tau[d], 0) * scale[d] ** 2
    for a, b in combinations(range(len(parts)), 2):
        if unstructured and a == d:
            values[f"covariance with {parts[b].response}"] = fit.sigma[a, b] * scale[a] * scale[b]
    return pd.Series([*values.values()], labels(*values), dtype=float)


def _warnings(responses: list[str], fit: BlockFit, converged: bool) -> list[Finding]:
    zero = np.diag(fit.sigma) < 1e-8
    found = [caution("zero-variance-joint", response=name) for name, flat in zip(responses, zero, strict=True) if flat]
    if not zero.any() and np.linalg.eigvalsh(fit.sigma)[0] < 1e-8:
        found.append(caution("effects-correlated"))
    for name, tau in zip(responses, fit.tau, strict=False):
        if tau < 1e-8:
            found.append(caution("zero-cluster-variance", response=name))
    if not converged:
        found.append(caution("not-converged"))
    return [warn(one) for one in found]
