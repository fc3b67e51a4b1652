"""What an analysis declares about itself, and what its fit returns."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from saelib.messages.findings import Finding
from saelib.models.choosing.diagnostics import HypothesisTest
from saelib.models.results import Model, Result
from saelib.studies.analyses.examples import Example
from saelib.studies.analyses.steps import Specification
from saelib.studies.checks.keys import check_keys, check_table_of_estimates, require_keys
from saelib.studies.loading import Request, load_study
from saelib.studies.plan import PaperRecipe
from saelib.studies.problems import Problems
from saelib.studies.settings import Settings
from saelib.studies.study import Study

TABLE_OF_ESTIMATES_KEYS = ("variance", "std_error", "rse", "margin", "per", "blocks", "sample_size", "truth")
ONE_YEAR_KEYS = ("nonsampled", "clusters", "cluster_method", "groups")
PAPER_KEYS = ("recipe", "smooth")


@dataclass(frozen=True, eq=False)
class AnalysisFit:
    """The model, before any benchmarking, with each response's specification, further `tests` and `extras`.

    The extras are other indicators, to publish beside the estimates.
    """

    model: Model
    specifications: dict[str, Specification]
    tests: dict[str, HypothesisTest] = field(default_factory=dict)
    extras: dict[str, Result] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)

    @property
    def steps(self) -> list[Any]:
        """The selections, cross-validations, clusterings and decisions that were made."""
        kinds = ("selection", "validation", "clustering", "decision")
        made = (getattr(specification, kind) for kind in kinds for specification in self.specifications.values())
        return [step for step in made if step is not None]


class Analysis(ABC):
    """A chapter's method. A subclass gives its `name`, `description`, `example` and `fit`, and what else differs."""

    name: ClassVar[str]
    description: ClassVar[str]  # a report names no place but its own, so it says this instead
    example: ClassVar[Example]  # what `saelib new` writes; examples.py has ready ones

    own_keys: ClassVar[tuple[str, ...]] = ()  # a key that any analysis lists here is taken only by those that list it
    required_keys: ClassVar[tuple[str, ...]] = ("areas",)
    transforms: ClassVar[tuple[str, ...]] = ("log", "none")
    defaults: ClassVar[Mapping[str, Any]] = {}  # of keys, where they differ from those in `Settings`
    recipe: ClassVar[PaperRecipe] = PaperRecipe()

    is_rate: ClassVar[bool] = False
    takes_rates: ClassVar[bool] = False  # as well as means, or in their place
    is_unit_level: ClassVar[bool] = False
    is_multivariate: ClassVar[bool] = False
    has_robust_fit: ClassVar[bool] = False

    def ignores(self, key: str, values: Mapping[str, Any]) -> bool:
        """Whether to pass over a key that it does take, with a note, given the study's other keys."""
        return key == "design_effect" and "households" not in values and not self.takes_rates

    def can_follow(self, rule: str, values: Mapping[str, Any]) -> bool:
        """Whether it can use this `nonsampled` rule with the study's other keys."""
        return True

    def check(self, settings: Settings, given: Collection[str], problems: Problems) -> None:
        """Add whatever is wrong with the keys, before any table is read."""
        require_keys(["title", *self.required_keys, "area", "response", "auxiliary"], settings, given, problems)
        if "households" not in given and not self.is_unit_level:
            check_table_of_estimates(settings, problems, sizes_will_do=self.takes_rates)
        if settings.response and (len(settings.response) > 1) != self.is_multivariate:
            problems.add(
                "response: central-java takes a list of two or more columns, and every other chapter takes one."
            )
        if settings.transform not in ("auto", *self.transforms):
            *others, last = self.transforms
            choices = ", ".join(others)
            problems.add(
                "transform: the chapter {file} takes {choices} or {last}.", file=self.name, choices=choices, last=last
            )
        if settings.robust and not self.has_robust_fit:
            problems.add("robust: this is for one mean in one year, as in the chapter jambi. Remove it.")
        elif settings.robust and (fixed := [key for key in ("method", "prior") if key in given]):
            problems.add("robust: it averages over σ² with a prior of its own. Remove {fixed}.", fixed=fixed[0])
        if settings.benchmark and not settings.benchmark.size and not self.is_unit_level:
            problems.add("benchmark: it also needs size, or an area_size in the study.")
        can_count_people = settings.weight or settings.poverty_line or self.is_rate or self.is_unit_level
        if settings.members and not can_count_people:
            problems.add("members: name the weight too. If the survey has none, name the column of members as weight.")
        check_keys(settings, given, problems)

    def suits_its_chapter(self, study: Study) -> bool:
        """Whether the chapter can show this study. If not, its report gets the plain annex in book/parts."""
        return bool(study.candidates)

    def load(self, request: Request) -> Study:
        return load_study(request, self.recipe, is_rate=self.is_rate, with_neighbours="neighbours" in self.own_keys)

    @abstractmethod
    def fit(self, study: Study) -> AnalysisFit: ...
