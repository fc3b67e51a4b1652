"""What must hold for every estimator, whatever the data."""

import dataclasses
from functools import cache

import numpy as np
import pandas as pd
import pytest
from library_data import (
    AREA_ESTIMATORS,
    AREA_MODEL,
    AUXILIARY,
    COLUMNS,
    DESIGNS,
    POVERTY_LINE,
    UNIT_ESTIMATORS,
    area_table,
    table,
)
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import saelib

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")

ESTIMATORS = [*AREA_ESTIMATORS, *UNIT_ESTIMATORS, *DESIGNS]
POVERTY = ("headcount", "poverty_gap")


def fit(name, change=lambda frame: frame, money=1.0, **options):
    """Run an estimator on the reference tables, after the same change to each."""
    if name in AREA_ESTIMATORS:
        return AREA_ESTIMATORS[name](change(area_table()), **options)
    households = change(table("households"))
    if name in DESIGNS:
        return saelib.direct(households, "expenditure", area="area", **DESIGNS[name])
    if name in POVERTY:
        options["poverty_line"] = POVERTY_LINE * money
    return UNIT_ESTIMATORS[name](households, change(table("census")), **options)


unchanged = cache(fit)


def shuffled(frame):
    return frame.sample(frac=1, random_state=1)


def backwards(code):
    """A label that sorts in another order. Applied twice, it gives the code back."""
    return code[::-1]


def relabelled(frame):
    labels = {name: frame[name].map(backwards) for name in ("area", "psu", "stratum") if name in frame}
    if "cluster" in frame:
        labels["cluster"] = frame.cluster.map({1: "z", 2: "a", 3: "m"})
    return frame.assign(**labels)


def in_money(unit):
    powers = {"total": 1, "food": 1, "expenditure": 1, "var_total": 2, "var_food": 2}
    return lambda frame: frame.assign(**{name: frame[name] * unit**n for name, n in powers.items() if name in frame})


def other_covariate_units(frame):
    factors = {"population": 1e6, "farm_share": 1e-5, "doctors": 3, "members": 1e-4, "schooling": 1e7}
    return frame.assign(**{name: (frame[name] + 2) * factor for name, factor in factors.items() if name in frame})


def assert_same_estimates(found, expected, unit=1.0):
    found = found.loc[expected.index]
    for column, power in {"estimate": 1, "mse": 2, "rse": 0, "lower": 1, "upper": 1}.items():
        assert_allclose(found[column] / unit**power, expected[column], rtol=1e-6, equal_nan=False, err_msg=column)
    assert found.sampled.tolist() == expected.sampled.tolist()


@pytest.mark.parametrize("name", ESTIMATORS)
class TestEveryEstimator:
    def test_row_order_changes_nothing(self, name):
        assert_same_estimates(fit(name, shuffled).estimates, unchanged(name).estimates)

    def test_labels_change_nothing(self, name):
        found = fit(name, relabelled).estimates.rename(index=backwards, level="area")
        assert_same_estimates(found, unchanged(name).estimates)

    @pytest.mark.parametrize("unit", [1e-9, 1e3])
    def test_the_unit_of_money_changes_nothing(self, name, unit):
        found = fit(name, in_money(unit), money=unit).estimates
        assert_same_estimates(found, unchanged(name).estimates, 1 if name in POVERTY else unit)

    def test_the_result_has_one_shape(self, name):
        estimates = unchanged(name).estimates
        assert list(estimates) == ["estimate", "mse", "rse", "lower", "upper", "sampled", "reliability"]
        assert estimates.index.names in (["area"], ["response", "area"])
        assert ((estimates.lower < estimates.estimate) & (estimates.estimate < estimates.upper)).all()
        assert_allclose(estimates.rse, 100 * estimates.mse**0.5 / estimates.estimate)

    def test_the_result_cannot_be_changed(self, name):
        result = unchanged(name)
        for field in dataclasses.fields(result):
            with pytest.raises(AttributeError):
                setattr(result, field.name, None)
            value = getattr(result, field.name)
            if isinstance(value, pd.DataFrame | pd.Series):
                before = value.copy()
                value.iloc[0] = value.iloc[-1]
                value.index.names = ["edited"] * value.index.nlevels
                assert getattr(result, field.name).equals(before)
                assert getattr(result, field.name).index.names == before.index.names
            elif field.name != "_predictor":
                assert isinstance(value, str | tuple | float | int | None)


@pytest.mark.parametrize("name", [*AREA_ESTIMATORS, *UNIT_ESTIMATORS])
def test_the_units_of_covariates_change_nothing(name):
    assert_same_estimates(fit(name, other_covariate_units).estimates, unchanged(name).estimates)


@pytest.mark.parametrize("name", ["reml", "log", "quadrature", "unstructured", "spatial", "ebp", "design"])
def test_the_input_is_neither_changed_nor_shared_with_the_result(name):
    given = []

    def keep(frame):
        given.append((frame.apply(lambda column: column.astype(float) if column.dtype.kind == "i" else column), frame))
        return given[-1][0]

    result = fit(name, keep)
    before = {key: value.copy() for key, value in vars(result).items() if isinstance(value, pd.DataFrame | pd.Series)}
    for used, original in given:
        assert_frame_equal(used, original, check_dtype=False)
        used.iloc[0] = used.iloc[-1]
    assert all(getattr(result, key).equals(value) for key, value in before.items())


@pytest.mark.parametrize("name", ["bootstrap", "gibbs", "ebp bootstrap", *POVERTY])
def test_the_seed_decides_the_result(name):
    assert_frame_equal(fit(name).estimates, unchanged(name).estimates, check_exact=True)
    assert (fit(name, seed=1).estimates.mse != unchanged(name).estimates.mse).all()


@pytest.mark.parametrize("name", [name for name in AREA_ESTIMATORS if name not in ("log", "spatial", "unstructured")])
def test_an_area_with_no_sample_keeps_the_whole_area_variance(name):
    """Unless its effect is on another scale, or correlated with one that was observed."""
    result = unchanged(name)
    estimates, components = result.estimates, result.variance_components
    if estimates.index.nlevels > 1:
        estimates, components = estimates.loc["total"], components["total"]
    assert (~estimates.sampled).sum() == 5
    assert (estimates.mse[~estimates.sampled] > components["area"]).all()


def test_reliability_follows_the_limits_of_bps():
    # Two households at 100 ± d have an RSE of exactly d percent.
    gaps = {"a": 24.0, "b": 25.0, "c": 26.0, "d": 50.0, "e": 51.0, "f": 0.0}
    households = pd.DataFrame([(code, 100 + side * gap) for code, gap in gaps.items() for side in (-1, 1)])
    estimates = saelib.direct(households.set_axis(["area", "y"], axis=1), "y", area="area").estimates
    assert estimates.reliability.tolist() == [*["reliable"] * 2, *["use with caution"] * 2, "unreliable", "unknown"]


CHANGES = pytest.mark.parametrize("change", [shuffled, relabelled, in_money(1e-6), other_covariate_units])


@CHANGES
@pytest.mark.parametrize("method", ["k-medoids", "k-means", "ward"])
def test_clusters_do_not_depend_on_order_labels_or_units(method, change):
    def labels(areas):
        found = saelib.cluster_areas(areas, AUXILIARY, area="area", method=method, k=4)
        return found.labels.set_axis(areas.index).sort_index().tolist()

    assert labels(change(table("areas"))) == labels(table("areas"))


@CHANGES
def test_selection_does_not_depend_on_order_labels_or_units(change):
    first, second = (
        saelib.select_variables(saelib.formula("total", AUXILIARY), areas, **COLUMNS, direction="stepwise").steps
        for areas in (table("areas"), change(table("areas")))
    )
    assert_frame_equal(first.drop(columns="aic"), second.drop(columns="aic"), rtol=1e-6, atol=0)


@CHANGES
def test_cross_validation_does_not_depend_on_order_labels_or_units(change):
    first, second = (
        saelib.cross_validate(AREA_MODEL, areas, **COLUMNS, clusters=["cluster"], folds=3).table.error
        for areas in (table("areas"), change(table("areas")))
    )
    assert_allclose(first / first.iloc[0], second / second.iloc[0], rtol=1e-6)


def test_summaries_show_markup_as_plain_text():
    markup = "<b>A&B</b>"
    areas = table("areas").rename(columns={"doctors": markup})
    areas = areas.assign(area=markup + areas.area, cluster=areas.cluster.where(areas.total.notna(), 9))
    formula = saelib.formula("total", [markup])
    model = saelib.fay_herriot(formula, areas, **COLUMNS, nonsampled="cluster-mean", clusters="cluster")
    results = [
        model,
        saelib.benchmark(model, areas, area="area", target=1.1e6, size="population"),
        saelib.hierarchical_bayes(formula, areas, **COLUMNS),
        saelib.direct(areas, "total", area="area"),
        saelib.cluster_areas(areas, [markup, "markets"], area="area", k=2),
        saelib.select_variables(formula, areas, **COLUMNS),
        saelib.cross_validate(formula, areas, **COLUMNS, clusters={markup: "cluster"}, folds=2),
    ]
    for result in results:
        assert "<b>" not in result._repr_html_()
        assert "&lt;b&gt;A&amp;B&lt;/b&gt;" in result._repr_html_()
        assert markup in repr(result)


@pytest.mark.parametrize("prior", [None, (2.0, 1e10)])
def test_gibbs_agrees_with_quadrature(prior):
    exact = saelib.hierarchical_bayes(AREA_MODEL, table("areas"), **COLUMNS, prior=prior)
    drawn = saelib.hierarchical_bayes(AREA_MODEL, table("areas"), **COLUMNS, prior=prior, sampler="gibbs")
    assert drawn.converged
    means = [*exact.coefficients.estimate, exact.variance_components["area"]]
    monte_carlo_error = drawn.draws.std() / np.sqrt(drawn.convergence.effective_draws)
    assert ((drawn.draws.mean() - means).abs() < 4 * monte_carlo_error).all()
    assert_allclose(drawn.draws.std().iloc[:-1], exact.coefficients.std_error, rtol=0.06)
    # With some 2,000 effective draws, a posterior mean is known to 0.02 standard deviations.
    for column in ("estimate", "lower", "upper"):
        assert ((drawn.estimates[column] - exact.estimates[column]).abs() < 0.08 * exact.estimates.mse**0.5).all()
    assert_allclose(drawn.estimates.mse, exact.estimates.mse, rtol=0.03)
