"""Build the book, write a class's hand-outs, and mark them."""

from saelib.report.notebooks import quick_start  # noqa: F401
