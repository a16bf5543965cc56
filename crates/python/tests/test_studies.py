"""Results as values, stored runs, and behaviour towards the interpreter."""

import functools
import json
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pandas
import polars
import pytest
import sqp_study
from sqp_study._fingerprint import fingerprint
from support import HS42, documented, run, sqp

TESTS = Path(__file__).parent
RELEASED = TESTS.parents[1] / "study/tests/cli"


def simulated(results):
    return json.loads((results.folder / "timing.json").read_text())["simulated_runs"]


def test_a_dict_is_the_study_that_its_file_is():
    Path("own.toml").write_text(
        '[[problem]]\nname = "a \\"b\\" é"\nobjective = "(x1 - 3)^2 + x2^2"\nstart = [1, 2]\n'
        'constraints = ["x1 + x2 = 1"]\nupper = [inf, 9]\n[grid]\n"solver.power" = [0.8, 1.0]\n'
    )
    problem = {"name": 'a "b" é', "objective": "(x1 - 3)^2 + x2^2", "start": np.array([1, 2])}
    problem |= {"constraints": ["x1 + x2 = 1"], "upper": (np.inf, np.float64(9))}
    study = {"problem": [problem], "grid": {"solver.power": [0.8, 1.0]}}
    options = {"runs": 4, "iterations": 20, "figures": False, "quiet": True}
    assert simulated(sqp_study.run("own.toml", **options)) == 8
    assert simulated(sqp_study.run(study, "output/own", **options)) == 0


def test_tables_are_those_on_disk_for_polars_and_pandas():
    results = run()
    for name in ("finals", "runs"):
        stored = polars.read_parquet(results.folder / f"{name}.parquet")
        table = results.table(name)
        assert polars.DataFrame(table).fill_nan(None).equals(stored.fill_nan(None))
        assert pandas.DataFrame(table).shape == stored.shape
    with pytest.raises(sqp_study.StudyError, match="no table"):
        results.table("nothing")


def test_a_figure_is_drawn_when_asked_for_and_shows_in_a_notebook():
    results = run(study={"figures": {"formats": ["svg"]}}, runs=3, iterations=20)
    assert not results.figures
    assert results.figure("paper")._repr_svg_().startswith("<svg")
    assert Path(results.figure("paper")).name == "paper.svg"


@pytest.mark.parametrize(
    "folder", ["long_studies/format-1", "released/results", "released/format-2/compared"]
)
def test_load_opens_released_folders_and_writes_nothing(folder):
    before = sorted((RELEASED / folder).rglob("*"))
    results = sqp_study.load(RELEASED / folder)
    assert results.verdicts and len(results.table("finals")["run"]) > 0
    assert sorted((RELEASED / folder).rglob("*")) == before


def test_a_study_that_checks_nothing_does_not_pass():
    study = {"solver": None, "checks": False, "method": [{"kind": "sqp"}, {"kind": "projected"}]}
    with pytest.raises(AssertionError, match="No case was checked"):
        run(study=study).assert_passed()


def test_an_exception_comes_back_with_its_traceback_and_stores_nothing(capfd):
    failing = [True]

    @sqp_study.method(version="1")
    def mine(oracle, x):
        for k, x_and_y in enumerate(sqp(oracle, x), 1):
            if k == 9 and failing:
                raise KeyError("mine")
            yield x_and_y

    with pytest.raises(KeyError, match="mine") as caught:
        run(mine, out="out")
    assert caught.traceback[-1].name == "mine" and not capfd.readouterr().err
    failing.clear()
    assert simulated(run(mine, out="out")) == 12


SOURCE = """
import numpy as np
from support import sqp
WEIGHTS = np.array([1.0, 2.0])
class Rule:
    def bias(self):
        return 0.0 * WEIGHTS[1]
def helper():
    return Rule().bias() + 0.0
def mine(oracle, x, shift=0.0):
    yield from sqp(oracle, x, shift + helper())
"""


def defined(source):
    names = {"__name__": "__main__"}
    exec(source, names)  # noqa: S102
    return names["mine"]


def test_stored_runs_are_reused_until_the_method_is_edited():
    assert simulated(run(defined(SOURCE), out="out")) == 12
    assert simulated(run(defined("\n# Moved down.\n" + SOURCE), out="out")) == 0
    edits = [("2.0]", "3.0]"), ("0.0 *", "0.1 *"), ("+ 0.0", "- 0.0"), ("=0.0", "=1.0")]
    for edit in [*edits, ("shift +", "shift -")]:
        edited = defined(SOURCE.replace(*edit))
        with pytest.raises(sqp_study.StudyError, match="replace=True") as caught:
            run(edited, out="out")
        assert caught.value.kind == "folder"
    assert simulated(run(edited, out="out", replace=True)) == 12


def test_fingerprints_see_through_wrappers_and_never_trust_what_they_cannot_read():
    def closed(value):
        return lambda: value

    class Stepper:
        def __init__(self, size):
            self.size = size

        def step(self):
            return self.size

    for wrap in (
        closed,
        lambda value: functools.partial(documented, alpha=value),
        lambda value: functools.cache(closed(value)),
        lambda value: Stepper(value).step,
        lambda value: closed({"rows": pandas.DataFrame({"a": [value]})}),
    ):
        assert fingerprint(wrap(1.0)) == fingerprint(wrap(1.0)) != fingerprint(wrap(2.0))
    locked = closed(threading.Lock())
    assert fingerprint(locked) != fingerprint(locked)


def test_other_threads_run_while_rust_works():
    worker = threading.Thread(target=run, kwargs={"runs": 64, "iterations": 100_000, "threads": 1})
    worker.start()
    turns_during_the_runs = 0
    while worker.is_alive():
        has_begun = any(Path().glob("*/manifest.json"))
        turns_during_the_runs += has_begun and not any(Path().glob("*/summary.json"))
        time.sleep(0.001)
    assert turns_during_the_runs > 3


SCRIPT = f"""
import os, sys, time
sys.path.append({str(TESTS)!r})
import sqp_study, support

def mine(oracle, x):
    for x_and_y in support.sqp(oracle, x):
        if oracle.runs[0] > 0 and "STALL" in os.environ:
            print("second batch", flush=True)
            time.sleep(0.1)
        yield x_and_y

if sys.argv[1:]:
    sqp_study.main(methods={{"mine": mine}})
support.run(mine, runs=400, iterations=2000, threads=1, out="out")
"""


def test_ctrl_c_keeps_the_finished_runs_and_a_script_has_every_command(monkeypatch):
    Path("script.py").write_text(SCRIPT)
    command = [sys.executable, "script.py"]
    monkeypatch.setenv("STALL", "")
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=60)[1].endswith(b"KeyboardInterrupt\n")
    monkeypatch.delenv("STALL")
    subprocess.run(command, check=True)
    assert 0 < simulated(sqp_study.load("out")) < 400

    replay = ["replay", "out", "--case", "hs42", "--run", "3", "--out", "trace.csv"]
    subprocess.run([*command, *replay], check=True)
    last = pandas.read_csv("trace.csv").iloc[-1][["x1", "x2", "x3", "x4"]]
    assert list(last) == pytest.approx(sqp_study.load("out").table("finals")["x"][3])


def test_the_command_has_the_programs_statuses_and_submits_itself():
    def command(*words):
        line = [sys.executable, "-m", "sqp_study", *words]
        return subprocess.run(line, capture_output=True, text=True, check=False)

    assert command("check", "nowhere").returncode == 2
    Path("study.toml").write_text(f"runs = 4\n[[problem]]\nbuiltin = {HS42['builtin']!r}")
    assert "-m sqp_study run" in command("submit", "study.toml", "--shards", "2", "--print").stdout
