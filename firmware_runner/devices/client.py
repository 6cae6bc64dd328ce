"""Reads and writes one unit's registers, and believes only a reply that fits its request.

The few frames are built here, not by pymodbus, whose clients take short and mismatched replies
for good ones, cannot share a deadline between requests, and need 15 MB of the board's memory.
"""

import math
import struct
from collections.abc import Sequence

from firmware_runner.devices.framing import BadReplyError, Connection, ModbusError, NoReplyError
from plant_model.modbus import Link, Point
from plant_model.modbus.point import BIT_TABLES, Registers

_READ_FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
_WRITE_COIL, _WRITE_REGISTER, _WRITE_REGISTERS = 5, 6, 16
_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    5: "acknowledged, but not done",
    6: "busy",
    7: "negative acknowledge",
    8: "memory parity error",
    10: "a gateway has no path to it, or the service that holds it is not running",
    11: "the gateway gets no reply from it",
}
_WRONG_REQUEST_EXCEPTIONS = (1, 2, 3)
_NO_REPLY_EXCEPTION = 11


class RefusedError(ModbusError):
    """The device is there, and will not do what was asked."""


class BusyError(RefusedError):
    """The refusal says nothing against the request, and may pass."""


class Client:
    """Each method raises `ModbusError`."""

    def __init__(self, connection: Connection, link: Link) -> None:
        self.connection = connection
        self.unit_id, self._write_function = link.unit_id, link.write_function
        self.limit_s = math.inf
        """The monotonic time past which no request may last."""

    def read(self, table: str, span: range) -> dict[int, int]:
        count, is_bits = len(span), table in BIT_TABLES
        size = (count + 7) // 8 if is_bits else 2 * count
        request = struct.pack(">BHH", _READ_FUNCTIONS[table], span.start, count)
        reply = self._ask(request, 2 + size, f"read {table} {span.start}")
        if reply[1] != size:
            raise BadReplyError(f"its reply counts {reply[1]} bytes, not {size}")
        if is_bits:
            bits = int.from_bytes(reply[2:], "little")
            return {address: bits >> index & 1 for index, address in enumerate(span)}
        return dict(zip(span, struct.unpack_from(f">{count}H", reply, 2), strict=True))

    def fetch(self, point: Point) -> Registers:
        return self.read(point.table, point.span)

    def write(self, table: str, address: int, words: Sequence[int]) -> None:
        count = len(words)
        if table == "coil":
            request = struct.pack(">BHH", _WRITE_COIL, address, 0xFF00 if words[0] else 0)
        elif count == 1 and self._write_function == _WRITE_REGISTER:
            request = struct.pack(">BHH", _WRITE_REGISTER, address, words[0])
        else:
            head = struct.pack(">BHHB", _WRITE_REGISTERS, address, count, 2 * count)
            request = head + struct.pack(f">{count}H", *words)
        if self._ask(request, 5, f"write {table} {address}") != request[:5]:
            raise BadReplyError(f"it confirmed another write than that to {table} {address}")

    def _ask(self, request: bytes, reply_bytes: int, purpose: str) -> bytes:
        reply = self.connection.exchange(self.unit_id, request, reply_bytes, self.limit_s)
        if reply[0] == request[0] | 0x80 and len(reply) == 2:
            code = reply[1]
            meaning = f"exception {code}: {_EXCEPTIONS.get(code, 'not a standard one')}"
            if code == _NO_REPLY_EXCEPTION:
                raise NoReplyError(f"no reply from unit id {self.unit_id} ({meaning})")
            refusal = RefusedError if code in _WRONG_REQUEST_EXCEPTIONS else BusyError
            raise refusal(f"the device refuses to {purpose} ({meaning})")
        if reply[0] != request[0]:
            raise BadReplyError(f"it answered function {request[0]} with function {reply[0]}")
        if len(reply) != reply_bytes:
            raise BadReplyError(f"its reply has {len(reply)} bytes, not {reply_bytes}")
        return reply
