"""What the runner remembers of a measurement: its last good value, and that value's age."""

import math

from plant_model.modbus import Point
from plant_model.modbus.point import Registers, UnknownValueError
from plant_model.units import format_duration

_DEFAULT_AGE_CYCLES = 2.5  # two lost replies are ridden through


class Measurement:
    def __init__(self, point: Point, cycle_s: float) -> None:
        self.point = point
        default_s = _DEFAULT_AGE_CYCLES * cycle_s
        self._max_age_s = default_s if point.max_age_s is None else point.max_age_s
        self._value: float | None = None
        self._read_s = -math.inf
        self._last = math.nan
        self._changed_s = -math.inf

    def take(self, registers: Registers, now_s: float) -> None:
        """Raises `UnknownValueError`, also for a sum that is kept although it lacks a part."""
        self._value = None
        value = self.point.plausible(registers)
        if value != self._last or value == 0:
            self._last, self._changed_s = value, now_s
        if now_s - self._changed_s > self.point.frozen_after_s:
            span = format_duration(self.point.frozen_after_s)
            raise UnknownValueError(f"it is frozen: it has not changed for over {span}")
        self._value, self._read_s = value, now_s
        if self.point.plus and self.point.sentinel_means == "unknown":
            known = self.point.raws(registers)
            if absent := [str(start) for start in self.point.starts if start not in known]:
                raise UnknownValueError(f"the sum lacks {' and '.join(absent)}, which has no value")

    def forget(self) -> None:
        self._value = None

    def value(self, now_s: float) -> float | None:
        return self._value if now_s - self._read_s <= self._max_age_s else None
