"""Reads and writes one unit's registers, and believes only a reply that fits its request.

The few frames are built here, not by pymodbus, whose clients take short and mismatched replies
for good ones, cannot share a deadline between requests, and need 15 MB of the board's memory.
"""

import math
import struct
from collections.abc import Sequence

from firmware_runner.devices.framing import BadReplyError, Connection, ModbusError, NoReplyError
from plant_model.modbus.link import SUNSPEC_BASES, SUNSPEC_END, SUNSPEC_MARKER
from plant_model.modbus.point import ADDRESSES, BIT_TABLES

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
    10: "the gateway has no path to it",
    11: "the gateway gets no reply from it",
}
_WRONG_REQUEST_EXCEPTIONS = (1, 2, 3)
_GATEWAY_EXCEPTIONS = (10, 11)


class RefusedError(ModbusError):
    """The device is there, and will not do what was asked."""


class BusyError(RefusedError):
    """The refusal says nothing against the request, and may pass."""


class Client:
    """Each method raises `ModbusError`."""

    def __init__(self, connection: Connection, unit_id: int) -> None:
        self.connection = connection
        self.unit_id = unit_id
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

    def write(self, table: str, address: int, words: Sequence[int]) -> None:
        count = len(words)
        if table == "coil":
            request = struct.pack(">BHH", _WRITE_COIL, address, 0xFF00 if words[0] else 0)
        elif count == 1:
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
            if code in _GATEWAY_EXCEPTIONS:
                raise NoReplyError(f"no reply from unit id {self.unit_id} ({meaning})")
            refusal = RefusedError if code in _WRONG_REQUEST_EXCEPTIONS else BusyError
            raise refusal(f"the device refuses to {purpose} ({meaning})")
        if reply[0] != request[0]:
            raise BadReplyError(f"it answered function {request[0]} with function {reply[0]}")
        if len(reply) != reply_bytes:
            raise BadReplyError(f"its reply has {len(reply)} bytes, not {reply_bytes}")
        return reply


class SunSpecWalk:
    """Follows a device's chain of models. On a slow line it goes on where the last cycle ended."""

    def __init__(self, client: Client, wanted: Sequence[tuple[int, ...]]) -> None:
        self._client = client
        self._wanted = wanted
        self._starts: dict[int, int] = {}
        self._next: int | None = None

    def model_starts(self) -> dict[int, int]:
        """The address of each model's ID, as far as the wanted ones. Raises `ModbusError`."""
        while missing := [each for each in self._wanted if self._starts.keys().isdisjoint(each)]:
            start = self._first_model() if self._next is None else self._next
            model, length = self._pair(start) if start + 2 <= ADDRESSES else (SUNSPEC_END, 0)
            if model in (0, SUNSPEC_END) or start + 2 + length > ADDRESSES:
                wanted = " or ".join(map(str, missing[0]))
                found = ", ".join(map(str, self._starts)) or "none"
                raise RefusedError(f"it has no SunSpec model {wanted} (it has {found})")
            self._starts.setdefault(model, start)
            self._next = start + 2 + length
        return self._starts

    def _first_model(self) -> int:
        for base in SUNSPEC_BASES:
            try:
                if self._pair(base) == SUNSPEC_MARKER:
                    return base + 2
            except BusyError:
                raise
            except RefusedError:
                continue
        raise RefusedError(f"it has no SunSpec marker at any of {SUNSPEC_BASES}")

    def _pair(self, address: int) -> list[int]:
        return list(self._client.read("holding", range(address, address + 2)).values())
