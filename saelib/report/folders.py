"""Write outputs so that a failure leaves nothing half written, and no input is overwritten."""

import os
import re
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from saelib.messages.errors import SaeError

ESTIMATES_FILES = ("estimates.csv", "estimates.xlsx")
REPORT_FILES = ("report.html", "report.ipynb")
OUTPUTS = (*REPORT_FILES, *ESTIMATES_FILES)


@contextmanager
def replacing(out: Path, names: Sequence[str], inputs: Sequence[Path]) -> Iterator[Path]:
    """Yields a folder to write the files of these `names` in. They all move to `out` once that has gone well."""
    _require_harmless(out, names, inputs)
    with scratch_in(out) as ready:
        try:
            yield ready
        except OSError as error:
            raise SaeError(
                "Cannot write into {out}: {cause}. Earlier outputs are as they were. Make room on the disk, or choose "
                "another output folder.",
                out=out,
                cause=error.strerror or error,
            ) from error
        _replace_all(ready, out, names)


@contextmanager
def scratch_in(out: Path) -> Iterator[Path]:
    """It is not made by tempfile, since on Windows the outputs would then stay closed to all but their owner."""
    scratch = out.resolve() / f".saelib-{os.getpid()}-{secrets.token_hex(6)}"
    try:
        out.mkdir(parents=True, exist_ok=True)
        _clear_abandoned(out)
        scratch.mkdir()
    except OSError as error:
        raise SaeError(
            "Cannot write into {out}: {strerror}. Choose another output folder.", out=out, strerror=error.strerror
        ) from error
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _clear_abandoned(out: Path) -> None:
    """A run that was killed leaves its scratch folder, whose name has the number of its process."""
    for folder in out.glob(".saelib-*"):
        import psutil

        owner = re.fullmatch(r"\.saelib-(\d{1,9})-\w+", folder.name)
        if owner and psutil.pid_exists(int(owner[1])):
            continue
        for earlier in folder.glob("old-*"):  # it was killed while it replaced the outputs
            if not (place := out / earlier.name.removeprefix("old-")).exists():
                earlier.replace(place)
        shutil.rmtree(folder, ignore_errors=True)


def _require_harmless(out: Path, names: Sequence[str], inputs: Sequence[Path]) -> None:
    for target in (out / name for name in names):
        if target.is_dir():
            raise SaeError(
                "{target} is a folder, where an output should go. Choose another output folder.", target=target
            )
        if target.exists() and any(source.exists() and target.samefile(source) for source in inputs):
            raise SaeError(
                "{file} is an input, and the run would overwrite it. Choose another output folder.", file=target.name
            )


def _replace_all(ready: Path, out: Path, names: Sequence[str]) -> None:
    """Move the new outputs in, or if one cannot be, as when Excel has it open, put the old ones back."""
    moves = [(out / name, ready / f"old-{name}") for name in names if (out / name).exists()]
    moves += [(ready / name, out / name) for name in names]
    try:
        for source, target in moves:
            source.replace(target)
        moves = []
    except OSError as error:
        raise SaeError(
            "Cannot replace {file}: {strerror}. Close it, and run again.", file=source.name, strerror=error.strerror
        ) from error
    finally:
        for source, target in reversed(moves):
            if not source.exists():
                target.replace(source)


def output_folders(paths: Sequence[Path], out: Path) -> list[Path]:
    """`out` itself for one study. For several, a folder each, named after the file or, if names repeat, its folder."""
    if len(paths) == 1:
        return [out]
    stems = [path.stem.casefold() for path in paths]
    names = [p.resolve().parent.name if stems.count(p.stem.casefold()) > 1 else p.stem for p in paths]
    if len({name.casefold() for name in names}) < len(names):
        names = [f"{number}-{name}" for number, name in enumerate(names, start=1)]
    return [out / name for name in names]
