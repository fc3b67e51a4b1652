"""What a translation must leave as it is: fields, formulas, code, links and numbers."""

import re
from collections import Counter

KEPT = r"(?<!\\)\$[^$]+\$|`[^`]+`|\{\w+[^{}]*\}|\]\([^)]*\)"


def numbers_in(text, separators):
    """Each number's digits, and where its decimal mark is."""
    decimal, thousands = separators
    found = re.findall(r"\d+(?:[.,]\d+)*", re.sub(KEPT, " ", text))
    return Counter(number.replace(thousands, "").replace(decimal, ".") for number in found)


def changes(english, translation, separators=",."):
    """What differs that should not. A version, or a number as it is typed in a file, may keep its English form."""
    if translation == english and english.startswith("|"):  # a row of example data
        return []
    before, after = (Counter(re.findall(KEPT, text)) for text in (english, translation))
    found = [*(before - after), *(after - before)]
    as_typed = Counter(re.findall(r"\d+(?:[.,]\d+)+", english)) & Counter(re.findall(r"\d+(?:[.,]\d+)+", translation))
    for number in as_typed:
        if re.fullmatch(r"3\.1\d|\d+\.\d+\.\d+", number) or "`" in english:
            english, translation = (text.replace(number, "") for text in (english, translation))
    before, after = numbers_in(english, ".,"), numbers_in(translation, separators)
    found += [*(before - after), *(after - before)]
    return found + [mark for mark in ("|", "**") if english.count(mark) != translation.count(mark)]


# Without those that are also keys, columns or Indonesian words.
ENGLISH = {
    "the", "of", "and", "is", "are", "was", "were", "with", "for", "from", "that", "this", "which", "what", "not",
    "has", "have", "to", "than", "each", "its", "their", "it", "on", "or", "be", "at", "if", "we", "you", "your",
    "survey", "sample", "table", "simulated",
}  # fmt: skip


def english_in(text):
    """Common English words, outside what is code, a formula, a quoted name or a term in italics."""
    names = r"'[^']*'|(?<!\*)\*[^*]+\*(?!\*)|\S*[_=/]\S*|\w+\.[a-z]+|\b[a-z]+: |^\|[^|]*\|"
    quoted = "use with caution|You dan|You,|.Simulated.,"  # values in a file, and an author
    prose = re.sub(f"{KEPT}|{names}|{quoted}", " ", text)
    return sorted(set(re.findall(r"(?<![\w-])[A-Za-z][a-z]+(?![\w-])", prose.lower())) & ENGLISH)
