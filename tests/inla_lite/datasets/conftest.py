import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest


class Handler(BaseHTTPRequestHandler):
    """Serves ``server.files`` by path, with the fault that ``server.fault`` names."""

    def do_GET(self):
        server = self.server
        server.requests.append(self.path)
        if self.path not in server.files:
            self.send_error(404)
            return
        if server.fault == "silent":
            server.finished.wait()
            return
        content = server.files[self.path]
        self.send_response(200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content[: len(content) // 2] if server.fault else content)
        if server.fault == "stalled":
            server.finished.wait()

    def log_message(self, *args):
        pass


@pytest.fixture(autouse=True)
def cache(monkeypatch, tmp_path):
    """An empty cache, and a mirror that refuses connections, so that no test reaches a public address."""
    monkeypatch.setenv("INLA_LITE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        monkeypatch.setenv("INLA_LITE_MIRROR", f"http://127.0.0.1:{not_listening.getsockname()[1]}")
        yield tmp_path / "cache"


@pytest.fixture
def server(cache, monkeypatch):
    """A local mirror, with no files yet."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.requests, server.fault, server.finished = {}, [], None, threading.Event()
        server.address = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("INLA_LITE_MIRROR", server.address + "/")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.finished.set()
        server.shutdown()
