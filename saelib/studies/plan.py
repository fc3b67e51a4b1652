"""Every decision about a study's model, with its reason. Each is a function of keys and facts, and reads no data.

They stand in the order in which they are taken:

    likeliest_chapter       from the keys, if they name none
    decide                  from the keys and the facts: a total or a rate, the recipe, the scale, σ² and the prior
    decide_variances        from the evidence for keeping a bare table's variances
    decide_grouping         from a cross-validation
    decide_group_of_years   from the columns that every year has
    decide_on_a_zero        from a first fit whose σ² is zero

facts.py says how each fact is measured. What the study names comes first. What it leaves out gets the
safeguard, or with `recipe: paper` the paper's choice.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from saelib.messages.findings import Finding, caution, remark, sentence_of
from saelib.messages.languages import ENGLISH, Language, Message, join_messages, translatable
from saelib.models.choosing.clustering import Clusters
from saelib.models.choosing.cross_validation import CrossValidation
from saelib.models.core.unknown_blocks import DECISIVE, keeps_variances
from saelib.models.rate_model import RATE_TRANSFORMS
from saelib.models.variances.effective_sizes import USUAL_DESIGN_EFFECT
from saelib.models.variances.smoothing import REPLACEMENTS
from saelib.studies.facts import Facts, TotalFacts, ValueFacts
from saelib.studies.keys.checking import check_keys
from saelib.studies.keys.settings import (
    KEYS,
    Settings,
    keys_for,
    keys_of,
    readings_named,
    says_how_to_fit_a_mean,
    states_a_rate,
    states_counts,
)
from saelib.studies.papers import CHAPTERS, JAMBI, POISSON, RATES, YEARS, Chapter, CovariateRule, Method
from saelib.studies.problems import Problems

_SKEWED = 0.5  # Bulmer (1979) calls a distribution with less fairly symmetric
_MOST_TO_SELECT = 50
NOT_A_RATE = r"(?i)gini|ind(ex|eks)|ratio\b|rasio"


class DecidedBy(StrEnum):
    STUDY = translatable("the study")
    DEFAULT = translatable("a default")
    EVIDENCE = translatable("evidence")


class DecisionRecord(NamedTuple):
    """A row of ``result.decisions``. If the row is named for a key, its value can be typed into a study file."""

    value: Any
    by: DecidedBy
    reason: Message
    is_news: bool = False  # whether someone who knows the study's keys could not have foreseen it


def _named(value: Any) -> DecisionRecord:
    return DecisionRecord(value, DecidedBy.STUDY, Message("The study names it."))


def _default(value: Any, reason: Message) -> DecisionRecord:
    return DecisionRecord(value, DecidedBy.DEFAULT, reason)


def _as_the_paper(value: Any) -> DecisionRecord:
    return _default(value, Message("It is part of the paper's recipe."))


def _evidence(value: Any, reason: Message) -> DecisionRecord:
    return DecisionRecord(value, DecidedBy.EVIDENCE, reason, is_news=True)


@dataclass(frozen=True)
class Plan:
    """The arguments that a study's estimators get. Each is a safeguard, unless the study file names something else.

    Attributes
    ----------
    shrink : bool
        Whether all candidates are kept with shrunk slopes, instead of being selected as in the chapter's paper.
    transform : str or None
    method : str
    prior : tuple, str or None
        These three are as the chapter's estimator takes them.
    nonsampled : str
        A rule, or "auto" to go by cross-validation.
    household_scale : str
        The ``transform`` of `saelib.ebp`.
    size_column : str or None
        The ``area_size`` of the estimators of means.
    """

    shrink: bool
    transform: str | None
    method: str
    prior: tuple[float, float] | str | None
    nonsampled: str
    household_scale: str = field(repr=False)
    size_column: str | None = field(default=None, repr=False, kw_only=True)

    # The rest is for saelib itself.
    chapter: Chapter = field(repr=False, compare=False)
    settings: Settings = field(repr=False, compare=False)  # the keys, with every decision filled in
    decisions: Mapping[str, DecisionRecord] = field(repr=False, compare=False)
    covariate_rule: CovariateRule = field(repr=False, compare=False)
    inferred: tuple[str, ...] = field(repr=False, compare=False)  # "total" and "rate", where only the values say so
    findings: tuple[Finding, ...] = field(repr=False, compare=False)
    variance_evidence: float | None = field(default=None, repr=False, compare=False)
    groupings: Mapping[str, "Decision"] = field(
        default_factory=dict, repr=False, compare=False
    )  # by response, if another fit chose

    @property
    def is_rate(self) -> bool:
        return self.transform in RATE_TRANSFORMS

    @property
    def is_of_counts(self) -> bool:
        return states_counts(self.settings)

    @property
    def selection_method(self) -> str:
        """The estimator of σ² while covariates are being selected, which cannot be done by averaging over it."""
        if self.method != "averaged":
            return self.method
        return "reml" if self.nonsampled == "cluster-effect" else self.chapter.recipe.method

    @property
    def scale(self) -> str:
        """Which scale is modelled and why, in words."""
        return self.scale_in(ENGLISH)

    def scale_in(self, _: Language) -> str:
        """The same, in another language."""
        scales = {None: _("the original scale"), "logit": _("its logit"), "arcsine": _("the arcsine of its root")}
        modelled = _("We model {scale}.", scale=scales.get(self.transform, _("logs")))
        return f"{self.decisions['transform'].reason.worded(_)} {modelled}"


def likeliest_chapter(values: Mapping[str, Any]) -> Chapter:
    """The one that these keys suit best: it takes the most of them, and then finds the fewest problems."""

    def misfit(chapter: Chapter) -> tuple[int, int, bool]:
        problems = Problems()
        keys = keys_for(chapter, values)
        check_keys(keys, values, problems)
        return -len(keys.named), len(problems.found), chapter is not JAMBI

    return min(CHAPTERS.values(), key=misfit)


def decide(keys: Settings, facts: Facts, ruled_out: Mapping[str, Message | None] = {}) -> Plan:
    """The plan for these keys and facts.

    `ruled_out` may hold "total" and "rate", which are then not inferred from the values. Each has the error that came
    of trying it, if it was tried.
    """
    decisions: dict[str, DecisionRecord] = {}
    inferred: list[str] = []
    findings: list[Finding] = []
    values = facts.values

    if keys.per:
        decisions["per"] = _named(keys.per)
    elif facts.total and _is_a_total(keys, facts.total) and "total" not in ruled_out:
        reason = Message(
            "The response varies as widely as totals do, and in step with {column}.", column=facts.total.base
        )
        decisions["per"] = _evidence(facts.total.base, reason)
        inferred.append("total")
        values = facts.total.values_per_base

    chapter = CHAPTERS[keys.chapter]
    decisions = {"chapter": _chapter(keys, ruled_out.get("rate"))} | decisions
    if _is_a_rate(keys, values[-1]) and "rate" not in ruled_out:
        inferred.append("rate")
        if chapter is YEARS:
            findings.append(remark("years-as-a-rate"))
        else:
            chapter = RATES
            run_as_a_rate = caution("run-as-a-rate")
            decisions["chapter"] = _evidence(RATES.name, sentence_of(run_as_a_rate))
            findings += [run_as_a_rate] if "chapter" in keys.named else []
    is_rate = states_a_rate(keys) or "rate" in inferred
    is_poisson = not is_rate and _are_poisson_counts(keys, values[-1])
    if is_poisson and chapter is not JAMBI:
        chapter = JAMBI
        decisions["chapter"] = _evidence(JAMBI.name, Message("The response is a count."))
    if not is_rate and not is_poisson and (values[-1].is_a_rate or values[-1].is_between_0_and_1):
        findings.append(caution("is-a-rate" if values[-1].is_a_rate else "may-be-a-rate"))

    if keys.nonsampled and not _can_follow(keys, chapter):
        findings.append(remark("rule-unusable", rule=keys.nonsampled))
        keys = replace(keys, nonsampled=None)
    if keys.psu and facts.shows_design_effect and keys.design_effect:
        findings.append(remark("keys-unused", keys=["design_effect"]))
        keys = replace(keys, design_effect=None)
    elif keys.design_effect or not facts.shows_design_effect or not (keys.households or readings_named(keys)):
        decisions["design_effect"] = _design_effect(keys)

    decisions["recipe"] = _recipe(keys, facts)
    shrink = decisions["recipe"].value == "safeguarded"
    decisions["smooth"] = _smooth(keys)
    log = _kind_of_log(keys, decisions["smooth"].value, shrink)
    if is_rate:
        decisions["transform"] = _scale_of_a_rate(keys, "rate" in inferred)
        transform = decisions["transform"].value
    elif is_poisson:
        reason = Message("The response is a count, so its variance is its expected value, and a zero is information.")
        decisions["transform"] = _named_scale(POISSON) if keys.transform else _evidence(POISSON, reason)
        transform = POISSON
    elif chapter.fits is Method.CENSUS:
        decisions["transform"] = _scale_of_households(keys, values[-1])
        takes_logs = decisions["transform"].value != "none" and values[-1].is_positive
        transform = log if takes_logs else None  # of the direct estimates, for judging groupings
    else:
        decisions["transform"] = _scale_of_means(keys, chapter, values, log, shrink)
        transform = None if decisions["transform"].value == "none" else decisions["transform"].value

    covariate_rule = _covariate_rule(keys, chapter, shrink)
    decisions["covariates"] = _covariates(covariate_rule)
    if keys.robust:
        decisions["robust"] = _named(True)
    decisions["method"] = _method(keys, chapter, shrink)
    decisions["prior"] = _prior(keys, chapter, values[-1], shrink, on_logs=transform is not None)
    decisions["structure"] = _structure(keys, chapter)
    decisions["nonsampled"] = _nonsampled(keys, chapter)

    settings = _filled_in(keys, chapter, decisions)
    if sizes := _sizes(settings, chapter):
        decisions["sizes"] = sizes
    prior = decisions["prior"].value
    return Plan(
        shrink=shrink,
        transform=transform,
        method=decisions["method"].value,
        prior=None if prior == "flat" or is_rate else prior,
        nonsampled=decisions["nonsampled"].value,
        household_scale=decisions["transform"].value if chapter.fits is Method.CENSUS else "log",
        chapter=chapter,
        settings=settings,
        decisions={
            name: one
            for name, one in decisions.items()
            if _concerns(name, chapter) and not (name == "smooth" and is_poisson)
        },
        covariate_rule=covariate_rule,
        inferred=tuple(inferred),
        findings=tuple(findings),
        size_column=sizes.value if sizes else None,
    )


def _concerns(name: str, chapter: Chapter) -> bool:
    """Whether a decision makes a difference to what this chapter fits."""
    if name in ("method", "prior") and chapter.fits is Method.ONE_MEAN:
        return name == "method" or chapter.recipe.has_gamma_prior
    return name not in KEYS or name in keys_of(chapter) or (name == "method" and chapter.fits is not Method.CENSUS)


def _filled_in(keys: Settings, chapter: Chapter, decisions: Mapping[str, DecisionRecord]) -> Settings:
    settings = replace(keys, **{name: one.value for name, one in decisions.items() if name in KEYS})
    benchmark = settings.benchmark
    if benchmark and not benchmark.size:
        benchmark = benchmark._replace(size=settings.per or settings.area_size or "")
    return replace(
        settings,
        benchmark=benchmark,
        prior=settings.prior if "prior" in chapter.own_keys else None,
        clusters=keys.clusters or chapter.clusters,
        cluster_method=keys.cluster_method or "k-medoids",
    )


# What the response is


def _chapter(keys: Settings, not_as_a_rate: Message | None) -> DecisionRecord:
    record = _named(keys.chapter)
    if "chapter" not in keys.named:
        record = _default(keys.chapter, Message("The study names no chapter, and this one suits its keys best."))
    if not_as_a_rate is None:
        return record
    why = Message(
        "The response looks like a rate, but the model for rates cannot take it. {error}", error=not_as_a_rate
    )
    return record._replace(reason=why, is_news=True)


def _is_a_total(keys: Settings, total: TotalFacts) -> bool:
    """Only the values count. A caption can raise the question, and never answers it."""
    benchmark_agrees = not keys.benchmark or keys.benchmark.size in ("", total.base)
    return total.varies_widely and total.base is not None and "per" not in keys.named and benchmark_agrees


def _is_a_rate(keys: Settings, values: ValueFacts) -> bool:
    """A rate gets the model for rates, unless the study says how to fit it as a mean."""
    chapter = CHAPTERS[keys.chapter]
    if chapter is YEARS:
        may_be_one = values.is_between_0_and_1 and not re.search(NOT_A_RATE, keys.response[0])
        return not keys.transform and (values.is_a_rate or may_be_one)
    return values.is_a_rate and chapter.fits is Method.ONE_MEAN and not says_how_to_fit_a_mean(keys)


def _are_poisson_counts(keys: Settings, values: ValueFacts) -> bool:
    is_left_open = CHAPTERS[keys.chapter].fits is Method.ONE_MEAN and not says_how_to_fit_a_mean(keys)
    return keys.transform == POISSON or (values.are_counts and is_left_open)


def _design_effect(keys: Settings) -> DecisionRecord:
    if keys.design_effect:
        return _named(keys.design_effect)
    if states_counts(keys):
        reason = Message("The counts are taken as independent. If they are from a survey's blocks, name design_effect.")
        return _default(1.0, reason)._replace(is_news=True)
    reason = Message("The data cannot show it, and this value is usual for blocks of ten households.")
    return _default(USUAL_DESIGN_EFFECT, reason)


# The recipe


def _recipe(keys: Settings, facts: Facts) -> DecisionRecord:
    """Study files from before the key `recipe` asked for a paper's fit by naming its parts, and still get it.

    Selection is not safe among very many candidates, so then only `recipe: paper` brings it about.
    """
    if keys.recipe:
        return _named(keys.recipe)
    parts = {"method": keys.method, "prior": keys.prior, "structure": keys.structure}
    named = [key for key, value in parts.items() if value not in (None, "averaged", "cautious")]
    if keys.smooth in REPLACEMENTS and named and facts.covariates_named <= _MOST_TO_SELECT:
        reason = Message(
            "The study takes the variances as known and names {keys}, as the papers do. So covariates are selected, "
            "and the intervals may be too narrow. To keep the safeguards, add `recipe: safeguarded`.",
            keys=named,
        )
        return DecisionRecord("paper", DecidedBy.STUDY, reason, is_news=True)
    return _default("safeguarded", Message("Without the safeguards, the intervals are too narrow on most surveys."))


def _smooth(keys: Settings) -> DecisionRecord:
    if keys.smooth:
        return _named(keys.smooth)
    if keys.recipe == "paper":
        return _as_the_paper("doubtful")
    return _default("pooled", Message("The sampling variances are estimates too."))


def _covariate_rule(keys: Settings, chapter: Chapter, shrink: bool) -> CovariateRule:
    if shrink:
        return CovariateRule.SHRINK
    if chapter.recipe.has_gamma_prior and keys.recipe != "paper":  # as such a study was fitted before that key
        return CovariateRule.SCREEN
    return chapter.recipe.covariates


def _covariates(rule: CovariateRule) -> DecisionRecord:
    if rule is CovariateRule.SHRINK:
        reason = Message("Choosing a few covariates from many would make the model look better than it is.")
        return _default(translatable("all, with shrunk slopes"), reason)
    words = {
        CovariateRule.ALL: translatable("all that can be fitted"),
        CovariateRule.SCREEN: translatable("screened by correlation"),
        CovariateRule.SCREEN_THEN_AIC: translatable("screened by correlation, then by AIC"),
        CovariateRule.BACKWARD: translatable("by backward elimination"),
        CovariateRule.STEPWISE: translatable("by stepwise selection"),
    }
    return _as_the_paper(words[rule])


# The scale


def _kind_of_log(keys: Settings, smooth: str, shrink: bool) -> str:
    """A paper takes the variances as known and the logs as they come, and so may a study."""
    is_plain = smooth != "pooled" and (not shrink or keys.transform == "log") and keys.transform != "unbiased-log"
    return "log" if is_plain else "unbiased-log"


def _named_scale(value: str) -> DecisionRecord:
    return _named(value)._replace(reason=Message("The study names the scale."))


def _scale_of_a_rate(keys: Settings, is_inferred: bool) -> DecisionRecord:
    if keys.transform in RATE_TRANSFORMS:
        return _named_scale(keys.transform)
    return (_evidence if is_inferred else _default)("logit", Message("The response is a rate."))


def _scale_of_households(keys: Settings, values: ValueFacts) -> DecisionRecord:
    assert values.households is not None
    if keys.transform:
        return _named_scale(keys.transform)
    if values.households.lowest <= 0:
        return _evidence("log-shift", Message("Some households' values are not above zero, so logs need a shift."))
    if values.households.skewness_of_logs < -_SKEWED and keys.recipe != "paper":
        return _evidence(
            "log-shift", Message("The households' logs have a long tail on the left, which a shift removes.")
        )
    return _default("log", Message("The model is of the households' logs."))


def _scale_of_means(
    keys: Settings, chapter: Chapter, years: Sequence[ValueFacts], log: str, shrink: bool
) -> DecisionRecord:
    if keys.transform == "log" != log:
        return _named(log)._replace(
            reason=Message("The study names logs, and with pooled variances those are unbiased.")
        )
    if keys.transform:
        return _named_scale(keys.transform)
    if not shrink and not chapter.recipe.takes_logs:
        return _default("none", Message("The study follows a recipe that models the original scale."))
    if isinstance(keys.prior, tuple):
        return _default("none", Message("The study's prior is in the response's own unit."))
    if keys.recipe == "paper" and years[-1].is_positive:
        return _default(log, Message("The study follows a recipe that models logs."))
    each = [_scale_by_evidence(values, log) for values in years]
    on_logs = sum(one.value == log for one in each)
    if on_logs in (0, len(each)):
        return each[-1]
    can_take_logs = on_logs > 1 and all(values.is_positive for values in years)
    reason = Message(
        "The years must share a scale, and {count} of {total} call for logs.", count=on_logs, total=len(each)
    )
    return _evidence(log if can_take_logs else "none", reason)


def _scale_by_evidence(values: ValueFacts, log: str) -> DecisionRecord:
    if not values.is_positive:
        return _evidence("none", Message("Some estimates are not above zero, so logs are impossible."))
    if households := values.households:
        if households.lowest < 0:
            return _evidence("none", Message("Some households' values are negative, which does not suit logs."))
        if households.skewness > _SKEWED:
            return _evidence(
                log, Message("The households' values are positive and skewed, so areas differ by proportions.")
            )
        return _evidence("none", Message("The households' values are not skewed to the right, so logs are not needed."))
    if values.is_near_zero:
        return _evidence("none", Message("Some estimates are too near zero, beside their errors, for logs."))
    if values.errors_stay_level:
        return _evidence("none", Message("The standard errors do not grow with the estimates, so logs are not needed."))
    return _evidence(log, Message("The response is positive, and larger values probably have larger errors."))


# The variance between areas, σ²


def _method(keys: Settings, chapter: Chapter, shrink: bool) -> DecisionRecord:
    if keys.method:
        return _named(keys.method)
    if not shrink and not chapter.recipe.has_gamma_prior and not keys.robust:
        return _as_the_paper("reml" if keys.nonsampled == "cluster-effect" else chapter.recipe.method)
    if chapter.fits is Method.SEVERAL_MEANS:
        return _default("adjusted", Message("The adjusted likelihood never gives a variance of zero."))
    return _default("averaged", Message("Averaging over σ² lets the intervals allow for doubt about it."))


def _prior(keys: Settings, chapter: Chapter, values: ValueFacts, shrink: bool, *, on_logs: bool) -> DecisionRecord:
    if keys.prior:
        return _named(keys.prior)
    if keys.recipe == "paper" and chapter.recipe.has_gamma_prior and not keys.robust:
        # Gamma(0.001, 0.001), counting in the power of ten below the mean. Banyuwangi's paper counts in Rp 100,000.
        unit = 1.0 if on_logs else 10.0 ** np.floor(np.log10(values.typical))
        return _as_the_paper((0.001, float(0.001 * unit**2)))
    if shrink or keys.robust:
        return _default("cautious", Message("It is flat for a large σ², and gives no weight to a σ² of zero."))
    return _as_the_paper("flat")


def _structure(keys: Settings, chapter: Chapter) -> DecisionRecord:
    if keys.structure:
        return _named(keys.structure)
    if keys.recipe == "paper":
        return _as_the_paper(chapter.recipe.structure)
    return _default("unstructured", Message("It assumes least about how the responses are related."))


def _sizes(settings: Settings, chapter: Chapter) -> DecisionRecord | None:
    """The column of sizes, if there is one and the fit can use it."""
    column = settings.area_size or settings.per or (settings.benchmark and settings.benchmark.size)
    is_averaged = chapter.fits is Method.ONE_MEAN and settings.method == "averaged"
    if not column or settings.recipe == "paper" or settings.transform == POISSON:
        return None
    if not (is_averaged or chapter.fits is Method.SEVERAL_MEANS):
        return None
    return _default(column, Message("Small places can differ more than large ones. The data say by how much."))


def decide_on_a_zero(plan: Plan, nonsampled: str) -> DecisionRecord | None:
    """The method to fit again by, after a σ² of zero. A cluster effect can only be fitted as it was."""
    if nonsampled == "cluster-effect":
        return None
    reason = Message(
        "By {method} σ² came out as zero, which would claim that the regression is exact.", method=plan.method
    )
    return _evidence("adjusted", reason)


# The sampling variances


def leaves_variances_to_evidence(plan: Plan) -> bool:
    """Whether the variances are to be pooled, and the study says nothing of the samples behind them."""
    settings = plan.settings
    says_more = settings.households or settings.blocks or settings.sample_size or plan.is_of_counts
    return settings.smooth == "pooled" and not says_more


def decide_variances(plan: Plan, evidence: float, of_every_year: Sequence[float]) -> Plan:
    """Keep a bare table's variances only on decisive `evidence`, the log of the Bayes factor against pooling them."""
    if len({keeps_variances(one) for one in of_every_year}) > 1:  # it is one survey, so it gets one answer
        evidence = float(np.mean(of_every_year))
    findings = []
    if evidence == -np.inf:
        findings.append(remark("variances-have-zeros"))
    elif abs(evidence) > DECISIVE:
        findings.append(
            remark("variances-foretell" if evidence > 0 else "variances-do-not-foretell", evidence=abs(evidence))
        )
    value = translatable("kept as given") if keeps_variances(evidence) else translatable("pooled")
    if findings:
        record = _evidence(value, sentence_of(findings[0]))
    else:
        record = _default(value, Message("The table cannot show whether its samples are large, and pooling is safer."))
    decisions = {**plan.decisions, "variances": record}
    return replace(plan, decisions=decisions, findings=(*plan.findings, *findings), variance_evidence=evidence)


# Groups of areas


def _can_follow(keys: Settings, chapter: Chapter) -> bool:
    """Whether the chapter's model can use the study's rule for areas with no sample."""
    if keys.nonsampled == "cluster-mean":
        return chapter.fits not in (Method.CENSUS, Method.RATE) and not states_counts(keys)
    if keys.nonsampled == "cluster-effect" and chapter.fits is Method.CENSUS:
        return keys.recipe != "paper"
    return keys.nonsampled != "cluster-effect" or keys.method in (None, "reml", "averaged")


def _nonsampled(keys: Settings, chapter: Chapter) -> DecisionRecord:
    if keys.nonsampled:
        return _named(keys.nonsampled)
    if keys.recipe == "paper":
        return _as_the_paper(chapter.recipe.nonsampled)
    return _default("auto", Message("Cross-validation chooses."))


@dataclass(frozen=True, eq=False)
class Decision:
    """The ``nonsampled`` rule and the ``clusters`` to give an estimator, and the grouping's ``name``."""

    nonsampled: str = "synthetic"
    clusters: Clusters | str | None = field(default=None, repr=False)
    name: str | None = None
    why: Message | None = field(default=None, repr=False)

    @property
    def reason(self) -> str:
        """Why, in words."""
        return self.reason_in(ENGLISH)

    def reason_in(self, _: Language) -> str:
        return self.why.worded(_) if self.why else ""


def decide_grouping(
    plan: Plan,
    groupings: Mapping[str, Clusters | str],
    own: str,
    validation: CrossValidation | None,
    *,
    all_sampled: bool,
) -> Decision:
    """The study's rule on its `own` grouping if it names a rule, and otherwise what `validation` favours."""
    rule = plan.nonsampled
    if rule == "auto":
        fits_effects = plan.chapter.fits is Method.SEVERAL_MEANS or plan.method in ("reml", "averaged")
        decision = _grouping_by_evidence(validation, groupings, fits_effects) if validation else Decision()
    elif rule == "synthetic":
        is_asked = plan.decisions["nonsampled"].by is DecidedBy.STUDY
        decision = Decision(why=Message("The study's settings use no grouping of areas.") if is_asked else None)
    elif own not in groupings:
        return Decision(
            why=Message("With no covariates there is nothing to cluster on, so no grouping of areas is used.")
        )
    else:
        why = Message("The study's settings use the {rule} rule, on the grouping '{name!l}'.", rule=rule, name=own)
        decision = Decision(rule, groupings[own], own, why)
    # Cluster means change nothing where there is a sample.
    return Decision() if decision.nonsampled == "cluster-mean" and all_sampled else decision


def _grouping_by_evidence(
    validation: CrossValidation, groupings: Mapping[str, Clusters | str], fits_effects: bool
) -> Decision:
    rule = "cluster-effect"
    name = validation.choice
    if not fits_effects:
        better = validation.table.xs("cluster-mean", level="rule").query("verdict == 'better'")
        rule = "cluster-mean"
        name = None if better.empty else str(better.difference.idxmin())
    if name is None:
        why = Message(
            "No grouping of areas did clearly better than the covariates alone in cross-validation, so none is used."
        )
        return Decision(why=why)
    row = validation.table.loc[name, rule]
    if row.error <= 0:  # net of sampling variance, so the gain cannot be put as a share
        why = Message(
            "The grouping '{name!l}' is used, with the {rule} rule: it lowered the error in cross-validation.",
            name=name,
            rule=rule,
        )
        return Decision(rule, groupings[name], name, why)
    why = Message(
        "The grouping '{name!l}' is used, with the {rule} rule: in cross-validation it cut the squared error by "
        "{gain:.1%}.",
        name=name,
        rule=rule,
        gain=-row.difference / validation.table.error.iloc[0],
    )
    if row.verdict != "better":
        doubt = Message("This gain may be chance. But the groups' effects are shrunk, so using them does little harm.")
        why = join_messages(" ", [why, doubt])
    return Decision(rule, groupings[name], name, why)


def with_one_rule(decisions: Sequence[Decision]) -> list[Decision]:
    """Responses that are fitted together must share a rule, so one with no grouping takes another's."""
    grouped = next((decision for decision in decisions if decision.name), None)
    if grouped is None:
        return list(decisions)
    why = Message("The grouping '{name!l}' is used too, as the responses are fitted together.", name=grouped.name)
    return [decision if decision.name else replace(grouped, why=why) for decision in decisions]


def decide_group_of_years(groups: Sequence[str]) -> DecisionRecord:
    """Of the columns that group the areas in every year, the first gets an effect. There is no cross-validation."""
    if not groups:
        return _default(translatable("none"), Message("No column groups the areas in every year."))
    return _default(groups[0], Message("The groups' effects are shrunk, so using them does little harm."))


def screened_covariates(names: Sequence[str]) -> DecisionRecord:
    """They are listed, since `recipe: paper` as a key would keep them all."""
    return _evidence(list(names), Message("These covariates are correlated with the direct estimates."))


def grouping_records(plan: Plan, by_response: Mapping[str, Decision]) -> dict[str, DecisionRecord]:
    """The rule and the groupings that were used, as the keys that would ask for them."""
    records: dict[str, DecisionRecord] = {}
    are_alike = len({decision.name for decision in by_response.values()}) == 1
    for response, decision in by_response.items():
        asked = plan.decisions["nonsampled"]
        if decision.why:
            record = asked._replace(value=decision.nonsampled, reason=decision.why)
            record = _evidence(record.value, record.reason) if plan.nonsampled == "auto" else record
        elif asked.value == "synthetic":
            record = asked
        else:
            record = _default("synthetic", Message("No grouping of areas could make a difference here."))
        records.setdefault("nonsampled", record)
        keys: dict[str, Any] = {"clusters": decision.name} if decision.name else {}
        if isinstance(decision.clusters, Clusters):
            keys = {"clusters": decision.clusters.k, "cluster_method": decision.clusters.method}
        for key, value in keys.items():
            is_unasked = record.by is DecidedBy.STUDY and key not in plan.settings.named
            own = (
                _default(value, Message("It is the chapter's usual choice."))
                if is_unasked
                else record._replace(value=value)
            )
            records.setdefault(key if are_alike else f"{key} ({response})", own)
    return records
