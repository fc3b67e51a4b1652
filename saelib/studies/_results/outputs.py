"""A run's CSV file and workbook."""

from pathlib import Path
from typing import Any

import pandas as pd

from saelib._methods.cross_validation import CrossValidation
from saelib._methods.diagnostics import HypothesisTest
from saelib._methods.results import Model, Result
from saelib._methods.selection import Selection
from saelib.show._estimates import beside, points
from saelib.show._exports import write_csv, write_workbook
from saelib.studies._results.outcome import Outcome
from saelib.studies._results.record import record_rows
from saelib.studies._study.decisions import Decision
from saelib.studies._study.loaded import Loaded, of_response


def write(outcome: Outcome, folder: Path) -> None:
    study = outcome.study
    estimates = _estimates(study, outcome.final, outcome.extras)
    reasons = dict.fromkeys(step.reason for step in outcome.steps if isinstance(step, Decision) and step.reason)
    remarks = [("method", outcome.final.method), *(("grouping", reason) for reason in reasons)]
    remarks += [*(("note", note) for note in outcome.notes), *record_rows(study), *_GLOSSARY]
    remarks += _RATE_GLOSSARY if study.region.whole else []
    sheets = {
        "estimates": estimates,
        "model": _model_sheet(outcome.model),
        "diagnostics": _diagnostics_sheet(outcome.checks, outcome.steps),
        "notes": pd.DataFrame(remarks, columns=["item", "text"]),
    }
    write_csv(estimates, folder / "estimates.csv")
    write_workbook(sheets, folder / "estimates.xlsx", study.region.stamp)


def _estimates(study: Loaded, final: Result, extras: dict[str, Result]) -> pd.DataFrame:
    parts = []
    for name, region in study.regions.items():
        direct = of_response(study.direct.estimates, name)
        table = beside(of_response(final.estimates, name), direct.index)
        about = {"area": direct.index, "label": beside(region.names, direct.index)}
        about |= {"response": name} if len(study.regions) > 1 else {}
        more = {"direct": direct.estimate, "direct_rse": direct.rse, "variance_smoothed": study.mended[name]}
        if region.whole:
            more |= {
                "margin_points": points(region, table),
                "effective_size": study.table[f"effective_{name}"].to_numpy(),
            }
        for title, extra in extras.items():
            own = beside(extra.estimates, direct.index)
            more |= {title: own.estimate} | {f"{title}_{column}": own[column] for column in ("rse", "lower", "upper")}
        more |= {"provenance": region.stamp} if region.stamp else {}
        parts.append(pd.DataFrame({**about, **table.astype({"reliability": str}), **more}, index=direct.index))
    return pd.concat(parts, ignore_index=True)


def _model_sheet(model: Model) -> pd.DataFrame:
    parts = {"coefficient": model.coefficients, "variance component": model.variance_components.to_frame("estimate")}
    levels = ["response", "term"][-model.coefficients.index.nlevels :]
    return pd.concat(parts, names=["kind", *levels]).reset_index()


def _diagnostics_sheet(checks: dict[str, HypothesisTest], steps: list[Any]) -> pd.DataFrame:
    rows: list[dict[str, Any]] = [
        {"check": title, "item": test.name, "value": test.statistic, "p_value": test.p_value}
        for title, test in checks.items()
    ]
    for step in steps:
        if isinstance(step, Selection):
            title = f"Selection for {step.formula.split(' ~ ')[0].strip('`')}: AIC"
            rows += [
                {"check": title, "item": f"{row.action} {row.variable}", "value": row.aic, "p_value": row.p_value}
                for row in step.steps.itertuples()
            ]
    validations = [step for step in steps if isinstance(step, CrossValidation)]
    for number, step in enumerate(validations, start=1):
        subject = f"Cross-validation of response {number}" if len(validations) > 1 else "Cross-validation"
        title = f"{subject}: change in squared error"
        rows += [
            {"check": title, "item": ", ".join(row.Index), "value": row.difference}
            | {"std_error": row.std_error, "verdict": row.verdict}
            for row in step.table.iloc[1:].itertuples()
        ]
    return pd.DataFrame(rows)


_GLOSSARY = [
    ("column mse", "The estimate's mean squared error."),
    ("column rse", "Its relative standard error, in percent."),
    ("columns lower, upper", "Its 95% interval."),
    ("column reliability", "As BPS classes it: reliable up to an RSE of 25%, use with caution up to 50%."),
    ("columns direct, direct_rse", "The survey's own estimate, and its RSE after any pooling or smoothing."),
]
_RATE_GLOSSARY = [
    ("column margin_points", "Half the width of the interval, in percentage points."),
    ("column effective_size", "The number of independent households that the area's sample is worth."),
]
