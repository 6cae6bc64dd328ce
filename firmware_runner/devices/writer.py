"""Writes one device's commands, constants and heartbeat, and keeps its watchdog fed."""

import math
from collections.abc import Mapping
from dataclasses import replace

from firmware_runner.devices.client import Client, RefusedError
from firmware_runner.devices.command import STOPS, Command
from firmware_runner.devices.framing import ModbusError, OutOfTimeError
from plant_model.devices.base import Device
from plant_model.devices.unit import Unit
from plant_model.modbus import Constant, Link, Point
from plant_model.modbus.point import UnknownValueError
from plant_model.network import WORKING

_HEARTBEAT_COUNTS = 32767  # fits any type
_RETRIES_PER_REFRESH = 4


class Writer:
    def __init__(self, device: Device, link: Link, client: Client, cycle_s: float) -> None:
        self._name, self._link, self._client, self._cycle_s = device.name, link, client, cycle_s
        self._commands = {
            channel: Command(point, channel == "mode", _least(device, channel))
            for channel, point in link.points.items()
            if channel in device.COMMANDS
        }
        self._constants = {name: Command(_guarded(each)) for name, each in link.constants.items()}
        self.commands: dict[str, Command] = {}
        self.constants: dict[str, Command] = {}
        """Both hold those that the device was found to have."""
        self.troubles: dict[str, str] = {}
        """By channel or constant, or by "" for the whole device."""
        self.watchdog_s = link.watchdog_s or math.inf
        self.has_failed = False
        self._wanted: dict[str, float] = {}
        self._fed_s = self._retry_s = -math.inf
        self._beats = 0

    def place(self, link: Link) -> None:
        self._link = link
        self.commands = {k: each for k, each in self._commands.items() if k in link.points}
        self.constants = {k: each for k, each in self._constants.items() if k in link.constants}
        for name, command in self.commands.items():
            command.point = link.points[name]
        for name, constant in self.constants.items():
            constant.point = _guarded(link.constants[name])
            constant.forget()

    def want(self, commands: Mapping[str, float]) -> None:
        keys = {channel: f"{self._name}.{channel}" for channel in self.commands}
        self._wanted = {channel: commands[key] for channel, key in keys.items() if key in commands}

    @property
    def _refresh_s(self) -> float:
        return min(self._link.refresh_s or math.inf, self.watchdog_s / 3)

    @property
    def refresh_due_s(self) -> float:
        if not (self._wanted or self._link.heartbeat) or math.isinf(self._refresh_s):
            return math.inf
        return max(self._fed_s + self._refresh_s, self._retry_s)

    def write(self, now_s: float) -> None:
        self.troubles, self.has_failed = {}, False
        # The next chance may be a cycle away, so a refresh that is nearly due is done now.
        refreshing = now_s + self._cycle_s >= self._fed_s + self._refresh_s
        missed = self._write_commands(now_s, refreshing)
        if heartbeat := self._link.heartbeat:
            # A unit that will not take its stop is left to its watchdog.
            is_stuck = "mode" in missed and self._wanted["mode"] in STOPS
            is_fed = not is_stuck and self._beat(heartbeat)
        else:
            is_fed = not missed
        if not is_fed:
            self._retry_s = now_s + self._refresh_s / _RETRIES_PER_REFRESH
        elif refreshing:
            self._fed_s = now_s

    def _write_commands(self, now_s: float, refreshing: bool) -> set[str]:
        """A unit is stopped before anything else is written, and started after.

        Returns the channels that the device did not get.
        """
        wanted = {key: value for key, value in self._wanted.items() if key in self.commands}
        stopping, missed = wanted.get("mode") in STOPS, set[str]()
        turning_down = any(self.commands[key].turns_down(value) for key, value in wanted.items())
        for channel in sorted(wanted, key=lambda channel: (channel == "mode") != stopping):
            command, value = self.commands[channel], wanted[channel]
            is_held = channel == "mode" and not stopping and missed  # no start on an old setpoint
            if is_held or not self._send(channel, command, value, now_s, refreshing):
                missed.add(channel)
        for name, constant in self.constants.items() if wanted else ():
            value, urgent = self._link.constants[name].value, turning_down and constant.is_kept
            self._send(name, constant, value, now_s, refreshing, urgent)
        return missed

    def _send(
        self,
        name: str,
        command: Command,
        value: float,
        now_s: float,
        refreshing: bool,
        urgent: bool = False,
    ) -> bool:
        try:
            due = command.to_write(value, now_s, refreshing, urgent)
        except UnknownValueError as error:
            self.troubles[name] = f"not written: {error}"
            return False
        if due is None:
            return True
        had_failed = self.has_failed
        if is_confirmed := self._put(name, command.point, due[1]):
            command.confirm(*due)
        if is_confirmed or self.has_failed > had_failed:  # it may have heard all the same
            command.budget.spend()
        return is_confirmed

    def _beat(self, point: Point) -> bool:
        """The count moves on only once it is taken: a bit that skips a turn would stand still."""
        is_bit = point.raw_range[1] == 1
        count = (self._beats + 1) % 2 if is_bit else self._beats % _HEARTBEAT_COUNTS + 1
        is_confirmed = self._put("heartbeat", point, point.pack(count))
        self._beats += is_confirmed
        return is_confirmed

    @property
    def overrides(self) -> bool:
        """Whether a command takes the place of a setting of the device's own."""
        return any(each.point.release is not None for each in self._commands.values())

    def release(self) -> bool:
        self.troubles, self.has_failed = {}, False
        for name, command in self.commands.items():
            if (raw := command.point.release) is not None:
                self._wanted.pop(name, None)
                self._put(name, command.point, command.point.pack(raw))
        return not self.troubles

    def _put(self, name: str, point: Point, words: list[int]) -> bool:
        """A refusal holds up nothing else. A failure does: each would cost the others a timeout."""
        if self.has_failed:
            return False
        try:
            self._client.write(point.table, point.address, words)
        except RefusedError as error:
            self.troubles[name] = f"not written: {error}"
        except ModbusError as error:
            self.troubles[""] = f"a write was not confirmed: {error}"
            self.has_failed = not isinstance(error, OutOfTimeError)
        else:
            return True
        return False


def _guarded(constant: Constant) -> Point:
    """Makers seldom say which registers are in flash, so a constant is taken to be."""
    return replace(constant, stored=not constant.repeat)


def _least(device: Device, channel: str) -> float:
    if not isinstance(device, Unit):
        return 0.0
    modes = [mode for state, mode in device.alone.mode.items() if state in WORKING]
    sizes = [x.min_load if channel == "load" else abs(x.flow(x.min_load).power_kw) for x in modes]
    return float(max(sizes))
