"""Untidy variances and households: the right result with a note, or an error that names the cause."""

import numpy as np
import pandas as pd
import pytest
from bad_input import (
    assert_usable,
    direct,
    each,
    every_area_function,
    every_area_model,
    every_unit_model,
    fay_herriot,
    noted,
    refused,
    total,
)
from library_data import (
    AREA_ESTIMATORS,
    AREA_MODEL,
    COLUMNS,
    DESIGNS,
    UNIT_ESTIMATORS,
    changed,
)
from numpy.testing import assert_allclose

import saelib

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")
every_design = pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)


class TestSamplingVariances:
    @every_area_function
    def test_none_is_treated_as_exact(self, fit, areas):
        with refused("var_total", "A011, A012, A013 and A014", "smooth_variances"):
            fit(changed(areas, "var_total", [0, 1, 2, 3], [0, 1e-21, np.nan, -1]))

    def test_smoothing_makes_them_usable(self, areas):
        areas = changed(areas, "var_total", [0, 1, 2], [0, 1e-21, np.nan])
        result = fay_herriot(areas.assign(var_total=saelib.smooth_variances(areas, "total", **COLUMNS)))
        assert result.shrinkage[:3].between(0.1, 0.9).all()

    @every_area_model
    def test_eight_orders_of_magnitude_are_fitted(self, fit, areas):
        result = fit(areas.assign(var_total=np.geomspace(1e4, 1e12, 20)))
        assert_usable(result)
        assert total(result).estimate.iloc[0] == pytest.approx(areas.total[0], abs=100)

    @pytest.mark.parametrize("variance", [1e-4, 1e10])
    @each(AREA_ESTIMATORS, "reml", "ml", "adjusted", "cluster-effect", "diagonal", "spatial")
    def test_hundreds_of_tiny_or_huge_ones_give_a_finite_likelihood(self, fit, variance):
        y = np.random.default_rng(0).normal(100, 2, (2, 200)) * variance**0.5
        columns = {"total": y[0], "food": y[1], "var_total": variance, "var_food": variance}
        result = fit(pd.DataFrame({"area": range(200), "cluster": np.arange(200) % 4, **columns}), "total ~ 1")
        assert np.isfinite(result.aic)
        assert result.variance_components.iloc[0] == pytest.approx(y[0].var(ddof=1) - variance, rel=0.05)

    @pytest.mark.parametrize("name", AREA_ESTIMATORS)
    @pytest.mark.parametrize("orders", [0, 8])
    def test_an_exactly_linear_response_is_reported_as_a_boundary_fit(self, name, orders, areas):
        line = 1e6 + 2e4 * areas.doctors
        line = np.exp(line / 1e6) * 1e6 if name == "log" else line
        areas = areas.assign(total=line, var_total=np.geomspace(1e10 / 10**orders, 1e10, 20))
        result = AREA_ESTIMATORS[name](areas)
        assert_usable(result)
        if name in ("adjusted", "quadrature", "gibbs", "robust", "robust cluster-mean"):
            assert result.variance_components["area"] > 0
        else:
            assert result.variance_components.iloc[0] == pytest.approx(0, abs=1e-3)
            assert noted(result, "zero", 'method="adjusted"')
        assert_allclose(total(result).estimate, line, rtol=1e-3)

    def test_a_boundary_fit_warns_at_the_callers_line(self, areas):
        with pytest.warns(saelib.SaeWarning, match="zero") as caught:
            result = saelib.fay_herriot(AREA_MODEL, areas.assign(var_total=1e13), **COLUMNS)
        assert caught[0].filename == __file__
        assert str(caught[0].message) in repr(result)

    @every_unit_model
    def test_areas_that_do_not_differ_are_reported(self, fit, sample, census):
        alike = pd.concat(sample.head(10).assign(area=code) for code in ("U01", "U02", "U03"))
        result = fit(alike, census)
        assert result.variance_components["area"] == 0
        assert noted(result, "zero")
        assert_usable(result)


class TestHouseholds:
    @every_design
    def test_a_single_household_has_no_variance(self, design, sample):
        result = direct(sample[39:], **design)
        assert result.estimates.estimate["U01"] == pytest.approx(sample.expenditure[39])
        assert result.estimates.mse.isna().tolist() == [True] + [False] * 11
        assert result.estimates.reliability["U01"] == "unknown"
        assert noted(result, "U01", "variance")

    def test_a_single_census_block_has_no_variance_or_covariance(self, sample):
        result = direct(sample[30:], ["expenditure", "members"], **DESIGNS["design"])
        assert result.table.loc["U01"].filter(regex="var_|cov_").isna().tolist() == [True] * 3
        assert noted(result, "U01", "variance")

    def test_a_stratum_with_one_psu_can_be_refused(self, sample):
        with refused("alone", "single PSU"):
            direct(changed(sample, "stratum", range(10), "alone"), **DESIGNS["design"], lonely_psu="fail")

    @every_design
    @pytest.mark.parametrize("answer", [0, 1])
    def test_the_same_answer_throughout_an_area_is_flagged(self, design, answer, sample):
        sample["poor"] = np.where(sample.area == "U02", answer, sample.expenditure < 6e5)
        result = direct(sample, "poor", **design)
        assert result.estimates.estimate["U02"] == pytest.approx(answer)
        assert result.estimates.loc["U02", ["mse", "rse"]].isna().all()
        assert noted(result, "U02", "variance")

    @every_design
    def test_an_area_where_nobody_answered_is_not_sampled(self, design, sample):
        result = direct(changed(sample, "expenditure", range(40), np.nan), **design)
        assert not result.estimates.sampled["U01"]
        assert np.isnan(result.estimates.estimate["U01"])
        assert noted(result, "40 households", "U01")

    @pytest.mark.parametrize("design", ["weighted", "design"])
    @pytest.mark.parametrize("weight", [0, -1, np.nan, np.inf])
    def test_impossible_weights_are_refused(self, design, weight, sample):
        with refused("'weight'", "rows 17 and 203"):
            direct(changed(sample, "weight", [17, 203], weight), **DESIGNS[design])

    @pytest.mark.parametrize("column", ["area", "psu", "stratum"])
    def test_a_missing_design_code_is_refused(self, column, sample):
        with refused(f"'{column}'", "row 17"):
            direct(sample.assign(**{column: sample[column].mask(sample.index == 17)}), **DESIGNS["design"])

    @every_unit_model
    def test_more_sampled_than_the_population_holds(self, fit, sample, census):
        with refused("U03", "30 sampled", "5 in the population"):
            fit(sample, census.drop(census.index[census.area == "U03"][5:]))

    @every_unit_model
    @pytest.mark.parametrize("term", ["roof", "C(roof)"])
    @pytest.mark.parametrize("side", ["sample", "population"])
    def test_a_category_in_one_table_only(self, fit, term, side, sample, census):
        tables = {"sample": sample, "population": census}
        tables = {name: frame.assign(roof=np.resize(["tile", "zinc"], len(frame))) for name, frame in tables.items()}
        tables[side].loc[3, "roof"] = "thatch"
        with refused("'roof'", "thatch", side):
            fit(*tables.values(), f"expenditure ~ members + {term}")

    @each(UNIT_ESTIMATORS, "eblup", "ebp")
    def test_a_covariate_in_other_units_in_the_census_is_flagged(self, fit, sample, census):
        assert noted(fit(sample, census.assign(schooling=census.schooling * 12)), "schooling")


class TestImplausibleResults:
    def test_a_poverty_line_in_thousands_is_flagged(self, sample, census):
        assert noted(UNIT_ESTIMATORS["headcount"](sample, census, poverty_line=600), "line")

    def test_benchmarking_that_makes_a_share_negative_is_flagged(self):
        shares = pd.DataFrame({"poor": [0.01, 0.3, 0.2, 0.25, 0.15], "variance": 1e-4, "size": 1})
        model = saelib.fay_herriot("poor ~ 1", shares, variance="variance")
        assert noted(saelib.benchmark(model, shares, target=0.15, size="size", method="difference"), "negative")

    def test_variances_in_another_unit_do_not_overflow_the_log_model(self, areas):
        with refused("var_total"):
            fay_herriot(areas.assign(total=areas.total / 1e6), transform="log")

    def test_one_name_is_not_split_into_letters(self, areas):
        assert saelib.formula("total", "doctors") == "total ~ doctors"
        assert saelib.correlations(areas, "total", "doctors").index.tolist() == ["doctors"]
