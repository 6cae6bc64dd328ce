"""One device as the runner sees it: identified, read and commanded."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress

from firmware_runner.devices.client import BusyError, Client, RefusedError
from firmware_runner.devices.command import Command
from firmware_runner.devices.framing import ModbusError, NoReplyError, OutOfTimeError
from firmware_runner.devices.locating import Search
from firmware_runner.devices.measurement import Measurement
from firmware_runner.devices.sleep import OFFERS, Sleep
from firmware_runner.devices.writer import Writer
from plant_model.devices.base import Device
from plant_model.modbus import Link, Point
from plant_model.modbus.link import Block
from plant_model.modbus.point import Registers, UnknownValueError
from plant_model.network import State

_RECHECK_S = 600.0
_FAILURES_UNTIL_DEAD = 2
_SHORTEST_WATCHDOG_S = 0.15  # so that a nonsensical reading cannot flood the bus

_Channels = Mapping[str, Measurement | Command]


def watchdog_trouble(link: Link, point: Point, registers: Registers) -> str:
    """Empty if the device's watchdog is set as the plant file says."""
    expected_s = link.watchdog_s or 0.0
    try:
        actual_s = point.decode(registers)
    except UnknownValueError as error:
        return f"cannot be checked: {error}"
    if actual_s <= 0:
        return f"it is off, so commands would outlive the controller; set it to {expected_s:g} s"
    if not math.isclose(actual_s, expected_s, rel_tol=1e-6):
        return f"it is set to {actual_s:g} s, and watchdog_s says {expected_s:g} s"
    return ""


class RemoteDevice:
    def __init__(
        self, device: Device, link: Link, client: Client, cycle_s: float, sleep: Sleep | None
    ) -> None:
        self.name = device.name
        self.client = client
        self.writer = Writer(device, link, client, cycle_s)
        self.failures = 0
        """Reads in a row that got no usable reply."""
        self.asked_s = -math.inf
        self.watchdog_s = math.inf if link.watchdog else link.watchdog_s or math.inf
        """The time after which it surely drops its commands. One that can be shown must be."""
        self._troubles: dict[tuple[str, str], str] = {}
        """By what was being done, and the channel or check, if it concerns just one."""
        self._declared = self._link = link
        self._sleep = sleep
        self._search = Search(client, link)
        self._measurements = {
            channel: Measurement(point, cycle_s)
            for channel, point in link.points.items()
            if channel in device.MEASUREMENTS
        }
        self._blocks: list[tuple[Block, _Channels]] = []
        self._identified = self._silent = self._faulty = self._is_asleep = False
        self._check_due_s = self._search_due_s = -math.inf

    @property
    def troubles(self) -> dict[str, str]:
        """By channel or check, or by "" for the whole device."""
        if self._is_asleep:
            return {}
        found = {part: text for (_, part), text in sorted(self._troubles.items(), reverse=True)}
        return self.writer.troubles | found

    @property
    def is_dead(self) -> bool:
        return self.failures >= _FAILURES_UNTIL_DEAD

    @property
    def is_suspect(self) -> bool:
        return self.failures > 0 or self.writer.has_failed

    @property
    def is_writable(self) -> bool:
        """One whose replies are only garbled may still hear a stop."""
        return self._identified and not (self.is_dead and self._silent)

    @property
    def refresh_due_s(self) -> float:
        return self.writer.refresh_due_s if self.is_writable else math.inf

    def values(self, now_s: float) -> Iterator[tuple[str, float]]:
        for channel, measurement in self._measurements.items():
            if (value := measurement.value(now_s)) is not None:
                faulty = self._faulty and channel == "state"
                yield f"{self.name}.{channel}", float(State.FAULT) if faulty else value
            elif self._sleep and self._silent and channel in OFFERS:
                yield f"{self.name}.{channel}", 0.0

    def read(self, now_s: float) -> None:
        for command in (*self.writer.commands.values(), *self.writer.constants.values()):
            command.registers = None
        self._clear("read")
        try:
            if now_s >= self._check_due_s:
                self._identify(now_s)
            for block, channels in self._blocks:
                self._read_block(block, channels, now_s)
            self.failures, self._silent = 0, False
        except OutOfTimeError as error:
            self._troubles["read", ""] = str(error)
            return
        except BusyError as error:
            self._troubles["read", ""] = str(error)
        except RefusedError as error:
            self._troubles["read", ""] = f"not used, because {error}"
            self._identified, self.failures, self._silent = False, 0, False
            self._begin_anew()
            for measurement in self._measurements.values():
                measurement.forget()
        except ModbusError as error:
            self._troubles["read", ""] = str(error)
            self.failures += 1
            self._silent = isinstance(error, NoReplyError)
            self._begin_anew()  # another device may come back at this address
        self.asked_s = now_s
        if self._sleep:
            self._follow_sleep(self._sleep, now_s)

    def write(self, now_s: float) -> None:
        if self.is_writable:
            self.writer.write(now_s)
        else:
            self.writer.troubles = {}

    def _follow_sleep(self, sleep: Sleep, now_s: float) -> None:
        self._is_asleep = self._silent and sleep.is_expected(now_s)
        if not self._silent:
            offers = (self._measurements[key] for key in OFFERS if key in self._measurements)
            sleep.heard(now_s, max((each.value(now_s) or 0.0 for each in offers), default=0.0))

    def _begin_anew(self) -> None:
        self._check_due_s = self._search_due_s = -math.inf
        self._search = Search(self.client, self._declared)

    def _identify(self, now_s: float) -> None:
        """Finds the points, and checks the device's identity, settings and watchdog."""
        if now_s >= self._search_due_s:
            link, lacking, _ = self._search.finish()
            self._place(link)
            self._clear("place")
            self._troubles |= {("place", name): text for name, text in lacking.items()}
            self._search = Search(self.client, self._declared)
            self._search_due_s = now_s + _RECHECK_S if lacking else math.inf
        self._clear("check")
        fetch = self.client.fetch
        for name, check in self._link.checks.items():
            if check.otherwise == "refuse" and (failure := check.failure(fetch(check))):
                remedy = "check the unit id, and whether the manual counts addresses from 1"
                raise RefusedError(f"its {name} check fails: {failure}; {remedy}")
        for name, check in self._link.checks.items():
            try:
                if check.otherwise == "warn" and (failure := check.failure(fetch(check))):
                    self._troubles["check", name] = failure
            except RefusedError as error:
                self._troubles["check", name] = str(error)
        if self._link.watchdog:
            self._check_watchdog(self._link.watchdog)
        self._identified = True
        warned = any(activity == "check" for activity, _ in self._troubles)
        self._check_due_s = now_s if warned else now_s + _RECHECK_S

    def _place(self, link: Link) -> None:
        self._link = link
        self.writer.place(link)
        read: dict[str, Measurement | Command] = {}
        for name in filter(link.points.__contains__, self._measurements):
            read[name] = self._measurements[name]
            read[name].point = link.points[name]
        read |= {name: each for name, each in self.writer.commands.items() if each.is_read}
        constants = {name: each for name, each in self.writer.constants.items() if each.is_read}
        health = [check for check in link.checks.values() if check.otherwise == "fault"]
        # A constant may be write-only, and must then not spoil the read of its neighbours.
        self._blocks = [
            (block, {name: each for name, each in channels.items() if block.covers(each.point)})
            for channels, others in ((read, health), (constants, []))
            for block in link.blocks([*(each.point for each in channels.values()), *others])
        ]

    def _check_watchdog(self, point: Point) -> None:
        """Refreshes keep up with the device's own time, even if it is not the declared one."""
        try:
            registers = self.client.fetch(point)
        except RefusedError as error:
            self._troubles["check", "watchdog"] = f"cannot be checked: {error}"
            self.watchdog_s = math.inf
            return
        if trouble := watchdog_trouble(self._link, point, registers):
            self._troubles["check", "watchdog"] = trouble
        self.watchdog_s = math.inf
        with suppress(UnknownValueError):
            if (actual_s := point.decode(registers)) > 0:
                self.watchdog_s = self.writer.watchdog_s = max(actual_s, _SHORTEST_WATCHDOG_S)

    def _read_block(self, block: Block, channels: _Channels, now_s: float) -> None:
        health = {
            name: check
            for name, check in self._link.checks.items()
            if check.otherwise == "fault" and block.covers(check)
        }
        try:
            registers = self.client.read(*block)
        except RefusedError as error:
            names = (name for name in (*channels, *health) if name not in self.writer.constants)
            self._troubles |= {("read", name): str(error) for name in names}
            return
        for name, channel in channels.items():
            try:
                channel.take(registers, now_s)
            except UnknownValueError as error:
                self._troubles["read", name] = f"{error} ({channel.point.place()})"
        for name, check in health.items():
            self._troubles.pop(("health", name), None)
            if failure := check.failure(registers):
                self._troubles["health", name] = f"the device reports a fault: {failure}"
        if health:
            self._faulty = any(activity == "health" for activity, _ in self._troubles)

    def _clear(self, activity: str) -> None:
        if self._troubles:
            kept = self._troubles.items()
            self._troubles = {key: text for key, text in kept if key[0] != activity}
