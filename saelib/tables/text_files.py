"""Read a whole file of text that is not a table, however a Windows editor saved it."""

import json
from pathlib import Path

from saelib.messages.errors import SaeError


def read_text(path: Path, most_bytes: int, if_too_large: str) -> str:
    try:
        if path.stat().st_size > most_bytes:
            raise SaeError(f"{path.name} is over {most_bytes / 1e6:.0f} MB. {if_too_large}")
        content = path.read_bytes()
    except OSError as error:
        raise SaeError(f"Cannot open {path.name}: {error.strerror}. Check its name and folder.") from error
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")
