"""An error in the user's language.

Errors are raised in English, deep in code that knows no language. So each sentence is matched against the patterns in
locales/errors when it is shown. One that fits none stays in English, and nothing is lost.
"""

import re

from saelib.messages.catalogues import FIELD, catalogue
from saelib.messages.languages import ENGLISH, Language

SENTENCE_END = re.compile(r"(?<=[.?])\s+(?=[A-Z{`'\d]|[a-z]+[_.:]|saelib\b)")


def translated_error(message: object, _: Language) -> str:
    if _.code == ENGLISH.code:
        return str(message)
    return "\n".join(_line(line, _) for line in str(message).split("\n"))


def _line(line: str, _: Language) -> str:
    text = line.lstrip(" -")
    sentences = SENTENCE_END.split(text)
    # A key's meaning may end the line, and has its translation among saelib's own words.
    meaning = next((place for place in range(1, len(sentences)) if _is_ours(" ".join(sentences[place:]), _)), None)
    said = [_sentence(sentence, _) for sentence in sentences[:meaning]]
    said += [_.label(" ".join(sentences[meaning:]))] if meaning else []
    return line.removesuffix(text) + " ".join(said)


def _is_ours(text: str, _: Language) -> bool:
    return text in catalogue(_.code).messages


def _sentence(text: str, _: Language) -> str:
    """A problem begins with its key, and a file's error with that file."""
    if (match := re.fullmatch(r"([a-z_]+: |\S+\.\w{2,8}: )(.+)", text)) and (rest := _known(match[2], _)):
        return match[1] + rest
    return _known(text, _) or text


def _known(text: str, _: Language) -> str | None:
    known = catalogue(_.code, "errors")
    if text in known.messages:
        return known.messages[text]
    if found := known.parts_of(text):
        translation, parts = found
        return FIELD.sub(lambda field: _part(parts[field[1]], _), translation)
    return None


def _part(text: str, _: Language) -> str:
    """What stands in a field: more of our words, a count, a list, or the user's own text."""
    if text != text.strip():
        return text.replace(text.strip(), _part(text.strip(), _)) if text.strip() else text
    if re.fullmatch(r"[-+]?\d{1,3}(?:,\d{3})+(?:\.\d+)?|[-+]?\d+\.\d+%", text):
        return _.marked(text)
    if (count := re.fullmatch(r"([\d,]+) ([a-z -]+)", text)) and (noun := _noun(count[2], _)):
        return f"{_.marked(count[1])} {noun}"
    if (these := re.fullmatch(r"(rows?|lines?|areas?) (.+)", text)) and (noun := _noun(these[1], _)):
        return f"{noun} {_part(these[2], _)}"
    if (not text.startswith("'") or "' in " in text) and " " in text and (known := _known(text, _)):
        return known
    if ending := re.fullmatch(r"(.+) and ((?:[\d,]+ more|'[^']*'|[^']+))", text):
        more = re.fullmatch(r"([\d,]+) more", ending[2])
        last = _("{count:,} more", count=int(more[1].replace(",", ""))) if more else ending[2]
        return _.listed([ending[1], last])
    return text


def _noun(english: str, _: Language) -> str | None:
    singular = english.removesuffix("s")
    return _.label(singular) if _.label(singular) != singular else None
