"""Every chapter, rerun in Indonesian, has no English outside the annex's prose."""

import json
import re

import openpyxl
import pytest
from babel.messages.pofile import read_po
from bs4 import BeautifulSoup
from translation_checks import ENGLISH, english_in

from saelib import studies
from saelib.messages.catalogues import LOCALES, catalogue
from saelib.studies.draft.examples import write_example
from saelib.studies.papers import CHAPTERS

pytestmark = pytest.mark.usefixtures("reports_in_one_kernel")
SAME_IN_BOTH = (
    "rp reml ml eblup ebp vif aic z r hat k means medoids ward fuzzy gamma anderson darling saelib br b i extra nip"
)
SHOWN_KEYS = {"text", "name", "ticktext", "hovertemplate"}


def words_in(text):
    return set(re.findall(r"[a-z]+", re.sub(r"%?{.*?}|</?span.*?>|&#?\w+;", " ", str(text)).casefold()))


def plotted(spec, shown=False):
    if isinstance(spec, dict):
        for key, value in spec.items():
            yield from plotted(value, key in SHOWN_KEYS)
    elif isinstance(spec, list):
        for value in spec:
            yield from plotted(value, shown)
    elif shown and isinstance(spec, str):
        yield spec


def labels_of(html):
    """The opening part, the findings, and the words of every table, figure and control at every setting."""
    page = BeautifulSoup(html, "html.parser")
    for script in page.select(".sae-plot > script, .sae-explorer > script:not([data-geometry])"):
        data = json.loads(script.extract().string)
        yield from plotted(data)
        for value in (item.get("value") for item in data.get("pool", [])):
            yield from labels_of(value) if isinstance(value, str) else ()
    for part in page.select("script, #annex .sae-words td, .sae-references, .sae-equation, style"):  # keys and titles
        part.decompose()
    for part in page.select("h1, #front, .sae li, .sae-table, figcaption, .sae-controls, .sae-note"):
        yield from part.stripped_strings


@pytest.mark.parametrize(
    ("chapter", "recipe"), [*((name, "auto") for name in CHAPTERS), *((name, "paper") for name in list(CHAPTERS)[:3])]
)
def test_nothing_is_left_in_english_and_the_estimates_are_those_of_the_one_call(chapter, recipe, tmp_path, capsys):
    path = write_example(tmp_path, chapter)
    indicator = {"indicator": "pengeluaran"} if chapter != "rates" else {}
    keys = {"language": "id", "recipe": recipe, "title": "Wilayah", "source": "Survei", "period": "2024", **indicator}
    studies.run(path, tmp_path / "out", **keys)
    studies.estimate(path, **keys).write(tmp_path / "call")
    assert (tmp_path / "out" / "estimates.csv").read_bytes() == (tmp_path / "call" / "estimates.csv").read_bytes()
    with (LOCALES / "id.po").open("rb") as file:
        allowed = words_in(" ".join(entry.string for entry in read_po(file) if entry.id)) | set(SAME_IN_BOTH.split())
    allowed |= words_in(" ".join(catalogue("id", "book").messages.values()))
    allowed -= ENGLISH
    for table in tmp_path.glob("*.csv"):
        allowed |= words_in(table.read_text(encoding="utf-8"))
    allowed |= words_in("invented squares var cov n effective")  # the map's credit, and columns as code names them
    months = "januari februari maret april mei juni juli agustus september oktober november desember"

    workbook = openpyxl.load_workbook(tmp_path / "out" / "estimates.xlsx")
    cells = [cell for row in workbook.active.iter_rows(values_only=True) for cell in row]
    cells += [text for item, text, *_ in workbook["notes"].values if item in ("note", "grouping", "analysis")]
    cells += [cell for row in [*workbook["diagnostics"].values][1:] for cell in row]
    report = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    texts = [*labels_of(report), *filter(None, cells), *capsys.readouterr().out.splitlines()[1:]]
    assert len(texts) > 500
    known = allowed | set(months.split()) | {"e"}
    english = {word: text[:100] for text in map(str, texts) for word in words_in(text) - known}
    assert not english, str(english)
    assert 'lang="id"' in report
    page = BeautifulSoup(report, "html.parser")
    for part in page.select("script, style, pre, code, .sae-references, .sae-words, .sae-equation"):
        part.decompose()
    assert [text for text in page.stripped_strings if english_in(text)] == []
    assert not re.search(r"\d,\d{3}[.,]\d|\d\.\d\d?%|Rp\s", page.get_text(" "))
