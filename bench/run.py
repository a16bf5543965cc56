"""The benchmarks behind docs/performance.md. Run them on an idle machine.

Prints Markdown tables, and exits with status 1 if a target is missed.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
DATA_SETS = ["australian", "ionosphere", "splice", "a9a"]
CUTEST = json.loads((HERE.parent / "crates/solver/tests/api/cutest.json").read_text())
SMALL_FORMULAS = ["hs7", "hs42", "hs48", "hs79", "bt2", "hs39", "hs77", "mwright"]
SPARSE = """[[problem]]
variables = ["u[1000]"]
objective = "sum((u[i] - sin(i))^2 for i in 1:1000)"
constraints = ["u[2*i - 1] + u[2*i]^2 / 4 = 1 for i in 1:100"]
start = 0.5"""
PEERS = ["numpy", "jax", "numba"]
CORES = os.cpu_count() or 1
ITERATIONS = 100_000
RUNS_PER_THREAD = 32  # As for the peers.
REPEATS = 3  # The best counts, as it does for the peers.
# Each side of a ratio is measured in rounds minutes apart, so that no busy spell decides it.
ROUNDS = 5


@dataclass
class Measurement:
    seconds: float
    mebibytes: float
    timing: dict[str, Any]


@dataclass
class Bench:
    program: Path
    data: Path
    scratch: Path
    missed: list[str] = field(default_factory=list)

    def require(self, met: bool, target: str) -> None:
        if not met:
            self.missed.append(target)

    def study(self, name: str, loss: str = "logistic", constraint: str = "") -> Path:
        """The instance that the peers solve, unless it is given another loss or constraint."""
        answer = json.loads((HERE / "answers" / f"{name}.json").read_text())
        chosen = {key: answer[key] for key in ("data", "scale", "start")} | {"loss": loss}
        if constraint:
            terms = (constraint.format(i + 1) for i in range(len(answer["start"])))
            chosen["constraints"] = [" + ".join(terms) + " = 1"]
        else:
            chosen |= {key: answer[key] for key in ("a", "b")}
        keys = [f"{key} = {json.dumps(value)}" for key, value in chosen.items()]
        path = self.scratch / f"{name}.toml"
        path.write_text("\n".join(["[[problem]]", f'name = "{name}"', *keys]))
        return path

    def run(self, study: Path, *flags: str, **options: int) -> Measurement:
        out = self.scratch / "out"
        shutil.rmtree(out, ignore_errors=True)
        command: list[str | Path] = [
            self.program,
            "run",
            study,
            "--out",
            out,
            "--data-dir",
            self.data,
            *flags,
        ]
        command += [f"--{option}={value}" for option, value in options.items()]
        began = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as job:
            complaints = job.stderr.read() if job.stderr else b""
            _, status, usage = os.wait4(job.pid, 0)
        seconds = time.perf_counter() - began
        if os.waitstatus_to_exitcode(status) not in (0, 1):
            sys.exit(complaints.decode())
        per_mebibyte = 2**20 if sys.platform == "darwin" else 2**10
        timing = json.loads((out / "timing.json").read_text())
        return Measurement(seconds, usage.ru_maxrss / per_mebibyte, timing)

    def rate(self, name: str, threads: int, loss: str = "logistic", constraint: str = "") -> float:
        """Iterations a second, with everything recorded."""
        runs = RUNS_PER_THREAD * threads
        options = {"runs": runs, "iterations": ITERATIONS, "threads": threads}
        study = self.study(name, loss, constraint)
        timings = [self.run(study, "--no-figures", **options) for _ in range(REPEATS)]
        return runs * ITERATIONS / min(float(one.timing["simulate_seconds"]) for one in timings)

    def seconds(
        self, study: str, runs: int = RUNS_PER_THREAD * CORES, repeats: int = REPEATS
    ) -> float:
        """The best time to simulate the text of a study file."""
        path = self.scratch / "formula.toml"
        path.write_text(study)
        options = {"runs": runs, "iterations": ITERATIONS}
        timings = [self.run(path, "--no-figures", **options) for _ in range(repeats)]
        return min(float(one.timing["simulate_seconds"]) for one in timings)

    def script(self, name: str, *arguments: object) -> str:
        command = [sys.executable, str(HERE / name), *map(str, arguments)]
        finished = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
        self.require(finished.returncode == 0, name)
        return finished.stdout


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def peers(bench: Bench) -> None:
    title = f"Millions of iterations a second on {CORES} threads, and our ratio to each peer"
    heading(title, "Data", "sqp-study", "NumPy", "JAX", "Numba")
    best: dict[tuple[str, str], float] = defaultdict(float)
    for chosen, name in product([PEERS] + [["numba"]] * (ROUNDS - 1), DATA_SETS):
        best[name, "ours"] = max(best[name, "ours"], bench.rate(name, CORES))
        arguments = [HERE / "answers" / f"{name}.json", bench.data, "--threads", CORES]
        report = json.loads(bench.script("peers.py", *arguments, "--peers", *chosen))
        for peer in chosen:
            best[name, peer] = max(best[name, peer], report[peer]["iterations_per_second"])
    for name in DATA_SETS:
        ours, theirs = best[name, "ours"], [best[name, peer] for peer in PEERS]
        row(name, f"{ours / 1e6:.2f}", *(f"{r / 1e6:.3g} ({ours / r:.1f}×)" for r in theirs))
    ratios = [best[name, "ours"] / best[name, "numba"] for name in DATA_SETS]
    mean = statistics.geometric_mean(ratios)
    print(f"\nGeometric mean of the ratios to Numba: {mean:.2f}")
    bench.require(mean >= 4.5 and min(ratios) >= 3, "4.5 times Numba, and 3 on each data set")


def formulas(bench: Bench) -> None:
    """Every regular CUTEst problem with at most ten variables."""
    title = f"Millions of iterations a second on formulas, on {CORES} threads"
    heading(title, "Problem", "sqp-study", "Numba", "Ratio")
    problem = bench.scratch / "formula.json"
    ratios = []
    for name, known in CUTEST.items():
        # The last two have a singular Jacobian at the start, and are refused.
        if known["kind"] != "regular" or len(known["x"]) > 10 or name in ("hs61", "s316m322"):
            continue
        runs = 128 * CORES
        ours = runs * ITERATIONS / bench.seconds(f'[[problem]]\nbuiltin = "{name}"', runs)
        problem.write_text(json.dumps(solved_problem(name, bench.scratch / "out")))
        theirs = float(bench.script("formulas.py", problem, CORES) or "nan")
        ratios.append(ours / theirs)
        row(name, f"{ours / 1e6:.1f}", f"{theirs / 1e6:.1f}", f"{ratios[-1]:.2f}")
    mean = statistics.geometric_mean(ratios)
    print(f"\nGeometric mean of {len(ratios)} ratios to Numba: {mean:.2f}")
    bench.require(mean >= 1.6 and min(ratios) >= 1, "1.6 times Numba, and 1 on each formula")


def solved_problem(name: str, folder: Path) -> dict[str, Any]:
    """A built-in problem's formulas, and the solution that a folder has for it."""
    case = json.loads((folder / "summary.json").read_text())["cases"][0]
    source = (HERE.parent / "crates/solver/src/problem/formula/cutest.rs").read_text()
    line = next(line for line in source.splitlines() if f'name: "{name}"' in line)
    _, objective, *constraints = line.split('"')[1::2]
    return {
        "objective": objective,
        "constraints": constraints,
        "x": case["reference"]["x"],
        "alpha_1": case["constants"]["alpha_1"],
    }


def methods(bench: Bench) -> None:
    kinds = ["subgradient", "descent-ascent", "rank-deficient"]
    variants = {kind: f'[solver]\nkind = "{kind}"' for kind in kinds}
    variants["Compared"] = 'checks = false\n[[method]]\nkind = "sqp"'
    variants["Compared, with `scaling`"] = "scaling = true\n" + variants["Compared"]
    heading("Time against a plain run of Algorithm 1", "Problem", *variants)
    for name in SMALL_FORMULAS:
        problem = f'\n[[problem]]\nbuiltin = "{name}"'
        studies = [variant + problem for variant in ("", *variants.values())]
        rounds = [[bench.seconds(study, repeats=1) for study in studies] for _ in range(ROUNDS)]
        plain, *others = map(min, zip(*rounds, strict=True))
        ratios = [seconds / plain for seconds in others]
        row(name, *(f"{ratio:.2f}" for ratio in ratios))
        bench.require(
            max(ratios) <= 2, f"other methods and comparisons in twice the time, on {name}"
        )


def inequalities(bench: Bench) -> None:
    """Each problem starts at its solution, beside the one that has its active rows as equations."""
    problems = {
        "hs43": (
            "x1^2 + x2^2 + 2*x3^2 + x4^2 - 5*x1 - 5*x2 - 21*x3 + 7*x4",
            [
                "x1^2 + x2^2 + x3^2 + x4^2 + x1 - x2 + x3 - x4 = 8",
                "2*x1^2 + x2^2 + x3^2 + 2*x1 - x2 - x4 = 5",
            ],
            [0, 1, 2, -1],
        ),
        "hs71": (
            "x1*x4*(x1 + x2 + x3) + x3",
            ["x1*x2*x3*x4 = 25", "x1^2 + x2^2 + x3^2 + x4^2 = 40", "x1 = 1"],
            [1, 4.743, 3.82115, 1.37941],
        ),
        "hs76": (
            "x1^2 + x2^2/2 + x3^2 + x4^2/2 - x1*x3 + x3*x4 - x1 - 3*x2 + x3 - x4",
            ["x1 + 2*x2 + x3 + x4 = 5", "x3 = 0"],
            [3 / 11, 23 / 11, 0, 6 / 11],
        ),
    }
    heading("Time with inequalities, against the equations of the active set", "Problem", "Ratio")
    for name, (objective, active, x) in problems.items():
        start = f"[[problem]]\nstart = {x}\n"
        equations = f'objective = "{objective}"\nconstraints = {json.dumps(active)}'
        ratio = bench.seconds(f'{start}builtin = "{name}"') / bench.seconds(start + equations)
        row(name, f"{ratio:.2f}")
        bench.require(ratio <= 2, f"inequalities in twice the time, on {name}")


def threads(bench: Bench) -> None:
    counts = sorted({2**power for power in range(1, CORES.bit_length())} | {CORES} - {1})
    columns = ["Data", "ns an iteration", "Share of arithmetic", "Share of cache bandwidth"]
    heading("One thread, and the speed-up of more", *columns, *(f"{n} threads" for n in counts))
    best: dict[tuple[str, int], float] = defaultdict(float)
    for _, name, count in product(range(ROUNDS), DATA_SETS, (1, *counts)):
        best[name, count] = max(best[name, count], bench.rate(name, count))
    for name in DATA_SETS:
        one, *more = (best[name, count] for count in (1, *counts))
        gains = [rate / one for rate in more]
        least = json.loads(bench.script("limits.py", HERE / "answers" / f"{name}.json"))
        shares = [f"{one * least[limit]:.0%}" for limit in ("arithmetic", "bandwidth")]
        row(name, f"{1e9 / one:.0f}", *shares, *(f"{gain:.2f}" for gain in gains))
        bench.require(not gains or gains[0] >= 1.8, f"1.8 times on two threads, for {name}")


def regressions(bench: Bench) -> None:
    """Each constraint is a term in x{}, whose sum over the features must be 1."""
    variants = {
        "Squared, planes and sphere": ("squared", ""),
        "Squared, Σx = 1": ("squared", "x{}"),
        "Squared, Σx² = 1": ("squared", "x{}^2"),
        "Logistic, Σx² = 1": ("logistic", "x{}^2"),
    }
    heading("Time of an iteration, against the paper's problem", "Data", *variants)
    for name in DATA_SETS:
        paper = bench.rate(name, 1)
        ratios = [paper / bench.rate(name, 1, *variant) for variant in variants.values()]
        row(name, *(f"{ratio:.1f}" for ratio in ratios))
        bench.require(max(ratios) <= 2, f"other constraints in twice the time, on {name}")


def hessians(bench: Bench) -> None:
    heading("Time of an iteration on a9a, against H = I", "H", "Ratio")
    study = bench.study("a9a")
    text = study.read_text()
    n = len(json.loads((HERE / "answers/a9a.json").read_text())["start"])
    ratios = {}
    seconds = []
    for name, shared in {"I": None, "Diagonal": 0.0, "Dense": 0.001}.items():
        rows = [[(1 + i / n) * (i == j) + (shared or 0) for j in range(n)] for i in range(n)]
        study.write_text(text if shared is None else f"{text}\n[solver]\nhessian = {rows}")
        found = bench.run(study, "--no-figures", runs=4 * CORES, iterations=ITERATIONS)
        seconds.append(found.timing["simulate_seconds"])
        ratios[name] = seconds[-1] / seconds[0]
        row(name, f"{ratios[name]:.1f}")
    bench.require(ratios["Diagonal"] <= 3, "a diagonal H in three times the time")


def growth(bench: Bench) -> None:
    heading("Wall time on splice", "Runs", "Iterations", "Seconds", "Ratio")
    base = 0.0
    for runs, iterations in [(64, ITERATIONS), (640, ITERATIONS), (64, 10 * ITERATIONS)]:
        options = {"runs": runs, "iterations": iterations}
        timings = [bench.run(bench.study("splice"), "--no-figures", **options) for _ in range(2)]
        seconds = min(one.seconds for one in timings)
        base = base or seconds
        row(runs, iterations, f"{seconds:.2f}", f"{seconds / base:.1f}")
        bench.require(seconds <= 11 * base, "ten times the work in eleven times the time")


def memory(bench: Bench) -> None:
    heading("Whole studies, with figures", "Study", "Seconds", "Outside the simulation", "Peak MiB")
    studies: list[tuple[str, Path, dict[str, int]]] = [
        ("`make study`", HERE.parent / "studies/default.toml", {}),
        ("`make paper`", HERE.parent / "studies/paper.toml", {}),
        ("100,000 runs of 1,000", bench.study("australian"), {"runs": 100_000, "iterations": 1000}),
        ("2 runs of 10,000,000", bench.study("splice"), {"runs": 2, "iterations": 10_000_000}),
    ]
    for title, study, options in studies:
        found = bench.run(study, **options)
        outside = 1 - found.timing["simulate_seconds"] / found.seconds
        row(title, f"{found.seconds:.1f}", f"{outside:.1%}", f"{found.mebibytes:.0f}")
        bench.require(found.mebibytes < 1024, f"{title} under 1 GiB")
        bench.require(study.stem != "paper" or outside <= 0.1, "a tenth outside the simulation")


def sizes(bench: Bench) -> None:
    """Inputs whose time could grow faster than their size."""

    def timed(title: str, target: float, command: str) -> None:
        began = time.perf_counter()
        words = [str(bench.program), *command.split()]
        done = subprocess.run(words, cwd=bench.scratch, capture_output=True, check=False)
        seconds = time.perf_counter() - began
        row(title, f"{seconds:.1f}")
        bench.require(done.returncode in (0, 1) and seconds <= target, f"{title} in {target} s")

    heading("Large inputs", "Work", "Seconds")
    small = bench.scratch / "small.toml"
    small.write_text('[[problem]]\nbuiltin = "hs6"')
    bench.run(small, "--no-figures", runs=8000, iterations=200)
    timed("`check --baseline` on 8,000 runs", 2, "check out --baseline out")
    for run in (1, 2):
        (bench.scratch / f"{run}.csv").write_text(f"k,x1,x2\n1,-1.2,1\n100000000,1.0{run},1\n")
    command = "import small.toml 1.csv 2.csv --out imported --no-figures"
    timed("Importing two traces of two rows, to k = 10⁸", 2, command)
    (bench.scratch / "sparse.toml").write_text(SPARSE)
    timed("Preparing a sparse formula in 1,000 variables", 5, "run sparse.toml --dry-run")
    timed("`solve` on it", 10, "solve sparse.toml")


def losses(bench: Bench) -> None:
    print("\n" + bench.script("losses.py", bench.program))


def reading(bench: Bench) -> None:
    print("\n" + bench.script("reading.py", bench.program, bench.data))


PARTS: dict[str, Callable[[Bench], None]] = {
    part.__name__: part
    for part in (
        peers,
        formulas,
        methods,
        inequalities,
        threads,
        regressions,
        hessians,
        losses,
        sizes,
        growth,
        memory,
        reading,
    )
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sqp-study"
    folders = [Path(os.environ.get("SQP_STUDY_DATA") or cache), cache]
    with tempfile.TemporaryDirectory() as scratch:
        # The peers need all four files in one folder.
        for file in ("a9a", "australian", "ionosphere_scale", "splice"):
            found = next((folder / file for folder in folders if (folder / file).exists()), None)
            if found is None:
                parser.error(f"{file} is missing: run `sqp-study fetch`, or set SQP_STUDY_DATA")
            (Path(scratch) / file).symlink_to(found.resolve())
        bench = Bench(arguments.program.resolve(), Path(scratch), Path(scratch))
        for part in arguments.parts or PARTS:
            PARTS[part](bench)
    for target in bench.missed:
        print(f"Missed: {target}")
    return 1 if bench.missed else 0


if __name__ == "__main__":
    sys.exit(main())
