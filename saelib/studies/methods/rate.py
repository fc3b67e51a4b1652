"""A rate, such as that of poverty, by the binomial model."""

from saelib.models.rate_model import rate_model
from saelib.studies.methods.specification import MethodFit, planned_arguments, specify
from saelib.studies.study import Study


def fit(study: Study) -> MethodFit:
    columns = study.rate_columns
    on_logits = {"variance": None, "transform": None, "effective": columns["effective"], "percent": columns["percent"]}
    specification = specify(study, study.response, **on_logits)
    model = rate_model(specification.formula, study.table, **columns, **planned_arguments(study, specification))
    return MethodFit(model, {study.response: specification})
