"""Algorithm 1 on a built-in problem, unrolled by SymPy and compiled by Numba: the bare loop only.

`formulas.py PROBLEM.json THREADS` takes `objective`, `constraints` and the solution `x`, and prints
the iterations a second. H = I, and the noise is Gaussian.
"""

import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numba
import numpy as np
import sympy

RUNS, ITERATIONS, SD = 256, 50_000, 0.1


class Code:
    """Straight-line statements, in which whatever is constant is folded away."""

    def __init__(self) -> None:
        self.lines: list[str] = []

    def let(self, value: Any) -> Any:
        value = sympy.sympify(value)
        if value.is_Atom:
            return value
        name = sympy.Symbol(f"v{len(self.lines)}")
        self.lines.append(f"{name} = {value}")
        return name


def iteration(objective: str, constraints: list[str], n: int) -> list[str]:
    """Solves JJᵀy = c − Jg by LDLᵀ, adds y to its running sum, and moves x."""
    x, m, code = sympy.symbols(f"x1:{n + 1}"), len(constraints), Code()
    f, c = sympy.sympify(objective), sympy.Matrix([sympy.sympify(text) for text in constraints])
    wanted = [*(f.diff(xj) for xj in x), *c, *c.jacobian(x)]
    common, values = sympy.cse([sympy.N(entry) for entry in wanted], sympy.numbered_symbols("u"))
    code.lines += [f"{name} = {value}" for name, value in common]
    noise = sympy.symbols(f"e:{n}")
    code.lines += [f"{e} = {SD} * random.standard_normal()" for e in noise]
    g = sympy.Matrix([code.let(value + e) for value, e in zip(values, noise, strict=False)])
    jacobian = sympy.Matrix(m, n, [code.let(value) for value in values[n + m :]])
    gram = (jacobian * jacobian.T).applyfunc(code.let)
    y = (sympy.Matrix(values[n : n + m]) - jacobian * g).applyfunc(code.let)
    inverses = []
    for i in range(m):
        inverses.append(code.let(1 / gram[i, i]))
        for j in range(i + 1, m):
            ratio = code.let(gram[i, j] * inverses[i])
            y[j] = code.let(y[j] - ratio * y[i])
            for k in range(j, m):
                gram[j, k] = code.let(gram[j, k] - ratio * gram[i, k])
    for i in reversed(range(m)):
        y[i] = code.let((y[i] - sum(gram[i, j] * y[j] for j in range(i + 1, m))) * inverses[i])
    pull = (g + jacobian.T * y).applyfunc(code.let)
    moves = [f"{xj} -= alpha * {p}" for xj, p in zip(x, pull, strict=True)]
    return code.lines + [f"sum{i} += {y[i]}" for i in range(m)] + moves


def compiled(objective: str, constraints: list[str], n: int) -> Any:
    state = [f"x{j + 1}" for j in range(n)] + [f"sum{i}" for i in range(len(constraints))]
    lines = ["def run(random, start, alphas):", f" {', '.join(state)} = start"]
    lines += [" for alpha in alphas:", *(f"  {s}" for s in iteration(objective, constraints, n))]
    scope = dict(vars(np))
    exec("\n".join([*lines, f" return {', '.join(state)}"]), scope)  # noqa: S102
    return numba.njit(scope["run"], fastmath=True, nogil=True, error_model="numpy")


def main() -> None:
    problem, threads = json.loads(Path(sys.argv[1]).read_text()), int(sys.argv[2])
    x, constraints = problem["x"], problem["constraints"]
    run = compiled(problem["objective"], constraints, len(x))
    start = np.array(x + [0.0] * len(constraints))
    alphas = problem["alpha_1"] * 400 / (400 + np.arange(ITERATIONS))

    def one(seed: int) -> Any:
        return run(np.random.Generator(np.random.SFC64(seed)), start, alphas)

    seconds = []
    for _ in range(4):
        began = time.perf_counter()
        with ThreadPoolExecutor(threads) as pool:
            ends = np.array(list(pool.map(one, range(RUNS))))
        seconds.append(time.perf_counter() - began)
    if not np.abs(ends[:, : len(x)] - x).max() < 0.1:
        sys.exit("the peer left the solution")
    print(RUNS * ITERATIONS / min(seconds))


if __name__ == "__main__":
    main()
