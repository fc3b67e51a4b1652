"""The nested-error model with shrunk slopes, for the households' covariates and for their area means.

Area means matter because living among the schooled goes with more than one's own schooling explains. Once the
households' slopes are known, the areas' adjusted means follow a Fay-Herriot model, which says how far to shrink.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from saelib.models.core import mixed, shrinkage
from saelib.models.core.shrinkage import Scaling, Shrunk
from saelib.models.core.unit_level import Sample, UnitFit
from saelib.tables.checks import Floats, Integers


def _most_probable(sample: Sample, penalty: Floats, shrunk: int) -> tuple[UnitFit, Floats, float]:
    """The fit, its penalty and its log posterior, with one λ for the first `shrunk` columns.

    Every standard deviation, as a share of σₑ, has an exponential prior, so none comes out as zero. That of σᵥ
    is multiplied by σᵥ, as in the adjusted likelihood, since too small a σᵥ costs far more than too large a one.
    """
    wanted = np.array([True, sample.has_blocks, shrunk > 0])

    def ratios(logs: Floats) -> tuple[float, float, Floats]:
        values = np.zeros(3)
        values[wanted] = np.exp(logs)
        return values[0], values[1], np.append(np.full(shrunk, shrunk / (values[2] or 1)), penalty[shrunk:])

    def log_posterior(logs: Floats) -> float:
        area_ratio, block_ratio, penalised = ratios(logs)
        likelihood = sample.by_area(block_ratio).solve(area_ratio, penalised).log_likelihood
        return likelihood + float((logs / 2 - np.exp(logs / 2)).sum() + logs[0] / 2)

    start = np.log([0.1, 0.1, 0.1])[wanted]
    logs = mixed.maximise(log_posterior, start, sample.sampled_areas)
    area_ratio, block_ratio, penalised = ratios(logs)
    return sample.by_area(block_ratio).fit(area_ratio, penalised), penalised, log_posterior(logs)


class ShrunkUnits(NamedTuple):
    """β runs over the households' components, then `area_x`: the columns of `of_areas`, and any groups."""

    fit: UnitFit
    scaling: Scaling
    directions: Floats
    of_areas: Shrunk
    area_x: Floats
    group_variance: float | None
    household_slope_variance: float

    def household_x(self, x: Floats) -> Floats:
        return self.scaling.apply(x) @ self.directions

    @property
    def coefficients(self) -> tuple[Floats, Floats]:
        """The intercept, the households' slopes and the area means' slopes, and their variances."""
        own = self.scaling.to_original(self.directions)[:, 1:]
        means = self.of_areas.to_original
        back = np.vstack([np.append(own[0], means[0]), linalg.block_diag(own[1:], means[1:])])
        used = slice(back.shape[1])
        outside = self.household_slope_variance * np.maximum(1 - (self.directions**2).sum(axis=1), 0)
        unmeasured = np.concatenate([[0], outside * self.scaling.lines[1] ** 2, self.of_areas.unmeasured[1:]])
        return back @ self.fit.beta[used], (back @ self.fit.covariance[used, used] * back).sum(axis=1) + unmeasured


def fit_shrunk(
    x: Floats,
    y: Floats,
    area: Integers,
    block: Integers | None,
    means: Floats,
    group: Integers | None,
    weight: Floats | None,
    known_block_ratio: float,
    *,
    may_rank: bool,
) -> ShrunkUnits:
    """`x` has the covariates that vary within areas, and `means` a row for every area. Neither has an intercept.

    Ranks need each household's own value in the census, so `may_rank` is false where that has only means.
    """
    candidates = []
    for scaling in [shrinkage.normal_scores(x), shrinkage.z_scores(x)] if may_rank else [shrinkage.z_scores(x)]:
        scaled = scaling.apply(x)
        directions = shrinkage.components(scaled)
        own = scaled @ directions
        q = directions.shape[1]
        sample = Sample(own, y, area, np.ones((len(means), 1)), block, weight, known_block_ratio)
        candidates.append((*_most_probable(sample, np.zeros(q + 1), q), scaling, directions, own))
    first, penalty, _, scaling, directions, own = max(candidates, key=lambda candidate: candidate[2])

    effective_n = np.where(first.n > 0, first.effective_n, np.nan)
    adjusted = np.where(first.n > 0, first.y_mean - first.x_mean[:, :-1] @ first.beta[:-1], np.nan)
    of_areas = shrinkage.shrink(means, adjusted, first.unit_variance / effective_n)
    areas, groups = of_areas.estimated[:2]
    area_x = areas.x
    area_penalty = np.asarray(areas.penalty)
    if group is not None:
        areas, groups = mixed.estimate_variances(areas, of_areas.shrunk, group)[:2]
    if groups is not None:
        area_x = np.hstack([area_x, np.eye(groups.number.max() + 1)[groups.number]])
        area_penalty = np.append(areas.penalty, np.full(groups.number.max() + 1, 1 / groups.variance))

    slope_variance = first.unit_variance / penalty[0] if own.shape[1] else 0.0
    penalty = np.append(penalty[:-1], first.unit_variance * area_penalty)
    fit = _most_probable(Sample(own, y, area, area_x, block, weight, known_block_ratio), penalty, 0)[0]
    return ShrunkUnits(fit, scaling, directions, of_areas, area_x, groups and groups.variance, slope_variance)
