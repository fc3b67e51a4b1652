"""The keys of a study file. A key's entry here also makes the book's reference, its comment in `saelib new` and its
field in `saelib form`.

Every chapter takes a key, unless some list it among their `own_keys`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

from saelib.messages.languages import LANGUAGES, Message
from saelib.models.choosing.clustering import ALGORITHMS
from saelib.models.core.transforms import TRANSFORMS
from saelib.models.direct import LONELY_PSU_POLICIES
from saelib.models.fay_herriot import AVERAGED, METHODS
from saelib.models.inputs.areas import NONSAMPLED_RULES
from saelib.models.rate_model import RATE_TRANSFORMS
from saelib.models.variances.smoothing import REPLACEMENTS
from saelib.studies.keys.values import (
    Benchmark,
    OneOf,
    Source,
    read_benchmark,
    read_blocks,
    read_clusters,
    read_columns,
    read_level,
    read_line,
    read_or_none,
    read_positive,
    read_prior,
    read_shares,
    read_source,
    read_sources,
    read_text,
    read_texts,
    read_yes_or_no,
    sources_of,
)
from saelib.studies.papers import CHAPTERS, POISSON, RATES, YEARS, Chapter
from saelib.tables.arithmetic import Reading

AUTOMATIC = ("recipe", "smooth", "transform", "method", "nonsampled")  # keys that saelib settles unless they are named


class Column(NamedTuple):
    """How the columns that a key names are read. A key with no `tables` has code of its own in `inputs`.

    In `tables`, "areas" is the table of areas, or failing that the census. `kind` is "text" or "numbers". `positive`
    names what must be above zero.
    """

    tables: tuple[str, ...] = ()
    kind: str = "text"
    may_be_blank: bool = False
    positive: Message | None = None
    may_be_covariate: bool = False
    may_be_response: bool = False


class Prompt(NamedTuple):
    """How the form asks for a key. Without a `label`, it goes by its own name in the form's last step.

    The `step` is "survey", "areas", "report", "method" or "more". A menu offers the `words`, and the columns of the
    tables that it is `among`, or else of its `Column`. `is_typed` lets the user type something else. A blank key is
    asked for only if the study has what it `needs`: "households", "estimates", "a margin" or "a total".
    """

    label: str = ""
    step: str = "more"
    needs: str = ""
    among: tuple[str, ...] = ()
    words: tuple[str, ...] = ()
    is_typed: bool = False
    help: str = ""  # where the key's meaning speaks too much of study files


class Key(NamedTuple):
    """`example` is a value for `saelib new` to show, where the default will not do."""

    read: Callable[[Any], Any]
    meaning: str
    default: Any
    example: str | None
    column: Column | None
    prompt: Prompt


def _key(
    read: Callable[[Any], Any],
    meaning: str,
    default: Any = None,
    *,
    is_decided: bool = False,
    example: str | None = None,
    column: Column | None = None,
    prompt: Prompt | None = None,
) -> Any:
    """A key that `is_decided` by plan.py is None while it is left out. Its `default` is then only for the manual."""
    key = Key(read, meaning, default, example, column, prompt or Prompt())
    return field(default=None if is_decided else default, metadata={"key": key})


_OF_THE_SAMPLE = Column(("areas",), "numbers", may_be_blank=True)


@dataclass(frozen=True)
class Settings:
    """A study file's keys, checked. One that saelib decides is None until the study's `Plan` fills it in."""

    chapter: str = _key(
        lambda name: read_text(name).casefold(),
        "The analysis to run, one of {chapters}. If it is left out, the other keys decide.",
        "",
        prompt=Prompt("The chapter whose method is used", "method"),
    )
    title: str = _key(read_text, "The region's name.", "", prompt=Prompt("Name of the region", "report"))
    indicator: tuple[str, ...] = _key(
        read_texts,
        "What is estimated, in words; a list for several responses.",
        (),
        prompt=Prompt("Name of the indicator", "report", help="Such as monthly expenditure per person."),
    )
    unit: tuple[str, ...] = _key(
        read_texts,
        "Its unit, such as Rp, years or %; a list if the responses differ.",
        (),
        prompt=Prompt(
            "Unit",
            "report",
            words=("Rp", "%"),
            is_typed=True,
            help="Choose % for a rate, or it may show as a share of 1.",
        ),
    )
    area_type: str = _key(
        read_text,
        "What one area is called, such as sub-district.",
        "area",
        prompt=Prompt("What one area is called", "report", words=("sub-district", "village", "regency"), is_typed=True),
    )
    publisher: str | None = _key(
        read_text, "The office that issues the report.", example="My office", prompt=Prompt("Your office", "report")
    )
    source: str | None = _key(
        read_text,
        "The survey, and the sources of the covariates.",
        example="My survey",
        prompt=Prompt("Source of the data", "report"),
    )
    period: str | None = _key(
        read_text,
        "When the estimates are for, such as March 2024.",
        example="March 2024",
        prompt=Prompt("Period", "report"),
    )
    language: str = _key(
        OneOf(LANGUAGES),
        "The report's language: en, or id for Indonesian.",
        "en",
        example="id",
        prompt=Prompt("Language of the report", "report", help="The numbers take that language's form too."),
    )
    priority: str | None = _key(
        OneOf(("lowest", "highest")),
        "Which areas are worse off, and so are dark on the maps and listed first: lowest or highest. By default the "
        "highest for a rate or a measure of poverty, and otherwise the lowest.",
        example="lowest",
        prompt=Prompt("Which areas are worse off", "report"),
    )
    areas: Source | list[Source] | None = _key(
        read_sources,
        "A table with a row for every area, sampled or not; or a list of tables, the first of which lists the areas. "
        "Optional with households.",
    )
    area: str = _key(
        read_columns,
        "The column of area codes, or a list of its parts, in every table that names none of its own.",
        "",
        column=Column(),
        prompt=Prompt(among=("areas", "households", "population")),
    )
    time: str | None = _key(
        read_text,
        "The column of years. A table without it holds for every year.",
        prompt=Prompt("Year", "survey", among=("areas", "households", "population")),
    )
    label: str | None = _key(
        read_text,
        "The column of area names.",
        column=Column(("areas",), may_be_blank=True, may_be_response=True),
        prompt=Prompt("Names of the areas", "areas"),
    )
    regency: str | None = _key(
        read_columns,
        "The column or columns of the level above the areas. One named regency or kabupaten is found unasked.",
        example="regency",
        column=Column(),
        prompt=Prompt("Regency", "areas", among=("areas", "population"), help="The level above the areas."),
    )
    response: tuple[str, ...] = _key(
        read_texts,
        "The column of direct estimates, or of the households' values. A list for central-java.",
        (),
        prompt=Prompt(
            "Column to estimate",
            "survey",
            among=("households", "areas"),
            help="The direct estimates, or the value of each household.",
        ),
    )
    variance: tuple[str, ...] = _key(
        read_texts,
        "The direct estimates' variances, a column per response.",
        (),
        example="variance",
        column=_OF_THE_SAMPLE,
        prompt=Prompt("Variance", "survey", needs="estimates"),
    )
    std_error: tuple[str, ...] = _key(
        read_texts,
        "The direct estimates' standard errors, in place of variance.",
        (),
        example="se",
        column=_OF_THE_SAMPLE,
        prompt=Prompt("Standard error", "survey", needs="estimates"),
    )
    rse: tuple[str, ...] = _key(
        read_texts,
        "The direct estimates' RSEs in percent, in place of variance.",
        (),
        example="rse",
        column=_OF_THE_SAMPLE,
        prompt=Prompt("RSE, in percent", "survey", needs="estimates"),
    )
    margin: tuple[str, ...] = _key(
        read_texts,
        "The direct estimates' margins of error, in place of variance.",
        (),
        example="margin",
        column=_OF_THE_SAMPLE,
        prompt=Prompt("Margin of error", "survey", needs="estimates"),
    )
    margin_level: float = _key(
        read_level,
        "The confidence of the margins of error, in percent. The American Community Survey's is 90.",
        95.0,
        example="90",
        prompt=Prompt(
            "Confidence of the margin, in percent", "survey", needs="a margin", words=("95", "90", "99"), is_typed=True
        ),
    )
    covariance: tuple[str, ...] = _key(
        read_texts,
        "The responses' sampling covariances, for the pairs 1-2, 1-3, 2-3 and so on.",
        (),
        example="covariance",
        column=_OF_THE_SAMPLE,
        prompt=Prompt("Covariances", "survey", needs="estimates"),
    )
    per: str | None = _key(
        read_or_none(read_text),
        "If the response is a total, the column that it grows with, such as the population. It is modelled per unit of "
        "that, and given back as a total. A count, out of this column or against it, needs no variance. none says that "
        "it is no total.",
        example="population",
        column=Column(("areas",), "numbers", positive=Message("A total's base"), may_be_covariate=True),
        prompt=Prompt(
            "What the total grows with",
            "survey",
            needs="a total",
            words=("none",),
            help="Such as the population. The total is modelled per unit of this.",
        ),
    )
    blocks: str | float | None = _key(
        read_blocks,
        "How far to trust each variance: the column of sampled census blocks, or their number in a typical area. many "
        "says that the samples are large, and keeps the variances.",
        example="blocks",
        column=_OF_THE_SAMPLE,
        prompt=Prompt(
            "Census blocks in the sample of an area",
            "survey",
            needs="estimates",
            words=("many",),
            is_typed=True,
            help="It says how far to trust each error. Choose a column, or type a typical number.",
        ),
    )
    sample_size: str | None = _key(
        read_text,
        "The column of sampled households. Without blocks, ten are taken to make a block.",
        example="n",
        column=_OF_THE_SAMPLE,
        prompt=Prompt("Households in the sample of an area", "survey", needs="estimates"),
    )
    households: Source | list[Source] | None = _key(
        read_sources,
        "A table of sampled households, or a list of tables, in place of ready direct estimates.",
        example="households.csv",
    )
    household_id: str | None = _key(
        read_columns,
        "The column or columns that join several files of households.",
        example="id",
        column=Column(),
        prompt=Prompt("Identifier of a household", "survey", needs="households", among=("households",)),
    )
    weight: str | None = _key(
        read_or_none(read_text),
        "The households' column of survey weights, or none.",
        example="weight",
        column=Column(("households",), "numbers", positive=Message("A survey weight")),
        prompt=Prompt(
            "Survey weight",
            "survey",
            needs="households",
            words=("none",),
            help="The weight of the household, and not of its people.",
        ),
    )
    psu: str | None = _key(
        read_columns,
        "The households' column or columns of census blocks. Without it, the intervals are too narrow.",
        example="psu",
        column=Column(("households",)),
        prompt=Prompt("Census block", "survey", needs="households"),
    )
    strata: str | None = _key(
        read_columns,
        "The households' column or columns of strata.",
        example="stratum",
        column=Column(("households",), may_be_covariate=True),
        prompt=Prompt("Stratum", "survey", needs="households"),
    )
    lonely_psu: str = _key(OneOf(LONELY_PSU_POLICIES), "For a stratum of one block: adjust, remove or fail.", "adjust")
    population: Source | None = _key(read_source, "The census: covariates by household or by village.")
    count: str | None = _key(
        read_text,
        "The census's column of households, if its rows are villages.",
        column=Column(("population",), "numbers"),
        prompt=Prompt("Households in a row of the census", "areas"),
    )
    village: str | None = _key(
        read_or_none(read_columns),
        "A column of village codes in both tables, to take covariates from the census. none says that the households "
        "of a row in the census do share its covariates.",
        example="village",
        column=Column(("households", "population")),
        prompt=Prompt(
            "Village",
            "areas",
            words=("none",),
            help="Choose this if the census describes villages, and the survey has their codes.",
        ),
    )
    poverty_line: float | str | None = _key(
        read_line,
        "A number, or a column of any table. In rates, yes means a response below it. In garut, it adds the poverty "
        "headcount, gap and severity. A line that differs within areas must be in the households and the census.",
        column=Column(),
        prompt=Prompt(
            "Poverty line",
            "survey",
            needs="households",
            among=("areas", "households", "population"),
            is_typed=True,
            help="A household below this line is poor. Type a number, or choose a column.",
        ),
    )
    yes_values: tuple[str, ...] = _key(
        read_texts,
        "The households' answer or answers that mean yes, such as 1 or Ya. Any other answer means no.",
        (),
        example="[1]",
        prompt=Prompt("Answers that mean yes", "survey", needs="households"),
    )
    quantiles: tuple[float, ...] = _key(
        read_shares, "Quantiles to estimate besides the median, such as [0.1, 0.9].", (), example="[0.1, 0.9]"
    )
    members: str | None = _key(
        read_or_none(read_text),
        "The column of household size, in the survey and any census. Estimates then count people, as BPS's do. With "
        "none they count rows.",
        example="members",
        column=Column(
            ("households", "population"), "numbers", positive=Message("A household's size"), may_be_covariate=True
        ),
        prompt=Prompt(
            "Size of the household",
            "survey",
            needs="households",
            words=("none",),
            help="With this, the estimates count people, as BPS's do.",
        ),
    )
    area_size: str | None = _key(
        read_text,
        "The column of all households in each area, or of all people if people were sampled. It weights the regencies' "
        "means and any benchmark, and lets small places have wider intervals.",
        column=Column(("areas",), "numbers", positive=Message("An area's size"), may_be_covariate=True),
        prompt=Prompt("Size of each area", "areas"),
    )
    design_effect: float | None = _key(
        read_positive,
        "Where the data cannot show it: for households, if no area has two blocks, and for rates with a sample_size "
        "but no variances. By default 2.",
        example="2",
    )
    auxiliary: tuple[str, ...] = _key(
        lambda names: tuple(dict.fromkeys(read_texts(names))),
        "The columns of candidate covariates, however many; or all; or [] for none. Words become categories.",
        (),
        column=Column(may_be_covariate=True),
        prompt=Prompt(among=("areas", "population")),
    )
    checked: tuple[str, ...] = _key(
        read_texts,
        "The codes of areas whose direct estimate is right, although it is far from all others.",
        (),
        example="[A001]",
    )
    accepted: tuple[str, ...] = _key(
        lambda names: tuple(name.casefold() for name in read_texts(names)),
        "The names of open questions that you have looked into, and found no fault behind. The report lists them.",
        (),
        example="[outliers]",
        prompt=Prompt("Questions that you accept", "report"),
    )
    boundaries: str | None = _key(
        read_text, "A shapefile (zipped too), GeoPackage, GeoJSON or R file. Without it, plots replace the maps."
    )
    boundary_code: str | None = _key(
        read_columns, "The boundaries' column or columns of area codes, if saelib cannot tell.", example="code"
    )
    neighbours: Source | None = _key(
        read_source,
        "Two columns of codes that pair neighbours, or a square matrix. By default, areas that touch.",
        example="neighbours.csv",
    )
    recipe: str | None = _key(
        OneOf(("auto", "safeguarded", "paper")),
        "safeguarded keeps every covariate, with shrunk slopes. paper selects covariates and fits as the chapter's "
        "paper does. Its intervals are too narrow on most surveys. auto means safeguarded, with one exception. It "
        "means paper if smooth keeps the variances, a method, prior or structure is named, and there are at most 50 "
        "covariates.",
        "auto",
        is_decided=True,
        prompt=Prompt("Recipe", "method"),
    )
    smooth: str | None = _key(
        OneOf(("auto", "pooled", *REPLACEMENTS)),
        "pooled, which auto means, treats the sampling variances as estimates. The others take them as known, after "
        "replacing those that are unusable (zero or missing), doubtful (also those a hundred times too small) or all.",
        "auto",
        is_decided=True,
        prompt=Prompt("Sampling variances", "method"),
    )
    method: str | None = _key(
        OneOf(("auto", *METHODS, *AVERAGED)),
        "One estimate of σ² by reml, ml, moments or adjusted. averaged, which auto means, averages over every value "
        "that it might have.",
        "auto",
        is_decided=True,
        prompt=Prompt("Variance between areas", "method"),
    )
    transform: str | None = _key(
        OneOf(("auto", *TRANSFORMS, "unbiased-log", *RATE_TRANSFORMS, POISSON)),
        "log, none, or auto for logs if the response is positive and may be skewed. With pooled variances, log means "
        "unbiased-log. In rates, logit or arcsine. In garut, also log-shift or box-cox; auto is log, or log-shift if "
        "logs are impossible or overshoot. In years, logit says that it is a rate. With per, poisson says that it is "
        "a count.",
        "auto",
        is_decided=True,
        prompt=Prompt("Scale", "method"),
    )
    robust: bool = _key(
        read_yes_or_no,
        "true lets a few areas lie far from the regression, as a city among villages does. For one mean in one year.",
        False,
        example="true",
        prompt=Prompt("Robust model", "method"),
    )
    structure: str | None = _key(
        OneOf(("unstructured", "diagonal")),
        "Of the area effects: unstructured, or diagonal, whose intervals are too narrow if they are in fact related. "
        "With recipe: paper it is diagonal.",
        "unstructured",
        is_decided=True,
        prompt=Prompt("How the responses are related", "method"),
    )
    nonsampled: str | None = _key(
        OneOf(("auto", *NONSAMPLED_RULES)),
        "The rule for areas with no sample: synthetic, cluster-mean or cluster-effect. auto fits the effect of the "
        "regency or of another grouping, if cross-validation favours one.",
        "auto",
        is_decided=True,
        prompt=Prompt("Areas with no sample", "method"),
    )
    clusters: int | str | None = _key(
        read_clusters,
        "A number of clusters, auto to go by silhouette, or a column of groups.",
        "auto",
        is_decided=True,
        example="4",
        column=Column(),
        prompt=Prompt("Clusters", "method", among=("areas",), words=("auto", "2", "3", "4", "5", "6"), is_typed=True),
    )
    cluster_method: str | None = _key(
        OneOf(ALGORITHMS),
        "k-medoids, k-means, ward, or fuzzy for clusters that share their areas.",
        "k-medoids",
        is_decided=True,
        prompt=Prompt("Way of clustering", "method"),
    )
    groups: tuple[str, ...] = _key(
        read_texts,
        "Further columns of groups to cross-validate.",
        (),
        example="[regency]",
        column=Column(("areas",), may_be_blank=True),
        prompt=Prompt("Other groups to try", "method"),
    )
    prior: tuple[float, float] | str | None = _key(
        read_prior,
        "flat, or [a, b] for Gamma(a, b) on 1/σ², in the response's unit. The default, cautious, is flat except near "
        "zero.",
        example="flat",
        prompt=Prompt("Prior", "method"),
    )
    benchmark: Benchmark | None = _key(
        read_benchmark,
        "Match an official mean. Indented keys: target (a number or a column; a list for several responses or years), "
        "size (the column of weights; by default area_size), by (the column of regencies, if each has a target) and "
        "method (ratio or difference). In garut, headcount is a target for the poverty rate, as a share or in percent.",
        example="{target: 1050000, size: population}",
    )
    sheet: str | None = _key(read_text, "The sheet to read, in a workbook with several.", example="Sheet1")
    decimal: str | None = _key(
        OneOf((".", ",")), 'The decimal mark, "." or ",", where a file leaves it open.', example='","'
    )
    encoding: str | None = _key(
        read_text, "The encoding of text files, if not UTF-8, UTF-16 or cp1252.", example="cp1252"
    )
    simulated: bool = _key(read_yes_or_no, "true stamps every output as simulated.", False, example="false")
    truth: tuple[str, ...] = _key(
        read_texts,
        "For simulated data, the column of true values.",
        (),
        example="truth",
        column=Column(("areas",), "numbers", may_be_response=True),
    )

    named: frozenset[str] = frozenset()  # the keys that were typed, which tells ``weight: none`` from no weight line

    def with_keys(self, **keys: Any) -> "Settings":
        """As if these keys had been typed too."""
        return replace(self, **keys, named=self.named.union(keys))

    @property
    def units(self) -> tuple[str, ...]:
        """The unit of each response."""
        return self.unit if len(self.unit) > 1 else (self.unit or ("",)) * len(self.response)

    @property
    def indicators(self) -> tuple[str, ...]:
        """Each response in words, or "" for a lone one with none."""
        if len(self.indicator) == len(self.response):
            return self.indicator
        if len(self.response) == 1:
            return ("",)
        return tuple(f"{self.indicator[0]} ({name})" if self.indicator else name for name in self.response)

    def columns_named_by(self, key: str) -> list[str]:
        """None at all, where the key is left out or holds a number."""
        value = getattr(self, key)
        values = value if isinstance(value, tuple) else [value]
        return [name for name in values if isinstance(name, str) and name]

    @property
    def block_column(self) -> str | None:
        """Blocks may be numbered afresh in each stratum, and then only the two columns together tell them apart."""
        return f"{self.strata}/{self.psu}" if self.psu and self.strata and self.population else self.psu

    @property
    def design(self) -> dict[str, Any]:
        """The arguments of `saelib.direct` that describe the survey."""
        psu, strata = (None, None) if self.design_effect else (self.psu, self.strata)  # it stands for both
        return {"weight": self.weight, "psu": psu, "strata": strata, "lonely_psu": self.lonely_psu}


KEYS: dict[str, Key] = {entry.name: entry.metadata["key"] for entry in fields(Settings) if entry.metadata}
COLUMNS = {name: key.column for name, key in KEYS.items() if key.column}
SPREADS = ("variance", "std_error", "rse", "margin")
TABLE_KEYS = ("areas", "population", "households")
FILE_KEYS = (*TABLE_KEYS, "neighbours", "boundaries")


def keys_of(chapter: Chapter) -> list[str]:
    """Its own keys, and those that no chapter calls its own."""
    claimed = {key for other in CHAPTERS.values() for key in other.own_keys}
    return [key for key in KEYS if key in chapter.own_keys or key not in claimed]


def keys_for(chapter: Chapter, values: Mapping[str, Any]) -> Settings:
    """Those of a study's `values` that the chapter uses."""
    taken = set(keys_of(chapter))
    has_counts = values.get("per") and not any(key in values for key in SPREADS)
    if "households" not in values and not chapter.takes_rates and not has_counts:
        taken.remove("design_effect")
    used = {key: value for key, value in values.items() if key in taken}
    tables = [source for key in TABLE_KEYS for source in sources_of(used.get(key))]
    implied: dict[str, Any] = {"area": tables[0].area} if tables and tables[0].area else {}
    return replace(Settings(**implied | used), chapter=chapter.name, named=frozenset(used))


def states_a_rate(keys: Settings) -> bool:
    """Whether the keys alone say that the response is a rate."""
    if keys.chapter != YEARS.name:
        return keys.chapter == RATES.name
    has_variances = keys.households or any(getattr(keys, key) for key in SPREADS)
    says_so = keys.transform == "logit" or keys.yes_values or keys.poverty_line
    return bool(says_so or (keys.design_effect and not keys.households)) or not has_variances


def says_how_to_fit_a_mean(keys: Settings) -> bool:
    """Such a study is fitted as it says, even if its response turns out to be a rate or a count."""
    named = keys.recipe or keys.smooth or keys.method or keys.transform or keys.prior or keys.neighbours
    return bool(named or keys.robust or (keys.nonsampled == "cluster-mean" and not states_counts(keys)))


def states_counts(keys: Settings) -> bool:
    """Whether the keys alone say that the response is a count: it has a base, and nothing else to give its variance."""
    has_errors = keys.households or keys.sample_size or any(getattr(keys, key) for key in SPREADS)
    return keys.transform == POISSON or bool(keys.per and not has_errors)


def readings_named(keys: Settings) -> list[Reading]:
    """For each response, the column that the keys name as its measure of error. Empty if they name none."""
    return [
        Reading(response, role, spread, keys.margin_level)
        for role in SPREADS
        for response, spread in zip(keys.response, getattr(keys, role), strict=False)
    ]
