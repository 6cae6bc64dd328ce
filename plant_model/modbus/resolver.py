"""The network addresses that a bus's host stands for."""

import socket
import threading
import time
from contextlib import suppress
from typing import Any

from plant_model.modbus.bus import Bus


class Resolver:
    """Looks a host up in a thread, since the system's look-up takes no timeout."""

    def __init__(self, bus: Bus) -> None:
        self._bus = bus
        self._thread: threading.Thread | None = None
        self._found: list[Any] = []

    def addresses(self, deadline_s: float) -> list[Any]:
        """The latest that are known."""
        with suppress(OSError, UnicodeError):
            return self._look_up(socket.AI_NUMERICHOST)
        if not (self._thread and self._thread.is_alive()):
            self._thread = threading.Thread(target=self._remember, daemon=True)
            self._thread.start()
        self._thread.join(max(deadline_s - time.monotonic(), 0.0) / 2)
        if not self._found:
            raise OSError("the name is not known")
        return self._found

    def _look_up(self, flags: int = 0) -> list[Any]:
        bus = self._bus
        return socket.getaddrinfo(bus.host, bus.port, type=socket.SOCK_STREAM, flags=flags)

    def _remember(self) -> None:
        with suppress(OSError, UnicodeError):
            self._found = self._look_up()
