"""Time and peak memory of reading a9a and ten times a9a, against scikit-learn's reader.

Exits with status 1 if a target is missed.
"""

import argparse
import gzip
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

REPEATS = 7
COPIES = 10
MOST_GROWTH = 11


class Inspection(NamedTuple):
    seconds: float
    megabytes: float
    rows: int
    fingerprint: str


def inspect(binary: Path, file: Path) -> Inspection:
    """Measures the whole process, with its start-up and the fingerprint."""
    command = [str(binary), "inspect", str(file), "--json"]
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as notes:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=notes)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode != 0:
            notes.seek(0)
            sys.exit(notes.read().decode())
        output.seek(0)
        facts = json.load(output)
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return Inspection(seconds, megabytes, facts["rows"], facts["fingerprint"])


# A child's peak memory starts from its parent's, so only a worker imports scikit-learn.
def scikit_learn_seconds(file: Path) -> float:
    """The time of the reader alone, without starting Python or importing it."""
    from sklearn.datasets import load_svmlight_file

    start = time.perf_counter()
    load_svmlight_file(str(file))
    return time.perf_counter() - start


def rewrite_with_scikit_learn(source: Path, target: Path) -> None:
    from sklearn.datasets import dump_svmlight_file, load_svmlight_file

    features, labels = load_svmlight_file(str(source))
    queries = [row // 100 for row in range(len(labels))]
    with gzip.open(target, "wb") as file:
        dump_svmlight_file(features.toarray(), labels, file, query_id=queries, comment="a9a again")


def compare(
    binary: Path, files: list[Path], worker: ProcessPoolExecutor
) -> list[tuple[Inspection, float]]:
    """For each file, our best reading and scikit-learn's best time."""
    ours: dict[Path, list[Inspection]] = {file: [] for file in files}
    theirs: dict[Path, list[float]] = {file: [] for file in files}
    # In turns, so that a slow spell of the machine falls on all alike.
    for file in files * REPEATS:
        ours[file].append(inspect(binary, file))
        theirs[file].append(worker.submit(scikit_learn_seconds, file).result())
    results = [(min(ours[file]), min(theirs[file])) for file in files]
    for file, (best, peer) in zip(files, results, strict=True):
        print(
            f"{file.name:<10}{best.rows:>8}{1000 * best.seconds:>8.0f}"
            f"{best.megabytes:>10.1f}{1000 * peer:>18.0f}"
        )
    return results


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path, help="the sqp-study program")
    parser.add_argument("data_dir", type=Path, help="a folder that holds a9a")
    arguments = parser.parse_args()
    binary, a9a = arguments.binary.resolve(), arguments.data_dir / "a9a"
    for path in (binary, a9a):
        if not path.is_file():
            parser.error(f"there is no {path}")

    print(f"Reading LIBSVM text, best of {REPEATS}")
    print(f"{'file':<10}{'rows':>8}{'ms':>8}{'peak MB':>10}{'scikit-learn ms':>18}")
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as worker:
        copies, rewritten = Path(folder, f"{COPIES} x a9a"), Path(folder, "rewritten")
        with copies.open("wb") as file:
            for _ in range(COPIES):
                file.write(a9a.read_bytes())
        (small, _), (large, peer) = compare(binary, [a9a, copies], worker)
        worker.submit(rewrite_with_scikit_learn, a9a, rewritten).result()
        same = inspect(binary, rewritten).fingerprint == small.fingerprint

    slower, larger = large.seconds / small.seconds, large.megabytes / small.megabytes
    speed = peer / large.seconds
    targets = [
        (slower <= MOST_GROWTH, f"time grows {slower:.1f}x (limit {MOST_GROWTH}x)"),
        (larger <= MOST_GROWTH, f"memory grows {larger:.1f}x (limit {MOST_GROWTH}x)"),
        (speed > 1, f"{speed:.1f}x as fast as scikit-learn on the larger file"),
        (same, "a9a keeps its fingerprint through dump_svmlight_file and gzip"),
    ]
    for met, target in targets:
        print(f"{'met' if met else 'MISSED':<7}{target}")
    return 0 if all(met for met, _ in targets) else 1


if __name__ == "__main__":
    sys.exit(main())
