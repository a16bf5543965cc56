"""Puts each of five faults into a copy of the solver, and shows which checks of `make check` fail.

Exits with status 1 if a fault gets through.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

REPOSITORY = Path(__file__).resolve().parent.parent
COPY = REPOSITORY / "target" / "faults"


class Edit(NamedTuple):
    file: str
    anchor: str
    addition: str  # Goes right after the anchor.


STEP_SIZE = "|| engine.direction(now).1);"
FAULTS = {
    "flipped multiplier sign": [
        Edit("run/mod.rs", STEP_SIZE, "now.y.iter_mut().for_each(|y| *y = -*y);")
    ],
    "gradient scaled by 1.1": [
        Edit("run/general.rs", "&mut now.g);", "now.g.iter_mut().for_each(|g| *g *= 1.1);"),
        Edit("problem/regression/minibatch/mod.rs", "-1.0 / batch as f64", " * 1.1"),
    ],
    "last tenth of the rows never drawn": [
        Edit("gradient/sampler.rs", "stream: Stream) -> Self {", "let rows = rows - rows / 10;")
    ],
    "one stream for all runs": [Edit("stream.rs", "generator.set_stream(run", " * 0")],
    "step 1.5 times too long": [Edit("run/mod.rs", STEP_SIZE, "now.alpha *= 1.5;")],
}


def failed_checks(edits: list[Edit]) -> list[str]:
    sound = {}
    for file, anchor, addition in edits:
        source = COPY / "crates/solver/src" / file
        sound[source] = source.read_text()
        if sound[source].count(anchor) != 1:
            sys.exit(f"{file} no longer has exactly one {anchor!r}")
        source.write_text(sound[source].replace(anchor, anchor + addition))
    report = COPY / "output/regression/junit.xml"
    report.unlink(missing_ok=True)
    gate = subprocess.run(["make", "check"], cwd=COPY, capture_output=True, text=True, check=False)
    for source, text in sound.items():
        source.write_text(text)
    if not report.exists():
        sys.exit(gate.stderr)
    tests = ElementTree.parse(report).iter("testcase")
    failed = (test.attrib["name"] for test in tests if test.find("failure") is not None)
    return list(dict.fromkeys(failed)) if gate.returncode else []


def main() -> int:
    # The copy keeps its own build folder, so that a faulty program never lands in ours.
    os.environ.pop("CARGO_TARGET_DIR", None)
    unwanted = shutil.ignore_patterns(".git", "target", "output")
    shutil.copytree(REPOSITORY, COPY, ignore=unwanted, dirs_exist_ok=True)
    print("| Fault | Checks that fail |\n| --- | --- |")
    missed = 0
    for fault, edits in FAULTS.items():
        failed = failed_checks(edits)
        missed += not failed
        listed = ", ".join(f"`{check}`" for check in failed) or "none"
        print(f"| {fault} | {listed} |", flush=True)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
