"""A wind turbine, from its power curve or from three speeds."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from plant_model.devices.source import Source
from plant_model.schema import AUTO, SettingError, Table, require_rising, setting


@dataclass(frozen=True, kw_only=True)
class PowerCurve(Table):
    wind_speed_m_s: tuple[float, ...] = setting("speeds at the hub, rising", minimum=0)
    power_kw: tuple[float, ...] = setting("output at each speed", minimum=0)

    def completed(self) -> Self:
        require_rising("wind_speed_m_s", self.wind_speed_m_s)
        if len(self.power_kw) != len(self.wind_speed_m_s) or not any(self.power_kw):
            remedy = f"Give one for each of the {len(self.wind_speed_m_s)} speeds, not all zero."
            raise SettingError("power_kw", f"has {len(self.power_kw)} values", remedy)
        return self

    def share_of_peak(self, speed_m_s: float) -> float:
        """Linear between the rows, and zero outside them."""
        speeds, powers = self.wind_speed_m_s, self.power_kw
        if not speeds[0] <= speed_m_s <= speeds[-1]:
            return 0.0
        row = min(bisect_right(speeds, speed_m_s), len(speeds) - 1)
        along = (speed_m_s - speeds[row - 1]) / (speeds[row] - speeds[row - 1])
        return (powers[row - 1] + along * (powers[row] - powers[row - 1])) / max(powers)


@dataclass(frozen=True, kw_only=True)
class Wind(Source):
    """After Serna's thesis (University of Valladolid), chapter 2."""

    KIND = "wind"
    WEATHER = ("wind_speed_m_s",)
    MEASUREMENTS = (*Source.MEASUREMENTS, *WEATHER)

    rated_power_kw: float = setting(
        "greatest output; with a curve, optional, and scales it", AUTO, above=0
    )
    power_curve: PowerCurve | None = setting("a file or table, in place of the speeds", None)
    cut_in_speed_m_s: float = setting("speed at which output begins", 3.0, minimum=0)
    rated_speed_m_s: float = setting("speed at which output is full", 11.4, above=0)
    cut_out_speed_m_s: float = setting("speed above which it stops", 25.0, above=0)
    hub_height_m: float = setting("height of the hub", 90.0, above=0)
    measurement_height_m: float = setting("height of the wind measurement", 10.0, above=0)
    shear_exponent: float = setting("0.11 at sea, about 0.14 on land", 0.11, minimum=0, maximum=1)

    def completed(self) -> Self:
        speeds = ("cut_in_speed_m_s", "rated_speed_m_s", "cut_out_speed_m_s")
        self.require_order(*speeds, strictly=True)
        if self.power_curve:
            return self.with_defaults(rated_power_kw=max(self.power_curve.power_kw))
        if math.isnan(self.rated_power_kw):
            raise SettingError("rated_power_kw", "is missing", "Add it, or give a power_curve.")
        return self

    def shear(self, from_height_m: float, to_height_m: float) -> float:
        """The wind's speed at one height, over that at another."""
        return math.pow(to_height_m / from_height_m, self.shear_exponent)

    def available_kw(self, weather: Mapping[str, float], time_s: float) -> float:
        shear = self.shear(self.measurement_height_m, self.hub_height_m)
        speed_m_s = weather["wind_speed_m_s"] * shear
        if self.power_curve:
            return self.rated_power_kw * self.power_curve.share_of_peak(speed_m_s)
        cut_in, rated = self.cut_in_speed_m_s, self.rated_speed_m_s
        if not cut_in <= speed_m_s <= self.cut_out_speed_m_s:
            return 0.0
        return self.rated_power_kw * min(1.0, (speed_m_s**3 - cut_in**3) / (rated**3 - cut_in**3))

    def describe(self) -> str:
        model = "power curve" if self.power_curve else f"rated at {self.rated_speed_m_s:g} m/s"
        return f"{super().describe()}, {model}, hub at {self.hub_height_m:g} m"
