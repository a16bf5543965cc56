"""Runs three small studies, and checks what they give an author and a reader."""

import argparse
import os
import shutil
import sys
import tempfile
from pathlib import Path

from browser import CHROMIUM
from common import Failure, output_of, require
from documents import check_document, check_pdfs
from overview import check_overview
from report import check_report, check_that_faults_are_seen

STUDIES = Path(__file__).parent


def check_all(binary: Path, folder: Path) -> None:
    missing = [p for p in ("pdffonts", "pdftotext", "pdflatex", CHROMIUM) if not shutil.which(p)]
    require(not missing, f"cannot find {', '.join(missing)}: see scripts/test-publication")
    check_that_faults_are_seen(folder)
    for name in ("names", "grid"):
        out = folder / name
        # The verdicts are not on trial here, so status 1 will do.
        output_of(binary, "run", STUDIES / f"{name}.toml", "--out", out, worst=1)
        for check in (check_pdfs, check_document, check_report):
            print(f"{name}: {check(out)}")
    output_of(binary, "run", STUDIES / "methods.toml", "--out", folder / "methods")
    print(f"methods: {check_overview(folder / 'methods')}")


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
