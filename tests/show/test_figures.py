"""Figures are valid plotly, and carry their stamp."""

import numpy as np
import shapely

import saelib
from saelib import show, studies
from saelib.show.estimates import round_ticks


def test_figures_are_valid_plotly():
    study = studies.case("banyuwangi")
    fit = saelib.hierarchical_bayes("expenditure ~ 1", study.area_table(), **study.columns(), sampler="gibbs")
    region, numbers = study.region, study.area_table()[study.covariates]
    figures = [
        show.estimate_map(region, fit), show.reliability_map(region, {"A": fit, "B": study.direct}),
        show.ranked(region, fit, direct=study.direct), show.precision(region, {"Direct": study.direct, "A": fit}),
        show.against_direct(region, fit, study.direct), show.chains(region, fit, "σ²"),
        show.cluster_map(region, fit.estimates.sampled), show.normal_plots(region, {"A": fit.residuals}),
        show.histograms(region, numbers, ""), show.correlation_matrix(region, numbers),
        show.scatter(region, numbers, ""), show.lines(region, numbers, "", y=""), show.bars(region, numbers, "", x=""),
        show.comparison(region, study.cross_validation([])),
    ]  # fmt: skip
    assert all("Simulated" in plot.layout.title.text for figure in figures for plot in figure.to_plotly())


def test_each_layer_of_a_map_holds_the_polygons_that_it_colours():
    """Expected: the case's own boundaries, which a drawing may move by a fraction of a pixel."""
    study = studies.case("jambi")
    [plot] = show.estimate_map(study.region, study.direct).to_plotly()
    layers = [trace for trace in plot.data if trace.type == "choropleth" and len(trace.locations)]
    assert len({tuple(layer.locations) for layer in layers}) > 1
    boundaries = list(study.region.shapes.values())
    for layer in layers:
        polygons = {feature["id"]: shapely.geometry.shape(feature["geometry"]) for feature in layer.geojson["features"]}
        assert polygons.keys() == set(layer.locations)
        for name, polygon in polygons.items():
            assert polygon.symmetric_difference(boundaries[int(name)]).area < 0.02 * polygon.area


def test_a_colour_scale_always_has_two_or_three_ticks_inside_it():
    rng = np.random.default_rng(0)
    for low, width in zip(rng.normal(0, 1e3, 500), rng.lognormal(3, 4, 500), strict=True):
        ticks = round_ticks(low, low + width)
        assert 2 <= len(ticks) <= 3 and low < ticks[0] and ticks[-1] < low + width
