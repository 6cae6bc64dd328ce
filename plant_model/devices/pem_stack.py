"""A PEM electrolysis stack, described by its cells."""

import math
from dataclasses import dataclass

from plant_model.devices.stack import Stack
from plant_model.network import Maths, Number
from plant_model.schema import setting
from plant_model.units import FARADAY_C_PER_MOL, GAS_CONSTANT_J_PER_MOL_K


@dataclass(frozen=True, kw_only=True)
class PemStack(Stack):
    """After Barbosa's dissertation (UFSC, 2024), chapter 3."""

    KIND = "pem_stack"

    temperature_k: float = setting("cell temperature", 298.0, minimum=273, maximum=400)
    hydrogen_pressure_atm: float = setting("partial pressure at the cathode", 6.9, above=0)
    oxygen_pressure_atm: float = setting("partial pressure at the anode", 1.3, above=0)
    anode_exchange_a_cm2: float = setting("exchange current density", 1.0631e-6, above=0)
    cathode_exchange_a_cm2: float = setting("exchange current density", 1e-3, above=0)
    membrane_thickness_cm: float = setting("thickness of the membrane", 0.0178, above=0)
    membrane_water_content: float = setting("water molecules per acid site", 21.0, minimum=1)
    nernst_factor: float = setting("scales the pressure term; 1 is physical", 1.0, minimum=0)

    def cell_voltage_v(self, current_a: Number, maths: Maths = math) -> Number:
        kelvin, density_a_cm2 = self.temperature_k, current_a / self.cell_area_cm2
        thermal_v = GAS_CONSTANT_J_PER_MOL_K * kelvin / FARADAY_C_PER_MOL
        pressures = self.hydrogen_pressure_atm**2 * self.oxygen_pressure_atm
        reversible_v = 1.23 - 0.0009 * (kelvin - 298)
        pressure_v = self.nernst_factor * thermal_v / 4 * maths.log(pressures)
        activation_v = thermal_v * (
            maths.asinh(density_a_cm2 / (2 * self.anode_exchange_a_cm2))
            + maths.asinh(density_a_cm2 / (2 * self.cathode_exchange_a_cm2))
        )
        conductivity_s_cm = (0.005139 * self.membrane_water_content - 0.00326) * maths.exp(
            1268 * (1 / 303 - 1 / kelvin)
        )
        ohmic_v = self.membrane_thickness_cm * density_a_cm2 / conductivity_s_cm
        return reversible_v + pressure_v + activation_v + ohmic_v
