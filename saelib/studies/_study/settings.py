"""The keys of a study file. Their meanings here also make the book's reference and the comments of `saelib new`."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

import pandas as pd

from saelib._messages.errors import listed
from saelib._messages.languages import LANGUAGES
from saelib._methods.area_data import NONSAMPLED_RULES
from saelib._methods.clustering import ALGORITHMS
from saelib._methods.core.transforms import TRANSFORMS
from saelib._methods.direct import LONELY_PSU_POLICIES
from saelib._methods.fay_herriot import METHODS
from saelib._methods.rate_model import RATE_TRANSFORMS
from saelib._methods.smoothing import REPLACEMENTS
from saelib.studies._project import CHAPTERS, PAPERS
from saelib.studies._study.values import (
    Benchmark,
    Source,
    read_benchmark,
    read_clusters,
    read_columns,
    read_line,
    read_one_of,
    read_positive,
    read_prior,
    read_shares,
    read_source,
    read_sources,
    read_text,
    read_texts,
    read_yes_or_no,
)

AREA_LEVEL = tuple(chapter for chapter in CHAPTERS if chapter != "garut")
ONE_YEAR = tuple(chapter for chapter in CHAPTERS if chapter != "years")
CLUSTERED = ("jambi", "central-java")
AUTOMATIC = ("recipe", "smooth", "transform", "method", "nonsampled")  # keys that saelib settles unless they are named


def _key(read: Callable[[Any], Any], meaning: str, default: Any = None, chapters: tuple[str, ...] = CHAPTERS) -> Any:
    return field(default=default, metadata={"read": read, "meaning": meaning, "chapters": chapters})


@dataclass(frozen=True)
class Settings:
    """A study file's keys, checked, with their defaults filled in."""

    chapter: str = _key(read_one_of(CHAPTERS), f"The analysis to run, one of {listed(CHAPTERS)}.", "")
    title: str = _key(read_text, "The region's name.", "")
    indicator: tuple[str, ...] = _key(read_texts, "What is estimated, in words; a list for several responses.", ())
    unit: tuple[str, ...] = _key(read_texts, "Its unit, such as Rp, years or %; a list if the responses differ.", ())
    area_type: str = _key(read_text, "What one area is called, such as sub-district.", "area")
    publisher: str | None = _key(read_text, "The office that issues the report.")
    source: str | None = _key(read_text, "The survey, and the sources of the covariates.")
    period: str | None = _key(read_text, "When the estimates are for, such as March 2024.")
    language: str = _key(read_one_of(LANGUAGES), "The report's language: en, or id for Indonesian.", "en")
    priority: str | None = _key(
        read_one_of(("lowest", "highest")),
        "Which areas the first page lists: lowest or highest. By default the highest for a rate or a measure of "
        "poverty, and otherwise the lowest.",
    )
    areas: Source | list[Source] | None = _key(
        read_sources,
        "A table with a row for every area, sampled or not; or a list of tables, the first of which lists the areas. "
        "Optional for garut.",
    )
    area: str = _key(
        read_columns, "The column of area codes, or a list of its parts, in every table that names none of its own.", ""
    )
    time: str | None = _key(
        read_text, "The column of years. A table without it holds for every year.", None, ("years",)
    )
    label: str | None = _key(read_text, "The column of area names.")
    regency: str | None = _key(
        read_columns,
        "The column or columns of the level above the areas. One named regency or kabupaten is found unasked.",
    )
    response: tuple[str, ...] = _key(
        read_texts, "The column of direct estimates, or of the households' values. A list for central-java.", ()
    )
    variance: tuple[str, ...] = _key(
        read_texts, "The direct estimates' variances, a column per response.", (), AREA_LEVEL
    )
    std_error: tuple[str, ...] = _key(read_texts, "Their standard errors, in place of variance.", (), AREA_LEVEL)
    rse: tuple[str, ...] = _key(read_texts, "Their RSEs in percent, in place of variance.", (), AREA_LEVEL)
    margin: tuple[str, ...] = _key(read_texts, "Their 95% margins of error, in place of variance.", (), AREA_LEVEL)
    covariance: tuple[str, ...] = _key(
        read_texts, "Their sampling covariances, for the pairs 1-2, 1-3, 2-3 and so on.", (), ("central-java",)
    )
    blocks: str | None = _key(
        read_text, "The column of sampled census blocks, which says how far to trust each variance.", None, AREA_LEVEL
    )
    sample_size: str | None = _key(
        read_text, "The column of sampled households. Without blocks, ten are taken to make a block.", None, AREA_LEVEL
    )
    households: Source | list[Source] | None = _key(
        read_sources, "A table of sampled households, or a list of tables, in place of ready direct estimates."
    )
    household_id: str | None = _key(read_columns, "The column or columns that join several files of households.")
    weight: str | None = _key(read_text, "The households' column of survey weights.")
    psu: str | None = _key(
        read_columns, "Their column or columns of census blocks. Without it, the intervals are too narrow."
    )
    strata: str | None = _key(read_columns, "Their column or columns of strata.")
    lonely_psu: str = _key(
        read_one_of(LONELY_PSU_POLICIES), "For a stratum of one block: adjust, remove or fail.", "adjust"
    )
    population: Source | None = _key(
        read_source, "The census: covariates by household or by village.", None, ("garut",)
    )
    count: str | None = _key(
        read_text, "The census's column of households, if its rows are villages.", None, ("garut",)
    )
    village: str | None = _key(
        read_columns, "A column of village codes in both tables, to take covariates from the census.", None, ("garut",)
    )
    poverty_line: float | str | None = _key(
        read_line,
        "A number, or a column of any table. In rates, yes means a response below it. In garut, it adds the poverty "
        "headcount, gap and severity.",
        None,
        ("garut", "rates", "years"),
    )
    yes_values: tuple[str, ...] = _key(
        read_texts, "The households' answer or answers that mean yes, such as 1 or Ya. Any other answer means no.", ()
    )
    quantiles: tuple[float, ...] = _key(
        read_shares, "Quantiles to estimate besides the median, such as [0.1, 0.9].", (), ("garut",)
    )
    members: str | None = _key(
        read_text,
        "The column of household size, in the survey and any census. Estimates then count people, as BPS's do.",
    )
    area_size: str | None = _key(
        read_text,
        "The column of all households in each area, or of all people if people were sampled. It weights the regencies' "
        "means and any benchmark, and sharpens the interval of a rate.",
    )
    design_effect: float | None = _key(
        read_positive, "For rates with a sample_size but no variances. By default 2.", None, ("rates", "years")
    )
    auxiliary: tuple[str, ...] = _key(
        lambda names: tuple(dict.fromkeys(read_texts(names))),
        "The columns of candidate covariates, however many, or all. Words become categories.",
        (),
    )
    checked: tuple[str, ...] = _key(
        read_texts, "The codes of areas whose direct estimate is right, although it is far from all others.", ()
    )
    boundaries: str | None = _key(
        read_text, "A shapefile (zipped too), GeoPackage or GeoJSON file. Without it, plots replace the maps."
    )
    boundary_code: str | None = _key(
        read_columns, "The boundaries' column or columns of area codes, if saelib cannot tell."
    )
    neighbours: Source | None = _key(
        read_source,
        "Two columns of codes that pair neighbours, or a square matrix. By default, areas that touch.",
        None,
        ("south-sulawesi",),
    )
    recipe: str = _key(
        read_one_of(("auto", "safeguarded", "paper")),
        "safeguarded keeps every covariate, with shrunk slopes. paper selects covariates and fits as the chapter's "
        "paper does. Its intervals are too narrow on most surveys. auto means safeguarded, with one exception. It "
        "means paper if smooth keeps the variances, a method, prior or structure is named, and there are at most 50 "
        "covariates.",
        "safeguarded",
        PAPERS,
    )
    smooth: str = _key(
        read_one_of(("auto", "pooled", *REPLACEMENTS)),
        "pooled, which auto means, treats the sampling variances as estimates. The others take them as known, after "
        "replacing those that are unusable (zero or missing), doubtful (also those a hundred times too small) or all.",
        "pooled",
        PAPERS,
    )
    method: str = _key(
        read_one_of(("auto", *METHODS)),
        "One estimate of σ² by reml, ml, moments or adjusted. auto averages over every value that it might have.",
        "reml",
        ("jambi", "south-sulawesi"),
    )
    transform: str = _key(
        read_one_of(("auto", "none", *TRANSFORMS, *RATE_TRANSFORMS)),
        "log, none, or auto for logs if the response is positive and may be skewed. In rates, logit or arcsine. In "
        "garut, log, log-shift or box-cox; auto is log, or log-shift if a household spends nothing. In years, logit "
        "says that it is a rate.",
        "auto",
    )
    structure: str = _key(
        read_one_of(("unstructured", "diagonal")),
        "Of the area effects: unstructured, or diagonal, whose intervals are too narrow if they are in fact related.",
        "unstructured",
        ("central-java",),
    )
    nonsampled: str = _key(
        read_one_of(("auto", *NONSAMPLED_RULES)),
        "The rule for areas with no sample: synthetic, cluster-mean or cluster-effect. auto fits the effect of the "
        "regency or of another grouping, if cross-validation favours one.",
        "cluster-mean",
        ONE_YEAR,
    )
    clusters: int | str = _key(
        read_clusters, "A number of clusters, auto to go by silhouette, or a column of groups.", "auto", ONE_YEAR
    )
    cluster_method: str = _key(read_one_of(ALGORITHMS), "k-medoids, k-means or ward.", "k-medoids", ONE_YEAR)
    groups: tuple[str, ...] = _key(read_texts, "Further columns of groups to cross-validate.", (), ONE_YEAR)
    prior: tuple[float, float] | None = _key(
        read_prior,
        "flat, or [a, b] for Gamma(a, b) on 1/σ², in the response's unit. By default, flat but cautious near zero.",
        None,
        ("banyuwangi",),
    )
    benchmark: Benchmark | None = _key(
        read_benchmark,
        "Match an official mean. Indented keys: target (a number or a column; a list for several responses), "
        "size (the column of weights; by default area_size), by (the column of regencies, if each has a target) and "
        "method (ratio or difference). In garut, headcount is a target for the poverty rate, as a share or in percent.",
        None,
        ONE_YEAR,
    )
    sheet: str | None = _key(read_text, "The sheet to read, in a workbook with several.")
    decimal: str | None = _key(read_one_of((".", ",")), 'The decimal mark, "." or ",", where a file leaves it open.')
    encoding: str | None = _key(read_text, "The encoding of text files, if not UTF-8, UTF-16 or cp1252.")
    simulated: bool = _key(read_yes_or_no, "true stamps every output as simulated.", False)
    truth: tuple[str, ...] = _key(read_texts, "For simulated data, the column of true values.", (), AREA_LEVEL)

    @property
    def units(self) -> tuple[str, ...]:
        """The unit of each response."""
        return self.unit if len(self.unit) > 1 else (self.unit or ("",)) * len(self.response)

    @property
    def design(self) -> dict[str, Any]:
        """The arguments of `saelib.direct` that describe the survey."""
        return {"weight": self.weight, "psu": self.psu, "strata": self.strata, "lonely_psu": self.lonely_psu}


KEYS = {key.name: key for key in fields(Settings)}
SPREADS = ("variance", "std_error", "rse", "margin")
FILE_KEYS = ("areas", "households", "population", "neighbours", "boundaries")


def _in_words(chapters: tuple[str, ...]) -> str:
    others = [chapter for chapter in CHAPTERS if chapter not in chapters]
    return f"all but {others[0]}" if len(others) == 1 else ", ".join(chapters)


def key_reference() -> pd.DataFrame:
    """Every key of a study file, with its meaning, its default and the chapters that use it."""
    rows = {
        name: {
            "meaning": key.metadata["meaning"],
            "default": "auto" if name in AUTOMATIC else key.default if isinstance(key.default, str) else "",
            "chapters": "all" if key.metadata["chapters"] == CHAPTERS else _in_words(key.metadata["chapters"]),
        }
        for name, key in KEYS.items()
    }
    return pd.DataFrame(rows).T.rename_axis("key")
