"""The hydrogen tank, and the demand that is served from it."""

import math
from dataclasses import dataclass
from typing import Self

from plant_model.devices.base import HYDROGEN, Device, Store
from plant_model.hydrogen_gas import (
    ATMOSPHERE_BAR,
    ZERO_CELSIUS_K,
    absolute_pressure_bar,
    density_kg_m3,
)
from plant_model.schema import AUTO, SettingError, setting
from plant_model.units import KG_H_PER_G_MIN

_NEARLY_FULL = 0.9  # of the greatest pressure


@dataclass(frozen=True, kw_only=True)
class Tank(Device):
    """Its outlet closes at the least level, so demand that would go below it is unmet."""

    KIND = "tank"
    MEASUREMENTS = ("level_kg", "pressure_bar", "temperature_c", "hydrogen_demand_g_min")

    max_level_kg: float = setting("greatest content; or give volume_m3", AUTO, above=0)
    min_level_kg: float = setting("least content; by default none", AUTO, minimum=0)
    initial_level_kg: float = setting(
        "at the start of a simulation; by default midway", AUTO, minimum=0
    )
    hydrogen_demand_g_min: float | None = setting(
        "steady demand, for when it is neither measured nor in the input", None, minimum=0
    )
    volume_m3: float | None = setting(
        "inner volume, to reckon content from pressure", None, above=0
    )
    max_pressure_bar: float | None = setting(
        "gauge pressure when full, in place of max_level_kg", None, above=0, maximum=1000
    )
    min_pressure_bar: float | None = setting(
        "least gauge pressure, in place of min_level_kg", None, minimum=0, maximum=1000
    )
    temperature_c: float = setting(
        "of the gas, for those limits and unless it is measured", 20.0, minimum=-70, maximum=150
    )

    def content_kg(self, gauge_bar: float, temperature_c: float) -> float:
        absolute_bar = max(gauge_bar + ATMOSPHERE_BAR, 0.0)
        return (self.volume_m3 or 0.0) * density_kg_m3(absolute_bar, temperature_c + ZERO_CELSIUS_K)

    def gauge_bar(self, level_kg: float) -> float:
        kg_m3 = max(level_kg, 0.0) / (self.volume_m3 or math.nan)
        return absolute_pressure_bar(kg_m3, self.temperature_c + ZERO_CELSIUS_K) - ATMOSPHERE_BAR

    def level_kg(self, gauge_bar: float, temperature_c: float) -> float:
        """Its content. But a warm tank is full at its greatest pressure, with less in it."""
        if not (self.volume_m3 and gauge_bar <= 2000 and -100 <= temperature_c <= 700):
            return math.nan
        level_kg = self.content_kg(gauge_bar, temperature_c)
        if self.max_pressure_bar and temperature_c > self.temperature_c:
            short_kg = self.max_level_kg - self.content_kg(self.max_pressure_bar, temperature_c)
            nearness = (gauge_bar / self.max_pressure_bar - _NEARLY_FULL) / (1 - _NEARLY_FULL)
            level_kg += short_kg * min(max(nearness, 0.0), 1.0)
        return level_kg

    def store(self) -> Store:
        return Store(
            HYDROGEN,
            self.max_level_kg,
            self.min_level_kg,
            self.max_level_kg,
            self.initial_level_kg,
            channel=f"{self.name}.level_kg",
            demand_series="hydrogen_demand_g_min",
            drain_per_demand=KG_H_PER_G_MIN,
            demand_columns=("hydrogen_demand_kg_h", "hydrogen_unmet_kg_h"),
        )

    def completed(self) -> Self:
        if self.modbus and "pressure_bar" in self.modbus.points and not self.volume_m3:
            raise SettingError("volume_m3", "is missing", "Add it, to read the tank by pressure.")
        tank = self.with_defaults(
            min_level_kg=self._limit_kg("min", self.min_pressure_bar, 0.0),
            max_level_kg=self._limit_kg("max", self.max_pressure_bar, AUTO),
        )
        if math.isnan(tank.max_level_kg):
            remedy = "Add it, or else volume_m3 and max_pressure_bar."
            raise SettingError("max_level_kg", "is missing", remedy)
        if None not in (self.min_pressure_bar, self.max_pressure_bar):
            self.require_order("min_pressure_bar", "max_pressure_bar", strictly=True)
        tank.require_order("min_level_kg", "max_level_kg", strictly=True)
        return tank.with_defaults(initial_level_kg=(tank.min_level_kg + tank.max_level_kg) / 2)

    def _limit_kg(self, end: str, gauge_bar: float | None, otherwise_kg: float) -> float:
        if gauge_bar is None:
            return otherwise_kg
        if not self.volume_m3:
            raise SettingError("volume_m3", "is missing", f"Add it: {end}_pressure_bar needs it.")
        if not math.isnan(getattr(self, f"{end}_level_kg")):
            raise SettingError(f"{end}_pressure_bar", f"repeats {end}_level_kg", "Remove one.")
        return self.content_kg(gauge_bar, self.temperature_c)

    def reach(self, channel: str) -> tuple[float, ...]:
        return (self.gauge_bar(self.max_level_kg),) if channel == "pressure_bar" else ()

    def describe(self) -> str:
        volume = f" in {self.volume_m3:g} m³" if self.volume_m3 else ""
        return f"{self.min_level_kg:,.6g} to {self.max_level_kg:,.6g} kg{volume}"
