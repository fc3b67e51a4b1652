"""Collect everything that is wrong with a study, so that it can be mended in one go."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from saelib.messages.errors import SaeError
from saelib.messages.languages import Message, join_messages


class StudyError(SaeError):
    """Every problem that was found in a study, as `messages`."""

    messages: tuple[Message, ...] = ()

    @property
    def problems(self) -> tuple[str, ...]:
        """The same in English."""
        return tuple(map(str, self.messages))


def key_of(problem: Message) -> str | None:
    """The key of the study file that a problem is about: its field ``key``, or else the key that it begins with."""
    opening = re.match(r"(\w+): ", problem.template)
    return problem.fields.get("key", opening[1] if opening else None)


class Problems:
    def __init__(self) -> None:
        self.found: list[Message] = []

    def add(self, template: str, /, **fields: Any) -> None:
        self._keep(Message(template, **fields))

    def _keep(self, problem: Message) -> None:
        if problem not in self.found:
            self.found.append(problem)

    @contextmanager
    def collect(self, key: str = "") -> Iterator[None]:
        """Note an error that is raised in this block, as a problem with this `key` if one is given."""
        try:
            yield
        except SaeError as error:
            self._keep(Message("{key}: {problem}", key=key, problem=error.message) if key else error.message)

    def stop(self) -> None:
        """Raise what was found, if anything."""
        if self.found:
            heading = Message("The study has {count:#problem}:", count=len(self.found))
            error = StudyError(join_messages("\n  - ", [heading, *self.found]))
            error.messages = tuple(self.found)
            raise error


@contextmanager
def stopping(key: str = "") -> Iterator[None]:
    """Raise an error in this block as the study's one problem, with this `key` if one is given."""
    problems = Problems()
    with problems.collect(key):
        yield
    problems.stop()
