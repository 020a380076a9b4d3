"""Drives headless Chromium over its DevTools pipe, which needs no port and no library."""

import base64
import json
import os
import shutil
import subprocess
from contextlib import contextmanager

_PIPES = 'exec "$0" "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1'  # Chromium talks on 3 and 4.
_OPTIONS = [
    "--headless",
    "--no-sandbox",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--hide-scrollbars",
    "--no-first-run",
    "--disable-extensions",
    "--disable-background-networking",
    "--disable-component-update",
    "--remote-debugging-pipe",
]


def find_chromium():
    names = ("chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def open_browser(profile):
    options = [*_OPTIONS, "--host-resolver-rules=MAP * ~NOTFOUND"]
    command = ["sh", "-c", _PIPES, find_chromium(), *options, f"--user-data-dir={profile}"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            yield Browser(process)
        finally:
            process.terminate()


class Browser:
    def __init__(self, process):
        self._process, self._unread, self._calls, self._session = process, b"", 0, {}
        self._events = []
        target = self.call("Target.createTarget", url="about:blank")["targetId"]
        self._session = self.call("Target.attachToTarget", targetId=target, flatten=True)
        for domain in ("Page", "Runtime", "Network", "Log"):
            self.call(f"{domain}.enable")

    def call(self, method, **params):
        self._calls += 1
        message = {"id": self._calls, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        self._process.stdin.flush()
        while (reply := self._read()).get("id") != self._calls:
            pass
        assert "error" not in reply, reply
        return reply["result"]

    def _read(self):
        while b"\0" not in self._unread:
            chunk = os.read(self._process.stdout.fileno(), 2**20)
            assert chunk, "Chromium has ended"
            self._unread += chunk
        text, _, self._unread = self._unread.partition(b"\0")
        self._events.append(json.loads(text))
        return self._events[-1]

    def events(self, method):
        return [event["params"] for event in self._events if event.get("method") == method]

    def open(self, path, width=1500, height=1000):
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **metrics)
        self._events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while not self.events("Page.loadEventFired"):
            self._read()

    def evaluate(self, expression):
        reply = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def texts(self, selector):
        return self.evaluate(f"{_all(selector)}.map((node) => node.textContent)")

    def click(self, selector, text=""):
        starts = f"(node) => node.textContent.startsWith({json.dumps(text)})"
        self.evaluate(f"{_all(selector)}.find({starts}).click()")

    def enter(self, selector, value):
        self.evaluate(f"{_all(selector)}[0].value = {json.dumps(value)}")
        self.evaluate(f"{_all(selector)}[0].dispatchEvent(new Event('input'))")

    def problems(self):
        return self.events("Runtime.exceptionThrown") + self.events("Log.entryAdded")

    def screenshot(self, path):
        path.write_bytes(base64.b64decode(self.call("Page.captureScreenshot")["data"]))


def _all(selector):
    return f"[...document.querySelectorAll({json.dumps(selector)})]"
