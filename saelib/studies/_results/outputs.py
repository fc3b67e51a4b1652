"""A run's CSV file and workbook, and its lines for the terminal."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from saelib._messages.languages import Language, translatable
from saelib._methods.cross_validation import CrossValidation
from saelib._methods.diagnostics import HypothesisTest
from saelib._methods.results import Model
from saelib._methods.selection import Selection
from saelib._tables.codes import beside
from saelib.show._estimates import points
from saelib.show._exports import write_csv, write_workbook
from saelib.show._region import language_of, quantity
from saelib.show._verdicts import verdicts
from saelib.studies._results import changes, wording
from saelib.studies._results.front_sheet import write_front_sheet
from saelib.studies._results.indicators import Indicator, indicators_of, regencies_of
from saelib.studies._results.outcome import Outcome
from saelib.studies._results.record import record_rows
from saelib.studies._study.columns import BLANK
from saelib.studies._study.decisions import Decision, reason_for
from saelib.studies._study.loaded import of_response

FOR_THE_TERMINAL = "terminal.txt"
_GLOSSARY = [
    ("column mse", translatable("The estimate's mean squared error.")),
    ("column rse", translatable("Its relative standard error, in percent.")),
    ("columns lower, upper", translatable("Its 95% interval.")),
    (
        "column reliability",
        translatable(
            "As BPS classes it: reliable up to an RSE of 25%, use with caution up to 50%. A withheld row is unreliable."
        ),
    ),
    (
        "columns direct, direct_rse",
        translatable("The survey's own estimate, and its RSE after any pooling or smoothing."),
    ),
    ("columns publish, remarks", translatable("Whether to publish the row, and what its reader must be told.")),
]
_YEARS_GLOSSARY = [
    ("sheet changes", translatable("The end's estimate less the start's. It is clear if its interval excludes zero.")),
    (
        "columns net_",
        translatable("The same without the change that all areas share. For a model on logs, in percent."),
    ),
]
_RATE_GLOSSARY = [
    ("column margin_points", translatable("Half the width of the interval, in percentage points.")),
    ("column effective_size", translatable("The number of independent households that the area's sample is worth.")),
]


def write(outcome: Outcome, folder: Path) -> None:
    study, _ = outcome.study, language_of(outcome.study.region)
    estimates, indicators = _estimates(outcome), indicators_of(outcome)
    reasons = dict.fromkeys(reason_for(study.region, step) for step in outcome.steps if isinstance(step, Decision))
    remarks = [("method", _.label(outcome.final.method)), *(("grouping", reason) for reason in reasons if reason)]
    remarks += [*(("note", note) for note in outcome.notes), *record_rows(study)]
    remarks += [(item, _(text)) for item, text in [*_GLOSSARY, *(_RATE_GLOSSARY if study.region.whole else [])]]
    remarks += [(item, _(text)) for item, text in (_YEARS_GLOSSARY if outcome.panel else [])]
    sheets = {
        "estimates": estimates,
        "model": _model_sheet(outcome.model),
        "diagnostics": _diagnostics_sheet(outcome.checks, outcome.steps, _),
        "notes": pd.DataFrame(remarks, columns=["item", "text"]),
    }
    if (larger := _regencies_sheet(outcome)) is not None:
        sheets["regencies"] = larger
    if outcome.panel:
        sheets["changes"] = changes.sheet(outcome, outcome.panel)
    write_csv(estimates, folder / "estimates.csv")
    titled = {_("Results"): partial(write_front_sheet, outcome, indicators)}
    write_workbook(titled, sheets, folder / "estimates.xlsx", study.region.stamp)
    (folder / FOR_THE_TERMINAL).write_text(_for_the_terminal(outcome, indicators), encoding="utf-8")


def _for_the_terminal(outcome: Outcome, indicators: list[Indicator]) -> str:
    lines = []
    for one in indicators:
        subject = f"{quantity(one.region)}: " if len(indicators) > 1 else ""
        lines.append(f"  {subject}{wording.verdict(one)}")
        for remark, rows in one.rows[one.rows.remarks != ""].groupby("remarks", sort=False):
            lines.append(f"    {remark}: {language_of(one.region).listed(rows.label)}")
    lines += [f"  {changes.in_words(outcome, outcome.panel)}"] if outcome.panel else []
    return "\n".join([*lines, *(f"  - {note}" for note in outcome.notes)])


def _estimates(outcome: Outcome) -> pd.DataFrame:
    if outcome.years:
        return pd.concat([_estimates(own).assign(time=time) for time, own in outcome.years], ignore_index=True)
    study, parts = outcome.study, []
    for name, region in outcome.regions.items():
        direct = of_response(study.direct.estimates, name)
        table = beside(of_response(outcome.final.estimates, name), direct.index)
        verdict, aside = verdicts(region, table), beside(study.set_aside[name], direct.index)
        table = table.assign(reliability=verdict.reliability.astype(str), sampled=table.sampled | aside.notna())
        about = {"area": direct.index, "label": beside(region.names, direct.index)}
        about |= {"response": name} if len(study.regions) > 1 else {}
        more = {"direct": direct.estimate.fillna(aside), "direct_rse": direct.rse}
        more |= {"variance_smoothed": study.mended[name]}
        if region.whole:
            more |= {
                "margin_points": points(region, table),
                "effective_size": study.table[f"effective_{name}"].to_numpy(),
            }
        extras = {title: beside(extra.estimates, direct.index) for title, extra in outcome.extras.items()}
        for title, own in extras.items():
            more |= {title: own.estimate} | {f"{title}_{column}": own[column] for column in ("rse", "lower", "upper")}
        more |= {"provenance": region.stamp} if region.stamp else {}
        more |= {} if study.regency is None else {"regency": beside(study.regency, direct.index).replace(BLANK, None)}
        more |= {"publish": verdict.publish, "remarks": verdict.remarks}
        more |= {f"{title}_publish": verdicts(region, own).publish for title, own in extras.items()}
        parts.append(pd.DataFrame({**about, **table, **more}, index=direct.index))
    return pd.concat(parts, ignore_index=True)


def _regencies_sheet(outcome: Outcome) -> pd.DataFrame | None:
    """Every indicator that the fit itself gave for the regencies."""
    tables = {name: regencies_of(result) for name, result in {"mean": outcome.final, **outcome.extras}.items()}
    found = {name: table.astype({"reliability": str}) for name, table in tables.items() if table is not None}
    return pd.concat(found, names=["indicator"]).reset_index() if found else None


def _model_sheet(model: Model) -> pd.DataFrame:
    parts = {"coefficient": model.coefficients, "variance component": model.variance_components.to_frame("estimate")}
    levels = ["response", "term"][-model.coefficients.index.nlevels :]
    return pd.concat(parts, names=["kind", *levels]).reset_index()


def _diagnostics_sheet(checks: dict[str, HypothesisTest], steps: list[Any], _: Language) -> pd.DataFrame:
    rows: list[dict[str, Any]] = [
        {"check": _.label(title), "item": _.label(test.name), "value": test.statistic, "p_value": test.p_value}
        for title, test in checks.items()
    ]
    for step in steps:
        if isinstance(step, Selection):
            title = _("Selection for {response}: AIC", response=step.formula.split(" ~ ")[0].strip("`"))
            rows += [
                {"check": title, "item": f"{_.label(row.action)} {row.variable}"}
                | {"value": row.aic, "p_value": row.p_value}
                for row in step.steps.itertuples()
            ]
    validations = [step for step in steps if isinstance(step, CrossValidation)]
    for number, step in enumerate(validations, start=1):
        title = _("Cross-validation: change in squared error")
        if len(validations) > 1:
            title = _("Cross-validation of response {number}: change in squared error", number=number)
        rows += [
            {"check": title, "item": ", ".join(map(_.label, row.Index)), "value": row.difference}
            | {"std_error": row.std_error, "verdict": _.label(row.verdict)}
            for row in step.table.iloc[1:].itertuples()
        ]
    return pd.DataFrame(rows)
