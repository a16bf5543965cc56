"""The report's opening table, sorted and filtered in a real browser."""

from pathlib import Path

from browser import new_tab
from common import require

ROWS = """[...document.querySelectorAll('#overview tbody tr')].filter(row => !row.hidden)
  .map(row => [...row.cells].map(cell => cell.dataset.order ?? cell.textContent))"""
DEAD_LINKS = """[...document.querySelectorAll('a[href^="#"]')]
  .map(link => link.getAttribute('href')).filter(href => !document.getElementById(href.slice(1)))"""
FILTER = """{ const box = document.querySelector('#filter');
  box.value = 'HS48 projected'; box.dispatchEvent(new Event('input')); box.hidden }"""


def check_overview(out: Path) -> str:
    with new_tab() as tab:
        tab.open(out / "report.html", 1280)
        require(not tab.evaluate(DEAD_LINKS), f"nothing is at {tab.evaluate(DEAD_LINKS)}")
        rows = tab.evaluate(ROWS)
        for descending in (False, True):
            tab.evaluate("document.querySelector('#overview th:nth-child(4) button').click() ?? 0")
            shown = [float(row[3]) for row in tab.evaluate(ROWS)]
            wanted = sorted((float(row[3]) for row in rows), reverse=descending)
            require(shown == wanted and len(set(shown)) > 2, f"stationarity sorts as {shown}")
        require(not tab.evaluate(FILTER), "the filter is hidden")
        left = [row[0] for row in tab.evaluate(ROWS)]
        named = [row[0] for row in rows if "hs48" in row[0] and "projected" in row[0]]
        require(left and sorted(left) == sorted(named), f"the filter leaves {left}")
    return f"Chromium sorts {len(rows)} rows both ways, and filters them to {len(left)}"
