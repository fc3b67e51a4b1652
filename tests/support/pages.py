"""Open pages in a browser as a reader would, and note whatever goes wrong."""

import re
from contextlib import contextmanager
from html import unescape

from bs4 import BeautifulSoup

DESKTOP = {"width": 1280, "height": 720}
PHONE = {"width": 390, "height": 800}


@contextmanager
def opened(tab, url, within=None, *, draw_all=True, viewport=DESKTOP):
    """Yields the tab once the page is drawn. Fails on a console error, or on a request outside `within`."""
    faults = []

    def only_inside(request):
        if not request.url.startswith((within or url, "data:", "blob:")):
            faults.append(f"outside request: {request.url}")

    listeners = {
        "request": only_inside,
        "console": lambda message: message.type == "error" and faults.append(message.text),
        "pageerror": lambda error: faults.append(str(error)),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)
    tab.set_default_timeout(120_000)
    tab.set_viewport_size(viewport)
    tab.emulate_media(media="null")
    try:
        tab.goto(url)
        if tab.locator(".sae").count():
            drawn(tab)
            if draw_all:  # figures wait until they are in view, or are to be printed
                tab.evaluate("dispatchEvent(new Event('beforeprint')); dispatchEvent(new Event('afterprint'))")
                drawn(tab)
        yield tab
    finally:
        for event, listener in listeners.items():
            tab.remove_listener(event, listener)
    assert faults == [], faults


def scrolled_to(explorer):
    """Controls start when they come into view."""
    explorer.scroll_into_view_if_needed()
    explorer.locator(".js-plotly-plot, tbody tr").first.wait_for(state="attached")
    drawn(explorer.page)
    return explorer


def drawn(page):
    page.wait_for_function("document.documentElement.hasAttribute('data-saelib-ready')")


def choose(page, label, text):
    """Set the control with this label, menu or slider, and wait for the redraw."""
    field = page.locator(".sae-controls label", has=page.locator(f'span:text-is("{label}")')).locator("select, input")
    if field.get_attribute("type") == "range":
        texts = field.evaluate(
            "f => JSON.parse(f.closest('.sae-explorer').querySelector('script').textContent).controls"
        )
        field.fill(str(texts[field.get_attribute("name")].index(text)))
    else:
        field.select_option(label=text)
    drawn(page)


def shown(page):
    """What the controls' table, chart and map each show, by area name."""
    return page.evaluate(
        """() => {
        const root = document.querySelector(".sae-explorer");
        const rows = [...root.querySelectorAll(".sae-below tbody tr")]
            .map((r) => [...r.cells].map((c) => c.textContent));
        const traces = [...root.querySelectorAll(".js-plotly-plot")].flatMap((plot) => plot.data)
            .filter((t) => t.customdata);
        const drawn = (type, field) => Object.fromEntries(
            traces.filter((t) => t.type === type).flatMap((t) => t.customdata.map((row, i) => [row[0], t[field][i]])));
        return {table: Object.fromEntries(rows.map((r) => [r[0], r.slice(1)])), first: rows[0]?.[0],
                chart: drawn("scatter", "x"), map: drawn("choropleth", "z")};
    }"""
    )


def table_rows(part):
    """A parsed table's rows, by heading. html.parser nests the cells that are left open, so own text comes first."""
    header = [cell.get_text() for cell in part.select("thead th")]
    lines = [str(row).split("<tr")[1] for row in part.select("tbody tr")]
    return [dict(zip(header, map(unescape, re.findall(r"<td[^>]*>([^<]*)", line)), strict=False)) for line in lines]


def words(folder):
    """What the report in this folder says, outside its code."""
    page = BeautifulSoup((folder / "report.html").read_text(encoding="utf-8"), "html.parser").select_one("main")
    for hidden in page.select("script, .code"):
        hidden.decompose()
    return " ".join(page.get_text(" ").split())
