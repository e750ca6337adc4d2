"""Headless Chromium, driven through its debugging pipe, with a record of what pages log and request."""

import base64
import json
import os
import select
import shutil
import subprocess
import sys
import tempfile

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
_FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync", "--hide-scrollbars", "--remote-debugging-pipe"),
    "--host-resolver-rules=MAP * ~NOTFOUND",
]
# Chromium reads descriptor 3 and writes 4.
_LAUNCH = "import os, sys; os.dup2(0, 3); os.dup2(1, 4); os.dup2(2, 1); os.execv(sys.argv[1], sys.argv[1:])"


class Browser:
    def __enter__(self):
        self._profile = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        flags = [*_FLAGS, f"--user-data-dir={self._profile.name}", *(["--no-sandbox"] if os.geteuid() == 0 else [])]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        self._process = subprocess.Popen([sys.executable, "-c", _LAUNCH, CHROMIUM, *flags], bufsize=0, **pipes)
        self._unread, self._count, self._session, self._events = b"", 0, {}, []
        target = self._call("Target.createTarget", url="about:blank")["targetId"]
        self._session = self._call("Target.attachToTarget", targetId=target, flatten=True)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self._call(f"{domain}.enable")
        return self

    def __exit__(self, *_):
        self._process.terminate()
        self._process.communicate()
        self._profile.cleanup()

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], 180)[0], "Chromium does not answer"
            chunk = self._process.stdout.read(1 << 20)
            assert chunk, "Chromium has ended"
            self._unread += chunk
        text, _, self._unread = self._unread.partition(b"\0")
        message = json.loads(text)
        if "method" in message:
            self._events.append(message)
        return message

    def _call(self, method, **params):
        self._count += 1
        request = {"id": self._count, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        while (message := self._receive()).get("id") != self._count:
            pass
        assert "error" not in message, message
        return message["result"]

    def _seen(self, method):
        return [event["params"] for event in self._events if event["method"] == method]

    def open(self, path, width=1400):
        self._call("Emulation.setDeviceMetricsOverride", width=width, height=900, deviceScaleFactor=1, mobile=False)
        self._events.clear()
        self._address = path.resolve().as_uri()
        self._call("Page.navigate", url=self._address)
        while not self._seen("Page.loadEventFired"):
            self._receive()
        self.evaluate("Promise.resolve(window.chartsDrawn).then(() => null)")

    def evaluate(self, expression):
        answer = self._call("Runtime.evaluate", expression=expression, awaitPromise=True, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def screenshot(self, path, top, height, scale=1):
        clip = {"x": 0, "y": top, "width": self.evaluate("innerWidth"), "height": height, "scale": scale}
        picture = self._call("Page.captureScreenshot", clip=clip, captureBeyondViewport=True)
        path.write_bytes(base64.b64decode(picture["data"]))

    @property
    def errors(self):
        logged = [each["entry"]["text"] for each in self._seen("Log.entryAdded") if each["entry"]["level"] == "error"]
        printed = [str(each["args"]) for each in self._seen("Runtime.consoleAPICalled") if each["type"] == "error"]
        return [*logged, *printed, *map(str, self._seen("Runtime.exceptionThrown"))]

    @property
    def requests(self):
        """For anything but the page itself."""
        addresses = [each["request"]["url"] for each in self._seen("Network.requestWillBeSent")]
        return [each for each in addresses if each != self._address and not each.startswith(("data:", "blob:"))]
