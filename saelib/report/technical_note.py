"""The technical note: all that a reviewer needs to judge a report's method, in a page or two."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from html import escape

from saelib.messages.findings import Gravity
from saelib.messages.languages import Language, translatable
from saelib.models.core.indicators import POVERTY_POWERS
from saelib.models.ebp import UnitModel
from saelib.models.inputs.units import LOG_SIZE
from saelib.models.results import fitting_of, of_response
from saelib.models.robust_fay_herriot import RobustModel
from saelib.places.region import Region, language_of, plain_amount, quantity, worded_for
from saelib.report import wording
from saelib.report.indicators import indicators_of, regency_names
from saelib.report.model_in_words import equation, fitting_in_words
from saelib.report.numbering import Numbering
from saelib.report.safeguards import safeguards
from saelib.studies.checks.fit import LEVEL
from saelib.studies.data.columns import FROM_CODES
from saelib.studies.estimates import BROWNS_TEST, Estimates
from saelib.studies.keys.settings import KEYS
from saelib.studies.rules.against_survey import disagreements
from saelib.studies.survey_comparison import WHOLE, survey_comparison

_OUR_OWN = translatable(
    "The rule for pooling variances, the way of shrinking slopes and the priors are saelib's own. The page of formulas "
    "in its book gives every step."
)
_SUBJECTS = {
    "chapter": translatable("Analysis"),
    "auxiliary": translatable("Covariates"),
    "grouping": translatable("Groups of areas"),
    "covariates": translatable("Covariates"),
    "design_effect": translatable("Design effect"),
    "sizes": translatable("Size of each area"),
    "variances": translatable("Trust in the variances"),
}
_REFERENCES = {
    "area-level": "Fay, R. E. and Herriot, R. A. (1979). Estimates of income for small places. Journal of the "
    "American Statistical Association 74.",
    "unit-level": "Molina, I. and Rao, J. N. K. (2010). Small area estimation of poverty indicators. Canadian Journal "
    "of Statistics 38.",
    "text": "Rao, J. N. K. and Molina, I. (2015). Small Area Estimation, second edition. Wiley.",
    "years": "Rao, J. N. K. and Yu, M. (1994). Small-area estimation by combining time-series and cross-sectional "
    "data. Canadian Journal of Statistics 22.",
    "responses": "Benavent, R. and Morales, D. (2016). Multivariate Fay–Herriot models for small area estimation. "
    "Computational Statistics and Data Analysis 94.",
    "adjusted": "Li, H. and Lahiri, P. (2010). An adjusted maximum likelihood method for solving small area "
    "estimation problems. Journal of Multivariate Analysis 101.",
    "rate": "Minka, T. P. (2001). Expectation propagation for approximate Bayesian inference. Uncertainty in "
    "Artificial Intelligence 17.",
    "robust": "Bell, W. R. and Huang, E. T. (2006). Using the t-distribution to deal with outliers in small area "
    "estimation. Proceedings of Statistics Canada Symposium.",
    "benchmark": "You, Y., Rao, J. N. K. and Dick, P. (2004). Benchmarking hierarchical Bayes small area estimators "
    "in the Canadian census undercoverage estimation. Statistics in Transition 6.",
}


def technical_note(result: Estimates, numbering: Numbering, signature: str) -> str:
    """The `signature` is kept with the references, so that it is never alone on a page."""
    region = result.region
    _ = language_of(region)
    modelled = indicators_of(result)[1 if result.study.settings.per else 0]
    acted = safeguards(result, modelled)
    caption = _("The safeguards that acted, and by how much.")
    header = [_("Safeguard"), _("What it did")]
    parts = {
        _("Data"): _paragraph(_data(result, _)),
        _("Model"): f'<p class="sae-equation">{equation(result)}</p>{_paragraph(fitting_in_words(result))}',
        _("Decisions"): _decisions(result, numbering, _),
        _("Safeguards"): numbering.table(region, caption, header, acted, style="sae-whole sae-words") if acted else "",
        _("Assumptions"): _list(_assumptions(result, _)),
        _("Checks"): _against_the_survey(result, numbering, _) + _tests(result, numbering, _),
    }
    body = "".join(f"<h3>{heading}</h3>{html}" for heading, html in parts.items() if html)
    references = f'<h3>{_("References")}</h3><div class="sae-references" lang="en">{_list(_references(result))}</div>'
    body += f'<div class="sae-whole">{references}{_paragraph([_(_OUR_OWN)])}{_accepted(result, _)}{signature}</div>'
    return f'<div class="sae-page" id="technical-note"><h2>{_("Technical note")}</h2>{body}</div>'


def _paragraph(sentences: Iterable[str]) -> str:
    return f"<p>{escape(' '.join(sentences))}</p>"


def _list(items: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>"


def _data(result: Estimates, _: Language) -> Iterator[str]:
    study = result.study
    settings = study.settings
    if study.years:
        yield _(
            "The surveys are of {years}. The model uses them all, and the counts here are of the latest.",
            years=tuple(map(str, study.years)),
        )
    sampled = int(study.table[study.response].count() + len(study.survey.set_aside))
    areas = _.counted(len(study.areas), study.region.area_type)
    yield _("The survey has a sample in {sampled:,} of the {areas}.", sampled=sampled, areas=areas)
    if study.households is None:
        yield _("Its direct estimates were supplied as a table.")
    else:
        answered = study.households.dropna(subset=study.response)
        yield _("The direct estimates were worked out from {count:#household}.", count=len(answered))
        if study.block:
            design = [study.area, *filter(None, [settings.strata]), study.block]
            yield _("They live in {count:#census block}.", count=len(answered.drop_duplicates(design)))
        yield _("The survey's weights were used.") if settings.weight else _("No survey weights were used.")
    if study.population is not None and study.places.sizes is not None:
        counted = "person" if settings.members else "household"
        yield _("The census covers {counted}.", counted=_.counted(round(study.places.sizes.sum()), counted))
    yield from wording.basis(result)
    if settings.area_size:
        yield _("A regency's figure weights its areas by {column}.", column=settings.area_size)
    if settings.per:
        yield _("The total was modelled per unit of {column}, which is taken as exact.", column=settings.per)
    terms = of_response(result.model.coefficients, study.response).index
    slopes = terms.str.removesuffix(" (area mean)")
    used = tuple(_.label(name) for name in [*study.candidates, LOG_SIZE] if name in slopes)
    yield (
        _("The covariates are {names:30}.", names=tuple(dict.fromkeys(used))) if used else _("There are no covariates.")
    )
    if len(averaged := slopes[slopes != terms]):
        yield _("The area's mean of {names:30} is a covariate too.", names=tuple(averaged))


def _decisions(result: Estimates, numbering: Numbering, _: Language) -> str:
    def shown(name: str, value: object) -> str:
        """A key's value stays as it would be typed."""
        if name == "chapter":  # a report names no place but its own
            return _.label(result.study.plan.chapter.fits.value)
        if isinstance(value, tuple):
            return f"[{', '.join(f'{part:g}' for part in value)}]"
        if isinstance(value, list):
            return _.listed(value, 30)
        if isinstance(value, float):
            return f"{value:g}"
        return str(value) if name in KEYS and value != FROM_CODES else _.label(value)

    rows = [
        [_subject_of(name, _), shown(name, one.value), _.label(one.by), one.reason.worded(_)]
        for name, one in result.decision_records.items()
    ]
    header = [_("Decision"), _("Value"), _("Decided by"), _("Reason")]
    return numbering.table(result.region, _("Why this model was fitted."), header, rows, style="sae-whole sae-words")


def _subject_of(decision: str, _: Language) -> str:
    """What a decision is about, in the words that the form has for its key."""
    key, *response = decision.split(" ", 1)
    return " ".join([_(_SUBJECTS.get(key) or KEYS[key].prompt.label), *response])


def _assumptions(result: Estimates, _: Language) -> Iterator[str]:
    study = result.study
    kinds = {found.kind for found in result.findings}
    yield _("The survey has no bias. The intervals do not cover non-response, or wrong answers.")
    if study.population is not None:
        yield _("Each covariate means the same in the survey and in the census, and the census is up to date.")
    else:
        yield _("The covariates have no error, and the sampling errors of different areas are independent.")
    if not study.all_sampled:
        yield _("An area with no sample follows the same model as the sampled ones.")
    if kinds & {"variances-guessed", "variances-guessed-despite", "variances-pooled-by-size"}:
        yield _("The number of census blocks behind each variance was not given, and was inferred.")
    if kinds & {"known-variances", "variances-kept"}:
        yield _("The sampling variances are taken as known.")
    if kinds & {"no-psu", "no-design", "no-design-effect"}:
        yield _("The households were sampled independently, and not in census blocks.")
    if study.settings.design_effect:
        yield _("The design effect is {effect:g}.", effect=study.settings.design_effect)
    if "selected-covariates" in kinds:
        yield _("The intervals do not allow for the choice of covariates.")
    if study.years:
        yield _("The samples of different years are independent.")
    if study.places.sizes is not None:
        yield _("The areas' sizes, which weight the figures of larger areas, are exact.")


def _tests(result: Estimates, numbering: Numbering, _: Language) -> str:
    rows = [
        [
            _.label(title),
            _.label(test.name),
            _.marked("< 0.001" if test.p_value < 0.001 else f"{test.p_value:.3f}"),
            _("raises a doubt") if test.p_value < LEVEL else _("raises no doubt"),
        ]
        for title, test in result.checks.items()
        if title != BROWNS_TEST  # it can hardly fail, so it stays in the annex
    ]
    if not rows:
        return ""
    header = [_("Check"), _("Test"), _.label("p-value"), _("At the 5% level")]
    return numbering.table(result.region, _("Tests of the model."), header, rows, style="sae-whole sae-names-2")


def _against_the_survey(result: Estimates, numbering: Numbering, _: Language) -> str:
    """A row for each place, and a column for each indicator."""
    comparison = survey_comparison(result)
    if comparison.empty:
        return ""
    is_far = disagreements(comparison)
    names = {WHOLE: _("Whole region")} | ({} if result.study.regency is None else regency_names(result.study))
    tables = []
    for indicator, own in comparison.groupby("indicator", sort=False):
        region, times = _as_shown(result, str(indicator))
        rows = []
        for (_indicator, place), row in own.iterrows():
            figures = [plain_amount(region, times * row[name]) for name in ("direct", "model", "std_error")]
            rows.append([names[place], *figures, _("raises a doubt") if is_far[indicator, place] else _("agrees")])
        header = [_("Place"), _("Survey"), _("Model"), _("Error of the difference"), _("Verdict")]
        caption = _("{subject}: the survey beside the model, before any benchmark.", subject=quantity(region))
        tables.append(numbering.table(region, caption, header, rows, style="sae-whole sae-compared"))
    about = [
        _("Both figures are of the sampled areas, with the same weights."),
        _(
            "A difference raises a doubt if it is half of an area's error, and chance gives it once in a thousand "
            "studies."
        ),
    ]
    if result.study.places.sizes is None and not result.study.settings.weight:
        about.insert(1, _("The areas' sizes are not known, so all count alike."))
    return _paragraph(about) + "".join(tables)


def _as_shown(result: Estimates, indicator: str) -> tuple[Region, float]:
    """The words and unit of a response or of a further indicator, and the number to multiply its values by."""
    if indicator in result.regions:
        return result.regions[indicator], 1
    region = result.region
    if indicator in POVERTY_POWERS:
        return replace(region, indicator=f"P{POVERTY_POWERS[indicator]}", unit="%", decimals=2), 100
    if indicator == "gini":
        return replace(region, indicator=translatable("Gini index"), unit="", decimals=3), 1
    level = indicator.removeprefix("quantile_")
    _ = result.study.language
    return replace(region, indicator=_("Median") if indicator == "median" else _("Quantile {level}%", level=level)), 1


def _accepted(result: Estimates, _: Language) -> str:
    """It stands just above the signature."""
    items = [
        f"{found.rule}: {worded_for(result.region, found)}"
        for found in result.findings
        if found.gravity == Gravity.ACCEPTED
    ]
    if not items:
        return ""
    said = _paragraph([_("The study's author looked into these doubts, and accepts the estimates as they stand.")])
    return f'<div id="accepted"><h3>{_("Accepted doubts")}</h3>{said}{_list(dict.fromkeys(items))}</div>'


def _references(result: Estimates) -> list[str]:
    study = result.study
    applies = {
        "area-level": not isinstance(result.model, UnitModel),
        "unit-level": isinstance(result.model, UnitModel),
        "years": bool(study.years),
        "responses": len(study.regions) > 1,
        "adjusted": fitting_of(result.model).method == "adjusted",
        "rate": bool(study.region.whole),
        "robust": isinstance(result.model, RobustModel),
        "benchmark": study.settings.benchmark is not None,
    }
    return sorted(text for topic, text in _REFERENCES.items() if applies.get(topic, True))
