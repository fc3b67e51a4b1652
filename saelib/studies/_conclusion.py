"""The end of a chapter's run: its summary, its cautions, its record and its files."""

import platform
from importlib.metadata import version
from pathlib import PureWindowsPath
from typing import TYPE_CHECKING, Any

import pandas as pd

from saelib._methods.cross_validation import CrossValidation
from saelib._methods.diagnostics import HypothesisTest, anderson_darling, brown_test
from saelib._methods.results import Model, Result
from saelib._methods.selection import Selection
from saelib.show._estimates import beside
from saelib.show._exports import write_csv, write_workbook
from saelib.show._region import Region
from saelib.show._tables import html_table
from saelib.show._text import Html, literal, say
from saelib.studies import _doubts
from saelib.studies._plan import Decision
from saelib.studies._remarks import of_response
from saelib.studies._settings import AUTOMATIC, FILE_KEYS, KEYS

if TYPE_CHECKING:
    from saelib.studies._study import Study


def without_folders(raw: Any) -> dict[str, Any]:
    """Settings fit to hand on: files by their names alone."""

    def name_only(value: Any) -> Any:
        if isinstance(value, dict):
            return value | {"file": name_only(value["file"])}
        return PureWindowsPath(value).name

    return {key: name_only(value) if key in FILE_KEYS else value for key, value in raw.items()}


def conclude(
    study: "Study",
    final: Result,
    model: Model,
    steps: list[Any],
    tests: dict[str, HypothesisTest],
    extras: dict[str, Result],
) -> Html:
    checks = {"Model against direct estimates": brown_test(model)}
    for name in study.regions:
        title = "Normality of the residuals" + f" of {name}" * (len(study.regions) > 1)
        checks[title] = anderson_darling(of_response(model.standardised_residuals, name))
    checks |= tests
    raised = [
        study.region._with_names(note)
        for step in [*steps, final, *extras.values()]
        for note in getattr(step, "notes", ())
    ]
    notes = list(dict.fromkeys([*_doubts.doubts(study, final, model, checks), *raised, *study.notes]))

    paragraphs = [
        _doubts.alarm(study, final, model),
        f"**{literal(study.region.stamp)}.** These numbers must not be quoted as facts about any real place."
        if study.region.stamp
        else "",
        *(
            _result(region, of_response(final.estimates, name), of_response(study.direct.estimates, name))
            for name, region in study.regions.items()
        ),
        *(_extra(study.region, name, extra.estimates) for name, extra in extras.items()),
        f"{_nonsampled(study, final)} {_grouping(study, steps)}".strip(),
        f"Method: {literal(final.method)}. {_doubts.standing_caveat(study)}",
    ]
    if notes:
        paragraphs += ["**Repaired, dropped or doubtful**", "\n".join(f"- {literal(note)}" for note in notes)]
    else:
        paragraphs.append("Nothing had to be repaired or dropped, and no check raised a doubt.")

    if study._output is not None:
        estimates = _estimates(study, final, extras)
        remarks = [("method", final.method), *(("note", note) for note in notes), *_record(study), *_GLOSSARY]
        sheets = {
            "estimates": estimates,
            "model": _model_sheet(model),
            "diagnostics": _diagnostics_sheet(checks, steps),
            "notes": pd.DataFrame(remarks, columns=["item", "text"]),
        }
        write_csv(estimates, study._output / "estimates.csv")
        write_workbook(sheets, study._output / "estimates.xlsx", study.region.stamp)
    return say(*filter(None, paragraphs))


def _result(region: Region, table: pd.DataFrame, direct: pd.DataFrame) -> str:
    def reliable(rows: pd.DataFrame) -> str:
        return f"{(rows.reliability == 'reliable').sum():,}"

    low, high = table.estimate.idxmin(), table.estimate.idxmax()
    where = "The" if table.sampled.all() else "Where there is a sample, the"
    subject = "" if region.indicator == Region.indicator else f" of {literal(region.indicator)}"
    return (
        f"Estimates{subject} for all {region.count(len(table))} run from {region.amount(table.estimate[low])} in "
        f"{region.name(low)} to {region.amount(table.estimate[high])} in {region.name(high)}. "
        f"**{reliable(table)} are reliable** by the standard of BPS, a relative standard error (RSE) of at most 25%, "
        f"against {reliable(direct)} from the survey alone. {where} median RSE goes from "
        f"{direct.rse.median():.1f}% to {table.rse[table.sampled].median():.1f}%."
    )


def _extra(region: Region, name: str, table: pd.DataFrame) -> str:
    return (
        f"The {name.replace('_', ' ')} runs from {table.estimate.min():.1%} in {region.name(table.estimate.idxmin())} "
        f"to {table.estimate.max():.1%} in {region.name(table.estimate.idxmax())}, and is reliable in "
        f"{(table.reliability == 'reliable').sum():,} of {region.count(len(table))}."
    )


def _grouping(study: "Study", steps: list[Any]) -> str:
    """What was decided about groups of areas, with the evidence beside it if the study did not leave it to that."""
    reasons = [step.reason for step in steps if isinstance(step, Decision)]
    found = [step.conclusion for step in steps if isinstance(step, CrossValidation)]
    sentences: list[str] = []
    for texts in [reasons] if reasons and study.plan.nonsampled == "auto" else [reasons, found]:
        if len(set(texts)) > 1:
            texts = [f"For {name}: {text}" for name, text in zip(study.regions, texts, strict=False)]
        sentences += dict.fromkeys(texts)
    return literal(" ".join(sentences))


def _nonsampled(study: "Study", final: Result) -> str:
    table, region = of_response(final.estimates, study.response), study.region
    if table.sampled.all():
        return ""
    unseen = table[~table.sampled]
    of_unseen = final.estimates.rse[~final.estimates.sampled]
    return (
        f"The survey missed {region.count(len(unseen))}: {region.name(unseen.index, limit=25)}. There the estimate "
        f"rests on the model alone, with an RSE of up to {of_unseen.max():.1f}%."
    )


def _estimates(study: "Study", final: Result, extras: dict[str, Result]) -> pd.DataFrame:
    parts = []
    for name, region in study.regions.items():
        direct = of_response(study.direct.estimates, name)
        table = beside(of_response(final.estimates, name), direct.index)
        about = {"area": direct.index, "label": beside(region.names, direct.index)}
        about |= {"response": name} if len(study.regions) > 1 else {}
        more = {"direct": direct.estimate, "direct_rse": direct.rse, "variance_smoothed": study._smoothed[name]}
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
        title = f"Cross-validation{f' of response {number}' * (len(validations) > 1)}: change in squared error"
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


def _record(study: "Study") -> list[tuple[str, str]]:
    def text(value: Any) -> str:
        if isinstance(value, dict):
            return "; ".join(f"{key}: {text(item)}" for key, item in value.items())
        return ", ".join(map(text, value)) if isinstance(value, list | tuple) else str(value)

    settings = study.settings
    used = {key: getattr(settings, key) for key in KEYS if settings.chapter in KEYS[key].metadata["chapters"]}
    given = dict.fromkeys(AUTOMATIC, "auto") | without_folders(study._raw)
    # The chapter's name is a province's, and a report names no place but its own.
    shown = {key: given.get(key, value) for key, value in used.items() if value and key != "chapter"}
    packages = ", ".join(f"{name} {version(name)}" for name in ("saelib", "numpy", "scipy", "pandas", "statsmodels"))
    return [
        ("analysis", _ANALYSES[settings.chapter]),
        *((key, text(value)) for key, value in shown.items()),
        ("software", f"Python {platform.python_version()}, {packages}"),
        *((f"SHA-256 of {path.name}", digest) for path, digest in study._files.items()),
    ]


_ANALYSES = {
    "south-sulawesi": "Fay-Herriot with screened covariates",
    "jambi": "Fay-Herriot with clusters",
    "central-java": "multivariate Fay-Herriot",
    "garut": "unit-level models",
    "banyuwangi": "hierarchical Bayes",
}


def record_table(study: "Study") -> Html:
    return Html(html_table("", "What is needed to repeat this run.", ["Item", "Value"], _record(study), wrap=True))
