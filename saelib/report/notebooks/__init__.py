"""Run a chapter's notebook through papermill."""

from saelib.report.notebooks import quick_start  # noqa: F401
