"""A solver in NumPy that writes traces for `sqp-study import`: traces.py FOLDER [BIAS]."""

import sys
from pathlib import Path

import numpy as np

# Minimise ‖x − (1, 2, 3, 4)‖² subject to x1 = 2 and x3² + x4² = 2, as studies/traces.toml says.
RUNS, ITERATIONS, ALPHA, OFFSET, SD = 100, 5000, 0.02, 200, 0.1
HEADER = "k,alpha,x1,x2,x3,x4,g1,g2,g3,g4,y1,y2"

folder = Path(sys.argv[1])
bias = float(sys.argv[2]) if len(sys.argv) > 2 else 0.0
folder.mkdir(parents=True, exist_ok=True)
for run in range(RUNS):
    random = np.random.default_rng(run)
    x, rows = np.ones(4), []
    for k in range(1, ITERATIONS + 1):
        g = 2 * (x - [1, 2, 3, 4]) + random.normal(bias, SD, 4)
        c = np.array([x[0] - 2, x[2] ** 2 + x[3] ** 2 - 2])
        jacobian = np.array([[1, 0, 0, 0], [0, 0, 2 * x[2], 2 * x[3]]])
        y = np.linalg.solve(jacobian @ jacobian.T, c - jacobian @ g)
        alpha = ALPHA * OFFSET / (OFFSET + k - 1)
        rows.append([k, alpha, *x, *g, *y])
        x = x - alpha * (g + jacobian.T @ y)
    np.savetxt(folder / f"{run:03}.csv", rows, delimiter=",", header=HEADER, comments="")
