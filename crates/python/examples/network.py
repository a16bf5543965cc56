"""A physics-informed network with hard constraints, under SQP, projected Adam and a penalty method.

The network u(t) = Σ a_i tanh(w_i t + b_i) is fitted to noisy samples of a damped spring. Its equation
u'' + 2u' + 16u = 0 must hold exactly at four times, and so must u(0) = 1 and u'(0) = 0. The
derivatives are written out to need only NumPy; JAX or PyTorch would give them as well.
"""

from collections.abc import Iterator

import numpy as np
import sqp_study
from sqp_study import Array, Oracle, Rows

WIDTH = 6
random = np.random.default_rng(0)
TIMES = random.uniform(0, 1, 200)
OMEGA = 15**0.5
TRUTH = np.exp(-TIMES) * (np.cos(OMEGA * TIMES) + np.sin(OMEGA * TIMES) / OMEGA)
SAMPLES = TRUTH + 0.1 * random.standard_normal(TIMES.size)
COLLOCATION = np.linspace(0.1, 0.9, 4)


def network(x: Array, t: Array, order: int = 0) -> tuple[Array, Array]:
    """A derivative of u at the times t, for each row of weights, with its gradient in the weights."""
    a, w, b = np.split(x[:, None, :], 3, axis=2)
    t = t[..., None]
    s = np.tanh(w * t + b)
    slope = 1 - s**2
    this, following = [s, slope, -2 * s * slope, slope * (6 * s**2 - 2)][order : order + 2]
    by_a = w**order * this
    by_b = a * w**order * following
    by_w = t * by_b + order * a * w ** max(order - 1, 0) * this
    return (a * by_a).sum(axis=2), np.concatenate([by_a, by_w, by_b], axis=2)


def objective(x: Array) -> Array:
    u, _ = network(x, TIMES)
    return np.asarray(0.5 * ((u - SAMPLES) ** 2).mean(axis=1))


def sampled_gradient(x: Array, rows: Rows) -> Array:
    u, du = network(x, TIMES[rows])
    return np.asarray(((u - SAMPLES[rows])[..., None] * du).mean(axis=1))


def gradient(x: Array) -> Array:
    return sampled_gradient(x, np.arange(TIMES.size))


def constraints(x: Array) -> tuple[Array, Array]:
    """The initial conditions, and the equation divided by 16."""
    u, du, ddu = (network(x, np.append(0, COLLOCATION), order) for order in range(3))
    c, J = (
        np.concatenate([a[:, :1], b[:, :1] / 4, (a + b / 8 + c / 16)[:, 1:]], axis=1)
        for a, b, c in zip(u, du, ddu)
    )
    c[:, 0] -= 1
    return c, J


def penalty(oracle: Oracle, x: Array, alpha: float = 0.01, rho: float = 10.0) -> Iterator[object]:
    """SGD on f + ρ‖c‖²/2, the usual soft constraints. ρc estimates the multiplier."""
    while True:
        g = oracle.gradient(x)
        c, J = oracle.constraints(x)
        yield x, rho * c
        x = x - alpha * (g + rho * np.einsum("rmn,rm->rn", J, c))


weights = [0.3 * random.standard_normal(WIDTH), np.full(WIDTH, 3.0), -np.linspace(0, 3, WIDTH)]
spring = sqp_study.Problem(
    np.concatenate(weights),
    objective,
    gradient,
    constraints,
    rows=TIMES.size,
    sampled_gradient=sampled_gradient,
)
study = {
    "runs": 10,
    "iterations": 1000,
    "checks": False,
    "tune_budget": 12,
    "solver": {"power": 0},
    "problem": [{"builtin": "spring"}],
    "noise": {"kind": "minibatch"},
    "method": [{"kind": kind, "tune": True} for kind in ("sqp", "adam", "penalty")],
}
results = sqp_study.run(
    study, "output/network", methods={"penalty": penalty}, problems={"spring": spring}, replace=True
)
print(results)
print(results.figure("cost").files["pdf"])
