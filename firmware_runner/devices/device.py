"""One device as the runner sees it: identified, read and commanded."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress

from firmware_runner.devices.channels import Command, Measurement
from firmware_runner.devices.client import BusyError, Client, RefusedError, SunSpecWalk
from firmware_runner.devices.framing import ModbusError, NoReplyError, OutOfTimeError
from plant_model.devices.base import Device
from plant_model.modbus import Link, Point
from plant_model.modbus.link import Block
from plant_model.modbus.point import ADDRESSES, Registers, UnknownValueError
from plant_model.network import State

_RECHECK_S = 600.0
_HEARTBEAT_COUNTS = 32767  # fits any type
_FAILURES_UNTIL_DEAD = 2
_SHORTEST_WATCHDOG_S = 0.15  # so that a nonsensical reading cannot flood the bus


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
    def __init__(self, device: Device, link: Link, client: Client, cycle_s: float) -> None:
        self.name = device.name
        self.client = client
        self.troubles: dict[tuple[str, str], str] = {}
        """By what was being done, and the channel or check, if it concerns just one."""
        self.failures = 0
        """Reads in a row that got no usable reply."""
        self.asked_s = -math.inf
        self.wanted: dict[str, float] = {}
        self._declared = self._link = link
        self._cycle_s = cycle_s
        self._walk = SunSpecWalk(client, link.models)
        self._measurements = {
            channel: Measurement(point, cycle_s)
            for channel, point in link.points.items()
            if channel in device.MEASUREMENTS
        }
        self._commands = {
            channel: Command(point)
            for channel, point in link.points.items()
            if channel in device.COMMANDS
        }
        self._constants = {name: Command(point) for name, point in link.constants.items()}
        self._blocks: dict[Block, dict[str, Measurement | Command]] = {}
        self._identified = self._silent = self._faulty = self._write_failed = False
        self._check_due_s = self._fed_s = -math.inf
        self._watchdog_s = link.watchdog_s or math.inf
        self._beats = 0

    @property
    def is_dead(self) -> bool:
        return self.failures >= _FAILURES_UNTIL_DEAD

    @property
    def is_suspect(self) -> bool:
        return self.failures > 0 or self._write_failed

    @property
    def is_writable(self) -> bool:
        """One whose replies are only garbled may still hear a stop."""
        return self._identified and not (self.is_dead and self._silent)

    @property
    def refresh_due_s(self) -> float:
        if not (self.wanted or self._link.heartbeat) or not self.is_writable:
            return math.inf
        every_s = min(self._link.refresh_s or math.inf, self._watchdog_s / 3)
        return self._fed_s + every_s if math.isfinite(every_s) else math.inf

    def want(self, commands: Mapping[str, float]) -> None:
        keys = {channel: f"{self.name}.{channel}" for channel in self._commands}
        self.wanted = {channel: commands[key] for channel, key in keys.items() if key in commands}

    def values(self, now_s: float) -> Iterator[tuple[str, float]]:
        for channel, measurement in self._measurements.items():
            if (value := measurement.value(now_s)) is not None:
                faulty = self._faulty and channel == "state"
                yield f"{self.name}.{channel}", float(State.FAULT) if faulty else value

    def read(self, now_s: float) -> None:
        for command in (*self._commands.values(), *self._constants.values()):
            command.registers = None
        self._clear("read")
        try:
            if now_s >= self._check_due_s:
                self._identify(now_s)
            for block, channels in self._blocks.items():
                self._read_block(block, channels, now_s)
            self.failures = 0
        except OutOfTimeError as error:
            self.troubles["read", ""] = str(error)
            return
        except BusyError as error:
            self.troubles["read", ""] = str(error)
        except RefusedError as error:
            self.troubles["read", ""] = f"not used, because {error}"
            self._disown()
        except ModbusError as error:
            self.troubles["read", ""] = str(error)
            self.failures += 1
            self._silent = isinstance(error, NoReplyError)
            self._check_due_s = -math.inf  # another device may come back at this address
            self._walk = SunSpecWalk(self.client, self._declared.models)
        self.asked_s = now_s

    def _disown(self) -> None:
        self._identified, self.failures, self._check_due_s = False, 0, -math.inf
        self._walk = SunSpecWalk(self.client, self._declared.models)
        for measurement in self._measurements.values():
            measurement.forget()

    def _identify(self, now_s: float) -> None:
        """Finds the points, and checks the device's identity, settings and watchdog."""
        if self._declared.models or not self._blocks:
            self._place(self._declared.located(self._walk.model_starts()))
        self._clear("check")
        for name, check in self._link.checks.items():
            if check.otherwise == "refuse" and (failure := check.failure(self._fetch(check))):
                remedy = "check the unit id, and whether the manual counts addresses from 1"
                raise RefusedError(f"its {name} check fails: {failure}; {remedy}")
        for name, check in self._link.checks.items():
            try:
                if check.otherwise == "warn" and (failure := check.failure(self._fetch(check))):
                    self.troubles["check", name] = failure
            except RefusedError as error:
                self.troubles["check", name] = str(error)
        if self._link.watchdog:
            self._check_watchdog(self._link.watchdog)
        self._identified = True
        warned = any(activity == "check" for activity, _ in self.troubles)
        self._check_due_s = now_s if warned else now_s + _RECHECK_S

    def _place(self, link: Link) -> None:
        if self._blocks and link == self._link:
            return
        if any(point.span.stop > ADDRESSES for _, point in link.every_point()):
            raise RefusedError("its SunSpec models run past the last address")
        self._link = link
        read: list[tuple[str, Measurement | Command]] = [*self._measurements.items()]
        for name, measurement in self._measurements.items():
            measurement.point = link.points[name]
        for name, command in self._commands.items():
            command.point = link.points[name]
        for name, constant in self._constants.items():
            constant.point = link.constants[name]
        commands = (*self._commands.items(), *self._constants.items())
        read += [(name, command) for name, command in commands if command.is_read]
        health = [check for check in link.checks.values() if check.otherwise == "fault"]
        self._blocks = {
            block: {name: channel for name, channel in read if block.covers(channel.point)}
            for block in link.blocks([*(channel.point for _, channel in read), *health])
        }

    def _check_watchdog(self, point: Point) -> None:
        """Refreshes keep up with the device's own time, even if it is not the declared one."""
        try:
            registers = self._fetch(point)
        except RefusedError as error:
            self.troubles["check", "watchdog"] = f"cannot be checked: {error}"
            return
        if trouble := watchdog_trouble(self._link, point, registers):
            self.troubles["check", "watchdog"] = trouble
        with suppress(UnknownValueError):
            if (actual_s := point.decode(registers)) > 0:
                self._watchdog_s = max(actual_s, _SHORTEST_WATCHDOG_S)

    def _fetch(self, point: Point) -> Registers:
        return self.client.read(point.table, point.span)

    def _read_block(
        self, block: Block, channels: Mapping[str, Measurement | Command], now_s: float
    ) -> None:
        health = {
            name: check
            for name, check in self._link.checks.items()
            if check.otherwise == "fault" and block.covers(check)
        }
        try:
            registers = self.client.read(*block)
        except RefusedError as error:
            self.troubles.update({("read", name): str(error) for name in (*channels, *health)})
            return
        for name, channel in channels.items():
            try:
                channel.take(registers, now_s)
            except UnknownValueError as error:
                self.troubles["read", name] = f"{error} ({channel.point.place()})"
        for name, check in health.items():
            self.troubles.pop(("health", name), None)
            if failure := check.failure(registers):
                self.troubles["health", name] = f"the device reports a fault: {failure}"
        if health:
            self._faulty = any(activity == "health" for activity, _ in self.troubles)

    def write(self, now_s: float) -> None:
        """A unit is stopped before anything else is written, and started after."""
        self._clear("write")
        if not self.is_writable:
            return
        # The next chance may be a cycle away, so a refresh that is nearly due is done now.
        refreshing = now_s + self._cycle_s >= self.refresh_due_s
        stopping = self.wanted.get("mode") in (State.OFF, State.STANDBY)
        try:
            for channel in sorted(self.wanted, key=lambda channel: (channel == "mode") != stopping):
                if channel == "mode" and not stopping and self._has("write"):
                    break  # it must not start on a setpoint of long ago
                self._send(
                    channel, self._commands[channel], self.wanted[channel], now_s, refreshing
                )
            for name, constant in self._link.constants.items() if self.wanted else ():
                self._send(name, self._constants[name], constant.value, now_s, refreshing)
            if heartbeat := self._link.heartbeat:
                self._beat(heartbeat)
            self._write_failed = False
        except ModbusError as error:
            self.troubles["write", ""] = f"a write was not confirmed: {error}"
            self._write_failed |= not isinstance(error, OutOfTimeError)
        if refreshing:
            self._fed_s = now_s

    def _send(
        self, name: str, command: Command, value: float, now_s: float, refreshing: bool
    ) -> None:
        try:
            if words := command.words_to_write(value, now_s, refreshing):
                self.client.write(command.point.table, command.point.address, words)
                command.confirm(value, words)
        except (UnknownValueError, RefusedError) as error:
            self.troubles["write", name] = f"not written: {error}"

    def _beat(self, point: Point) -> None:
        self._beats += 1
        is_bit = point.raw_range[1] == 1
        count = self._beats % 2 if is_bit else (self._beats - 1) % _HEARTBEAT_COUNTS + 1
        self.client.write(point.table, point.address, point.pack(count))

    def _has(self, activity: str) -> bool:
        return any(key[0] == activity for key in self.troubles)

    def _clear(self, activity: str) -> None:
        if self.troubles:
            self.troubles = {key: text for key, text in self.troubles.items() if key[0] != activity}
