// The dark theme's pale text is unreadable on paper.
addEventListener("beforeprint", () => {
  const { dataset } = document.documentElement;
  const theme = dataset.theme;
  dataset.theme = "light";
  addEventListener("afterprint", () => (dataset.theme = theme), { once: true });
});

// The theme's button is named twice, in words that disagree.
addEventListener("DOMContentLoaded", () => {
  for (const icon of document.querySelectorAll(".theme-switch-button .theme-switch")) {
    for (const name of ["title", "aria-labelledby"]) icon.removeAttribute(name);
    icon.ariaHidden = "true";
    icon.querySelector("title")?.remove();
  }
});

// Otherwise the icons' script searches every plot for icons as it is drawn.
window.FontAwesomeConfig = { observeMutations: false };
if (window.FontAwesome) FontAwesome.config.observeMutations = false;

// Typesetting a whole page at once would freeze a phone.
addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  const waiting = window.MathJax ? [...document.querySelectorAll(".math")] : [];
  const typeset = (count) => waiting.length && MathJax.typeset(waiting.splice(0, count));
  addEventListener("beforeprint", () => typeset(Infinity));
  while (typeset(3) !== 0) await new Promise((resume) => setTimeout(resume));
});
