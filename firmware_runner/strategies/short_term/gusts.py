"""Tells gusts, which the units should sit out, from a trend, which they must follow in any case."""

import math

# Factors on the units' ripple weight, tuned on measured wind.
_IN_A_TREND, _IN_GUSTS = 0.6, 10.0


class Gusts:
    """In a trend, the units' distance from their references keeps its sign. In gusts it cancels."""

    def __init__(self, memory_s: float, cycle_s: float) -> None:
        self._kept = math.exp(-cycle_s / memory_s)
        self._signed = self._unsigned = 0.0

    def ripple_factor(self, distance: float) -> float:
        """To be asked once in each cycle."""
        self._signed = self._kept * self._signed + distance
        self._unsigned = self._kept * self._unsigned + abs(distance)
        trend = (self._signed / self._unsigned) ** 2 if self._unsigned else 1.0
        return 1 / (trend / _IN_A_TREND + (1 - trend) / _IN_GUSTS)
