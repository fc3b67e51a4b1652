"""A long table of areas and years, checked and laid out as a grid."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError
from saelib.messages.languages import Message
from saelib.models.core import shrinkage
from saelib.models.core.panel import Panel, PanelFit
from saelib.models.core.panel_averaging import PanelPrior
from saelib.models.core.panel_matrix import PanelMatrix
from saelib.models.inputs.areas import require_intercept, shrinking_in_words
from saelib.models.results import Fitting
from saelib.tables.checks import Columns, Floats, Integers
from saelib.tables.formulas import build_design, standardising_map

MOST_YEARS = 60
MOST_CLUSTERS = 100


@dataclass(frozen=True)
class Layout:
    """The table, sorted by time, with each row's `area` and `year` as positions among the `codes` and the `times`."""

    table: Columns
    area: Integers
    year: Integers
    codes: pd.Index
    times: pd.Index

    @property
    def index(self) -> pd.MultiIndex:
        return pd.MultiIndex([self.times, self.codes], [self.year, self.area], names=["time", "area"])

    def grid(self, rows: Floats, blank: float = np.nan) -> Floats:
        laid = np.full((len(self.codes), len(self.times), *rows.shape[1:]), blank, dtype=float)
        laid[self.area, self.year] = rows
        return laid

    def rows(self, grid: Floats) -> Floats:
        return grid[self.area, self.year]

    def diagonals(self, blocks: Floats) -> Floats:
        return blocks[self.area, self.year, self.year]


def lay_out(data: pd.DataFrame, area: str, time: str) -> Layout:
    when = Columns.of_rows(data).numbers(time)
    frame = data.iloc[np.argsort(when, kind="stable")]
    times, year = np.unique(np.sort(when), return_inverse=True)
    if not 2 <= len(times) <= MOST_YEARS:
        raise SaeError(
            "Column '{time}' must hold from 2 to {most} different times, not {count:,}.",
            time=time,
            most=MOST_YEARS,
            count=len(times),
        )
    number, codes = Columns.of_rows(frame).groups(area)
    named = pd.Index(times.astype(int) if (times % 1 == 0).all() else times)
    labels = pd.Index(codes.astype(str)[number] + " in " + named.astype(str)[year])
    if not labels.is_unique:
        raise SaeError(
            "The data repeat {labels}. Give each area one row a year.", labels=labels[labels.duplicated()].unique()
        )
    return Layout(Columns(frame, labels, "area", Message("the data")), number, year, codes, named)


@dataclass(frozen=True)
class PanelDesign:
    """`to_original` turns the fitted coefficients into those with these `names`."""

    panel: Panel
    prior: PanelPrior
    names: list[str]
    to_original: Floats
    fitting: Fitting
    slopes: slice  # the columns of the covariates

    def fitted(self, fit: PanelFit, method: str) -> Fitting:
        effective = float((1 - fit.penalty * fit.covariance.diagonal())[self.slopes].sum())
        slopes = self.fitting.slopes and self.fitting.slopes._replace(effective=effective)
        return self.fitting._replace(method=method, slopes=slopes)

    @property
    def description(self) -> str:
        return shrinking_in_words(self.fitting)


def design_of(
    formula: str, layout: Layout, y: Floats, psi: Floats, *, levels: bool, shrink: bool, clusters: str | None
) -> PanelDesign:
    """y and ψ are on the modelled scale, in a unit that makes y of about unit size."""
    design = build_design(formula, layout.table)
    sampled = ~np.isnan(y)
    seen = ~np.isnan(layout.grid(y))
    if seen.any(axis=1).sum() < 4 or (seen.sum(axis=1) > 1).sum() < 3:
        raise SaeError("A model of several years needs four sampled areas, and three with a sample in two years.")
    x = design.matrices[0]
    names = design.names
    if levels or shrink or clusters:
        require_intercept(design)
    if levels and not seen.any(axis=0).all():
        raise SaeError(
            "No area has a sample in {times}, so its level is unknown.", times=layout.times[~seen.any(axis=0)]
        )
    later = np.eye(len(layout.times))[layout.year, 1:] if levels else np.empty((len(y), 0))
    of_years = [str(time) for time in layout.times[1 : 1 + later.shape[1]]]

    if shrink and x.shape[1] > 1:
        slopes, to_original, family, ranked = _shrunk(layout, x[:, 1:], y, psi)
        fitting = Fitting(shrunk=True, ranked=ranked, slopes=shrinkage.Slopes(x.shape[1] - 1, np.nan))
        x = np.column_stack([x[:, 0], slopes])
        x = np.column_stack([x, later])
        names = [*names, *of_years]
        to_original = _beside(to_original, np.eye(later.shape[1]))
        family = np.append(family, np.zeros(later.shape[1], dtype=np.intp))
        penalty = np.zeros(x.shape[1])
        penalty[1 : 1 + slopes.shape[1]] = 1  # those that stand out: a slope that could explain all
    else:
        fitting = Fitting()
        x = np.column_stack([x, later])
        names = [*names, *of_years]
        to_original = standardising_map(x[sampled], names)
        x = x @ to_original
        family = np.zeros(len(names), dtype=np.intp)
        penalty = np.zeros(len(names))
    of_covariates = slice(1, x.shape[1] - later.shape[1])
    scale = [1 / (x[sampled][:, family == 1].var(axis=0).sum() or 1)] if family.any() else []

    z = np.empty((len(y), 0))
    if clusters:
        number, groups = layout.table.groups(clusters)
        if len(groups) > MOST_CLUSTERS:
            raise SaeError(
                "Column '{clusters}' has {count:,} groups, and the most is {most}.",
                clusters=clusters,
                count=len(groups),
                most=MOST_CLUSTERS,
            )
        z = np.eye(len(groups))[number]
        scale = [*scale, 1.0]
        family = np.append(family, [len(scale)] * len(groups))
        penalty = np.append(penalty, np.ones(len(groups)))
        to_original = np.pad(to_original, [(0, 0), (0, len(groups))])

    present = layout.grid(np.ones(len(y)), 0).sum(axis=1)
    share = present == present.max()
    times = layout.times.to_numpy(dtype=float)
    lags = np.abs(times[:, None] - times).round(9)
    panel = Panel(
        PanelMatrix.of(layout.grid(x, 0), layout.grid(z, 0)),
        layout.grid(y),
        layout.grid(psi),
        lags,
        share / share.sum(),
    )
    return PanelDesign(panel, PanelPrior(penalty, family, np.array(scale)), names, to_original, fitting, of_covariates)


def _beside(first: Floats, second: Floats) -> Floats:
    return np.block([[first, np.zeros((len(first), len(second)))], [np.zeros((len(second), first.shape[1])), second]])


def _shrunk(layout: Layout, x: Floats, y: Floats, psi: Floats) -> tuple[Floats, Floats, Integers, bool]:
    """Areas' means over the years decide on ranks, and which covariates stand out: years are not fresh evidence."""
    sampled = ~np.isnan(y)
    departure = pd.Series(y) - pd.Series(y).groupby(layout.year).transform("mean")
    years = np.bincount(layout.area, sampled)
    mean_psi = pd.Series(psi).groupby(layout.area).mean().to_numpy() / np.maximum(years, 1)
    mean_x = pd.DataFrame(x).groupby(layout.area).mean().to_numpy()
    found = shrinkage.shrink(mean_x, departure.groupby(layout.area).mean().to_numpy(), mean_psi)

    scaling = (shrinkage.normal_scores if found.scaling.ranked else shrinkage.z_scores)(x[sampled])
    z = scaling.apply(x)
    to_slopes = np.hstack([np.eye(x.shape[1])[:, found.unshrunk], shrinkage.components(z)])
    family = (np.arange(1 + to_slopes.shape[1]) > found.unshrunk.sum()).astype(np.intp)
    return z @ to_slopes, scaling.to_original(to_slopes), family, scaling.ranked
