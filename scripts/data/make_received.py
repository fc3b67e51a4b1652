"""Invent the untidy files of the book's page "Your own province": python -m scripts.data.make_received"""

import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import shapely

from saelib import direct, simulate
from saelib.studies.cases import DATA

SIDE, METRES = 6, 12_000
REGENCIES = ("Contoh Utara", "Contoh Tengah", "Contoh Selatan")
STAMP = "Simulated data"


def tables() -> dict[str, pd.DataFrame]:
    rng, province = np.random.default_rng(2024), simulate.province(side=SIDE, seed=2024)
    areas = province.areas.assign(R101=99, R102=np.arange(SIDE**2) // 12 + 1, R103=10 * (np.arange(SIDE**2) % 12 + 1))
    areas["code"] = 9_900_000 + 1000 * areas.R102 + areas.R103
    areas["R102N"], areas["R103N"] = [REGENCIES[n - 1] for n in areas.R102], "Contoh " + areas.area.str[2:]

    villages = areas.loc[areas.index.repeat(rng.integers(5, 12, len(areas)))].reset_index(drop=True)
    villages = villages.assign(
        R104=villages.groupby("code").cumcount() + 1,
        keluarga=rng.integers(250, 900, len(villages)),
        lama_sekolah=(villages.schooling + rng.normal(0, 0.5, len(villages))).round(1),
        jalan=np.where(rng.random(len(villages)) < villages.paved, 1, 2),
    )
    sample = simulate.survey(province, blocks=4, nonsampled=3, seed=2024)
    found = direct(sample, "expenditure", area="area", weight="weight", psu="psu").estimates
    own = pd.DataFrame(
        {"Provinsi": 99, "Kode": areas.set_index("area").code[found.index], "Pengeluaran": found.estimate}
    )
    own = own.assign(SE=found.mse**0.5)
    elsewhere = own.assign(Provinsi=98, Kode=own.Kode - 100_000, Pengeluaran=1.2 * own.Pengeluaran, SE=1.2 * own.SE)
    survey = pd.concat([elsewhere, own]).assign(RSE=lambda t: 100 * t.SE / t.Pengeluaran, Blok=4)
    survey["Batas Bawah"] = survey.Pengeluaran - 1.96 * survey.SE
    lights = np.exp(np.log(areas.truth / 1e6) + rng.normal(0, 0.15, len(areas))).round(4)
    return {
        "podes.csv": villages[["R101", "R102", "R102N", "R103", "R103N", "R104", "keluarga", "lama_sekolah", "jalan"]],
        "susenas.csv": survey.round(2),
        "lights.csv": pd.DataFrame({"idkec": areas.code, "cahaya": lights})[::-1],
    }


def write_boundaries(codes: pd.Series, path: Path) -> None:
    """Squares in the open sea, in metres, as a zipped shapefile."""
    row, column = np.divmod(np.arange(SIDE**2), SIDE)
    west, north = 400_000 + METRES * column, 8_700_000 - METRES * row
    squares = shapely.to_wkb(shapely.box(west, north - METRES, west + METRES, north))
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        columns = [np.arange(1, len(codes) + 1), codes.astype(str).to_numpy(dtype=object)]
        options = {"geometry_type": "Polygon", "crs": "EPSG:32748", "DBF_DATE_LAST_UPDATE": "2024-01-01"}
        pyogrio.raw.write(Path(folder) / "kecamatan.shp", squares, columns, ["OBJECTID", "idkec"], **options)
        for part in sorted(Path(folder).iterdir()):
            archive.writestr(zipfile.ZipInfo(part.name), part.read_bytes(), zipfile.ZIP_DEFLATED)


def main() -> None:
    folder, made = DATA / "received", tables()
    folder.mkdir(exist_ok=True)
    for name, table in made.items():
        marks = {"sep": ";", "decimal": ","} if name == "susenas.csv" else {}
        table.assign(provenance=STAMP).to_csv(folder / name, index=False, lineterminator="\n", **marks)
    write_boundaries(made["lights.csv"].idkec[::-1], folder / "kecamatan.zip")


if __name__ == "__main__":
    main()
