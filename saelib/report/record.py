"""What is needed to repeat a run."""

import platform
from importlib.metadata import version
from typing import Any

from saelib.places.region import language_of
from saelib.studies.analyses import ANALYSES, keys_of
from saelib.studies.settings import AUTOMATIC
from saelib.studies.study import Study
from saelib.studies.study_file import without_folders


def record_rows(study: Study) -> list[tuple[str, str]]:
    def text(value: Any) -> str:
        if isinstance(value, dict):
            return "; ".join(f"{key}: {text(item)}" for key, item in value.items())
        return ", ".join(map(text, value)) if isinstance(value, list | tuple) else str(value)

    _ = language_of(study.region)
    settings = study.settings
    analysis = ANALYSES[settings.chapter]
    used = {key: getattr(settings, key) for key in keys_of(analysis)}
    given = dict.fromkeys(AUTOMATIC, "auto") | without_folders(study.raw)
    shown = {key: given.get(key, value) for key, value in used.items() if value and key != "chapter"}
    packages = ", ".join(f"{name} {version(name)}" for name in ("saelib", "numpy", "scipy", "pandas", "statsmodels"))
    return [
        ("analysis", _.label(analysis.description)),
        *((key, text(value)) for key, value in shown.items()),
        ("software", f"Python {platform.python_version()}, {packages}"),
        *((f"SHA-256 of {path.name}", digest) for path, digest in study.files.items()),
    ]
