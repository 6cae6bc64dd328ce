"""The feeds, corrected by the present and by their record, and else the board's own forecast."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple, Protocol

from firmware_runner.forecasting.absurdity import absurdity
from firmware_runner.forecasting.correction import Correction, Terms
from firmware_runner.forecasting.curve import Curve
from firmware_runner.forecasting.feeds import FeedSeries
from firmware_runner.forecasting.forecast import Forecast, changes_in
from firmware_runner.sensing.observation import Observation
from plant_model.devices.source import Source
from plant_model.plant import Plant
from plant_model.series import Series
from plant_model.units import DAY_S, HOUR_S

_DIM_SHARE = 0.03  # of the rating: below this, the ratio of measured to foreseen sun means little
_MAX_RATIO = 3.0
_DOUBT_H = 150.0

# Where prices end, this share of their last day's difference from the board's own guess goes on.
_CARRIED, _CARRIED_S = 0.8, 4 * DAY_S


class FeedSource(Protocol):
    def poll(self, now_s: float) -> None: ...

    def series(self) -> list[FeedSeries]: ...

    @property
    def alarms(self) -> dict[str, str]: ...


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

    def __init__(self, plant: Plant, feeds: FeedSource, otherwise: Forecast) -> None:
        self._plant, self._feeds, self._otherwise = plant, feeds, otherwise
        self.memory, self.learns = memory, learns = otherwise.memory, otherwise.learns
        self._seen: Observation | None = None
        self._absurd: dict[str, tuple[Series, str]] = {}
        """For each feed: the series that was last looked at, and what is wrong with it."""
        self._sound: list[FeedSeries] = []
        # Prices and orders are what they are. Offers and loads are only foreseen.
        self._offers = [
            Correction(memory, f"{x.name}.fed", 3, _DOUBT_H) for x in plant.sources if learns
        ]
        loads = (name for name, each in plant.signals.items() if each.is_vital and learns)
        self._loads = {name: Correction(memory, f"{name}.fed", 3, _DOUBT_H) for name in loads}
        self._curves = {
            index: Curve(memory, source)
            for index, source in enumerate(plant.sources)
            if learns and source.WEATHER and not source.DAILY
        }

    @property
    def is_flat(self) -> bool:
        return self._otherwise.is_flat and not any(map(self._feed_of, self._plant.sources))

    @property
    def known_until_s(self) -> float:
        ends_s = (feed.series.end_s for feed in self._sound)
        return max(self._otherwise.known_until_s, *ends_s, -math.inf)

    @property
    def reaches_s(self) -> float:
        return max(self.known_until_s, self._otherwise.reaches_s)

    @property
    def alarms(self) -> dict[str, str]:
        absurd = {name: f"it is set aside: {x}" for name, (_, x) in self._absurd.items() if x}
        return self._feeds.alarms | absurd

    def knows(self, name: str) -> bool:
        return bool(self._feed_with([name])) or self._otherwise.knows(name)

    def observe(self, seen: Observation) -> None:
        """Also adds to `seen` what only a feed knows, such as the present price."""
        self._seen, time_s = seen, seen.now.time_s
        self._feeds.poll(time_s)
        self._sound = [each for each in self._feeds.series() if self._is_sound(each, time_s)]
        for name in self._plant.series_defaults.keys() - seen.series.keys():
            if feed := self._feed_with([name]):
                value = feed.series.row(time_s).get(name, math.nan)
                if not math.isnan(value):
                    seen.series[name] = value
        self._otherwise.observe(seen)
        for index, curve in self._curves.items():
            feed = self._feed_of(self._plant.sources[index])
            weather = feed.series.row(time_s).get(curve.key, math.nan) if feed else math.nan
            curve.observe(time_s, seen.offers_kw[index], weather)
        for index, correction in enumerate(self._offers):
            if self._feed_of(self._plant.sources[index]):
                correction.observe(time_s, seen.offers_kw[index], partial(self._of_offer, index))
        for name, correction in self._loads.items():
            if self._feed_with([name]):
                correction.observe(time_s, seen.series[name], partial(self._of_load, name))

    def _is_sound(self, feed: FeedSeries, time_s: float) -> bool:
        if self._absurd.get(feed.name, (None,))[0] is not feed.series:
            names = feed.series.columns.keys() & self._plant.signals.keys()
            edges_s = [time_s + hour * HOUR_S for hour in range(25)]
            usual = {name: max(map(abs, self._otherwise.means(name, edges_s))) for name in names}
            usual = usual if self._absurd.get(feed.name) else {}  # the first is its own measure
            self._absurd[feed.name] = feed.series, absurdity(self._plant, feed.series, usual)
        return not self._absurd[feed.name][1]

    def means(self, name: str, edges_s: Sequence[float]) -> list[float]:
        sources = self._plant.sources
        if name == "available_kw" and any(map(self._feed_of, sources)):
            offers_kw = (self.offer_means(index, edges_s) for index in range(len(sources)))
            return list(map(sum, zip(*offers_kw, strict=True)))
        if name == "available_kw" or not (feed := self._feed_with([name])):
            return self._otherwise.means(name, edges_s)
        if self._plant.signals[name].is_vital:
            return _finished(self._of_load(name, edges_s), edges_s, self._loads.get(name))
        own, said = self._otherwise.means(name, edges_s), feed.series.means(name, edges_s)
        if self.learns and name in self._plant.prices:
            own = _carried_on(said, own, edges_s)
        return [usual if math.isnan(x) else x for x, usual in zip(said, own, strict=True)]

    def offer_means(self, source: int, edges_s: Sequence[float]) -> list[float]:
        if not self._feed_of(self._plant.sources[source]):
            return self._otherwise.offer_means(source, edges_s)
        correction = self._offers[source] if self._offers else None
        values = _finished(self._of_offer(source, edges_s), edges_s, correction)
        most_kw = max(self._plant.sources[source].rated_power_kw, values[0])
        return [min(kw, most_kw) for kw in values]

    def changes_s(self, name: str, from_s: float, to_s: float) -> list[float]:
        feed = self._feed_with([name])
        return changes_in(feed.series if feed else None, self._otherwise, name, from_s, to_s)

    def _feed_with(self, columns: Sequence[str]) -> FeedSeries | None:
        """The most trusted one that has them all and has not run out; among equals, the first."""
        now_s = self._seen.now.time_s if self._seen else 0.0
        usable = [
            feed
            for feed in self._sound
            if columns
            and set(columns) <= feed.series.columns.keys()
            and feed.trust(columns[0])
            and feed.series.end_s > now_s
        ]
        return max(usable, key=lambda feed: feed.trust(columns[0]), default=None)

    def _feed_of(self, source: Source) -> FeedSeries | None:
        own = self._feed_with([f"{source.name}.available_kw"])
        return own or self._feed_with(["available_kw"]) or self._feed_with(source.WEATHER)

    def _of_load(self, name: str, edges_s: Sequence[float]) -> Terms:
        feed, seen = self._feed_with([name]), self._seen
        assert feed and seen  # noqa: PT018 - for the type checker
        outlook = _outlook(feed, name, lambda row, _: row[name], edges_s)
        errors = [0.0 if math.isnan(outlook.now) else seen.series[name] - outlook.now]
        return _terms(outlook, errors * len(outlook.steps), self._otherwise.means(name, edges_s))

    def _of_offer(self, index: int, edges_s: Sequence[float]) -> Terms:
        """An error in wind or waves shifts them. One in sun scales it, so night stays dark."""
        source, seen = self._plant.sources[index], self._seen
        feed = self._feed_of(source)
        assert feed and seen  # noqa: PT018 - for the type checker
        outlook = _outlook(feed, "available_kw", partial(self._offer_kw, index), edges_s)
        smoothing = seen.filtered_kw / seen.available_kw if seen.available_kw else 0.0
        error_kw = seen.offers_kw[index] * (1.0 if source.DAILY else smoothing) - outlook.now
        if math.isnan(error_kw) or (
            source.DAILY and outlook.now < _DIM_SHARE * source.rated_power_kw
        ):
            errors_kw = [0.0] * len(outlook.steps)
        elif source.DAILY:
            errors_kw = [kw * min(error_kw / outlook.now, _MAX_RATIO - 1) for kw in outlook.steps]
        else:
            errors_kw = [error_kw] * len(outlook.steps)
        return _terms(outlook, errors_kw, self._otherwise.offer_means(index, edges_s))

    def _offer_kw(self, index: int, row: dict[str, float], time_s: float) -> float:
        offer_kw, curve = self._plant.offers_kw(row, time_s)[index], self._curves.get(index)
        is_modelled = not any(name.endswith("available_kw") for name in row)
        return curve.offer_kw(row[curve.key], offer_kw) if curve and is_modelled else offer_kw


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


def _terms(outlook: _Outlook, errors: Sequence[float], own: Sequence[float]) -> Terms:
    """Its record weighs the feed against the board's own guess, the present error and a bias."""
    rows, trust = [], outlook.trust
    for said, error, left, usual in zip(outlook.steps, errors, outlook.fading, own, strict=True):
        if math.isnan(said):
            rows.append((usual, 0.0, 0.0, 0.0))
        else:
            value = usual + trust * (max(said + left * error, 0.0) - usual)
            rows.append((value, trust * (said - usual), trust * error, trust * usual))
    values, *features = zip(*rows, strict=True)
    return values, features


def _finished(terms: Terms, edges_s: Sequence[float], correction: Correction | None) -> list[float]:
    return [max(x, 0.0) for x in (correction.corrected(edges_s, terms) if correction else terms[0])]


def _carried_on(
    said: Sequence[float], own: Sequence[float], edges_s: Sequence[float]
) -> list[float]:
    known = [step for step, price in enumerate(said) if not math.isnan(price)]
    if not known:
        return list(own)
    end_s = edges_s[known[-1] + 1]
    spans_s = {k: edges_s[k + 1] - edges_s[k] for k in known if edges_s[k + 1] > end_s - DAY_S}
    more = _CARRIED * sum((said[k] - own[k]) * span_s for k, span_s in spans_s.items()) / DAY_S
    fading = (math.exp(min(end_s - begin_s, 0.0) / _CARRIED_S) for begin_s in edges_s)
    return [price + more * left for price, left in zip(own, fading, strict=False)]
