"""Open pages in a browser as a reader would, and note whatever goes wrong."""

import re
from contextlib import contextmanager
from html import unescape


@contextmanager
def opened(browser, url, within=None, *, draw_all=True, **options):
    """Yields the page once it is drawn. Fails on a console error, or on a request outside `within`."""
    context = browser.new_context(**options)
    page, faults = context.new_page(), []

    def only_inside(route):
        if route.request.url.startswith(within or url):
            route.continue_()
        else:
            faults.append(f"outside request: {route.request.url}")
            route.abort()

    context.route("**/*", only_inside)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.set_default_timeout(120_000)
    try:
        page.goto(url)
        if page.locator(".sae").count():
            page.wait_for_selector("html[data-saelib-ready]", state="attached")
            if draw_all:  # figures wait until they are in view, or are to be printed
                page.evaluate("dispatchEvent(new Event('beforeprint')); dispatchEvent(new Event('afterprint'))")
                drawn(page)
        yield page
    finally:
        context.close()
    assert faults == []


def drawn(page):
    page.wait_for_selector("html[data-saelib-ready]", state="attached")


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
