"""Monte Carlo convergence studies of stochastic methods for constrained optimization.

A method is a generator over all the runs at once:

    def mine(oracle, x, alpha=0.1):
        for k in itertools.count(1):
            g = oracle.gradient(x)
            c, J = oracle.constraints(x)
            d, y = sqp_study.kkt_step(g, c, J)
            yield x, y
            x = x + alpha / k**0.75 * d

    results = sqp_study.run("study.toml", methods={"mine": mine})

The study selects it with `kind = "mine"`, and checks, tunes and compares it like any other.
"""

from ._definitions import Array, Method, Problem, Rows, method
from ._errors import StudyError
from ._native import Oracle, __version__, kkt_step
from ._results import Check, Figure, Results, Solution
from ._study import load, main, run, solve

__all__ = [
    "Array",
    "Check",
    "Figure",
    "Method",
    "Oracle",
    "Problem",
    "Results",
    "Rows",
    "Solution",
    "StudyError",
    "__version__",
    "kkt_step",
    "load",
    "main",
    "method",
    "run",
    "solve",
]
