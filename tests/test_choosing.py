"""Selection, diagnostics, clustering and cross-validation, against SciPy, R, and the same steps done by hand."""

import numpy as np
import pandas as pd
import pytest
from library_data import AREA_MODEL, AUXILIARY, COLUMNS, changed, table
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.diagnostic import normal_ad

import saelib

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")


class TestSelection:
    CANDIDATES = ("blend", "a", "b", "noise")

    @pytest.fixture
    def areas(self):
        """y rests on a and b. Their blend is the best single covariate, and needless once both are in."""
        rng = np.random.default_rng(0)
        # Exactly uncorrelated, so that no covariate matters by chance; the variances still unsettle them a little.
        a, b, noise, blur, error = 60**0.5 * np.linalg.qr(np.c_[np.ones(60), rng.standard_normal((60, 5))]).Q.T[1:]
        columns = {"a": a, "b": b, "noise": noise, "blend": a + b + 0.7 * blur, "psi": rng.uniform(0.02, 0.1, 60)}
        return pd.DataFrame({**columns, "y": 20 + a + b + 0.4 * error})

    def by_hand(self, areas, direction, criterion, **options):
        def fit(chosen):
            return saelib.fay_herriot(saelib.formula("y", sorted(chosen)), areas, variance="psi", **options)

        def gain(name, chosen):
            """Positive if dropping or adding `name` is an improvement."""
            if criterion == "aic":
                return fit(chosen).aic - fit(chosen ^ {name}).aic
            excess = abs(fit(chosen | {name}).coefficients.statistic[name]) - stats.norm.isf(0.025)
            return -excess if name in chosen else excess

        chosen = set(self.CANDIDATES if direction == "backward" else ())
        while True:
            drops = {name: gain(name, chosen) for name in chosen if direction != "forward"}
            adds = {name: gain(name, chosen) for name in set(self.CANDIDATES) - chosen if direction != "backward"}
            moves = [max(gains, key=gains.get) for gains in (drops, adds) if max(gains.values(), default=0) > 0]
            if not moves:
                return
            name, p_value = moves[0], fit(chosen | {moves[0]}).coefficients.p_value[moves[0]]
            chosen ^= {name}
            yield "add" if name in chosen else "drop", name, p_value, fit(chosen).aic, len(chosen)

    @pytest.mark.parametrize(
        ("direction", "criterion", "options"),
        [
            ("backward", "p-value", {}),
            ("forward", "p-value", {"transform": "log"}),
            ("stepwise", "p-value", {}),
            ("backward", "aic", {"method": "ml"}),
            ("forward", "aic", {}),
            ("stepwise", "aic", {"method": "moments"}),
        ],
    )
    def test_steps_equal_fitting_by_hand(self, areas, direction, criterion, options):
        formula = saelib.formula("y", self.CANDIDATES)
        found = saelib.select_variables(
            formula, areas, variance="psi", direction=direction, criterion=criterion, **options
        )
        steps = pd.DataFrame(self.by_hand(areas, direction, criterion, **options), columns=found.steps.columns)
        pd.testing.assert_frame_equal(found.steps[1:].reset_index(drop=True), steps, rtol=1e-6)
        assert ("drop" in set(steps.action)) == (direction != "forward")
        assert {"a", "b"} <= set(found.selected)
        assert found.formula == saelib.formula("y", found.selected)

    def test_a_category_is_tested_as_a_whole(self, areas):
        areas["kind"] = np.resize(["coast", "hill", "plain"], 60)
        found = saelib.select_variables("y ~ kind + a + b", areas, variance="psi", level=1e-6)
        sigma2 = saelib.fay_herriot("y ~ kind + a + b", areas, variance="psi").variance_components["area"]
        # At a known σ², Wald's statistic is the change in deviance.
        small, large = (
            saelib.fay_herriot(formula, areas, variance="psi", area_variance=sigma2).aic
            for formula in ("y ~ a + b", "y ~ kind + a + b")
        )
        assert found.selected == ("a", "b")
        assert found.steps.p_value[1] == pytest.approx(stats.chi2.sf(small - large + 4, 2))


class TestDiagnostics:
    def test_correlations_equal_scipy(self):
        sampled = table("areas").dropna()
        expected = [tuple(stats.pearsonr(sampled.total, sampled[name])) for name in AUXILIARY]
        assert_allclose(saelib.correlations(table("areas"), "total", AUXILIARY), expected)

    @pytest.mark.parametrize("skew", [0.01, 0.25, 0.35, 0.5])
    def test_anderson_darling_equals_statsmodels_on_each_piece_of_its_curve(self, skew):
        values = np.exp(skew * stats.norm.ppf((np.arange(40) + 0.5) / 40))
        assert_allclose(saelib.anderson_darling(values)[1:], normal_ad(values))

    def test_a_far_outlier_fails_anderson_darling_with_a_finite_statistic(self):
        test = saelib.anderson_darling([*range(3000), 1e12])
        assert np.isfinite(test.statistic)
        assert test.p_value < 1e-20

    def test_kolmogorov_smirnov_allows_for_the_estimated_mean_and_variance(self):
        """Of 20,000 normal samples, the one that 5% exceed gets 0.05."""
        assert saelib.kolmogorov_smirnov(table("areas").total.dropna()).statistic == pytest.approx(0.1149077069)  # R
        null = np.sort(stats.zscore(np.random.default_rng(0).normal(size=(20_000, 55)), axis=1, ddof=1))
        order = np.abs(stats.norm.cdf(null) - (np.arange(55) + 0.5) / 55).max(axis=1).argsort()
        for level in (0.01, 0.05):
            p_value = saelib.kolmogorov_smirnov(null[order[-int(level * 20_000)]]).p_value
            assert p_value == pytest.approx(level, abs=4 * (level / 20_000) ** 0.5)

    def test_browns_test_equals_its_definition(self):
        areas = table("areas").set_index("area")
        model = saelib.fay_herriot(AREA_MODEL, areas, variance="var_total", transform="log")
        w = ((areas.total - model.estimates.estimate) ** 2 / (areas.var_total + model.estimates.mse)).sum()
        assert_allclose(saelib.brown_test(model)[1:], [w, stats.chi2.sf(w, 55)])

    def test_browns_test_rejects_a_model_that_ignores_real_differences(self):
        model = saelib.fay_herriot("total ~ 1", table("areas"), **COLUMNS, area_variance=0)
        assert saelib.brown_test(model).p_value < 1e-6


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


class TestCrossValidation:
    @pytest.mark.parametrize("transform", [None, "log"])
    def test_equals_leaving_one_out_by_hand(self, transform):
        areas = table("areas").iloc[12:24].assign(regency=[1, 2, 3] * 4)
        areas["total"] += 2e5 * areas.regency
        options = {"formula": "total ~ doctors", **COLUMNS, "transform": transform}
        found = saelib.cross_validate(data=areas, clusters=["regency"], folds=12, **options).table.droplevel("grouping")
        losses = {}
        for rule in ("synthetic", "cluster-mean", "cluster-effect"):
            for row, (code, y, psi) in areas.dropna()[["area", "total", "var_total"]].iterrows():
                hidden = changed(areas, "total", [row], np.nan)
                left_out = saelib.fay_herriot(data=hidden, nonsampled=rule, clusters="regency", **options).estimates
                estimate, mse = left_out.estimate[code], left_out.mse[code]
                if transform:
                    y, psi, estimate = np.log(y), psi / y**2, np.log(estimate) - np.log1p(mse / estimate**2) / 2
                losses.setdefault(rule, []).append((y - estimate) ** 2 - psi)
        losses = pd.DataFrame(losses)
        assert_allclose(found.error[losses.columns], losses.mean(), rtol=1e-6)
        for rule in losses.columns[1:]:
            limits = stats.ttest_rel(losses[rule], losses.synthetic).confidence_interval()
            assert_allclose(found.loc[rule, ["lower", "upper"]].tolist(), limits, rtol=1e-5)

    def test_finds_a_real_grouping_and_not_a_false_one(self):
        rng = np.random.default_rng(0)
        areas = pd.DataFrame({"real": np.arange(120) % 6, "false": rng.integers(6, size=120), "psi": 0.3})
        areas["y"] = 10 + np.linspace(-1.5, 1.5, 6)[areas.real] + rng.normal(0, 0.8, 120)
        both = saelib.cross_validate("y ~ 1", areas, variance="psi", clusters=["false", "real"], folds=5)
        assert (both.table.verdict["real"] == "better").all()
        assert (both.table.verdict["false"] != "better").all()
        assert "'real'" in both.conclusion
        alone = saelib.cross_validate("y ~ 1", areas, variance="psi", clusters=["false"], folds=5)
        assert "do not clearly help" in alone.conclusion
