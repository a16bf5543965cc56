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


class Fault(NamedTuple):
    name: str
    file: str
    anchor: str
    addition: str  # Goes right after the anchor.


FAULTS = [
    Fault(
        "flipped multiplier sign",
        "run.rs",
        "step.solve(&now.x, &now.g, &mut now.d, &mut now.y)?;",
        "now.y.iter_mut().for_each(|y| *y = -*y);",
    ),
    Fault(
        "gradient scaled by 1.1",
        "run.rs",
        "gradient.sample(&now.x, &mut now.g);",
        "now.g.iter_mut().for_each(|g| *g *= 1.1);",
    ),
    Fault(
        "last tenth of the rows never drawn",
        "gradient/sampler.rs",
        "batch: usize, stream: Stream) -> Self {",
        "let rows = rows - rows / 10;",
    ),
    Fault("one stream for all runs", "stream.rs", "generator.set_stream(run", " * 0"),
    Fault(
        "step 1.5 times too long",
        "run.rs",
        "|| step.terms(&now.x, &now.g, &now.d));",
        "now.alpha *= 1.5;",
    ),
]


def failed_checks(fault: Fault) -> list[str]:
    source = COPY / "crates/solver/src" / fault.file
    sound = source.read_text()
    if sound.count(fault.anchor) != 1:
        sys.exit(f"{fault.file} no longer has exactly one {fault.anchor!r}")
    report = COPY / "output/regression/junit.xml"
    report.unlink(missing_ok=True)
    source.write_text(sound.replace(fault.anchor, fault.anchor + fault.addition))
    gate = subprocess.run(["make", "check"], cwd=COPY, capture_output=True, text=True, check=False)
    source.write_text(sound)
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
    for fault in FAULTS:
        failed = failed_checks(fault)
        missed += not failed
        listed = ", ".join(f"`{check}`" for check in failed) or "none"
        print(f"| {fault.name} | {listed} |", flush=True)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
