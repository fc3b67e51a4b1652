"""What a study comes to: the estimates to publish, the fit behind them, and all that was found."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saelib.messages.errors import SaeWarning
from saelib.messages.findings import Finding, Gravity, remark
from saelib.models.benchmarking import moved
from saelib.models.choosing.diagnostics import HypothesisTest, anderson_darling, brown_test
from saelib.models.core.indicators import POVERTY_POWERS
from saelib.models.ebp import UnitModel
from saelib.models.rao_yu_results import PanelModel, with_estimates
from saelib.models.results import Model, Result, findings_of, of_response, unadjusted
from saelib.models.robust_fay_herriot import RobustModel
from saelib.places.region import Region, decimals_for, details_of, in_own_language, with_details, worded_for
from saelib.places.verdicts import points, verdicts
from saelib.studies.checks.fit import doubts, late_marks, safeguards_off
from saelib.studies.data.columns import BLANK
from saelib.studies.methods.specification import MethodFit, Specification
from saelib.studies.plan import DecisionRecord, grouping_records
from saelib.studies.regencies import Aggregation
from saelib.studies.study import Study
from saelib.studies.survey.totals import scaled
from saelib.tables.codes import reindex_by_code
from saelib.tables.column_names import effective_size_column, variance_column

BROWNS_TEST = "Model against direct estimates"
_OF_REGENCIES = ["estimate", "rse", "lower", "upper", "direct"]


@dataclass(frozen=True, eq=False, repr=False)
class Estimates:
    """What ``saelib run`` publishes. `estimate` makes it.

    Attributes
    ----------
    model : Model
        The fit behind the estimates, before any benchmarking.
    """

    model: Model

    # Stored notebooks read these five too.
    study: Study
    final: Result  # what is published: the model, benchmarked if the study asks; of several years, the latest
    specifications: dict[str, Specification]  # by response
    checks: dict[str, HypothesisTest]
    extras: dict[str, Result]  # further indicators

    of_region: dict[str, float]  # the whole region's figure, for extras that are no means of their areas' own
    steps: list[Any]
    findings: list[Finding]
    regions: dict[str, Region]  # the study's, in its own language, with the marks that the fit added
    years: dict[float, "Estimates"]
    decision_records: dict[str, DecisionRecord]

    @property
    def region(self) -> Region:
        return self.regions[self.study.response]

    @property
    def decisions(self) -> pd.DataFrame:
        """Why this model ran, with a row for each decision.

        The columns are its ``value``, whether it was taken ``by`` "the study", "a default" or "evidence", and the
        ``reason``. A row that is named for a key has a value that can be typed into a study file.
        """
        _ = self.study.language
        rows = {name: (one.value, one.by.value, one.reason.worded(_)) for name, one in self.decision_records.items()}
        return pd.DataFrame(rows.values(), pd.Index(rows, name="decision"), ["value", "by", "reason"])

    @property
    def estimates(self) -> pd.DataFrame:
        """The table of ``estimates.csv``, with a row for each area, and for each response or year of several."""
        if self.years:
            return pd.concat([own.estimates.assign(time=time) for time, own in self.years.items()], ignore_index=True)
        return pd.concat([self._rows(response) for response in self.regions], ignore_index=True)

    @property
    def regencies(self) -> pd.DataFrame | None:
        """Each regency's ``estimate``, ``rse``, ``lower``, ``upper`` and ``direct`` estimate. None without regencies.

        The estimate is the mean of its areas, weighted by their sizes, and is missing if the study gives none. Totals
        are added up. Several responses are indexed by response first, and of several years this is the latest.
        The RSE and the 95% limits allow for the errors that areas share.
        """
        if self.study.regency is None:
            return None
        tables = {name: self.published_regencies(name)[_OF_REGENCIES] for name in self.regions}
        return pd.concat(tables, names=["response"]) if len(tables) > 1 else tables[self.study.response]

    def published_regencies(self, name: str) -> pd.DataFrame:
        """With `per`, the aggregation is of the value per unit, so this is of the total."""
        study = self.study
        table = self.aggregations[name].regencies
        assert table is not None
        if study.places.sizes is None or not study.settings.per:
            return table
        return scaled(table, study.places.sizes.groupby(study.regency).sum())

    def regencies_of_extra(self, name: str) -> pd.DataFrame | None:
        """Of a median, another quantile or the Gini index, which is no mean of its areas' own."""
        fit = unadjusted(self.extras[name])
        mean = self.aggregations[self.study.response]
        if not isinstance(fit, UnitModel) or fit.regencies is None or mean.regencies is None:
            return None
        table = fit.regencies
        published = reindex_by_code(mean.regencies.estimate, table.index)
        if fit is not self.extras[name]:
            before = reindex_by_code(mean.before_benchmark(self.study.regency).estimate, table.index)
            table = moved(table, table.estimate * published / before, None)
        return table.assign(**table[["estimate", "mse", "rse", "lower", "upper"]].mask(published.isna(), axis=0))

    @cached_property
    def aggregations(self) -> dict[str, Aggregation]:
        """For each response, and for each of the `extras` that is a mean over people."""
        study = self.study
        asked = study.settings.benchmark
        targets = dict(zip(study.settings.response, asked.target, strict=False)) if asked else {}
        codes = pd.Index(study.table[study.area], name="area")
        found = {}
        for name, region in self.regions.items():
            direct = pd.DataFrame(
                {"estimate": study.table[name], "variance": study.table[variance_column(name)]}
            ).set_axis(codes)
            found[name] = Aggregation(study, region, name, self.final, direct, targets.get(name))
        first = found[study.response]
        for name, extra in self.extras.items():
            fit = unadjusted(extra)
            if name in POVERTY_POWERS and isinstance(fit, Model):
                official = asked.headcount if asked and name == "headcount" else None
                target = None if fit is extra else np.nan if official is None else official
                found[name] = replace(first, published=extra, direct=reindex_by_code(fit.direct, codes), target=target)
        return found

    @property
    def notes(self) -> list[str]:
        """Everything that was repaired, dropped or found doubtful, but for the questions."""
        return self.worded(Gravity.REMARK, Gravity.CAUTION)

    def worded(self, *gravities: Gravity) -> list[str]:
        return list(
            dict.fromkeys(worded_for(self.region, found) for found in self.findings if found.gravity in gravities)
        )

    @property
    def questions(self) -> list[str]:
        """Doubts that could change a published figure. Each ends with its name, for the key ``accepted``."""
        return self.worded(Gravity.QUESTION)

    @property
    def counts(self) -> pd.DataFrame | None:
        """The number behind a rate, or behind a census's poverty rate, where the areas' sizes are known."""
        people = self.people_counted
        if people is None:
            return None
        if "headcount" in self.extras:
            return scaled(self.extras["headcount"].estimates, people)
        return scaled(self.final.estimates, people / self.study.region.whole)

    @property
    def people_counted(self) -> pd.Series | None:
        """What each area's rate is a share of, if there is a rate and that is known."""
        study = self.study
        has_a_rate = (study.region.whole and study.settings.area_size) or "headcount" in self.extras
        return (
            study.places.sizes * study.places.people_per_unit_of_size
            if has_a_rate and study.places.sizes is not None
            else None
        )

    @cached_property
    def panel(self) -> PanelModel | None:
        """The model of several years, after any benchmarking."""
        if not isinstance(self.model, PanelModel):
            return None
        if all(own.final is own.model for own in self.years.values()):
            return self.model
        return with_estimates(self.model, {time: own.final.estimates for time, own in self.years.items()})

    def published_region(self, response: str) -> Region:
        """The response's region. With `per` that is of the value per unit, so this one is of the total."""
        settings = self.study.settings
        region = self.regions[response]
        if not settings.per or self.study.places.sizes is None:
            return region
        # A large total is no sign of poverty, since the area may only be large.
        limits = (min(details_of(region).limits[0], 0), np.inf)
        region = with_details(region, limits=limits, worse_end=settings.priority or "highest", marks_poverty=False)
        totals = scaled(of_response(self.final.estimates, response), self.study.places.sizes)
        place = settings.response.index(response)
        indicator = settings.indicators[place] or response
        unit = settings.units[place]
        decimals = decimals_for(totals.estimate)
        return replace(region, indicator=indicator, unit=unit, decimals=decimals, whole=None)

    def write(self, folder: str | Path) -> None:
        """Write ``estimates.csv`` and ``estimates.xlsx`` into `folder`. Earlier ones stay until both are ready."""
        import_module("saelib.report.workbook").write_estimates(self, Path(folder))  # a later layer

    def __repr__(self) -> str:
        table = self.estimates
        heading = f"{self.study.settings.title}. {self.final.method}: {len(table):,} estimates"
        withheld = f", {(~table.publish).sum():,} withheld."
        stamp = f" {self.study.region.stamp}." if self.study.region.stamp else ""
        said = [*(f"Question: {asked}" for asked in self.questions), *(f"Note: {note}" for note in self.notes)]
        return "\n".join([heading + withheld + stamp, *said])

    def _rows(self, response: str) -> pd.DataFrame:
        study = self.study
        region = self.regions[response]
        direct = of_response(study.direct.estimates, response)
        codes = direct.index
        table = reindex_by_code(of_response(self.final.estimates, response), codes)
        verdict = verdicts(region, table)
        set_aside = reindex_by_code(study.survey.set_aside[response], codes)
        extras = {name: reindex_by_code(extra.estimates, codes) for name, extra in self.extras.items()}

        columns = {"area": codes, "label": reindex_by_code(region.names, codes)}
        if len(self.regions) > 1:
            columns["response"] = response
        columns |= dict(table.items())
        columns["sampled"] = table.sampled | set_aside.notna()
        columns["reliability"] = verdict.reliability.astype(str)
        columns["direct"] = direct.estimate.fillna(set_aside)
        columns["direct_rse"] = study.survey.own_rse[response]
        columns["variance_smoothed"] = study.survey.variance_changed[response]
        if region.whole:
            columns["margin_points"] = points(region, table)
            columns["effective_size"] = study.table[effective_size_column(response)].to_numpy()
        for name, own in extras.items():
            columns[name] = own.estimate
            columns |= {f"{name}_{column}": own[column] for column in ("rse", "lower", "upper")}
        if region.stamp:
            columns["provenance"] = region.stamp
        if study.regency is not None:
            columns["regency"] = reindex_by_code(study.regency, codes).replace(BLANK, None)
        columns["publish"] = verdict.publish
        columns["remarks"] = verdict.remarks
        columns |= {f"{name}_publish": verdicts(region, own).publish for name, own in extras.items()}
        columns["pooled_rse"] = direct.rse
        rows = pd.DataFrame(columns, index=codes)
        if study.places.sizes is not None and study.settings.per:
            return scaled(rows, study.places.sizes).assign(**_with_limits("per_unit", rows))
        if (counts := self.counts) is not None:
            return rows.assign(**_with_limits("count", reindex_by_code(counts, codes)))
        return rows


def _with_limits(name: str, table: pd.DataFrame) -> dict[str, pd.Series]:
    return {name: table.estimate, f"{name}_lower": table.lower, f"{name}_upper": table.upper}


def estimates_of(study: Study, fit: MethodFit, final: Result, steps: Sequence[Any] = ()) -> Estimates:
    """Check the fit, and gather what it and the `steps` before it found. Of several years, the latest is checked."""
    model = fit.model
    years = {}
    checked = model
    if isinstance(model, PanelModel):
        by_year = {time: model.in_year(time) for time in study.years}
        with warnings.catch_warnings(action="ignore", category=SaeWarning):  # each result keeps its own
            finals = {time: study.years[time].benchmarked(own) for time, own in by_year.items()}
        years = {time: estimates_of(study.years[time], MethodFit(own), finals[time]) for time, own in by_year.items()}
        final = finals[max(by_year)]
        checked = by_year[max(by_year)]

    checks = {BROWNS_TEST: brown_test(checked)}
    for name in [] if isinstance(model, RobustModel) else study.regions:  # its residuals need not be normal
        title = f"Normality of the residuals of {name}" if len(study.regions) > 1 else "Normality of the residuals"
        checks[title] = anderson_darling(of_response(checked.standardised_residuals, name))
    checks |= fit.tests

    raised = [
        one
        for step in [*steps, final, *fit.extras.values()]
        for one in findings_of(step)
        if one.kind != "benchmark-far"
    ]  # the rule official-figure knows the errors
    findings = [*safeguards_off(study), *doubts(study, final, checked, checks), *fit.findings, *raised, *study.findings]
    unnamed = [key for key in ("publisher", "source", "period") if not getattr(study.settings, key)]
    if unnamed and not study.region.stamp:
        findings.append(remark("no-source", keys=unnamed))

    groupings = {name: own.decision for name, own in fit.specifications.items()}
    regions = {}
    for name, region in study.regions.items():
        marks = {**details_of(region).marks, **late_marks(study, name, checked)}
        regions[name] = with_details(in_own_language(region), marks=marks)
    return Estimates(
        model=model,
        study=study,
        final=final,
        specifications=fit.specifications,
        checks=checks,
        extras=fit.extras,
        of_region=fit.of_region,
        steps=list(steps),
        findings=findings,
        regions=regions,
        years=years,
        decision_records={**study.plan.decisions, **fit.decisions, **grouping_records(study.plan, groupings)},
    )
