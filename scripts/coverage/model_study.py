"""Draw many surveys from known populations, and measure each estimator's bias, MSE and interval coverage.

A run of every row rewrites the tables in docs/coverage.md. A run of chosen rows only prints them.
"""

import argparse
import sys
import time
import warnings
from typing import NamedTuple

import numpy as np

import saelib
from scripts.coverage.model_rows import SECTIONS, Row
from scripts.coverage.model_worlds import Floats
from scripts.doc_tables import markdown_table, replace_results

TARGET = (0.93, 0.97)
HEADER = ["Estimator", "Areas", "Surveys", "Bias, %", "Reported / true MSE", "Coverage, %", "Plain coverage, %"]


class Figure(NamedTuple):
    """A simulated figure and its Monte Carlo standard error."""

    value: float
    error: float


class Scores(NamedTuple):
    bias: Figure
    mse_ratio: Figure
    coverage: Figure
    plain_coverage: Figure


def ratio(top: Floats, bottom: Floats) -> Figure:
    """A ratio of sums over surveys. Its error treats surveys as independent, but not the areas of one survey."""
    value = top.sum() / bottom.sum()
    return Figure(float(value), float(np.std(top - value * bottom, ddof=1) / np.sqrt(len(top)) / bottom.mean()))


def measure(row: Row, replicates: int, seed: int = 1) -> dict[str, Scores]:
    """Scores for the "sampled" areas and any "non-sampled" ones. Rows that share a world see the same surveys."""
    rng, surveys = np.random.default_rng(seed), []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", saelib.SaeWarning)  # a fit that warns counts like any other
        for _ in range(replicates):
            survey = row.world(rng)
            table = row.estimator(survey)
            columns = table.reindex(columns=["estimate", "mse", "lower", "upper"]).to_numpy().T
            surveys.append([survey.truth, *columns])
    results, sampled = np.array(surveys).transpose(1, 0, 2), table.sampled.to_numpy()
    kinds = {"sampled": sampled, "non-sampled": ~sampled}
    return {kind: score(*results[:, :, areas]) for kind, areas in kinds.items() if areas.any()}


def score(truth: Floats, estimate: Floats, mse: Floats, lower: Floats, upper: Floats) -> Scores:
    """Each argument has a row for each survey and a column for each area."""
    error, ones = estimate - truth, np.ones(len(truth))
    covered = np.where(np.isnan(lower).all(), np.nan, (lower <= truth) & (truth <= upper))
    return Scores(
        bias=ratio(error.sum(axis=1), truth.sum(axis=1)),
        mse_ratio=ratio(mse.sum(axis=1), (error**2).sum(axis=1)),
        coverage=ratio(covered.mean(axis=1), ones),
        plain_coverage=ratio((np.abs(error) <= 1.96 * np.sqrt(mse)).mean(axis=1), ones),
    )


def cells(scores: Scores) -> list[str]:
    def coverage(figure: Figure) -> str:
        if np.isnan(figure.value):
            return "–"
        text = f"{100 * figure.value:.1f} ± {100 * figure.error:.1f}"
        return text if TARGET[0] <= round(figure.value, 3) <= TARGET[1] else f"**{text}**"

    return [
        f"{100 * scores.bias.value:+.2f} ± {100 * scores.bias.error:.2f}",
        f"{scores.mse_ratio.value:.2f} ± {scores.mse_ratio.error:.2f}",
        coverage(scores.coverage),
        coverage(scores.plain_coverage),
    ]


def section_table(rows: list[Row], replicates: int | None, seed: int) -> str:
    lines = []
    for row in rows:
        started, surveys = time.process_time(), replicates or row.replicates
        for kind, scores in measure(row, surveys, seed).items():
            name, count = (row.name, f"{surveys:,}") if kind == "sampled" else ("", "")
            lines.append([name, kind, count, *cells(scores)])
        print(f"{row.name}: {time.process_time() - started:.0f} s", file=sys.stderr)
    return markdown_table(HEADER, lines, text_columns=2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the rows whose section and name hold all these words")
    parser.add_argument("--replicates", type=int, help="surveys for each row (by default, each row's own number)")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if options.replicates is not None and options.replicates < 2:
        parser.error("--replicates must be at least 2")

    parts = []
    for title, rows in SECTIONS.items():
        chosen = [row for row in rows if all(word.lower() in f"{title} {row.name}".lower() for word in options.words)]
        if chosen:
            parts.append(f"### {title}\n\n{section_table(chosen, options.replicates, options.seed)}")
            print(parts[-1], end="\n\n", flush=True)
    if not parts:
        parser.error(f"no row matches; the sections are: {'; '.join(SECTIONS)}")
    if not options.words:
        command = " ".join(["python -m scripts.coverage.model_study", *sys.argv[1:]])
        replace_results("coverage.md", "\n\n".join([f"From `{command}`.", *parts]))


if __name__ == "__main__":
    main()
