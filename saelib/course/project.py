"""The term project: a simulated province of untidy files for each student, and a score against its hidden truth."""

import secrets
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saelib import simulate
from saelib.course.roster import Student
from saelib.messages.errors import SaeError
from saelib.messages.languages import Language
from saelib.studies.calls import estimate
from saelib.studies.draft.examples import invented_squares
from saelib.tables.codes import code_keys
from saelib.tables.reading.table import read_table

PROJECT = "project"
TRUTH = "project-truth.csv"
_SIDE = 8
_BLOCKS = 40  # in an area
_VILLAGES = 8  # in an area
_LABEL = "Simulated data"
_MISS_RATE = 0.05  # of a 95% interval
_SCORES = ["areas estimated", "error, % of the truth", "the survey's error, %", "intervals that hold, %", "score"]


def write_project(student: Path, teacher: Path, _: Language) -> None:
    """The seed is secret and is not kept, so that nobody can work the truth out again."""
    rng = np.random.default_rng(seed := secrets.randbelow(2**32))
    province = simulate.province("clusters matter", side=_SIDE, blocks=_BLOCKS, seed=seed)
    areas = province.areas.set_index("area")
    census = _with_members(province.census, rng)
    areas["district"] = rng.choice(np.arange(10, 1000, 10), len(areas), replace=False)
    areas["code"] = 9900000 + 1000 * areas.regency + areas.district
    sample = simulate.survey(province._replace(census=census), blocks=3, nonsampled=6, seed=seed)

    folder = student / PROJECT
    folder.mkdir(parents=True)
    _write_survey(sample, areas, folder / "susenas.csv")
    _villages(census, areas, rng).to_excel(folder / "podes.xlsx", index=False, engine="xlsxwriter")
    lights = np.exp(2 * areas.paved + rng.normal(0, 0.3, len(areas))).round(3)
    lights = pd.DataFrame({"idkec": areas.code, "cahaya": lights, "provenance": _LABEL})
    lights.sample(frac=1, random_state=rng).to_csv(folder / "lights.csv", index=False)
    squares = invented_squares(areas.code.astype(str), _SIDE, "kode")
    (folder / "kecamatan.geojson").write_text(squares, encoding="utf-8")
    (student / "project.txt").write_text(_brief(_), encoding="utf-8-sig")

    spent = (census.expenditure * census.members).groupby(census.area).sum()
    truth = (spent / census.groupby("area").members.sum()).rename(index=areas.code.astype(str))
    model = _model_answer(folder).set_index("area")[["direct", "estimate", "lower", "upper"]]
    teacher.mkdir(parents=True, exist_ok=True)
    model.assign(truth=truth, provenance=_LABEL).to_csv(teacher / TRUTH)


def _with_members(census: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Poorer households are larger, so a mean over households is not the mean over people."""
    relative = census.expenditure / census.expenditure.median()
    return census.assign(members=1 + rng.poisson(2.6 * relative**-0.5))


def _write_survey(sample: pd.DataFrame, areas: pd.DataFrame, path: Path) -> None:
    table = pd.DataFrame(
        {
            "Tahun": 2024,
            "Kode Kecamatan": sample.area.map(areas.code),
            "NKS": sample.psu + 10001,
            "R301": sample.members,
            "KAPITA": sample.expenditure.map("Rp {:,.0f}".format).str.replace(",", "."),
            "WERT": sample.weight,
            "WEIND": sample.weight * sample.members,
            "provenance": _LABEL,
        }
    )
    rows = table.to_csv(sep=";", decimal=",", index=False, lineterminator="\n")
    path.write_text(f"Data simulasi: pengeluaran per kapita sebulan\n\n{rows}", encoding="utf-8")


def _villages(census: pd.DataFrame, areas: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    village = census.psu % _VILLAGES + 1
    found = census.groupby(["area", village.rename("village")]).schooling.agg(["size", "mean"]).reset_index()
    own = areas.loc[found.area].reset_index()
    return pd.DataFrame(
        {
            "R101": 99,
            "R102": own.regency,
            "R103": own.district,
            "R103N": "Contoh " + own.area.str[1:],
            "R104": found.village,
            "keluarga": found["size"],
            "lama_sekolah": found["mean"].round(1),
            "jalan": np.where(rng.random(len(own)) < own.paved, 1, rng.integers(2, 5, len(own))),
            "provenance": _LABEL,
        }
    )


def _brief(_: Language) -> str:
    paragraphs = [
        _("Term project. All of these data are simulated."),
        _(
            "The folder project holds the files of an invented province. Estimate the mean monthly expenditure per "
            "person in each of its 64 sub-districts, counting people and not households."
        ),
        _(
            "In susenas.csv, NKS is the census block and R301 is the size of the household. WERT is the household's "
            "weight, and WEIND is that of its people. In podes.xlsx, keluarga counts households, and jalan is 1 for a "
            "paved road."
        ),
        _(
            "Use saelib form, or a study file. Hand in the whole folder of results, with a report that is ready to "
            "sign. Add one page that says which choices you made, and why."
        ),
    ]
    return "\n\n".join(paragraphs) + "\n"


def _model_answer(folder: Path) -> pd.DataFrame:
    villages = {"file": str(folder / "podes.xlsx"), "area": ["R101", "R102", "R103"], "auxiliary": "all"}
    return estimate(
        areas=[
            villages | {"sum": "keluarga", "mean": "lama_sekolah", "share": {"jalan": 1}},
            {"file": str(folder / "lights.csv"), "area": "idkec", "auxiliary": "all"},
        ],
        households={"file": str(folder / "susenas.csv"), "area": "Kode Kecamatan"},
        response="KAPITA",
        weight="WERT",
        members="R301",
        psu="NKS",
        area_size="keluarga",
    ).estimates


def interval_scores(table: pd.DataFrame, truth: pd.Series) -> pd.Series:
    """The width, plus a penalty for each miss, as a share of the truth (Gneiting and Raftery 2007). Lower is better.

    Nobody can expect to gain by reporting a wider or a narrower interval than they believe in.
    """
    miss = (table.lower - truth).clip(lower=0) + (truth - table.upper).clip(lower=0)
    return ((table.upper - table.lower).abs() + 2 / _MISS_RATE * miss) / truth


def project_marks(folder: Path, teacher: Path, students: Sequence[Student]) -> pd.DataFrame:
    """A row for each returned estimates.csv, which is known by its area codes, and for each student who has none."""
    truths = {student.name: teacher / student.folder / TRUTH for student in students} or {"": teacher / TRUTH}
    keys = {
        name: pd.read_csv(path, dtype={"area": str}).set_index("area")
        for name, path in truths.items()
        if path.is_file()
    }
    rows = list(_marked(folder, keys, students)) if keys else []
    handed_in = {row["student"] for row in rows}
    rows += [{"student": name, "remark": "missing"} for name in keys if rows and name and name not in handed_in]
    return pd.DataFrame(rows, columns=["student", *_SCORES, "remark", "file"])


def _marked(folder: Path, keys: dict[str, pd.DataFrame], students: Sequence[Student]) -> Iterator[dict[str, Any]]:
    for path in sorted(folder.rglob("estimates.csv")):
        relative = path.relative_to(folder)
        owner = next((student.name for student in students if student.folder in relative.parts), "")
        row = {"student": owner or relative.parts[0], "file": relative.as_posix()}
        try:
            table = _returned(path)
        except SaeError:
            yield row | {"remark": "damaged: it needs the columns area, estimate, lower and upper"}
            continue
        made_for = max(keys, key=lambda name: len(keys[name].index.intersection(table.index)))
        key = keys[made_for]
        if 2 * len(key.index.intersection(table.index)) <= len(table):
            yield row | {"remark": "not one of the projects"}
        elif owner and owner != made_for:
            yield row | {"remark": f"made for {made_for}"}
        else:
            remark = "" if path.with_name("report.html").exists() else "no report"
            yield row | {"student": made_for or row["student"], "remark": remark} | _scores(table, key)


def _returned(path: Path) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore"):
        table = read_table(path)
    if not {"area", "estimate", "lower", "upper"} <= set(table):
        raise SaeError("{file} is not a table of estimates.", file=path.name)
    numbers = (
        table[["estimate", "lower", "upper"]].apply(pd.to_numeric, errors="coerce").set_axis(code_keys(table.area))
    )
    return numbers[~numbers.index.duplicated(keep="last")].dropna()


def _scores(table: pd.DataFrame, key: pd.DataFrame) -> dict[str, Any]:
    """100 is as good as the model answer, or better. An area with no estimate earns nothing."""
    found = key[key.index.isin(table.index)]
    table = table.loc[found.index]
    ratio = interval_scores(found, found.truth).mean() / max(interval_scores(table, found.truth).mean(), 1e-12)

    def error(estimates: pd.Series) -> float:
        return round(100 * float(np.sqrt(((estimates / found.truth - 1) ** 2).mean())), 1)

    held = round(100 * found.truth.between(table.lower, table.upper).mean())
    score = round(100 * min(ratio, 1) * len(found) / len(key))
    return dict(zip(_SCORES, [len(found), error(table.estimate), error(found.direct), held, score], strict=True))
