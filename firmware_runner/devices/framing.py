"""One request and its reply on a connection, in the frames of Modbus TCP or of RTU."""

import errno
import math
import os
import struct
import time

from firmware_runner.devices.ports import Port, SerialPort, TcpPort
from plant_model.modbus import Bus
from plant_model.modbus.resolver import Resolver

_MBAP = struct.Struct(">HHHB")  # transaction id, protocol id, length, unit id
_MAX_FRAME_BYTES = 256
_BITS_PER_CHARACTER = 11
_SHORTEST_GAP_S = 1.75e-3
_ONE_CLIENT = "check the port, and that the server is on and free: some take one client at a time"


class ModbusError(Exception):
    """A request failed. The message says why, to an operator."""


class NoReplyError(ModbusError):
    """The device is silent or out of reach."""


class BadReplyError(ModbusError):
    """What came back does not answer the request."""


class OutOfTimeError(ModbusError):
    """The cycle's time for I/O ran out, which says nothing about the device."""


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ 0xA001 if crc & 1 else crc >> 1
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def crc(data: bytes) -> bytes:
    value = 0xFFFF
    for byte in data:
        value = value >> 8 ^ _CRC_TABLE[(value ^ byte) & 0xFF]
    return value.to_bytes(2, "little")


class Connection:
    """Opens its port on demand, and closes it on any error, so that it can be opened afresh."""

    def __init__(self, bus: Bus, timeout_s: float) -> None:
        self.bus = bus
        self.timeout_s = timeout_s
        self._resolver = Resolver(bus)
        self._port: Port | None = None
        self._received = b""
        self._timeouts = 0
        self._ended_s = -math.inf

    def exchange(self, unit_id: int, request: bytes, reply_bytes: int, limit_s: float) -> bytes:
        """The reply's PDU, by the monotonic time `limit_s`. Raises `ModbusError`."""
        if (wait_s := self._ended_s + (self.bus.pause_s or 0.0) - time.monotonic()) > 0:
            self._deadline_s(limit_s, wait_s)
            time.sleep(wait_s)
        while True:
            was_open = self._port is not None
            try:
                return self._exchange(unit_id, request, reply_bytes, limit_s)
            except OSError as error:
                self.close()
                if not was_open:  # else it may only have been idle for too long: try a new one
                    raise NoReplyError(self._explained(error)) from None
            finally:
                self._ended_s = time.monotonic()

    def close(self) -> None:
        if self._port:
            self._port.close()
        self._port, self._received, self._timeouts = None, b"", 0

    def _exchange(self, unit_id: int, request: bytes, reply_bytes: int, limit_s: float) -> bytes:
        raise NotImplementedError

    def _deadline_s(self, limit_s: float, transfer_s: float = 0.0) -> float:
        now_s = time.monotonic()
        if limit_s - now_s < transfer_s + self.timeout_s / 4:
            raise OutOfTimeError("no time was left for it in the cycle")
        return min(now_s + transfer_s + self.timeout_s, limit_s)

    def _opened(self, deadline_s: float) -> Port:
        if self._port is None:
            self._port = (
                SerialPort(self.bus)
                if self.bus.serial_port
                else TcpPort(self._resolver.addresses(deadline_s), deadline_s)
            )
        return self._port

    def _fill(self, port: Port, size: int, deadline_s: float) -> None:
        while len(self._received) < size:
            if data := port.receive(deadline_s):
                self._received += data
                continue
            cut_short = bool(self._received)
            self._timeouts += 1
            # A socket whose peer lost power stays open for ever.
            if self.bus.host and (cut_short or self._timeouts > 1):
                self.close()
            if cut_short:
                raise BadReplyError("its reply was cut short")
            raise NoReplyError(f"no reply within {self.timeout_s:g} s on {self.bus.endpoint}")

    def _take(self, size: int) -> bytes:
        taken, self._received = self._received[:size], self._received[size:]
        return taken

    def _explained(self, error: OSError) -> str:
        endpoint = self.bus.endpoint
        if isinstance(error, ConnectionError):
            verb = "refused" if isinstance(error, ConnectionRefusedError) else "dropped"
            return f"{endpoint} {verb} the connection; {_ONE_CLIENT}"
        if self.bus.serial_port and error.errno == errno.EAGAIN:
            return f"another program is using {endpoint}"
        return f"cannot reach {endpoint} ({os.strerror(error.errno) if error.errno else error})"


class TcpConnection(Connection):
    _transaction = 0

    def _exchange(self, unit_id: int, request: bytes, reply_bytes: int, limit_s: float) -> bytes:
        deadline_s = self._deadline_s(limit_s)
        port = self._opened(deadline_s)
        self._transaction = self._transaction % 0xFFFF + 1
        port.send(_MBAP.pack(self._transaction, 0, len(request) + 1, unit_id) + request)
        while True:
            self._fill(port, _MBAP.size, deadline_s)
            transaction, protocol, length, replier = _MBAP.unpack_from(self._received)
            if protocol or not 2 <= length < _MAX_FRAME_BYTES:
                self.close()
                raise BadReplyError("its reply is not a Modbus TCP frame")
            self._fill(port, _MBAP.size - 1 + length, deadline_s)
            reply = self._take(_MBAP.size - 1 + length)[_MBAP.size :]
            if transaction == self._transaction:
                break
            if time.monotonic() > deadline_s:
                raise BadReplyError("its replies answer other requests")
        self._timeouts = 0
        if replier != unit_id:
            raise BadReplyError(f"the reply came from unit id {replier}")
        return reply


class RtuConnection(Connection):
    """RTU has no transaction id, so after a failure the line is left to fall quiet."""

    def __init__(self, bus: Bus, timeout_s: float) -> None:
        super().__init__(bus, timeout_s)
        self._character_s = _BITS_PER_CHARACTER / bus.baud if bus.serial_port else 0.0
        self._gap_s = max(3.5 * self._character_s, _SHORTEST_GAP_S) if bus.serial_port else 0.0
        self._quiet_at_s = 0.0

    def _exchange(self, unit_id: int, request: bytes, reply_bytes: int, limit_s: float) -> bytes:
        frame = bytes([unit_id]) + request
        frame += crc(frame)
        port = self._opened(self._deadline_s(limit_s))
        self._drain(port, limit_s)
        deadline_s = self._deadline_s(limit_s, (len(frame) + reply_bytes + 3) * self._character_s)
        port.send(frame)
        try:
            reply = self._reply(port, frame, deadline_s)
        except ModbusError:
            self._quiet_at_s = time.monotonic() + self.timeout_s
            raise
        self._quiet_at_s = time.monotonic() + self._gap_s
        self._timeouts = 0
        return reply

    def _drain(self, port: Port, limit_s: float) -> None:
        self._received = b""
        give_up_s = max(self._quiet_at_s, time.monotonic()) + self.timeout_s
        while port.receive(min(self._quiet_at_s, limit_s)):
            now_s = time.monotonic()
            self._quiet_at_s = max(self._quiet_at_s, now_s + self._gap_s)
            if now_s > min(give_up_s, limit_s):
                raise BadReplyError("the line is never quiet; check for noise or a second master")

    def _reply(self, port: Port, sent: bytes, deadline_s: float) -> bytes:
        if self.bus.echo:
            self._fill(port, len(sent), deadline_s)
            if self._take(len(sent)) != sent:
                raise BadReplyError("the request's echo was wrong or missing; check `echo`")
        while True:
            self._fill(port, 3, deadline_s)
            replier, function, byte_count = self._received[:3]
            size = 5 if function & 0x80 else 5 + byte_count if function <= 4 else 8
            try:
                self._fill(port, size, deadline_s)
                intact = crc(self._received[: size - 2]) == self._received[size - 2 : size]
                if not intact:
                    raise BadReplyError("its reply was garbled; check wiring, baud and parity")
            except BadReplyError:
                if len(self._received) >= 5 and sent.startswith(self._received[: len(sent)]):
                    raise BadReplyError("the adapter echoes requests; set echo = true") from None
                raise
            frame = self._take(size)
            if replier == sent[0]:
                return frame[1:-2]
            if time.monotonic() > deadline_s:
                raise BadReplyError(f"the reply came from unit id {replier}")


def connection_to(bus: Bus, cycle_s: float) -> Connection:
    timeout_s = bus.timeout_s or min(cycle_s / 5, 1.0)
    return (RtuConnection if bus.is_rtu else TcpConnection)(bus, timeout_s)
