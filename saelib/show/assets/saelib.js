// Draws the figures of a built page, and works its controls over results that Python computed beforehand.
(() => {
  "use strict";
  const readJson = (parent) => JSON.parse(parent.querySelector(":scope > script").textContent);
  const geometries = {};
  const page = document.documentElement;

  // Each plot is drawn in a task of its own, so that the page keeps answering. Printing cannot wait for that.
  const jobs = [];
  const started = new Set();
  let timer = null;

  function runNext() {
    const job = Promise.resolve(jobs.shift()()).finally(() => {
      started.delete(job);
      if (!jobs.length && !started.size) page.setAttribute("data-saelib-ready", "");
    });
    started.add(job);
  }

  function later(job) {
    page.removeAttribute("data-saelib-ready");
    jobs.push(job);
    timer ??= setTimeout(function step() {
      timer = jobs.length ? setTimeout(step) : null;
      if (jobs.length) runNext();
    });
  }

  const outOfView = new Map();
  const nearby = new IntersectionObserver(
    (entries) => entries.filter((entry) => entry.isIntersecting).forEach(({ target }) => release(target)),
    { rootMargin: "400px" },
  );

  function whenInView(element, job) {
    outOfView.set(element, job);
    nearby.observe(element);
  }

  function release(element) {
    nearby.unobserve(element);
    if (outOfView.has(element)) later(outOfView.get(element));
    outOfView.delete(element);
  }

  function draw(element, spec, config, map) {
    if (spec.layout.geo) {
      // Fetching even an empty world map would finish too late for the printer.
      (window.PlotlyGeoAssets ??= { topojson: {} }).topojson.world_110m = { type: "Topology", objects: {}, arcs: [] };
      geometries[map] ??= JSON.parse(document.querySelector(`script[data-geometry="${map}"]`).textContent);
      for (const trace of spec.data.filter(({ locations }) => locations)) trace.geojson = geometries[map];
      // A map as tall as on a desktop would be mostly margin on a phone, and would catch the scrolling finger.
      const span = (axis) => spec.layout.geo[axis].range[1] - spec.layout.geo[axis].range[0];
      const needed = 130 + (element.clientWidth * span("lataxis")) / span("lonaxis");
      if (element.clientWidth) spec.layout.height = Math.min(spec.layout.height, needed);
      if (matchMedia("(pointer: coarse)").matches) spec.layout.dragmode = false;
    }
    const names = spec.data.find((trace) => trace.meta === "names");
    // Names were placed for a map as wide as a printed page. On a narrower one they shrink, or they would overlap.
    if (names && element.clientWidth) {
      names.textfont.size = names.textfont.size.map((size) => size * Math.min(1, Math.max(0.55, element.clientWidth / 700)));
    }
    if (spec.layout.showlegend && element.clientWidth && element.clientWidth < 460) fitLegend(spec, element.clientWidth);
    element.style.minHeight = `${spec.layout.height}px`;
    return Plotly.react(element, spec.data, spec.layout, config);
  }

  // On a phone the legend takes several rows. They are added to the plot's height, not taken from it.
  function fitLegend({ data, layout }, width) {
    const names = data.filter((trace) => trace.name && trace.showlegend !== false && (trace.x ?? trace.lon)?.length).map(({ name }) => name);
    const across = Math.max(1, Math.floor((width - 20) / (48 + 6.6 * Math.max(...names.map(({ length }) => length)))));
    const rows = Math.ceil(names.length / across);
    Object.assign(layout.legend, { xref: "container", entrywidth: (width - 20) / across - 46 });
    layout.height += 20 * (rows - 1);
  }

  const overflowing = new ResizeObserver((entries) => {
    for (const { target } of entries) {
      const box = target.closest(".sae-scroll");
      const hint = box?.parentNode?.querySelector(".sae-more");
      if (hint) requestAnimationFrame(() => (hint.hidden = box.scrollWidth <= box.clientWidth + 1));
    }
  });
  const watchTables = (root) => root.querySelectorAll(".sae-scroll, .sae-scroll table").forEach((part) => overflowing.observe(part));

  // Plots inside a folded <details> have no width until it opens, and every plot's width follows the window's.
  const resized = new ResizeObserver((entries) => {
    for (const { target, contentRect } of entries) {
      const drawnWidth = target._fullLayout?.width;
      if (drawnWidth && contentRect.width && !matchMedia("print").matches && Math.abs(drawnWidth - contentRect.width) > 2) {
        Plotly.relayout(target, { width: contentRect.width });
      }
    }
  });

  const figuresIn = (root) => root.querySelectorAll(".sae-plot:has(> script)");

  function drawFigure(element) {
    if (!element.isConnected) return; // a control has moved on
    const spec = readJson(element);
    element.replaceChildren();
    resized.observe(element);
    return draw(element, spec, spec.config, element.dataset.map);
  }

  // The twin of fill in _estimates.py.
  function fill(spec, columns) {
    if (Array.isArray(spec)) return spec.map((item) => fill(item, columns));
    if (spec === null || typeof spec !== "object") return spec;
    if (!("$" in spec)) return Object.fromEntries(Object.entries(spec).map(([key, v]) => [key, fill(v, columns)]));
    let values = Array.isArray(spec.$)
      ? columns[spec.$[0]].map((_, row) => spec.$.map((name) => columns[name][row]))
      : [...columns[spec.$]];
    if (spec.minus) {
      const other = columns[spec.minus];
      values = values.map((value, row) => (value === null || other[row] === null ? null : value - other[row]));
    }
    return spec.where ? values.filter((_, row) => columns[spec.where[0]][row] === spec.where[1]) : values;
  }

  // The twin of estimate_rows in _tables.py.
  function tableRows(columns, [before, after, decimals], { classes, language }) {
    const [format, tenths] = [decimals, 1].map(
      (digits) => new Intl.NumberFormat(language, { minimumFractionDigits: digits, maximumFractionDigits: digits }),
    );
    const amount = (value) => (value === null ? "–" : before + format.format(value) + after);
    const { focus, sampled, rank, rse } = columns;
    return [...rank.keys()]
      .sort((a, b) => focus[b] - focus[a] || sampled[a] - sampled[b] || rank[a] - rank[b])
      .map((row) => [
        columns.label[row],
        ...["estimate", "lower", "upper"].map((name) => amount(columns[name][row])),
        rse[row] === null ? "–" : `${tenths.format(rse[row])}%`,
        classes[columns.reliability[row]],
        ...["points", "cluster", "remarks"].filter((name) => columns[name]).map((name) => columns[name][row]),
      ]);
  }

  function element(tag, ...children) {
    const made = document.createElement(tag);
    made.append(...children);
    return made;
  }

  function startExplorer(root) {
    const data = readJson(root);
    const [above, panels, below] = [".sae-above", ".sae-panels", ".sae-below"].map((part) => root.querySelector(part));
    const fields = Object.keys(data.controls).map((name) => root.querySelector(`[name="${name}"]`));
    const stateAt = (positions) => data.states[positions.join(",")];

    function stored(index) {
      const item = data.pool[index];
      if (!item.changes) return item.value;
      const values = [...stored(item.base)];
      for (const [row, value] of item.changes) values[row] = value;
      return values;
    }

    function showView(state) {
      const columns = Object.fromEntries(Object.entries(state.columns).map(([name, at]) => [name, stored(at)]));
      const chosen = data.focusRows?.[root.querySelector('[name="focus"]').value];
      columns.focus = columns.focus.map((_, row) => Number(row === chosen));
      const rows = tableRows(columns, stored(state.unit), data);
      if (data.focusRows) {
        const [name, estimate, lower, upper, rse] = rows[0];
        above.prepend(element("p", element("b", name), `: ${estimate} (${lower} ${data.words.to} ${upper}), RSE ${rse}.`));
      }
      const searched = below.querySelector("input")?.value ?? "";
      below.innerHTML = stored(state.below);
      const body = below.querySelector("tbody");
      for (const cells of rows) body.append(element("tr", ...cells.map((cell) => element("td", cell))));
      Object.assign(below.querySelector("input"), { value: searched }).dispatchEvent(new Event("input"));

      const plots = fill(stored(state.plots), columns);
      while (panels.children.length < plots.length) {
        resized.observe(panels.appendChild(Object.assign(element("div"), { className: "sae-plot", role: "group" })));
      }
      plots.forEach((spec, at) => {
        if (!spec.layout.geo) panels.children[at].dataset.map = "";
        panels.children[at].ariaLabel = stored(state.alternative);
        later(() => draw(panels.children[at], spec, data.config, root.dataset.map));
      });
    }

    function update() {
      const positions = fields.map((field) => Number(field.value));
      const state = stateAt(positions);
      fields.forEach((field, at) => {
        const texts = data.controls[field.name];
        const same = (_, option) => JSON.stringify(stateAt(positions.with(at, option))) === JSON.stringify(state);
        field.disabled = texts.every(same);
        field.title = field.disabled ? data.words.idle : "";
        if (field.type === "range") field.nextElementSibling.value = field.ariaValueText = texts[field.value];
      });
      for (const old of above.querySelectorAll(".js-plotly-plot")) Plotly.purge(old);
      above.innerHTML = stored(state.above);
      if (state.columns) showView(state);
      for (const figure of figuresIn(above)) later(() => drawFigure(figure));
      watchTables(root);
    }

    root.querySelector(".sae-controls").addEventListener("input", update);
    for (const button of root.querySelectorAll(".sae-step")) {
      const field = button.nextElementSibling;
      button.addEventListener("click", () => {
        field.value = (Number(field.value) + 1) % data.controls[field.name].length;
        update();
      });
    }
    update();
  }

  // A picture leaves its page behind, so it takes its caption along, and a white ground.
  async function savePictures(figure) {
    const caption = figure.querySelector("figcaption > span").textContent;
    const lines = caption.match(/\S.{0,129}(?=\s|$)|\S+/g);
    const text = lines.map((line) => line.replaceAll("&", "&amp;").replaceAll("<", "&lt;")).join("<br>");
    for (const { data, layout } of figure.querySelectorAll(".js-plotly-plot")) {
      const size = { width: 960, height: 640 };
      const below = 70 + 16 * lines.length;
      const note = { text, x: 0, y: 0, yshift: -62, xanchor: "left", yanchor: "top", align: "left", showarrow: false };
      const picture = {
        ...structuredClone(layout), ...size, paper_bgcolor: "white", font: { ...layout.font, color: "#222832" },
        margin: { ...layout.margin, b: below, autoexpand: false }, annotations: [{ ...note, xref: "paper", yref: "paper" }],
      };
      await Plotly.downloadImage(
        { data, layout: picture, config: { topojsonURL: figure.querySelector(".js-plotly-plot")._context.topojsonURL } },
        { format: "png", ...size, scale: 2, filename: document.title.replace(/[^\p{L}\p{N}]+/gu, "-") },
      );
    }
  }
  addEventListener("click", ({ target }) => target.matches?.(".sae-save") && savePictures(target.closest("figure")));

  // A mark before exactly three digits may be either kind, so both readings are tried, the page's own first.
  function readings(typed, decimal) {
    const text = typed.replace(/rp\.?|[%$\s]/gi, "").replace("−", "-");
    const read = (mark) => {
      const [other, point] = mark === "." ? [",", "\\."] : ["\\.", ","];
      const fits = new RegExp(`^[-+]?(\\d*|[1-9]\\d{0,2}(${other}\\d{3})+)(${point}\\d+)?$`).test(text) && /\d/.test(text);
      return fits ? [Number(text.replace(new RegExp(other, "g"), "").replace(mark, "."))] : [];
    };
    return [...read(decimal), ...read(decimal === "." ? "," : ".")];
  }

  addEventListener("submit", (event) => {
    if (!event.target.matches(".sae-question")) return;
    event.preventDefault();
    const { replies, tolerance, otherwise, unreadable, decimal } = readJson(event.target);
    const numbers = readings(event.target.querySelector("input").value, decimal);
    const found = replies.findIndex(([, value]) => numbers.some((number) => Math.abs(number - value) <= tolerance));
    const output = event.target.querySelector("output");
    output.value = found >= 0 ? replies[found][0] : numbers.length ? otherwise : unreadable;
    output.className = found === 0 ? "sae-right" : "";
  });

  // Paper has no folds, so printing opens them. Plots keep the width at which they were drawn.
  addEventListener("beforeprint", () => {
    const closed = [...document.querySelectorAll("details.sae-fold:not([open])")];
    for (const fold of closed) fold.open = true;
    addEventListener("afterprint", () => closed.forEach((fold) => (fold.open = false)), { once: true });
    [...outOfView.keys()].forEach(release);
    while (jobs.length) runNext();
    for (const plot of document.querySelectorAll(".sae-plot.js-plotly-plot")) {
      plot.style.setProperty("--drawn-width", `${plot._fullLayout.width}px`);
    }
  });

  addEventListener("DOMContentLoaded", () => {
    for (const figure of figuresIn(document)) whenInView(figure, () => drawFigure(figure));
    for (const root of document.querySelectorAll(".sae-explorer")) whenInView(root, () => startExplorer(root));
    watchTables(document);
    page.setAttribute("data-saelib-ready", "");
  });
})();
