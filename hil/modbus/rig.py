"""Serves a plant's devices over Modbus from a background thread."""

import asyncio
import logging
import tempfile
import threading
import time
from collections.abc import Callable, Coroutine, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from hil.modbus.emulation import EmulatedDevice, lay_out_sunspec
from hil.modbus.faults import read_fault
from hil.modbus.lines import LOOPBACK, PseudoTerminalLine, SerialLine, TcpLine
from hil.modbus.server import Segment
from plant_model.errors import InputError, suggest
from plant_model.modbus import Bus, Point
from plant_model.plant import Plant
from plant_model.schema import SettingError
from plant_model.wiring import links_of

TRANSPORTS = ("tcp", "rtu", "rtu-over-tcp")


class RigServer:
    """A context manager. Each of the plant's buses gets a server; no address in the file is used.

    Over TCP they listen on `host`, on free ports or else from `port` upwards. Over RTU they are on
    new pseudo-terminals, or else on `serial_ports`. `clock` times the devices'
    watchdogs. `timeout_s` replaces the buses' own in `buses`: in lockstep, make it long for a run
    that must not fail on a busy computer, or short for one with many silences. It also takes
    their pauses away, which emulated devices do not need.
    """

    def __init__(
        self,
        plant: Plant,
        transport: str = "tcp",
        *,
        clock: Callable[[], float] = time.monotonic,
        timeout_s: float | None = None,
        host: str = LOOPBACK,
        port: int = 0,
        serial_ports: Sequence[str] = (),
    ) -> None:
        if transport not in TRANSPORTS:
            raise InputError(
                f"'{transport}' is not a transport", remedy=suggest(transport, TRANSPORTS)
            )
        self._plant, self._transport, self._timeout_s = plant, transport, timeout_s
        self._host, self._port = host, port
        self._lock = threading.Lock()
        self._held = ExitStack()
        self._segments: dict[str, Segment] = {}
        self._lines: dict[str, TcpLine] = {}
        self.devices: dict[str, EmulatedDevice] = {}
        self._emulate(clock)
        self._serial_ports = self._share_out(serial_ports) if serial_ports else {}

    def _share_out(self, serial_ports: Sequence[str]) -> dict[str, str]:
        """By endpoint: among the buses that the plant file makes serial, or else among all."""
        serial = {bus.endpoint for bus in self._plant.bus.values() if bus.serial_port}
        for endpoints in ([each for each in self._segments if each in serial], self._segments):
            if len(endpoints) == len(serial_ports):
                return dict(zip(endpoints, serial_ports, strict=True))
        remedy = (
            f"Name one for each serial bus, or one for each of its {len(self._segments)} buses."
        )
        raise InputError(f"{len(serial_ports)} serial ports do not fit the plant", remedy=remedy)

    def _emulate(self, clock: Callable[[], float]) -> None:
        links = links_of(self._plant)
        places = {
            name: (self._endpoint(link.bus_name), link.unit_id) for name, link in links.items()
        }
        for endpoint, unit_id in dict.fromkeys(places.values()):
            segment = self._segments.setdefault(endpoint, Segment(self._lock))
            memory = segment.memories[unit_id]
            sharing = [d for d in self._plant.devices if places.get(d.name) == (endpoint, unit_id)]
            models = lay_out_sunspec(memory, [links[device.name] for device in sharing])
            for device in sharing:
                link = links[device.name].located(models, is_served=lambda point: True)
                emulated = EmulatedDevice(device, link, memory, clock)
                segment.devices.append(emulated)
                self.devices[device.name] = emulated

    def _endpoint(self, bus_name: str) -> str:
        return self._plant.bus[bus_name].endpoint

    def __enter__(self) -> Self:
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # faults are the point here
        with ExitStack() as held:
            self._loop = asyncio.new_event_loop()
            held.callback(self._loop.close)
            thread = threading.Thread(target=self._loop.run_forever, name="rig", daemon=True)
            thread.start()
            held.callback(thread.join)
            held.callback(self._loop.call_soon_threadsafe, self._loop.stop)
            folder = Path(held.enter_context(tempfile.TemporaryDirectory(prefix="h2pilot-rig-")))
            for index, endpoint in enumerate(self._segments):
                line = self._lines[endpoint] = self._line(index, endpoint, folder)
                held.callback(lambda line=line: self._run(line.unplug()))  # type: ignore[misc]
                self._run(line.plug())
            self._held = held.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._held.close()

    def _line(self, index: int, endpoint: str, folder: Path) -> TcpLine:
        segment = self._segments[endpoint]
        bus = next(bus for bus in self._plant.bus.values() if bus.endpoint == endpoint)
        bus = replace(bus, timeout_s=self._timeout_s or bus.timeout_s, rtu_over_tcp=False)
        if self._timeout_s:  # in lockstep a pause would only take real time
            is_paced = any(each.link.pause_s for each in segment.devices)
            bus = replace(bus, pause_s=0.0 if is_paced else None)
        if serial_port := self._serial_ports.get(endpoint):
            return SerialLine(segment, replace(bus, host="", serial_port=serial_port))
        if self._transport == "rtu":
            link = str(folder / f"bus-{index + 1}")
            return PseudoTerminalLine(segment, replace(bus, host="", serial_port=link))
        rtu = self._transport == "rtu-over-tcp"
        bus = replace(bus, serial_port="", rtu_over_tcp=rtu, echo=rtu and bus.echo)
        port = self._port and self._port + index
        return TcpLine(segment, replace(bus, host=self._host, port=port))

    def _run(self, work: Coroutine[Any, Any, None]) -> None:
        asyncio.run_coroutine_threadsafe(work, self._loop).result()

    @property
    def buses(self) -> dict[str, Bus]:
        """What a runner needs in place of the plant file's buses."""
        return {
            name: self._lines[bus.endpoint].bus
            for name, bus in self._plant.bus.items()
            if bus.endpoint in self._lines
        }

    @property
    def requests(self) -> int:
        return sum(segment.requests for segment in self._segments.values())

    @property
    def connections(self) -> int:
        """How many were ever accepted."""
        return sum(segment.connections for segment in self._segments.values())

    def publish(self, image: Mapping[str, float]) -> None:
        """Shows a process image. An absent channel reads as its sentinel, or NaN."""
        image = dict(image)
        with self._lock:
            for device in self.devices.values():
                device.publish(image)

    def commands(self) -> dict[str, float]:
        """The commands in force. Watchdogs expire here, and only here."""
        with self._lock:
            return dict(item for device in self.devices.values() for item in device.commands())

    def inject(self, fault: str, device: str, **details: object) -> None:
        """Starts one of `FAULTS`, which lasts until it is cleared. Raises `SettingError`."""
        found = read_fault(fault, details)
        if device not in self.devices:
            cause = f"no device on Modbus is called '{device}'"
            raise SettingError("device", cause, suggest(device, self.devices))
        target = self.devices[device]
        if (channel := getattr(found, "channel", "")) and channel not in target.measurements:
            cause = f"'{device}' has no point for a measurement '{channel}'"
            raise SettingError("channel", cause, suggest(channel, target.measurements))
        self._set_faults(target, {**target.faults, fault: found})

    def clear(self, fault: str | None = None, device: str | None = None) -> None:
        """Ends a fault, or all faults, of one device or of all."""
        for name, target in self.devices.items():
            if device in (None, name) and target.faults:
                kept = {
                    key: each for key, each in target.faults.items() if fault not in (None, key)
                }
                self._set_faults(target, kept)

    def _set_faults(self, device: EmulatedDevice, faults: dict[str, Any]) -> None:
        with self._lock:
            device.faults = faults
            device.show_settings()
        for line in self._lines.values():
            if line.segment.has_fault("unplugged") == line.is_plugged:
                self._run(line.unplug() if line.is_plugged else line.plug())

    def register_map(self) -> list[str]:
        """Lines that say where each point is served."""
        lines = []
        for name, device in self.devices.items():
            link, bus = device.link, self.buses[device.link.bus_name]
            serial = f" ({bus.baud} baud, parity {bus.parity})" if bus.serial_port else ""
            lines.append(f"{name}: unit id {link.unit_id} on {bus.endpoint}{serial}")
            for path, point in link.every_point():
                access = "write" if (point.table, point.address) in device.writable else "read"
                lines.append(f"  {point.place():<14} {access:<5} {path[-1]:<22} {_encoding(point)}")
        return lines


def _encoding(point: Point) -> str:
    parts = ["text" if getattr(point, "texts", ()) else point.type]
    parts += ["low word first"] if point.word_order == "low-first" else []
    parts += ["low byte first"] if point.byte_order == "low-first" else []
    parts += [f"plus {address}" for address in point.plus]
    parts += [f"times {point.times}"] if point.times is not None else []
    parts += [f"× {point.scale:g}"] if point.scale != 1 else []
    parts += [f"scale factor at {point.scale_factor}"] if point.scale_factor is not None else []
    parts += [f"{name} = {codes}" for name, codes in point.states.items()]
    return ", ".join(parts)
