"""When cycles happen: by the board's own clock, or when the rig says."""

import sys
import time
from collections.abc import Callable, Iterator
from typing import Protocol

from firmware_runner.observation import Now


class Clock(Protocol):
    def steady_s(self) -> float: ...

    def ticks(self, idle: Callable[[], float]) -> Iterator[Now]:
        """`idle` is called between cycles, and returns the seconds until it is needed again."""


class BoardClock:
    """Cycles are spaced on the steady clock. One that is missed is skipped, not made up."""

    def __init__(self, cycle_s: float, start_time_s: float | None = None) -> None:
        """With `start_time_s`, the time of day runs on from there, and not from the system's."""
        self._cycle_s, self._start_time_s = cycle_s, start_time_s

    def steady_s(self) -> float:
        return time.monotonic()

    def ticks(self, idle: Callable[[], float]) -> Iterator[Now]:
        began_s, cycle = self.steady_s(), 0
        while True:
            # The nominal time, so that jitter does not make a dwell time last one cycle more.
            elapsed_s = cycle * self._cycle_s
            time_s = time.time() if self._start_time_s is None else self._start_time_s + elapsed_s
            yield Now(time_s, began_s + elapsed_s)
            cycle = max(cycle + 1, round((self.steady_s() - began_s) / self._cycle_s))
            while (left_s := began_s + cycle * self._cycle_s - self.steady_s()) > 0:
                time.sleep(min(left_s, max(idle(), 0.01)))


class LockstepClock:
    """A cycle for each time that arrives on standard input."""

    def __init__(self) -> None:
        self._time_s = 0.0

    def steady_s(self) -> float:
        return self._time_s

    def ticks(self, idle: Callable[[], float]) -> Iterator[Now]:
        for line in sys.stdin:
            self._time_s = float(line)
            yield Now(self._time_s, self._time_s)
