"""The area-level models against whole-matrix algebra (`Dense`), a general optimiser, and values frozen from R."""

import numpy as np
import pandas as pd
import pytest
from library_data import Dense, chain, changed, design_matrix, g3, maximise, table
from numpy.testing import assert_allclose
from scipy import interpolate, linalg, stats

import saelib

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")

MODEL = "y ~ doctors + farm_share"
COLUMNS = {"variance": "psi", "area": "area"}


@pytest.fixture
def areas():
    """The reference areas in millions, with six regencies that differ."""
    frame = table("areas")
    regency = np.arange(60) % 6
    y = frame.total / 1e6 + np.array([-0.2, 0.1, 0, 0.25, -0.1, 0.05])[regency]
    return frame.assign(regency=regency, y=y, psi=frame.var_total / 1e12)


def dense(areas, g):
    x = design_matrix(areas, ["doctors", "farm_share"])
    return Dense(x, areas.y.to_numpy(), g * np.eye(len(areas)) if np.ndim(g) == 0 else g, np.diag(areas.psi))


def together(labels):
    return np.equal.outer(*[np.asarray(labels)] * 2) * 1.0


def with_cluster_means(model, same_cluster):
    """The weights a of the predictor a'y that gives an unseen area the mean effect of its cluster's seen ones."""
    members = same_cluster * model.seen * ~model.seen[:, None]
    return model.weights + members / np.maximum(members.sum(axis=1, keepdims=True), 1) @ model.to_effects


class TestFayHerriot:
    def test_residuals_effects_and_shrinkage(self, areas):
        result = saelib.fay_herriot(MODEL, areas, **COLUMNS)
        sigma2 = result.variance_components["area"]
        model = dense(areas, sigma2)
        assert_allclose(result.random_effects, model.to_effects @ model.y, atol=1e-10)
        assert_allclose(result.shrinkage, (sigma2 / (sigma2 + areas.psi)).fillna(0))
        assert_allclose(result.residuals, model.y - model.estimate[model.seen])
        assert_allclose(result.standardised_residuals, (model.y - model.fitted) / np.diag(model.v) ** 0.5)
        z = model.beta / np.diag(model.covariance) ** 0.5
        assert_allclose(result.coefficients[["statistic", "p_value"]].T, [z, 2 * stats.norm.sf(abs(z))])
        assert result.aic == pytest.approx(-2 * model.log_likelihood + 2 * 4)

    def test_a_given_variance_gives_the_best_linear_predictor(self, areas):
        estimates = saelib.fay_herriot(MODEL, areas, **COLUMNS, area_variance=0.01).estimates
        model = dense(areas, 0.01)
        assert_allclose(estimates.estimate, model.estimate)
        assert_allclose(estimates.mse, model.mse())
        assert_allclose(estimates.upper, stats.norm.ppf(0.975, model.estimate, model.mse() ** 0.5))

    @pytest.mark.parametrize("inflation", [1, 100])
    def test_adjusted_likelihood_maximises_sigma2_times_the_restricted_likelihood(self, areas, inflation):
        """Li and Lahiri (2010). With variances this inflated, REML gives zero."""
        areas = areas.assign(psi=inflation * areas.psi)
        peak = maximise(lambda log: log[0] + dense(areas, np.exp(log[0])).restricted, [-3.0])
        result = saelib.fay_herriot(MODEL, areas, **COLUMNS, method="adjusted")
        assert_allclose(result.variance_components, np.exp(peak), rtol=1e-5)
        assert_allclose(result.estimates.estimate, dense(areas, np.exp(peak[0])).estimate, rtol=1e-5)

    def test_adjusted_mse_is_li_and_lahiris(self, areas):
        result = saelib.fay_herriot(MODEL, areas, **COLUMNS, method="adjusted")
        sigma2, psi = result.variance_components["area"], areas.psi
        squares, b = ((sigma2 + psi) ** -2).sum(), psi / (sigma2 + psi)
        mse = dense(areas, sigma2).mse() + b**2 * (4 / (sigma2 + psi) - 2 / sigma2) / squares
        assert_allclose(result.estimates.mse[result.estimates.sampled], mse.dropna())

    def test_bootstrap_mse_is_close_to_the_analytic_one(self, areas):
        """Both are second-order unbiased, so they agree on what the fit adds to g1, within Monte Carlo error."""
        analytic = saelib.fay_herriot(MODEL, areas, **COLUMNS)
        resampled = saelib.fay_herriot(MODEL, areas, **COLUMNS, mse="bootstrap", replicates=400).estimates
        g1 = (analytic.shrinkage * areas.psi.to_numpy()).dropna()
        assert (resampled.mse - g1).sum() == pytest.approx((analytic.estimates.mse - g1).sum(), rel=0.25)
        assert_allclose(resampled.mse, analytic.estimates.mse, rtol=0.05)

    def test_cluster_mean_mse_is_sigma2_plus_the_variance_of_the_predictor(self, areas):
        result = saelib.fay_herriot(MODEL, areas, **COLUMNS, nonsampled="cluster-mean", clusters="regency")
        sigma2 = result.variance_components["area"]
        model = dense(areas, sigma2)
        a = with_cluster_means(model, together(areas.regency))
        assert_allclose(result.estimates.estimate, a @ model.y)
        assert_allclose(result.estimates.mse[~model.seen], (sigma2 + np.diag(a @ model.v @ a.T))[~model.seen])

    def test_formula_terms_equal_columns_made_by_hand(self, areas):
        areas = areas.assign(size=np.log(areas.population), second=areas.cluster == 2, third=areas.cluster == 3)
        by_hand = saelib.fay_herriot("y ~ size + second + third", areas, **COLUMNS).coefficients
        areas["kind"] = "kind " + areas.cluster.astype(str)
        for formula in ("y ~ log(population) + C(cluster)", "y ~ size + kind"):
            assert_allclose(saelib.fay_herriot(formula, areas, **COLUMNS).coefficients, by_hand, rtol=1e-6)


class TestClusterEffect:
    @pytest.fixture
    def result(self, areas):
        return saelib.fay_herriot(MODEL, areas, **COLUMNS, nonsampled="cluster-effect", clusters="regency")

    def test_equals_metafor(self, result):
        """rma.mv(y, psi, mods = ~ doctors + farm_share, random = list(~ 1 | area, ~ 1 | regency)), and its ranef."""
        assert_allclose(result.variance_components[["area", "cluster"]], [0.021534940750, 0.039338363802], rtol=1e-5)
        assert_allclose(result.coefficients.estimate, [1.067636265546, 0.033961689651, -0.083100326831], rtol=1e-5)
        assert_allclose(result.coefficients.std_error, [0.1344308795, 0.0094833695766, 0.1420547295], rtol=1e-5)
        estimates = {"A001": 0.85107817445, "A002": 1.24203517088, "A021": 1.04056123186, "A055": 0.99580752226}
        assert_allclose(result.estimates.estimate[list(estimates)], list(estimates.values()), rtol=1e-6)
        assert result.aic == pytest.approx(-2 * 8.5377001543 + 2 * 5, abs=1e-5)  # method = "ML" at those variances

    def test_mse_is_g1_plus_g2_plus_twice_g3(self, areas, result):
        def model(theta):
            return dense(areas, theta[0] * np.eye(60) + theta[1] * together(areas.regency))

        theta = result.variance_components[["area", "cluster"]].to_numpy()
        added = result.estimates.mse - model(theta).mse()
        # g3 is defined only up to terms of smaller order, which with six clusters are not nil.
        assert (added > 0).all()
        assert added.sum() == pytest.approx(2 * g3(model, theta, of="weights").sum(), rel=0.15)
        assert_allclose(result.estimates.mse, model(theta).mse() + 2 * g3(model, theta, of="weights"), rtol=0.02)


RESPONSES = ["a", "b", "c"]


def three_responses(sigma, seed):
    """30 areas with correlated sampling errors. Three have no sample, and five more lack one or two responses."""
    rng, m = np.random.default_rng(seed), 30
    x, sd = rng.standard_normal(m), rng.uniform(0.4, 1, (m, 3))
    errors = sd * rng.multivariate_normal(np.zeros(3), 0.7 * np.eye(3) + 0.3, m)
    y = 10 + np.outer(x, [1, -1, 0]) + rng.multivariate_normal(np.zeros(3), sigma, m) + errors
    y[:3] = y[3:6, 0] = y[5:8, 2] = np.nan
    columns = {"x": x, "first": np.arange(m) % 3, "second": np.arange(m) % 5}
    for d, name in enumerate(RESPONSES):
        columns |= {name: y[:, d], f"var_{name}": sd[:, d] ** 2}
        columns |= {f"cov_{RESPONSES[e]}{name}": 0.3 * sd[:, d] * sd[:, e] for e in range(d)}
    return pd.DataFrame(columns)


def fit_three(data, **options):
    return saelib.multivariate_fay_herriot(
        ["a ~ x", "b ~ x", "c ~ 1"],
        data,
        variance=["var_a", "var_b", "var_c"],
        covariance={("a", "b"): "cov_ab", ("c", "a"): "cov_ac", ("b", "c"): "cov_bc"},
        **options,
    )


def stacked(data):
    """A function from Σ, and any further covariance, to the dense model of all responses, one after another."""
    x = linalg.block_diag(*(design_matrix(data, columns) for columns in (["x"], ["x"], [])))
    names = [[f"var_{a}" if a == b else f"cov_{min(a, b)}{max(a, b)}" for b in RESPONSES] for a in RESPONSES]
    r = np.block([[np.diag(data[name]) for name in row] for row in names])
    y = data[RESPONSES].to_numpy().T.ravel()
    return lambda sigma, more=0: Dense(x, y, np.kron(sigma, np.eye(len(data))) + more, r)


def area_covariance(result):
    found = result.variance_components
    return np.array(
        [
            [found[a, "area"] if a == b else found.get((min(a, b), f"covariance with {max(a, b)}"), 0) for b in "abc"]
            for a in RESPONSES
        ]
    )


def triangle(values):
    matrix = np.zeros((3, 3))
    matrix[np.tril_indices(3)] = values
    return matrix


CORRELATED = np.array([[2, 0.8, -0.5], [0.8, 1.5, 0.3], [-0.5, 0.3, 1]])


class TestMultivariate:
    @pytest.mark.parametrize(
        "sigma", [CORRELATED, np.ones((3, 3)), np.diag([1, 0, 0])], ids=["inside", "rank one", "two zeros"]
    )
    def test_unstructured_fit_is_the_peak_of_the_restricted_likelihood(self, sigma):
        data = three_responses(sigma, seed=0)
        result, model = fit_three(data, structure="unstructured"), stacked(data)
        root = triangle(maximise(lambda v: model(triangle(v) @ triangle(v).T).restricted, [1.0, 0, 1, 0, 0, 1]))
        peak = model(root @ root.T)
        assert result.converged
        assert_allclose(area_covariance(result), root @ root.T, atol=1e-4)
        assert_allclose(result.estimates.estimate, peak.estimate, rtol=1e-5)
        assert_allclose(result.coefficients.std_error, np.diag(peak.covariance) ** 0.5, rtol=1e-4)
        assert result.aic == pytest.approx(-2 * peak.log_likelihood + 2 * (5 + 6), abs=1e-3)
        assert bool(result.notes) == (np.linalg.eigvalsh(root @ root.T)[0] < 1e-6) == (sigma is not CORRELATED)

    def test_unstructured_mse_is_g1_plus_g2_plus_twice_g3(self):
        data = three_responses(CORRELATED, seed=0)
        result, model = fit_three(data, structure="unstructured"), stacked(data)
        sigma = area_covariance(result)
        added = g3(lambda v: model(triangle(v) + np.tril(triangle(v), -1).T), sigma[np.tril_indices(3)])
        assert_allclose(result.estimates.mse, model(sigma).mse() + 2 * added, rtol=1e-6)
        assert result.estimates.sampled.tolist() == model(sigma).seen.tolist()

    def test_cluster_means_by_response_have_the_mse_of_a_linear_predictor(self):
        data = three_responses(CORRELATED, seed=0)
        clusters = {"c": "first", "a": "first", "b": "second"}
        result = fit_three(data, nonsampled="cluster-mean", clusters=clusters)
        model = stacked(data)(area_covariance(result))
        a = with_cluster_means(model, linalg.block_diag(*(together(data[clusters[name]]) for name in RESPONSES)))
        assert_allclose(result.estimates.estimate, a @ model.y)
        assert_allclose(result.estimates.mse[~model.seen], model.mse(a)[~model.seen], rtol=1e-6)

    def test_cluster_effects_by_response_are_the_peak_of_the_restricted_likelihood(self):
        data = three_responses(CORRELATED, seed=0)
        data = data.assign(a=data.a + 2 * data["first"], b=data.b + data.second)
        clusters = ["first", "second", "first"]
        result = fit_three(data, nonsampled="cluster-effect", clusters=clusters)
        whole, shared = stacked(data), [together(data[name]) for name in clusters]

        def model(sd):
            return whole(np.diag(sd[:3] ** 2), linalg.block_diag(*map(np.multiply, sd[3:] ** 2, shared)))

        sd = maximise(lambda sd: model(sd).restricted, np.ones(6))
        assert_allclose(result.variance_components.unstack().T.to_numpy().ravel(), sd**2, atol=1e-4)
        assert_allclose(result.estimates.estimate, model(sd).estimate, rtol=1e-5)
        assert (result.estimates.mse > model(sd).mse()).all()

    def test_unrelated_responses_get_their_separate_fits(self):
        data = three_responses(CORRELATED, seed=0)
        joint = saelib.multivariate_fay_herriot(["a ~ x", "b ~ 1"], data, variance=["var_a", "var_b"])
        alone = saelib.fay_herriot("a ~ x", data, variance="var_a")
        assert_allclose(joint.estimates.estimate["a"], alone.estimates.estimate, rtol=1e-6)
        for field in ("random_effects", "shrinkage", "residuals", "standardised_residuals"):
            assert_allclose(getattr(joint, field)["a"], getattr(alone, field), atol=1e-6, err_msg=field)


def square(code, left, bottom):
    ring = [[left + dx, bottom + dy] for dx, dy in [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]]
    return {"type": "Feature", "properties": {"code": code}, "geometry": {"type": "Polygon", "coordinates": [ring]}}


class TestSpatial:
    def test_non_sampled_areas_and_an_island(self, areas):
        """The SAR model and MSE of Singh, Shukla and Kundu (2005), with numerical derivatives."""
        areas["y"] += 0.4 * np.sin(np.arange(60) / 3)
        result = saelib.spatial_fay_herriot(MODEL, areas, **COLUMNS, neighbours=chain(areas.area[1:]))
        w = np.eye(60, k=1) + np.eye(60, k=-1)
        w[0] = w[:, 0] = 0
        w /= np.maximum(w.sum(axis=1, keepdims=True), 1)

        def model(theta):
            spread = np.linalg.inv(np.eye(60) - theta[1] * w)
            return dense(areas, theta[0] * spread @ spread.T)

        peak = maximise(lambda v: model([np.exp(v[0]), np.tanh(v[1])]).restricted, [-3.0, 0.0])
        theta = result.variance_components[["area", "rho"]].to_numpy()
        assert_allclose(theta, [np.exp(peak[0]), np.tanh(peak[1])], rtol=1e-5)
        at = model(theta)
        assert_allclose(result.estimates.estimate, at.estimate)
        assert result.aic == pytest.approx(-2 * at.log_likelihood + 2 * 5)

        h, seen = 1e-4, np.ix_(at.seen, at.seen)
        steps = h * np.eye(2)
        slopes = [at.p @ (model(theta + step).g - model(theta - step).g)[seen] / (2 * h) for step in steps]
        covariance = np.linalg.inv([[np.trace(a @ b) / 2 for b in slopes] for a in slopes])
        curvature = sum(
            covariance[k, j] * s * t * model(theta + s * steps[k] + t * steps[j]).g / (4 * h**2)
            for k in (0, 1)
            for j in (0, 1)
            for s in (-1, 1)
            for t in (-1, 1)
        )
        b = np.eye(60) - at.gain @ np.eye(60)[at.seen]
        g4 = np.diag(b @ curvature @ b.T) / 2
        assert_allclose(result.estimates.mse, at.mse() + 2 * g3(model, theta) - g4, rtol=1e-5)

    def test_boundaries_that_touch_are_neighbours(self, areas):
        places = {code: divmod(number, 6) for number, code in enumerate(areas.area)} | {"A060": (20, 20)}
        boundaries = {"features": [square(code, *place) for code, place in reversed(places.items())]}
        pairs = [(a, b) for a in places for b in places if np.abs(np.subtract(places[a], places[b])).max() == 1]
        from_map, from_pairs = (
            saelib.spatial_fay_herriot(MODEL, areas, **COLUMNS, neighbours=given) for given in (boundaries, pairs)
        )
        pd.testing.assert_frame_equal(from_map.estimates, from_pairs.estimates)
        assert "A060" in from_map.notes[0]

    def test_morans_i_equals_its_definition_and_its_null_distribution(self):
        rng, n = np.random.default_rng(0), 40
        w = np.eye(n, k=1) + np.eye(n, k=-1)
        w /= w.sum(axis=1, keepdims=True)
        values = rng.standard_normal((100_001, n))
        values[0] += 0.7 * np.sin(np.arange(n) / 3)
        z = values - values.mean(axis=1, keepdims=True)
        observed, *null = ((z @ w) * z).sum(axis=1) / (z**2).sum(axis=1)
        test = saelib.morans_i(pd.Series(values[0]).sample(frac=1, random_state=0), chain(range(n + 2)))
        assert test.statistic == pytest.approx(observed)
        assert stats.norm.isf(test.p_value) == pytest.approx((observed - np.mean(null)) / np.std(null), abs=0.02)


class TestHierarchicalBayes:
    @pytest.mark.parametrize("prior", [None, (2.0, 0.05)])
    def test_moments_and_credible_intervals_equal_a_fine_integration(self, areas, prior):
        """Fifteen areas, so that the posterior is far from normal. One has no sample."""
        areas = areas.iloc[10:25]
        result = saelib.hierarchical_bayes(MODEL, areas, **COLUMNS, prior=prior)
        grid = np.geomspace(1e-7, 1e3, 300)
        models = [dense(areas, sigma2) for sigma2 in grid]
        belief = 1 if prior is None else stats.invgamma.pdf(grid, prior[0], scale=prior[1])
        mass = np.exp([model.restricted for model in models]) * belief * grid
        mass /= mass.sum()
        means = np.array([[*model.estimate, *model.beta] for model in models])
        variances = np.array([[*model.mse(), *np.diag(model.covariance)] for model in models])
        assert result.variance_components["area"] == pytest.approx(mass @ grid, rel=1e-4)
        assert_allclose([*result.estimates.estimate, *result.coefficients.estimate], mass @ means, rtol=1e-5)
        spread = mass @ (variances + (means - mass @ means) ** 2)
        assert_allclose([*result.estimates.mse, *result.coefficients.std_error**2], spread, rtol=1e-4)
        for side, level in {"lower": 0.025, "upper": 0.975}.items():
            *coefficients, sigma2 = result.credible_intervals[side]
            limits = [*result.estimates[side], *coefficients]
            assert_allclose(mass @ stats.norm.cdf(limits, means, variances**0.5), level, atol=1e-5)
            below = interpolate.CubicSpline(np.arange(len(grid)), mass).integrate(
                0, np.interp(np.log(sigma2), np.log(grid), np.arange(len(grid)))
            )
            assert below == pytest.approx(level, abs=0.002)

    def test_r_hat_and_effective_draws_equal_their_definitions(self, areas):
        """Vehtari and others (2021), equations 1 to 4, 10 to 14. Noisy areas make the chains sticky."""
        noisy = areas.assign(psi=10 * areas.psi)
        result = saelib.hierarchical_bayes(MODEL, noisy, **COLUMNS, sampler="gibbs", chains=3, draws=600)
        for name, draws in result.draws.items():
            z = stats.norm.ppf((stats.rankdata(draws) - 3 / 8) / (1800 + 1 / 4)).reshape(6, 300)
            within = z.var(axis=1, ddof=1).mean()
            pooled = 299 / 300 * within + z.mean(axis=1).var(ddof=1)
            lagged = np.mean([np.correlate(c - c.mean(), c - c.mean(), "full")[299:] / 299 for c in z], axis=0)
            rho, time, last = 1 - (within - lagged) / pooled, -1, np.inf
            for pair in rho[::2] + rho[1::2]:
                if pair < 0:
                    break
                last = min(last, pair)
                time += 2 * last
            assert result.convergence.r_hat[name] == pytest.approx(np.sqrt(pooled / within))
            assert result.convergence.effective_draws[name] == pytest.approx(1800 / time, rel=0.02)

    def test_short_chains_warn_and_are_marked(self, areas):
        with pytest.warns(saelib.SaeWarning, match="not converged"):
            result = saelib.hierarchical_bayes(MODEL, areas, **COLUMNS, sampler="gibbs", draws=20, burn_in=0)
        assert not result.converged
        assert "not converged" in repr(result)

    def test_burn_in_and_thinning_pick_from_the_same_chain(self, areas):
        whole, part = (
            saelib.hierarchical_bayes(MODEL, areas, **COLUMNS, sampler="gibbs", chains=2, **options).draws
            for options in ({"draws": 40, "burn_in": 0}, {"draws": 10, "burn_in": 10, "thin": 3})
        )
        assert_allclose(part.loc[2], whole.loc[2].iloc[10::3])


class TestBenchmark:
    @pytest.mark.parametrize("method", ["ratio", "difference"])
    @pytest.mark.parametrize("as_column", [False, True])
    def test_every_regency_meets_its_total(self, areas, method, as_column):
        model = saelib.fay_herriot(MODEL, areas, **COLUMNS)
        official = pd.Series([1.3, 1.1, 1.4, 1.2, 1.25, 1.0], [5, 4, 3, 2, 1, 0])
        data = areas.assign(official=areas.regency.map(official)).sample(frac=1, random_state=0)
        target = "official" if as_column else official.rename(str).to_dict()
        new = saelib.benchmark(model, data, target=target, size="population", area="area", by="regency", method=method)
        old, new, areas = model.estimates, new.estimates, areas.set_index("area")
        totals = (new.estimate * areas.population).groupby(areas.regency).sum()
        assert_allclose(totals, (official * areas.groupby("regency").population.sum()).sort_index(), rtol=1e-12)
        change = new.estimate / old.estimate if method == "ratio" else new.estimate - old.estimate
        assert change.groupby(areas.regency).std().max() < 1e-12
        assert_allclose(new.mse, old.mse + (new.estimate - old.estimate) ** 2)
        assert (new.upper - new.lower > old.upper - old.lower).all()

    def test_one_response_of_several_meets_one_total(self):
        data = three_responses(CORRELATED, seed=0).assign(size=np.arange(1, 31))
        result = saelib.benchmark(fit_three(data), data, target=10.5, size="size", response="b")
        assert np.average(result.estimates.estimate, weights=data["size"]) == pytest.approx(10.5, rel=1e-12)

    def test_a_target_in_another_unit_warns(self, areas):
        model = saelib.fay_herriot(MODEL, areas, **COLUMNS)
        with pytest.warns(saelib.SaeWarning, match="same unit"):
            saelib.benchmark(model, areas, target=1_200_000, size="population", area="area")


class TestSmoothVariances:
    def test_an_exact_power_law_is_recovered(self, areas):
        law = 3 * areas.y**1.5 / areas.population**0.5
        data = changed(areas.assign(psi=law), "psi", [0, 1, 2], [0, 1e-21, np.nan])
        assert_allclose(saelib.smooth_variances(data, "y", **COLUMNS, size="population"), law)

    def test_the_curve_solves_the_equations_of_a_gamma_regression(self, areas):
        """McCullagh and Nelder (1989), chapter 8: X'(ψ/μ − 1) = 0, with log μ linear in X."""
        mu = saelib.smooth_variances(areas, "y", **COLUMNS, size="population", replace="all").dropna()
        x = design_matrix(np.log(areas.loc[mu.index, ["y", "population"]]), ["y", "population"])
        assert_allclose(x @ np.linalg.lstsq(x, np.log(mu))[0], np.log(mu))
        assert_allclose(x.T @ (areas.psi[mu.index] / mu - 1), 0, atol=1e-3)

    @pytest.mark.parametrize(("replace", "rows"), [("unusable", [0]), ("doubtful", [0, 1])])
    def test_only_what_was_asked_for_is_replaced(self, areas, replace, rows):
        data = changed(areas, "psi", [0, 1], [0, 1e-7]).dropna()
        smoothed = saelib.smooth_variances(data, "y", **COLUMNS, replace=replace)
        assert data.index[smoothed != data.psi].tolist() == rows
        assert smoothed[rows].between(areas.psi.min(), areas.psi.max()).all()
