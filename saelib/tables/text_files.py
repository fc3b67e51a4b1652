"""Read a whole file of text that is not a table, however a Windows editor saved it."""

import json
from contextlib import suppress
from pathlib import Path

from saelib.messages.errors import SaeError
from saelib.messages.languages import Message


def read_text(path: Path, most_bytes: int, if_too_large: Message) -> str:
    try:
        if path.stat().st_size > most_bytes:
            raise SaeError(
                "{file} is over {most:.0f} MB. {if_too_large}",
                file=path.name,
                most=most_bytes / 1000000.0,
                if_too_large=if_too_large,
            )
        content = path.read_bytes()
    except OSError as error:
        raise SaeError(
            "Cannot open {file}: {strerror}. Check its name and folder.", file=path.name, strerror=error.strerror
        ) from error
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def in_any_case(path: Path) -> Path:
    """The file that Windows would open by this name, which may be spelt with other capitals."""
    if path.exists() or path.parent == path:
        return path
    folder = in_any_case(path.parent)
    with suppress(OSError):
        if len(alike := [own for own in folder.iterdir() if own.name.casefold() == path.name.casefold()]) == 1:
            return alike[0]
    return path
