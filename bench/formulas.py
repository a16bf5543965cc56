"""Algorithm 1 on a built-in problem, unrolled by SymPy and compiled by Numba: the bare loop only.

`formulas.py PROBLEM.json THREADS` takes `objective`, `constraints` and the solution `x`, and prints
the iterations a second of the faster of two ways to write the step. H = I, and the noise is Gaussian.
"""

import json
import sys
import time
from collections.abc import Iterable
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


def parsed(objective: str, constraints: list[str], n: int) -> tuple[Any, Any, list[Any]]:
    """x, f and c. The variables are real, so that `abs` has a derivative."""
    x = sympy.symbols(f"x1:{n + 1}", real=True)
    f, *c = (sympy.sympify(text, {str(xj): xj for xj in x}) for text in [objective, *constraints])
    return x, f, c


def by_ldl(objective: str, constraints: list[str], n: int) -> list[str]:
    """Solves JJᵀy = c − Jg by LDLᵀ, adds y to its running sum, and moves x."""
    x, f, rows = parsed(objective, constraints, n)
    c = sympy.Matrix(rows)
    m = len(rows)
    code = Code()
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


def by_cholesky(objective: str, constraints: list[str], n: int) -> list[str]:
    """The same by a Cholesky factorisation, with the folding left to the compiler."""
    x, f, c = parsed(objective, constraints, n)
    m = len(c)
    entries = [(i, j) for i in range(m) for j in range(n) if c[i].diff(x[j]) != 0]
    named = {f"g{j}": f.diff(x[j]) + sympy.Symbol(f"e{j}") for j in range(n)}
    named |= {f"c{i}": c[i] for i in range(m)}
    named |= {f"J{i}_{j}": c[i].diff(x[j]) for i, j in entries}
    common, values = sympy.cse([sympy.N(v) for v in named.values()], sympy.numbered_symbols("t"))
    lines = [f"e{j} = {SD} * random.standard_normal()" for j in range(n)]
    lines += [f"{name} = {value}" for name, value in [*common, *zip(named, values, strict=True)]]

    def total(terms: Iterable[str]) -> str:
        return "(" + (" + ".join(terms) or "0.0") + ")"

    for i in range(m):
        row = [j for j in range(n) if (i, j) in entries]
        for k in range(i + 1):
            gram = total(f"J{i}_{j} * J{k}_{j}" for j in row if (k, j) in entries)
            rest = f"{gram} - {total(f'L{i}_{q} * L{k}_{q}' for q in range(k))}"
            lines.append(f"r{i} = 1 / sqrt({rest})" if k == i else f"L{i}_{k} = ({rest}) * r{k}")
        pull = total(f"J{i}_{j} * g{j}" for j in row)
        lines.append(
            f"z{i} = (c{i} - {pull} - {total(f'L{i}_{q} * z{q}' for q in range(i))}) * r{i}"
        )
    for i in reversed(range(m)):
        later = total(f"L{q}_{i} * y{q}" for q in range(i + 1, m))
        lines += [f"y{i} = (z{i} - {later}) * r{i}", f"sum{i} += y{i}"]
    for j in range(n):
        push = total(f"J{i}_{j} * y{i}" for i in range(m) if (i, j) in entries)
        lines.append(f"x{j + 1} -= alpha * (g{j} + {push})")
    return lines


def compiled(iteration: list[str], n: int, m: int) -> Any:
    state = [f"x{j + 1}" for j in range(n)] + [f"sum{i}" for i in range(m)]
    lines = ["def run(random, start, alphas):", f" {', '.join(state)} = start"]
    lines += [" for alpha in alphas:", *(f"  {s}" for s in iteration)]
    scope = vars(np) | {"Abs": abs}
    exec("\n".join([*lines, f" return {', '.join(state)}"]), scope)  # noqa: S102
    return numba.njit(scope["run"], fastmath=True, nogil=True, error_model="numpy")


def rate(run: Any, problem: dict[str, Any], threads: int) -> float:
    start = np.array(problem["x"] + [0.0] * len(problem["constraints"]))
    alphas = min(problem["alpha_1"], 0.01) * 400 / (400 + np.arange(ITERATIONS))

    def one(seed: int) -> Any:
        return run(np.random.Generator(np.random.SFC64(seed)), start, alphas)

    seconds = []
    for _ in range(4):
        began = time.perf_counter()
        with ThreadPoolExecutor(threads) as pool:
            ends = np.array(list(pool.map(one, range(RUNS))))
        seconds.append(time.perf_counter() - began)
    if not np.abs(ends[:, : len(problem["x"])] - problem["x"]).max() < 1:
        sys.exit("the peer left the solution")
    return RUNS * ITERATIONS / min(seconds)


def main() -> None:
    problem, threads = json.loads(Path(sys.argv[1]).read_text()), int(sys.argv[2])
    n, constraints = len(problem["x"]), problem["constraints"]
    steps = (write(problem["objective"], constraints, n) for write in (by_ldl, by_cholesky))
    print(max(rate(compiled(step, n, len(constraints)), problem, threads) for step in steps))


if __name__ == "__main__":
    main()
