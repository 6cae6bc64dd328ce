"""An electric heater in a hot-water store, which can heat when power is cheap."""

import math
from dataclasses import dataclass
from typing import Self

from plant_model.devices.unit import OFF_MODE, Unit
from plant_model.network import Flow, Maths, Medium, Mode, Number, Signal, State, Store
from plant_model.schema import AUTO, setting

HEAT = Medium("heat", "kWh", "kW")

_WATER_KWH_PER_L_K = 4.186 / 3600


@dataclass(frozen=True, kw_only=True)
class WaterHeater(Unit):
    """The water is well mixed, and its heat is counted from 0 °C."""

    KIND = "water_heater"
    MEASUREMENTS = (*Unit.MEASUREMENTS, "temperature_c", "heat_demand_kw")
    USE = "heating"

    rated_power_kw: float = setting("power at full load", above=0)
    min_load: float = setting("least load; 1 if it only switches", 0.05, above=0, maximum=1)
    heat_per_kwh: float = setting("1 for an element, about 3 for a heat pump", 1.0, above=0)
    volume_l: float = setting("of the store", above=0)
    min_temperature_c: float = setting("below this, demand is unmet", 45.0, minimum=1, maximum=150)
    max_temperature_c: float = setting("greatest temperature", 85.0, minimum=1, maximum=150)
    initial_temperature_c: float = setting("in a simulation; by default midway", AUTO, minimum=0)
    heat_demand_kw: float = setting("steady draw and loss, unless measured", 0.0, minimum=0)

    def heating(self, load: Number) -> Flow:
        power_kw = self.rated_power_kw * load
        return Flow(power_kw, {self.name: self.heat_per_kwh * power_kw})

    def modes(self, maths: Maths = math) -> tuple[Mode, ...]:
        return OFF_MODE, Mode(State.PRODUCING, self.min_load, 1.0, self.heating)

    def store(self) -> Store:
        kwh_per_k = _WATER_KWH_PER_L_K * self.volume_l
        return Store(
            self.name,
            HEAT,
            capacity=kwh_per_k * self.max_temperature_c,
            minimum=kwh_per_k * self.min_temperature_c,
            maximum=kwh_per_k * self.max_temperature_c,
            initial=kwh_per_k * self.initial_temperature_c,
            reading="temperature_c",
            level_per_reading=kwh_per_k,
            demand=Signal(self.name, "heat_demand_kw", self.heat_demand_kw),
        )

    def completed(self) -> Self:
        self.require_order("min_temperature_c", "max_temperature_c", strictly=True)
        midway_c = (self.min_temperature_c + self.max_temperature_c) / 2
        return super().completed().with_defaults(initial_temperature_c=midway_c)

    def describe(self) -> str:
        temperatures = f"{self.min_temperature_c:g} to {self.max_temperature_c:g} °C"
        return f"{self.rated_power_kw:,.6g} kW into {self.volume_l:,.6g} L, {temperatures}"
