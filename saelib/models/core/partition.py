"""K-medoids by PAM (Kaufman and Rousseeuw 1990), k-means, fuzzy c-means, and silhouettes."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist, pdist

from saelib.tables.checks import Floats, Integers

_FUZZIFIERS = (2, 1.5, 1.25, 1.125)
_NOWHERE = 1e100  # where a centre with no members is put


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


def k_means(z: Floats, k: int, starts: int, rng: np.random.Generator) -> Floats:
    """The centres with the least mean distance, from Lloyd's algorithm at each of many random starts.

    It takes the steps of SciPy's kmeans, but for several starts at once, and so is several times faster.
    """
    first = np.array([z[rng.choice(len(z), k, replace=False)] for _ in range(starts)])
    batches = np.array_split(first, min(starts, 1 + starts * k * len(z) // 40_000))  # each fits the processor's cache
    centres, distances = (np.concatenate(part) for part in zip(*(_lloyd(z, batch) for batch in batches), strict=True))
    best = centres[np.argmax(distances <= distances.min() * (1 + 1e-12))]
    return best[best[:, 0] < _NOWHERE]


def _lloyd(z: Floats, centres: Floats) -> tuple[Floats, Floats]:
    """Move `centres` (starts, k, columns) to their members' means until the mean distance settles."""
    with_one = np.column_stack([z, np.ones(len(z))])
    squares = (z**2).sum(axis=1)
    columns = np.vstack([-2 * z.T, np.ones(len(z))])
    moving = np.arange(len(centres))
    distances = np.full(len(centres), np.inf)
    centres = centres.copy()
    while len(moving):
        now = centres[moving]
        apart = np.concatenate([now, (now**2).sum(axis=2, keepdims=True)], axis=2) @ columns  # |z − c|² less |z|²
        nearest = apart.min(axis=1)
        totals = (apart == nearest[:, None]).astype(float) @ with_one
        if totals[:, :, -1].sum() > nearest.size:  # a tie goes to the first centre
            totals = (apart.argmin(axis=1)[:, None] == np.arange(now.shape[1])[:, None]).astype(float) @ with_one
        sizes = totals[:, :, -1:]
        centres[moving] = np.where(sizes > 0, totals[:, :, :-1] / np.maximum(sizes, 1), _NOWHERE)
        distance = np.sqrt(np.abs(nearest + squares)).mean(axis=1)
        settled = np.abs(distances[moving] - distance) <= 1e-5
        distances[moving] = distance
        moving = moving[~settled]
    return centres, distances


def fuzzy_memberships(z: Floats, centres: Floats, fuzzifier: float) -> Floats:
    """With a fuzzifier of 2, they are in inverse proportion to the squared distance from each centre."""
    squares = np.maximum(cdist(centres, z, "sqeuclidean"), 1e-100)
    nearness = (squares.min(axis=0) / squares) ** (1 / (fuzzifier - 1))
    return np.asarray((nearness / nearness.sum(axis=0)).T)


def c_means(z: Floats, start: Floats) -> tuple[Floats, float]:
    """Bezdek's (1981) centres, each a mean weighted by memberships to the power of the fuzzifier; and that fuzzifier.

    The usual one is 2. Among many columns it can draw centres together until they are one (Yu, Cheng and Huang 2004).
    Smaller ones are then tried, which give firmer clusters.
    """
    too_near = pdist(start) / 10
    for fuzzifier in _FUZZIFIERS:
        centres = start
        for _ in range(500):
            weight = fuzzy_memberships(z, centres, fuzzifier) ** fuzzifier
            before = centres
            centres = weight.T @ z / weight.sum(axis=0)[:, None]
            have_merged = (pdist(centres) < too_near).any()
            if have_merged or np.abs(centres - before).max() < 1e-5:
                break
        if not have_merged:
            break
    return centres, fuzzifier


def silhouettes(distance: Floats, labels: Integers) -> Floats:
    """(b − a)/max(a, b): a is the mean distance within a point's cluster, b to the nearest other. 0 if alone."""
    members = np.eye(labels.max() + 1)[labels]
    sizes = members.sum(axis=0)
    totals = distance @ members
    within = totals[np.arange(len(labels)), labels] / np.maximum(sizes[labels] - 1, 1)
    between = np.where((members > 0) | (sizes == 0), np.inf, totals / np.maximum(sizes, 1)).min(axis=1)
    defined = (sizes[labels] > 1) & np.isfinite(between) & (np.maximum(within, between) > 0)
    return np.divide(between - within, np.maximum(within, between), out=np.zeros(len(labels)), where=defined)
