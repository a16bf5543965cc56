"""Running, solving and opening studies."""

import datetime
import json
import os
import signal
import sys
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn

from . import _native
from ._definitions import Iteration, Method, Problem
from ._errors import with_keywords
from ._results import Results, Solution

Location = str | os.PathLike[str]
Study = Location | Mapping[str, Any]
Methods = Mapping[str, Iteration | Method]
Problems = Mapping[str, Problem]


def run(
    study: Study,
    out: Location | None = None,
    *,
    methods: Methods | None = None,
    problems: Problems | None = None,
    runs: int | None = None,
    iterations: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    data_dir: Location | None = None,
    until_decided: float | None = None,
    local: bool = False,
    keep_going: bool = False,
    replace: bool = False,
    adopt: bool = False,
    figures: bool = True,
    quiet: bool = False,
) -> Results:
    """Makes the runs that the folder lacks, checks or compares them, and writes the report.

    Ctrl-C keeps the finished runs, and the same call goes on from them.

    Args:
        study: A study file, or a dict in its shape.
        out: The output folder. The default is `output/` and the file's stem, or `output/study`.
        methods: Generator functions, which the study names with `kind = "NAME"`.
        problems: `Problem`s, which it names with `builtin = "NAME"`.
        runs, iterations, seed: In place of the study's.
        threads: The default is one for each processor.
        data_dir: Where else to look for data files. The default is `SQP_STUDY_DATA`.
        until_decided: Seconds to spend on following the advice of inconclusive checks.
        local: Start each problem next to its solution.
        keep_going: Leave out the problems that cannot be run, and do not refuse the study.
        replace: Start afresh if the folder holds a different study, as after an edit to a method.
        adopt: Go on from the runs of another build of this package, if a sample is reproduced.
        figures: Whether to draw them now.
        quiet: Show no notes and no progress.

    Raises:
        StudyError: The study cannot be run. An exception in your own code is raised as it was.
    """
    options: dict[str, Any] = _options(iterations, seed, threads, data_dir, quiet) | {
        "out": None if out is None else Path(out).absolute(),
        "runs": runs,
        "until_decided": until_decided,
        "local": local,
        "keep_going": keep_going,
        "replace": replace,
        "adopt": adopt,
        "figures": figures,
    }
    try:
        return Results(_harness(methods, problems).run(*_source(study), options))
    finally:
        options["display"].clear()


def solve(
    study: Study,
    *,
    methods: Methods | None = None,
    problems: Problems | None = None,
    iterations: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    data_dir: Location | None = None,
    quiet: bool = False,
) -> dict[str, Solution]:
    """Makes one run of each case, and gives its x and y with intervals, by the case's name.

    The arguments are those of `run`. Nothing is written.
    """
    options = _options(iterations, seed, threads, data_dir, quiet)
    try:
        solved = _harness(methods, problems).solve(*_source(study), options)
    finally:
        options["display"].clear()
    solutions = [Solution(json.loads(details), text) for details, text in solved]
    return {solution.name: solution for solution in solutions}


def load(folder: Location) -> Results:
    """Opens and judges an output folder of this or any earlier version. It changes nothing."""
    return Results(_native.Findings(Path(folder).absolute()))


def main(
    arguments: Sequence[str] | None = None,
    *,
    methods: Methods | None = None,
    problems: Problems | None = None,
) -> NoReturn:
    """The `sqp-study` command, with your methods and problems, which exits with its status.

    A script that ends with this call has every command, such as `replay`, `merge` and `submit`.
    """
    if threading.current_thread() is threading.main_thread():
        # Runs are stored as they finish, so Ctrl-C may end the process as it ends the program.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    words = sys.argv[1:] if arguments is None else list(arguments)
    sys.stdout.flush()
    sys.exit(_harness(methods, problems).command(words))


def _harness(methods: Methods | None, problems: Problems | None) -> _native.Harness:
    for name, problem in (problems or {}).items():
        if not isinstance(problem, Problem):
            raise TypeError(f"problem {name!r} must be a sqp_study.Problem, not {problem!r}")
    described = {
        name: given if isinstance(given, Method) else Method(given)
        for name, given in (methods or {}).items()
    }
    # A job on a cluster must define the same methods and problems, so it runs the same script.
    script = [os.path.abspath(sys.argv[0])] if methods or problems else ["-m", "sqp_study"]
    return _native.Harness(
        described, dict(problems or {}), _native.__file__, [sys.executable, *script]
    )


def _options(
    iterations: int | None,
    seed: int | None,
    threads: int | None,
    data_dir: Location | None,
    quiet: bool,
) -> dict[str, Any]:
    return {
        "iterations": iterations,
        "seed": seed,
        "threads": threads,
        "data_dir": data_dir or os.environ.get("SQP_STUDY_DATA") or None,
        "display": Display(quiet),
    }


def _source(study: Study) -> tuple[Path, str | None]:
    """The study's path, and its text unless that is the file's."""
    if not isinstance(study, Mapping):
        return Path(study), None
    lines = []
    tables = []
    for key, value in study.items():
        if isinstance(value, Mapping):
            tables += ["", f"[{_key(key)}]", *_pairs(value)]
        elif (
            isinstance(value, list | tuple) and value and all(isinstance(v, Mapping) for v in value)
        ):
            tables += [line for table in value for line in ("", f"[[{_key(key)}]]", *_pairs(table))]
        else:
            lines += _pairs({key: value})
    return Path("study"), "\n".join([*lines, *tables, ""])


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_toml(value)}" for key, value in table.items() if value is not None]


def _key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else _toml(key)


def _toml(value: Any) -> str:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, bool | str | os.PathLike):
        text = value if isinstance(value, bool) else os.fspath(value)
        return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_pairs(value)) + " }"
    if isinstance(value, Sequence):
        return "[" + ", ".join(map(_toml, value)) + "]"
    raise TypeError(
        f"a study holds numbers, text, lists and dicts, and not {value!r}. "
        "Functions go in `methods` or `problems`, and the study names them"
    )


class Display:
    """Shows notes on standard error, and a progress bar if a person is watching."""

    WIDTH = 30

    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        self.has_bar = not quiet and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self.shown = 0

    def note(self, note: str) -> None:
        if not self.quiet:
            self.clear()
            print(with_keywords(note), file=sys.stderr, flush=True)

    def progress(self, done: int, total: int, unit: str, seconds: int | None) -> None:
        if self.has_bar:
            bar = "#" * (self.WIDTH * done // max(total, 1))
            left = "" if seconds is None else f", {datetime.timedelta(seconds=seconds)} left"
            line = f"[{bar:<{self.WIDTH}}] {done} of {total} {unit}{left}"
            print("\r" + line.ljust(self.shown), end="", file=sys.stderr, flush=True)
            self.shown = len(line)

    def clear(self) -> None:
        if self.shown:
            print("\r" + " " * self.shown + "\r", end="", file=sys.stderr, flush=True)
            self.shown = 0
