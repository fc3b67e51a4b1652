"""Each language's file is whole, and holds nothing that is no longer said."""

import re
import string
from datetime import date
from pathlib import Path

import pytest
from babel.messages.pofile import read_po
from source_messages import source_messages

import saelib
from saelib.messages.catalogues import LOCALES
from saelib.messages.findings import caution, worded
from saelib.messages.languages import LANGUAGES, Language
from saelib.studies.cases import BOOK


@pytest.fixture(params=LANGUAGES[1:])
def entries(request):
    with (LOCALES / f"{request.param}.po").open("rb") as file:
        return [entry for entry in read_po(file) if entry.id]


def test_every_message_is_translated(entries):
    translated = {entry.id for entry in entries if entry.string and not entry.fuzzy}
    assert len(source_messages()) > 250
    assert [message for message in source_messages() if message not in translated] == []


def test_a_translation_has_the_fields_and_formats_of_its_message(entries):
    def fields(text):
        return sorted(str(part[1:]) for part in string.Formatter().parse(text) if part[1] is not None)

    differing = [entry.id for entry in entries if fields(entry.id) != fields(entry.string)]
    assert set(differing) <= {f"the {end} fifth" for end in ("poorest", "lowest", "highest")}  # see wording.fifth


def test_no_translation_is_left_over(entries):
    files = [*Path(saelib.__file__).parent.rglob("*.py"), *BOOK.rglob("*.md")]
    written = " ".join(path.read_text(encoding="utf-8") for path in files).casefold()
    labels = {entry.id for entry in entries} - set(source_messages()) - {"subdistrict"}
    sentences = [label for label in labels if label.endswith(".") or len(label) < 12]  # the rest are put together
    assert [
        text for text in sentences if any(part not in written for part in re.split(r"{.*?}", text.casefold()))
    ] == []


def test_indonesian_numbers_lists_and_dates():
    """Expected: Indonesian spelling rules (EYD), with a point for thousands and a comma for decimals."""
    _ = Language("id")
    assert _("Rp {a:,.0f}; {b:.1%}; {c}", a=1_250_000, b=0.086, c="1.5") == "Rp 1.250.000; 8,6%; 1.5"
    assert _.date(date(2024, 3, 17)) == "17 Maret 2024"
    said = worded(caution("reveals-households", ["A", "B"]), area_type="sub-district", language=_)
    assert said.startswith("Estimasi langsung") and "di 2 kecamatan (A dan B)" in said


def test_labels_are_translated_by_their_parts_but_a_users_words_never_are():
    _ = Language("id", frozenset({"Size"}))
    assert (
        _.label("Fay-Herriot (REML, log) with cluster means")
        == "Fay-Herriot (REML, logaritma) dengan rata-rata klaster"
    )
    assert _.label("Size (area mean)") == "Size (rata-rata wilayah)"
    assert _.label("{odd} name") == "{odd} name"
