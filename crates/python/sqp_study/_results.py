"""What a study found, as values."""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import StudyError, with_keywords


@dataclass(frozen=True)
class Check:
    """What one check says of one case.

    Attributes:
        verdict: "pass", "fail", "inconclusive" or "not-applicable".
        confirmed: Whether a pass had the power to fail.
        role: "gate", "must-fail" or "reported".
        evidence: The statistics behind the verdict, as in `summary.json`.
    """

    case: str
    id: str
    verdict: str
    confirmed: bool
    role: str
    message: str
    evidence: Any = field(repr=False)

    def __str__(self) -> str:
        expected = " (it was meant to fail)" if self.role == "must-fail" else ""
        return f"{self.case}: {self.id} is {self.verdict}{expected}: {with_keywords(self.message)}"


@dataclass(frozen=True)
class Figure:
    """A figure's files. A notebook shows it, and it serves as the path of its first image."""

    files: dict[str, Path]
    """Each extension, such as "pdf" or "csv", with its file."""

    def __fspath__(self) -> str:
        kinds = (kind for kind in ("svg", "png", "pdf", "csv") if kind in self.files)
        return os.fspath(self.files[next(kinds)])

    def _repr_svg_(self) -> str | None:
        return self.files["svg"].read_text(encoding="utf-8") if "svg" in self.files else None

    def _repr_png_(self) -> bytes | None:
        is_needed = "png" in self.files and "svg" not in self.files
        return self.files["png"].read_bytes() if is_needed else None


class Results:
    """A finished study. It prints as the command does.

    Attributes:
        folder: The output folder.
        checks: Each checked case's `Check`s, by the case's name and then the check's id.
        verdicts: The same with the verdict alone, such as "pass".
        refused: Why each problem that `keep_going` left out could not be run.
        notes: Which checks were left out, and why.
    """

    def __init__(self, findings: _native.Findings) -> None:
        self._findings = findings
        self.folder: Path = findings.folder.absolute()
        self.checks: dict[str, dict[str, Check]] = {
            case: {one["id"]: _check(case, one) for one in outcomes}
            for case, outcomes in json.loads(findings.outcomes())
        }
        self.verdicts: dict[str, dict[str, str]] = {
            case: {check.id: check.verdict for check in checks.values()}
            for case, checks in self.checks.items()
        }
        self.refused: list[str] = findings.refused
        self.notes: list[str] = findings.notes

    def __repr__(self) -> str:
        return with_keywords(str(self._findings))

    @property
    def report(self) -> Path:
        """The page with the verdicts, the figures and the settings."""
        return self.folder / "report.html"

    def failures(self, strict: bool = False) -> list[Check]:
        """The checks that did not go as expected. If `strict`, the inconclusive ones too."""
        return [self.checks[case][check] for case, check in self._findings.failures(strict)]

    def assert_passed(self, strict: bool = False) -> None:
        """Fails a test with the messages of `failures` and `refused`, or if nothing was checked."""
        __tracebackhide__ = True
        complaints = [*map(str, self.failures(strict)), *self.refused]
        if not any(self.checks.values()):
            complaints.append("No case was checked: the study only compares methods.")
        if complaints:
            raise AssertionError("\n".join([*complaints, f"The report is {self.report}"]))

    def table(self, name: str) -> dict[str, Any]:
        """A table's columns, which `polars.DataFrame` and `pandas.DataFrame` both take.

        `name` is that of a Parquet or CSV file in the folder, such as "finals", "runs", "benchmark",
        "tuning" or "pairs". Numbers come as arrays, with NaN for a gap, and all else as lists.
        """
        return self._findings.table(name)

    @property
    def figures(self) -> dict[str, Figure]:
        """The figures that have been drawn, by name."""
        found: dict[str, Figure] = {}
        for path in sorted(self.folder.glob("figures/[!.]*.*")):
            found.setdefault(path.stem, Figure({})).files[path.suffix[1:]] = path
        return found

    def figure(self, name: str) -> Figure:
        """One figure, such as "rate" or "performance-profile". They are drawn if need be."""
        if name not in self.figures:
            self.plot()
        figures = self.figures
        if name not in figures:
            raise StudyError(f"this study has no figure {name!r}, but has {', '.join(figures)}")
        return figures[name]

    def plot(self) -> None:
        """Draws the figures and writes the report again."""
        self._findings.plot()


def _check(case: str, outcome: dict[str, Any]) -> Check:
    keys = ("id", "verdict", "confirmed", "role", "message", "evidence")
    return Check(case, *(outcome[key] for key in keys))


class Solution:
    """One run's answer, with 95% intervals. It prints as `sqp-study solve` does.

    Attributes:
        name: The case's name.
        names: The variables' names.
        converged: Whether the run converged. If not, x is only where it got to.
        x, y, z: The estimates of the solution, its multipliers and those of its bounds.
        x_interval, y_interval, z_interval: Two ends for each entry, or NaN where none is given.
        f, violation: The objective and the constraints' violation at x.
        details: All that `sqp-study solve --json` prints.
    """

    def __init__(self, details: dict[str, Any], text: str) -> None:
        self._text = text
        self.details = details
        self.name: str = details["name"]
        self.names: list[str] = details["names"]
        self.converged: bool = details["converged"]
        self.f = float(_numbers(details["f"]))
        self.violation = float(_numbers(details["violation"]))
        self.x, self.y, self.z = (_numbers(details.get(key, [])) for key in "xyz")
        self.x_interval, self.y_interval, self.z_interval = (
            _numbers([ends or [None, None] for ends in details.get(f"{key}_interval", [])]).reshape(
                -1, 2
            )
            for key in "xyz"
        )

    def __repr__(self) -> str:
        return with_keywords(self._text)


def _numbers(values: Any) -> NDArray[np.float64]:
    return np.array(values, dtype=np.float64)
