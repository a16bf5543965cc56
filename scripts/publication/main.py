"""Runs some small studies, and checks what they give an author and a reader."""

import argparse
import os
import shutil
import sys
import tempfile
from pathlib import Path

from browser import CHROMIUM
from common import Failure, output_of, require
from documents import check_comparison_tables, check_document, check_pdfs
from explanations import check_comparison, check_imported, check_local, check_verdicts
from navigation import check_filter, check_links_and_scrolling, check_sorting
from report import check_report, check_that_faults_are_seen

STUDIES = Path(__file__).parent

CHECKS = {
    "names": [check_pdfs, check_document, check_report],
    "grid": [check_pdfs, check_document, check_report],
    "verdicts": [check_report, check_verdicts, check_filter, check_links_and_scrolling],
    "local": [check_report, check_local],
    "imported": [check_report, check_imported, check_links_and_scrolling],
    "methods": [
        check_report,
        check_comparison,
        check_comparison_tables,
        check_sorting,
        check_links_and_scrolling,
    ],
}


def make_results(binary: Path, name: str, folder: Path) -> Path:
    """The status is not on trial here, and is 2 where a case is refused."""
    out = folder / name
    if name == "local":
        output_of(binary, "run", STUDIES / "alone.toml", "--local", "--out", out, worst=1)
    elif name == "imported":
        traces = [folder / f"trace-{run}.csv" for run in range(10)]
        for run, trace in enumerate(traces):
            which = ("--case", "sound", "--run", str(run))
            output_of(binary, "replay", folder / "verdicts", *which, "--out", trace)
        output_of(binary, "import", STUDIES / "alone.toml", *traces, "--out", out, worst=1)
    else:
        worst = 2 if name == "verdicts" else 1
        output_of(
            binary, "run", STUDIES / f"{name}.toml", "--keep-going", "--out", out, worst=worst
        )
    return out


def check_all(binary: Path, folder: Path) -> None:
    missing = [p for p in ("pdffonts", "pdftotext", "pdflatex", CHROMIUM) if not shutil.which(p)]
    require(not missing, f"cannot find {', '.join(missing)}: see scripts/test-publication")
    check_that_faults_are_seen(folder)
    for name, checks in CHECKS.items():
        out = make_results(binary, name, folder)
        for check in checks:
            print(f"{name}: {check(out)}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="test-publication", description=__doc__)
    parser.add_argument("binary", type=Path, help="the sqp-study program")
    parser.add_argument("folder", type=Path, nargs="?", help="where to keep the files")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(os.path.abspath(arguments.folder or scratch))
        folder.mkdir(parents=True, exist_ok=True)
        try:
            check_all(arguments.binary.resolve(), folder)
        except (Failure, OSError) as failure:
            sys.exit(f"test-publication: {failure}")


if __name__ == "__main__":
    main()
