"""Holds each method's noisy trace to an independent implementation: oracle.py PROGRAM PEERS.

PEERS is a folder with `methods.py` and `inequalities.py`.

The oracle is given the gradient errors that the trace shows, and must retrace x and y. It
must also arrive at the predicted covariance Ω_K.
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
WORKING_SET_TOLERANCE = 1e-6
LAW_TOLERANCE = 1e-3  # The program holds the step constant over short stretches.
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


def working_set_gaps(oracle: dict[str, Any], folder: Path) -> dict[str, float]:
    """The noise is so large beside the margins that the working set changes all the time."""
    low = np.array([-np.inf, -0.2, 4.0, 0.0, -np.inf, 1.3, -np.inf])
    high = np.array([2.1, 0.2, np.inf, 1.0, 2.0, np.inf, 4.0])
    problem = oracle["Problem"](
        lambda x: 2 * (x - [1, 2, 3, 4]) + [x[2], 0, x[0], 0],
        lambda x: np.array([x[0] + x[1] ** 2 / 2, x[2] - x[3] + 1, x[1] * x[3], *x]),
        lambda x: np.vstack([[1, x[1], 0, 0], [0, 0, 1, -1], [0, x[3], 0, x[1]], np.eye(4)]),
        low,
        high,
    )
    text = """objective = "(x1 - 1)^2 + (x2 - 2)^2 + (x3 - 3)^2 + (x4 - 4)^2 + x1*x3"
constraints = ["x1 + x2^2 / 2 <= 2.1", "-0.2 <= x3 - x4 + 1 <= 0.2", "x2 * x4 >= 4"]
lower = [0, -inf, 1.3, -inf]
upper = [1, 2, inf, 4]
start = [3, 1, 1, 1]
noise = { sd = 3 }"""
    beta = OFFSET / (OFFSET + np.arange(ITERATIONS))
    found = {}
    for kind in ("sqp", "averaged"):
        x, g, w = trace(folder, text, kind=kind, alpha=0.2, offset=OFFSET)
        noise = g - [problem.grad(point) for point in x]
        path = oracle["run"](problem, np.array([3.0, 1, 1, 1]), noise, beta, 0.2, kind)
        changes = np.diff(path[1] != 0, axis=0).any(axis=1).sum()
        if changes < ITERATIONS / 10:
            sys.exit(f"the working set changed only {changes} times")
        gap = max(np.abs(x - path[0]).max(), np.abs(w - path[1]).max())
        found[f"{kind}, with {changes} changes of the working set"] = float(gap)
    return found


def covariance_gap(oracle: dict[str, Any], folder: Path, power: float) -> float:
    """The relative error of the predicted law of the tail averages, with a general H."""
    metric = np.diag([2.0, 1, 3, 1.5]) + 0.3
    trace(folder, FORMULAS, alpha=ALPHA, offset=OFFSET, power=power, hessian=metric.tolist())
    theory = json.loads((folder / "out/manifest.json").read_text())["cases"][0]["info"]["theory"]
    x, y, law = theory["reference"]["x"], theory["reference"]["y"], theory["prediction"]["Ok"]
    hessian = np.diag([2, 2 + y[0] / 2, 2 + 2 * y[1], 2 + 2 * y[1]])
    hessian[0, 2] = hessian[2, 0] = 1
    jacobian = np.array([[1, x[1] / 2, 0, 0], [0, 0, 2 * x[2], 2 * x[3]]])
    alphas, first = ALPHA * oracle["schedule"](ITERATIONS, OFFSET, power), ITERATIONS // 10 + 1
    omega = oracle["tail_covariance"](hessian, jacobian, 0.01 * np.eye(4), metric, alphas, first)
    whitener = np.array(law["x_tail"]["whitener"])
    of_x = whitener @ omega[:4, :4] @ whitener.T - np.eye(2)
    of_y = (law["tail_covariance"] - omega[4:, 4:]) / np.abs(omega[4:, 4:]).max()
    return float(max(np.abs(of_x).max(), np.abs(of_y).max()))


def main() -> int:
    peers = Path(sys.argv[2])
    oracle = runpy.run_path(str(peers / "methods.py"))
    with tempfile.TemporaryDirectory() as folder:
        paths = gaps(oracle, Path(folder))
        held = working_set_gaps(runpy.run_path(str(peers / "inequalities.py")), Path(folder))
        laws = {f"Ω_K, p = {p}": covariance_gap(oracle, Path(folder), p) for p in (0.75, 1.0)}
    for name, gap in (paths | held | laws).items():
        print(f"{name}: off by at most {gap:.1e}")
    is_close = all(gap <= TOLERANCE for gap in paths.values())
    is_close &= all(gap <= WORKING_SET_TOLERANCE for gap in held.values())
    return 0 if is_close and all(gap <= LAW_TOLERANCE for gap in laws.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
