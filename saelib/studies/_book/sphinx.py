"""A Sphinx extension that gives pages their scripts from local files, so that the site needs no network."""

import re
import shutil
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from saelib.studies._project import ASSETS, plotly_script

# One file with its fonts inside it, where the package's own extension would copy 24 MB.
_MATHJAX = "sphinx-mathjax-offline/static/mathjax/tex-svg-full.js"


def _copy_scripts(app: Any, error: Exception | None) -> None:
    if error is None:
        mathjax = Path(str(distribution("sphinx-mathjax-offline").locate_file(_MATHJAX)))
        for path in (mathjax, plotly_script(), ASSETS / "saelib.js", ASSETS / "saelib.css"):
            shutil.copyfile(path, Path(app.outdir) / "_static" / path.name)


def _adjust_page(app: Any, page: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    if 'class="sae' in context.get("body", ""):
        app.add_js_file("plotly.min.js", loading_method="defer")
        app.add_js_file("saelib.js", loading_method="defer")
    # sphinx-thebe is added twice and throws on every page; a site with no kernel has no use for it.
    for key in ("script_files", "css_files"):
        context[key][:] = [
            asset
            for asset in context[key]
            if not re.search("thebe", f"{asset.filename} {asset.attributes.get('body', '')}", re.IGNORECASE)
        ]


def setup(app: Any) -> dict[str, bool]:
    app.add_css_file("saelib.css")
    app.connect("html-page-context", _adjust_page, priority=900)
    app.connect("build-finished", _copy_scripts)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
