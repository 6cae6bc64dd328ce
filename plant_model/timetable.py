"""Periods that come back each week, by the local clock."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta, tzinfo

from plant_model.schema import Table, setting

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")

PRICE_GRAIN_S = 300.0
"""No market settles in shorter spans, and a period that ends at 23:59 means midnight."""


@dataclass(frozen=True, kw_only=True)
class Period(Table):
    start: time = setting("time of day at which it begins")
    end: time = setting("time of day at which it ends; it may pass midnight", is_end=True)
    days: tuple[str, ...] = setting("days on which it begins", DAYS, choices=DAYS)

    def covers(self, local: datetime) -> bool:
        clock, today, yesterday = local.time(), DAYS[local.weekday()], DAYS[local.weekday() - 1]
        if self.start < self.end:
            return today in self.days and self.start <= clock < self.end
        return (
            today in self.days
            if clock >= self.start
            else clock < self.end and yesterday in self.days
        )

    def spans_s(self, from_s: float, to_s: float, zone: tzinfo) -> Iterator[tuple[float, float]]:
        """The beginning and end of each of its turns that may touch an interval."""
        day = datetime.fromtimestamp(from_s, zone).date() - timedelta(days=1)
        length = timedelta(days=self.end <= self.start)
        while (begin_s := datetime.combine(day, self.start, zone).timestamp()) <= to_s:
            if DAYS[day.weekday()] in self.days:
                end_s = datetime.combine(day + length, self.end, zone).timestamp()
                # Where the clock skips all of it, it takes the hour that follows.
                yield begin_s, end_s if end_s > begin_s else end_s + 3600
            day += timedelta(days=1)
