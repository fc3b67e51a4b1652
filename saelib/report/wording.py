"""The sentences of a report's opening part, as plain text. The pages, the workbook and the terminal share them."""

from datetime import date
from typing import Any

import pandas as pd

from saelib import __version__
from saelib.messages.findings import Gravity
from saelib.messages.languages import LANGUAGES, Language, capitalised, translatable
from saelib.places.region import Region, area_word, details_of, language_of, plain_amount, quantity, stamp_of, worse_end
from saelib.places.verdicts import WITHHOLDING, like_with_like, marks_of
from saelib.report.indicators import OWN, POOLED, PublishedIndicator, fifth_of, indicators_of
from saelib.studies.calls import UNTITLED
from saelib.studies.estimates import Estimates
from saelib.studies.study import Study

_SURE = 0.875  # what the tables round to 90%
_TOO_NARROW = {
    "no-psu", "no-design", "known-variances", "selected-covariates", "normal-households", "is-a-rate", "one-block-each",
    "effects-correlated", "no-area-size",
}  # fmt: skip
_PLACEHOLDER_TITLES = (translatable("My province"), UNTITLED)


def particulars(result: Estimates) -> list[tuple[str, str]]:
    """Who issues the report, from what, for when, and today's date."""
    _ = result.study.language
    settings = result.study.settings
    given = {_("Issued by"): settings.publisher, _("Source"): settings.source, _("Period"): settings.period}
    return [*((name, text) for name, text in given.items() if text), (_("Date"), _.date(date.today()))]


def simulated(region: Region) -> str:
    _ = language_of(region)
    warning = _("These numbers must not be quoted as facts about any real place.")
    return f"{stamp_of(region)}. {warning}" if region.stamp else ""


def named(one: PublishedIndicator, code: object) -> str:
    """An area with its regency and any remark."""
    row = one.rows.loc[code]
    beside = "; ".join(filter(None, [row.get("regency"), row.remarks]))
    return f"{row.label} ({beside})" if beside else str(row.label)


def span(one: PublishedIndicator) -> str:
    _ = language_of(one.region)
    region = one.region
    estimates = one.published.estimate
    if estimates.empty:
        return ""
    said = _(
        "{subject} runs from {low} in {lowest} to {high} in {highest}.",
        subject=_("The estimate") if region.indicator == Region.indicator else quantity(region),
        low=plain_amount(region, estimates.min()).replace(" ", "\xa0"),
        lowest=named(one, estimates.idxmin()),
        high=plain_amount(region, estimates.max()).replace(" ", "\xa0"),
        highest=named(one, estimates.idxmax()),
    )
    return said if one.rows.publish.all() else f"{said} {_('That range leaves out the withheld areas.')}"


def whole_region(one: PublishedIndicator) -> str:
    """All the areas together, beside the survey's own figure."""
    _ = language_of(one.region)
    row = one.whole.iloc[0]
    if pd.isna(row.estimate) or one.published.empty:
        return ""
    estimate, lower, upper, direct = (
        plain_amount(one.region, value).replace(" ", "\xa0")
        for value in (row.estimate, row.lower, row.upper, row.direct)
    )
    said = _(
        "For the whole region, the estimate is {estimate}. Its 95% interval runs from {lower} to {upper}.",
        estimate=estimate,
        lower=lower,
        upper=upper,
    )
    return said if pd.isna(row.direct) else f"{said} {_('The survey alone gives {direct}.', direct=direct)}"


def fifth(one: PublishedIndicator) -> str:
    """A language that has no short phrase for this may use the fields, which English does not need."""
    _ = language_of(one.region)
    region = one.region
    is_lowest = worse_end(region) == "lowest"
    indicator = _("estimate") if region.indicator == Region.indicator else _.label(region.indicator)
    fields = {"area": area_word(region), "indicator": indicator, "end": _("lowest") if is_lowest else _("highest")}
    if details_of(region).marks_poverty:
        return _("the poorest fifth", **fields)
    return _("the lowest fifth", **fields) if is_lowest else _("the highest fifth", **fields)


def sureness(one: PublishedIndicator) -> str:
    _ = language_of(one.region)
    chance = one.published.chance
    if chance.empty:
        return ""
    sure = int((chance >= _SURE).sum())
    likely = int(chance.between(0.5, _SURE, inclusive="neither").sum())
    areas = _.counted(fifth_of(len(one.rows)), one.region.area_type)
    said = [
        capitalised(_("{fifth} is made up of {areas}, but which they are is not sure.", fifth=fifth(one), areas=areas))
    ]
    if sure:
        areas = _.counted(sure, one.region.area_type)
        said.append(_("For {areas}, the chance of being in it is about 90% or more.", areas=areas))
    else:
        said.append(_("No area's chance of being in it reaches 90%."))
    if likely:
        said.append(
            _("For {areas}, that chance is between 50% and 90%.", areas=_.counted(likely, one.region.area_type))
        )
    return " ".join(said)


def verdict(one: PublishedIndicator) -> str:
    _ = language_of(one.region)
    rows = one.rows
    marks = marks_of(one.region, one.rows)
    if not rows.publish.any():
        reasons = [_(text) for kind, text in WITHHOLDING.items() if marks[kind].all()]
        reasons = reasons or [_(text) for kind, text in WITHHOLDING.items() if marks[kind].any()]
        return _("Do not publish these estimates: {reasons}.", reasons=tuple(reasons))
    areas = _.counted(len(rows), one.region.area_type)
    if rows.publish.all():
        said = [_("The estimates of all {areas} can be published.", areas=areas)]
    else:
        said = [_("The estimates of {count:,} of the {areas} can be published.", areas=areas, count=rows.publish.sum())]
    if cautious := int((rows.reliability == "use with caution").sum()):
        said.append(
            _("Use {count:,} of them with caution, because their relative standard error is above 25%.", count=cautious)
        )
    if not rows.publish.all():
        said.append(_("Withheld: {names:5}.", names=tuple(rows.label[~rows.publish])))
        low = one.region.whole and rows.estimate[marks["imprecise"]].median() < rows.estimate[rows.publish].median()
        if low and marks["imprecise"].sum() > len(rows) / 10:
            said.append(_("Those are mostly low rates, whose error is large beside the rate itself."))
    return " ".join(said)


def thin_samples(one: PublishedIndicator) -> str:
    _ = language_of(one.region)
    marks = marks_of(one.region, one.rows)
    said = []
    if marks["no-sample"].any():
        names = tuple(one.rows.label[marks["no-sample"]])
        said.append(_("This survey has no sample in {names:4}, so the model gives the estimate there.", names=names))
    if count := int(marks["predicted"].sum()):
        areas = _.counted(count, one.region.area_type)
        said.append(_("In {areas}, the sampling error had to be predicted from other areas.", areas=areas))
    return " ".join(said)


def precision(one: PublishedIndicator) -> pd.DataFrame:
    """The survey's own errors, the pooled ones and the model's, over the areas that have all three."""
    first = next(iter(one.surveyed.values()))
    compared = first.index[first.rse.notna()]
    tables = {name: table.loc[compared] for name, table in (one.surveyed | {"Model": one.rows}).items()}
    figures = like_with_like(one.region, tables)
    measured = ~marks_of(one.region, tables["Model"])["predicted"]
    return figures.assign(**{"Highest RSE": [table.rse[measured].max() / 100 for table in tables.values()]})


def why_pooled(one: PublishedIndicator) -> str:
    _ = language_of(one.region)
    if not {OWN, POOLED} <= set(one.surveyed):
        return ""
    if one.from_households:
        return _(
            "A few census blocks measure an error badly, so the survey's errors are also shown pooled over the areas."
        )
    return _(
        "A few census blocks measure an error badly and often make it too small, so the errors were pooled over the "
        "areas. The model starts from the pooled errors, and so its honest RSE can be above the survey's own."
    )


def gain(one: PublishedIndicator) -> str:
    _ = language_of(one.region)
    if not one.surveyed:
        return ""
    figures = precision(one)
    areas = _.counted(int(figures.iloc[0, :4].sum()), one.region.area_type)
    said = [_("There are {areas} with a sample and a measured variance.", areas=areas)]
    fields = {name: {"rse": row["Median RSE"], "count": row["Reliable"]} for name, row in figures.iterrows()}
    if OWN in fields:
        said.append(
            _(
                "By the survey's own figures, their median relative standard error (RSE) is {rse:.1%}. By those "
                "figures, {count:,.0f} of them are reliable.",
                **fields[OWN],
            )
        )
    if POOLED in fields:
        said.append(_("With pooled errors, the direct estimates have a median RSE of {rse:.1%}.", **fields[POOLED]))
    said.append(
        _("With the model, the median RSE is {rse:.1%}. Then {count:,.0f} of them are reliable.", **fields["Model"])
    )
    if one.region.whole:
        before, after = figures["Median ± points"].iloc[-2:]
        said.append(_("A typical interval goes from ±{before:.1f} to ±{after:.1f} points.", before=before, after=after))
    return " ".join(filter(None, [*said, why_pooled(one)]))


def benchmarking(one: PublishedIndicator) -> str:
    _ = language_of(one.region)
    whole = one.whole.iloc[0]
    if not whole.benchmarked:
        return _("The estimates were not benchmarked to an official figure, so they need not agree with one.")
    if one.follows_the_mean:
        return _("The mean was benchmarked to an official figure, and these estimates moved with it.")
    if pd.notna(whole.official):
        return _("The estimates were benchmarked to the official figure for the whole region.")
    if one.regencies is not None and one.regencies.official.notna().all():
        return _("The estimates were benchmarked to each regency's official figure.")
    return _("The estimates were benchmarked to the official figures of groups of areas.")


def missing_keys(result: Estimates) -> list[str]:
    """Those that a report must have before it is signed."""
    settings = result.study.settings
    placeholders = {Language(code)(title).casefold() for code in LANGUAGES for title in _PLACEHOLDER_TITLES}
    missing = [key for key in ("indicator", "source", "period") if not getattr(settings, key)]
    return ["title", *missing] if settings.title.casefold() in placeholders else missing


def draft(result: Estimates) -> str:
    """Why the report cannot be signed. Empty if it can."""
    _ = result.study.language
    words = {
        "title": _("its region"),
        "indicator": _("what is estimated"),
        "source": _("its source"),
        "period": _("its period"),
    }
    said = [_("The open questions must be answered first.")] if result.questions else []
    if any(one.published.empty for one in indicators_of(result)):
        said.append(_("It holds estimates that must not be published."))
    if missing := missing_keys(result):
        said.append(_("The report must state {things}.", things=tuple(words[key] for key in missing)))
    return " ".join([_("Draft, not to be signed."), *said]) if said else ""


def warnings(result: Estimates) -> list[str]:
    """Doubts that a reader must know of. What to do about them is for the annex."""
    _ = result.study.language
    kinds = {found.kind for found in result.findings}
    said = []
    if kinds & _TOO_NARROW:
        said.append(_("The estimates may be less sure than their intervals say."))
    if "unit-context" in kinds:
        said.append(_("The poverty figures may be biased, since no covariate describes the households themselves."))
    if "test-failed" in kinds:
        said.append(_("A check of the model raised a doubt."))
    said += [_("The annex says why.")] if said else []
    if result.worded(Gravity.ACCEPTED):
        said.append(_("Some doubts were accepted, and the technical note lists them."))
    return said


def basis(result: Estimates) -> list[str]:
    """Who is counted, and who counts as poor."""
    _ = result.study.language
    kinds = {found.kind for found in result.findings}
    said = _poverty_line(result.study)
    if "counts-people" in kinds:
        said.append(_("The figures count people."))
    if "counts-rows" in kinds:
        said.append(_("The figures count each record of the survey once, whatever the size of its household."))
    return said


def _poverty_line(study: Study) -> list[str]:
    _ = study.language
    line = study.settings.poverty_line
    if line is None:
        return []
    if isinstance(line, str):
        return [_("The poverty line is the one in the column {column} of the data.", column=line)]
    in_the_unit = f"{line:,.10g}"
    if study.region.whole:  # its unit is that of the rate
        return [_("The poverty line is {line}.", line=_.marked(in_the_unit))]
    return [_("The poverty line is {line}.", line=plain_amount(study.region, line))]


def how_to_read(result: Estimates, one: PublishedIndicator) -> list[tuple[str, str]]:
    _ = language_of(one.region)
    region = one.region
    estimate = _(
        "It comes from a model, and is not a count. The model joins the survey's direct estimate to what other data "
        "say of each {area}. It can differ from figures published from the survey alone.",
        area=area_word(region),
    )
    rse = _(
        "It is the estimate's error, as a share of the estimate. BPS calls an estimate reliable up to 25%, and asks "
        "for caution up to 50%. An estimate with a higher RSE is withheld."
    )
    if region.whole:
        rse += " " + _("The RSE is hard on a low rate and kind to a high one, so read the interval too.")
    interval = _("The true value lies in it about 19 times in 20. Where two intervals overlap, the order is not sure.")
    chance = _(
        "It says how likely the area is to be in {fifth}. It is a safer guide than the area's rank, because it allows "
        "for the error of every estimate.",
        fifth=fifth(one),
    )
    marks = _(
        "With no sample in this survey, the estimate rests on the model. With a predicted variance, the sample's error "
        "was taken from other areas. An extrapolated estimate is for a place unlike any that was sampled."
    )
    return [
        (_("Estimate"), " ".join([estimate, *basis(result)])),
        (_("95% confidence interval"), interval),
        (_("Relative standard error (RSE)"), rse),
        (_("Chance"), chance),
        *([(_("Remarks"), marks)] if (one.rows.remarks != "").any() else []),
        (_("How to cite"), citation(result)),
    ]


def citation(result: Estimates) -> str:
    _ = result.study.language
    settings = result.study.settings
    title = ", ".join(filter(None, [_("{title}: small area estimates", title=settings.title), settings.period]))
    year = date.today().year
    opening = f"{settings.publisher} ({year}). {title}." if settings.publisher else f"{title} ({year})."
    made = _("Model-based estimates, made with saelib {version}.", version=__version__)
    source = f"{_('Source')}: {settings.source.rstrip('.')}." if settings.source else ""
    stamp = f"{stamp_of(result.region)}." if result.region.stamp else ""
    return " ".join(filter(None, [opening, made, source, stamp]))


def shown_chance(chance: float) -> str:
    """To the nearest 5%, since it is no surer than that."""
    return ">95%" if chance > 0.975 else "<5%" if chance < 0.025 else f"{5 * round(20 * chance)}%"


def remarks(one: PublishedIndicator, row: Any) -> str:
    """A row's remarks, for a table with no column of reliability."""
    caution = language_of(one.region).label(row.reliability) if row.reliability == "use with caution" else ""
    return "; ".join(filter(None, [caution, row.remarks]))


def source_line(study: Study) -> str:
    _ = study.language
    if not study.settings.source:
        return _("Source: model-based estimates.")
    return _("Source: {source}, processed with a model.", source=study.settings.source.rstrip("."))
