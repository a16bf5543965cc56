"""What the tests share: Algorithm 1, and a quick way to run a study."""

import itertools
import tempfile

import numpy as np
import sqp_study

HS42 = {"builtin": "hs42"}


def sqp(oracle, x, bias=0.0):
    for k in itertools.count(1):
        g = oracle.gradient(x)
        c, J = oracle.constraints(x)
        d, y = sqp_study.kkt_step(g, c, J)
        yield x, y + bias
        x = np.clip(x + oracle.step_size(k) * d, *oracle.bounds)


def documented(oracle, x, alpha=0.1):
    for k in itertools.count(1):
        g = oracle.gradient(x)
        c, J = oracle.constraints(x)
        d, y = sqp_study.kkt_step(g, c, J)
        yield x, y
        x = x + alpha / k**0.75 * d


def run(method=None, problem=HS42, solver=None, study=None, **options):
    """One case, of the method or else of the built-in SQP, in a new folder unless one is given."""
    solver = {"kind": "mine" if method else "sqp"} | (solver or {})
    whole = {"solver": solver, "problem": [problem]} | (study or {})
    defaults = {"runs": 12, "iterations": 200, "figures": False, "quiet": True, "threads": 2}
    defaults["out"] = tempfile.mkdtemp(dir=".")
    return sqp_study.run(whole, methods={"mine": method} if method else {}, **defaults | options)


def finals(results, column="x"):
    return np.array(results.table("finals")[column])


def assert_same_runs(one, other, tolerance=1e-8):
    for column in ("x", "y_tail"):
        assert np.isfinite(finals(one, column)).all()
        np.testing.assert_allclose(finals(one, column), finals(other, column), 0, tolerance)
