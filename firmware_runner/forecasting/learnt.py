"""The forecast that a board makes by itself: what is usual, and the present's fading difference."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

from firmware_runner.forecasting.correction import Correction, Terms
from firmware_runner.forecasting.habits import BIN_S, Habit, Steady, Sunny, Weekly
from firmware_runner.forecasting.memory import Averager, Memory
from firmware_runner.sensing.observation import Observation
from plant_model.devices.source import Source
from plant_model.planning import has_states
from plant_model.plant import Plant
from plant_model.time_zones import utc_offset_s
from plant_model.units import HOUR_S


class Fading(NamedTuple):
    """How long a difference from the usual lasts, until the series' own record says otherwise."""

    present_h: float
    day_share: float
    """How much of the last day's difference is to go on, once the present's has faded."""
    day_h: float
    delay: float = 1.0
    """Above 1, it holds at first and fades faster later, as the likeliest wind does."""


_SUN, _WIND = Fading(7, 0.1, 24), Fading(24, 0.0, 48, delay=1.7)
_PRICE, _USE = Fading(8, 0.4, 48), Fading(0.7, 0.2, 48)
_DAY_MEMORY_S = 16 * HOUR_S
_DOUBT_H = 500.0
_DIM = 0.03  # of the rating: in less sun than this, its ratio to the usual means little
_MOST_RATIO = 2.5


@lru_cache(maxsize=64)
def _shares(fading: Fading, leads_s: tuple[float, ...]) -> list[tuple[float, float]]:
    """What is left at each lead of the present's difference, and of the last day's."""
    shares = []
    for lead_h in (each / HOUR_S for each in leads_s):
        left = math.exp(-((lead_h / fading.present_h) ** fading.delay))
        shares.append((left, (1 - left) * fading.day_share * math.exp(-lead_h / fading.day_h)))
    return shares


class Track:
    """One series. Its differences are in its own unit."""

    def __init__(self, memory: Memory, name: str, habit: Habit, fading: Fading) -> None:
        self.habit, self._fading = habit, fading
        self._day = memory.kept(f"{name}.day", [0.0, 0.0])
        """The last day's sums of the differences from the usual, and of their weights."""
        self._correction = Correction(memory, f"{name}.lasting", 3, _DOUBT_H)
        self._bin = Averager(BIN_S)
        self.present = self.offset_s = 0.0
        self._seen_s = math.nan
        self.least, self.most = -math.inf, math.inf

    alarms: Mapping[str, str] = {}

    def observe(self, time_s: float, value: float, cycle_s: float) -> None:
        if ended := self._bin.turn(time_s):
            self._end_bins(*ended, cycle_s)
        self._bin.add(value)
        self.present, self._seen_s = value, time_s
        self._correction.observe(time_s, value, self._terms)

    def _end_bins(self, number: int, mean: float, cycle_s: float) -> None:
        """A simulation's cycle may span several."""
        if not math.isnan(mean):
            bins = min(max(self._bin.index - number, 1), math.ceil(cycle_s / BIN_S))
            [usual] = self.habit.means([number * BIN_S, (number + bins) * BIN_S], self.offset_s)
            kept = math.exp(-bins * BIN_S / _DAY_MEMORY_S)
            self._day[0] = kept * self._day[0] + (1 - kept) * (mean - usual)
            self._day[1] = kept * self._day[1] + (1 - kept) * self._scale(usual)
            for each in range(number, number + bins):
                self.learn(each, mean)

    def learn(self, number: int, mean: float) -> None:
        self.habit.learn(number + round(self.offset_s / BIN_S), mean)

    def _scale(self, usual: float) -> float:
        """What a difference is in proportion to."""
        return 1.0

    def _differences(self, usual_now: float) -> tuple[float, float]:
        """The present's and the last day's."""
        return self.present - usual_now, self._day[0]

    def _terms(self, edges_s: Sequence[float]) -> Terms:
        now_s = edges_s[0]
        self.habit.guess(self.present)
        seen_s = now_s if math.isnan(self._seen_s) else min(self._seen_s, now_s)
        [usual_now] = self.habit.means([seen_s, seen_s + 1], self.offset_s)
        present, day = self._differences(usual_now)
        usual = self.habit.means(edges_s, self.offset_s)
        scales = list(map(self._scale, usual))
        shares = _shares(self._fading, tuple([each - seen_s for each in edges_s]))
        values = [
            value + scale * (of_present * present + of_day * day)
            for value, scale, (of_present, of_day) in zip(usual, scales, shares, strict=False)
        ]
        rise = self.present - self._correction.last_hour
        rise = 0.0 if math.isnan(rise) or isinstance(self.habit, Sunny) else rise
        return values, [[each * scale for scale in scales] for each in (present, day, rise)]

    def means(self, edges_s: Sequence[float]) -> list[float]:
        """The present step takes the present value, if there is one."""
        values = self._correction.corrected(edges_s, self._terms(edges_s))
        if edges_s[0] - self._seen_s < BIN_S:
            values[0] = self.present
        least, most = self.least, max(self.most, self.present)
        return [least if x < least else most if x > most else x for x in values]


class _TimetabledTrack(Track):
    """It learns what comes on top of the timetable."""

    def learn(self, number: int, mean: float) -> None:
        assert isinstance(self.habit, Weekly)
        super().learn(number, mean - self.habit.scheduled(number * BIN_S, (number + 1) * BIN_S))


class _SunTrack(Track):
    """Its differences are shares of the usual, so that the night stays dark."""

    habit: Sunny

    def observe(self, time_s: float, value: float, cycle_s: float) -> None:
        self.habit.guess_at(time_s, value)
        super().observe(time_s, value, cycle_s)

    def learn(self, number: int, mean: float) -> None:
        self.habit.learn(number, mean)

    def _scale(self, usual: float) -> float:
        return usual

    def _differences(self, usual_now: float) -> tuple[float, float]:
        dim_kw = _DIM * self.most
        day = self._day[0] / (self._day[1] + dim_kw)
        present = (self.present - usual_now + 0.5 * day * dim_kw) / (usual_now + dim_kw)
        return min(present, _MOST_RATIO - 1), min(day, _MOST_RATIO - 1)


class Learnt:
    learns = True
    known_until_s, ends_s = -math.inf, math.inf
    alarms: Mapping[str, str] = {}

    def __init__(self, plant: Plant, cycle_s: float, memory: Memory) -> None:
        self._plant, self._cycle_s, self.memory = plant, cycle_s, memory
        self.offers = list(map(partial(_offer_track, plant, memory), plant.sources))
        self.tracks: dict[str, Track] = {}
        for name, signal in plant.signals.items():
            habit, kind = (
                Weekly(memory, signal.channel, signal),
                _TimetabledTrack if signal.schedule else Track,
            )
            self.tracks[name] = kind(
                memory, signal.channel, habit, _PRICE if signal.is_signed else _USE
            )
            self.tracks[name].least = -math.inf if signal.is_signed else 0.0
        # Without anything to store for, a plan need only say whether a start will last long enough.
        self.is_flat = not (
            has_states(plant) or plant.signals or any(x.DAILY for x in plant.sources)
        )
        self.reaches_s = -math.inf if self.is_flat else math.inf
        self._hour = -1.0
        self.prime: Callable[[float], None] | None = None
        """It is called once, with the time, as soon as that is known."""

    def knows(self, name: str) -> bool:
        return name in self.tracks and bool(self._plant.signals[name].schedule)

    def set_clock(self, time_s: float) -> None:
        if (hour := time_s // HOUR_S) != self._hour:
            self._hour, offset_s = hour, utc_offset_s(self._plant.zone, time_s)
            for track in (*self.offers, *self.tracks.values()):
                track.offset_s = offset_s

    def observe(self, seen: Observation) -> None:
        time_s = seen.now.time_s
        if prime := self.prime:
            self.prime, self._hour = None, -1.0
            prime(time_s)
        self.set_clock(time_s)
        smoothing = seen.filtered_kw / seen.available_kw if seen.available_kw else 1.0
        for source, track, offer_kw in zip(
            self._plant.sources, self.offers, seen.offers_kw, strict=True
        ):
            track.observe(time_s, offer_kw, self._cycle_s)
            if not source.DAILY:
                track.present = smoothing * offer_kw
        for name, track in self.tracks.items():
            if name in seen.series:
                track.observe(time_s, seen.series[name], self._cycle_s)

    def means(self, name: str, edges_s: Sequence[float]) -> list[float]:
        if name != "available_kw":
            return self.tracks[name].means(edges_s)
        offers_kw = (track.means(edges_s) for track in self.offers)
        return list(map(sum, zip([0.0] * (len(edges_s) - 1), *offers_kw, strict=True)))

    def offer_means(self, source: int, edges_s: Sequence[float]) -> list[float]:
        return self.offers[source].means(edges_s)

    def changes_s(self, name: str, from_s: float, to_s: float) -> list[float]:
        return []


def _offer_track(plant: Plant, memory: Memory, source: Source) -> Track:
    name = f"{source.name}.available_kw"
    if source.DAILY:
        track: Track = _SunTrack(memory, name, Sunny(memory, name, source, plant.position), _SUN)
    else:
        track = Track(memory, name, Steady(memory, name, source.rated_power_kw), _WIND)
    track.least, track.most = 0.0, source.rated_power_kw
    return track
