"""What the runner remembers of a register that it writes, and how it spares one in flash."""

import math
from contextlib import suppress

from plant_model.modbus import Point
from plant_model.modbus.point import Registers, UnknownValueError
from plant_model.network import State
from plant_model.units import DAY_S

STOPS = (State.OFF, State.STANDBY)
_EXACT_LOANS = 4  # after these, a descent is cut short, or it would write in every cycle


class WriteBudget:
    """Half of a day's writes may come in a burst and half trickle in, so no 24 h has more.

    A write that may not wait is borrowed, and those that may then wait until it is paid back.
    """

    def __init__(self, writes_per_day: int) -> None:
        self._left = self._burst = writes_per_day / 2
        self._counted_s: float | None = None

    def refill(self, now_s: float) -> None:
        elapsed_s = 0.0 if self._counted_s is None else now_s - self._counted_s
        self._left = min(self._left + self._burst * elapsed_s / DAY_S, self._burst)
        self._counted_s = now_s

    def spend(self) -> None:
        self._left = max(self._left - 1, -self._burst - 1)

    @property
    def is_spent(self) -> bool:
        return self._left < 1

    @property
    def is_overdrawn(self) -> bool:
        return self._left < 1 - min(self._burst, _EXACT_LOANS)


class Command:
    def __init__(self, point: Point, is_mode: bool = False, least: float = 0.0) -> None:
        """`least` is the smallest size of a setpoint at which the device still works."""
        self.point = point
        self.registers: Registers | None = None
        """What the device held in this cycle's read, for a point that is read."""
        self.budget = WriteBudget(point.writes_per_day)
        self.is_kept = True
        """Whether the device held its last write that was read back."""
        self._is_mode, self._least = is_mode, least
        self._held: list[int] | None = None
        self._just_written = False
        self._value = math.nan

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
        if expected is not None:
            self.is_kept = expected == self._held
            if not self.is_kept:
                raise UnknownValueError("the device did not keep the value that was written")

    def forget(self) -> None:
        """The device may have restarted."""
        self._held = None

    def turns_down(self, value: float) -> bool:
        """Against the last write, so that a device that rounds it is not written for ever."""
        before = self._before
        if self._is_mode:
            return value == State.OFF or (value == State.STANDBY and before != State.OFF)
        return abs(value) < abs(before) or value * before < 0 or value == 0 != before

    @property
    def _before(self) -> float:
        if math.isnan(self._value) and self.registers is not None:
            with suppress(UnknownValueError):
                return self.point.decode(self.registers)
        return self._value

    def to_write(
        self, value: float, now_s: float, refreshing: bool, urgent: bool
    ) -> tuple[float, list[int]] | None:
        """A value and its words, or None if no write is needed. Raises `UnknownValueError`."""
        point, words = self.point, self._words(value)
        was_read = point.read_back and self.registers is not None
        known_good = was_read and not refreshing and not math.isnan(self._value)
        if words == self._held and (point.stored or known_good):
            return None
        self.budget.refill(now_s)
        if not (point.stored and self.budget.is_spent) or urgent:
            return value, words
        if not self.turns_down(value):
            budget = point.writes_per_day
            raise UnknownValueError(f"its flash is spared: {budget} writes a day are allowed")
        if value * self._before < 0:
            value = 0.0  # the rest of the way is a rise
        elif self.budget.is_overdrawn and not self._is_mode:
            halved = max(abs(self._before) / 2, self._least)
            value = math.copysign(min(abs(value), halved), value)
        return value, self._words(value)

    def _words(self, value: float) -> list[int]:
        point = self.point
        if self.registers is not None or point.scale_factor is None:
            return point.encode(value, self.registers or {})
        if value == 0 == point.offset and point.minimum <= 0:
            return point.encode(0.0, {point.scale_factor: 0})  # which is 0 at any scale
        raise UnknownValueError("its scale factor could not be read")

    def confirm(self, value: float, words: list[int]) -> None:
        self._value, self._held, self._just_written = value, words, True
