"""Tells systemd that the runner is ready and alive, as sd_notify(3) describes."""

import os
import socket
from contextlib import suppress


class Notifier:
    """It does nothing unless a service manager has set NOTIFY_SOCKET."""

    def __init__(self) -> None:
        address = os.environ.pop("NOTIFY_SOCKET", "")  # the solver's process must not speak for us
        self._address = f"\0{address[1:]}" if address.startswith("@") else address
        self._ready = False

    def cycled(self, summary: str) -> None:
        self._send(*["READY=1"] * (not self._ready), "WATCHDOG=1", f"STATUS={summary}")

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def _send(self, *lines: str) -> None:
        if not self._address:
            return
        # A manager that is too busy to listen must not hold up the cycle; the next one tries again.
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.sendto("\n".join(lines).encode(), socket.MSG_DONTWAIT, self._address)
            self._ready = True
