"""What a series usually is: by the time and the kind of day, by the sun, or at any time."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

from firmware_runner.forecasting.memory import Memory
from plant_model.devices.source import Source
from plant_model.network import Signal
from plant_model.site import Site
from plant_model.units import DAY_S, HOUR_S

BINS = 96
BIN_S = DAY_S / BINS

_DAYS_KEPT, _WEEKENDS_KEPT, _SUNNY_DAYS_KEPT = 10, 4, 12
_WEEKEND_PRICES = (-0.1, -0.2)  # beside a working day's, until some have been seen
_PRICE_SHAPE = (0.84, 0.8, 0.92, 1.13, 1.08, 1.02, 0.98, 1.02, 1.15, 1.18, 1.02, 0.88)  # by 2 h
_SHAPE_DAYS = 0.7  # that shape counts as so many days of the market's own
_USUAL_CLEARNESS, _USUAL_WIND = 0.6, 0.35
_WIND_DOUBT_H, _WIND_KEPT_H = 72, 60 * 24
_LIT = 0.01  # of the rating
_THURSDAY = 3  # 1970 began on one


class Habit:
    """Its times are on the site's clock: seconds since 1970 there. Bins are counted from then."""

    def learn(self, number: int, mean: float) -> None:
        raise NotImplementedError

    def means(self, edges_s: Sequence[float], offset_s: float) -> list[float]:
        """The edges are in UTC, and `offset_s` moves them to the site's clock."""
        raise NotImplementedError

    def guess(self, present: float) -> None:
        """Tells it the present value, in case it knows no other."""


def _means(values: Sequence[float], sums: Sequence[float], places: Sequence[float]) -> list[float]:
    """Of bins that repeat, between places counted in bins. `sums` are of those before each."""
    size, whole, totals = len(values), sums[-1], []
    for place in places:
        turns, index = divmod(int(place), size)
        totals.append(turns * whole + sums[index] + (place % 1) * values[index])
    spans = zip(pairwise(totals), pairwise(places), strict=True)
    return [(after - before) / (end - begin) for (before, after), (begin, end) in spans]


def _nudge(means: list[float], counts: list[float], index: int, value: float, kept: int) -> None:
    counts[index] = min(counts[index] + 1, kept)
    means[index] += (value - means[index]) / counts[index]


class Weekly(Habit):
    """A working day's profile, and how Saturday and Sunday differ. A timetable is added to it."""

    def __init__(self, memory: Memory, name: str, signal: Signal) -> None:
        self._signal = signal
        self._means, self._counts = (
            memory.kept(f"{name}.{what}", [0.0] * 3 * BINS) for what in ("means", "counts")
        )
        self._priors = _WEEKEND_PRICES if signal.is_signed else (0.0, 0.0)
        shape = _PRICE_SHAPE if signal.is_signed else (1.0,)
        self._shape = [shape[index * len(shape) // BINS] for index in range(BINS)]
        self._unseen = 0.0
        self._week: tuple[list[float], list[float]] | None = None

    def guess(self, present: float) -> None:
        if not any(self._counts) and present != self._unseen and not self._signal.schedule:
            self._unseen, self._week = present, None

    def learn(self, number: int, mean: float) -> None:
        day, index = divmod(number, BINS)
        kind = max((day + _THURSDAY) % 7 - 4, 0)
        if not kind:
            _nudge(self._means, self._counts, index, mean, _DAYS_KEPT)
        elif self._counts[index] >= 1:
            own = kind * BINS + index
            _nudge(self._means, self._counts, own, mean - self._means[index], _WEEKENDS_KEPT)
        else:  # it stands in until a working day has been seen
            self._means[index], self._counts[index] = mean / (1 + self._priors[kind - 1]), 0.25
        if self._counts[index] < 2 or not (number + 1) % 16:
            self._week = None

    def _built(self) -> tuple[list[float], list[float]]:
        working = list(zip(self._means, self._counts, self._shape, strict=False))
        shapes = sum(shape for _, count, shape in working if count)
        level = (
            sum(mean for mean, count, _ in working if count) / shapes if shapes else self._unseen
        )
        days = _SHAPE_DAYS if self._signal.is_signed else 1e-12
        day = [(n * mean + days * level * shape) / (n + days) for mean, n, shape in working]
        week = day * 5
        for kind, prior in enumerate(self._priors, 1):
            own = zip(day, self._means[kind * BINS :], self._counts[kind * BINS :], strict=False)
            doubt = 2.0 if prior else 0.5
            week += (x + (n * more + doubt * prior * x) / (n + doubt) for x, more, n in own)
        return week, [*accumulate(week, initial=0.0)]

    def means(self, edges_s: Sequence[float], offset_s: float) -> list[float]:
        self._week = self._week or self._built()
        monday_s = ((edges_s[0] + offset_s) // DAY_S + _THURSDAY) // 7 * 7 * DAY_S
        shift_s = offset_s + _THURSDAY * DAY_S - monday_s
        means = _means(*self._week, [(edge_s + shift_s) / BIN_S for edge_s in edges_s])
        if not self._signal.schedule:
            return means
        return [x + self.scheduled(*span) for x, span in zip(means, pairwise(edges_s), strict=True)]

    def scheduled(self, from_s: float, to_s: float) -> float:
        return self._signal.usual(from_s, to_s)


class Steady(Habit):
    """Wind, waves, or a source without a model: the mean of recent months."""

    def __init__(self, memory: Memory, name: str, rating_kw: float) -> None:
        first = [_USUAL_WIND * rating_kw], [_WIND_DOUBT_H * HOUR_S / BIN_S]
        self._mean, self._count = map(memory.kept, (f"{name}.mean", f"{name}.count"), first)

    def learn(self, number: int, mean: float) -> None:
        _nudge(self._mean, self._count, 0, mean, int(_WIND_KEPT_H * HOUR_S / BIN_S))

    def means(self, edges_s: Sequence[float], offset_s: float) -> list[float]:
        return self._mean * (len(edges_s) - 1)


class Sunny(Habit):
    """The clear sky, times how clear each time of day has lately been. Its bins are in UTC.

    Without a site, the recent days themselves stand in for both. Before there are any, it is a day
    of twelve hours around the clock's noon, or around the nearest that fits what has been seen.
    """

    def __init__(self, memory: Memory, name: str, source: Source, site: Site | None) -> None:
        self._source, self._site = source, site
        self._means, self._clear, self._counts = (
            memory.kept(f"{name}.{what}", [0.0] * BINS) for what in ("means", "clear", "counts")
        )
        self._sky: tuple[int, list[float]] = -1, []
        self._day: tuple[list[float], list[float]] | None = None
        self._hint: tuple[int, float] | None = None

    def _clear_kw(self, day: int) -> list[float]:
        """By Haurwitz's model (1945), through the source's own."""
        if self._site and self._sky[0] != day:
            times_s = [day * DAY_S + (index + 0.5) * BIN_S for index in range(BINS)]
            heights = (self._site.sun(time_s).up for time_s in times_s)
            skies = (1098 * up * math.exp(-0.057 / up) if up > 0 else 0.0 for up in heights)
            weather = ({"irradiance_w_m2": each} for each in skies)
            self._sky = day, list(map(self._source.modelled_kw, weather, times_s))
            self._day = None
        return self._sky[1]

    def learn(self, number: int, mean: float) -> None:
        day, index = divmod(number, BINS)
        _nudge(self._means, self._counts, index, mean, _SUNNY_DAYS_KEPT)
        if clear_kw := self._clear_kw(day):
            self._clear[index] += (clear_kw[index] - self._clear[index]) / self._counts[index]
        if self._counts[index] < 2 or not (number + 1) % 16:
            self._day = None

    def guess_at(self, time_s: float, present: float) -> None:
        if not self._counts[index := int(time_s // BIN_S) % BINS]:
            is_news = not self._hint or self._hint[0] != index
            self._hint, self._day = (index, present), None if is_news else self._day

    def _built(self, clear_kw: list[float], offset_s: float) -> list[float]:
        rating_kw, past = self._source.rated_power_kw, zip(self._means, self._counts, strict=True)
        if not clear_kw:
            guessed_kw = self._guessed_kw(offset_s) if 0 in self._counts else self._means
            return [x if count else kw for (x, count), kw in zip(past, guessed_kw, strict=True)]
        # Towards dawn and dusk, what the model does not explain is carried over as it is.
        dim_kw, usual_kw = 0.05 * rating_kw, []
        for (mean_kw, count), then_kw, now_kw in zip(past, self._clear, clear_kw, strict=True):
            seen_kw = mean_kw * (now_kw + dim_kw) / (then_kw + dim_kw)
            is_dark = count and mean_kw < _LIT * rating_kw < then_kw  # as where the clock is off
            weight = count / (count + 1 - 0.9 * is_dark)
            usual_kw.append(weight * seen_kw + (1 - weight) * _USUAL_CLEARNESS * now_kw)
        return usual_kw

    def _guessed_kw(self, offset_s: float) -> list[float]:
        rating_kw = self._source.rated_power_kw
        seen = [(i, x) for i, x in enumerate(self._means) if self._counts[i]]
        seen += [self._hint] if self._hint else []

        def away_h(index: int, noon_h: float) -> float:
            return abs(((index + 0.5) * BIN_S / HOUR_S - noon_h + 12) % 24 - 12)

        def misfit(noon_h: float) -> int:
            """The brighter it is, the nearer to noon."""
            return sum(
                away_h(i, noon_h) > 8 - 6 * kw / rating_kw
                if kw > _LIT * rating_kw
                else away_h(i, noon_h) < 3.5
                for i, kw in seen
            )

        noons_h = (12 - offset_s / HOUR_S + shift for shift in sorted(range(-12, 12), key=abs))
        noon_h = min(noons_h, key=misfit)
        heights = (math.cos(math.pi * min(away_h(index, noon_h), 6) / 12) for index in range(BINS))
        return [0.8 * _USUAL_CLEARNESS * rating_kw * max(up, 0.0) ** 1.3 for up in heights]

    def means(self, edges_s: Sequence[float], offset_s: float) -> list[float]:
        day = int(edges_s[0] // DAY_S)
        clear_kw = self._clear_kw(day)
        if not self._day:
            usual_kw = self._built(clear_kw, offset_s)
            self._day = usual_kw, [*accumulate(usual_kw, initial=0.0)]
        return _means(*self._day, [(edge_s - day * DAY_S) / BIN_S for edge_s in edges_s])
