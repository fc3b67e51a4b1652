"""One progress bar for every long loop."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")


def progress(items: Sequence[Item], task: str) -> Iterable[Item]:
    """Show a bar once the loop has run for two seconds."""
    return tqdm(items, desc=task, delay=2, leave=False)
