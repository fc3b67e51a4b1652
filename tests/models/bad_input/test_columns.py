"""Untidy codes, covariates, clusters and neighbours: the right result with a note, or an error."""

import numpy as np
import pandas as pd
import pytest
from bad_input import (
    assert_usable,
    direct,
    each,
    eblup,
    ebp,
    every_area_function,
    every_area_model,
    every_unit_model,
    fay_herriot,
    multivariate,
    noted,
    refused,
    select,
    spatial,
    total,
    validate,
)
from library_data import (
    AREA_ESTIMATORS,
    AUXILIARY,
    UNIT_ESTIMATORS,
    chain,
    changed,
)
from numpy.testing import assert_allclose

import saelib

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")
CLUSTER_RULES = ("cluster-mean", "cluster-effect", "multivariate cluster-mean", "multivariate cluster-effect")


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
