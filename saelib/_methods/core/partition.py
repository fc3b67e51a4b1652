"""K-medoids by PAM (Kaufman and Rousseeuw 1990), and silhouettes, from a matrix of distances."""

from collections.abc import Iterator

import numpy as np

from saelib._tables.checks import Floats, Integers


def _slices(n: int) -> Iterator[slice]:
    """Rows in batches, so that no second n × n matrix is made."""
    return (slice(start, start + 128) for start in range(0, n, 128))


def build_medoids(distance: Floats, k: int) -> Integers:
    """Add, k times over, the point that lowers the total distance most."""
    medoids: list[int] = []
    nearest = np.full(len(distance), np.inf)
    for _ in range(k):
        cost = np.concatenate([np.minimum(distance[rows], nearest).sum(axis=1) for rows in _slices(len(distance))])
        cost[medoids] = np.inf
        medoids.append(int(np.argmax(cost <= cost.min() * (1 + 1e-12))))
        nearest = np.minimum(nearest, distance[medoids[-1]])
    return np.array(medoids)


def swap_medoids(distance: Floats, start: Integers) -> Integers:
    """Make the best exchange of a medoid for another point until none helps.

    All k exchanges for one candidate are priced in a single pass (Schubert and Rousseeuw 2021).
    """
    medoids = start.copy()
    while len(medoids) > 1:
        nearest, second = np.sort(distance[medoids], axis=0)[:2]
        members = np.eye(len(medoids))[distance[medoids].argmin(axis=0)]
        cost = np.empty((len(distance), len(medoids)))
        for rows in _slices(len(distance)):
            if_kept = np.minimum(distance[rows], nearest)
            if_removed = np.minimum(distance[rows], second)
            cost[rows] = if_kept.sum(axis=1, keepdims=True) + (if_removed - if_kept) @ members
        if cost.min() >= nearest.sum() * (1 - 1e-12):
            break
        candidate, replaced = np.argwhere(cost <= cost.min() * (1 + 1e-13))[0]
        medoids[replaced] = candidate
    return medoids


def silhouettes(distance: Floats, labels: Integers) -> Floats:
    """(b − a)/max(a, b): a is the mean distance within a point's cluster, b to the nearest other. 0 if alone."""
    members = np.eye(labels.max() + 1)[labels]
    sizes, totals = members.sum(axis=0), distance @ members
    within = totals[np.arange(len(labels)), labels] / np.maximum(sizes[labels] - 1, 1)
    between = np.where((members > 0) | (sizes == 0), np.inf, totals / np.maximum(sizes, 1)).min(axis=1)
    defined = (sizes[labels] > 1) & np.isfinite(between) & (np.maximum(within, between) > 0)
    return np.divide(between - within, np.maximum(within, between), out=np.zeros(len(labels)), where=defined)
