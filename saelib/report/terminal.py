"""What a run says in the terminal."""

from saelib.places.region import language_of, quantity
from saelib.report import changes, wording
from saelib.report.indicators import indicators_of
from saelib.studies.estimates import Estimates


def for_the_terminal(result: Estimates) -> str:
    indicators = indicators_of(result)
    lines = []
    for one in indicators:
        subject = f"{quantity(one.region)}: " if len(indicators) > 1 else ""
        lines.append(f"  {subject}{wording.verdict(one)}")
        for remark, rows in one.rows[one.rows.remarks != ""].groupby("remarks", sort=False):
            lines.append(f"    {remark}: {language_of(one.region).listed(rows.label)}")
    lines += [f"  {changes.in_words(result, result.panel)}"] if result.panel else []
    _ = result.study.language
    lines.append(f"  {_('Method: {method!l}.', method=result.final.method)}")
    reasons = {name: one.reason.worded(_) for name, one in result.decision_records.items() if one.is_news}
    lines += [f"    {reason}" for reason in dict.fromkeys(reasons.values())]
    lines += [f"  - {note}" for note in result.notes if note not in reasons.values()]
    lines += [f"  {_('Open question')}: {asked}" for asked in result.questions]
    if draft := wording.draft(result):
        missing = tuple(wording.missing_keys(result))
        lines.append(f"  {draft} {_('Add {keys} to the study file.', keys=missing)}" if missing else f"  {draft}")
    return "\n".join(lines)
