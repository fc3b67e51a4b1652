"""Every message that saelib's source asks to have translated."""

import ast
from pathlib import Path

import saelib
from saelib.messages.sentences import SENTENCES
from saelib.studies.settings import KEYS


def source_messages():
    found = dict.fromkeys(
        [
            *SENTENCES.values(),
            *(text for key in KEYS.values() for text in (key.meaning, key.prompt.label, key.prompt.help) if text),
        ]
    )
    for path in sorted(Path(saelib.__file__).parent.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            called = getattr(node.func, "id", "") if isinstance(node, ast.Call) else ""
            if called in ("_", "translatable") and isinstance(node.args[0], ast.Constant):
                found[node.args[0].value] = None
    return list(found)
