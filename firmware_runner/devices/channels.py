"""What the runner remembers of each point: a measurement's age, and a command's last write."""

import math

from plant_model.modbus import Point
from plant_model.modbus.point import Registers, UnknownValueError
from plant_model.units import DAY_S, format_duration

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
        """Raises `UnknownValueError`."""
        self._value = None
        value = self.point.plausible(registers)
        if value != self._last or value == 0:
            self._last, self._changed_s = value, now_s
        if now_s - self._changed_s > self.point.frozen_after_s:
            span = format_duration(self.point.frozen_after_s)
            raise UnknownValueError(f"it is frozen: it has not changed for over {span}")
        self._value, self._read_s = value, now_s

    def forget(self) -> None:
        self._value = None

    def value(self, now_s: float) -> float | None:
        return self._value if now_s - self._read_s <= self._max_age_s else None


class Command:
    def __init__(self, point: Point) -> None:
        self.point = point
        self.registers: Registers | None = None
        """What the device held in this cycle's read, for a point that is read."""
        self._held: list[int] | None = None
        self._just_written = False
        self._value = math.nan
        # Half of a day's writes may come in a burst and half trickle in, so no 24 h has more.
        self._allowance = self._burst = point.writes_per_day / 2
        self._allowance_s: float | None = None

    @property
    def is_compared(self) -> bool:
        return self.point.read_back or self.point.stored

    @property
    def is_read(self) -> bool:
        return self.is_compared or self.point.scale_factor is not None

    def take(self, registers: Registers, now_s: float) -> None:
        """Raises `UnknownValueError` if the device does not hold what was last written."""
        self.registers = registers
        expected = self._held if self._just_written and self.is_compared else None
        self._held, self._just_written = self.point.words(registers), False
        if expected not in (None, self._held):
            raise UnknownValueError("the device did not keep the value that was written")

    def words_to_write(self, value: float, now_s: float, refreshing: bool) -> list[int] | None:
        """None if no write is needed. Raises `UnknownValueError`."""
        point = self.point
        if self.registers is None and point.scale_factor is not None:
            raise UnknownValueError("its scale factor could not be read")
        words = point.encode(value, self.registers or {})
        was_read = point.read_back and self.registers is not None
        known_good = was_read and not refreshing and not math.isnan(self._value)
        if words == self._held and (point.stored or known_good):
            return None
        if point.stored:
            self._spend_a_write(now_s, stopping=value == 0 and self._value != 0)
        return words

    def confirm(self, value: float, words: list[int]) -> None:
        self._value, self._held, self._just_written = value, words, True

    def _spend_a_write(self, now_s: float, stopping: bool) -> None:
        """A stop is never held back. It is borrowed, and there is at most one for each start."""
        elapsed_s = 0.0 if self._allowance_s is None else now_s - self._allowance_s
        self._allowance = min(self._allowance + self._burst * elapsed_s / DAY_S, self._burst)
        self._allowance_s = now_s
        if self._allowance < 1 and not stopping:
            budget = self.point.writes_per_day
            raise UnknownValueError(f"its flash is spared: {budget} writes a day are allowed")
        self._allowance -= 1
