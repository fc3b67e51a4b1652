"""What `saelib new` writes: a commented study file, and small simulated tables that run as they are."""

import json
from collections.abc import Iterable
from pathlib import Path
from textwrap import fill

from saelib import simulate
from saelib.messages.errors import SaeError
from saelib.messages.languages import ENGLISH, Language
from saelib.studies.draft.example_data import EXAMPLE_SIDE, EXAMPLES
from saelib.studies.keys.settings import KEYS, keys_of
from saelib.studies.keys.study_file import meaning_of
from saelib.studies.papers import CHAPTERS


def write_example(folder: Path, chapter: str, _: Language = ENGLISH) -> Path:
    tables = EXAMPLES[chapter].tables(simulate.province(side=EXAMPLE_SIDE))
    files = {name: table.to_csv(index=False, lineterminator="\n") for name, table in tables.items()}
    codes = [f"A{number + 1:03}" for number in range(EXAMPLE_SIDE**2)]
    files |= {"boundaries.geojson": invented_squares(codes, EXAMPLE_SIDE, "code"), "study.yml": _study_file(chapter, _)}
    if present := [name for name in files if (folder / name).exists()]:
        raise SaeError(
            "{folder} already holds {present}. Choose a new folder, so that nothing is lost.",
            folder=folder,
            present=present,
        )
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder / "study.yml"


def invented_squares(codes: Iterable[str], side: int, key: str) -> str:
    """GeoJSON for a simulated province, whose areas run row by row. The property `key` holds their codes."""
    features = []
    for number, code in enumerate(codes):
        row, column = divmod(number, side)
        ring = [[(column + x) / 10, (row + y) / 10] for x, y in [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        features.append({"type": "Feature", "properties": {key: code}, "geometry": geometry})
    return json.dumps({"type": "FeatureCollection", "attribution": "invented squares", "features": features})


def _study_file(chapter: str, _: Language) -> str:
    values = {
        "chapter": chapter,
        "title": "Example Province",
        "indicator": "monthly expenditure per person",
        "unit": "Rp",
        "area_type": "sub-district",
        "areas": "areas.csv",
        "area": "code",
        "label": "name",
        "area_size": "population",
        "auxiliary": "[schooling, paved]",
        "boundaries": "boundaries.geojson",
        **({} if _.code == ENGLISH.code else {"language": _.code}),
        **EXAMPLES[chapter].keys,
    }
    keys = keys_of(CHAPTERS[chapter])

    def entry(key: str, line: str) -> str:
        return f"{fill(meaning_of(key, _), 100, initial_indent='# ', subsequent_indent='# ')}\n{line}\n"

    def suggested(key: str) -> object:
        return KEYS[key].example or KEYS[key].default

    return "\n".join(
        [
            f"# {_('Run with: saelib run study.yml --out results')}\n"
            f"# {_('The example tables are simulated. Put your own files in this folder and name them below.')}\n",
            *(entry(key, f"{key}: {values[key]}") for key in keys if key in values),
            "# ---- " + _("Optional. Remove the # before a key to use it.") + " ----\n",
            *(entry(key, f"#{key}: {suggested(key)}") for key in keys if key not in values),
        ]
    )
