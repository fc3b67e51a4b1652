"""What the unit-level estimators share: a checked sample and census going in, and a labelled model coming out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from saelib._messages.errors import SaeError, listed
from saelib._messages.findings import Finding, caution, warn
from saelib._methods.area_data import require_intercept
from saelib._methods.clustering import Clusters
from saelib._methods.core.unit_level import UnitFit, area_sums, fit_units
from saelib._methods.core.unit_shrinkage import fit_shrunk
from saelib._methods.multivariate import MAX_CLUSTER_EFFECTS
from saelib._methods.results import Model, coefficient_table, estimates_table, noted
from saelib._tables.checks import Columns, Floats, Integers
from saelib._tables.codes import aligned, crossed, require_match
from saelib._tables.formulas import Design, build_design, split_formula, standardising_map


class Fitted(NamedTuple):
    """A fit, with its covariates: `x` for the sample, `census_x` for the census, and `area_x` for whole areas."""

    fit: UnitFit
    x: Floats
    census_x: Floats
    area_x: Floats
    coefficients: pd.DataFrame
    aic: float | None
    description: str = ""
    cluster_variance: float | None = None

    def residuals(self, y: Floats, area: Integers) -> Floats:
        """What is left of each sampled household after the regression and its area's effect."""
        own, shared = np.split(self.fit.beta, [self.x.shape[1]])
        return y - self.x @ own - (self.area_x @ shared + self.fit.effect)[area]


@dataclass(frozen=True)
class Units:
    """A checked sample and census, with areas numbered in the order of `codes`."""

    response: str
    design: Design
    rows: pd.Index
    codes: pd.Index
    y: Floats
    area: Integers
    block: Integers | None
    census: Columns
    census_area: Integers
    count: Floats
    size: Floats
    notes: list[Finding]

    @property
    def sampled_blocks(self) -> Floats:
        if self.block is None:
            return np.zeros(len(self.codes))
        first = np.unique(self.block, return_index=True)[1]
        return np.bincount(self.area[first], minlength=len(self.codes)).astype(float)

    def fit(self, y: Floats) -> Fitted:
        names, (x, census_x), areas = self.design.names, self.design.matrices, len(self.codes)
        back = standardising_map(x, names, "sampled household")
        x, n = x @ back, np.bincount(self.area, minlength=areas)
        if (area_sums(self.area, x, areas)[n > 0] ** 2 / n[n > 0, None]).sum() > (n > 0).sum() - 1e-6:
            raise SaeError("The covariates identify every sampled area, which leaves no area effect to fit. Use fewer.")
        self._require_scatter(x, y)
        fit = fit_units(x, y, self.area, areas, self.block)
        coefficients = coefficient_table(names, back @ fit.beta, np.diag(back @ fit.covariance @ back.T))
        aic = -2 * fit.log_likelihood + 2 * (len(names) + 2 + (self.block is not None))
        description = "" if self.block is None else " (block effects)"
        return Fitted(fit, x, census_x @ back, np.empty((areas, 0)), coefficients, aic, description)

    def fit_shrunk(self, y: Floats, clusters: str | Clusters | pd.Series | None) -> Fitted:
        require_intercept(self.design)
        if (sampled := len(np.unique(self.area))) < 4:
            raise SaeError(f"The safeguards need at least 4 sampled areas, and there are {sampled}.")
        names, (x, census_x) = np.array(self.design.names[1:], dtype=object), (m[:, 1:] for m in self.design.matrices)
        self._require_scatter(x[:, :0], y)
        means = area_sums(self.census_area, census_x * self.count[:, None], len(self.codes)) / self.size[:, None]
        varies = ~np.isclose(x, means[self.area], rtol=1e-9, atol=0).all(axis=0)
        found = fit_shrunk(x[:, varies], y, self.area, self.block, means, self._cluster_numbers(clusters))
        terms = ["Intercept", *names[varies], *np.where(varies, names + " (area mean)", names)]
        ranked = (found.taming.ranked and varies.any()) or found.of_areas.taming.ranked
        parts = ([] if self.block is None else ["block effects"]) + [
            "shrunk slopes, some on ranks" if ranked else "shrunk slopes"
        ]
        return Fitted(
            found.fit, found.household_x(x[:, varies]), found.household_x(census_x[:, varies]), found.area_x,
            coefficient_table(terms, *found.coefficients), None,
            f" ({', '.join(parts)}){'' if clusters is None else ' with cluster effects'}", found.group_variance,
        )  # fmt: skip

    def _cluster_numbers(self, clusters: str | Clusters | pd.Series | None) -> Integers | None:
        if clusters is None:
            return None
        if isinstance(clusters, Clusters | pd.Series):
            labels = aligned(
                clusters.labels if isinstance(clusters, Clusters) else clusters, self.codes, "the clusters"
            )
            number = Columns.of_areas(labels.to_frame("clusters"), None).groups("clusters")[0]
        else:
            of_rows, number = self.census.groups(clusters)[0], np.zeros(len(self.codes), dtype=np.intp)
            number[self.census_area] = of_rows
            differs = number[self.census_area] != of_rows
            self.census.refuse(differs, clusters, "differs within an area", "Group whole areas.")
        if number.max() >= MAX_CLUSTER_EFFECTS:
            raise SaeError(f"At most {MAX_CLUSTER_EFFECTS:,} cluster effects can be fitted. Use a coarser grouping.")
        return number

    def _require_scatter(self, x: Floats, y: Floats) -> None:
        group = self.area if self.block is None else self.block
        joined, sizes = np.column_stack([x, y]), np.bincount(group)
        within = joined - area_sums(group, joined, len(sizes))[group] / sizes[group, None]
        unexplained = within[:, -1] - within[:, :-1] @ np.linalg.lstsq(within[:, :-1], within[:, -1])[0]
        if np.abs(unexplained).max() <= 1e-9 * np.abs(y).max():
            raise SaeError(
                f"The {'areas' if self.block is None else 'blocks'} and covariates reproduce '{self.response}' "
                "exactly, which leaves nothing to model. Give each household's own value; for area means, use "
                "fay_herriot."
            )

    def model(
        self, title: str, fitted: Fitted, y: Floats, values: Floats, found: tuple[Floats, Floats, Floats, Floats]
    ) -> Model:
        """Label a fit to `y`. `values` are the households' own values of the indicator."""
        (estimate, mse, lower, upper), fit = found, fitted.fit
        residual = fitted.residuals(y, self.area)
        n = np.where(fit.n > 0, fit.n, np.nan)
        mean = area_sums(self.area, values, len(n)) / n
        variance = area_sums(self.area, (values - mean[self.area]) ** 2, len(n)) / np.where(n > 1, n * (n - 1), np.nan)
        components = {"area": fit.area_variance, "unit": fit.unit_variance}
        if self.block is not None:
            components["block"] = fit.block_variance
            design_effect = n / np.maximum(fit.effective_n, 1e-9) * fit.unit_variance / fit.household_variance
            variance *= design_effect
        if fitted.cluster_variance is not None:
            components["cluster"] = fitted.cluster_variance
        notes = list(self.notes)
        if fit.area_variance == 0:
            notes.append(warn(caution("zero-variance-units", response=self.response)))
        scatter = np.sqrt(fit.unit_variance + fit.block_variance)
        return Model(
            method=title + fitted.description,
            estimates=estimates_table(self.codes, estimate, mse, (lower, upper), fit.n > 0),
            **noted(notes),
            coefficients=fitted.coefficients,
            variance_components=pd.Series(components),
            random_effects=pd.Series(fit.effect, self.codes, name="random_effect"),
            shrinkage=pd.Series(fit.gamma, self.codes, name="shrinkage"),
            residuals=pd.Series(residual, self.rows, name="residual"),
            standardised_residuals=pd.Series(residual / scatter, self.rows, name="standardised_residual"),
            direct=pd.DataFrame({"estimate": mean, "variance": variance}, self.codes),
            aic=fitted.aic,
            converged=True,
        )


def read_units(
    formula: str,
    sample: pd.DataFrame,
    population: pd.DataFrame,
    *,
    area: str,
    count: str | None,
    psu: str | None,
    logged: bool,
) -> Units:
    survey, census = Columns.of_rows(sample, "the sample"), Columns.of_rows(population, "the population")
    response = split_formula(formula)[0]
    y = survey.positive(response, "The log-normal model") if logged else survey.numbers(response)
    census_area, codes = census.groups(area)
    groups, sampled_codes = survey.groups(area)
    survey_area = require_match(sampled_codes, codes, "the sample", "the population")[groups]

    counts = np.ones(len(population)) if count is None else census.numbers(count)
    census.refuse(counts < 0, str(count), "is negative", "It must be a number of households.")
    size, n = area_sums(census_area, counts, len(codes)), np.bincount(survey_area, minlength=len(codes))
    if (short := np.flatnonzero(size < np.maximum(n, 1))).size:
        cases = listed(f"{codes[i]} ({n[i]:,} sampled, {size[i]:,.0f} in the population)" for i in short)
        raise SaeError(
            f"The population has too few households in area {cases}. It must include the sampled ones; "
            "if its rows are villages, name the column of households with count."
        )
    if len(sampled_codes) < 3 or n.max() < 2:
        raise SaeError("A unit-level model needs at least three sampled areas, some with several households.")
    design = build_design(formula, survey, census)
    x, census_x = design.matrices
    census_mean = counts @ census_x / counts.sum()
    strange = np.abs(census_mean - x.mean(axis=0)) > 3 * x.std(axis=0) + 1e-9 * np.abs(census_mean)
    notes = [warn(caution("census-unlike-sample", name=name)) for name in np.array(design.names)[strange]]
    block = None if psu is None else _blocks(survey_area, survey.groups(psu)[0], psu, notes)
    return Units(
        response, design, sample.index, codes.rename("area"), y, survey_area, block,
        census, census_area, counts, size, notes,
    )  # fmt: skip


def _blocks(area: Integers, psu: Integers, name: str, notes: list[Finding]) -> Integers | None:
    """Each household's block, numbered over all areas; or None if a block's effect cannot be told from another."""
    block, example = crossed(area, psu)
    if len(example) == len(area):
        notes.append(warn(caution("blocks-of-one", psu=name)))
        return None
    if len(example) == len(np.unique(area)):
        notes.append(warn(caution("one-block-each", psu=name)))
        return None
    return block
