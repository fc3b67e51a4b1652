"""What a study comes to: the estimates to publish, the fit behind them, and all that was found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saelib.messages.findings import Finding, Gravity, remark
from saelib.models.choosing.diagnostics import HypothesisTest, anderson_darling, brown_test
from saelib.models.rao_yu_results import PanelModel
from saelib.models.results import Model, Result, findings_of, of_response
from saelib.models.robust_fay_herriot import RobustModel
from saelib.places.region import Region, decimals_for, known, worded_for
from saelib.places.verdicts import points, verdicts
from saelib.studies.analyses.steps import Specification
from saelib.studies.checks.fit import doubts, late_marks, safeguards_off
from saelib.studies.inputs.columns import BLANK
from saelib.studies.inputs.totals import scaled
from saelib.studies.regencies import by_regency
from saelib.studies.study import Study
from saelib.tables.codes import beside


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

    steps: list[Any]
    findings: list[Finding]
    regions: dict[str, Region]  # the study's, with the marks that the fit added
    years: dict[float, "Estimates"]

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
        Except with a census, the RSE and the limits are the widest that the areas' errors could give.
        """
        if self.study.regency is None:
            return None
        tables = {name: by_regency(self.study, region, self.final, name) for name, region in self.regions.items()}
        return pd.concat(tables, names=["response"]) if len(tables) > 1 else tables[self.study.response]

    @property
    def notes(self) -> list[str]:
        """Everything that was repaired, dropped or found doubtful."""
        told = [found for found in self.findings if found.gravity != Gravity.QUESTION]
        return list(dict.fromkeys(worded_for(self.study.region, found) for found in told))

    @property
    def questions(self) -> list[str]:
        """What only you can tell saelib, and would change the estimates."""
        return [worded_for(self.study.region, found) for found in self.findings if found.gravity == Gravity.QUESTION]

    @property
    def counts(self) -> pd.DataFrame | None:
        """The number behind a rate, or behind a census's poverty rate, where the areas' sizes are known."""
        study = self.study
        if study.sizes is None:
            return None
        if study.region.whole and study.settings.area_size:
            return scaled(self.final.estimates, study.sizes * study.people_per_unit_of_size / study.region.whole)
        return scaled(self.extras["headcount"].estimates, study.sizes) if "headcount" in self.extras else None

    @property
    def panel(self) -> PanelModel | None:
        return self.model if isinstance(self.model, PanelModel) else None

    def published_region(self, response: str) -> Region:
        """The response's region. With `per` that is of the value per unit, so this one is of the total."""
        settings = self.study.settings
        region = self.regions[response]
        if not settings.per or self.study.sizes is None:
            return region
        facts = replace(known(region), limits=(min(known(region).limits[0], 0), np.inf))
        totals = scaled(of_response(self.final.estimates, response), self.study.sizes)
        place = settings.response.index(response)
        indicator = settings.indicators[place] or response
        unit = settings.units[place]
        decimals = decimals_for(totals.estimate)
        return replace(region, indicator=indicator, unit=unit, decimals=decimals, whole=None, _known=facts)

    def write(self, folder: str | Path) -> None:
        """Write ``estimates.csv`` and ``estimates.xlsx`` into `folder`. Earlier ones stay until both are ready."""
        from saelib.report.workbook import write_estimates

        write_estimates(self, Path(folder))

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
        table = beside(of_response(self.final.estimates, response), codes)
        verdict = verdicts(region, table)
        set_aside = beside(study.set_aside[response], codes)
        extras = {name: beside(extra.estimates, codes) for name, extra in self.extras.items()}

        columns = {"area": codes, "label": beside(region.names, codes)}
        if len(self.regions) > 1:
            columns["response"] = response
        columns |= dict(table.items())
        columns["sampled"] = table.sampled | set_aside.notna()
        columns["reliability"] = verdict.reliability.astype(str)
        columns["direct"] = direct.estimate.fillna(set_aside)
        columns["direct_rse"] = study.own_rse[response]
        columns["variance_smoothed"] = study.mended[response]
        if region.whole:
            columns["margin_points"] = points(region, table)
            columns["effective_size"] = study.table[f"effective_{response}"].to_numpy()
        for name, own in extras.items():
            columns[name] = own.estimate
            columns |= {f"{name}_{column}": own[column] for column in ("rse", "lower", "upper")}
        if region.stamp:
            columns["provenance"] = region.stamp
        if study.regency is not None:
            columns["regency"] = beside(study.regency, codes).replace(BLANK, None)
        columns["publish"] = verdict.publish
        columns["remarks"] = verdict.remarks
        columns |= {f"{name}_publish": verdicts(region, own).publish for name, own in extras.items()}
        columns["pooled_rse"] = direct.rse
        rows = pd.DataFrame(columns, index=codes)
        if study.sizes is not None and study.settings.per:
            return scaled(rows, study.sizes).assign(**_with_limits("per_unit", rows))
        if (counts := self.counts) is not None:
            return rows.assign(**_with_limits("count", beside(counts, codes)))
        return rows


def _with_limits(name: str, table: pd.DataFrame) -> dict[str, pd.Series]:
    return {name: table.estimate, f"{name}_lower": table.lower, f"{name}_upper": table.upper}


def estimates_of(
    study: Study,
    final: Result,
    model: Model,
    *,
    specifications: Mapping[str, Specification] | None = None,
    steps: Sequence[Any] = (),
    tests: Mapping[str, HypothesisTest] | None = None,
    extras: Mapping[str, Result] | None = None,
    found: Sequence[Finding] = (),
) -> Estimates:
    """Check the fit, and gather what it and the `steps` before it found. Of several years, the latest is checked."""
    years = {}
    checked = model
    if isinstance(model, PanelModel):
        by_year = {time: model.in_year(time) for time in study.years}
        years = {time: estimates_of(study.years[time], own, own) for time, own in by_year.items()}
        final = checked = by_year[max(by_year)]

    checks = {"Model against direct estimates": brown_test(checked)}
    for name in [] if isinstance(model, RobustModel) else study.regions:  # its residuals need not be normal
        title = f"Normality of the residuals of {name}" if len(study.regions) > 1 else "Normality of the residuals"
        checks[title] = anderson_darling(of_response(checked.standardised_residuals, name))
    checks |= tests or {}

    extras = dict(extras or {})
    raised = [one for step in [*steps, final, *extras.values()] for one in findings_of(step)]
    findings = [*safeguards_off(study), *doubts(study, final, checked, checks), *found, *raised, *study.findings]
    unnamed = [key for key in ("publisher", "source", "period") if not getattr(study.settings, key)]
    if unnamed and not study.region.stamp:
        findings.append(remark("no-source", keys=unnamed))

    regions = {}
    for name, region in study.regions.items():
        marks = {**known(region).marks, **late_marks(study, name, checked)}
        regions[name] = replace(region, _known=replace(known(region), marks=marks))
    return Estimates(
        model=model,
        study=study,
        final=final,
        specifications=dict(specifications or {}),
        checks=checks,
        extras=extras,
        steps=list(steps),
        findings=findings,
        regions=regions,
        years=years,
    )
