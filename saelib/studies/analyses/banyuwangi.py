"""Banyuwangi (Kusuma, Iriawan and Irhamah 2017): hierarchical Bayes."""

from saelib.models.hierarchical_bayes import hierarchical_bayes
from saelib.studies.analyses.base import ONE_YEAR_KEYS, PAPER_KEYS, TABLE_OF_ESTIMATES_KEYS, Analysis, AnalysisFit
from saelib.studies.analyses.examples import OF_HOUSEHOLDS
from saelib.studies.analyses.steps import correlated_covariates, planned_arguments, specify
from saelib.studies.study import Study


class Banyuwangi(Analysis):
    name = "banyuwangi"
    description = "hierarchical Bayes"
    example = OF_HOUSEHOLDS
    own_keys = (*TABLE_OF_ESTIMATES_KEYS, *ONE_YEAR_KEYS, *PAPER_KEYS, "prior")

    def fit(self, study: Study) -> AnalysisFit:
        covariates = None if study.plan.shrink else correlated_covariates(study)
        specification = specify(study, study.response, covariates)
        model = hierarchical_bayes(
            specification.formula,
            study.table,
            prior=study.plan.prior,
            **study.columns(),
            **planned_arguments(study, specification),
        )
        return AnalysisFit(model, {study.response: specification})
