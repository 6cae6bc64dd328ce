"""The record of a forecast: what it said, how wrong that was, and so how wrong it may be now."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from firmware_runner.forecasting.forecast import Forecast
from firmware_runner.forecasting.memory import Averager
from firmware_runner.sensing.observation import Observation
from plant_model.plant import Plant
from plant_model.units import HOUR_S

LEADS_H = (1, 6, 24)
EDGES_H = (*range(26), *range(29, 98, 4))
SPANS_H = tuple(end - begin for begin, end in pairwise(EDGES_H))
REACHES_H = (3, 6, 12, 25, 49, 97)
"""The lengths of time, from the present, over which the error of a mean is kept."""

_KEPT = 1 - 1 / (45 * 24)
_DOUBT_H = 96.0  # the usual errors count as so many hours of its own
_WIND_ERROR, _WIND_ERROR_H = 0.22, 8.0  # of the rating, and how soon that is reached
_SUN_ERROR, _USE_ERROR = 0.4, 0.2  # of what is foreseen
_SHOWN_H = 24


def foreseen_key(name: str, lead_h: int) -> str:
    """Among what a cycle reports as planned. At no lead, it is what happened."""
    return f"{name}@{lead_h}h"


class Hour(NamedTuple):
    begins_s: float
    outcome: float
    foreseen: tuple[float, ...]
    """At each of `LEADS_H` before. NaN if nothing was."""


class Score:
    """Of one series."""

    def __init__(self, forecast: Forecast, name: str) -> None:
        self._name, self._forecast, kept = name, forecast, forecast.memory.kept
        self._misses = kept(f"{name}.misses", [0.0] * 2 * len(LEADS_H))
        self._squares = kept(f"{name}.squares", [0.0] * 2 * len(REACHES_H))
        """Each is pairs of a count and a sum: of absolute errors, and of squared ones."""
        self._hour = Averager()
        self._said: dict[int, tuple[list[float], list[float], float]] = {}
        """By hour: the means foreseen, their running sums, and the sum of the outcomes so far."""
        self._outcomes = 0.0
        self.present = math.nan
        self.latest: list[float] = []
        self.foreseen: dict[str, float] = {}
        """What was said of the present hour."""
        self.hours: tuple[Hour, ...] = ()

    def observe(self, time_s: float, value: float) -> None:
        if ended := self._hour.turn(time_s):
            hour, (last, outcome) = self._hour.index, ended
            if hour == last + 1:
                self._settle(last, outcome)
            else:
                self._said.clear()
            edges_s = [time_s, *(HOUR_S * (hour + lead_h) for lead_h in EDGES_H[1:])]
            self.latest = self._forecast.means(self._name, edges_s)
            sums = [*accumulate(x * span_h for x, span_h in zip(self.latest, SPANS_H, strict=True))]
            self._said[hour] = self.latest, sums, self._outcomes
            self._said.pop(hour - EDGES_H[-1], None)
            said = zip(LEADS_H, self._foreseen(hour), strict=True)
            self.foreseen = {foreseen_key(self._name, h): x for h, x in said if not math.isnan(x)}
        self._hour.add(value)
        self.present = value

    def _settle(self, hour: int, outcome: float) -> None:
        self._outcomes += outcome
        foreseen = self._foreseen(hour)
        for index, value in enumerate(foreseen):
            _count(self._misses, index, abs(outcome - value))
        for index, reach_h in enumerate(REACHES_H):
            if said := self._said.get(hour + 1 - reach_h):
                error = self._outcomes - said[2] - said[1][EDGES_H.index(reach_h) - 1]
                _count(self._squares, index, (error / reach_h) ** 2)
        self.hours = (*self.hours, Hour(hour * HOUR_S, outcome, foreseen))[-_SHOWN_H:]

    def _foreseen(self, hour: int) -> tuple[float, ...]:
        said = (self._said.get(hour - lead_h) for lead_h in LEADS_H)
        return tuple(x[0][h] if x else math.nan for x, h in zip(said, LEADS_H, strict=True))

    @property
    def errors(self) -> list[float]:
        """The mean absolute error at each of `LEADS_H`, over recent weeks."""
        pairs = zip(self._misses[::2], self._misses[1::2], strict=True)
        return [total / count if count else math.nan for count, total in pairs]

    def spread(self, index: int, usual: float) -> float:
        """The root of the mean squared error of a mean over one of `REACHES_H`."""
        count, total = self._squares[2 * index : 2 * index + 2]
        return math.sqrt((total + _DOUBT_H * usual**2) / (count + _DOUBT_H))


def _count(pairs: list[float], index: int, value: float) -> None:
    if not math.isnan(value):
        pairs[2 * index] = _KEPT * pairs[2 * index] + 1
        pairs[2 * index + 1] = _KEPT * pairs[2 * index + 1] + value


class Scorecard:
    def __init__(self, plant: Plant, forecast: Forecast) -> None:
        self._plant, self._forecast = plant, forecast
        names = [*["available_kw"] * bool(plant.sources), *plant.signals]
        self.scores = {name: Score(forecast, name) for name in names}
        self._wind_kw = sum(each.rated_power_kw for each in plant.sources if not each.DAILY)

    def observe(self, seen: Observation) -> None:
        for name, score in self.scores.items():
            if name in seen.series:
                score.observe(seen.now.time_s, seen.series[name])

    def foreseen(self) -> dict[str, float]:
        said: dict[str, float] = {}
        for name, score in self.scores.items():
            if score.latest:
                said |= score.foreseen
                said[foreseen_key(name, 0)] = score.present
        return said

    def adverse(self, name: str, reach: int, deviations: float) -> Sequence[float]:
        """The latest forecast as far as one of `REACHES_H`, with its mean so many errors higher."""
        reach_h, score = REACHES_H[reach], self.scores.get(name)
        steps = EDGES_H.index(reach_h)
        if not (score and score.latest):
            return [0.0] * steps
        values = score.latest[:steps]
        mean = sum(x * span_h for x, span_h in zip(values, SPANS_H, strict=False)) / reach_h
        moved = max(mean + deviations * score.spread(reach, self._usual(name, mean, reach_h)), 0.0)
        return [x * moved / mean for x in values] if mean > 0 else [moved] * steps

    def _usual(self, name: str, mean: float, reach_h: float) -> float:
        """The error that is taken until the record tells."""
        if name != "available_kw":
            is_stated = self._forecast.knows(name) or self._plant.signals[name].default
            return 0.0 if is_stated else _USE_ERROR * mean
        sun_share = 1 - self._wind_kw / self._plant.source_rating_kw
        wind_kw = _WIND_ERROR * (1 - math.exp(-reach_h / _WIND_ERROR_H)) * self._wind_kw
        return math.hypot(wind_kw, _SUN_ERROR * sun_share * mean)
