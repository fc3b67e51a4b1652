"""Run a chapter's notebook through papermill."""

from saelib.studies._notebooks import quick_start  # noqa: F401
