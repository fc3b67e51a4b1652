"""Banyuwangi (Kusuma, Iriawan and Irhamah 2017): hierarchical Bayes."""

from saelib.models.hierarchical_bayes import hierarchical_bayes
from saelib.studies.analyses.base import ONE_YEAR_KEYS, PAPER_KEYS, TABLE_OF_ESTIMATES_KEYS, Analysis, AnalysisFit
from saelib.studies.analyses.examples import OF_HOUSEHOLDS
from saelib.studies.analyses.steps import correlated_covariates, planned_arguments, specify
from saelib.studies.plan import PaperRecipe, asks_for_the_paper
from saelib.studies.study import Study


class Banyuwangi(Analysis):
    name = "banyuwangi"
    description = "hierarchical Bayes"
    example = OF_HOUSEHOLDS
    own_keys = (*TABLE_OF_ESTIMATES_KEYS, *ONE_YEAR_KEYS, *PAPER_KEYS, "prior")
    recipe = PaperRecipe(has_gamma_prior=True)

    def fit(self, study: Study) -> AnalysisFit:
        specification = specify(study, study.response, _covariates(study))
        model = hierarchical_bayes(
            specification.formula,
            study.table,
            prior=study.plan.prior,
            **study.columns(),
            **planned_arguments(study, specification),
        )
        return AnalysisFit(model, {study.response: specification})


def _covariates(study: Study) -> list[str] | None:
    """The paper screens its covariates only for empirical Bayes. Its hierarchical Bayes has all five."""
    if study.plan.shrink:
        return None
    return study.covariates if asks_for_the_paper(study.settings, study.named) else correlated_covariates(study)
