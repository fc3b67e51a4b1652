"""What the studies share: choosing rows on the command line, and running them on every core."""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context


def parser_of_rows(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("words", nargs="*", help="run only the rows whose section and name hold all these words")
    return parser


def is_chosen(name: str, words: list[str]) -> bool:
    return all(word.lower() in name.lower() for word in words)


def workers() -> ProcessPoolExecutor:
    """Each has one thread, since there is a process for each core."""
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = os.environ["TQDM_DISABLE"] = "1"
    return ProcessPoolExecutor(mp_context=get_context("spawn"))
