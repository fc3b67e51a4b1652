"""A mean or a rate over several years, by the model of Rao and Yu."""

from typing import Any

from saelib.models.rao_yu import panel_fay_herriot, panel_rate_model
from saelib.studies.methods.specification import MethodFit
from saelib.studies.plan import decide_group_of_years
from saelib.studies.study import Study
from saelib.tables.formulas import formula


def fit(study: Study) -> MethodFit:
    plan = study.plan
    model = formula(study.response, study.candidates)
    table = study.area_table()
    shared: dict[str, Any] = {"time": study.settings.time, "shrink": plan.shrink, "clusters": study.regency_column}
    decisions = {"grouping": decide_group_of_years(study.places.groups)}
    if plan.is_rate:
        return MethodFit(panel_rate_model(model, table, **study.rate_columns, **shared), decisions=decisions)
    shared |= {"transform": plan.transform, "levels": True, "method": plan.method}
    return MethodFit(panel_fay_herriot(model, table, **study.columns(), **shared), decisions=decisions)
