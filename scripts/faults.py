"""Puts faults into a copy of the solver, and shows which checks of `make check` fail on each.

One build holds them all, and the variable FAULT chooses. It reuses the dependencies that are
already built. Arguments choose the faults whose names hold one of them. Exits with status 1 if a fault gets
through, or if the build that only reorders its sums does not.
"""

import json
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

# Cargo tells builds apart by their settings and not by their folders. So the copy has settings
# of its own, and a faulty crate is never taken for ours.
SETTINGS = """
[profile.release.package]
stochastic-sqp.codegen-units = 15
sqp-study.codegen-units = 15
"""


class Edit(NamedTuple):
    file: str
    anchor: str
    addition: str  # Goes right after the anchor, with ON for the condition that it is chosen.


def factor(file: str, anchor: str, faulty: str, sound: str = "1.0") -> Edit:
    return Edit(file, anchor, f" * if ON {{ {faulty} }} else {{ {sound} }}")


def statement(file: str, anchor: str, code: str) -> Edit:
    return Edit(file, anchor, f"if ON {{ {code} }}")


def before_the_step(code: str) -> Edit:
    return statement("method/sqp.rs", "algebra.adapt_step_size(at);", code)


STREAM = "generator.set_stream(run"
HARMLESS = "sums reordered, which is no fault"
FAULTS = {
    "flipped multiplier sign": [before_the_step("at.y.update([], |y, []| -y);")],
    "gradient scaled by 1.1": [
        statement(
            "method/sqp.rs", "algebra.draw_gradient(at);", "at.g.update([], |g, []| 1.1 * g);"
        )
    ],
    "last tenth of the rows never drawn": [
        Edit(
            "problem/gradient/sampler.rs",
            "stream: Stream) -> Self {",
            "let rows = if ON { rows - rows / 10 } else { rows };",
        )
    ],
    "one stream for all runs": [factor("numeric/stream.rs", STREAM, "0", "1")],
    "step 1.5 times too long": [before_the_step("at.alpha.update([], |a, []| 1.5 * a);")],
    "runs 2i and 2i + 1 share a stream": [
        Edit("numeric/stream.rs", STREAM, " / if ON { 2 } else { 1 }")
    ],
    "p lowered by 3%": [factor("method/step_size.rs", "power: settings.power", "0.97")],
    "noise skipped on 8% of iterations": [
        statement(
            "method/sqp.rs",
            "self.gradient(&at.x, Sample::Fresh, &mut at.g);",
            "if at.k() % 25 < 2 { self.gradient(&at.x, Sample::Exact, &mut at.g); }",
        )
    ],
    "every tenth step lost": [before_the_step("if at.k() % 10 == 0 { at.alpha.fill(0.0); }")],
    "squared-loss labels shifted by 0.05": [
        statement(
            "problem/regression/rows.rs",
            "&vec![true; labels.len()])?;",
            "let labels: Vec<f64> = labels.iter().map(|label| label + 0.05).collect();"
            "return Ok(Self { squares: Some(Squares::new(&rows, &labels)), ..rows });",
        )
    ],
    "adaptive step doubled": [factor("method/batch.rs", "terms(self, run))", "2.0")],
    "`descent-ascent`'s multiplier times 1.02": [
        statement(
            "method/rivals/descent_ascent.rs",
            "at.y.place(0, &self.y);",
            "at.y.update([], |y, []| 1.02 * y);",
        )
    ],
    "`svr`'s anchor gradient times 0.9": [
        factor("method/rivals/svr.rs", "at.g.add_scaled(1.0", "0.9")
    ],
    "intervals of `solve` a fifth too short": [
        factor("solve/inference.rs", "side * deviation(i)", "0.8")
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
    (COPY / ".cargo").mkdir(exist_ok=True)
    (COPY / ".cargo/config.toml").write_text(SETTINGS)
    with (SOLVER / "lib.rs").open("a") as root:
        root.write(SWITCH)


def failed_checks(number: int) -> list[str]:
    # The build is the same for every fault, so it would take the last one's runs for its own.
    shutil.rmtree(COPY / "output", ignore_errors=True)
    variables = os.environ | {"FAULT": str(number)}
    gate = subprocess.run(
        ["make", "check"], cwd=COPY, env=variables, capture_output=True, text=True, check=False
    )
    if not (COPY / "output/regression/junit.xml").exists():
        sys.exit(gate.stderr)
    reports = sorted(COPY.glob("output/*/junit.xml"))
    tests = (test for report in reports for test in ElementTree.parse(report).iter("testcase"))
    failed = [test.attrib["name"] for test in tests if test.find("failure") is not None]
    if "is not a baseline for this study" in gate.stderr:
        failed.append("baseline")
    if "intervals cover" in gate.stdout:
        failed.append("coverage")
    if bool(failed) != bool(gate.returncode):
        sys.exit(f"`make check` ended with status {gate.returncode}\n{gate.stderr}")
    return list(dict.fromkeys(failed))


def share_dependencies() -> None:
    """Has the copy keep its program to itself, and all else in our build folder."""
    command = ["cargo", "metadata", "--no-deps", "--format-version", "1"]
    metadata = json.loads(subprocess.check_output(command, cwd=REPOSITORY))
    os.environ["CARGO_BUILD_BUILD_DIR"] = metadata["build_directory"]
    os.environ.pop("CARGO_TARGET_DIR", None)


def main() -> int:
    share_dependencies()
    plant()
    print("| Fault | Checks that fail |\n| --- | --- |")
    wrong = 0
    for number, fault in enumerate(FAULTS):
        if sys.argv[1:] and not any(word in fault for word in sys.argv[1:]):
            continue
        failed = failed_checks(number)
        wrong += bool(failed) == (fault == HARMLESS)
        listed = ", ".join(f"`{check}`" for check in failed) or "none"
        print(f"| {fault} | {listed} |", flush=True)
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
