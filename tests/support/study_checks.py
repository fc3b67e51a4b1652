"""What the tests of loading a study share."""

import pytest

from saelib import SaeError, studies


def refusal(path, **overrides):
    with pytest.raises(SaeError) as raised:
        studies.load(path, **overrides)
    return str(raised.value)
