"""Check a student's numbers against a file in which the expected ones cannot be read.

The number line is cut into steps much finer than a question's tolerance. The file holds a salted hash of each step
that is right, and of each that a known mistake leads to. That stops a glance, but not someone who tries every step.
"""

import hashlib
import json
import math
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from saelib.messages.editions import edition
from saelib.messages.errors import SaeError
from saelib.messages.languages import ENGLISH, translatable
from saelib.tables.checks import require_choice

_STEPS = 10  # in one tolerance
RIGHT = translatable("Right.")
NOT_ANSWERED = translatable("Not answered yet.")
_CLOSE = translatable("Close. Keep more digits along the way, and round only at the end.")


class Expected(NamedTuple):
    """A question's answer, how far from it is still right, and the value behind each piece of feedback.

    The tolerance is absolute. The student's file reveals it, so it must not be worked out from the answer.
    """

    value: float
    tolerance: float
    mistakes: Mapping[str, float]

    def recognised(self) -> dict[str, float]:
        """The mistakes that, on these data, can be told from the answer and from each other."""
        kept: dict[str, float] = {}
        for feedback, wrong in self.mistakes.items():
            apart = (abs(wrong - other) > self.tolerance * (1 + 1 / _STEPS) for other in [self.value, *kept.values()])
            if math.isfinite(wrong) and all(apart):
                kept[feedback] = wrong
        return kept


def _digest(salt: str, step: int) -> str:
    return hashlib.sha256(f"{salt} {step}".encode()).hexdigest()[:12]


def _step(value: float, tolerance: float) -> int:
    return math.floor(min(max(value / tolerance * _STEPS, -1e300), 1e300))


def sealed(key: Mapping[str, Expected], salt: str) -> str:
    """The text of the file that `Answers` reads."""
    questions = {}
    for question, expected in key.items():
        value = expected.value
        tolerance = expected.tolerance
        # Earlier bands win, so nothing shadows the right answer. A near miss on a small number is not rounding.
        bands = [(RIGHT, value, tolerance)]
        bands += [(f"Not yet. {feedback}", wrong, tolerance) for feedback, wrong in expected.recognised().items()]
        if abs(value) > 100 * tolerance:
            bands.append((_CLOSE, value, 4 * tolerance))
        taken: set[int] = set()
        own_salt = _digest(f"{salt} {question}", 0)
        replies = {}
        for reply, centre, reach in bands:
            steps = set(range(_step(centre - reach, tolerance), _step(centre + reach, tolerance) + 1)) - taken
            taken |= steps
            replies[reply] = " ".join(sorted(_digest(own_salt, step) for step in steps))
        questions[question] = {"salt": own_salt, "tolerance": tolerance, "replies": replies}
    return json.dumps(questions, indent=1)


class Answers:
    """Check answers to the exercises of one class.

    Parameters
    ----------
    path
        The file of checks that ``saelib exercises`` wrote beside the notebook.

    Examples
    --------
    >>> answers = Answers("1-primer-checks.json")  # doctest: +SKIP
    >>> answers.check("1a", ...)  # doctest: +SKIP
    1a: Not answered yet.
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        try:
            self._questions = json.loads(Path(path).read_text(encoding="utf-8"))
        except (OSError, ValueError) as error:
            raise SaeError(
                "Cannot read {path}. Keep the notebook in the folder that it came in, with all the files beside it.",
                path=path,
            ) from error

    def check(self, question: str, value: Any, *after_commas: Any) -> None:
        """Print whether `value` is right and, if it comes from a usual mistake, what to think about.

        Parameters
        ----------
        question
            Such as "1a".
        value
            One number, in the unit that the question asks for. ``...`` or None means no answer yet.
        after_commas
            Python reads 250,000 as two numbers. They get a reminder, where they would have raised an error.
        """
        require_choice("question", question, list(self._questions))
        _ = edition() or ENGLISH
        feedback = self._feedback(question, (value, *after_commas) if after_commas else value)
        print(f"{question}: {_.label(feedback).replace('Not yet.', _('Not yet.'))}")

    def _feedback(self, question: str, value: Any) -> str:
        if value is ... or value is None:
            return NOT_ANSWERED
        if isinstance(value, tuple):
            return translatable("Write one number with no commas, such as 1250000 or 0.25.")
        try:
            number = float(np.asarray(value, dtype=float).item())
        except (TypeError, ValueError, OverflowError):
            return translatable("Give one number, with no unit: not text, a column or a table.")
        if not math.isfinite(number):
            return translatable("That is missing or infinite. Look for a missing value, or a division by zero.")
        if reply := self._reply(question, number):
            return reply
        if self._reply(question, 0) != RIGHT:  # or any small number would be right on some scale
            if RIGHT in (self._reply(question, number * 100), self._reply(question, number / 100)):
                return translatable("Not yet. Does the question ask for a percentage, or for a share between 0 and 1?")
            if RIGHT in (self._reply(question, number * 1e3), self._reply(question, number * 1e6)):
                return translatable(
                    "Not yet. Write the whole amount, not thousands or millions. A point marks decimals."
                )
            if self._reply(question, -number) == RIGHT:
                return translatable("Not yet. Look at the sign: which is taken from which?")
        return translatable("Not yet. Read the question again for its unit, then open the hint.")

    def _reply(self, question: str, number: float) -> str | None:
        entry = self._questions[question]
        digest = _digest(entry["salt"], _step(number, entry["tolerance"]))
        return next((reply for reply, digests in entry["replies"].items() if digest in digests.split()), None)
