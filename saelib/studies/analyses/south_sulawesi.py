"""South Sulawesi (Miolo, Sunusi and Siswanto 2024): Fay-Herriot by maximum likelihood, on screened covariates."""

from collections.abc import Mapping
from typing import Any, ClassVar

from saelib.models.choosing.selection import Selection, select_variables
from saelib.models.spatial_fay_herriot import morans_i
from saelib.studies.analyses.base import ONE_YEAR_KEYS, PAPER_KEYS, TABLE_OF_ESTIMATES_KEYS, Analysis, AnalysisFit
from saelib.studies.analyses.examples import OF_DIRECT_ESTIMATES
from saelib.studies.analyses.outliers import outlying_areas
from saelib.studies.analyses.steps import correlated_covariates, fit_fay_herriot, specify
from saelib.studies.study import Study
from saelib.tables.formulas import formula


class SouthSulawesi(Analysis):
    name = "south-sulawesi"
    description = "Fay-Herriot with screened covariates"
    example = OF_DIRECT_ESTIMATES
    own_keys = (*TABLE_OF_ESTIMATES_KEYS, *ONE_YEAR_KEYS, *PAPER_KEYS, "method", "neighbours")
    defaults: ClassVar = {"method": "ml"}
    has_robust_fit = True

    def can_follow(self, rule: str, values: Mapping[str, Any]) -> bool:
        return rule != "cluster-effect" or values.get("method", "reml") == "reml"

    def fit(self, study: Study) -> AnalysisFit:
        selection = None if study.plan.shrink or not study.covariates else _screen_and_select(study)
        specification = specify(study, study.response, selection)
        model = fit_fay_herriot(study, specification)
        tests = {}
        if study.neighbours is not None:
            tests["Independence of neighbours"] = morans_i(model.standardised_residuals, study.neighbours)
        findings = outlying_areas(study, specification, model)
        return AnalysisFit(model, {study.response: specification}, tests=tests, findings=findings)


def _screen_and_select(study: Study) -> Selection:
    return select_variables(
        formula(study.response, correlated_covariates(study)),
        study.table,
        **study.columns(),
        criterion="aic",
        method=study.plan.method,
        transform=study.plan.transform,
    )
