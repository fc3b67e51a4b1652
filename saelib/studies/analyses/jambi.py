"""Jambi (Ginanjar, Wulandary and Toharudin 2022): Fay-Herriot on logs, with clusters for areas with no sample."""

from collections.abc import Collection
from typing import ClassVar

from saelib.models.choosing.selection import Selection, select_variables
from saelib.studies.analyses.base import ONE_YEAR_KEYS, PAPER_KEYS, TABLE_OF_ESTIMATES_KEYS, Analysis, AnalysisFit
from saelib.studies.analyses.examples import OF_DIRECT_ESTIMATES
from saelib.studies.analyses.outliers import outlying_areas
from saelib.studies.analyses.steps import fit_fay_herriot, specify
from saelib.studies.plan import PaperRecipe
from saelib.studies.problems import Problems
from saelib.studies.settings import Settings
from saelib.studies.study import Study
from saelib.tables.formulas import formula


class Jambi(Analysis):
    name = "jambi"
    description = "Fay-Herriot with clusters"
    example = OF_DIRECT_ESTIMATES
    own_keys = (*TABLE_OF_ESTIMATES_KEYS, *ONE_YEAR_KEYS, *PAPER_KEYS, "method")
    defaults: ClassVar = {"clusters": 4}
    recipe = PaperRecipe(takes_logs=True, nonsampled="cluster-mean")
    has_robust_fit = True

    def check(self, settings: Settings, given: Collection[str], problems: Problems) -> None:
        super().check(settings, given, problems)
        if settings.nonsampled == "cluster-effect" and settings.method != "reml":
            problems.add("nonsampled: cluster-effect is fitted by REML. Remove method, or choose another rule.")

    def fit(self, study: Study) -> AnalysisFit:
        selection = None if study.plan.shrink or not study.covariates else _backward_elimination(study)
        specification = specify(study, study.response, selection, cluster_first=True)
        model = fit_fay_herriot(study, specification)
        return AnalysisFit(model, {study.response: specification}, findings=outlying_areas(study, specification, model))


def _backward_elimination(study: Study) -> Selection:
    return select_variables(
        formula(study.response, study.covariates),
        study.table,
        **study.columns(),
        direction="backward",
        criterion="p-value",
        method=study.plan.method,
        transform=study.plan.transform,
    )
