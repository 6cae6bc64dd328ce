"""The periods by which contracts count, on the local clock."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from datetime import date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from itertools import accumulate

from plant_model.time_zones import utc_offset_s
from plant_model.timetable import Period
from plant_model.units import DAY_S, HOUR_S

Span = tuple[float, float]
Calendar = Callable[[float], Span]
"""The beginning and the end of the period that holds a time. Periods follow without a gap."""

INSTANT_S = 1e-3
"""A time this close before a period's end belongs to the next."""

LENGTHS_H = {"hour": 1.0, "day": 24.0, "week": 168.0, "month": 730.5, "year": 8766.0}


def clock_span_s(length_s: float, zone: tzinfo, time_s: float) -> Span:
    """For a length that divides the hour."""
    offset_s = utc_offset_s(zone, time_s + INSTANT_S)
    begin_s = (time_s + INSTANT_S + offset_s) // length_s * length_s - offset_s
    return begin_s, begin_s + length_s


@lru_cache(maxsize=512)  # each plan asks again for the periods that the last one did
def period_span_s(period: str, zone: tzinfo, time_s: float) -> Span:
    """For one of `LENGTHS_H`. A week begins on Monday."""
    if period == "hour":
        return clock_span_s(HOUR_S, zone, time_s)
    first = datetime.fromtimestamp(time_s + INSTANT_S, zone).date()
    if period == "day":
        after = first + timedelta(days=1)
    elif period == "week":
        first -= timedelta(days=first.weekday())
        after = first + timedelta(days=7)
    elif period == "month":
        first = first.replace(day=1)
        after = (first + timedelta(days=31)).replace(day=1)
    else:
        first, after = date(first.year, 1, 1), date(first.year + 1, 1, 1)
    return midnight_s(first, zone), midnight_s(after, zone)


def midnight_s(day: date, zone: tzinfo) -> float:
    return datetime.combine(day, time(), zone).timestamp()


class Hours:
    """When something is open: within its windows, or always if it has none."""

    def __init__(self, windows: Sequence[Period], zone: tzinfo) -> None:
        self._windows, self._zone = windows, zone
        self._known_s = math.inf, -math.inf
        self._spans: list[Span] = []
        self._ends_s: list[float] = []
        self._open_before_s: list[float] = []

    def open_s(self, from_s: float, to_s: float) -> float:
        if not self._windows or to_s <= from_s:
            return max(to_s - from_s, 0.0)
        self._look_up(from_s, to_s)
        return self._open_until_s(to_s) - self._open_until_s(from_s)

    def turn_s(self, time_s: float) -> Span:
        """A calendar, in which each period ends with a window."""
        self._look_up(time_s, time_s)
        index = bisect_right(self._ends_s, time_s + INSTANT_S)
        return self._ends_s[index - 1], self._ends_s[index]

    def edges_s(self, from_s: float, to_s: float) -> set[float]:
        self._look_up(from_s, to_s)
        return {edge_s for span in self._spans for edge_s in span if from_s < edge_s < to_s}

    def _open_until_s(self, time_s: float) -> float:
        index = bisect_right(self._ends_s, time_s)
        return self._open_before_s[index] + max(time_s - self._spans[index][0], 0.0)

    def _look_up(self, from_s: float, to_s: float) -> None:
        """Every window comes round within a week, so there is one before and one after."""
        if self._known_s[0] <= from_s and to_s <= self._known_s[1]:
            return
        self._known_s = first_s, last_s = from_s - 40 * DAY_S, to_s + 80 * DAY_S
        self._spans, end_before_s = [], first_s - 20 * DAY_S
        turns = (
            x.spans_s(first_s - 9 * DAY_S, last_s + 9 * DAY_S, self._zone) for x in self._windows
        )
        for begin_s, end_s in sorted(span for each in turns for span in each):
            if end_s > end_before_s:  # the hour that summer time skips can make two overlap
                self._spans.append((max(begin_s, end_before_s), end_s))
                end_before_s = end_s
        self._ends_s = [end_s for _, end_s in self._spans]
        self._open_before_s = [*accumulate((b - a for a, b in self._spans), initial=0.0)]
