"""Does momentum help SQP? A new method against the built-in ones on CUTEst, all tuned alike."""

from collections.abc import Iterator

import sqp_study
from sqp_study import Array, Oracle


def momentum(oracle: Oracle, x: Array, alpha: float = 0.01, beta: float = 0.9) -> Iterator[object]:
    """SQP with a constant step, on a moving average of the gradients."""
    average = oracle.gradient(x)
    while True:
        c, J = oracle.constraints(x)
        d, y = sqp_study.kkt_step(average, c, J)
        yield x, y
        x = x + alpha * d
        average = beta * average + (1 - beta) * oracle.gradient(x)


study = {
    "runs": 10,
    "iterations": 300,
    "tune_budget": 12,
    "checks": False,
    "solver": {"power": 0},
    "problem": [{"suite": "cutest"}],
    "method": [{"kind": kind, "tune": True} for kind in ("momentum", "sqp", "projected")],
}
results = sqp_study.run(study, "output/momentum", methods={"momentum": momentum}, replace=True)
print(results)
print(results.figure("performance-profile").files["pdf"])
