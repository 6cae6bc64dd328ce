"""Serves the live page, its JSON and `/metrics`. Nothing that a client sends changes anything.

It speaks just enough HTTP for that: `http.server` would bring TLS and e-mail, some 6 MB.
"""

import json
import socket
import socketserver
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from firmware_runner.operators.formats import as_metrics
from firmware_runner.operators.local import Status

_ASSETS = {
    "/": ("page.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
}
_HEADERS = (
    "Connection: close",
    "Allow: GET, HEAD",
    "Cache-Control: no-store",
    "X-Content-Type-Options: nosniff",
    "Content-Security-Policy: default-src 'self'; img-src data:",
)
_MOST_CLIENTS = 16
_MOST_REQUEST_BYTES = 32768
_PATIENCE_S = 5.0
_FRESH_S = 0.25  # however many ask, describing the cycle takes little of its time


class PageServer(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    request_queue_size = 32

    def __init__(self, address: tuple[str, int], status: Callable[[], Status]) -> None:
        self.address_family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
        folder = Path(__file__).parent
        self._assets = {
            path: (kind, (folder / name).read_bytes()) for path, (name, kind) in _ASSETS.items()
        }
        self._status = status
        self._replies: dict[str, tuple[float, bytes]] = {}
        self._room = threading.Semaphore(_MOST_CLIENTS)
        super().__init__(address, socketserver.BaseRequestHandler)
        host = socket.gethostname() if address[0] in ("0.0.0.0", "::") else address[0]
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self.server_address[1]}/"
        threading.Thread(target=self.serve_forever, args=[0.2], name="page", daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._room.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            with suppress(OSError):  # the client went away
                method, target, *_ = *_read_head(request).split(maxsplit=2), "", ""
                outcome, kind, body = self._reply(method, target.partition("?")[0])
                head = [f"HTTP/1.1 {outcome}", f"Content-Type: {kind}; charset=utf-8", *_HEADERS]
                head += [f"Content-Length: {len(body)}", "", ""]
                request.settimeout(_PATIENCE_S)
                request.sendall("\r\n".join(head).encode() + body * (method != "HEAD"))
        finally:
            self._room.release()

    def _reply(self, method: str, path: str) -> tuple[str, str, bytes]:
        if method not in ("GET", "HEAD"):
            return "405 Method Not Allowed", "text/plain", b"This page is read-only.\n"
        if path in self._assets:
            return "200 OK", *self._assets[path]
        if path == "/status.json":
            return "200 OK", "application/json", self._fresh(path, json.dumps)
        if path == "/metrics":
            return "200 OK", "text/plain; version=0.0.4", self._fresh(path, as_metrics)
        return "404 Not Found", "text/plain", b"There are /, /status.json and /metrics.\n"

    def _fresh(self, path: str, render: Callable[[Status], str]) -> bytes:
        made_s, body = self._replies.get(path, (0.0, b""))
        if not body or time.monotonic() - made_s > _FRESH_S:
            body = render(self._status()).encode(errors="replace")
            self._replies[path] = time.monotonic(), body
        return body


def _read_head(client: socket.socket) -> str:
    head, until_s = b"", time.monotonic() + _PATIENCE_S
    while b"\n\r\n" not in head and b"\n\n" not in head:
        client.settimeout(max(until_s - time.monotonic(), 0.0))
        if not (more := client.recv(4096)) or len(head) > _MOST_REQUEST_BYTES:
            raise ConnectionAbortedError
        head += more
    return head.decode("latin-1")
