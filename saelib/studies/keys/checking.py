"""Check a study's keys against each other and against its chapter, before any table is read."""

from collections.abc import Collection, Iterable

from saelib.messages.languages import Message, translatable
from saelib.studies.keys.settings import KEYS, SPREADS, TABLE_KEYS, Settings, says_how_to_fit_a_mean, states_counts
from saelib.studies.keys.values import sources_of
from saelib.studies.papers import CHAPTERS, JAMBI, POISSON, Chapter, Method
from saelib.studies.problems import Problems

NEEDS_KEY = translatable("The study file needs '{key}'. {meaning}")
NEEDS_ERRORS = translatable("The study file needs exactly one of {key}, std_error, rse and margin, or else {others}.")


def check_keys(settings: Settings, given: Collection[str], problems: Problems) -> None:
    """`given` are the keys in the study file, even those whose value could not be read."""
    chapter = CHAPTERS[settings.chapter]
    lists_its_areas = "households" in given and not settings.auxiliary  # an area's covariates need a table of areas
    required = [key for key in chapter.required_keys if key != "areas" or not lists_its_areas]
    _require_keys(["title", *required, "area", "response", "auxiliary"], settings, given, problems)
    if "households" not in given and chapter.fits is not Method.CENSUS:
        _check_table_of_estimates(settings, problems, sizes_will_do=chapter.takes_rates)
    _check_against_chapter(settings, chapter, problems)
    _check_against_each_other(settings, given, problems)


def _check_against_chapter(settings: Settings, chapter: Chapter, problems: Problems) -> None:
    if settings.response and (len(settings.response) > 1) != (chapter.fits is Method.SEVERAL_MEANS):
        problems.add("response: central-java takes a list of two or more columns, and every other chapter takes one.")
    if settings.transform not in (None, *chapter.transforms):
        *others, last = (name for name in chapter.transforms if name not in ("unbiased-log", POISSON))
        problems.add(
            "transform: the chapter {name} takes {choices} or {last}.",
            name=chapter.name,
            choices=", ".join(others),
            last=last,
        )
    fixed = [key for key in ("method", "prior") if getattr(settings, key) not in (None, "averaged", "cautious")]
    if settings.robust and chapter.fits is not Method.ONE_MEAN:
        problems.add("robust: this is for one mean in one year, as in the chapter jambi. Remove it.")
    elif settings.robust and fixed:
        problems.add("robust: it averages over σ² with a prior of its own. Remove {fixed}.", fixed=fixed[0])
    if (
        chapter is JAMBI
        and settings.nonsampled == "cluster-effect"
        and settings.method not in (None, "reml", "averaged")
    ):
        problems.add("nonsampled: cluster-effect is fitted by REML. Remove method, or choose another rule.")
    has_a_size = settings.per or settings.area_size or chapter.fits is Method.CENSUS
    if settings.benchmark and not settings.benchmark.size and not has_a_size:
        problems.add("benchmark: it also needs size, or an area_size in the study.")
    can_count_people = settings.weight or settings.poverty_line or chapter.fits in (Method.RATE, Method.CENSUS)
    if settings.members and not can_count_people:
        problems.add("members: name the weight too. If the survey has none, name the column of members as weight.")


def _check_against_each_other(settings: Settings, given: Collection[str], problems: Problems) -> None:
    spreads = [key for key in SPREADS if getattr(settings, key)]
    if "households" in given and (ready := [*spreads, *(k for k in ("covariance", "blocks") if getattr(settings, k))]):
        problems.add("With households, saelib works out the variances. Remove {ready}, or households.", ready=ready)
    if settings.response:
        _check_counts(settings, spreads, problems)
    asks_for_headcount = settings.benchmark and settings.benchmark.headcount is not None
    if asks_for_headcount and not (settings.population and settings.poverty_line):
        problems.add("benchmark: headcount is for the chapter garut, with a poverty_line.")
    for key in ("households", "population", "neighbours"):
        if any(source.sum or source.mean or source.share for source in sources_of(getattr(settings, key))):
            problems.add("{key}: sum, mean and share are for a table under areas, whose rows are villages.", key=key)
    if any(source.auxiliary for source in sources_of(settings.households)):
        problems.add("households: name the covariates under auxiliary, or in the table of areas or the census.")
    if settings.yes_values and settings.poverty_line:
        problems.add("yes_values and poverty_line each say what yes means. Keep one.")
    if settings.design_effect and spreads:
        problems.add("design_effect: saelib works this out from the variances. Remove it.")
    if (settings.per or settings.transform == POISSON) and "households" in given:
        problems.add("per: this is for a table of totals. With households, estimate the mean or the rate.")
    if settings.per and settings.benchmark and settings.benchmark.size not in ("", settings.per):
        problems.add("benchmark: with per, the target is a total, and needs no size. Remove size.")


def _check_counts(settings: Settings, spreads: list[str], problems: Problems) -> None:
    responses = len(settings.response)
    needed = dict.fromkeys([*spreads, "truth"], responses) | {"covariance": responses * (responses - 1) // 2}
    for key, number in needed.items():
        if len(getattr(settings, key)) not in (0, number):
            problems.add(
                "{key}: expected {number} for these responses, but there are {count}.",
                key=key,
                number=number,
                count=len(getattr(settings, key)),
            )
    for key in ("indicator", "unit"):
        if len(getattr(settings, key)) not in (0, 1, responses):
            problems.add("{key}: give one, or one for each response.", key=key)
    if settings.benchmark and len(settings.benchmark.target) not in (0, responses) and not settings.time:
        problems.add("benchmark: give one target for each response.")


def _require_keys(required: Iterable[str], settings: Settings, given: Collection[str], problems: Problems) -> None:
    for key in required:
        if key not in given and not _in_the_tables(key, settings):
            problems.add(NEEDS_KEY, key=key, meaning=Message(KEYS[key].meaning))


def _in_the_tables(key: str, settings: Settings) -> bool:
    tables = [source for role in TABLE_KEYS for source in sources_of(getattr(settings, role))]
    if key == "auxiliary":
        return any(source.auxiliary or source.sum or source.mean or source.share for source in tables)
    return key == "area" and bool(settings.area)


def _check_table_of_estimates(settings: Settings, problems: Problems, *, sizes_will_do: bool) -> None:
    """For a study with no households. A rate's variance can be had from its sample size."""
    spreads = [key for key in SPREADS if getattr(settings, key)]
    fits = CHAPTERS[settings.chapter].fits
    may_count = fits is Method.RATE or (fits is Method.ONE_MEAN and not says_how_to_fit_a_mean(settings))
    needs_none = (sizes_will_do and settings.sample_size) or (states_counts(settings) and may_count)
    if settings.transform == POISSON and (not settings.per or settings.robust or settings.recipe == "paper"):
        problems.add("transform: poisson needs per, and goes with neither robust nor a paper's recipe.")
    elif len(spreads) > 1 or not (spreads or needs_none or settings.transform == POISSON):
        others = Message("sample_size or households") if sizes_will_do else "households"
        problems.add(NEEDS_ERRORS, key="variance", others=others)
    of_households = ("weight", "psu", "strata", "yes_values", "members", "poverty_line", "household_id")
    if design := [key for key in of_households if getattr(settings, key)]:
        problems.add(
            "{design} can only describe a table of households. Add households, or remove it.",
            design=design,
            key=design[0],
        )
