"""The built book, in a browser. Expected values are library calls made here, not read from the pages."""

import gzip
import json
import re
import shutil
import sys
import threading
from functools import cache, partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

import pandas as pd
import pytest
import yaml
from bs4 import BeautifulSoup
from pages import PHONE, choose, drawn, opened, scrolled_to, shown
from translation_checks import english_in, numbers_in

import saelib
from saelib import simulate, studies
from saelib.course.build import build
from saelib.studies.cases import ROOT
from saelib.studies.papers import CHAPTERS

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::saelib.SaeWarning")]
TOC = yaml.safe_load((ROOT / "_toc.yml").read_text(encoding="utf-8"))
PAGES = [TOC["root"], *(chapter["file"] for part in TOC["parts"] for chapter in part["chapters"])]
ROWS = re.compile(r"<tbody><tr[^>]*><td.*?</tbody>", re.DOTALL)


@cache
def parsed(path):
    """Without the rows of tables, which hold no links or prose. They are left open, and would nest thousands deep."""
    return BeautifulSoup(ROWS.sub("", path.read_text(encoding="utf-8")), "html.parser")


def article_in(path):
    return re.search(r"<article.*</article>", path.read_text(encoding="utf-8"), re.DOTALL)[0]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A copy of the site, in a sub-folder with a space in its name."""
    return shutil.copytree(build(ROOT / "_build").parent, tmp_path_factory.mktemp("host") / "courses" / "sae book")


@pytest.fixture(scope="module")
def address(site):
    class Quiet(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=site.parents[1])) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/courses/sae%20book/"
        server.shutdown()


@pytest.mark.parametrize("name", [*PAGES, "id/index", "id/jambi", "id/which-method", "id/study-files"])
def test_a_page_works_under_a_sub_path_at_phone_width(tab, address, name):
    with opened(tab, f"{address}{name}.html", address, viewport=PHONE) as page:
        formulas = page.locator("article .math").count()
        page.wait_for_function(f"document.querySelectorAll('article .math mjx-container').length >= {formulas}")
        misdrawn = "plots => plots.flatMap((p) => p._fullData.filter((t) => t.type !== p.data[t.index].type)).length"
        assert page.locator(".js-plotly-plot").evaluate_all(misdrawn) == 0
        assert page.locator("article .math mjx-container").count() == formulas
        assert page.locator("[data-mml-node=merror]").count() == 0
        assert page.locator(".sae-plot").count() == page.locator(".sae-plot.js-plotly-plot").count()
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_a_page_that_reaches_outside_or_throws_is_caught(tab, address, site):
    for fault, script in {"outside request": "fetch('../../elsewhere')", "is not defined": "missing()"}.items():
        name = f"_static/{fault.replace(' ', '-')}.html"  # a name of its own, or the browser may reuse the last page
        (site / name).write_text(f"<script>{script}</script>", encoding="utf-8")
        with pytest.raises(AssertionError, match=fault), opened(tab, address + name, address):
            tab.wait_for_load_state("networkidle")


def test_no_link_is_dead_and_no_page_is_large(site):
    soups = {path: parsed(path) for path in [*site.glob("*.html"), *site.glob("id/*.html")]}
    anchors = {path: {tag["id"] for tag in soup.find_all(id=True)} for path, soup in soups.items()}
    assert {f"{name}.html" for name in PAGES} <= {path.name for path in soups}
    for path, soup in soups.items():
        assert path.stat().st_size <= 2_000_000, path.name
        for tag in soup.find_all(lambda tag: tag.has_attr("href") or tag.has_attr("src")):
            link = urlsplit(tag.get("href") or tag.get("src") or "")
            if not link.scheme:
                target = (path.parent / unquote(link.path)).resolve() if link.path else path
                assert target.is_file(), (path.name, link.path)
                assert not link.fragment or link.fragment in anchors[target], (path.name, link.geturl())


def test_the_site_holds_no_path_of_this_machine(site):
    for path in [*site.glob("*.html"), *site.glob("_downloads/*/*")]:
        for folder in (ROOT, sys.prefix):
            assert str(folder).encode() not in path.read_bytes(), path.name


@pytest.mark.parametrize("name", [*CHAPTERS, "primer", "real-survey", "which-method"])
def test_every_figure_and_table_says_simulated_or_published(site, name):
    soup = parsed(site / f"{name}.html")
    captions = [tag.get_text() for tag in soup.select(".sae figcaption, .sae-caption")]
    assert captions
    assert [text for text in captions if not re.search("simulated|published", text, re.IGNORECASE)] == []
    for figure in soup.select(".sae figure:has(.sae-stamp)"):
        for plot in figure.select(".sae-plot > script"):
            assert "Simulated" in json.loads(plot.string)["layout"]["title"]["text"]


@pytest.mark.parametrize("name", [*CHAPTERS, "primer", "real-survey", "real-people", "which-method"])
def test_a_chapter_opens_on_a_picture_and_its_questions_can_be_told_from_their_mistakes(site, name):
    article = parsed(site / f"{name}.html").article
    assert article.select("h2, .sae-plot, .sae-explorer")[0].name == ("h2" if name == "which-method" else "div")
    questions = [json.loads(script.string) for script in article.select(".sae-question script")]
    assert 2 <= len(questions) <= 3
    for question in questions:
        (_, answer), *mistakes = question["replies"]
        assert any(abs(value - answer) > 2 * question["tolerance"] for _, value in mistakes)


def test_a_question_is_checked_by_the_page_itself(tab, site):
    """Expected, by hand: 0.75 × 1,000,000 + 0.25 × 800,000."""
    with opened(tab, (site / "south-sulawesi.html").as_uri(), site.as_uri(), draw_all=False) as page:
        question = page.locator(".sae-question").nth(1)
        replies = {
            "Rp 950,000": "Right.",
            "950.000": "Right.",
            "850000": "γ is the weight",
            "95": "unit",
            "x": "one number",
        }
        for typed, reply in replies.items():
            question.locator("input").fill(typed)
            question.get_by_role("button").click()
            assert reply in question.locator("output").inner_text()


def test_the_library_page_shows_nothing_private_or_garbled(site):
    text = parsed(site / "library.html").article.get_text()
    assert "saelib.show.Region(names" in text
    assert re.findall(r"Alias for field|[(. ]_[a-z]+|\w,\)|Type:", text) == []


def sentences_of(path):
    """The prose of a page, computed or typed. A formula or a name in code counts as one word."""
    article = BeautifulSoup(ROWS.sub("", article_in(path)), "html.parser").article
    for tag in article.select("table, dl, .sae-note"):
        tag.decompose()
    for tag in article.select(".math, code"):
        tag.replace_with("X")
    for paragraph in article.select("p"):
        yield from re.split(r"(?<=[.?!])[”)]?\s+(?![a-z]+\.)", " ".join(paragraph.get_text().split()))


@pytest.mark.parametrize("name", [name for name in PAGES if name != "bibliography"])
def test_sentences_are_short_and_hold_one_figure(site, name):
    """A figure may be two numbers: a range, a count out of a total, or a statistic and its p-value."""
    not_figures = r"(Tables?|[Ee]quation|chapter) \d+( and \d+)?|\b(19|20)\d\d\b|95%|[A-Za-z]\d+|\(\d+\)|Gamma\(.*?\)"

    def is_hard(sentence):
        numbers = re.findall(r"\d[\d,.]*", re.sub(not_figures, "", sentence))
        is_worked_sum = re.search(r"\d \+ \d", sentence)
        return len(re.findall(r"[^\W\d]\S*", sentence)) > 25 or (len(numbers) > 2 and not is_worked_sum)

    assert list(filter(is_hard, sentences_of(site / f"{name}.html"))) == []


@pytest.mark.parametrize("name", CHAPTERS)
def test_downloads_say_that_they_are_simulated(site, name):
    (csv,), (workbook,) = (site.glob(f"_downloads/*/{name}-simulated-estimates.{kind}") for kind in ("csv", "xlsx"))
    sheets = pd.read_excel(workbook, sheet_name=None, engine="openpyxl")
    assert "Simulated" in sheets.pop("Results").head(10).to_string()
    for table in [pd.read_csv(csv), *sheets.values()]:
        assert table.provenance.str.startswith("Simulated").all()
    (notebook,) = site.glob(f"_downloads/*/{name}.ipynb")
    assert "What is real here" in notebook.read_text(encoding="utf-8")


def walk(tab, site, name, names, steps):
    """From a copied folder, take each (label, option, library's estimates) step and check table, chart and map."""
    with opened(tab, (site / f"{name}.html").as_uri(), site.as_uri(), draw_all=False) as page:
        scrolled_to(page.locator(".sae-explorer").first)
        before = None
        for label, option, estimates in steps:
            if label:
                choose(page, label, option)
            now = shown(page)
            assert now != before, f"{label} changed nothing"
            known = estimates.dropna(subset="estimate").rename(index=names)
            known = known[~known.index.duplicated(keep=False) & known.index.isin(now["table"])]
            assert len(known) > 0.85 * len(estimates)  # names that two areas share carry a code on the page
            for area, row in known.iterrows():
                amounts = [f"Rp {value:,.0f}" for value in (row.estimate, row.lower, row.upper)]
                assert now["table"][area][:5] == [*amounts, f"{row.rse:.1f}%", row.reliability], (label, area)
                assert now["chart"][area] == round(row.estimate)
                assert now["map"][area] == round(row.estimate)
            before = now
        return before


def test_the_controls_for_rates_give_the_librarys_estimates_with_their_points(tab, site):
    study = studies.case("rates")
    (download,) = site.glob("_downloads/*/rates-simulated-estimates.csv")
    written = pd.read_csv(download).drop_duplicates("label", keep=False).set_index("label")
    with opened(tab, (site / "rates.html").as_uri(), site.as_uri(), draw_all=False) as page:
        scrolled_to(page.locator(".sae-explorer").first)
        table = shown(page)["table"]
        for name, row in written.iterrows():
            assert table[name][0] == f"{row.estimate:.1f}%"
            assert table[name][4:6] == [row.reliability, f"±{row.margin_points:.1f}"]
        choose(page, "Method", "Direct")
        zero = study.region.names[study.direct.estimates.estimate.idxmin()]
        assert shown(page)["table"][zero][0] == "0.0%" != table[zero][0]


def test_jambi_controls(tab, site):
    study = studies.case("jambi")
    data, options = study.area_table(), {**study.columns(), "transform": "log"}
    selection = saelib.select_variables(saelib.formula("expenditure", study.covariates), data, **options)

    def fit(rule, method, k, **more):
        clusters = saelib.cluster_areas(data, selection.selected, area="code", k=k, method=method)
        return saelib.fay_herriot(
            selection.formula, data, **options, **more, nonsampled=rule, clusters=clusters
        ).estimates

    steps = [
        (None, None, fit("cluster-mean", "k-medoids", 4)),
        ("Number of clusters", "3", fit("cluster-mean", "k-medoids", 3)),
        ("Clustering", "ward", fit("cluster-mean", "ward", 3)),
        ("Method", "Model, cluster effects", fit("cluster-effect", "ward", 3)),
        ("Clustering", "fuzzy", fit("cluster-effect", "fuzzy", 3)),
        ("Method", "Robust model", fit("cluster-mean", "k-medoids", 4, robust=True)),
        ("Method", "Direct", saelib.direct(study.households, "expenditure", area="code", weight="weight").estimates),
    ]
    walk(tab, site, "jambi", study.region.names, steps)


def test_south_sulawesi_controls(tab, site):
    study = studies.case("south-sulawesi")
    data, model = study.area_table(), saelib.formula("direct", study.covariates)
    fit = partial(saelib.fay_herriot, model, data, **study.columns())
    spatial = saelib.spatial_fay_herriot(model, data, **study.columns(), neighbours=study.neighbours)
    steps = [
        ("Covariates", "All candidates", fit(method="ml").estimates),
        ("Variance method", "REML", fit().estimates),
        ("Area variance σ²", "1/4 of the estimate", fit(area_variance=fit().variance_components["area"] / 4).estimates),
        ("Variance method", "Spatial, by REML", spatial.estimates),
    ]
    walk(tab, site, "south-sulawesi", study.region.names, steps)


def test_central_java_controls(tab, site):
    study = studies.case("central-java")
    data, responses = study.area_table(), ["food", "non-food"]
    chosen = [
        saelib.select_variables(saelib.formula(y, study.covariates), data, **study.columns(y), direction="stepwise")
        for y in responses
    ]

    def clusters(method, k):
        return [saelib.cluster_areas(data, one.selected, area="code", k=k, method=method) for one in chosen]

    def joint(method, k):
        options = {"structure": "diagonal", "nonsampled": "cluster-mean", "clusters": clusters(method, k)}
        return saelib.multivariate_fay_herriot([c.formula for c in chosen], data, **study.joint_columns, **options)

    separate = partial(saelib.fay_herriot, chosen[1].formula, data, **study.columns("non-food"))
    steps = [
        ("Number of clusters", "3", joint("k-medoids", 3).estimates.loc["food"]),
        ("Clustering", "k-means", joint("k-means", 3).estimates.loc["food"]),
        ("Clustering", "fuzzy", joint("fuzzy", 3).estimates.loc["food"]),
        ("Clustering", "k-means", joint("k-means", 3).estimates.loc["food"]),
        ("Response", "non-food", joint("k-means", 3).estimates.loc["non-food"]),
        ("Method", "Separate", separate(nonsampled="cluster-mean", clusters=clusters("k-means", 3)[1]).estimates),
        ("Areas with no sample", "Synthetic", separate().estimates),
        ("Method", "Direct", study.direct.estimates.loc["non-food"]),
    ]
    walk(tab, site, "central-java", study.region.names, steps)


def test_garut_controls(tab, site):
    study = studies.case("garut")
    arguments = saelib.formula("expenditure", study.covariates), study.households
    census = {"area": "code", "population": study.population, "count": "households"}
    linear = saelib.unit_eblup(*arguments, **census).estimates
    steps = [(None, None, saelib.ebp(*arguments, **census).estimates), ("Method", "EBLUP", linear)]
    last = walk(tab, site, "garut", study.region.names, [*steps, ("Sub-district", "Leles", linear)])
    assert last["first"] == "Leles"


def test_banyuwangi_controls(tab, site):
    study = studies.case("banyuwangi")
    data = study.area_table()
    screening = saelib.correlations(data, "expenditure", study.covariates)
    arguments = saelib.formula("expenditure", list(screening.index[screening.p_value < 0.05])), data
    bayes = partial(saelib.hierarchical_bayes, saelib.formula("expenditure", study.covariates), data, **study.columns())
    empirical = saelib.fay_herriot(*arguments, **study.columns(), mse="jackknife").estimates
    steps = [
        (None, None, bayes(prior=(0.001, 1e7)).estimates),
        ("Prior", "Flat", bayes().estimates),
        ("Prior", "Gamma(1, 1), counting in 100,000", bayes(prior=(1, 1e10)).estimates),
        ("Method", "Empirical Bayes", empirical),
        ("Sub-district", "Siliragung", empirical),
    ]
    assert walk(tab, site, "banyuwangi", study.region.names, steps)["first"] == "Siliragung"


def test_the_primers_picture_follows_its_slider_and_its_button(tab, site):
    places = simulate.areas(30, coefficients={"Intercept": 1_500_000, "farm_share": -900_000}, area_sd=80_000)

    def weighted_means(size, seed):
        sample = simulate.households(places, size=size, seed=seed)
        totals = (sample.expenditure * sample.weight).groupby(sample.area).sum()
        return pytest.approx(list(totals / sample.groupby("area").weight.sum()), abs=0.5)

    with opened(tab, (site / "primer.html").as_uri(), site.as_uri()) as page:

        def series():
            traces = page.locator(".sae-explorer .js-plotly-plot").evaluate("plot => plot.data")
            return {trace.get("name"): trace["y"] for trace in traces}

        assert series()["Direct"] == weighted_means(40, 0)
        page.get_by_role("button", name="Draw a new survey").click()
        choose(page, "Households in each area", "80")
        assert series()["Direct"] == weighted_means(80, 1)
        assert series()["Truth"] == pytest.approx(list(places.truth), abs=0.5)


@pytest.mark.parametrize("name", ["south-sulawesi", "jambi", "central-java"])
def test_turning_up_what_a_method_uses_lowers_its_error(tab, site, name):
    with opened(tab, (site / f"{name}.html").as_uri(), site.as_uri(), draw_all=False) as page:
        dial, shares = scrolled_to(page.locator(".sae-explorer").last), []
        for position in range(4):
            dial.locator("input[type=range]").fill(str(position))
            drawn(page)
            *_, richer = errors = dial.locator(".js-plotly-plot").last.evaluate("plot => plot.data[0].x")
            shares.append(richer / errors[0 if name == "jambi" else 1])
        assert shares == sorted(shares, reverse=True) and shares[0] > 0.98 and shares[-1] < 0.8


def test_figures_wait_until_they_are_in_view_and_say_what_they_show(tab, site):
    with opened(tab, (site / "jambi.html").as_uri(), site.as_uri(), draw_all=False) as page:
        first = page.locator(".sae-plot").first
        first.locator(".choroplethlayer path").first.wait_for()
        assert page.locator(".js-plotly-plot").count() < 4
        published = studies.estimate(studies.case("jambi"), recipe="safeguarded", psu="psu").estimates
        assert f"lowest is {published.label[published.estimate.idxmin()]}" in first.get_attribute("aria-label")
        (download,) = site.glob("_downloads/*/jambi-simulated-estimates.csv")
        assert list(pd.read_csv(download).estimate) == pytest.approx(list(published.estimate))


def test_the_front_page_is_light_and_its_maps_share_a_scale(tab, site):
    with opened(tab, (site / "index.html").as_uri(), site.as_uri()) as page:
        scale = "plot => [plot.data[1].zmin, plot.data[1].zmax]"
        before = page.locator(".js-plotly-plot").evaluate(scale)
        choose(page, "Jambi's sub-districts, from", "The survey alone")
        assert page.locator(".js-plotly-plot").evaluate(scale) == before
        assert (
            page.locator("svg.svg-inline--fa").count() > 3 and page.locator("svg.svg-inline--fa .missing").count() == 0
        )
    soup = parsed(site / "index.html")
    files = {urlsplit(tag.get("src") or tag["href"]).path for tag in soup.select("script[src], link[rel=stylesheet]")}
    assert sum(len(gzip.compress((site / name).read_bytes())) for name in {"index.html", *files}) < 1_000_000


def test_the_closing_chapters_controls_show_the_simulation(tab, site):
    def error_of_direct(scenario, blocks):
        province = simulate.province(scenario)
        truth = province.areas.set_index("area").truth
        surveys = (simulate.survey(province, blocks=blocks, seed=seed) for seed in range(12))
        squares = [((s.groupby("area").expenditure.mean() / truth - 1) ** 2).mean() for s in surveys]
        return f"{pd.Series(squares).mean() ** 0.5:.1%}"

    with opened(tab, (site / "which-method.html").as_uri(), site.as_uri()) as page:
        cell = page.locator(".sae-explorer tbody tr").first.locator("td").nth(1)
        assert cell.inner_text() == error_of_direct("model holds", 2)
        choose(page, "Scenario", "skew and outliers")
        assert cell.inner_text() == error_of_direct("skew and outliers", 2)
        choose(page, "Households in each area", "80")
        assert cell.inner_text() == error_of_direct("skew and outliers", 8)


def test_the_front_pages_control_redraws_its_map(tab, site):
    study = studies.case("jambi")
    with opened(tab, (site / "index.html").as_uri(), site.as_uri()) as page:
        assert shown(page)["map"]["Jujuhan Ilir"] > 0
        choose(page, "Jambi's sub-districts, from", "The survey alone")
        now = shown(page)["map"]
        assert now["Jujuhan Ilir"] is None
        assert now["Bangko"] == round(study.direct.estimates.estimate["150202"])


def test_maps_are_not_flooded_and_tables_can_be_searched_and_printed(tab, site):
    with opened(tab, (site / "jambi.html").as_uri(), site.as_uri()) as page:
        # A ring that runs the wrong way fills the whole world, and so the whole frame.
        widths = page.locator(".sae-explorer .choroplethlayer .trace").nth(1).locator("path")
        widths = widths.evaluate_all("paths => paths.map((path) => path.getBoundingClientRect().width)")
        frame = page.locator(".sae-explorer .sae-plot").first.bounding_box()["width"]
        assert len(widths) == 141
        assert 0 < max(widths) < frame / 4

        page.locator(".sae-explorer .sae-search").fill("jujuhan")
        assert page.locator(".sae-explorer tbody tr:visible").count() == 2
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        page.emulate_media(media="print")
        assert min(page.locator(".sae-plot").evaluate_all("plots => plots.map((plot) => plot.clientWidth)")) > 200
        clipped = "boxes => boxes.filter((box) => box.scrollHeight > box.clientHeight + 1).length"
        assert page.locator(".sae-scroll").evaluate_all(clipped) == 0
        assert not page.locator(".bd-sidebar-primary").is_visible()


def test_the_search_works_from_a_copied_folder(tab, site):
    with opened(tab, f"{(site / 'search.html').as_uri()}?q=kecamatan", site.as_uri()) as page:
        assert page.locator("#search-results a", has_text="Glossary").first.inner_text().startswith("Glossary")


def shown_text(path):
    """All that a page says outside its code: its prose and tables, and its figures and controls at every setting."""
    article = BeautifulSoup(
        article_in(path).replace("<td>", "</td><td>").replace("<tr>", "</tr><tr>"), "html.parser"
    ).article
    return [*texts_in(article)]


def texts_in(part):
    for script in part.select("script[type='application/json']:not([data-geometry])"):
        data = json.loads(script.extract().string)
        yield from (reply for reply, _ in data.get("replies", []))
        yield from (text for texts in data.get("controls", {}).values() for text in texts)
        for value in (item.get("value") for item in data.get("pool", [])):
            if isinstance(value, str):
                yield from texts_in(
                    BeautifulSoup(value.replace("<td>", "</td><td>").replace("<tr>", "</tr><tr>"), "html.parser")
                )
        yield from words_of_a_plot(data) if "layout" in data else ()
    for tag in part.select("script, style, pre, code, .math, dl.py"):
        tag.decompose()
    yield from part.stripped_strings


def words_of_a_plot(spec, is_shown=False):
    if isinstance(spec, dict | list):
        for key, value in spec.items() if isinstance(spec, dict) else ((None, value) for value in spec):
            yield from words_of_a_plot(value, key in ("text", "name", "ticktext", "y") if key else is_shown)
    elif is_shown and isinstance(spec, str):
        yield re.sub(r"<.*?>|&#\d+;", " ", spec)


@pytest.mark.parametrize("name", [name for name in PAGES if name not in ("bibliography", "library")])
def test_the_indonesian_twin_has_the_same_numbers_and_no_english(site, name):
    english, indonesian = (shown_text(folder / f"{name}.html") for folder in (site, site / "id"))
    assert name == "glossary" or [text for text in indonesian if " " in text and english_in(text)] == []
    if name in (*CHAPTERS, "primer", "real-survey", "real-people", "which-method"):
        before, after = (
            numbers_in(" ".join(texts).replace("$", " "), marks)
            for texts, marks in [(english, ".,"), (indonesian, ",.")]
        )
        assert (before - after, after - before) == ({}, {})


@pytest.mark.parametrize("name", PAGES)
def test_twins_link_to_each_other_and_weigh_about_the_same(site, name):
    english, indonesian = site / f"{name}.html", site / "id" / f"{name}.html"
    assert f'href="id/{name}.html"' in english.read_text(encoding="utf-8")
    assert f'href="../{name}.html"' in indonesian.read_text(encoding="utf-8")
    assert 1 / 1.1 < indonesian.stat().st_size / english.stat().st_size < 1.1


def test_the_indonesian_controls_questions_and_search_work_offline_on_a_phone(tab, site):
    with opened(tab, (site / "id" / "south-sulawesi.html").as_uri(), site.as_uri(), viewport=PHONE) as page:
        page.locator(".sae-explorer input[type=range]").first.fill("0")
        assert re.search(r"\b0%", page.locator(".sae-explorer .sae-above").first.inner_text())
        assert re.search(r"Rp[\d.]{7}", page.locator(".sae-explorer tbody").first.inner_text())
        question = page.locator(".sae-question").nth(1)
        question.locator("input").fill("Rp950.000")
        question.get_by_role("button").click()
        assert question.locator("output").inner_text() == "Benar."
    with opened(tab, f"{(site / 'id' / 'search.html').as_uri()}?q=penyusutan", site.as_uri(), viewport=PHONE) as page:
        assert page.locator("#search-results a", has_text="Sulawesi Selatan").first.get_attribute("href")
    assert "id/your-province.html" in (site / "panduan.html").read_text(encoding="utf-8")
