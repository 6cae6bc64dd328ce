"""A device's registers and habits, emulated from its declaration alone."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from hil.modbus import registers as codec
from plant_model.devices.base import Device
from plant_model.modbus import Link, Point
from plant_model.modbus.link import SUNSPEC_BASES, SUNSPEC_END, SUNSPEC_MARKER
from plant_model.modbus.point import STATE_NAMES, listed
from plant_model.network import WORKING, State

Memory = dict[str, dict[int, int]]
"""One unit id's registers, by table and address. Devices that share the id share it."""

_SUNSPEC_LENGTHS = {1: 66, 101: 50, 102: 50, 103: 50, 123: 24, 802: 62}
_SUNSPEC_LENGTHS |= dict.fromkeys((201, 202, 203, 204), 105)
_FINEST_EXPONENT, _COARSEST_EXPONENT = -2, 10
_FACTORS_TRIED = 50


def lay_out_sunspec(memory: Memory, links: list[Link]) -> dict[int, range]:
    """Writes the chain of the models that the links need, and returns where each lies."""
    lengths = {1: _SUNSPEC_LENGTHS[1]}
    for link in links:
        for _, point in link.every_point():
            for model in listed(point.model)[:1]:
                known = lengths.get(model, _SUNSPEC_LENGTHS.get(model, 0))
                lengths[model] = max(known, point.span.stop - 2)
    if not any(link.models for link in links):
        return {}
    words, places = [*SUNSPEC_MARKER], {}
    for model, length in sorted(lengths.items()):
        start = SUNSPEC_BASES[0] + len(words)
        places[model] = range(start, start + 2 + length)
        words += [model, length, *[0] * length]
    memory["holding"].update(enumerate([*words, SUNSPEC_END, 0], SUNSPEC_BASES[0]))
    return places


class EmulatedDevice:
    def __init__(
        self, device: Device, link: Link, memory: Memory, clock: Callable[[], float]
    ) -> None:
        self.name = device.name
        self.link = link
        self.faults: dict[str, Any] = {}
        self.measurements = {k: p for k, p in link.points.items() if k in device.MEASUREMENTS}
        self.writes = 0
        """Requests that wrote a command."""
        self._commands = {k: p for k, p in link.points.items() if k in device.COMMANDS}
        self.memory, self._clock = memory, clock
        self._rests_at_zero = device.LAPSES_TO_ZERO
        self._largest_kw: float = getattr(device, "rated_power_kw", 0.0)
        self._shown: dict[str, float] = {}
        self._scaled = {k: p for k, p in link.points.items() if p.scale_factor is not None}
        self._image: Mapping[str, float] = {}
        self._ordered: dict[str, float] = {}
        self._fed_s = clock()
        self._beat: list[int] = []
        written = [*self._commands.values(), *link.constants.values(), link.heartbeat]
        self.writable = {
            (point.table, point.address + word)
            for point in filter(None, written)
            for word in range(codec.width(point))
        }
        self.readable = {
            (block.table, address)
            for block in link.blocks(point for _, point in link.every_point())
            for address in block.span
        }
        for table, address in self.readable:
            memory[table].setdefault(address, 0)
        self.show_settings()

    def show_settings(self) -> None:
        """Puts what does not change by itself into the registers, as the faults have it."""
        for check in self.link.checks.values():
            self._put(check, codec.passing(check))
        if "asleep" in self.faults:
            self._lapse()
        if point := self.link.watchdog:
            self._put_value(point, self._watchdog_s)
        self.publish(self._image)

    def publish(self, image: Mapping[str, float]) -> None:
        self._image = image
        for channel in self.measurements:
            value = image.get(f"{self.name}.{channel}", math.nan)
            self._shown[channel] = self._falsified(channel, value) if self.faults else value
        if self._scaled:
            self._put_scale_factors()
        for channel, point in self.measurements.items():
            if not math.isfinite(value := self._shown[channel]):
                self._put_no_value(point)
            else:
                self._put_measurement(point, value)
            if self._suffers("swapped-words", channel):
                self._put(point, codec.words_at(point, self.memory[point.table])[::-1])
        for check in self.link.checks.values():
            if check.otherwise == "fault":
                is_faulty = self._shown.get("state") == State.FAULT
                self._put(check, codec.failing(check) if is_faulty else codec.passing(check))

    def note_write(self, table: str, span: range) -> None:
        def touches(point: Point) -> bool:
            start, stop = point.address, point.address + codec.width(point)
            return point.table == table and start < span.stop and span.start < stop

        registers, heartbeat = self.memory[table], self.link.heartbeat
        for channel, point in self._commands.items():
            if touches(point):
                self.writes += 1
                self._fed_s = self._fed_s if heartbeat else self._clock()
                if (value := codec.value_at(point, registers)) is None:
                    self._ordered.pop(channel, None)
                else:
                    self._ordered[channel] = value
        if heartbeat and touches(heartbeat) and codec.words_at(heartbeat, registers) != self._beat:
            self._beat, self._fed_s = codec.words_at(heartbeat, registers), self._clock()

    def commands(self) -> Iterator[tuple[str, float]]:
        if 0 < self._watchdog_s < self._clock() - self._fed_s:
            self._lapse()
        for constant in self.link.constants.values():
            held = codec.words_at(constant, self.memory[constant.table])
            if held != self._words(constant, constant.value):
                return  # such as a limit that was never enabled
        for channel, value in self._ordered.items():
            yield f"{self.name}.{channel}", value

    @property
    def _watchdog_s(self) -> float:
        fault = self.faults.get("watchdog")
        return fault.timeout_s if fault else self.link.watchdog_s or 0.0

    def _lapse(self) -> None:
        """A unit stops and a battery rests. A limit, a grid setpoint or a relay lets go."""
        for channel in self._ordered:
            self._put_value(self._commands[channel], 0.0)
        self._ordered = dict.fromkeys(self._ordered, 0.0) if self._rests_at_zero else {}

    def _suffers(self, fault: str, channel: str) -> bool:
        return fault in self.faults and self.faults[fault].channel in ("", channel)

    def _falsified(self, channel: str, value: float) -> float:
        if self._suffers("sentinel", channel):
            return math.nan
        if self._suffers("wrong-value", channel):
            return float(self.faults["wrong-value"].value)
        return self._shown.get(channel, value) if self._suffers("frozen", channel) else value

    def _put(self, point: Point, words: list[int], address: int | None = None) -> None:
        start = point.address if address is None else address
        self.memory[point.table].update(enumerate(words, start))

    def _words(self, point: Point, value: float) -> list[int]:
        raw = codec.to_raw(point, value, self.memory[point.table])
        return codec.no_value(point) if raw is None else codec.to_words(point, raw)

    def _put_value(self, point: Point, value: float) -> None:
        self._put(point, self._words(point, value))

    def _put_scale_factors(self) -> None:
        """The finest that fit, so that they move with the values, as some inverters' do."""
        exponents: dict[tuple[str, int], int] = {}
        for channel, point in self._scaled.items():
            value = self._shown.get(channel, self._largest_kw)
            counts = max(abs(value / point.scale), 1.0) if math.isfinite(value) else 1.0
            exponent = math.ceil(math.log10(counts / min(codec.limits(point)[1], 32767)))
            place = (point.table, point.scale_factor or 0)
            exponents[place] = max(exponent, exponents.get(place, _FINEST_EXPONENT))
        moved_by = self.faults["scale-factor"].by if "scale-factor" in self.faults else 0
        for (table, address), exponent in exponents.items():
            self.memory[table][address] = min(exponent + moved_by, _COARSEST_EXPONENT) & 0xFFFF
        for channel in self._scaled.keys() & self._ordered.keys():
            self._put_value(self._scaled[channel], self._ordered[channel])

    def _put_measurement(self, point: Point, value: float) -> None:
        if (
            point.states
            and value in range(len(State))
            and STATE_NAMES[int(value)] not in point.states
        ):
            if value == State.FAULT:
                self._put_no_value(point)
                return
            works = (each for each in WORKING if STATE_NAMES[each] in point.states)
            value = next(works, State.OFF) if value == State.STARTING else State.OFF
        table = self.memory[point.table]
        if (raw := codec.to_raw(point, value, table)) is None:
            self._put_no_value(point)
            return
        if point.unknown_if_zero is not None:
            table[point.unknown_if_zero] = table[point.unknown_if_zero] or 1
        if point.times is not None:
            factor = _factor_of(raw, is_whole=not codec.is_float(point))
            self._put(point, codec.to_words(point, factor), point.times)
            raw /= factor
        share = raw / (1 + len(point.plus))
        for address in point.plus:
            words = codec.to_words(point, share)
            self._put(point, words, address)
            raw -= codec.from_words(point, words)
        self._put(point, codec.to_words(point, raw))

    def _put_no_value(self, point: Point) -> None:
        for address in (point.address, *point.plus):
            self._put(point, codec.no_value(point), address)


def _factor_of(product: float, is_whole: bool) -> int:
    """One near its root, so that both fit their registers; among whole ones, the most exact."""
    root = math.ceil(math.sqrt(abs(product))) or 1
    factors = range(root, root + (_FACTORS_TRIED if is_whole else 1))
    return min(factors, key=lambda factor: abs(math.remainder(product, factor)))
