"""Where a bus's server can be reached: a TCP port, a pseudo-terminal or a serial port."""

import asyncio
import os
import socket
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

from hil.modbus.server import Segment, Server
from plant_model.errors import InputError
from plant_model.modbus import Bus

LOOPBACK = "127.0.0.1"
_PSEUDO_TERMINAL_BAUD = 115200


class TcpLine:
    def __init__(self, segment: Segment, bus: Bus) -> None:
        self.segment = segment
        self.bus = bus
        """How a client reaches it. A port of 0 becomes a free one."""
        self._server: Server | None = None

    @property
    def is_plugged(self) -> bool:
        return self._server is not None

    async def plug(self) -> None:
        bus = self.bus
        server = Server(self.segment, (bus.host, bus.port), bus.is_rtu, bus.echo)
        if not await server.listen():
            remedy = "Choose another port, or an address that this computer has."
            raise InputError(f"the rig cannot listen on {bus.endpoint}", remedy=remedy)
        self._server, self.bus = server, replace(bus, port=server.port)

    async def unplug(self) -> None:
        if self._server:
            await self._server.shutdown()  # type: ignore[no-untyped-call]
            await asyncio.sleep(0)  # lets the sockets close
        self._server = None


class SerialLine(TcpLine):
    """Carries a serial line's bytes to and from a server that speaks RTU on loopback."""

    def __init__(self, segment: Segment, bus: Bus) -> None:
        super().__init__(segment, bus)
        self._held = ExitStack()

    async def plug(self) -> None:
        terminal = self._open()
        self._server = Server(self.segment, (LOOPBACK, 0), rtu=True, echo=self._echoes)
        self._server.on_serial_line = True
        await self._server.listen()
        inner = self._held.enter_context(socket.create_connection((LOOPBACK, self._server.port)))
        inner.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        loop = asyncio.get_running_loop()
        for source, sink in ((terminal, inner.fileno()), (inner.fileno(), terminal)):
            os.set_blocking(source, False)
            loop.add_reader(source, _carry, source, sink)
            self._held.callback(loop.remove_reader, source)

    async def unplug(self) -> None:
        self._held.close()
        await super().unplug()

    @property
    def _echoes(self) -> bool:
        return False  # the client's own adapter does, if it does

    def _open(self) -> int:
        import termios

        import serial

        bus = self.bus
        try:
            port = serial.Serial(
                bus.serial_port,
                bus.baud,
                parity=bus.parity[0].upper(),
                stopbits=bus.stop_bits,
                exclusive=True,
            )
        except (OSError, ValueError, termios.error) as error:
            remedy = "Check the port's name and settings, and that you may use it."
            cause = f"cannot be opened ({error})"
            raise InputError(cause, remedy=remedy, file=bus.serial_port) from None
        return self._held.enter_context(port).fileno()


class PseudoTerminalLine(SerialLine):
    """Its `serial_port` is a link that outlasts replugging, as one in /dev/serial/by-id does."""

    def __init__(self, segment: Segment, bus: Bus) -> None:
        super().__init__(segment, replace(bus, parity="none", baud=_PSEUDO_TERMINAL_BAUD))

    @property
    def _echoes(self) -> bool:
        return self.bus.echo

    def _open(self) -> int:
        import tty

        master, slave = os.openpty()
        self._held.callback(os.close, master)
        self._held.callback(os.close, slave)  # held, or the master would hang up between clients
        tty.setraw(slave)
        link = Path(self.bus.serial_port)
        link.symlink_to(os.ttyname(slave))
        self._held.callback(link.unlink)
        return master


def _carry(source: int, sink: int) -> None:
    try:
        data = os.read(source, 4096)
    except BlockingIOError:
        return
    except OSError:
        data = b""
    if not data:  # the adapter is gone, and would be ready to read for ever
        asyncio.get_running_loop().remove_reader(source)
    with suppress(OSError):  # as on a wire, what nobody takes is lost
        os.write(sink, data)
