"""Every message that saelib's source asks to have translated."""

import ast
import re
from pathlib import Path

import saelib
from saelib.messages.sentences import SENTENCES
from saelib.studies.keys.settings import KEYS

# The arguments that are templates, by the function that takes them.
TEMPLATES = dict.fromkeys(["_", "translatable", "Message", "SaeError", "add"], slice(1)) | {"refuse": slice(2, 4)}


def has_words(template):
    return any(re.search("[a-zA-Z]", text) for text in re.split(r"{\w.*?}+", template))


def source_messages():
    found = dict.fromkeys(
        [
            *SENTENCES.values(),
            *(text for key in KEYS.values() for text in (key.meaning, key.prompt.label, key.prompt.help) if text),
        ]
    )
    for path in sorted(Path(saelib.__file__).parent.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            called = ast.unparse(node.func) if isinstance(node, ast.Call) else ""
            for argument in node.args[TEMPLATES.get(called.rpartition(".")[2], slice(0))] if called else ():
                is_a_problem = not called.endswith(".add") or called.endswith("problems.add")
                if isinstance(argument, ast.Constant) and is_a_problem and has_words(argument.value):
                    found[argument.value] = None
    return list(found)
