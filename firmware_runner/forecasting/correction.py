"""Learns, for each lead time, how a forecast's errors follow a few things that are known then."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import product
from operator import mul

from firmware_runner.forecasting.memory import Averager, Memory
from plant_model.units import HOUR_S

Terms = tuple[Sequence[float], Sequence[Sequence[float]]]
"""For each step: a forecast, which is NaN where there is none, and a column for each feature."""

_LEADS_H = (1, 3, 6, 12, 24, 44)
_KNOTS_H = (0, *_LEADS_H, 96)  # at both ends, nothing is corrected
_EDGES_H = sorted({0, *_LEADS_H, *(lead_h + 1 for lead_h in _LEADS_H)})
_KEPT = 1 - 1 / (90 * 24)
_MOST_WEIGHT = 1.0
_ROUNDED = 0.1  # of the usual miss: below it, errors count as squares
_SOLVED_EVERY_H = 6


class Correction:
    """A ridge regression on absolute errors, which forgets. It begins by correcting nothing."""

    def __init__(self, memory: Memory, name: str, features: int, doubt_h: float) -> None:
        """It believes half of what `doubt_h` hours show."""
        self._size, self._doubt_h = features, doubt_h
        self.last_hour = math.nan
        empty = [0.0] * (2 + features * (features + 1))  # count, misses, and rows of XᵀX and Xᵀy
        self._sums = [memory.kept(f"{name}.{lead_h}h", empty) for lead_h in _LEADS_H]
        self._hour = Averager()
        self._awaited: dict[int, list[tuple[int, float, list[float]]]] = {}
        self._weights: list[list[float]] = []
        self._solve()

    def observe(self, time_s: float, value: float, terms: Callable[[list[float]], Terms]) -> None:
        """Once an hour, it checks what was foreseen for the last, and notes what is foreseen."""
        if ended := self._hour.turn(time_s):
            hour, (ended_hour, outcome) = self._hour.index, ended
            self.last_hour = outcome if hour == ended_hour + 1 else math.nan
            for lead, foreseen, features in self._awaited.get(ended_hour, ()):
                if not math.isnan(error := outcome - foreseen):
                    left = error - sum(map(mul, self._weights[lead + 1], features))
                    _add(self._sums[lead], features, error, abs(left))
            self._awaited = {at: x for at, x in self._awaited.items() if hour <= at < hour + 99}
            forecast, columns = terms([time_s, *(HOUR_S * (hour + h) for h in _EDGES_H[1:])])
            for lead, lead_h in enumerate(_LEADS_H):
                step = _EDGES_H.index(lead_h)
                awaited = lead, forecast[step], [column[step] for column in columns]
                self._awaited.setdefault(hour + lead_h, []).append(awaited)
            if not hour % _SOLVED_EVERY_H:
                self._solve()
        self._hour.add(value)

    def _solve(self) -> None:
        none = [0.0] * self._size
        self._weights = [
            none,
            *(_weights(sums, self._size, self._doubt_h) for sums in self._sums),
            none,
        ]

    def corrected(self, edges_s: Sequence[float], terms: Terms) -> list[float]:
        forecast, values, now_s = terms[0], [], edges_s[0]
        if not any(map(any, terms[1])):
            return list(forecast)
        for begin_s, value, *features in zip(edges_s, forecast, *terms[1], strict=False):
            lead_h = (begin_s - now_s) / HOUR_S
            if (knot := bisect_right(_KNOTS_H, lead_h)) < len(_KNOTS_H):
                along = (lead_h - _KNOTS_H[knot - 1]) / (_KNOTS_H[knot] - _KNOTS_H[knot - 1])
                before = sum(map(mul, self._weights[knot - 1], features))
                value += before + along * (sum(map(mul, self._weights[knot], features)) - before)
            values.append(value)
        return values


def _add(sums: list[float], features: list[float], error: float, miss: float) -> None:
    """The larger the miss, the less it weighs, so that a spike or a storm teaches little."""
    usual = (sums[1] + miss) / (sums[0] + 1)
    weight = usual / max(miss, _ROUNDED * usual) if usual else 1.0
    products = (weight * a * b for a, b in product(features, [*features, error]))
    sums[:] = (_KEPT * old + new for old, new in zip(sums, (1.0, miss, *products), strict=True))


def _weights(sums: list[float], size: int, doubt_h: float) -> list[float]:
    """By Gauss and Jordan. The ridge keeps every pivot above zero."""
    rows = [sums[2 + i * (size + 1) : 2 + (i + 1) * (size + 1)] for i in range(size)]
    for i, row in enumerate(rows):
        row[i] = row[i] * (1 + doubt_h / max(sums[0], 1.0)) + 1e-18
    for i, pivot in enumerate(rows):
        if not pivot[i] > 0:
            return [0.0] * size
        for row in (row for row in rows if row is not pivot):
            factor = row[i] / pivot[i]
            row[:] = (a - factor * b for a, b in zip(row, pivot, strict=True))
    return [min(max(row[-1] / row[i], -_MOST_WEIGHT), _MOST_WEIGHT) for i, row in enumerate(rows)]
