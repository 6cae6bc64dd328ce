"""Periods of the wall clock, for the MILP of hindsight.

Spans are an array with a row for each: its begin and its end, in seconds since 1970.
"""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from benchmarks.peers.network_keys import UnsupportedError

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
MARGIN_DAYS = 370  # so that a year which the input only touches is known whole
_BEGINS = {
    "day": lambda day: True,
    "week": lambda day: day.weekday() == 0,
    "month": lambda day: day.day == 1,
    "year": lambda day: (day.month, day.day) == (1, 1),
}


@dataclass(frozen=True)
class Clock:
    """The steps of an input, and the zone in which its periods are told."""

    first_s: float
    step_s: float
    steps: int
    zone_name: str

    @property
    def last_s(self):
        return self.first_s + self.steps * self.step_s

    def _midnights(self):
        try:
            zone = ZoneInfo(self.zone_name)
        except (ZoneInfoNotFoundError, ValueError):
            raise UnsupportedError(f"the time zone {self.zone_name} is no IANA name") from None
        first, last = (
            datetime.fromtimestamp(x, zone).toordinal() for x in (self.first_s, self.last_s)
        )
        days = range(first - MARGIN_DAYS, last + MARGIN_DAYS)
        return [datetime.combine(date.fromordinal(day), time(), zone) for day in days]

    def touched(self, spans_s):
        return spans_s[(spans_s[:, 1] > self.first_s) & (spans_s[:, 0] < self.last_s)]

    def calendar(self, period):
        """The days, weeks, months or years that the input touches, each whole."""
        edges_s = [x.timestamp() for x in self._midnights() if _BEGINS[period](x)]
        return self.touched(np.array(list(pairwise(edges_s))))

    def windows(self, length_s):
        """Those that the input touches, counted from each midnight."""
        days_s = self.calendar("day")
        edges_s = np.concatenate(
            [*(np.arange(*day_s, length_s) for day_s in days_s), days_s[-1, 1:]]
        )
        return self.touched(np.c_[edges_s[:-1], edges_s[1:]])

    def daily(self, period):
        """From a table's `start` to its `end` on its `days`, also far around the input."""
        start, length = _since_midnight(period["start"]), daily_length(period)
        spans_s = [
            [(midnight + start).timestamp(), (midnight + start + length).timestamp()]
            for midnight in self._midnights()
            if DAYS[midnight.weekday()] in period.get("days", DAYS)
        ]
        return np.reshape(spans_s, (-1, 2))

    def share_within(self, spans_s):
        """Of each step."""
        edges_s = self.first_s + self.step_s * np.arange(self.steps + 1)
        return seconds_within(np.c_[edges_s[:-1], edges_s[1:]], spans_s) / self.step_s

    def steps_within(self, spans_s, place):
        share = self.share_within(spans_s)
        if np.any((share > 1e-9) & (share < 1 - 1e-9)):
            raise UnsupportedError(f"{place} changes within a step")
        return share > 0.5

    def covered(self, spans_s, open_s):
        """The share of each span's open time that is in the input; 0 if it is never open."""
        whole_s = seconds_within(spans_s, open_s)
        part_s = seconds_within(np.clip(spans_s, self.first_s, self.last_s), open_s)
        return part_s / np.maximum(whole_s, 1)


def daily_length(period):
    """By the clock. A period that ends at or before its start ends on the next day."""
    length = _since_midnight(period["end"]) - _since_midnight(period["start"])
    return length if length > timedelta() else length + timedelta(days=1)


def seconds_within(spans_s, others_s):
    """How much of each span the others cover. Those are in order, and do not overlap."""
    if not len(others_s):
        return np.zeros(len(spans_s))
    so_far_s = np.r_[0, np.cumsum(np.diff(others_s))]
    at_edges_s = np.c_[so_far_s[:-1], so_far_s[1:]].ravel()
    return np.diff(np.interp(spans_s, others_s.ravel(), at_edges_s)).ravel()


def hours_within(spans_s, first_s, step_s, steps):
    """A row for each span: the steps that it touches, and its hours in each. Rows end in 0 h."""
    begin, end = np.clip((spans_s - first_s) / step_s, 0, steps).T[:, :, None]
    width = int(np.max(np.ceil(end) - np.floor(begin), initial=1))
    touched = begin.astype(int) + np.arange(width)
    shares = np.maximum(np.minimum(end, touched + 1) - np.maximum(begin, touched), 0)
    return np.minimum(touched, steps - 1), shares * step_s / 3600


def _since_midnight(clock):
    fields = map(int, str(clock).split(":"))
    return timedelta(**dict(zip(("hours", "minutes", "seconds"), fields, strict=False)))
