"""The empirical best predictor of means, poverty and inequality, from a survey's households and a census."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from numbers import Real
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeError, SaeWarning
from saelib.messages.findings import caution, remark, warn
from saelib.messages.languages import Message
from saelib.models.core import best_predictor
from saelib.models.core.distributions import Distributions, histograms
from saelib.models.core.household_errors import winsorised
from saelib.models.core.indicators import INDICATORS, POVERTY_POWERS, Indicator
from saelib.models.core.shared_errors import AreaEstimates, SharedErrors
from saelib.models.core.transforms import TRANSFORMS, Transform, choose_transform
from saelib.models.core.unit_level import UnitFit, area_sums
from saelib.models.inputs.census import Population
from saelib.models.inputs.distributions import distributions_of
from saelib.models.inputs.poverty_lines import HouseholdLines
from saelib.models.inputs.units import Fitted, Grouping, Units, read_units
from saelib.models.results import Model, estimates_table
from saelib.tables.checks import Floats, Integers, generator, require_choice, require_count
from saelib.tables.codes import aligned

PovertyLine: TypeAlias = float | pd.Series | str
_IN_CLOSED_FORM = ("mean", *POVERTY_POWERS)
_TITLES = {"log": "EBP", "log-shift": "Log-shift EBP", "box-cox": "Box-Cox EBP", "none": "Untransformed EBP"}


@dataclass(frozen=True, repr=False, eq=False)
class UnitModel(Model):
    """A `Model` from `ebp`.

    Attributes
    ----------
    regencies : DataFrame or None
        With ``regency``: a table like ``estimates``, with a row for each regency.
    transform : Series
        The ``shift`` that was added to y, and Box-Cox's ``power``, which is 0 for a log.
    whole : int or None
        1 for an indicator that runs from 0 to 1.
    """

    regencies: pd.DataFrame | None
    transform: pd.Series
    whole: int | None
    _predictor: "_Predictor | None" = field(default=None, kw_only=True)

    def also(
        self, indicator: str, *, poverty_line: PovertyLine | None = None, quantile: float | None = None
    ) -> "UnitModel":
        """Another indicator from the same fit, which is quicker than calling `ebp` again. The arguments are `ebp`'s."""
        if self._predictor is None:
            raise SaeError("A saved result does not keep its census. Call ebp again.")
        _check_indicator(indicator, poverty_line, quantile)
        return self._predictor.predict(indicator, self._predictor.lines(poverty_line), quantile)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_predictor": None}


def of_whole_region(model: UnitModel, name: str, quantile: float | None = None) -> float:
    """The median, another quantile or the Gini index of all the areas together, which is no mean of their own."""
    assert model._predictor is not None
    return model._predictor.of_all(name, quantile)


def poverty_if_scaled(model: UnitModel, name: str, line: PovertyLine, ratio: pd.Series) -> pd.Series:
    """A poverty measure, were everyone's y multiplied by their area's `ratio`. That is as if the line were divided."""
    predictor = model._predictor
    assert predictor is not None
    lines = predictor.lines(line)
    assert lines is not None
    by = ratio.reindex(predictor.units.codes).fillna(1).to_numpy()
    return predictor.predict(name, lines._replace(of_areas=lines.of_areas / by), None).estimates.estimate


def ebp(
    formula: str,
    sample: pd.DataFrame,
    *,
    area: str,
    population: Population,
    count: str | None = None,
    indicator: str = "mean",
    poverty_line: PovertyLine | None = None,
    bias_correction: bool | None = None,
    mse: str | None = None,
    replicates: int = 200,
    seed: int = 0,
    psu: str | None = None,
    safeguards: bool = False,
    clusters: Grouping | None = None,
    weight: str | None = None,
    members: str | None = None,
    transform: str = "log",
    quantile: float | None = None,
    regency: str | pd.Series | None = None,
    design_effect: float | None = None,
) -> UnitModel:
    r"""Estimate the mean, the poverty or the inequality of a skewed variable by the empirical best predictor.

    .. math:: \log y_{ij} = x_{ij}'\beta + v_i + e_{ij}

    Write the response itself in the formula, not its log. For a real survey, give ``psu``, ``weight``, ``members`` and
    ``safeguards=True``.

    Every indicator follows the *textbook*, with normal errors, unless one of ``weight``, ``members``, ``transform``,
    ``design_effect`` and ``safeguards`` is given. Then the household errors take their shape from the residuals, each
    area has a spread and a slope of its own, and the MSE comes from quadrature. The title names the first
    "Log-normal EBP", and the second has "measured errors".

    Parameters
    ----------
    formula, sample, area, population, count, psu
        As in `unit_eblup`, but the households of a row must share its covariates. Means of villages or areas will do
        only for the mean, with ``transform="none"``.
    indicator, poverty_line, quantile
        "mean", "median", "gini", or "quantile" with its level from 0 to 1. Or, with a line in the unit of y, BPS's P0,
        P1 and P2: "headcount", "poverty_gap" and "poverty_severity", which run from 0 to 1. A Series, indexed by area
        code, gives each area its own line. The name of a column of both tables gives each household its own. Then make
        whatever sets the lines apart, such as town and country, a covariate.
    weight
        The sample's column of survey weights. They undo a design that favours the rich or the poor.
    members
        The column of household size, in both tables. Indicators then count people, so y should be per person. Its log
        becomes a covariate, unless one like it is there.
    transform
        "log"; or "log-shift" or "box-cox", whose parameter is chosen from the data. Those two allow y to be zero.
        "none" models y as it is.
    regency
        A column of `population`, or a Series indexed by area code. The result then has ``regencies`` too.
    design_effect
        In place of `psu`, where no area has two blocks. Each area's sample then has a block effect of this size.
    safeguards
        Lean less on the model. Each covariate's area mean is added, and the log of the area's size.
        All slopes are shrunk as by ``shrink=True`` in
        `fay_herriot`, and no variance comes out as zero.
    clusters
        With `safeguards`: a column of `population` that groups the areas, a Series of groups indexed by area code, or
        the result of `cluster_areas`. Each group gets a random effect. Of fuzzy clusters, the labels are used.
    bias_correction, mse, replicates, seed
        For the textbook only. Its mean is by default divided by the factor of Fauziah and others (2025), which removes
        most of a small upward bias. Its `mse` is "analytic" or "bootstrap"; poverty has only the bootstrap.
    """
    _check_indicator(indicator, poverty_line, quantile)
    require_choice("mse", mse, (None, "analytic", "bootstrap"))
    require_choice("transform", transform, TRANSFORMS)
    require_count("replicates", replicates, 2)
    generator(seed)
    textbook = not (safeguards or weight or members or design_effect or transform != "log")
    if indicator != "mean" and (bias_correction or mse == "analytic"):
        raise SaeError("The bias correction and the analytic MSE exist only for indicator='mean'.")
    if (mse or bias_correction) and not (textbook and indicator in _IN_CLOSED_FORM):
        raise SaeError(
            "These options have an MSE and a back-transform of their own. Leave out mse and bias_correction."
        )
    if design_effect is not None and (psu or not (isinstance(design_effect, Real) and 0 < design_effect < np.inf)):
        raise SaeError("design_effect is a number above zero, such as 2, and takes the place of psu.")
    if clusters is not None and not safeguards:
        raise SaeError("clusters go with safeguards=True.")

    units = read_units(
        formula,
        sample,
        population,
        area=area,
        count=count,
        psu=psu,
        weight=weight,
        members=members,
        logged=transform == "log",
    )
    switches = {"weight": weight, "members": members, "design_effect": design_effect}
    named = [name for name, value in switches.items() if value and not safeguards and transform == "log"]
    notes = [*units.notes, *([remark("errors-measured", keys=named)] if named else [])]
    units = replace(units, design_effect=design_effect or 1, notes=notes)
    scale = choose_transform(transform, units.y, units.x, units.area)
    t = scale.forward(units.y)
    averaged = units.averaged_covariates if count else []
    fitted = units.fit_shrunk(t, clusters, may_rank=not averaged) if safeguards else units.fit(t)
    if not textbook:
        fitted = fitted._replace(features=(*fitted.features, "measured errors"))
    regencies = None if regency is None else units.groups(regency, "the regencies")
    bootstrap = (replicates, seed) if textbook else None
    predictor = _Predictor(_TITLES[transform], units, fitted, scale, safeguards, regencies, bootstrap, averaged)
    return predictor.predict(indicator, predictor.lines(poverty_line), quantile, bias_correction, mse)


def _check_indicator(indicator: str, poverty_line: object, quantile: object) -> None:
    require_choice("indicator", indicator, INDICATORS)
    lines = poverty_line.tolist() if isinstance(poverty_line, pd.Series) else [poverty_line]
    if indicator not in POVERTY_POWERS:
        if poverty_line is not None:
            raise SaeError("poverty_line goes with indicator='headcount', 'poverty_gap' or 'poverty_severity'.")
    elif not isinstance(poverty_line, str) and not all(
        isinstance(line, int | float | np.number) and 0 < float(line) < np.inf for line in lines
    ):
        raise SaeError(
            "indicator='{indicator}' needs a poverty_line above zero, in the unit of the response.", indicator=indicator
        )
    if (indicator == "quantile") != (quantile is not None):
        raise SaeError("indicator='quantile' and the argument quantile go together.")
    if quantile is not None and not (isinstance(quantile, float) and 0.01 <= quantile <= 0.99):
        raise SaeError("quantile must be a share from 0.01 to 0.99, not {quantile}.", quantile=repr(quantile))


class _Lines(NamedTuple):
    """A household's poverty line is its area's figure, times its own of any lines `of_households`."""

    of_areas: Floats
    of_households: HouseholdLines | None = None


@dataclass(frozen=True, eq=False)
class _Predictor:
    """`bootstrap` has the replicates and seed of the textbook model, and is None for any other.

    Of the `averaged` covariates, the census seems to hold means.
    """

    title: str
    units: Units
    fitted: Fitted
    transform: Transform
    safeguards: bool
    regencies: tuple[Integers, pd.Index] | None
    bootstrap: tuple[int, int] | None
    averaged: list[str]
    _poverty: dict[tuple[str, bytes], Floats] = field(default_factory=dict)  # estimates so far, by name and lines
    _columns: dict[str, HouseholdLines] = field(default_factory=dict)  # kept, since each takes passes over the census

    def lines(self, line: PovertyLine | None) -> _Lines | None:
        """An area outside the census gets no estimate, so the mean of the others' lines will do for it."""
        listed = self.units.census.listed
        if isinstance(line, str):
            new = HouseholdLines(line, self.units, self.fitted, self._distributions.grid)
            return _Lines(np.ones(len(listed)), self._columns.setdefault(line, new))
        if not isinstance(line, pd.Series):
            return None if line is None else _Lines(np.full(len(listed), float(line)))
        lines = aligned(line, self.units.codes[listed], Message("the poverty lines")).to_numpy(dtype=float)
        return _Lines(np.append(lines, np.full((~listed).sum(), lines.mean())))

    def predict(
        self,
        name: str,
        lines: _Lines | None,
        quantile: float | None,
        corrected: bool | None = None,
        mse: str | None = None,
    ) -> UnitModel:
        units = self.units
        regencies = None
        title = "Log-normal EBP" if self.bootstrap else self.title
        of_areas, within = lines = lines or _Lines(np.ones(len(units.codes)))
        indicator = Indicator(name, of_areas * (within.of_layers if within else 1), quantile or 0.5)
        own_lines = self._of_sample(lines)
        is_crossed = name not in POVERTY_POWERS or len(set(units.y < own_lines)) > 1
        notes = [] if is_crossed else [warn(caution("line-outside-sample"))]
        if self.averaged and not (self.transform.is_linear and name == "mean"):
            notes.append(warn(caution("census-of-means", names=self.averaged)))
        values = indicator.of_households(units.y, own_lines)
        seen = area_sums(units.area, units.members * values, len(units.codes))
        regency = self.regencies[0] if self.regencies else None
        if self.bootstrap and name in _IN_CLOSED_FORM:
            found = self._by_the_textbook(name, lines, seen, name == "mean" if corrected is None else corrected, mse)
            exact = found.estimate, found.estimate
            larger = None
            if regency is not None:
                by_line = within.unseen if within else None
                larger = self._distributions.predict(indicator, seen, regency, exact, by_line).regencies
            shared = self._shared_by_the_textbook()
            fitting = self.fitted.fitting
        else:
            calibrated = self._calibrated_for(indicator, lines)
            by_line = within.unseen if within else None
            found, root, larger = calibrated.predict(indicator, seen, regency, self._bounds(indicator, lines), by_line)
            shared = SharedErrors(partial(np.asarray, root), 1 / np.sqrt(np.maximum(found.mse, 1e-300)))
            fitting = self.fitted.fitting._replace(calibration=float((calibrated.level - self._distributions.level)[0]))
            self._poverty[name, indicator.lines.tobytes()] = found.estimate
        if self.regencies and larger:
            number, names = self.regencies
            sampled = area_sums(number, self.fitted.fit.n, len(larger.mse)) > 0
            estimate, error, lower, upper = (values[: len(names)] for values in larger)
            regencies = estimates_table(names.rename("regency"), estimate, error, (lower, upper), sampled[: len(names)])
        subject = f"{quantile:.0%} quantile" if quantile else name.replace("_", " ").replace("gini", "Gini index")
        t = self.transform.forward(units.y)
        own = values if indicator.is_average else np.full(len(values), np.nan)
        return UnitModel(
            **units.labelled(f"{title} of the {subject}", self.fitted._replace(fitting=fitting), t, own, found, notes),
            _shared=shared.take(units.census.listed),
            regencies=regencies,
            transform=pd.Series({"shift": self.transform.shift, "power": self.transform.power}),
            whole=1 if indicator.is_share else None,
            _predictor=self,
        )

    def of_all(self, name: str, quantile: float | None) -> float:
        indicator = Indicator(name, np.ones(len(self.units.codes)), quantile or 0.5)
        return self._distributions.of_all(indicator, self.units.census.listed)

    def _of_sample(self, lines: _Lines) -> Floats:
        of_areas, within = lines
        return of_areas[self.units.area] * (within.of_sample if within else 1)

    def _bounds(self, indicator: Indicator, lines: _Lines) -> tuple[Floats, Floats] | None:
        """P0, P1 and P2 are calibrated apart. But in any population P0 ≥ P1 ≥ P2, and P1² ≤ P0·P2."""

        def estimate(other: str) -> Floats:
            key = other, indicator.lines.tobytes()
            if key not in self._poverty:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", SaeWarning)  # the caller gets the same ones
                    self.predict(other, lines, None)
            return self._poverty[key]

        if indicator.name == "poverty_gap":
            return np.zeros(len(self.units.codes)), estimate("headcount")
        if indicator.name == "poverty_severity":
            gap = estimate("poverty_gap")
            return gap**2 / np.maximum(estimate("headcount"), 1e-300), gap
        return None

    def _calibrated_for(self, indicator: Indicator, lines: _Lines) -> Distributions:
        units = self.units
        fitted = self.fitted
        found = self._distributions
        if not indicator.is_average or (indicator.name == "mean" and self.transform.is_linear):
            return found
        t = self.transform.forward(units.y)
        residual = fitted.residuals(t, units.area)
        excess = residual - winsorised(residual, fitted.fit)
        y = np.where(excess > 0, self.transform.back(t - excess), units.y)
        own = fitted.x @ fitted.fit.beta[: fitted.x.shape[1]]
        weight = units.members if units.weight is None else units.members * units.weight
        if lines.of_households:
            surveyed = lines.of_households.sampled(weight)
        else:
            surveyed = histograms(own, units.area, weight, found.grid, len(units.codes))
        total = float(weight @ indicator.of_households(y, self._of_sample(lines)))
        return found.calibrated(indicator, surveyed, total)

    @cached_property
    def _distributions(self) -> Distributions:
        normal = self.bootstrap is not None
        return distributions_of(self.units, self.fitted, self.transform, normal=normal, shrunk=self.safeguards)

    @cached_property
    def _unseen(self) -> best_predictor.UnseenHouseholds:
        units = self.units
        fitted = self.fitted
        size = units.census.size
        parts = [(fitted.to_x(rows.x, rows.members), rows.area, rows.households) for rows in units.census.parts()]
        x, area, count = map(np.concatenate, zip(*parts, (fitted.x, units.area, -np.ones(len(units.y))), strict=True))
        return best_predictor.UnseenHouseholds(x, area, count, size, size - fitted.fit.n)

    @cached_property
    def _replicates(self) -> list[best_predictor.Replicate]:
        assert self.bootstrap is not None
        replicates, seed = self.bootstrap
        units = self.units
        sample = self.fitted.x, np.log(units.y), units.area, units.block
        return best_predictor.bootstrap_fits(self.fitted.fit, sample, self._unseen, replicates, generator(seed))

    def _shared_by_the_textbook(self) -> SharedErrors:
        """An indicator's errors are related as those of the areas' mean logs are."""
        fit = self.fitted.fit
        unseen = self._unseen
        count = np.maximum(unseen.unseen, 1)
        x_mean = unseen.mean_x(np.ones(len(unseen.x)))
        variance = fit.g1 + fit.g2(x_mean) + 2 * fit.g3 + fit.household_variance / count
        return SharedErrors(partial(fit.shared_root, x_mean), 1 / np.sqrt(variance))

    def _by_the_textbook(
        self, name: str, lines: _Lines, seen: Floats, corrected: bool, mse: str | None
    ) -> AreaEstimates:
        fit = self.fitted.fit
        size = self.units.census.size
        unseen = self._unseen
        of_areas, within = lines
        target = best_predictor.LogNormal(name, of_areas[unseen.area] * (within.of_every_row if within else 1))

        def predictor(
            fit: UnitFit, population: best_predictor.UnseenHouseholds, target: best_predictor.LogNormal
        ) -> Floats:
            total = best_predictor.predict_total(fit, population, target, corrected)
            return total if name == "mean" else np.minimum(total, population.unseen)

        if mse == "bootstrap" or name != "mean":
            error = best_predictor.bootstrap_mse(fit, self._replicates, unseen, target, predictor)
        else:
            error = best_predictor.mean_mse(fit, unseen)
        totals = predictor(fit, unseen, target), *best_predictor.interval_totals(fit, unseen, target)
        estimate, lower, upper = ((seen + total) / size for total in totals)
        return AreaEstimates(estimate, error, lower, upper)
