"""What the tests of loading a study share."""

import pytest

from saelib import SaeError, studies
from saelib.report import annex


def refusal(path, **overrides):
    with pytest.raises(SaeError) as raised:
        studies.load(path, **overrides)
    return str(raised.value)


def opening_of(result):
    """The words of a report's front pages and of its summary, which need no kernel."""
    return "".join(getattr(part, "body", "") for part in [*annex.front_pages(result), annex.summary(result)])
