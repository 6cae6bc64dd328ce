"""How soon a device's meter has lately shown a new setpoint."""

import math
from collections import deque

_STEP, _MOVE = 0.15, 0.05  # of the device's rating: both beyond a meter's noise
_ARRIVED = 0.75  # of the step
_REMEMBERED = 5


class Promptness:
    """A prompt device that ignores a cut is found sooner than the slowest meter would allow."""

    def __init__(self, rating_kw: float, most_cycles: int) -> None:
        self._rating_kw, self._most_cycles = rating_kw, most_cycles
        self._waits: deque[int] = deque(maxlen=_REMEMBERED)
        self._from_told_kw = self._from_shown_kw = math.nan
        self._waited = 0
        self.overdue_cycles = 0
        """For how much longer than is its habit it has not even begun to follow a cut."""

    def note(self, told_kw: float, shown_kw: float) -> None:
        """A reading, and the setpoint that stood when it was taken."""
        step_kw = told_kw - self._from_told_kw
        moved_kw = math.copysign(1, step_kw) * (shown_kw - self._from_shown_kw)
        was_overdue, self.overdue_cycles = self.overdue_cycles > 0, 0
        if abs(step_kw) > _STEP * self._rating_kw and not math.isnan(moved_kw):
            has_arrived = moved_kw >= _ARRIVED * abs(step_kw)
            has_arrived |= abs(shown_kw - told_kw) < _MOVE * self._rating_kw
            if step_kw < 0 and moved_kw < _MOVE * self._rating_kw:
                self._waited += 1
                self.overdue_cycles = max(self._waited - self.usual_cycles, 0)
                return
            if not (has_arrived or was_overdue) and self._waited < self._most_cycles:
                self._waited += 1
                return
            if moved_kw >= _MOVE * self._rating_kw:  # or it never followed, which shows no habit
                self._waits.append(min(self._waited, self._most_cycles))
        # What a device never drew, it need not give up.
        self._from_told_kw, self._from_shown_kw, self._waited = min(shown_kw, told_kw), shown_kw, 0

    @property
    def usual_cycles(self) -> int:
        waits = sorted(self._waits) or [self._most_cycles]
        return waits[len(waits) // 2]
