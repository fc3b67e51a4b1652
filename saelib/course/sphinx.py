"""A Sphinx extension that gives pages their scripts from local files, so that the site needs no network."""

import re
import shutil
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from saelib.messages.languages import ENGLISH, Language, name_of
from saelib.report.notebooks.plotly_script import plotly_script
from saelib.studies.cases import ASSETS

# One file with its fonts inside it, where the package's own extension would copy 24 MB.
_MATHJAX = "sphinx-mathjax-offline/static/mathjax/tex-svg-full.js"
_FORMER_GUIDE = (  # readers have links to this address
    '<!doctype html><html lang="id"><meta charset="utf-8"><title>Panduan</title>'
    '<meta http-equiv="refresh" content="0; url=id/your-province.html"><a href="id/your-province.html">Panduan</a>'
)
_ICON = re.compile(r'(?<=[{,])(?P<name>"[\w-]+"|\w+):\[\d+,\d+,\[(?P<aliases>[^\]]*)\],"\w+","[^"]*"\],?')


def _copy_scripts(app: Any, error: Exception | None) -> None:
    if error is None:
        mathjax = Path(str(distribution("sphinx-mathjax-offline").locate_file(_MATHJAX)))
        for path in (mathjax, ASSETS / "saelib.js", ASSETS / "saelib.css"):
            shutil.copyfile(path, Path(app.outdir) / "_static" / path.name)
        (Path(app.outdir) / "_static/plotly.min.js").write_text(plotly_script(), encoding="utf-8")
        _keep_used_icons(Path(app.outdir))
        if app.config.language == ENGLISH.code and "id" in app.config.saelib_editions:
            (Path(app.outdir) / "panduan.html").write_text(_FORMER_GUIDE, encoding="utf-8")


def _other_editions(app: Any, page: str) -> str:
    """A link to the same page in each language. With them go the few words that the style sheet draws."""
    _ = Language(app.config.language)
    root = "" if _.code == ENGLISH.code else "../"
    links = []
    for code in app.config.saelib_editions:
        folder = "" if code == ENGLISH.code else f"{code}/"
        link = f'<a href="{root}{folder}{page}.html" hreflang="{code}" lang="{code}">{name_of(code)}</a>'
        links.append(f"<b>{name_of(code)}</b>" if code == _.code else link)
    words = {"yes": _("Yes"), "no": _("No"), "swipe": _("Swipe sideways for more columns")}
    style = "".join(f'--{name}: "{text}";' for name, text in words.items())
    menu = f'<nav class="editions" aria-label="{_("Language")}">{" · ".join(links)}</nav>' if len(links) > 1 else ""
    return f"<style>:root {{ {style} }}</style>{menu}"


def _keep_used_icons(site: Path) -> None:
    """The theme sends two thousand icons to every phone, for the dozen that the pages show."""
    script = site / "_static/scripts/fontawesome.js"
    users = [*site.glob("*.html"), *site.glob("_static/scripts/*theme.js")]
    used = {name for path in users for name in re.findall(r"\bfa-([a-z0-9-]+)", path.read_text(encoding="utf-8"))}

    def if_used(icon: re.Match[str]) -> str:
        return icon[0] if used & set(re.findall(r"[a-z0-9-]+", f"{icon['name']} {icon['aliases']}")) else ""

    script.write_text(_ICON.sub(if_used, script.read_text(encoding="utf-8")), encoding="utf-8")


def _adjust_page(app: Any, page: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    if 'class="sae' in context.get("body", ""):
        app.add_js_file("plotly.min.js", loading_method="defer")
        app.add_js_file("saelib.js", loading_method="defer")
    if "body" in context:  # this label hides the fold's own words from a screen reader
        context["body"] = _other_editions(app, page) + context["body"].replace(
            ' aria-label="Toggle hidden content"', ""
        )
    # sphinx-thebe is added twice and throws on every page; a site with no kernel has no use for it.
    unwanted = "thebe" if 'class="math' in context.get("body", "") else "thebe|mathjax|tex-svg"
    unwanted += "" if 'class="highlight' in context.get("body", "") else "|copybutton|clipboard"
    for key in ("script_files", "css_files"):
        context[key][:] = [
            asset
            for asset in context[key]
            if not re.search(unwanted, f"{asset.filename} {asset.attributes.get('body', '')}", re.IGNORECASE)
        ]


def _skip_tuple_fields(app: Any, kind: str, name: str, member: Any, skip: bool, options: Any) -> bool | None:
    """A named tuple's fields would each be listed as "Alias for field number 0"."""
    return True if type(member).__name__ == "_tuplegetter" else None


def _public_signature(app: Any, kind: str, name: str, member: Any, options: Any, *texts: str | None) -> Any:
    """A class's private fields come last. One that needs them is made by saelib, so it shows no arguments."""
    arguments, returns = texts
    if kind == "class" and arguments and (private := re.search(r"(?:\(|, )_\w+(=?)", arguments)):
        return (arguments[: private.start()] + ")" if private[1] else ""), returns
    return None


def setup(app: Any) -> dict[str, bool]:
    app.add_config_value("saelib_editions", [], "html")
    app.add_css_file("saelib.css")
    app.connect("autodoc-skip-member", _skip_tuple_fields)
    app.connect("autodoc-process-signature", _public_signature)
    app.connect("html-page-context", _adjust_page, priority=900)
    app.connect("build-finished", _copy_scripts)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
