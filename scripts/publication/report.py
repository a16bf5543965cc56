"""report.html, in a real browser."""

import json
import re
import shutil
from pathlib import Path

from browser import DESKTOP, PHONE, Tab, new_tab
from common import require

CONTENTS = """({
  cases: [...document.querySelectorAll('.case')].map(section => ({
    name: section.querySelector('h3').textContent,
    checks: [...section.querySelectorAll('.check')].map(check => check.innerText),
  })),
  figures: [...document.querySelectorAll('figure')]
    .filter(figure => figure.querySelector('img').naturalWidth > 0)
    .map(figure => figure.id.replace('figure-', '')),
  width: document.documentElement.scrollWidth,
})"""


def requests(tab: Tab, page: Path) -> list[str]:
    """What the page asked for beyond itself."""
    urls = (event["request"]["url"] for event in tab.sent("Network.requestWillBeSent"))
    return [url for url in urls if url != page.as_uri() and not url.startswith("data:")]


def console(tab: Tab) -> list[object]:
    kinds = ("Log.entryAdded", "Runtime.consoleAPICalled", "Runtime.exceptionThrown")
    return [event for kind in kinds for event in tab.sent(kind)]


def letters(message: str) -> str:
    """What typesetting leaves alone."""
    return re.sub(r"[\s^_()]", "", message).replace("−", "-")


def check_that_faults_are_seen(folder: Path) -> None:
    page = folder / "faulty.html"
    page.write_text("<!DOCTYPE html><img src='absent.png'><script>absent()</script>")
    with new_tab() as tab:
        tab.open(page, DESKTOP)
        require(requests(tab, page) and console(tab), "a faulty page went unnoticed")


def check_report(out: Path) -> str:
    cases = json.loads((out / "summary.json").read_text())["cases"]
    figures = sorted(path.stem for path in out.glob("figures/*.svg"))
    # Away from its folder, as when it is sent by mail.
    page = Path(shutil.copy(out / "report.html", out.with_suffix(".html")))
    with new_tab() as tab:
        for width in (DESKTOP, PHONE):
            tab.open(page, width)
            found = tab.evaluate(CONTENTS)
            require(not requests(tab, page), f"the report asks for {requests(tab, page)}")
            require(not console(tab), f"the console says {console(tab)}")
            require(
                sorted(found["figures"]) == figures,
                f"the report shows {found['figures']}",
            )
            require(
                found["width"] <= width,
                f"the report is {found['width']} wide in {width}",
            )
            names = [case["name"] for case in found["cases"]]
            require(names == [case["name"] for case in cases], f"the report names {names}")
            for case, shown in zip(cases, found["cases"], strict=True):
                require(
                    len(shown["checks"]) == len(case["checks"]),
                    f"{shown} lacks a check",
                )
                for check, text in zip(case["checks"], shown["checks"], strict=True):
                    opening = f"{check['id']} {check['verdict']}"
                    require(
                        " ".join(text.split()).startswith(opening)
                        and letters(check["message"]) in letters(text),
                        f"{check} is {text}",
                    )
    verdicts = sum(len(case["checks"]) for case in cases)
    return f"Chromium finds {verdicts} verdicts and {len(figures)} figures, no error and no request"
