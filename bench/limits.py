"""The least time that one iteration could take on one core, by arithmetic and by cache bandwidth.

Prints JSON, in seconds. The peaks are measured: OpenBLAS's matrix product, and its dot product on
an array as large as the data. The work is the least that the bare loop needs, with no recording.
"""

import json
import os
import sys
import timeit
from collections.abc import Callable
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

BATCH = 16
SIGMOID_FLOPS = 25
A9A_ENTRIES = 14  # In a row, at a byte each.


def best(task: Callable[[], object], number: int) -> float:
    return min(timeit.repeat(task, number=number, repeat=20)) / number


def main() -> None:
    answer = json.loads(Path(sys.argv[1]).read_text())
    n, planes = answer["features"], len(answer["b"])
    if answer["data"] == "a9a":
        flops = BATCH * (2 * A9A_ENTRIES + SIGMOID_FLOPS) + (4 * planes + 8) * n
        row_bytes = 16
    else:
        flops = BATCH * (4 * n + SIGMOID_FLOPS) + 8 * n
        row_bytes = 8 * n

    square = np.ones((500, 500))
    flops_per_second = 2 * 500**3 / best(lambda: square @ square, 2)
    data, nothing = np.ones(answer["rows"] * row_bytes // 8), np.ones(1)
    call = best(lambda: nothing.dot(nothing), 500)
    bytes_per_second = data.nbytes / (best(lambda: data.dot(data), 500) - call)
    least = {
        "arithmetic": flops / flops_per_second,
        "bandwidth": BATCH * row_bytes / bytes_per_second,
    }
    print(json.dumps(least))


if __name__ == "__main__":
    main()
