"""What is needed to repeat a run."""

import platform
from dataclasses import replace
from importlib.metadata import version
from typing import Any

from saelib.show._region import language_of
from saelib.show._tables import html_table
from saelib.show._text import Html
from saelib.studies._study.loaded import Loaded
from saelib.studies._study.settings import AUTOMATIC, KEYS
from saelib.studies._study.study_file import without_folders

_ANALYSES = {
    "south-sulawesi": "Fay-Herriot with screened covariates",
    "jambi": "Fay-Herriot with clusters",
    "central-java": "multivariate Fay-Herriot",
    "garut": "unit-level models",
    "banyuwangi": "hierarchical Bayes",
    "rates": "a model of rates",
    "years": "a model of several years",
}


def record_rows(study: Loaded) -> list[tuple[str, str]]:
    def text(value: Any) -> str:
        if isinstance(value, dict):
            return "; ".join(f"{key}: {text(item)}" for key, item in value.items())
        return ", ".join(map(text, value)) if isinstance(value, list | tuple) else str(value)

    _, settings = language_of(study.region), study.settings
    used = {key: getattr(settings, key) for key in KEYS if settings.chapter in KEYS[key].metadata["chapters"]}
    given = dict.fromkeys(AUTOMATIC, "auto") | without_folders(study.raw)
    # The chapter's name is a province's, and a report names no place but its own.
    shown = {key: given.get(key, value) for key, value in used.items() if value and key != "chapter"}
    packages = ", ".join(f"{name} {version(name)}" for name in ("saelib", "numpy", "scipy", "pandas", "statsmodels"))
    return [
        ("analysis", _.label(_ANALYSES[settings.chapter])),
        *((key, text(value)) for key, value in shown.items()),
        ("software", f"Python {platform.python_version()}, {packages}"),
        *((f"SHA-256 of {path.name}", digest) for path, digest in study.files.items()),
    ]


def record_table(study: Loaded) -> Html:
    _, unstamped = language_of(study.region), replace(study.region, stamp="")
    caption, header = _("What is needed to repeat this run."), [_("Item"), _("Value")]
    return Html(html_table(unstamped, caption, header, record_rows(study), wrap=True))
