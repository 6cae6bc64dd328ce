"""Meters lag and devices take time, so a value is known only to lie among its recent ones."""

import math
from collections import deque
from collections.abc import Iterable
from itertools import accumulate
from typing import NamedTuple


class Span(NamedTuple):
    low: float
    high: float

    def nearest(self, value: float) -> float:
        return min(max(value, self.low), self.high)

    def negated(self) -> "Span":
        return Span(-self.high, -self.low)

    def widened(self, share: float) -> "Span":
        return Span(self.low - share * abs(self.low), self.high + share * abs(self.high))

    def including(self, value: float) -> "Span":
        return Span(min(self.low, value), max(self.high, value))


UNKNOWN = Span(-math.inf, math.inf)


def total(spans: Iterable[Span]) -> Span:
    low = high = 0.0
    for span in spans:
        low, high = low + span.low, high + span.high
    return Span(low, high)


def hull(spans: Iterable[Span]) -> Span:
    lows, highs = zip(*spans, strict=True)
    return Span(min(lows), max(highs))


class Recent:
    """Until it is full, anything may have gone before."""

    def __init__(self, cycles: int, before: Span = UNKNOWN) -> None:
        self._lows = deque([before.low] * cycles, maxlen=cycles)
        self._highs = deque([before.high] * cycles, maxlen=cycles)
        self.span = before

    def note(self, *values: float) -> None:
        self._lows.append(min(values))
        self._highs.append(max(values))
        self.span = Span(min(self._lows), max(self._highs))

    @property
    def last(self) -> Span:
        return Span(self._lows[-1], self._highs[-1])

    def each(self) -> list[Span]:
        """From the oldest."""
        return list(map(Span, self._lows, self._highs))

    def standing(self) -> list[Span]:
        """As `each`, with the last repeated for the present cycle."""
        spans = self.each()
        return [*spans, spans[-1]]

    def growing(self) -> list[Span]:
        """The span up to each cycle, from the oldest. The last is repeated for the present one."""
        spans = list(map(Span, accumulate(self._lows, min), accumulate(self._highs, max)))
        return [*spans, spans[-1]]


class Lasting:
    """A condition that counts once it has held for some cycles, and until it has failed as long."""

    def __init__(self, cycles: int) -> None:
        self._cycles, self._against = cycles, 0
        self.holds = False

    def note(self, condition: bool) -> bool:
        self._against = self._against + 1 if condition != self.holds else 0
        if self._against >= self._cycles:
            self.holds, self._against = condition, 0
        return self.holds
