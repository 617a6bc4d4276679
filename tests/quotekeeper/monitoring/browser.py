"""Headless Chromium, driven over its DevTools socket."""

import json
import os
import subprocess
from contextlib import contextmanager
from itertools import count

from websockets.sync.client import connect

from tests.end_to_end.processes import PATIENCE_S, end_session, wait_for
from tests.quotekeeper.monitoring.tools import need

FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--remote-debugging-port=0",
)


class Browser:
    def __init__(self, socket):
        self.events = []
        self._socket, self._ids, self._session = socket, count(1), {}
        tab = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **tab)
        for domain in "Network", "Runtime", "Log":
            self.call(f"{domain}.enable")

    def call(self, method, **params):
        number = next(self._ids)
        self._socket.send(json.dumps({"id": number, "method": method, "params": params, **self._session}))
        while (message := json.loads(self._socket.recv(PATIENCE_S))).get("id") != number:
            self.events.append(message)
        return message.get("result", {})

    def open(self, url, width=1200, height=900):
        self.call(
            "Emulation.setDeviceMetricsOverride",
            width=width,
            height=height,
            deviceScaleFactor=1,
            mobile=False,
        )
        self.events.clear()
        self.call("Page.navigate", url=url)
        wait_for(lambda: self.ask("document.readyState === 'complete' && document.body.dataset.since"))

    def ask(self, expression):
        """None if it cannot be answered yet, as while a page loads."""
        return (
            self.call("Runtime.evaluate", expression=expression, returnByValue=True)
            .get("result", {})
            .get("value")
        )

    def text(self, selector="body"):
        """What a person would see."""
        return self.ask(f"document.querySelector({selector!r}).innerText") or ""

    def style(self, selector, name):
        return self.ask(f"getComputedStyle(document.querySelector({selector!r})).{name}")

    def count(self, selector):
        return self.ask(f"document.querySelectorAll({selector!r}).length")

    def wait_for_text(self, selector, text):
        wait_for(lambda: text in self.text(selector), f"{text!r} in {selector}")

    def happened(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]


@contextmanager
def chromium(profile):
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
    process = subprocess.Popen(
        [need("chromium"), *FLAGS, *as_root, f"--user-data-dir={profile}", "about:blank"],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )

    def address():
        assert process.poll() is None, "Chromium did not start"
        lines = file.read_text().split() if (file := profile / "DevToolsActivePort").exists() else []
        return len(lines) == 2 and "ws://127.0.0.1:{}{}".format(*lines)

    try:
        with connect(wait_for(address, "Chromium"), proxy=None, max_size=None, max_queue=None) as socket:
            yield Browser(socket)
    finally:
        end_session(process)
