"""Decide whether a study's areas borrow from groups, and from which."""

from dataclasses import dataclass, field

from saelib.messages.findings import Finding, remark, worded
from saelib.models.choosing.clustering import Clusters
from saelib.models.choosing.cross_validation import CrossValidation
from saelib.places.region import Region, worded_for
from saelib.studies.analyses.groupings import Groupings
from saelib.studies.study import Study


@dataclass(frozen=True, eq=False)
class Decision:
    """The ``nonsampled`` rule and the ``clusters`` to give an estimator, and the grouping's ``name``."""

    nonsampled: str = "synthetic"
    clusters: Clusters | str | None = field(default=None, repr=False)
    name: str | None = None
    _why: Finding | None = field(default=None, repr=False)

    @property
    def reason(self) -> str:
        """Why, in words."""
        return worded(self._why) if self._why else ""


def reason_for(region: Region, decision: Decision) -> str:
    """Why, in the region's language."""
    return worded_for(region, decision._why) if decision._why else ""


def worth_trying(study: Study, groupings: Groupings) -> dict[str, Clusters | str]:
    """The study's columns, and clusterings too if an area has no sample. A named clustering is the only one."""
    names = list(study.groups)
    if study.named & {"clusters", "cluster_method"} and study.plan.nonsampled == "auto":
        names.append(groupings.name(study.grouping, groupings.k))
    elif not study.all_sampled:
        names += groupings
    return {name: groupings[name] for name in names if name in groupings}


def decide(study: Study, validation: CrossValidation | None, groupings: Groupings) -> Decision:
    """The study's rule if it names one, and otherwise what `validation` favours."""
    asked = study.plan.nonsampled
    if asked not in ("synthetic", "auto") and study.grouping not in groupings.algorithms:
        decision = Decision(_why=remark("grouping-impossible"))
    elif asked == "synthetic":
        decision = Decision(_why=remark("grouping-none-asked")) if "nonsampled" in study.named else Decision()
    elif asked != "auto":
        name = groupings.name(study.grouping, groupings.k)
        decision = Decision(asked, groupings[name], name, remark("grouping-asked", rule=asked, name=name))
    elif validation is None:
        decision = Decision()
    else:
        fits_effects = len(study.regions) > 1 or study.plan.method in ("reml", "averaged")
        decision = _by_evidence(validation, groupings, fits_effects)
    # Cluster means change nothing where there is a sample.
    return Decision() if decision.nonsampled == "cluster-mean" and study.all_sampled else decision


def _by_evidence(validation: CrossValidation, groupings: Groupings, fits_effects: bool) -> Decision:
    rule = "cluster-effect"
    name = validation.choice
    if not fits_effects:
        better = validation.table.xs("cluster-mean", level="rule").query("verdict == 'better'")
        rule = "cluster-mean"
        name = None if better.empty else str(better.difference.idxmin())
    if name is None:
        return Decision(_why=remark("grouping-no-better"))
    row = validation.table.loc[name, rule]
    baseline = validation.table.error.iloc[0]
    if row.error <= 0:  # net of sampling variance, so the gain cannot be put as a share
        return Decision(rule, groupings[name], name, remark("grouping-lower", name=name, rule=rule))
    gain = -row.difference / baseline
    kind = "grouping-better" if row.verdict == "better" else "grouping-a-little-better"
    return Decision(rule, groupings[name], name, remark(kind, name=name, rule=rule, gain=gain))
