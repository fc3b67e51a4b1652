"""What the unit-level estimators share: a checked sample and census going in, and a labelled model coming out."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError
from saelib.messages.findings import Finding, caution, warn
from saelib.messages.languages import Message, translatable
from saelib.models.choosing.clustering import Clusters
from saelib.models.core.unit_level import UnitFit, area_sums, fit_units
from saelib.models.core.unit_shrinkage import fit_shrunk
from saelib.models.inputs.areas import require_intercept
from saelib.models.inputs.census import Census, Population
from saelib.models.multivariate_fay_herriot import MAX_CLUSTER_EFFECTS
from saelib.models.results import Fitting, coefficient_table, estimates_table, noted
from saelib.tables.checks import Columns, Floats, Integers
from saelib.tables.codes import aligned, crossed, require_match
from saelib.tables.formulas import split_formula, standardising_map

Grouping: TypeAlias = str | Clusters | pd.Series
LOG_MEMBERS = "log of members"
LOG_SIZE = "log of size"


class Fitted(NamedTuple):
    """A fit, with its covariates: `x` for the sample and `area_x` for whole areas.

    `to_x` makes them for the census, from its design matrix and its households' members.
    """

    fit: UnitFit
    x: Floats
    to_x: Callable[[Floats, Floats], Floats]
    area_x: Floats
    coefficients: pd.DataFrame
    aic: float | None
    features: tuple[str, ...] = ()
    cluster_variance: float | None = None
    fitting: Fitting = Fitting()

    def residuals(self, y: Floats, area: Integers) -> Floats:
        """What is left of each sampled household after the regression and its area's effect."""
        own, shared = np.split(self.fit.beta, [self.x.shape[1]])
        return y - self.x @ own - (self.area_x @ shared + self.fit.effect)[area]


@dataclass(frozen=True)
class Units:
    """A checked sample and census, with areas numbered in the order of the census's `codes`."""

    response: str
    rows: pd.Index
    y: Floats
    area: Integers
    block: Integers | None
    weight: Floats | None
    members: Floats
    census: Census
    notes: list[Finding]
    design_effect: float = 1.0

    @property
    def known_block_ratio(self) -> float:
        """The σᵤ²/σₑ² that gives a typical area's sample the design effect, if it is one block."""
        return max(self.design_effect - 1, 0) * len(np.unique(self.area)) / len(self.area)

    @property
    def x(self) -> Floats:
        return self.census.design.matrices[0]

    @property
    def codes(self) -> pd.Index:
        return self.census.codes.rename("area")

    @property
    def people_weight(self) -> Floats:
        """Each household's weight among its area's people. The weights average 1 in every area."""
        weight = self.members if self.weight is None else self.members * self.weight
        return weight * np.bincount(self.area)[self.area] / np.bincount(self.area, weight)[self.area]

    @property
    def sampled_blocks(self) -> Floats:
        if self.block is None:
            return np.zeros(len(self.codes))
        first = np.unique(self.block, return_index=True)[1]
        return np.bincount(self.area[first], minlength=len(self.codes)).astype(float)

    @property
    def _design_features(self) -> tuple[str, ...]:
        given = {"block effects": self.block, "survey weights": self.weight}
        return tuple(name for name, values in given.items() if values is not None)

    def fit(self, y: Floats) -> Fitted:
        added = self._needs_members()
        areas = len(self.codes)
        names = [*self.census.design.names, LOG_MEMBERS] if added else self.census.design.names

        def with_members(x: Floats, members: Floats) -> Floats:
            return np.column_stack([x, np.log(members)]) if added else x

        back = standardising_map(with_members(self.x, self.members), names, "sampled household")
        x = with_members(self.x, self.members) @ back
        n = np.bincount(self.area, minlength=areas)
        if (area_sums(self.area, x, areas)[n > 0] ** 2 / n[n > 0, None]).sum() > (n > 0).sum() - 1e-6:
            raise SaeError("The covariates identify every sampled area, which leaves no area effect to fit. Use fewer.")
        self._require_scatter(x, y)
        fit = fit_units(x, y, self.area, areas, self.block, self.weight, self.known_block_ratio)
        coefficients = coefficient_table(names, back @ fit.beta, np.diag(back @ fit.covariance @ back.T))
        aic = -2 * fit.log_likelihood + 2 * (len(names) + 2 + (self.block is not None))
        return Fitted(
            fit=fit,
            x=x,
            to_x=lambda *census: with_members(*census) @ back,
            area_x=np.empty((areas, 0)),
            coefficients=coefficients,
            aic=aic if self.weight is None else None,
            features=self._design_features,
        )

    def fit_shrunk(self, y: Floats, clusters: Grouping | None, *, may_rank: bool) -> Fitted:
        require_intercept(self.census.design)
        if (sampled := len(np.unique(self.area))) < 4:
            raise SaeError("The safeguards need at least 4 sampled areas, and there are {sampled}.", sampled=sampled)
        self._require_scatter(self.x[:, :0], y)
        used = np.append(np.arange(self.x.shape[1]) > 0, self._needs_members())
        names = np.array([*self.census.design.names, LOG_MEMBERS], dtype=object)[used]
        x = np.column_stack([self.x, np.log(self.members)])[:, used]
        means = np.column_stack([self.census.means, self.census.log_members])[:, used]
        varies = ~np.isclose(x, means[self.area], rtol=1e-9, atol=0).all(axis=0)
        group = None if clusters is None else self.groups(clusters, "the clusters")[0]
        if group is not None and group.max() >= MAX_CLUSTER_EFFECTS:
            raise SaeError(
                "At most {most:,} cluster effects can be fitted. Use a coarser grouping.", most=MAX_CLUSTER_EFFECTS
            )
        size = np.log(np.where(self.census.listed, self.census.size, np.median(self.census.size[self.census.listed])))
        has_size = bool(np.ptp(size[self.area]) > 0)
        means = np.column_stack([means, size]) if has_size else means
        found = fit_shrunk(
            x[:, varies], y, self.area, self.block, means, group, self.weight, self.known_block_ratio, may_rank=may_rank
        )

        def to_x(census_x: Floats, members: Floats) -> Floats:
            return found.household_x(np.column_stack([census_x, np.log(members)])[:, np.flatnonzero(used)[varies]])

        terms = ["Intercept", *names[varies], *np.where(varies, names + " (area mean)", names)]
        terms += [LOG_SIZE] if has_size else []
        ranked = (found.scaling.ranked and varies.any()) or found.of_areas.scaling.ranked
        return Fitted(
            fit=found.fit,
            x=found.household_x(x[:, varies]),
            to_x=to_x,
            area_x=found.area_x,
            coefficients=coefficient_table(terms, *found.coefficients),
            aic=None,
            features=(*self._design_features, "shrunk slopes, some on ranks" if ranked else "shrunk slopes"),
            cluster_variance=None if group is None else found.group_variance,
            fitting=Fitting(shrunk=True, ranked=bool(ranked), slopes=found.of_areas.slopes),
        )

    def _needs_members(self) -> bool:
        """Large households spend less a head. A model that did not know it would miscount their people."""
        if np.ptp(self.members) == 0 or not self.census.members_are_whole:
            return False
        varying = self.x[:, np.ptp(self.x, axis=0) > 0]
        alike = np.corrcoef(np.column_stack([np.log(self.members), varying]), rowvar=False)
        return varying.size == 0 or bool(np.abs(alike[0, 1:]).max() < 0.9)

    def groups(self, grouping: Grouping, what: str) -> tuple[Integers, pd.Index]:
        """Each area's group by number, and the groups' names. Areas outside the census make one more, with no name."""
        listed = self.census.listed
        if isinstance(grouping, Clusters | pd.Series):
            labels = aligned(grouping.labels if isinstance(grouping, Clusters) else grouping, self.codes[listed], what)
        else:
            labels = self.census.labels(grouping)
        number, names = Columns.of_areas(labels.to_frame(what), None).groups(what)
        return np.append(number, np.full((~listed).sum(), len(names))), names

    @property
    def averaged_covariates(self) -> list[str]:
        """Those that vary within areas far less in the census than in the sample, as they do in means of villages."""
        n = np.bincount(self.area, minlength=len(self.codes))
        rows = self.census.listed[self.area] & (n[self.area] > 1)
        if rows.sum() < 2:
            return []
        means = area_sums(self.area, self.x, len(n)) / np.maximum(n, 1)[:, None]
        squares = ((self.x - means[self.area]) ** 2 * (n / np.maximum(n - 1, 1))[self.area, None])[rows]
        at_least = squares.mean(axis=0) - 3 * squares.std(axis=0) / np.sqrt(len(squares))
        in_census = self.census.variances[self.area[rows]].mean(axis=0) + 1e-12 * (self.x**2).mean(axis=0)
        return [name for name, less in zip(self.census.design.names, 1.5 * in_census < at_least, strict=True) if less]

    def _require_scatter(self, x: Floats, y: Floats) -> None:
        group = self.area if self.block is None else self.block
        joined = np.column_stack([x, y])
        sizes = np.bincount(group)
        within = joined - area_sums(group, joined, len(sizes))[group] / sizes[group, None]
        unexplained = within[:, -1] - within[:, :-1] @ np.linalg.lstsq(within[:, :-1], within[:, -1])[0]
        if np.abs(unexplained).max() <= 1e-9 * np.abs(y).max():
            raise SaeError(
                "The {groups!l} and covariates reproduce '{response}' exactly, which leaves nothing to model. Give "
                "each household's own value; for area means, use fay_herriot.",
                groups="areas" if self.block is None else "blocks",
                response=self.response,
            )

    def labelled(
        self, title: str, fitted: Fitted, y: Floats, values: Floats, found: tuple[Floats, ...], notes: list[Finding]
    ) -> dict[str, Any]:
        """The fields of a `Model`, for a fit to `y`. `values` are the households' own values of the indicator."""
        estimate, mse, lower, upper = found
        fit = fitted.fit
        residual = fitted.residuals(y, self.area)
        n = np.where(fit.n > 0, fit.n, np.nan)
        share = self.people_weight / area_sums(self.area, self.people_weight, len(n))[self.area]
        mean = area_sums(self.area, share * values, len(n)) * np.sign(n)
        variance = (
            area_sums(self.area, (share * (values - mean[self.area])) ** 2, len(n)) * n / np.where(n > 1, n - 1, np.nan)
        )
        components = {"area": fit.area_variance, "unit": fit.unit_variance}
        if self.block is not None or self.known_block_ratio:
            components["block"] = fit.block_variance
            if_independent = fit.household_variance * area_sums(self.area, share**2, len(n))
            variance *= fit.unit_variance / np.where(fit.n > 0, fit.effective_n * if_independent, np.nan)
        if fitted.cluster_variance is not None:
            components["cluster"] = fitted.cluster_variance
        notes = [*self.notes, *notes]
        if fit.area_variance == 0:
            notes.append(warn(caution("zero-variance-units", response=self.response)))
        scatter = np.sqrt(fit.unit_variance + fit.block_variance)
        features = f" ({', '.join(fitted.features)})" if fitted.features else ""
        listed = self.census.listed
        return dict(
            method=title + features + ("" if fitted.cluster_variance is None else " with cluster effects"),
            estimates=estimates_table(self.codes, estimate, mse, (lower, upper), fit.n > 0)[listed],
            **noted(notes),
            coefficients=fitted.coefficients,
            variance_components=pd.Series(components),
            random_effects=pd.Series(fit.effect, self.codes, name="random_effect")[listed],
            shrinkage=pd.Series(fit.gamma, self.codes, name="shrinkage")[listed],
            residuals=pd.Series(residual, self.rows, name="residual"),
            standardised_residuals=pd.Series(residual / scatter, self.rows, name="standardised_residual"),
            direct=pd.DataFrame({"estimate": mean, "variance": variance}, self.codes)[listed],
            aic=fitted.aic,
            converged=True,
            _fitting=fitted.fitting,
        )


def read_units(
    formula: str,
    sample: pd.DataFrame,
    population: Population,
    *,
    area: str,
    count: str | None,
    psu: str | None,
    weight: str | None = None,
    members: str | None = None,
    logged: bool = False,
) -> Units:
    survey = Columns.of_rows(sample, Message("the sample"))
    response = split_formula(formula)[0]
    y = survey.numbers(response)
    if logged:
        remedy = translatable("The log-normal model needs values above zero. transform='log-shift' does not.")
        survey.refuse(y <= 0, response, "is zero or negative", remedy)
    groups, sampled_codes = survey.groups(area)
    census = Census(formula, survey, population, area, count, members)
    survey_area = require_match(sampled_codes, census.codes, Message("the sample"), Message("the population"))[groups]

    codes = census.codes
    size = census.size
    n = np.bincount(survey_area, minlength=len(census.codes))
    if (short := np.flatnonzero(size < np.maximum(n, 1))).size:
        cases = [
            Message(
                "{area} ({sampled:,} sampled, {size:,.0f} in the population)",
                area=str(codes[i]),
                sampled=n[i],
                size=size[i],
            )
            for i in short
        ]
        raise SaeError(
            "The population has too few households in area {cases}. It must include the sampled ones; if its rows are "
            "villages, name the column of households with count.",
            cases=cases,
        )
    if len(sampled_codes) < 3 or n.max() < 2:
        raise SaeError("A unit-level model needs at least three sampled areas, some with several households.")
    sizes = np.ones(len(y)) if members is None else survey.positive(members, Message("A household's size"))
    if not 1 / 3 < (typical := census.people.sum() / size.sum()) / sizes.mean() < 3:
        raise SaeError(
            "Column '{members}' averages {mean:,.1f} in the sample and {typical:,.1f} in the population. In both it "
            "must be the size of one household; for a village, give the mean size.",
            members=members,
            mean=sizes.mean(),
            typical=typical,
        )
    x = census.design.matrices[0]
    census_mean = size @ census.means / size.sum()
    strange = np.abs(census_mean - x.mean(axis=0)) > 3 * x.std(axis=0) + 1e-9 * np.abs(census_mean)
    notes = [warn(caution("census-unlike-sample", name=name)) for name in np.array(census.design.names)[strange]]
    if not census.listed.all():
        notes.append(warn(caution("census-of-some-areas", codes[~census.listed])))
    block = None if psu is None else _blocks(survey_area, survey.groups(psu)[0], psu, notes)
    weights = None if weight is None else survey.positive(weight, Message("A survey weight"))
    return Units(response, sample.index, y, survey_area, block, weights, sizes, census, notes)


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
