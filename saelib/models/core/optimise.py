"""Two ways to maximise a likelihood over variances, which may sit on the boundary of their range."""

from collections.abc import Callable
from itertools import pairwise
from typing import Protocol, TypeVar

import numpy as np
from scipy import optimize

from saelib.tables.checks import Floats


def best_root(
    score: Callable[[float], float], objective: Callable[[float], float], small: float, large: float
) -> float:
    """The value in [0, ∞) where `objective` peaks, given its slope `score` and a rough range to search.

    Uneven sampling variances can give a likelihood two peaks, so every fall of the score through zero is a candidate.
    """
    grid = [0.0, *(small * (large / small) ** np.linspace(0, 1, 7))]
    scores = [score(value) for value in grid]
    while scores[-1] > 0 and len(grid) < 30:
        grid.append(4 * grid[-1])
        scores.append(score(grid[-1]))
    peaks = [0.0] if scores[0] <= 0 else []
    for (left, rising), (right, falling) in pairwise(zip(grid, scores, strict=True)):
        if rising > 0 >= falling:
            peaks.append(root(score, left, right))
    return max(peaks, key=objective) if len(peaks) > 1 else (peaks or grid)[-1]


def root(score: Callable[[float], float], left: float, right: float) -> float:
    return float(optimize.brentq(score, left, right, xtol=1e-13 * right, rtol=1e-10))


class Likelihood(Protocol):
    @property
    def log_likelihood(self) -> float: ...
    @property
    def score(self) -> Floats: ...
    @property
    def information(self) -> Floats: ...


State = TypeVar("State", bound=Likelihood)


def fisher_scoring(
    evaluate: Callable[[Floats], State], start: Floats, project: Callable[[Floats], Floats], tied: int = 0
) -> tuple[State, bool]:
    """Maximise the likelihood by Fisher scoring, and say whether it converged.

    `project` moves parameters to the nearest allowed point. It treats the first `tied` together and the rest singly.
    """
    theta = start
    state = evaluate(start)
    for _ in range(200):
        step = _allowed_step(theta, state, project, tied)
        slope = float(state.score @ step)
        if slope < 1e-15:
            return state, True
        length = 1.0
        trial = evaluate(theta + step)
        # Scoring overshoots where the data are unlike the model. The slope at the far end shows by how much.
        if (far_slope := float(trial.score @ step)) < -0.3 * slope:
            length = slope / (slope - far_slope)
            if length < 0.1:  # so steep a fall is a wall at the edge of the range, and says nothing of the way there
                length = 0.9 if trial.log_likelihood > state.log_likelihood else 0.5
            trial = evaluate(theta + length * step)
        rounding = 1e-8 * (1 + abs(state.log_likelihood))
        while trial.log_likelihood < state.log_likelihood - rounding and length > 1e-6:
            length /= 2
            trial = evaluate(theta + length * step)
        theta = theta + length * step
        state = trial
    return state, bool(slope < 1e-6)


def _allowed_step(theta: Floats, state: Likelihood, project: Callable[[Floats], Floats], tied: int) -> Floats:
    """The scoring step, or if that leaves the range, the best allowed step on the same quadratic approximation."""
    step = inverse_information(state.information) @ state.score
    if np.abs(project(theta + step) - (theta + step)).max() <= 1e-13:
        return step
    curvature = np.abs(state.information).sum(axis=1)
    curvature[:tied] = curvature[:tied].max(initial=0)
    curvature[curvature <= 1e-14 * curvature.max()] = np.inf
    # Projected gradient steps with Nesterov's momentum, which is dropped whenever it starts to point downhill.
    step = np.zeros_like(theta)
    look_ahead = np.zeros_like(theta)
    momentum_steps = 0
    for _ in range(1000):
        previous = step
        step = project(theta + look_ahead + (state.score - state.information @ look_ahead) / curvature) - theta
        if np.abs(step - look_ahead).max() <= 1e-5 * np.abs(step).max() + 1e-15:
            break
        momentum_steps = momentum_steps + 1 if (step - look_ahead) @ (step - previous) > 0 else 0
        look_ahead = step + momentum_steps / (momentum_steps + 3) * (step - previous)
    return step


def inverse_information(information: Floats) -> Floats:
    """The parameters' covariance. One that the data say nothing about gets none."""
    diagonal = np.diag(information)
    scale = 1 / np.sqrt(np.where(diagonal > 1e-14 * diagonal.max(), diagonal, np.inf))
    outer = np.outer(scale, scale)
    values, vectors = np.linalg.eigh(information * outer)
    return (vectors / np.where(values > 1e-10 * values.max(), values, np.inf)) @ vectors.T * outer
