"""The days that a feed is asked for one by one, and when a market publishes the next."""

import math
from datetime import UTC, datetime, time, timedelta
from typing import NamedTuple

from firmware_runner.forecasting.services import energy_charts, entsoe, nord_pool
from plant_model.errors import InputError
from plant_model.series import Series
from plant_model.settings.forecasts import FeedSettings
from plant_model.time_zones import find_zone

_URLS = {"entsoe": entsoe.url, "nord-pool": nord_pool.url, "energy-charts": energy_charts.url}
_MARKET_ZONE = "Europe/Brussels"  # the coupled auction's days are these, also in Lisbon or Helsinki
# On the day before. Prices usually come at about 13:00.
_EARLIEST, _OVERDUE = time(12, 45), time(15)
_POLL_S = 300.0


class Day(NamedTuple):
    url: str
    start: datetime
    end: datetime
    earliest_s: float
    """It is not asked for before this."""
    overdue_s: float
    """From then on, a fetch without it has failed."""

    def is_in(self, series: Series | None, now_s: float) -> bool:
        """Whether all that is left of it is known."""
        span_s = max(now_s, self.start.timestamp()), self.end.timestamp()
        return series is not None and any(
            not math.isnan(series.mean(name, *span_s)) for name in series.columns
        )


def today_and_tomorrow(feed: FeedSettings, url: str, now_s: float) -> list[Day]:
    """A market's delivery days, of 23 to 25 hours, or the UTC days of a `url` with `{date}`."""
    if not (zone := find_zone(_MARKET_ZONE) if feed.is_day_ahead else UTC):
        raise InputError("is not known: install the package tzdata", file=_MARKET_ZONE)
    midnight = datetime.combine(datetime.fromtimestamp(now_s, zone), time(), zone)
    days = []
    for start in (midnight, midnight + timedelta(days=1)):
        end, eve = start + timedelta(days=1), start - timedelta(days=1)
        if feed.is_day_ahead:
            times_s = (datetime.combine(eve, at, zone).timestamp() for at in (_EARLIEST, _OVERDUE))
            days.append(Day(_URLS[feed.service](feed, start, end), start, end, *times_s))
        else:
            dated = url.replace("{date}", start.date().isoformat())
            days.append(Day(dated, start, end, -math.inf, start.timestamp()))
    return days


def news_s(tomorrow: Day, series: Series | None, now_s: float) -> float:
    """When to look for a market's next prices."""
    if tomorrow.is_in(series, now_s):
        return datetime.combine(tomorrow.start, _EARLIEST, tomorrow.start.tzinfo).timestamp()
    return tomorrow.earliest_s if now_s < tomorrow.earliest_s else now_s + _POLL_S
