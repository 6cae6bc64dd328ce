"""Reads and writes a whole plant in bounded time, whatever its devices do."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace

from firmware_runner.devices.client import Client
from firmware_runner.devices.device import RemoteDevice
from firmware_runner.devices.framing import Connection, connection_to
from firmware_runner.devices.sleep import Sleep
from plant_model.modbus import Bus
from plant_model.network import State
from plant_model.plant import Plant
from plant_model.wiring import links_of

_SHARE_OF_CYCLE = 0.4  # for reading, and as much again for writing
_DEAD_POLL_CYCLES = 1.5  # every other cycle: any rarer, and its return would be noticed late
_RELEASE_TRIES = 3


def connections_for(plant: Plant, buses: Mapping[str, Bus] | None) -> dict[str, Connection]:
    """By bus name. Buses at one address share a connection, as some devices allow only one."""
    shared: dict[str, Connection] = {}
    cycle_s = plant.controller.cycle_s
    return {
        name: shared.setdefault(bus.endpoint, connection_to(_paced(plant, name, bus), cycle_s))
        for name, bus in (plant.bus if buses is None else buses).items()
    }


def _paced(plant: Plant, name: str, bus: Bus) -> Bus:
    if bus.pause_s is not None:
        return bus
    endpoint = plant.bus[name].endpoint
    on_it = (x for x in plant.links.values() if plant.bus[x.bus_name].endpoint == endpoint)
    return replace(bus, pause_s=max((link.pause_s for link in on_it), default=0.0))


class ModbusIo:
    """No method raises for trouble on the wire: that shows in `problems`, and as absent values.

    `buses` replaces all the plant file's. `clock` ages values and times refreshes and back-off;
    timeouts are always in real time. `time_s` gives UTC, or NaN, to tell when a source may sleep.
    """

    def __init__(
        self,
        plant: Plant,
        buses: Mapping[str, Bus] | None = None,
        clock: Callable[[], float] = time.monotonic,
        time_s: Callable[[], float] = time.time,
    ) -> None:
        self._clock = clock
        self._cycle_s = cycle_s = plant.controller.cycle_s
        self._connections = connections_for(plant, buses)
        timeouts_s = (2 * (x.timeout_s + (x.bus.pause_s or 0)) for x in self._connections.values())
        self.budget_s = max([_SHARE_OF_CYCLE * cycle_s, *timeouts_s])
        """The longest that one call takes."""
        links = links_of(plant)
        sleeps = {
            source.name: Sleep(source, plant.position, time_s)
            for source in plant.sources
            if source.name in links and links[source.name].sleeps
        }
        self._devices = [
            RemoteDevice(
                device,
                link,
                Client(self._connections[link.bus_name], link),
                cycle_s,
                sleeps.get(device.name),
            )
            for device in plant.devices
            if (link := links.get(device.name))
        ]
        self._units = {unit.name: unit for unit in plant.units}
        self._relays = [load.name for load in plant.loads if load.sheddable]
        self._drawn_kw: dict[str, float] = {}

    @property
    def problems(self) -> dict[str, str]:
        """Present trouble, by `device`, or by `device.channel` or `device.check`."""
        return {
            f"{device.name}.{part}" if part else device.name: text
            for device in self._devices
            for part, text in device.troubles.items()
        }

    def watchdog_s(self, name: str) -> float:
        """How long after its last write a device surely drops its commands; infinite if never."""
        return next((each.watchdog_s for each in self._devices if each.name == name), math.inf)

    def read(self) -> dict[str, float]:
        """The process image. Healthy devices go first, and the others share the time left."""
        now_s, limit_s = self._clock(), time.monotonic() + self.budget_s
        for device in sorted(self._devices, key=lambda each: (each.failures > 0, each.asked_s)):
            if not device.is_dead or now_s - device.asked_s >= _DEAD_POLL_CYCLES * self._cycle_s:
                device.client.limit_s = limit_s
                device.read(now_s)
        return {key: value for device in self._devices for key, value in device.values(now_s)}

    def write(self, commands: Mapping[str, float]) -> None:
        """Writes the commands that have points, and the heartbeats.

        A device is written only once a `read` has identified it. Units that shed go first and
        units that rise go last, so that the plant never draws more than before or after.
        """
        rises_kw = {name: self._rise_kw(name, commands) for name in self._units}
        # A relay that opens is the first to shed, and one that closes the last to rise.
        rises_kw |= {
            name: math.inf if commands.get(f"{name}.relay") else -math.inf for name in self._relays
        }
        for device in self._devices:
            device.writer.want(commands)
        self._write(
            sorted(self._devices, key=lambda each: (each.is_suspect, rises_kw.get(each.name, 0)))
        )

    def refresh(self) -> float:
        """Repeats the last commands where they would lapse, and returns the seconds until the next.

        Call it while waiting for the next cycle. It runs on no thread of its own, so that a
        controller that hangs lets the devices' watchdogs expire.
        """
        now_s = self._clock()
        self._write([device for device in self._devices if device.refresh_due_s <= now_s])
        due_s = min((device.refresh_due_s for device in self._devices), default=math.inf)
        return max(due_s - self._clock(), 0.0)

    def release(self) -> bool:
        """Hands back every override, for a runner that ends or has died. True if all were."""
        overriding = [device for device in self._devices if device.writer.overrides]
        for _ in range(_RELEASE_TRIES):
            overriding = [device for device in overriding if not self._release(device)]
        return not overriding

    def _release(self, device: RemoteDevice) -> bool:
        device.client.limit_s = time.monotonic() + self.budget_s
        device.read(self._clock())  # it is written only once it has been identified
        device.client.limit_s = time.monotonic() + self.budget_s
        return device.is_writable and device.writer.release()

    def close(self) -> None:
        for connection in self._connections.values():
            connection.close()

    def _write(self, devices: list[RemoteDevice]) -> None:
        now_s, limit_s = self._clock(), time.monotonic() + self.budget_s
        for device in devices:
            device.client.limit_s = limit_s
            device.write(now_s)

    def _rise_kw(self, name: str, commands: Mapping[str, float]) -> float:
        by_load_kw = commands.get(f"{name}.load", 0.0) * self._units[name].full_flow.power_kw
        drawn_kw = commands.get(f"{name}.setpoint_kw", by_load_kw)
        if commands.get(f"{name}.mode") == State.OFF or not math.isfinite(drawn_kw):
            drawn_kw = 0.0
        before_kw, self._drawn_kw[name] = self._drawn_kw.get(name, 0.0), drawn_kw
        return drawn_kw - before_kw
