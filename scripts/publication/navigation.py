"""Finding one's way in the report, in a real browser: links, sorting, the filter and scrolling."""

import json
from pathlib import Path

from browser import DESKTOP, PHONE, Tab, new_tab
from common import require

ROWS = """[...document.querySelectorAll('#overview tbody tr')].filter(row => !row.hidden)
  .map(row => [...row.cells].map(cell => cell.dataset.order ?? cell.textContent))"""
COLUMNS = """[...document.querySelectorAll('#overview th.mark')].filter(cell => !cell.hidden)
  .map(cell => cell.textContent)"""
DEAD_LINKS = """[...document.querySelectorAll('a[href^="#"]')]
  .map(link => link.getAttribute('href')).filter(href => !document.getElementById(href.slice(1)))"""
# For each table that scrolls sideways, how far its first name moves when it is scrolled to the end.
DRIFTS = """[...document.querySelectorAll('.scroll')]
  .filter(box => box.scrollWidth > box.clientWidth).map(box => {
    const left = () => box.querySelector('td').getBoundingClientRect().left;
    const before = left();
    box.scrollLeft = box.scrollWidth;
    return Math.abs(left() - before);
  })"""


def type_in_filter(tab: Tab, words: str) -> list[str]:
    """The names of the cases that are left."""
    tab.evaluate("{ const box = document.querySelector('#filter'); box.focus(); box.select() }")
    tab.call("Input.insertText", text=words)
    return [row[0] for row in tab.evaluate(ROWS)]


def check_links_and_scrolling(out: Path) -> str:
    with new_tab() as tab:
        tab.open(out / "report.html", PHONE)
        require(not tab.evaluate(DEAD_LINKS), f"nothing is at {tab.evaluate(DEAD_LINKS)}")
        files = tab.evaluate("[...document.links].map(link => link.getAttribute('href'))")
        missing = [file for file in files if file[0] != "#" and not (out / file).exists()]
        require(not missing, f"the report links to {missing}")
        drifts = tab.evaluate(DRIFTS)
        require(drifts and max(drifts) < 1, f"the names of rows scroll away by {drifts}")
    return f"all {len(files)} links lead somewhere, and {len(drifts)} wide tables keep their names"


def check_sorting(out: Path) -> str:
    with new_tab() as tab:
        tab.open(out / "report.html", DESKTOP)
        rows = tab.evaluate(ROWS)
        for descending in (False, True):
            tab.evaluate("document.querySelector('#overview th:nth-child(4) button').click()")
            shown = [float(row[3]) for row in tab.evaluate(ROWS)]
            wanted = sorted((float(row[3]) for row in rows), reverse=descending)
            require(shown == wanted and len(set(shown)) > 2, f"stationarity sorts as {shown}")
        left = type_in_filter(tab, "HS48 projected")
        named = [row[0] for row in rows if "hs48" in row[0] and "projected" in row[0]]
        require(left and sorted(left) == sorted(named), f"the filter leaves {left}")
    return f"Chromium sorts {len(rows)} rows both ways, and filters them to {len(left)}"


def check_filter(out: Path) -> str:
    cases = json.loads((out / "summary.json").read_text())["cases"]
    failing = [c["name"] for c in cases if any(one["verdict"] == "fail" for one in c["checks"])]
    with new_tab() as tab:
        tab.open(out / "report.html", DESKTOP)
        left = type_in_filter(tab, "noise-floor")
        require(len(left) == len(cases), f"a check's name leaves {left}")
        require(tab.evaluate(COLUMNS) == ["noise-floor"], f"it leaves {tab.evaluate(COLUMNS)}")
        left = type_in_filter(tab, "fail")
        require(failing and left == failing, f"the failures are {failing}, not {left}")

        tab.open(out / "figures/rate.svg", DESKTOP)
        tab.go_back()
        words = tab.evaluate("document.querySelector('#filter').value")
        left = [row[0] for row in tab.evaluate(ROWS)]
        require(words == "fail" and left == failing, f"after Back, {words!r} leaves {left}")
    return "the filter finds a check and a verdict, and still holds after Back"
