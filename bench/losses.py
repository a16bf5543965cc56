"""The time of a loss written as a formula, against the same loss built in, on dense data.

Both have the same rows, constraint and minibatches. Exits with status 1 if a target is missed.
"""

import argparse
import json
import random
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROWS = 2000
WIDTHS = [5, 14, 34, 60]
LOSSES = {"logistic": "log(1 + exp(-y * ({score})))", "squared": "0.5 * ({score} - y)^2"}
RUNS, ITERATIONS, REPEATS = 16, 50_000, 3
MOST_RATIO = 3


def write_rows(path: Path, width: int) -> None:
    draws = random.Random(width)
    lines = [",".join([f"a{j}" for j in range(1, width + 1)] + ["y"])]
    for _ in range(ROWS):
        row = [round(draws.uniform(-1, 1), 4) for _ in range(width)]
        label = 1 if sum(row) / width**0.5 + draws.gauss(0, 1) > 0 else -1
        lines.append(",".join(map(str, [*row, label])))
    path.write_text("\n".join(lines))


def nanoseconds(program: Path, scratch: Path, keys: dict[str, object]) -> float:
    """For one iteration on one thread, with everything recorded."""
    study, out = scratch / "study.toml", scratch / "out"
    keys = {"data": "rows.csv", "constraints": ["sum(x) = 1"]} | keys
    lines = [f"{key} = {json.dumps(value)}" for key, value in keys.items()]
    study.write_text("\n".join(["[[problem]]", *lines]))
    shutil.rmtree(out, ignore_errors=True)
    command = [str(program), "run", str(study), "--out", str(out), "--no-figures", "--threads=1"]
    command += [f"--runs={RUNS}", f"--iterations={ITERATIONS}"]
    finished = subprocess.run(command, capture_output=True, text=True, check=False)
    if finished.returncode not in (0, 1):
        sys.exit(finished.stderr)
    seconds = float(json.loads((out / "timing.json").read_text())["simulate_seconds"])
    return 1e9 * seconds / (RUNS * ITERATIONS)


def compare(program: Path, scratch: Path, loss: str, width: int) -> tuple[float, float]:
    """The built-in loss and the formula, each the best of some tries that take turns."""
    score = " + ".join(f"x{j}*a{j}" for j in range(1, width + 1))
    start = [1 / width] * width
    built_in: dict[str, object] = {"loss": loss, "start": start}
    formula: dict[str, object] = {"objective": LOSSES[loss].format(score=score), "start": start}
    tries = [
        (nanoseconds(program, scratch, built_in), nanoseconds(program, scratch, formula))
        for _ in range(REPEATS)
    ]
    return min(pair[0] for pair in tries), min(pair[1] for pair in tries)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path)
    program = parser.parse_args().program.resolve()
    print("| Loss | Features | Built in, ns | Formula, ns | Ratio |\n" + "| --- " * 5 + "|")
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        for width in WIDTHS:
            write_rows(Path(folder) / "rows.csv", width)
            for loss in LOSSES:
                built_in, formula = compare(program, Path(folder), loss, width)
                ratios.append(formula / built_in)
                cells = f"{loss} | {width} | {built_in:.0f} | {formula:.0f} | {ratios[-1]:.2f}"
                print(f"| {cells} |", flush=True)
    sys.exit(max(ratios) > MOST_RATIO)


if __name__ == "__main__":
    main()
