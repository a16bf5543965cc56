"""Holds each method's noisy trace to an independent implementation: oracle.py PROGRAM METHODS.py.

The oracle is given the gradient errors that the trace shows, and must retrace x and y.
"""

import json
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

ITERATIONS, TOLERANCE = 300, 1e-8
FORMULAS = """objective = "(x1 - 1)^2 + (x2 - 2)^2 + (x3 - 3)^2 + (x4 - 4)^2 + x1*x3"
constraints = ["x1 + x2^2 / 4 = 2", "x3^2 + x4^2 = 2"]
start = [1, 1, 1, 1]"""
REGRESSION = """data = "rows.csv"
loss = "squared"
constraints = ["x1 + x2^2 / 4 = 2", "x3^2 + x4^2 = 2"]
start = [1, 1, 1, 1]
noise = { batch = 1 }"""
L, GAMMA, TAU, ALPHA, OFFSET = 3.0, 2.5, 0.1, 0.02, 50


def trace(folder: Path, problem: str, **settings: object) -> tuple[Any, Any, Any]:
    """x, g and y of one run."""
    keys = "\n".join(f"{key} = {json.dumps(value)}" for key, value in settings.items())
    study = f"runs = 1\niterations = {ITERATIONS}\n[solver]\n{keys}\n[[problem]]\nname = 'p'\n"
    (folder / "study.toml").write_text(study + problem)
    for arguments in (
        "run study.toml --out out --replace --no-figures",
        "replay out --case p --run 0 --out trace.csv",
    ):
        command = [str(Path(sys.argv[1]).resolve()), *arguments.split()]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        if done.returncode not in (0, 1):
            sys.exit(done.stderr)
    rows = np.loadtxt(folder / "trace.csv", delimiter=",", skiprows=1)
    return rows[:, 2:6], rows[:, 6:10], rows[:, 10:]


def gaps(oracle: dict[str, Any], folder: Path) -> dict[str, float]:
    def problem(gradient: Any) -> Any:
        return oracle["Problem"](
            None,
            gradient,
            lambda x: np.array([x[0] + x[1] ** 2 / 4 - 2, x[2] ** 2 + x[3] ** 2 - 2]),
            lambda x: np.array([[1, x[1] / 2, 0, 0], [0, 0, 2 * x[2], 2 * x[3]]]),
            np.ones(4),
        )

    def gap(x: Any, y: Any, path: tuple[Any, Any]) -> float:
        return float(max(np.abs(x - path[0][:-1]).max(), np.abs(y - path[1]).max()))

    found, beta = {}, oracle["schedule"](ITERATIONS, OFFSET, 1.0)
    formulas = problem(lambda x: 2 * (x - [1, 2, 3, 4]) + [x[2], 0, x[0], 0])
    shared = {"offset": OFFSET, "lipschitz": L, "gamma": GAMMA, "tau": TAU}
    methods: list[tuple[str, dict[str, Any], tuple[Any, ...]]] = [
        ("sqp", {"alpha": ALPHA}, (ALPHA,)),
        ("subgradient", {}, (TAU, L, GAMMA)),
        ("projected", {"step_scale": 0.1}, (L, 0.1)),
        ("descent-ascent", {"alpha": ALPHA, "dual_step": 0.1, "penalty": 2}, (ALPHA, 0.1, 2)),
        ("rank-deficient", {"alpha": ALPHA}, (L, GAMMA, True, ALPHA)),
        ("rank-deficient", {"step": "adaptive", "xi": 1}, (L, GAMMA)),
    ]
    for kind, settings, arguments in methods:
        x, g, y = trace(folder, FORMULAS, kind=kind, **shared, **settings)
        noise = g - [formulas.grad(point) for point in x]
        path = oracle[kind.replace("-", "_")](formulas, noise, beta, *arguments)
        found[f"{kind} {settings}"] = gap(x, y, path)

    # All methods draw the same rows, and SQP's gradient shows which one it drew.
    table = np.random.default_rng(0).normal(size=(40, 5))
    np.savetxt(folder / "rows.csv", table, delimiter=",", header="a,b,c,d,label", comments="")
    features, labels = table[:, :4], table[:, 4]

    def terms(x: Any) -> Any:
        return features * (features @ x - labels)[:, None]

    x, g, _ = trace(folder, REGRESSION, alpha=ALPHA)
    rows = [np.abs(terms(at) - drawn).sum(axis=1).argmin() for at, drawn in zip(x, g, strict=True)]
    x, _, y = trace(folder, REGRESSION, kind="svr", alpha=ALPHA, cycle=25)
    regression = problem(lambda x: terms(x).mean(axis=0))
    path = oracle["svr_sqp"](regression, lambda x, row: terms(x)[row], rows, 25, ALPHA)
    return found | {"svr": gap(x, y, path)}


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        found = gaps(runpy.run_path(sys.argv[2]), Path(folder))
    for method, gap in found.items():
        print(f"{method}: off by at most {gap:.1e}")
    return 0 if all(gap <= TOLERANCE for gap in found.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
