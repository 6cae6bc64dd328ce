"""All that is learnt about the future, as lists of numbers by name, so that it is saved one way."""

import math
from collections.abc import Mapping, Sequence

from plant_model.units import HOUR_S


class Memory:
    def __init__(self, saved: Mapping[str, list[float]] | None = None) -> None:
        self.lists = dict(saved or {})
        """Those that nothing asks for any more stay, for a rollback."""

    def kept(self, name: str, initial: Sequence[float]) -> list[float]:
        """The list that a learner works in. One of another length has been retuned away."""
        if len(self.lists.get(name, ())) != len(initial):
            self.lists[name] = list(initial)
        return self.lists[name]


class Averager:
    """The mean of what is seen in each even span of time."""

    def __init__(self, span_s: float = HOUR_S) -> None:
        self.span_s, self.index = span_s, -1
        self._sum, self._count = 0.0, 0

    def turn(self, time_s: float) -> tuple[int, float] | None:
        """If the time begins another span: the last one's number, and its mean or NaN."""
        if (index := int((time_s + 1e-3) // self.span_s)) == self.index:
            return None
        ended = self.index, self._sum / self._count if self._count else math.nan
        self.index, self._sum, self._count = index, 0.0, 0
        return ended

    def add(self, value: float) -> None:
        self._sum, self._count = self._sum + value, self._count + 1
