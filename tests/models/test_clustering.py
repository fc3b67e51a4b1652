"""Clustering against values frozen from R."""

import numpy as np
import pandas as pd
import pytest
from library_data import AREA_MODEL, AUXILIARY, COLUMNS, table
from numpy.testing import assert_allclose

import saelib

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")


def cluster(**options):
    return saelib.cluster_areas(table("areas"), AUXILIARY, area="area", **options)


class TestClustering:
    def test_silhouettes_and_medoids_equal_pam_in_r(self):
        found = cluster()
        widths = [0.34899466521, 0.30901771515, 0.23228620339, 0.25322103548, 0.25273397612, 0.2316718868, 0.2329712486]
        assert_allclose(found.silhouette_by_k.loc[2:8], widths)
        assert found.k == 2
        assert set(cluster(k=3).medoids) == {"A048", "A023", "A049"}

    @pytest.mark.parametrize(
        ("sizes", "width"), [([34, 26], 0.3782188478), ([34, 15, 11], 0.31046867623), ([34, 11, 10, 5], 0.3100488858)]
    )
    def test_ward_equals_r(self, sizes, width):
        """cutree(hclust(dist(scale(x)), "ward.D2"), k), and cluster::silhouette."""
        found = cluster(method="ward", k=len(sizes))
        assert found.labels.value_counts().sort_index().tolist() == sizes
        assert found.silhouettes.mean() == pytest.approx(width)

    @pytest.mark.parametrize(("k", "best"), [(2, 131.057759721), (3, 106.945225488), (4, 87.553019789)])
    def test_k_means_is_a_fixed_point_near_the_best_that_r_finds(self, k, best):
        """kmeans(scale(x), k, nstart = 500)$tot.withinss. Fewer starts may stop a little short of that."""
        found, x = cluster(method="k-means", k=k), table("areas").set_index("area")[AUXILIARY]
        assert_allclose(found.profiles, x.groupby(found.labels).mean())
        squares = pd.DataFrame({n: (((x - mean) / x.std()) ** 2).sum(axis=1) for n, mean in found.profiles.iterrows()})
        assert squares.idxmin(axis=1).tolist() == found.labels.tolist()
        assert found.cost == pytest.approx((squares.min(axis=1) ** 0.5).sum())
        assert squares.min(axis=1).sum() == pytest.approx(best, rel=0.03)

    @pytest.mark.parametrize("method", ["k-medoids", "k-means", "ward"])
    @pytest.mark.parametrize("max_areas", [40, 60])
    def test_planted_clusters_are_found_even_from_a_sample(self, method, max_areas):
        planted = np.repeat([1, 2, 3], [30, 20, 10])
        points = pd.DataFrame(np.eye(3)[planted - 1] * 10 + np.random.default_rng(0).normal(size=(60, 3)))
        found = saelib.cluster_areas(points.add_prefix("x"), ["x0", "x1", "x2"], method=method, max_areas=max_areas)
        assert found.labels.tolist() == planted.tolist()
        assert found.silhouettes.count() == max_areas
        assert len(found.notes) == (max_areas < 60)

    def test_clusters_join_a_model_by_code(self):
        areas, found = table("areas")[::-1], cluster(k=3)
        areas["found"] = areas.area.map(found.labels)
        first, second = (
            saelib.fay_herriot(AREA_MODEL, areas, **COLUMNS, nonsampled="cluster-mean", clusters=given).estimates
            for given in (found, "found")
        )
        pd.testing.assert_frame_equal(first, second)
