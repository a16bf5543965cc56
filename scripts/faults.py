"""Puts faults into a copy of the solver, and shows which checks of `make check` fail on each.

One build holds them all, and the variable FAULT chooses. Exits with status 1 if a fault gets
through, or if the build that only reorders its sums does not.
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
SOLVER = COPY / "crates/solver/src"

SWITCH = """
fn fault(number: usize) -> bool {
    static CHOSEN: std::sync::LazyLock<usize> =
        std::sync::LazyLock::new(|| std::env::var("FAULT").unwrap().parse().unwrap());
    *CHOSEN == number
}
"""


class Edit(NamedTuple):
    file: str
    anchor: str
    addition: str  # Goes right after the anchor, with ON for the condition that it is chosen.


def after_step_size(statement: str) -> Edit:
    return Edit("method/sqp.rs", "|| algebra.model_terms(now));", f"if ON {{ {statement} }}")


def factor(file: str, anchor: str, faulty: str, sound: str = "1.0") -> Edit:
    return Edit(file, anchor, f" * if ON {{ {faulty} }} else {{ {sound} }}")


# Formulas take this loop, and everything else the one in sqp.rs.
LANES = "method/compiled/lockstep.rs"
LANE_STEP = "Wide::splat(rule.prescribed(self.k)"
STREAM = "generator.set_stream(run"
HARMLESS = "sums reordered, which is no fault"
FAULTS = {
    "flipped multiplier sign": [
        after_step_size("now.y.iter_mut().for_each(|y| *y = -*y);"),
        Edit(
            LANES,
            "kernel.program.run(registers, self.lanes.len());",
            "if ON { for &y in &kernel.y { registers[y].0 = registers[y].0.map(|y| -y); } }",
        ),
    ],
    "gradient scaled by 1.1": [
        Edit(
            "method/general.rs",
            "&mut now.g);",
            "if ON { now.g.iter_mut().for_each(|g| *g *= 1.1); }",
        ),
        Edit(
            "method/compiled/kernel.rs",
            "g[j] = graph.add(partial, g[j]);",
            "if ON { g[j] = graph.scale(1.1, g[j]); }",
        ),
        factor("problem/regression/minibatch/mod.rs", "-1.0 / batch as f64", "1.1"),
    ],
    "last tenth of the rows never drawn": [
        Edit(
            "problem/gradient/sampler.rs",
            "stream: Stream) -> Self {",
            "let rows = if ON { rows - rows / 10 } else { rows };",
        )
    ],
    "one stream for all runs": [factor("numeric/stream.rs", STREAM, "0", "1")],
    "step 1.5 times too long": [
        after_step_size("now.alpha *= 1.5;"),
        factor(LANES, LANE_STEP, "1.5"),
    ],
    "runs 2i and 2i + 1 share a stream": [
        Edit("numeric/stream.rs", STREAM, " / if ON { 2 } else { 1 }")
    ],
    "p lowered by 3%": [factor("method/step_size.rs", "power: settings.power", "0.97")],
    "noise skipped on 8% of iterations": [
        Edit(
            LANES,
            "self.registers[n + j] = self.drawn[first + j];",
            "if ON && self.k % 25 < 2 { self.registers[n + j] = Wide::splat(0.0); }",
        ),
        Edit(
            "method/compiled/mod.rs",
            "|register| &mut register.0[0]);",
            "if ON && now.k % 25 < 2 { self.registers[n..2 * n].fill(Wide::splat(0.0)); }",
        ),
    ],
    "every tenth step lost": [
        after_step_size("if now.k % 10 == 0 { now.alpha = 0.0; }"),
        factor(LANES, LANE_STEP, "f64::from(self.k % 10 != 0)"),
    ],
    HARMLESS: [
        Edit(
            "numeric/linalg.rs",
            "pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {",
            "if ON { return a.iter().zip(b).rev().map(|(a, b)| a * b).sum(); }",
        ),
        Edit(
            "numeric/simd/avx2.rs",
            "fn sum(self) -> f64 {",
            "if ON { return self.quad().0.iter().rev().sum(); }",
        ),
    ],
}


def plant() -> None:
    unwanted = shutil.ignore_patterns(".git", "target", "output")
    shutil.copytree(REPOSITORY, COPY, ignore=unwanted, dirs_exist_ok=True)
    for number, edits in enumerate(FAULTS.values()):
        for file, anchor, addition in edits:
            text = (SOLVER / file).read_text()
            if text.count(anchor) != 1:
                sys.exit(f"{file} no longer has exactly one {anchor!r}")
            addition = addition.replace("ON", f"crate::fault({number})")
            (SOLVER / file).write_text(text.replace(anchor, anchor + addition))
    with (SOLVER / "lib.rs").open("a") as root:
        root.write(SWITCH)


def failed_checks(number: int) -> list[str]:
    # The build is the same for every fault, so it would take the last one's runs for its own.
    shutil.rmtree(COPY / "output", ignore_errors=True)
    variables = os.environ | {"FAULT": str(number)}
    gate = subprocess.run(
        ["make", "check"], cwd=COPY, env=variables, capture_output=True, text=True, check=False
    )
    report = COPY / "output/regression/junit.xml"
    if not report.exists():
        sys.exit(gate.stderr)
    tests = ElementTree.parse(report).iter("testcase")
    failed = (test.attrib["name"] for test in tests if test.find("failure") is not None)
    return list(dict.fromkeys(failed)) if gate.returncode else []


def main() -> int:
    # The copy keeps its own build folder, so that a faulty program never lands in ours.
    os.environ.pop("CARGO_TARGET_DIR", None)
    plant()
    print("| Fault | Checks that fail |\n| --- | --- |")
    wrong = 0
    for number, fault in enumerate(FAULTS):
        failed = failed_checks(number)
        wrong += bool(failed) == (fault == HARMLESS)
        listed = ", ".join(f"`{check}`" for check in failed) or "none"
        print(f"| {fault} | {listed} |", flush=True)
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
