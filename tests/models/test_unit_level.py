"""The unit-level models against whole-matrix algebra, brute-force simulation, and values frozen from R."""

import numpy as np
import pandas as pd
import pytest
from library_data import POVERTY_LINE, UNIT_ESTIMATORS, UNIT_MODEL, design_matrix, table
from numpy.testing import assert_allclose
from scipy.special import ndtr

import saelib

COVARIATES = ["members", "schooling"]


def test_the_log_model_equals_nlme():
    """lme(log(expenditure) ~ members + schooling, random = ~ 1 | area)."""
    result = UNIT_ESTIMATORS["ebp"](table("households"), table("census"))
    assert_allclose(result.variance_components[["area", "unit"]], [0.02535275573, 0.17445449495], rtol=1e-5)
    assert_allclose(result.coefficients.estimate, [13.417590811242, -0.096052658118, 0.063940465727], rtol=1e-6)
    assert_allclose(result.coefficients.std_error, [0.0869965363509, 0.0124108021435, 0.0084761102496], rtol=1e-5)


def covariances(sample, result):
    """V, and the covariances of β̂ and of (σ̂ᵥ², σ̂ₑ²), from whole matrices."""
    slopes = [np.equal.outer(*[pd.factorize(sample.area)[0]] * 2) * 1.0, np.eye(len(sample))]
    v = np.tensordot(result.variance_components[["area", "unit"]].to_numpy(), slopes, 1)
    x, inverse = design_matrix(sample, COVARIATES), np.linalg.inv(v)
    products = [inverse @ slope for slope in slopes]
    information = [[np.sum(a * b.T) / 2 for b in products] for a in products]
    return v, np.linalg.inv(x.T @ inverse @ x), np.linalg.inv(information)


def test_eblup_and_prasad_rao_mse_equal_the_textbook():
    """Rao and Molina (2015), sections 7.1.3, 7.2.1 and 7.2.3."""
    sample, census = table("households"), table("census")
    result = saelib.unit_eblup(UNIT_MODEL, sample, area="area", population=census)
    v, c, w = covariances(sample, result)
    (area, unit), beta = result.variance_components, result.coefficients.estimate.to_numpy()
    for code, found in result.estimates.iterrows():
        seen, everyone = sample[sample.area == code], census[census.area == code]
        n, size, x_sum = len(seen), len(everyone), design_matrix(seen, COVARIATES).sum(axis=0)
        x_rest = (design_matrix(everyone, COVARIATES).sum(axis=0) - x_sum) / (size - n)
        share = area / (n * area + unit)  # γ/n
        rest = x_rest @ beta + share * (seen.expenditure.sum() - x_sum @ beta)
        g1, g2 = (1 - n * share) * area, (x_rest - share * x_sum) @ c @ (x_rest - share * x_sum)
        g3 = n * (n * area + unit) ** -3 * (unit**2 * w[0, 0] + area**2 * w[1, 1] - 2 * area * unit * w[0, 1])
        assert found.sampled == (n > 0)
        assert found.estimate == pytest.approx((seen.expenditure.sum() + (size - n) * rest) / size)
        assert found.mse == pytest.approx((1 - n / size) ** 2 * (g1 + g2 + 2 * g3) + (size - n) * unit / size**2)
    residual = sample.expenditure - design_matrix(sample, COVARIATES) @ beta
    deviance = np.linalg.slogdet(2 * np.pi * v)[1] + residual @ np.linalg.solve(v, residual)
    assert result.aic == pytest.approx(deviance + 2 * 5)
    assert_allclose(result.residuals, residual - sample.area.map(result.random_effects))


def test_the_bias_correction_divides_by_the_cost_of_estimating_the_model():
    """To second order, exp(x'β̂ + (σ̂ᵥ² + σ̂ₑ²)/2) is too large by the factor 1 + Var(its log)/2."""
    sample, census = table("households"), table("census")
    result = UNIT_ESTIMATORS["ebp corrected"](sample, census)
    _, c, w = covariances(sample, result)
    x = design_matrix(census, COVARIATES)
    plain = np.exp(x @ result.coefficients.estimate + result.variance_components.sum() / 2)
    corrected = pd.Series(plain / (1 + (((x @ c) * x).sum(axis=1) + w.sum() / 4) / 2)).groupby(census.area).mean()
    unseen = result.estimates.index[~result.estimates.sampled]
    assert len(unseen) == 2
    assert_allclose(result.estimates.estimate[unseen], corrected[unseen])


@pytest.mark.parametrize("name", UNIT_ESTIMATORS)
def test_a_census_by_village_equals_a_census_by_household(name):
    sample, census = table("households"), table("census")
    villages = census.value_counts().rename("households").reset_index()
    pd.testing.assert_frame_equal(
        UNIT_ESTIMATORS[name](sample, villages, count="households").estimates,
        UNIT_ESTIMATORS[name](sample, census).estimates,
        rtol=1e-8,
    )


def test_area_means_are_enough_for_the_eblup():
    sample, census = table("households"), table("census")
    means = census.groupby("area").mean().assign(size=census.groupby("area").size()).reset_index()
    eblup = UNIT_ESTIMATORS["eblup"]
    pd.testing.assert_frame_equal(eblup(sample, means, count="size").estimates, eblup(sample, census).estimates)


INDICATORS = {
    "mean": lambda y: y,
    "headcount": lambda y: y < POVERTY_LINE,
    "poverty_gap": lambda y: np.maximum(1 - y / POVERTY_LINE, 0),
}


@pytest.mark.parametrize("name", UNIT_ESTIMATORS)
def test_an_area_sampled_in_full_is_known_exactly(name):
    sample, census = table("households"), table("census")
    whole = sample[sample.area == "U01"]
    found = UNIT_ESTIMATORS[name](sample, pd.concat([census[census.area != "U01"], whole])).estimates.loc["U01"]
    truth = INDICATORS.get(name, INDICATORS["mean"])(whole.expenditure).mean()
    assert_allclose([found.estimate, found.lower, found.upper], truth)
    assert found.mse == 0


class Bootstrap:
    """The parametric bootstrap of Molina and Rao (2010) by brute force: every replicate draws the whole census.

    There are 30 areas of 24 households, and 6 are sampled in each of the first 24. All replicates are refitted at
    once, by REML over a grid of σᵥ²/σₑ², and share no code with saelib.
    """

    areas, size, sampled, n, replicates = 30, 24, 24, 6, 2000

    def __init__(self):
        rng = np.random.default_rng(0)
        x = rng.integers(0, 3, (self.areas, self.size)) + np.arange(self.areas)[:, None] % 3.0
        self.seen = np.zeros(x.shape, dtype=bool)
        self.seen[: self.sampled, : self.n] = True

        def draw(intercept, slope, area, unit, replicates):
            effects = rng.normal(0, area**0.5, (replicates, self.areas, 1))
            return intercept + slope * x + effects + rng.normal(0, unit**0.5, (replicates, *x.shape))

        y = np.exp(draw(13.1, 0.15, 0.08, 0.2, 1))
        self.census = pd.DataFrame({"area": np.repeat(range(self.areas), self.size), "x": x.ravel(), "y": y.ravel()})
        self.x, fitted = x, self.ebp()
        self.log_y = draw(*fitted.coefficients.estimate, *fitted.variance_components, self.replicates)
        self.mean, self.sd = self.refit()

    def ebp(self, **options):
        return saelib.ebp("y ~ x", self.census[self.seen.ravel()], area="area", population=self.census, **options)

    def refit(self):
        """The mean and standard deviation of every household's log y, given each replicate's sample."""
        x, y = np.column_stack([np.ones(self.seen.sum()), self.x[self.seen]]), self.log_y[:, self.seen]
        z = np.repeat(np.eye(self.areas)[: self.sampled], self.n, axis=0)
        best, found = np.full(self.replicates, -np.inf), np.zeros((self.replicates, 2 + 2 * self.areas))
        for ratio in np.geomspace(0.02, 2, 50):
            inverse = np.linalg.inv(np.eye(len(x)) + ratio * z @ z.T)
            beta = y @ np.linalg.solve(x.T @ inverse @ x, x.T @ inverse).T
            weighted = (y - beta @ x.T) @ inverse
            unit = (weighted * y).sum(axis=1) / (len(x) - 2)
            height = np.linalg.slogdet(inverse)[1] - np.linalg.slogdet(x.T @ inverse @ x)[1]
            height -= (len(x) - 2) * np.log(unit)
            variance = np.outer(unit, 1 + ratio - ratio**2 * np.diag(z.T @ inverse @ z))
            found[height > best] = np.hstack([beta, ratio * weighted @ z, variance])[height > best]
            best = np.maximum(best, height)
        intercept, slope, effect, variance = np.split(found[:, :, None], [1, 2, 2 + self.areas], axis=1)
        return intercept + slope * self.x + effect, variance**0.5

    def mse(self, indicator):
        mean, alpha = np.exp(self.mean + self.sd**2 / 2), (np.log(POVERTY_LINE) - self.mean) / self.sd
        gap = ndtr(alpha) - mean / POVERTY_LINE * ndtr(alpha - self.sd)
        predicted = {"mean": mean, "headcount": ndtr(alpha), "poverty_gap": gap}[indicator]
        errors = ((predicted - INDICATORS[indicator](np.exp(self.log_y))) * ~self.seen).mean(axis=2)
        return (errors**2).mean(axis=0)


@pytest.fixture(scope="module")
def bootstrap():
    return Bootstrap()


def assert_same_mse(found, brute_force, tolerance):
    """Over the sampled areas and the others apart. One area's MSE is four times as noisy as a group's."""
    ratio = found.mse / brute_force
    assert_allclose(ratio.groupby(found.sampled).mean(), 1, atol=tolerance)
    assert_allclose(ratio, 1, atol=4 * tolerance)


def test_analytic_ebp_mse_equals_a_bootstrap_of_the_whole_census(bootstrap):
    # The analytic MSE counts g3 twice, to offset the bias of M1, and a plain bootstrap once: some 4% here.
    assert_same_mse(bootstrap.ebp().estimates, bootstrap.mse("mean"), tolerance=0.06)


@pytest.mark.parametrize("indicator", INDICATORS)
def test_bootstrap_mse_equals_a_bootstrap_of_the_whole_census(bootstrap, indicator):
    line = None if indicator == "mean" else POVERTY_LINE
    found = bootstrap.ebp(indicator=indicator, poverty_line=line, mse="bootstrap", replicates=500).estimates
    # With 500 replicates an area's MSE has a Monte Carlo error near 8%, and the mean of six areas near 3%.
    assert_same_mse(found, bootstrap.mse(indicator), tolerance=0.09)
