"""Generators as methods."""

import itertools

import numpy as np
import pytest
import sqp_study
from support import HS42, assert_same_runs, documented, finals, run, sqp

DATA = {"synthetic": {"rows": 60, "features": 7}, "planes": 2}
LIMITED = {
    "objective": "(x1 - 2)^2 + (x2 + 1)^2 + (x3 - 1)^2",
    "constraints": ["x1^2 + x3^2 <= 2", "x1 + x2 >= -5"],
    "lower": 0,
    "start": [0.5, 0.5, 0.5],
}


@pytest.mark.parametrize("problem", [HS42, {"builtin": "hs77"}, DATA, LIMITED])
def test_algorithm_1_ends_where_the_built_in_one_does(problem):
    assert_same_runs(run(sqp, problem), run(None, problem))


def test_a_keyword_takes_a_shared_key_of_its_name():
    solver = {"alpha": 0.05, "power": 0.75, "offset": 1}
    assert_same_runs(run(documented, solver=solver), run(None, solver=solver))


def test_limit_fails_a_multiplier_that_is_off_by_a_hundredth():
    sizes = {"runs": 200, "iterations": 5000}
    sound = run(sqp, **sizes)
    assert sound.verdicts["hs42"]["limit"] == "pass"
    sound.assert_passed()
    with pytest.raises(AssertionError, match="hs42: limit is fail: .*y"):
        run(sqp, solver={"bias": 0.01}, **sizes).assert_passed()


def test_a_variant_gets_the_verdicts_of_algorithm_1():
    variant = sqp_study.method(sqp_variant=True)(sqp)
    sizes = {"runs": 40, "iterations": 2000, "study": {"averaging": {"epsilon": []}}}
    mine, built_in = (run(method, **sizes).verdicts["hs42"] for method in (variant, None))
    # That check needs the step, which a generator does not give.
    assert mine.pop("sufficient-decrease") == "not-applicable"
    assert mine.items() < built_in.items() and mine["multiplier-bound"] == "pass"


def test_runs_do_not_depend_on_their_batch():
    many = finals(run(sqp, runs=300, iterations=20))
    assert (many[:7] == finals(run(sqp, runs=7, iterations=20, threads=1))).all()


def test_it_is_gridded_tuned_and_compared():
    grid = run(documented, study={"grid": {"solver.alpha": [0.05, 0.2]}})
    assert list(grid.verdicts) == ["hs42 alpha=0.05", "hs42 alpha=0.2"]
    methods = [{"kind": "mine", "tune": True}, {"kind": "sqp"}]
    study = {"solver": None, "method": methods, "tune_budget": 8}
    compared = run(documented, study=study, runs=5, iterations=50)
    tuning = compared.table("tuning")
    assert len(set(tuning["setting"])) > 4 and sum(tuning["chosen"]) == 1
    assert set(compared.table("pairs")["method"]) <= {"mine", "sqp"}


def test_the_oracle_gives_what_its_arguments_say_and_charges_for_it():
    def probe(oracle, x):
        centre = np.arange(1.0, 5.0)
        while True:
            exact = oracle.gradient(x, exact=True)
            np.testing.assert_allclose(exact, 2 * (x - centre))
            error = oracle.gradient(x, batch=4) - exact
            np.testing.assert_allclose(oracle.gradient(x + 1, same_sample=True), exact + 2 + error)
            value = oracle.value(x, same_sample=True, where=oracle.runs == 0)
            assert value[0] == pytest.approx(((x[0] - centre) ** 2).sum() + error[0] @ x[0])
            assert not value[1:].any()
            np.testing.assert_allclose(oracle.hessian(x, exact=True)[0], 2 * np.eye(4))
            yield x, oracle.kkt_step(x, exact)[1]

    run(probe, iterations=10)

    calls = []

    @sqp_study.method(version="1")
    def greedy(oracle, x):
        for k, x_and_y in enumerate(sqp(oracle, x), 1):
            oracle.gradient(x, batch=3)
            calls.append(k)
            yield x_and_y

    study = {"solver": None, "checks": False, "method": [{"kind": "mine"}, {"kind": "sqp"}]}
    run(greedy, study=study, iterations=400)
    assert max(calls) in (100, 101)


def test_a_method_may_have_no_multiplier():
    def primal(oracle, x):
        return (x for x, _ in sqp(oracle, x))

    with pytest.raises(TypeError, match="multiplier=False"):
        run(primal)
    assert np.allclose(finals(run(sqp_study.method(multiplier=False)(primal))), finals(run()))


def test_a_nan_stops_that_run_alone():
    def fragile(oracle, x):
        for k in itertools.count(1):
            if k == 5:
                x[1, 0], x[2, 1] = np.nan, np.inf
            g = oracle.gradient(x)
            c, J = oracle.constraints(x)
            np.linalg.pinv(J)  # This raises if any run has a NaN.
            d, y = sqp_study.kkt_step(g, c, J)
            yield x, y
            x = x + oracle.step_size(k) * d

    results = run(fragile)
    assert list(finals(results, "status")[:4]) == ["ok", "domain", "diverged", "ok"]
    assert list(finals(results, "stopped_at")[1:3]) == [5, 5]
    np.testing.assert_allclose(finals(results)[3:], finals(run())[3:], 0, 1e-8)


def test_arrays_may_be_changed_in_place():
    def careless(oracle, x):
        for k in itertools.count(1):
            g = oracle.gradient(x)
            c, J = oracle.constraints(x)
            d, y = sqp_study.kkt_step(np.asfortranarray(g), c, J)
            g[:] = c[:] = J[:] = np.nan
            yield x, y
            y[:] = np.nan
            x += oracle.step_size(k) * d

    one, other = (run(method).table("runs") for method in (careless, sqp))
    for column in ("x_error", "y_avg_error", "gradient_noise"):
        np.testing.assert_array_equal(one[column], other[column])


@pytest.mark.parametrize(
    ("mistake", "kind", "words"),
    [
        (
            lambda o, x: (x[0], x[:, :2]),
            ValueError,
            r"x that \"mine\" yields has shape \(4,\).*\(12, 4\)",
        ),
        (lambda o, x: (x, x), ValueError, r"y that .* \(12, 4\), but must have shape \(12, 2\)"),
        (lambda o, x: (x.astype("f4"), x), TypeError, "dtype float32"),
        (lambda o, x: (x + 0j, x), TypeError, "dtype complex128"),
        (lambda o, x: (x, None), TypeError, "is None"),
        (lambda o, x: o.gradient(x.T), ValueError, r"shape \(4, 12\)"),
        (lambda o, x: o.gradient(x, batch=0), ValueError, "batch must be from 1"),
        (lambda o, x: o.gradient(x, same_sample=True), ValueError, "since the last yield"),
    ],
)
def test_a_mistake_is_named(mistake, kind, words):
    def wrong(oracle, x):
        yield mistake(oracle, x)

    with pytest.raises(kind, match=words):
        run(wrong)


def test_a_method_must_go_on_yielding():
    with pytest.raises(RuntimeError, match="ended after 3 iterations"):
        run(lambda oracle, x: itertools.islice(sqp(oracle, x), 3))
    with pytest.raises(TypeError, match="must yield"):
        run(lambda oracle, x: x)
    with pytest.raises(sqp_study.StudyError, match="bias"):
        run(sqp, solver={"bais": 1})


def test_the_oracle_cannot_be_kept():
    kept = []
    run(sqp_study.method(version="1")(lambda oracle, x: kept.append(oracle) or sqp(oracle, x)))
    with pytest.raises(RuntimeError, match="only its method"):
        kept[0].gradient(np.ones((12, 4)))


def test_kkt_step_agrees_with_a_dense_solve():
    random = np.random.default_rng(1)
    g, c, J, H = (random.standard_normal((5, *shape)) for shape in [(4,), (2,), (2, 4), (4, 4)])
    for given in (None, H + H.transpose(0, 2, 1), np.diag([1, 2, 3, 4])):
        hessians = np.broadcast_to(np.eye(4) if given is None else given, (5, 4, 4))
        system = np.block([[hessians, J.transpose(0, 2, 1)], [J, np.zeros((5, 2, 2))]])
        due = np.linalg.solve(system, -np.hstack([g, c])[..., None])[..., 0]
        np.testing.assert_allclose(np.hstack(sqp_study.kkt_step(g, c, J, given)), due, 1e-9)
    J[0, 1] = J[0, 0]
    d, _ = sqp_study.kkt_step(g, c, J)
    assert np.isnan(d[0]).all() and np.isfinite(d[1:]).all()
