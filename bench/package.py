"""Times a method in the Python package against the same vectorised loop in bare NumPy.

The package's time is that of the whole call: preparing, simulating with every recorded column,
storing, checking and reporting. The bare loop keeps only its last iterate. Both use one thread.
Prints a Markdown table, and exits with status 1 if the package takes over 1.5 times as long.
"""

import argparse
import itertools
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import sqp_study
from sqp_study import Array, Oracle, Rows

RUNS = 200
TARGET = 1.5
SD = 0.1
BATCH = 16
random = np.random.default_rng(0)

Step = Callable[[Array, Array, Array], tuple[Array, Array]]


def numpy_step(g: Array, c: Array, J: Array) -> tuple[Array, Array]:
    right = c[..., None] - J @ g[..., None]
    y: Any = np.linalg.solve(J @ J.transpose(0, 2, 1), right)
    return -g - (J.transpose(0, 2, 1) @ y)[..., 0], y[..., 0]


def sqp(oracle: Any, x: Array, step: Step) -> Iterator[tuple[Array, Array]]:
    for k in itertools.count(1):
        g = oracle.gradient(x)
        c, J = oracle.constraints(x)
        d, y = step(g, c, J)
        yield x, y
        x = x + 0.1 / k**0.75 * d


@dataclass
class Bare:
    """A problem in NumPy, and the same one as a study gives it."""

    start: Array
    gradient: Callable[[Array], Array]
    constraints: Callable[[Array], tuple[Array, Array]]
    table: dict[str, Any]
    problem: sqp_study.Problem | None = None


def hs42() -> Bare:
    centre = np.arange(1.0, 5.0)

    def gradient(x: Array) -> Array:
        return np.asarray(2 * (x - centre) + SD * random.standard_normal(x.shape))

    def constraints(x: Array) -> tuple[Array, Array]:
        J = np.zeros((len(x), 2, 4))
        J[:, 0, 0] = 1
        J[:, 1, 2:] = 2 * x[:, 2:]
        return np.stack([x[:, 0] - 2, x[:, 2] ** 2 + x[:, 3] ** 2 - 2], axis=1), J

    return Bare(np.ones(4), gradient, constraints, {"builtin": "hs42"})


def least_squares() -> Bare:
    """On the unit sphere, with 1,000 rows of 20 features. The package calls the same functions."""
    rows = random.standard_normal((1000, 20))
    labels = rows[:, 0] * 2 + random.standard_normal(1000)

    def sampled(x: Array, picks: Rows) -> Array:
        chosen = rows[picks]
        residuals = (chosen @ x[..., None])[..., 0] - labels[picks]
        return np.asarray((residuals[:, None, :] @ chosen)[:, 0] / picks.shape[1])

    def constraints(x: Array) -> tuple[Array, Array]:
        return (x**2).sum(axis=1, keepdims=True) - 1, 2 * x[:, None, :]

    start = np.full(20, 20**-0.5)
    problem = sqp_study.Problem(
        start,
        lambda x: 0.5 * ((x @ rows.T - labels) ** 2).mean(axis=1),
        lambda x: (x @ rows.T - labels) @ rows / len(rows),
        constraints,
        rows=len(rows),
        sampled_gradient=sampled,
    )

    def gradient(x: Array) -> Array:
        return sampled(x, random.integers(len(rows), size=(len(x), BATCH)))

    table = {"builtin": "functions", "noise": {"kind": "minibatch", "batch": BATCH}}
    return Bare(start, gradient, constraints, table, problem)


def bare_seconds(bare: Bare, iterations: int) -> float:
    began = time.process_time()
    for _ in itertools.islice(sqp(bare, np.tile(bare.start, (RUNS, 1)), numpy_step), iterations):
        pass
    return time.process_time() - began


def package_seconds(bare: Bare, iterations: int, step: Step) -> float:
    def mine(oracle: Oracle, x: Array) -> Iterator[tuple[Array, Array]]:
        return sqp(oracle, x, step)

    study = {"solver": {"kind": "mine"}, "problem": [bare.table]}
    problems = {"functions": bare.problem} if bare.problem else {}
    with tempfile.TemporaryDirectory() as out:
        began = time.process_time()
        results = sqp_study.run(
            study,
            out,
            methods={"mine": mine},
            problems=problems,
            runs=RUNS,
            iterations=iterations,
            threads=1,
            figures=False,
            quiet=True,
        )
        seconds = time.process_time() - began
        assert set(results.table("finals")["status"]) == {"ok"}
    return seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--iterations", type=int, default=10_000)
    parser.add_argument("--repeats", type=int, default=3, help="the best counts")
    arguments = parser.parse_args()
    iterations = arguments.iterations
    print("| Problem | Bare NumPy, s | Package, NumPy's step | Package, `kkt_step` |")
    print("| --- | --- | --- | --- |")
    worst = 0.0
    for title, bare in [("`hs42`", hs42()), ("Least squares from functions", least_squares())]:
        rounds = [
            [bare_seconds(bare, iterations)]
            + [package_seconds(bare, iterations, step) for step in (numpy_step, sqp_study.kkt_step)]
            for _ in range(arguments.repeats)
        ]
        seconds, *others = np.min(rounds, axis=0)
        ratios = " | ".join(f"{other / seconds:.2f} times" for other in others)
        print(f"| {title} | {seconds:.2f} | {ratios} |", flush=True)
        worst = max(worst, max(others) / seconds)
    return int(worst > TARGET)


if __name__ == "__main__":
    sys.exit(main())
