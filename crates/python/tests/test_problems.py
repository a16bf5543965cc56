"""Problems that are given as functions."""

import dataclasses

import numpy as np
import pytest
import sqp_study
from support import assert_same_runs, finals, run, sqp

CENTRE = np.array([2.0, -1.0, 1.0])
ROWS = CENTRE + np.random.default_rng(0).standard_normal((30, 3))


def sphere(x):
    return (x**2).sum(axis=1, keepdims=True) - 1, 2 * x[:, None, :]


NEAREST = sqp_study.Problem(
    [0.5, 0.5, 0.5], lambda x: ((x - CENTRE) ** 2).sum(axis=1), lambda x: 2 * (x - CENTRE), sphere
)
MEAN = sqp_study.Problem(
    [0.5, 0.5, 0.5],
    lambda x: ((x[:, None] - ROWS) ** 2).sum(axis=2).mean(axis=1),
    lambda x: 2 * (x - ROWS.mean(axis=0)),
    sphere,
    rows=len(ROWS),
    sampled_gradient=lambda x, rows: 2 * (x - ROWS[rows].mean(axis=1)),
)


def run_on(problem, method=None, **options):
    table = {"builtin": "own", "noise": {"kind": "minibatch" if problem.rows else "gaussian"}}
    return run(method, table, problems={"own": problem}, **options)


@pytest.mark.parametrize(
    ("limits", "keys"),
    [
        ({}, {"constraints": ["x1^2 + x2^2 + x3^2 - 1 = 0"]}),
        (
            {"constraint_upper": 0, "lower": 0},
            {"constraints": ["x1^2 + x2^2 + x3^2 - 1 <= 0"], "lower": 0},
        ),
    ],
)
def test_functions_make_the_runs_of_the_same_formulas(limits, keys):
    objective = "(x1 - 2)^2 + (x2 + 1)^2 + (x3 - 1)^2"
    formulas = {"name": "own", "objective": objective, "start": [0.5] * 3} | keys
    solver = {"alpha": 0.1, "offset": 10}
    own = run_on(dataclasses.replace(NEAREST, **limits), solver=solver)
    assert_same_runs(own, run(None, formulas, solver=solver))


def test_minibatches_serve_both_kinds_of_method_and_pass_the_checks():
    built_in = run_on(MEAN, runs=30, iterations=1000)
    built_in.assert_passed()
    assert_same_runs(run_on(MEAN, sqp, runs=30, iterations=1000), built_in)
    mean = ROWS.mean(axis=0)
    assert np.abs(finals(built_in) - mean / np.linalg.norm(mean)).max() < 0.05


def test_solve_covers_the_known_answer():
    problems = {"own": dataclasses.replace(NEAREST, names=["a", "b", "c"])}
    study = {"problem": [{"builtin": "own"}], "iterations": 5000}
    solution = sqp_study.solve(study, problems=problems, quiet=True)["own"]
    assert solution.converged and solution.names == ["a", "b", "c"]
    widths = np.diff(solution.x_interval).ravel()
    assert (np.abs(solution.x - CENTRE / 6**0.5) < widths).all() and widths.max() < 0.02


@pytest.mark.parametrize(
    ("change", "kind", "words"),
    [
        ({"gradient": lambda x: x - CENTRE}, sqp_study.StudyError, "differences give"),
        ({"constraints": lambda x: (sphere(x)[0], x[:, None])}, sqp_study.StudyError, "Jacobian"),
        ({"constraints": lambda x: (sphere(x)[0], x)}, ValueError, r"Jacobian .* \(1, 1, 3\)"),
        ({"gradient": lambda x: x.astype("f4")}, TypeError, "jax_enable_x64"),
        ({"objective": lambda x: np.full(len(x), x.sum())}, ValueError, "what it gets alone"),
        (
            {"sampled_gradient": lambda x, rows: 2 * (x[:, None] - ROWS[rows]).sum(1)},
            ValueError,
            "mean",
        ),
        ({"lower": [0, 0]}, ValueError, "lower must be one number or 3"),
    ],
)
def test_a_wrong_function_is_refused(change, kind, words):
    with pytest.raises(kind, match=words):
        run_on(dataclasses.replace(MEAN, **change))


@pytest.mark.parametrize("method", [None, sqp])
def test_an_exception_during_the_runs_comes_back(method, capfd):
    def sampled(x, rows):
        if rows.shape[1] == 16:
            raise ZeroDivisionError("mine")
        return MEAN.sampled_gradient(x, rows)

    with pytest.raises(ZeroDivisionError, match="mine") as caught:
        run_on(dataclasses.replace(MEAN, sampled_gradient=sampled), method)
    assert caught.traceback[-1].name == "sampled" and not capfd.readouterr().err
