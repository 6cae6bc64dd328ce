"""Periods that come back each week, by the local clock."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from itertools import pairwise

from plant_model.schema import SettingError, Table, setting

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

PRICE_GRAIN_S = 300.0
"""No market settles in shorter spans, and a period that ends at 23:59 means midnight."""

MONDAY_S = 1_768_176_000.0
"""2026-01-12, in UTC. It begins a fortnight in which no zone changes its clocks."""


@dataclass(frozen=True, kw_only=True)
class Period(Table):
    start: time = setting("time of day at which it begins")
    end: time = setting("time of day at which it ends; it may pass midnight", is_end=True)
    days: tuple[str, ...] = setting("days on which it begins", DAYS, choices=DAYS)

    def begins_on(self, day: date, holidays: Container[date] = ()) -> bool:
        return ("sun" if day in holidays else DAYS[day.weekday()]) in self.days

    def covers(self, local: datetime, holidays: Container[date] = ()) -> bool:
        clock, today = local.time(), local.date()
        if self.start < self.end:
            return self.start <= clock < self.end and self.begins_on(today, holidays)
        if clock >= self.start:
            return self.begins_on(today, holidays)
        return clock < self.end and self.begins_on(today - timedelta(days=1), holidays)

    def spans_s(
        self, from_s: float, to_s: float, zone: tzinfo, holidays: Container[date] = ()
    ) -> Iterator[tuple[float, float]]:
        """The beginning and end of each of its turns that may touch an interval."""
        day = datetime.fromtimestamp(from_s, zone).date() - timedelta(days=1)
        length = timedelta(days=self.end <= self.start)
        while (begin_s := datetime.combine(day, self.start, zone).timestamp()) <= to_s:
            if self.begins_on(day, holidays):
                end_s = datetime.combine(day + length, self.end, zone).timestamp()
                # Where the clock skips all of it, it takes the hour that follows.
                yield begin_s, end_s if end_s > begin_s else end_s + 3600
            day += timedelta(days=1)

    def describe(self) -> str:
        days = "daily" if set(self.days) == set(DAYS) else ", ".join(self.days)
        return f"{self.start:%H:%M} to {self.end:%H:%M}, {days}"


def require_apart(key: str, periods: Sequence[Period]) -> None:
    turns = sorted(
        (span, index)
        for index, each in enumerate(periods)
        for span in each.spans_s(MONDAY_S, MONDAY_S + timedelta(days=8).total_seconds(), UTC)
    )
    for ((_, end_s), earlier), ((begin_s, own_end_s), index) in pairwise(turns):
        if begin_s < end_s:
            begin, end = (datetime.fromtimestamp(s, UTC) for s in (begin_s, min(end_s, own_end_s)))
            cause = (
                f"({periods[index].describe()}) overlaps another ({periods[earlier].describe()}), "
                f"on {DAYS[begin.weekday()]} from {begin:%H:%M} to {end:%H:%M}"
            )
            raise SettingError((key, index), cause, "Join them, or move one.")
