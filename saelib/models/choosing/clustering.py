"""Group areas that look alike on their covariates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from saelib.messages.errors import SaeError
from saelib.messages.findings import caution, warn
from saelib.messages.progress import progress
from saelib.models.core import partition
from saelib.models.core.cache import cached_by_contents
from saelib.models.results import ImmutableRecord, noted
from saelib.tables.checks import Columns, Floats, Integers, generator, names_of, require_choice, require_count

FUZZY = "fuzzy"
ALGORITHMS = ("k-medoids", "k-means", "ward", FUZZY)
_MOST_CLUSTERS_TRIED = 8
_STARTS = 100


@dataclass(frozen=True, repr=False, eq=False)
class Clusters(ImmutableRecord):
    """Areas in clusters, numbered from 1 in order of size.

    Attributes
    ----------
    method : str
    k : int
    labels : Series
        The cluster of each area. For fuzzy clusters, the one that it belongs to most.
    cost : float
        The sum of distances, in z-scores, from areas to their centres: medoids for K-medoids, otherwise means.
    silhouettes : Series
        For each area, from −1 (nearer another cluster) to 1 (well inside its own).
    silhouette_by_k : Series
        The mean silhouette for each number of clusters tried.
    medoids : Series
        The area nearest the centre of each cluster.
    profiles : DataFrame
        Each cluster's mean of each column, in the column's own units.
    notes : tuple of str
    """

    method: str
    k: int
    labels: pd.Series
    cost: float
    silhouettes: pd.Series
    silhouette_by_k: pd.Series
    medoids: pd.Series
    profiles: pd.DataFrame
    notes: tuple[str, ...]
    _memberships: pd.DataFrame | None = field(default=None, kw_only=True)

    @property
    def memberships(self) -> pd.DataFrame:
        """A table of how far each area belongs to each cluster. A row adds up to 1. Only fuzzy ones have fractions."""
        if self._memberships is None:
            return pd.get_dummies(self.labels, dtype=float).rename_axis(columns="cluster")
        return self._memberships

    def _summary(self) -> list[str | pd.DataFrame]:
        sizes = ", ".join(map(str, self.labels.value_counts().sort_index()))
        heading = f"{self.method}: {self.k} clusters of {sizes} areas; mean silhouette {self.silhouettes.mean():.2f}."
        return [heading, *self.notes, self.profiles]


class _Split(NamedTuple):
    labels: Integers
    centres: Floats
    fuzzifier: float | None = None


def cluster_areas(
    data: pd.DataFrame,
    columns: Sequence[str],
    *,
    area: str | None = None,
    k: int | None = None,
    method: str = "k-medoids",
    max_areas: int = 8000,
    seed: int = 0,
) -> Clusters:
    """Cluster areas, sampled or not, by Euclidean distance between z-scores.

    Parameters
    ----------
    data, area
        A row per area, and the column of codes (by default the index).
    columns
        The numeric columns to cluster on.
    k
        The number of clusters. By default the one from 2 to 8 with the highest mean silhouette.
    method
        "k-medoids" (PAM), "k-means" (the best of 100 starts), "ward", or "fuzzy". That is fuzzy c-means, started from
        k-means, in which an area belongs to every cluster in part. Its fuzzifier is 2, or less if centres would merge.
    max_areas
        Memory grows with the square of the areas. Past this many, a random sample of this size is clustered,
        the other areas join the nearest centre and have no silhouette, and the result says so.
    seed
        For that sample and for the starts of k-means.
    """
    require_choice("method", method, ALGORITHMS)
    require_count("max_areas", max_areas, 10)
    table = Columns.of_areas(data, area)
    names = names_of(columns)
    if not names:
        raise SaeError("Name at least one column to cluster on.")
    values = np.column_stack([table.numbers(name) for name in names])
    for name, spread in zip(names, np.ptp(values, axis=0), strict=True):
        if spread == 0:
            raise SaeError("Column '{name}' is constant, so it cannot tell areas apart. Leave it out.", name=name)
    z = (values - values.mean(axis=0)) / values.std(axis=0, ddof=1)

    used = np.lexsort(values.T)  # ties are then broken by the data, not by row order
    notes = []
    if len(z) > max_areas:
        used = used[np.sort(generator(seed).choice(len(z), max_areas, replace=False))]
        notes.append(warn(caution("clusters-from-a-sample", used=max_areas, total=len(z))))
    most = min(len(np.unique(z[used], axis=0)), len(used) - 1)
    if k is not None:
        require_count("k", k, 1)
    if most < (k or 2):
        raise SaeError(
            "These areas can form at most {most} clusters, not {fewest}. Ask for fewer, or add columns.",
            most=most,
            fewest=k or 2,
        )
    tried = [k] if k else list(range(2, min(_MOST_CLUSTERS_TRIED, most) + 1))

    distance = cdist(z[used], z[used])
    split = _splitter(method, z[used], distance, tried[-1], seed)
    splits = {number: split(number) for number in progress(tried, "Clustering")}
    widths = {number: partition.silhouettes(distance, found.labels) for number, found in splits.items()}
    by_k = pd.Series([width.mean() for width in widths.values()], pd.Index(tried, name="k"), name="silhouette")
    best = int(by_k.idxmax())

    to_centres = cdist(z, splits[best].centres)
    labels = to_centres.argmin(axis=1)
    labels[used] = splits[best].labels
    own_distance = to_centres[np.arange(len(z)), labels]
    by_size = np.argsort(-np.bincount(labels, minlength=to_centres.shape[1]), kind="stable")
    numbered = by_size.argsort()[labels] + 1
    memberships = None
    if fuzzifier := splits[best].fuzzifier:
        shares = partition.fuzzy_memberships(z, splits[best].centres[by_size], fuzzifier)
        memberships = pd.DataFrame(shares, table.labels, pd.RangeIndex(1, len(by_size) + 1, name="cluster"))
    silhouettes = np.full(len(z), np.nan)
    silhouettes[used] = widths[best]
    numbers = pd.Index(np.arange(1, numbered.max() + 1), name="cluster")
    members = [np.flatnonzero(numbered == number) for number in numbers]
    medoids = table.labels[[rows[own_distance[rows].argmin()] for rows in members]]
    return Clusters(
        method=method,
        k=len(numbers),
        labels=pd.Series(numbered, table.labels, name="cluster"),
        cost=float(own_distance.sum()),
        silhouettes=pd.Series(silhouettes, table.labels, name="silhouette"),
        silhouette_by_k=by_k,
        medoids=pd.Series(medoids, numbers, name="area"),
        profiles=pd.DataFrame(np.array([values[rows].mean(axis=0) for rows in members]), numbers, names),
        **noted(notes),
        _memberships=memberships,
    )


def _splitter(method: str, z: Floats, distance: Floats, most: int, seed: int) -> Callable[[int], _Split]:
    """A function from k to labels and centres. Work that every k shares is done once."""

    def with_means(labels: Integers) -> _Split:
        labels = np.unique(labels, return_inverse=True)[1]
        return _Split(labels, np.array([z[labels == cluster].mean(axis=0) for cluster in range(labels.max() + 1)]))

    def medoids(k: int) -> _Split:
        chosen = partition.swap_medoids(distance, built[:k])
        return _Split(distance[chosen].argmin(axis=0), z[chosen])

    def means(k: int) -> _Split:
        return with_means(cdist(z, partition.k_means(z, k, _STARTS, generator(seed))).argmin(axis=1))

    def fuzzy(k: int) -> _Split:
        centres, fuzzifier = partition.c_means(z, partition.k_means(z, k, _STARTS // 10, generator(seed)))
        return _Split(cdist(z, centres).argmin(axis=1), centres, fuzzifier)

    if method == FUZZY:
        return fuzzy
    if method == "ward":
        from scipy.cluster import hierarchy

        tree = _ward_tree(z)
        return lambda k: with_means(hierarchy.fcluster(tree, k, "maxclust"))
    if method == "k-means":
        return means
    built = partition.build_medoids(distance, most)
    return medoids


@cached_by_contents
def _ward_tree(z: Floats) -> Floats:
    from scipy.cluster import hierarchy

    return np.asarray(hierarchy.ward(z))
