"""The names of what a `Study` could do before `estimate` did it all. Their code is in saelib/earlier_releases.py."""

from importlib import import_module
from typing import Any

_NAMES = (
    "leading", "clustering", "groupings", "cross_validation", "worth_trying", "decide", "together", "rule",
    "benchmarked_headcount", "spread", "check", "advise", "describe", "conclude", "front_pages", "record",
)  # fmt: skip


class _HandedOn:
    """A method whose code is imported when it is first looked up."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, study: object, owner: type) -> Any:
        methods = import_module("saelib.earlier_releases").StudyMethods
        return vars(methods)[self._name].__get__(study, owner)


class EarlierMethods:
    """A base of `Study`."""


for _name in _NAMES:
    setattr(EarlierMethods, _name, _HandedOn(_name))
