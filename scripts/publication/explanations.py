"""What the report tells a reader of failures, refusals and winners, in a real browser."""

import csv
import json
from collections import Counter
from pathlib import Path

from browser import DESKTOP, Tab, new_tab
from common import require

CHECKS = """[...document.querySelectorAll('.check')].map(check => ({
  id: check.dataset.check,
  verdict: check.dataset.verdict,
  case: check.closest('.case').querySelector('h3').textContent,
  confirmed: check.querySelector('.chip').textContent.includes('confirmed'),
  figures: [...check.querySelectorAll('a')]
    .map(link => document.querySelector(link.getAttribute('href') + ' img').alt),
}))"""
WINNERS = """[...document.querySelectorAll('#winners tbody tr')]
  .map(row => [...row.cells].map(cell => cell.textContent))"""
ILLUSTRATED = {"almost-sure", "rate", "noise-floor", "martingale-clt", "averaging", "x-tail"}


def require_words(tab: Tab, selector: str, *phrases: str) -> str:
    text: str = tab.evaluate(
        f"[...document.querySelectorAll({selector!r})].map(part => part.innerText).join(' ')"
    )
    for phrase in phrases:
        require(phrase in text, f"{selector} does not say {phrase!r}: {text[:2000]}")
    return text


def check_verdicts(out: Path) -> str:
    cases = json.loads((out / "summary.json").read_text())["cases"]
    stored = [check for case in cases for check in case["checks"]]
    with new_tab() as tab:
        tab.open(out / "report.html", DESKTOP)
        shown = tab.evaluate(CHECKS)
        for check, outcome in zip(shown, stored, strict=True):
            require(check["confirmed"] == outcome["confirmed"], f"{outcome} is shown as {check}")
            require(check["figures"] or check["id"] not in ILLUSTRATED, f"{check} has no figure")
            for panels in check["figures"]:
                require(check["case"] in panels, f"{check} leads to another case's figure")
        verdicts = Counter(check["verdict"] for check in shown)
        require(verdicts["fail"] and verdicts["inconclusive"], f"the study has only {verdicts}")
        failed = [f"{one['id']} on {one['case']}" for one in shown if one["verdict"] == "fail"]
        require_words(tab, "#tally", "unexpected", f"{verdicts['pass']} passed", *failed[:12])
        require_words(tab, "header", "singular was refused")
        require_words(tab, "#verdicts", "confidence level", "reaches past its tolerance")
        require_words(tab, "#orders", "Efficiency", "sound")
        messages = require_words(tab, ".check", "k−0.")
        require("k^" not in messages and "y_true" not in messages, "mathematics is not typeset")
        listed = tab.evaluate("document.querySelectorAll('#figure-list a').length")
        require(listed == len(list(out.glob("figures/*.svg"))), f"{listed} figures are listed")
    return f"{dict(verdicts)} are explained, and so is a refusal"


def check_local(out: Path) -> str:
    with new_tab() as tab:
        tab.open(out / "report.html", DESKTOP)
        require_words(tab, "header", "This is a local study")
        require_words(tab, "#case-1-settings", "sound", "start next to the solution")
    return "the report says that the runs were local"


def check_imported(out: Path) -> str:
    with new_tab() as tab:
        tab.open(out / "report.html", DESKTOP)
        text = require_words(tab, "body", "made by another program", "sqp-study import")
        require("sqp-study replay" not in text, "imported runs are sent to replay")
    return "the report says that the runs were imported"


def check_comparison(out: Path) -> str:
    with (out / "pairs.csv").open() as file:
        pairs = list(csv.DictReader(file))
    net: Counter[str] = Counter()
    for pair in pairs:
        net[pair["method"]] += {"win": 1, "tie": 0, "loss": -1}[pair["result"]]
    (best, most), (second, next_most) = net.most_common(2)
    with new_tab() as tab:
        tab.open(out / "report.html", DESKTOP)
        require_words(tab, "#result", "best record", best, *[second] * (most == next_most))
        bottom = tab.evaluate("document.querySelector('#result').getBoundingClientRect().bottom")
        require(bottom < 400, "the result is not at the top of the page")
        require_words(tab, ".caution", "Tuning failed for hs42 hopeless")
        require_words(tab, "#methods", "Algorithm 1", "Newton steps", "augmented Lagrangian")
        require_words(tab, "#tuned", "failed", "step_scale")
        require_words(tab, "#trials", "10 of 10 runs diverged", "Tuning failed")
        captions = tab.evaluate(
            "[...document.querySelectorAll('figcaption')].map(c => c.innerText)"
        )
        require(
            sum("Tuning minimised" in text for text in captions) == 5, "a caption lacks the aim"
        )
        rows = tab.evaluate(WINNERS)
    for problem, setting, winner, tied in rows:
        key = (problem, setting, winner)
        own = [one for one in pairs if (one["problem"], one["setting"], one["method"]) == key]
        require(own and all(float(one["ratio"]) <= 1 for one in own), f"{key} is not the lowest")
        ties = ", ".join(one["against"] for one in own if one["result"] == "tie")
        require(ties == tied, f"{key} ties with {ties}, not {tied}")
    return f"the report opens with the result, and its {len(rows)} winners are those of pairs.csv"
