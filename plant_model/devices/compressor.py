"""A compressor in line, which takes all hydrogen as it is made."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from plant_model.devices.base import Device
from plant_model.devices.tank_compressor import TankCompressor
from plant_model.network import HYDROGEN, Medium
from plant_model.schema import setting

_KWH_PER_BAR_M3 = 1e5 / 3.6e6


@dataclass(frozen=True, kw_only=True)
class Compressor(Device):
    """Adiabatic, after equation 25 of Serna's thesis (University of Valladolid).

    It follows its inlet by its own controls, so it takes no command.
    """

    KIND = "compressor"
    MEASUREMENTS = ("power_kw",)
    USE = "compression"

    inlet_pressure_bar: float = setting("absolute", 1.0, above=0)
    outlet_pressure_bar: float = setting("absolute", above=0)
    stages: int = setting("of equal ratio, with the gas cooled between them", 1, minimum=1)
    efficiency: float = setting("adiabatic work over electrical energy", 1.0, above=0, maximum=1)
    heat_capacity_ratio: float = setting("of the gas", 1.41, above=1, maximum=2)
    specific_volume_m3_kg: float = setting("at 1 bar and the inlet's temperature", 11.11, above=0)

    @classmethod
    def variant_for(cls, table: Mapping[str, Any]) -> type[Device]:
        return TankCompressor if table.keys() & {*TankCompressor.PIPES, "max_flow_kg_h"} else cls

    @property
    def overheads_kwh(self) -> Mapping[Medium, float]:
        return {HYDROGEN: self.energy_kwh_kg}

    @property
    def energy_kwh_kg(self) -> float:
        exponent = (1 - 1 / self.heat_capacity_ratio) / self.stages
        ratio = self.outlet_pressure_bar / self.inlet_pressure_bar
        work_bar_m3 = self.specific_volume_m3_kg * float(ratio**exponent - 1) / exponent
        return work_bar_m3 * _KWH_PER_BAR_M3 / self.efficiency

    def completed(self) -> Self:
        self.require_order("inlet_pressure_bar", "outlet_pressure_bar", strictly=True)
        return self

    def describe(self) -> str:
        pressures = f"{self.inlet_pressure_bar:g} to {self.outlet_pressure_bar:g} bar"
        return f"{pressures}, {self.energy_kwh_kg:.3g} kWh/kg"
