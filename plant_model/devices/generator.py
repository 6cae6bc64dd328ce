"""An engine-driven generator, whose fuel is bought and never lacks."""

import math
from dataclasses import dataclass

from plant_model.devices.unit import OFF_MODE, Unit
from plant_model.network import FUEL, Flow, Maths, Mode, Number, State
from plant_model.schema import setting


@dataclass(frozen=True, kw_only=True)
class Generator(Unit):
    """Its fuel is a straight line in its power, which two points of a data sheet give."""

    KIND = "generator"

    rated_power_kw: float = setting("power at full load", above=0)
    min_load: float = setting("least load, as a share of the rating", 0.3, above=0, maximum=1)
    idle_fuel_l_h: float = setting("burnt while it runs, whatever its load", 0.0, minimum=0)
    fuel_l_kwh: float = setting("burnt on top, for each kWh", above=0, maximum=10)
    fuel_price_per_l: float = setting("as delivered", above=0)

    def generating(self, load: Number) -> Flow:
        power_kw = self.rated_power_kw * load
        fuel_l_h = self.idle_fuel_l_h + self.fuel_l_kwh * power_kw
        return Flow(-power_kw, {}, {FUEL: -fuel_l_h}, {"fuel": self.fuel_price_per_l * fuel_l_h})

    def modes(self, maths: Maths = math) -> tuple[Mode, ...]:
        return OFF_MODE, Mode(State.GENERATING, self.min_load, 1.0, self.generating)

    def describe(self) -> str:
        low_kw, high_kw = map(abs, self.power_range_kw[State.GENERATING])
        fuel_l_h, price = -self.full_flow.made_per_h[FUEL], self.full_flow.cost_per_h / high_kw
        at_full_load = f"at full load {fuel_l_h:.4g} L/h, and {price:.3g} for each kWh"
        return f"gives {low_kw:,.5g} to {high_kw:,.5g} kW; {at_full_load}"
