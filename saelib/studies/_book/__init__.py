"""Build the book."""

from saelib.studies._notebooks import quick_start  # noqa: F401
