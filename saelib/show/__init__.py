"""Figures, tables, prose and controls for notebooks. Each shows itself, and none needs a network."""

from saelib.messages.editions import set_language
from saelib.messages.english import literal
from saelib.places.region import Region
from saelib.show.changes import change_map, path
from saelib.show.charts import (
    against_direct,
    bars,
    boxes,
    chains,
    comparison,
    correlation_matrix,
    histograms,
    lines,
    normal_plots,
    precision,
    scatter,
)
from saelib.show.controls import Choice, explorer
from saelib.show.estimates import View, cluster_map, estimate_map, ranked, reliability_map
from saelib.show.figure import Figure
from saelib.show.quiz import question
from saelib.show.shrinkage_plot import shrinkage
from saelib.show.tables import actual_errors, coefficients, estimates_table, first_rows, reliability_table, table
from saelib.show.text import p_value, say, warning, worded

__all__ = [
    "Choice", "Figure", "Region", "View", "actual_errors", "against_direct", "bars", "boxes", "chains", "change_map",
    "cluster_map", "coefficients", "comparison", "correlation_matrix", "estimate_map", "estimates_table", "explorer",
    "first_rows", "histograms", "lines", "literal", "normal_plots", "p_value", "path", "precision", "question",
    "ranked", "reliability_map", "reliability_table", "say", "scatter", "set_language", "shrinkage", "table", "warning",
    "worded",
]  # fmt: skip
