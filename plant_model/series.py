"""Time series on an even step, in the plain columns that every input is converted to."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from plant_model.quantities import QUANTITIES

COLUMNS = tuple(QUANTITIES)

_ROUNDING_ROWS = 1e-6  # a time this close below a row's start belongs to that row
_ROUNDING_SHARE = 1e-9


@dataclass(frozen=True)
class Series:
    """Each row holds until the next, and the last for one more step. NaN marks a missing value."""

    start_s: float
    """Seconds since 1970 in UTC, as is every `time_s`."""
    step_s: float
    columns: Mapping[str, Sequence[float]]
    is_whole_future: bool = False
    """For a perfect forecast: nothing follows its end."""

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    @property
    def end_s(self) -> float:
        return self.start_s + len(self) * self.step_s

    def index(self, time_s: float) -> int:
        return math.floor((time_s - self.start_s) / self.step_s + _ROUNDING_ROWS)

    def row(self, time_s: float) -> dict[str, float]:
        """The values in force at a time; empty outside the series."""
        index = self.index(time_s)
        if not 0 <= index < len(self):
            return {}
        return {name: values[index] for name, values in self.columns.items()}

    def between(self, from_s: float, to_s: float) -> "Series":
        """The rows that hold at some time in an interval."""
        first = max(self.index(from_s), 0)
        rows = slice(first, self.index(to_s) + 1)
        columns = {name: values[rows] for name, values in self.columns.items()}
        return Series(self.start_s + first * self.step_s, self.step_s, columns)

    def changes_s(self, name: str, from_s: float, to_s: float) -> list[float]:
        """The times within an interval at which one value gives way to another."""
        first = max(self.index(from_s), 0)
        values = self.columns[name][first : max(self.index(to_s) + 1, 0)]
        return [
            self.start_s + row * self.step_s
            for row, (before, value) in enumerate(pairwise(values), first + 1)
            if abs(value - before) > _ROUNDING_SHARE * abs(value)
        ]

    def means(self, name: str, edges_s: Sequence[float]) -> list[float]:
        """The mean between each edge and the next."""
        first, steps = self.index(edges_s[0]), len(edges_s) - 1
        rows_s = [self.start_s + row * self.step_s for row in range(first, first + steps + 1)]
        if rows_s == edges_s and first >= 0 and first + steps <= len(self):  # the usual case
            return list(self.columns[name][first : first + steps])
        return [self.mean(name, from_s, to_s) for from_s, to_s in pairwise(edges_s)]

    def mean(self, name: str, from_s: float, to_s: float) -> float:
        """The mean over an interval; NaN if any of it is missing or outside the series."""
        values = self.columns[name]
        begin, end = (from_s - self.start_s) / self.step_s, (to_s - self.start_s) / self.step_s
        first = math.floor(begin + _ROUNDING_ROWS)
        last = max(first, math.ceil(end - _ROUNDING_ROWS) - 1)
        if first < 0 or last >= len(values):
            return math.nan
        if first == last:
            return values[first]
        ends = values[first] * (first + 1 - begin) + values[last] * (end - last)
        return (ends + sum(values[first + 1 : last])) / (end - begin)
