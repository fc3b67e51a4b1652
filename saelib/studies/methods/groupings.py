"""The groupings of a study's areas that its controls and its cross-validation try."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeWarning
from saelib.models.choosing.clustering import ALGORITHMS, FUZZY, Clusters, cluster_areas
from saelib.models.core.cache import cached_by_contents
from saelib.studies.study import Study
from saelib.tables.checks import Floats
from saelib.tables.codes import reindex_by_code

MOST_CLUSTERED_AREAS = 2000  # a study tries many clusterings, so it samples sooner than the library does
_COUNTS = (2, 3, 4, 5)
_MOST_REMEMBERED = 200


def most_clusters(areas: pd.DataFrame, columns: Sequence[str]) -> int:
    return min(len(areas[list(columns)].drop_duplicates()), len(areas) - 1)


class Groupings(Mapping[str, Clusters | str]):
    """Clusterings by every algorithm into 2 to 5 clusters, and the study's columns of groups, each by name.

    Attributes
    ----------
    algorithms : list of str
        The options for a control. A column of groups counts as an algorithm.
    counts : list of int
        The numbers of clusters, for another control.
    k : int
        The study's own number of clusters.
    """

    def __init__(self, areas: pd.DataFrame, area: str, columns: Sequence[str], groups: Sequence[str], k: int) -> None:
        self._areas = areas.set_index(area, drop=False)
        self._columns = tuple(columns)
        most = most_clusters(areas, columns) if columns else k
        algorithms = ALGORITHMS if columns else ()
        self.counts = sorted({min(count, most) for count in (*_COUNTS, k)})
        self.k = min(k, most)
        self.algorithms = [*algorithms, *groups]
        self._made: dict[str, Clusters | str] = {name: name for name in groups}
        self._recipes = {self.name(method, count): (method, count) for method in algorithms for count in self.counts}
        if len(areas) > MOST_CLUSTERED_AREAS:  # fuzzy clusters are the slowest to find and to compare
            wanted = [(method, count) for method, count in self._recipes.values() if method != FUZZY or count == self.k]
            self._recipes = {self.name(*recipe): recipe for recipe in wanted}
        self._names = [*groups, *self._recipes]

    def name(self, algorithm: str, k: int) -> str:
        """The name of one grouping."""
        return f"{algorithm}, {min(k, self.counts[-1])} clusters" if algorithm in ALGORITHMS else algorithm

    def options(self, name: str) -> tuple[str, int]:
        """The algorithm and count that give a grouping, to start controls at."""
        return self._recipes.get(name, (name, self.k))

    def pick(self, algorithm: str, k: int) -> Clusters | str:
        """One grouping, as the ``clusters`` argument of an estimator."""
        return self[name] if (name := self.name(algorithm, k)) in self._names else algorithm

    def labels(self, algorithm: str, k: int) -> pd.Series:
        """The group of each area."""
        grouping = self.pick(algorithm, k)
        return (
            self._areas[grouping] if isinstance(grouping, str) else reindex_by_code(grouping.labels, self._areas.index)
        )

    def memberships(self, algorithm: str, k: int) -> pd.Series | pd.DataFrame:
        """As `labels`, or for fuzzy clusters a table of how far each area belongs to each."""
        grouping = self.pick(algorithm, k)
        if isinstance(grouping, Clusters) and grouping.method == FUZZY:
            return grouping.memberships
        return self.labels(algorithm, k)

    @cached_property
    def _values(self) -> Floats:
        return np.asarray(self._areas[list(self._columns)].to_numpy(dtype=float))

    def __getitem__(self, name: str) -> Clusters | str:
        if name not in self._made:
            method, k = self._recipes[name]
            self._made[name] = _clustering(self._values, tuple(self._areas.index.tolist()), self._columns, method, k)
        return self._made[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


@partial(cached_by_contents, most_kept=_MOST_REMEMBERED)
def _clustering(values: Floats, codes: tuple[Any, ...], columns: tuple[str, ...], method: str, k: int) -> Clusters:
    """It is remembered, since another answer to a question, or another response, seldom changes the covariates."""
    table = pd.DataFrame(values, pd.Index(codes), columns)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SaeWarning)  # the study's own clustering has said if it samples
        return cluster_areas(table, columns, k=k, method=method, max_areas=MOST_CLUSTERED_AREAS)


def groupings_of(study: Study, columns: Sequence[str], k: int | None = None) -> Groupings:
    """Clusterings on these columns, into `k` clusters (or the study's number) among others, and its own groups."""
    asked = study.settings.clusters
    return Groupings(
        study.areas, study.area, columns, study.places.groups, k or (asked if isinstance(asked, int) else 2)
    )


def clustering_arguments(study: Study, columns: Sequence[str]) -> dict[str, Any]:
    """The keyword arguments of `cluster_areas` that the study asks for."""
    asked = study.settings.clusters
    k = min(asked, most_clusters(study.areas, columns)) if isinstance(asked, int) else None
    return {"area": study.area, "k": k, "method": study.settings.cluster_method, "max_areas": MOST_CLUSTERED_AREAS}
