"""Put one edition's sources where Sphinx reads them: translated, and with links that fit its headings."""

import re
from collections.abc import Iterable
from pathlib import Path

from saelib.messages.languages import ENGLISH
from saelib.report.notebooks.translation import Translate, by_catalogue, translated_markdown
from saelib.studies.cases import BOOK, DATA, ROOT

_NOT_PAGES = ("annexes", "exercises", "parts")
_WORDS_IN_SETTINGS = re.compile(r"(?m)^([ -]*(?:title|author|caption|search_bar_text|nb_code_prompt_\w+): )(.+)$")
_LIST_OF_REFERENCES = re.compile(r"(?m)^(- [^\n]*(?:\n  [^\n]*)*)")
_HEADING = re.compile(r"(?m)^#{1,3} ([A-Z].*)$")


def notebook_sources() -> list[Path]:
    return [path for path in sorted(BOOK.glob("*.md")) if path.read_text(encoding="utf-8").startswith("---\njupytext")]


def plain_sources() -> dict[Path, Path]:
    """Every file that is not run, by where it is staged."""
    notebooks = notebook_sources()
    found = {
        path.relative_to(BOOK): path for path in sorted(BOOK.rglob("*")) if path.is_file() and path not in notebooks
    }
    found = {target: path for target, path in found.items() if target.parts[0] not in _NOT_PAGES}
    found |= {Path(name): ROOT / name for name in ("_config.yml", "_toc.yml")}
    return found | {Path("_included/provenance.md"): DATA / "README.md"}


def translated_file(path: Path, translate: Translate) -> bytes:
    if path.suffix not in (".md", ".yml"):
        return path.read_bytes()
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".yml":
        return _WORDS_IN_SETTINGS.sub(lambda line: line[1] + translate(line[2]), text).encode()
    parts = _LIST_OF_REFERENCES.split(text) if path.stem == "bibliography" else [text]
    parts[::2] = (translated_markdown(part, translate) for part in parts[::2])
    return "".join(parts).encode()


def stage_edition(code: str, executed: Iterable[Path], stage: Path) -> None:
    """Each of the `executed` folders holds a notebook in this language, and its downloads."""
    translate = by_catalogue(code)
    wanted = {}
    for target, path in plain_sources().items():
        own_picture = path.with_suffix(f".{code}{path.suffix}")
        wanted[target] = translated_file(own_picture if own_picture.exists() else path, translate)
    for folder in executed:
        wanted |= {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    notebooks = "|".join(path.stem for path in notebook_sources())
    anchors = {} if code == ENGLISH.code else _anchors(translate)
    for target in (target for target in wanted if target.suffix in (".md", ".ipynb")):
        text = re.sub(rf"\]\(({notebooks})\.md", r"](\1.ipynb", wanted[target].decode())
        wanted[target] = re.sub(
            r"(\]\([\w.-]*#)([^)]+)", lambda link: link[1] + anchors.get(link[2], link[2]), text
        ).encode()
    _mirror(wanted, stage)


def _anchors(translate: Translate) -> dict[str, str]:
    """A translation keeps each link as it is in English, so the anchor of every heading is mapped to its new one."""
    from myst_parser.mdit_to_docutils.base import default_slugify

    headings = [
        heading for path in BOOK.rglob("*.md") for heading in _HEADING.findall(path.read_text(encoding="utf-8"))
    ]
    return {default_slugify(heading): default_slugify(translate(heading)) for heading in headings}


def _mirror(wanted: dict[Path, bytes], stage: Path) -> None:
    """Make `stage` hold exactly these files, touching only those that changed, so that Sphinx can skip the rest."""
    for path in list(stage.rglob("*")):
        if path.is_file() and path.relative_to(stage) not in wanted and path.name != "conf.py":
            path.unlink()
    for target, content in wanted.items():
        copy = stage / target
        if not copy.exists() or copy.read_bytes() != content:
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)
