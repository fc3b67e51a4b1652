"""Small invented studies, written to disk as a user would have them."""

import json

import numpy as np
import yaml

from saelib import simulate


def area_table(size=30, missing=2):
    errors = np.where(np.arange(size) < missing, np.nan, np.linspace(50_000, 150_000, size))
    table = simulate.direct_estimates(simulate.areas([f"{n:04}" for n in range(101, 101 + size)]), std_error=errors)
    table = table.rename(columns={"area": "code"}).drop(columns=["truth", "provenance"])
    return table.assign(name=[f"Place {chr(65 + n % 26)}{n}" for n in range(size)], people=np.arange(size) + 50)


def household_table(areas, size=20):
    places = areas.dropna().rename(columns={"code": "area", "direct": "truth"})
    return simulate.households(places, size=size).rename(columns={"area": "code"}).drop(columns="provenance")


def squares(codes):
    features = [
        {
            "type": "Feature",
            "properties": {"kode": code},
            "geometry": {"type": "Polygon", "coordinates": [[[n, 0], [n + 1, 0], [n + 1, 1], [n, 1], [n, 0]]]},
        }
        for n, code in enumerate(codes)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def write_study(folder, areas=None, files=(), /, **settings):
    """`files` maps names to tables or text. A setting of None is left out."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in {"areas.csv": area_table() if areas is None else areas, **dict(files)}.items():
        text = content if isinstance(content, str) else content.to_csv(index=False, lineterminator="\n")
        (folder / name).write_text(text, encoding="utf-8")
    usual = {"chapter": "jambi", "title": "Testland", "areas": "areas.csv", "area": "code", "label": "name"}
    usual |= {"response": "direct", "variance": "variance", "auxiliary": ["doctors", "farm_share"]}
    chosen = {key: value for key, value in (usual | settings).items() if value is not None}
    (folder / "study.yml").write_text(yaml.safe_dump(chosen), encoding="utf-8")
    return folder / "study.yml"


PAPERS = ("south-sulawesi", "jambi", "central-java", "garut", "banyuwangi")
