"""Several means for each area, by the multivariate Fay-Herriot model."""

from dataclasses import replace

from saelib.models.multivariate_fay_herriot import multivariate_fay_herriot
from saelib.studies.methods.specification import MethodFit, specify
from saelib.studies.plan import with_one_rule
from saelib.studies.study import Study


def fit(study: Study) -> MethodFit:
    responses = study.settings.response
    separate = [specify(study, name) for name in responses]
    decisions = with_one_rule([specification.decision for specification in separate])
    model = multivariate_fay_herriot(
        [specification.formula for specification in separate],
        study.table,
        **study.joint_columns,
        structure=str(study.settings.structure),
        method=study.plan.method,
        transform=study.plan.transform,
        shrink=study.plan.shrink,
        area_size=study.plan.size_column,
        nonsampled=decisions[0].nonsampled,
        clusters=[decision.clusters for decision in decisions],
    )
    specifications = {
        name: replace(specification, decision=decision)
        for name, specification, decision in zip(responses, separate, decisions, strict=True)
    }
    return MethodFit(model, specifications)
