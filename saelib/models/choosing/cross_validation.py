"""Find out which rule for non-sampled areas predicts best, by hiding sampled ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from saelib.messages.errors import SaeError
from saelib.messages.languages import Message, join_messages
from saelib.messages.progress import progress
from saelib.models.choosing.clustering import Clusters
from saelib.models.core import area_level, mixed
from saelib.models.core.area_level import Areas
from saelib.models.core.blocks import Blocks, fit_blocks
from saelib.models.core.clusters import Assignment, count, means, memberships
from saelib.models.inputs.areas import area_data, numbered
from saelib.models.inputs.rates import normal_response
from saelib.models.multivariate_fay_herriot import MAX_CLUSTER_EFFECTS
from saelib.models.results import ImmutableRecord
from saelib.tables.checks import Columns, Floats, Mask, generator, require_count
from saelib.tables.formulas import dependent_columns


@dataclass(frozen=True, repr=False, eq=False)
class CrossValidation(ImmutableRecord):
    """How well each rule predicted areas that it had not seen.

    Attributes
    ----------
    table : DataFrame
        Indexed by ``grouping`` and ``rule``, with the synthetic estimate first. ``error`` is the mean squared error,
        net of sampling variance, on the modelled scale. ``difference`` is its change from the synthetic estimate's,
        with a ``std_error`` and 95% limits ``lower`` and ``upper``. ``verdict`` is "better", "worse" or "no clear
        difference", by limits widened for the number of clusterings tried.
    conclusion : str
        The table in a sentence.
    choice : str or None
        The grouping to fit as a cluster effect, if any. Such an effect is shrunk, and costs little where it is absent,
        so a named column need only lower the error. A clustering is one of many tried, and must be clearly better.
    """

    table: pd.DataFrame
    conclusion: str
    choice: str | None = None
    _compared: Mapping[str, str | Clusters] = field(default_factory=dict, kw_only=True)

    def _summary(self) -> list[str | pd.DataFrame]:
        return [self.conclusion, self.table]


def compared_in(validation: CrossValidation) -> Mapping[str, str | Clusters]:
    """The grouping behind each name in its table."""
    return validation._compared


def cross_validate(
    formula: str,
    data: pd.DataFrame,
    *,
    variance: str | None = None,
    clusters: Sequence[str | Clusters] | Mapping[str, str | Clusters],
    area: str | None = None,
    transform: str | None = None,
    folds: int = 10,
    seed: int = 0,
    shrink: bool = False,
    effective: str | None = None,
    percent: bool | None = None,
) -> CrossValidation:
    r"""Compare the synthetic estimate with cluster means and cluster effects, on areas left out of the fit.

    .. math:: \mathrm{error} = \frac1m \sum_i \big[(y_i - \hat\theta_{i,\mathrm{out}})^2 - \psi_i\big]

    β and the variances are estimated afresh, by REML, for every fold; the covariates are not chosen afresh. With
    `shrink`, the variances are estimated once. The standard errors treat areas as independent, which is approximate.

    Parameters
    ----------
    formula, data, variance, area, transform, shrink
        As in `fay_herriot`.
    clusters
        The groupings to try: results of `cluster_areas`, and names of columns such as the regency. A dict
        gives them names of your own.
    folds, seed
        The sampled areas are dealt at random into this many folds. As many folds as areas leaves one out at a time.
    effective, percent
        For a rate, in place of `variance`: as in `rate_model`. The work is then done on the scale of its logit.
    """
    require_count("folds", folds, 2)
    columns, variance = normal_response(formula, Columns.of_areas(data, area), variance, effective, percent, transform)
    prepared = area_data(formula, columns, variance, transform, shrink)
    if isinstance(clusters, str | Clusters):
        clusters = [clusters]
    if not clusters:
        raise SaeError("Give clusters to compare: column names, or results of cluster_areas.")
    if not isinstance(clusters, Mapping):
        clusters = {c if isinstance(c, str) else f"{c.method}, {c.k} clusters": c for c in clusters}
    sample = prepared.sample
    seen = prepared.areas.sampled
    m = len(sample.y)
    folds = min(folds, m)
    prepared.require_spare_areas(2 + -(-m // folds), Message("Cross-validation"))

    def numbers(source: str | Clusters) -> Assignment:
        found = numbered(prepared.table, source)[0][seen]
        if count(found) > MAX_CLUSTER_EFFECTS:
            raise SaeError("A grouping may have at most {most:,} groups. Use a coarser one.", most=MAX_CLUSTER_EFFECTS)
        return found

    groupings = {name: numbers(source) for name, source in clusters.items()}
    # Folds are dealt out in the order of the data's values, so that row order and labels change nothing.
    fold = generator(seed).permutation(m)[np.lexsort((*sample.x.T, sample.psi, sample.y)).argsort()] % folds
    predict = partial(_predict_hidden, sample, groupings)
    if shrink:
        fits = {name: mixed.estimate_variances(sample, prepared.shrunk, group) for name, group in groupings.items()}
        predict = partial(_predict_shrunk, mixed.estimate_variances(sample, prepared.shrunk), fits)
    predictions: dict[tuple[str, str], Floats] = {}
    for number in progress(range(folds), "Cross-validation"):
        for key, values in predict(fold == number).items():
            predictions.setdefault(key, np.empty(m))[fold == number] = values

    loss = (sample.y - np.array(list(predictions.values()))) ** 2 - sample.psi
    change = loss - loss[0]
    change[np.abs(change).max(axis=1) < 1e-6 * np.abs(loss[0]).mean()] = 0  # the same predictions, but for rounding
    difference = change.mean(axis=1)
    std_error = change.std(axis=1, ddof=1) / np.sqrt(m)
    # A named grouping is two comparisons. The clusterings are one search, so they share a Bonferroni allowance.
    searched = [name for name, source in clusters.items() if isinstance(source, Clusters)]
    tries = np.array([2 * len(searched) if name in searched else 2 for name, _ in predictions])
    clear = np.abs(difference) > special.stdtrit(m - 1, 1 - 0.025 / tries) * std_error
    margin = special.stdtrit(m - 1, 0.975) * std_error
    table = pd.DataFrame(
        {
            "error": loss.mean(axis=1),
            "difference": difference,
            "std_error": std_error,
            "lower": difference - margin,
            "upper": difference + margin,
            "verdict": np.where(clear, np.where(difference < 0, "better", "worse"), "no clear difference"),
        },
        pd.MultiIndex.from_tuples(predictions, names=["grouping", "rule"]),
    )
    effects = table.xs("cluster-effect", level="rule")
    useful = effects[(effects.verdict == "better") | ((effects.difference < 0) & ~effects.index.isin(searched))]
    choice = None if useful.empty else str(useful.difference.idxmin())
    return CrossValidation(table, str(conclusion_of(table)), choice, _compared=dict(clusters))


def _without(areas: Areas, hidden: Mask) -> Areas:
    return areas._replace(y=np.where(hidden, np.nan, areas.y), psi=np.where(hidden, np.nan, areas.psi))


def _mean_effects(fit: area_level.Fit, cluster: Assignment, hidden: Mask) -> Floats:
    """For each hidden area, the mean of γ(y − x'β̂) over the others in its cluster."""
    effect = np.zeros((len(hidden), 1))
    effect[~hidden, 0] = fit.sigma2 * fit.weight * fit.residual
    return means(cluster, ~hidden, effect)[hidden, 0]


def _predict_hidden(sample: Areas, groupings: dict[str, Assignment], hidden: Mask) -> dict[tuple[str, str], Floats]:
    # A rare category can vanish with the hidden areas; it is then predicted without its own coefficient.
    sample = sample._replace(x=np.delete(sample.x, dependent_columns(sample.x[~hidden]), axis=1))
    kept = sample.take(~hidden)
    fit = area_level.fit_model(kept, "reml")
    synthetic = sample.x[hidden] @ fit.beta
    found: dict[tuple[str, str], Floats] = {("none", "synthetic"): synthetic}
    unit = np.sqrt(np.median(1 / fit.weight))
    for name, cluster in groupings.items():
        found[name, "cluster-mean"] = synthetic + _mean_effects(fit, cluster, hidden)
        w = np.hstack([sample.x, memberships(cluster)])
        owner = np.repeat([-1, 0], [sample.x.shape[1], count(cluster)])
        blocks = Blocks(w[~hidden, None], owner, kept.y[:, None] / unit, kept.psi[:, None, None] / unit**2)
        start = np.array([max(fit.sigma2 / unit**2, 0.01)])
        effects = fit_blocks(blocks, start, unstructured=False, clustered=True)[0].effects
        found[name, "cluster-effect"] = unit * w[hidden] @ effects
    return found


def _predict_shrunk(
    alone: mixed.Estimated, grouped: dict[str, mixed.Estimated], hidden: Mask
) -> dict[tuple[str, str], Floats]:
    kept = alone.areas.take(~hidden)
    fit = area_level.fit_at(kept, alone.sigma2)
    synthetic = alone.areas.x[hidden] @ fit.beta
    found: dict[tuple[str, str], Floats] = {("none", "synthetic"): synthetic}
    for name, (areas, groups, sigma2, _) in grouped.items():
        assert groups is not None
        found[name, "cluster-mean"] = synthetic + _mean_effects(fit, groups.number, hidden)
        found[name, "cluster-effect"] = mixed.regress(_without(areas, hidden), sigma2, groups).synthetic[hidden]
    return found


def conclusion_of(table: pd.DataFrame) -> Message:
    """A cross-validation's table in a sentence."""
    better = table[table.verdict == "better"]
    if better.empty:
        return Message(
            "Clusters do not clearly help here. No grouping predicted the hidden areas better than the synthetic "
            "estimate, by more than chance."
        )
    grouping, rule = better.difference.idxmin()
    said = [
        Message(
            "Grouping helps here: '{name!l}' with the {rule} rule did better than the synthetic estimate.",
            name=grouping,
            rule=rule,
        )
    ]
    if better.error.min() > 0:
        said.append(
            Message("It cut the squared error by {gain:.0%}.", gain=-better.difference.min() / table.error.iloc[0])
        )
    return join_messages(" ", said)
