"""Banyuwangi (Kusuma, Iriawan and Irhamah 2017): hierarchical Bayes."""

from saelib.models.hierarchical_bayes import hierarchical_bayes
from saelib.models.results import Model
from saelib.studies.analyses.base import ONE_YEAR_KEYS, PAPER_KEYS, TABLE_OF_ESTIMATES_KEYS, Analysis, AnalysisFit
from saelib.studies.analyses.examples import OF_HOUSEHOLDS
from saelib.studies.analyses.outliers import outlying_areas
from saelib.studies.analyses.steps import correlated_covariates, fit_robust, planned_arguments, specify
from saelib.studies.plan import PaperRecipe, asks_for_the_paper
from saelib.studies.study import Study


class Banyuwangi(Analysis):
    name = "banyuwangi"
    description = "hierarchical Bayes"
    example = OF_HOUSEHOLDS
    own_keys = (*TABLE_OF_ESTIMATES_KEYS, *ONE_YEAR_KEYS, *PAPER_KEYS, "prior")
    recipe = PaperRecipe(has_gamma_prior=True)
    has_robust_fit = True

    def suits_its_chapter(self, study: Study) -> bool:
        return super().suits_its_chapter(study) and not study.settings.robust

    def fit(self, study: Study) -> AnalysisFit:
        specification = specify(study, study.response, _covariates(study))
        model: Model
        if study.settings.robust:
            model = fit_robust(study, specification)
        else:
            arguments = study.columns() | planned_arguments(study, specification)
            model = hierarchical_bayes(specification.formula, study.table, prior=study.plan.prior, **arguments)
        return AnalysisFit(model, {study.response: specification}, findings=outlying_areas(study, specification, model))


def _covariates(study: Study) -> list[str] | None:
    """The paper screens its covariates only for empirical Bayes. Its hierarchical Bayes has all five."""
    if study.plan.shrink:
        return None
    return study.covariates if asks_for_the_paper(study.settings, study.named) else correlated_covariates(study)
