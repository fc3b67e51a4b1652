"""What a run says in the terminal."""

from saelib.messages.findings import Gravity
from saelib.places.region import quantity
from saelib.report import changes, wording
from saelib.report.indicators import indicators_of
from saelib.studies.estimates import Estimates


def for_the_terminal(result: Estimates) -> str:
    """Open questions come first. Of the notes, only those that the user may want to act on are shown."""
    _ = result.study.language
    lines = [f"  {_('Open question')}: {asked}" for asked in result.questions]
    indicators = indicators_of(result)
    for one in indicators:
        subject = f"{quantity(one.region)}: " if len(indicators) > 1 else ""
        lines.append(f"  {subject}{wording.verdict(one)}")
        for remark, rows in one.rows[one.rows.remarks != ""].groupby("remarks", sort=False):
            lines.append(f"    {remark}: {_.listed(rows.label)}")
    lines += [f"  {changes.in_words(result, result.panel)}"] if result.panel else []
    lines.append(f"  {_('Method: {method!l}.', method=result.final.method)}")
    reasons = dict.fromkeys(one.reason.worded(_) for one in result.decision_records.values() if one.is_news)
    lines += [f"    {reason}" for reason in reasons]
    cautions = [note for note in result.worded(Gravity.CAUTION) if note not in reasons]
    lines += [f"  - {note}" for note in cautions]
    if others := len(set(result.notes) - {*reasons, *cautions}):
        lines.append(f"  {_('Further notes, in the annex and the workbook: {count}.', count=others)}")
    if accepted := dict.fromkeys(found.rule for found in result.findings if found.gravity == Gravity.ACCEPTED):
        lines.append(f"  {_('Accepted doubts')}: {_.listed(accepted)}")
    if draft := wording.draft(result):
        missing = tuple(wording.missing_keys(result))
        lines.append(f"  {draft} {_('Add {keys} to the study file.', keys=missing)}" if missing else f"  {draft}")
    return "\n".join(lines)
