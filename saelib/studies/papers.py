"""The book's chapters, as presets. Each names a method and the keys that it takes, and five hold a paper's recipe."""

from dataclasses import dataclass
from enum import Enum, auto

from saelib.models.core.transforms import TRANSFORMS
from saelib.models.rate_model import RATE_TRANSFORMS

POISSON = "poisson"  # the `transform` of counts against an expected number


class Method(Enum):
    """What is fitted. Each has a file in methods/, and its value is what a report calls it."""

    ONE_MEAN = "Fay-Herriot"
    SEVERAL_MEANS = "multivariate Fay-Herriot"
    CENSUS = "unit-level models"
    RATE = "a model of rates"
    SEVERAL_YEARS = "a model of several years"


class CovariateRule(Enum):
    SHRINK = auto()  # every candidate, with shrunk slopes
    ALL = auto()  # every one that a plain regression can fit
    SCREEN = auto()  # those that are correlated with the direct estimates
    SCREEN_THEN_AIC = auto()
    BACKWARD = auto()
    STEPWISE = auto()


@dataclass(frozen=True)
class PaperRecipe:
    """What ``recipe: paper`` means."""

    covariates: CovariateRule = CovariateRule.ALL
    takes_logs: bool = False
    method: str = "reml"
    structure: str = "unstructured"
    nonsampled: str = "synthetic"
    has_gamma_prior: bool = False


@dataclass(frozen=True)
class Chapter:
    """A key that any chapter lists among its `own_keys` is taken only by those that list it."""

    name: str
    description: str
    fits: Method
    own_keys: tuple[str, ...]
    recipe: PaperRecipe = PaperRecipe()
    required_keys: tuple[str, ...] = ("areas",)
    transforms: tuple[str, ...] = ("log", "unbiased-log", "none", POISSON)
    clusters: int | str = "auto"
    counts_clusters: bool = False  # whether "auto" finds their number by the silhouette; otherwise it is two

    @property
    def takes_rates(self) -> bool:
        return self.fits in (Method.RATE, Method.SEVERAL_YEARS)


_TABLE_KEYS = ("variance", "std_error", "rse", "margin", "margin_level", "per", "blocks", "sample_size", "truth")
_GROUPING_KEYS = ("nonsampled", "clusters", "cluster_method", "groups")
_PAPER_KEYS = (*_GROUPING_KEYS, "recipe", "smooth")

# Miolo, Sunusi and Siswanto (2024)
SOUTH_SULAWESI = Chapter(
    "south-sulawesi",
    "Fay-Herriot with screened covariates",
    Method.ONE_MEAN,
    (*_TABLE_KEYS, *_PAPER_KEYS, "method", "neighbours"),
    PaperRecipe(CovariateRule.SCREEN_THEN_AIC, method="ml"),
)
# Ginanjar, Wulandary and Toharudin (2022)
JAMBI = Chapter(
    "jambi",
    "Fay-Herriot with clusters",
    Method.ONE_MEAN,
    (*_TABLE_KEYS, *_PAPER_KEYS, "method"),
    PaperRecipe(CovariateRule.BACKWARD, takes_logs=True, nonsampled="cluster-mean"),
    clusters=4,
    counts_clusters=True,
)
# Desiyanti, Ginanjar and Toharudin (2023)
CENTRAL_JAVA = Chapter(
    "central-java",
    "multivariate Fay-Herriot",
    Method.SEVERAL_MEANS,
    (*_TABLE_KEYS, *_PAPER_KEYS, "covariance", "structure"),
    PaperRecipe(CovariateRule.STEPWISE, structure="diagonal", nonsampled="cluster-mean"),
    transforms=("log", "unbiased-log", "none"),
    counts_clusters=True,
)
# Fauziah, Kurnia and Djuraidah (2025)
GARUT = Chapter(
    "garut",
    "unit-level models",
    Method.CENSUS,
    (*_PAPER_KEYS, "population", "count", "village", "poverty_line", "quantiles"),
    required_keys=("households", "population"),
    transforms=TRANSFORMS,
)
# Kusuma, Iriawan and Irhamah (2017). They screen covariates only for empirical Bayes: hierarchical Bayes has all five.
BANYUWANGI = Chapter(
    "banyuwangi",
    "hierarchical Bayes",
    Method.ONE_MEAN,
    (*_TABLE_KEYS, *_PAPER_KEYS, "prior"),
    PaperRecipe(has_gamma_prior=True),
)
RATES = Chapter(
    "rates",
    "a model of rates",
    Method.RATE,
    (*_TABLE_KEYS, *_GROUPING_KEYS, "poverty_line"),
    transforms=RATE_TRANSFORMS,
)
YEARS = Chapter(
    "years",
    "a model of several years",
    Method.SEVERAL_YEARS,
    (*_TABLE_KEYS, "time", "poverty_line"),
    required_keys=("areas", "time"),
    transforms=("log", "unbiased-log", "none", "logit"),
)

# In the order of the book's classes.
CHAPTERS = {one.name: one for one in (SOUTH_SULAWESI, JAMBI, CENTRAL_JAVA, GARUT, BANYUWANGI, RATES, YEARS)}
