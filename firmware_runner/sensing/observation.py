"""What the controller makes of a process image."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from plant_model.devices.source import Source
from plant_model.devices.tank import Tank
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
    levels: dict[str, float]
    missing: list[str]
    """The measurements without which the plant cannot be controlled."""
    reserved_kw: float = 0.0
    """What units that are out of the controller's hands may be drawing."""
    doubts: Mapping[str, float] = field(default_factory=dict)
    """How far each level may be from its reading."""

    @property
    def available_kw(self) -> float:
        return self.series["available_kw"]

    @property
    def offer_is_known(self) -> bool:
        """If not, `available_kw` counts the unknown sources as zero."""
        return not any(channel.endswith(".available_kw") for channel in self.missing)

    @property
    def load_kw(self) -> float:
        """All that must be served before the units."""
        return self.series.get("load_kw", 0.0) + self.reserved_kw


class Observer:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._lag_s = plant.controller.power_filter_s if plant.storages and not plant.grid else 0.0
        self._filtered: tuple[float, float] | None = None
        self._series_channels = [
            (name, channel, plant.series_defaults[name])
            for name, channel in plant.series_channels.items()
        ]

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
        for name, channel, default in self._series_channels:
            value = image.get(channel, default)
            if value is not None and math.isfinite(value):
                series[name] = value if name == "price_per_kwh" else max(value, 0.0)
            elif name == "load_kw":
                missing.append(channel)

        levels = {}
        if (tank := self._plant.tank) and tank.volume_m3:
            image = {f"{tank.name}.level_kg": _level_kg(tank, image), **image}
        for store in self._plant.stores.values():
            levels[store.name] = image.get(store.channel, math.nan) * store.level_per_reading
            if not math.isfinite(levels[store.name]):
                missing.append(store.channel)
        filtered_kw = available_kw if missing else self._filter(now, available_kw)
        return Observation(now, series, offers_kw, daily_kw, filtered_kw, levels, missing)

    def _filter(self, now: Now, available_kw: float) -> float:
        if not self._lag_s:
            return available_kw
        last_s, last_kw = self._filtered or (now.steady_s, available_kw)
        kept = math.exp((last_s - now.steady_s) / self._lag_s)
        self._filtered = now.steady_s, kept * last_kw + (1 - kept) * available_kw
        return self._filtered[1]


def _level_kg(tank: Tank, image: Image) -> float:
    """Without a thermometer's reading, the plant file's temperature stands in."""
    temperature_c = image.get(f"{tank.name}.temperature_c", tank.temperature_c)
    return tank.level_kg(image.get(f"{tank.name}.pressure_bar", math.nan), temperature_c)


def _offer_kw(source: Source, image: Image, time_s: float) -> float:
    """From the source's own point, or else from measured weather; NaN if there is neither."""
    offer_kw = image.get(f"{source.name}.available_kw")
    if offer_kw is not None:
        return offer_kw
    weather = {key: image.get(f"{source.name}.{key}", math.nan) for key in source.WEATHER}
    known = weather and math.isfinite(sum(weather.values()))
    return source.available_kw(weather, time_s) if known else math.nan
