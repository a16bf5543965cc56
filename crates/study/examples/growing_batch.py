"""SQP with a growing batch, as traces that join a comparison: growing_batch.py FOLDER."""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Constraints = Callable[[Array], tuple[Array, Array]]

RUNS, BUDGET, SD, ALPHA, GROWTH = 20, 2000, 0.1, 0.1, 1.05
TARGET = np.array([1.0, 2.0, 3.0, 4.0])

STUDY = f"""\
# Does a growing batch with a constant step beat Algorithm 1, for the same number of gradients?
runs = {RUNS}
iterations = {BUDGET}
checks = false
noise.sd = {SD}

[[problem]]
name = "circle"
objective = "(x1 - 1)^2 + (x2 - 2)^2 + (x3 - 3)^2 + (x4 - 4)^2"
constraints = ["x1 = 2", "x3^2 + x4^2 = 2"]
start = [1, 1, 1, 1]

[[problem]]
name = "plane"
objective = "(x1 - 1)^2 + (x2 - 2)^2 + (x3 - 3)^2 + (x4 - 4)^2"
constraints = ["x1 + x2 + x3 + x4 = 1"]
start = [1, 1, 1, 1]

[[method]]
kind = "sqp"

[[method]]
name = "growing batch"
traces = "runs/{{problem}}/*.csv"
"""


def circle(x: Array) -> tuple[Array, Array]:
    c = np.array([x[0] - 2, x[2] ** 2 + x[3] ** 2 - 2])
    return c, np.array([[1, 0, 0, 0], [0, 0, 2 * x[2], 2 * x[3]]])


def plane(x: Array) -> tuple[Array, Array]:
    return np.array([x.sum() - 1]), np.ones((1, 4))


def solve(constraints: Constraints, seed: int) -> list[list[float]]:
    """The rows k, cost, x of one run."""
    random = np.random.default_rng(seed)
    x = np.ones(4)
    cost = 0
    rows: list[list[float]] = []
    while cost < BUDGET:
        batch = int(GROWTH ** len(rows))
        cost += batch
        rows.append([len(rows) + 1, cost, *x])
        g = 2 * (x - TARGET) + random.normal(0, SD, (batch, 4)).mean(axis=0)
        c, jacobian = constraints(x)
        y = np.linalg.solve(jacobian @ jacobian.T, c - jacobian @ g)
        x = x - ALPHA * (g + jacobian.T @ y)
    return rows


def main(folder: Path) -> None:
    for constraints in (circle, plane):
        runs = folder / "runs" / constraints.__name__
        runs.mkdir(parents=True, exist_ok=True)
        for run in range(RUNS):
            rows = solve(constraints, run)
            np.savetxt(runs / f"{run:02}.csv", rows, delimiter=",", header="k,cost,x1,x2,x3,x4")
    if not (folder / "study.toml").exists():
        (folder / "study.toml").write_text(STUDY)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
