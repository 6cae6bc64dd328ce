"""Sources of power, which offer what the weather allows and can be curtailed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

from plant_model.devices.base import Device
from plant_model.devices.exchange import Exchange
from plant_model.schema import setting

_OWN_POINTS = ("available_kw", "power_kw")


@dataclass(frozen=True, kw_only=True)
class Source(Device):
    """A source without a model: its offer is measured, or given as `available_kw`."""

    KIND = "source"
    MEASUREMENTS: ClassVar[tuple[str, ...]] = ("available_kw", "power_kw")
    COMMANDS = ("limit_kw",)
    METER_SIGN = -1
    LAPSES_TO_ZERO = False
    WEATHER: ClassVar[tuple[str, ...]] = ()
    """The series that its model needs."""
    DAILY: ClassVar[bool] = False
    """Whether its offer follows the day, so that yesterday is a fair forecast."""

    rated_power_kw: float = setting("greatest output", above=0)
    is_inferred: bool = False
    """It has no point, and what it delivers is taken from the grid's meter."""

    def available_kw(self, weather: Mapping[str, float], time_s: float) -> float:
        raise NotImplementedError

    def modelled_kw(self, weather: Mapping[str, float], time_s: float) -> float:
        """NaN without a model, or without the weather that it needs."""
        known = math.isfinite(sum(weather.get(key, math.nan) for key in self.WEATHER))
        return self.available_kw(weather, time_s) if self.WEATHER and known else math.nan

    @property
    def has_weather_points(self) -> bool:
        return bool(self.WEATHER) and self.wired.issuperset(self.WEATHER)

    def needed_channels(self) -> list[tuple[str, ...]]:
        return [] if self.has_weather_points or self.is_inferred else [_OWN_POINTS]

    def among(self, devices: Sequence[Device]) -> Self:
        firm = (each for each in devices if isinstance(each, Exchange) and not each.store())
        is_unknown = self.wired.isdisjoint(_OWN_POINTS) and not self.has_weather_points
        return replace(self, is_inferred=is_unknown and any("power_kw" in x.wired for x in firm))

    def describe(self) -> str:
        return f"{self.rated_power_kw:,.6g} kW"
