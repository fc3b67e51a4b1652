"""One mean for each area, by the Fay-Herriot model."""

from saelib.models.fay_herriot import fay_herriot
from saelib.models.hierarchical_bayes import hierarchical_bayes
from saelib.models.results import Model
from saelib.models.spatial_fay_herriot import morans_i
from saelib.studies.methods import counts
from saelib.studies.methods.outliers import fit_robust, outlying_areas
from saelib.studies.methods.specification import MethodFit, planned_arguments, specify
from saelib.studies.papers import POISSON, CovariateRule
from saelib.studies.plan import decide_on_a_zero, screened_covariates
from saelib.studies.study import Study


def fit(study: Study) -> MethodFit:
    plan = study.plan
    if plan.transform == POISSON:
        return counts.fit(study)
    specification = specify(study, study.response)
    arguments = study.columns() | planned_arguments(study, specification)
    decisions = {}
    if plan.covariate_rule is CovariateRule.SCREEN:
        decisions["auxiliary"] = screened_covariates(specification.covariates)
    model: Model
    if study.settings.robust:
        model = fit_robust(study, specification)
    elif study.settings.prior not in (None, "cautious"):
        model = hierarchical_bayes(specification.formula, study.table, prior=plan.prior, **arguments)
    else:
        model = fay_herriot(specification.formula, study.table, method=plan.method, **arguments)
        if model.variance_components["area"] == 0 and (again := decide_on_a_zero(plan, arguments["nonsampled"])):
            decisions["method"] = again
            model = fay_herriot(specification.formula, study.table, method=again.value, **arguments)
    tests = {}
    if study.neighbours is not None:
        tests["Independence of neighbours"] = morans_i(model.standardised_residuals, study.neighbours)
    findings = outlying_areas(study, specification, model)
    return MethodFit(model, {study.response: specification}, tests=tests, findings=findings, decisions=decisions)
