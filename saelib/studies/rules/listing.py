"""Every rule, in one list. A finding of a rule is an open question, until the study is mended or accepts it by name."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import pandas as pd

from saelib.messages.editions import edition
from saelib.messages.findings import Finding, Gravity, remark
from saelib.messages.languages import ENGLISH, Message, translatable
from saelib.places.region import details_of, with_details
from saelib.studies.data.reading import Time
from saelib.studies.estimates import Estimates
from saelib.studies.keys.values import OneOf
from saelib.studies.problems import stopping
from saelib.studies.rules import against_survey, possible_values, table_arithmetic
from saelib.studies.rules.evidence import Evidence
from saelib.tables.codes import code_keys


@dataclass(frozen=True)
class Rule:
    """`finds` look at a result. `kinds` are the findings, made on the way to it, that belong to this rule too."""

    name: str
    reason: Message
    limit: Message
    finds: tuple[Callable[[Evidence], Iterable[Finding]], ...] = ()
    kinds: tuple[str, ...] = ()


_BY_CHANCE = Message("A right study fails this once in a thousand.")

_ARITHMETIC = (
    Rule(
        "column-roles",
        Message(
            "An RSE is the standard error over the estimate, and limits lie either side of it. Codes rise row by row."
        ),
        Message("Another column or another key accounts for more of the table, to within its rounding."),
        (table_arithmetic.wrong_reading,),
    ),
    Rule(
        "row-arithmetic",
        Message("A formula that links the columns in most rows holds in all of them."),
        Message("A row is off by half a standard error, or its error by a third."),
        (table_arithmetic.mistyped_rows,),
    ),
    Rule(
        "count-as-rate",
        Message("A count is a rate times a sample."),
        Message(
            "Every percentage is a whole number, and none is above its sample size. Or just a few counts exceed their "
            "base."
        ),
        (table_arithmetic.count_as_a_rate, table_arithmetic.count_above_its_base),
    ),
    Rule(
        "blank-estimate",
        Message("An area with a sample has an estimate, and every estimate has an area."),
        Message("Any exception. Or the blanks are just the last rows, as when a shorter list is pasted in."),
        (
            table_arithmetic.blank_beside_a_sample,
            table_arithmetic.survey_rows_left_out,
            table_arithmetic.blanks_at_the_end,
        ),
    ),
    Rule(
        "covariate-from-response",
        Message("A covariate that is made from the response carries the survey's own error."),
        Message("A formula in the estimate, its error or its sample size gives the covariate."),
        (table_arithmetic.covariate_from_the_response,),
        ("covariate-is-response",),
    ),
    Rule(
        "total",
        Message("A total grows with the size of its area, and a mean does not."),
        Message(
            "High values are five times the low ones, or the caption says so. Or another base halves the variance of "
            "logs. Or a value per person grows with the household."
        ),
        (table_arithmetic.wrong_base, table_arithmetic.household_total),
        ("ask-per", "ask-per-with-no-column", "ask-per-by-name"),
    ),
    Rule(
        "regency-name",
        Message("A regency has one name. Names that differ only in case or spacing are merged unasked."),
        Message("A regency of one area has nine tenths of another's name, or the same official figure."),
        (table_arithmetic.area_in_another_regency,),
    ),
    Rule(
        "file-reading",
        Message("A cell must have one meaning, and a row must be an area."),
        Message("A decimal mark is in doubt, a row may be a total, or several answers count as no."),
        kinds=(
            "decimal-overruled",
            "text-and-numbers",
            "too-few-fields",
            "several-mean-no",
            *(f"maybe-total-by-{sign}" for sign in ("name", "province", "regency", "code", "sum")),
        ),
    ),
)
_POSSIBLE = (
    Rule(
        "implied-sample",
        Message(
            "A variance implies a sample, which is at least one household, and at most what the survey could take."
        ),
        Message(
            "It is above the area's size, ten times its sample, 50 a block or 20,000. Or the design effect is above "
            "10. Or counts with no variance are typically above 100."
        ),
        (possible_values.implied_sample, possible_values.counts_too_large, possible_values.sizes_out_of_order),
    ),
    Rule(
        "too-close",
        Message("Estimates lie at least as far from the regression as their sampling errors put them."),
        _BY_CHANCE,
        (possible_values.too_close_to_the_regression,),
    ),
    Rule(
        "missing-code",
        Message("One value that stands far from all others is a code for missing."),
        Message("It is all nines, or is repeated at three times the next, or is zero or less among positive amounts."),
        (possible_values.missing_codes,),
    ),
    Rule(
        "gross-error",
        Message("A lost decimal mark moves a value at least tenfold."),
        Message(
            "A value is three times the next, and six robust standard deviations from the median. Or a regency is 2.5 "
            "times the next, or a poverty line five times the usual."
        ),
        (possible_values.regency_apart, possible_values.poverty_lines_apart),
        ("set-aside", "variance-gross-error", "household-odd"),
    ),
    Rule(
        "repeated-rows",
        Message("Separate samples do not give the same figures."),
        Message(
            "Two areas agree to five digits and in their errors, or 2% more households repeat than chance explains."
        ),
        (possible_values.repeated_estimates, possible_values.repeated_households),
    ),
    Rule(
        "blocks",
        Message(
            "How far to trust a variance depends on its census blocks. Only a single block gives a variance of zero."
        ),
        Message("The table cannot tell and it matters, or its variances contradict the study."),
        (possible_values.zero_variances_in_large_samples,),
        ("ask-blocks",),
    ),
    Rule(
        "design",
        Message("Households in one block are alike, and so are two responses from one sample."),
        Message("An unnamed column groups them beyond chance. Or a design effect or a covariance had to be assumed."),
        (possible_values.blocks_not_named,),
        ("ask-design-effect", "no-covariance"),
    ),
    Rule(
        "weights",
        Message("Weights add up to about the population, and count either households or people."),
        Message("Their sum is off by half, or an unused column moves the whole region's figure by 1%."),
        (possible_values.weights_against_sizes,),
        ("ask-weight", "ask-members", "ask-weight-of-people"),
    ),
    Rule(
        "rate",
        Message("A rate has a range, which a model of means does not know."),
        Message("A tenth of the areas are within three standard errors of its ends, or the unit or caption disagrees."),
        (possible_values.rate_fitted_as_a_mean,),
        ("ask-rate", "percent-out-of-scale"),
    ),
    Rule(
        "census",
        Message("A census holds every household, and measures the covariates as the survey does."),
        Message("A mean differs far beyond chance, or the sample is 70% of an area, or no household crosses the line."),
        kinds=(
            "ask-covariates-differ",
            "covariates-differ-dropped",
            "census-unlike-sample",
            "census-short",
            "line-outside-sample",
        ),
    ),
)
_AGAINST_THE_SURVEY = (
    Rule(
        "model-against-survey",
        Message(
            "For the whole region and each regency, the survey is precise enough to test every published indicator."
        ),
        Message(
            "The difference is half of an area's error, and chance gives it once in a thousand studies. Or a census's "
            "model is smooth where the survey has a lump."
        ),
        (against_survey.lumps, against_survey.model_against_survey),
    ),
    Rule(
        "official-figure",
        Message("An official figure measures what the survey measures."),
        _BY_CHANCE,
        (against_survey.targets_against_survey,),
    ),
    Rule(
        "outliers",
        Message("An area far from the regression is mistyped, or else the model pulls it in too far."),
        Message("Rosner's test at one in a thousand, and the robust model moves it by half of its interval."),
        kinds=("ask-outliers",),
    ),
)
FAMILIES = {
    translatable("The table's own arithmetic"): _ARITHMETIC,
    translatable("What is possible"): _POSSIBLE,
    translatable("The result against the survey"): _AGAINST_THE_SURVEY,
}
RULES = {rule.name: rule for rules in FAMILIES.values() for rule in rules}
_RULE_OF_KIND = {kind: rule.name for rule in RULES.values() for kind in rule.kinds}


def require_known_rules(names: Iterable[str]) -> None:
    with stopping("accepted"):
        for name in names:
            OneOf(RULES)(name)


def confronted(result: Estimates) -> Estimates:
    """The result with every rule's findings among its own: as open questions, or as accepted ones."""
    accepted = result.study.settings.accepted
    found = [*_found_by_rules(result), *(replace(one, rule=_RULE_OF_KIND.get(one.kind)) for one in result.findings)]
    # In the order of the list, since a fault in the data often causes those that are found after the fit.
    found.sort(key=lambda one: list(RULES).index(one.rule) if one.rule else len(RULES))
    findings = []
    for one in found:
        gravity = Gravity.ACCEPTED if one.rule in accepted else Gravity.QUESTION if one.rule else one.gravity
        findings.append(replace(one, gravity=gravity))
    if needless := [name for name in accepted if all(one.rule != name for one in findings)]:
        findings.append(remark("accepted-unasked", names=needless))
    return _withheld_if_unsuited(replace(result, findings=findings))


def _withheld_if_unsuited(result: Estimates) -> Estimates:
    """A census's indicators all come from one distribution. If that is wrong for one, it is trusted for none."""
    is_open = any(one.rule == "model-against-survey" and one.gravity is Gravity.QUESTION for one in result.findings)
    if result.study.population is None or not is_open:
        return result
    marks = {**details_of(result.region).marks, "unsuited": frozenset(code_keys(result.final.estimates.index))}
    return replace(result, regions={result.study.response: with_details(result.region, marks=marks)})


def _found_by_rules(result: Estimates) -> Iterator[Finding]:
    """Of several years, a doubt is raised for the latest year that has it."""
    years: dict[Time, Estimates] = {time: own for time, own in reversed(result.years.items())} or {None: result}
    raised = set()
    for time, own in years.items():
        given = Evidence(own, result.study.data.years[time])
        new = [replace(one, rule=rule.name) for rule in RULES.values() for find in rule.finds for one in find(given)]
        yield from (replace(one, response=None if time is None else str(time)) for one in new if one.kind not in raised)
        raised |= {one.kind for one in new}


def rule_reference() -> pd.DataFrame:
    """Every check that can raise an open question, with the name that accepts it, its reason and its limit."""
    _ = edition() or ENGLISH
    rows = {
        rule.name: {"family": _(family), "reason": rule.reason.worded(_), "limit": rule.limit.worded(_)}
        for family, rules in FAMILIES.items()
        for rule in rules
    }
    return pd.DataFrame(rows).T.rename_axis("name")
