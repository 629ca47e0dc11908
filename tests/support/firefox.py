"""A headless Firefox, driven through Marionette, with the main methods of Chromium's ``Browser``."""

import json
import socket
import subprocess
import time

from chromium import Browser, program

_PREFERENCES = {
    "marionette.port": 0,  # It chooses a free one, and writes that in the profile.
    "network.dns.disabled": True,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "services.settings.server": "data:,#remote-settings-dummy/v1",
    "media.gmp-manager.updateEnabled": False,
    "dom.ipc.processPrelaunch.enabled": False,
    "fission.autostart": False,
    "general.smoothScroll": False,
}
_KEYS = {"Escape": "\ue00c", "End": "\ue010", "Home": "\ue011", "ArrowLeft": "\ue012", "ArrowRight": "\ue014"}


class Firefox(Browser):
    def __init__(self, profile):
        command = [program("firefox-esr", "firefox"), "--headless", "--marionette", "--no-remote", "--profile", profile]
        lines = [f"user_pref({json.dumps(name)}, {json.dumps(value)});" for name, value in _PREFERENCES.items()]
        (profile / "user.js").write_text("\n".join(lines))
        self._process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        try:
            port, deadline = profile / "MarionetteActivePort", time.monotonic() + 180
            while not (port.exists() and port.read_text().strip()):
                assert self._process.poll() is None, "Firefox has ended"
                assert time.monotonic() < deadline, "Firefox does not start"
                time.sleep(0.1)
            self._socket, self._count = socket.create_connection(("127.0.0.1", int(port.read_text())), 180), 0
            self._stream = self._socket.makefile("rb")
            self._read()
            self.call("NewSession")
        except BaseException:
            self._process.kill()
            raise

    def close(self):
        self._stream.close()
        self._socket.close()
        self._process.terminate()
        self._process.wait()

    def _read(self):
        length = b""
        while (digit := self._stream.read(1)) != b":":
            assert digit, "Firefox has ended"
            length += digit
        return json.loads(self._stream.read(int(length)))

    def call(self, method, **params):
        self._count += 1
        request = json.dumps([0, self._count, f"WebDriver:{method}", params]).encode()
        self._socket.sendall(b"%d:%s" % (len(request), request))
        _, _, error, answer = self._read()
        assert error is None, error
        return answer

    def open(self, path, *, width=1100, height=1000):
        across, down = self.value("[outerWidth - innerWidth, outerHeight - innerHeight]")
        self.call("SetWindowRect", width=width + across, height=height + down)
        self.call("Navigate", url=path.as_uri())
        self.settle()

    def value(self, expression):
        return self.call("ExecuteScript", script=f"return ({expression})", args=[])["value"]

    def _act(self, kind, *actions):
        self.call("PerformActions", actions=[{"type": kind, "id": kind, "actions": actions}])
        self.settle()

    def mouse(self, kind, x, y, **_):
        button = {"Moved": [], "Pressed": ["pointerDown"], "Released": ["pointerUp"]}[kind]
        move = {"type": "pointerMove", "x": round(x), "y": round(y)}
        self._act("pointer", move, *({"type": each, "button": 0} for each in button))

    def press(self, selector, key, code=0):
        self.value(f"document.querySelector({selector!r}).focus({{preventScroll: true}})")
        self._act("key", *({"type": kind, "value": _KEYS.get(key, key)} for kind in ("keyDown", "keyUp")))
