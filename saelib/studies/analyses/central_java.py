"""Central Java (Desiyanti, Ginanjar and Toharudin 2023): several responses, by multivariate Fay-Herriot."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from saelib import simulate
from saelib.messages.findings import remark
from saelib.models.choosing.selection import Selection, select_variables
from saelib.models.multivariate_fay_herriot import multivariate_fay_herriot
from saelib.studies.analyses.base import ONE_YEAR_KEYS, PAPER_KEYS, TABLE_OF_ESTIMATES_KEYS, Analysis, AnalysisFit
from saelib.studies.analyses.decisions import Decision
from saelib.studies.analyses.examples import (
    HOUSEHOLD_KEYS,
    Example,
    Tables,
    example_areas,
    example_survey,
    with_households,
)
from saelib.studies.analyses.steps import specify
from saelib.studies.plan import PaperRecipe
from saelib.studies.study import Study
from saelib.tables.formulas import formula


def _example_tables(province: simulate.Province) -> Tables:
    sample = example_survey(province)
    food = (sample.expenditure * np.random.default_rng(0).beta(11, 9, len(sample))).round()
    sample = sample.assign(food=food, nonfood=sample.expenditure - food).drop(columns="expenditure")
    return with_households(example_areas(province), sample)


class CentralJava(Analysis):
    name = "central-java"
    description = "multivariate Fay-Herriot"
    example = Example(HOUSEHOLD_KEYS | {"response": "[food, nonfood]"}, _example_tables)
    own_keys = (*TABLE_OF_ESTIMATES_KEYS, *ONE_YEAR_KEYS, *PAPER_KEYS, "covariance", "structure")
    recipe = PaperRecipe(nonsampled="cluster-mean", structure="diagonal")
    is_multivariate = True

    def fit(self, study: Study) -> AnalysisFit:
        responses = study.settings.response
        separate = [specify(study, name, _stepwise(study, name), cluster_first=True) for name in responses]
        decisions = with_one_rule([specification.decision for specification in separate])
        model = multivariate_fay_herriot(
            [specification.formula for specification in separate],
            study.table,
            **study.joint_columns,
            structure=study.settings.structure,
            method=study.plan.method,
            transform=study.plan.transform,
            shrink=study.plan.shrink,
            nonsampled=decisions[0].nonsampled,
            clusters=[decision.clusters for decision in decisions],
        )
        specifications = {
            name: replace(specification, decision=decision)
            for name, specification, decision in zip(responses, separate, decisions, strict=True)
        }
        return AnalysisFit(model, specifications)


def _stepwise(study: Study, response: str) -> Selection | None:
    if study.plan.shrink or not study.covariates:
        return None
    candidates = formula(response, study.covariates)
    return select_variables(
        candidates, study.table, **study.columns(response), direction="stepwise", transform=study.plan.transform
    )


def with_one_rule(decisions: Sequence[Decision]) -> list[Decision]:
    """The responses must share a rule, so one with no grouping takes another's."""
    grouped = next((decision for decision in decisions if decision.name), None)
    if grouped is None:
        return list(decisions)
    shared = Decision(grouped.nonsampled, grouped.clusters, grouped.name, remark("grouping-shared", name=grouped.name))
    return [decision if decision.name else shared for decision in decisions]
