"""What every chapter says of its results, in words that stay true on any data.

Stored notebooks call what is in `__all__`, so each must keep its name and its arguments.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from saelib.messages.english import literal
from saelib.messages.errors import SaeError
from saelib.models.choosing.clustering import Clusters
from saelib.models.choosing.cross_validation import CrossValidation, compared_in, conclusion_of
from saelib.models.choosing.diagnostics import anderson_darling, brown_test
from saelib.models.results import Model, Result, fitting_of, of_response
from saelib.models.robust_fay_herriot import RobustModel
from saelib.places.region import language_of, quantity
from saelib.places.verdicts import points
from saelib.report import changes, wording
from saelib.report.front_pages import front_pages
from saelib.report.indicators import direct_tables, indicators_of, regency_names
from saelib.report.record import record_rows
from saelib.show.estimates import cluster_map
from saelib.show.figure import Figure, with_caption
from saelib.show.tables import html_table
from saelib.show.text import Html, p_value, say
from saelib.studies.checks.fit import LEVEL
from saelib.studies.data.columns import FROM_CODES
from saelib.studies.estimates import Estimates
from saelib.studies.methods.specification import correlated_covariates
from saelib.studies.plan import Decision
from saelib.studies.study import Study
from saelib.tables.codes import reindex_by_code

__all__ = [
    "advice", "correlated_covariates", "front_pages", "groups_used", "method", "method_of", "model_checks",
    "of_response", "ranking", "record", "require_chapter", "scale", "spread", "summary", "surveyed", "with_the_survey",
]  # fmt: skip


def require_chapter(result: Estimates, chapter: str) -> None:
    """A notebook shows one analysis, and its parameters may have come to describe another."""
    fitted = result.study.settings.chapter
    if fitted != chapter:
        raise SaeError(
            "These parameters call for the chapter {fitted}, and this notebook shows {chapter}. Put them in a study "
            "file, and `saelib lab` writes the notebook for it.",
            fitted=fitted,
            chapter=chapter,
        )


def method_of(model: Model) -> str | None:
    """The ``method`` that `saelib.fay_herriot` was given."""
    return fitting_of(model).method


def spread(study: Study, sd: float) -> str:
    """A standard deviation on the scale that is modelled, as Markdown: a percentage on logs, or else an amount."""
    return f"{sd:.0%}" if study.plan.transform else study.region.amount(sd)


def scale(study: Study) -> str:
    """Which scale is modelled and why, in the study's language."""
    return study.plan.scale_in(language_of(study.region))


def method(study: Study, model: Model) -> str:
    """A fit's method, as Markdown in the study's language."""
    return literal(language_of(study.region).label(model.method))


def with_the_survey(study: Study, results: Mapping[str, Any], response: str | None = None) -> dict[str, Any]:
    """To compare by RSE: the direct estimates with the survey's own errors, and with pooled ones, and then these."""
    return direct_tables(study, response or study.response) | dict(results)


def surveyed(study: Study, response: str | None = None) -> pd.DataFrame:
    """The direct estimates of the areas whose variance was measured, with the survey's own errors."""
    table = next(iter(direct_tables(study, response or study.response).values()))
    return table.loc[study.measured(response).index]


def model_checks(study: Study, model: Model) -> Html:
    """How far the model moves the direct estimates, whether it looks normal, and Brown's test."""
    _ = language_of(study.region)
    paragraphs = []
    for name, region in study.regions.items():
        normal = anderson_darling(of_response(model.standardised_residuals, name))
        survey = of_response(study.direct.estimates, name).estimate.dropna()
        estimate = reindex_by_code(of_response(model.estimates, name).estimate, survey.index)
        most = (estimate - survey).abs().idxmax()
        shape = _("look normal")
        if normal.p_value < LEVEL:
            is_robust = isinstance(model, RobustModel)
            shape = _("are not normal, which the robust model allows for") if is_robust else _("are not normal")
        said = _(
            "The model moves {area} furthest, from {before} to {after}. Over the sampled areas, the model's estimates "
            "average {modelled}. The direct estimates average {direct}. The standardised residuals {shape} "
            "(Anderson-Darling, {p}).",
            area=region.name(most),
            before=region.amount(survey[most]),
            after=region.amount(estimate[most]),
            modelled=region.amount(estimate.mean()),
            direct=region.amount(survey.mean()),
            shape=shape,
            p=_.marked(p_value(normal.p_value)),
        )
        paragraphs.append(f"**{literal(name)}.** {said}" if len(study.regions) > 1 else said)
    brown = brown_test(model).p_value
    p = _.marked(p_value(brown))
    if brown < LEVEL:
        said = _("By Brown's test, model and direct estimates differ by more than their errors allow ({p}).", p=p)
    else:
        said = _(
            "By Brown's test, model and direct estimates agree within their errors ({p}). That test is easy to pass, "
            "so this proves little.",
            p=p,
        )
    return say(*paragraphs, said)


def advice(study: Study, validation: CrossValidation, decision: Decision | None = None) -> Html:
    """What a cross-validation found, and what was decided or which settings follow from it."""
    _ = language_of(study.region)
    if decision is not None and study.plan.nonsampled == "auto":
        return say(literal(decision.reason_in(_)))
    rule_in_use = decision.nonsampled if decision else study.settings.nonsampled
    better = validation.table[validation.table.verdict == "better"]
    if better.empty:
        step = "" if rule_in_use == "synthetic" else _("The plain regression (`nonsampled: synthetic`) is as good.")
    else:
        name, rule = better.difference.idxmin()
        keys = _keys_for(compared_in(validation).get(name, name), rule)
        step = _("The settings for that are *{keys}*.", keys=literal(keys))
    return say(f"{literal(conclusion_of(validation.table).worded(_))} {step}")


def groups_used(result: Estimates) -> list[Html | Figure]:
    """A map of each grouping that the fit used."""
    study = result.study
    _ = language_of(study.region)
    shown: list[Html | Figure] = []
    for response, specification in result.specifications.items():
        region = study.regions[response]
        if (name := specification.decision.name) is None:
            continue
        groups = specification.groupings.memberships(*specification.groupings.options(name))
        if study.regency is not None and name == study.regency.name:
            groups = groups.map(regency_names(study))
        caption = _("{subject}: the groups that the fit used, by '{name!l}'.", subject=quantity(region), name=name)
        shown.append(with_caption(cluster_map(region, groups), caption))
    return shown or [say(_("The fit uses no groups of areas."))]


def _keys_for(grouping: Clusters | str, rule: str) -> str:
    if isinstance(grouping, Clusters):
        return f"cluster_method: {grouping.method}, clusters: {grouping.k}, nonsampled: {rule}"
    return "nonsampled: auto" if grouping == FROM_CODES else f"clusters: {grouping}, nonsampled: {rule}"


def ranking(study: Study, final: Result, model: Model, response: str | None = None) -> Html:
    """The lowest and highest areas, how firm their order is, and what benchmarking did."""
    response = response or study.response
    region = study.regions[response]
    table = of_response(final.estimates, response)
    unadjusted = of_response(model.estimates, response)
    ordered = table.sort_values("estimate")
    lowest = ordered.iloc[0]
    rivals = int((ordered.lower.iloc[1:] <= lowest.upper).sum())
    _ = language_of(region)
    said = [
        _(
            "The lowest estimates are in {lowest}. The highest are in {highest}. The interval of the very lowest "
            "overlaps {rivals:,} of the other {others:,}.",
            lowest=region.name(ordered.index[:3]),
            highest=region.name(ordered.index[:-4:-1]),
            rivals=rivals,
            others=len(table) - 1,
        )
    ]
    said += [_("So the exact order is not sure.")] if rivals else []
    if region.whole:  # an RSE only picks out the lowest rate
        reach = points(region, table)
        area = region.name(reach.idxmax())
        said.append(_("The widest interval is that of {area}, at ±{points:.1f} points.", area=area, points=reach.max()))
    else:
        area = region.name(table.rse.idxmax())
        rse = table.rse.max()
        said.append(_("The least certain estimate is that of {area}, with an RSE of {rse:.1f}%.", area=area, rse=rse))
    paragraphs = [" ".join(said)]
    if final is not model:
        paragraphs.append(
            _(
                "These estimates are benchmarked to the official figure. That moved them by up to {move}. Each MSE was "
                "raised by its squared adjustment. So the median RSE went from {before:.1f}% to {after:.1f}%.",
                move=region.amount((table.estimate - unadjusted.estimate).abs().max()),
                before=unadjusted.rse.median(),
                after=table.rse.median(),
            )
        )
    return say(*paragraphs)


def summary(result: Estimates) -> Html:
    """The result, and then everything repaired or doubtful."""
    _ = language_of(result.study.region)
    study = result.study
    paragraphs = [f"**{literal(warning)}**"] if (warning := wording.simulated(study.region)) else []
    for one in indicators_of(result):
        paragraphs.append(f"{literal(wording.span(one))} **{literal(wording.verdict(one))}**")
        if one.surveyed:
            paragraphs.append(literal(f"{wording.gain(one)} {wording.thin_samples(one)}"))
    paragraphs += [literal(changes.in_words(result, result.panel))] if result.panel else []
    paragraphs.append(literal(_("Method: {method!l}.", method=result.final.method)))
    paragraphs.append(literal(_grouping(study, result.steps)))
    if notes := result.notes:
        paragraphs += [f"**{_('Repaired, dropped or doubtful')}**", "\n".join(f"- {literal(note)}" for note in notes)]
    elif not result.findings:
        paragraphs.append(_("Nothing had to be repaired or dropped, and no check raised a doubt."))
    return say(*paragraphs)


def _grouping(study: Study, steps: list[Any]) -> str:
    """What was decided about groups of areas, with the evidence beside it if the study did not leave it to that."""
    _ = language_of(study.region)
    reasons = [step.reason_in(_) for step in steps if isinstance(step, Decision)]
    found = [conclusion_of(step.table).worded(_) for step in steps if isinstance(step, CrossValidation)]
    sentences: list[str] = []
    for texts in [reasons] if reasons and study.plan.nonsampled == "auto" else [reasons, found]:
        if len(set(texts)) > 1:
            texts = [f"{name}: {text}" for name, text in zip(study.regions, texts, strict=False)]
        sentences += dict.fromkeys(texts)
    return " ".join(sentences)


def record(study: Study) -> Html:
    """The settings, the software's versions and the inputs' checksums."""
    _ = language_of(study.region)
    unstamped = replace(study.region, stamp="")
    caption = _("What is needed to repeat this run.")
    return Html(html_table(unstamped, caption, [_("Item"), _("Value")], record_rows(study), wrap=True))
