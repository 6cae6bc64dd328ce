"""One bus's pymodbus server, which serves the emulated devices and spoils replies on demand."""

import asyncio
import threading
from collections import defaultdict
from typing import Any, cast

from pymodbus import FramerType
from pymodbus.constants import ExcCodes
from pymodbus.pdu import ExceptionResponse, ModbusPDU
from pymodbus.server import ModbusTcpServer
from pymodbus.server.requesthandler import ServerRequestHandler
from pymodbus.simulator import DataType, SimData, SimDevice

from hil.modbus.emulation import EmulatedDevice, Memory

_TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input", 5: "coil", 15: "coil"}
_READS = (1, 2, 3, 4)
_WRITE_REGISTER = 6


class Segment:
    """The devices on one bus. It is the datastore that pymodbus's requests act on."""

    def __init__(self, lock: threading.Lock) -> None:
        self.devices: list[EmulatedDevice] = []
        self.memories: dict[int, Memory] = defaultdict(lambda: defaultdict(dict))
        self.requests = 0
        self.connections = 0
        self._lock = lock

    def has_fault(self, name: str) -> bool:
        return any(name in device.faults for device in self.devices)

    def takes_single_writes(self, unit_id: int) -> bool:
        links = (device.link for device in self.devices if device.link.unit_id == unit_id)
        return any(link.write_function == _WRITE_REGISTER for link in links)

    def faults_for(self, unit_id: int, function: int, address: int) -> dict[str, Any]:
        """Those of the devices that own the address, or else of all at the unit id."""
        at_id = [device for device in self.devices if device.link.unit_id == unit_id]
        if not any(device.faults for device in at_id):
            return {}
        place = (_TABLES.get(function, "holding"), address)
        owners = [device for device in at_id if place in device.readable] or at_id
        return {name: fault for device in owners for name, fault in device.faults.items()}

    async def async_getValues(
        self, unit_id: int, function: int, address: int, count: int = 1
    ) -> list[int] | list[bool] | ExcCodes:
        table = _TABLES.get(function, "holding")
        with self._lock:
            registers = self.memories[unit_id][table]
            links = (each.link for each in self.devices if each.link.unit_id == unit_id)
            if function in (3, 4) and count > max(link.max_registers for link in links):
                return ExcCodes.ILLEGAL_VALUE
            span = range(address, address + count)
            if not all(each in registers for each in span):
                return ExcCodes.ILLEGAL_ADDRESS
            shift = self.faults_for(unit_id, function, address).get("shifted")
            by = shift.by if shift and function in _READS else 0
            words = [registers.get(each + by, 0) for each in span]
        return words if table in ("holding", "input") else [bool(word) for word in words]

    async def async_setValues(
        self, unit_id: int, function: int, address: int, values: list[int] | list[bool]
    ) -> ExcCodes | None:
        table, span = _TABLES.get(function, "holding"), range(address, address + len(values))
        with self._lock:
            at_id = [device for device in self.devices if device.link.unit_id == unit_id]
            if not all(any((table, each) in device.writable for device in at_id) for each in span):
                return ExcCodes.ILLEGAL_ADDRESS
            self.memories[unit_id][table].update(zip(span, map(int, values), strict=True))
            for device in at_id:
                device.note_write(table, span)
        return None


class Server(ModbusTcpServer):
    def __init__(self, segment: Segment, address: tuple[str, int], rtu: bool, echo: bool) -> None:
        placeholder = SimDevice(1, simdata=[SimData(0, datatype=DataType.REGISTERS)])
        framer = FramerType.RTU if rtu else FramerType.SOCKET
        super().__init__(placeholder, framer=framer, address=address)
        self.segment, self.rtu, self.echo = segment, rtu, echo
        self.on_serial_line = False

    @property
    def port(self) -> int:
        return int(cast(asyncio.Server, self.transport).sockets[0].getsockname()[1])

    def callback_new_connection(self) -> ServerRequestHandler:
        self.segment.connections += 1
        return _Handler(self, None, None, None)  # type: ignore[no-untyped-call]


class _Handler(ServerRequestHandler):
    server: Server

    def data_received(self, data: bytes) -> None:
        server = self.server
        if server.rtu and (server.echo or server.segment.has_fault("echo")):
            self._send(data)
        super().data_received(data)

    def handle_later(self, pdu: ModbusPDU, addr: tuple[Any, ...] | None) -> None:
        self._task = self.loop.create_task(self._answer(pdu))

    async def _answer(self, request: ModbusPDU) -> None:
        segment, unit_id, function = self.server.segment, request.dev_id, request.function_code
        segment.requests += 1
        faults = segment.faults_for(unit_id, function, request.address)
        if "dropped" in faults or segment.has_fault("single-client"):
            if not self.server.on_serial_line:
                self.close()
            return
        is_absent = unit_id not in segment.memories
        if faults.keys() & {"silent", "asleep"} or (is_absent and self.server.rtu):
            return
        reply: ModbusPDU
        if is_absent:
            reply = ExceptionResponse(function, ExcCodes.GATEWAY_NO_RESPONSE)
        elif "exception" in faults:
            reply = ExceptionResponse(function, faults["exception"].code)
        elif function == _WRITE_REGISTER and not segment.takes_single_writes(unit_id):
            reply = ExceptionResponse(function, ExcCodes.ILLEGAL_FUNCTION)
        elif function not in _READS and faults.keys() & {"wrong-echo", "ignored-writes"}:
            address = request.address ^ ("wrong-echo" in faults)
            echo = bytes([function]) + address.to_bytes(2) + self._encoded(request)[3:5]
            self._reply(request, echo, faults)
            return
        else:
            reply = await request.datastore_update(cast(Any, segment), unit_id)
        self._reply(request, self._encoded(reply), faults)

    def _encoded(self, pdu: ModbusPDU) -> bytes:
        return bytes([pdu.function_code]) + self.framer.decoder.encode(pdu)

    def _reply(self, request: ModbusPDU, pdu: bytes, faults: dict[str, Any]) -> None:
        if "short" in faults and pdu[0] in _READS:
            data = pdu[2:-2]
            pdu = bytes([pdu[0], len(data)]) + data
        if "wrong-function" in faults:
            other = {1: 2, 2: 1, 3: 4, 4: 3, 6: 16}.get(pdu[0], 6)
            pdu = bytes([other]) + pdu[1:]
        unit_id = request.dev_id ^ (0x80 if "wrong-unit" in faults else 0)
        frame = self.framer.encode(pdu, unit_id, request.transaction_id)
        if "noise" in faults:
            flip = self.server.rtu and self.server.segment.requests % 2
            frame = frame[:-3] + bytes([frame[-3] ^ 1]) + frame[-2:] if flip else b"\0" + frame
        if "late" in faults:
            self.loop.call_later(faults["late"].delay_s, self._send, frame)
        else:
            self._send(frame)

    def _send(self, data: bytes) -> None:
        if self.transport and not self.transport.is_closing():
            cast(asyncio.Transport, self.transport).write(data)
