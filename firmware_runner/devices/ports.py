"""Byte streams whose every wait ends at a deadline: a TCP socket, or a serial port."""

import select
import socket
import time
from contextlib import suppress
from typing import Any, Protocol

from plant_model.modbus import Bus

_CHUNK_BYTES = 4096


class Port(Protocol):
    """Each method raises `OSError` if the stream is broken. Deadlines are monotonic times."""

    def send(self, data: bytes) -> None: ...

    def receive(self, deadline_s: float) -> bytes:
        """What has arrived, as soon as anything has; empty at the deadline."""

    def close(self) -> None: ...


def _left_s(deadline_s: float) -> float:
    return max(deadline_s - time.monotonic(), 0.0)


class TcpPort:
    def __init__(self, addresses: list[Any], deadline_s: float) -> None:
        for untried, (family, *_, address) in zip(
            range(len(addresses), 0, -1), addresses, strict=True
        ):
            self._socket = socket.socket(family)
            self._socket.settimeout(max(_left_s(deadline_s) / untried, 1e-3))
            try:
                self._socket.connect(address)
                break
            except OSError:
                self._socket.close()
                if untried == 1:
                    raise
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.setblocking(False)

    def send(self, data: bytes) -> None:
        self._socket.sendall(data)

    def receive(self, deadline_s: float) -> bytes:
        if not select.select([self._socket], [], [], _left_s(deadline_s))[0]:
            return b""
        if data := self._socket.recv(_CHUNK_BYTES):
            return data
        raise ConnectionResetError("the connection was closed")

    def close(self) -> None:
        self._socket.close()


class SerialPort:
    def __init__(self, bus: Bus) -> None:
        import termios

        import serial

        try:
            self._serial = serial.Serial(
                bus.serial_port,
                bus.baud,
                parity=bus.parity[0].upper(),
                stopbits=bus.stop_bits,
                timeout=0,
                write_timeout=0.1,
                exclusive=True,
            )
        except (ValueError, termios.error) as error:
            raise OSError(f"it does not take this baud rate and parity: {error}") from None

    def send(self, data: bytes) -> None:
        self._serial.write(data)

    def receive(self, deadline_s: float) -> bytes:
        ready = select.select([self._serial], [], [], _left_s(deadline_s))[0]
        return self._serial.read(_CHUNK_BYTES) if ready else b""

    def close(self) -> None:
        with suppress(OSError):
            self._serial.close()
