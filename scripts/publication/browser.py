"""Just enough of the DevTools protocol to open a file in headless Chromium."""

import fcntl
import json
import os
import select
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from common import require

CHROMIUM = os.environ.get("CHROMIUM") or shutil.which("google-chrome") or "chromium"
FLAGS = [
    "--headless",
    "--remote-debugging-pipe",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    # No name resolves, so a page that did ask for something would be caught and get nowhere.
    "--host-resolver-rules=MAP * ~NOTFOUND",
]
PATIENCE_SECONDS = 120
PHONE, DESKTOP = 360, 1280

Message = dict[str, Any]


class Tab:
    """One tab, and every event that it has sent."""

    def __init__(self, commands: int, replies: int) -> None:
        self.commands, self.replies = commands, replies
        self.unread, self.last_id = b"", 0
        self.events: list[Message] = []
        self.session: Message = {}
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Network", "Runtime", "Log"):
            self.call(f"{domain}.enable")

    def receive(self) -> Message:
        while b"\0" not in self.unread:
            ready = select.select([self.replies], [], [], PATIENCE_SECONDS)[0]
            chunk = os.read(self.replies, 1 << 20) if ready else b""
            require(chunk, "Chromium stopped answering")
            self.unread += chunk
        text, self.unread = self.unread.split(b"\0", 1)
        message: Message = json.loads(text)
        if "method" in message:
            self.events.append(message)
        return message

    def call(self, method: str, **params: object) -> Message:
        self.last_id += 1
        command = {
            "id": self.last_id,
            "method": method,
            "params": params,
            **self.session,
        }
        os.write(self.commands, json.dumps(command).encode() + b"\0")
        while (reply := self.receive()).get("id") != self.last_id:
            pass
        require("result" in reply, f"{method} failed: {reply}")
        result: Message = reply["result"]
        return result

    def open(self, page: Path, width: int) -> None:
        screen = {
            "width": width,
            "height": 800,
            "deviceScaleFactor": 1,
            "mobile": False,
        }
        self.call("Emulation.setDeviceMetricsOverride", **screen)
        self.load("Page.navigate", url=page.as_uri())

    def go_back(self) -> None:
        history = self.call("Page.getNavigationHistory")
        previous = history["entries"][history["currentIndex"] - 1]
        self.load("Page.navigateToHistoryEntry", entryId=previous["id"])

    def load(self, method: str, **params: object) -> None:
        """Makes a call that loads a page, and waits until the page has drawn itself."""
        self.events.clear()
        self.call(method, **params)
        while not self.sent("Page.loadEventFired"):
            self.receive()
        self.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")

    def sent(self, method: str) -> list[Message]:
        return [event["params"] for event in self.events if event["method"] == method]

    def evaluate(self, expression: str) -> Any:
        reply = self.call(
            "Runtime.evaluate", expression=expression, returnByValue=True, awaitPromise=True
        )
        require("exceptionDetails" not in reply, f"{expression} gave {reply['result']}")
        return reply["result"].get("value")


@contextmanager
def new_tab() -> Iterator[Tab]:
    their_input, commands = os.pipe()
    replies, their_output = os.pipe()

    def connect() -> None:
        """Chromium reads descriptor 3 and writes descriptor 4."""
        ends = [fcntl.fcntl(end, fcntl.F_DUPFD_CLOEXEC, 5) for end in (their_input, their_output)]
        os.dup2(ends[0], 3)
        os.dup2(ends[1], 4)

    # Chromium's sandbox refuses to start as root.
    flags = [*FLAGS, "--no-sandbox"] if os.geteuid() == 0 else FLAGS
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        chromium = subprocess.Popen(
            [CHROMIUM, *flags, f"--user-data-dir={profile}"],
            preexec_fn=connect,  # noqa: PLW1509 (this program has no threads)
            close_fds=False,
            stderr=subprocess.DEVNULL,
        )
        os.close(their_input)
        os.close(their_output)
        try:
            yield Tab(commands, replies)
        finally:
            chromium.terminate()
            chromium.wait()
            os.close(commands)
            os.close(replies)
