// What widgets cannot do by themselves: take dropped files, and show the report's map.
(() => {
  const MOST_BYTES = 250e6;

  function tooLarge(files) {
    const large = [...files].reduce((sum, file) => sum + file.size, 0) > MOST_BYTES;
    if (large) alert(document.querySelector(".sae-too-large").textContent);
    return large;
  }

  // The upload button clicks an input that is not in the page, so this is the only way to reach it.
  let dropped = null;
  const click = HTMLInputElement.prototype.click;
  HTMLInputElement.prototype.click = function () {
    if (this.type !== "file") return click.call(this);
    if (!this.dataset.guarded) {
      this.dataset.guarded = "yes";
      this.addEventListener("change", (event) => tooLarge(this.files) && event.stopImmediatePropagation(), true);
    }
    if (!dropped) return click.call(this);
    this.files = dropped;
    this.dispatchEvent(new Event("change"));
  };
  addEventListener("dragover", (event) => event.preventDefault());
  addEventListener("drop", (event) => {
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    dropped = event.dataTransfer.files;
    document.querySelector(".widget-upload").click();
    dropped = null;
  });

  // A reload starts a new form.
  addEventListener("beforeunload", (event) => {
    if (document.querySelector(".sae-card") && !document.querySelector(".sae-map")) event.preventDefault();
  });

  // The frame holds the whole report. Keep its first figure, and fit the frame to that.
  document.addEventListener("load", (event) => {
    const frame = event.target;
    if (!frame.classList?.contains("sae-map")) return;
    const figure = frame.contentDocument.querySelector("#front figure");
    if (!figure) return frame.remove();
    for (let part = figure; part !== frame.contentDocument.body; part = part.parentElement) {
      for (const other of part.parentElement.children) if (other !== part) other.style.display = "none";
    }
    frame.contentDocument.documentElement.style.colorScheme = "light";
    frame.contentDocument.body.style.margin = "0";
    frame.scrollIntoView({ block: "nearest" });
    new ResizeObserver(() => (frame.style.height = figure.offsetHeight + 60 + "px")).observe(figure);
  }, true);
})();
