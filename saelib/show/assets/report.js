// Fits each map to what is left of its sheet of A4. A script cannot measure a printed page, so it dresses the screen as one.
(() => {
  "use strict";
  const [WIDTH, HEIGHT, LEAST_MAP] = [680, 990, 380];
  const page = document.documentElement;

  addEventListener("beforeprint", () => {
    page.classList.add("sae-paper");
    const top = (element) => element.getBoundingClientRect().top;
    const starts = [...document.querySelectorAll("h1, #front .sae-page")];
    for (const plot of document.querySelectorAll("#front .js-plotly-plot")) {
      const { width, height } = plot._fullLayout;
      const start = starts.findLast((element) => top(element) < top(plot));
      const rest = plot.closest("figure").getBoundingClientRect().bottom - top(start) - plot.getBoundingClientRect().height;
      plot.style.zoom = Math.min(WIDTH / width, Math.max(HEIGHT - rest, LEAST_MAP) / height);
    }
  });

  addEventListener("afterprint", () => {
    page.classList.remove("sae-paper");
    for (const fitted of document.querySelectorAll("#front .sae-plot")) fitted.style.zoom = "";
  });
})();
