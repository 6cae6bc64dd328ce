"""Finds the available power of sources that show only what they deliver.

A curtailed source's meter shows what is drawn. So the controller counts on a little more than
that, and on twice as much more each time that it gets what it asked for. When it does not, it has
seen the whole offer, and storage makes up the difference.
"""

import math

from firmware_runner.control.target import Setpoints
from firmware_runner.sensing.observation import Image, Observation
from plant_model.devices.source import Source
from plant_model.network import State
from plant_model.plant import Plant
from plant_model.units import HOUR_S

# As shares of the probed sources' rating.
_METER_ERROR = 0.004
_FIRST_STEP = 0.02
_LARGEST_STEP = 0.25

_START_MARGIN = 1.6  # of a unit's least power: enough for any strategy to start it
_RETRY_S = 60.0  # after a probe that starved the units


def is_probed(source: Source) -> bool:
    is_metered = "power_kw" in source.wired and "available_kw" not in source.wired
    return is_metered and not source.has_weather_points


def probes(plant: Plant, cycle_s: float) -> bool:
    """A simulation's long cycle holds many of the board's, so there the offer is taken as found."""
    return cycle_s <= plant.controller.cycle_s and any(map(is_probed, plant.sources))


def found_offers(plant: Plant, cycle_s: float) -> list[str]:
    """The channels that a simulation shows in place of a search, though they have no point."""
    sought = (source for source in plant.sources if is_probed(source) or source.is_inferred)
    is_long = cycle_s > plant.controller.cycle_s
    return [f"{source.name}.available_kw" for source in sought if is_long]


class OfferProbe:
    def __init__(self, plant: Plant, cycle_s: float) -> None:
        self._plant, self._cycle_s = plant, cycle_s
        self._sources = [source for source in plant.sources if is_probed(source)]
        self._rating_kw = sum(source.rated_power_kw for source in self._sources)
        self._step_kw = self._offer_kw = self._cover_kw = self._wanted_kw = 0.0
        self._asked_kw: float | None = None
        self._export_room_kw = 0.0
        self._retry_s = -math.inf

    def offers(self, steady_s: float, image: Image) -> dict[str, float]:
        """The `available_kw` of each probed source, or nothing if a meter is missing."""
        meters_kw = [image.get(f"{each.name}.power_kw", math.nan) for each in self._sources]
        if not math.isfinite(sum(meters_kw)):
            self._asked_kw = None
            return {}
        meters_kw = [max(power_kw, 0.0) for power_kw in meters_kw]
        self._step_kw = self._next_step_kw(steady_s, sum(meters_kw))
        offers = {
            f"{source.name}.available_kw": min(
                power_kw + self._step_kw * source.rated_power_kw / self._rating_kw,
                max(power_kw, source.rated_power_kw),
            )
            for source, power_kw in zip(self._sources, meters_kw, strict=True)
        }
        self._offer_kw = sum(offers.values())
        return offers

    def _next_step_kw(self, steady_s: float, delivered_kw: float) -> float:
        error_kw, first_kw = _METER_ERROR * self._rating_kw, _FIRST_STEP * self._rating_kw
        if self._asked_kw is None:
            return 0.0
        if delivered_kw - self._asked_kw < self._export_room_kw - error_kw and self._export_room_kw:
            return 0.0  # the grid takes whatever comes, so nothing holds the sources back
        if delivered_kw < self._asked_kw - error_kw:
            if self._cover_kw >= first_kw:
                return first_kw
            self._retry_s = steady_s + _RETRY_S * bool(self._step_kw)
            return 0.0
        if steady_s < self._retry_s:
            return 0.0
        most_kw = min(self._cover_kw, _LARGEST_STEP * self._rating_kw)
        return max(min(2 * self._step_kw, max(most_kw, self._wanted_kw)), first_kw)

    def note(self, setpoints: Setpoints, seen: Observation) -> None:
        """Takes in what a cycle asked of the sources, and what could make up a shortfall."""
        plant, used_share = self._plant, 1 - setpoints.curtailed_kw / (seen.available_kw or 1.0)
        curtailing = used_share < 1 - 1e-4
        self._asked_kw, self._cover_kw, self._export_room_kw = used_share * self._offer_kw, 0.0, 0.0
        for exchange, power_kw in zip(plant.exchanges, setpoints.exchange_kw, strict=True):
            store = plant.stores.get(exchange.name)
            spare_kwh = seen.levels[store.name] - store.minimum if store else math.inf
            low_kw, high_kw = exchange.power_range_kw(0.0, spare_kwh, 3 * self._cycle_s / HOUR_S)
            self._cover_kw += max(power_kw - low_kw, 0.0)
            if not (store or curtailing):
                self._export_room_kw += max(high_kw - power_kw, 0.0)
        # A step that nothing takes shows nothing, so it must grow until a unit can start on it.
        idle_kw = [
            unit.power_range_kw[State.PRODUCING][0]
            for unit, mode in zip(plant.units, setpoints.modes, strict=True)
            if unit.work is State.PRODUCING and mode is not State.PRODUCING
        ]
        self._wanted_kw = _START_MARGIN * max(idle_kw, default=0.0) if curtailing else 0.0

    def forget(self) -> None:
        self._asked_kw = None
