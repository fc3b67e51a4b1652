"""Collect everything that is wrong with a study, so that it can be mended in one go."""

from collections.abc import Iterator
from contextlib import contextmanager

from saelib.messages.errors import SaeError, counted


class StudyError(SaeError):
    """Every problem that was found in a study. Each begins with the key that it is about, if there is one."""

    problems: tuple[str, ...] = ()


class Problems:
    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, problem: str) -> None:
        if problem not in self.found:
            self.found.append(problem)

    @contextmanager
    def collect(self, context: str = "") -> Iterator[None]:
        try:
            yield
        except SaeError as error:
            self.add(f"{context}: {error}" if context else str(error))

    def stop(self) -> None:
        """Raise what was found, if anything."""
        if self.found:
            heading = f"The study has {counted(len(self.found), 'problem')}:"
            error = StudyError("\n".join([heading, *(f"  - {problem}" for problem in self.found)]))
            error.problems = tuple(self.found)
            raise error
