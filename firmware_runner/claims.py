"""Names that one process on a board can hold. They need no disk, and end with the process."""

import hashlib
import socket
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

_HAS_ABSTRACT_SOCKETS = sys.platform == "linux"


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
