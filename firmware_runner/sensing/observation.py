"""What the controller makes of a process image."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from firmware_runner.sensing.relays import Relays
from plant_model.books import Books
from plant_model.contracts.limits import Limits
from plant_model.devices.base import Device
from plant_model.devices.source import Source
from plant_model.plant import Plant

Image = Mapping[str, float]
"""Values by `device.channel`. One that is not known is absent."""

CLOCK_STEP_S = 10.0
"""If the time of day moves by more than this against the steady clock, it was set."""


class Now(NamedTuple):
    time_s: float
    """UTC, for schedules and forecasts. It may step either way when the clock is set."""
    steady_s: float
    """Never steps: for ages and dwell times."""


@dataclass(slots=True)
class Observation:
    now: Now
    series: dict[str, float]
    """The present value of each series that is known."""
    offers_kw: list[float]
    """What each source offers."""
    daily_kw: float
    """The part of the available power that follows the day."""
    filtered_kw: float
    """The available power, through a lag if storage can ride out its gusts."""
    loads_kw: list[float]
    """What each load takes, or would take if it were not shed."""
    levels: dict[str, float]
    missing: list[str]
    """The measurements without which the plant cannot be controlled."""
    shed_kw: float = 0.0
    """The part of the loads that is shed."""
    trusts_time: bool = True
    reserved_kw: float = 0.0
    """What is drawn out of the controller's hands: by units, or without any explanation."""
    supply_limits_kw: Mapping[str, float] = field(default_factory=dict)
    """For storage that gives less than it is asked."""
    doubts: Mapping[str, float] = field(default_factory=dict)
    """How far each level may be from its reading."""
    stocks: Mapping[str, float] = field(default_factory=dict)
    """What a store should hold above its least level, to last through a peak of its demand."""
    unproven: frozenset[str] = frozenset()
    """The stores whose demand may be anything, for all that has been seen of it."""
    books: Books | None = None
    limits: Limits = field(default_factory=Limits)
    """The contracts' accounts, and what they leave to this cycle."""
    outflows_per_h: Mapping[str, float] = field(default_factory=dict)
    """What the outlets have taken from each store since the last cycle."""

    @property
    def available_kw(self) -> float:
        return self.series["available_kw"]

    @property
    def offer_is_known(self) -> bool:
        """If not, `available_kw` counts the unknown sources as zero."""
        return not any(channel.endswith(".available_kw") for channel in self.missing)

    @property
    def load_kw(self) -> float:
        """All that should be served before the units."""
        return sum(self.loads_kw) + self.reserved_kw


class Observer:
    def __init__(self, plant: Plant, cycle_s: float) -> None:
        self._plant, self._cycle_s = plant, cycle_s
        rides_gusts = plant.is_island and plant.bus_stores
        self._lag_s = plant.controller.power_filter_s if rides_gusts else 0.0
        self._filtered: tuple[float, float] | None = None
        self._signals = [(name, each.channel, each) for name, each in plant.signals.items()]
        self._stores = [(each, store) for each in plant.devices if (store := each.store())]
        self.relays = Relays(plant)

    def observe(self, now: Now, image: Image) -> Observation:
        missing: list[str] = []
        offers_kw, daily_kw = [], 0.0
        for source in self._plant.sources:
            offer_kw = _offer_kw(source, image, now.time_s)
            if not math.isfinite(offer_kw):
                missing.append(f"{source.name}.available_kw")
            offers_kw.append(offer_kw if 0 < offer_kw < math.inf else 0.0)
            daily_kw += offers_kw[-1] * source.DAILY
        available_kw = sum(offers_kw)

        series = {"available_kw": available_kw}
        for name, channel, signal in self._signals:
            value = image.get(channel)
            if value is None and signal.default is not None:
                value = signal.usual(now.time_s, now.time_s + self._cycle_s)
            if value is not None and math.isfinite(value):
                series[name] = value if signal.is_signed else max(value, 0.0)
            elif signal.is_vital:
                missing.append(channel)

        levels = {}
        for device, store in self._stores:
            if (reading := image.get(store.channel)) is None:
                reading = device.reading_from(_measured(device, image))
            levels[store.name] = reading * store.level_per_reading
            if not math.isfinite(reading):
                missing.append(store.channel)
        filtered_kw = available_kw if missing else self._filter(now, available_kw)
        loads_kw, shed_kw = self.relays.wanted_kw(series), sum(self.relays.shed_kw.values())
        return Observation(
            now, series, offers_kw, daily_kw, filtered_kw, loads_kw, levels, missing, shed_kw
        )

    def _filter(self, now: Now, available_kw: float) -> float:
        if not self._lag_s:
            return available_kw
        last_s, last_kw = self._filtered or (now.steady_s, available_kw)
        kept = math.exp((last_s - now.steady_s) / self._lag_s)
        self._filtered = now.steady_s, kept * last_kw + (1 - kept) * available_kw
        return self._filtered[1]


def _measured(device: Device, image: Image) -> dict[str, float]:
    channels = {key: f"{device.name}.{key}" for key in device.MEASUREMENTS}
    return {key: image[channel] for key, channel in channels.items() if channel in image}


def _offer_kw(source: Source, image: Image, time_s: float) -> float:
    """From the source's own point, or else from measured weather; NaN if there is neither."""
    offer_kw = image.get(f"{source.name}.available_kw")
    if offer_kw is None and source.is_inferred:
        return 0.0  # and the feedback finds the rest
    return source.modelled_kw(_measured(source, image), time_s) if offer_kw is None else offer_kw
