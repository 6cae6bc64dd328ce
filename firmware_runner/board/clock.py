"""When cycles happen, when they end, and whether the time of day can be believed."""

import logging
import math
import os
import select
import signal
import time
from collections.abc import Callable, Iterator
from typing import Protocol

from firmware_runner.board.timekeeping import Timekeeping
from firmware_runner.sensing.observation import CLOCK_STEP_S, Now
from plant_model.units import DAY_S, format_duration

_EARLIEST_TIME_S = 1_767_225_600.0  # the start of 2026: a clock that shows less is not set
_RESUMED = (
    "no time server or battery clock has confirmed it since the boot, so it may be behind by the "
    "length of a power cut, and tariffs, the sun and maintenance with it"
)

log = logging.getLogger("h2pilot")


class Stop:
    """A signal only asks. The runner stops between cycles, and so never in mid-request."""

    def __init__(self) -> None:
        self.asked = self.hands_over = False
        self._woken, self._waker = os.pipe()
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGUSR1):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                signal.signal(number, self._ask)

    def _ask(self, number: int, frame: object) -> None:
        self.hands_over = number == signal.SIGUSR1 and (self.hands_over or not self.asked)
        self.asked = True
        os.write(self._waker, b".")

    def wait(self, timeout_s: float | None, *files: int) -> bool:
        """Ends early if a stop is asked for. Returns whether one of the files can be read."""
        readable, _, _ = select.select([self._woken, *files], [], [], timeout_s)
        return bool(readable) and not self.asked


class Clock(Protocol):
    @property
    def missed(self) -> int:
        """Cycles that were skipped because an earlier one ran late."""

    def steady_s(self) -> float: ...

    def ticks(self, idle: Callable[[], float]) -> Iterator[Now]:
        """`idle` is called between cycles, and returns the seconds until it is needed again."""


class BoardClock:
    """Cycles are spaced on the steady clock. One that is missed is skipped, not made up."""

    def __init__(self, cycle_s: float, stop: Stop) -> None:
        self._cycle_s, self._stop = cycle_s, stop
        self.missed = 0

    def steady_s(self) -> float:
        return time.monotonic()

    def ticks(self, idle: Callable[[], float]) -> Iterator[Now]:
        began_s, cycle = self.steady_s(), 0
        while not self._stop.asked:
            # The nominal time, so that jitter does not make a dwell time last one cycle more.
            due_s = began_s + cycle * self._cycle_s
            yield Now(time.time() - (self.steady_s() - due_s), due_s)
            cycle += 1
            while not self._stop.asked and (due_s + self._cycle_s) > self.steady_s():
                idle_s = max(idle(), 0.01)
                self._stop.wait(max(min(due_s + self._cycle_s - self.steady_s(), idle_s), 0.0))
            skipped = max(round((self.steady_s() - began_s) / self._cycle_s) - cycle, 0)
            cycle, self.missed = cycle + skipped, self.missed + skipped


class TimeOfDay:
    """A board without a battery boots into the past, and stays there until its clock is set."""

    def __init__(
        self, saved_s: float, earliest_s: float | None = None, system: Timekeeping | None = None
    ) -> None:
        """`saved_s` is the last time that a runner knew. A rig gives its own `earliest_s`."""
        self._saved_s = saved_s
        self._system = system or (Timekeeping() if earliest_s is None else None)
        self._is_resumed = bool(self._system and self._system.resumes_saved_time)
        self._earliest_s = _EARLIEST_TIME_S if earliest_s is None else earliest_s
        self._offset_s = self._believed_offset_s = self._began_s = math.nan
        self.is_valid = True

    @property
    def doubt(self) -> str:
        """Why a time that is believed, for want of a better one, may be wrong."""
        return _RESUMED if self._is_resumed and self.is_valid else ""

    def believed(self, now: Now) -> Now:
        """While the clock is wrong, time runs on from when it was last known."""
        offset_s = now.time_s - now.steady_s
        if math.isnan(self._began_s):
            self._began_s = now.steady_s
            self._believed_offset_s = max(self._saved_s, self._earliest_s) - now.steady_s
        elif abs(step_s := offset_s - self._offset_s) > CLOCK_STEP_S:
            way = "forward" if step_s > 0 else "back"
            log.info("The clock was set %s by %s", way, format_duration(abs(step_s)))
            self._saved_s, self._is_resumed = -math.inf, False
        self._offset_s = offset_s
        self._is_resumed = self._is_resumed and not self._is_vouched_for(now)
        behind = now.time_s < self._saved_s - CLOCK_STEP_S and not self._saved_was_wrong(now)
        self.is_valid = now.time_s >= self._earliest_s and not behind
        if self.is_valid:
            self._believed_offset_s = offset_s
            return now
        return Now(now.steady_s + self._believed_offset_s, now.steady_s)

    def _saved_was_wrong(self, now: Now) -> bool:
        return self._is_vouched_for(now) or now.steady_s - self._began_s > DAY_S

    def _is_vouched_for(self, now: Now) -> bool:
        return bool(self._system and self._system.vouches_for(now.time_s))
