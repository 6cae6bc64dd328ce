"""The hydrogen tank, and the demand that is served from it."""

from dataclasses import dataclass
from typing import Self

from plant.devices.base import HYDROGEN, Device, Store
from plant.schema import AUTO, setting
from plant.units import KG_H_PER_G_MIN


@dataclass(frozen=True, kw_only=True)
class Tank(Device):
    """Its outlet closes at the least level, so demand that would go below it is unmet."""

    KIND = "tank"
    MEASUREMENTS = ("level_kg", "hydrogen_demand_g_min")

    max_level_kg: float = setting("greatest content", above=0)
    min_level_kg: float = setting("least content", 0.0, minimum=0)
    initial_level_kg: float = setting(
        "at the start of a simulation; by default midway", AUTO, minimum=0
    )
    hydrogen_demand_g_min: float | None = setting(
        "steady demand, for when it is neither measured nor in the input", None, minimum=0
    )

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
        self.require_order("min_level_kg", "max_level_kg", strictly=True)
        return self.with_defaults(initial_level_kg=(self.min_level_kg + self.max_level_kg) / 2)

    def describe(self) -> str:
        return f"{self.min_level_kg:,.6g} to {self.max_level_kg:,.6g} kg"
