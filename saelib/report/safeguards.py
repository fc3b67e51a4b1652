"""Each safeguard that acted on a study, and by how much, for the technical note."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from saelib.messages.findings import Finding
from saelib.messages.languages import Language
from saelib.models.ebp import UnitModel
from saelib.models.hierarchical_bayes import Posterior
from saelib.models.results import fitting_of, of_response, plain, unadjusted
from saelib.models.robust_fay_herriot import RobustModel
from saelib.places.region import language_of
from saelib.places.verdicts import marks_of
from saelib.report import wording
from saelib.report.indicators import OWN, POOLED, PublishedIndicator
from saelib.studies.estimates import Estimates
from saelib.tables.column_names import effective_size_column

Row = tuple[str, str]


def safeguards(result: Estimates, one: PublishedIndicator) -> list[Row]:
    """`one` is the first response, as it was modelled."""
    _ = language_of(one.region)
    of_the_survey = _of_households if isinstance(result.model, UnitModel) else _of_variances
    return [*of_the_survey(result, one, _), *_of_the_fit(result, _), *_of_what_is_published(result, one, _)]


def _first(result: Estimates, *kinds: str) -> Finding | None:
    return next((found for found in result.findings if found.kind in kinds), None)


def _of_variances(result: Estimates, one: PublishedIndicator, _: Language) -> Iterator[Row]:
    study = result.study
    if {OWN, POOLED} <= set(one.surveyed):
        rse = wording.precision(one)["Median RSE"]
        said = _(
            "The direct estimates' median RSE went from {own:.1%} to {pooled:.1%}.", own=rse[OWN], pooled=rse[POOLED]
        )
        kinds = "variances-pooled", "variances-pooled-by-size", "variances-guessed", "variances-guessed-despite"
        if found := _first(result, *kinds):
            said += " " + _("A typical area's own variance kept {weight:.0%} of the weight.", **found.figures)
        yield _("Pooled variances"), said
    if predicted := int(marks_of(one.region, one.rows)["predicted"].sum()):
        areas = _.counted(predicted, one.region.area_type)
        yield _("Predicted variances"), _("The survey measured no usable variance in {areas}.", areas=areas)
    if one.region.whole:
        size = study.table[effective_size_column(study.response)].median()
        said = _("A typical sample counts as {size:,.0f} independent answers.", size=size)
        if study.households is not None:
            answers = study.households.groupby(study.area)[study.response].count()
            said += " " + _("It holds {count:#household}.", count=int(answers.median()))
        yield _("Effective sample sizes"), said
    if study.plan.transform == "unbiased-log":
        raised = np.sqrt(1 + (of_response(study.direct.estimates, study.response).rse / 100) ** 2) - 1
        yield (
            _("Unbiased logs"),
            _(
                "The log of a direct estimate is too low on average. The correction raised a typical direct "
                "estimate by {typical:.1%}, and none by more than {most:.1%}.",
                typical=raised.median(),
                most=raised.max(),
            ),
        )


def _of_households(result: Estimates, one: PublishedIndicator, _: Language) -> Iterator[Row]:
    study = result.study
    components = result.model.variance_components
    if "block" in components:
        share = components["block"] / (components["block"] + components["unit"])
        yield (
            _("Block effects"),
            _("The households of one census block have a correlation of {share:.2f}.", share=share),
        )
    if study.households is not None and study.settings.weight and study.plan.shrink:
        answered = study.households.dropna(subset=study.response)
        weighted = np.average(answered[study.response], weights=answered[study.settings.weight])
        change = weighted / answered[study.response].mean() - 1
        yield _("Survey weights"), _("The weights change the sample's mean by {change:+.1%}.", change=change)
    if calibration := fitting_of(result.model).calibration:
        move = calibration / np.sqrt(components["unit"])
        yield (
            _("Calibration"),
            _(
                "Every area's level was moved by {move:+.3f} standard deviations of a household, so that the "
                "predictions for the sample add up to its weighted total.",
                move=move,
            ),
        )


def _of_the_fit(result: Estimates, _: Language) -> Iterator[Row]:
    model = result.model
    fitting = fitting_of(model)
    if fitting.shrunk and fitting.slopes:
        said = _(
            "Every covariate was kept. Their {given:,} slopes between areas were shrunk, unless the evidence for one "
            "was clear. They amount to {effective:.1f} free slopes.",
            **fitting.slopes._asdict(),
        )
        yield _("Shrunk slopes"), f"{said} {_('Covariates were replaced by their ranks.')}" if fitting.ranked else said
    if isinstance(model, Posterior):
        lower, upper = (_.marked(plain(value)) for value in np.sqrt(model.credible_intervals.iloc[-1]))
        said = _(
            "The intervals allow for doubt about σ. Its 95% credible interval is {lower} to {upper}.",
            lower=lower,
            upper=upper,
        )
        yield _("Averaging over σ²"), said
    if fitting.size_ratio:
        said = _(
            "By its size alone, the smallest area may lie {ratio:.1f} times as far from the regression as the largest.",
            ratio=fitting.size_ratio,
        )
        yield _("Small places"), said
    if isinstance(model, RobustModel):
        areas = _.counted(int((model.outlying > 0.5).sum()), result.region.area_type)
        yield _("Robust model"), _("The model lets {areas} lie far from the regression.", areas=areas)


def _of_what_is_published(result: Estimates, one: PublishedIndicator, _: Language) -> Iterator[Row]:
    region = one.region
    if found := _first(result, "set-aside"):
        areas = _.counted(len(found.areas), region.area_type)
        yield _("Gross errors"), _("The direct estimate of {areas} looks mistyped, and was left out.", areas=areas)
    for name, aggregation in result.aggregations.items():
        if aggregation.target is not None and name in (*result.regions, "headcount"):
            after = of_response(aggregation.published.estimates, aggregation.response).estimate
            before = of_response(unadjusted(aggregation.published).estimates, aggregation.response).estimate
            moves: pd.Series = (after / before - 1).abs()
            said = _(
                "A typical estimate moved by {typical:.1%}, and none by more than {most:.1%}. Each MSE grew by the "
                "square of its move.",
                typical=moves.median(),
                most=moves.max(),
            )
            which = _("poverty rate") if name == "headcount" else name
            yield (f"{_('Benchmarking')}: {which}" if len(result.aggregations) > 1 else _("Benchmarking")), said
