"""What the area-level estimators share: a checked table on the way in, and a labelled model on the way out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError
from saelib.messages.findings import Finding, caution, warn
from saelib.messages.languages import Message, translatable
from saelib.models.choosing.clustering import FUZZY, Clusters
from saelib.models.core import bayes, mixed, shrinkage
from saelib.models.core.area_level import Areas, from_log_scale
from saelib.models.core.clusters import Assignment, sums
from saelib.models.results import Fitting, coefficient_table, estimates_table, labels
from saelib.tables.checks import Columns, Floats, Mask, require_choice
from saelib.tables.codes import aligned, group_rows
from saelib.tables.formulas import Design, build_design, split_formula, standardising_map

NONSAMPLED_RULES = {"synthetic": "", "cluster-mean": " with cluster means", "cluster-effect": " with cluster effects"}
TRANSFORMS = {None: "", "log": ", log", "unbiased-log": ", unbiased log"}
ClusterSource = str | Clusters | None


@dataclass(frozen=True)
class AreaData:
    """One response, ready to fit. `areas` is on the modelled scale, with covariates made orthonormal or `shrunk`.

    `unmeasured` is the variance of each shrunk slope that lies outside the components that were fitted.
    With a `size` for each area, the variance of its effect may depend on that. `areas.y` then includes `offset`.
    """

    table: Columns
    response: str
    names: list[str]
    areas: Areas
    to_original: Floats
    direct: Floats
    variance: Floats
    transform: str | None
    shrunk: Mask | None = None
    ranked: bool = False
    unmeasured: Floats | float = 0.0
    slopes: shrinkage.Slopes | None = None
    size: Floats | None = None
    offset: Floats | float = 0.0

    @property
    def description(self) -> str:
        """The scale and any shrinking, to follow the method in a title."""
        by_size = "" if self.size is None else ", variance by size"
        return TRANSFORMS[self.transform] + by_size + shrinking_in_words(self.fitting())

    def fitting(self, method: str | None = None) -> Fitting:
        has_shrunk_slopes = self.shrunk is not None and len(self.names) > 1
        z2 = self.areas.z2
        size_ratio = None if self.size is None else float(np.sqrt(np.max(z2) / np.min(z2)))
        ranked = has_shrunk_slopes and self.ranked
        return Fitting(method, has_shrunk_slopes, ranked, slopes=self.slopes, size_ratio=size_ratio)

    def sized(self, cluster: Assignment | None) -> "AreaData":
        """With z² at its posterior mean under the normal model.

        A small place is less sure, but no richer on average. So on logs it lies lower, by half of its extra variance.
        """
        if self.size is None:
            return self
        areas = self.areas
        groups = None
        if cluster is not None:
            areas, groups = mixed.estimate_variances(areas, self.shrunk, cluster)[:2]
        models = bayes.for_each_t(areas, self.size)
        nodes, probability = bayes.quadrature(models, bayes.CAUTIOUS, groups)
        z2 = bayes.mean_z2(models, nodes, probability)
        offset = (z2 - 1) * (probability @ nodes).sum() / 2 if self.transform else 0.0
        return replace(self, areas=self.areas._replace(y=self.areas.y + offset, z2=z2), offset=offset)

    @property
    def sample(self) -> Areas:
        return self.areas.take(self.areas.sampled)

    def require_spare_areas(self, spare: int, purpose: Message) -> None:
        needed = int(self.areas.free.sum()) + spare
        present = int(self.areas.sampled.sum())
        if present < needed:
            raise SaeError(
                "{purpose} needs at least {needed} sampled areas for this formula, and there are {present}. Use fewer "
                "covariates.",
                purpose=purpose,
                needed=needed,
                present=present,
            )

    def estimates(self, estimate: Floats, mse: Floats, margin: Floats) -> pd.DataFrame:
        """The table of estimates on the original scale, from the modelled scale and the interval's half-width."""
        return self.estimates_between(estimate, mse, (estimate - margin, estimate + margin))

    def estimates_between(self, estimate: Floats, mse: Floats, interval: tuple[Floats, Floats]) -> pd.DataFrame:
        if self.transform:
            estimate, mse = from_log_scale(estimate - self.offset, mse)
            interval = np.exp(interval[0] - self.offset), np.exp(interval[1] - self.offset)
        return estimates_table(self.table.labels, estimate, mse, interval, self.areas.sampled)

    def coefficients(self, beta: Floats, covariance: Floats) -> pd.DataFrame:
        back = self.to_original
        return coefficient_table(self.names, back @ beta, (back @ covariance * back).sum(axis=1) + self.unmeasured)

    def diagnostics(self, beta: Floats, estimate: Floats, gamma: Floats, standardised: Floats) -> dict[str, Any]:
        """The per-area fields of a `Model`."""
        codes = self.table.labels
        sampled = self.areas.sampled
        seen = codes if sampled.all() else codes[sampled]
        return {
            "random_effects": pd.Series(estimate - self.areas.x @ beta, codes, name="random_effect"),
            "shrinkage": pd.Series(gamma, codes, name="shrinkage"),
            "residuals": pd.Series((self.areas.y - estimate)[sampled], seen, name="residual"),
            "standardised_residuals": pd.Series(standardised[sampled], seen, name="standardised_residual"),
            "direct": pd.DataFrame(
                np.column_stack([self.direct, self.variance]), codes, labels("estimate", "variance")
            ),
        }


def shrinking_in_words(fitting: Fitting) -> str:
    if not fitting.shrunk:
        return ""
    return ", shrunk slopes on ranks" if fitting.ranked else ", shrunk slopes"


def read_response(
    table: Columns, response: str, variance: str, transform: str | None
) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
    """Direct estimates with their variances, as given and then on the modelled scale."""
    require_choice("transform", transform, TRANSFORMS)
    if transform:
        direct = table.positive(response, Message("A log transform"), allow_missing=True)
    else:
        direct = table.numbers(response, allow_missing=True)
    psi = table.variances(variance, direct)
    if transform:
        remedy = translatable("Logs cannot work there. Check that the variance and the estimate are in the same unit.")
        table.refuse(psi > 100 * direct**2, variance, "gives an RSE above 1,000%", remedy)
    if transform == "unbiased-log":
        tau = np.log1p(psi / direct**2)  # the log of an unbiased, log-normal estimate is too low by τ/2
        return (direct, psi), (np.log(direct) + tau / 2, tau)
    return (direct, psi), ((np.log(direct), psi / direct**2) if transform else (direct, psi))


def area_data(
    formula: str,
    table: Columns,
    variance: str,
    transform: str | None = None,
    shrink: bool = False,
    area_size: str | None = None,
) -> AreaData:
    size = None if area_size is None else table.positive(area_size, Message("An area's size"))
    size = None if size is None or np.ptp(size) == 0 else size
    response = split_formula(formula)[0]
    (direct, psi), modelled = read_response(table, response, variance, transform)
    design = build_design(formula, table)
    x = design.matrices[0]
    if not shrink:
        to_original = standardising_map(x[~np.isnan(direct)], design.names)
        return AreaData(
            table=table,
            response=response,
            names=design.names,
            areas=Areas(x @ to_original, *modelled),
            to_original=to_original,
            direct=direct,
            variance=psi,
            transform=transform,
            size=size,
        )

    require_intercept(design)
    if (sampled := int((~np.isnan(direct)).sum())) < 4:
        raise SaeError("Shrinking slopes needs at least 4 sampled areas, and there are {sampled}.", sampled=sampled)
    found = shrinkage.shrink(x[:, 1:], *modelled)
    return AreaData(
        table=table,
        response=response,
        names=design.names,
        areas=found.estimated.areas,
        to_original=found.to_original,
        direct=direct,
        variance=psi,
        transform=transform,
        shrunk=found.shrunk,
        ranked=found.scaling.ranked,
        unmeasured=found.unmeasured,
        slopes=found.slopes,
        size=size,
    )


def require_intercept(design: Design) -> None:
    if design.names[0] != "Intercept":
        raise SaeError("Shrinking slopes needs a formula with an intercept.")


def numbered(table: Columns, clusters: str | Clusters) -> tuple[Assignment, pd.Index]:
    """Each area's cluster, numbered from 0, or its memberships; and the clusters' names."""
    if isinstance(clusters, Clusters) and clusters.method == FUZZY:
        rows = aligned(
            pd.Series(range(len(clusters.labels)), clusters.labels.index), table.labels, Message("the clusters")
        )
        return clusters.memberships.to_numpy()[rows], clusters.memberships.columns
    if isinstance(clusters, Clusters):
        return group_rows(aligned(clusters.labels, table.labels, Message("the clusters")))
    return table.groups(clusters)


def cluster_numbers(
    data: AreaData, nonsampled: str, clusters: ClusterSource
) -> tuple[Assignment | None, list[Finding]]:
    """Each area's cluster, if the rule uses clusters; and any warning about them."""
    require_choice("nonsampled", nonsampled, NONSAMPLED_RULES)
    if nonsampled == "synthetic":
        if clusters is None:
            return None, []
        return None, [warn(caution("clusters-unused"))]
    if clusters is None:
        raise SaeError(
            "nonsampled='{nonsampled}' needs clusters: a column name, or the result of cluster_areas.",
            nonsampled=nonsampled,
        )
    number, names = numbered(data.table, clusters)
    empty = sums(number, data.areas.sampled[:, None] * 1.0)[:, 0] == 0
    if not empty.any() or number.ndim > 1:
        return number, []
    return number, [warn(caution("cluster-unsampled", data.table.labels[empty[number]], clusters=names[empty]))]
