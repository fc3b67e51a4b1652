"""Remember a function's last few results, since a page's controls refit one table dozens of times."""

from collections import OrderedDict
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


def cached_by_contents(function: Callable[Arguments, Value], most_kept: int = 4) -> Callable[Arguments, Value]:
    """As `functools.lru_cache`, for arguments that are arrays or tuples of them. Callers must not alter the result."""
    kept: OrderedDict[object, Value] = OrderedDict()

    @wraps(function)
    def cached(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Value:
        key = _contents((arguments, tuple(keywords.items())))
        value = kept.pop(key) if key in kept else function(*arguments, **keywords)
        kept[key] = value
        if len(kept) > most_kept:
            kept.popitem(last=False)
        return value

    return cached


def _contents(value: object) -> object:
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype, value.tobytes()
    return tuple(map(_contents, value)) if isinstance(value, tuple) else value
