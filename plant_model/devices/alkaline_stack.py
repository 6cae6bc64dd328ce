"""An alkaline electrolysis stack, described by its cells."""

import math
from dataclasses import dataclass

from plant_model.devices.stack import Stack
from plant_model.network import Maths, Number
from plant_model.schema import setting


@dataclass(frozen=True, kw_only=True)
class AlkalineStack(Stack):
    """Ulleberg's model (Int. J. Hydrogen Energy 28, 2003), by default with his fit at 80 °C."""

    KIND = "alkaline_stack"

    reversible_voltage_v: float = setting("of a cell", 1.184, minimum=1, maximum=1.5)
    resistance_ohm_cm2: float = setting("area-specific resistance", 0.605, minimum=0)
    tafel_slope_v: float = setting("rise for each tenfold current", 0.185, minimum=0)
    exchange_a_cm2: float = setting("exchange current density", 2.286e-3, above=0)
    shunt_a_cm2: float = setting("current density at which half is lost", 0.0158, above=0)

    def cell_voltage_v(self, current_a: Number, maths: Maths = math) -> Number:
        density_a_cm2 = current_a / self.cell_area_cm2
        activation_v = self.tafel_slope_v * maths.log10(1 + density_a_cm2 / self.exchange_a_cm2)
        return self.reversible_voltage_v + self.resistance_ohm_cm2 * density_a_cm2 + activation_v

    def hydrogen_kg_h(self, current_a: Number) -> Number:
        shunt_a = self.shunt_a_cm2 * self.cell_area_cm2
        return super().hydrogen_kg_h(current_a) * current_a**2 / (shunt_a**2 + current_a**2)
