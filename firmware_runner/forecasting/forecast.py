"""Forecasts of the series that the controller works from."""

import math
from collections.abc import Sequence
from itertools import count, pairwise, takewhile
from typing import Protocol

from firmware_runner.sensing.observation import Observation
from plant_model.plant import Plant
from plant_model.series import Series
from plant_model.units import DAY_S, HOUR_S

_SHORTEST_BIN_S = 300.0


class Forecast(Protocol):
    @property
    def is_flat(self) -> bool:
        """Whether all that it says is that nothing will change."""

    @property
    def known_until_s(self) -> float:
        """Beyond this time it only repeats the past."""

    @property
    def ends_s(self) -> float:
        """Where a simulated future ends, and so where plans do."""

    def knows(self, name: str) -> bool:
        """Whether it has more to say of a series than its past."""

    def observe(self, seen: Observation) -> None: ...

    def means(self, name: str, edges_s: Sequence[float]) -> list[float]:
        """The mean of a series between each edge and the next. The first edge is the present."""

    def changes_s(self, name: str, from_s: float, to_s: float) -> list[float]:
        """When a series that holds its value for a while, as a price does, is to change."""


class Persistence:
    """Wind and waves hold their present value. Sun, load, demand and price repeat the last 24 h.

    The present step, and any time of day that has not been seen yet, takes the present value. A
    series with a timetable follows that, and its present difference from it lasts for one step.
    """

    known_until_s, ends_s = -math.inf, math.inf

    def __init__(self, plant: Plant, cycle_s: float) -> None:
        self._bins = max(1, int(DAY_S // max(cycle_s, _SHORTEST_BIN_S)))
        self._bin_s = DAY_S / self._bins
        self._cycle_s, self._prices, self._has_calendar = cycle_s, plant.prices, plant.contracts
        self._scheduled = {name: each for name, each in plant.signals.items() if each.schedule}
        daily = [name for name in plant.signals if name not in self._scheduled]
        daily += ["available_kw"] * any(source.DAILY for source in plant.sources)
        self.history = {name: [math.nan] * self._bins for name in daily}
        """For each series that follows the day, its latest mean at each time of day."""
        self._present = dict.fromkeys(plant.series_defaults, 0.0)
        self._held_kw = 0.0
        self._bin, self._samples, self._sums = -1, 0, dict.fromkeys(daily, 0.0)

    @property
    def is_flat(self) -> bool:
        return not (self.history or self._scheduled or self._has_calendar)

    def knows(self, name: str) -> bool:
        return name in self._scheduled

    def observe(self, seen: Observation) -> None:
        self._present.update(seen.series)
        self._present["available_kw"] = seen.daily_kw
        daily_share = seen.daily_kw / seen.available_kw if seen.available_kw else 0.0
        self._held_kw = seen.filtered_kw * (1 - daily_share)
        current = int(seen.now.time_s // self._bin_s)
        if current != self._bin:
            self._bin, self._samples, self._sums = current, 0, dict.fromkeys(self._sums, 0.0)
        self._samples += 1
        for name, means in self.history.items():
            self._sums[name] += self._present[name]
            if name in self._prices and name not in seen.series:
                continue  # yesterday's price is a better guess than one that has gone stale
            if name in self._prices and self._samples == 1:
                self._hold_price(means, current, self._present[name])
            means[current % self._bins] = self._sums[name] / self._samples

    def _hold_price(self, means: list[float], current: int, price: float) -> None:
        """A price lasts for as long as yesterday's did, within its hour."""
        before, hour = means[current % self._bins], current * self._bin_s // HOUR_S
        for later in takewhile(lambda x: x * self._bin_s // HOUR_S == hour, count(current + 1)):
            if not math.isclose(means[later % self._bins], before):
                break
            means[later % self._bins] = price

    def means(self, name: str, edges_s: Sequence[float]) -> list[float]:
        held = self._held_kw if name == "available_kw" else 0.0
        present = self._present[name]
        if signal := self._scheduled.get(name):
            means = [signal.usual(begin_s, end_s) for begin_s, end_s in pairwise(edges_s)]
            means[0] += present - signal.usual(edges_s[0], edges_s[0] + self._cycle_s)
            return means
        if name not in self.history:
            return [held + present] * (len(edges_s) - 1)
        day = [present if math.isnan(mean) else mean for mean in self.history[name]]
        yesterday = Series(0.0, self._bin_s, {name: day + day})
        return [held + present] + [
            held + yesterday.mean(name, begin_s % DAY_S, begin_s % DAY_S + end_s - begin_s)
            for begin_s, end_s in pairwise(edges_s[1:])
        ]

    def changes_s(self, name: str, from_s: float, to_s: float) -> list[float]:
        today = Series(from_s // DAY_S * DAY_S, self._bin_s, {name: self.history.get(name, []) * 2})
        return today.changes_s(name, from_s, to_s)


class KnownForecast:
    """A given series, and another forecast wherever that has nothing to say."""

    is_flat = False

    def __init__(self, plant: Plant, series: Series, otherwise: Forecast) -> None:
        self._series = plant.with_available_power(series)
        self._otherwise, self._prices = otherwise, {*plant.prices} & {*series.columns}
        self.known_until_s = series.end_s
        self.ends_s = series.end_s if series.is_whole_future else math.inf

    def knows(self, name: str) -> bool:
        return name in self._series.columns or self._otherwise.knows(name)

    def observe(self, seen: Observation) -> None:
        """Also adds the present price to `seen`, if no device shows it."""
        for name in self._prices - seen.series.keys():
            price = self._series.row(seen.now.time_s).get(name, math.nan)
            seen.series |= {} if math.isnan(price) else {name: price}
        self._otherwise.observe(seen)

    def means(self, name: str, edges_s: Sequence[float]) -> list[float]:
        if name not in self._series.columns:
            return self._otherwise.means(name, edges_s)
        means = self._series.means(name, edges_s)
        if math.isnan(sum(means)):
            stand_ins = self._otherwise.means(name, edges_s)
            return [b if math.isnan(a) else a for a, b in zip(means, stand_ins, strict=True)]
        return means

    def changes_s(self, name: str, from_s: float, to_s: float) -> list[float]:
        return changes_in(self._series, self._otherwise, name, from_s, to_s)


def changes_in(
    series: Series | None, otherwise: Forecast, name: str, from_s: float, to_s: float
) -> list[float]:
    """Those of a series as far as it goes, and then those of another forecast."""
    if series is None or name not in series.columns:
        return otherwise.changes_s(name, from_s, to_s)
    later_s = otherwise.changes_s(name, max(from_s, series.end_s), to_s)
    return series.changes_s(name, from_s, to_s) + later_s


def make_forecast(plant: Plant, cycle_s: float, known: Series | None = None) -> Forecast:
    persistence = Persistence(plant, cycle_s)
    return persistence if known is None else KnownForecast(plant, known, persistence)
