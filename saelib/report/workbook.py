"""A run's CSV file and workbook."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from saelib.messages.findings import Gravity, caution, warn
from saelib.messages.languages import Language, translatable
from saelib.models.choosing.cross_validation import CrossValidation
from saelib.models.choosing.diagnostics import HypothesisTest
from saelib.models.choosing.selection import Selection
from saelib.models.results import Model
from saelib.report import changes
from saelib.report.folders import ESTIMATES_FILES, REPORT_FILES, replacing
from saelib.report.front_sheet import write_front_sheet
from saelib.report.indicators import indicators_of, regency_names
from saelib.report.record import record_rows
from saelib.studies.estimates import Estimates
from saelib.studies.plan import Decision
from saelib.tables.formulas import split_formula
from saelib.tables.writing import write_csv, write_workbook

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
    ("columns direct, direct_rse", translatable("The survey's own estimate, and its own RSE.")),
    ("column pooled_rse", translatable("That RSE after any pooling or smoothing. The model used this one.")),
    ("columns publish, remarks", translatable("Whether to publish the row, and what its reader must be told.")),
]
_YEARS_GLOSSARY = [
    ("sheet changes", translatable("The end's estimate less the start's. It is clear if its interval excludes zero.")),
    (
        "columns net_",
        translatable("The same without the change that all areas share. For a model on logs, in percent."),
    ),
]
_OPTIONAL_GLOSSARY = [
    ("columns count", "count", translatable("The rate times the area's size, with its 95% interval.")),
    (
        "columns headcount, poverty_gap, poverty_severity",
        "headcount",
        translatable("P0, P1 and P2, from 0 to 1. BPS prints them times 100, and so does the report."),
    ),
    ("columns per_unit", "per_unit", translatable("The total over its base, which is what was modelled.")),
]
_OF_REGENCIES = translatable(
    "Each regency's estimate, from its areas. Beside it are the survey's direct figure with its pooled RSE, and any "
    "official figure."
)
_RATE_GLOSSARY = [
    ("column margin_points", translatable("Half the width of the interval, in percentage points.")),
    ("column effective_size", translatable("The number of independent households that the area's sample is worth.")),
]


def write_estimates(result: Estimates, out: Path, inputs: Iterable[Path] = ()) -> None:
    """Both files or neither. `inputs` are files to leave alone, besides the study's own."""
    with replacing(out, ESTIMATES_FILES, [*result.study.data.checksums, *inputs]) as ready:
        write_files(result, ready)
    if stale := [name for name in REPORT_FILES if (out / name).exists()]:
        warn(caution("report-is-older", names=stale))


def write_files(result: Estimates, folder: Path) -> None:
    _ = result.study.language
    study = result.study
    estimates = result.estimates
    indicators = indicators_of(result)
    reasons = dict.fromkeys(step.reason_in(_) for step in result.steps if isinstance(step, Decision))
    remarks = [("method", _.label(result.final.method)), *(("grouping", reason) for reason in reasons if reason)]
    remarks += [("question", asked) for asked in result.questions]
    remarks += [("accepted question", asked) for asked in result.worded(Gravity.ACCEPTED)]
    remarks += [*(("note", note) for note in result.notes), *record_rows(study)]
    remarks += [(item, _(text)) for item, text in [*_GLOSSARY, *(_RATE_GLOSSARY if study.region.whole else [])]]
    remarks += [(item, _(text)) for item, column, text in _OPTIONAL_GLOSSARY if column in estimates]
    remarks += [(item, _(text)) for item, text in (_YEARS_GLOSSARY if result.panel else [])]
    larger = _regencies_sheet(result)
    remarks += [] if larger is None else [("sheet regencies", _(_OF_REGENCIES))]
    sheets = {
        "estimates": estimates,
        "model": _model_sheet(result.model),
        "diagnostics": _diagnostics_sheet(result.checks, result.steps, _),
        "notes": pd.DataFrame(remarks, columns=["item", "text"]),
    }
    if larger is not None:
        sheets["regencies"] = larger
    if result.panel:
        sheets["changes"] = changes.sheet(result, result.panel)
    write_csv(estimates, folder / "estimates.csv")
    titled = {_("Results"): partial(write_front_sheet, result, indicators)}
    write_workbook(titled, sheets, folder / "estimates.xlsx", study.region.stamp)


def _regencies_sheet(result: Estimates) -> pd.DataFrame | None:
    """A row for each indicator and regency, and for each year of several."""
    if result.study.regency is None:
        return None
    if result.years:
        sheets = {time: _regencies_sheet(own) for time, own in result.years.items()}
        return pd.concat([own.assign(time=time) for time, own in sheets.items() if own is not None], ignore_index=True)
    tables = {}
    for name in [*result.regions, *result.extras]:
        if name in result.aggregations:
            is_census_mean = name in result.regions and result.study.population is not None
            tables["mean" if is_census_mean else name] = result.published_regencies(name)
        elif (table := result.regencies_of_extra(name)) is not None:
            tables[name] = table
    sheet = pd.concat(tables, names=["indicator"]).astype({"reliability": str}).reset_index()
    if result.study.places.sizes is not None:
        del sheet["median_area"]
    return sheet.assign(label=sheet.regency.map(regency_names(result.study)))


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
            title = _("Selection for {response}: AIC", response=split_formula(step.formula)[0])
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
