"""A hydrogen tank, and the demand that is served from it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from plant_model.devices.base import Device
from plant_model.hydrogen_gas import (
    ATMOSPHERE_BAR,
    ZERO_CELSIUS_K,
    absolute_pressure_bar,
    density_kg_m3,
)
from plant_model.network import HYDROGEN, Signal, Store
from plant_model.schema import AUTO, SettingError, setting
from plant_model.time_zones import zone_setting
from plant_model.timetable import Period
from plant_model.units import HOUR_S, KG_H_PER_G_MIN

_NEARLY_FULL = 0.9  # of the greatest pressure


@dataclass(frozen=True, kw_only=True)
class Draw(Period):
    kg: float = setting("what is drawn, evenly over the period", minimum=0)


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
    timetable: tuple[Draw, ...] = setting("demand that is expected on top of that", ())
    time_zone: str = setting("of the timetable; by default the site's", "")
    reserve_kg: float | None = setting(
        "below this content it serves only its demand and the loads", None, minimum=0
    )
    unmet_cost_per_kg: float | None = setting(
        "the harm of failing its demand; by default far above any price", None, minimum=0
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

    usual_demand_g_min: float | None = None
    """None if only a meter or the input can tell."""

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
            self.name,
            HYDROGEN,
            self.max_level_kg,
            self.min_level_kg,
            self.max_level_kg,
            self.initial_level_kg,
            reading="level_kg",
            demand=Signal(
                self.name,
                "hydrogen_demand_g_min",
                self.usual_demand_g_min,
                schedule=self.scheduled_g_min if self.timetable else None,
            ),
            drain_per_demand=KG_H_PER_G_MIN,
            unmet_price=self.unmet_cost_per_kg,
            reserve=max((self.reserve_kg or 0.0) - self.min_level_kg, 0.0),
        )

    def scheduled_g_min(self, from_s: float, to_s: float) -> float:
        """The timetable's mean demand between two times."""
        zone, to_s = zone_setting(self.time_zone), max(to_s, from_s + 1e-3)
        drawn_kg = sum(
            draw.kg * max(min(end_s, to_s) - max(begin_s, from_s), 0.0) / (end_s - begin_s)
            for draw in self.timetable
            for begin_s, end_s in draw.spans_s(from_s, to_s, zone)
        )
        return drawn_kg * HOUR_S / (to_s - from_s) / KG_H_PER_G_MIN

    def readings(self, level: float) -> dict[str, float]:
        if not self.volume_m3:
            return {}
        return {"pressure_bar": self.gauge_bar(level), "temperature_c": self.temperature_c}

    def reading_from(self, measured: Mapping[str, float]) -> float:
        """Without a thermometer's reading, the plant file's temperature stands in."""
        temperature_c = measured.get("temperature_c", self.temperature_c)
        return self.level_kg(measured.get("pressure_bar", math.nan), temperature_c)

    def needed_channels(self) -> list[tuple[str, ...]]:
        return [("level_kg", "pressure_bar")]

    def among(self, devices: Sequence[Device]) -> Self:
        """A tank that has a timetable, or feeds another device, needs no other demand."""
        flows = ({x for _, name, x in d.full_inflows_per_h if name == self.name} for d in devices)
        has_outlet = self.timetable or any(own and max(own) < 0 for own in flows)
        demand = self.hydrogen_demand_g_min
        return replace(self, usual_demand_g_min=0.0 if demand is None and has_outlet else demand)

    def in_zone(self, time_zone: str) -> Self:
        return replace(self, time_zone=self.time_zone or time_zone)

    def completed(self) -> Self:
        if "pressure_bar" in self.wired and not self.volume_m3:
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
        if self.reserve_kg is not None:
            tank.require_order("reserve_kg", "max_level_kg", strictly=True)
        if self.time_zone:
            zone_setting(self.time_zone)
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

    def cautions(self) -> Iterator[str]:
        if self.reserve_kg and self.reserve_kg <= self.min_level_kg:
            yield (
                f"reserve_kg keeps nothing, as the least content is {self.min_level_kg:,.6g} kg. "
                f"It is a level: for {self.reserve_kg:,.6g} kg above that, write "
                f"{self.min_level_kg + self.reserve_kg:,.6g}."
            )

    def describe(self) -> str:
        volume = f" in {self.volume_m3:g} m³" if self.volume_m3 else ""
        parts = [f"{self.min_level_kg:,.6g} to {self.max_level_kg:,.6g} kg{volume}"]
        if self.reserve_kg:
            parts.append(f"a reserve below {self.reserve_kg:,.6g} kg")
        if self.timetable:
            week_kg = sum(draw.kg * len(set(draw.days)) for draw in self.timetable)
            parts.append(f"{week_kg:,.6g} kg a week by its timetable ({self.time_zone})")
        return ", ".join(parts)
