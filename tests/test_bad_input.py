"""Untidy and mistaken input: the right result with a note, or a SaeError that names the cause."""

import re

import numpy as np
import pandas as pd
import pytest
from library_data import (
    AREA_ESTIMATORS,
    AREA_MODEL,
    AUXILIARY,
    COLUMNS,
    DESIGNS,
    UNIT_ESTIMATORS,
    area_table,
    chain,
    changed,
    table,
)
from numpy.testing import assert_allclose

import saelib
from saelib import simulate

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")


def select(data, formula=AREA_MODEL, **options):
    return saelib.select_variables(formula, data, **(COLUMNS | options))


def validate(data, formula=AREA_MODEL, **options):
    return saelib.cross_validate(formula, data, **(COLUMNS | {"clusters": ["cluster"], "folds": 3} | options))


def direct(data, y="expenditure", **options):
    return saelib.direct(data, y, **({"area": "area"} | options))


def each(estimators, *names):
    names = names or list(estimators)
    return pytest.mark.parametrize("fit", [estimators[name] for name in names], ids=names)


fay_herriot, bayes, multivariate, spatial = map(AREA_ESTIMATORS.get, ("reml", "quadrature", "diagonal", "spatial"))
eblup, ebp = UNIT_ESTIMATORS["eblup"], UNIT_ESTIMATORS["ebp"]
every_area_model = each(AREA_ESTIMATORS)
every_area_function = each(AREA_ESTIMATORS | {"selection": select, "cross-validation": validate})
every_unit_model = each(UNIT_ESTIMATORS)
every_design = pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
CLUSTER_RULES = ("cluster-mean", "cluster-effect", "multivariate cluster-mean", "multivariate cluster-effect")


@pytest.fixture
def areas():
    """Twenty areas, of which A021 and A026 have no sample."""
    return area_table().iloc[10:30].reset_index(drop=True)


@pytest.fixture
def sample():
    return table("households")


@pytest.fixture
def census():
    return table("census")


def refused(*words):
    """Expect a SaeError whose message has all these words."""
    return pytest.raises(saelib.SaeError, match="(?s)" + "".join(f"(?=.*{re.escape(word)})" for word in words))


def assert_usable(result):
    estimates = result.estimates
    assert np.isfinite(estimates[["estimate", "mse", "lower", "upper"]]).all(axis=None)
    assert (estimates.mse > 0).all()


def total(result):
    return result.estimates.loc["total"] if result.estimates.index.nlevels > 1 else result.estimates


def noted(result, *words):
    return any(all(word in note for word in words) for note in result.notes)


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
        if name in ("adjusted", "quadrature", "gibbs"):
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


class TestCodes:
    @every_unit_model
    def test_unmatched_codes_are_listed_from_both_sides(self, fit, sample, census):
        with refused("U03", "X03"):
            fit(sample, census.replace({"area": {"U03": "X03"}}))

    def test_unmatched_neighbours_clusters_and_benchmarks_are_listed_from_both_sides(self, areas):
        other = areas.replace({"area": {"A013": "X013"}})
        clusters = saelib.cluster_areas(other, AUXILIARY, area="area", k=2)
        with refused("A013", "X013"):
            spatial(areas, neighbours=chain(other.area))
        with refused("A013", "X013"):
            fay_herriot(areas, nonsampled="cluster-mean", clusters=clusters)
        with refused("A013", "X013"):
            saelib.benchmark(fay_herriot(areas), other, area="area", target=1e6, size="population")

    def test_a_polygon_under_another_code_warns_with_both_codes(self, areas):
        result = spatial(areas, neighbours=strip_map(areas.area.replace({"A030": "X030"})))
        assert noted(result, "A030", "X030")

    def test_boundaries_in_another_coding_are_refused(self, areas):
        with refused("A011", "XA011"):
            spatial(areas, neighbours=strip_map("X" + areas.area))

    @each(UNIT_ESTIMATORS, "eblup", "ebp")
    @pytest.mark.parametrize("spelling", [int, float, str, "{}.0".format, " {} ".format])
    def test_spellings_of_a_code_match_and_come_out_as_typed(self, fit, spelling, sample, census):
        expected = fit(sample, census).estimates
        typed = "01010" + census.area.str[1:]
        respelt = ("1010" + sample.area.str[1:]).astype(int).map(spelling)
        found = fit(sample.assign(area=respelt), census.assign(area=typed)).estimates
        assert found.index.tolist() == typed.unique().tolist()
        assert_allclose(found.estimate, expected.estimate)

    @every_area_model
    def test_leading_zeros_are_kept_and_namesakes_kept_apart(self, fit, areas):
        codes = "0" + areas.area.str[1:]
        assert total(fit(areas.assign(area=codes, name="Sukamaju"))).index.tolist() == codes.tolist()

    def test_neighbours_match_across_spellings(self, areas):
        numbered = spatial(areas.assign(area=areas.area.str[1:]), neighbours=chain(np.arange(11.0, 31)))
        assert_allclose(numbered.estimates.estimate, spatial(areas).estimates.estimate)

    @every_area_function
    @pytest.mark.parametrize("twins", [("Sukamaju", "Sukamaju"), ("1501010", 1501010.0)])
    def test_a_repeated_code_is_refused(self, fit, twins, areas):
        with refused("repeats", twins[0]):
            fit(areas.assign(area=[*twins, *areas.area[2:]]))

    def test_a_blank_code_is_refused_as_missing(self, sample):
        with refused("'area'", "17"):
            direct(changed(sample, "area", [17], " "))


def strip_map(codes):
    """GeoJSON of squares in a row."""
    rings = [[[x, 0], [x + 1, 0], [x + 1, 1], [x, 1], [x, 0]] for x in range(len(codes))]
    return {
        "features": [
            {"properties": {"code": code}, "geometry": {"type": "Polygon", "coordinates": [ring]}}
            for code, ring in zip(codes, rings, strict=True)
        ]
    }


class TestCovariates:
    @each(AREA_ESTIMATORS | {"cross-validation": validate})
    def test_collinear_constant_and_surplus_ones_are_named(self, fit, areas):
        areas = areas.assign(staff=2 * areas.doctors - areas.markets, year=2024)
        with refused("'staff'", "'doctors'", "'markets'"):
            fit(areas, "total ~ doctors + population + markets + staff")
        with refused("'year'", "constant"):
            fit(areas, "total ~ doctors + year")
        with refused("doctors", "3 sampled areas"):
            fit(areas.head(3))

    @every_unit_model
    def test_collinear_and_constant_ones_are_named_for_households(self, fit, sample, census):
        tables = [frame.assign(adults=frame.members - 1, year=2024) for frame in (sample, census)]
        with refused("'adults'", "'members'"):
            fit(*tables, "expenditure ~ members + adults")
        with refused("'year'", "constant"):
            fit(*tables, "expenditure ~ members + year")

    def test_selection_drops_them_and_says_so(self, areas):
        areas = areas.assign(staff=2 * areas.doctors, year=2024)
        found = select(areas, "total ~ doctors + year + staff", level=0.99)
        assert found.selected == ("doctors",)
        assert noted(found, "year", "staff")

    def test_selection_drops_a_constant_text_column_too(self, areas):
        assert noted(select(areas.assign(island="Java"), "total ~ doctors + island"), "island")

    def test_selection_copes_with_more_candidates_than_areas(self, areas):
        noise = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 25))).add_prefix("x")
        areas = areas.join(noise).assign(total=areas.total + 1e6 * noise.x7)
        found = select(areas, saelib.formula("total", list(noise)), level=0.001)
        assert "x7" in found.selected
        assert noted(found, "too many")

    @every_area_function
    @pytest.mark.parametrize("value", [np.nan, np.inf, "n/a"])
    def test_an_unusable_value_is_named_by_area(self, fit, value, areas):
        with refused("'doctors'", "A012 and A021"):
            fit(changed(areas, "doctors", [1, 10], value))

    @every_unit_model
    def test_a_missing_value_is_named_by_table_and_row(self, fit, sample, census):
        with refused("'schooling'", "the sample", "row 17"):
            fit(changed(sample, "schooling", [17], np.nan), census)
        with refused("'schooling'", "the population", "row 17"):
            fit(sample, changed(census, "schooling", [17], np.nan))
        with refused("'expenditure'", "row 17"):
            fit(changed(sample, "expenditure", [17], np.nan), census)

    @pytest.mark.parametrize("value", [0, -5])
    def test_a_log_needs_values_above_zero(self, value, areas, sample, census):
        for fit in (fay_herriot, select, validate):
            with refused("'total'", "A012"):
                fit(changed(areas, "total", [1], value), transform="log")
        with refused("log(population)", "A012"):
            fay_herriot(changed(areas, "population", [1], value), "total ~ log(population)")
        with refused("'expenditure'", "row 17"):
            ebp(changed(sample, "expenditure", [17], value), census)

    @pytest.mark.parametrize("name", ["Jumlah Penduduk (Ribu)", "col.grad", "% miskin", "1/0", "a`b ~ c", "class", "C"])
    def test_odd_column_names_are_only_names(self, name, areas, sample, census):
        renamed = areas.rename(columns={"doctors": name, "total": f"{name} "})
        formula = select(renamed, saelib.formula(f"{name} ", [name]), level=0.99).formula
        found = fay_herriot(renamed, formula).coefficients
        assert found.index.tolist() == ["Intercept", name]
        assert_allclose(found, fay_herriot(areas, "total ~ doctors").coefficients)
        tables = [frame.rename(columns={"members": name}) for frame in (sample, census)]
        assert eblup(*tables, saelib.formula("expenditure", [name])).coefficients.index[1] == name

    def test_nullable_and_categorical_columns_are_read_like_plain_ones(self, areas):
        typed = areas.convert_dtypes().astype({"area": "category", "cluster": "category"})
        fit = AREA_ESTIMATORS["cluster-mean"]
        assert_allclose(fit(typed).estimates.mse, fit(areas).estimates.mse)

    def test_a_category_that_no_row_has_is_ignored(self, areas):
        """Filtering a table leaves such categories behind."""
        areas["kind"] = pd.Categorical(np.resize(["coast", "hill"], 20), ["coast", "hill", "plain"])
        areas["size"] = np.log(areas.population)
        plain, computed = (fay_herriot(areas, f"total ~ kind + {term}") for term in ("size", "log(population)"))
        assert_allclose(computed.estimates.estimate, plain.estimates.estimate)


class TestClustersAndNeighbours:
    @each(AREA_ESTIMATORS, *CLUSTER_RULES)
    def test_a_cluster_with_no_sample_gets_the_synthetic_estimate(self, fit, areas):
        areas["cluster"] = np.where(areas.area == "A021", "remote", np.resize(["north", "south"], 20))
        result = fit(areas)
        synthetic = result.coefficients.estimate.to_numpy()[:4] @ [1, *areas.loc[10, AUXILIARY[:3]]]
        assert total(result).estimate["A021"] == pytest.approx(synthetic)
        assert noted(result, "remote", "A021", "synthetic")
        assert_usable(result)

    @every_area_model
    @pytest.mark.parametrize("dropped", [[10], [10, 15]])
    def test_one_area_without_a_sample_or_none(self, fit, dropped, areas):
        result = fit(areas.drop(dropped))
        assert (~total(result).sampled).sum() == 2 - len(dropped)
        assert_usable(result)

    @each(AREA_ESTIMATORS, *CLUSTER_RULES)
    @pytest.mark.parametrize("cluster", [1, range(20)], ids=["one cluster", "a cluster each"])
    def test_clusters_that_say_nothing_leave_the_ordinary_fit(self, fit, cluster, areas):
        found, ordinary = total(fit(areas.assign(cluster=cluster))), fay_herriot(areas).estimates
        assert_allclose(found.estimate, ordinary.estimate, rtol=1e-5)
        assert_allclose(found.mse, ordinary.mse, rtol=0.2)

    @each(AREA_ESTIMATORS, "cluster-effect")
    def test_clusters_that_are_also_a_covariate_leave_the_ordinary_fit(self, fit, areas):
        formula = "total ~ doctors + C(cluster)"
        found, ordinary = fit(areas, formula).estimates, fay_herriot(areas, formula).estimates
        assert_allclose(found.estimate, ordinary.estimate, rtol=1e-5)
        assert_allclose(found.mse, ordinary.mse, rtol=0.2)

    def test_spellings_of_a_cluster_code_are_one_cluster(self, areas):
        fit, typed = AREA_ESTIMATORS["cluster-mean"], areas.cluster.astype(object)
        typed[10] = str(typed[10])
        assert_allclose(fit(areas.assign(cluster=typed)).estimates.estimate, fit(areas).estimates.estimate)

    def test_islands_work_and_are_named(self, areas):
        result = spatial(areas, neighbours=chain(areas.area.drop([0, 10])))
        assert noted(result, "no neighbour", "A011 and A021")
        assert result.random_effects["A021"] == pytest.approx(0, abs=1e-3)
        assert_usable(result)

    def test_unused_clusters_are_mentioned(self, areas):
        assert noted(fay_herriot(areas, clusters="cluster"), "not used")

    def test_responses_never_seen_together_can_be_fitted(self, areas):
        apart = changed(changed(areas, "total", range(10), np.nan), "food", range(10, 20), np.nan)
        assert_usable(multivariate(apart, "total ~ 1", structure="unstructured"))


def benchmark(areas, **options):
    return saelib.benchmark(fay_herriot(areas), areas, **({"area": "area", "size": "population"} | options))


def clusters(areas, columns=AUXILIARY, **options):
    return saelib.cluster_areas(areas, columns, **({"area": "area"} | options))


def pairs(areas):
    return chain(areas.area)


# What the message must say, and a call that takes the areas.
AREA_MISTAKES = {
    "a file name for a table": ("DataFrame", lambda a: fay_herriot("areas.csv")),
    "an empty table": ("no rows", lambda a: fay_herriot(a[:0])),
    "no sampled area": ("0 sampled areas", lambda a: fay_herriot(a.assign(total=np.nan))),
    "a misspelt column": ("Did you mean 'doctors'", lambda a: fay_herriot(a, "total ~ doctor")),
    "a misspelt column in a term": ("doctor", lambda a: fay_herriot(a, "total ~ log(doctor)")),
    "a misspelt function": ("lg", lambda a: fay_herriot(a, "total ~ lg(population)")),
    "a repeated column": ("More than one", lambda a: fay_herriot(pd.concat([a, a.doctors], axis=1))),
    "values for a column name": ("name of a column", lambda a: fay_herriot(a, variance=a.var_total)),
    "no tilde": ("formula", lambda a: fay_herriot(a, "total = doctors")),
    "a log on the left": ("transform='log'", lambda a: fay_herriot(a, "log(total) ~ doctors")),
    "an unfinished formula": ("doctors +", lambda a: fay_herriot(a, "total ~ doctors +")),
    "no terms at all": ("formula", lambda a: fay_herriot(a, "total ~ 0")),
    "a random effect as in lme4": ("cluster", lambda a: fay_herriot(a, "total ~ doctors + (1 | cluster)")),
    "a bar in the formula": ("cluster", lambda a: fay_herriot(a, "total ~ doctors | cluster")),
    "the response as a covariate": ("total", lambda a: fay_herriot(a.dropna(), "total ~ total + doctors")),
    "numbers as text": ("text", lambda a: fay_herriot(a.assign(total=a.total.map("Rp {}".format)))),
    "a missing code": ("'area'", lambda a: fay_herriot(a.assign(area=a.area.shift()))),
    "an unknown method": ("Did you mean 'reml'", lambda a: fay_herriot(a, method="REML")),
    "an unknown transform": ("transform", lambda a: fay_herriot(a, transform="sqrt")),
    "an unknown mse": ("mse", lambda a: fay_herriot(a, mse="exact")),
    "a negative area variance": ("area_variance", lambda a: fay_herriot(a, area_variance=-1)),
    "text for the area variance": ("area_variance", lambda a: fay_herriot(a, area_variance="1e10")),
    "no replicates": ("replicates", lambda a: fay_herriot(a, mse="bootstrap", replicates=0)),
    "a negative bootstrap seed": ("seed", lambda a: fay_herriot(a, mse="bootstrap", seed=-1)),
    "a negative Gibbs seed": ("seed", lambda a: bayes(a, sampler="gibbs", seed=-1)),
    "a negative k-means seed": ("seed", lambda a: clusters(a, method="k-means", seed=-1)),
    "a negative seed for folds": ("seed", lambda a: validate(a, seed=-1)),
    "a rule without clusters": ("needs clusters", lambda a: fay_herriot(a, nonsampled="cluster-mean")),
    "a missing cluster": ("A011", lambda a: AREA_ESTIMATORS["cluster-mean"](changed(a, "cluster", [0], np.nan))),
    "cluster effects by ML": ("reml", lambda a: AREA_ESTIMATORS["cluster-effect"](a, method="ml")),
    "a lone category": ("A011", lambda a: fay_herriot(a.assign(x=a.index == 0), "total ~ x", mse="jackknife")),
    "too few areas to adjust": ("at least 7", lambda a: fay_herriot(a[:6], method="adjusted")),
    "too few areas for Bayes": ("at least 9", lambda a: bayes(a[:8])),
    "an improper prior": ("prior", lambda a: bayes(a, prior=(0, 0))),
    "a prior by name": ("prior", lambda a: bayes(a, prior="flat")),
    "no thinning step": ("thin", lambda a: bayes(a, sampler="gibbs", thin=0)),
    "one variance for two": ("one variance column for each", lambda a: multivariate(a, variance=["var_total"])),
    "no variances": ("variance", lambda a: multivariate(a, variance=None)),
    "one response twice": ("different response", lambda a: multivariate(a, "food ~ 1", variance=["var_food"] * 2)),
    "a bare covariance": ("dict", lambda a: multivariate(a, covariance="cov_food_nonfood")),
    "an unknown pair": ("nonfood", lambda a: multivariate(a, covariance={("food", "nonfood"): "cov_food_nonfood"})),
    "a correlation over 1": ("A011", lambda a: multivariate(a, covariance={("total", "food"): "var_total"})),
    "a weight matrix": ("pairs", lambda a: spatial(a, neighbours=np.eye(20))),
    "a file name for neighbours": ("read_boundaries", lambda a: spatial(a, neighbours="map.geojson")),
    "no neighbours": ("neighbours", lambda a: spatial(a, neighbours=[])),
    "Moran's I of a list": ("Series", lambda a: saelib.morans_i(list(a.doctors), pairs(a))),
    "Moran's I of two responses": ("response", lambda a: saelib.morans_i(multivariate(a).residuals, pairs(a))),
    "Moran's I of a constant": ("differ", lambda a: saelib.morans_i(pd.Series(1.0, a.area), pairs(a))),
    "a level in percent": ("level", lambda a: select(a, level=5)),
    "a level as text": ("level", lambda a: select(a, level="0.05")),
    "selecting computed terms": ("column", lambda a: select(a, "total ~ log(population)")),
    "one fold": ("folds", lambda a: validate(a, folds=1)),
    "nothing to cross-validate": ("clusters", lambda a: validate(a, clusters=None)),
    "no grouping to compare": ("clusters", lambda a: validate(a, clusters=[])),
    "too many clusters": ("at most 19", lambda a: clusters(a, k=20)),
    "half a cluster": ("whole number", lambda a: clusters(a, k=2.5)),
    "clustering a constant": ("'year'", lambda a: clusters(a.assign(year=2024), ["doctors", "year"])),
    "clustering a missing value": ("A021", lambda a: clusters(a, ["total"])),
    "one target for many groups": ("each group", lambda a: benchmark(a, target=1e6, by="cluster")),
    "a group with no target": ("the data: 3", lambda a: benchmark(a, target={1: 1e6, 2: 1e6}, by="cluster")),
    "a target that varies": ("one official mean", lambda a: benchmark(a, target="population")),
    "a missing target": ("target", lambda a: benchmark(a, target=np.nan)),
    "a size of zero": ("A011", lambda a: benchmark(changed(a, "markets", [0], 0), target=1e6, size="markets")),
    "benchmarking a table": ("result", lambda a: saelib.benchmark(a, a, target=1e6, size="population")),
    "nothing to smooth from": ("three", lambda a: saelib.smooth_variances(a.assign(var_total=0), "total", **COLUMNS)),
    "VIF of twins": ("'twin'", lambda a: saelib.vif(a[AUXILIARY].assign(twin=a.doctors))),
    "KMO of one column": ("two columns", lambda a: saelib.kmo(a[["doctors"]])),
    "correlating a constant": ("'year'", lambda a: saelib.correlations(a.assign(year=1), "total", ["year"])),
    "normality of three values": ("at least 8", lambda a: saelib.anderson_darling([1, 2, 3])),
    "normality of missing values": ("missing", lambda a: saelib.kolmogorov_smirnov(a.total)),
    "normality of a table": ("values", lambda a: saelib.anderson_darling(a[AUXILIARY])),
    "Brown's test of a table": ("fitted model", lambda a: saelib.brown_test(a)),
    "an unknown scenario": ("scenario", lambda a: simulate.province("normal")),
    "too few standard errors": ("std_error", lambda a: simulate.direct_estimates(simulate.areas(), std_error=[1, 2])),
}

# What the message must say, and a call that takes the sample and the census.
UNIT_MISTAKES = {
    "no response": ("column name", lambda s, c: direct(s, [])),
    "rescaled weights": ("expansion weights", lambda s, c: direct(s.assign(weight=0.5), weight="weight")),
    "a census without a covariate": ("the population", lambda s, c: eblup(s, c.drop(columns="members"))),
    "villages without their count": ("count", lambda s, c: ebp(s, c.groupby("area").head(3))),
    "a negative count": ("'n'", lambda s, c: ebp(s, c.assign(n=-1), count="n")),
    "two sampled areas": ("three sampled areas", lambda s, c: eblup(s[:70], c)),
    "a household an area": ("several households", lambda s, c: eblup(s.groupby("area").head(1), c)),
    "the area as a covariate": ("area effect", lambda s, c: eblup(s, s, "expenditure ~ area")),
    "a constant response": ("exactly", lambda s, c: ebp(s.assign(expenditure=5e5), c)),
    "area means for a response": (
        "expenditure",
        lambda s, c: eblup(s.assign(expenditure=s.groupby("area").expenditure.transform("mean")), c),
    ),
    "no poverty line": ("poverty_line", lambda s, c: ebp(s, c, indicator="headcount")),
    "a line for the mean": ("indicator", lambda s, c: ebp(s, c, poverty_line=6e5)),
    "analytic poverty": ("analytic", lambda s, c: UNIT_ESTIMATORS["headcount"](s, c, mse="analytic")),
    "a negative seed": ("seed", lambda s, c: ebp(s, c, mse="bootstrap", seed=-1)),
}


@pytest.mark.parametrize(("words", "call"), AREA_MISTAKES.values(), ids=AREA_MISTAKES)
def test_a_mistake_with_areas_is_explained(words, call, areas):
    with refused(words):
        call(areas)


@pytest.mark.parametrize(("words", "call"), UNIT_MISTAKES.values(), ids=UNIT_MISTAKES)
def test_a_mistake_with_households_is_explained(words, call, sample, census):
    with refused(words):
        call(sample, census)
