"""What a source really gives in the weather that a feed foresees."""

import math

from firmware_runner.forecasting.memory import Averager, Memory
from plant_model.devices.source import Source
from plant_model.quantities import quantity

_KNOTS, _KNOTS_TO_FAIR = 24, 10
_DOUBT_H, _KEPT_H = (
    3.0,
    300.0,
)  # at each knot: the model counts as so many hours, and all as so many


class Curve:
    """Over the first of the source's weather series. Where it has seen nothing, the model holds."""

    def __init__(self, memory: Memory, source: Source) -> None:
        self.key = source.WEATHER[0]
        self._step = (quantity(self.key).fair or 1.0) / _KNOTS_TO_FAIR
        self._sums, self._weights = (
            memory.kept(f"{source.name}.curve.{what}", [0.0] * _KNOTS) for what in ("sums", "hours")
        )
        self._hour, self._weather = Averager(), math.nan

    def _knots(self, weather: float) -> tuple[tuple[int, float], tuple[int, float]]:
        knot, along = divmod(min(max(weather / self._step, 0.0), _KNOTS - 1.001), 1)
        return (int(knot), 1 - along), (int(knot) + 1, along)

    def observe(self, time_s: float, offer_kw: float, weather: float) -> None:
        """`weather` is what the feed says of the present hour."""
        if (ended := self._hour.turn(time_s)) and not math.isnan(ended[1] + self._weather):
            for knot, weight in self._knots(self._weather):
                kept = 1 - weight / _KEPT_H
                self._sums[knot] = kept * self._sums[knot] + weight * ended[1]
                self._weights[knot] = kept * self._weights[knot] + weight
        self._weather = weather
        self._hour.add(offer_kw)

    def offer_kw(self, weather: float, modelled_kw: float) -> float:
        if math.isnan(weather + modelled_kw):
            return math.nan
        return sum(
            weight * (self._sums[knot] + _DOUBT_H * modelled_kw) / (self._weights[knot] + _DOUBT_H)
            for knot, weight in self._knots(weather)
        )
