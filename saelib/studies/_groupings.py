"""The groupings of a study's areas that its controls and its cross-validation try."""

import warnings
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from saelib._methods.clustering import ALGORITHMS, Clusters, cluster_areas
from saelib._tables.errors import SaeWarning
from saelib.show._estimates import beside

MOST_CLUSTERED_AREAS = 2000  # a study tries many clusterings, so it samples sooner than the library does
_COUNTS = (2, 3, 4, 5)


def most_clusters(areas: pd.DataFrame, columns: Sequence[str]) -> int:
    return min(len(areas[list(columns)].drop_duplicates()), len(areas) - 1)


class Groupings(Mapping[str, Clusters | str]):
    """Clusterings by every algorithm into 2 to 5 clusters, and the study's columns of groups, each by name.

    Attributes
    ----------
    algorithms, counts : list
        The options for controls. A column of groups counts as an algorithm.
    """

    def __init__(self, areas: pd.DataFrame, area: str, columns: Sequence[str], groups: Sequence[str], k: int) -> None:
        self._areas = areas.set_index(area, drop=False)
        most = most_clusters(areas, columns)
        self.counts = sorted({min(count, most) for count in (*_COUNTS, k)})
        self.algorithms = [*ALGORITHMS, *groups]
        self._named: dict[str, Clusters | str] = {name: name for name in groups}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SaeWarning)  # the chapter's own clustering has said if it samples
            for method in ALGORITHMS:
                for count in self.counts:
                    self._named[f"{method}, {count} clusters"] = cluster_areas(
                        areas, columns, area=area, k=count, method=method, max_areas=MOST_CLUSTERED_AREAS
                    )

    def pick(self, algorithm: str, k: int) -> Clusters | str:
        """One grouping, as the ``clusters`` argument of an estimator."""
        return self[f"{algorithm}, {min(k, self.counts[-1])} clusters"] if algorithm in ALGORITHMS else algorithm

    def labels(self, algorithm: str, k: int) -> pd.Series:
        """The group of each area."""
        grouping = self.pick(algorithm, k)
        return self._areas[grouping] if isinstance(grouping, str) else beside(grouping.labels, self._areas.index)

    def __getitem__(self, name: str) -> Clusters | str:
        return self._named[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._named)

    def __len__(self) -> int:
        return len(self._named)
