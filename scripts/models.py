"""Holds the reference solutions of the three model studies to SciPy's.

Each problem is written again here in NumPy. Usage: models.py PATH_TO_SQP_STUDY
"""

import csv
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import tomllib
from numpy.typing import NDArray
from scipy.optimize import minimize, root
from scipy.special import expit

Array = NDArray[np.float64]
STUDIES = Path(__file__).resolve().parent.parent / "studies"
TOLERANCE = 1e-6
TIGHT = {"ftol": 1e-16, "maxiter": 1000}


def call(*arguments: object) -> None:
    finished = subprocess.run([sys.argv[1], *map(str, arguments)], capture_output=True, check=False)
    if finished.returncode not in (0, 1):
        sys.exit(finished.stderr.decode())


def run(study: Path, out: Path, iterations: int) -> Array:
    """The reference solution."""
    call("run", study, "--out", out, "--runs=8", f"--iterations={iterations}", "--no-figures")
    return np.array(json.loads((out / "summary.json").read_text())["cases"][0]["reference"]["x"])


def control(_: Path) -> Array:
    """Eliminates z by the equation, and solves for a zero of the gradient in u."""
    n = 50
    t = np.arange(1, n + 1) / (n + 1)
    target = np.sin(np.pi * t) + 0.3 * np.sin(3 * np.pi * t)
    laplacian = (2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)) * (n + 1) ** 2

    def gradient(u: Array) -> Array:
        return np.asarray(
            u - target + 1e-3 * (laplacian + np.diag(3 * u**2)) @ (laplacian @ u + u**3)
        )

    u = root(gradient, np.zeros(n), tol=1e-14).x
    return np.concatenate([u, laplacian @ u + u**3])


def scenarios(problem: dict[str, object], scratch: Path) -> Array:
    """The rows (r, market). With ξ·x + ½‖x‖² and minibatches of one, g − x is a row."""
    study, out, trace = scratch / "rows.toml", scratch / "rows", scratch / "rows.csv"
    parameters = problem["parameters"]
    assert isinstance(parameters, dict)
    study.write_text(f"""[[problem]]
        name = "rows"
        parameters = {{ mu = {parameters["mu"]}, sd = {parameters["sd"]} }}
        random = {json.dumps(problem["random"])}
        objective = "sum(r[i] * x[i] for i in 1:5) + market * x6 + sum(x^2) / 2"
        constraints = ["x6 = 0"]
        start = [0, 0, 0, 0, 0, 0]
        noise = {{ batch = 1 }}""")
    run(study, out, 80_000)
    call("replay", out, "--case=rows", "--run=0", "--out", trace)
    steps = np.genfromtxt(trace, delimiter=",", names=True)
    rows = np.column_stack([steps[f"g{j}"] - steps[f"x{j}"] for j in range(1, 7)])
    rows = rows[np.argsort(rows[:, 0])]
    rows = rows[np.diff(rows[:, 0], prepend=-np.inf) > 1e-13]
    assert len(rows) == problem["scenarios"]
    return np.asarray(rows)


def portfolio(scratch: Path) -> Array:
    problem = tomllib.loads((STUDIES / "portfolio.toml").read_text())["problem"][0]
    rows = scenarios(problem, scratch)
    returns = rows[:, :5] + np.outer(rows[:, 5], problem["parameters"]["exposure"])

    def loss(w: Array) -> tuple[float, Array]:
        terms = np.exp(-3 * returns @ w)
        return terms.mean(), -3 * terms @ returns / len(terms)

    budget = {"type": "eq", "fun": lambda w: w.sum() - 1}
    bounds = [(0, None)] * 5
    found = minimize(
        loss, np.full(5, 0.2), jac=True, bounds=bounds, constraints=budget, options=TIGHT
    )
    return np.asarray(found.x)


def fairness(_: Path) -> Array:
    lines = (STUDIES / "loans.csv").read_text().splitlines()
    table = [row for row in csv.DictReader(lines) if not {"", "NA"} & set(row.values())]

    def indicator(column: str, level: str) -> Array:
        return np.array([row[column] == level for row in table], float)

    numbers = [[float(row[name]) for row in table] for name in ("income", "age", "home value")]
    regions = [indicator("region", level) for level in ("south", "west")]
    rows = np.column_stack([*numbers, *regions, np.ones(len(table))])
    sizes = np.abs(rows).mean(axis=0)
    rows = rows / sizes
    signed = rows * (2 * indicator("repaid", "yes") - 1)[:, None]
    female = indicator("sex", "F")
    covariance = (female - female.mean()) @ rows / len(rows)

    def loss(x: Array) -> tuple[float, Array]:
        margins = signed @ x
        return np.logaddexp(0, -margins).mean(), -expit(-margins) @ signed / len(rows)

    limits = {"type": "ineq", "fun": lambda x: [0.03 - covariance @ x, 0.03 + covariance @ x, x[1]]}
    found = minimize(loss, np.zeros(6), jac=True, constraints=limits, options=TIGHT)
    return np.asarray(found.x / sizes)


def main() -> None:
    errors = []
    with tempfile.TemporaryDirectory() as folder:
        for solve in (control, portfolio, fairness):
            name = solve.__name__
            theirs = solve(Path(folder))
            ours = run(STUDIES / f"{name}.toml", Path(folder) / name, 100)
            # Relative in each entry, since the units differ; an entry at a bound of 0 is absolute.
            errors.append(np.max(np.abs(ours - theirs) / np.where(ours == 0, 1, np.abs(ours))))
            print(f"{name}: the largest relative difference is {errors[-1]:.1e}")
    sys.exit(int(max(errors) > TOLERANCE))


if __name__ == "__main__":
    main()
