"""Stands in for live feeds, with forecasts that were issued at known times."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import median

from firmware_runner.forecasting.feeds import FeedSeries
from plant_model.bulletins import Bulletin, overlaid
from plant_model.series import Series
from plant_model.settings.forecasts import FeedSettings
from plant_model.units import HOUR_S

_LATE = 1.25  # of its usual interval, after which a forecast begins to age
_KEPT_S = 2 * HOUR_S


class _Replayed:
    def __init__(self, name: str, bulletins: Sequence[Bulletin]) -> None:
        self._name, self._coming = name, list(reversed(bulletins))
        intervals_h = [(b.issued_s - a.issued_s) / HOUR_S for a, b in pairwise(bulletins)]
        usual = FeedSettings(file=name)
        longest_h = max(each.series.end_s - each.issued_s for each in bulletins) / HOUR_S
        fresh_h = max(usual.fresh_h, _LATE * median(intervals_h) if intervals_h else longest_h)
        stale_h = fresh_h * usual.stale_h / usual.fresh_h
        self._settings = FeedSettings(file=name, fresh_h=fresh_h, stale_h=stale_h)
        self._series: Series | None = None
        self._issued_s = 0.0

    def at(self, now_s: float) -> FeedSeries | None:
        new = []
        while self._coming and self._coming[-1].issued_s <= now_s + 1e-3:
            self._issued_s, series = self._coming.pop()
            new.append(series)
        if new:
            known = [self._series] if self._series else []
            self._series = overlaid([*known, *new], now_s - _KEPT_S)
        age_s = now_s - self._issued_s
        return FeedSeries(self._name, self._settings, self._series, age_s) if self._series else None


class Replay:
    """It shows only what has been issued by the last poll."""

    def __init__(self, bulletins: Mapping[str, Sequence[Bulletin]]) -> None:
        self._feeds = [_Replayed(name, own) for name, own in bulletins.items() if own]
        self._series: list[FeedSeries] = []

    def poll(self, now_s: float) -> None:
        self._series = [each for feed in self._feeds if (each := feed.at(now_s))]

    def series(self) -> list[FeedSeries]:
        return self._series

    @property
    def alarms(self) -> dict[str, str]:
        stale = (each for each in self._series if not min(map(each.trust, each.series.columns)))
        return {each.name: "the forecast is stale, and is set aside" for each in stale}
