"""What the benchmark times. To add a job, write a function that makes its data and returns the call, and list it."""

import atexit
import contextlib
import importlib.util
import itertools
import json
import shutil
import struct
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from scipy import special, stats

import saelib
from saelib.tables.reading import open_table
from scripts.coverage.model_worlds import (
    CENTRAL_JAVA,
    GARUT,
    JAMBI,
    POVERTY_LINE,
    Areas,
    Households,
    Lattice,
    Survey,
    World,
    terms,
)

Call = Callable[[], object]


class PeerUnavailableError(Exception):
    """The peer is not installed, or did not finish."""


class Job(NamedTuple):
    """`prepare(size)` makes the data, which is not timed, and returns the call, which is.

    The targets are in seconds and in megabytes for the whole process. A `tenfold` job is run again at ten times the
    size. Each of `peers` takes the size and returns either a call to time or the seconds that it measured itself.
    """

    name: str
    prepare: Callable[[int], Call]
    size: int
    seconds: float | None = None
    megabytes: int | None = None
    tenfold: bool = False
    peers: tuple[tuple[str, Callable[[int], Call | float]], ...] = ()


def draw(world: World) -> Survey:
    return world(np.random.default_rng(1))


def area_world(size: int, covariates: int = 5) -> Areas:
    return replace(JAMBI, sampled=size, nonsampled=0, covariates=covariates, log=False, cluster_variance=0.005)


def area_level(function: Callable[..., object], size: int, **options: Any) -> Call:
    data, _, arguments = draw(area_world(size))
    return partial(function, data=data, **arguments, **options)


def two_response_survey(size: int, nonsampled: int = 3) -> Survey:
    return draw(replace(CENTRAL_JAVA, sampled=size - nonsampled, nonsampled=nonsampled, cluster_variance=0.005))


def two_responses(size: int, **options: Any) -> Call:
    data, _, arguments = two_response_survey(size)
    return partial(saelib.multivariate_fay_herriot, data=data, **arguments, **options)


def spatial(size: int) -> Call:
    data, _, arguments = draw(Lattice(size - 3, 3, 5, 5.0, JAMBI.sigma2, JAMBI.psi, width=round(size**0.5)))
    return partial(saelib.spatial_fay_herriot, data=data, **arguments)


def stepwise(size: int, **options: Any) -> Call:
    """Ten of the forty candidates matter."""
    data, _, arguments = draw(area_world(size, 10))
    noise = np.random.default_rng(2).standard_normal((30, size))
    data = data.assign(**{f"x{number}": values for number, values in enumerate(noise, 11)})
    arguments = {**arguments, "formula": f"y ~ {terms(40)}"}
    return partial(saelib.select_variables, data=data, **arguments, direction="stepwise", **options)


def census_survey(size: int, *, by_village: bool = False, varied: bool = False) -> Survey:
    """Garut's proportions, with a census row for every household. If `varied`, no two households are alike."""
    scale = size // GARUT.census
    survey = draw(replace(GARUT, sampled=42 * scale, nonsampled=0, households=1126 * scale, census=size))
    if by_village:
        return survey
    villages = survey.arguments["population"]
    census = villages.drop(columns=["count", "number", "regression"]).iloc[villages.index.repeat(villages["count"])]
    if varied:
        census = census.assign(x1=census.x1 + np.random.default_rng(2).normal(0, 0.3, size))
    return survey._replace(arguments={**survey.arguments, "population": census.reset_index(drop=True), "count": None})


def unit_level(
    function: Callable[..., object], size: int, *, by_village: bool = False, varied: bool = False, **options: Any
) -> Call:
    data, _, arguments = census_survey(size, by_village=by_village, varied=varied)
    return partial(function, sample=data, **arguments, **options)


def direct(size: int) -> Call:
    data, _, arguments = draw(Households(replace(JAMBI, sampled=size // 30), skewed=True, blocks=(2, 4)))
    return partial(saelib.direct, data, **arguments, weight="weight", psu="psu", strata="regency")


def pooling(size: int) -> Call:
    """A bare table, whose blocks must be guessed, which is the slowest route."""
    data = draw(area_world(size)).data
    data["v"] *= np.random.default_rng(2).chisquare(3, size) / 4
    calls = itertools.count()

    def call() -> object:  # the last guess is kept, so each call gets variances that differ by a hair
        nudged = data.assign(v=data.v + 1e-12 * next(calls))
        return saelib.pool_variances(nudged, "y", variance="v", area="area")

    return call


def shrunk(size: int, covariates: int) -> Call:
    """The last shrinking is kept for a page's controls, so each call gets estimates that differ by a hair."""
    data, _, arguments = draw(area_world(size, covariates))
    calls = itertools.count()

    def call() -> object:
        nudged = data.assign(y=data.y + 1e-9 * next(calls))
        return saelib.fay_herriot(data=nudged, **arguments, method="averaged", shrink=True)

    return call


def rate_table(size: int) -> pd.DataFrame:
    """Rates of about a tenth, from two to six blocks of ten households."""
    data, rng = draw(area_world(size)).data, np.random.default_rng(2)
    n = 10 * rng.integers(2, 7, size)
    rate = rng.binomial(n, special.expit(-2.3 + 0.5 * stats.zscore(data.y))) / n
    return data.assign(y=rate, n=n, v=rate * (1 - rate) / n * rng.chisquare(n / 10 - 1) / (n / 10), households=5000)


def rates(size: int) -> Call:
    columns = {"area": "area", "variance": "v", "size": "n", "area_size": "households"}
    return partial(saelib.rate_model, f"y ~ {terms(5)}", rate_table(size), **columns)


def panel_table(size: int) -> pd.DataFrame:
    """Six years, with a lasting effect and one that fades."""
    rng, years = np.random.default_rng(2), np.arange(6)
    data = pd.DataFrame(rng.standard_normal((size, 5)), columns=[f"x{n}" for n in range(1, 6)])
    data = data.assign(area=data.index.map("A{}".format)).merge(pd.DataFrame({"year": 2019 + years}), how="cross")
    effects = rng.multivariate_normal(0 * years, 0.5 + 0.5 * 0.6 ** np.abs(years[:, None] - years), size).ravel()
    v = rng.uniform(0.3, 1.5, len(data))
    return data.assign(v=v, y=data.x1 + data.x2 / 2 + effects + rng.normal(0, np.sqrt(v)))


def several_years(size: int, **options: Any) -> Call:
    columns = {"variance": "v", "area": "area", "time": "year", "levels": True}
    return partial(saelib.panel_fay_herriot, f"y ~ {terms(5)}", panel_table(size), **columns, **options)


def benchmarking(size: int) -> Call:
    data, _, arguments = draw(area_world(size))
    model, target = saelib.fay_herriot(data=data, **arguments), data.y.groupby(data.regency).mean()
    return partial(saelib.benchmark, model, data, target=target, size="people", area="area", by="regency")


def clustering(size: int, method: str) -> Call:
    """Covariates with no real clusters, on which the searches take longest."""
    data = area_world(size, 8).table
    return partial(saelib.cluster_areas, data, list(data.columns[:8]), area="area", method=method)


def dbf_table(size: int, columns: int | None) -> Call:
    """A table of 200 numeric columns, of which a study reads only some; or all of them, through `read_table`."""
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    names, digits = [f"X{n}" for n in range(200)], np.random.default_rng(1).integers(48, 58, (size, 200, 8), np.uint8)
    digits[:, :, 5], digits[:, :, 0] = ord("."), ord(" ")
    header = struct.pack("<4BIHH20x", 3, 124, 1, 1, size, 33 + 32 * 200, 1 + 8 * 200)
    header += b"".join(struct.pack("<11sc4xBB14x", name.encode(), b"N", 8, 2) for name in names) + b"\r"
    records = np.column_stack([np.full(size, ord(" "), np.uint8), digits.reshape(size, -1)])
    (folder / "a.dbf").write_bytes(header + records.tobytes())

    def some() -> object:
        table = open_table(folder / "a.dbf", wanted=lambda name: name in names[-(columns or 0) :])
        return [table.numbers(name) for name in names[-(columns or 0) :]]

    return some if columns else partial(saelib.read_table, folder / "a.dbf")


def rerun(size: int) -> Call:
    """The whole command, from start-up to the four outputs, with ten covariates, a map and a regency column."""
    folder, width = Path(tempfile.mkdtemp()), round(size**0.5)
    atexit.register(shutil.rmtree, folder)
    data = draw(replace(area_world(size - size // 50, 10), nonsampled=size // 50, log=True)).data
    data.to_csv(folder / "areas.csv", index=False)
    turns = np.linspace(0, 2 * np.pi, 50)  # about as many points as a simplified official polygon has
    rings = [np.c_[n % width + np.cos(turns) / 2, n // width + np.sin(turns) / 2] / 20 for n in range(size)]
    features = [
        {"properties": {"code": code}, "geometry": {"type": "Polygon", "coordinates": [ring.round(4).tolist()]}}
        for code, ring in zip(data.area, rings, strict=True)
    ]
    (folder / "map.json").write_text(json.dumps({"features": features}), encoding="utf-8")
    study = {"chapter": "jambi", "title": "Benchmark", "areas": "areas.csv", "area": "area", "response": "y"}
    study |= {"variance": "v", "auxiliary": f"[{terms(10).replace(' +', ',')}]", "boundaries": "map.json"}
    return run_command(folder, study)


def whole_census(size: int) -> Call:
    """The garut chapter on a province of 627 areas: a Parquet census with eight covariates, members and a line."""
    folder, rng, areas = Path(tempfile.mkdtemp()), np.random.default_rng(1), 627
    atexit.register(shutil.rmtree, folder)
    effect, names, sample = rng.normal(0, 0.15, areas), [f"x{n}" for n in range(8)], []
    with contextlib.ExitStack() as stack:
        writer = None
        for number in range(areas):
            rows, code = size // areas, 3_201_010 + 1000 * (number // 23) + 10 * (number % 23)
            part = pd.DataFrame((rng.normal(0, 0.3, 8) + rng.standard_normal((rows, 8))).round(2), columns=names)
            part = part.assign(code=code, members=1 + rng.poisson(2.6, rows))
            table = pa.Table.from_pandas(part)
            writer = writer or stack.enter_context(pq.ParquetWriter(folder / "census.parquet", table.schema))
            writer.write_table(table)
            log_y = 14 + part[:40][names].sum(axis=1) / 10 + effect[number] + np.repeat(rng.normal(0, 0.15, 4), 10)
            y = np.exp(log_y + rng.normal(0, 0.4, 40))
            sample.append(part[:40].assign(y=y, block=np.arange(40) // 10, weight=rows / 40))
    pd.concat(sample).to_csv(folder / "households.csv", index=False)
    study = {"chapter": "garut", "title": "Benchmark", "households": "households.csv", "population": "census.parquet"}
    study |= {"area": "code", "response": "y", "psu": "block", "weight": "weight", "members": "members"}
    return run_command(folder, study | {"auxiliary": f"[{', '.join(names)}]", "poverty_line": "600000"})


def run_command(folder: Path, study: dict[str, str]) -> Call:
    (folder / "study.yml").write_text("".join(f"{key}: {value}\n" for key, value in study.items()), encoding="utf-8")
    command = [sys.executable, "-m", "saelib", "run", "study.yml", "--out", "out"]
    return partial(subprocess.run, command, cwd=folder, check=True, capture_output=True)


def samplics_fay_herriot(size: int) -> Call:
    if importlib.util.find_spec("samplics") is None:
        raise PeerUnavailableError("samplics is not installed")
    models, data = importlib.import_module("samplics.sae"), draw(area_world(size)).data
    x, area = data.iloc[:, :5].to_numpy(), data.area.to_numpy(dtype=str)

    def fit_and_predict() -> None:
        model = models.EblupAreaModel()
        model.fit(data.y.to_numpy(), x, area, np.sqrt(data.v.to_numpy()))
        model.predict(x, area)

    return fit_and_predict


def in_r(package: str, job: str, size: int) -> float:
    if not shutil.which("Rscript"):
        raise PeerUnavailableError("R is not installed")
    if subprocess.run(["Rscript", "-e", f"library({package})"], capture_output=True).returncode:
        raise PeerUnavailableError(f"R's {package} is not installed")
    survey = two_response_survey(size, nonsampled=0) if job == "two_responses" else draw(area_world(size))
    data = {"rates": rate_table, "years": panel_table}[job](size) if job in ("rates", "years") else survey.data
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(path := Path(folder) / "data.csv", index=False)
        command = ["Rscript", str(Path(__file__).with_name("peers.R")), job, str(path)]
        try:
            return float(subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=45).stdout)
        except subprocess.TimeoutExpired:
            raise PeerUnavailableError("stopped after 45 s") from None
        except subprocess.CalledProcessError:
            raise PeerUnavailableError("R reported an error") from None


fay_herriot = partial(area_level, saelib.fay_herriot)
bayes = partial(area_level, saelib.hierarchical_bayes)
ebp = partial(unit_level, saelib.ebp)
CLUSTER_EFFECT = {"nonsampled": "cluster-effect", "clusters": "cluster"}
JAGS = ("JAGS, 4 × 2,500 sweeps", partial(in_r, "rjags", "hierarchical_bayes"))

JOBS = [
    Job("Direct, cluster design, 30,000 households", direct, 30_000, tenfold=True),
    Job(
        "Fay-Herriot, 1,000 areas", fay_herriot, 1000, seconds=0.005, tenfold=True,
        peers=(("samplics", samplics_fay_herriot), ("metafor", partial(in_r, "metafor", "fay_herriot"))),
    ),
    Job("Pooling the variances of a bare table, 154 areas", pooling, 154, tenfold=True),
    Job("Fay-Herriot, averaged, 10 shrunk slopes, 154 areas", partial(shrunk, covariates=10), 154, tenfold=True),
    Job("Fay-Herriot, averaged, 500 shrunk slopes, 154 areas", partial(shrunk, covariates=500), 154),
    Job("Fay-Herriot, robust, 576 areas", partial(fay_herriot, robust=True), 576, seconds=0.5, tenfold=True),
    Job("Fay-Herriot, 84,000 areas", fay_herriot, 84_000, seconds=0.3, megabytes=300, tenfold=True),
    Job("Fay-Herriot, jackknife, 141 areas", partial(fay_herriot, mse="jackknife"), 141, tenfold=True),
    Job("Fay-Herriot, 200 bootstrap replicates, 141 areas", partial(fay_herriot, mse="bootstrap"), 141, tenfold=True),
    Job("Fay-Herriot, 4 cluster effects, 576 areas", partial(fay_herriot, **CLUSTER_EFFECT), 576, tenfold=True),
    Job(
        "Two responses, 576 areas", two_responses, 576, seconds=0.04, tenfold=True,
        peers=(("metafor, without MSE", partial(in_r, "metafor", "two_responses")),),
    ),
    Job("Two responses, unstructured, 576 areas", partial(two_responses, structure="unstructured"), 576, seconds=0.04),
    Job("Two responses, 4 cluster effects each, 576 areas", partial(two_responses, **CLUSTER_EFFECT), 576),
    Job("Stepwise by p-value, 40 covariates, 576 areas", stepwise, 576, seconds=1, tenfold=True),
    Job("Stepwise by AIC, 40 covariates, 576 areas", partial(stepwise, criterion="aic"), 576, seconds=1),
    Job("Hierarchical Bayes, quadrature, 141 areas", bayes, 141, seconds=0.02, tenfold=True, peers=(JAGS,)),
    Job("Hierarchical Bayes, Gibbs, 141 areas", partial(bayes, sampler="gibbs"), 141, tenfold=True, peers=(JAGS,)),
    Job("Rates, 576 areas", rates, 576, seconds=0.3, peers=((JAGS[0], partial(in_r, "rjags", "rates")),)),
    Job("Rates, 7,300 areas", rates, 7300, seconds=3),
    Job(
        "Several years, 576 areas by 6", several_years, 576, seconds=0.3, tenfold=True,
        peers=(("metafor, without MSE", partial(in_r, "metafor", "years")),),
    ),
    Job("Several years, averaged, 576 areas by 6", partial(several_years, method="averaged"), 576, tenfold=True),
    Job("Unit-level EBLUP, 651,000 census rows", partial(unit_level, saelib.unit_eblup), 651_000),
    Job("EBP, analytic MSE, 651,000 census rows", ebp, 651_000, seconds=0.2, tenfold=True),
    Job("EBP, analytic MSE, the same census by village", partial(ebp, by_village=True), 651_000, seconds=0.2),
    Job("EBP, safeguarded, 651,000 census rows", partial(ebp, safeguards=True), 651_000),
    Job("EBP, 200 bootstrap replicates, 651,000 census rows", partial(ebp, mse="bootstrap"), 651_000, seconds=15),
    Job("EBP, 200 replicates, 651,000 unlike rows", partial(ebp, mse="bootstrap", varied=True), 651_000, seconds=15),
    Job(
        "EBP poverty gap, 200 replicates, 651,000 census rows",
        partial(ebp, indicator="poverty_gap", poverty_line=POVERTY_LINE), 651_000, seconds=15,
    ),
    Job("Spatial Fay-Herriot, 144 areas", spatial, 144, tenfold=True),
    Job("Spatial Fay-Herriot, 576 areas", spatial, 576, seconds=3),
    Job(
        "Cross-validation, 10 folds, 4 clusters, 576 areas",
        partial(area_level, saelib.cross_validate, clusters=["cluster"]), 576, tenfold=True,
    ),
    Job("Benchmarking to 44 regencies, 576 areas", benchmarking, 576, tenfold=True),
    Job("K-medoids, k by silhouette, 730 areas", partial(clustering, method="k-medoids"), 730),
    *(
        Job(f"{method.capitalize()}, k by silhouette, 7,300 areas", partial(clustering, method=method), 7300, 60, 2000)
        for method in ["k-medoids", "k-means", "ward"]
    ),
    Job("DBF, 100,000 rows, 10 of 200 columns", partial(dbf_table, columns=10), 100_000, seconds=2),
    Job("DBF, 100,000 rows, all 200 columns", partial(dbf_table, columns=None), 100_000, seconds=2),
    Job("saelib run, 154 areas", rerun, 154, seconds=20),
    Job("saelib run, 7,300 areas", rerun, 7300, seconds=120),
    Job("saelib run, a census of 1.4 million households", whole_census, 1_400_000),
    Job("saelib run, a census of 14 million households", whole_census, 14_000_000, seconds=240, megabytes=2000),
]  # fmt: skip
