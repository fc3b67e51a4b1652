"""Counts against an expected number, by the Poisson model."""

from saelib.models.count_model import count_model
from saelib.studies.methods.specification import MethodFit, specify
from saelib.studies.study import Study


def fit(study: Study) -> MethodFit:
    specification = specify(study, study.response, transform=None)
    model = count_model(
        specification.formula,
        study.table,
        area=study.area,
        base=str(study.settings.per),
        design_effect=study.settings.design_effect or 1,
        shrink=study.plan.shrink,
        nonsampled=specification.decision.nonsampled,
        clusters=specification.decision.clusters,
    )
    return MethodFit(model, {study.response: specification})
