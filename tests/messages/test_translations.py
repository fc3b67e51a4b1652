"""The catalogues of the book and of the errors: nothing missing, stale, left in English, or changed in meaning."""

import pickle
import re

import pytest
from babel.messages.pofile import read_po
from study_checks import refusal
from study_files import area_table, write_study
from translation_checks import changes, english_in

import saelib
from saelib.command import main
from saelib.messages import catalogues
from saelib.messages.error_wording import translated_error
from saelib.messages.languages import LANGUAGES, Language
from saelib.report.notebooks.translation import translated_code, translated_markdown
from scripts.translations import book_texts

each_language = pytest.mark.parametrize("code", LANGUAGES[1:])


def entries_of(code, domain):
    with catalogues.catalogue_file(code, domain).open("rb") as file:
        return [entry for entry in read_po(file) if entry.id]


@each_language
def test_the_books_catalogue_has_just_what_its_sources_say(code):
    """To mend this, run python -m scripts.translations, and translate what it adds."""
    done = {(entry.id, entry.context) for entry in entries_of(code, "book") if entry.string and not entry.fuzzy}
    assert done == set(book_texts())


@each_language
@pytest.mark.parametrize("domain", ["", "book"])
def test_no_translation_is_left_in_english(code, domain):
    assert [entry.string for entry in entries_of(code, domain) if english_in(entry.string)] == []


@each_language
def test_no_translation_changes_a_formula_a_link_or_a_number(code):
    separators = Language(code).separators
    found = {entry.id: changes(entry.id, entry.string, separators) for entry in entries_of(code, "book")}
    assert {text: differences for text, differences in found.items() if differences} == {}


def test_the_checks_can_fail():
    assert changes("See [it](a.md): $x$ is 1,250.5", "Lihat [ini](a.md): $x$ adalah 1.250,5") == []
    for wrong in ["Lihat [ini](b.md): $x$ 1.250,5", "Lihat [ini](a.md): $y$ 1.250,5", "Lihat [ini](a.md): $x$ 1,250.5"]:
        assert changes("See [it](a.md): $x$ is 1,250.5", wrong)
    assert english_in("Dari 154 kecamatan, the rest") and not english_in("Gunakan `the_key` dan *name of the test*.")


def test_a_fuzzy_entry_is_not_used(tmp_path, monkeypatch):
    text = 'msgid "One"\nmsgstr "Satu"\n\n#, fuzzy\nmsgid "Two"\nmsgstr "Tiga"\n'
    (tmp_path / "jv.po").write_text(text, encoding="utf-8")
    monkeypatch.setattr(catalogues, "LOCALES", tmp_path)
    assert catalogues.catalogue("jv").messages == {"One": "Satu"}


def test_only_prose_is_translated():
    source = (
        "## A b\n\nOne\ntwo.\n\n$$\nx y\n$$\n\n- Item\n  here\n\n| Aa | Bb |\n|---|---|\n\n```bash\nsaelib run\n```"
    )
    expected = "## A b\n\nONE TWO.\n\n$$\nx y\n$$\n\n- ITEM HERE\n\n| AA | BB |\n|---|---|\n\n```bash\nsaelib run\n```"
    assert translated_markdown(source, str.upper) == expected
    code = 'shape = "is odd"  # σ\nshow.say(f"It {shape}, at {t[\'My key\']:.1f}.")\nt = {"My key": 1}'
    assert translated_code(code, str.swapcase, "id").splitlines() == [
        "shape = 'IS ODD'  # σ",
        "show.say(show.worded('iT {0}, AT {1:.1F}.', shape, t['My key'], language='id'))",
        't = {"My key": 1}',
    ]


@pytest.mark.parametrize(
    "keys",
    [
        {"auxiliary": ["doctor", "nope"], "transfrom": "log", "clusters": 99},
        {"areas": "gone.xlsx", "variance": None, "title": None},
        {"response": "name", "area_size": "direct", "benchmark": {"by": "x"}},
        {"area": "twice", "boundaries": "areas.csv"},
        {"chapter": "garut", "weight": "w"},
    ],
)
def test_the_problems_of_a_study_are_told_in_its_language(tmp_path, capsys, keys):
    path = write_study(tmp_path, area_table().assign(twice=[1, 2] * 15), language="id", **keys)
    assert main(["run", str(path), "--out", str(tmp_path / "out"), "--no-report"]) == 1
    said = capsys.readouterr().err.split("\n", 1)[1]
    assert not english_in(said), said
    assert set(re.findall(r"'\w+'", refusal(path))) <= set(re.findall(r"'\w+'", said))


def test_an_unknown_error_stays_as_it_is():
    assert translated_error("Zzz qqq 1,234.\n  - More zzz.", Language("id")) == "Zzz qqq 1,234.\n  - More zzz."


@pytest.mark.parametrize("name", ["Kab. Garut", "Jml. Dokter", "{0} and 1,234.5"])
def test_a_users_name_stays_whole_in_an_indonesian_error(name):
    table = area_table().assign(code=lambda t: [name, name, *t.code[2:]])
    for call in [
        lambda: saelib.fay_herriot("direct ~ doctors", table, variance="variance", area="code"),
        lambda: saelib.direct(table, name, area="code"),
    ]:
        with pytest.raises(saelib.SaeError) as raised:
            call()
        said = translated_error(pickle.loads(pickle.dumps(raised.value)), Language("id"))
        assert name in said and name in str(raised.value)
        assert said != str(raised.value) and not english_in(said.replace(name, ""))


def test_a_program_can_make_and_read_an_error_as_plain_text():
    error = saelib.SaeError("No {field} here.")
    assert (str(error), error.args) == ("No {field} here.", ("No {field} here.",))
