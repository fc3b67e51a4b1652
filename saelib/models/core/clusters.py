"""Borrow from clusters, to which an area may belong wholly or in part."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from saelib.tables.checks import Floats, Mask

# Each area's cluster, numbered from 0. Or, for fuzzy clusters, a row of memberships for each area that add up to 1.
Assignment: TypeAlias = NDArray[Any]


def count(cluster: Assignment) -> int:
    return int(cluster.max()) + 1 if cluster.ndim == 1 else cluster.shape[1]


def memberships(cluster: Assignment) -> Floats:
    return np.eye(count(cluster))[cluster] if cluster.ndim == 1 else cluster


def sums(cluster: Assignment, values: Floats) -> Floats:
    """Of each column of `values` over each cluster's members."""
    if cluster.ndim == 1:  # there may be thousands, too many for a matrix of memberships
        return np.array([np.bincount(cluster, column) for column in values.T], dtype=float).T
    return np.asarray(cluster.T @ values)


def means(cluster: Assignment, sampled: Mask, values: Floats) -> Floats:
    """For each area, the means of the columns of `values` over the sampled members of its clusters."""
    totals = sums(cluster, np.column_stack([np.ones(len(values)), values]) * sampled[:, None])
    by_cluster = totals[:, 1:] / np.maximum(totals[:, :1], 1e-300)
    return by_cluster[cluster] if cluster.ndim == 1 else cluster @ by_cluster


def borrowed(
    cluster: Assignment, sampled: Mask, effect: Floats, variance: Floats, derivative: Floats, covariance: Floats
) -> tuple[Floats, Floats]:
    """What each area borrows from its clusters' mean effects, and the variance that this brings to its estimate.

    Area j has the predicted `effect` γⱼ(yⱼ − xⱼ'β̂), with this `variance` if β were known, and the `derivative` γⱼxⱼ
    in β̂, whose `covariance` is given. A sum of such effects is uncorrelated with β̂, so its variance adds to the
    synthetic MSE.
    """
    size = np.maximum(sums(cluster, sampled[:, None] * 1.0), 1e-300)
    own = means(cluster, sampled, np.column_stack([effect, derivative]))
    if cluster.ndim == 1:
        if_known = (sums(cluster, (sampled * variance)[:, None]) / size / size)[cluster, 0]
    else:  # the means share their areas, and so are correlated
        shares = sampled[:, None] * cluster / size.T
        if_known = ((cluster @ (shares.T * variance @ shares)) * cluster).sum(axis=1)
    through_beta = np.einsum("ij,ij->i", own[:, 1:] @ covariance, own[:, 1:])
    return own[:, 0], np.maximum(if_known - through_beta, 0)
