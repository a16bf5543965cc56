"""The PDF figures, and a LaTeX document made of them and the tables."""

import csv
import math
import re
from pathlib import Path

from common import output_of, require

PREAMBLE = r"""\documentclass{article}
\usepackage[textwidth=6.5in, textheight=9in]{geometry}
\usepackage{booktabs, graphicx, longtable, pgfplots}
\pgfplotsset{compat=1.16}
\setlength{\parindent}{0pt}
\begin{document}
"""

# The recipe of docs/figures.md, and then a cell of the same file for comparison.
PLOT = r"""\begin{tikzpicture}
\begin{loglogaxis}[unbounded coords=discard]
\addplot table[col sep=comma, x=k, y=x_error,
               restrict expr to domain={\thisrow{panel}}{2:2}] {figures/paper.csv};
\end{loglogaxis}
\end{tikzpicture}
\pgfplotstablegetelem{3}{x_error}\of{\numbers}\typeout{cell=\pgfplotsretval}
"""
READ = r"\pgfplotstableread[col sep=comma]{figures/paper.csv}\numbers"

# What each study's names must look like once typeset, in figures and in tables.
NAMES = {
    "names": ["<b>a", "1&50%\\x</b>", "=1+1", "../x", "[U+4E2D]"],
    "grid": ["hs42"],
}


def text_of(pdf: Path) -> str:
    """The text of a PDF's first page, without its white space."""
    return "".join(output_of("pdftotext", "-raw", "-l", "1", pdf, "-").split())


def check_fonts(pdf: Path) -> None:
    fonts = output_of("pdffonts", pdf).splitlines()[2:]
    require(fonts, f"{pdf} has no text")
    for font in fonts:
        require(font.split()[-5] == "yes", f"{pdf} does not embed a font: {font}")
        require("Type 3" not in font, f"{pdf} has a Type 3 font: {font}")


def check_pdfs(out: Path) -> str:
    pdfs = sorted(out.glob("figures/*.pdf"))
    require(len(pdfs) >= 11, f"{out} has only {len(pdfs)} PDF figures")
    for pdf in pdfs:
        check_fonts(pdf)
    text = text_of(out / "figures/paper.pdf")
    for words in [*NAMES[out.name], "Distancetothesolution", "‖", "ε"]:
        require(words in text, f"{words} cannot be selected in paper.pdf: {text}")
    return f"{len(pdfs)} PDF figures have selectable text, every font embedded and none of Type 3"


def typeset(out: Path, *extras: str) -> tuple[str, str]:
    """Sets every table and figure in one document. Gives a count of them, and pdflatex's log."""
    tables, pdfs = sorted(out.glob("tables/*.tex")), sorted(out.glob("figures/*.pdf"))
    require(len(tables) >= 3, f"{out} has only {len(tables)} LaTeX tables")
    parts = [rf"\input{{tables/{table.name}}}\bigskip" for table in tables]
    parts += [r"\clearpage", *(rf"\includegraphics{{figures/{pdf.name}}}" for pdf in pdfs)]
    body = "\n\n".join([*parts, *extras])
    (out / "document.tex").write_text(f"{PREAMBLE}{body}\n\\end{{document}}\n")
    log = output_of(
        "pdflatex", "-interaction=nonstopmode", "-halt-on-error", "document", folder=out
    )
    for complaint in ("Overfull", "empty plot", "pdfTeX warning"):
        require(complaint not in log, f"pdflatex says {complaint}: see {out}/document.log")
    check_fonts(out / "document.pdf")
    return f"{len(tables)} tables and {len(pdfs)} figures", log


def check_comparison_tables(out: Path) -> str:
    count, _ = typeset(out)
    text = text_of(out / "document.pdf")
    for words in ("Lowesterror", "hopeless", "failed", "(10)"):
        require(words in text, f"{words} is not in the typeset tables: {text}")
    return f"pdflatex sets {count}"


def check_document(out: Path) -> str:
    count, log = typeset(out, READ, PLOT)
    first_page = text_of(out / "document.pdf")
    for words in [*NAMES[out.name], "almost-sure"]:
        require(words in first_page, f"{words} is not in the typeset tables: {first_page}")
    with (out / "figures/paper.csv").open() as numbers:
        written = float(list(csv.DictReader(numbers))[3]["x_error"])
    read = re.findall(r"cell=(\S+)", log)
    require(
        read and math.isclose(float(read[0]), written),
        f"pgfplots read {read}, not {written}",
    )
    return f"pdflatex sets {count}, and a pgfplots plot"
