"""Read the value of one key of a study file, or say what is wrong with it."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from saelib.messages.errors import SaeError, suggestion
from saelib.models.benchmarking import BENCHMARK_METHODS
from saelib.models.variances.pooling import MANY
from saelib.tables.split_codes import PLUS

ALL = "all"


@dataclass(frozen=True, eq=False)
class Frame:
    """A data frame that stands where a file would, with the name that messages give it."""

    data: pd.DataFrame = field(repr=False)
    name: str

    def __str__(self) -> str:
        return self.name


class Source(NamedTuple):
    file: str | Frame
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    area: str | None = None
    where: Mapping[str, tuple[str, ...]] = {}
    auxiliary: tuple[str, ...] = ()
    sum: tuple[str, ...] = ()
    mean: tuple[str, ...] = ()
    share: Mapping[str, tuple[str, ...]] = {}
    drop_blank: bool = False


def sources_of(value: Source | list[Source] | None) -> list[Source]:
    return value if isinstance(value, list) else [value] if value else []


class Benchmark(NamedTuple):
    target: tuple[float | str, ...] = ()
    size: str = ""
    by: str | None = None
    method: str = "ratio"
    headcount: float | str | None = None


def read_text(value: Any) -> str:
    if isinstance(value, Frame):
        raise SaeError("expected a name, and not a data frame.")
    if isinstance(value, list | tuple | dict):
        raise SaeError("expected one value. If it holds brackets, braces or a colon, put it in quotes.")
    return str(value).strip()


def read_texts(value: Any) -> tuple[str, ...]:
    return tuple(map(read_text, value if isinstance(value, list | tuple) else [value]))


def read_columns(value: Any) -> str:
    """One column, or a list of several as one name."""
    return PLUS.join(read_texts(value))


def _read_values_by_column(value: Any) -> dict[str, tuple[str, ...]]:
    if not isinstance(value, dict) or any(item in ("", [], None) for item in value.values()):
        raise SaeError("where and share take columns with their values, as in {Provinsi: 63} or {R107: [1, 2]}.")
    return {read_text(name): read_texts(values) for name, values in value.items()}


@dataclass(frozen=True)
class OneOf:
    """Reads a value that must be one of the `choices`."""

    choices: Collection[str]

    def __call__(self, value: Any) -> str:
        text = read_text(value).casefold()
        if text not in self.choices:
            raise SaeError(
                "'{value}' is not known. {hint}", value=read_text(value), hint=suggestion(text, self.choices)
            )
        return text


def _number_or_text(value: Any) -> float | str:
    text = read_text(value)
    try:
        number = float(text)
    except ValueError:
        return text
    whole, _, fraction = text.partition(".")
    if len(fraction) == 3 and fraction.isdigit() and 0 < len(whole) <= 3 and not whole.startswith("0"):
        raise SaeError(
            "'{text}' could be two numbers. Write {whole}{fraction} or {text}0.",
            text=text,
            whole=whole,
            fraction=fraction,
        )
    return number if math.isfinite(number) else text


def read_positive(value: Any) -> float:
    number = _number_or_text(value)
    if isinstance(number, str) or number <= 0:
        raise SaeError(
            "'{value}' is not a number above zero. Write it with no thousands marks, as in 450000.", value=value
        )
    return number


def read_level(value: Any) -> float:
    level = _number_or_text(read_text(value).removesuffix("%"))
    if isinstance(level, str) or not 50 <= level < 100:
        raise SaeError("'{value}' is not a level of confidence. Give it in percent, as in 90.", value=value)
    return level


def read_line(value: Any) -> float | str:
    """A number above zero, or the name of a column."""
    return read_text(value) if isinstance(_number_or_text(value), str) else read_positive(value)


def read_or_none(read: Callable[[Any], str]) -> Callable[[Any], str | None]:
    """For a key that answers an open question, to which the word none says no."""
    return lambda value: None if read(value).casefold() == "none" else read(value)


def read_blocks(value: Any) -> float | str:
    """A column, or a number, which is infinite for many."""
    blocks = math.inf if read_text(value).casefold() == MANY else _number_or_text(value)
    if not isinstance(blocks, str) and blocks < 1:
        raise SaeError("'{value}' is too few. Give a column, a number of 1 or more, or {many}.", value=value, many=MANY)
    return blocks


def read_prior(value: Any) -> tuple[float, float] | str:
    parts = read_texts(value)
    if len(parts) == 1 and parts[0].casefold() in ("flat", "cautious"):
        return parts[0].casefold()
    if len(parts) != 2:
        raise SaeError("expected flat, cautious, or two numbers as in [0.001, 0.001].")
    return read_positive(parts[0]), read_positive(parts[1])


def read_clusters(value: Any) -> int | str:
    text = read_text(value)
    if text.lstrip("-").isdecimal() and not 2 <= int(text) <= 50:
        raise SaeError("{text} is out of range. Ask for 2 to 50 clusters.", text=text)
    return int(text) if text.isdecimal() else "auto" if text.casefold() == "auto" else text


def _record(kind: Any, readers: Mapping[str, Callable[[Any], Any]], value: Any) -> Any:
    if not isinstance(value, dict):
        raise SaeError("expected indented keys: {fields}.", fields=kind._fields)
    for key in value:
        if key not in kind._fields:
            raise SaeError("'{key}' is not one of its keys. {hint}", key=key, hint=suggestion(key, kind._fields))
    if missing := [key for key in kind._fields if key not in value and key not in kind._field_defaults]:
        raise SaeError("it also needs {missing}.", missing=missing)
    return kind(**{key: readers.get(key, read_text)(item) for key, item in value.items()})


def _read_file(value: Any) -> str | Frame:
    return value if isinstance(value, Frame) else read_text(value)


def read_source(value: Any) -> Source:
    readers: dict[str, Callable[[Any], Any]] = {"area": read_columns, "file": _read_file, "drop_blank": read_yes_or_no}
    readers |= dict.fromkeys(("where", "share"), _read_values_by_column)
    readers |= dict.fromkeys(("auxiliary", "sum", "mean"), read_texts)
    return _record(Source, readers, value if isinstance(value, dict) else {"file": value})


def read_sources(value: Any) -> Source | list[Source]:
    """One table, or a list of several."""
    return [*map(read_source, value)] if isinstance(value, list | tuple) else read_source(value)


def read_benchmark(value: Any) -> Benchmark:
    readers: dict[str, Callable[[Any], Any]] = {
        "target": lambda v: tuple(map(_number_or_text, read_texts(v))),
        "method": OneOf(BENCHMARK_METHODS[:2]),
    }
    found: Benchmark = _record(Benchmark, readers | {"headcount": _number_or_text}, value)
    if not found.target and found.headcount is None:
        raise SaeError("it also needs target.")
    return found


def read_shares(value: Any) -> tuple[float, ...]:
    shares = tuple(map(_number_or_text, read_texts(value)))
    if not all(isinstance(share, float) and 0.01 <= share <= 0.99 for share in shares):
        raise SaeError("expected shares from 0.01 to 0.99, as in [0.1, 0.9].")
    return tuple(dict.fromkeys(map(float, shares)))


def read_yes_or_no(value: Any) -> bool:
    return OneOf(("true", "false", "yes", "no"))(value) in ("true", "yes")
