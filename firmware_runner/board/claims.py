"""Names that one process on a board can hold. They need no disk, and end with the process."""

import hashlib
import socket
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from plant_model.errors import InputError
from plant_model.modbus import Bus
from plant_model.modbus.resolver import Resolver

_HAS_ABSTRACT_SOCKETS = sys.platform == "linux"
_LOOK_UP_S = 4.0


def _address(name: str) -> str:
    short = f"h2pilot-{hashlib.blake2s(name.encode(errors='replace')).hexdigest()[:24]}"
    return f"\0{short}" if _HAS_ABSTRACT_SOCKETS else str(Path(tempfile.gettempdir()) / short)


def claim(name: str) -> socket.socket | None:
    """A listening socket that holds the name until it is closed, or None if the name is taken."""
    if not _HAS_ABSTRACT_SOCKETS:
        with suppress(FileNotFoundError):
            try:
                call(name, 1.0).close()
            except ConnectionRefusedError:  # its holder died
                Path(_address(name)).unlink()
    listener = socket.socket(socket.AF_UNIX)
    try:
        listener.bind(_address(name))
    except OSError:
        listener.close()
        return None
    listener.listen()
    return listener


def is_claimed(name: str) -> bool:
    try:
        call(name, 1.0).close()
    except (TimeoutError, BlockingIOError):
        pass  # its holder is there, but takes no calls
    except OSError:
        return False
    return True


def _bus_names(buses: Mapping[str, Bus]) -> dict[str, Bus]:
    """A bus goes by its own spelling, and by all that this stands for."""
    until_s = time.monotonic() + _LOOK_UP_S
    return {f"bus {name}": bus for bus in buses.values() for name in _spellings(bus, until_s)}


def _spellings(bus: Bus, until_s: float) -> Iterator[str]:
    if bus.serial_port:
        yield str(Path(bus.serial_port).resolve())
        return
    yield bus.endpoint
    with suppress(OSError):  # the runner must start while the network is down
        for *_, (host, *_) in Resolver(bus).addresses(until_s):
            yield f"{host.removeprefix('::ffff:')}:{bus.port}"


def are_claimed(buses: Mapping[str, Bus]) -> bool:
    return any(map(is_claimed, _bus_names(buses)))


@contextmanager
def claim_buses(buses: Mapping[str, Bus]) -> Iterator[None]:
    """Two programs on one bus would fight over the plant, or garble each other's frames."""
    with ExitStack() as held:
        for name, bus in _bus_names(buses).items():
            if not (listener := claim(name)):
                cause = f"another h2pilot on this board is using {bus.endpoint}"
                raise InputError(cause, remedy="Stop it first, as with `systemctl stop h2pilot`.")
            held.enter_context(listener)
        yield


def call(name: str, timeout_s: float) -> socket.socket:
    """A connection to the name's holder. Raises `OSError` if there is none."""
    connection = socket.socket(socket.AF_UNIX)
    try:
        connection.settimeout(timeout_s)
        connection.connect(_address(name))
    except OSError:
        connection.close()
        raise
    return connection
