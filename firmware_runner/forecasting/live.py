"""The forecast on the board: the feeds, corrected by the present, and else persistence."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from firmware_runner.forecasting.feeds import Feeds, FeedSeries
from firmware_runner.forecasting.forecast import Forecast, changes_in
from firmware_runner.sensing.observation import Observation
from plant_model.devices.source import Source
from plant_model.plant import Plant
from plant_model.series import Series
from plant_model.units import HOUR_S

_DIM_SHARE = 0.03  # of the rating: below this, the ratio of measured to foreseen sun means little
_MAX_RATIO = 3.0


class _Outlook(NamedTuple):
    """What one feed says of one quantity."""

    now: float
    steps: list[float]
    """NaN where it says nothing."""
    trust: float
    fading: list[float]
    """The share of the present error that remains in each step."""


class LiveForecast:
    ends_s = math.inf

    def __init__(self, plant: Plant, feeds: Feeds, otherwise: Forecast) -> None:
        self._plant, self._feeds, self._otherwise = plant, feeds, otherwise
        self._seen: Observation | None = None

    @property
    def is_flat(self) -> bool:
        return self._otherwise.is_flat and not any(map(self._feed_of, self._plant.sources))

    @property
    def known_until_s(self) -> float:
        return max((feed.series.end_s for feed in self._feeds.series()), default=-math.inf)

    def knows(self, name: str) -> bool:
        return bool(self._feed_with([name])) or self._otherwise.knows(name)

    def observe(self, seen: Observation) -> None:
        """Also adds to `seen` what only a feed knows, such as the present price."""
        self._seen = seen
        for name in self._plant.series_defaults.keys() - seen.series.keys():
            if feed := self._feed_with([name]):
                value = feed.series.row(seen.now.time_s).get(name, math.nan)
                if not math.isnan(value):
                    seen.series[name] = value
        self._otherwise.observe(seen)

    def means(self, name: str, edges_s: Sequence[float]) -> list[float]:
        persistent = self._otherwise.means(name, edges_s)
        if not self._seen:
            return persistent
        if name == "available_kw":
            return self._available_kw(self._seen, persistent, edges_s)
        if not (feed := self._feed_with([name])):
            return persistent
        outlook = _outlook(feed, name, lambda row, _: row[name], edges_s)
        if not self._plant.signals[name].is_vital or math.isnan(outlook.now):
            return _blend(outlook, outlook.steps, persistent)  # prices and orders are what they are
        error_kw = self._seen.series[name] - outlook.now
        shifted = [
            max(0.0, kw + error_kw * left)
            for kw, left in zip(outlook.steps, outlook.fading, strict=True)
        ]
        return _blend(outlook, shifted, persistent)

    def changes_s(self, name: str, from_s: float, to_s: float) -> list[float]:
        feed = self._feed_with([name])
        return changes_in(feed.series if feed else None, self._otherwise, name, from_s, to_s)

    def _feed_with(self, columns: Sequence[str]) -> FeedSeries | None:
        """The most trusted one that has them all and has not run out; among equals, the first."""
        now_s = self._seen.now.time_s if self._seen else 0.0
        usable = [
            feed
            for feed in self._feeds.series()
            if columns
            and set(columns) <= feed.series.columns.keys()
            and feed.trust(columns[0])
            and feed.series.end_s > now_s
        ]
        return max(usable, key=lambda feed: feed.trust(columns[0]), default=None)

    def _feed_of(self, source: Source) -> FeedSeries | None:
        own = self._feed_with([f"{source.name}.available_kw"])
        return own or self._feed_with(["available_kw"]) or self._feed_with(source.WEATHER)

    def _available_kw(
        self, seen: Observation, persistent_kw: list[float], edges_s: Sequence[float]
    ) -> list[float]:
        """Source by source, as one may have a feed and another not."""
        sources = self._plant.sources
        if not any(map(self._feed_of, sources)):
            return persistent_kw
        # Persistence holds the filtered wind and waves, and the rest of it is yesterday's sun.
        smoothing = seen.filtered_kw / seen.available_kw if seen.available_kw else 0.0
        held_kw = smoothing * (seen.available_kw - seen.daily_kw)
        sun_rating_kw = sum(source.rated_power_kw for source in sources if source.DAILY)
        totals_kw = [0.0] * len(persistent_kw)
        for index, (source, offer_kw) in enumerate(zip(sources, seen.offers_kw, strict=True)):
            if source.DAILY:
                share = source.rated_power_kw / sun_rating_kw
                own_kw = [share * max(0.0, kw - held_kw) for kw in persistent_kw]
            else:
                offer_kw *= smoothing
                own_kw = [offer_kw] * len(persistent_kw)
            if feed := self._feed_of(source):
                outlook = _outlook(feed, "available_kw", partial(self._offer_kw, index), edges_s)
                own_kw = _blend(outlook, _corrected(source, outlook, offer_kw), own_kw)
            totals_kw = [a + b for a, b in zip(totals_kw, own_kw, strict=True)]
        return totals_kw

    def _offer_kw(self, source_index: int, row: dict[str, float], time_s: float) -> float:
        return self._plant.offers_kw(row, time_s)[source_index]


def _outlook(
    feed: FeedSeries,
    name: str,
    value_of: Callable[[dict[str, float], float], float],
    edges_s: Sequence[float],
) -> _Outlook:
    """`value_of` takes a row and the time of its middle."""
    whole, now_s = feed.series, edges_s[0]
    rows = range(max(0, whole.index(now_s) - 1), min(len(whole), whole.index(edges_s[-1]) + 2))
    middles_s = [whole.start_s + (row + 0.5) * whole.step_s for row in rows]
    values = [value_of(whole.row(time_s), time_s) for time_s in middles_s]
    part = Series(whole.start_s + rows.start * whole.step_s, whole.step_s, {name: values})
    # The mean over one step around the present is the line from one row's middle to the next.
    now = part.mean(name, now_s - part.step_s / 2, now_s + part.step_s / 2)
    fade_s = HOUR_S * feed.settings.correction_h
    return _Outlook(
        part.mean(name, now_s, now_s) if math.isnan(now) else now,
        [part.mean(name, begin_s, end_s) for begin_s, end_s in pairwise(edges_s)],
        feed.trust(name),
        [math.exp((now_s - begin_s) / fade_s) if fade_s else 0.0 for begin_s in edges_s[:-1]],
    )


def _corrected(source: Source, outlook: _Outlook, measured_kw: float) -> list[float]:
    """An error in wind or waves shifts the forecast. One in sun scales it, so night stays dark."""
    dim = source.DAILY and outlook.now < _DIM_SHARE * source.rated_power_kw
    if dim or math.isnan(outlook.now):
        return outlook.steps
    error_kw, corrected = measured_kw - outlook.now, []
    for kw, left in zip(outlook.steps, outlook.fading, strict=True):
        shift_kw = kw * min(error_kw / outlook.now, _MAX_RATIO - 1) if source.DAILY else error_kw
        corrected.append(max(0.0, min(kw + left * shift_kw, max(kw, source.rated_power_kw))))
    return corrected


def _blend(outlook: _Outlook, steps: list[float], persistent: list[float]) -> list[float]:
    return [
        usual if math.isnan(said) else usual + outlook.trust * (value - usual)
        for said, value, usual in zip(outlook.steps, steps, persistent, strict=True)
    ]
