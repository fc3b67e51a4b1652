"""What is needed to repeat a run."""

import platform
from importlib.metadata import version
from typing import Any

from saelib.studies.keys.settings import AUTOMATIC, keys_of
from saelib.studies.keys.study_file import without_folders
from saelib.studies.study import Study


def record_rows(study: Study) -> list[tuple[str, str]]:
    def text(value: Any) -> str:
        if isinstance(value, dict):
            return "; ".join(f"{key}: {text(item)}" for key, item in value.items())
        return ", ".join(map(text, value)) if isinstance(value, list | tuple) else str(value)

    _ = study.language
    settings = study.settings
    chapter = study.plan.chapter
    used = {key: getattr(settings, key) for key in keys_of(chapter)}
    given = without_folders(study.data.raw)
    shown = {
        key: value if key in AUTOMATIC else given.get(key, value)
        for key, value in used.items()
        if value and key != "chapter"
    }
    packages = ", ".join(f"{name} {version(name)}" for name in ("saelib", "numpy", "scipy", "pandas", "statsmodels"))
    return [
        ("analysis", _.label(chapter.fits.value)),
        *((key, text(value)) for key, value in shown.items()),
        ("software", f"Python {platform.python_version()}, {packages}"),
        *((f"SHA-256 of {path.name}", digest) for path, digest in study.data.checksums.items()),
    ]
